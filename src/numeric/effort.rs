//! The limits under which states are explored and equations solved.

use crate::halt::{Halt, Stop};
use crate::source::Diagnostic;

/// Why a computation ended without its result.
#[derive(Clone, Debug)]
pub enum Cut {
    /// There are more states than allowed.
    States,
    Memory,
    /// The allowance of work is used up.
    Work,
    /// For a reason that no limit would change: the stop signal, or a fault of the model.
    Halted(Halt),
}

impl From<Diagnostic> for Cut {
    fn from(diagnostic: Diagnostic) -> Self {
        Self::Halted(diagnostic.into())
    }
}

impl From<Halt> for Cut {
    fn from(halt: Halt) -> Self {
        Self::Halted(halt)
    }
}

/// What a computation may use, and what it has used.
///
/// A unit of work is a visit to an entry of a matrix, about 1 ns. Counting work and not seconds makes giving up repeatable.
pub struct Effort<'a> {
    pub states: usize,
    /// In bytes.
    pub memory: usize,
    pub work: u64,
    spent: u64,
    /// The part of it that the thread's meter has counted.
    charged: u64,
    next_poll: u64,
    stop: &'a Stop,
}

impl<'a> Effort<'a> {
    /// Units of numerical work in one step of a simulation.
    pub const WORK_PER_STEP: f64 = 10.0;

    const POLL_EVERY: u64 = 1 << 20;

    /// No limit but the signal. Set the fields for more.
    pub fn new(stop: &'a Stop) -> Self {
        Self {
            states: u32::MAX as usize - 1,
            memory: usize::MAX,
            work: u64::MAX,
            spent: 0,
            charged: 0,
            next_poll: 0,
            stop,
        }
    }

    pub fn spent(&self) -> u64 {
        self.spent
    }

    pub fn left(&self) -> u64 {
        self.work.saturating_sub(self.spent)
    }

    #[inline]
    pub fn spend(&mut self, work: usize) -> Result<(), Cut> {
        self.spent += work as u64;
        if self.spent > self.work {
            return Err(Cut::Work);
        }
        if self.spent >= self.next_poll {
            self.next_poll = self.spent + Self::POLL_EVERY;
            self.charge();
            self.stop.check()?;
        }
        Ok(())
    }

    fn charge(&mut self) {
        crate::meter::charge(
            (self.spent.min(self.work).saturating_sub(self.charged)) as f64 / Self::WORK_PER_STEP,
        );
        self.charged = self.spent;
    }

    /// Runs a part of the computation under tighter limits.
    pub fn within<T>(&mut self, states: usize, work: u64, part: impl FnOnce(&mut Self) -> T) -> T {
        let outer = (self.states, self.work);
        self.states = self.states.min(states);
        self.work = self.work.min(self.spent.saturating_add(work));
        let result = part(self);
        (self.states, self.work) = outer;
        result
    }
}

impl Drop for Effort<'_> {
    fn drop(&mut self) {
        self.charge();
    }
}
