//! Recognises paths that can never end, because they circle among states from which no end can be reached.

use super::tuning::*;
use crate::analysis::{Ranges, markov_twin};
use crate::halt::Stop;
use crate::model::{Command, Expr, Model, Role, Transition, Trigger};
use crate::numeric::{Effort, Generator, Probe, StateTable};

/// What it has learned makes it quicker, so it must `forget` at the start of a batch for the batch to be repeatable.
pub struct Traps<'a> {
    model: &'a Model,
    ends: Expr,
    /// Compiled when first needed. `Some(None)` if the model's states cannot be explored.
    search: Option<Option<Search>>,
    transitions: Option<Vec<Transition>>,
    closed_ranges: Vec<Ranges>,
    searches: Budget,
    analyses: Budget,
}

struct Search {
    generator: Generator,
    ends: Probe,
    closed: StateTable,
    seen: StateTable,
}

/// Steps that have been simulated, and the size of the next attempt that they may pay for.
#[derive(Clone, Copy)]
struct Budget {
    credit: u64,
    size: u64,
}

impl Budget {
    const FRESH: Self = Self { credit: 0, size: 1 };

    /// Each attempt that finds nothing doubles the next.
    fn attempt(&mut self, steps: u64, price: u64) -> Option<u64> {
        self.credit += steps;
        self.credit = self.credit.checked_sub(self.size.saturating_mul(price))?;
        self.size *= 2;
        Some(self.size / 2)
    }
}

impl<'a> Traps<'a> {
    /// `ends` holds wherever a path could end.
    pub fn new(model: &'a Model, ends: &Expr) -> Self {
        let (searches, analyses) = (Budget::FRESH, Budget::FRESH);
        Self {
            model,
            ends: ends.unchecked(),
            search: None,
            transitions: None,
            closed_ranges: Vec::new(),
            searches,
            analyses,
        }
    }

    pub fn forget(&mut self) {
        self.search
            .iter_mut()
            .flatten()
            .for_each(|search| search.closed.clear());
        self.closed_ranges.clear();
        (self.searches, self.analyses) = (Budget::FRESH, Budget::FRESH);
    }

    /// To be asked each time that a path's steps have about doubled.
    pub fn holds(&mut self, state: &[f64], steps: u64) -> bool {
        let is_closed = self.is_known(state)
            || self.explore(state, steps / 2)
            || self.analyse(state, steps / 2);
        // A loop that takes no time is a fault, which the kernel reports once it has gone on long enough.
        is_closed && !self.is_timeless(state)
    }

    /// Whether steps without time lead only to more of them, as far as a short search shows.
    fn is_timeless(&mut self, state: &[f64]) -> bool {
        const MOST_SEEN: usize = 64;
        let is_prompt = |command: &Command| {
            matches!(
                command.role,
                Role::Urgent | Role::Immediate { .. } | Role::Timer(_)
            )
        };
        if !self.model.commands.iter().any(is_prompt) {
            return false;
        }
        let transitions = self
            .transitions
            .get_or_insert_with(|| self.model.transitions());
        let value = |expr: &Expr, state: &[f64]| expr.evaluate(state).unwrap_or(0.0);
        let (mut seen, mut next) = (vec![state.to_vec()], 0);
        while let Some(state) = seen.get(next).cloned() {
            let fires_at_once = |transition: &&Transition| {
                let is_due = matches!(&transition.trigger, Trigger::Timer(delay) if value(delay, &state) <= 0.0);
                (is_due || transition.is_instant())
                    && value(&transition.jump_weight(), &state) > 0.0
            };
            let prompt: Vec<&Transition> = transitions.iter().filter(fires_at_once).collect();
            if prompt.is_empty() || seen.len() > MOST_SEEN {
                return false;
            }
            for transition in prompt {
                let mut after = state.clone();
                transition
                    .updates
                    .iter()
                    .for_each(|(id, update)| after[id.index()] = value(update, &state));
                if !seen.contains(&after) {
                    seen.push(after);
                }
            }
            next += 1;
        }
        true
    }

    fn is_known(&self, state: &[f64]) -> bool {
        let explored = |search: &Search| {
            search.closed.len() > 0
                && search
                    .closed
                    .find(&search.generator.layout().pack(state))
                    .is_some()
        };
        self.search.iter().flatten().any(explored)
            || self
                .closed_ranges
                .iter()
                .any(|ranges| ranges.contain(state))
    }

    fn explore(&mut self, state: &[f64], steps: u64) -> bool {
        let Some(size) = self.searches.attempt(steps, 4 * STEPS_PER_STATE) else {
            return false;
        };
        let search = self
            .search
            .get_or_insert_with(|| Search::new(self.model, &self.ends));
        let found = search.as_mut().is_some_and(|search| {
            search
                .is_closed(state, (4 * size).min(MOST_TRAP_STATES) as usize)
                .unwrap_or(false)
        });
        if found {
            self.searches.size = (size / 2).max(1);
        }
        found
    }

    fn analyse(&mut self, state: &[f64], steps: u64) -> bool {
        let Some(size) = self.analyses.attempt(
            steps,
            STEPS_PER_TRANSITION * self.model.commands.len().max(1) as u64,
        ) else {
            return false;
        };
        let transitions = self
            .transitions
            .get_or_insert_with(|| self.model.transitions());
        let Some(ranges) =
            Ranges::avoiding(self.model, transitions, state, &true.into(), &self.ends)
        else {
            return false;
        };
        self.analyses.size = size;
        self.closed_ranges.push(ranges);
        true
    }
}

impl Search {
    /// Rates in place of clocks allow every order of events that the clocks allow, and more.
    fn new(model: &Model, ends: &Expr) -> Option<Self> {
        let twin = markov_twin(model);
        let generator = twin
            .is_markov()
            .then(|| Generator::new(&twin, &[]).ok())??;
        let words = generator.layout().words();
        Some(Self {
            generator,
            ends: Probe::new(ends).ok()?,
            closed: StateTable::new(words),
            seen: StateTable::new(words),
        })
    }

    /// `None` if a fault lies ahead, which the path itself will meet.
    fn is_closed(&mut self, state: &[f64], most: usize) -> Option<bool> {
        let (stop, mut state) = (Stop::default(), state.to_vec());
        let mut effort = Effort::new(&stop);
        effort.work = 20_000 * most as u64;
        let packed = self.generator.layout().pack(&state);
        self.seen.clear();
        self.generator
            .settle(&packed, &mut effort)
            .ok()?
            .iter()
            .for_each(|first| _ = self.seen.insert(first.state));
        let mut number = 0;
        while number < self.seen.len() {
            if self.closed.find(self.seen.get(number)).is_none() {
                self.generator
                    .layout()
                    .unpack_into(self.seen.get(number), &mut state);
                if self.seen.len() > most || self.ends.value(&state).ok()? != 0.0 {
                    return Some(false);
                }
                self.generator
                    .successors(self.seen.get(number), &mut effort)
                    .ok()?
                    .iter()
                    .for_each(|next| _ = self.seen.insert(next.state));
            }
            number += 1;
        }
        if self.closed.len() < MOST_TRAP_STATES as usize {
            (0..self.seen.len()).for_each(|number| _ = self.closed.insert(self.seen.get(number)));
        }
        Some(true)
    }
}
