//! `cargo bench --bench chooser`: how well `--method simulate` does on generated models, against their exact solutions.
//!
//! Words after `--` select models by name, as in `-- repair queues-12`.

#[path = "../command.rs"]
mod command;
mod families;

use std::path::PathBuf;

use rand::SeedableRng;

use command::{Run, is_wanted, save};
use families::{FAMILIES, Family};

const FROM_EACH_FAMILY: usize = 30;

/// A generated question counts if its event is this rare, and its model has this many states.
const LIKELIEST: f64 = 1e-6;
const FEWEST_STATES: u64 = 500;

/// A question with its exact answer.
struct Solved {
    model: PathBuf,
    property: String,
    truth: f64,
    states: u64,
}

/// The first of a numbered model's variants that is rare enough.
fn generate((_, family): Family, name: &str, number: usize) -> Result<Solved, String> {
    let mut random = SeedableRng::seed_from_u64(number as u64);
    loop {
        let families::Question { model, property } = family(&mut random);
        let model = save(&format!("{name}.sm"), &format!("// {property}\n{model}"));
        let exact = Run::of(&model, &["--method", "exact", "-p", &property])
            .map_err(|error| format!("{name}: {error}"))?;
        let (truth, summary) = (
            exact.number("estimate"),
            exact.result["summary"].as_str().unwrap_or_default(),
        );
        let states = summary
            .split(' ')
            .next()
            .and_then(|states| states.replace(',', "").parse().ok());
        let states = states.ok_or_else(|| format!("{name}: no count of states in `{summary}`"))?;
        if states >= FEWEST_STATES && truth > 0.0 && truth.min(truth.recip()) <= LIKELIEST {
            return Ok(Solved {
                model,
                property,
                truth,
                states,
            });
        }
    }
}

#[derive(Default)]
struct Score {
    seconds: Vec<f64>,
    in_time: u32,
    covered: u32,
    silently_wrong: u32,
}

impl Score {
    fn add(
        &mut self,
        name: &str,
        Solved {
            model,
            property,
            truth,
            states,
        }: &Solved,
        seed: usize,
    ) -> Result<(), String> {
        let options = format!(
            "--method simulate --rel-error 0.1 --time 10 --max-states {} --seed {seed}",
            states / 10
        );
        let arguments: Vec<&str> = options.split(' ').chain(["-p", property]).collect();
        let run = Run::of(model, &arguments).map_err(|error| format!("{name}: {error}"))?;
        let ((low, high), ratio) = (run.interval(), run.number("estimate") / truth);
        let is_warned = run.result["warnings"]
            .as_array()
            .is_some_and(|warnings| !warnings.is_empty());
        let slack = 1e-6 * truth;
        let (is_done, is_covered) = (
            run.result["status"] == "done",
            low - slack <= *truth && *truth <= high + slack,
        );
        self.seconds.push(run.seconds);
        self.in_time += u32::from(is_done);
        self.covered += u32::from(is_covered);
        self.silently_wrong +=
            u32::from(!(0.5..=2.0).contains(&ratio) && !ratio.is_nan() && !is_warned);
        let remarks = [
            (!is_done, " late"),
            (!is_covered, " missed"),
            (is_warned, " warned"),
        ];
        let remarks: String = remarks
            .iter()
            .filter(|remark| remark.0)
            .map(|remark| remark.1)
            .collect();
        println!(
            "{name:<16}{states:>8}{truth:>10.1e}{ratio:>7.2}{:>7.2}  {}{remarks}",
            run.seconds,
            run.method()
        );
        Ok(())
    }
}

fn main() -> Result<(), String> {
    println!(
        "{:<16}{:>8}{:>10}{:>7}{:>7}  method",
        "model", "states", "truth", "ratio", "time"
    );
    let mut score = Score::default();
    for number in 0..FROM_EACH_FAMILY * FAMILIES.len() {
        let family = FAMILIES[number % FAMILIES.len()];
        let name = format!("{}-{number:03}", family.0);
        if is_wanted(&name) {
            score.add(&name, &generate(family, &name, number)?, number)?;
        }
    }
    let Score {
        mut seconds,
        in_time,
        covered,
        silently_wrong,
    } = score;
    seconds.sort_by(f64::total_cmp);
    let percent = |count: u32| 100.0 * f64::from(count) / seconds.len() as f64;
    println!(
        "\n{} models, in a median of {:.2} s",
        seconds.len(),
        seconds.get(seconds.len() / 2).unwrap_or(&0.0)
    );
    println!(
        "{:.1}% reached 10% within 10 s (the aim is 95%)",
        percent(in_time)
    );
    println!(
        "{:.1}% of the intervals hold the true value (the aim is 93%)",
        percent(covered)
    );
    println!("{silently_wrong} estimates are off by a factor of two without a warning");
    let is_met = percent(in_time) >= 95.0 && percent(covered) >= 93.0 && silently_wrong == 0;
    if is_met {
        Ok(())
    } else {
        Err("an aim was missed".to_owned())
    }
}
