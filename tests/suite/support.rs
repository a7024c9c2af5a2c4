//! Runs Seldom as a user would, in a scratch folder, and judges what it says.
//!
//! ```ignore
//! run(&model("tandem.sm"), "P=? [ q2 > 0 U q2 = cap ]", "-c cap=8 --method restart").assert_holds(5.602e-6);
//! insta::assert_snapshot!(check("ctmc module M x : [0..1]; [] y > 0 -> true; endmodule").stderr);
//! ```

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output};

use serde_json::Value;
use tempfile::TempDir;

/// A property of coin.pm, whose value is `p`.
pub const HEADS: &str = "P=? [ X x = 1 ]";

/// A property of tandem.sm.
pub const OVERFLOW: &str = "P=? [ q2 > 0 U q2 = cap ]";

/// The text of a file in tests/models.
pub fn model(name: &str) -> String {
    let path = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/models")
        .join(name);
    fs::read_to_string(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

/// `seldom run model.sel -p PROPERTY --format json` with further `options`, which are split at spaces. Unless they say
/// otherwise, the seed is 1, and there are one thread and a minute. An empty property leaves those of the model.
pub fn run(model: &str, property: &str, options: &str) -> Ran {
    Folder::with_model(model).run(property, options)
}

/// The value that `--method exact` gives.
#[track_caller]
pub fn exact(model: &str, property: &str) -> f64 {
    number(&run(model, property, "--method exact").result()["estimate"])
}

/// `seldom check model.sel --format json`. The rendered diagnostics are in `stderr`.
pub fn check(model: &str) -> Ran {
    Folder::with_model(model).seldom(&["check", "model.sel", "--format", "json"])
}

/// Whether another program is there for a test to use. If not, this says so past the capture of output, or fails in CI.
pub fn is_installed(program: &str) -> bool {
    let is_there = Command::new(program).arg("--version").output().is_ok();
    if !is_there {
        assert!(
            std::env::var_os("SELDOM_SKIP_NOTHING").is_none(),
            "`{program}` is not installed"
        );
        let _ = writeln!(
            std::io::stderr(),
            "a test is skipped, since `{program}` is not installed"
        );
    }
    is_there
}

/// A scratch folder, which is the working directory of the commands that it starts.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// Holds the text as `model.sel`.
    pub fn with_model(text: &str) -> Self {
        let folder = Self::new();
        folder.write("model.sel", text);
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_seldom"));
        command
            .args(arguments)
            .current_dir(self.0.path())
            .env("NO_COLOR", "1");
        command
    }

    pub fn seldom(&self, arguments: &[&str]) -> Ran {
        Ran::of(&mut self.command(arguments))
    }

    /// As [`run`], on this folder's `model.sel`.
    pub fn run(&self, property: &str, options: &str) -> Ran {
        Ran::of(&mut self.run_command(property, options))
    }

    /// The command, under a limit such as `-v 500000` in the words of `ulimit`.
    pub fn limited(&self, limit: &str, command: &Command) -> Command {
        let mut shell = Command::new("sh");
        shell
            .args(["-c", &format!("ulimit {limit} && exec \"$@\""), "sh"])
            .current_dir(self.0.path());
        shell.arg(command.get_program()).args(command.get_args());
        shell
    }

    /// The command behind [`Folder::run`].
    pub fn run_command(&self, property: &str, options: &str) -> Command {
        self.command_to_run(&["model.sel"], property, options)
    }

    /// As [`run`], on a model of any name and perhaps a property file.
    pub fn run_files(&self, files: &[&str], property: &str, options: &str) -> Ran {
        Ran::of(&mut self.command_to_run(files, property, options))
    }

    fn command_to_run(&self, files: &[&str], property: &str, options: &str) -> Command {
        let mut command = self.command(&["run"]);
        command.args(files);
        if !property.is_empty() {
            command.args(["-p", property]);
        }
        let options: Vec<&str> = options.split_whitespace().collect();
        for default in [
            ["--seed", "1"],
            ["--threads", "1"],
            ["--time", "60"],
            ["--format", "json"],
        ] {
            if !options.contains(&default[0]) {
                command.args(default);
            }
        }
        command.args(options);
        command
    }
}

/// What a command that has ended left behind.
#[derive(Debug)]
pub struct Ran {
    /// `None` if a signal killed it.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self {
            code: output.status.code(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }
}

impl Ran {
    pub fn of(command: &mut Command) -> Self {
        command.output().unwrap().into()
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout)
            .unwrap_or_else(|error| panic!("no JSON ({error}): {self:#?}"))
    }

    #[track_caller]
    pub fn results(&self) -> Vec<Value> {
        self.json()["results"].as_array().unwrap().clone()
    }

    /// The one result of a run that exited with 0.
    #[track_caller]
    pub fn result(&self) -> Value {
        let mut results = self.results();
        assert!(
            self.code == Some(0) && results.len() == 1,
            "exit {:?}\n{}{}",
            self.code,
            self.stdout,
            self.stderr
        );
        results.remove(0)
    }

    /// The codes of the diagnostics, in order.
    #[track_caller]
    pub fn codes(&self) -> Vec<String> {
        let json = self.json();
        json["diagnostics"]
            .as_array()
            .unwrap()
            .iter()
            .map(|found| found["code"].as_str().unwrap().to_owned())
            .collect()
    }

    /// Asserts [`assert_holds`] of the one result, and gives that.
    #[track_caller]
    pub fn assert_holds(&self, truth: f64) -> Value {
        let result = self.result();
        assert_holds(&result, truth);
        result
    }

    /// Asserts that the command exited with 1, and reported this code.
    #[track_caller]
    pub fn assert_fails_with(&self, code: &str) -> &Self {
        let is_reported = self.stderr.contains(&format!("error[{code}]"));
        assert!(
            self.code == Some(1) && is_reported,
            "exit {:?}\n{}{}",
            self.code,
            self.stdout,
            self.stderr
        );
        self
    }
}

