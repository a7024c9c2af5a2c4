//! Plain Monte Carlo: one path of the model as it is gives one sample.

use std::sync::Arc;

use super::{Batch, LONGEST_PATH, Source, Traps, Values, Worker};
use crate::halt::{Halt, Stop};
use crate::jit::{Fate, Finished, Kernel, Paths, Seed};
use crate::method::check::Exposure;
use crate::method::estimand::{Endless, Estimand, Quantity};
use crate::method::{Job, refusal};
use crate::model::{Expr, Model};

#[derive(Clone)]
pub struct Plain {
    estimand: Arc<Estimand>,
    pub kernel: Arc<Kernel>,
    ends: Option<Expr>,
    endless: Endless,
    no_return: Halt,
    /// A path that may never end is cut off after so many steps.
    pub longest: u64,
}

/// Runs whole paths side by side, and gives up those that do not end.
pub struct BatchFollower<'a> {
    paths: Paths<'a>,
    traps: Option<Traps<'a>>,
    longest: u64,
}

struct PlainWorker<'a> {
    plain: &'a Plain,
    follower: BatchFollower<'a>,
}

impl<'a> BatchFollower<'a> {
    /// `ends` holds wherever a path could end. Without it, time ends every path.
    pub fn new(kernel: &'a Kernel, model: &'a Model, ends: Option<&Expr>, longest: u64) -> Self {
        Self {
            paths: Paths::new(kernel),
            traps: ends.map(|ends| Traps::new(model, ends)),
            longest,
        }
    }

    pub fn run(&mut self, seed: Seed, count: usize, stop: &Stop) -> Result<&Finished, Halt> {
        self.traps.iter_mut().for_each(Traps::forget);
        let mut judge = |state: &[f64], steps: u64| match self
            .traps
            .as_mut()
            .map(|traps| traps.holds(state, steps))
        {
            Some(true) => Fate::Trapped,
            Some(false) if steps >= self.longest => Fate::CutOff,
            _ => Fate::GoesOn,
        };
        self.paths.run(seed, count, stop, &mut judge)
    }
}

impl Plain {
    pub fn new(job: &Job<'_>) -> Result<Self, Halt> {
        let measurement = job.estimand.measurement();
        Ok(Self {
            estimand: job.estimand.clone(),
            kernel: Arc::new(Kernel::for_batches(
                &measurement.program(job.model()),
                job.stop,
            )?),
            ends: measurement.ends,
            endless: measurement.endless,
            no_return: refusal::no_return(job),
            longest: LONGEST_PATH,
        })
    }

    pub fn values(&self) -> Values {
        let range = self.estimand.range;
        match &self.estimand.quantity {
            Quantity::Chance(_) => Values::YesNo,
            Quantity::ValueAt { value, .. } if value.bounds().is_truth() => Values::YesNo,
            // A window's values are bounded too, but the bias of its warm-up is not.
            Quantity::ValueAt { .. } | Quantity::Reward { .. }
                if range.half_width().is_normal() =>
            {
                Values::Bounded {
                    low: range.low,
                    high: range.high,
                }
            }
            _ => Values::Unbounded,
        }
    }
}

impl Source for Plain {
    fn worker(&self) -> Box<dyn Worker + '_> {
        let (model, ends) = (&self.estimand.model, self.ends.as_ref());
        Box::new(PlainWorker {
            plain: self,
            follower: BatchFollower::new(&self.kernel, model, ends, self.longest),
        })
    }

    /// Paths that are often cut off cannot be followed after a rare step either.
    fn exposures(&self) -> Vec<Exposure> {
        let all_end = self.longest == LONGEST_PATH;
        Vec::from_iter(all_end.then(|| Exposure::of(self.estimand.clone())))
    }
}

impl Worker for PlainWorker<'_> {
    fn fill(
        &mut self,
        seed: Seed,
        count: usize,
        batch: &mut Batch,
        stop: &Stop,
    ) -> Result<(), Halt> {
        let Plain {
            estimand, endless, ..
        } = self.plain;
        let finished = self.follower.run(seed, count, stop)?;
        batch.steps = finished.steps;
        match estimand.ratio() {
            None => batch.values.extend(finished.rows().map(|row| row[0])),
            ratio => (finished.rows()).for_each(|row| batch.push(ratio, row[0], row[1])),
        }

        if *endless == Endless::NoReturn
            && (!finished.ended_early.is_empty() || batch.denominators.contains(&f64::INFINITY))
        {
            return Err(self.plain.no_return.clone());
        }
        for early in &finished.ended_early {
            let so_far = early.registers.first().copied().unwrap_or(0.0);
            batch.values[early.path] = match (early.fate, *endless) {
                (Fate::Trapped, Endless::Worth(value)) => value,
                (_, Endless::Worth(value)) if value.is_finite() => 0.0,
                _ => so_far,
            };
            if early.fate == Fate::CutOff {
                batch.cut_off(estimand.until().map_or(f64::INFINITY, |_| 1.0));
            }
        }
        Ok(())
    }
}
