//! `cargo bench --bench hunt`: hunts for intervals that miss, on fresh models whose values are found another way.
//!
//! Words after `--` select models by name, as in `-- repair queues-012`. `SELDOM_MODELS` is their number, and
//! `SELDOM_SEED` repeats an earlier hunt.

#[path = "../command.rs"]
mod command;
mod families;
mod twins;

use std::collections::BTreeMap;
use std::path::PathBuf;

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus as Random;

use command::{Run, is_wanted, save};

/// A generated question counts if its event is this rare.
const LIKELIEST: f64 = 1e-6;
/// A model that is its own twin needs this many states, of which its guides may hold a tenth.
const FEWEST_STATES: u64 = 500;

/// A named interval has no margin, so the estimators stand on their own.
const OPTIONS: &str = "--method simulate --interval chow-robbins --rel-error 0.1 --time 10";

/// A question with its true answer.
struct Solved {
    model: PathBuf,
    property: String,
    truth: f64,
    options: String,
}

#[derive(Default)]
struct Score {
    seconds: Vec<f64>,
    /// The estimate over the true value, for the runs that came to their end.
    ratios: Vec<f64>,
    covered: usize,
    silently_wrong: usize,
}

fn solve(name: &str, model: &str, property: &str) -> Result<Run, String> {
    let model = save(&format!("{name}-twin.sel"), model);
    Run::of(&model, &["--method", "exact", "-p", property])
        .map_err(|error| format!("{name}: {error}"))
}

/// The first question of a family, by its position, that is rare enough.
fn generate(family: usize, name: &str, random: &mut Random) -> Result<Solved, String> {
    loop {
        let (question, truth, options) = match families::FAMILIES.get(family) {
            Some((_, family)) => {
                let question = family(random);
                let exact = solve(name, &question.model, &question.property)?;
                let summary = exact.result["summary"].as_str().unwrap_or_default();
                let states = summary
                    .split(' ')
                    .next()
                    .and_then(|it| it.parse::<u64>().ok());
                let Some(states) = states.filter(|&states| states >= FEWEST_STATES) else {
                    continue;
                };
                (
                    question,
                    exact.number("estimate"),
                    format!("--max-states {}", states / 10),
                )
            }
            None => {
                let (question, truth) =
                    twins::FAMILIES[family - families::FAMILIES.len()].1(random);
                let truth = match truth {
                    twins::Truth::Value(value) => value,
                    twins::Truth::Twin(twin) => {
                        solve(name, &twin, &question.property)?.number("estimate")
                    }
                };
                (question, truth, String::new())
            }
        };

        if truth > 1e-30 && truth.min(truth.recip()) <= LIKELIEST {
            let text = format!("// {}\n{}", question.property, question.model);
            return Ok(Solved {
                model: save(&format!("{name}.sel"), &text),
                property: question.property,
                truth,
                options,
            });
        }
    }
}

impl Score {
    fn add(&mut self, name: &str, solved: &Solved, seed: u64) -> Result<(), String> {
        let options = format!("{OPTIONS} {} --seed {seed}", solved.options);
        let arguments: Vec<&str> = options
            .split_whitespace()
            .chain(["-p", &solved.property])
            .collect();
        let run = Run::of(&solved.model, &arguments).map_err(|error| format!("{name}: {error}"))?;

        let (truth, (low, high)) = (solved.truth, run.interval());
        let ratio = run.number("estimate") / truth;
        let is_warned = run.result["warnings"]
            .as_array()
            .is_some_and(|all| !all.is_empty());
        let is_done = run.result["status"] == "done";
        // An end that is no number is infinite.
        let is_missed = truth < low * (1.0 - 1e-6) || truth > high * (1.0 + 1e-6);

        self.seconds.push(run.seconds);
        self.ratios.extend((is_done && !is_warned).then_some(ratio));
        self.covered += usize::from(!is_missed);
        self.silently_wrong += usize::from((ratio < 0.5 || ratio > 2.0) && !is_warned);

        let remarks = [
            (!is_done, " late"),
            (is_missed, " missed"),
            (is_warned, " warned"),
        ];
        let remarks: String = remarks.iter().filter(|it| it.0).map(|it| it.1).collect();
        println!(
            "{name:<18}{truth:>10.1e}{ratio:>7.2}{:>7.2}  {}{remarks}",
            run.seconds,
            run.method()
        );
        Ok(())
    }

    /// The mean relative error, and its standard error.
    fn lean(&self) -> (f64, f64) {
        let count = self.ratios.len() as f64;
        let mean = self.ratios.iter().sum::<f64>() / count;
        let squares: f64 = self.ratios.iter().map(|ratio| (ratio - mean).powi(2)).sum();
        (mean - 1.0, (squares / count / (count - 1.0)).sqrt())
    }
}

fn setting(name: &str) -> Option<u64> {
    std::env::var(name).ok()?.parse().ok()
}

fn main() -> Result<(), String> {
    let seed = setting("SELDOM_SEED").unwrap_or_else(|| rand::random_range(0..1_000_000_000));
    println!(
        "SELDOM_SEED={seed}\n{:<18}{:>10}{:>7}{:>7}  method",
        "model", "truth", "ratio", "time"
    );

    let names = families::FAMILIES.iter().map(|family| family.0);
    let names: Vec<&str> = names
        .chain(twins::FAMILIES.iter().map(|family| family.0))
        .collect();
    let mut scores: BTreeMap<&str, Score> = BTreeMap::new();
    for number in 0..setting("SELDOM_MODELS").unwrap_or(1000) {
        let family = number as usize % names.len();
        let name = format!("{}-{number:03}", names[family]);
        if is_wanted(&name) {
            let solved = generate(family, &name, &mut Random::seed_from_u64(seed + number))?;
            scores
                .entry(names[family])
                .or_default()
                .add(&name, &solved, seed + number)?;
        }
    }

    println!(
        "\n| family | models | median time | done, unwarned | hold | lean |\n{}|",
        "| --- ".repeat(6)
    );
    let mut leans = false;
    for (name, score) in &mut scores {
        score.seconds.sort_by(f64::total_cmp);
        let (count, (lean, error)) = (score.seconds.len(), score.lean());
        leans |= lean.abs() > 0.02 + 2.0 * error;
        println!(
            "| {name} | {count} | {:.2} s | {} | {} | {:+.1}% ± {:.1}% |",
            score.seconds[count / 2],
            score.ratios.len(),
            score.covered,
            100.0 * lean,
            200.0 * error
        );
    }

    let sum = |part: fn(&Score) -> usize| scores.values().map(part).sum::<usize>();
    let coverage = 100.0 * sum(|it| it.covered) as f64 / sum(|it| it.seconds.len()) as f64;
    let silently_wrong = sum(|it| it.silently_wrong);
    println!("\n{coverage:.1}% of the intervals hold the true value (the aim is 93%)");
    println!("{silently_wrong} estimates are off by a factor of two without a warning");
    match coverage >= 93.0 && silently_wrong == 0 && !leans {
        true => Ok(()),
        false => Err("an aim was missed".to_owned()),
    }
}