/// A number of the JSON output, where infinity is a string.
#[track_caller]
pub fn number(value: &Value) -> f64 {
    value
        .as_f64()
        .or_else(|| value.as_str()?.parse().ok())
        .unwrap_or_else(|| panic!("{value} is no number"))
}

/// Asserts that the interval holds the true value, once it is taken from 95% to 99.9%: of the many fixed seeds in the
/// suite, one in twenty would miss it otherwise. At the default precision an estimate that is a tenth off then fails. A
/// wide interval may not hide a wild estimate either, unless a warning says so.
#[track_caller]
pub fn assert_holds(result: &Value, truth: f64) {
    let [low, high] = [0, 1].map(|end| number(&result["interval"][end]));
    let estimate = match &result["estimate"] {
        Value::Null => low,
        estimate => number(estimate),
    };
    let is_stretched = result["guarantee"] != "numerical" && number(&result["confidence"]) < 0.999;
    let stretch = if is_stretched { 3.29 / 1.96 } else { 1.0 };

    let slack = 1e-6 * truth.abs();
    let reach = (estimate - stretch * (estimate - low))..=(estimate + stretch * (high - estimate));
    let holds = estimate == truth || (reach.start() - slack..=reach.end() + slack).contains(&truth);
    let is_wild = estimate != 0.0 && truth != 0.0 && (estimate / truth - 1.0).abs() > 0.5;
    let is_warned = result["warnings"]
        .as_array()
        .is_some_and(|all| !all.is_empty());
    assert!(
        holds && (!is_wild || is_warned),
        "the true value is {truth:e}, but the result is {result:#}"
    );
}

/// Results without the one field that differs between equal runs.
pub fn without_seconds(results: impl IntoIterator<Item = Value>) -> Vec<Value> {
    let mut results = Vec::from_iter(results);
    results
        .iter_mut()
        .for_each(|result| result["seconds"] = Value::Null);
    results
}

/// Sends a signal such as `INT`.
pub fn signal(child: &Child, name: &str) {
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill -s {name} {}", child.id())])
            .status()
            .unwrap()
            .success()
    );
}
