//! Solves one part alone: the chance of each of its outcomes, at a time or in the long run.

use rustc_hash::FxHashMap;

use super::pmf::Chance;
use super::trend::Trend;
use crate::model::{Domain, Expr, Model, number};
use crate::numeric::{
    self, Accuracy, Bracket, Clocked, Cut, Effort, Renewal, Scope, Space, Timetable, Watched, Worth,
};

/// Each outcome takes a solution of its own.
const MOST_OUTCOMES: usize = 4096;

/// A part with an unbounded variable most likely has no end if it has more states than this, while the whole model may
/// still have few before its goal.
const MOST_IF_UNBOUNDED: usize = 20_000;

#[derive(Clone, Copy, PartialEq)]
pub enum When {
    At(f64),
    LongRun,
}

/// What is asked of a part.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub model: &'a Model,
    pub atoms: &'a [Expr],
    pub when: When,
    /// The part stops once its only atom holds.
    pub stops: bool,
}

pub struct Outcomes {
    /// For each outcome, the value of each atom.
    pub values: Vec<Vec<f64>>,
    pub chances: Vec<Chance>,
    /// Those of the atoms.
    pub trends: Vec<Trend>,
    /// Whether the chances may swing for ever. Those of the long run are then means over time.
    pub is_periodic: bool,
    pub account: Account,
}

/// How a part was solved.
#[derive(Clone)]
pub struct Account {
    pub states: usize,
    pub way: String,
    /// The description of its like parts.
    pub lumping: String,
}

impl Account {
    pub fn of(space: &Space, scope: &Scope, way: impl Into<String>) -> Self {
        Self {
            states: space.len(),
            way: way.into(),
            lumping: scope.symmetry.description(space.model),
        }
    }

    pub fn of_timetable(clocked: &Clocked, scope: &Scope, timetable: &Timetable) -> Self {
        let repeating = |period| format!(", which repeat every {}", number(period));
        let repeating = timetable.period().map(repeating).unwrap_or_default();
        Self::of(
            &clocked.space,
            scope,
            format!("between events at fixed times{repeating}"),
        )
    }
}

/// Lists the states of a model with clocks, and lumps what `open` and the other expressions treat alike.
pub fn explore<'a>(
    watched: &'a Watched,
    open: Expr,
    read: &[Expr],
    effort: &mut Effort,
) -> Result<(Clocked<'a>, Scope<'a>), Cut> {
    let marks = watched.marks();
    let read: Vec<&Expr> = read.iter().chain(&marks).collect();
    let scope = Scope {
        open,
        ..Scope::default()
    };

    let scope = scope.lumped(&watched.model, &read, effort)?;
    let most = most_states(&watched.model, &scope.open);
    let clocked = effort.within(most, u64::MAX, |effort| {
        Clocked::explore(watched, &scope, effort)
    });
    Ok((clocked?, scope))
}

fn most_states(model: &Model, open: &Expr) -> usize {
    let is_unbounded = (model.variables.iter()).any(|it| it.domain == Domain::Unbounded);
    match is_unbounded && (open.is_true() || !model.is_markov()) {
        true => MOST_IF_UNBOUNDED,
        false => usize::MAX,
    }
}

/// The states of a part, sorted by outcome.
struct Sorted {
    values: Vec<Vec<f64>>,
    /// That of each state.
    outcomes: Vec<usize>,
    trends: Vec<Trend>,
}

impl Sorted {
    fn new<Targets: Iterator<Item = usize>>(
        space: &Space,
        atoms: &[Expr],
        targets: impl Fn(usize) -> Targets,
        effort: &mut Effort,
    ) -> Result<Self, Cut> {
        let mut sorted = Self {
            values: vec![Vec::new()],
            outcomes: vec![0; space.len()],
            trends: Vec::new(),
        };

        for atom in atoms {
            effort.spend(2000 + 100 * space.len() + 4 * space.chain.transitions())?;
            let own = space.values(atom)?;
            let steps = (0..space.len()).flat_map(|from| targets(from).map(move |to| (from, to)));
            let trends = steps.map(|(from, to)| Trend::of_step(own[from], own[to]));
            sorted.trends.push(trends.fold(Trend::default(), Trend::or));

            let (mut numbers, mut values) = (FxHashMap::default(), Vec::new());
            for (outcome, value) in sorted.outcomes.iter_mut().zip(own) {
                let so_far = &sorted.values[*outcome];
                *outcome = *numbers
                    .entry((*outcome, value.to_bits()))
                    .or_insert_with(|| {
                        values.push([&so_far[..], &[value]].concat());
                        values.len() - 1
                    });
                if values.len() > MOST_OUTCOMES {
                    return Err(Cut::Unsuited(
                        "the question tells too many states of a part apart",
                    ));
                }
            }
            sorted.values = values;
        }
        Ok(sorted)
    }

