//! Intervals and verdicts, from the command line. src/run/coverage tries them on many seeds.

use serde_json::json;

use crate::support::{HEADS, OVERFLOW, model, number, run};

#[test]
fn each_interval_names_its_guarantee_and_is_as_narrow_as_asked() {
    for (kinds, guarantee) in [
        (["anytime", "clopper-pearson", "chernoff"], "finite-sample"),
        (["wilson", "gauss", "chow-robbins"], "asymptotic"),
    ] {
        for kind in kinds {
            let options = format!("-c p=0.3 --method mc --abs-error 0.01 --interval {kind}");
            let result = run(&model("coin.pm"), HEADS, &options).assert_holds(0.3);
            assert_eq!(
                json!([result["interval_kind"], result["guarantee"]]),
                json!([kind, guarantee])
            );
            assert!(
                number(&result["interval"][1]) - number(&result["interval"][0]) <= 0.02 + 1e-12,
                "{kind}"
            );
        }
    }
}

#[test]
fn no_hits_give_an_upper_bound() {
    let ran = run(
        &model("coin.pm"),
        HEADS,
        "-c p=1e-12 --method mc --samples 1000",
    );
    let result = ran.result();
    assert_eq!(
        (number(&result["estimate"]), number(&result["interval"][0])),
        (0.0, 0.0)
    );
    assert!((number(&result["interval"][1]) - (1.0 - 0.025f64.powf(1e-3))).abs() < 1e-9);
    assert_eq!(ran.codes(), ["W0080"]);
}

#[test]
fn a_verdict_comes_with_its_test_and_what_that_guarantees() {
    for (property, verdict) in [
        ("P>0.2 [ X x = 1 ]", true),
        ("P<=0.2 [ X x = 1 ]", false),
        ("P>0 [ X x = 1 ]", true),
    ] {
        let result = run(
            &model("coin.pm"),
            property,
            "-c p=0.3 --method mc --alpha 0.001",
        )
        .result();
        let expected = json!([
            verdict,
            "anytime",
            "wrong with a chance of at most 0.001, finite-sample"
        ]);
        assert_eq!(
            json!([result["verdict"], result["test"], result["test_guarantee"]]),
            expected,
            "{property}"
        );
    }
    let bayes = run(
        &model("coin.pm"),
        "P>0.2 [ X x = 1 ]",
        "-c p=0.9 --method mc --test bayes",
    )
    .result();
    assert!(
        bayes["test_guarantee"]
            .as_str()
            .unwrap()
            .contains("not guaranteed")
    );
}

#[test]
fn undecided_is_never_turned_into_a_guess() {
    for options in ["--test chernoff --gap 0.1", "--samples 500"] {
        let result = run(
            &model("coin.pm"),
            "P>0.5 [ X x = 1 ]",
            &format!("-c p=0.5 --method mc --alpha 1e-4 {options}"),
        )
        .result();
        assert!(result["verdict"].is_null(), "{result}");
    }
}

#[test]
fn the_chernoff_test_draws_the_samples_of_table_2_1() {
    let result = run(
        &model("coin.pm"),
        "P>0.5 [ X x = 1 ]",
        "-c p=0.8 --method mc --test chernoff --gap 0.1",
    )
    .result();
    assert_eq!(
        json!([result["samples"], result["verdict"]]),
        json!([667, true])
    );
}

#[test]
fn weighted_samples_refuse_what_they_would_break() {
    let (tandem, claim) = (model("tandem.sm"), "P<1e-5 [ q2 > 0 U q2 = cap ]");
    for (property, options) in [
        (claim, "--test sprt --gap 1e-7"),
        (claim, "--test anytime"),
        (OVERFLOW, "--interval wilson"),
    ] {
        let ran = run(
            &tandem,
            property,
            &format!("-c cap=8 --method restart {options}"),
        );
        assert!(
            ran.assert_fails_with("E0402")
                .stderr
                .contains("chow-robbins")
        );
    }
    let result = run(&tandem, claim, "-c cap=8 --method restart").result();
    assert_eq!(
        json!([result["verdict"], result["test"]]),
        json!([true, "chow-robbins-3"])
    );
}

#[test]
fn arithmetic_on_results_has_one_interval_of_the_width_asked_for() {
    let coin = model("coin.pm");
    let result = run(
        &coin,
        "P=? [ X x = 1 ] / P=? [ X x = 2 ]",
        "-c p=0.2 --method mc",
    )
    .assert_holds(0.25);
    assert!(
        number(&result["interval"][1]) - number(&result["interval"][0])
            <= 0.1 * number(&result["estimate"])
    );
    let both = run(
        &coin,
        "P>0.1 [ X x = 1 ] & P>0.7 [ X x = 2 ]",
        "-c p=0.2 --method mc",
    )
    .result();
    assert_eq!(both["verdict"], true);
}

#[test]
fn too_few_samples_for_an_asymptotic_interval_are_warned_of() {
    assert_eq!(
        run(
            &model("coin.pm"),
            HEADS,
            "-c p=0.3 --method mc --samples 50 --interval gauss"
        )
        .codes(),
        ["W0082"]
    );
    let splitting = run(
        &model("tandem.sm"),
        OVERFLOW,
        "-c cap=8 --method fixed-effort --samples 12",
    );
    assert_eq!(
        (splitting.codes(), &splitting.result()["health"]["passed"]),
        (vec!["W0083".to_owned()], &json!(false))
    );
}

#[test]
fn paths_that_never_end_count_on_both_sides() {
    // A walk that steps up twice as often as down returns to 0 half of the time.
    let walk =
        "ctmc module M n : int init 1; [] n > 0 -> 2 : (n' = n + 1) + 1 : (n' = n - 1); endmodule";
    let ran = run(walk, "P=? [ F n = 0 ]", "--method mc");
    assert_eq!(ran.assert_holds(0.5)["interval"][1], 1.0);
    assert_eq!(ran.codes(), ["W0081"]);
}

#[test]
fn a_reward_that_overflows_both_ways_is_an_error() {
    let model = "dtmc module M x : [0..1]; [] true -> 0.5 : (x' = 0) + 0.5 : (x' = 1); endmodule
                 rewards true : x = 0 ? -1e308 : 1e308; endrewards";
    run(model, "R=? [ C<=50 ]", "--method mc").assert_fails_with("E0403");
}
