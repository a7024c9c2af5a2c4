//! The one importance-sampling engine: it follows biased paths and weights each by its likelihood ratio.

use super::bias::{Bias, Form, Pace};
use super::program::{
    self, BOUND_BROKEN, COMPLETE, COUNTS, DEADLOCK, DURATION, PAUSE, RATIO, REWARD, SUCCESS, WATCHING,
};
use super::refusal::{self, Reason};
use crate::guide::likely::{Aim, Purpose, Start, Trail};
use crate::halt::{Halt, Stop};
use crate::jit::{Exit, Fate, Frame, Kernel, Seed, Stream, Walker};
use crate::method::reduced::BOUND_FAILS;
use crate::method::shocks::{Audit, BRIEF_AUDIT, Course, Subject};
use crate::method::{Batch, Estimator, Job, Profile, Sampler, Solution, Traps, Values, Worker};
use crate::model::{Expr, Model, Question};
use crate::source::Diagnostic;

/// A path is cut off after this many steps, and one of a pilot after that many.
pub const MOST_STEPS: u64 = 1 << 27;
const MOST_PILOT_STEPS: u64 = 1 << 20;
const STEPS_BETWEEN_POLLS: u64 = 1 << 9;

/// The work of starting and ending a path, in steps of a small model.
const PATH_COST: f64 = 4.0;

/// A worker keeps the frames of this many starts, since making one is slow.
const MOST_FRAMES: usize = 1 << 12;

/// Draws one of some states by weight.
pub struct Lottery {
    /// Each with its likelihood ratio.
    states: Vec<(Vec<f64>, f64)>,
    sums: Vec<f64>,
}

impl Lottery {
    pub fn new(starts: &[Start]) -> Self {
        let possible = || starts.iter().filter(|start| start.weight > 0.0);
        let total: f64 = possible().map(|start| start.weight).sum();
        let add = |sum: &mut f64, start: &Start| {
            *sum += start.weight / total;
            Some(*sum)
        };
        Self {
            states: possible().map(|start| (start.state.clone(), start.chance / start.weight * total)).collect(),
            sums: possible().scan(0.0, add).collect(),
        }
    }

    /// The position of a state. `None` if there is none.
    pub fn draw(&self, stream: &mut Stream) -> Option<usize> {
        let last = self.sums.len().checked_sub(1)?;
        let point = if last == 0 { 0.0 } else { stream.uniform() };
        Some(self.sums[..last].partition_point(|&sum| sum < point))
    }

    pub fn state(&self, position: usize) -> (&[f64], f64) {
        (&self.states[position].0, self.states[position].1)
    }
}

pub struct Engine {
    model: Model,
    /// Where a biased path may end, and where a plain cycle does.
    ends: Expr,
    cycle_ends: Expr,
    biased: Kernel,
    /// For the other side of a ratio, with the regeneration state.
    plain: Option<(Kernel, Vec<f64>)>,
    is_long_run: bool,
    /// Whether the register for the ratio holds its logarithm.
    keeps_logarithm: bool,
    /// The starts, and then the shortcuts by their numbers.
    lotteries: Vec<Lottery>,
    known: f64,
    greatest_weight: Option<f64>,
    no_cycles: Halt,
    pub profile: Profile,
}

/// What some samples that do not count have shown.
#[derive(Clone, Copy, Debug)]
pub struct Pilot {
    /// Of the biased side, where the answer is a ratio.
    pub mean: f64,
    /// The variance of one sample over the square of the mean. Infinite without a hit.
    pub variance: f64,
    /// The number of samples of equal weight that would be as good.
    pub effective: f64,
    pub work: f64,
    pub cost: f64,
}

impl Pilot {
    pub fn of(values: &[f64], work: f64) -> Self {
        let count = values.len() as f64;
        let mean = values.iter().map(|value| value.abs()).sum::<f64>() / count;
        let squares = if mean > 0.0 { values.iter().map(|value| (value / mean).powi(2)).sum() } else { f64::INFINITY };
        let (variance, effective) = ((squares / count - 1.0).max(0.0), count * count / squares);
        Self { mean, variance, effective, work, cost: work / count + PATH_COST }
    }
}

