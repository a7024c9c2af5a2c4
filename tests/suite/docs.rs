//! Runs the examples in README.md and docs/. Each page runs from top to bottom in a scratch folder that holds
//! copies of examples/ and tests/models/. The words on a block's fence say what to do:
//!
//! - `sel`: a model without mistakes. `file=NAME` keeps it for later blocks, and `append` adds to that file.
//!   With `error=CODE` it must give that diagnostic, and a `fragment` is not checked.
//! - `console`: each `$ seldom ...` line must exit with 0, or with `exit=N`, and print the diagnostic codes and,
//!   within their errors, the estimates that are shown below it.
//! - any other language: `file=NAME` keeps the block for later ones.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// A fenced block of a page.
struct Block {
    line: usize,
    language: String,
    words: Vec<String>,
    text: String,
}

impl Block {
    fn has(&self, word: &str) -> bool {
        self.words.iter().any(|own| own == word)
    }

    fn value(&self, key: &str) -> Option<&str> {
        self.words
            .iter()
            .find_map(|word| word.strip_prefix(key)?.strip_prefix('='))
    }
}

fn blocks(page: &str) -> Vec<Block> {
    let mut blocks = Vec::new();
    let mut lines = page.lines().enumerate();
    while let Some((index, line)) = lines.next() {
        let Some(fence) = line.trim_start().strip_prefix("```") else {
            continue;
        };
        let mut words = fence.split_whitespace().map(String::from);
        let body = lines
            .by_ref()
            .map(|(_, line)| line)
            .take_while(|line| line.trim() != "```");
        blocks.push(Block {
            line: index + 1,
            language: words.next().unwrap_or_default(),
            words: words.collect(),
            text: body.flat_map(|line| [line, "\n"]).collect(),
        });
    }
    blocks
}

/// A number at the start of a line of results, and how far from it the truth may lie.
#[derive(Debug)]
struct Estimate {
    value: f64,
    margin: f64,
}

impl Estimate {
    fn parse(line: &str) -> Option<Self> {
        let mut words = line.split_whitespace();
        let digits = words.next()?;
        let value = digits
            .parse::<f64>()
            .ok()
            .filter(|value| value.is_finite())?;
        let (mantissa, exponent) = digits.split_once('e').unwrap_or((digits, "0"));
        let decimals = mantissa
            .split_once('.')
            .map_or(0, |(_, decimals)| decimals.len() as i32);
        let rounding = 0.5 * 10f64.powi(exponent.parse::<i32>().ok()? - decimals);
        let error = match (words.next(), words.next()) {
            (Some("±"), Some(error)) => match error.strip_suffix('%') {
                Some(percent) => value.abs() * percent.parse::<f64>().ok()? / 100.0,
                None => error.parse().ok()?,
            },
            _ => 0.0,
        };
        // Twice the half-width, since one interval in twenty misses by design.
        Some(Self {
            value,
            margin: rounding + 2.0 * error,
        })
    }

    fn agrees_with(&self, other: &Self) -> bool {
        (self.value - other.value).abs() <= self.margin.hypot(other.margin)
    }
}

/// Runs the program in `folder`, and gives its exit code with all that it printed.
fn seldom(folder: &Path, arguments: &[String]) -> (Option<i32>, String) {
    let output = Command::new(env!("CARGO_BIN_EXE_seldom"))
        .args(arguments)
        .current_dir(folder)
        .output()
        .expect("it starts");
    (
        output.status.code(),
        String::from_utf8_lossy(&[output.stderr, output.stdout].concat()).into_owned(),
    )
}

fn check_model(folder: &Path, block: &Block) -> Result<(), String> {
    let name = block.value("file").unwrap_or("block.sel");
    let path = folder.join(name);
    let before = if block.has("append") {
        fs::read_to_string(&path).map_err(|e| e.to_string())?
    } else {
        "".into()
    };
    fs::create_dir_all(path.parent().expect("it is in the folder"))
        .expect("the folder is writable");
    fs::write(&path, before + &block.text).expect("the folder is writable");
    if block.has("fragment") || name.ends_with(".props") {
        return Ok(());
    }
    let (exit, printed) = seldom(folder, &["check".into(), name.into()]);
    match block.value("error") {
        Some(code) if !printed.contains(&format!("[{code}]")) => {
            Err(format!("{code} is not reported:\n{printed}"))
        }
        None if exit != Some(0) => Err(format!("the model has mistakes:\n{printed}")),
        _ => Ok(()),
    }
}

