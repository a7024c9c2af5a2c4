//! Spreads pieces of work over threads. The pieces never depend on the number of threads, so neither does any result.

use std::cell::OnceCell;

use rayon::{ThreadPool, ThreadPoolBuilder};

pub struct Cores {
    threads: usize,
    /// Started when it is first needed. `None` if the system gives no threads.
    pool: OnceCell<Option<ThreadPool>>,
}

impl Cores {
    pub fn new(threads: usize) -> Self {
        Self {
            threads,
            pool: OnceCell::new(),
        }
    }

    /// Does all pieces, in any order. They must neither poll the stop signal nor charge the meter.
    pub fn each<T: Send>(&self, pieces: impl ExactSizeIterator<Item = T>, work: impl Fn(T) + Sync) {
        let start = || {
            ThreadPoolBuilder::new()
                .num_threads(self.threads)
                .build()
                .ok()
        };
        let is_shared = self.threads > 1 && pieces.len() > 1;

        match is_shared.then(|| self.pool.get_or_init(start)) {
            Some(Some(pool)) => pool.in_place_scope(|scope| {
                let work = &work;
                pieces.for_each(|piece| scope.spawn(move |_| work(piece)));
            }),
            _ => pieces.for_each(work),
        }
    }
}
