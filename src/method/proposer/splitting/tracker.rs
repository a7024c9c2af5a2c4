//! Follows one path from threshold to threshold, and adds up what it earns. Both algorithms and the survey are built on
//! it.

use std::ops::Range;

use super::experiment::Experiment;
use super::importance::ImportanceFunction;
use super::tuning::{COPYING, COPYING_A_BYTE};
use crate::halt::{Halt, Stop};
use crate::jit::{Kernel, Seed, Stream};
use crate::meter;
use crate::method::estimand::{Endless, Timing};
use crate::method::sampler::{Follower, Path, Rest};

/// The level of a state in which the path is about to end. Nothing splits there.
const DECIDED: f64 = f64::MAX;

/// An experiment, compiled with an importance function.
pub struct Course {
    pub experiment: Experiment,
    pub importance: ImportanceFunction,
    pub kernel: Kernel,
}

/// What the paths of one sample have earned, each times its weight.
#[derive(Clone, Copy, Default)]
pub struct Earnings {
    /// The measurement's first output.
    pub value: f64,
    /// Its second.
    pub other: f64,
    /// The weight of the paths that were cut off.
    pub unknown: f64,
}

pub struct Tracker<'a> {
    pub course: &'a Course,
    pub follower: Follower<'a>,
    pub earnings: Earnings,
    /// The paths that have come to their end since the last seed.
    ended: u64,
}

impl Course {
    pub fn new(
        experiment: &Experiment,
        importance: ImportanceFunction,
        stop: &Stop,
    ) -> Result<Self, Halt> {
        let lowest = importance.floor().max(f64::MIN);
        let level = experiment
            .warming()
            .choose(lowest, &importance.guide.chance);
        let mut program = experiment.measurement.program(&experiment.estimand.model);
        program.observer.level = Some(experiment.decided().choose(DECIDED, level));
        Ok(Self {
            experiment: experiment.clone(),
            importance,
            kernel: Kernel::for_walks(&program, stop)?,
        })
    }

    /// What a step costs with the splitting around it, in steps of a small model.
    pub fn step_cost(&self) -> f64 {
        self.kernel.cost() + 1.0
    }
}

impl<'a> Tracker<'a> {
    pub fn new(course: &'a Course, seed: Seed) -> Self {
        let experiment = &course.experiment;
        let (model, ends) = (
            &experiment.estimand.model,
            experiment.measurement.ends.as_ref(),
        );
        Self {
            course,
            follower: Follower::new(&course.kernel, seed).ending_in(model, ends),
            earnings: Earnings::default(),
            ended: 0,
        }
    }

    pub fn reseed(&mut self, seed: Seed) {
        self.follower.reseed(seed);
        self.ended = 0;
    }

    #[inline]
    pub fn stream(&mut self) -> &mut Stream {
        self.follower.walker.stream()
    }

    /// Those since the last seed, with one for the end of each path.
    pub fn steps(&self) -> u64 {
        self.follower.steps() + self.ended
    }

    /// Whether a path that the earnings count has met the goal, and not just had a chance of it.
    pub fn has_hit(&self) -> bool {
        match self.course.experiment.sums_chances() {
            true => self.earnings.other != 0.0,
            false => self.earnings.value != 0.0,
        }
    }

    /// Puts a path at the start, and gives its level there.
    #[inline]
    pub fn start(&mut self, path: &mut Path) -> f64 {
        let kernel = &self.course.kernel;
        self.follower.restart(path);
        if let Some(timing) = self.course.experiment.timing {
            // The warm-up varies at random, so that a periodic model shows every phase alike.
            let share = 0.75 + 0.25 * (self.stream().uniform() + self.stream().uniform());
            for (register, end) in Timing::REGISTERS
                .into_iter()
                .zip(timing.ends(share * timing.warm_up))
            {
                kernel.set_register(&mut path.frame, register, end);
            }
        }
        Some(kernel.level(&path.frame))
            .filter(|&level| level < DECIDED)
            .unwrap_or(f64::NEG_INFINITY)
    }

    /// Makes a path go on from another's state with a future of its own. Copied clocks would tie the two together.
    #[inline]
    pub fn branch(&mut self, path: &mut Path, from: &Path) {
        path.copy_from(from);
        meter::charge(COPYING + path.frame.bytes() as f64 * COPYING_A_BYTE);
        self.follower.walker.redraw_clocks(&mut path.frame);
    }

    /// Gives a path that measures the long run a whole window from now on, as a survey needs.
    pub fn extend(&self, path: &mut Path) {
        if let Some(timing) = self.course.experiment.timing {
            let end = self.course.kernel.now(&path.frame) + timing.length;
            (self.course.kernel).set_register(&mut path.frame, Timing::REGISTERS[2], end);
        }
    }

    /// Runs until the path ends, or its level leaves the band, and then gives that level.
    #[inline]
    pub fn follow(
        &mut self,
        path: &mut Path,
        band: Range<f64>,
        weight: f64,
        stop: &Stop,
    ) -> Result<Option<f64>, Halt> {
        let Course {
            experiment, kernel, ..
        } = self.course;
        loop {
            let rest = self.follower.follow(path, band.clone(), stop)?;
            if rest == Rest::Done {
                let outputs = kernel.outputs(&path.frame);
                let other = outputs.get(1).copied().unwrap_or(0.0);
                if other == f64::INFINITY {
                    return Err(experiment.no_return.clone());
                }
                self.ended += 1;
                self.earnings.value += weight * outputs[0];
                self.earnings.other += weight * other;
                return Ok(None);
            }

            // What it has earned is collected, since its weight is about to change.
            let sums = [&mut self.earnings.value, &mut self.earnings.other];
            for (register, sum) in sums
                .into_iter()
                .enumerate()
                .take(experiment.measurement.sums)
            {
                *sum += weight * kernel.register(&path.frame, register);
                kernel.set_register(&mut path.frame, register, 0.0);
            }

            match (rest, kernel.level(&path.frame)) {
                (Rest::Crossed, level) if level < DECIDED => return Ok(Some(level)),
                (Rest::Crossed, _) => {}
                _ => return self.give_up(rest, weight).map(|()| None),
            }
        }
    }

    #[cold]
    fn give_up(&mut self, rest: Rest, weight: f64) -> Result<(), Halt> {
        let experiment = &self.course.experiment;
        match (rest, experiment.measurement.endless) {
            (Rest::Trapped, _) if experiment.is_cycle() => {
                return Err(experiment.no_return.clone());
            }
            (Rest::Trapped, Endless::Worth(value)) => self.earnings.value += weight * value,
            _ => self.earnings.unknown += weight,
        }
        Ok(())
    }
}
