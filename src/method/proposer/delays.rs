//! `--method delays`: importance sampling for events that are rare because a delay has to come out very short or very
//! long.
//!
//! Each distribution gets a [`Tilt`], which is learned by cross-entropy: a bin's chance becomes its share of the draws on
//! the paths that count, each weighted by its part in the answer. The first paths have a few draws from anywhere in the
//! tails, and so do some of all later ones, which is the defensive share.

use std::sync::Arc;

use super::tuning::*;
use super::{Answer, Family, Hints, Proposer};
use crate::guide::tempered;
use crate::halt::Halt;
use crate::meter::Mark;
use crate::method::estimand::{Estimand, Quantity};
use crate::method::measure::{BINS, Tilt};
use crate::method::race::Offers;
use crate::method::refusal::{ADAPTIVE, Reason};
use crate::method::sampler::{ClockGroup, LONGEST_IN_A_TRIAL, Profile, Sampler, Tilted};
use crate::method::{Job, Method};
use crate::model::{ClockId, Model};

pub struct Delays;

/// The paths of one iteration.
#[derive(Default)]
struct Iteration {
    /// Those that count: the logarithm of each one's part in the answer, and its draws.
    logarithms: Vec<f64>,
    draws: Vec<Vec<(usize, usize)>>,
    /// Of all paths.
    paths: usize,
    all_draws: usize,
    steps: u64,
    work: f64,
}

impl Proposer for Delays {
    fn method(&self) -> Method {
        Method::Delays
    }

    fn family(&self) -> Family {
        Family::Delays
    }

    fn prior(&self, job: &Job<'_>, _: Hints) -> f64 {
        // Each further clock makes its steps slower, and spreads its chances thinner.
        match groups(job.model())
            .iter()
            .map(|group| group.clocks.len())
            .sum()
        {
            0 => 0.0,
            1..=FEW_CLOCKS => 1.0,
            _ => 0.1,
        }
    }

    fn subject(&self, job: &Job<'_>) -> Result<Arc<Estimand>, Halt> {
        let estimand = match &job.estimand.quantity {
            Quantity::LongRun(_) | Quantity::RewardUntil { .. } => {
                job.estimand
                    .over_cycles(job)?
                    .ok_or_else(|| job.refuse(Reason::NoCycles))?
            }
            Quantity::Chance(until) if until.negated && job.estimand.is_usual(job)? => {
                job.estimand.complement()
            }
            Quantity::Reward { to, .. } if to.is_infinite() => {
                return Err(job.refuse(Reason::WithClocks("a reward needs a time bound")));
            }
            _ => Estimand::clone(&job.estimand),
        };
        Ok(Arc::new(estimand))
    }

    fn propose(&self, job: &Job<'_>, offers: &mut Offers<'_>) -> Result<Option<Answer>, Halt> {
        job.takes_no_choices()?;
        let mut tilted = Tilted::new(job, groups(job.model()))?;
        if tilted.groups.is_empty() {
            let cause = "the model has no random delay that is not exponential".to_owned();
            return Err(job.refuse(Reason::Structure(cause, ADAPTIVE)));
        }

        let plain = Iteration::run(job, &tilted, 0, FEWEST_PATHS)?;
        let (mut draws, mut steps) = (plain.draws_in_a_path(), plain.steps);
        tilted.usual_steps = FEWEST_PATHS as u64 + plain.steps / plain.paths as u64;

        let (mut fits, mut paths) = (0, TILT_PATHS);
        for number in 1..=TILT_ITERATIONS {
            if fits == 0 {
                let share = (f64::from(number + 1) / draws).min(0.6);
                let tilt =
                    Tilt::new(|bin| (1.0 - share) * Tilt::plain_chance(bin) + share * broad(bin));
                tilted
                    .groups
                    .iter_mut()
                    .for_each(|group| group.tilt = tilt.clone());
            }

            let iteration = Iteration::run(job, &tilted, number, paths)?;
            steps += iteration.steps;
            if iteration.logarithms.len() < LEAST_ELITE {
                paths = paths.saturating_mul(2);
                continue;
            }
            draws = iteration.refit(&mut tilted.groups);
            tilted.usual_steps = tilted.usual_steps.max(2 * draws as u64);
            fits += 1;

            if fits >= FIRST_FITS && (fits - FIRST_FITS).is_multiple_of(2) {
                let mut profile = profile(job, &tilted.groups, fits);
                profile.cost = iteration.work / iteration.paths as f64;
                profile.pilot_steps = std::mem::take(&mut steps);
                offers.offer(Sampler::new(profile, Arc::new(tilted.clone())))?;
                if !offers.proceed(0.0)? {
                    break;
                }
                paths = paths.saturating_mul(3);
            }
        }

        match offers.best() {
            Some(_) => Ok(None),
            None => Err(job.refuse(Reason::WithClocks(
                "a few unusual delays must lead to the goal",
            ))),
        }
    }
}

