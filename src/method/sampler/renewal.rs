//! Completes attempts from a regeneration state into samples of a chance within a long deadline.
//!
//! A path that meets the goal by the time T has left home for the last time at some time s, and the attempt that began
//! there took no longer than T − s. So the chance is E[X N(T − D)], where X estimates an attempt's success, D is its
//! duration, and N(t) counts the departures of an independent plain path up to t. Only the short attempt is under a change
//! of measure, so the likelihood ratio does not grow with the deadline.
//!
//! Where the answer is small and the deadline is many times the model's memory, N is followed only until it grows
//! linearly, and then extended.

use std::sync::Arc;

use super::tuning::{MOST_ATTEMPTS, UNSATURATED};
use super::{Batch, Follower, Path, Rest, Sampler, Source, Values, Worker};
use crate::halt::{Halt, Stop};
use crate::jit::{Kernel, Program, Seed};
use crate::method::Job;
use crate::method::estimand::{Renewal, observe_until};
use crate::model::{Expr, Input, Until};

struct Renewing {
    attempts: Sampler,
    /// Those for each plain path.
    count: usize,
    /// Its registers are the departures, and whether the last sojourn was at home. Its level is the time.
    kernel: Kernel,
    deadline: f64,
    /// The time for which a plain path is followed.
    followed: f64,
}

struct RenewalWorker<'a> {
    source: &'a Renewing,
    attempts: Box<dyn Worker + 'a>,
    batch: Batch,
    follower: Follower<'a>,
    path: Path,
    has_ended: bool,
}

pub fn complete(job: &Job<'_>, renewal: &Renewal, attempts: Sampler) -> Result<Sampler, Halt> {
    let deadline = renewal.until.to;
    let mut observer = observe_until(&Until::new(
        renewal.until.hold.clone(),
        renewal.until.goal.clone(),
    ));
    let is_home = &renewal.is_home & Input::Tangible;
    observer.register(0.0, |departures| departures + &is_home);
    observer.register(0.0, |was_home| {
        Expr::from(Input::Tangible).choose(&is_home, was_home)
    });
    observer.level = Some(Input::Now.into());
    let kernel = Kernel::for_walks(&Program::new(&renewal.model, observer), job.stop)?;

    let mut profile = attempts.profile.clone();
    let rough_answer = profile.rough_mean * renewal.cycles;
    let is_linear = renewal.until.hold.is_true() && rough_answer < UNSATURATED;
    let followed = if is_linear {
        renewal.settled.min(deadline)
    } else {
        deadline
    };

    let plain_cost = renewal.steps * (followed / deadline) * kernel.cost();
    let count = (2.0 * plain_cost / profile.cost).clamp(1.0, MOST_ATTEMPTS) as usize;
    profile.cost = plain_cost + count as f64 * profile.cost;
    profile.least_spread /= (count as f64).sqrt();
    (profile.values, profile.rare_steps) = (Values::Unbounded, Vec::new());
    profile.explanation = format!(
        "One sample is {count} attempts from the state ({}), times the visits to it of a plain path, which is followed \
         for {followed:.3e} units of time.\n{}",
        job.model().state_text(&job.model().start()),
        profile.explanation
    );

    let source = Renewing {
        attempts,
        count,
        kernel,
        deadline,
        followed,
    };
    Ok(Sampler::new(profile, Arc::new(source)))
}

impl Source for Renewing {
    fn worker(&self) -> Box<dyn Worker + '_> {
        let mut follower = Follower::new(&self.kernel, Seed::new(0));
        follower.longest = u64::MAX;
        Box::new(RenewalWorker {
            source: self,
            attempts: self.attempts.worker(),
            batch: Batch::default(),
            path: follower.start(),
            follower,
            has_ended: false,
        })
    }
}

impl RenewalWorker<'_> {
    /// N at a time that is no earlier than the last.
    fn departures(&mut self, time: f64, stop: &Stop) -> Result<f64, Halt> {
        let kernel = &self.source.kernel;
        if !self.has_ended && kernel.now(&self.path.frame) <= time {
            let band = f64::NEG_INFINITY..time.next_up();
            self.has_ended = self.follower.follow(&mut self.path, band, stop)? != Rest::Crossed;
        }
        let [departures, was_home] =
            [0, 1].map(|register| kernel.register(&self.path.frame, register));
        Ok(departures - f64::from(kernel.now(&self.path.frame) > time) * was_home)
    }

    /// From attempts, each with the latest time at which it could begin, in rising order.
    fn sample(&mut self, attempts: &[(f64, f64)], stop: &Stop) -> Result<f64, Halt> {
        let Renewing {
            kernel, followed, ..
        } = self.source;
        self.follower.restart(&mut self.path);
        self.has_ended = false;

        let (early, late) =
            attempts.split_at(attempts.partition_point(|it| it.0 <= followed / 2.0));
        let (middle, late) = late.split_at(late.partition_point(|it| it.0 <= *followed));
        let (mut sum, mut anchors) = (0.0, [0.0; 2]);
        for (number, attempts) in [early, middle].into_iter().enumerate() {
            for &(latest, value) in attempts {
                sum += value * self.departures(latest, stop)?;
            }
            anchors[number] = self.departures(followed * (number + 1) as f64 / 2.0, stop)?;
        }
        for &(latest, value) in late {
            sum +=
                value * (anchors[1] + (anchors[1] - anchors[0]) * (latest / followed - 1.0) * 2.0);
        }

        // It may also meet the goal before it has ever been home.
        let frame = &self.path.frame;
        let is_direct = self.has_ended && anchors[1] == 0.0 && kernel.now(frame) <= *followed;
        Ok(sum / self.source.count as f64 + f64::from(is_direct) * kernel.output(frame, 0))
    }
}

impl Worker for RenewalWorker<'_> {
    fn fill(
        &mut self,
        seed: Seed,
        count: usize,
        batch: &mut Batch,
        stop: &Stop,
    ) -> Result<(), Halt> {
        let Renewing {
            deadline,
            count: each,
            ..
        } = *self.source;
        self.follower.reseed(seed.named("departures"));

        for sample in 0..count {
            let own = &mut self.batch;
            own.draw(&mut *self.attempts, seed.child(sample as u64), each, stop)?;
            batch.steps += own.steps;
            if own.unknown > 0 {
                batch.cut_off(f64::INFINITY);
            }

            let attempts = own
                .durations
                .iter()
                .map(|duration| deadline - duration)
                .zip(own.values.iter().copied());
            let mut attempts: Vec<_> = attempts
                .filter(|&(latest, value)| latest >= 0.0 && value != 0.0)
                .collect();
            attempts.sort_by(|a, b| a.0.total_cmp(&b.0));
            batch.values.push(self.sample(&attempts, stop)?);
        }
        batch.steps += self.follower.steps();
        Ok(())
    }
}