/// Fills in what follows from the question.
pub fn complete(job: &Job, aim: &Aim, profile: Profile) -> Profile {
    let range = match job.question() {
        Question::LongRun(reward) | Question::RewardUntil { reward, .. }
            if reward.expressions().any(|part| part.bounds().low < 0.0) =>
        {
            (f64::NEG_INFINITY, f64::INFINITY)
        }
        Question::LongRun(reward) if reward.steps.is_empty() => (0.0, reward.state.bounds().high),
        Question::LongRun(_) | Question::RewardUntil { .. } => (0.0, f64::INFINITY),
        _ => (0.0, 1.0),
    };
    let ratio = !matches!(aim.purpose, Purpose::Chance);
    Profile { weighted: true, ratio, offset: aim.offset, scale: aim.scale, range, ..profile }
}

/// A guide leads to the goal, and not to the rare steps that make a cycle long or costly. `weights` are those of some
/// biased paths that reached the goal, if they give the samples' values.
pub fn audit_cycles(job: &Job, aim: &Aim, weights: &[f64]) -> Result<Audit, Halt> {
    let Some(program) = program::cycle(aim) else { return Ok(Audit::default()) };
    let is_long_run = matches!(aim.purpose, Purpose::LongRun(_));
    let sample = |outputs: &[f64]| [outputs[REWARD], if is_long_run { outputs[DURATION] } else { 0.0 }];
    let subject = Subject {
        model: aim.model,
        course: Course::Plain(&program),
        start: &aim.origin,
        sample: &sample,
        steps: 0.0,
        must_end: true,
    };
    let weight = Some(weights.iter().sum::<f64>() / weights.len() as f64).filter(|weight| weight.is_normal());
    Ok(Audit::of(job, &subject, BRIEF_AUDIT)?.with_values_weighing(weight.unwrap_or(1.0)))
}

impl Engine {
    /// `profile` names and explains the method; the rest of it is filled in.
    pub fn new(job: &Job, aim: &Aim, bias: &Bias, profile: Profile) -> Result<Self, Halt> {
        let mut profile = complete(job, aim, profile);
        let plain = program::cycle(aim).map(|cycle| Kernel::for_walks(&cycle, job.stop)).transpose()?;
        let greatest_weight = bias.greatest_weight(aim).filter(|weight| plain.is_none() && weight.is_finite());
        profile.values = match greatest_weight {
            Some(greatest) if bias.form == Form::Sink => {
                profile.scale *= greatest;
                Values::YesNo
            }
            Some(high) => Values::Bounded { low: 0.0, high },
            None => Values::Unbounded,
        };
        let shortcuts = bias.shortcuts.iter().flat_map(|shortcuts| &shortcuts.exits);
        Ok(Self {
            model: aim.model.clone(),
            ends: !&aim.until.hold | &aim.until.goal | aim.until.to.is_finite(),
            cycle_ends: program::cycle_end(aim),
            biased: Kernel::for_walks(&program::biased(aim, bias), job.stop)?,
            plain: plain.map(|kernel| (kernel, aim.origin.clone())),
            keeps_logarithm: aim.draws_time() && matches!(bias.pace, Pace::Scaled(_)),
            is_long_run: matches!(aim.purpose, Purpose::LongRun(_)),
            lotteries: [&bias.starts].into_iter().chain(shortcuts).map(|starts| Lottery::new(starts)).collect(),
            known: bias.known,
            greatest_weight,
            no_cycles: refusal::of(job, Reason::NoCycles),
            profile,
        })
    }

    pub fn profile_mut(&mut self) -> &mut Profile {
        &mut self.profile
    }

    /// Draws up to `count` samples, and fewer once they have taken `work`.
    pub fn pilot(&mut self, job: &Job, seed: Seed, count: usize, work: f64) -> Result<Pilot, Halt> {
        Ok(self.try_out(job, seed, count, work, None)?.0)
    }

    /// A pilot that also gives its successful paths.
    pub fn scout(&mut self, job: &Job, seed: Seed, count: usize, work: f64) -> Result<(Pilot, Vec<Trail>), Halt> {
        self.try_out(job, seed, count, work, Some(Vec::new()))
    }