/// The clocks whose delays can be tilted, each with the tilt that changes nothing.
fn groups(model: &Model) -> Vec<ClockGroup> {
    let mut groups: Vec<ClockGroup> = Vec::new();
    for (clock, written) in (0..).map(ClockId).zip(&model.clocks) {
        let Some(distribution) = written.distribution().filter(|it| it.atom() == 0.0) else {
            continue;
        };
        match groups
            .iter()
            .take(MOST_GROUPS)
            .position(|group| group.distribution == *distribution)
        {
            Some(known) => groups[known].clocks.push(clock),
            None => groups.push(ClockGroup {
                distribution: distribution.clone(),
                clocks: vec![clock],
                tilt: Tilt::new(Tilt::plain_chance),
            }),
        }
    }
    groups
}

/// Chances for the bins that fall slowly towards the ends, so that any rank is within reach.
fn broad(bin: usize) -> f64 {
    let weight = |bin: usize| 1.0 / ((bin as f64 + 0.5 - BINS as f64 / 2.0).abs() + 4.0);
    weight(bin) / (0..BINS).map(weight).sum::<f64>()
}

fn profile(job: &Job<'_>, groups: &[ClockGroup], fits: u32) -> Profile {
    let name = |group: &ClockGroup| job.model().clocks[group.clocks[0].index()].name.as_str();
    let names: Vec<&str> = groups.iter().map(name).take(8).collect();
    let explanation = format!(
        "The ranks of the delays are drawn by chances that were learned in {fits} iterations, for each distribution: \
         that of {}.",
        names.join(", ")
    );
    Profile {
        summary: format!("{fits} iterations"),
        weighted: true,
        least_spread: 1.0,
        ..Profile::of(job, explanation)
    }
}

impl Iteration {
    /// Follows so many paths, or fewer if each takes more than usual.
    fn run(job: &Job<'_>, tilted: &Tilted, number: u32, paths: usize) -> Result<Self, Halt> {
        let mut worker = tilted.single(job.seed.named("tilt").child(number.into()));
        worker.follower.longest = LONGEST_IN_A_TRIAL;
        let (began, mut iteration) = (Mark::now(), Self::default());

        let most_work = paths as f64 * TILT_PATH_WORK;
        while iteration.paths < FEWEST_PATHS || iteration.paths < paths && began.spent() < most_work
        {
            let path = worker.path(job.stop)?;
            if path.cut_off.is_some() && number == 0 {
                return Err(job.refuse(Reason::LongPaths));
            }
            iteration.paths += 1;
            iteration.all_draws += worker.draws.len();
            if path.rare.is_normal() {
                iteration.logarithms.push(libm::log(path.rare.abs()));
                iteration.draws.push(worker.draws.clone());
            }
        }
        (iteration.steps, iteration.work) = (worker.follower.steps(), began.spent());
        Ok(iteration)
    }

    fn draws_in_a_path(&self) -> f64 {
        (self.all_draws as f64 / self.paths as f64).max(1.0)
    }

    /// Gives the draws in a path that counts.
    fn refit(&self, groups: &mut [ClockGroup]) -> f64 {
        let weights = tempered(&self.logarithms, ELITE as f64);
        let mut counts = vec![[0.0; BINS]; groups.len()];
        for (draws, weight) in self.draws.iter().zip(&weights) {
            // A little goes to the next bins, so that the fit can move on to ranks that no path has had.
            for &(group, bin) in draws {
                counts[group][bin] += (1.0 - 2.0 * SPILL) * weight;
                counts[group][bin.saturating_sub(1)] += weight * spill(bin, bin.saturating_sub(1));
                counts[group][(bin + 1).min(BINS - 1)] +=
                    weight * spill(bin, (bin + 1).min(BINS - 1));
            }
        }

        let draws = (counts.iter().flatten().sum::<f64>() / weights.iter().sum::<f64>()).max(1.0);
        let of_broad = DEFENSIVE_DRAWS / draws.max(4.0);
        for (group, counts) in groups.iter_mut().zip(counts) {
            // The model's own chances count as some more draws, so a clock that does not matter is left alone.
            let of_plain = PRIOR_DRAWS + 0.05 * counts.iter().sum::<f64>();
            let total = of_plain + counts.iter().sum::<f64>();
            group.tilt = Tilt::new(|bin| {
                (counts[bin] + of_plain * Tilt::plain_chance(bin)) / total + of_broad * broad(bin)
            });
        }
        draws
    }
}

/// The share of a bin's count that its neighbour gets. It leaves the model's own chances as they are.
fn spill(bin: usize, neighbour: usize) -> f64 {
    let (own, other) = (Tilt::plain_chance(bin), Tilt::plain_chance(neighbour));
    2.0 * SPILL * other / (own + other)
}
