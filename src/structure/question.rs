//! Takes a question apart along the model's independent parts.
//!
//! Parts are independent at any one time. In the long run they are too, provided that at most one of them swings for
//! ever; so those that may are solved as one. A deadline is a point in time for a goal that lasts. A goal that does not
//! last is solved with all its parts as one, which still keeps it apart from other ways to fail.

use std::collections::BTreeMap;

use super::circuit::{Circuit, summands};
use super::combine::{self, Totals};
use super::part::{self, Account, Outcomes, Request, When};
use super::pmf::Pmf;
use crate::analysis::Parts;
use crate::model::{Expr, Model, Question, Reward, Until};
use crate::numeric::{Bracket, Cut, Effort, Timetable, Watched, Worth};

const INSEPARABLE: Cut = Cut::Unsuited("the model does not fall into independent parts");

/// A model in parts, and what has been done with them.
pub struct Structure<'a> {
    model: &'a Model,
    parts: Parts<'a>,
    accounts: Vec<Account>,
    totals: Totals,
}

impl<'a> Structure<'a> {
    pub fn of(model: &'a Model) -> Result<Self, Cut> {
        let coupled = Cut::Unsuited("something follows the time, the state or every step");
        Ok(Self {
            model,
            parts: Parts::of(model).ok_or(coupled)?,
            accounts: Vec::new(),
            totals: Totals::default(),
        })
    }

    pub fn has_parts(&self) -> bool {
        self.parts.len() > 1
    }

    /// Where the answer lies. It declines if that would take the whole Markov chain.
    pub fn answer(&mut self, question: &Question, effort: &mut Effort) -> Result<Bracket, Cut> {
        let read = question.expressions();
        if read.iter().any(|expr| expr.can_fail() || expr.has_inputs()) {
            return Err(Cut::Unsuited("the question has checks or nested operators"));
        }

        match question {
            Question::LongRun(Reward { state, steps }) if steps.is_empty() => {
                self.mean(state, When::LongRun, effort)
            }
            Question::Instant { value, at } if at.is_finite() => {
                self.mean(value, When::At(*at), effort)
            }
            Question::Until(until) if until.skip > 0 || until.to < until.from => Err(INSEPARABLE),
            Question::Until(until) if until.hold.is_true() && until.from.is_finite() => {
                match self.eventually(until, effort) {
                    Err(Cut::Unsuited(_)) if until.from > 0.0 => self.jointly(question, effort),
                    answer => answer,
                }
            }
            _ => self.jointly(question, effort),
        }
    }

    fn rounding(&self) -> f64 {
        2.0 * f64::EPSILON * (self.totals.depth + 2) as f64
    }

    /// The mean of a sum is the sum of the means, however its terms depend on each other.
    fn mean(&mut self, value: &Expr, when: When, effort: &mut Effort) -> Result<Bracket, Cut> {
        let mut sum = Bracket::at(0.0);
        for (term, factor) in summands(&self.parts.with_constants(value), &self.parts) {
            let pmf = self.pmf(&term, when, effort)?;
            sum = sum.plus(pmf.mean(self.rounding()).times(factor));
        }
        Ok(sum)
    }

    fn eventually(&mut self, until: &Until, effort: &mut Effort) -> Result<Bracket, Cut> {
        let goal = self.parts.with_constants(&until.goal);
        let pmf = if until.from == until.to {
            self.pmf(&goal, When::At(until.to), effort)?
        } else {
            let alternatives = Circuit::new(&goal, &self.parts, effort)?.alternatives();
            self.totals.depth += 2 * alternatives.len();
            let pmfs = alternatives
                .iter()
                .map(|goal| self.reaching(goal, until, effort));
            combine::any(pmfs.collect::<Result<Vec<Pmf>, Cut>>()?.into_iter())
        };

        let pmf = if until.negated { pmf.negated() } else { pmf };
        Ok(pmf.mean(self.rounding()))
    }

