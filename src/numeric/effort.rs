//! The limits under which states are explored and equations solved.

use std::sync::LazyLock;

use super::Cores;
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
    /// The model lacks the structure that this way of solving needs. The text says why.
    Unsuited(&'static str),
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
    pub cores: Cores,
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
            cores: Cores::new(1),
            spent: 0,
            charged: 0,
            next_poll: 0,
            stop,
        }
    }

    /// For a piece of work that may run on another thread. Whoever hands it out spends what it has spent.
    pub(super) fn unmetered(work: u64) -> Self {
        static NEVER: LazyLock<Stop> = LazyLock::new(Stop::default);

        let mut effort = Self::new(&NEVER);
        (effort.work, effort.charged, effort.next_poll) = (work, u64::MAX, u64::MAX);
        effort
    }

    pub fn stop(&self) -> &'a Stop {
        self.stop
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

    /// Fails if so many states, or so many bytes, are beyond the limits.
    #[inline]
    pub fn hold(&self, states: usize, bytes: usize) -> Result<(), Cut> {
        if states > self.states {
            Err(Cut::States)
        } else if bytes > self.memory {
            Err(Cut::Memory)
        } else {
            Ok(())
        }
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
