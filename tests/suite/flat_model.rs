//! A flat model can be built without a syntax tree.

use std::fs;
use std::path::Path;

#[test]
fn the_flat_model_imports_nothing_from_the_stages_that_read_text() {
    let mut paths = vec![Path::new(env!("CARGO_MANIFEST_DIR")).join("src/model")];

    while let Some(path) = paths.pop() {
        if path.is_dir() {
            let entries = fs::read_dir(&path).unwrap();
            paths.extend(entries.map(|entry| entry.unwrap().path()));
            continue;
        }

        let text = fs::read_to_string(&path).unwrap();
        for stage in ["crate::syntax", "crate::check", "crate::lower"] {
            assert!(!text.contains(stage), "{} names {stage}", path.display());
        }
    }
}
