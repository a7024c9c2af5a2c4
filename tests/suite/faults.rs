//! Mistakes that show only while a model runs.

use crate::support::run;

const DRAINING: &str = "ctmc
module Tank
  level : [0..3] init 2;
  [drain] true -> 1 : (level' = level - 1);
endmodule
";

/// The diagnostics of a plain run that must fail with this code.
#[track_caller]
fn fault(code: &str, model: &str, property: &str) -> String {
    run(model, property, "--method mc")
        .assert_fails_with(code)
        .stderr
        .clone()
}

#[test]
fn a_value_out_of_range_shows_the_state_and_the_way_there() {
    insta::assert_snapshot!(fault("E0200", DRAINING, "P=? [ F<=100 level = 3 ]"));
}

#[test]
fn every_method_reports_a_fault_in_place_of_a_result() {
    let model = DRAINING.replace(
        "endmodule",
        "  [] level < 3 -> 0.01 : (level' = level + 1);\nendmodule",
    );
    for method in [
        "auto",
        "simulate",
        "exact",
        "mc",
        "restart",
        "fixed-effort",
        "bfb",
        "zva",
        "sampling",
    ] {
        run(
            &model,
            "P=? [ F<=100 level = 3 ]",
            &format!("--method {method}"),
        )
        .assert_fails_with("E0200");
    }
}

#[test]
fn an_overflow_names_the_value() {
    let model =
        "dtmc\nmodule Growth\n  n : int init 1;\n  [] true -> (n' = 1000 * n);\nendmodule\n";
    insta::assert_snapshot!(fault("E0201", model, "P=? [ F<=20 n < 0 ]"));
}

#[test]
fn a_division_by_zero_in_a_rate_is_a_bad_rate() {
    let model = DRAINING.replace("-> 1 :", "-> 1 / level :");
    insta::assert_snapshot!(fault("E0202", &model, "P=? [ F<=100 level = 3 ]"));
}

#[test]
fn probabilities_must_add_up_in_every_state() {
    let model = "dtmc\nmodule Walk\n  n : [0..3];\n  [] n < 3 -> 0.5 : (n' = n + 1) + 0.5 / (n + 1) : (n' = 3);\nendmodule\n";
    insta::assert_snapshot!(fault("E0203", model, "P=? [ F n = 3 ]"));
}

#[test]
fn two_enabled_inputs_are_ambiguous() {
    let model = "module Source
  sent : [0..2];
  [tick!] sent < 2 after uniform(1, 2) -> (sent' = sent + 1);
endmodule
module Counter
  n : [0..9];
  [tick?] n < 9 -> (n' = n + 1);
  [tick?] sent = 1 -> (n' = 0);
endmodule
";
    insta::assert_snapshot!(fault("E0204", model, "P=? [ F n = 2 ]"));
}

#[test]
fn a_loop_without_time_is_reported() {
    let model =
        "module Switch\n  on : bool;\n  [] true after immediate -> (on' = !on);\nendmodule\n";
    insta::assert_snapshot!(fault("E0205", model, "P=? [ F<=1 on ]"));
}

#[test]
fn an_infinite_reward_points_at_its_line() {
    let model =
        DRAINING.replace("true ->", "level > 0 ->") + "rewards\n  true : 1 / level;\nendrewards\n";
    insta::assert_snapshot!(fault("E0206", &model, "R=? [ C<=100 ]"));
}

#[test]
fn simulation_refuses_a_nested_operator() {
    let model = DRAINING.replace("true ->", "level > 0 ->");
    insta::assert_snapshot!(fault("E0300", &model, "P=? [ F P>0.5 [ X level = 0 ] ]"));
}

#[test]
fn a_queue_that_never_settles_gets_a_warning() {
    let model = "ctmc
module Queue
  n : int init 0;
  [] true -> 2 : (n' = n + 1);
  [] n > 0 -> 1 : (n' = n - 1);
endmodule
rewards true : n; endrewards
";
    insta::assert_snapshot!(run(model, "R=? [ S ]", "--method mc --samples 4").stderr);
}
