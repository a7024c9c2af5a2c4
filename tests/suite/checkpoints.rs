//! Runs that are broken off and taken up again.

use std::fs;
use std::path::Path;
use std::process::Stdio;
use std::thread::sleep;
use std::time::Duration;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::support::{Folder, HEADS, OVERFLOW, Ran, model, number, signal, without_seconds};

#[test]
fn a_sweep_that_is_killed_at_ten_random_moments_ends_as_an_unbroken_one() {
    let folder = Folder::with_model(&model("tandem.sm"));
    let options = "-c cap=6:2:12 --method restart --rel-error 0.015 --threads 2 --time none";
    let resumable = format!("{options} --checkpoint saved");
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    for _ in 0..10 {
        let mut child = folder
            .run_command(OVERFLOW, &resumable)
            .stdout(Stdio::null())
            .spawn()
            .unwrap();
        sleep(Duration::from_secs_f64(
            1.4 * random.random::<f64>().powi(2),
        ));
        child.kill().unwrap();
        child.wait().unwrap();
    }
    let resumed = folder.run(OVERFLOW, &resumable).results();
    assert_eq!(resumed.len(), 4);
    assert_eq!(
        without_seconds(resumed),
        without_seconds(folder.run(OVERFLOW, options).results())
    );
}

#[test]
fn a_run_in_many_short_turns_ends_as_an_unbroken_one() {
    let folder = Folder::with_model(&model("tandem.sm"));
    let cases = [
        ("P=? [ F<=5 q2 = 4 ]", "--rel-error 0.01"),
        ("S=? [ q2 > 1 ]", "--rel-error 0.003"),
        (
            "P=? [ F<=5 q2 = 3 ] / P=? [ F<=5 q2 = 2 ]",
            "--rel-error 0.01",
        ),
    ];
    for (index, (property, precision)) in cases.into_iter().enumerate() {
        let options = format!("-c cap=6 --method mc {precision}");
        let turn = |round: u32| {
            folder.run(
                property,
                &format!(
                    "{options} --checkpoint saved{index} --time {}ms",
                    20 * round
                ),
            )
        };
        let last = (1..).map(turn).find(|ran| ran.code != Some(3)).unwrap();
        assert_eq!(
            without_seconds([last.result()]),
            without_seconds(folder.run(property, &options).results())
        );
    }
}

#[test]
fn an_interrupt_during_the_choice_of_a_method_does_not_spoil_the_checkpoint() {
    let folder = Folder::with_model(&model("tandem.sm"));
    let options = "-c cap=30 --method simulate --time none";
    let resumable = format!("{options} --checkpoint saved");
    for milliseconds in [10, 20, 40, 80, 160] {
        let child = folder
            .run_command(OVERFLOW, &resumable)
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        sleep(Duration::from_millis(milliseconds));
        signal(&child, "INT");
        child.wait_with_output().unwrap();
    }
    let resumed = folder.run(OVERFLOW, &resumable).result();
    assert_eq!(
        without_seconds([resumed]),
        without_seconds(folder.run(OVERFLOW, options).results())
    );
}

#[test]
fn a_signal_prints_and_saves_what_is_known() {
    for (name, code) in [("INT", 130), ("TERM", 143)] {
        let folder = Folder::with_model(&model("coin.pm"));
        let options = "-c p=0.3 --method mc --checkpoint saved";
        let child = folder
            .run_command(HEADS, &format!("{options} --rel-error 1e-9"))
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        while !fs::read_to_string(folder.path("saved"))
            .is_ok_and(|saved| saved.contains("\"estimate\""))
        {
            sleep(Duration::from_millis(10));
        }
        signal(&child, name);
        let stopped = Ran::from(child.wait_with_output().unwrap());
        assert_eq!(
            (stopped.code, stopped.results()[0]["status"].as_str()),
            (Some(code), Some("stopped"))
        );

        let content_with_less = folder
            .run(HEADS, &format!("{options} --rel-error 0.5"))
            .assert_holds(0.3);
        assert_eq!(
            content_with_less["samples"],
            stopped.results()[0]["samples"]
        );
    }
}

