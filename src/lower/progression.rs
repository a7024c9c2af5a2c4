//! A deterministic automaton for a path formula. Its states are what the rest of the path still owes (formula progression).

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use crate::model::Expr;
use crate::source::limits;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FormulaId(usize);

/// Negation stands only before atoms.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Formula {
    /// The position of a condition among the atoms, and the value that it must have.
    Atom(usize, bool),
    All(Vec<FormulaId>),
    Any(Vec<FormulaId>),
    Next(FormulaId),
    /// `to` is `None` without an upper bound. Both count steps.
    Until {
        hold: FormulaId,
        goal: FormulaId,
        from: u32,
        to: Option<u32>,
    },
    /// The negation of a bounded until of the negated operands.
    Release {
        free: FormulaId,
        keep: FormulaId,
        from: u32,
        to: u32,
    },
}

/// Alternatives, each a set of formulas that must all hold. None contains another.
type Debt = BTreeSet<BTreeSet<FormulaId>>;

/// The automaton would pass a limit.
pub struct TooLarge;

enum Stop {
    /// The next debt depends on this atom.
    Needs(usize),
    TooLarge,
}

/// The work, in formulas visited, after which the construction gives up.
const MOST_WORK: usize = 3_000_000;

/// One state of the automaton, as conditions on the model's state that is being read.
pub struct Row {
    /// The position of the next state. It is this state's own once the path is settled.
    pub next: Expr,
    pub accepts: Expr,
    pub rejects: Expr,
    /// Whether the debt is paid if the model stays in its state for ever.
    pub accepts_for_ever: Expr,
}

#[derive(Default)]
pub struct Formulas {
    atoms: Vec<Expr>,
    atom_ids: FxHashMap<Expr, usize>,
    list: Vec<Formula>,
    /// For each formula, whether it holds of a path that never moves.
    at_rest: Vec<Expr>,
    ids: FxHashMap<Formula, FormulaId>,
    work: usize,
}

fn paid() -> Debt {
    Debt::from([BTreeSet::new()])
}

/// `condition ? yes : no` in `&` and `|` where it can be, since guides follow those.
fn branch(condition: &Expr, yes: Expr, no: Expr) -> Expr {
    match () {
        _ if yes == no => yes,
        _ if yes.is_false() => !condition & no,
        _ if no.is_true() => !condition | yes,
        _ if yes.is_true() || no.is_false() => condition.choose(yes, no),
        _ => condition & yes | !condition & no,
    }
}

impl Formulas {
    pub fn add(&mut self, formula: Formula) -> FormulaId {
        if let Some(id) = self.ids.get(&formula) {
            return *id;
        }
        let rest = |id: &FormulaId| self.at_rest[id.0].clone();
        let at_rest = match &formula {
            Formula::Atom(atom, value) => self.atoms[*atom].equals(*value),
            Formula::All(parts) => Expr::all(parts.iter().map(rest)),
            Formula::Any(parts) => Expr::any(parts.iter().map(rest)),
            Formula::Next(part)
            | Formula::Until {
                goal: part,
                from: 0,
                ..
            }
            | Formula::Release {
                keep: part,
                from: 0,
                ..
            } => rest(part),
            Formula::Until { hold, goal, .. } => rest(hold) & rest(goal),
            Formula::Release { free, keep, .. } => rest(free) | rest(keep),
        };
        self.at_rest.push(at_rest);
        self.list.push(formula.clone());
        *self
            .ids
            .entry(formula)
            .or_insert(FormulaId(self.list.len() - 1))
    }

    pub fn atom(&mut self, condition: Expr) -> FormulaId {
        let condition = condition.truth();
        let formula = match (
            self.atom_ids.get(&condition),
            self.atom_ids.get(&!&condition),
        ) {
            _ if condition.is_true() => Formula::All(Vec::new()),
            _ if condition.is_false() => Formula::Any(Vec::new()),
            (Some(atom), _) => Formula::Atom(*atom, true),
            (_, Some(atom)) => Formula::Atom(*atom, false),
            (None, None) => {
                self.atom_ids.insert(condition.clone(), self.atoms.len());
                self.atoms.push(condition);
                Formula::Atom(self.atoms.len() - 1, true)
            }
        };
        self.add(formula)
    }

