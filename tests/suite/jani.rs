//! JANI files, against closed forms.

use serde_json::{Value, json};

use crate::prefix::Prefix;
use crate::support::{Folder, Ran, model, number};

fn e(text: &str) -> Value {
    fn convert(prefix: &Prefix) -> Value {
        let (op, operands) = match prefix {
            Prefix::Word(word) => return serde_json::from_str(word).unwrap_or(json!(word)),
            Prefix::Call(op, operands) => {
                (op.as_str(), Vec::from_iter(operands.iter().map(convert)))
            }
        };
        match (op, &operands[..]) {
            ("av", all) => json!({"op": op, "elements": all}),
            ("call", [name, rest @ ..]) => json!({"op": op, "function": name, "args": rest}),
            ("aa", [array, index]) => json!({"op": op, "exp": array, "index": index}),
            ("ac", [var, length, exp]) => {
                json!({"op": op, "var": var, "length": length, "exp": exp})
            }
            ("ite", [a, b, c]) => json!({"op": op, "if": a, "then": b, "else": c}),
            (_, [left, right]) => json!({"op": op, "left": left, "right": right}),
            (_, operands) => json!({"op": op, "exp": operands[0]}),
        }
    }
    convert(&Prefix::parse(text))
}

fn with(mut object: Value, more: Value) -> Value {
    let Value::Object(more) = more else {
        panic!("no object")
    };
    object.as_object_mut().unwrap().extend(more);
    object
}

fn counter(name: &str, most: u32) -> Value {
    let ty = json!({"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": most});
    json!({"name": name, "type": ty, "initial-value": 0})
}

fn transient(name: &str) -> Value {
    json!({"name": name, "type": "real", "transient": true, "initial-value": 0})
}

/// Each assignment is `place := value`, with `@ level` after it if that is not 0.
fn destination(probability: &str, assignments: &[&str]) -> Value {
    let assignment = |text: &&str| {
        let (text, level) = text.split_once('@').unwrap_or((text, "0"));
        let (place, value) = text.split_once(":=").unwrap();
        json!({"ref": e(place), "value": e(value), "index": e(level)})
    };
    let assignments = Vec::from_iter(assignments.iter().map(assignment));
    json!({"location": "l", "probability": {"exp": e(probability)}, "assignments": assignments})
}

/// An empty action or rate is left out.
fn branching(action: &str, guard: &str, rate: &str, destinations: &[Value]) -> Value {
    let mut edge =
        json!({"location": "l", "guard": {"exp": e(guard)}, "destinations": destinations});
    if !action.is_empty() {
        edge["action"] = json!(action);
    }
    if !rate.is_empty() {
        edge["rate"] = json!({"exp": e(rate)});
    }
    edge
}

fn edge(action: &str, guard: &str, rate: &str, assignments: &[&str]) -> Value {
    branching(action, guard, rate, &[destination("1", assignments)])
}

/// Automata of one location each, in which all that have the action `a` take it together.
fn network(ty: &str, variables: &[Value], automata: &[&[Value]]) -> Value {
    let name = |index: usize| format!("A{index}");
    let automaton = |(index, edges)| json!({"name": name(index), "locations": [{"name": "l"}], "initial-locations": ["l"], "edges": edges});
    let has_action = |edges: &&[Value]| {
        edges
            .iter()
            .any(|edge| edge["action"] == "a")
            .then_some("a")
    };
    let vector = Vec::from_iter(automata.iter().map(has_action));

    json!({
        "jani-version": 1, "name": "test", "type": ty, "actions": [{"name": "a"}], "variables": variables,
        "automata": Vec::from_iter(automata.iter().enumerate().map(automaton)),
        "system": {
            "elements": Vec::from_iter((0..automata.len()).map(|index| json!({"automaton": name(index)}))),
            "syncs": Vec::from_iter(vector.contains(&Some("a")).then(|| json!({"synchronise": vector}))),
        },
    })
}

fn property(name: &str, values: Value) -> Value {
    let filter =
        json!({"op": "filter", "fun": "values", "states": {"op": "initial"}, "values": values});
    json!({"name": name, "expression": filter})
}

fn chance(path: &str, bounds: Value) -> Value {
    json!({"op": "Pmax", "exp": with(e(path), bounds)})
}