#[test]
fn a_run_that_is_stopped_while_it_prepares_again_prints_what_was_saved() {
    let folder = Folder::with_model(&model("tandem.sm"));
    let options = "-c cap=8 --method restart --checkpoint saved";
    let saved = folder.run(OVERFLOW, options).assert_holds(5.602e-6);
    let stopped = folder.run(
        OVERFLOW,
        &format!("{options} --rel-error 0.001 --time 0.001ms"),
    );
    assert_eq!(
        (stopped.code, &stopped.results()[0]["interval"]),
        (Some(3), &saved["interval"])
    );
}

#[test]
fn asking_for_more_goes_on_from_the_samples_that_there_are() {
    let folder = Folder::with_model(&model("tandem.sm"));
    let with = |options: &str| {
        folder
            .run(
                OVERFLOW,
                &format!("-c cap=8 --method restart --checkpoint saved {options}"),
            )
            .assert_holds(5.602e-6)
    };
    let (rough, fine) = (with("--rel-error 0.1"), with("--rel-error 0.03"));
    assert!(number(&fine["samples"]) > 4.0 * number(&rough["samples"]));
    assert_eq!(with("--rel-error 0.1")["samples"], fine["samples"]);
}

#[test]
fn a_file_of_another_run_is_refused_and_left_untouched() {
    let folder = Folder::with_model(&model("coin.pm"));
    folder
        .run(HEADS, "-c p=0.3 --method mc --checkpoint saved")
        .result();
    let saved = fs::read(folder.path("saved")).unwrap();
    let refuses = |property: &str, options: &str, cause: &str| {
        let ran = folder.run(property, &format!("{options} --checkpoint saved"));
        assert!(
            ran.assert_fails_with("E0405").stderr.contains(cause),
            "{}",
            ran.stderr
        );
        assert_eq!(fs::read(folder.path("saved")).unwrap(), saved);
    };
    refuses(HEADS, "-c p=0.4 --method mc", "other constants");
    refuses(
        "P=? [ X x = 2 ]",
        "-c p=0.3 --method mc",
        "other properties",
    );
    refuses(HEADS, "-c p=0.3 --method restart", "another way to sample");
    refuses(HEADS, "-c p=0.3 --method mc --seed 2", "the seed 1");
    folder.write("model.sel", model("coin.pm").replace("x' = 2", "x' = 0"));
    refuses(HEADS, "-c p=0.3 --method mc", "another model");
}

#[test]
fn a_damaged_file_is_refused_and_left_untouched() {
    let folder = Folder::with_model(&model("coin.pm"));
    let options = "-c p=0.3 --method mc --checkpoint saved";
    folder.run(HEADS, options).result();
    let saved = fs::read_to_string(folder.path("saved")).unwrap();
    let later_format = saved.replacen("seldom-checkpoint 1", "seldom-checkpoint 99", 1);
    for damaged in [
        &saved[..saved.len() / 2],
        &saved.replacen("\"hits\":", "\"hits\":1", 1),
        &later_format,
        "my notes",
    ] {
        folder.write("saved", damaged);
        folder.run(HEADS, options).assert_fails_with("E0404");
        assert_eq!(fs::read_to_string(folder.path("saved")).unwrap(), damaged);
    }
}

#[test]
fn a_full_disk_loses_neither_the_last_checkpoint_nor_the_result() {
    let folder = Folder::with_model(&model("coin.pm"));
    let options = "-c p=0.3 --method mc --checkpoint saved";
    folder.run(HEADS, options).result();
    let saved = fs::read(folder.path("saved")).unwrap();

    let ran = Ran::of(&mut folder.limited(
        "-f 1",
        &folder.run_command(HEADS, &format!("{options} --rel-error 0.01")),
    ));
    ran.assert_holds(0.3);
    assert_eq!(ran.codes(), ["W0086"]);
    assert_eq!(fs::read(folder.path("saved")).unwrap(), saved);
    assert_eq!(
        fs::read_dir(folder.path("")).unwrap().count(),
        2,
        "a draft was left behind"
    );
}

