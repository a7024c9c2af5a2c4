//! What the command prints, and how it exits.

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::Stdio;

use serde_json::json;

use crate::support::{Folder, HEADS, OVERFLOW, Ran, model, number, run, signal, without_seconds};

#[test]
fn json_has_every_field_of_the_contract() {
    let ran = run(
        &model("tandem.sm"),
        &format!("\"full\": {OVERFLOW}"),
        "-c cap=8 --method restart --guide compositional",
    );
    let result = ran.assert_holds(5.602e-6);
    assert_eq!(
        (&ran.json()["format"], &ran.json()["diagnostics"]),
        (&json!(1), &json!([]))
    );
    let expected = json!({
        "name": "full", "property": OVERFLOW, "constants": {"cap": 8}, "method": "restart", "guide": "compositional",
        "status": "done", "confidence": 0.95, "guarantee": "asymptotic", "verdict": null, "seed": 1, "warnings": [],
    });
    for (field, value) in expected.as_object().unwrap() {
        assert_eq!(result.get(field), Some(value), "{field}");
    }
    assert!(
        number(&result["steps"]) > number(&result["samples"]) && number(&result["seconds"]) >= 0.0
    );
    assert_eq!(result["health"]["passed"], true);
}

#[test]
fn text_shows_the_property_the_interval_and_how_to_repeat_it() {
    let ran = run(
        &model("coin.pm"),
        HEADS,
        "-c p=1 --method mc --samples 100 --format text",
    );
    let lines: Vec<&str> = ran.stdout.lines().collect();
    // Clopper and Pearson's lower end for 100 hits in 100 is 0.025^(1/100) = 0.9638.
    assert_eq!(
        lines[..2],
        [
            "P=? [ X x = 1 ]   p=1",
            "  1.000 ± 1.8%   95% interval [0.963, 1.000], finite-sample"
        ]
    );
    assert!(
        lines[2].starts_with("  mc, 100 samples, ") && lines[2].ends_with(" s, seed 1"),
        "{}",
        lines[2]
    );
    assert_eq!(ran.stderr, "");
}

#[test]
fn one_seed_gives_one_result_on_any_number_of_threads() {
    for (property, method) in [
        (OVERFLOW, "restart"),
        ("S=? [ q2 > 1 ]", "mc"),
        ("P=? [ F<=5 q2 = 3 ]", "simulate"),
    ] {
        let with = |options: &str| {
            without_seconds(
                run(
                    &model("tandem.sm"),
                    property,
                    &format!("-c cap=6 --method {method} {options}"),
                )
                .results(),
            )
        };
        assert_eq!(with("--threads 1"), with("--threads 5"), "{method}");
        assert_ne!(
            with("--seed 1")[0]["estimate"],
            with("--seed 2")[0]["estimate"],
            "{method}"
        );
    }
}

#[test]
fn the_seed_that_is_printed_repeats_the_run() {
    let folder = Folder::with_model(&model("coin.pm"));
    let first = folder
        .seldom(&[
            "run",
            "model.sel",
            "-p",
            HEADS,
            "-cp=0.3",
            "--method=mc",
            "--format=json",
        ])
        .results();
    let again = folder
        .run(
            HEADS,
            &format!("-c p=0.3 --method mc --seed {}", first[0]["seed"]),
        )
        .results();
    assert_eq!(without_seconds(first), without_seconds(again));
}

#[test]
fn properties_are_picked_by_name_or_number() {
    let folder = Folder::with_model(&model("coin.pm"));
    folder.write(
        "coin.props",
        "\"heads\": P=? [ X x = 1 ];\n\"tails\": P=? [ X x = 2 ];",
    );
    let with = |options: &str| folder.run("", &format!("coin.props -c p=0.25 {options}"));
    assert_eq!(with("").results().len(), 2);
    with("--only tails").assert_holds(0.75);
    with("--only 1").assert_holds(0.25);
    assert!(
        with("--only tials")
            .assert_fails_with("E0401")
            .stderr
            .contains("did you mean `tails`?")
    );
    with("--only 3").assert_fails_with("E0401");
    folder.run("", "-c p=0.25").assert_fails_with("E0401");
}

