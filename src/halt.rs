//! Why work ends early, and the signal that every long loop polls.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use crate::source::Diagnostic;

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

/// A deadline and some flags, any of which ends the work. The default never does.
#[derive(Clone, Debug, Default)]
pub struct Stop {
    deadline: Option<Instant>,
    flags: Vec<Arc<AtomicBool>>,
}

impl Stop {
    /// Also stops at this time.
    pub fn or_at(mut self, deadline: Instant) -> Self {
        self.deadline = Some(self.deadline.map_or(deadline, |other| other.min(deadline)));
        self
    }

    /// Also stops once the flag is set.
    pub fn or_when(mut self, flag: Arc<AtomicBool>) -> Self {
        self.flags.push(flag);
        self
    }

    /// Reads the clock, so call it about every 10 to 1,000 microseconds.
    pub fn check(&self) -> Result<(), Halt> {
        let late = self.deadline.is_some_and(|deadline| Instant::now() >= deadline);
        if late || self.flags.iter().any(|flag| flag.load(Ordering::Relaxed)) { Err(Halt::Stopped) } else { Ok(()) }
    }
}
