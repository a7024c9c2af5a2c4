//! Generates the parser from `grammar/`, and the tables that embed `stdlib/` and `docs/errors/`.

use std::error::Error;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs};

fn main() -> Result<(), Box<dyn Error>> {
    let root = PathBuf::from(env::var("CARGO_MANIFEST_DIR")?);
    let out = PathBuf::from(env::var("OUT_DIR")?);
    println!("cargo::rerun-if-changed=grammar");
    lalrpop::Configuration::new()
        .set_in_dir(root.join("grammar"))
        .set_out_dir(&out)
        .process()?;
    fs::write(out.join("library.rs"), embed(&root, "stdlib", "sel")?)?;
    fs::write(
        out.join("error_pages.rs"),
        embed(&root, "docs/errors", "md")?,
    )?;
    Ok(())
}

/// A slice of `(name, text)` for each file in the folder with this extension, sorted by name.
fn embed(root: &Path, folder: &str, extension: &str) -> Result<String, Box<dyn Error>> {
    println!("cargo::rerun-if-changed={folder}");
    let mut names = Vec::new();
    for entry in fs::read_dir(root.join(folder))? {
        if let Some(name) = entry?
            .file_name()
            .to_string_lossy()
            .strip_suffix(&format!(".{extension}"))
        {
            names.push(name.to_owned());
        }
    }
    names.sort();
    let mut table = String::from("&[\n");
    for name in names {
        writeln!(
            table,
            r#"("{name}", include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/{folder}/{name}.{extension}"))),"#
        )?;
    }
    Ok(table + "]")
}
