//! Follows paths whose delays are drawn from [tilts](Tilt), and weights all that a path measures by its likelihood ratio.

use std::sync::Arc;

use super::tuning::{ROULETTE, TILTED_DRAW, TILTED_LOOK};
use super::{Batch, Follower, Path, Rest, Source, Worker};
use crate::halt::{Halt, Stop};
use crate::jit::{Kernel, Seed};
use crate::meter;
use crate::method::check::Exposure;
use crate::method::estimand::{Endless, Estimand};
use crate::method::measure::Tilt;
use crate::method::{Job, refusal};
use crate::model::{ClockId, Distribution, Expr};

#[derive(Clone)]
pub struct Tilted {
    estimand: Arc<Estimand>,
    kernel: Arc<Kernel>,
    ends: Option<Expr>,
    endless: Endless,
    no_return: Halt,
    pub groups: Vec<ClockGroup>,
    /// A path of more steps than this plays Russian roulette each time that they double. A huge delay makes a long path
    /// of next to no weight.
    pub usual_steps: u64,
}

/// Clocks with the same distribution, which share a tilt.
#[derive(Clone)]
pub struct ClockGroup {
    pub distribution: Distribution,
    pub clocks: Vec<ClockId>,
    pub tilt: Tilt,
}

pub struct TiltedWorker<'a> {
    source: &'a Tilted,
    pub follower: Follower<'a>,
    path: Path,
    /// For each clock, the delay that it was last seen with.
    lengths: Vec<f64>,
    /// The group and the bin of each draw on the last path.
    pub draws: Vec<(usize, usize)>,
}

/// What a path has measured, times its weight.
pub struct WeightedPath {
    pub rare: f64,
    pub other: f64,
    /// Its weight, if it was cut off.
    pub cut_off: Option<f64>,
}

impl Tilted {
    /// With the tilts that leave every delay as it is.
    pub fn new(job: &Job<'_>, groups: Vec<ClockGroup>) -> Result<Self, Halt> {
        let measurement = job.estimand.measurement();
        Ok(Self {
            estimand: job.estimand.clone(),
            kernel: Arc::new(Kernel::for_walks(
                &measurement.program(job.model()),
                job.stop,
            )?),
            ends: measurement.ends,
            endless: measurement.endless,
            no_return: refusal::no_return(job),
            groups,
            usual_steps: u64::MAX,
        })
    }

    pub fn single(&self, seed: Seed) -> TiltedWorker<'_> {
        let model = &self.estimand.model;
        let mut follower = Follower::new(&self.kernel, seed).ending_in(model, self.ends.as_ref());
        TiltedWorker {
            source: self,
            path: follower.start(),
            follower,
            lengths: vec![f64::NAN; model.clocks.len()],
            draws: Vec::new(),
        }
    }
}

impl TiltedWorker<'_> {
    pub fn path(&mut self, stop: &Stop) -> Result<WeightedPath, Halt> {
        self.follower.restart(&mut self.path);
        self.lengths.fill(f64::NAN);
        self.draws.clear();

        let (mut weight, mut steps) = (1.0, 0);
        let mut next_game = self.source.usual_steps.saturating_mul(ROULETTE);
        let rest = loop {
            weight *= self.tilt_fresh_delays();
            if let Some(rest) = self.follower.step(&mut self.path, stop)? {
                break Some(rest);
            }
            steps += 1;
            if steps == next_game {
                let survives = self.follower.walker.stream().uniform() < 0.5;
                (weight, next_game) = (2.0 * weight * f64::from(survives), 2 * next_game);
            }
            if weight == 0.0 {
                break None;
            }
        };

        let outputs = self.source.kernel.outputs(&self.path.frame);
        let is_ratio = self.source.estimand.ratio().is_some();
        let (rare, other) = match (rest, self.source.endless) {
            (Some(Rest::Done), _) => (outputs[0], if is_ratio { outputs[1] } else { 0.0 }),
            (Some(Rest::Trapped), Endless::Worth(value)) if !is_ratio => (value, 0.0),
            (Some(Rest::Trapped), _) => (0.0, f64::INFINITY),
            _ => (0.0, 0.0),
        };
        if other.is_infinite() && self.source.endless == Endless::NoReturn {
            return Err(self.source.no_return.clone());
        }
        Ok(WeightedPath {
            rare: weight * rare,
            other: weight * other,
            cut_off: (rest == Some(Rest::CutOff)).then_some(weight),
        })
    }

    /// Draws each delay again that has just been drawn, and gives their likelihood ratio.
    fn tilt_fresh_delays(&mut self) -> f64 {
        let (kernel, frame) = (&*self.source.kernel, &mut self.path.frame);
        let mut ratio = 1.0;
        for (number, group) in self.source.groups.iter().enumerate() {
            meter::charge(TILTED_LOOK * group.clocks.len() as f64);
            for &clock in &group.clocks {
                let last = &mut self.lengths[clock.index()];
                let Some(length) = kernel.length(frame, clock).filter(|length| length != last)
                else {
                    continue;
                };
                *last = length;

                // One that has run unseen for a while stays as it is.
                let now = kernel.now(frame);
                let age = length - kernel.delay(frame, clock).unwrap_or(0.0);
                if age <= 4.0 * f64::EPSILON * (now + length) {
                    let draw = group
                        .tilt
                        .draw(&group.distribution, self.follower.walker.stream());
                    kernel.set_delay(frame, clock, draw.delay);
                    meter::charge(TILTED_DRAW);
                    (*last, ratio) = (draw.delay, ratio * draw.ratio);
                    self.draws.push((number, draw.bin));
                }
            }
        }
        ratio
    }
}

impl Source for Tilted {
    fn worker(&self) -> Box<dyn Worker + '_> {
        Box::new(self.single(Seed::new(0)))
    }

    fn exposures(&self) -> Vec<Exposure> {
        vec![Exposure {
            tilts_delays: true,
            ..Exposure::of(self.estimand.clone())
        }]
    }
}

impl Worker for TiltedWorker<'_> {
    fn fill(
        &mut self,
        seed: Seed,
        count: usize,
        batch: &mut Batch,
        stop: &Stop,
    ) -> Result<(), Halt> {
        let estimand = &self.source.estimand;
        self.follower.reseed(seed);
        for _ in 0..count {
            let path = self.path(stop)?;
            batch.push(estimand.ratio(), path.rare, path.other);
            if let Some(weight) = path.cut_off {
                batch.cut_off(estimand.until().map_or(f64::INFINITY, |_| weight));
            }
        }
        batch.steps = self.follower.steps();
        Ok(())
    }
}