#[test]
fn a_mistake_exits_with_1_and_still_prints_json() {
    let ran = run(
        "ctmc\nmodule M\n  x : [0..1];\n  [] y > 0 -> true;\nendmodule",
        "S=? [ x = 1 ]",
        "",
    );
    let found = &ran.json()["diagnostics"][0];
    assert_eq!((ran.code, ran.results().len()), (Some(1), 0));
    assert_eq!(
        json!([
            found["severity"],
            found["file"],
            found["line"],
            found["column"]
        ]),
        json!(["error", "model.sel", 4, 6])
    );

    let outside = run(&model("coin.pm"), "P=? [ X y = 1 ]", "-c p=0.5").json();
    assert!(
        outside["diagnostics"][0]["line"].is_null()
            && outside["diagnostics"][0]["code"].is_string()
    );
}

#[test]
fn wrong_usage_exits_with_2_and_names_the_option() {
    let wrong = "--confidence=95 --rel-error=0 --rel-error=nan --samples=0 --threads=0 --time=soon --alpha=0.7 --method=magic";
    for option in wrong.split(' ') {
        let ran = Folder::new().seldom(&["run", "model.sel", option]);
        assert!(
            ran.code == Some(2) && ran.stderr.contains(option.split('=').next().unwrap()),
            "{ran:?}"
        );
    }
}

#[test]
fn infinity_is_a_string_at_both_ends() {
    let result = run(&model("coin.pm"), "T=? [ F x = 1 ]", "-c p=0.5 --method mc").result();
    assert_eq!(
        json!([result["estimate"], result["interval"]]),
        json!(["Infinity", ["Infinity", "Infinity"]])
    );
}

#[test]
fn every_help_shows_an_example() {
    let folder = Folder::new();
    let overview = folder.seldom(&["--help"]).stdout;
    let listed = overview
        .split("Commands:\n")
        .nth(1)
        .unwrap()
        .lines()
        .take_while(|line| !line.is_empty());
    let commands: Vec<&str> = listed
        .filter_map(|line| line.split_whitespace().next())
        .filter(|&name| name != "help")
        .collect();
    assert!(commands.contains(&"run") && overview.contains("Example"));
    for command in commands {
        let help = folder.seldom(&[command, "--help"]).stdout;
        assert!(
            help.split_once("Example")
                .is_some_and(|(_, rest)| rest.contains(&format!("seldom {command}"))),
            "{command}"
        );
    }
}

#[test]
fn completions_know_the_options_and_their_values() {
    for shell in ["bash", "zsh", "fish"] {
        let script = Folder::new().seldom(&["completions", shell]).stdout;
        assert!(
            script.contains("rel-error") && script.contains("fixed-effort"),
            "{shell}"
        );
    }
}

#[test]
fn explain_gives_the_entry_of_a_code() {
    let entry = Folder::new().seldom(&["explain", "e0401"]).stdout;
    assert!(
        entry.starts_with("E0401\n") && entry.contains("--only") && !entry.contains("E0402"),
        "{entry}"
    );
    Folder::new()
        .seldom(&["explain", "E9999"])
        .assert_fails_with("E0409");
}

#[test]
fn explain_shows_the_flat_model_the_method_and_the_code() {
    let folder = Folder::with_model(&model("tandem.sm"));
    let explain = |option| {
        folder
            .seldom(&[
                "explain",
                "model.sel",
                "-c",
                "cap=7",
                "-p",
                OVERFLOW,
                option,
            ])
            .stdout
    };
    let plan = explain("--method=restart");
    assert!(
        plan.contains("q2 : [0..7] init 1;") && plan.contains("method: restart, guide "),
        "{plan}"
    );
    assert!(explain("--emit=clif").contains("block0") && explain("--emit=asm").contains("ret"));
}

#[test]
fn check_watches_the_model_and_what_it_imports() {
    let folder = Folder::with_model(
        "ctmc import \"part.sel\"; module M x : [0..N]; [] x < N -> (x' = x + 1); endmodule",
    );
    folder.write("part.sel", "const int N = 3;");
    let mut command = folder.command(&["check", "model.sel", "--watch"]);
    let mut child = command
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut summaries = BufReader::new(child.stdout.take().unwrap())
        .lines()
        .map(Result::unwrap);
    assert_eq!(
        summaries.next().unwrap(),
        "model.sel: no errors, no warnings"
    );

    folder.write("draft", "const int N = 3 +;");
    fs::rename(folder.path("draft"), folder.path("part.sel")).unwrap();
    assert_eq!(summaries.next().unwrap(), "model.sel: 1 error, no warnings");
    signal(&child, "INT");
    assert_eq!(Ran::from(child.wait_with_output().unwrap()).code, Some(130));
}

#[test]
fn prisms_flag_for_constants_is_understood() {
    run(&model("coin.pm"), "P=? [ X x = 1 ]", "-const p=0.31").assert_holds(0.31);
}