fn expected(reward: &str, accumulate: &str, goal: &str) -> Value {
    json!({"op": "Emin", "exp": e(reward), "accumulate": [accumulate], "reach": e(goal)})
}

fn folder(model: &Value) -> Folder {
    let folder = Folder::new();
    folder.write("m.jani", serde_json::to_string_pretty(model).unwrap());
    folder
}

fn ask(model: &Value, question: Value, options: &str) -> Ran {
    let model = with(
        model.clone(),
        json!({"properties": [property("p", question)]}),
    );
    folder(&model).run_files(&["m.jani"], "", options)
}

#[track_caller]
fn solves(model: &Value, question: Value, truth: f64) {
    ask(model, question, "--method exact").assert_holds(truth);
}

/// Counts to `most` at the rate 2.
fn poisson(most: u32) -> Value {
    let step = edge(
        "",
        &format!("(< n {most})"),
        "2",
        &["n := (+ n 1)", "cost := 3"],
    );
    network("ctmc", &[counter("n", most), transient("cost")], &[&[step]])
}

#[test]
fn the_rates_of_a_vector_multiply_and_an_action_without_one_is_blocked() {
    let left = [edge("a", "(= x 0)", "2", &["x := 1"])];
    let right = [
        edge("a", "true", "3", &["y := 1"]),
        edge("a", "true", "1", &["y := 2"]),
    ];
    let mut model = network(
        "ctmc",
        &[counter("x", 1), counter("y", 2)],
        &[&left, &right],
    );

    solves(&model, expected("1", "time", "(= x 1)"), 1.0 / 8.0);
    solves(&model, chance("(F (= y 2))", json!({})), 0.25);

    model["system"]["syncs"] = json!([]);
    let ran = ask(&model, chance("(F (= x 1))", json!({})), "");
    ran.assert_holds(0.0);
    assert!(ran.codes().contains(&"W0552".to_owned()));
}

#[test]
fn an_input_enabled_automaton_never_blocks() {
    let (sender, deaf) = (
        [edge("a", "(= x 0)", "2", &["x := 1"])],
        [edge("a", "(= x 1)", "5", &[])],
    );
    let mut model = network("ctmc", &[counter("x", 1)], &[&sender, &deaf]);
    model["system"]["elements"][1]["input-enable"] = json!(["a"]);

    solves(&model, expected("1", "time", "(= x 1)"), 0.5);
}

#[test]
fn assignments_of_a_higher_index_read_what_another_automaton_has_just_set() {
    let toss = [
        destination("0.25", &["wire := 3"]),
        destination("0.75", &["wire := 1"]),
    ];
    let sender = [branching("a", "true", "", &toss)];
    let receiver = [edge(
        "a",
        "(= x 0)",
        "",
        &["x := wire @ 1", "x := (* 2 x) @ 2", "y := x"],
    )];
    let wire = with(transient("wire"), json!({"type": "int"}));
    let model = network(
        "dtmc",
        &[counter("x", 6), counter("y", 6), wire],
        &[&sender, &receiver],
    );

    solves(&model, chance("(F (∧ (= x 6) (= y 0)))", json!({})), 0.25);
}

#[test]
fn arrays_can_be_built_indexed_and_assigned_whole_or_in_turn() {
    let ints = json!({"kind": "array", "base": counter("", 9)["type"]});
    let variables = [
        json!({"name": "q", "type": ints, "initial-value": e("(ac i 3 (+ i 1))")}),
        json!({"name": "g", "type": {"kind": "array", "base": ints}, "initial-value": e("(av (av 1 2) (av 3 4))")}),
        counter("s", 3),
    ];
    let edges = [
        edge(
            "",
            "(= s 0)",
            "(aa (av 4 8) s)",
            &["q := (ac j 3 (aa q (% (+ j 1) 3)))", "s := 1"],
        ),
        edge(
            "",
            "(= s 1)",
            "(aa q 0)",
            &["(aa q s) := 7", "(aa q 2) := (+ (aa q 1) 1) @ 1", "s := 2"],
        ),
        edge(
            "",
            "(= s 2)",
            "(aa q 2)",
            &["(aa g 0) := (aa g 1)", "s := 3"],
        ),
    ];
    let model = network("ctmc", &variables, &[&edges]);

    let goal = "(∧ (= s 3) (= (aa (aa g 0) 1) 4))";
    solves(
        &model,
        expected("1", "time", goal),
        1.0 / 4.0 + 1.0 / 2.0 + 1.0 / 8.0,
    );
}

