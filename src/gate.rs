//! Lets one thread decide how much work another may do.
//!
//! The gated thread blocks in [`Stop::check`](crate::halt::Stop::check) once its [meter](crate::meter) has passed the
//! limit. So a long computation can be paused and resumed without knowing of it, and at the same points in every run.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use crate::halt::Halt;
use crate::meter::Mark;

#[derive(Debug, Default)]
pub struct Gate {
    /// The bits of the work at which the gated thread pauses.
    limit: AtomicU64,
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Debug, Default)]
struct State {
    is_running: bool,
    /// The gated thread has ended, or is to.
    is_closed: bool,
    /// Its work when it last paused.
    spent: f64,
}

impl Gate {
    /// Lets the gated thread do about so much more work.
    pub fn open_for(&self, work: f64) {
        let mut state = self.state();
        self.limit
            .store((state.spent + work).to_bits(), Ordering::Relaxed);
        state.is_running = !state.is_closed;
        self.changed.notify_all();
    }

    /// Waits until the gated thread has paused or ended, and gives all the work that it has done.
    pub fn await_pause(&self) -> f64 {
        self.wait_while(self.state(), |state| state.is_running)
            .spent
    }

    /// Makes the gated thread's stop signal fire from now on.
    pub fn close(&self) {
        let mut state = self.state();
        self.limit.store(0, Ordering::Relaxed);
        state.is_closed = true;
        self.changed.notify_all();
    }

    /// For the gated thread: pauses if its work has reached the limit.
    #[inline]
    pub fn pass(&self) -> Result<(), Halt> {
        if Mark::START.spent() < f64::from_bits(self.limit.load(Ordering::Relaxed)) {
            return Ok(());
        }
        self.pause()
    }

    /// For the gated thread: gives up the rest of its allowance.
    pub fn pause(&self) -> Result<(), Halt> {
        let state = self.wait_while(self.at_rest(), |state| {
            !state.is_running && !state.is_closed
        });
        if state.is_closed {
            return Err(Halt::Stopped);
        }
        Ok(())
    }

    /// For the gated thread, when it ends.
    pub fn leave(&self) {
        self.at_rest().is_closed = true;
    }

    fn at_rest(&self) -> MutexGuard<'_, State> {
        let mut state = self.state();
        state.is_running = false;
        state.spent = Mark::START.spent();
        self.changed.notify_all();
        state
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn wait_while<'a>(
        &self,
        state: MutexGuard<'a, State>,
        condition: impl FnMut(&mut State) -> bool,
    ) -> MutexGuard<'a, State> {
        self.changed
            .wait_while(state, condition)
            .unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::halt::Stop;
    use crate::meter;

    #[test]
    fn a_gated_thread_does_the_work_that_it_is_allowed_and_ends_when_the_gate_closes() {
        let gate = Arc::new(Gate::default());
        let stop = Stop::default().behind(gate.clone());
        gate.open_for(1000.0);
        let thread = std::thread::spawn(move || {
            let mut rounds = 0;
            // A round costs 100, of which the check takes 3.
            while stop.check().is_ok() {
                meter::charge(97.0);
                rounds += 1;
            }
            rounds
        });

        assert_eq!(gate.await_pause(), 1003.0);
        gate.open_for(450.0);
        assert_eq!(gate.await_pause(), 1503.0);
        gate.close();
        assert_eq!(thread.join().unwrap(), 15);
    }
}
