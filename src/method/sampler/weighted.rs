//! Importance sampling: follows paths under a change of measure, and weights each by its likelihood ratio.
//!
//! A sample is the path's value times P(path) / Q(path). Its mean under Q is the mean of the value under P, provided
//! that Q gives every path with a value some chance.

use std::sync::Arc;

use super::plain::BatchFollower;
use super::tuning::*;
use super::{Batch, Follower, Path, Profile, Rest, Sampler, Source, Values, Worker};
use crate::guide::SamplePath;
use crate::guide::reduced::BOUND_FAILS;
use crate::halt::{Halt, Stop};
use crate::jit::{Fate, Kernel, Program, Seed};
use crate::method::Job;
use crate::method::check::Exposure;
use crate::method::estimand::{Estimand, RareSide};
use crate::method::measure::{ChangeOfMeasure, Outputs, Pause, Plan};
use crate::method::refusal::Reason;
use crate::source::Diagnostic;

pub struct Weighted {
    estimand: Arc<Estimand>,
    pub plan: Plan,
    kernel: Kernel,
    /// Whether the kernel runs whole paths side by side, which needs a plan without a step in between.
    is_batched: bool,
    /// Follows the rest of a cycle, from where a path has met the event.
    rest: Option<Kernel>,
    no_cycles: Halt,
}

/// How a path ended.
#[derive(Clone, Copy)]
pub enum Ending {
    Success {
        ratio: f64,
        value: f64,
        duration: f64,
    },
    Failure,
    /// It can never end.
    Deadlock,
    /// With its likelihood ratio so far.
    CutOff(f64),
}

pub struct WeightedWorker<'a> {
    sampler: &'a Weighted,
    batched: Option<BatchFollower<'a>>,
    single: Option<Single<'a>>,
    /// The sum of the likelihood ratios of its successful paths, and their number.
    hits: (f64, f64),
}

/// The means to follow one path at a time.
pub struct Single<'a> {
    sampler: &'a Weighted,
    pub follower: Follower<'a>,
    path: Path,
    /// For each distribution of starts, a fresh path in each of its first states.
    fresh: Vec<Vec<Option<Path>>>,
    rest: Option<(Follower<'a>, Path)>,
    /// For each early delay, whether it ended early on the last path.
    pub were_early: Vec<bool>,
}

impl Weighted {
    /// Only if it `keeps_paths` can it add them to a batch.
    pub fn new(
        job: &Job<'_>,
        measure: ChangeOfMeasure<'_>,
        keeps_paths: bool,
    ) -> Result<Self, Halt> {
        let ChangeOfMeasure { program, plan } = measure;
        let is_long_run = job.estimand.ratio() == Some(RareSide::Numerator);
        let rest = (is_long_run && !plan.finishes_cycles).then(|| {
            let mut whole = Estimand::clone(&job.estimand);
            whole.stratum = None;
            let mut program = whole.measurement().program(job.model());
            // Putting an incremental kernel in a state would cost more than the whole cycle.
            program.observer.is_restless = true;
            Kernel::for_walks(&program, job.stop)
        });

        let start = plan.only_start().filter(|_| !keeps_paths && rest.is_none());
        let kernel = match start {
            Some(start) => {
                let model = &program.model.starting_in(start);
                Kernel::for_batches(&Program { model, ..program }, job.stop)?
            }
            None => Kernel::for_walks(&program, job.stop)?,
        };
        Ok(Self {
            estimand: job.estimand.clone(),
            is_batched: start.is_some(),
            plan,
            kernel,
            rest: rest.transpose()?,
            no_cycles: job.refuse(Reason::NoCycles),
        })
    }

    /// `profile` names and explains the method. The rest of it is filled in from a few paths.
    pub fn sampler(self, job: &Job<'_>, mut profile: Profile) -> Result<Sampler, Halt> {
        let mut worker = self.worker_within(LONGEST_IN_A_TRIAL);
        let (batch, cost) = Batch::trial(&mut worker, job.seed, job.stop)?;
        if batch.unknown > 0 {
            return Err(job.refuse(Reason::LongPaths));
        }

        let weight = worker.hits.0 / worker.hits.1;
        profile.weight_of_a_hit = if weight.is_normal() { weight } else { 1.0 };
        (profile.weighted, profile.ratio, profile.cost) = (true, None, cost);
        profile.pilot_steps += batch.steps;
        profile.values = match self.plan.greatest_weight {
            Some(greatest) if self.is_yes_no() => {
                profile.map.scale *= greatest;
                Values::YesNo
            }
            Some(high) => Values::Bounded { low: 0.0, high },
            None => Values::Unbounded,
        };
        drop(worker);
        Ok(Sampler::new(profile, Arc::new(self)))
    }

    /// A yes or no then stands for the greatest weight, or for none.
    fn is_yes_no(&self) -> bool {
        self.plan.has_sink && self.plan.greatest_weight.is_some()
    }

