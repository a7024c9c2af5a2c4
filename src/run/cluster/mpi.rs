//! Carries letters between ranks over MPI. One thread makes all its calls.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread;
use std::time::Duration;

use mpi::Threading;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, Destination, Source};

use super::{Letter, Link};

/// MPI's own waiting spins, which would take a core from the sampling.
const POLL: Duration = Duration::from_micros(500);

pub fn connect() -> Option<Link> {
    let (outgoing, to_send) = mpsc::channel();
    let (received, incoming) = mpsc::channel();
    let (announce, announced) = mpsc::channel();
    let carrier = thread::spawn(move || {
        if let Some((universe, _)) = mpi::initialize_with_threading(Threading::Funneled) {
            let world = universe.world();
            let _ = announce.send((world.rank() as usize, world.size() as usize));
            carry(&world, &to_send, &received);
        }
    });
    let (rank, size) = announced.recv().ok()?;
    Some(Link {
        rank,
        size,
        outgoing: Some(outgoing),
        incoming,
        carrier: Some(carrier),
    })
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
