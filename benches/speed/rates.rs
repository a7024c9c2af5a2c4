//! Steps a second of plain simulation, beside the rivals.

use std::path::PathBuf;
use std::time::Instant;

use rand::SeedableRng;
use rand::rngs::SmallRng;

use crate::by_hand::{self, Loop};
use crate::command::{Run, is_wanted};
use crate::models;
use crate::outside::PROGRAMS;

/// Each figure is the best of so many runs, of about so many seconds.
const RUNS: usize = 3;
const SECONDS: f64 = 1.0;

/// Asks for the chance that a condition holds at the end time, so every path runs that long.
pub struct Workload {
    name: String,
    pub model: PathBuf,
    pub constants: Option<&'static str>,
    condition: &'static str,
    end: f64,
    rival: Option<(&'static str, Loop)>,
    /// Whether other programs run it too.
    is_for_others: bool,
}

/// What some paths gave, and what they took.
pub struct Sample {
    pub estimate: f64,
    pub paths: f64,
    pub seconds: f64,
}

impl Sample {
    fn agrees_with(&self, other: &Self) -> bool {
        let chance = (self.estimate * self.paths + other.estimate * other.paths)
            / (self.paths + other.paths);
        let variance = chance * (1.0 - chance) * (1.0 / self.paths + 1.0 / other.paths);
        (self.estimate - other.estimate).abs() <= 4.5 * variance.sqrt()
    }
}

impl Workload {
    fn new(
        name: &str,
        model: PathBuf,
        constants: Option<&'static str>,
        condition: &'static str,
        end: f64,
    ) -> Self {
        let is_for_others = model.extension().is_some_and(|extension| extension == "sm");
        Self {
            name: name.to_owned(),
            model,
            constants,
            condition,
            end,
            rival: None,
            is_for_others,
        }
    }

    fn against(self, name: &'static str, rival: Loop) -> Self {
        Self {
            rival: Some((name, rival)),
            ..self
        }
    }

    pub fn property(&self) -> String {
        format!("P=? [ true U[{0},{0}] {1} ]", self.end, self.condition)
    }

    fn run(&self, property: &str, paths: f64, threads: usize) -> Result<Run, String> {
        let options = format!(
            "--method mc --seed 1 --samples {} --threads {threads}",
            paths.ceil()
        );
        let mut arguments: Vec<&str> = options.split(' ').chain(["-p", property]).collect();
        arguments.extend(
            self.constants
                .iter()
                .flat_map(|constants| ["-c", constants]),
        );
        Run::of(&self.model, &arguments)
    }

    /// Seldom's fastest run, without the time of reading and compiling, and the steps of one path.
    fn measure(&self, property: &str, threads: usize) -> Result<(Sample, f64), String> {
        let (start_up, mut paths) = (self.run(property, 1.0, threads)?.number("seconds"), 64.0);
        let mut runs: Vec<(Sample, f64)> = Vec::new();
        while runs.len() < RUNS {
            let run = self.run(property, paths, threads)?;
            let (samples, seconds) = (
                run.number("samples"),
                (run.number("seconds") - start_up).max(1e-4),
            );
            if seconds < SECONDS / 2.0 && runs.is_empty() {
                paths *= (SECONDS / seconds).min(50.0);
            } else {
                let sample = Sample {
                    estimate: run.number("estimate"),
                    paths: samples,
                    seconds,
                };
                runs.push((sample, run.number("steps") / samples));
            }
        }
        runs.sort_by(|a, b| a.0.seconds.total_cmp(&b.0.seconds));
        Ok(runs.swap_remove(0))
    }

    fn rate(&self, property: &str, threads: usize) -> Result<f64, String> {
        self.measure(property, threads)
            .map(|(sample, steps)| millions_a_second(&sample, steps))
    }

    fn in_process(&self, rival: Loop) -> Sample {
        let mut random = SmallRng::seed_from_u64(1);
        let mut run = || {
            let (began, mut hits, mut paths) = (Instant::now(), 0.0, 0.0);
            while began.elapsed().as_secs_f64() < SECONDS {
                (hits, paths) = (hits + f64::from(rival(&mut random, self.end)), paths + 1.0);
            }
            Sample {
                estimate: hits / paths,
                paths,
                seconds: began.elapsed().as_secs_f64(),
            }
        };
        (1..RUNS).fold(run(), |best, _| {
            Some(run())
                .filter(|other| other.paths > best.paths)
                .unwrap_or(best)
        })
    }

