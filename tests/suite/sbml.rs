//! SBML files, against closed forms.

use crate::prefix::Prefix;
use crate::support::{Folder, Ran, model};

/// The head of a call is an element of MathML. `time` is the symbol.
fn math(text: &str) -> String {
    fn convert(prefix: &Prefix) -> String {
        match prefix {
            Prefix::Word(word) if word.parse::<f64>().is_ok() => format!("<cn>{word}</cn>"),
            Prefix::Word(word) if word == "time" => {
                "<csymbol definitionURL='http://www.sbml.org/sbml/symbols/time'>t</csymbol>".into()
            }
            Prefix::Word(word) => format!("<ci>{word}</ci>"),
            Prefix::Call(head, operands) => {
                let inside = String::from_iter(operands.iter().map(convert));
                match head.as_str() {
                    "piecewise" | "piece" | "otherwise" | "degree" | "logbase" => {
                        format!("<{head}>{inside}</{head}>")
                    }
                    _ => format!("<apply><{head}/>{inside}</apply>"),
                }
            }
        }
    }
    format!(
        "<math xmlns='http://www.w3.org/1998/Math/MathML'>{}</math>",
        convert(&Prefix::parse(text))
    )
}

fn species(id: &str, amount: f64) -> String {
    format!(
        "<species id='{id}' compartment='cell' initialAmount='{amount}' hasOnlySubstanceUnits='true'/>"
    )
}

/// A reaction such as `A A > B`, with level 2's defaults.
fn reaction(id: &str, equation: &str, law: &str) -> String {
    let (reactants, products) = equation.split_once('>').unwrap();
    let [reactants, products] = [reactants, products].map(|side| {
        String::from_iter(
            side.split_whitespace()
                .map(|id| format!("<speciesReference species='{id}'/>")),
        )
    });
    format!(
        "<reaction id='{id}'><listOfReactants>{reactants}</listOfReactants>\
         <listOfProducts>{products}</listOfProducts><kineticLaw>{}</kineticLaw></reaction>",
        math(law)
    )
}

/// `parts` stand beside the trigger, and each assignment is `id := value`.
fn event(trigger: &str, parts: &[(&str, &str)], assignments: &[&str]) -> String {
    let part = |(name, value): &(&str, &str)| format!("<{name}>{}</{name}>", math(value));
    let assignment = |text: &&str| {
        let (id, value) = text.split_once(" := ").unwrap();
        format!(
            "<eventAssignment variable='{id}'>{}</eventAssignment>",
            math(value)
        )
    };
    format!(
        "<event>{}{}<listOfEventAssignments>{}</listOfEventAssignments></event>",
        part(&("trigger", trigger)),
        String::from_iter(parts.iter().map(part)),
        String::from_iter(assignments.iter().map(assignment))
    )
}

/// A file with a compartment of size 4 and a parameter `k` of 1.
fn network(species: &[String], reactions: &[String], events: &[String]) -> String {
    format!(
        "<sbml xmlns='http://www.sbml.org/sbml/level2/version4' level='2' version='4'><model>\
         <listOfCompartments><compartment id='cell' size='4'/></listOfCompartments>\
         <listOfParameters><parameter id='k' value='1'/></listOfParameters>\
         <listOfSpecies>{}</listOfSpecies><listOfReactions>{}</listOfReactions>\
         <listOfEvents>{}</listOfEvents></model></sbml>",
        species.concat(),
        reactions.concat(),
        events.concat()
    )
}

fn ask(text: &str, property: &str, options: &str) -> Ran {
    let folder = Folder::new();
    folder.write("m.xml", text);
    folder.run_files(&["m.xml"], property, options)
}

fn decay(amount: f64, law: &str) -> String {
    network(&[species("A", amount)], &[reaction("r", "A >", law)], &[])
}

/// The state that events alone lead to by a time.
#[track_caller]
fn reaches(events: &[String], edit: (&str, &str), time: f64, condition: &str) {
    let text =
        network(&[species("A", 1.0), species("B", 2.0)], &[], events).replacen(edit.0, edit.1, 1);
    ask(&text, &format!("P>0.5 [ F={time} {condition} ]"), "").result()["verdict"]
        .as_bool()
        .filter(|holds| *holds)
        .unwrap_or_else(|| panic!("`{condition}` does not hold at {time}"));
}

const AS_IT_IS: (&str, &str) = ("", "");

