//! Options that are legal, but cannot be what the user meant.

use crate::support::{HEADS, model, run};

const CLAIM: &str = "P>0.2 [ X x = 1 ]";

/// The flags that a run of the coin calls idle.
fn idle(property: &str, options: &str) -> Vec<String> {
    let json = run(&model("coin.pm"), property, &format!("-c p=0.3 {options}")).json();
    let diagnostics = json["diagnostics"].as_array().unwrap().iter();
    diagnostics
        .filter(|found| found["code"] == "W0400")
        .map(|found| {
            found["message"]
                .as_str()
                .unwrap()
                .split('`')
                .nth(1)
                .unwrap()
                .to_owned()
        })
        .collect()
}

#[test]
fn an_option_that_has_no_effect_is_named() {
    let cases = [
        (
            HEADS,
            "--method exact",
            "--rel-error 1% --samples 9 --guide zva --split 5 --confidence 0.9 --interval wilson",
        ),
        (
            CLAIM,
            "--method exact",
            "--test sprt --alpha 0.01 --beta 0.01 --gap 0.01",
        ),
        (
            HEADS,
            "--method mc",
            "--guide zva --variant plus --max-states 9 --importance x --split 2",
        ),
        (HEADS, "--method bfb", "--compose max"),
        (HEADS, "--method reduced", "--split 3"),
        (
            HEADS,
            "",
            "--test anytime --alpha 0.01 --beta 0.01 --gap 0.1",
        ),
        (
            CLAIM,
            "--method mc",
            "--abs-error 0.1 --beta 0.01 --gap 0.01",
        ),
        (CLAIM, "--test bayes", "--gap 0.01"),
        ("filter(max, P=? [ X x = 1 ])", "", "--samples 9"),
    ];
    for (property, method, options) in cases {
        let flags: Vec<&str> = options.split(' ').step_by(2).collect();
        assert_eq!(
            idle(property, &format!("{method} {options}")),
            flags,
            "{method}"
        );
    }
}

#[test]
fn an_option_that_serves_some_property_is_not_named() {
    let both = format!("{HEADS}; {CLAIM}");
    let cases = [
        (HEADS, "--rel-error 1%"),
        (HEADS, "--method exact --max-states 9"),
        (
            HEADS,
            "--method restart --importance x --split 2 --samples 99",
        ),
        (CLAIM, "--test sprt --alpha 0.01 --beta 0.01 --gap 0.01"),
        (&both, "--method mc --rel-error 10% --alpha 0.01"),
    ];
    for (property, options) in cases {
        assert_eq!(idle(property, options), [""; 0], "{options}");
    }
}

#[test]
fn a_relative_error_of_five_is_taken_as_written_and_questioned() {
    let ran = run(
        &model("coin.pm"),
        HEADS,
        "-c p=0.3 --method mc --rel-error 5",
    );
    // An error of 500% is asked for, so only the interval can be held to the truth.
    let result = ran.result();
    let [low, high] = [0, 1].map(|end| result["interval"][end].as_f64().unwrap());
    assert!(low <= 0.3 && 0.3 <= high, "{result}");
    assert_eq!(ran.codes(), ["W0401"]);
    assert!(ran.stderr.contains("write `--rel-error 5%`"));
}