    /// Prints a row, and gives Seldom's rate.
    fn compare(&self) -> Result<f64, String> {
        let (ours, steps) = self.measure(&self.property(), 1)?;
        let mut rivals: Vec<(&str, Sample)> = self
            .rival
            .iter()
            .map(|&(name, rival)| (name, self.in_process(rival)))
            .collect();
        if self.is_for_others {
            for program in PROGRAMS.iter().filter(|program| program.path().is_some()) {
                let sample = program.sample(self, (2e6 / steps).ceil() as usize);
                rivals.push((
                    program.name,
                    sample.map_err(|error| format!("{}: {error}", program.name))?,
                ));
            }
        }
        let rate = millions_a_second(&ours, steps);
        print!("{:<22}{rate:>8.1}", self.name);
        for (name, theirs) in &rivals {
            let their_rate = millions_a_second(theirs, steps);
            print!("   {name} {their_rate:.1} ({:.2}x)", rate / their_rate);
        }
        println!();
        match rivals.iter().find(|(_, theirs)| !theirs.agrees_with(&ours)) {
            Some((name, theirs)) => Err(format!(
                "{name} gives {}, and Seldom {}",
                theirs.estimate, ours.estimate
            )),
            None => Ok(rate),
        }
    }
}

fn millions_a_second(sample: &Sample, steps_of_a_path: f64) -> f64 {
    sample.paths * steps_of_a_path / sample.seconds / 1e6
}

fn tandem() -> Workload {
    Workload::new(
        "tandem",
        models::kept("tandem.sm"),
        Some("cap=40"),
        "q2 > 0",
        1000.0,
    )
    .against("by hand", by_hand::tandem)
}

/// The rings only compare Seldom with itself, and would keep the others busy for hours.
fn ring(modules: usize) -> Workload {
    let (name, end) = (format!("ring of {modules}"), 10_000.0 / modules as f64);
    Workload {
        is_for_others: false,
        ..Workload::new(&name, models::ring(modules), None, "x0 > 1", end)
    }
}

pub fn steps() -> Result<(), String> {
    println!("\nMillion steps a second, on one core");
    let down = "u0_0 + u0_1 + u0_2 + u0_3 + u0_4 + u0_5 > 0";
    let workloads = [
        tandem(),
        Workload::new(
            "mapk",
            models::kept("mapk.sm"),
            Some("N=5"),
            "RafP > 1",
            1000.0,
        )
        .against("rebop", by_hand::mapk_by_rebop),
        Workload::new(
            "dds",
            models::kept("dds.sm"),
            Some("n=6,lambda=0.002,mu=1"),
            "d1 + d2 + p > 0",
            10_000.0,
        ),
        Workload::new("polling", models::polling(20), None, "job1 = 1", 100.0),
        Workload::new(
            "erlang_tandem",
            models::kept("erlang_tandem.sa"),
            None,
            "q3 > 0",
            1000.0,
        )
        .against("by hand", by_hand::erlang_tandem),
        Workload::new(
            "database4_lognormal",
            models::database(),
            None,
            down,
            10_000.0,
        )
        .against("by hand", by_hand::database),
    ];
    for workload in workloads
        .iter()
        .filter(|workload| is_wanted(&format!("steps/{}", workload.name)))
    {
        workload.compare()?;
    }
    if is_wanted("steps/rings") {
        let [small, _, large] = [10, 100, 1000].map(|modules| ring(modules).compare());
        println!(
            "A step with 1,000 modules costs {:.2}x one with 10.",
            small? / large?
        );
    }
    Ok(())
}

pub fn scaling() -> Result<(), String> {
    let tandem = tandem();
    let (plain, steps) = tandem.measure(&tandem.property(), 1)?;
    let (one, two) = (
        millions_a_second(&plain, steps),
        tandem.rate(&tandem.property(), 2)?,
    );
    println!(
        "\nTwo cores run the tandem queue {:.2}x as fast as one.",
        two / one
    );
    let (short, steps) = tandem.measure("P=? [ q2 > 0 U q2 = 3 ]", 1)?;
    let short = millions_a_second(&short, steps);
    println!(
        "Paths of {steps:.1} steps run at {short:.1} million steps a second, {:.2}x long ones.",
        short / one
    );
    let twin = Workload {
        model: models::from_the_library(),
        condition: "second.length > 0",
        ..self::tandem()
    };
    let (sample, _) = twin.measure(&twin.property(), 1)?;
    let ratio = sample.seconds / sample.paths / (plain.seconds / plain.paths);
    println!("A path of the library's tandem queue takes {ratio:.2}x one of the plain model.");
    let watched = Workload {
        model: models::monitored(),
        ..tandem
    }
    .rate("P{watch}=? [ last(area) > 500 ]", 1)?;
    println!(
        "A step with a monitor of two variables takes {:.2}x one without.",
        one / watched
    );
    for modules in [1000, 10_000] {
        let ring = ring(modules);
        let seconds = ring.run("P=? [ F<=0.001 x0 > 1 ]", 1.0, 1)?.seconds;
        println!("Reading and compiling {modules} modules takes {seconds:.2} s.");
    }
    Ok(())
}
