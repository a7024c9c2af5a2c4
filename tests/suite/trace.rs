//! `seldom trace`: random paths, typical paths and causes.

use serde_json::{Value, json};

use crate::examples::example;
use crate::support::{Folder, Ran, model, number, run};

const RELAY: &str = "module Relay
  x : [0..2]; lit : bool;
  [go!] x < 2 after dirac(1.5) -> (x' = x + 1) & (lit' = x = 1);
endmodule";

fn trace(model: &str, arguments: &[&str]) -> Ran {
    let seed = if arguments.contains(&"--seed") {
        &[][..]
    } else {
        &["--seed", "1"]
    };
    Folder::with_model(model).seldom(&[&["trace", "model.sel"], arguments, seed].concat())
}

#[track_caller]
fn typical(model: &str, property: &str, more: &[&str]) -> Value {
    let ran = trace(
        model,
        &[&["-p", property, "--format", "json"], more].concat(),
    );
    assert_eq!(ran.code, Some(0), "{}", ran.stderr);
    ran.json()
}

/// The values that a variable takes along the path.
fn course(story: &Value, variable: &str) -> Vec<f64> {
    story["path"]
        .as_array()
        .unwrap()
        .iter()
        .filter_map(|step| step["changes"][variable].as_f64())
        .collect()
}

#[track_caller]
fn assert_share(story: &Value, condition: &str, truth: f64) {
    let causes = story["causes"].as_array().unwrap();
    let cause = causes
        .iter()
        .find(|cause| cause["condition"] == condition)
        .unwrap_or_else(|| panic!("{causes:?}"));
    let (share, error) = (number(&cause["share"]), number(&cause["error"]));
    assert!(
        error < 0.03 && (share - truth).abs() <= 2.0 * error,
        "{cause} should be {truth}"
    );
}

#[test]
fn a_random_path_has_times_actions_and_changes_in_each_format() {
    insta::assert_snapshot!(trace(RELAY, &[]).stdout);
    let table = "time,module,action,x,lit\n0,,,0,false\n1.5,Relay,go,1,false\n3,Relay,go,2,true\n";
    assert_eq!(trace(RELAY, &["--format", "csv"]).stdout, table);
    let path = &trace(RELAY, &["--format", "json", "--until", "2"]).json()["path"];
    assert_eq!(
        path[1],
        json!({"time": 1.5, "module": "Relay", "action": "go", "changes": {"x": 1}})
    );
    assert!(path[2].is_null());
}

#[test]
fn a_fault_comes_with_the_path_that_led_to_it() {
    let ran = trace(&RELAY.replace("x < 2", "true"), &["--format", "json"]);
    assert_eq!(
        course(&ran.assert_fails_with("E0200").json(), "x"),
        [0.0, 1.0, 2.0]
    );
}

#[test]
fn a_typical_path_satisfies_a_rare_property_and_repeats_with_its_seed() {
    let property = "P=? [ second.length > 0 U second.length = cap ]";
    let story = typical(&example("tandem"), property, &[]);
    let lengths = course(&story, "second.length");
    assert_eq!(lengths.last(), Some(&14.0));
    assert!(
        lengths
            .windows(2)
            .all(|pair| pair[0] > 0.0 && (pair[0] - pair[1]).abs() == 1.0)
    );
    assert_eq!(story, typical(&example("tandem"), property, &[]));
}

