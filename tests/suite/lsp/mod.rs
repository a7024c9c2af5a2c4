//! `seldom lsp`, driven over the protocol. In a text, `§` marks the cursor.

mod client;

use std::process::Command;

use serde_json::{Value, json};

use crate::examples::example;
use crate::support::{Folder, Ran, is_installed};
use client::Client;

const PUMP: &str = "ctmc
// How many there are.
const int units = 2 * 3;
module Pump
  broken : [0..units]; // Those that are down.
  [fail] broken < units -> 1 : (broken' = broken + 1);
endmodule
label \"dry\" = broken = units;
";

struct Editor {
    client: Client,
    folder: Folder,
}

fn position(before: &str) -> Value {
    let line = before.rsplit('\n').next().unwrap();
    json!({"line": before.matches('\n').count(), "character": line.encode_utf16().count()})
}

fn offset(text: &str, place: &Value) -> usize {
    (0..=text.len())
        .find(|&end| {
            text.get(..end)
                .is_some_and(|before| position(before) == *place)
        })
        .unwrap()
}

fn covered<'a>(text: &'a str, range: &Value) -> &'a str {
    &text[offset(text, &range["start"])..offset(text, &range["end"])]
}

fn edited(text: &str, edits: &Value) -> String {
    let mut result = text.to_owned();
    for edit in edits.as_array().unwrap().iter().rev() {
        let range = offset(text, &edit["range"]["start"])..offset(text, &edit["range"]["end"]);
        result.replace_range(range, edit["newText"].as_str().unwrap());
    }
    result
}

fn each<'a>(list: &'a Value, key: &str) -> Vec<&'a str> {
    list.as_array()
        .into_iter()
        .flatten()
        .map(|item| item[key].as_str().unwrap())
        .collect()
}

impl Editor {
    fn new() -> Self {
        let folder = Folder::new();
        Self {
            client: Client::start(
                folder
                    .command(&["lsp"])
                    .env("XDG_CACHE_HOME", folder.path("cache")),
            ),
            folder,
        }
    }

    fn uri(&self, name: &str) -> String {
        format!(
            "file://{}/{name}",
            self.folder.path("").canonicalize().unwrap().display()
        )
    }

    fn write(&mut self, name: &str, text: &str) -> Vec<Value> {
        self.client.write(&self.uri(name), text)
    }

    /// A request about m.sel, with all the parameters that any request needs.
    fn try_to(&mut self, method: &str, marked: &str, new_name: &str) -> Result<Value, String> {
        self.write("m.sel", &marked.replace('§', ""));
        let place = position(marked.split('§').next().unwrap());
        let params = json!({
            "textDocument": {"uri": self.uri("m.sel")}, "position": place, "newName": new_name,
            "range": {"start": position(""), "end": place}, "options": {"tabSize": 2, "insertSpaces": true},
            "context": if method == "references" || method == "codeAction" {
                json!({"includeDeclaration": true, "diagnostics": []})
            } else {
                Value::Null
            },
        });
        self.client
            .request(&format!("textDocument/{method}"), params)
    }

    fn ask(&mut self, method: &str, marked: &str) -> Value {
        self.try_to(method, marked, "").unwrap()
    }
}

#[test]
fn a_mistake_is_placed_after_wide_letters_and_goes_when_it_is_mended() {
    let mut editor = Editor::new();
    let text = PUMP.replace("[fail] broken <", "/* é😀 */ [fail] brokn <");
    let found = editor.write("m.sel", &text);
    assert_eq!(
        (found.len(), covered(&text, &found[0]["range"])),
        (1, "brokn"),
        "{found:?}"
    );
    assert_eq!(editor.write("m.sel", PUMP), [] as [Value; 0]);
    // This one shows only once the constants have values.
    assert_eq!(
        editor
            .write("m.sel", &PUMP.replace("units];", "units] init 7;"))
            .len(),
        1
    );
}

#[test]
fn quick_fixes_mend_the_usual_slips() {
    let mut editor = Editor::new();
    for (right, wrong) in [
        ("broken <", "brokn <"),
        ("broken' =", "broken ="),
        ("+ 1);", "+ 1)"),
        ("->", "→"),
    ] {
        let text = PUMP.replace(right, wrong);
        let fixes = editor.ask("codeAction", &text);
        assert_eq!(
            edited(&text, &fixes[0]["edit"]["changes"][editor.uri("m.sel")]),
            PUMP,
            "{fixes}"
        );
    }
}

