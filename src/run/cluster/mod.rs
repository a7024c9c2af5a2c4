//! Several processes on one run. Rank 0 runs the study as it would alone, and leases numbered batches to the others.
//!
//! Every rank reads the model and prepares the method itself, from the same seed, so only numbers travel. A batch is
//! the same wherever it is drawn, which makes the result that of one machine.

mod coordinator;
mod join;
#[cfg(feature = "mpi")]
mod mpi;
mod servant;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::mpsc::{Receiver, Sender};
use std::thread::JoinHandle;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

pub use coordinator::{Coordinator, Crew};
pub use join::join;
pub use servant::serve;

use super::Setup;
use super::batches::Stream;
use super::checkpoint::Fingerprint;
use super::session::Place;
use crate::method::Scheme;
use crate::stats::Tally;

/// The other rank's number, and what is sent to it or came from it.
type Letter = (usize, Vec<u8>);

/// This rank's connection to the others.
pub struct Link {
    pub rank: usize,
    size: usize,
    /// The least budget of memory among the ranks. All must prepare within the same one, to arrive at the same scheme.
    memory: usize,
    /// Dropping it ends the connection, once all has been sent.
    outgoing: Option<Sender<Letter>>,
    incoming: Receiver<Letter>,
    carrier: Option<JoinHandle<()>>,
}

/// What to draw batches of.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Task {
    pub setup: Setup,
    pub study: Fingerprint,
    pub place: Place,
    pub scheme: Scheme,
    pub stream: Stream,
}

#[derive(Debug, Serialize, Deserialize)]
enum Order {
    /// Prepare for a task with this serial number, and ask for work.
    Enlist(u64, Box<Task>),
    Draw(Range<u64>),
    /// The task is over.
    Rest,
    Quit,
}

#[derive(Debug, Serialize, Deserialize)]
enum Report {
    /// The first of the batches that were leased, or all, and how many the rank would like next.
    Work {
        serial: u64,
        tallies: Vec<Tally>,
        wanted: u64,
    },
    /// Why the rank cannot help with its task.
    Unable(String),
    /// The rank's last word.
    Gone,
}

impl Drop for Link {
    fn drop(&mut self) {
        self.outgoing = None;
        if let Some(carrier) = self.carrier.take() {
            let _ = carrier.join();
        }
    }
}

fn send(outgoing: Option<&Sender<Letter>>, rank: usize, message: &impl Serialize) {
    if let (Some(outgoing), Ok(bytes)) = (outgoing, serde_json::to_vec(message)) {
        // If the carrier has ended, so has the job, and nobody is left to tell.
        let _ = outgoing.send((rank, bytes));
    }
}

fn open<T: DeserializeOwned>((rank, bytes): Letter) -> (usize, Option<T>) {
    (rank, serde_json::from_slice(&bytes).ok())
}