    fn pmf(&mut self, expr: &Expr, when: When, effort: &mut Effort) -> Result<Pmf, Cut> {
        let circuit = Circuit::new(expr, &self.parts, effort)?;
        let outcomes = self.outcomes(&circuit, when, effort)?;

        let leaves = circuit.leaves.iter().zip(&outcomes);
        let periodic: Vec<usize> = leaves
            .filter(|it| it.1.is_periodic)
            .map(|it| it.0.part)
            .collect();
        if when == When::LongRun && periodic.len() > 1 {
            self.parts.join(&periodic);
            return self.pmf(expr, when, effort);
        }
        self.combine(&circuit, outcomes, effort)
    }

    /// Whether the goal holds at some time in the window.
    fn reaching(&mut self, goal: &Expr, until: &Until, effort: &mut Effort) -> Result<Pmf, Cut> {
        let when = if until.to.is_finite() {
            When::At(until.to)
        } else {
            When::LongRun
        };
        let circuit = Circuit::new(goal, &self.parts, effort)?;
        let can_stop = until.from == 0.0;

        if circuit.leaves.len() != 1 || !can_stop {
            match self.outcomes(&circuit, when, effort) {
                Ok(outcomes) if !circuit.trend(&outcomes).may_fall => {
                    return self.combine(&circuit, outcomes, effort);
                }
                Ok(_) | Err(Cut::States) if can_stop => {}
                Ok(_) => return Err(Cut::Unsuited("the goal may not last")),
                Err(cut) => return Err(cut),
            }
        }

        let parts: Vec<usize> = circuit.leaves.iter().map(|leaf| leaf.part).collect();
        let outcomes = self.solve(&parts, std::slice::from_ref(goal), when, true, effort)?;
        self.accounts.push(outcomes.account);
        Ok(Pmf::new(
            outcomes
                .values
                .iter()
                .map(|atoms| atoms[0])
                .zip(outcomes.chances),
        ))
    }

    fn outcomes(
        &self,
        circuit: &Circuit,
        when: When,
        effort: &mut Effort,
    ) -> Result<Vec<Outcomes>, Cut> {
        let leaves = circuit.leaves.iter();
        leaves
            .map(|leaf| self.solve(&[leaf.part], &leaf.atoms, when, false, effort))
            .collect()
    }

    /// Some parts as one.
    fn solve(
        &self,
        parts: &[usize],
        atoms: &[Expr],
        when: When,
        stops: bool,
        effort: &mut Effort,
    ) -> Result<Outcomes, Cut> {
        if parts.len() == self.parts.len() && self.model.is_markov() {
            return Err(INSEPARABLE);
        }

        let excerpt = self.parts.excerpt(parts);
        let atoms: Vec<Expr> = atoms.iter().map(|atom| excerpt.translate(atom)).collect();
        let request = Request {
            model: &excerpt.model,
            atoms: &atoms,
            when,
            stops,
        };
        request.solve(effort)
    }

    fn combine(
        &mut self,
        circuit: &Circuit,
        outcomes: Vec<Outcomes>,
        effort: &mut Effort,
    ) -> Result<Pmf, Cut> {
        let pmf = combine::pmf_of(circuit, &outcomes, &mut self.totals, effort)?;
        self.accounts
            .extend(outcomes.into_iter().map(|it| it.account));
        Ok(pmf)
    }

