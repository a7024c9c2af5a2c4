//! The front end's diagnostics, its limits, and text that was damaged at random.

use std::fs;
use std::path::Path;

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::support::{Folder, check, model, run};

fn read(path: &str) -> String {
    fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(path)).unwrap()
}

/// What the examples of a page in docs/errors print.
fn messages_of(page: &str) -> String {
    let folder = Folder::new();
    folder.write("tests/models/tandem.sm", model("tandem.sm"));
    let mut printed = String::new();
    for block in read(page).split("```").skip(1).step_by(2) {
        let (fence, text) = block.split_once('\n').unwrap();
        let file = fence
            .split(' ')
            .find_map(|word| word.strip_prefix("file="))
            .unwrap_or("model.sel");
        folder.write(file, text);
        let arguments: Vec<&str> = match text
            .lines()
            .next()
            .and_then(|line| line.strip_prefix("$ seldom "))
        {
            Some(line) => line
                .split('\'')
                .zip([false, true])
                .flat_map(|(part, quoted)| part.split(move |c| c == ' ' && !quoted))
                .collect(),
            None => vec!["check", file],
        };
        printed += &folder
            .seldom(
                &arguments
                    .into_iter()
                    .filter(|word| !word.is_empty())
                    .collect::<Vec<_>>(),
            )
            .stderr;
    }
    printed
}

#[test]
fn every_code_has_an_example_and_its_message_is_kept() {
    let (syntax, language, delays) = (
        messages_of("docs/errors/syntax.md"),
        messages_of("docs/errors/language.md"),
        messages_of("docs/errors/delays.md"),
    );
    for line in read("src/source/codes.rs").lines() {
        let Some((kind, number)) = line
            .split_once("= Code::")
            .and_then(|(_, code)| code.strip_suffix(");")?.split_once('('))
        else {
            continue;
        };
        let heading = format!("{kind}[{}{number:0>4}]", kind[..1].to_uppercase());
        assert!(
            [&syntax, &language, &delays]
                .iter()
                .any(|page| page.contains(&heading)),
            "no example shows {heading}"
        );
    }
    insta::assert_snapshot!("syntax", syntax);
    insta::assert_snapshot!("language", language);
}

#[test]
fn mistakes_of_every_stage_come_in_one_go() {
    let model = "ctmc module M
        x : [0..3]
        y : [1..2] init 0;
        [] x -> 1 : (x' = x / 2);
        [] z > 0 -> 1 : true;
        [] true -> 1 : (x' = 1) & (x' = 2);
      endmodule";
    assert_eq!(
        check(model).codes(),
        ["E0006", "E0032", "E0020", "E0021", "E0010", "E0025"]
    );
}

#[test]
fn a_fault_inside_the_library_is_reported_at_the_users_instance() {
    let model = "import nets;\nglobal p : [0..2];\ninstance feed = Timed(1, to = {p});";
    let ran = run(model, "S=? [ p = 1 ]", "--method mc");
    let fault = &ran.assert_fails_with("E0200").json()["diagnostics"][0];
    assert_eq!(
        (fault["file"].as_str(), fault["line"].as_u64()),
        (Some("model.sel"), Some(3))
    );
}

const COUNTER: &str = "ctmc module M x : [0..9]; [] x < 9 -> 1 : (x' = x + 1); endmodule\n";

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(line).collect()
}

#[test]
fn what_generators_write_is_within_the_limits() {
    let goal = format!(
        "{COUNTER}label \"g\" = false{};",
        lines(100_000, |k| format!(" | x = {}", k + 9))
    );
    run(&goal, "T=? [ F \"g\" ]", "--method exact").assert_holds(9.0);
    let modules = lines(10_000, |k| {
        format!(
            "module M{k}\n x{k} : bool;\n [] !x{k} -> 1 : (x{k}' = true);\n [] x{k} -> 9 : (x{k}' = false);\nendmodule\n"
        )
    });
    assert_eq!(check(&format!("ctmc\n{modules}")).code, Some(0));
    let constants = lines(5_000, |k| format!("const int c{k} = c{} + 1;\n", k + 1));
    run(
        &format!("{COUNTER}{constants}const int c5000 = -4997;"),
        "T=? [ F x = c0 ]",
        "--method exact",
    )
    .assert_holds(3.0);
}

#[test]
fn past_a_limit_comes_a_short_refusal() {
    let doubling = lines(60, |k| {
        format!("formula f{}(int a) = f{k}(a) & f{k}(a);\n", k + 1)
    });
    for text in [
        format!(
            "formula f = {}x{};",
            "(".repeat(100_000),
            ")".repeat(100_000)
        ),
        format!("formula f = {}true;", "!".repeat(100_000)),
        format!(
            "{}{}",
            "for i in 1..1\n".repeat(10_000),
            "endfor\n".repeat(10_000)
        ),
        lines(30_000, |k| format!("const int c{k} = c{} + 1;\n", k + 1)) + "const int c30000 = 0;",
        format!("formula f0(int a) = a > 0;\n{doubling}label \"g\" = f60(1);"),
        "label \"g\" = forall(i in -2000000000..2000000000 : x > i);".to_owned(),
        "module N for i in 1..1000000000 [] x = i -> 1 : true; endfor endmodule".to_owned(),
    ] {
        let ran = check(&format!("{COUNTER}{text}"));
        assert!(ran.assert_fails_with("E0009").stderr.len() < 50_000);
    }
}

#[test]
fn no_damaged_text_makes_the_front_end_panic() {
    let library = |part: &str, instances: &str| read(&format!("stdlib/{part}.sel")) + instances;
    let manual = read("docs/language.md");
    let examples = manual
        .split("```sel")
        .skip(1)
        .filter_map(|block| Some(block.split_once('\n')?.1.split_once("```")?.0.to_owned()));
    let texts: Vec<String> = [
        model("dds.sm"),
        model("erlang_tandem.sa"),
        library(
            "queues",
            "instance r = Router(a, {b, c}); instance m = MultiStation(2, 3, uniform(0, 1), b, a);",
        ),
        library("reliability", "instance f = FirstComeRepair({1, 2}, 1, 2);"),
    ]
    .into_iter()
    .chain(examples)
    .collect();
    let odd = [
        "",
        "0",
        "-1",
        "2147483647",
        "1e308",
        "(0/0)",
        "{}",
        "_",
        "true",
        "(",
        "]",
        "\"",
        "/*",
        "é",
        "endfor",
    ];
    let (mut random, folder, mut accepted) = (StdRng::seed_from_u64(1), Folder::new(), 0);
    for _ in 0..500 {
        let lines = texts
            .choose(&mut random)
            .unwrap()
            .lines()
            .map(|line| line.split("//").next().unwrap_or(""));
        let mut words: Vec<&str> = lines.flat_map(str::split_whitespace).collect();
        for _ in 0..random.random_range(1..4) {
            let new = *if random.random_bool(0.5) {
                odd.choose(&mut random)
            } else {
                words.choose(&mut random)
            }
            .unwrap();
            let at = random.random_range(0..words.len());
            words[at] = new;
        }
        folder.write("model.sel", words.join(" "));
        let ran = folder.seldom(&["check", "model.sel"]);
        assert!(
            matches!(ran.code, Some(0 | 1)) && !ran.stderr.contains("panicked"),
            "{}\n{}",
            words.join(" "),
            ran.stderr
        );
        accepted += usize::from(ran.code == Some(0));
    }
    assert!(accepted > 0, "no damaged text reached the last stage");
}
