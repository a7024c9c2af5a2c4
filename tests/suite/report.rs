//! `seldom run --report`

use std::fs;
use std::process::Command;

use crate::examples::example;
use crate::support::{Folder, Ran, is_installed};

const WALK: &str = "ctmc const int top = 10; module Walk x : [0..top] init 1;
    [up] x < top -> 1 : (x' = x + 1); [down] x > 0 -> 10 : (x' = x - 1); endmodule";
const CLIMB: &str = "P=? [ x > 0 U x = top ]";

/// The folder that holds the report as r.html, and its text.
#[track_caller]
fn report(model: &str, property: &str, options: &str, exit: i32) -> (Folder, String) {
    let folder = Folder::with_model(model);
    let ran = Ran::of(&mut folder.run_command(property, &format!("{options} --report r.html")));
    assert_eq!(ran.code, Some(exit), "{ran:?}");
    let page = fs::read_to_string(folder.path("r.html")).unwrap();
    assert!(!page.contains("NaN") && !page.contains("2147483"), "{page}");
    (folder, page)
}

#[track_caller]
fn assert_has_figures(page: &str, kinds: &[&str]) {
    for kind in kinds {
        assert!(
            page.contains(&format!("<figure class=\"{kind}\">")),
            "no {kind} in {page}"
        );
    }
}

#[test]
fn a_browser_shows_the_figures_without_a_complaint() {
    if !is_installed("chromium") {
        return;
    }
    let (folder, _) = report(
        &example("dds"),
        "",
        "--only unreliability -c mu=1,2,4 --method bfb",
        0,
    );
    let mut browser = Command::new("chromium");
    browser.args([
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        "--enable-logging=stderr",
        "--dump-dom",
    ]);
    browser.args([
        "--disable-background-networking",
        "--host-resolver-rules=MAP * ~NOTFOUND",
    ]);
    let ran = Ran::of(
        browser
            .env("HOME", folder.path(""))
            .arg(folder.path("r.html")),
    );
    assert_has_figures(
        &ran.stdout,
        &[
            "sweep",
            "narrowing",
            "weights",
            "causes",
            "commands",
            "path",
        ],
    );
    assert!(
        ran.stdout.contains("</polyline>") && !ran.stderr.contains("CONSOLE"),
        "{}",
        ran.stderr
    );
}

#[test]
fn splitting_shows_its_levels_and_the_page_needs_nothing_else() {
    let (_, page) = report(WALK, CLIMB, "--method restart", 0);
    assert_has_figures(&page, &["narrowing", "levels", "path"]);
    assert!(!page.contains("<script") && !page.replace("xmlns=\"http", "").contains("\"http"));
}

#[test]
fn the_command_on_the_page_repeats_the_run() {
    let folder = Folder::with_model(WALK);
    let first = folder.seldom(&[
        "run",
        "model.sel",
        "-p",
        CLIMB,
        "--method",
        "restart",
        "--format",
        "json",
        "--report",
        "r.html",
    ]);
    let page = fs::read_to_string(folder.path("r.html")).unwrap();
    let command = page
        .split("<pre class=\"command\">")
        .nth(1)
        .unwrap()
        .split('<')
        .next()
        .unwrap();
    let words = shlex::split(&command.replace("&#x27;", "'").replace("&gt;", ">")).unwrap();
    let again = folder.seldom(&words[1..].iter().map(String::as_str).collect::<Vec<_>>());
    assert_eq!(again.result()["estimate"], first.result()["estimate"]);
}

#[test]
fn names_stay_text() {
    let name = "<b id=mine>&amp;";
    let model = format!(
        "{WALK} label \"{name}\" = x = 3; properties \"{name}!\": P=? [ F<=1 \"{name}\" | x = 4 ]; endproperties"
    );
    let (_, page) = report(&model, "", "", 0);
    assert!(page.contains("&lt;b id=mine&gt;&amp;amp;") && !page.contains("<b id"));
}

#[test]
fn tiny_values_zeros_and_a_stopped_run_are_plotted() {
    let (_, tiny) = report(WALK, CLIMB, "-c top=101,61,21 --method exact", 0);
    assert!(tiny.contains("\n1e-100\n"), "{tiny}");
    let (_, zeros) = report(WALK, CLIMB, "-c top=2,3,12 --method mc --samples 10000", 0);
    assert!(zeros.contains("<polygon") && zeros.contains("upper bound"));
    let (_, stopped) = report(WALK, CLIMB, "-c top=30 --method mc --time 300ms", 3);
    assert!(stopped.contains("stopped early"));
}

#[test]
fn a_report_never_replaces_a_model_and_is_refused_before_the_run() {
    let folder = Folder::with_model(WALK);
    folder.write("other.props", CLIMB);
    for path in ["model.sel", "other.props", "gone/r.html", "."] {
        let ran = folder.seldom(&["run", "model.sel", "-p", CLIMB, "--report", path]);
        assert_eq!(ran.assert_fails_with("E0456").stdout, "");
    }
    assert_eq!(fs::read_to_string(folder.path("model.sel")).unwrap(), WALK);
}
