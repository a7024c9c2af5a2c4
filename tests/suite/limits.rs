//! Runs that meet a limit: of time, of memory, or of their reader's patience.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use serde_json::json;

use crate::support::{Folder, HEADS, Ran, assert_holds, model, run};

const ENDLESS: &str = "ctmc module M x : [0..1]; [] true -> (x' = 1 - x); endmodule";

#[test]
fn the_time_limit_exits_with_3_and_prints_what_is_known() {
    let ran = run(
        &model("coin.pm"),
        HEADS,
        "-c p=0.3 --method mc --rel-error 1e-9 --time 0.5",
    );
    let result = &ran.results()[0];
    assert_eq!((ran.code, &result["status"]), (Some(3), &json!("stopped")));
    if !result["estimate"].is_null() {
        assert_eq!(result["guarantee"], "finite-sample");
        assert_holds(result, 0.3);
    }
}

#[test]
fn the_time_limit_ends_a_path_that_would_not() {
    let ran = run(
        ENDLESS,
        "P=? [ F=1e15 x = 1 ]; P>0.5 [ F=1e15 x = 1 ]",
        "--method mc --time 0.2",
    );
    assert_eq!((ran.code, ran.results().len()), (Some(3), 2));
    for result in ran.results() {
        assert_eq!(
            json!([result["status"], result["estimate"], result["verdict"]]),
            json!(["stopped", null, null])
        );
    }
}

#[test]
fn a_closed_pipe_ends_a_sweep_quietly() {
    let folder = Folder::with_model(&model("coin.pm"));
    let mut command = folder.run_command(HEADS, "-c p=0.1:1e-9:0.9 --method mc --format csv");
    let mut child = command
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let header = BufReader::new(child.stdout.take().unwrap())
        .lines()
        .next()
        .unwrap()
        .unwrap();
    assert!(header.starts_with("name,property,p,"));
    let ran = Ran::from(child.wait_with_output().unwrap());
    assert_eq!((ran.code, ran.stderr.as_str()), (Some(141), ""));
}

#[test]
#[cfg(target_os = "linux")]
fn under_a_cap_on_memory_an_oversized_model_is_refused_and_not_killed() {
    let folder = Folder::with_model(&model("tandem.sm"));
    let command = folder.run_command("S=? [ q2 > 2 ]", "-c cap=100000 --method exact");
    Ran::of(&mut folder.limited("-v 500000", &command)).assert_fails_with("E0321");
}

#[test]
#[cfg(target_os = "linux")]
fn a_model_too_large_to_write_out_ends_with_a_message_and_keeps_earlier_results() {
    let folder = Folder::with_model(
        "ctmc const int N;
         template Unit() up : bool init true; [] up -> 1 : (up' = false); endtemplate
         instance unit[i in 1..N] = Unit();",
    );
    let command = folder.run_command("P=? [ F<=1 !unit[1].up ]", "-c N=1,400000 --method mc");
    let ran = Ran::of(&mut folder.limited("-v 300000", &command));
    assert_eq!(ran.assert_fails_with("E0410").codes(), ["E0410"]);
    assert_holds(&ran.results()[0], 1.0 - (-1.0f64).exp());
}

#[test]
#[cfg(target_os = "linux")]
fn many_threads_fit_under_a_cap_on_memory() {
    let folder = Folder::with_model(&model("coin.pm"));
    let command = folder.run_command(
        HEADS,
        "-c p=0.1:0.1:0.4 --method mc --samples 1e6 --threads 64",
    );
    let ran = Ran::of(&mut folder.limited("-v 1000000", &command));
    assert_eq!(
        (ran.code, ran.results().len()),
        (Some(0), 4),
        "{}",
        ran.stderr
    );
}