#[test]
fn hover_tells_what_a_name_is() {
    let (mut editor, tandem) = (Editor::new(), example("tandem"));
    let places = [
        PUMP.replace("< units", "< un§its"),
        PUMP.replace("= broken +", "= §broken +"),
        PUMP.replace("[fail]", "[fail§]"),
        tandem.replace("leave = pass", "leave = pa§ss"),
        tandem.replace("exponential(2)", "erl§ang(3, cap / 7)"),
        tandem.replace("first = Station", "first = Stat§ion"),
        tandem.replace("second.length > 0", "second.len§gth > 0"),
    ];
    let answers = places.map(|marked| {
        editor.ask("hover", &marked)["contents"]["value"]
            .as_str()
            .unwrap()
            .to_owned()
    });
    insta::assert_snapshot!(answers.join("\n\n---\n\n"));
}

#[test]
fn a_definition_is_found_in_an_import_and_in_the_library() {
    let mut editor = Editor::new();
    editor.folder.write("pump.sel", PUMP);
    let found = editor.ask(
        "definition",
        "import \"pump.sel\"; const more = uni§ts + 1;",
    );
    assert_eq!(
        (&found["uri"], covered(PUMP, &found["range"])),
        (&json!(editor.uri("pump.sel")), "units")
    );
    assert_eq!(
        editor.ask("definition", "import \"pu§mp.sel\";")["uri"],
        editor.uri("pump.sel")
    );
    let found = editor.ask(
        "definition",
        &example("tandem").replace("= Source", "= Sou§rce"),
    );
    let library =
        std::fs::read_to_string(found["uri"].as_str().unwrap().trim_start_matches("file://"))
            .unwrap();
    assert_eq!(covered(&library, &found["range"]), "Source");
}

#[test]
fn an_importer_follows_an_unsaved_buffer() {
    let mut editor = Editor::new();
    editor.folder.write("pump.sel", PUMP);
    assert!(
        editor
            .write("m.sel", "import \"pump.sel\"; label \"one\" = broken = 1;")
            .is_empty()
    );
    editor.write("pump.sel", &PUMP.replace("broken", "down"));
    let found = editor.client.wait(&editor.uri("m.sel"), |news| {
        news["diagnostics"] != json!([])
    });
    assert!(found[0]["message"].as_str().unwrap().contains("broken"));
    editor.client.notify(
        "textDocument/didClose",
        json!({"textDocument": {"uri": editor.uri("pump.sel")}}),
    );
    editor.client.wait(&editor.uri("m.sel"), |news| {
        news["diagnostics"] == json!([])
    });
}

#[test]
fn an_importer_follows_a_file_that_is_not_open_as_it_comes_changes_and_goes() {
    let mut editor = Editor::new();
    let importer = editor.uri("m.sel");
    editor.write("m.sel", "import \"pump.sel\"; label \"one\" = broken = 1;");
    let says = |word| move |news: &Value| news["diagnostics"].to_string().contains(word);

    editor.folder.write("pump.sel", PUMP);
    editor
        .client
        .wait(&importer, |news| news["diagnostics"] == json!([]));
    editor
        .folder
        .write("pump.sel", PUMP.replace("broken", "down"));
    editor.client.wait(&importer, says("`broken`"));
    std::fs::remove_file(editor.folder.path("pump.sel")).unwrap();
    editor.client.wait(&importer, says("no such file"));
}

#[test]
#[cfg(unix)]
fn a_uri_that_the_editor_did_not_escape_is_served_under_that_spelling() {
    let mut editor = Editor::new();
    let folder = "[a]^b|c {é} 5%";
    std::fs::create_dir(editor.folder.path(folder)).unwrap();
    editor.folder.write(&format!("{folder}/pump.sel"), PUMP);
    let (name, text) = (
        format!("{folder}/m.sel"),
        "import \"pump.sel\"; const a = units;",
    );
    assert_eq!(editor.write(&name, &text.replace("units", "unts")).len(), 1);
    assert!(editor.write(&name, text).is_empty());

    let uri = editor.uri(&name);
    let place = position("import \"pump.sel\"; const ");
    let params = json!({"textDocument": {"uri": uri}, "position": place, "newName": "b"});
    let mut ask = |method| editor.client.request(method, params.clone()).unwrap();
    assert_eq!(ask("textDocument/definition")["uri"], uri);
    assert!(ask("textDocument/rename")["changes"][&uri].is_array());
}

