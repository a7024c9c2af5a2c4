//! The rivals that are programs of their own. Each joins when an environment variable gives its path.

use std::path::PathBuf;
use std::process::Command;
use std::time::Instant;

use crate::command::save;
use crate::rates::{Sample, Workload};

pub struct Program {
    pub name: &'static str,
    variable: &'static str,
    arguments: fn(&Workload, usize) -> Vec<String>,
    /// The estimate follows these words in its output.
    answer: &'static str,
}

pub const PROGRAMS: [Program; 2] = [
    Program {
        name: "PRISM",
        variable: "SELDOM_BENCH_PRISM",
        arguments: for_prism,
        answer: "Result:",
    },
    Program {
        name: "Ymer",
        variable: "SELDOM_BENCH_YMER",
        arguments: for_ymer,
        answer: "] =",
    },
];

fn for_prism(workload: &Workload, paths: usize) -> Vec<String> {
    let mut arguments = vec![
        workload.model.display().to_string(),
        "-pf".to_owned(),
        workload.property(),
    ];
    let simulation = format!("-sim -simmethod ci -simsamples {paths} -simpathlen 2000000000");
    arguments.extend(simulation.split(' ').map(str::to_owned));
    arguments.extend(
        workload
            .constants
            .iter()
            .flat_map(|constants| ["-const".to_owned(), (*constants).to_owned()]),
    );
    arguments
}

fn for_ymer(workload: &Workload, paths: usize) -> Vec<String> {
    let options = format!("--engine=sampling --fixed-sample-size={paths}");
    let mut arguments: Vec<String> = options.split(' ').map(str::to_owned).collect();
    arguments.extend(
        workload
            .constants
            .map(|constants| format!("--const={constants}")),
    );
    arguments.extend(
        [&workload.model, &save("ymer.csl", &workload.property())]
            .map(|path| path.display().to_string()),
    );
    arguments
}

impl Program {
    pub fn path(&self) -> Option<PathBuf> {
        std::env::var_os(self.variable).map(PathBuf::from)
    }

    /// A second run with few paths tells how much of the time is start-up, which does not count.
    pub fn sample(&self, workload: &Workload, paths: usize) -> Result<Sample, String> {
        const FEW: usize = 2;
        let ((_, start_up), (estimate, seconds)) =
            (self.run(workload, FEW)?, self.run(workload, FEW + paths)?);
        Ok(Sample {
            estimate,
            paths: paths as f64,
            seconds: seconds - start_up,
        })
    }

    fn run(&self, workload: &Workload, paths: usize) -> Result<(f64, f64), String> {
        let began = Instant::now();
        let output = Command::new(self.path().unwrap_or_default())
            .args((self.arguments)(workload, paths))
            .output();
        let (output, seconds) = (
            output.map_err(|error| error.to_string())?,
            began.elapsed().as_secs_f64(),
        );
        let text = String::from_utf8_lossy(&output.stdout);
        let estimate = text
            .rsplit_once(self.answer)
            .and_then(|(_, rest)| rest.split_whitespace().next()?.parse().ok());
        Ok((
            estimate.ok_or_else(|| format!("no `{}` in its output", self.answer))?,
            seconds,
        ))
    }
}
