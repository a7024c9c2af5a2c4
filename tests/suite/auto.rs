//! The choice of a method.

use crate::support::{Folder, OVERFLOW, exact, model, number, run, without_seconds};

const SIMULATE: &str = "--method simulate --rel-error 0.1";

/// Two ways to fail in a busy period: 30 steps up a queue, or three breakdowns in a row.
const TWO_ROUTES: &str = "ctmc
module Buffer
  q : [0..30] init 1;
  [] q < 30 -> 0.4 : (q' = q + 1);
  [] q > 0 -> 1 : (q' = q - 1);
endmodule
module Power
  f : [0..3];
  [] f < 3 -> 0.0002 : (f' = f + 1);
  [] f > 0 -> 1 : (f' = f - 1);
endmodule";

fn explain(model: &str, arguments: &[&str]) -> String {
    Folder::with_model(model)
        .seldom(&[&["explain", "model.sel", "--seed", "1"], arguments].concat())
        .stdout
}

#[test]
fn a_small_model_is_solved_unless_simulation_is_asked_for() {
    let (tandem, property) = (model("tandem.sm"), "P=? [ F<=10 q2 = cap ]");
    assert_eq!(
        run(&tandem, property, "-c cap=5").assert_holds(0.05432108186)["method"],
        "exact"
    );
    assert_eq!(
        run(&tandem, property, &format!("-c cap=5 {SIMULATE}")).assert_holds(0.05432108186)["method"],
        "mc"
    );
}

#[test]
fn a_rare_event_is_found_without_a_hint_and_without_the_whole_state_space() {
    let bottleneck = "P=? [ q1 < cap U q2 = cap ]";
    run(
        &model("tandem.sm"),
        bottleneck,
        &format!("-c cap=25 --max-states 200 {SIMULATE}"),
    )
    .assert_holds(1.541600769e-11);
    let database = format!("-c n=6,lambda=1/6000,mu=1 {SIMULATE}");
    run(&model("dds.sm"), "P=? [ F<=840 \"down\" ]", &database).assert_holds(9.92951482e-14);
    run(&model("dds.sm"), "S=? [ \"down\" ]", &database).assert_holds(1.191187294e-16);
    run(&model("erlang_tandem.sa"), "", SIMULATE).assert_holds(1.326547564e-8);
}

/// The guide is exact here, so all samples are equal. By hand, the chance is 1e-5 + 1e-3 * 1e-2 + 1e-2 * 1e-4.
#[test]
fn samples_that_are_all_equal_are_not_taken_to_be_correlated() {
    let ladder = "dtmc module Ladder g : [0..4] init 1;
        [] g = 1 -> 0.01 : (g' = 2) + 0.001 : (g' = 3) + 0.00001 : (g' = 4) + 0.98899 : (g' = 0);
        [] g = 2 | g = 3 -> 0.01 : (g' = g + 1) + 0.99 : (g' = 0); endmodule";
    let result = run(
        ladder,
        "P=? [ g > 0 U g = 4 ]",
        "--method simulate --rel-error 0.02",
    )
    .assert_holds(2.1e-5);
    assert!(
        result["method"] != "mc" && result["warnings"] == serde_json::json!([]),
        "{result}"
    );
}

#[test]
fn both_routes_to_a_goal_count() {
    let property = "P=? [ q > 0 U q = 30 | f = 3 ]";
    let truth = exact(TWO_ROUTES, property);
    for seed in 1..=5 {
        run(
            TWO_ROUTES,
            property,
            &format!("{SIMULATE} --max-states 40 --seed {seed}"),
        )
        .assert_holds(truth);
    }
}

#[test]
fn a_seed_fixes_the_choice_on_any_number_of_threads() {
    let results = |threads: u32| {
        let options = format!("-c cap=20 --max-states 100 {SIMULATE} --threads {threads}");
        without_seconds(run(&model("tandem.sm"), OVERFLOW, &options).results())
    };
    assert_eq!(results(1), results(3));
}

#[test]
fn a_goal_out_of_reach_is_zero_with_the_reason() {
    let counter = "ctmc module Counter n : int init 5; [] true -> 1 : (n' = n + 1); endmodule";
    let result = run(counter, "P=? [ F<=10 n < 3 ]", SIMULATE).result();
    assert_eq!(
        (number(&result["estimate"]), number(&result["interval"][1])),
        (0.0, 0.0)
    );
    let text = run(counter, "P=? [ F<=10 n < 3 ]", "--format text").stdout;
    assert!(
        text.contains("cannot be reached") && text.contains("`n` stays in 5.."),
        "{text}"
    );
}

#[test]
fn without_a_hit_the_time_limit_gives_a_bound_and_advice() {
    let even = "ctmc module Walk n : int; [] true -> 1 : (n' = n + 2); [] n > 0 -> 3 : (n' = n - 2); endmodule";
    let ran = run(even, "P=? [ F<=1 n = 41 ]", "--method simulate --time 2");
    let result = &ran.results()[0];
    assert_eq!(
        (ran.code, number(&result["estimate"])),
        (Some(3), 0.0),
        "{ran:?}"
    );
    assert!(
        number(&result["interval"][1]) < 0.01 && ran.stderr.contains("help:"),
        "{ran:?}"
    );
}

#[test]
fn a_loose_absolute_error_or_a_distant_threshold_needs_only_plain_paths() {
    let tandem = model("tandem.sm");
    assert_eq!(
        run(
            &tandem,
            OVERFLOW,
            "-c cap=14 --method simulate --abs-error 0.001"
        )
        .result()["method"],
        "mc"
    );
    let verdict = run(
        &tandem,
        "P<0.01 [ q2 > 0 U q2 = cap ]",
        "-c cap=14 --method simulate",
    )
    .result();
    assert_eq!(
        (&verdict["method"], &verdict["verdict"]),
        (&"mc".into(), &true.into())
    );
}

#[test]
fn an_option_for_splitting_selects_splitting() {
    let result =
        run(&model("tandem.sm"), OVERFLOW, "-c cap=8 --importance q2").assert_holds(5.602e-6);
    assert_eq!(result["method"], "restart");
}

#[test]
fn explain_gives_the_pilots_and_flags_that_repeat_the_choice() {
    let text = explain(
        &model("tandem.sm"),
        &["-p", OVERFLOW, "-c", "cap=14", "--method", "simulate"],
    );
    assert!(
        text.lines()
            .any(|line| line.trim_start().starts_with("mc") && line.contains("no hit")),
        "{text}"
    );
    let flags = text
        .split("To skip the choice, give ")
        .nth(1)
        .and_then(|rest| rest.split('.').next())
        .unwrap();
    let chosen = run(&model("tandem.sm"), OVERFLOW, "-c cap=14 --method simulate").result();
    assert_eq!(
        run(&model("tandem.sm"), OVERFLOW, &format!("-c cap=14 {flags}")).assert_holds(1.13893e-9)
            ["method"],
        chosen["method"]
    );
}

/// The solver gives 1.139e-9 for the overflow in a busy period, so one in 100 units of time is far likelier than 1e-12.
#[test]
fn a_threshold_near_one_is_decided_by_its_rare_side() {
    for (bound, verdict) in [("0.999999999999", false), ("0.9999", true)] {
        let property = format!("P>{bound} [ G<=100 q2 < cap ]");
        let result = run(
            &model("tandem.sm"),
            &property,
            "-c cap=14 --method simulate",
        )
        .result();
        assert_eq!(result["verdict"], verdict, "{result}");
    }
}
