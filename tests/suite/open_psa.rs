//! Fault trees in the Open-PSA format, against the standard's formulas.

use crate::support::{Folder, Ran};

const TIME: &str = "<system-mission-time/>";

fn run(definitions: &str, property: &str, options: &str) -> Ran {
    let folder = Folder::new();
    let tree = format!("<define-fault-tree name='tree'>{definitions}</define-fault-tree>");
    folder.write("tree.xml", format!("<opsa-mef>\n{tree}</opsa-mef>"));
    folder.run_files(&["tree.xml"], property, options)
}

fn define(kind: &str, name: &str, body: &str) -> String {
    format!("<define-{kind} name='{name}'>{body}</define-{kind}>")
}

/// Each operand is a number, an element, or the name of an event.
fn apply(operation: &str, operands: &str) -> String {
    let operand = |word: &str| match word.parse::<f64>() {
        Ok(_) => format!("<float value='{word}'/>"),
        Err(_) if word.starts_with('<') => word.to_owned(),
        Err(_) => format!("<event name='{word}'/>"),
    };
    let operands: String = operands.split(", ").map(operand).collect();
    let name = operation.split(' ').next().unwrap();

    format!("<{operation}>{operands}</{name}>")
}

fn fixed(name: &str, probability: f64) -> String {
    define(
        "basic-event",
        name,
        &format!("<float value='{probability}'/>"),
    )
}

/// A tree whose top is one event with this probability.
fn lone(probability: &str) -> String {
    define("gate", "top", "<event name='e'/>") + &define("basic-event", "e", probability)
}

#[test]
fn each_connective_has_its_truth_table() {
    let chances = [0.1, 0.3, 0.6];
    let events = fixed("a", chances[0]) + &fixed("b", chances[1]) + &fixed("c", chances[2]);

    type Table = fn([bool; 3], u32) -> bool;
    let gates: [(String, Table); 11] = [
        (apply("and", "a, b, c"), |_, count| count == 3),
        (
            apply("or", "a, b, <constant value='false'/>"),
            |[a, b, _], _| a || b,
        ),
        (apply("nand", "a, b, c"), |_, count| count < 3),
        (apply("nor", "a, b, c"), |_, count| count == 0),
        (apply("xor", "a, b, c"), |_, count| count % 2 == 1),
        (apply("iff", "a, b, c"), |[a, b, c], _| (a == b) == c),
        (apply("imply", "a, b"), |[a, b, _], _| !a || b),
        (apply("atleast min='2'", "a, b, c"), |_, count| count >= 2),
        (
            apply("cardinality min='1' max='2'", "a, b, c"),
            |_, count| count == 1 || count == 2,
        ),
        (apply("not", &apply("or", "a, b")), |[a, b, _], _| !(a || b)),
        (
            apply("xor", &format!("{}, c", apply("not", "a"))),
            |[a, _, c], _| a == c,
        ),
    ];

    for (formula, holds) in gates {
        let chance_of = |bits: u32| {
            let values = [0, 1, 2].map(|bit| bits >> bit & 1 == 1);
            let factor = |at: usize| {
                if values[at] {
                    chances[at]
                } else {
                    1.0 - chances[at]
                }
            };
            f64::from(holds(values, bits.count_ones())) * (0..3).map(factor).product::<f64>()
        };
        let tree = define("gate", "top", &formula) + &events;
        run(&tree, "", "--method exact").assert_holds((0..8).map(chance_of).sum());
    }
}

#[test]
fn house_events_and_parameters_are_constants() {
    let tree = [
        define("gate", "top", &apply("and", "on, p")),
        define("house-event", "on", ""),
        define("basic-event", "p", "<parameter name='p'/>"),
        define("parameter", "p", "<float value='0.25'/>"),
    ]
    .concat();

    for (constants, truth) in [("", 0.0), ("-c on=true", 0.25), ("-c on=true,p=0.5", 0.5)] {
        run(&tree, "", &format!("--method exact {constants}")).assert_holds(truth);
    }
}

