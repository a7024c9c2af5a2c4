//! One run on several processes. With the feature `mpi` these tests need Open MPI's `mpirun`.

use crate::support::{Folder, HEADS, Ran, model};

#[test]
#[cfg(not(feature = "mpi"))]
fn a_build_without_mpi_refuses_to_be_one_of_several_ranks() {
    let folder = Folder::with_model(&model("coin.pm"));
    let as_one_of = |ranks| {
        Ran::of(
            folder
                .run_command(HEADS, "-c p=0.3")
                .env("OMPI_COMM_WORLD_SIZE", ranks),
        )
    };
    assert!(
        as_one_of("4")
            .assert_fails_with("E0406")
            .stderr
            .contains("--features mpi")
    );
    as_one_of("1").assert_holds(0.3);
}

#[test]
#[cfg(not(feature = "mpi"))]
fn a_build_without_mpi_does_its_own_job_in_a_task_farm() {
    let folder = Folder::with_model(&model("coin.pm"));
    let in_farm = |more: &[(&str, &str)]| {
        let mut task = folder.run_command(HEADS, "-c p=0.3");
        let ran = Ran::of(task.env("SLURM_STEP_NUM_TASKS", "4").envs(more.to_vec()));
        ran.assert_holds(0.3);
        ran.codes()
    };
    assert!(in_farm(&[]).is_empty());
    assert_eq!(in_farm(&[("PMI_SIZE", "4")]), ["W0402"]);
    assert_eq!(in_farm(&[("PMIX_RANK", "2")]), ["W0402"]);
}

#[test]
#[cfg(not(feature = "mpi"))]
fn the_tasks_on_a_node_divide_its_memory() {
    let folder = Folder::with_model(&model("tandem.sm"));
    let among = |tasks| {
        let mut task = folder.run_command("P=? [ F q2 = cap ]", "-c cap=100 --method exact");
        task.env("SLURM_NODEID", "0")
            .env("SLURM_STEP_NUM_TASKS", tasks);
        Ran::of(task.env("SLURM_STEP_TASKS_PER_NODE", tasks))
    };
    among("2").assert_holds(1.0);
    among("1000000000").assert_fails_with("E0321");
}

#[test]
fn a_launched_process_with_fewer_cores_than_threads_says_so() {
    let folder = Folder::with_model(&model("coin.pm"));
    let mut command = folder.run_command(HEADS, "-c p=0.3 --threads 4096");
    assert!(Ran::of(&mut command).codes().is_empty());
    let launched = Ran::of(command.env("OMPI_COMM_WORLD_SIZE", "1"));
    assert_eq!(launched.codes(), ["W0403"]);
}

#[cfg(feature = "mpi")]
mod with_mpi {
    use std::fs;
    use std::process::{Command, Stdio};
    use std::time::Duration;

    use super::*;
    use crate::support::{OVERFLOW, signal, without_seconds};

    /// Starts a rank for each command, in that command's folder. They talk over this machine's loopback only.
    fn mpirun(ranks: &[Command]) -> Command {
        let mut mpirun = Command::new("mpirun");
        mpirun.args([
            "--allow-run-as-root",
            "--oversubscribe",
            "--bind-to",
            "none",
        ]);
        for setting in [
            ["pml", "ob1"],
            ["btl", "self,tcp"],
            ["btl_tcp_if_include", "lo"],
            ["oob_tcp_if_include", "lo"],
        ] {
            mpirun.arg("--mca").args(setting);
        }
        for (index, rank) in ranks.iter().enumerate() {
            mpirun
                .args((index > 0).then_some(":"))
                .args(["-n", "1", "-wdir"])
                .args(rank.get_current_dir());
            mpirun.arg(rank.get_program()).args(rank.get_args());
        }
        mpirun
    }

    #[test]
    fn one_two_and_three_uneven_ranks_agree_to_the_bit() {
        let folder = Folder::with_model(&model("tandem.sm"));
        let properties = format!(
            "{OVERFLOW}; S=? [ q2 > 1 ]; P=? [ F<=5 q2 = 3 ] / P=? [ F<=5 q2 = 2 ]; P<0.1 [ F<=5 q2 = 4 ]"
        );
        let rank = |threads| {
            folder.run_command(
                &properties,
                &format!("-c cap=6,8 --method simulate --rel-error 0.01 --threads {threads}"),
            )
        };
        let alone = without_seconds(Ran::of(&mut rank(1)).results());
        assert_eq!(alone.len(), 8);
        for threads in [&[1][..], &[1, 1], &[1, 3, 1]] {
            let ran = Ran::of(&mut mpirun(
                &threads.iter().copied().map(rank).collect::<Vec<_>>(),
            ));
            assert_eq!(without_seconds(ran.results()), alone, "{threads:?}");
            assert!(
                ran.code == Some(0) && !ran.stderr.contains("W0087"),
                "{ran:?}"
            );
        }
    }

    #[test]
    fn rank_0_names_another_rank_that_lacks_cores() {
        let folder = Folder::with_model(&model("coin.pm"));
        let ranks = [1, 4096]
            .map(|threads| folder.run_command(HEADS, &format!("-c p=0.3 --threads {threads}")));
        let ran = Ran::of(&mut mpirun(&ranks));
        assert_eq!(ran.codes(), ["W0403"]);
        assert!(ran.stderr.contains("rank 1 was given"), "{ran:?}");
    }

    #[test]
    fn a_rank_with_another_model_is_left_out() {
        let ours = Folder::with_model(&model("coin.pm"));
        let theirs = Folder::with_model(&model("coin.pm").replace("x' = 2", "x' = 1"));
        let ranks = [&ours, &theirs]
            .map(|folder| folder.run_command(HEADS, "-c p=0.3 --method mc --samples 1e8"));
        let ran = Ran::of(&mut mpirun(&ranks));
        ran.assert_holds(0.3);
        assert_eq!(ran.codes(), ["W0087"]);
    }

    #[test]
    fn a_job_that_is_ended_goes_on_from_its_checkpoint_on_any_number_of_ranks() {
        let folder = Folder::with_model(&model("tandem.sm"));
        let options = "-c cap=10 --method restart --rel-error 0.015 --time none";
        let job = |ranks| {
            mpirun(&Vec::from_iter((0..ranks).map(|_| {
                folder.run_command(OVERFLOW, &format!("{options} --checkpoint saved"))
            })))
        };
        let mut first = job(3)
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        while !fs::read_to_string(folder.path("saved"))
            .is_ok_and(|saved| saved.contains("\"estimate\""))
        {
            assert!(first.try_wait().unwrap().is_none());
            std::thread::sleep(Duration::from_millis(10));
        }
        signal(&first, "TERM");
        first.wait().unwrap();
        let resumed = Ran::of(&mut job(2)).results();
        assert_eq!(
            without_seconds(resumed),
            without_seconds(folder.run(OVERFLOW, options).results())
        );
    }
}
