//! `--method reduced` and `--guide reduced`. True values are closed forms, or numerical solutions by other tools.

use crate::support::{Folder, Ran, exact, model, number, run};

const OVERFLOW: &str = "P=? [ \"busy\" U \"overflow\" ]";
const IN_TIME: &str = "P=? [ \"busy\" U<=100 \"overflow\" ]";
const MOST_LOST: &str = "P=? [ !\"most_home\" U \"most_lost\" ]";
const STUCK: &str = "P=? [ meals < enough U \"stuck\" ]";

/// Two queues in series with their reduction, after one replacement in each of the block and the small model.
fn line(in_block: (&str, &str), in_small: (&str, &str)) -> Folder {
    let folder = Folder::with_model(&model("line2_guided.sel").replace(in_block.0, in_block.1));
    folder.write("line2.sm", model("line2.sm"));
    folder.write(
        "line2_bounded.sm",
        model("line2_bounded.sm").replace(in_small.0, in_small.1),
    );
    folder
}

const AS_IT_IS: (&str, &str) = ("", "");

fn reduced(name: &str, property: &str, options: &str) -> Ran {
    run(
        &model(name),
        property,
        &format!("--method reduced {options}"),
    )
}

#[test]
fn a_given_reduction_that_bounds_the_model_gives_a_finite_sample_interval() {
    for variant in ["normalised", "sink"] {
        let options = format!("-c N=50 --method reduced --rel-error 0.02 --variant {variant}");
        let result = line(AS_IT_IS, AS_IT_IS)
            .run(OVERFLOW, &options)
            .assert_holds(3.801224848e-31);
        assert_eq!(result["guarantee"], "finite-sample");
    }
}

#[test]
fn every_way_to_meet_a_deadline_agrees_with_the_solution() {
    for variant in [
        "discounted",
        "uniformised",
        "square-root",
        "logarithmic",
        "sink",
    ] {
        let options = format!("-c N=30 --method reduced --rel-error 0.02 --variant {variant}");
        let result = line(AS_IT_IS, AS_IT_IS)
            .run(IN_TIME, &options)
            .assert_holds(2.066435013e-18);
        assert_eq!(result["guarantee"], "finite-sample", "{variant}");
    }
}

#[test]
fn a_bound_on_the_steps_of_a_discrete_chain_is_met() {
    let coins = "dtmc module Coins heads : [0..30]; [] heads < 30 -> 0.1 : (heads' = heads + 1) + 0.9 : true; endmodule";
    // The last head comes in toss 30, 31 or 32.
    let truth = 1e-30 * (1.0 + 30.0 * 0.9 + 465.0 * 0.81);
    for variant in ["discounted", "uniformised", "logarithmic"] {
        run(
            coins,
            "P=? [ F<=32 heads = 30 ]",
            &format!("--method reduced --variant {variant}"),
        )
        .assert_holds(truth);
    }
}

#[test]
fn a_path_that_lasts_is_guided_too() {
    reduced("slow_path.sm", "P=? [ G<=100 done < 50 ]", "").assert_holds(2.172712319e-39);
}

#[test]
fn a_reduction_that_is_no_bound_is_used_with_a_warning_that_names_a_state() {
    let ran = line(AS_IT_IS, ("0.1 :", "0.07 :")).run(OVERFLOW, "-c N=30 --method reduced");
    assert_eq!(ran.assert_holds(2.634255685e-18)["guarantee"], "asymptotic");
    assert!(
        ran.stderr.contains("W0072") && ran.stderr.contains("from the state q1="),
        "{ran:?}"
    );
}

#[test]
fn no_bound_is_claimed_for_a_model_whose_states_were_not_all_checked() {
    let ran = line(AS_IT_IS, AS_IT_IS).run(OVERFLOW, "-c N=30 --method reduced --max-states 200");
    assert_eq!(ran.assert_holds(2.634255685e-18)["guarantee"], "asymptotic");
    assert!(!ran.stderr.contains("warning"), "{ran:?}");
}

#[test]
fn a_bad_mapping_is_an_error_whether_or_not_the_states_can_be_listed() {
    for limit in ["", "--max-states 200"] {
        let options = format!("-c N=30 --method reduced {limit}");
        line(("min(q2, room)", "q2"), AS_IT_IS)
            .run(OVERFLOW, &options)
            .assert_fails_with("E0325");
        let forgetful = (
            "q1 + max(0, q2 - room);\n  q2 = min(q2, room)",
            "q1;\n  q2 = 0",
        );
        line(forgetful, AS_IT_IS)
            .run(OVERFLOW, &options)
            .assert_fails_with("E0326");
    }
}

#[test]
fn counted_walkers_bound_the_named_ones() {
    for (name, truth) in [
        ("walkers5.sm", 1.884284582e-9),
        ("walkers5_uneven.sm", 6.475394653e-10),
    ] {
        let result = reduced(name, MOST_LOST, "--max-states 50000").assert_holds(truth);
        assert_eq!(result["guarantee"], "finite-sample");
    }
}

