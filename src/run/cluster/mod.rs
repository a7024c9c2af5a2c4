//! Several processes on one run. Rank 0 runs the study as it would alone, and leases numbered batches to the others.
//!
//! Every rank reads the model and prepares the method itself, from the same seed, so only numbers travel. A batch is
//! the same wherever it is drawn, which makes the result that of one machine.

mod coordinator;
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
pub use servant::serve;

use super::batches::Stream;
use super::checkpoint::Fingerprint;
use super::codes::NO_MPI;
use super::session::Place;
use super::{Message, Setup};
use crate::source::Diagnostic;
use crate::stats::Tally;

/// Where launchers say how many ranks they started: Open MPI, MPICH and its relatives, and `srun`.
const SIZE_VARIABLES: [&str; 3] = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"];

/// The other rank's number, and what is sent to it or came from it.
type Letter = (usize, Vec<u8>);

/// This rank's connection to the others.
pub struct Link {
    pub rank: usize,
    size: usize,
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
    pub scheme: String,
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

impl Link {
    /// Connects to the other ranks, if this process was started as one of several.
    pub fn join() -> Result<Option<Self>, Box<Message>> {
        let size = SIZE_VARIABLES
            .into_iter()
            .find_map(environment_number)
            .unwrap_or(1);
        if size <= 1 {
            return Ok(None);
        }
        let refuse = |cause: &str, help: &str| {
            let refusal = Diagnostic::new(
                NO_MPI,
                format!("Seldom was started as {size} ranks, but {cause}"),
            );
            Box::new(Message::placeless(
                &refusal.note("each would repeat the same run").help(help),
            ))
        };
        #[cfg(feature = "mpi")]
        return (mpi::connect().filter(|link| link.size > 1).map(Some)).ok_or_else(|| {
            refuse(
                "MPI does not connect them",
                "use the launcher of the MPI that Seldom was built with, or `srun --mpi=pmix`",
            )
        });
        #[cfg(not(feature = "mpi"))]
        Err(refuse(
            "this build has no MPI",
            "install it with `cargo install --features mpi`, or start one process, which uses all cores",
        ))
    }

    /// The threads that a rank takes unless told. A launcher starts a rank for each core, unless it was asked for more.
    pub fn default_threads() -> usize {
        environment_number("SLURM_CPUS_PER_TASK")
            .unwrap_or(1)
            .clamp(1, super::machine::cores())
    }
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

fn environment_number(name: &str) -> Option<usize> {
    std::env::var(name).ok()?.parse().ok()
}
