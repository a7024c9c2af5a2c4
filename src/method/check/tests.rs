//! Each check on a model that has its fault, and on one that has not.

use std::sync::Arc;

use super::{Findings, all};
use crate::method::sampler::{Plain, Profile, Sampler};
use crate::method::testing::{QUEUE, Scripted, with_job};
use crate::method::{Job, Method};

/// For a change of measure about which nothing is known.
fn of_weights(model: &str, formula: &str) -> Findings {
    let sampler = Scripted {
        sample: |_| 1.0,
        cost: 10.0,
    };
    with_job(model, formula, Method::Paths, |job| {
        all(job, &sampler.sampler(Method::Paths)).unwrap()
    })
}

fn of_plain_paths(job: &Job<'_>) -> Findings {
    let sampler = Sampler::new(Profile::of(job, ""), Arc::new(Plain::new(job).unwrap()));
    all(job, &sampler).unwrap()
}

fn codes(findings: &Findings) -> Vec<String> {
    let all = findings.warnings.iter().chain(&findings.doubt);
    all.map(|warning| warning.code.to_string()).collect()
}

#[test]
fn a_sound_question_has_no_finding() {
    for formula in ["P=? [ x > 0 U x = 6 ]", "S=? [ x = 6 ]", "T=? [ F x = 6 ]"] {
        let findings = of_weights(QUEUE, formula);
        assert!(
            codes(&findings).is_empty() && findings.certainty.is_none(),
            "{formula}"
        );
    }
}

#[test]
fn a_dead_end_makes_a_mean_time_infinite_and_a_long_run_doubtful() {
    let model = "ctmc module M x : [0..3]; dead : bool;
        [] !dead & x < 3 -> 1 : (x' = x + 1); [] !dead & x > 0 -> 3 : (x' = x - 1);
        [] !dead -> 1e-12 : (dead' = true); endmodule";
    assert_eq!(
        of_weights(model, "T=? [ F x = 3 ]")
            .certainty
            .unwrap()
            .value,
        f64::INFINITY
    );
    assert!(codes(&of_weights(model, "S=? [ x = 3 ]")).contains(&"W0093".to_owned()));
}

#[test]
fn paths_that_linger_reach_the_goal_for_certain_or_get_a_warning() {
    let long = QUEUE.replace('6', "40");
    assert_eq!(
        of_weights(&long, "P=? [ F x = 40 ]")
            .certainty
            .unwrap()
            .value,
        1.0
    );

    let leaking =
        format!("{long} module Fuse gone : bool; [] !gone -> 1e-15 : (gone' = true); endmodule");
    assert_eq!(
        codes(&of_weights(&leaking, "P=? [ !gone U x = 40 ]")),
        ["W0094"]
    );
}

#[test]
fn a_breakdown_that_no_guide_heeds_sends_the_sampler_back() {
    let model = "ctmc module M x : [0..30] init 1; down : bool;
        [] x < 30 -> 1 : (x' = x + 1); [] x > 0 & !down -> 3 : (x' = x - 1);
        [] !down -> 1e-8 : (down' = true); [] down -> 0.01 : (down' = false); endmodule";
    let doubt = of_weights(model, "P=? [ x > 0 U x = 30 ]").doubt.unwrap();
    assert!(
        doubt
            .message
            .contains("a rare step may open a likelier way")
    );
}

#[test]
fn the_audit_measures_the_chance_and_the_effect_of_a_rare_step() {
    let model = "ctmc module M on : bool; down : bool;
        [] true -> 1 : (on' = !on); [] !down -> 1e-9 : (down' = true); endmodule
        rewards down : 1000; endrewards";
    let findings = with_job(model, "R=? [ I=10 ]", Method::Mc, of_plain_paths);
    let effect = findings.rare_steps[0].effect;
    assert!((effect.chance / 1e-8 - 1.0).abs() < 0.1, "{effect:?}");
    assert_eq!(effect.value, 1000.0);
}