#[test]
fn a_species_stands_for_its_concentration_unless_it_says_otherwise() {
    let text = decay(2.0, "(times k A)");
    ask(&text, "T=? [ F A = 0 ]", "").assert_holds(1.5);

    let text = text.replace(
        "initialAmount='2' hasOnlySubstanceUnits='true'",
        "initialConcentration='0.5'",
    );
    ask(&text, "T=? [ F A = 0 ]", "").assert_holds(4.0 * 1.5);
    ask(&text, "T=? [ F A = 0 ]", "-c cell=2,k=4").assert_holds(0.5);
}

#[test]
fn each_function_of_mathml_has_its_value() {
    for (law, rate) in [
        ("(root (degree 3) 27)", 3.0),
        (
            "(plus (root 16) (log 1000) (log (logbase 2) 32) (ln (exp 2)))",
            14.0,
        ),
        ("(minus (quotient 17 5) (rem -7 4))", 6.0),
        ("(times (factorial 15) (power 10 -12))", 1.307674368),
        (
            "(plus (ceiling 1.2) (floor 1.8) (abs (minus 3)) (max 1 5 2))",
            11.0,
        ),
        (
            "(piecewise (piece 9 (lt 1 A 2)) (piece 7 (xor (gt A 0) (gt A 5))) (otherwise 2))",
            7.0,
        ),
        ("(plus (tanh 1) (cosh 0) (leq A 1))", 1f64.tanh() + 2.0),
    ] {
        let irreversible = decay(1.0, law).replace("id='r'", "id='r' reversible='false'");
        ask(&irreversible, "T=? [ F A = 0 ]", "").assert_holds(1.0 / rate);
    }
}

#[test]
fn a_product_of_amounts_may_pass_32_bits() {
    let dimerise = reaction("r", "A A >", "(times A (minus A 1) 0.5)");
    let ran = ask(
        &network(&[species("A", 1e5)], &[dimerise], &[]),
        "T=? [ F A = 99998 ]",
        "",
    );

    ran.assert_holds(2.0 / (1e5 * 99_999.0));
    assert_eq!(ran.codes(), [""; 0]);
}

#[test]
fn a_reversible_reaction_runs_both_ways_or_is_refused() {
    let swap = |law| {
        network(
            &[species("A", 1.0), species("B", 0.0)],
            &[reaction("r", "A > B", law)],
            &[],
        )
    };

    let ran = ask(
        &swap("(times cell (minus A (times 3 B)))"),
        "S=? [ B = 1 ]",
        "",
    );
    ran.assert_holds(0.25);
    assert_eq!(ran.codes(), ["W0564"]);

    ask(
        &swap("(times A (minus 1 (divide B A)))"),
        "S=? [ B = 1 ]",
        "",
    )
    .assert_fails_with("E0503");
}

#[test]
fn amounts_and_stoichiometries_must_be_whole() {
    ask(&decay(2.5, "A"), "T=? [ F A = 0 ]", "").assert_fails_with("E0560");
    ask(&decay(1e-9, "A"), "T=? [ F A = 0 ]", "").assert_fails_with("E0560");

    let counted = |count: &str| {
        decay(6.0, "k").replace(
            "species='A'",
            &format!("species='A' stoichiometry='{count}'"),
        )
    };
    ask(&counted("3"), "T=? [ F A = 0 ]", "").assert_holds(2.0);
    ask(&counted("0.5"), "T=? [ F A = 0 ]", "").assert_fails_with("E0560");
}

#[test]
fn an_event_fires_each_time_its_trigger_turns_true() {
    let refill = event("(eq A 0)", &[], &["A := 2"]);
    let text = network(
        &[species("A", 2.0)],
        &[reaction("r", "A >", "A")],
        &[refill],
    );
    ask(&text, "S=? [ A = 1 ]", "").assert_holds(1.0 / 1.5);
}

#[test]
fn an_event_can_change_a_parameter() {
    let hurry = event("(eq A 1)", &[], &["k := (times k 2.5)"]);
    let text = network(&[species("A", 2.0)], &[reaction("r", "A >", "k")], &[hurry]);
    for method in ["exact", "mc"] {
        ask(&text, "T=? [ F A = 0 ]", &format!("--method {method}")).assert_holds(1.4);
    }
}

#[test]
fn a_law_can_change_at_a_fixed_time() {
    let text = decay(1.0, "(piecewise (piece 1 (gt 2 time)) (otherwise 0.25))");
    ask(&text, "P=? [ G<=4 A = 1 ]", "").assert_holds((-2.5f64).exp());
}