#[test]
fn a_property_file_is_checked_against_the_model_beside_it() {
    let (mut editor, text) = (Editor::new(), "P=? [ F \"dry\" & brokn > 1 ]");
    assert!(editor.write("pump.props", text).is_empty());
    editor.folder.write("pump.sm", PUMP);
    editor.folder.write("other.sm", "ctmc");
    let found = editor.write("pump.props", text);
    assert_eq!(
        (found.len(), covered(text, &found[0]["range"])),
        (1, "brokn")
    );
}

#[test]
fn references_and_renaming_reach_files_that_are_not_open() {
    let (mut editor, props) = (Editor::new(), "P=? [ broken < 3 U \"dry\" ]");
    editor.folder.write("m.props", props);
    let marked = PUMP.replace("(broken'", "(bro§ken'");
    assert_eq!(each(&editor.ask("references", &marked), "uri").len(), 6);
    assert_eq!(
        covered(PUMP, &editor.ask("prepareRename", &marked)),
        "broken"
    );
    for (marked, old) in [(marked, "broken"), (PUMP.replace("dry", "d§ry"), "dry")] {
        let changes = &editor.try_to("rename", &marked, "out").unwrap()["changes"];
        assert_eq!(
            edited(PUMP, &changes[editor.uri("m.sel")]),
            PUMP.replace(old, "out")
        );
        assert_eq!(
            edited(props, &changes[editor.uri("m.props")]),
            props.replace(old, "out")
        );
    }
}

#[test]
fn a_renaming_that_would_change_the_model_is_refused() {
    let mut editor = Editor::new();
    let marked =
        PUMP.replace("(broken'", "(bro§ken'") + "formula most = max(i in 1..3 : i * broken);";
    for name in ["units", "i", "true", "2x", "a b", ""] {
        assert!(editor.try_to("rename", &marked, name).is_err(), "{name}");
    }
    assert!(
        editor
            .try_to(
                "rename",
                &format!("{marked} formula half = broken / ;"),
                "down"
            )
            .is_err()
    );
    assert!(
        editor
            .try_to(
                "rename",
                &example("tandem").replace("= pass,", "= pa§ss,"),
                "depart"
            )
            .is_err()
    );
    let refusal = editor.try_to(
        "rename",
        &example("tandem").replace("= Source", "= Sou§rce"),
        "Spring",
    );
    assert!(refusal.unwrap_err().contains("standard library"));
}

#[test]
fn completion_works_on_half_written_text() {
    let mut editor = Editor::new();
    let head = "import queues; const cap = 3; label \"idle\" = true;
        instance q[i in 1..2] = Station(cap, dirac(1), hop[i], hop[i + 1]);\n";
    let cases = [
        ("formula f = q[cap - 1].§", "length", "cap"),
        ("formula f = q[1].le§ + 1;", "length", "floor"),
        ("formula f = 1 + c§", "cap", "length"),
        ("formula f = sum(row in 1..2 : r§);", "row", "i"),
        (
            "template T(int room) n : [0..ro§]; endtemplate",
            "room",
            "capacity",
        ),
        ("instance s = §", "Source", "cap"),
        (
            "instance s = Station(capacity = 3, §",
            "service = ",
            "capacity = ",
        ),
        ("instance s = Source(gap = expo§", "exponential", "emit = "),
        ("properties P=? [ F \"§", "idle", "cap"),
        ("import §", "faults", "cap"),
    ];
    for (tail, wanted, unwanted) in cases {
        let offers = editor.ask("completion", &format!("{head}{tail}"));
        let labels = each(&offers, "label");
        assert!(
            labels.contains(&wanted) && !labels.contains(&unwanted),
            "{tail}: {labels:?}"
        );
    }
    assert!(editor.ask("completion", "// a remark.§").is_null());
}

#[test]
fn signature_help_marks_the_parameter_at_the_cursor() {
    let mut editor = Editor::new();
    let cases = [
        ("instance s = Station(max(1, 2), §", "dist service"),
        ("instance s = Station(start = (1 + §", "int start = 0"),
        ("instance s = Router(a, {b, §", "out to[]"),
        ("instance s = Source(weibull(2, §));", "scale"),
        ("formula f(int a, bool b) = a; const c = f(1, §", "bool b"),
    ];
    for (text, parameter) in cases {
        let help = editor.ask("signatureHelp", &format!("import queues; {text}"));
        let signature = &help["signatures"][0];
        let ends = &signature["parameters"][help["activeParameter"].as_u64().expect(text) as usize]
            ["label"];
        let [start, end] = [0, 1].map(|side| ends[side].as_u64().unwrap() as usize);
        assert_eq!(&signature["label"].as_str().unwrap()[start..end], parameter);
    }
}

