//! One mistake gives one error, and its suggestions work: each is applied, and the result is checked again.

use super::Program;
use crate::lower;
use crate::source::{Diagnostic, Disk, Input, Span};

/// The slip stands in place of `@@`.
const COMMAND: &str = "module M x : [0..3]; up : bool; [] x > 0 -> 1 : true; @@ endmodule ctmc";
const TIMED: &str = "module M x : [0..3]; [] x < 3 @@ -> (x' = x + 1); endmodule";
const PUMPS: &str = "import reliability;
    instance pump[i in 1..3] = Component(life = exponential(1), repair = exponential(2)); @@";
const QUESTION: &str = "ctmc module M x : [0..3]; [] x < 3 -> 1 : (x' = x + 1); endmodule
    label \"full\" = x = 3; properties @@; endproperties";

fn errors(text: &str) -> Vec<Diagnostic> {
    let input = Input::Text {
        name: "model.sel".into(),
        text: text.into(),
    };
    let program = Program::load(input, None, &Disk);
    let found = [program.diagnostics.clone(), lower::vet(&program, &[])].concat();
    found.into_iter().filter(Diagnostic::is_error).collect()
}

fn applied(text: &str, span: Span, replacement: &str) -> String {
    let mut text = text.to_owned();
    text.replace_range(span.range(), replacement);
    text
}

#[test]
fn the_first_suggestion_is_what_was_meant_and_every_suggestion_compiles() {
    #[rustfmt::skip]
    let slips = [
        (TIMED, "after 24", "after dirac(24)"),
        (TIMED, "after 2 * x + 1", "after dirac(2 * x + 1)"),
        (TIMED, "after x > 1 ? 2 : 3", "after dirac(x > 1 ? 2 : 3)"),
        (TIMED, "after exp(0.1)", "after exponential(0.1)"),
        (TIMED, "after Exp(0.1)", "after exponential(0.1)"),
        (TIMED, "after fixed(3)", "after dirac(3)"),
        (TIMED, "after weibul(2, 3)", "after weibull(2, 3)"),
        (TIMED, "after weibull(shape = 2, scael = 3)", "after weibull(shape = 2, scale = 3)"),
        (TIMED, "after shifted(1, D = 2)", "after shifted(1, D = dirac(2))"),
        (TIMED, "after immediate resume", "after immediate "),
        (COMMAND, "[] x -> 1 : true;", "[] (x > 0) -> 1 : true;"),
        (COMMAND, "[] up ? x : 0 -> 1 : true;", "[] ((up ? x : 0) > 0) -> 1 : true;"),
        (COMMAND, "[] up = x -> 1 : true;", "[] up = (x > 0) -> 1 : true;"),
        (COMMAND, "[] up -> 1 : (up' = 0);", "[] up -> 1 : (up' = false);"),
        (COMMAND, "[] up -> 1 : (x' = true);", "[] up -> 1 : (x' = 1);"),
        (COMMAND, "[] up -> 1 : (x' = x / 2);", "[] up -> 1 : (x' = floor(x / 2));"),
        (COMMAND, "[] up -> 2 * up : true;", "[] up -> 2 * (up ? 1 : 0) : true;"),
        (COMMAND, "[] up -> 1 : (x = 1);", "[] up -> 1 : (x' = 1);"),
        (COMMAND, "[] up && x > 1 -> 1 : true;", "[] up & x > 1 -> 1 : true;"),
        (COMMAND, "[] Up -> 1 : true;", "[] up -> 1 : true;"),
        (COMMAND, "[] M.up -> 1 : true;", "[] up -> 1 : true;"),
        (COMMAND, "[] up -> ln(2) : true;", "[] up -> log(2) : true;"),
        (PUMPS, "formula f = pump[1].dwon;", "formula f = pump[1].down;"),
        (PUMPS, "formula f = sum(i in 1..3 : pump[i].down) > 1;", "formula f = count(i in 1..3 : pump[i].down) > 1;"),
        (PUMPS, "instance c = Componnet(dirac(1), dirac(1));", "instance c = Component(dirac(1), dirac(1));"),
        (PUMPS, "instance c = Component(exp(1), dirac(1));", "instance c = Component(exponential(1), dirac(1));"),
        (PUMPS, "instance c = Component(dirac(1), repair = 8);", "instance c = Component(dirac(1), repair = dirac(8));"),
        (PUMPS, "instance c = Component(dirac(1), repiar = dirac(1));", "instance c = Component(dirac(1), repair = dirac(1));"),
        (PUMPS, "const rate = 0.5;", "const double rate = 0.5;"),
        (QUESTION, "S=? [ x ]", "R{x}=? [ S ]"),
        (QUESTION, "P=? [ F full ]", "P=? [ F \"full\" ]"),
        (QUESTION, "P=? [ F \"ful\" ]", "P=? [ F \"full\" ]"),
        ("@@instance a = Source(dirac(1), go); instance b = Station(1, dirac(1), go, _);", "", "import queues;\n"),
    ];
    for (frame, slip, meant) in slips {
        let text = frame.replace("@@", slip);
        let found = errors(&text);
        let [mistake] = &found[..] else {
            panic!("`{slip}` gives {found:#?}")
        };

        let mended: Vec<String> = mistake
            .fixes
            .iter()
            .map(|fix| applied(&text, fix.span, &fix.replacement))
            .collect();
        assert_eq!(
            mended.first(),
            Some(&frame.replace("@@", meant)),
            "{mistake:#?}"
        );
        for text in mended {
            assert_eq!(errors(&text), [], "{text}");
        }
    }
}