#[test]
fn functions_read_their_arguments_and_the_state_and_may_not_recur() {
    let function = |name: &str, body: &str| json!({"name": name, "type": "real", "parameters": [{"name": "n", "type": "int"}], "body": e(body)});
    let step = [edge("", "(< x 2)", "(call speed 2)", &["x := (+ x 1)"])];
    let mut model = network("ctmc", &[counter("x", 2)], &[&step]);

    model["functions"] = json!([
        function("speed", "(* (call min (+ x 1)) n)"),
        function("min", "(pow n -2)")
    ]);
    solves(
        &model,
        expected("1", "time", "(= x 2)"),
        1.0 / 2.0 + 4.0 / 2.0,
    );

    model["functions"][1] = function("min", "(call speed n)");
    let ran = ask(&model, expected("1", "time", "(= x 2)"), "");
    assert!(
        ran.assert_fails_with("E0503")
            .stderr
            .contains("recursive function `speed`")
    );
}

#[test]
fn a_reward_is_earned_over_time_after_a_step_or_on_leaving_a_state() {
    let model = poisson(3);

    solves(
        &model,
        expected("n", "time", "(= n 3)"),
        (0.0 + 1.0 + 2.0) / 2.0,
    );
    solves(&model, expected("n", "exit", "(= n 3)"), 0.0 + 1.0 + 2.0);
    solves(&model, expected("n", "steps", "(= n 3)"), 1.0 + 2.0 + 3.0);
    solves(&model, expected("(+ cost 1)", "steps", "(= n 3)"), 12.0);
    solves(&model, expected("cost", "time", "(= n 3)"), 0.0);
}

#[test]
fn destinations_with_different_rewards_earn_their_mean_but_take_no_bound() {
    let toss = [
        destination("0.25", &["x := 1", "cost := 8"]),
        destination("0.75", &["cost := 2"]),
    ];
    let model = network(
        "dtmc",
        &[counter("x", 1), transient("cost")],
        &[&[branching("", "(= x 0)", "", &toss)]],
    );
    solves(
        &model,
        expected("cost", "steps", "(= x 1)"),
        8.0 + 3.0 * 2.0,
    );

    let bound = json!({"reward-bounds": [{"exp": "cost", "accumulate": ["steps"], "bounds": {"upper": 9}}]});
    ask(&model, chance("(F (= x 1))", bound), "").assert_fails_with("E0503");
}

#[test]
fn paths_can_be_bounded_in_time_steps_and_rewards() {
    let (model, none_by_1) = (poisson(3), (-2.0f64).exp());
    let reward = |exp: &str, accumulate: &str, bounds: Value| json!({"reward-bounds": [{"exp": e(exp), "accumulate": [accumulate], "bounds": bounds}]});

    solves(
        &model,
        chance("(G (= n 0))", json!({"time-bounds": {"upper": 1}})),
        none_by_1,
    );
    solves(
        &model,
        chance(
            "(F (= n 1))",
            json!({"time-bounds": {"lower": 1, "upper": 1}}),
        ),
        2.0 * none_by_1,
    );
    solves(
        &model,
        chance("(W (= n 0) (= n 2))", json!({"time-bounds": {"upper": 1}})),
        none_by_1,
    );
    solves(
        &model,
        chance(
            "(F (= n 3))",
            json!({"step-bounds": {"upper": 3, "upper-exclusive": true}}),
        ),
        0.0,
    );

    let by_1 = with(
        reward("cost", "steps", json!({"lower": 6})),
        json!({"time-bounds": {"upper": 1}}),
    );
    solves(&model, chance("(F true)", by_1), 1.0 - 3.0 * none_by_1);

    // Only the stay at 1 counts, and it is exponential.
    let spent = chance(
        "(F (= n 2))",
        reward("(* n 2)", "time", json!({"upper": 1})),
    );
    ask(&model, spent, "--rel-error 0.01").assert_holds(1.0 - (-1.0f64).exp());
}

