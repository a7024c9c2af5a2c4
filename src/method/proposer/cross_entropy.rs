//! The cross-entropy method: one factor for each transition, learned in iterations (Barbot, "Acceleration for
//! statistical model checking", section 3.4.6).
//!
//! An iteration aims at the distance from the goal that its best paths reach. Each factor then becomes the one under
//! which those paths, weighted by their likelihood ratios, are likeliest: it is multiplied by how often the transition
//! fired on them, over how often it was expected to.

use super::sampling::offer_bias;
use super::tuning::*;
use super::{Answer, Family, Hints, Proposer, early_delays};
use crate::guide::{Slices, Target, distance, tempered};
use crate::halt::Halt;
use crate::jit::{Kernel, Seed};
use crate::method::measure::{Bias, ChangeOfMeasure, Outputs, Pace, REGISTERS};
use crate::method::race::Offers;
use crate::method::refusal::{ADAPTIVE, Reason};
use crate::method::sampler::{Follower, Profile, Rest};
use crate::method::{Job, Method};
use crate::model::{Expr, Input, Time, Trigger};
use crate::source::Diagnostic;

pub struct CrossEntropy;

/// A path at the moment when it came nearer to the goal than before.
struct Record {
    distance: f64,
    log_ratio: f64,
    /// For each transition, how often it fired and how often it was expected to.
    counts: Vec<f64>,
}

struct Iteration {
    paths: Vec<Vec<Record>>,
    /// For each transition, how often it was expected to fire on all paths.
    expected: Vec<f64>,
    /// The same on the path where that was most.
    likeliest: Vec<f64>,
    steps: u64,
}

impl Proposer for CrossEntropy {
    fn method(&self) -> Method {
        Method::CrossEntropy
    }

    fn family(&self) -> Family {
        Family::Factors
    }

    fn prior(&self, job: &Job<'_>, hints: Hints) -> f64 {
        let is_timed = job.estimand.until().is_some_and(|until| until.is_timed());
        match hints.is_markov {
            true => hints.for_a_chain(0.5, is_timed && job.model().time == Time::Continuous),
            false => 0.8 * f64::from(early_delays::has_long_delays(job)),
        }
    }

    fn propose(&self, job: &Job<'_>, offers: &mut Offers<'_>) -> Result<Option<Answer>, Halt> {
        job.takes_no_choices()?;
        if !job.model().is_markov() {
            return offers.offer(early_delays::sampler(job)?).map(|_| None);
        }

        // One set of factors serves one route, and starves the others.
        let routes = job.estimand.routes();
        match offers.stratified(job, routes, |job, offers| learn(job, offers, None)) {
            Ok(Some(mixture)) => offers.offer(mixture).map(|_| None),
            Ok(None) => learn(job, offers, None),
            Err(Halt::Unfit(_)) => learn(job, offers, Some(job.unguided_route())),
            Err(halt) => Err(halt),
        }
    }
}

fn learn(
    job: &Job<'_>,
    offers: &mut Offers<'_>,
    doubt: Option<Diagnostic>,
) -> Result<Option<Answer>, Halt> {
    let target = &job.estimand.target(job)?;
    let count = target.transitions.len();
    if !target.is_reaching() {
        return Err(job.refuse(Reason::Window));
    } else if count > MOST_FACTORS {
        return Err(job.refuse(Reason::Transitions(MOST_FACTORS)));
    }

    let (mut factors, mut was_raised) = (vec![1.0; count], vec![false; count]);
    let (mut level, mut arrivals) = (f64::INFINITY, 0);
    let (mut iterations, mut pilot_steps) = (0, 0);
    while arrivals <= LAST_ITERATIONS && iterations < MOST_ITERATIONS {
        let seed = job.seed.named("entropy").child(iterations as u64);
        let iteration = Iteration::run(job, target, &factors, seed)?;
        iterations += 1;
        pilot_steps += iteration.steps;
        if iteration.paths.is_empty() {
            break;
        }

        let reached = iteration.level(level);
        // A route of several rare steps shows only when all of them have been raised, so no fit may come between.
        if reached == Some(0.0) && iteration.raise_the_overlooked(&mut factors, &mut was_raised) {
            (level, arrivals) = (0.0, 1);
            continue;
        }
        reached.inspect(|&reached| iteration.refit(reached, &mut factors));
        if reached.is_none_or(|reached| reached >= level && reached > 0.0) {
            iteration.raise_the_seldom(&mut factors);
        }
        level = reached.unwrap_or(level);
        arrivals += usize::from(reached == Some(0.0));
    }
    if iterations == MOST_ITERATIONS && arrivals == 0 {
        let cause = format!(
            "no fixed factors on the transitions lead to the goal, after {iterations} stages"
        );
        return Err(job.refuse(Reason::Structure(cause, ADAPTIVE)));
    }

    let listed: Vec<String> = factors.iter().map(|it| format!("{it:.3e}")).collect();
    let explanation = format!(
        "The transitions' factors, learned in {iterations} stages, are {}.",
        listed.join(", ")
    );
    let profile = Profile {
        summary: format!("{iterations} stages"),
        least_spread: 1.0,
        pilot_steps,
        doubt,
        ..Profile::of(job, explanation)
    };
    offer_bias(job, offers, target, bias(target, &factors), profile)
}

fn bias(target: &Target<'_>, factors: &[f64]) -> Bias {
    let factors = factors.iter().map(|&factor| factor.into()).collect();
    Bias::of_factors(target, factors, Pace::Scaled(Slices::whole(&target.until)))
}

