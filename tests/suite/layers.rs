//! What each layer may not know. Unit tests are exempt, since they build their models from text.

use std::fs;
use std::path::{Path, PathBuf};

const TEXT: &[&str] = &[
    "crate::syntax",
    "crate::check",
    "crate::lower",
    "crate::import",
];
const OUTPUT: &[&str] = &["crate::run", "crate::cli", "crate::lsp", "crate::report"];
const NATIVE: &[&str] = &[
    "crate::jit",
    "crate::numeric",
    "crate::guide",
    "crate::method",
];

/// A folder of `src`, and what its files may not name.
const RULES: &[(&str, &[&[&str]])] = &[
    ("source", &[TEXT, NATIVE, OUTPUT, &["crate::model"]]),
    (
        "syntax",
        &[
            NATIVE,
            OUTPUT,
            &["crate::check", "crate::lower", "crate::model"],
        ],
    ),
    ("check", &[NATIVE, OUTPUT, &["crate::lower"]]),
    ("import", &[NATIVE, OUTPUT]),
    ("lower", &[NATIVE, OUTPUT]),
    ("model", &[TEXT, NATIVE, OUTPUT]),
    ("analysis", &[NATIVE, OUTPUT, &["crate::syntax"]]),
    ("stats", &[TEXT, NATIVE, OUTPUT, &["crate::model"]]),
    (
        "jit",
        &[
            TEXT,
            OUTPUT,
            &["crate::numeric", "crate::guide", "crate::method"],
        ],
    ),
    (
        "numeric",
        &[TEXT, OUTPUT, &["crate::guide", "crate::method"]],
    ),
    ("guide", &[TEXT, OUTPUT, &["crate::method"]]),
    ("method", &[TEXT, OUTPUT, &["cranelift", "clap::"]]),
    // Only the race runs pilots, and only the estimand translates a question.
    ("method/proposer", &[&["Pilot::", "Tally"]]),
    ("method/measure", &[&["Question", "race::", "proposer::"]]),
    ("method/check", &[&["Question", "race::", "proposer::"]]),
    ("method/sampler", &[&["Question::", "race::", "proposer::"]]),
    ("method/proposer/splitting", &[&["Question", ".property"]]),
    ("method/proposer/reduced", &[&["Question", ".property"]]),
    (
        "run",
        &[&["crate::cli", "crate::lsp", "clap::", "cranelift"]],
    ),
    ("lsp", &[NATIVE, &["crate::run", "crate::cli", "clap::"]]),
];

fn sources(path: &Path) -> Vec<PathBuf> {
    match path.file_stem().and_then(|stem| stem.to_str()) {
        Some("tests" | "testing") => Vec::new(),
        _ if path.is_dir() => {
            let entries = fs::read_dir(path).unwrap();
            entries
                .flat_map(|entry| sources(&entry.unwrap().path()))
                .collect()
        }
        _ => vec![path.to_owned()],
    }
}

#[test]
fn no_layer_names_what_it_may_not_know() {
    for (folder, forbidden) in RULES {
        let files = sources(
            &Path::new(env!("CARGO_MANIFEST_DIR"))
                .join("src")
                .join(folder),
        );
        assert!(files.len() > 1, "src/{folder} is no folder");

        for file in files {
            let text = fs::read_to_string(&file).unwrap();
            let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
            for line in code
                .lines()
                .filter(|line| !line.trim_start().starts_with("//"))
            {
                for name in forbidden.concat() {
                    assert!(!line.contains(name), "{} names {name}", file.display());
                }
            }
        }
    }
}