#[test]
fn capped_counters_guide_queues_in_series_and_an_infinite_model() {
    reduced(
        "line4.sm",
        OVERFLOW,
        "-c N=30 --max-states 10000 --rel-error 0.01",
    )
    .assert_holds(1.099360794e-19);
    reduced(
        "open_tandem.sm",
        "P=? [ q2 > 0 U q2 = 40 ]",
        "--rel-error 0.01",
    )
    .assert_holds(1.646332058e-22);
}

#[test]
fn the_philosophers_are_not_underestimated() {
    reduced("philosophers10.sm", STUCK, "--max-states 5000").assert_holds(3.644776801e-9);
}

#[test]
fn a_bottleneck_needs_merged_counters_and_caps_are_not_believed() {
    // The likely way fills the first queue, which a cap rules out.
    let bottleneck = |options| {
        reduced(
            "tandem.sm",
            "P=? [ q1 < cap U q2 = cap ]",
            &format!("-c cap=25 --max-states 200 {options}"),
        )
    };
    bottleneck("").assert_holds(1.541600769e-11);
    let capped = bottleneck("--variant capped --samples 2000");
    assert!(capped.stderr.contains("W0073"), "{capped:?}");
}

#[test]
fn a_long_queue_is_guided_by_a_few_of_its_values() {
    let queue = "ctmc module Queue x : [0..400] init 1; [] x < 400 -> 1 : (x' = x + 1); [] x > 0 -> 3 : (x' = x - 1); endmodule";
    let ran = run(
        queue,
        "P=? [ x > 0 U x = 400 ]",
        "--method reduced --variant merged --max-states 30 --rel-error 0.01",
    );
    ran.assert_holds(2.0 / (3f64.powi(400) - 1.0));
}

#[test]
fn a_chance_that_numbers_cannot_hold_is_refused() {
    let queue = "dtmc module Queue x : [0..900] init 1; [] x > 0 & x < 900 -> 0.25 : (x' = x + 1) + 0.75 : (x' = x - 1); endmodule";
    let ran = run(queue, "P=? [ F x = 900 ]", "--method reduced");
    assert!(
        ran.assert_fails_with("E0342")
            .stderr
            .contains("below 1e-300"),
        "{ran:?}"
    );
}

#[test]
fn a_block_for_another_property_does_not_stop_the_choice_of_a_method() {
    let (folder, property) = (line(AS_IT_IS, AS_IT_IS), "P=? [ \"busy\" U q2 = 9 ]");
    let truth = number(&folder.run(property, "-c N=12 --method exact").result()["estimate"]);
    folder
        .run(property, "-c N=12 --method simulate")
        .assert_holds(truth);
}

#[test]
fn a_long_run_share_is_estimated_over_guided_cycles() {
    reduced("dds.sm", "S=? [ \"down\" ]", "-c n=6,lambda=1/6000,mu=1")
        .assert_holds(1.191187294e-16);
}

#[test]
fn the_guide_drives_splitting() {
    let ran = line(AS_IT_IS, AS_IT_IS).run(
        OVERFLOW,
        "-c N=30 --method restart --guide reduced --rel-error 0.1",
    );
    assert_eq!(ran.assert_holds(2.634255685e-18)["guide"], "reduced");
}

#[test]
fn explain_prints_the_reduction_that_was_found() {
    let folder = Folder::with_model(&model("walkers5.sm"));
    let ran = folder.seldom(&[
        "explain",
        "model.sel",
        "-p",
        MOST_LOST,
        "--method",
        "reduced",
        "--seed",
        "1",
    ]);
    assert!(
        ran.stdout.contains("5 processes, from (w1) to (w5)")
            && ran.stdout.contains("bounds the model"),
        "{ran:?}"
    );
}

#[test]
fn variables_with_one_role_are_merged_in_a_net() {
    run(
        include_str!("../../examples/philosophers.sel"),
        "",
        "--method reduced --max-states 5000",
    )
    .assert_holds(3.644776801e-9);
}

#[test]
fn a_scaled_population_guides_the_full_one() {
    let decay = "ctmc
    module Decay
      a : [0..60] init 60;
      b : [0..60];
      [] a > 0 -> a : (a' = a - 1) & (b' = b + 1);
      [] b > 0 -> b : (b' = b - 1);
    endmodule";
    // Each token takes its two steps by itself.
    let truth = (1.0 - 3.0 * (-2f64).exp()).powi(60);
    run(
        decay,
        "P=? [ F<=2 a + b = 0 ]",
        "--method reduced --variant scaled --max-states 600 --rel-error 0.2",
    )
    .assert_holds(truth);
}

#[test]
fn paths_enter_states_whose_sort_the_merged_model_never_reaches() {
    // A walker who is helped has no useful bound, and not every count of blocked walkers follows from the first ones.
    let walkers = model("walkers5.sm")
        .replace("L = 15", "L = 11")
        .replace("init 7", "init 5");
    let walkers = walkers.replace("w1 != w2 -> 0.3", "true -> (w1 = w2 ? 0.4 : 0.3)");
    let truth = exact(&walkers, MOST_LOST);
    run(
        &walkers,
        MOST_LOST,
        "--method reduced --max-states 20000 --rel-error 0.01",
    )
    .assert_holds(truth);
}
