//! The layout itself, and that it changes nothing else.

use std::fs;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

fn formatted(text: &str) -> String {
    format(FileId(0), text, Mode::Model)
        .unwrap_or_else(|mistakes| panic!("{mistakes:?} in\n{text}"))
}

fn assert_layout(text: &str, expected: &str) {
    assert_eq!(formatted(text), expected);
    assert_eq!(formatted(expected), expected);
}

#[test]
fn a_prism_file_stays_one() {
    assert_layout(
        "stochastic const N=-2^3;module A x:[0..N-1]init 0;[go]x<N&!(x=2)->1/2:(x'=x- -1)+min(x,2):true;endmodule\n\
         module B=A[x=y,go=run]endmodule init x=0 endinit rewards\"r\"[go]true:x>0?1:2;endrewards",
        "stochastic\nconst N = -2^3;\nmodule A\n  x : [0..N - 1] init 0;\n  \
         [go] x < N & !(x = 2) -> 1 / 2 : (x' = x - -1) + min(x, 2) : true;\nendmodule\n\
         module B = A [x = y, go = run] endmodule\ninit x = 0 endinit\n\
         rewards \"r\"\n  [go] true : x > 0 ? 1 : 2;\nendrewards\n",
    );
}

#[test]
fn a_fig_file_stays_one() {
    assert_layout(
        "module M\nw[2]:[0..9]init{1,2};c:clock;[a !]w[0]==1@c->(c'=erlang(3,2));[ b ?? ]->;[d!!]!e->;endmodule\n\
         properties\nP(a U b)\nS [1 : 9](a)\nendproperties",
        "module M\n  w[2] : [0..9] init {1, 2};\n  c : clock;\n  [a!] w[0] == 1 @ c -> (c' = erlang(3, 2));\n  \
         [b??] -> ;\n  [d!!] !e -> ;\nendmodule\nproperties\n  P( a U b )\n  S[1:9]( a )\nendproperties\n",
    );
}

#[test]
fn bounds_stay_with_their_operators() {
    assert_layout(
        "\"a\" :P = ?[F <= 2 * T (x=1)];R {\"r\"} = ?[C <= 5]\nP < 1e-9[a U [1,2]b];S=?[\"up\"]",
        "\"a\": P=? [ F<=2*T (x = 1) ];\nR{\"r\"}=? [ C<=5 ]\nP<1e-9 [ a U[1, 2] b ];\nS=? [ \"up\" ]\n",
    );
}

#[test]
fn comments_and_line_breaks_stay_where_they_are() {
    assert_layout(
        "\n\n// one  \r\n\n\n\nconst a=1;// two\nconst long=2;   // three\nmodule M /* four */\n/* five */ x:bool;\n\
         [] x // six\n// seven\n->f(\n1,\n2\n):true;\n// eight\nendmodule\n// nine",
        "// one\n\nconst a = 1;    // two\nconst long = 2; // three\nmodule M /* four */\n  /* five */ x : bool;\n  \
         [] x // six\n    // seven\n    -> f(\n      1,\n      2\n    ) : true;\n  // eight\nendmodule\n// nine\n",
    );
    assert_layout("ctmc\r\n\r\n\r\nconst a=1;", "ctmc\r\n\r\nconst a = 1;\r\n");
    assert_layout(" \n", "");
}

#[test]
fn a_syntax_error_is_given_back() {
    assert!(format(FileId(0), "const a = ;", Mode::Model).is_err());
}

fn models_in(folder: &str) -> Vec<String> {
    let entries = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder))
        .expect("the folder exists");
    let mut texts: Vec<String> = entries
        .filter_map(|entry| fs::read_to_string(entry.ok()?.path()).ok())
        .collect();
    texts.sort();
    texts
}

#[test]
fn the_examples_and_the_library_are_formatted() {
    for text in ["examples", "stdlib"].into_iter().flat_map(models_in) {
        assert_eq!(formatted(&text), text);
    }
}

/// The same tokens, with blank space and numbered comments strewn between them.
fn scrambled(text: &str, choices: &[usize]) -> String {
    let (tree, _) = syntax::parse(FileId(0), text, Mode::Model);
    let words = tree
        .tokens
        .iter()
        .filter(|token| token.end > token.start)
        .map(|token| token.text(text));
    let gap = |number: usize, choice: usize| match choice {
        0 => "\n".to_owned(),
        1 => "\n\n\n\t".to_owned(),
        2 => format!(" // #{number}#\n"),
        3 => format!(" /* #{number}# */ "),
        4 => format!("\n/* #{number}#\n  */\n"),
        _ => " ".repeat(choice % 3 + 1),
    };
    // A `[` at the start of a line begins a command.
    let spaced =
        |(number, (word, &choice))| gap(number, if word == "[" { 3 } else { choice }) + word;
    words
        .zip(choices.iter().cycle())
        .enumerate()
        .map(spaced)
        .collect()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 8, failure_persistence: None, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn any_layout_of_an_example_settles_at_once_and_keeps_its_comments(
        choices in prop::collection::vec(0..20usize, 1..50),
    ) {
        for example in models_in("examples") {
            let text = scrambled(&example, &choices);
            let once = formatted(&text);
            prop_assert_eq!(&formatted(&once), &once);
            let comments = |text: &str| text.split('#').skip(1).step_by(2).map(String::from).collect::<Vec<_>>();
            prop_assert_eq!(comments(&once), comments(&text));
        }
    }
}