    fn try_out(
        &mut self,
        job: &Job,
        seed: Seed,
        count: usize,
        work: f64,
        trails: Option<Vec<Trail>>,
    ) -> Result<(Pilot, Vec<Trail>), Halt> {
        let mut follower = Follower { trails, ..Follower::new(self, seed) };
        follower.traps.longest = MOST_PILOT_STEPS.min((job.effort / self.biased.cost()) as u64);
        follower.cyclist.iter_mut().for_each(|cyclist| cyclist.traps.longest = follower.traps.longest);
        let mut batch = Batch::default();
        while batch.values.len() < count && (batch.values.is_empty() || follower.work() < work) {
            follower.sample(&mut batch, job.stop)?;
            if batch.unknown > 0 {
                return Err(refusal::of(job, if follower.cut_a_cycle { Reason::NoCycles } else { Reason::LongPaths }));
            }
        }
        let (work, steps, trails) = (follower.work(), follower.steps(), follower.trails.unwrap_or_default());
        self.profile.pilot_steps += steps;
        let values = if self.plain.is_some() && !self.is_long_run { &batch.denominators } else { &batch.values };
        Ok((Pilot::of(values, work), trails))
    }

    pub fn finish(mut self, job: &Job, aim: &Aim) -> Result<Estimator, Halt> {
        if aim.until.to < aim.until.from {
            return Ok(known(aim, &self.profile, f64::from(aim.until.negated), "the time window is empty"));
        }
        if self.lotteries[0].states.is_empty() && self.known == 0.0 {
            return Ok(known(aim, &self.profile, 0.0, "no path leads to the goal"));
        }
        let (pilot, trails) = self.try_out(job, job.seed.named("cost"), 32, 2e5, self.is_long_run.then(Vec::new))?;
        self.profile.cost = pilot.cost;
        audit_cycles(job, aim, &trails.iter().map(|trail| trail.weight).collect::<Vec<_>>())?.record(&mut self.profile);
        Ok(Estimator::Sampled(Box::new(self)))
    }
}

/// The answer when the chance of the aim is certain.
pub fn known(aim: &Aim, profile: &Profile, chance: f64, reason: &str) -> Estimator {
    let value = if let Purpose::RewardUntil(_) = aim.purpose { f64::INFINITY } else { aim.offset + aim.scale * chance };
    Estimator::Known(Solution {
        method: profile.method,
        value,
        interval: (value, value),
        verdict: None,
        summary: reason.to_owned(),
        explanation: format!("No samples are needed: {reason}."),
        warnings: Vec::new(),
    })
}

impl Sampler for Engine {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    fn worker(&self) -> Box<dyn Worker + '_> {
        Box::new(Follower::new(self, Seed::new(0)))
    }
}

/// How a biased path ended, with its likelihood ratio.
enum Ending {
    Success(f64),
    Failure,
    /// It can never end.
    Deadlock,
    CutOff(f64),
}

/// The plain kernel's walker, with a frame in the regeneration state and one to work in.
struct Cyclist<'a> {
    kernel: &'a Kernel,
    walker: Walker<'a>,
    traps: Traps<'a>,
    home: Frame,
    frame: Frame,
}

struct Follower<'a> {
    engine: &'a Engine,
    walker: Walker<'a>,
    frame: Frame,
    /// For each lottery, the frames of its first states.
    frames: Vec<Vec<Option<Frame>>>,
    cyclist: Option<Cyclist<'a>>,
    traps: Traps<'a>,
    /// Paths since the stop signal was read.
    unpolled: u32,
    cut_a_cycle: bool,
    /// The successful paths so far, if they are wanted, and the path at hand.
    trails: Option<Vec<Trail>>,
    trail: Trail,
}

/// Walks until the path is done, which gives `None`, or until it is given up. `note` sees each step.
fn run(
    (walker, frame, kernel): (&mut Walker, &mut Frame, &Kernel),
    traps: &mut Traps,
    stop: &Stop,
    mut note: Option<&mut dyn FnMut(&Frame)>,
) -> Result<Option<Fate>, Halt> {
    let leg = if note.is_some() { 1 } else { STEPS_BETWEEN_POLLS };
    let mut steps = 0;
    loop {
        if walker.advance(frame, f64::NEG_INFINITY..f64::INFINITY, leg)? == Exit::Done {
            return Ok(None);
        }
        note.iter_mut().for_each(|note| note(frame));
        steps += leg;
        if steps % STEPS_BETWEEN_POLLS == 0 {
            stop.check()?;
            match if steps.is_power_of_two() { traps.judge(kernel.state(frame), steps) } else { Fate::GoesOn } {
                Fate::GoesOn => {}
                fate => return Ok(Some(fate)),
            }
        }
    }
}

