//! Reads from the environment whether a launcher started this process as one of several.

/// What started the process.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Launcher {
    /// The `mpirun` of Open MPI, or of MPICH and its relatives. Its processes are meant to work together.
    Mpirun,
    /// Slurm's `srun`, which also starts task farms: processes that each have a job of their own.
    Srun { offers_mpi: bool },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Launch {
    pub launcher: Launcher,
    /// How many processes it started.
    pub size: usize,
    /// How many of them run on this node.
    pub on_node: usize,
    /// The cores that Slurm was asked to give each.
    pub cores_asked: Option<usize>,
}

impl Launch {
    pub fn of_this_process() -> Option<Self> {
        Self::read(|name| std::env::var(name).ok())
    }

    fn read(variable: impl Fn(&str) -> Option<String>) -> Option<Self> {
        let number = |name| variable(name)?.parse::<usize>().ok();
        let tasks = number("SLURM_STEP_NUM_TASKS");

        // Within a Slurm job, `mpirun` starts its helpers with `srun`, so its own variables go first. `PMI_SIZE` is
        // not its own, since `srun --mpi=pmi2` sets that too.
        let hydra_on_node = number("MPI_LOCALNRANKS");
        let hydra = number("PMI_SIZE").filter(|_| tasks.is_none() || hydra_on_node.is_some());
        let (launcher, size, on_node) = match number("OMPI_COMM_WORLD_SIZE").or(hydra) {
            Some(size) => {
                let on_node = number("OMPI_COMM_WORLD_LOCAL_SIZE").or(hydra_on_node);
                (Launcher::Mpirun, size, on_node)
            }
            None => {
                let offers_mpi = number("PMI_SIZE").or(number("PMIX_RANK")).is_some();
                let on_node = variable("SLURM_STEP_TASKS_PER_NODE")
                    .and_then(|counts| tasks_on_node(&counts, number("SLURM_NODEID")?));
                (Launcher::Srun { offers_mpi }, tasks?, on_node)
            }
        };
        Some(Self {
            launcher,
            size,
            on_node: on_node.unwrap_or(1).max(1),
            cores_asked: number("SLURM_CPUS_PER_TASK"),
        })
    }
}

/// `2(x3),1` says that three nodes have two tasks each, and that the fourth has one.
fn tasks_on_node(counts: &str, mut node: usize) -> Option<usize> {
    for run in counts.split(',') {
        let (tasks, nodes) = run.split_once("(x").unwrap_or((run, "1"));
        let nodes: usize = nodes.trim_end_matches(')').parse().ok()?;
        if node < nodes {
            return tasks.parse().ok();
        }
        node -= nodes;
    }
    None
}

#[cfg(test)]
mod tests {
    use super::Launcher::{Mpirun, Srun};
    use super::*;

    fn read(environment: &str) -> Option<(Launcher, usize, usize)> {
        let variable = |name: &str| {
            let mut settings = environment.split(' ').filter_map(|it| it.split_once('='));
            settings.find(|it| it.0 == name).map(|it| it.1.to_owned())
        };
        Launch::read(variable).map(|it| (it.launcher, it.size, it.on_node))
    }

    #[test]
    fn the_innermost_launcher_counts() {
        let step = "SLURM_STEP_NUM_TASKS=7 SLURM_STEP_TASKS_PER_NODE=2(x3),1";
        let srun = |offers_mpi| Srun { offers_mpi };
        let cases = [
            ("SLURM_NODEID=2", (srun(false), 7, 2)),
            ("SLURM_NODEID=3 PMI_SIZE=7", (srun(true), 7, 1)),
            ("SLURM_NODEID=0 PMIX_RANK=1", (srun(true), 7, 2)),
            ("PMI_SIZE=64 MPI_LOCALNRANKS=16", (Mpirun, 64, 16)),
            (
                "OMPI_COMM_WORLD_SIZE=8 OMPI_COMM_WORLD_LOCAL_SIZE=4",
                (Mpirun, 8, 4),
            ),
        ];
        for (more, launch) in cases {
            assert_eq!(read(&format!("{step} {more}")), Some(launch), "{more}");
        }
        assert_eq!(read("PMI_SIZE=4"), Some((Mpirun, 4, 1)));
    }

    #[test]
    fn a_batch_script_or_a_task_of_a_job_array_is_no_launch() {
        assert_eq!(read("SLURM_NTASKS=8 SLURM_ARRAY_TASK_ID=3"), None);
    }
}
