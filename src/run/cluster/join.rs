//! Settles whether a launched process is a rank or works alone, and what it may take of its node.

use super::Link;
use crate::run::codes::{FEW_CORES, NO_MPI, WORKS_ALONE};
use crate::run::launch::{Launch, Launcher};
use crate::run::{Options, machine};
use crate::source::Diagnostic;

/// The cores of one process.
#[derive(Clone, Copy)]
pub struct Cores {
    /// Those that it is bound to.
    pub given: usize,
    /// By `--threads`, or of Slurm.
    pub asked: usize,
}

/// Connects to the other ranks, if this process was started as one of several, and settles its threads.
///
/// The process may go on unless a diagnostic is an error.
pub fn join(options: &mut Options) -> (Option<Link>, Vec<Diagnostic>) {
    let Some(launch) = Launch::of_this_process() else {
        return (None, Vec::new());
    };
    let asked = options.threads.or(launch.cores_asked).unwrap_or(1);
    let own = Cores {
        given: machine::cores(),
        asked,
    };
    if launch.size <= 1 {
        return (None, few_cores(&[own]).into_iter().collect());
    }
    // A launcher starts a process for each core, unless it was asked to give each more.
    options.threads.get_or_insert(asked.clamp(1, own.given));

    #[cfg(feature = "mpi")]
    if let Some((link, all)) = super::mpi::connect(own).filter(|(link, _)| link.size > 1) {
        return (Some(link), few_cores(&all).into_iter().collect());
    }
    let found = unconnected(launch).into_iter().chain(few_cores(&[own]));
    (None, found.collect())
}

/// Nothing for a task farm. Where Slurm offers MPI to every job, a farm cannot be told from a run that wants MPI.
fn unconnected(launch: Launch) -> Option<Diagnostic> {
    let size = launch.size;
    let (cause, help) = if cfg!(feature = "mpi") {
        (
            "MPI does not connect them",
            "use the launcher of the MPI that Seldom was built with, or `srun --mpi=pmix`",
        )
    } else {
        (
            "this build has no MPI",
            "install it with `cargo install --features mpi`, or start one process, which uses all cores",
        )
    };
    match launch.launcher {
        Launcher::Srun { offers_mpi: false } if !cfg!(feature = "mpi") => None,
        Launcher::Srun { .. } => {
            let message = format!("each of the {size} tasks works alone, since {cause}");
            let warning = Diagnostic::new(WORKS_ALONE, message)
                .note("that is right for a task farm, where each has a job of its own");
            Some(warning.help(format!("to share one run, {help}")))
        }
        Launcher::Mpirun => {
            let message = format!("Seldom was started as {size} ranks, but {cause}");
            let refusal = Diagnostic::new(NO_MPI, message).note("each would repeat the same run");
            Some(refusal.help(help))
        }
    }
}

fn few_cores(ranks: &[Cores]) -> Option<Diagnostic> {
    let rank = ranks.iter().position(|it| it.given < it.asked)?;
    let Cores { given, asked } = ranks[rank];
    let who = match ranks.len() {
        1 => "this process".to_owned(),
        _ => format!("rank {rank}"),
    };
    let message = format!("{who} was given {given} of the {asked} cores that it needs");
    let warning = Diagnostic::new(FEW_CORES, message)
        .note("unless it is told otherwise, Open MPI binds a rank to one core or to one socket")
        .help("use `mpirun --bind-to none`, or give `srun` the option `--cpus-per-task`");
    Some(warning)
}
