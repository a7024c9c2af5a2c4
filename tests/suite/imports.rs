//! What all of the other tools' formats share: encodings, `seldom convert`, names in messages, and limits.

use crate::support::{Folder, Ran, model, without_seconds};

/// Files of tests/models, with the constants that they need.
const SAMPLES: [(&str, &str); 3] = [
    ("plant.dft", "-c wear=0.25"),
    ("serviced.dft", ""),
    ("reactor.xml", ""),
];

const PAIR: &str = "toplevel T; T and X \"pump-1\"; X lambda=1; \"pump-1\" lambda=1;";

fn on_file(command: &str, name: &str, contents: impl AsRef<[u8]>) -> Ran {
    let folder = Folder::new();
    folder.write(name, contents);
    folder.seldom(&[command, name])
}

#[test]
fn a_converted_file_is_tidy_and_gives_the_same_answer() {
    for (name, constants) in SAMPLES {
        let folder = Folder::new();
        folder.write(name, model(name));
        folder.write("model.sel", folder.seldom(&["convert", name]).stdout);

        let tidiness = folder.seldom(&["fmt", "--check", "model.sel"]);
        assert_eq!(tidiness.code, Some(0), "{}", tidiness.stderr);

        let options = format!("--method mc --rel-error 0.2 {constants}");
        let [original, converted] =
            [name, "model.sel"].map(|file| folder.run_files(&[file], "", &options).result());
        assert_eq!(without_seconds([original]), without_seconds([converted]));
    }
}

#[test]
fn a_file_reads_the_same_however_it_was_saved() {
    for (name, _) in SAMPLES {
        let clean = on_file("convert", name, model(name));
        assert_eq!((clean.code, &*clean.stderr), (Some(0), ""));

        let windows = format!("\u{feff}{}", model(name).replace('\n', "\r\n"));
        let wide = Vec::from_iter(windows.encode_utf16().flat_map(u16::to_le_bytes));
        for bytes in [
            windows.into_bytes(),
            wide,
            model(name).replace('\n', "\r").into_bytes(),
        ] {
            assert_eq!(
                on_file("convert", &name.to_uppercase(), bytes).stdout,
                clean.stdout
            );
        }
    }
}

#[test]
fn a_message_about_an_original_name_gives_the_new_one() {
    let folder = Folder::new();
    folder.write("pair.dft", PAIR);

    for (old, new) in [("X", "X_"), ("pump-1", "pump_1")] {
        let ran = folder.run_files(&["pair.dft"], &format!("T=? [ F {old}.failed ]"), "");
        assert!(
            ran.stderr.contains(&format!("`{old}` is called `{new}`")),
            "{}",
            ran.stderr
        );

        folder
            .run_files(&["pair.dft"], &format!("T=? [ F {new}.failed ]"), "")
            .assert_holds(1.0);
    }
}

#[test]
fn a_property_file_or_an_importing_model_replaces_the_default_question() {
    let folder =
        Folder::with_model("import \"pair.dft\"; properties T=? [ F \"X\" ]; endproperties");
    folder.write("pair.dft", PAIR);
    folder.write("pair.props", "T=? [ F \"X\" ]");

    folder.run_files(&["pair.dft"], "", "").assert_holds(1.5);
    folder
        .run_files(&["pair.dft", "pair.props"], "", "")
        .assert_holds(1.0);
    folder.run("", "").assert_holds(1.0);
}

#[test]
fn entities_and_deep_nesting_are_refused() {
    let entities =
        "<!DOCTYPE opsa-mef [<!ENTITY a 'aa'><!ENTITY b '&a;&a;'>]><opsa-mef>&b;</opsa-mef>";
    on_file("check", "m.xml", entities).assert_fails_with("E0500");

    let deep = format!(
        "<opsa-mef>{}{}</opsa-mef>",
        "<not>".repeat(100_000),
        "</not>".repeat(100_000)
    );
    on_file("check", "m.xml", deep).assert_fails_with("E0009");
}

#[test]
fn a_tree_with_thousands_of_shared_gates_is_never_written_out() {
    // Each gate uses the two before it, so the top has more paths than could ever be counted. All equal A or B.
    let mut tree = "toplevel G3000; A lambda=1; B lambda=3; G0 or A B; G1 or B A;\n".to_owned();
    for gate in 2..=3000 {
        let kind = ["and", "or", "vot2"][gate % 3];
        tree += &format!("G{gate} {kind} G{} G{} G0;\n", gate - 1, gate - 2);
    }

    let folder = Folder::new();
    folder.write("deep.dft", tree);
    folder
        .run_files(&["deep.dft"], "", "--method exact")
        .assert_holds(0.25);
}
