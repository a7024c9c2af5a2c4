//! Kinds of model on which a narrow interval can miss, and what a run claims when it knows little.

use crate::support::{Folder, OVERFLOW, assert_holds, exact, model, number, run};

/// Its mean stays near 67, and it takes about 1e6 units of time to die out.
const EPIDEMIC: &str = "ctmc module Town sick : [0..200] init 67;
    [] sick > 0 & sick < 200 -> 1.5 * sick * (200 - sick) / 200 : (sick' = sick + 1);
    [] sick > 0 -> sick : (sick' = sick - 1); endmodule";

const CLIENT: &str = "module Client missed : [0..2]; waiting : bool init true;
    [] waiting after weibull(2, 1) -> (waiting' = false) & (missed' = 0);
    [] waiting after dirac(3) -> (waiting' = false) & (missed' = missed + 1);
    [] !waiting & missed < 2 after exponential(10) -> (waiting' = true);
    [] missed = 2 after uniform(5, 15) -> (missed' = 0); endmodule";

#[test]
fn a_deadline_of_many_relaxation_times_counts_every_attempt() {
    for property in [
        "P=? [ F<=500 sick = 0 ]",
        "P=? [ sick < 110 U<=500 sick = 0 ]",
    ] {
        let truth = exact(EPIDEMIC, property);
        for method in ["sampling", "paths", "reduced"] {
            run(EPIDEMIC, property, &format!("--method {method}")).assert_holds(truth);
        }
    }
}

#[test]
fn a_guide_that_confuses_latent_errors_with_failures_is_mended() {
    let disks = "template Disk(in scrub) down : bool; latent : bool;
          [] !down after exponential(2e-6) -> (down' = true) & (latent' = false);
          [] down after exponential(0.04) -> (down' = false);
          [] !down & !latent after exponential(1e-4) -> (latent' = true);
          [scrub?] true -> (latent' = false); endtemplate
        module Scrubber [scrub!] true after exponential(0.006) -> true; endmodule
        instance disk[i in 1..7] = Disk(scrub);
        formula failed = count(i in 1..7 : disk[i].down);";
    let loss = "P=? [ F<=80000 failed > 3 | failed = 3 & exists(i in 1..7 : disk[i].latent) ]";
    run(disks, loss, "--method paths --rel-error 0.03").assert_holds(exact(disks, loss));
}

#[test]
fn the_bounds_of_an_integer_do_not_keep_its_mean_from_being_found() {
    let cell = "ctmc module Cell n : int;
        [] true -> 2 : (n' = n + 1); [] n > 0 -> 0.2 * n : (n' = n - 1); endmodule
        rewards true : n; endrewards";
    let result =
        run(cell, "R=? [ I=20 ]", "--method mc").assert_holds(10.0 * (1.0 - (-4f64).exp()));
    assert!(number(&result["samples"]) < 1e4, "{result}");
}

/// A request times out with the chance p = exp(-9), and takes 0.8862 on average, with a pause of 0.1.
#[test]
fn a_timeout_that_all_but_never_wins_is_found() {
    let outages = (-18f64).exp() / 0.9862;
    let result = run(CLIENT, "S=? [ missed = 2 ]", "").assert_holds(10.0 * outages);
    assert_eq!(result["method"], "delays");
    run(CLIENT, "T=? [ F missed = 2 ]", "--method delays").assert_holds(1.0 / outages);
}

#[test]
fn a_lost_race_that_holds_half_of_a_common_answer_is_not_left_out() {
    // Of each 0.8862 + 0.01 + 1e5 exp(-16) units of time, all but the first term are not spent waiting.
    let service = "module Service waiting : bool init true; down : bool;
        [] waiting after weibull(2, 1) -> (waiting' = false);
        [] waiting after dirac(4) -> (waiting' = false) & (down' = true);
        [] !waiting & !down after exponential(100) -> (waiting' = true);
        [] down after uniform(50000.0, 150000.0) -> (down' = false); endmodule";
    let away = 0.01 + 1e5 * (-16f64).exp();
    let truth = away / (away + 0.886227);
    run(service, "S=? [ !waiting ]", "").assert_holds(truth);

    let plain = run(service, "S=? [ !waiting ]", "--method mc --samples 50000").assert_holds(truth);
    assert!(
        plain["warnings"]
            .to_string()
            .contains("too few of a rare step"),
        "{plain}"
    );
}

#[test]
fn sums_of_delays_are_found_in_either_tail() {
    let stages = |delay: &str| {
        format!(
            "module Job done : [0..4]; [] done < 4 after {delay} -> (done' = done + 1); endmodule"
        )
    };
    // Four uniform delays add up to t < 1 with the chance t⁴ / 4!.
    run(
        &stages("uniform(0, 1)"),
        "P=? [ F<=0.01 done = 4 ]",
        "--method delays",
    )
    .assert_holds(1e-8 / 24.0);

    // Four of gamma(2, 1) are eight exponential phases, of which a Poisson number have ended.
    let terms = (1..8).scan(1.0, |term, k| {
        *term *= 40.0 / f64::from(k);
        Some(*term)
    });
    let late = (1.0 + terms.sum::<f64>()) * (-40f64).exp();
    run(
        &stages("gamma(2, 1)"),
        "P=? [ G<=40 done < 4 ]",
        "--method delays",
    )
    .assert_holds(late);
}

#[test]
fn a_few_uneven_weights_give_a_bound_on_one_side_only() {
    let folder = Folder::with_model(&model("tandem.sm"));
    let result = folder
        .run(OVERFLOW, "-c cap=10 --method bfb --samples 50")
        .result();
    assert_eq!(number(&result["interval"][1]), 1.0, "{result}");
    assert_holds(&result, 3.147277622e-7);
}

#[test]
fn a_result_names_what_confirms_it() {
    let folder = Folder::with_model(&model("tandem.sm"));
    for (options, evidence) in [
        ("--method exact", Some("solver")),
        ("--method reduced", Some("bound")),
        ("--method cross-entropy", None),
    ] {
        let result = folder
            .run(OVERFLOW, &format!("-c cap=10 {options}"))
            .result();
        assert_eq!(result["evidence"].as_str(), evidence, "{options}");
    }
}
