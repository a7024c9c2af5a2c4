//! Plain Monte Carlo, against closed forms.

use crate::support::{number, run};

const MC: &str = "--method mc --rel-error 0.02";

/// Fails at rate 1, and is repaired at rate 3.
const UNIT: &str = r#"ctmc
module Unit
  up : bool init true;
  [fail] up -> 1 : (up' = false);
  [] !up -> 3 : (up' = true);
endmodule
rewards "up" up : 1; endrewards
rewards "failures" [fail] true : 1; endrewards
"#;

/// A fair walk from 3 that ends at 0 or 10.
const RUIN: &str = "dtmc
module Walk
  x : [0..10] init 3;
  [] x > 0 & x < 10 -> 0.5 : (x' = x + 1) + 0.5 : (x' = x - 1);
endmodule";

/// Ends in one of two cycles, with chances 1/4 and 3/4. The first has period 2.
const FORK: &str = "dtmc
module Fork
  s : [0..4];
  [] s = 0 -> 0.25 : (s' = 1) + 0.75 : (s' = 3);
  [] s = 1 -> (s' = 2);
  [] s = 2 -> (s' = 1);
  [] s >= 3 -> 0.5 : (s' = 3) + 0.5 : (s' = 4);
endmodule";

fn is_down_at(time: f64) -> f64 {
    (1.0 - (-4.0 * time).exp()) / 4.0
}

#[test]
fn every_form_of_question_matches_its_closed_form() {
    let time_up = 2.0 - (2.0 - is_down_at(2.0)) / 4.0;
    for (property, truth) in [
        ("P=? [ F<=0.5 !up ]", 1.0 - (-0.5f64).exp()),
        ("P=? [ G<=0.5 up ]", (-0.5f64).exp()),
        ("P=? [ F[0.3,0.3] !up ]", is_down_at(0.3)),
        ("P=? [ up U[1,2] !up ]", (-1f64).exp() - (-2f64).exp()),
        ("S=? [ !up ]", 0.25),
        ("T=? [ F !up ]", 1.0),
        ("R{\"up\"}=? [ I=0.3 ]", 1.0 - is_down_at(0.3)),
        ("R{\"up\"}=? [ C<=2 ]", time_up),
        ("R{\"failures\"}=? [ C<=2 ]", time_up),
        ("R{\"failures\"}=? [ S ]", 0.75),
    ] {
        run(UNIT, property, MC).assert_holds(truth);
    }
}

#[test]
fn a_fair_walk_has_the_gamblers_chance_and_duration() {
    run(RUIN, "P=? [ F x = 10 ]", MC).assert_holds(0.3);
    run(RUIN, "P=? [ F<=3 x = 0 ]", MC).assert_holds(0.125);
    run(RUIN, "T=? [ F x = 0 | x = 10 ]", MC).assert_holds(21.0);
}

#[test]
fn a_goal_that_may_be_missed_takes_infinitely_long() {
    for (model, property) in [(RUIN, "T=? [ F x = 10 ]"), (FORK, "T=? [ F s = 4 ]")] {
        assert_eq!(run(model, property, MC).result()["estimate"], "Infinity");
    }
}

#[test]
fn a_path_in_a_closed_class_has_missed_the_goal() {
    let result = run(FORK, "P=? [ F s = 4 ]", MC).assert_holds(0.75);
    assert_eq!(result["warnings"].as_array().unwrap().len(), 0);
}

#[test]
fn closed_classes_count_by_their_chances_and_a_period_does_no_harm() {
    run(FORK, "S=? [ s = 1 ]", MC).assert_holds(0.125);
    run(FORK, "S=? [ s = 4 ]", MC).assert_holds(0.375);
}

#[test]
fn a_queue_with_uniform_service_has_the_length_of_pollaczek_and_khinchine() {
    let queue = "import queues;
        instance source = Source(gap = exponential(1), emit = arrive);
        instance queue = Station(capacity = 200, service = uniform(0, 1), enter = arrive, leave = depart);
        rewards true : queue.length; endrewards";
    let (load, second_moment) = (0.5, 1.0 / 3.0);
    run(queue, "R=? [ S ]", MC).assert_holds(load + second_moment / (2.0 * (1.0 - load)));
}

#[test]
fn a_slow_rate_is_exact_once_rates_a_trillion_times_faster_have_come_and_gone() {
    for modules in [1, 150] {
        let mut model =
            "ctmc\nmodule Slow done : bool; [] !done -> 0.001 : (done' = true); endmodule\n"
                .to_owned();
        for i in 0..modules {
            model += &format!(
                "module Fast{i} n{i} : [0..3]; [] n{i} < 3 -> 1.1e9 * (n{i} + 0.7) : (n{i}' = n{i} + 1); endmodule\n"
            );
        }
        run(&model, "P=? [ F<=1000 done ]", MC).assert_holds(1.0 - (-1f64).exp());
    }
}

#[test]
fn no_hit_gives_a_bound_above_the_truth() {
    let result = run(UNIT, "P=? [ F<=1e-9 !up ]", "--method mc --samples 10000").result();
    assert_eq!(result["estimate"], 0.0);
    assert!(
        (1e-4..1e-3).contains(&number(&result["interval"][1])),
        "{result}"
    );
}
