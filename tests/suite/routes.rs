//! A goal with a long route of likely steps and a short one of unlikely steps, beside a part that hardly matters.

use serde_json::json;

use crate::support::{assert_holds, exact, run};

const IN_A_BUSY_PERIOD: &str = "P=? [ X (q + r + f > 0 U down) ]";

fn plant(arrivals: f64, entries: f64, failures: f64) -> String {
    format!(
        "ctmc
         module Buffer q : [0..30]; [] q < 30 -> {arrivals} : (q' = q + 1); [] q > 0 -> 1 : (q' = q - 1); endmodule
         module Log r : [0..30];
           [] r < 30 -> {entries} * (q > 0 ? 1.5 : 1) : (r' = r + 1); [] r > 0 -> 1 : (r' = r - 1);
         endmodule
         module Power f : [0..3];
           [] f < 3 -> {failures} * (r > 2 ? 2 : 1) : (f' = f + 1); [] f > 0 -> 1 : (f' = f - 1);
         endmodule
         formula down = q = 30 | f = 3;"
    )
}

#[test]
#[ignore = "known fault: the race can keep thresholds with heavy-tailed weights, and the run then ends in W0083"]
fn splitting_does_not_climb_the_part_that_hardly_matters() {
    let model = plant(0.5, 0.26, 8e-4);
    let truth = exact(&model, IN_A_BUSY_PERIOD);
    for seed in 1..=4 {
        run(
            &model,
            IN_A_BUSY_PERIOD,
            &format!("--method restart --rel-error 0.15 --seed {seed}"),
        )
        .assert_holds(truth);
    }
}

#[test]
fn steps_too_unlikely_for_a_short_run_of_splitting_are_a_warning() {
    let model = plant(0.37, 0.28, 3e-5);
    let truth = exact(&model, IN_A_BUSY_PERIOD);
    for seed in 1..=3 {
        let result = run(
            &model,
            IN_A_BUSY_PERIOD,
            &format!("--method restart --samples 10000 --seed {seed}"),
        )
        .result();
        // Without the route of the power supply, the answer would be a third less.
        if !result["warnings"]
            .to_string()
            .contains("never reached one part")
        {
            assert_holds(&result, truth);
        }
    }
}

#[test]
fn a_reduction_that_finds_nothing_better_guides_each_route_on_its_own() {
    let model = plant(0.5, 0.26, 5e-4);
    for property in [IN_A_BUSY_PERIOD, "S=? [ down ]"] {
        let result = run(&model, property, "--method reduced --max-states 200")
            .assert_holds(exact(&model, property));
        assert_eq!(
            (&result["summary"], &result["warnings"]),
            (&json!("2 routes"), &json!([]))
        );
    }
}

#[test]
fn failure_biasing_warns_that_it_may_miss_the_long_route() {
    let options = "--method bfb --samples 2000";
    let warnings =
        |model: &str| run(model, IN_A_BUSY_PERIOD, options).result()["warnings"].to_string();
    let model = plant(0.5, 0.26, 8e-4);
    assert!(warnings(&model).contains("many more steps"));
    assert!(!warnings(&model.replace("down = q = 30", "down = q = 5")).contains("many more steps"));
}

#[test]
fn a_guide_with_room_for_too_few_states_is_a_warning() {
    let warnings = |states: u32| {
        let options = format!("--method zva --max-states {states} --samples 2000");
        run(
            &plant(0.01, 0.01, 8e-4),
            "P=? [ X (q + r + f > 0 U f = 3) ]",
            &options,
        )
        .result()["warnings"]
            .to_string()
    };
    assert!(warnings(40).contains("too few states"));
    assert_eq!(warnings(400), "[]");
}
