//! The limits that a job sets on numerical work, and the refusal when one is met.

use super::TOO_LARGE;
use crate::halt::Halt;
use crate::method::Job;
use crate::model::Domain;
use crate::numeric::{Cores, Cut, Effort};
use crate::source::Diagnostic;

/// A model whose variables allow far more states than memory holds may well have them. Filling the memory to find out
/// would take minutes, so without `--max-states` the search ends here.
const CAUTIOUS_STATES: usize = 10_000_000;
/// With an unbounded integer they most likely never end.
const CAUTIOUS_IF_UNBOUNDED: usize = 2_000_000;
const BYTES_PER_STATE: f64 = 200.0;

impl<'a> Job<'a> {
    /// The job's limits, for exploring and solving.
    pub fn allowance(&self) -> Effort<'a> {
        let mut effort = Effort::new(self.stop);
        let surely_fits = self.model().combinations() * BYTES_PER_STATE <= self.memory as f64;
        let is_unbounded = self
            .model()
            .variables
            .iter()
            .any(|variable| variable.domain == Domain::Unbounded);
        let cautious = if is_unbounded {
            CAUTIOUS_IF_UNBOUNDED
        } else {
            CAUTIOUS_STATES
        };
        let states =
            self.choices
                .max_states
                .unwrap_or(if surely_fits { usize::MAX } else { cautious });
        effort.states = effort.states.min(states);
        effort.memory = self.memory;
        effort.cores = Cores::new(self.threads);
        effort
    }

    /// What to report when exploring or solving was cut short.
    pub fn refusal(&self, cut: Cut) -> Halt {
        let message = match cut {
            Cut::Halted(halt) => return halt,
            Cut::States => format!(
                "the model has more than {} states, too many to solve",
                self.allowance().states
            ),
            Cut::Memory => {
                "the model is too large to solve in the memory of this machine".to_owned()
            }
            Cut::Unsuited(reason) => format!("the model cannot be solved: {reason}"),
            Cut::Work => "solving the model would take longer than simulating it".to_owned(),
        };
        let mut diagnostic = Diagnostic::new(TOO_LARGE, message).at(self.property.span, "");
        if let Some(variable) = self
            .model()
            .variables
            .iter()
            .find(|variable| variable.domain == Domain::Unbounded)
        {
            diagnostic = diagnostic.at(
                variable.span,
                "this has no bounds, so the states may never end",
            );
        }
        if self.property.needs_all_states() {
            diagnostic = diagnostic
                .note("nested operators, filters and several initial states cannot be simulated");
        } else {
            diagnostic = diagnostic.help("simulate it: --method simulate");
        }
        Halt::unfit(if matches!(cut, Cut::States) {
            diagnostic.help("or raise the limit with --max-states")
        } else {
            diagnostic
        })
    }
}