fn check_command(
    folder: &Path,
    command: &str,
    shown: &str,
    expected_exit: i32,
) -> Result<(), String> {
    let words = shlex::split(command).ok_or("a quote is not closed")?;
    let Some(("seldom", arguments)) = words
        .split_first()
        .map(|(first, rest)| (first.as_str(), rest))
    else {
        return Err("a console block holds only `seldom` commands; use `sh` for others".into());
    };
    let mut arguments = arguments.to_vec();
    let subcommand = arguments.first().cloned().unwrap_or_default();
    if matches!(subcommand.as_str(), "run" | "trace") && !command.contains("--seed") {
        arguments.extend(["--seed".into(), "1".into()]);
    }
    let (exit, printed) = seldom(folder, &arguments);
    if exit != Some(expected_exit) {
        return Err(format!("`{command}` exits with {exit:?}:\n{printed}"));
    }
    let headings = shown
        .lines()
        .filter_map(|line| line.split_once("]:"))
        .map(|(heading, _)| heading);
    for heading in
        headings.filter(|heading| heading.starts_with("error[") || heading.starts_with("warning["))
    {
        if !printed.contains(heading) {
            return Err(format!(
                "`{command}` does not report {heading}]:\n{printed}"
            ));
        }
    }
    if subcommand == "run" {
        // The numbered lines of a diagnostic's source are no estimates.
        let estimates = |text: &str| -> Vec<Estimate> {
            text.lines()
                .filter(|line| !line.contains('│'))
                .filter_map(Estimate::parse)
                .collect()
        };
        let real = estimates(&printed);
        if let Some(wrong) = estimates(shown)
            .iter()
            .find(|shown| !real.iter().any(|real| real.agrees_with(shown)))
        {
            return Err(format!(
                "`{command}` does not give {:e}:\n{printed}",
                wrong.value
            ));
        }
    }
    Ok(())
}

fn check_console(folder: &Path, block: &Block) -> Result<(), String> {
    let exit = block
        .value("exit")
        .map_or(Ok(0), str::parse)
        .map_err(|_| "`exit` needs a number")?;
    let session = format!("\n{}", block.text.replace("\\\n", " "));
    session.split("\n$ ").skip(1).try_for_each(|exchange| {
        let (command, shown) = exchange.split_once('\n').unwrap_or((exchange, ""));
        check_command(folder, command, shown, exit)
    })
}

fn files_under(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder)
        .into_iter()
        .flatten()
        .map(|entry| entry.expect("it is readable").path());
    let mut files: Vec<_> = entries
        .flat_map(|path| {
            if path.is_dir() {
                files_under(&path)
            } else {
                vec![path]
            }
        })
        .collect();
    files.sort();
    files
}

/// What is wrong with a page, each with its line.
fn faults(page: &str) -> Vec<String> {
    let scratch = tempfile::tempdir().expect("a scratch folder");
    for model in ["examples", "tests/models"]
        .iter()
        .flat_map(|folder| files_under(&Path::new(ROOT).join(folder)))
    {
        let copy = scratch
            .path()
            .join(model.strip_prefix(ROOT).expect("it is in the project"));
        fs::create_dir_all(copy.parent().expect("it is in a folder"))
            .expect("the folder is writable");
        fs::copy(model, copy).expect("the folder is writable");
    }
    let check = |block: &Block| match block.language.as_str() {
        "sel" => check_model(scratch.path(), block),
        "console" => check_console(scratch.path(), block),
        _ => block.value("file").map_or(Ok(()), |name| {
            fs::write(scratch.path().join(name), &block.text).map_err(|error| error.to_string())
        }),
    };
    blocks(page)
        .iter()
        .filter_map(|block| Some(format!("{}: {}", block.line, check(block).err()?)))
        .collect()
}

/// Set `PAGE` to part of a file name to run that page alone.
#[test]
fn the_examples_in_the_manual_do_what_they_show() {
    let wanted = std::env::var("PAGE").unwrap_or_default();
    let mut pages = files_under(&Path::new(ROOT).join("docs"));
    pages.push(Path::new(ROOT).join("README.md"));
    pages.retain(|page| page.extension().is_some_and(|ending| ending == "md") && page.is_file());
    pages.retain(|page| {
        page.strip_prefix(ROOT)
            .is_ok_and(|name| name.to_string_lossy().contains(&wanted))
    });
    assert!(!pages.is_empty(), "no page matches");
    let mut report = String::new();
    for page in pages {
        for fault in faults(&fs::read_to_string(&page).expect("the page is readable")) {
            report += &format!("{}:{fault}\n", page.display());
        }
    }
    assert!(report.is_empty(), "{report}");
}

#[test]
fn a_page_that_shows_something_false_is_caught() {
    let model = "```sel file=m.sel\nctmc\nmodule M\n  x : bool;\n  [] !x -> 4 : (x' = true);\nendmodule\n```\n";
    let session = |shown: &str| {
        format!("{model}```console\n$ seldom run m.sel -p 'T=? [ F x ]'\n  {shown}\n```\n")
    };
    assert_eq!(faults(&session("0.250 ± 1%")), Vec::<String>::new());
    assert_eq!(faults(&session("0.350 ± 1%")).len(), 1);
    assert_eq!(faults("```sel\nmodule M x : bol; endmodule\n```").len(), 1);
    assert_eq!(faults(&model.replace("file=m.sel", "error=E0021")).len(), 1);
}
