//! Counts the work that each thread does, in steps of a small model (about 10 ns each).
//!
//! Kernels, the compiler and the solvers charge it. Unlike a clock it gives the same reading on every run, so a seed
//! still fixes whatever is decided by it.

use std::cell::Cell;

thread_local! {
    static SPENT: Cell<u64> = const { Cell::new(0) };
}

/// The count is a whole number, so that a difference does not depend on what the thread did before.
const TICKS_IN_A_STEP: f64 = 16.0;

/// A reading of this thread's meter.
#[derive(Clone, Copy, Debug)]
pub struct Mark(u64);

impl Mark {
    /// The reading of a new thread.
    pub const START: Self = Self(0);

    pub fn now() -> Self {
        Self(SPENT.get())
    }

    /// The work that this thread has done since.
    pub fn spent(self) -> f64 {
        SPENT.get().saturating_sub(self.0) as f64 / TICKS_IN_A_STEP
    }
}

#[inline]
pub fn charge(work: f64) {
    SPENT.set(
        SPENT
            .get()
            .saturating_add(u64::from((work * TICKS_IN_A_STEP) as u32)),
    );
}
