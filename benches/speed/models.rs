//! The workloads' models.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use crate::command::save;

pub fn kept(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/models")
        .join(name)
}

/// The tandem queue with a monitor that has two real variables.
pub fn monitored() -> PathBuf {
    let monitor = "monitor watch\n  t : double;\n  area : double;\n  start running with (t' = 1) & (area' = q2);\n  \
                   accept done;\n  running -> done when t >= 1000;\nendmonitor\n";
    save(
        "monitored.sel",
        &format!("{}{monitor}", include_str!("../../tests/models/tandem.sm")),
    )
}

/// The tandem queue, made of the standard library's parts.
pub fn from_the_library() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/tandem.sel")
}

/// One server walks round the stations, and serves the job that it finds at each (Ibe and Trivedi, "Stochastic Petri net
/// models of polling systems").
pub fn polling(stations: usize) -> PathBuf {
    let mut text =
        format!("ctmc\nmodule Server\n  at : [1..{stations}] init 1;\n  busy : [0..1] init 0;\n");
    for i in 1..=stations {
        let next = i % stations + 1;
        let _ = writeln!(
            text,
            "  [pass{i}] at = {i} & busy = 0 -> 200 : (at' = {next});"
        );
        let _ = writeln!(
            text,
            "  [begin{i}] at = {i} & busy = 0 -> 200 : (busy' = 1);"
        );
        let _ = writeln!(
            text,
            "  [end{i}] at = {i} & busy = 1 -> 1 : (at' = {next}) & (busy' = 0);"
        );
    }
    text += "endmodule\n";
    for i in 1..=stations {
        let _ = writeln!(
            text,
            "module Station{i}\n  job{i} : [0..1] init 0;\n  [] job{i} = 0 -> {} : (job{i}' = 1);\n  \
             [pass{i}] job{i} = 0 -> 1 : true;\n  [begin{i}] job{i} = 1 -> 1 : true;\n  \
             [end{i}] job{i} = 1 -> 1 : (job{i}' = 0);\nendmodule",
            1.0 / stations as f64
        );
    }
    save(&format!("polling{stations}.sm"), &text)
}

/// Each module fills the faster, the fuller its neighbour is.
pub fn ring(modules: usize) -> PathBuf {
    let mut text = "ctmc\n".to_owned();
    for i in 0..modules {
        let _ = writeln!(
            text,
            "module Cell{i}\n  x{i} : [0..3] init 0;\n  [] x{i} < 3 -> 1 + 0.5 * x{} : (x{i}' = x{i} + 1);\n  \
             [] x{i} > 0 -> 2 : (x{i}' = x{i} - 1);\nendmodule",
            (i + modules - 1) % modules
        );
    }
    save(&format!("ring{modules}.sm"), &text)
}

/// The groups of the database: how many units each has, and the rate of each of a unit's two ways to fail.
pub fn database_groups() -> impl Iterator<Item = (usize, f64)> {
    [(6, 0.005); 6].into_iter().chain([(4, 0.01); 4])
}

/// Every unit has its own repair, which is lognormal after one kind of failure and uniform after the other.
pub fn database() -> PathBuf {
    let mut text = String::new();
    for (group, (units, rate)) in database_groups().enumerate() {
        for u in (0..units).map(|unit| format!("u{group}_{unit}")) {
            let mended = format!(
                "({u}' = 0) & ({u}_f1' = exponential({rate})) & ({u}_f2' = exponential({rate}))"
            );
            let _ = writeln!(
                text,
                "module Unit_{u}\n  {u} : [0..2];\n  {u}_f1 : clock;\n  {u}_f2 : clock;\n  {u}_r1 : clock;\n  {u}_r2 : clock;\n  \
                 [] {u} == 0 @ {u}_f1 -> ({u}' = 1) & ({u}_r1' = lognormal(-0.125, 0.5));\n  [] {u} == 1 @ {u}_r1 -> {mended};\n  \
                 [] {u} == 0 @ {u}_f2 -> ({u}' = 2) & ({u}_r2' = uniform(1.0, 3.0));\n  [] {u} == 2 @ {u}_r2 -> {mended};\nendmodule"
            );
        }
    }
    let is_down = |(group, (units, _)): (usize, (usize, f64))| {
        format!(
            "{} >= 4",
            (0..units)
                .map(|unit| format!("min(1, u{group}_{unit})"))
                .collect::<Vec<_>>()
                .join(" + ")
        )
    };
    let down: Vec<String> = database_groups().enumerate().map(is_down).collect();
    save(
        "database4_lognormal.sa",
        &format!("{text}label \"down\" = {};\n", down.join(" | ")),
    )
}
