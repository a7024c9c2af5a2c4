//! `--method exact` against closed forms.

use crate::support::{Ran, exact, model, number, run};

/// A walk on `0..=n` from 1, which stops at either end.
const RUIN: &str = "dtmc
const int n = 10;
const double up = 0.25;
module Walk
  x : [0..n] init 1;
  [] x > 0 & x < n -> up : (x' = x + 1) + 1 - up : (x' = x - 1);
endmodule";

/// Fails at the rate 2, and is repaired at the rate 3.
const MACHINE: &str = "ctmc
module Machine
  down : bool;
  [fail] !down -> 2 : (down' = true);
  [] down -> 3 : (down' = false);
endmodule
rewards \"failures\" [fail] true : 1; endrewards
rewards \"profit\" !down : 1; down : -4; endrewards";

fn solve(model: &str, property: &str, options: &str) -> Ran {
    run(model, property, &format!("--method exact {options}"))
}

#[track_caller]
fn assert_value(model: &str, property: &str, options: &str, truth: f64) {
    let result = solve(model, property, options).result();
    let [estimate, low, high] = [
        &result["estimate"],
        &result["interval"][0],
        &result["interval"][1],
    ]
    .map(number);
    assert_eq!(result["guarantee"], "numerical");
    assert!(
        (estimate / truth - 1.0).abs() < 1e-8,
        "{property}: {estimate:e}, not {truth:e}"
    );
    let rounding = 1e-12 * truth.abs();
    assert!(
        low - rounding <= truth && truth <= high + rounding,
        "{property}: {truth:e} is outside {low:e}..{high:e}"
    );
}

/// The chance of coming to `n` from `x`.
fn ruin(x: i32, n: i32) -> f64 {
    (3f64.powi(x) - 1.0) / (3f64.powi(n) - 1.0)
}

#[test]
fn a_chance_near_1e_300_keeps_its_digits() {
    assert_value(RUIN, "P=? [ F x = n ]", "-c n=625", ruin(1, 625));
    assert_value(RUIN, "P=? [ G x > 0 ]", "-c n=625", ruin(1, 625));
    assert_value(RUIN, "P=? [ F<=490 x = n ]", "-c n=491", 0.25f64.powi(490));
    assert_value(MACHINE, "P=? [ G<=340 !down ]", "", (-680f64).exp());
}

#[test]
fn slow_convergence_is_not_taken_for_the_answer() {
    // Each try picks a side, and reaches its end with the chance 2^-199. Iteration would see no change.
    let retries = "dtmc
    module Tries
      x : [-200..200] init 0;
      [] x = 0 -> 0.7 : (x' = 1) + 0.3 : (x' = -1);
      [] x > 0 & x < 200 -> 0.5 : (x' = x + 1) + 0.5 : (x' = 0);
      [] x < 0 & x > -200 -> 0.5 : (x' = x - 1) + 0.5 : (x' = 0);
    endmodule";
    assert_value(retries, "P=? [ F x = 200 ]", "", 0.7);
}

#[test]
fn every_question_about_a_machine_has_its_closed_form() {
    let down_at = |time: f64| 0.4 * (1.0 - (-5.0 * time).exp());
    let down_until = |time: f64| 0.4 * time - down_at(time) / 5.0;
    for (property, truth) in [
        ("S=? [ down ]", 0.4),
        ("P=? [ F=0.5 down ]", down_at(0.5)),
        (
            "P=? [ F[0.5,1] down ]",
            1.0 - (1.0 - down_at(0.5)) * (-1f64).exp(),
        ),
        ("P=? [ !down U>=1 down ]", (-2f64).exp()),
        ("P=? [ X down ]", 1.0),
        ("S[1:2]( down )", down_until(2.0) - down_until(1.0)),
        ("T=? [ F down ]", 0.5),
        ("R{\"failures\"}=? [ S ]", 1.2),
        ("R{\"failures\"}=? [ C<=2 ]", 2.0 * (2.0 - down_until(2.0))),
        ("R{\"profit\"}=? [ S ]", -1.0),
        ("R{\"profit\"}=? [ I=0.5 ]", 1.0 - 5.0 * down_at(0.5)),
        ("P=? [ F<=1e12 down ] / S=? [ down ]", 2.5),
    ] {
        assert_value(MACHINE, property, "", truth);
    }
}

#[test]
fn nested_operators_and_filters_read_every_state() {
    // The chance exceeds 0.1 from 8 on.
    assert_value(RUIN, "P=? [ F P>0.1 [ F x = n ] ]", "", ruin(1, 8));
    assert_value(RUIN, "filter(count, P>0.1 [ F x = n ])", "", 3.0);
    assert_value(RUIN, "filter(max, P=? [ F x = n ], x < 5)", "", ruin(4, 10));
    assert_value(
        RUIN,
        "filter(avg, P=? [ F x = n ], x = 2 | x = 3)",
        "",
        ruin(2, 10).midpoint(ruin(3, 10)),
    );
    assert_eq!(
        solve(RUIN, "filter(forall, P>=1 [ F x = 0 | x = n ])", "").result()["verdict"],
        true
    );
}

#[test]
fn steps_that_take_no_time_are_folded_away() {
    let retry = "ctmc
    module Retry
      x : [0..3];
      [] x = 0 -> 4 : (x' = 1);
      [] x = 1 after immediate(weight = 1) -> (x' = 2);
      [] x = 1 after immediate(weight = 3) -> (x' = 0);
    endmodule";
    assert_value(retry, "P=? [ F<=1 x = 2 ]", "", 1.0 - (-1f64).exp());
    assert_eq!(
        solve(retry, "P=? [ F x = 1 ]", "").result()["estimate"],
        0.0
    );
}

#[test]
fn an_infinite_model_is_solved_where_the_property_needs_a_finite_part() {
    let queue = "ctmc module Queue x : int init 1; [] true -> 1 : (x' = x + 1); [] x > 0 -> 3 : (x' = x - 1); endmodule";
    assert_value(queue, "P=? [ x > 0 U x = 50 ]", "", ruin(1, 50));
    let refusal = solve(queue, "S=? [ x = 0 ]", "--max-states 1000");
    assert!(
        refusal
            .assert_fails_with("E0321")
            .stderr
            .contains("--method simulate")
    );
}

#[test]
fn what_has_no_exact_answer_is_refused_with_its_cause() {
    solve(&model("erlang_tandem.sa"), "", "").assert_fails_with("E0320");
    solve(RUIN, "filter(max, P=? [ F x = n ], x > n)", "").assert_fails_with("E0322");
    solve(RUIN, "filter(state, P=? [ F x = n ], x > 1)", "").assert_fails_with("E0322");
    solve(RUIN, "P=? [ F<=1 x = n ] / P=? [ F<=2 x = n ]", "").assert_fails_with("E0323");
    let nowhere = "dtmc module M x : [0..9]; y : [0..9]; [] x < y -> (x' = y); endmodule init x * x = 2 + y * y endinit";
    solve(nowhere, "P=? [ F x = y ]", "").assert_fails_with("E0324");
}

#[test]
fn a_value_on_its_threshold_counts_as_equal_with_a_warning() {
    let ran = solve(RUIN, "P>=0.1 [ F x = n ]", "-c up=0.5");
    assert_eq!(ran.result()["verdict"], true);
    assert!(ran.stderr.contains("W0070"), "{ran:?}");
    assert_eq!(
        solve(RUIN, "P>0.1 [ F x = n ]", "-c up=0.5").result()["verdict"],
        false
    );
}

#[test]
fn several_initial_states_give_a_range_with_a_warning() {
    let ran = solve(
        &(RUIN.replace(" init 1", "") + "\ninit x = 2 | x = 5 endinit"),
        "P=? [ F x = n ]",
        "",
    );
    let interval = &ran.result()["interval"];
    assert!((number(&interval[0]) / ruin(2, 10) - 1.0).abs() < 1e-9);
    assert!((number(&interval[1]) / ruin(5, 10) - 1.0).abs() < 1e-9);
    assert!(ran.stderr.contains("W0071"), "{ran:?}");
}

#[test]
fn a_fault_is_shown_with_its_state_and_the_way_there() {
    let counter = "dtmc module Counter x : [0..3]; [] true -> (x' = x + 1); endmodule";
    let ran = solve(counter, "S=? [ x = 0 ]", "");
    let shown = &ran.assert_fails_with("E0200").stderr;
    assert!(
        shown.contains("in the state x=3") && shown.contains("x=2"),
        "{shown}"
    );
}

#[test]
fn a_missed_goal_costs_infinitely_much_even_where_rewards_are_negative() {
    let model = "ctmc module M s : [0..2]; [] s = 0 -> 1 : (s' = 1) + 1 : (s' = 2); endmodule rewards true : -1; endrewards";
    assert_eq!(exact(model, "R=? [ F s = 1 ]"), f64::INFINITY);
}

#[test]
fn a_rate_times_a_time_may_overflow() {
    let model = "ctmc module M s : [0..3]; [] s < 3 -> 1e307 : (s' = s + 1); [] s > 0 -> 1 : (s' = s - 1); endmodule";
    run(model, "P=? [ F<=840 s = 3 ]", "--method exact").assert_holds(1.0);
}