    fn worker_within(&self, longest: u64) -> WeightedWorker<'_> {
        let (model, ends) = (&self.estimand.model, Some(&self.plan.ends));
        WeightedWorker {
            sampler: self,
            batched: (self.is_batched)
                .then(|| BatchFollower::new(&self.kernel, model, ends, longest)),
            single: (!self.is_batched).then(|| self.single(Seed::new(0), longest)),
            hits: (0.0, 0.0),
        }
    }

    pub fn single(&self, seed: Seed, longest: u64) -> Single<'_> {
        let follower = |kernel, ends| {
            let mut follower = Follower::new(kernel, seed).ending_in(&self.estimand.model, ends);
            follower.longest = longest;
            let path = follower.start();
            (follower, path)
        };
        let is_home = self.estimand.cycles().map(|cycles| &cycles.is_home);
        let rest = self.rest.as_ref().map(|kernel| follower(kernel, is_home));
        let (follower, path) = follower(&self.kernel, Some(&self.plan.ends));

        let fresh = self.plan.starts.iter();
        Single {
            sampler: self,
            follower,
            path,
            fresh: fresh
                .map(|starts| vec![None; starts.len().min(MOST_FRAMES)])
                .collect(),
            rest,
            were_early: Vec::new(),
        }
    }
}

impl Source for Weighted {
    fn worker(&self) -> Box<dyn Worker + '_> {
        Box::new(self.worker_within(LONGEST_WEIGHTED))
    }

    fn exposures(&self) -> Vec<Exposure> {
        let exposure = |bias| Exposure {
            bias: Some(bias),
            ..Exposure::of(self.estimand.clone())
        };
        self.plan
            .of_clocks
            .clone()
            .map(exposure)
            .into_iter()
            .collect()
    }
}

impl Single<'_> {
    /// Follows a path from its start, and notes a bound that it breaks and, if the batch wants it, the way that it took.
    pub fn path(&mut self, batch: &mut Batch, stop: &Stop) -> Result<Ending, Halt> {
        let Weighted { plan, kernel, .. } = self.sampler;
        let Some(mut before) = self.jump(0) else {
            return Ok(Ending::Failure);
        };
        before *= self.shorten_delays();
        let mut trail = batch.paths.is_some().then(SamplePath::default);

        let mut counts = false;
        for _ in 0..self.follower.longest {
            match self.leg(trail.as_mut(), stop)? {
                Rest::Trapped => return Ok(Ending::Deadlock),
                Rest::CutOff => break,
                Rest::Done | Rest::Crossed => {}
            }
            let mut outputs = Outputs::of(kernel.outputs(&self.path.frame));
            counts |= outputs.counts;
            (outputs.ratio, outputs.counts) = (before * outputs.ratio, counts);

            match outputs.pause {
                Pause::BrokenBound => {
                    let broken = || self.broken_bound("the guide rises in the mean from");
                    batch.broken_bound.get_or_insert_with(broken);
                    plan.stop_watching(kernel, &mut self.path.frame);
                }
                Pause::Shortcut(number) if let Some(ratio) = self.jump(number) => {
                    before = outputs.ratio * ratio;
                }
                _ => return self.ended(&outputs, trail, batch, stop),
            }
        }
        Ok(Ending::CutOff(
            before * plan.ratio_so_far(kernel.registers(&self.path.frame)),
        ))
    }

    /// The time at which the last path ended.
    pub fn now(&self) -> f64 {
        self.sampler.kernel.now(&self.path.frame)
    }

    /// Moves to a state from one of the plan's distributions, and gives its likelihood ratio.
    fn jump(&mut self, number: usize) -> Option<f64> {
        let starts = &self.sampler.plan.starts[number];
        let position = starts.draw(self.follower.walker.stream())?;
        let (state, ratio) = starts.get(position);
        match self.fresh[number].get_mut(position) {
            // Clocks are drawn anew for each path.
            _ if self.sampler.plan.of_clocks.is_some() => self.follower.restart(&mut self.path),
            Some(Some(fresh)) => self.path.copy_from(fresh),
            kept => {
                self.follower.restart_in(&mut self.path, state);
                kept.into_iter()
                    .for_each(|kept| *kept = Some(self.path.clone()));
            }
        }
        Some(ratio)
    }

    /// Gives their likelihood ratio.
    fn shorten_delays(&mut self) -> f64 {
        let Weighted { plan, kernel, .. } = self.sampler;
        self.were_early.clear();
        let mut ratio = 1.0;
        for delay in &plan.early {
            let is_early = delay.draw(kernel, &mut self.path.frame, self.follower.walker.stream());
            ratio *= delay.ratio(is_early);
            self.were_early.push(is_early);
        }
        ratio
    }

    /// Follows the path until it pauses.
    fn leg(&mut self, trail: Option<&mut SamplePath>, stop: &Stop) -> Result<Rest, Halt> {
        let (kernel, path) = (&self.sampler.kernel, &mut self.path);
        let Some(trail) = trail else {
            return self.follower.finish(path, stop);
        };
        trail.begin_leg(kernel.state(&path.frame));
        loop {
            match self.follower.step(path, stop)? {
                Some(rest) => return Ok(rest),
                None => trail.add_step(kernel.chosen(&path.frame), kernel.now(&path.frame)),
            }
        }
    }

    fn ended(
        &mut self,
        outputs: &Outputs,
        trail: Option<SamplePath>,
        batch: &mut Batch,
        stop: &Stop,
    ) -> Result<Ending, Halt> {
        let ending = outputs.ending();
        let Ending::Success {
            ratio, duration, ..
        } = ending
        else {
            return Ok(ending);
        };
        if let (Some(paths), Some(trail)) = (&mut batch.paths, trail) {
            paths.push(SamplePath {
                weight: ratio,
                ..trail
            });
        }
        if (self.sampler.plan.greatest_weight).is_some_and(|greatest| ratio > greatest) {
            let broken = || self.broken_bound("a path weighs too much when it comes to");
            batch.broken_bound.get_or_insert_with(broken);
        }

        let Some((follower, rest)) = &mut self.rest else {
            return Ok(ending);
        };
        follower.restart_in(rest, self.sampler.kernel.state(&self.path.frame));
        Ok(
            match (
                follower.finish(rest, stop)?,
                follower.kernel.outputs(&rest.frame),
            ) {
                (Rest::Done, &[value, length]) if length.is_finite() => Ending::Success {
                    ratio,
                    value,
                    duration,
                },
                (Rest::CutOff, _) => Ending::CutOff(f64::INFINITY),
                _ => Ending::Deadlock,
            },
        )
    }

    fn broken_bound(&self, what: &str) -> Diagnostic {
        let state = self.sampler.kernel.state(&self.path.frame);
        let state = self.sampler.estimand.model.state_text(state);
        let message = format!("the weights are not bounded: {what} the state {state}");
        Diagnostic::new(BOUND_FAILS, message)
    }
}