/// The way with three steps of 1e-3 is three times as likely as the one with a single step of 3.3e-10.
const TWO_WAYS: &str = "dtmc module M
  s : [0..5];
  [] s = 0 -> 1e-3 : (s' = 1) + 1e-9 / 3 : (s' = 4) + 1 - 1e-3 - 1e-9 / 3 : (s' = 5);
  [] s = 1 | s = 2 -> 1e-3 : (s' = s + 1) + 1 - 1e-3 : (s' = 5);
endmodule";

#[test]
fn paths_are_drawn_in_proportion_to_their_probability() {
    let ends_the_long_way = |seed: &u32| {
        let story = typical(
            TWO_WAYS,
            "P=? [ s < 5 U s = 3 | s = 4 ]",
            &["--seed", &seed.to_string()],
        );
        course(&story, "s").last() == Some(&3.0)
    };
    // Three standard deviations about 36.
    let long_ways = (1..=48).filter(ends_the_long_way).count();
    assert!((27..=45).contains(&long_ways), "{long_ways}");
}

#[test]
fn the_causes_of_the_database_agree_with_the_exact_solver() {
    let (dds, constants) = (model("dds.sm"), "n=2,lambda=1/6000,mu=1");
    let exact = |property: &str| {
        number(&run(&dds, property, &format!("-c {constants} --method exact")).result()["estimate"])
    };
    let story = typical(&dds, "P=? [ F<=840 \"down\" ]", &["-c", constants]);
    let whole = exact("P=? [ F<=840 \"down\" ]");
    for kind in ["d1", "c2", "p"] {
        assert_share(
            &story,
            &format!("{kind} >= 2"),
            exact(&format!("P=? [ !\"down\" U<=840 {kind} >= n ]")) / whole,
        );
    }
}

#[test]
fn long_run_causes_are_shares_of_the_time_and_go_by_their_labels() {
    // Both fail equally often, but one stays down three times as long.
    let model = "import faults;
        instance a = BasicEvent(exponential(1e-7), exponential(3));
        instance b = BasicEvent(exponential(1e-7), exponential(1));
        label \"slow\" = b.failed;";
    assert_share(
        &typical(model, "S=? [ a.failed | \"slow\" ]", &[]),
        "\"slow\"",
        0.75,
    );
    assert_share(
        &typical(model, "T=? [ F a.failed | \"slow\" ]", &[]),
        "\"slow\"",
        0.5,
    );
}

#[test]
fn causes_are_right_with_clocks_too() {
    // Without repair, each pool is lost by time 1 with the chance that its four lives are all short.
    let model = "import faults;
        instance a[i in 1..4] = PermanentEvent(uniform(0, 20));
        instance b[i in 1..4] = PermanentEvent(uniform(0, 25));
        label \"a\" = forall(i in 1..4 : a[i].failed);
        label \"b\" = forall(i in 1..4 : b[i].failed);";
    assert_share(
        &typical(model, "P=? [ F<=1 \"a\" | \"b\" ]", &[]),
        "\"a\"",
        1.0 / (1.0 + 0.8f64.powi(4)),
    );
}

#[test]
fn rare_steps_win_against_clocks() {
    // Units are independent, and each is down for its mean repair in each cycle.
    let model = "import faults;
        instance a[i in 1..3] = BasicEvent(exponential(1e-6), uniform(0, 4));
        instance b[i in 1..3] = BasicEvent(exponential(1e-6), erlang(2, 2));
        label \"a\" = forall(i in 1..3 : a[i].failed);
        label \"b\" = forall(i in 1..3 : b[i].failed);";
    assert_share(
        &typical(model, "S=? [ \"a\" | \"b\" ]", &[]),
        "\"a\"",
        8.0 / 9.0,
    );
    // A pool goes down as often as it comes back, which is at the rate of three repairs.
    assert_share(
        &typical(model, "P=? [ F \"a\" | \"b\" ]", &[]),
        "\"a\"",
        4.0 / 5.0,
    );
}

#[test]
fn causes_go_by_the_names_of_formulas() {
    let model = "import faults; instance e[i in 1..3] = BasicEvent(exponential(i < 3 ? 1e-3 : 3e-6), exponential(1));
        instance pair = And({e[1].failed, e[2].failed}); instance top = Or({pair.failed, e[3].failed});";
    assert_share(
        &typical(model, "S=? [ top.failed ]", &[]),
        "pair.failed",
        0.25,
    );
}

#[test]
fn a_way_that_first_leads_aside_is_found() {
    // Ten parts must break before the first is mended, though the goal does not count broken ones.
    let story = typical(
        &example("two_phase_repair"),
        "P=? [ broken + half_mended > 0 U half_mended >= 10 ]",
        &[],
    );
    assert_eq!(course(&story, "half_mended").last(), Some(&10.0));
}

#[test]
fn firings_on_the_way_are_those_of_the_walk_that_is_bound_to_win() {
    let model = "ctmc module M x : [0..12] init 1;
        [up] x > 0 & x < 12 -> 1 : (x' = x + 1); [down] x > 0 -> 4 : (x' = x - 1); endmodule";
    // The mean length of a gambler's winning game, from 1 to 12 with odds of 1 to 4.
    let term = |n: f64| n * (4f64.powf(n) + 1.0) / (4f64.powf(n) - 1.0);
    let length = (term(12.0) - term(1.0)) / 0.6;
    let commands = &typical(model, "P=? [ x > 0 U x = 12 ]", &[])["commands"];
    assert_eq!(commands[0]["action"], "up");
    assert!(
        (number(&commands[0]["firings"]) / ((length + 11.0) / 2.0) - 1.0).abs() < 0.03,
        "{commands}"
    );
}

#[test]
fn what_cannot_be_traced_is_refused_with_the_reason() {
    let refusal = |arguments: &[&str], code| {
        trace(RELAY, arguments)
            .assert_fails_with(code)
            .stderr
            .clone()
    };
    insta::assert_snapshot!(
        [
            refusal(&["-p", "P=? [ F x = 1 ] + P=? [ F lit ]"], "E0450"),
            refusal(&["-p", "P=? [ F<=2 lit ]"], "E0451"),
            refusal(&["-p", "P=? [ F lit ]", "-p", "S=? [ lit ]"], "E0453"),
        ]
        .concat()
    );
}