    /// `mean` gives the mean of a value of each state.
    fn solve(
        self,
        account: Account,
        is_periodic: bool,
        mut mean: impl FnMut(Vec<f64>) -> Result<Bracket, Cut>,
    ) -> Result<Outcomes, Cut> {
        let chance = |outcome: usize| {
            let indicator = self.outcomes.iter().map(|&own| f64::from(own == outcome));
            mean(indicator.collect()).map(Chance::from)
        };

        Ok(Outcomes {
            chances: (0..self.values.len())
                .map(chance)
                .collect::<Result<_, _>>()?,
            values: self.values,
            trends: self.trends,
            is_periodic,
            account,
        })
    }
}

impl Request<'_> {
    pub fn solve(self, effort: &mut Effort) -> Result<Outcomes, Cut> {
        effort.spend(20_000 + 5000 * self.model.commands.len())?;
        let open = if self.stops {
            !&self.atoms[0]
        } else {
            true.into()
        };

        match self.model.is_markov() {
            true => self.of_chain(open, effort),
            false => self.with_clocks(open, effort),
        }
    }

    fn of_chain(self, open: Expr, effort: &mut Effort) -> Result<Outcomes, Cut> {
        let most = most_states(self.model, &open);
        let scope = Scope {
            open,
            ..Scope::default()
        };
        let scope = scope.lumped(self.model, &self.atoms.iter().collect::<Vec<_>>(), effort)?;
        let space = effort.within(most, u64::MAX, |it| Space::explore(self.model, &scope, it))?;

        let chain = &space.chain;
        let targets = |state: usize| chain.targets(state).iter().map(|&target| target as usize);
        let sorted = Sorted::new(&space, self.atoms, targets, effort)?;
        let starts: Vec<u32> = space.starts[0].states.iter().map(|start| start.0).collect();
        let open: Vec<bool> = (0..space.len())
            .map(|it| !chain.targets(it).is_empty())
            .collect();

        sorted.solve(
            Account::of(&space, &scope, "as a Markov chain"),
            false,
            |ending| {
                let solution = match self.when {
                    When::LongRun => numeric::long_run(chain, &ending, Accuracy::FINE, effort)?,
                    When::At(time) => {
                        let (open, earned) = (&open[..], None);
                        let worth = Worth {
                            open,
                            ending,
                            earned,
                        };
                        numeric::expected_within(
                            chain,
                            worth,
                            time,
                            Some(&starts),
                            Accuracy::FINE,
                            effort,
                        )?
                    }
                };
                Ok(space.at_start(&solution))
            },
        )
    }

    fn with_clocks(self, open: Expr, effort: &mut Effort) -> Result<Outcomes, Cut> {
        let watched = Watched::new(self.model)?;
        let (clocked, scope) = explore(&watched, open, self.atoms, effort)?;
        let sorted = Sorted::new(&clocked.space, self.atoms, |it| clocked.targets(it), effort)?;
        let account = |way| Account::of(&clocked.space, &scope, way);

        let horizon = match (Renewal::new(&clocked), self.when) {
            (Ok(renewal), When::LongRun) => {
                let is_periodic = renewal.may_be_periodic(effort)?;
                let account = account("by the means of the delays");
                return sorted.solve(account, is_periodic, |it| renewal.long_run(&it, effort));
            }
            (Ok(renewal), When::At(time)) if renewal.is_single_delay() => {
                let account = account("by the distribution of a single delay");
                return sorted.solve(account, false, |values| Ok(renewal.at(&values, time)));
            }
            (_, When::At(time)) => time,
            (_, When::LongRun) => f64::INFINITY,
        };

        let timetable = Timetable::new(&clocked, horizon, effort)?;
        let account = Account::of_timetable(&clocked, &scope, &timetable);
        let open = timetable.explored();

        sorted.solve(account, timetable.period().is_some(), |ending| {
            if horizon == f64::INFINITY && !self.stops {
                return timetable.long_run(&ending, effort);
            }
            // A part that has not stopped keeps the value of all open states.
            let endless = (0..open.len())
                .find(|&it| open[it])
                .map_or(0.0, |it| ending[it]);
            let (open, earned) = (&open[..], None);
            timetable.worth(
                &Worth {
                    open,
                    ending,
                    earned,
                },
                [0.0, horizon],
                endless,
                effort,
            )
        })
    }
}