/// The change of measure, whose paths also count firings and pause at each record.
fn counting<'a>(target: &Target<'a>, factors: &[f64]) -> ChangeOfMeasure<'a> {
    let mut measure = bias(target, factors).compile(target);
    let (transitions, observer) = (&measure.program.transitions, &mut measure.program.observer);
    let per_weight = Expr::from(1.0) / Expr::from(Input::Total).max(f64::MIN_POSITIVE);

    for (index, transition) in transitions.iter().enumerate().take(factors.len()) {
        let exposure = match target.draws_time() && transition.trigger == Trigger::Rate {
            true => Input::Stay.into(),
            false => per_weight.clone(),
        };
        observer.register(0.0, |fired| {
            fired + Expr::from(Input::Chosen).equals(index as f64)
        });
        observer.register(0.0, |expected| {
            expected + transition.weight.unchecked() * exposure
        });
    }
    observer.level = Some(-distance(&target.until.goal));
    measure
}

impl Iteration {
    fn run(job: &Job<'_>, target: &Target<'_>, factors: &[f64], seed: Seed) -> Result<Self, Halt> {
        let ChangeOfMeasure { program, plan } = counting(target, factors);
        let (kernel, starts) = (Kernel::for_walks(&program, job.stop)?, &plan.starts[0]);
        let mut follower = Follower::new(&kernel, seed);
        follower.longest = LONGEST_ELITE;
        let mut path = follower.start();
        let mut iteration = Self {
            paths: Vec::new(),
            expected: vec![0.0; factors.len()],
            likeliest: vec![0.0; factors.len()],
            steps: 0,
        };

        while iteration.paths.len() < PATHS
            && let Some(start) = starts.draw(follower.walker.stream())
        {
            follower.restart_in(&mut path, starts.get(start).0);
            let (mut records, mut best) = (Vec::new(), kernel.level(&path.frame));
            let mut rest = Rest::Crossed;
            while rest == Rest::Crossed {
                rest = follower.follow(&mut path, f64::NEG_INFINITY..best.next_up(), job.stop)?;
                best = best.max(kernel.level(&path.frame));
                let has_won =
                    rest == Rest::Done && Outputs::of(kernel.outputs(&path.frame)).value != 0.0;
                if has_won || rest == Rest::Crossed && best < 0.0 {
                    let registers = kernel.registers(&path.frame);
                    records.drain(..usize::from(records.len() == MOST_RECORDS));
                    records.push(Record {
                        distance: if has_won { 0.0 } else { -best },
                        log_ratio: plan.log_ratio_so_far(registers),
                        counts: registers[REGISTERS..].to_vec(),
                    });
                }
            }
            if rest != Rest::Done {
                return Err(job.refuse(Reason::LongPaths));
            }

            for (index, counts) in kernel.registers(&path.frame)[REGISTERS..]
                .chunks(2)
                .enumerate()
            {
                iteration.expected[index] += counts[1];
                iteration.likeliest[index] = iteration.likeliest[index].max(counts[1]);
            }
            iteration.paths.push(records);
        }
        iteration.steps = follower.steps();
        Ok(iteration)
    }

    /// The distance that the best paths reach. It is below the last iteration's, if enough paths allow that.
    fn level(&self, before: f64) -> Option<f64> {
        let mut reached: Vec<f64> = self
            .paths
            .iter()
            .filter_map(|records| Some(records.last()?.distance))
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
        let elite: Vec<&Record> = self
            .paths
            .iter()
            .filter_map(|records| records.iter().find(|record| record.distance <= level))
            .collect();
        let weights = tempered(
            &elite
                .iter()
                .map(|record| record.log_ratio)
                .collect::<Vec<_>>(),
            LEAST_ELITE as f64,
        );
        for (transition, factor) in factors.iter_mut().enumerate() {
            let sum = |part: usize| {
                let terms = elite
                    .iter()
                    .zip(&weights)
                    .map(|(record, weight)| weight * record.counts[2 * transition + part]);
                1.0 + terms.sum::<f64>()
            };
            *factor *= sum(0) / sum(1);
        }
    }

    /// A fit cannot tell that a transition matters which never fired, such as a rare short cut. So each of those is
    /// raised once, to share one firing on a path, for a fit at the goal to judge. Says whether any was.
    fn raise_the_overlooked(&self, factors: &mut [f64], was_raised: &mut [bool]) -> bool {
        let is_overlooked = |&index: &usize| {
            !was_raised[index]
                && self.expected[index] < LEAST_ELITE as f64
                && (f64::MIN_POSITIVE..OVERLOOKED).contains(&self.likeliest[index])
        };
        let overlooked: Vec<usize> = (0..factors.len()).filter(is_overlooked).collect();
        for &index in &overlooked {
            factors[index] *= (1.0 / overlooked.len() as f64 / self.likeliest[index]).max(1.0);
            was_raised[index] = true;
        }
        !overlooked.is_empty()
    }

    /// When no path gets anywhere, the transitions that seldom fire are helped. One that is likely wherever it is
    /// enabled needs no help, and would only cut the stays there short.
    fn raise_the_seldom(&self, factors: &mut [f64]) {
        for (index, factor) in factors
            .iter_mut()
            .enumerate()
            .filter(|&(index, _)| self.expected[index] > 0.0)
        {
            *factor *= (ELITE as f64 / self.expected[index])
                .min(1.0 / self.likeliest[index])
                .max(1.0);
        }
    }
}
