//! Generates the parser from `grammar/`, and the table that embeds `stdlib/`.

use std::error::Error;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs};

fn main() -> Result<(), Box<dyn Error>> {
    let root = PathBuf::from(env::var("CARGO_MANIFEST_DIR")?);
    let out = PathBuf::from(env::var("OUT_DIR")?);
    println!("cargo::rerun-if-changed=grammar");
    lalrpop::Configuration::new().set_in_dir(root.join("grammar")).set_out_dir(&out).process()?;
    println!("cargo::rerun-if-changed=stdlib");
    fs::write(out.join("library.rs"), library_table(&root.join("stdlib"))?)?;
    Ok(())
}

/// A slice of `(name, text)` for each `.sel` file in the folder, sorted by name.
fn library_table(folder: &Path) -> Result<String, Box<dyn Error>> {
    let mut names = Vec::new();
    for entry in fs::read_dir(folder)? {
        if let Some(name) = entry?.file_name().to_string_lossy().strip_suffix(".sel") {
            names.push(name.to_owned());
        }
    }
    names.sort();
    let mut table = String::from("&[\n");
    for name in names {
        writeln!(table, r#"("{name}", include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/stdlib/{name}.sel"))),"#)?;
    }
    Ok(table + "]")
}