#[test]
fn a_trigger_that_holds_at_the_start_fires_only_if_it_says_so() {
    let events = [event("(gt A 0)", &[], &["B := 9"])];
    reaches(&events, AS_IT_IS, 1.0, "B = 2");
    reaches(
        &events,
        ("<trigger>", "<trigger initialValue='false'>"),
        1.0,
        "B = 9",
    );
}

#[test]
fn simultaneous_events_go_by_priority_with_the_values_that_they_ask_for() {
    let events = [
        event("(geq time 1)", &[("priority", "0.5")], &["A := B"]),
        event(
            "(geq time 1)",
            &[("priority", "0.7")],
            &["B := (times A 10)"],
        ),
    ];
    reaches(&events, AS_IT_IS, 2.0, "A = 2 & B = 10");
    reaches(
        &events,
        ("<event>", "<event useValuesFromTriggerTime='false'>"),
        2.0,
        "A = 10 & B = 10",
    );
}

#[test]
fn a_delayed_event_outlives_its_trigger_only_if_it_is_persistent() {
    let events = [
        event(
            "(and (geq time 1) (lt time 2))",
            &[("delay", "3")],
            &["A := B"],
        ),
        event("(eq time 3)", &[], &["B := 7"]),
    ];
    reaches(&events, AS_IT_IS, 3.5, "A = 1 & B = 7");
    reaches(&events, AS_IT_IS, 4.5, "A = 2");
    reaches(
        &events,
        ("<trigger>", "<trigger persistent='false'>"),
        4.5,
        "A = 1",
    );
}

#[test]
fn the_translation_and_a_file_saved_on_windows_give_the_closed_form() {
    let folder = Folder::new();
    folder.write(
        "m.sbml",
        format!("\u{feff}{}", model("gene.sbml").replace('\n', "\r\n")),
    );
    folder.write("m.sel", folder.seldom(&["convert", "m.sbml"]).stdout);

    let truth = 100.0 * (1.0 - (-2.0f64).exp()) * (-1.0f64).exp();
    for file in ["m.sbml", "m.sel"] {
        folder
            .run_files(&[file], "R{\"mRNA\"}=? [ I=15 ]", "--rel-error 0.01")
            .assert_holds(truth);
    }

    folder
        .run_files(&["m.sbml"], "R{mRNA}=? [ I=15 ]", "")
        .assert_holds(truth);

    let advice = folder.seldom(&["run", "m.sbml"]);
    assert!(advice.code == Some(1) && advice.stderr.contains("seldom observe"));
    assert!(
        folder
            .run_files(&["m.sbml"], "P=? [ F G = 0 ]", "")
            .stderr
            .contains("`G_`")
    );
}

#[test]
fn each_mistake_is_named_on_its_own_line() {
    let text = model("gene.sbml");
    for (good, bad, code) in [
        ("level=\"3\"", "level=\"1\"", "E0503"),
        ("assignmentRule", "rateRule", "E0503"),
        ("id=\"decay\"", "id=\"decay\" fast=\"true\"", "E0503"),
        ("<times/><ci> strength", "<sin/><ci> strength", "E0503"),
        ("symbols/time", "symbols/delay", "E0503"),
        ("<ci> off_at </ci>", "<ci> mRNA </ci>", "E0503"),
        ("<ci> activity </ci>", "<ci> activty </ci>", "E0502"),
        ("<ci> activity </ci>", "<cn> -1 </cn>", "E0202"),
    ] {
        let ran = ask(&text.replace(good, bad), "P=? [ F<=1 mRNA > 0 ]", "");
        let line = text.lines().position(|line| line.contains(good)).unwrap() + 1;
        assert_eq!(
            ran.assert_fails_with(code).json()["diagnostics"][0]["line"],
            line,
            "{bad}"
        );
    }
}

#[test]
fn functions_that_double_at_each_call_are_refused() {
    let define = |level: usize| {
        let call = format!("<apply><ci>f{}</ci><ci>x</ci></apply>", level + 1);
        let body = if level < 100 {
            format!("<apply><plus/>{call}{call}</apply>")
        } else {
            "<ci>x</ci>".into()
        };
        format!(
            "<functionDefinition id='f{level}'><math><lambda><bvar><ci>x</ci></bvar>{body}</lambda></math></functionDefinition>"
        )
    };
    let list = format!(
        "<model><listOfFunctionDefinitions>{}</listOfFunctionDefinitions>",
        String::from_iter((0..=100).map(define))
    );
    let text = decay(1.0, "(call A)")
        .replace("<call/>", "<ci>f0</ci>")
        .replace("<model>", &list);

    ask(&text, "T=? [ F A = 0 ]", "").assert_fails_with("E0009");
}
