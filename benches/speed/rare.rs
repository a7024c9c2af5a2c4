//! The time to a rare event's interval, with the method left to Seldom.

use std::path::Path;

use crate::command::Run;
use crate::models::kept;

const SEEDS: u64 = 5;

/// A model, its constants, a property, and the true value from a numerical solution.
const QUESTIONS: [(&str, &str, &str, f64); 5] = [
    (
        "tandem.sm",
        "cap=25",
        "P=? [ q1 < cap U q2 = cap ]",
        1.541600769e-11,
    ),
    (
        "erlang_tandem.sa",
        "level=10",
        "S=? [ q3 >= level ]",
        1.326547564e-8,
    ),
    (
        "dds.sm",
        "n=6,lambda=1/6000,mu=1",
        "P=? [ F<=840 \"down\" ]",
        9.92951482e-14,
    ),
    (
        "dds.sm",
        "n=6,lambda=1/6000,mu=1",
        "S=? [ \"down\" ]",
        1.191187294e-16,
    ),
    (
        "mapk.sm",
        "N=1",
        "P=? [ F<=10 ERKPP = 3 * N ]",
        5.827209352e-12,
    ),
];

pub fn times() -> Result<(), String> {
    println!(
        "\nSeconds for the whole process to reach 5% with `--method simulate`, the median of {SEEDS} seeds"
    );
    for (model, constants, property, truth) in QUESTIONS {
        time(
            &kept(model),
            &format!("--method simulate -c {constants}"),
            property,
            truth,
        )?;
    }
    Ok(())
}

/// Prints the median time, or fails if a run misses the true value.
pub fn time(path: &Path, options: &str, property: &str, truth: f64) -> Result<(), String> {
    let (model, options): (_, Vec<&str>) = (
        path.file_name().unwrap_or_default().to_string_lossy(),
        options.split_whitespace().collect(),
    );
    let run = |seed: u64| {
        Run::of(
            path,
            &[&options[..], &["-p", property, "--seed", &seed.to_string()]].concat(),
        )
    };
    let mut runs = (1..=SEEDS).map(run).collect::<Result<Vec<Run>, String>>()?;
    for run in &runs {
        let (estimate, (low, high)) = (run.number("estimate"), run.interval());
        if (estimate - truth).abs() > high - low + 1e-6 * truth {
            return Err(format!(
                "{model}, {property}: {estimate:e} is far from {truth:e}"
            ));
        }
    }
    runs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
    let median = &runs[runs.len() / 2];
    println!(
        "{model:<24}{property:<38}{truth:>9.1e}{:>7.2}  {}",
        median.seconds,
        median.method()
    );
    Ok(())
}