impl<'a> Follower<'a> {
    fn new(engine: &'a Engine, seed: Seed) -> Self {
        let traps = |ends: &Expr| {
            let mut traps = Traps::new(&engine.model, ends);
            traps.longest = MOST_STEPS;
            traps
        };
        let cyclist = engine.plain.as_ref().map(|(kernel, origin)| {
            let mut walker = Walker::new(kernel, seed.named("plain"));
            let mut home = walker.start();
            walker.place(&mut home, origin);
            Cyclist { kernel, walker, frame: home.clone(), home, traps: traps(&engine.cycle_ends) }
        });
        let mut walker = Walker::new(&engine.biased, seed);
        let frames = engine.lotteries.iter().map(|lottery| vec![None; lottery.states.len().min(MOST_FRAMES)]).collect();
        let frame = walker.start();
        Self {
            engine,
            walker,
            frame,
            frames,
            cyclist,
            traps: traps(&engine.ends),
            unpolled: 0,
            cut_a_cycle: false,
            trails: None,
            trail: Trail::default(),
        }
    }

    fn steps(&self) -> u64 {
        self.walker.steps() + self.cyclist.as_ref().map_or(0, |cyclist| cyclist.walker.steps())
    }

    fn work(&self) -> f64 {
        let plain = self.cyclist.as_ref().map_or(0.0, |cyclist| cyclist.walker.steps() as f64 * cyclist.kernel.cost());
        self.walker.steps() as f64 * self.engine.biased.cost() + plain
    }

    /// Moves to a state of a lottery, and gives its likelihood ratio.
    fn jump(&mut self, number: usize) -> Option<f64> {
        let lottery = &self.engine.lotteries[number];
        let position = lottery.draw(self.walker.stream())?;
        let (state, ratio) = lottery.state(position);
        match self.frames[number].get_mut(position) {
            Some(Some(frame)) => self.frame.clone_from(frame),
            kept => {
                self.walker.restart(&mut self.frame);
                self.walker.place(&mut self.frame, state);
                kept.into_iter().for_each(|kept| *kept = Some(self.frame.clone()));
            }
        }
        Some(ratio)
    }

    /// Walks until the biased path pauses, or is given up.
    fn follow(&mut self, stop: &Stop) -> Result<Option<Fate>, Halt> {
        let kernel = &self.engine.biased;
        if self.trails.is_none() {
            return run((&mut self.walker, &mut self.frame, kernel), &mut self.traps, stop, None);
        }
        let (_, steps) = self.trail.legs.push_mut((kernel.state(&self.frame).to_vec(), Vec::new()));
        let mut note = |frame: &Frame| steps.push((kernel.chosen(frame), kernel.now(frame)));
        run((&mut self.walker, &mut self.frame, kernel), &mut self.traps, stop, Some(&mut note))
    }

    fn biased_path(&mut self, batch: &mut Batch, stop: &Stop) -> Result<Ending, Halt> {
        let kernel = &self.engine.biased;
        let Some(mut before) = self.jump(0) else { return Ok(Ending::Failure) };
        let mut counted = false;
        for pauses in 1..self.traps.longest {
            match self.follow(stop)? {
                None => {}
                Some(Fate::Trapped) => return Ok(Ending::Deadlock),
                Some(_) => break,
            }
            let [ratio, success, pause] = [RATIO, SUCCESS, PAUSE].map(|output| kernel.output(&self.frame, output));
            counted |= kernel.register(&self.frame, COUNTS) != 0.0;
            if success != 0.0 {
                return Ok(if counted { Ending::Success(before * ratio) } else { Ending::Failure });
            } else if pause == BOUND_BROKEN {
                batch.broken_bound.get_or_insert_with(|| self.broken_bound("the guide rises in the mean from"));
                kernel.set_register(&mut self.frame, WATCHING, 0.0);
            } else if let Some(exit) = (pause > 0.0).then(|| self.jump(pause as usize)).flatten() {
                before *= ratio * exit;
            } else {
                return Ok(if pause == DEADLOCK { Ending::Deadlock } else { Ending::Failure });
            }
            if pauses % STEPS_BETWEEN_POLLS == 0 {
                stop.check()?;
            }
        }
        let ratio = kernel.register(&self.frame, program::RATIO_SO_FAR);
        Ok(Ending::CutOff(before * if self.engine.keeps_logarithm { libm::exp(ratio) } else { ratio }))
    }

    fn broken_bound(&self, what: &str) -> Diagnostic {
        let state = self.engine.model.state_text(self.engine.biased.state(&self.frame));
        Diagnostic::new(BOUND_FAILS, format!("the weights are not bounded: {what} the state {state}"))
    }

