//! Rates, times and answers at the ends of the doubles, and deadlines of zero.

use crate::support::{check, number, run};

const SAMPLING_METHODS: [&str; 11] = [
    "simulate",
    "mc",
    "restart",
    "fixed-effort",
    "bfb",
    "paths",
    "zva",
    "zones",
    "cross-entropy",
    "reduced",
    "sampling",
];

fn birth_and_death(up: &str, down: &str) -> String {
    format!(
        "ctmc
module Queue
  n : [0..3];
  [] n < 3 -> {up} : (n' = n + 1);
  [] n > 0 -> {down} : (n' = n - 1);
endmodule
rewards n = 0 : 1; endrewards
"
    )
}

fn race(first: &str, second: &str) -> String {
    format!(
        "module Race
  x : [0..2];
  [] x = 0 {first} (x' = 1);
  [] x = 0 {second} (x' = 2);
endmodule
"
    )
}

/// Each step goes on with a chance of 1e-100, so `n = 60` has one of 1e-6000.
fn ladder(time: &str) -> String {
    format!(
        "{time}
module Ladder
  n : [-1..60] init 0;
  [] n = -1 -> true;
  [] n >= 0 & n < 60 -> 1e-100 : (n' = n + 1) + 1 : (n' = -1);
endmodule
rewards n = 60 : 1; endrewards
"
    )
}

#[track_caller]
fn assert_solves(model: &str, property: &str, truth: f64) {
    let estimate = number(&run(model, property, "--method exact").result()["estimate"]);
    assert!(
        (estimate / truth - 1.0).abs() < 1e-6,
        "{property}: {estimate:e}, true {truth:e}"
    );
}

#[test]
fn rates_that_lie_further_apart_than_a_double_can_say_are_no_fault() {
    let model = birth_and_death("1e-160", "1e160");
    for method in ["paths", "bfb", "zva", "reduced"] {
        for property in ["P=? [ F<=1 n = 3 ]", "S=? [ n = 3 ]", "T=? [ F n = 3 ]"] {
            let ran = run(
                &model,
                property,
                &format!("--method {method} --samples 100 --time 1"),
            );
            let is_refusal = |code: &String| code.starts_with('W') || code.starts_with("E034");
            assert!(
                ran.codes().iter().all(is_refusal),
                "{method}, {property}: {ran:?}"
            );
        }
    }
}

#[test]
fn rates_whose_sum_or_product_overflows_are_refused() {
    let sum = "ctmc\n".to_owned() + &race("-> 1e308 :", "-> 1.5e308 :");
    let product = "ctmc
module A x : [0..1]; [go] x = 0 -> 1e200 : (x' = 1); endmodule
module B y : [0..1]; [go] y = 0 -> 1e200 : (y' = 1); endmodule";
    for model in [&sum, product] {
        for method in ["auto", "exact", "mc", "restart"] {
            let ran = run(model, "P=? [ F x = 1 ]", &format!("--method {method}"));
            assert!(
                ran.assert_fails_with("E0202")
                    .stderr
                    .contains("this is the largest")
            );
        }
    }
}

#[test]
fn immediate_weights_whose_sum_overflows_keep_their_ratio() {
    let model = race(
        "after immediate(weight = 1e308) ->",
        "after immediate(weight = 1.5e308) ->",
    );
    assert_solves(&model, "P=? [ F x = 1 ]", 0.4);
}

#[test]
fn subnormal_rates_are_solved_as_they_stand_and_get_a_warning() {
    let model = birth_and_death("1e-310", "2e-310");
    assert_solves(&model, "S=? [ n = 3 ]", 1.0 / 15.0);
    assert_eq!(check(&model).codes(), ["W0059", "W0059"]);
}

#[test]
fn a_horizon_may_hold_more_or_fewer_steps_than_a_double_can_count() {
    // The long-run share of `n = 0` is 8/15.
    for (up, down) in [("1", "2"), ("1e100", "2e100")] {
        let model = birth_and_death(up, down);
        assert_solves(&model, "R=? [ C<=1e300 ]", 8e300 / 15.0);
        assert_solves(&model, "R=? [ I=1e300 ]", 8.0 / 15.0);
    }
    assert_solves(
        &birth_and_death("1e-200", "1e-200"),
        "R=? [ C<=1e-200 ]",
        1e-200,
    );
    assert_solves(&birth_and_death("1.79e308", "0"), "P=? [ F<=1 n = 3 ]", 1.0);

    let flipping =
        "dtmc module M up : bool; [] true -> (up' = !up); endmodule rewards up : 1; endrewards";
    assert_solves(flipping, "R=? [ C<=1e300 ]", 5e299);
}

#[test]
fn chances_of_one_step_that_underflow_add_up_over_a_long_horizon() {
    // An attempt starts at the rate 1e-100 and succeeds with the chance 1e-200.
    let model = birth_and_death("1e-100", "1e100");
    assert_solves(&model, "P=? [ F<=1e300 n = 2 ]", 1.0 - (-1.0f64).exp());

    let slow_then_fast = birth_and_death("(n = 0 ? 1e-200 : 1e200)", "0");
    assert_solves(
        &slow_then_fast,
        "P=? [ F<=2e200 n = 2 ]",
        1.0 - (-2.0f64).exp(),
    );
}

#[test]
fn a_chance_too_small_for_a_double_is_neither_zero_nor_the_complement_of_one() {
    let claims = [
        "P>0 [ F<=100 n = 60 ]",
        "P>0 [ F[70,100] n = 60 ]",
        "P>0 [ F n = 60 ]",
        "P>0 [ X X X X n = 4 ]",
        "P<1 [ G<=100 n < 60 ]",
        "P<1 [ F n = -1 ]",
        "S>0 [ n = 60 ]",
        "R>0 [ C<=100 ]",
        "R>0 [ I=100 ]",
        "P>=1 [ F<=0 P>0 [ F<=100 n = 60 ] ]",
    ];
    for time in ["ctmc", "dtmc"] {
        let results = run(&ladder(time), &claims.join(";"), "").results();
        assert_eq!(results.len(), claims.len());
        for result in results {
            assert_eq!(result["verdict"], true, "{time}: {result}");
        }
    }
}

#[test]
fn a_goal_beyond_a_bound_on_the_steps_has_no_chance_at_all() {
    let verdict = |model: &str, claim| run(model, claim, "").result()["verdict"].clone();
    let everywhere = "filter(forall, P>0 [ F<=10 n = 60 ] = (n >= 50))";
    assert_eq!(verdict(&ladder("dtmc"), everywhere), true);

    let wheel = "dtmc module M n : [0..2]; [] true -> (n' = mod(n + 1, 3)); endmodule";
    assert_eq!(verdict(wheel, "P>0 [ F=1000000 n = 1 ]"), true);
    assert_eq!(verdict(wheel, "P>0 [ F=1000001 n = 1 ]"), false);
}

#[test]
fn a_value_beyond_the_doubles_gets_a_warning_and_an_interval_that_holds_it() {
    let tiny = run(&ladder("ctmc"), "P=? [ F<=1 n = 60 ]", "");
    assert_eq!(tiny.codes(), ["W0074"]);
    let interval = &tiny.result()["interval"];
    assert!(number(&interval[0]) == 0.0 && number(&interval[1]) > 0.0);

    let costly = birth_and_death("1", "2").replace(": 1; end", ": 1e100; end");
    let huge = run(&costly, "R=? [ C<=1e300 ]", "");
    assert_eq!(huge.codes(), ["W0074"]);
    let interval = &huge.result()["interval"];
    assert!(number(&interval[0]).is_finite() && number(&interval[1]).is_infinite());
}

#[test]
fn a_question_in_which_no_time_passes_needs_no_samples() {
    let model = "module Part
  n : [0..3];
  [] n = 0 after immediate -> 1e-9 : (n' = 2) + 1 - 1e-9 : (n' = 1);
  [] n = 1 after uniform(0, 1) -> (n' = 3);
endmodule
rewards n = 2 : 5; endrewards
";
    let questions = [
        ("P=? [ F<=0 n = 3 ]", 0.0),
        ("P=? [ F<=0 n = 2 ]", 1e-9),
        ("P=? [ F<0 n = 1 ]", 0.0),
        ("P=? [ G<=0 n < 3 ]", 1.0),
        ("P=? [ (F<=0 n = 2) | (F<=0 n = 3) ]", 1e-9),
        ("R=? [ C<=0 ]", 0.0),
        ("R=? [ I=0 ]", 5e-9),
        ("P>0 [ F<=0 n = 3 ]", 0.0),
    ];
    let properties = questions.map(|(property, _)| property).join(";");
    for method in SAMPLING_METHODS {
        let results = run(model, &properties, &format!("--method {method}")).results();
        assert_eq!(results.len(), questions.len(), "{method}");
        for (result, (_, truth)) in results.iter().zip(questions) {
            let is_right = (number(&result["estimate"]) - truth).abs() <= 1e-9 * truth;
            assert!(is_right && result["samples"] == 0, "{method}: {result}");
        }
        assert_eq!(results[7]["verdict"], false);
    }
}

#[test]
fn a_delay_of_length_zero_still_ends_by_a_deadline_of_zero() {
    let model = "module M x : bool; [] !x after dirac(0) -> (x' = true); endmodule";
    run(model, "P=? [ F<=0 x ]", "--method mc").assert_holds(1.0);
}