#[test]
fn expressions_have_the_standards_values() {
    let choice = |condition: String| apply("ite", &format!("{condition}, 0.25, 0.75"));
    let values = [
        (
            apply("sub", &format!("1, 0.5, {}", apply("neg", "-0.125"))),
            0.375,
        ),
        (
            apply("div", &format!("{}, 1e5, 1e6", apply("mul", "1e5, 5e4"))),
            0.05,
        ),
        (apply("pow", "<int value='10'/>, <int value='-3'/>"), 1e-3),
        (
            apply("div", &format!("{}, <pi/>", apply("mod", "7, 3"))),
            std::f64::consts::FRAC_1_PI,
        ),
        (apply("log10", "2"), std::f64::consts::LOG10_2),
        (
            apply(
                "mean",
                &format!("{}, {}", apply("min", "0.5, 0.1"), apply("max", "0.2")),
            ),
            0.15,
        ),
        (
            choice(apply(
                "and",
                &format!("{}, <bool value='true'/>", apply("leq", "1, 1")),
            )),
            0.25,
        ),
        (
            choice(apply(
                "or",
                &format!("{}, {}", apply("df", "1, 1"), apply("not", "1")),
            )),
            0.75,
        ),
        (
            apply(
                "switch",
                &format!(
                    "{}, {}, 0.3",
                    apply("case", "0, 0.1"),
                    apply("case", "1, 0.2")
                ),
            ),
            0.2,
        ),
        (apply("uniform-deviate", "0.1, 0.2"), 0.15),
        (apply("lognormal-deviate", "0.01, 3, 0.95"), 0.01),
        (apply("lognormal-deviate", "-3, 1"), (-2.5f64).exp()),
        (apply("gamma-deviate", "2, 0.1"), 0.2),
        (apply("beta-deviate", "1, 3"), 0.25),
        (
            apply(
                "histogram",
                &format!("1, {}, {}", apply("bin", "2, 0.1"), apply("bin", "5, 0.5")),
            ),
            0.4,
        ),
        (apply("exponential", "1e-15, 2"), 2e-15),
    ];

    for (expression, truth) in values {
        run(&lone(&expression), "", "--method exact").assert_holds(truth);
    }
}

#[test]
fn built_in_models_agree_as_processes_and_as_numbers() {
    let failed_by = |hazard: f64| 1.0 - (-hazard).exp();
    let models = [
        ("exponential", "0.1", failed_by(1.0)),
        (
            "GLM",
            "0.9, 0.1, 0.2",
            1.0 / 3.0 + (0.9 - 1.0 / 3.0) * (-3f64).exp(),
        ),
        ("Weibull", "12, 2, 0", failed_by(100.0 / 144.0)),
        ("Weibull", "8, 2, 4", failed_by(36.0 / 64.0)),
        ("periodic-test", "0.2, 3, 2", failed_by(0.4)),
        // A test is due at this very time.
        ("periodic-test", "0.2, 4, 2", failed_by(0.8)),
    ];

    for (model, operands, truth) in models {
        let at = |time: &str| lone(&apply(model, &format!("{operands}, {time}")));
        run(&at("10"), "", "--method exact").assert_holds(truth);

        let ran = run(&at(TIME), "P=? [ F=10 \"failed\" ]", "--rel-error 0.01");
        ran.assert_holds(truth);
        assert_eq!(ran.codes(), [""; 0]);
    }
}

#[test]
fn a_test_can_start_a_repair_and_can_be_imperfect() {
    let at = |operands: &str, time: f64, truth: f64| {
        let model = apply("periodic-test", &format!("{operands}, {TIME}"));
        let tree = lone("<parameter name='q'/>") + &define("parameter", "q", &model);
        run(
            &tree,
            "",
            &format!("-c mission_time={time} --rel-error 0.01"),
        )
        .assert_holds(truth);
    };
    // After one unit of time, at the rates 0.5 and 1: the unit has stayed up, or has been repaired and stayed up.
    let stays = (-0.5f64).exp();
    let returns = 2.0 * (stays - (-1f64).exp());

    at(
        "0.5, 1, 9, 1",
        2.0,
        1.0 - stays * stays - (1.0 - stays) * returns,
    );

    // The test lasts from 1 to 2.
    let imperfect = |available: u8| format!("0.5, 0.25, 1, 9, 1, 0.2, 1, {available}, 0.6, 0.3");
    let passes = stays * 0.8 * (-0.25f64).exp();
    at(&imperfect(1), 1.5, 1.0 - stays * 0.8 * (-0.125f64).exp());
    at(&imperfect(0), 1.5, 1.0);
    at(
        &imperfect(0),
        3.0,
        1.0 - passes * stays - (1.0 - passes) * 0.6 * 0.7 * returns,
    );
}

#[test]
fn a_formula_in_the_mission_time_is_fixed_with_a_warning() {
    let ran = run(
        &lone(&apply("mul", &format!("1e-5, {TIME}"))),
        "",
        "--method exact",
    );
    ran.assert_holds(0.0876);
    assert_eq!(ran.codes(), ["W0503"]);
}