#[test]
fn a_mistake_without_an_edit_gives_one_error_that_names_its_cause() {
    #[rustfmt::skip]
    let slips = [
        (TIMED, "after dirac(24 hours)", "no unit"),
        (TIMED, "after dirac(2", "still open"),
        (QUESTION, "P=? [ F<=10h x = 3 ]", "no unit"),
        (COMMAND, "[] x < cap -> cap : (x' = min(x + 1, cap));", "unknown name `cap`"),
        (PUMPS, "formula f = pump[1].fails;", "it has `down`"),
        (PUMPS, "instance p[i in 1..2] = Pool(units = -1, wear = 1, repair = 1);", "`units` is -1"),
        (PUMPS, "instance p = PriorityRepair({1, 2}, {1, 2, 3}, 1);", "has 2 elements"),
        (PUMPS, "instance p = DiskGroup(4, 4, dirac(1), dirac(1));", "parity < disks"),
        ("import reactions; global x : [0..9]; @@", "instance r = MassAction(-1, {x});", "`rate >= 0`"),
        ("import nets; global x : [0..9]; @@", "instance r = Immediate({x}, priority = x);", "`priority` cannot depend"),
        ("import nets; global x : [0..9]; @@", "instance r = Concurrent(-1, {x});", "`Concurrent` requires"),
        ("dtmc import queues; @@", "instance s = Source(dirac(1), go);", "`gap` is given here"),
        ("module M up : bool; @@ endmodule", "[] up -> exponential(1) : true;", "stands after `after`"),
        (COMMAND, "[] up -> after dirac(1) (up' = false);", "before the arrow"),
        (TIMED, "after uniform[1, 2]", "in parentheses"),
        (PUMPS, "formula f = pump[1] & true;", "pump[1].down"),
    ];
    for (frame, slip, cause) in slips {
        let found = errors(&frame.replace("@@", slip));
        let [mistake] = &found[..] else {
            panic!("`{slip}` gives {found:#?}")
        };

        assert!(format!("{mistake:?}").contains(cause), "{mistake:#?}");
        assert!(
            mistake.labels.iter().all(|it| it.span.file.0 == 0),
            "{mistake:#?}"
        );
    }
}