#[test]
fn a_variable_may_have_the_name_of_an_operator_or_a_keyword() {
    let list = json!({"kind": "array", "base": "int"});
    let limits = json!([{"name": "q", "type": list, "value": e("(av 1 2)")}]);

    for name in ["S", "Rmax", "in", "X"] {
        let step = edge(
            "a",
            &format!("(< {name} 3)"),
            "2",
            &[&format!("{name} := (+ {name} 1)")],
        );
        let watcher = edge("", &format!("(= {name} 3)"), "1", &[]);
        let model = network("ctmc", &[counter(name, 3)], &[&[step], &[watcher]]);

        let goal = format!("(≥ {name} (aa q 1))");
        solves(
            &with(model, json!({"constants": limits})),
            expected("1", "time", &goal),
            1.0,
        );
    }
}

#[test]
fn a_filter_ranges_over_several_initial_states() {
    let mut model = with(
        poisson(4),
        json!({"restrict-initial": {"exp": e("(< n 3)")}}),
    );
    model["variables"][0]["initial-value"] = Value::Null;

    for (function, truth) in [("min", 1.0), ("max", 2.0), ("avg", 1.5)] {
        let mut asked = property("p", expected("1", "time", "(= n 4)"));
        asked["expression"]["fun"] = json!(function);
        let model = with(model.clone(), json!({"properties": [asked]}));
        folder(&model)
            .run_files(&["m.jani"], "", "")
            .assert_holds(truth);
    }
}

#[test]
fn properties_see_the_states_of_a_markov_automaton_in_which_no_time_passes() {
    let toss = [
        destination("0.25", &["s := 2", "cost := 1"]),
        destination("0.75", &["s := 3", "cost := 1"]),
    ];
    let edges = [
        edge("", "(= s 0)", "2", &["s := 1"]),
        branching("", "(= s 1)", "", &toss),
        edge("", "(= s 2)", "", &["s := 3", "cost := 10"]),
        edge("", "(= s 3)", "", &["s := 0", "cost := 100"]),
        edge("", "(= s 1)", "50", &["s := 4"]),
    ];
    let model = network("ma", &[counter("s", 4), transient("cost")], &[&edges]);

    solves(
        &model,
        chance("(F (= s 2))", json!({"time-bounds": {"upper": 1}})),
        1.0 - (-0.5f64).exp(),
    );
    solves(&model, chance("(U (≠ s 2) (= s 3))", json!({})), 0.75);
    solves(&model, chance("(F (= s 4))", json!({})), 0.0);
    solves(
        &model,
        expected("cost", "steps", "(= s 3)"),
        1.0 + 0.25 * 10.0,
    );
    ask(&model, expected("cost", "steps", "(= s 3)"), "--method mc").assert_holds(3.5);
}

#[test]
fn a_choice_is_refused_if_it_matters_and_passes_in_silence_if_not() {
    // A guess at a hidden coin. Each way to choose that ignores the coin is right half of the time.
    let toss = [
        destination("0.5", &["s := 1"]),
        destination("0.5", &["s := 1", "coin := 1"]),
    ];
    let tosser = [
        branching("", "(= s 0)", "1", &toss),
        edge("a", "(= s 1)", "", &["s := 2"]),
    ];
    let guesser = [
        edge("a", "true", "", &["guess := 0"]),
        edge("a", "true", "", &["guess := 1"]),
    ];
    let variables = [counter("s", 2), counter("coin", 1), counter("guess", 1)];
    let model = network("ma", &variables, &[&tosser, &guesser]);

    ask(
        &model,
        chance("(F (∧ (= s 2) (= guess coin)))", json!({})),
        "",
    )
    .assert_fails_with("E0551");

    let ran = ask(&model, chance("(F (∧ (= s 2) (= coin 1)))", json!({})), "");
    ran.assert_holds(0.5);
    assert_eq!(ran.codes(), [""; 0]);
}

#[test]
fn a_choice_in_a_model_too_large_to_solve_gets_a_warning() {
    let variables = [
        json!({"name": "n", "type": "int", "initial-value": 0}),
        counter("s", 1),
    ];
    let edges = [
        edge("", "(= s 0)", "1", &["s := 1"]),
        edge("", "(= s 1)", "", &["s := 0", "n := (+ n 1)"]),
        edge("", "(= s 1)", "", &["s := 0", "n := (+ n 2)"]),
    ];
    let question = json!({"op": "Emax", "exp": "n", "time-instant": 3});

    let ran = ask(&network("ma", &variables, &[&edges]), question, "");
    ran.assert_holds(3.0);
    assert_eq!(ran.codes(), ["W0553"]);
}