#[test]
fn common_causes_follow_each_model() {
    // The shares of the total that one set of one, two and three members has.
    let models = [
        ("beta-factor", "0.2", [0.8, 0.0, 0.2]),
        ("MGL", "0.2, 0.25", [0.8, 0.075, 0.05]),
        ("MGL", "0.2", [0.8, 0.1, 0.0]),
        ("alpha-factor", "0.8, 0.15, 0.05", [0.64, 0.12, 0.12]),
        ("phi-factor", "0.7, 0.2, 0.1", [0.7, 0.2, 0.1]),
    ];
    let distributions = [
        ("0.1".to_owned(), 0.1),
        (
            apply("exponential", &format!("1e-4, {TIME}")),
            1.0 - (-0.876f64).exp(),
        ),
    ];

    let cases = models.iter().map(|model| (model, &distributions[0]));
    for ((model, factors, shares), (distribution, total)) in
        cases.chain([(&models[0], &distributions[1])])
    {
        let factors: String = factors.split(", ").map(|it| apply("factor", it)).collect();
        let group = format!(
            "<define-CCF-group name='g' model='{model}'>
            <members><basic-event name='a'/><basic-event name='b'/><basic-event name='c'/></members>
            {}<factors>{factors}</factors></define-CCF-group>",
            apply("distribution", distribution)
        );

        // Two given members are up unless one of the two single events, the three pairs or the triple has occurred.
        let [one, two, three] = shares.map(|share: f64| 1.0 - share * total);
        let truth = 1.0 - one.powi(2) * two.powi(3) * three;
        run(
            &(define("gate", "top", &apply("or", "a, c")) + &group),
            "",
            "--method exact",
        )
        .assert_holds(truth);
    }
}

#[test]
fn a_private_name_hides_a_public_one_in_its_component_only() {
    let inner = define("gate", "inner", "<event name='e'/>") + &fixed("e", 0.5);
    let tree = format!(
        "{}{}<define-component name='part' role='private'>{inner}</define-component>",
        define("gate", "top", &apply("and", "e, part.inner, tree.part.e")),
        fixed("e", 0.1),
    );

    run(&tree, "", "--method exact").assert_holds(0.05);
    run(&tree, "P=? [ F \"tree.part.e\" ]", "--method exact").assert_holds(0.5);
}

#[test]
fn each_of_several_tops_is_answered() {
    let tree = lone("<float value='0.25'/>") + &define("gate", "other", &apply("not", "e"));
    let ran = run(&tree, "", "--method exact");

    assert_eq!(ran.codes(), ["W0502"]);
    assert_eq!(
        Vec::from_iter(ran.results().iter().map(|it| it["estimate"].clone())),
        [0.25, 0.75]
    );
}

#[test]
fn a_mistake_is_named_with_its_line() {
    let gate = |formula: &str| define("gate", "top", formula) + &fixed("e", 0.5);
    let mistakes = [
        (gate("\n<gate name='nowhere'/>"), "E0010", "`nowhere`"),
        (gate("\n<gate name='e'/>"), "E0502", "`basic-event`"),
        (
            gate("\n<atleast min='2'><event name='e'/></atleast>"),
            "E0502",
            "at least 2",
        ),
        (gate("\n<majority/>"), "E0503", "`<majority>`"),
        (
            format!("\n{}", gate("<gate name='top'/>")),
            "E0012",
            "top -> top",
        ),
        (
            gate("<event name='e'/>") + "\n" + &fixed("e", 0.1),
            "E0011",
            "`e`",
        ),
        (
            gate("<event name='e'/>") + "\n<define-substitution/>",
            "E0503",
            "`<define-substitution>`",
        ),
        (format!("\n{}", lone("")), "E0502", "no probability"),
        (lone("\n<float value='1.5'/>"), "E0502", "from 0 to 1"),
        (lone("\n<float value='0,5'/>"), "E0502", "number"),
        (
            lone(&format!("\n{}", apply("sin", "1"))),
            "E0503",
            "`<sin>`",
        ),
        // This one shows only in the translation.
        (format!("\n{}", lone(&apply("add", "1, 1"))), "E0", "-1"),
    ];

    for (tree, code, words) in mistakes {
        let ran = run(&tree, "", "");
        let first = &ran.json()["diagnostics"][0];
        let is_right = ran.code == Some(1)
            && ran.codes()[0].starts_with(code)
            && (first["file"] == "tree.xml" && first["line"] == 3)
            && ran.stderr.contains(words);
        assert!(is_right, "{tree}\n{}", ran.stderr);
    }
}
