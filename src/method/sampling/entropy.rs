//! The cross-entropy method: one factor for each transition, learned in stages (Barbot, "Acceleration for statistical
//! model checking", section 3.4.6).
//!
//! A stage aims at the distance from the goal that its best paths reach. Each factor then becomes the one under which
//! those paths, weighted by their likelihood ratios, are likeliest.

use super::bias::{Bias, Pace};
use super::engine::Engine;
use super::lottery::Lottery;
use super::program::{self, RATIO_SO_FAR, REGISTERS, SUCCESS};
use super::refusal::{self, ADAPTIVE, Reason};
use super::strata::Strata;
use crate::guide::{Slices, Target, distance, tempered};
use crate::halt::Halt;
use crate::jit::{Exit, Kernel, Seed, Walker};
use crate::method::{Estimator, Job, Profile};
use crate::model::{Expr, Input, Trigger};

const MOST_TRANSITIONS: usize = 256;
const MOST_STAGES: usize = 48;

/// The stages after the goal has come within reach.
const LAST_STAGES: usize = 2;

const PATHS: usize = 1024;

/// The paths of a stage that the factors are fitted to, and the fewest that will do.
const ELITE: usize = 64;
const LEAST_ELITE: usize = 12;

/// A transition is overlooked if it fires too seldom for a fit, and no path gives it this chance.
const OVERLOOKED: f64 = 0.1;

/// The overlooked ones are raised to share this chance on a path.
const HEARING: f64 = 1.0;

const STEPS_IN_A_LEG: u64 = 1 << 12;
const MOST_LEGS: usize = 1 << 10;

/// A path keeps this many of its records.
const MOST_MARKS: usize = 32;

/// A path at the moment when it came nearer to the goal than before.
struct Mark {
    distance: f64,
    log_ratio: f64,
    /// For each transition, how often it fired and how often it was expected to.
    counts: Vec<f64>,
}

struct Stage {
    paths: Vec<Vec<Mark>>,
    /// For each transition, how often it was expected to fire on all paths.
    expected: Vec<f64>,
    /// The same on the path where that was most.
    likeliest: Vec<f64>,
    steps: u64,
    work: f64,
}

fn bias(aim: &Target<'_>, factors: &[f64]) -> Bias {
    Bias::of_factors(
        aim,
        factors.iter().map(|&factor| factor.into()).collect(),
        Pace::Scaled(Slices::whole(&aim.until)),
    )
}

/// The biased kernel, which also counts and pauses at each record.
fn kernel(job: &Job<'_>, aim: &Target<'_>, bias: &Bias) -> Result<Kernel, Halt> {
    let mut program = program::biased(aim, bias);
    let per_weight = Expr::from(1.0) / Expr::input(Input::Total).max(f64::MIN_POSITIVE);
    for (transition, index) in program.transitions.iter().zip(0..aim.transitions.len()) {
        let is_timed = aim.draws_time() && transition.trigger == Trigger::Rate;
        let exposure = if is_timed {
            Input::Stay.into()
        } else {
            per_weight.clone()
        };
        program.observer.register(0.0, |fired| {
            fired + Expr::input(Input::Chosen).equals(index as f64)
        });
        program.observer.register(0.0, |expected| {
            expected + transition.weight.unchecked() * exposure
        });
    }
    program.observer.level = Some(-distance(&aim.until.goal));
    Kernel::for_walks(&program, job.stop)
}