    pub fn atoms(&self) -> &[Expr] {
        &self.atoms
    }

    /// Whether the truth of some formula can change when a state is repeated.
    pub fn count_steps(&self) -> bool {
        let counts = |formula: &Formula| match formula {
            Formula::Until { from, to, .. } => *from > 0 || to.is_some(),
            other => matches!(other, Formula::Next(_) | Formula::Release { .. }),
        };
        self.list.iter().any(counts)
    }

    /// The first row is the start.
    pub fn automaton(&mut self, formula: FormulaId) -> Result<Vec<Row>, TooLarge> {
        let mut states = States::default();
        states.number(owed(formula));
        let mut rows = Vec::new();
        while let Some(debt) = states.list.get(rows.len()).cloned() {
            let [next, accepts, rejects] = self.decide(
                &debt,
                rows.len(),
                &mut vec![None; self.atoms.len()],
                &mut states,
            )?;
            let accepts_for_ever = Expr::any(
                debt.iter()
                    .map(|all| Expr::all(all.iter().map(|id| self.at_rest[id.0].clone()))),
            );
            rows.push(Row {
                next,
                accepts,
                rejects,
                accepts_for_ever,
            });
            if states.list.len() > limits::AUTOMATON_STATES {
                return Err(TooLarge);
            }
        }
        Ok(rows)
    }

    /// The next state, acceptance and rejection, by cases on the atoms that matter.
    fn decide(
        &mut self,
        debt: &Debt,
        own: usize,
        known: &mut [Option<bool>],
        states: &mut States,
    ) -> Result<[Expr; 3], TooLarge> {
        let alternatives = debt
            .iter()
            .map(|all| self.ids_joined(all.iter().copied(), true, known));
        let alternatives: Vec<_> = alternatives.collect();
        match self.joined(alternatives, false) {
            Ok(next) if next == paid() || next.is_empty() => Ok([
                (own as f64).into(),
                (!next.is_empty()).into(),
                next.is_empty().into(),
            ]),
            Ok(next) => Ok([
                (states.number(next) as f64).into(),
                false.into(),
                false.into(),
            ]),
            Err(Stop::TooLarge) => Err(TooLarge),
            Err(Stop::Needs(atom)) => {
                known[atom] = Some(true);
                let [next, accepts, rejects] = self.decide(debt, own, known, states)?;
                known[atom] = Some(false);
                let otherwise = self.decide(debt, own, known, states)?;
                known[atom] = None;
                let ([other_next, other_accepts, other_rejects], atom) =
                    (otherwise, &self.atoms[atom]);
                Ok([
                    atom.choose(next, other_next),
                    branch(atom, accepts, other_accepts),
                    branch(atom, rejects, other_rejects),
                ])
            }
        }
    }

    /// What a formula leaves owing after a state in which the atoms have the known values.
    fn progress(&mut self, id: FormulaId, known: &[Option<bool>]) -> Result<Debt, Stop> {
        self.spend(1)?;
        let verdict = |holds: bool| if holds { paid() } else { Debt::new() };
        match self.list[id.0].clone() {
            Formula::Atom(atom, wanted) => known[atom]
                .map(|value| verdict(value == wanted))
                .ok_or(Stop::Needs(atom)),
            Formula::All(parts) => self.ids_joined(parts, true, known),
            Formula::Any(parts) => self.ids_joined(parts, false, known),
            Formula::Next(part) => Ok(owed(part)),
            Formula::Until {
                goal: last,
                to: Some(0),
                ..
            }
            | Formula::Release {
                keep: last, to: 0, ..
            } => self.progress(last, known),
            Formula::Until {
                hold,
                goal,
                from,
                to,
            } => {
                let later = self.add(Formula::Until {
                    hold,
                    goal,
                    from: from.saturating_sub(1),
                    to: to.map(|to| to - 1),
                });
                let now = if from == 0 {
                    self.progress(goal, known)
                } else {
                    Ok(verdict(false))
                };
                let going_on = vec![self.progress(hold, known), Ok(owed(later))];
                let going_on = self.joined(going_on, true);
                self.joined(vec![now, going_on], false)
            }
            Formula::Release {
                free,
                keep,
                from,
                to,
            } => {
                let later = self.add(Formula::Release {
                    free,
                    keep,
                    from: from.saturating_sub(1),
                    to: to - 1,
                });
                let now = if from == 0 {
                    self.progress(keep, known)
                } else {
                    Ok(verdict(true))
                };
                let going_on = vec![self.progress(free, known), Ok(owed(later))];
                let going_on = self.joined(going_on, false);
                self.joined(vec![now, going_on], true)
            }
        }
    }

