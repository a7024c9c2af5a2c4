//! Draws batches on many threads, and on other ranks, and hands them over in the order of their numbers.
//!
//! Taking them as they finish would favour short paths, and would make the result depend on the machine.

use std::collections::{BTreeMap, VecDeque};
use std::ops::{ControlFlow, Range};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Sender};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use super::batches::{Drawer, Drawn, Stream};
use super::cluster::Crew;
use super::machine::{TICK, breakdown, no_thread};
use crate::halt::{Halt, Stop};
use crate::method::Sampler;
use crate::stats::Tally;

/// How many batches each thread or rank may run ahead of a slow one. This bounds the memory.
const LEAD: u64 = 512;

/// How long a rank may have to wait for more work.
const RANK_TICK: Duration = Duration::from_millis(2);

/// Who draws which batch next.
pub struct Board {
    state: Mutex<State>,
    changed: Condvar,
    lead: u64,
    end: u64,
}

struct State {
    /// The first batch that nobody has taken.
    next: u64,
    /// The first batch that has not been handed over.
    head: u64,
    /// Batches that another rank failed to deliver.
    again: VecDeque<u64>,
    waiting: usize,
    is_closed: bool,
}

impl Board {
    fn new(batches: Range<u64>, workers: usize) -> Self {
        let state = State {
            next: batches.start,
            head: batches.start,
            again: VecDeque::new(),
            waiting: 0,
            is_closed: false,
        };
        Self {
            state: Mutex::new(state),
            changed: Condvar::new(),
            lead: LEAD * workers as u64,
            end: batches.end,
        }
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn change(&self, change: impl FnOnce(&mut State)) {
        let mut state = self.lock();
        change(&mut state);
        if state.waiting > 0 {
            self.changed.notify_all();
        }
    }

    fn take_from(&self, state: &mut State, most: u64) -> Range<u64> {
        let start = state.next;
        state.next = start
            .saturating_add(most)
            .min(state.head.saturating_add(self.lead))
            .min(self.end)
            .max(start);
        start..state.next
    }

    /// Takes up to `most` batches for another rank. There may be none for now.
    pub fn lease(&self, most: u64) -> Range<u64> {
        self.take_from(&mut self.lock(), most.min(LEAD / 2))
    }

    /// Has this rank's threads draw these batches.
    pub fn draw_here(&self, numbers: impl IntoIterator<Item = u64>) {
        self.change(|state| state.again.extend(numbers));
    }

    /// Waits for a batch to draw. Gives `None` once the board is closed.
    fn take(&self) -> Option<u64> {
        let mut state = self.lock();
        while !state.is_closed {
            match state
                .again
                .pop_front()
                .or_else(|| self.take_from(&mut state, 1).next())
            {
                Some(number) if number >= state.head => return Some(number),
                Some(_) => {}
                None => {
                    state.waiting += 1;
                    state = self
                        .changed
                        .wait(state)
                        .unwrap_or_else(PoisonError::into_inner);
                    state.waiting -= 1;
                }
            }
        }
        None
    }
}

/// Sends the threads home however the consumer ends, also by a panic.
struct Closing<'a> {
    board: &'a Board,
    cancelled: Arc<AtomicBool>,
}

impl Drop for Closing<'_> {
    fn drop(&mut self) {
        self.cancelled.store(true, Ordering::Relaxed);
        self.board.change(|state| state.is_closed = true);
    }
}

/// The batches to draw, and where.
pub struct Pool<'a> {
    pub sampler: &'a Sampler,
    pub stream: Stream,
    pub batches: Range<u64>,
    pub threads: usize,
    pub crew: Option<Crew<'a>>,
}

impl Pool<'_> {
    /// Draws the sampler's batches, as [`in_order`] does.
    pub fn drain(
        self,
        stop: &Stop,
        consume: impl FnMut(Option<Drawn>) -> ControlFlow<()>,
    ) -> Result<(), Halt> {
        let (sampler, stream) = (self.sampler, self.stream);
        let drawer = || {
            let mut drawer = Drawer::new(sampler, stream);
            move |number, stop: &Stop| drawer.draw(number, stop)
        };
        let received = |tally| Drawn {
            tally,
            broken_bound: None,
        };

        let ranks = self.crew.map(|crew| Ranks { crew, received });
        in_order(self.batches, self.threads, &drawer, ranks, stop, consume)
    }
}

/// The other ranks, and how to make a batch of what one of them sends.
pub struct Ranks<'a, T> {
    crew: Crew<'a>,
    received: fn(Tally) -> T,
}

/// Gives `consume` each batch in turn, until it breaks or they run out, and `None` now and then while it waits. A fault
/// counts when its batch's turn comes. `drawer` makes one thread's means to draw the batch of a number.
pub fn in_order<T: Send, D: FnMut(u64, &Stop) -> Result<T, Halt>>(
    batches: Range<u64>,
    threads: usize,
    drawer: &(impl Fn() -> D + Sync),
    mut ranks: Option<Ranks<T>>,
    stop: &Stop,
    mut consume: impl FnMut(Option<T>) -> ControlFlow<()>,
) -> Result<(), Halt> {
    let others = ranks.as_ref().map_or(0, |ranks| ranks.crew.size());
    let board = Board::new(batches.clone(), threads + others);
    let cancelled = Arc::new(AtomicBool::new(false));
    let their_stop = stop.clone().or_when(cancelled.clone());

    thread::scope(|scope| {
        let _closing = Closing {
            board: &board,
            cancelled,
        };
        let (sender, receiver) = mpsc::channel();
        let (board, their_stop) = (&board, &their_stop);
        for started in 0..(threads as u64).min(batches.end - batches.start) {
            let sender = sender.clone();
            let work = move || work(drawer, board, their_stop, &sender);
            match thread::Builder::new().spawn_scoped(scope, work) {
                Ok(_) => {}
                Err(error) if started == 0 => return Err(no_thread(&error)),
                Err(_) => break,
            }
        }

        let (mut head, mut ready) = (batches.start, BTreeMap::new());
        while head < batches.end {
            stop.check()?;
            let local = receiver.recv_timeout(if ranks.is_some() { RANK_TICK } else { TICK });
            let remote = ranks.iter_mut().flat_map(|Ranks { crew, received }| {
                let tallies = crew.exchange(board, head).into_iter();
                tallies.map(|(number, tally)| (number, Ok(received(tally))))
            });
            ready.extend(
                local
                    .into_iter()
                    .chain(receiver.try_iter())
                    .chain(remote)
                    .filter(|&(number, _)| number >= head),
            );

            if !ready.contains_key(&head) && consume(None).is_break() {
                return Ok(());
            }
            while let Some(drawn) = ready.remove(&head) {
                head += 1;
                if consume(Some(drawn?)).is_break() {
                    return Ok(());
                }
            }
            board.change(|state| state.head = head);
        }
        Ok(())
    })
}

fn work<T, D: FnMut(u64, &Stop) -> Result<T, Halt>>(
    new_drawer: &impl Fn() -> D,
    board: &Board,
    stop: &Stop,
    results: &Sender<(u64, Result<T, Halt>)>,
) {
    let mut drawer = None;
    while let Some(number) = board.take() {
        let draw = || drawer.get_or_insert_with(new_drawer)(number, stop);
        let drawn = catch_unwind(AssertUnwindSafe(draw)).unwrap_or_else(|_| Err(breakdown()));
        if drawn.is_err() {
            // The worker may have been left half-way through a path.
            drawer = None;
        }
        let is_stopped = matches!(drawn, Err(Halt::Stopped));
        if results.send((number, drawn)).is_err() || is_stopped {
            return;
        }
    }
}
