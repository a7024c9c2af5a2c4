//! Chains with events at fixed times.

use super::*;

/// Two channels whose failures stay hidden until a test, which comes every 10 units of time.
const CHANNELS: &str = "const double lag = 0;
template Channel(double first)
  dead : bool;
  started : bool;
  [] !dead after exponential(0.01) -> (dead' = true);
  [] !started after dirac(first) -> (started' = true) & (dead' = false);
  [] started after dirac(10) -> (dead' = false);
endtemplate
instance a = Channel(10);
instance b = Channel(10 - lag);
label \"both\" = a.dead & b.dead;";

/// By Simpson's rule.
fn integral(function: impl Fn(f64) -> f64, end: f64) -> f64 {
    let step = end / 2000.0;
    let piece = |at: f64| function(at) + 4.0 * function(at + step / 2.0) + function(at + step);
    (0..2000)
        .map(|it| piece(f64::from(it) * step) * step / 6.0)
        .sum()
}

fn dead(age: f64) -> f64 {
    failing(0.01 * age)
}

#[test]
fn parts_that_share_a_period_are_joined_in_phase() {
    let together = integral(|age| dead(age) * dead(age), 10.0) / 10.0;
    let staggered = integral(|age| dead(age) * dead(age + 5.0), 5.0) / 5.0;

    assert_exact(&solve(CHANNELS, "S=? [ \"both\" ]", ""), together, "");
    assert_exact(
        &solve(CHANNELS, "S=? [ \"both\" ]", "-c lag=5"),
        staggered,
        "",
    );
}

#[test]
fn units_with_fixed_lives_and_repairs_stay_in_step() {
    let model = "import reliability;
        instance unit[i in 1..3] = Component(life = dirac(9), repair = dirac(1));";
    let result = solve(model, "S=? [ forall(i in 1..3 : unit[i].down) ]", "");

    assert_exact(&result, 0.1, "");
}

#[test]
fn a_deadline_counts_whole_periods_and_the_rest() {
    let lost = dead(10.0).powi(2);
    let within = |periods: f64| 1.0 - (1.0 - lost).powf(periods) * (1.0 - dead(4.0).powi(2));
    let length = integral(|age| 1.0 - dead(age).powi(2), 10.0);
    let downtime = |end: f64| integral(|age| dead(age).powi(2), end);

    let truths = [
        ("P=? [ F<=34 \"both\" ]", within(3.0)),
        ("P=? [ F<=2004 \"both\" ]", within(200.0)),
        ("P=? [ G<=20000 !\"both\" ]", (1.0 - lost).powi(2000)),
        ("P=? [ F[10,34] \"both\" ]", within(2.0)),
        ("P=? [ F=100003 \"both\" ]", dead(3.0).powi(2)),
        ("T=? [ F \"both\" ]", length / lost),
        (
            "S[0:24]( a.dead & b.dead )",
            (2.0 * downtime(10.0) + downtime(4.0)) / 24.0,
        ),
    ];
    for (property, truth) in truths {
        assert_exact(&solve(CHANNELS, property, ""), truth, property);
    }
}

#[test]
fn a_test_at_the_very_time_of_the_question_has_happened() {
    assert_eq!(
        number(&solve(CHANNELS, "P=? [ F=20 a.dead ]", "")["estimate"]),
        0.0
    );
}

#[test]
fn a_state_between_two_events_at_one_time_is_not_seen() {
    let model = "module Twins
          a : bool;
          b : bool;
          [] true after dirac(1) -> (a' = !a);
          [] true after dirac(1) -> (b' = !b);
        endmodule";

    assert_eq!(
        number(&solve(model, "P=? [ F[0.5,5] a != b ]", "")["estimate"]),
        0.0
    );
    assert_exact(&solve(model, "S=? [ a & b ]", ""), 0.5, "");
}

#[test]
fn a_fixed_delay_that_starts_at_a_random_time_is_refused() {
    let model = "import reliability;
        instance unit = Component(life = exponential(0.1), repair = dirac(2));";

    run(model, "P=? [ F=5 unit.down ]", "--method exact").assert_fails_with("E0320");
}

#[test]
fn imperfect_tests_with_two_periods_agree_with_simulation() {
    let model = "module Store
          errors : [0..3];
          paused : bool;
          [] errors < 3 -> 0.3 : (errors' = errors + 1);
          [] errors = 3 -> 0.5 : (errors' = 0);
          [] !paused after dirac(2) resume -> 0.7 : (errors' = max(0, errors - 1)) + 0.3 : true;
          [] true after dirac(4.5) -> (paused' = !paused);
        endmodule";

    for property in [
        "S=? [ errors = 3 ]",
        "P=? [ errors != 1 | !paused U<=11 errors = 3 ]",
        "T=? [ F errors = 3 ]",
    ] {
        let solved = number(&solve(model, property, "")["estimate"]);
        run(model, property, "--method mc --rel-error 0.01").assert_holds(solved);
    }
}
