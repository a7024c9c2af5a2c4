//! Tries the statistics on made-up samples whose mean is known, in the batches of a real run.

mod tables;
mod tests;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::{Binomial, Distribution, Exp1, StandardNormal};

use super::batches::Schedule;
use crate::stats::{
    Affine, Aim, Claim, Conclusion, Draws, Estimator, Evidence, Goal, Interval, IntervalKind,
    Nature, Precision, Range, Standing, Tally, TestKind, TestSettings,
};

type Random = Xoshiro256PlusPlus;

/// Weights are this small, as those of a very rare event.
const TINY: f64 = 1e-200;

/// Where samples come from.
#[derive(Clone, Copy, Debug)]
enum Source {
    /// Yes with this chance.
    Coin(f64),
    /// Weights that are uniform up to `TINY`, which this many times over is the bound that is claimed.
    Bounded(f64),
    /// Costly weights that are alike, but for one in 200 that is at the bound, which is 25 times as high.
    Spiked,
    /// One sample in ten has an exponential weight, as from splitting.
    Splitting,
    /// Weights whose logarithm has this standard deviation.
    LogNormal(f64),
    /// Weights with this tail shape. From 0.5 on they have no variance.
    Pareto(f64),
    /// Weights that are nearly alike, but for one in 200,000 that holds a 25th of the mean.
    Hiding,
    /// Cycles of which one in 200 is a hundred times as long, and only those earn anything.
    Cycles,
}

impl Source {
    fn mean(self) -> f64 {
        match self {
            Self::Coin(chance) => chance,
            Self::Bounded(_) => TINY / 2.0,
            Self::Spiked => TINY * (0.995 + 0.005 * 25.0),
            Self::Splitting => TINY / 10.0,
            Self::LogNormal(deviation) => TINY * (deviation * deviation / 2.0).exp(),
            Self::Pareto(shape) => TINY / (1.0 - shape),
            Self::Hiding => TINY / 0.96,
            Self::Cycles => 0.5 * 100.0 / (100.0 + 199.0),
        }
    }

    fn nature(self) -> Nature {
        let range = match self {
            Self::Coin(_) => Range::YesNo,
            Self::Bounded(slack) => Range::Bounded(Interval::new(0.0, slack * TINY)),
            Self::Spiked => Range::Bounded(Interval::new(0.0, 25.0 * TINY)),
            _ => Range::Unbounded,
        };
        let (weighted, ratio) = (
            !matches!(self, Self::Coin(_) | Self::Cycles),
            matches!(self, Self::Cycles),
        );
        let map = Affine {
            offset: 0.0,
            scale: 1.0,
        };
        let hits_as_often = !weighted || matches!(self, Self::Splitting);
        let cost = match self {
            Self::Spiked => 5000.0,
            _ if weighted && range == Range::Unbounded => 100.0,
            _ => 1.0,
        };
        let rare_steps = Default::default();
        Nature {
            range,
            weighted,
            ratio,
            has_rare_denominator: false,
            hits_as_often,
            least_spread: 0.0,
            rare_steps,
            map,
            limits: Interval::UNIT,
            cost,
        }
    }

    /// A value and a denominator.
    fn sample(self, random: &mut Random) -> (f64, f64) {
        let (uniform, exponential): (f64, f64) = (random.random(), Exp1.sample(random));
        match self {
            Self::Coin(chance) => (f64::from(uniform < chance), 1.0),
            Self::Bounded(_) => (TINY * uniform, 1.0),
            Self::Spiked => (if uniform < 0.005 { 25.0 * TINY } else { TINY }, 1.0),
            Self::Splitting => (
                if uniform < 0.1 {
                    TINY * exponential
                } else {
                    0.0
                },
                1.0,
            ),
            Self::LogNormal(deviation) => (
                TINY * (deviation * random.sample::<f64, _>(StandardNormal)).exp(),
                1.0,
            ),
            Self::Pareto(shape) => (TINY * (shape * exponential).exp(), 1.0),
            Self::Hiding => (
                TINY * (0.9 + 0.1 * exponential + if uniform < 5e-6 { 2e5 / 24.0 } else { 0.0 }),
                1.0,
            ),
            Self::Cycles if uniform < 0.005 => (
                100.0 * exponential * random.random::<f64>(),
                100.0 * exponential,
            ),
            Self::Cycles => (0.0, exponential),
        }
    }

