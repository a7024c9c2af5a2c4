//! Runs the `seldom` binary as a user would, and reads its JSON.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use serde_json::Value;

/// The first result of a run.
pub struct Run {
    pub result: Value,
    /// For the whole process.
    pub seconds: f64,
}

impl Run {
    pub fn of(model: &Path, arguments: &[&str]) -> Result<Self, String> {
        let began = Instant::now();
        let mut command = Command::new(env!("CARGO_BIN_EXE_seldom"));
        let output = command
            .arg("run")
            .arg(model)
            .args(arguments)
            .args(["--format", "json"])
            .output();
        let (output, seconds) = (
            output.map_err(|error| error.to_string())?,
            began.elapsed().as_secs_f64(),
        );
        let mut answer: Value = serde_json::from_slice(&output.stdout).unwrap_or_default();
        match answer["results"]
            .as_array_mut()
            .filter(|results| !results.is_empty())
        {
            Some(results) => Ok(Self {
                result: results.swap_remove(0),
                seconds,
            }),
            None => Err(format!(
                "{} {}",
                answer["diagnostics"][0]["message"],
                String::from_utf8_lossy(&output.stderr)
            )),
        }
    }

    /// NaN for a field that holds no number.
    pub fn number(&self, field: &str) -> f64 {
        self.result[field].as_f64().unwrap_or(f64::NAN)
    }

    pub fn interval(&self) -> (f64, f64) {
        let end = |index: usize| self.result["interval"][index].as_f64().unwrap_or(f64::NAN);
        (end(0), end(1))
    }

    pub fn method(&self) -> &str {
        self.result["method"].as_str().unwrap_or("none")
    }
}

/// Writes a model where it can still be read after the benchmark.
pub fn save(name: &str, text: &str) -> PathBuf {
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    std::fs::write(&path, text)
        .unwrap_or_else(|error| panic!("cannot write {}: {error}", path.display()));
    path
}

/// Whether the command line selects a part of the benchmark: it does if it names none.
pub fn is_wanted(name: &str) -> bool {
    let words: Vec<String> = std::env::args()
        .skip(1)
        .filter(|word| !word.starts_with('-'))
        .collect();
    words.is_empty() || words.iter().any(|word| name.contains(word.as_str()))
}