/// The kept file was written by this command with `--samples 100000`. It must never be written anew.
#[test]
fn a_file_of_format_1_is_still_taken_up() {
    let folder = Folder::with_model(&model("coin.pm"));
    let kept = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/checkpoints/format-1");
    fs::copy(kept, folder.path("saved")).unwrap();
    let with = |samples| {
        folder
            .run(
                HEADS,
                &format!("-c p=0.3 --method mc --checkpoint saved --samples {samples}"),
            )
            .assert_holds(0.3)
    };
    let hits = |result: serde_json::Value| {
        (number(&result["estimate"]) * number(&result["samples"])).round()
    };
    assert_eq!(hits(with(100_000)), KEPT_HITS);
    assert!((KEPT_HITS..=KEPT_HITS + 10.0).contains(&hits(with(100_010))));
}

const KEPT_HITS: f64 = 30006.0;

/// The kept file has 13,816 samples of `restart`, from a release whose pilots ran otherwise. It must never be written
/// anew. A run from the start would be content with a few hundred.
#[test]
fn weighted_samples_of_an_earlier_release_still_count() {
    let folder = Folder::with_model(&model("tandem.sm"));
    let kept = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/checkpoints/format-1-weighted");
    fs::copy(kept, folder.path("saved")).unwrap();
    let options = "-c cap=25 --method simulate --max-states 200 --seed 4 --checkpoint saved";
    let ran = folder.run(
        "P=? [ q1 < cap U q2 = cap ]",
        &format!("{options} --rel-error 0.5 --confidence 0.99"),
    );
    assert!(number(&ran.assert_holds(1.5416e-11)["samples"]) > 13_816.0);
}

/// Each family has a file from a run that came to its end, and one from a run that was stopped. They must never be
/// written anew. A run from the start would be content with far fewer samples.
#[test]
fn every_family_of_the_first_release_resumes_with_its_samples() {
    const FULL: &str = "S=? [ q2 = cap ]";
    for (name, property, options, samples) in [
        ("mc", OVERFLOW, "cap=3 --method mc", [933_992, 104_448_104]),
        ("cycles", FULL, "cap=3 --method mc", [61_032, 16_219_048]),
        (
            "restart",
            OVERFLOW,
            "cap=10 --method restart",
            [754_320, 2_400_384],
        ),
        (
            "cross-entropy",
            OVERFLOW,
            "cap=10 --method cross-entropy",
            [120_816, 2_768_800],
        ),
        (
            "reduced",
            OVERFLOW,
            "cap=10 --method reduced",
            [184, 1_635_960],
        ),
    ] {
        let folder = Folder::with_model(&model("tandem.sm"));
        let constant = options.split(' ').next().unwrap();
        let exact = folder.run(property, &format!("-c {constant} --method exact"));
        let truth = number(&exact.result()["estimate"]);

        for (end, samples) in ["finished", "stopped"].into_iter().zip(samples) {
            let kept = format!("tests/checkpoints/631deca/{name}-{end}");
            fs::copy(
                Path::new(env!("CARGO_MANIFEST_DIR")).join(kept),
                folder.path(end),
            )
            .unwrap();
            let options =
                format!("-c {options} --checkpoint {end} --rel-error 0.5 --confidence 0.999");
            let result = folder.run(property, &options).assert_holds(truth);
            assert!(
                number(&result["samples"]) >= f64::from(samples),
                "{name}-{end}: {result:#}"
            );
        }
    }
}

#[test]
fn a_second_run_is_refused_while_the_first_lives_and_not_once_it_is_killed() {
    let folder = Folder::with_model(&model("coin.pm"));
    let options = |file: &str| format!("-c p=0.3 --method mc --checkpoint {file}");
    let mut first = folder
        .run_command(HEADS, &format!("{} --rel-error 1e-9", options("saved")))
        .stdout(Stdio::null())
        .spawn()
        .unwrap();
    while !folder.path("saved").exists() {
        assert!(first.try_wait().unwrap().is_none());
        sleep(Duration::from_millis(10));
    }
    let seconds = ["saved", "./saved"].map(|file| folder.run(HEADS, &options(file)));
    first.kill().unwrap();
    first.wait().unwrap();

    for second in seconds {
        second.assert_fails_with("E0411");
    }
    folder.run(HEADS, &options("saved")).assert_holds(0.3);
    assert_eq!(folder.path("saved.seldom-lock").exists(), !cfg!(unix));
}