#[test]
fn a_property_without_a_translation_fails_only_the_runs_that_ask_for_it() {
    let odd = json!({"op": "∀", "exp": e("(F (= n 1))")});
    let properties = [
        property("odd", odd),
        property("plain", expected("1", "time", "(= n 1)")),
    ];
    let folder = folder(&with(poisson(1), json!({"properties": properties})));

    folder
        .run_files(&["m.jani"], "", "--only plain")
        .assert_holds(0.5);
    folder
        .run_files(&["m.jani"], "T=? [ F n = 1 ]", "")
        .assert_holds(0.5);
    folder
        .run_files(&["m.jani"], "", "--only odd")
        .assert_fails_with("E0503");
    folder
        .run_files(&["m.jani"], "", "")
        .assert_fails_with("E0503");
    assert!(
        folder
            .seldom(&["convert", "m.jani"])
            .stderr
            .contains("W0554")
    );
}

#[test]
fn each_mistake_is_named_on_its_own_line() {
    let text = model("workshop.jani");
    for (good, bad, code) in [
        (r#""type": "ma""#, r#""type": "mdp""#, "E0503"),
        (r#""op": "min""#, r#""op": "sin""#, "E0503"),
        (r#""input-enable""#, r#""priority""#, "E0503"),
        (r#""type": "bool""#, r#""type": "clock""#, "E0503"),
        (
            r#""rate": {"exp": "wear"}"#,
            r#""rate": {"exp": "waer"}"#,
            "E0502",
        ),
        (
            r#""rate": {"exp": "wear"}"#,
            r#""rate": {"exp" "wear"}"#,
            "E0550",
        ),
        (
            r#""rate": {"exp": "wear"}"#,
            r#""rate": {"exp": -2}"#,
            "E0202",
        ),
    ] {
        let folder = Folder::new();
        folder.write("m.jani", text.replacen(good, bad, 1));
        let ran = folder.run_files(&["m.jani"], "", "");

        let line = text.lines().position(|line| line.contains(good)).unwrap() + 1;
        assert_eq!(
            ran.assert_fails_with(code).json()["diagnostics"][0]["line"],
            line,
            "{bad}"
        );
    }
}

#[test]
fn the_translation_and_a_file_saved_on_windows_give_the_closed_forms() {
    let (folder, text) = (Folder::new(), model("workshop.jani"));
    folder.write("m.jani", format!("\u{feff}{}", text.replace('\n', "\r\n")));
    folder.write("m.sel", folder.seldom(&["convert", "m.jani"]).stdout);

    // Two machines that fail at the rate 0.1 and are mended at the rate 1, one at a time.
    let weights = [1.0, 0.2, 0.2 * 0.1];
    let share = |broken: usize| weights[broken] / weights.iter().sum::<f64>();
    let truths = [
        share(2),
        5.0 * (share(1) + share(2)),
        (3.0 * 0.1 + 1.0) / (2.0 * 0.1 * 0.1),
    ];

    for file in ["m.jani", "m.sel"] {
        let results = folder.run_files(&[file], "", "").results();
        assert_eq!(results.len(), truths.len());
        for (result, truth) in results.iter().zip(truths) {
            assert!(
                (number(&result["estimate"]) / truth - 1.0).abs() < 1e-8,
                "{result}"
            );
        }
    }
}

#[test]
fn a_small_file_that_stands_for_a_huge_model_is_refused() {
    let doublings = Vec::from_iter((0..200).map(|level| format!("n := (+ n n) @ {level}")));
    let assignments = Vec::from_iter(doublings.iter().map(String::as_str));
    let model = network(
        "dtmc",
        &[counter("n", 1)],
        &[&[edge("", "true", "", &assignments)]],
    );
    ask(&model, chance("(F true)", json!({})), "").assert_fails_with("E0009");

    let folder = Folder::new();
    folder.write("m.jani", "[".repeat(1_000_000));
    folder
        .seldom(&["check", "m.jani"])
        .assert_fails_with("E0009");
}