    fn ids_joined(
        &mut self,
        parts: impl IntoIterator<Item = FormulaId>,
        all: bool,
        known: &[Option<bool>],
    ) -> Result<Debt, Stop> {
        let parts = parts
            .into_iter()
            .map(|part| self.progress(part, known))
            .collect();
        self.joined(parts, all)
    }

    /// All of the parts, or any. One that decides makes the unknown ones needless.
    fn joined(&mut self, parts: Vec<Result<Debt, Stop>>, all: bool) -> Result<Debt, Stop> {
        self.spend(0)?;
        let (neutral, decisive) = if all {
            (paid(), Debt::new())
        } else {
            (Debt::new(), paid())
        };
        if parts.iter().flatten().any(|part| *part == decisive) {
            return Ok(decisive);
        }
        let mut whole = neutral;
        for part in parts.into_iter().collect::<Result<Vec<Debt>, Stop>>()? {
            let count = if all {
                whole.len() * part.len()
            } else {
                whole.len() + part.len()
            };
            self.spend(count.saturating_mul(count))?;
            let sets: Debt = if all {
                whole
                    .iter()
                    .flat_map(|a| part.iter().map(move |b| a | b))
                    .collect()
            } else {
                &whole | &part
            };
            whole = sets
                .iter()
                .filter(|set| {
                    !sets
                        .iter()
                        .any(|other| other != *set && self.covers(other, set))
                })
                .cloned()
                .collect();
        }
        Ok(whole)
    }

    /// Whether paying `harder` always pays `easier`. Of two deadlines for one goal, the later is easier.
    fn covers(&self, easier: &BTreeSet<FormulaId>, harder: &BTreeSet<FormulaId>) -> bool {
        let implies =
            |hard: &FormulaId, easy: &FormulaId| match (&self.list[hard.0], &self.list[easy.0]) {
                (
                    Formula::Until {
                        hold,
                        goal,
                        from: 0,
                        to: Some(sooner),
                    },
                    Formula::Until {
                        hold: h,
                        goal: g,
                        from: 0,
                        to: Some(later),
                    },
                ) => (hold, goal) == (h, g) && sooner <= later,
                (
                    Formula::Release {
                        free,
                        keep,
                        from: 0,
                        to: longer,
                    },
                    Formula::Release {
                        free: f,
                        keep: k,
                        from: 0,
                        to: shorter,
                    },
                ) => (free, keep) == (f, k) && shorter <= longer,
                _ => hard == easy,
            };
        let follows = |a: &BTreeSet<FormulaId>, b: &BTreeSet<FormulaId>| {
            b.iter()
                .all(|easy| a.iter().any(|hard| implies(hard, easy)))
        };
        // Of two that say the same, one must stay.
        follows(harder, easier) && (!follows(easier, harder) || easier < harder)
    }

    fn spend(&mut self, work: usize) -> Result<(), Stop> {
        self.work = self.work.saturating_add(work);
        if self.work > MOST_WORK {
            Err(Stop::TooLarge)
        } else {
            Ok(())
        }
    }
}

fn owed(formula: FormulaId) -> Debt {
    Debt::from([BTreeSet::from([formula])])
}

#[derive(Default)]
struct States {
    list: Vec<Debt>,
    numbers: FxHashMap<Debt, usize>,
}

impl States {
    fn number(&mut self, debt: Debt) -> usize {
        *self.numbers.entry(debt).or_insert_with_key(|debt| {
            self.list.push(debt.clone());
            self.list.len() - 1
        })
    }
}