#[test]
fn a_file_has_an_outline_and_can_be_formatted() {
    let mut editor = Editor::new();
    let outline = editor.ask("documentSymbol", PUMP);
    assert_eq!(each(&outline, "name"), ["units", "Pump", "dry"]);
    assert_eq!(each(&outline[1]["children"], "name"), ["broken"]);
    let untidy = PUMP.replace(" = ", "=");
    assert_eq!(edited(&untidy, &editor.ask("formatting", &untidy)), PUMP);
    assert!(editor.ask("formatting", "const a=;").is_null());
}

#[test]
fn every_request_is_answered_while_a_model_is_typed() {
    let (mut editor, text) = (Editor::new(), example("line") + "// é😀\n" + PUMP);
    for end in (0..text.len())
        .step_by(13)
        .filter(|&end| text.is_char_boundary(end))
    {
        for method in [
            "hover",
            "completion",
            "signatureHelp",
            "definition",
            "documentSymbol",
            "codeAction",
        ] {
            let answer = editor.try_to(method, &text[..end], "");
            assert!(answer.is_ok(), "{answer:?} after {}", &text[..end]);
        }
        assert!(
            editor
                .write("m.sel", &text[..end])
                .iter()
                .all(|found| found["code"].is_string())
        );
    }
}

#[test]
fn a_bad_message_does_not_end_the_server() {
    let mut editor = Editor::new();
    editor.client.send("{not json");
    editor.client.notify("textDocument/didOpen", json!(7));
    assert!(
        editor
            .client
            .request("textDocument/hover", json!({}))
            .is_err()
    );
    assert!(editor.client.request("no/such", json!({})).is_err());
    let nowhere = json!({"textDocument": {"uri": editor.uri("gone.sel")}, "position": {"line": 9, "character": 9}});
    assert_eq!(
        editor.client.request("textDocument/hover", nowhere),
        Ok(Value::Null)
    );
    assert_eq!(editor.write("m.sel", "a\0b").len(), 1);
    assert!(
        !editor
            .write("m.sel", &format!("const a = {};", "(".repeat(100_000)))
            .is_empty()
    );
    assert!(editor.client.write("untitled:Untitled-1", PUMP).is_empty());
    assert_eq!(
        editor.client.request("shutdown", Value::Null),
        Ok(Value::Null)
    );
    editor.client.notify("exit", Value::Null);
    assert_eq!(editor.client.server.wait().unwrap().code(), Some(0));
}

/// Neovim with our plug-in and nothing else.
fn neovim(folder: &Folder) -> Command {
    let mut neovim = Command::new("nvim");
    neovim
        .args(["--headless", "--clean", "-n"])
        .args(["--cmd", "lua vim.opt.runtimepath:prepend(vim.env.PLUGIN)"])
        .args(["--cmd", "let g:seldom_path = $SELDOM"])
        .env(
            "PLUGIN",
            concat!(env!("CARGO_MANIFEST_DIR"), "/editors/neovim"),
        )
        .env("SELDOM", env!("CARGO_BIN_EXE_seldom"))
        .env("HOME", folder.path(""))
        .current_dir(folder.path(""));
    neovim
}

#[test]
fn neovim_shows_a_typo_and_applies_its_fix() {
    if !is_installed("nvim") {
        return;
    }
    let folder = Folder::with_model(&PUMP.replace("broken <", "brokn <"));
    let script = "lua dofile(vim.env.PLUGIN .. '/test/fix.lua')";
    let ran = Ran::of(neovim(&folder).args(["model.sel", "-c", script]));
    assert_eq!(ran.code, Some(0), "{ran:?}");
    assert_eq!(
        std::fs::read_to_string(folder.path("model.sel")).unwrap(),
        PUMP
    );
}

#[test]
fn neovim_leaves_the_props_files_of_other_tools_alone() {
    if !is_installed("nvim") {
        return;
    }
    let files = [
        ("a.props", "// Full\n\"full\": P=? [ F q = 9 ]", true),
        ("b.csl", "R{\"cost\"}<5 [ S ]", true),
        ("c.props", "properties\n  S( down )\nendproperties", true),
        ("d.props", "\n<Project><P>[1.0,2.0)</P></Project>", false),
        ("e.props", "HOST=db\nPORT=5432", false),
    ];
    let folder = Folder::new();
    for (name, text, is_ours) in files {
        folder.write(name, text);
        let report = "lua io.stdout:write(vim.bo.filetype)";
        let ran = Ran::of(neovim(&folder).args([name, "-c", report, "-c", "quitall"]));
        assert_eq!(ran.stdout == "seldom", is_ours, "{name}: {ran:?}");
    }
}
