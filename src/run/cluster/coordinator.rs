//! Rank 0's side: leases batches to the ranks that ask, and takes back those that are overdue.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::time::{Duration, Instant};

use super::{Link, Order, Report, Task, open, send};
use crate::run::codes::IDLE_RANK;
use crate::run::pool::Board;
use crate::source::Diagnostic;
use crate::stats::Tally;

/// When the run has waited this long for one rank, rank 0 draws that rank's batches too.
const PATIENCE: Duration = Duration::from_secs(1);

pub struct Coordinator {
    link: Link,
    serial: u64,
    warnings: Vec<Diagnostic>,
    has_warned: bool,
}

/// The other ranks, while they work on one task.
pub struct Crew<'a> {
    coordinator: &'a mut Coordinator,
    /// The batches that each rank is drawing.
    leases: BTreeMap<usize, Range<u64>>,
    /// The ranks that wait for work, each with the number of batches that it would like.
    idle: VecDeque<(usize, u64)>,
    /// The batch that the run waits for, and since when.
    awaited: (u64, Instant),
    /// Batches before this one have been taken back already, if need be.
    recalled: u64,
}

impl Coordinator {
    pub fn new(link: Link) -> Self {
        Self {
            link,
            serial: 0,
            warnings: Vec::new(),
            has_warned: false,
        }
    }

    pub(in crate::run) fn memory_budget(&self) -> usize {
        self.link.memory
    }

    pub(in crate::run) fn enlist(&mut self, task: Task) -> Crew<'_> {
        self.serial += 1;
        self.tell_all(&Order::Enlist(self.serial, Box::new(task)));
        Crew {
            coordinator: self,
            leases: BTreeMap::new(),
            idle: VecDeque::new(),
            awaited: (0, Instant::now()),
            recalled: 0,
        }
    }

    pub(in crate::run) fn take_warnings(&mut self) -> Vec<Diagnostic> {
        std::mem::take(&mut self.warnings)
    }

    fn tell_all(&self, order: &Order) {
        for rank in 1..self.link.size {
            send(self.link.outgoing.as_ref(), rank, order);
        }
    }

    fn warn(&mut self, rank: usize, cause: &str) {
        if !std::mem::replace(&mut self.has_warned, true) {
            let warning = Diagnostic::new(IDLE_RANK, format!("rank {rank} cannot help: {cause}"))
                .note("the result is the same without it, but takes longer")
                .help("give every rank the same files and the same build of Seldom");
            self.warnings.push(warning);
        }
    }
}

impl Drop for Coordinator {
    /// Waits for each rank's last word, since MPI may not end while a message is under way.
    fn drop(&mut self) {
        self.tell_all(&Order::Quit);
        let last_words = self
            .link
            .incoming
            .iter()
            .filter_map(|letter| open(letter).1)
            .filter(|report| matches!(report, Report::Gone));
        last_words.take(self.link.size - 1).for_each(drop);
    }
}

impl Crew<'_> {
    pub fn size(&self) -> usize {
        self.coordinator.link.size - 1
    }

    /// Gives the batches that have come in, and hands out more. `head` is the first batch that the run still needs.
    pub fn exchange(&mut self, board: &Board, head: u64) -> Vec<(u64, Tally)> {
        let mut arrived = Vec::new();
        while let Ok(letter) = self.coordinator.link.incoming.try_recv() {
            match open(letter) {
                (
                    rank,
                    Some(Report::Work {
                        serial,
                        tallies,
                        wanted,
                    }),
                ) if serial == self.coordinator.serial => {
                    let mut lease = self.leases.remove(&rank).unwrap_or_default();
                    arrived.extend(
                        tallies
                            .into_iter()
                            .zip(&mut lease)
                            .map(|(tally, number)| (number, tally)),
                    );
                    // The rest began with a fault or a warning. Drawing it here gives that its place in the model.
                    board.draw_here(lease);
                    self.idle.push_back((rank, wanted));
                }
                (_, Some(Report::Work { .. } | Report::Gone)) => {}
                (rank, Some(Report::Unable(cause))) => self.coordinator.warn(rank, &cause),
                (rank, None) => self.coordinator.warn(rank, "its messages make no sense"),
            }
        }
        while let Some(&(rank, wanted)) = self.idle.front() {
            let lease = board.lease(wanted.max(1));
            if lease.is_empty() {
                break;
            }
            send(
                self.coordinator.link.outgoing.as_ref(),
                rank,
                &Order::Draw(lease.clone()),
            );
            self.leases.insert(rank, lease);
            self.idle.pop_front();
        }
        self.recall_overdue(board, head);
        arrived
    }

    fn recall_overdue(&mut self, board: &Board, head: u64) {
        if self.awaited.0 != head {
            self.awaited = (head, Instant::now());
        } else if head >= self.recalled
            && self.awaited.1.elapsed() > PATIENCE
            && let Some(lease) = self.leases.values().find(|lease| lease.contains(&head))
        {
            board.draw_here(head..lease.end);
            self.recalled = lease.end;
        }
    }
}

impl Drop for Crew<'_> {
    fn drop(&mut self) {
        self.coordinator.tell_all(&Order::Rest);
    }
}