    /// Solves all the parts that a question reads as one chain with events at fixed times.
    fn jointly(&mut self, question: &Question, effort: &mut Effort) -> Result<Bracket, Cut> {
        let (never, always) = (Expr::from(false), Expr::from(true));
        let path = match question {
            Question::Until(it) if it.from == 0.0 || it.hold.is_true() && it.from.is_finite() => {
                Path {
                    open: !&it.goal & &it.hold,
                    ending: if it.negated {
                        !&it.goal
                    } else {
                        it.goal.clone()
                    },
                    earned: never,
                    window: [it.from, it.to],
                    endless: it.negated.into(),
                }
            }
            Question::RewardUntil { reward, goal } if reward.steps.is_empty() => Path {
                open: !goal,
                ending: never,
                earned: reward.state.clone(),
                window: [0.0, f64::INFINITY],
                endless: f64::INFINITY,
            },
            &Question::Cumulative {
                ref reward,
                from,
                to,
            } if reward.steps.is_empty() && from <= to && from.is_finite() => Path {
                open: always,
                ending: never,
                earned: reward.state.clone(),
                window: [from, to],
                endless: 0.0,
            },
            _ => return Err(Cut::Unsuited("the question has another form")),
        };
        if self.model.is_markov() {
            return Err(INSEPARABLE);
        }

        let read = [&path.open, &path.ending, &path.earned];
        let variables = read.into_iter().flat_map(Expr::variables);
        let mut parts: Vec<usize> = variables.filter_map(|id| self.parts.home(id)).collect();
        parts.sort_unstable();
        parts.dedup();
        let excerpt = self.parts.excerpt(&parts);
        let read = read.map(|expr| excerpt.translate(expr));

        let watched = Watched::new(&excerpt.model)?;
        Timetable::require_fixed_delays(&watched)?;
        let explored = if path.window[0] == 0.0 {
            read[0].clone()
        } else {
            true.into()
        };
        let (clocked, scope) = part::explore(&watched, explored, &read, effort)?;
        let timetable = Timetable::new(&clocked, path.window[1], effort)?;

        let earned = clocked.space.values(&read[2])?;
        if !earned
            .iter()
            .all(|value| (0.0..f64::INFINITY).contains(value))
        {
            return Err(Cut::Unsuited("a reward is negative or not finite"));
        }
        let worth = Worth {
            open: &clocked.space.holds(&read[0])?,
            ending: clocked.space.values(&read[1])?,
            earned: Some(&earned),
        };

        let mut answer = timetable.worth(&worth, path.window, path.endless, effort)?;
        if matches!(question, Question::Until(_)) && answer.high >= 1.0 {
            // Only the chance of the opposite tells whether it is certain.
            let ending = worth.ending.iter().map(|value| 1.0 - value).collect();
            let opposite = Worth { ending, ..worth };
            let rest = timetable.worth(&opposite, path.window, 1.0 - path.endless, effort)?;
            answer = Pmf::of_truth([rest.into(), answer.into()]).mean(0.0);
        }
        self.accounts
            .push(Account::of_timetable(&clocked, &scope, &timetable));
        Ok(answer)
    }

    /// A few words for the result's last line.
    pub fn summary(&self) -> String {
        let states: usize = self.accounts.iter().map(|account| account.states).sum();
        match self.accounts.len() {
            0 | 1 => counted(states.max(1), "state"),
            parts => format!("{parts} independent parts, {states} states"),
        }
    }

    pub fn explanation(&self) -> String {
        let mut ways: BTreeMap<&str, Vec<usize>> = BTreeMap::new();
        for account in &self.accounts {
            ways.entry(&account.way).or_default().push(account.states);
        }

        let mut text = match self.accounts.len() {
            0 => "The question reads nothing that changes.".to_owned(),
            1 => "The question reads one part of the model, which is solved alone:".to_owned(),
            parts => format!("The question reads {parts} independent parts. Each is solved alone:"),
        };
        for (way, sizes) in ways {
            let largest = counted(sizes.iter().copied().max().unwrap_or(0), "state");
            text += &match sizes.len() {
                1 => format!("\n  one with {largest}, {way}"),
                count => format!("\n  {count} with up to {largest}, {way}"),
            };
        }

        if let Some(account) = self.accounts.iter().find(|it| !it.lumping.is_empty()) {
            text += &format!(
                "\nInside a part, like parts are counted, not named:{}",
                account.lumping
            );
        }
        if self.totals.diagrams > 0 {
            let diagrams = counted(self.totals.diagrams, "decision diagram");
            let nodes = self.totals.diagram_nodes;
            text +=
                &format!("\nGates that share inputs are joined by {diagrams} with {nodes} nodes.");
        }
        text
    }
}

/// What a path is worth, in terms of the state.
struct Path {
    open: Expr,
    ending: Expr,
    earned: Expr,
    window: [f64; 2],
    /// What one gets that never ends.
    endless: f64,
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