impl Stage {
    fn run(
        job: &Job<'_>,
        aim: &Target<'_>,
        factors: &[f64],
        seed: Seed,
        work: f64,
    ) -> Result<Self, Halt> {
        let bias = bias(aim, factors);
        let (kernel, starts) = (kernel(job, aim, &bias)?, Lottery::new(&bias.starts));
        let mut walker = Walker::new(&kernel, seed);
        let mut frame = walker.start();
        let zeros = || vec![0.0; factors.len()];
        let mut stage = Self {
            paths: Vec::new(),
            expected: zeros(),
            likeliest: zeros(),
            steps: 0,
            work: 0.0,
        };
        while let Some(start) = starts
            .draw(walker.stream())
            .filter(|_| stage.paths.len() < PATHS)
        {
            walker.restart(&mut frame);
            walker.place(&mut frame, starts.state(start).0);
            let (mut marks, mut best, mut legs) = (Vec::<Mark>::new(), kernel.level(&frame), 0);
            loop {
                let exit = walker.advance(
                    &mut frame,
                    f64::NEG_INFINITY..best.next_up(),
                    STEPS_IN_A_LEG,
                )?;
                let has_won = exit == Exit::Done && kernel.output(&frame, SUCCESS) != 0.0;
                best = best.max(kernel.level(&frame));
                if has_won || exit == Exit::Crossed && best < 0.0 {
                    let ratio = kernel.register(&frame, RATIO_SO_FAR);
                    marks.drain(..usize::from(marks.len() == MOST_MARKS));
                    marks.push(Mark {
                        distance: if has_won { 0.0 } else { -best },
                        log_ratio: if aim.draws_time() {
                            ratio
                        } else {
                            libm::log(ratio)
                        },
                        counts: kernel.registers(&frame)[REGISTERS..].to_vec(),
                    });
                }
                job.stop.check()?;
                legs += usize::from(exit == Exit::Paused);
                (stage.steps, stage.work) = (walker.steps(), walker.steps() as f64 * kernel.cost());
                if legs == MOST_LEGS || stage.work > work {
                    return Err(refusal::of(job, Reason::LongPaths));
                } else if exit == Exit::Done {
                    break;
                }
            }
            for (transition, counts) in kernel.registers(&frame)[REGISTERS..].chunks(2).enumerate()
            {
                stage.expected[transition] += counts[1];
                stage.likeliest[transition] = stage.likeliest[transition].max(counts[1]);
            }
            stage.paths.push(marks);
        }
        Ok(stage)
    }

    /// The distance that the best paths reach. It is below the last stage's, if enough paths allow that.
    fn level(&self, before: f64) -> Option<f64> {
        let mut reached: Vec<f64> = self
            .paths
            .iter()
            .filter_map(|marks| Some(marks.last()?.distance))
            .collect();
        reached.sort_by(f64::total_cmp);
        let nearer = reached.partition_point(|&distance| distance < before);
        let count = if nearer >= LEAST_ELITE {
            nearer
        } else {
            reached.len()
        };
        (count >= LEAST_ELITE).then(|| reached[count.min(ELITE) - 1])
    }

    /// Fits the factors to the paths that reach the level. The old factor counts as one more observation, so none
    /// becomes zero.
    fn refit(&self, level: f64, factors: &mut [f64]) {
        let elite: Vec<&Mark> = self
            .paths
            .iter()
            .filter_map(|marks| marks.iter().find(|mark| mark.distance <= level))
            .collect();
        let weights = tempered(
            &elite.iter().map(|mark| mark.log_ratio).collect::<Vec<_>>(),
            LEAST_ELITE as f64,
        );
        for (transition, factor) in factors.iter_mut().enumerate() {
            let sum = |part: usize| {
                let terms = elite
                    .iter()
                    .zip(&weights)
                    .map(|(mark, weight)| weight * mark.counts[2 * transition + part]);
                1.0 + terms.sum::<f64>()
            };
            *factor *= sum(0) / sum(1);
        }
    }

    /// A fit cannot tell that a transition matters which never fired, such as a rare short cut. So each of those is
    /// raised once, for a fit at the goal to judge. Says whether any was.
    fn give_a_hearing(&self, factors: &mut [f64], was_heard: &mut [bool]) -> bool {
        let is_overlooked = |&index: &usize| {
            !was_heard[index]
                && self.expected[index] < LEAST_ELITE as f64
                && (f64::MIN_POSITIVE..OVERLOOKED).contains(&self.likeliest[index])
        };
        let overlooked: Vec<usize> = (0..factors.len()).filter(is_overlooked).collect();
        for &index in &overlooked {
            factors[index] *= (HEARING / overlooked.len() as f64 / self.likeliest[index]).max(1.0);
            was_heard[index] = true;
        }
        !overlooked.is_empty()
    }

