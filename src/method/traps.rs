//! Recognises paths that can never end, because they circle among states from which no end can be reached.

use crate::analysis::{Ranges, markov_twin};
use crate::halt::Stop;
use crate::jit::Fate;
use crate::model::{Command, Expr, Model, Role, Transition, Trigger};
use crate::numeric::{Effort, Generator, Probe, StateTable};

/// A path of this many steps is given up, unless a pilot showed that a smaller number will do.
pub const LONGEST_PATH: u64 = 1 << 30;

/// Simulated steps that pay for exploring one state, so that looking for traps slows a run by a few percent at most.
const STEPS_PER_STATE: u64 = 400;

/// The same for one transition in the analysis of ranges.
const STEPS_PER_TRANSITION: u64 = 20_000;

const MOST_STATES: u64 = 1 << 20;

/// What it has learned makes it quicker, so it must `forget` at the start of a batch for the batch to be repeatable.
pub struct Traps<'a> {
    model: &'a Model,
    ends: Expr,
    pub longest: u64,
    /// Compiled when first needed. `Some(None)` if the model's states cannot be explored.
    explorer: Option<Option<Explorer>>,
    transitions: Option<Vec<Transition>>,
    closed_ranges: Vec<Ranges>,
    searches: Budget,
    analyses: Budget,
}

struct Explorer {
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
            longest: LONGEST_PATH,
            explorer: None,
            transitions: None,
            closed_ranges: Vec::new(),
            searches,
            analyses,
        }
    }

    pub fn forget(&mut self) {
        self.explorer
            .iter_mut()
            .flatten()
            .for_each(|explorer| explorer.closed.clear());
        self.closed_ranges.clear();
        (self.searches, self.analyses) = (Budget::FRESH, Budget::FRESH);
    }

    /// To be asked each time that a path's steps have about doubled.
    pub fn judge(&mut self, state: &[f64], steps: u64) -> Fate {
        if self.is_known(state) || self.search(state, steps / 2) || self.analyse(state, steps / 2) {
            // A loop that takes no time is a fault, which the kernel reports once it has gone on long enough.
            if self.is_timeless(state) {
                Fate::GoesOn
            } else {
                Fate::Trapped
            }
        } else if steps >= self.longest {
            Fate::CutOff
        } else {
            Fate::GoesOn
        }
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
        let explored = |explorer: &Explorer| {
            explorer.closed.len() > 0
                && explorer
                    .closed
                    .find(&explorer.generator.layout().pack(state))
                    .is_some()
        };
        self.explorer.iter().flatten().any(explored)
            || self
                .closed_ranges
                .iter()
                .any(|ranges| ranges.contain(state))
    }

    fn search(&mut self, state: &[f64], steps: u64) -> bool {
        let Some(size) = self.searches.attempt(steps, 4 * STEPS_PER_STATE) else {
            return false;
        };
        let explorer = self
            .explorer
            .get_or_insert_with(|| Explorer::new(self.model, &self.ends));
        let found = explorer.as_mut().is_some_and(|explorer| {
            explorer
                .is_closed(state, (4 * size).min(MOST_STATES) as usize)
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

impl Explorer {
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
        if self.closed.len() < MOST_STATES as usize {
            (0..self.seen.len()).for_each(|number| _ = self.closed.insert(self.seen.get(number)));
        }
        Some(true)
    }
}
