//! Carries letters between ranks over MPI. One thread makes all its calls.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread;
use std::time::Duration;

use mpi::Threading;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Source};

use super::join::Cores;
use super::{Letter, Link};
use crate::run::machine::memory_budget_among;

/// MPI's own waiting spins, which would take a core from the sampling.
const POLL: Duration = Duration::from_micros(500);

/// Gives the cores of every rank too.
pub fn connect(own: Cores) -> Option<(Link, Vec<Cores>)> {
    let (outgoing, to_send) = mpsc::channel();
    let (received, incoming) = mpsc::channel();
    let (announce, announced) = mpsc::channel();
    let carrier = thread::spawn(move || {
        if let Some((universe, _)) = mpi::initialize_with_threading(Threading::Funneled) {
            let world = universe.world();
            let _ = announce.send((world.rank() as usize, survey(&world, own)));
            carry(&world, &to_send, &received);
        }
    });

    let (rank, (memory, cores)) = announced.recv().ok()?;
    let link = Link {
        rank,
        size: cores.len(),
        memory,
        outgoing: Some(outgoing),
        incoming,
        carrier: Some(carrier),
    };
    Some((link, cores))
}

/// The least budget of memory that any rank has, and the cores of each.
fn survey(world: &SimpleCommunicator, own: Cores) -> (usize, Vec<Cores>) {
    let gather = |value: usize| {
        let mut all = vec![0; world.size() as usize];
        world.all_gather_into(&value, &mut all[..]);
        all.into_iter()
    };
    let on_node = world.split_shared(0).size() as usize;
    let memory = gather(memory_budget_among(on_node)).fold(usize::MAX, usize::min);
    let cores = gather(own.given).zip(gather(own.asked));
    let cores = cores.map(|(given, asked)| Cores { given, asked });
    (memory, cores.collect())
}

fn carry(world: &SimpleCommunicator, to_send: &Receiver<Letter>, received: &Sender<Letter>) {
    let receive_all = || {
        while let Some(arrival) = world.any_process().immediate_matched_probe() {
            use mpi::point_to_point::MatchedReceiveVec;
            let (bytes, status) = arrival.matched_receive_vec::<u8>();
            let _ = received.send((status.source_rank() as usize, bytes));
        }
    };
    loop {
        receive_all();
        match to_send.recv_timeout(POLL) {
            Ok((rank, bytes)) => mpi::request::scope(|scope| {
                // Two ranks may send to each other at once, so neither may stop listening meanwhile.
                let mut sending = world
                    .process_at_rank(rank as i32)
                    .immediate_send(scope, &bytes[..]);
                while let Err(unfinished) = sending.test() {
                    sending = unfinished;
                    receive_all();
                    thread::sleep(POLL / 10);
                }
            }),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return,
        }
    }
}