    fn batch(self, count: u64, random: &mut Random) -> Tally {
        if let Self::Coin(chance) = self {
            return Tally::of_hits(Binomial::new(count, chance).unwrap().sample(random), count);
        }
        let (values, denominators): (Vec<f64>, Vec<f64>) =
            (0..count).map(|_| self.sample(random)).unzip();
        Tally::of(
            Draws {
                values: &values,
                denominators: &denominators,
                steps: count,
                ..Draws::default()
            },
            &self.nature(),
        )
        .unwrap()
    }
}

/// One run. `interrupt` plays a user who watches it, and stops it by saying yes.
fn run(source: Source, goal: Goal, seed: u64, interrupt: impl Fn(&Estimator) -> bool) -> Estimator {
    let mut estimator = Estimator::new(source.nature(), goal, Evidence::default()).unwrap();
    let mut random = Random::seed_from_u64(seed);
    let endless = Schedule::endless(0, source.nature().cost);
    let schedule = estimator
        .most_samples()
        .map_or(endless, |most| endless.exactly(most));
    for number in schedule.first..schedule.end {
        let standing = estimator.absorb(&source.batch(schedule.size(number), &mut random));
        if matches!(standing, Standing::Done | Standing::Unhealthy) || interrupt(&estimator) {
            break;
        }
    }
    estimator
}

/// The conclusions of runs with the seeds from 0 on.
struct Trials {
    truth: f64,
    conclusions: Vec<Conclusion>,
    mean_samples: f64,
}

impl Trials {
    fn of(source: Source, goal: Goal, seeds: u64) -> Self {
        Self::interrupted(source, goal, seeds, |_| false)
    }

    fn interrupted(
        source: Source,
        goal: Goal,
        seeds: u64,
        interrupt: impl Fn(&Estimator) -> bool,
    ) -> Self {
        let ended = (0..seeds).map(|seed| run(source, goal, seed, &interrupt));
        let (conclusions, samples): (_, Vec<u64>) = ended
            .map(|run| (run.conclusion(), run.tally().samples()))
            .unzip();
        Self {
            truth: source.mean(),
            conclusions,
            mean_samples: samples.iter().sum::<u64>() as f64 / seeds as f64,
        }
    }

    fn share(&self, condition: impl Fn(&Conclusion) -> bool) -> f64 {
        self.conclusions
            .iter()
            .filter(|conclusion| condition(conclusion))
            .count() as f64
            / self.conclusions.len() as f64
    }

    fn coverage(&self) -> f64 {
        self.share(|conclusion| conclusion.interval.contains(self.truth))
    }

    fn verdicts(&self, verdict: Option<bool>) -> f64 {
        self.share(|conclusion| conclusion.verdict == verdict)
    }
}

fn estimate(precision: Precision, interval: Option<IntervalKind>) -> Goal {
    Goal {
        aim: Aim::Estimate(precision),
        alpha: 0.05,
        interval,
    }
}

fn relative(share: f64) -> Precision {
    Precision {
        relative: Some(share),
        ..Precision::default()
    }
}

fn absolute(half_width: f64) -> Precision {
    Precision {
        absolute: Some(half_width),
        ..Precision::default()
    }
}

fn samples(count: u64) -> Precision {
    Precision {
        samples: Some(count),
        ..Precision::default()
    }
}

/// Whether the mean lies above `threshold`, with α = β = 0.05.
fn is_above(threshold: f64, kind: Option<TestKind>, gap: Option<f64>) -> Goal {
    let settings = TestSettings {
        kind,
        alpha: 0.05,
        beta: 0.05,
        gap,
        samples: None,
    };
    Goal {
        aim: Aim::Decide(
            Claim {
                threshold,
                above: true,
                strict: true,
            },
            settings,
        ),
        alpha: 0.05,
        interval: None,
    }
}