    /// When no path gets anywhere, the transitions that seldom fire are helped. One that is likely wherever it is
    /// enabled needs no help, and would only cut the stays there short.
    fn stir(&self, factors: &mut [f64]) {
        for (index, factor) in factors
            .iter_mut()
            .enumerate()
            .filter(|&(index, _)| self.expected[index] > 0.0)
        {
            *factor *= (ELITE as f64 / self.expected[index])
                .min(HEARING / self.likeliest[index])
                .max(1.0);
        }
    }
}

pub fn estimator(job: &Job<'_>) -> Result<Estimator, Halt> {
    super::variant(job, &[])?;
    let aim = Target::rarer(job)?;
    if !aim.is_reaching() {
        return Err(refusal::of(job, Reason::Window));
    } else if aim.transitions.len() > MOST_TRANSITIONS {
        return Err(refusal::of(job, Reason::Transitions(MOST_TRANSITIONS)));
    }
    let (routes, mut profile) = (aim.routes(), super::profile(job, None));
    // One set of factors serves one route, and starves the others.
    match by_routes(job, &routes, &profile) {
        Ok(Some(strata)) => return Ok(Estimator::Sampled(Box::new(strata))),
        Ok(None) => {}
        Err(Halt::Unfit(_)) if job.effort.is_infinite() => {
            profile.warnings.push(refusal::unguided_route(job))
        }
        Err(halt) => return Err(halt),
    }
    learn(job, &aim, profile)?.finish(job, &aim)
}

fn by_routes(
    job: &Job<'_>,
    routes: &[Target<'_>],
    profile: &Profile,
) -> Result<Option<Strata>, Halt> {
    let mut parts = Vec::new();
    for (number, route) in (0..).zip(routes) {
        let job = &Job {
            seed: job.seed.child(number),
            effort: job.effort / routes.len() as f64,
            ..job.clone()
        };
        let mut engine = learn(
            job,
            route,
            Profile {
                explanation: Strata::heading(route),
                ..profile.clone()
            },
        )?;
        let pilot = engine.pilot(job, job.seed.named("share"), PATHS, job.effort / 8.0)?;
        if let Estimator::Sampled(sampler) = engine.finish(job, route)? {
            parts.push((sampler, pilot));
        }
    }
    Ok(Strata::new(parts, routes))
}

fn learn(job: &Job<'_>, aim: &Target<'_>, mut profile: Profile) -> Result<Engine, Halt> {
    let (mut factors, mut was_heard) = (
        vec![1.0; aim.transitions.len()],
        vec![false; aim.transitions.len()],
    );
    let (mut level, mut arrivals, mut stages, mut work) = (f64::INFINITY, 0, 0, job.effort);
    while arrivals <= LAST_STAGES && stages < MOST_STAGES {
        let stage = Stage::run(
            job,
            aim,
            &factors,
            job.seed.named("entropy").child(stages as u64),
            work,
        )?;
        (stages, work, profile.pilot_steps) = (
            stages + 1,
            work - stage.work,
            profile.pilot_steps + stage.steps,
        );
        if stage.paths.is_empty() {
            break;
        }
        let reached = stage.level(level);
        // A route of several rare steps shows only when all of them have been raised, so no fit may come between.
        if reached == Some(0.0) && stage.give_a_hearing(&mut factors, &mut was_heard) {
            (level, arrivals) = (0.0, 1);
            continue;
        }
        reached.inspect(|&reached| stage.refit(reached, &mut factors));
        if reached.is_none_or(|reached| reached >= level && reached > 0.0) {
            stage.stir(&mut factors);
        }
        level = reached.unwrap_or(level);
        arrivals += usize::from(reached == Some(0.0));
    }
    if stages == MOST_STAGES && arrivals == 0 {
        let cause =
            format!("no fixed factors on the transitions lead to the goal, after {stages} stages");
        return Err(refusal::of(job, Reason::Structure(cause, ADAPTIVE)));
    }
    let listed: Vec<String> = factors
        .iter()
        .map(|factor| format!("{factor:.3e}"))
        .collect();
    profile.explanation += &format!(
        "The transitions' factors, learned in {stages} stages, are {}.",
        listed.join(", ")
    );
    let profile = Profile {
        summary: format!("{stages} stages"),
        least_spread: 1.0,
        ..profile
    };
    Engine::new(job, aim, &bias(aim, &factors), profile)
}
