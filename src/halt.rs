//! Why work ends early, and the signal that every long loop polls.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use crate::gate::Gate;
use crate::meter::{self, Mark};
use crate::source::Diagnostic;

/// The stack of a thread that works on a model's expressions.
pub const LARGE_STACK: usize = 64 << 20;

#[derive(Clone, Debug)]
pub enum Halt {
    /// The time is up, or the user interrupted.
    Stopped,
    /// The model is at fault, so no other method would do better.
    Failed(Box<Diagnostic>),
    /// This method cannot serve the question, or not within its budget. The diagnostic names one that can.
    Unfit(Box<Diagnostic>),
}

impl Halt {
    pub fn unfit(reason: Diagnostic) -> Self {
        Self::Unfit(Box::new(reason))
    }
}

impl From<Diagnostic> for Halt {
    fn from(fault: Diagnostic) -> Self {
        Self::Failed(Box::new(fault))
    }
}

/// A deadline, a budget and some flags, any of which ends the work. The default never does.
#[derive(Clone, Debug, Default)]
pub struct Stop {
    deadline: Option<Instant>,
    budget: Option<(Mark, f64)>,
    flags: Vec<Arc<AtomicBool>>,
    gate: Option<Arc<Gate>>,
}

impl Stop {
    /// Also stops at this time.
    pub fn or_at(mut self, deadline: Instant) -> Self {
        self.deadline = Some(self.deadline.map_or(deadline, |other| other.min(deadline)));
        self
    }

    /// Stops when this share of the time, or of the work, that is left has passed.
    pub fn sooner(mut self, share: f64) -> Self {
        self.budget = self
            .budget
            .map(|(since, work)| (Mark::now(), share * (work - since.spent())));

        let now = Instant::now();
        self.deadline = self
            .deadline
            .map(|deadline| now + deadline.saturating_duration_since(now).mul_f64(share));
        self
    }

    /// Also stops once this thread has done so much more work. No other thread may poll the result.
    pub fn or_after(mut self, work: f64) -> Self {
        let left = self
            .budget
            .map_or(f64::INFINITY, |(since, work)| work - since.spent());
        self.budget = Some((Mark::now(), work.min(left)));
        self
    }

    /// Also stops once the flag is set.
    pub fn or_when(mut self, flag: Arc<AtomicBool>) -> Self {
        self.flags.push(flag);
        self
    }

    /// Also waits for the gate, and stops when that closes. Only the gated thread may poll the result.
    pub fn behind(mut self, gate: Arc<Gate>) -> Self {
        self.gate = Some(gate);
        self
    }

    /// Reads the clock, so call it about every 10 to 1,000 microseconds.
    pub fn check(&self) -> Result<(), Halt> {
        // So a loop that charges nothing else still meets its budget.
        meter::charge(3.0);
        if let Some(gate) = &self.gate {
            gate.pass()?;
        }

        let late = self
            .deadline
            .is_some_and(|deadline| Instant::now() >= deadline)
            || self
                .budget
                .is_some_and(|(since, work)| since.spent() > work);
        if late || self.flags.iter().any(|flag| flag.load(Ordering::Relaxed)) {
            Err(Halt::Stopped)
        } else {
            Ok(())
        }
    }
}