    /// The reward and the duration until the cycle ends, from the regeneration state or from the end of the biased
    /// path. The reward is infinite if the cycle cannot end. `None` if it is cut off.
    fn cycle(&mut self, goes_on: bool, stop: &Stop) -> Result<Option<(f64, f64)>, Halt> {
        let Some(Cyclist { kernel, walker, traps, home, frame }) = &mut self.cyclist else { return Ok(None) };
        frame.clone_from(home);
        if goes_on {
            walker.place(frame, self.engine.biased.state(&self.frame));
        }
        let fate = run((walker, frame, kernel), traps, stop, None)?;
        if fate == Some(Fate::CutOff) {
            self.cut_a_cycle = true;
            return Ok(None);
        }
        match fate.is_none() && kernel.output(frame, COMPLETE) != 0.0 {
            true => Ok(Some((kernel.output(frame, REWARD), kernel.output(frame, DURATION)))),
            false if self.engine.is_long_run => Err(self.engine.no_cycles.clone()),
            false => Ok(Some((f64::INFINITY, f64::INFINITY))),
        }
    }

    fn sample(&mut self, batch: &mut Batch, stop: &Stop) -> Result<(), Halt> {
        self.unpolled += 1;
        if self.unpolled == 64 {
            self.unpolled = 0;
            stop.check()?;
        }
        let ending = self.biased_path(batch, stop)?;
        if let Some(trails) = &mut self.trails {
            let legs = std::mem::take(&mut self.trail.legs);
            trails.extend(if let Ending::Success(weight) = ending { Some(Trail { weight, legs }) } else { None });
        }
        if self.cyclist.is_some() {
            return self.ratio_sample(ending, batch, stop);
        }
        let engine = self.engine;
        // A yes or no stands for the greatest weight, or for none.
        let unit = engine.greatest_weight.filter(|_| engine.profile.values == Values::YesNo);
        let weight = match ending {
            Ending::Success(ratio) => ratio,
            Ending::Failure | Ending::Deadlock => 0.0,
            Ending::CutOff(ratio) => {
                batch.unknown += 1;
                batch.unknown_mass += engine.greatest_weight.unwrap_or(ratio) / unit.unwrap_or(1.0);
                0.0
            }
        };
        if engine.greatest_weight.is_some_and(|greatest| weight > greatest) {
            batch.broken_bound.get_or_insert_with(|| self.broken_bound("a path weighs too much when it comes to"));
        }
        batch.values.push(match unit {
            Some(unit) if weight <= unit => f64::from(self.walker.stream().uniform() * unit < weight),
            Some(unit) => weight / unit,
            None => engine.known + weight,
        });
        Ok(())
    }

    /// The two sides come from independent paths.
    fn ratio_sample(&mut self, ending: Ending, batch: &mut Batch, stop: &Stop) -> Result<(), Halt> {
        let plain = self.cycle(false, stop)?;
        let sample = match (ending, self.engine.is_long_run) {
            (Ending::CutOff(_), _) => None,
            (Ending::Deadlock, true) => return Err(self.engine.no_cycles.clone()),
            (Ending::Failure, true) => plain.map(|(_, duration)| (0.0, duration)),
            (Ending::Success(ratio), true) => {
                self.cycle(true, stop)?.zip(plain).map(|((reward, _), (_, duration))| (ratio * reward, duration))
            }
            (Ending::Deadlock, false) => Some((f64::INFINITY, 1.0)),
            (Ending::Failure, false) => plain.map(|(reward, _)| (reward, 0.0)),
            (Ending::Success(ratio), false) => plain.map(|(reward, _)| (reward, ratio)),
        };
        if sample.is_none() {
            batch.unknown += 1;
            batch.unknown_mass = f64::INFINITY;
        }
        let (value, denominator) = sample.unwrap_or_default();
        batch.values.push(value);
        batch.denominators.push(denominator);
        Ok(())
    }
}

impl Worker for Follower<'_> {
    fn fill(&mut self, seed: Seed, count: usize, batch: &mut Batch, stop: &Stop) -> Result<(), Halt> {
        self.walker.reseed(seed);
        self.traps.forget();
        if let Some(cyclist) = &mut self.cyclist {
            cyclist.walker.reseed(seed.named("plain"));
            cyclist.traps.forget();
        }
        for _ in 0..count {
            self.sample(batch, stop)?;
        }
        batch.steps += self.steps();
        Ok(())
    }
}
