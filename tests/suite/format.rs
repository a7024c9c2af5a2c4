//! `seldom fmt` on files. The layout itself is tested beside the formatter.

use std::fs;

use crate::examples::example;
use crate::support::{Folder, model};

const UNTIDY: &str = "const a=1;// débit\n";
const TIDY: &str = "const a = 1; // débit\n";

#[test]
fn checking_changes_nothing_and_formatting_satisfies_it() {
    let folder = Folder::new();
    folder.write("deep/m.sel", UNTIDY);
    folder.write("deep/notes.txt", UNTIDY);
    insta::assert_snapshot!(
        folder
            .seldom(&["fmt", "--check", "deep"])
            .assert_fails_with("E0455")
            .stderr
    );
    assert_eq!(
        fs::read_to_string(folder.path("deep/m.sel")).unwrap(),
        UNTIDY
    );
    assert_eq!(folder.seldom(&["fmt", "."]).code, Some(0));
    assert_eq!(fs::read_to_string(folder.path("deep/m.sel")).unwrap(), TIDY);
    assert_eq!(
        fs::read_to_string(folder.path("deep/notes.txt")).unwrap(),
        UNTIDY
    );
    assert_eq!(folder.seldom(&["fmt", "--check", "."]).code, Some(0));
    assert_eq!(fs::read_dir(folder.path("deep")).unwrap().count(), 2);
}

#[test]
fn a_bad_file_is_left_alone_and_the_others_are_formatted() {
    let folder = Folder::new();
    folder.write("broken.sel", "const a=;");
    folder.write("good.sel", UNTIDY);
    insta::assert_snapshot!(
        folder
            .seldom(&["fmt", "broken.sel", "gone.sel", "good.sel"])
            .assert_fails_with("E0454")
            .stderr
    );
    assert_eq!(
        fs::read_to_string(folder.path("broken.sel")).unwrap(),
        "const a=;"
    );
    assert_eq!(fs::read_to_string(folder.path("good.sel")).unwrap(), TIDY);
}

#[test]
fn a_file_keeps_its_encoding_and_its_line_ends() {
    let encodings: [fn(&str) -> Vec<u8>; 4] = [
        |text| format!("\u{feff}{text}").replace('\n', "\r\n").into_bytes(),
        |text| {
            format!("\u{feff}{text}")
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect()
        },
        |text| text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        |text| text.chars().map(|letter| letter as u8).collect(),
    ];
    for encode in encodings {
        let folder = Folder::new();
        folder.write("m.sm", encode(UNTIDY));
        assert_eq!(folder.seldom(&["fmt", "m.sm"]).code, Some(0));
        assert_eq!(fs::read(folder.path("m.sm")).unwrap(), encode(TIDY));
    }
}

#[cfg(unix)]
#[test]
fn a_link_stays_a_link_and_a_file_keeps_its_permissions() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = Folder::with_model(UNTIDY);
    symlink("model.sel", folder.path("link.sel")).unwrap();
    fs::set_permissions(folder.path("model.sel"), fs::Permissions::from_mode(0o440)).unwrap();
    folder
        .seldom(&["fmt", "link.sel"])
        .assert_fails_with("E0454");
    fs::set_permissions(folder.path("model.sel"), fs::Permissions::from_mode(0o640)).unwrap();
    assert_eq!(folder.seldom(&["fmt", "link.sel"]).code, Some(0));
    assert!(folder.path("link.sel").is_symlink());
    assert_eq!(fs::read_to_string(folder.path("model.sel")).unwrap(), TIDY);
    assert_eq!(
        fs::metadata(folder.path("model.sel"))
            .unwrap()
            .permissions()
            .mode()
            & 0o777,
        0o640
    );
}

#[test]
fn the_flat_model_stays_the_same() {
    let examples = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let examples = examples.filter(|path| path.extension().is_some_and(|ending| ending == "sel"));
    let examples = examples.map(|path| example(&path.file_stem().unwrap().to_string_lossy()));
    for text in examples.chain([
        model("tandem.sm").replace("int cap;", "int cap = 5;"),
        model("erlang_tandem.sa"),
    ]) {
        let model_alone = text.split("\nproperties").next().unwrap();
        let squeezed = model_alone
            .replace(" = ", "=")
            .replace(", ", ",")
            .replace(";\n", ";\t")
            .replace(" -> ", "\n->");
        let folder = Folder::with_model(&squeezed);
        let before = folder.seldom(&["explain", "model.sel"]);
        assert_eq!(
            (before.code, folder.seldom(&["fmt", "model.sel"]).code),
            (Some(0), Some(0)),
            "{before:?}"
        );
        assert_ne!(
            fs::read_to_string(folder.path("model.sel")).unwrap(),
            squeezed
        );
        assert_eq!(
            folder.seldom(&["explain", "model.sel"]).stdout,
            before.stdout
        );
    }
}