impl WeightedWorker<'_> {
    /// `uniform` decides a yes or no.
    #[inline]
    fn add(&mut self, ending: Ending, uniform: f64, batch: &mut Batch) -> Result<(), Halt> {
        let Weighted { plan, estimand, .. } = self.sampler;
        let unit = plan.greatest_weight.filter(|_| self.sampler.is_yes_no());
        let value = match ending {
            Ending::Success { ratio, value, .. } => {
                self.hits = (self.hits.0 + ratio, self.hits.1 + 1.0);
                ratio * value
            }
            Ending::Failure => 0.0,
            Ending::Deadlock => match estimand.ratio() {
                None => 0.0,
                Some(RareSide::Numerator) => return Err(self.sampler.no_cycles.clone()),
                Some(RareSide::Denominator) => f64::INFINITY,
            },
            Ending::CutOff(ratio) => {
                batch.cut_off(plan.greatest_weight.unwrap_or(ratio) / unit.unwrap_or(1.0));
                0.0
            }
        };
        if estimand.renewal.is_some() {
            batch.durations.push(match ending {
                Ending::Success { duration, .. } => duration,
                _ => 0.0,
            });
        }
        batch.values.push(match unit {
            Some(unit) if value <= unit => f64::from(uniform * unit < value),
            Some(unit) => value / unit,
            None => plan.known + value,
        });
        Ok(())
    }
}

impl Worker for WeightedWorker<'_> {
    fn fill(
        &mut self,
        seed: Seed,
        count: usize,
        batch: &mut Batch,
        stop: &Stop,
    ) -> Result<(), Halt> {
        let plan = &self.sampler.plan;
        let mut endings = Vec::with_capacity(count);

        if let Some(batched) = &mut self.batched {
            let finished = batched.run(seed, count, stop)?;
            let of_start = plan.starts[0].get(0).1;
            endings.extend(finished.rows().map(|row| {
                let mut outputs = Outputs::of(row);
                outputs.ratio *= of_start;
                (outputs.ending(), 0.0)
            }));
            for early in &finished.ended_early {
                endings[early.path].0 = match early.fate {
                    Fate::Trapped => Ending::Deadlock,
                    _ => Ending::CutOff(of_start * plan.ratio_so_far(&early.registers)),
                };
            }
            batch.steps += finished.steps;
        }

        if let Some(single) = &mut self.single {
            single.follower.reseed(seed);
            (single.rest.iter_mut()).for_each(|(follower, _)| follower.reseed(seed.named("rest")));
            for _ in 0..count {
                let ending = single.path(batch, stop)?;
                endings.push((ending, single.follower.walker.stream().uniform()));
            }
            let of_rest = single.rest.iter().map(|(follower, _)| follower.steps());
            batch.steps += single.follower.steps() + of_rest.sum::<u64>();
        }

        (endings.into_iter()).try_for_each(|(ending, uniform)| self.add(ending, uniform, batch))
    }
}
