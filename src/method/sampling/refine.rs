//! Sampling with a solved region as its guide. The region grows for as long as that costs less than the samples that
//! it saves.

use super::bias::{Bias, Pace, Shortcuts};
use super::engine::{self, Engine, Pilot};
use super::refusal::{self, Reason};
use crate::guide::Guide;
use crate::guide::likely::region::{Region, Search};
use crate::guide::likely::{Aim, Purpose};
use crate::halt::Halt;
use crate::method::{Estimator, Job, Profile};
use crate::numeric::{Cut, Effort};

/// Units of `Effort` in one step of a small model.
const WORK_PER_STEP: f64 = 10.0;

/// Growth that costs less than this is not weighed against anything: compiling a pilot would cost as much.
const CHEAP_WORK: u64 = 1 << 24;

/// A region that successful paths leave this seldom is good enough to try.
const SMALL_LEAK: f64 = 0.01;

/// A full region gets this many more rounds to exchange its states.
const ROUNDS_WHEN_FULL: usize = 8;

const PILOT_SAMPLES: usize = 2048;
const LEAST_PILOT_WORK: f64 = 1e6;

/// A pilot's variance is believed if it rests on this many effective samples.
const ENOUGH_EFFECTIVE: f64 = 64.0;

/// The share of the answer that the sum over dominant paths may leave to sampling.
const DOMINANT_ACCURACY: f64 = 1e-4;

/// The estimators of Reijsbergen's chapter 6. The dominant paths are those that stay in the region.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Estimate {
    Plain,
    /// The dominant paths count with their known chance, and as zero when they are drawn.
    Plus,
    /// They are never drawn.
    PlusPlus,
}

impl Estimate {
    pub const NAMES: &[&str] = &["plain", "plus", "plus-plus"];

    fn named(job: &Job<'_>, aim: &Aim<'_>, name: Option<&str>) -> Result<Self, Halt> {
        let has_sum = !aim.until.is_timed() && matches!(aim.purpose, Purpose::Chance);
        match name {
            None | Some("plus-plus") if has_sum => Ok(Self::PlusPlus),
            Some("plus") if has_sum => Ok(Self::Plus),
            None | Some("plain") => Ok(Self::Plain),
            Some(name) => {
                let cause = format!("the variant `{name}` is for the chance of a path without a time bound");
                Err(refusal::of(job, Reason::Structure(cause, "--variant plain")))
            }
        }
    }
}

/// A region, and what its growth has cost.
struct Growth<'a> {
    region: Region<'a>,
    effort: Effort<'a>,
    rounds_when_full: usize,
}

/// A bias, with what a pilot thought of it.
struct Trial {
    bias: Bias,
    engine: Engine,
    pilot: Pilot,
    /// The work that the run would take, in steps.
    work: f64,
}

impl<'a> Growth<'a> {
    fn new(job: &Job<'a>, aim: &'a Aim<'a>, search: Search) -> Result<Self, Cut> {
        let mut effort = job.allowance();
        let mut growth = Self { region: Region::new(aim, search, &mut effort)?, effort, rounds_when_full: 0 };
        while growth.can_grow() && growth.region.leak() > SMALL_LEAK && growth.can_afford(CHEAP_WORK) {
            growth.grow()?;
        }
        Ok(growth)
    }

    fn can_grow(&self) -> bool {
        // A round takes about as much as all before it.
        !self.region.is_closed() && self.rounds_when_full < ROUNDS_WHEN_FULL && self.can_afford(self.effort.work / 3)
    }

    fn can_afford(&self, work: u64) -> bool {
        self.effort.spent() < work
    }

    fn grow(&mut self) -> Result<(), Cut> {
        self.rounds_when_full += usize::from(self.region.is_full());
        self.region.improve(&mut self.effort)
    }

    fn bias(&mut self, aim: &Aim<'_>, estimate: Estimate) -> Result<Bias, Cut> {
        let shortcuts = self.region.shortcuts()?;
        let tables = self.region.tables();
        let pace = Pace::Scaled(self.region.slices().clone());
        let mut bias = Bias {
            starts: self.region.starts(),
            guide: Some(tables.chance()),
            shortcuts: shortcuts.map(|(numbers, exits)| Shortcuts { number: tables.of_node(&numbers), exits }),
            ..Bias::of_factors(aim, tables.factors(Bias::slice()), pace)
        };
        match estimate {
            Estimate::Plain => {}
            Estimate::Plus => {
                // What the sum leaves out is not sampled either, so it has to be negligible.
                let dominant = self.region.dominant(f64::EPSILON, &mut self.effort)?;
                if dominant.rest <= 1e-12 {
                    (bias.known, bias.counts_after) = (dominant.chance, Some(tables.is_outside()));
                }
            }
            Estimate::PlusPlus => {
                let dominant = self.region.dominant(DOMINANT_ACCURACY, &mut self.effort)?;
                (bias.known, bias.starts) = (dominant.chance, dominant.others);
            }
        }
        Ok(bias)
    }

    fn trial(&mut self, job: &Job<'_>, aim: &Aim<'_>, estimate: Estimate, profile: &Profile) -> Result<Trial, Halt> {
        let bias = self.bias(aim, estimate).map_err(|cut| refusal::of_cut(job, cut))?;
        let mut profile = profile.clone();
        profile.summary = format!("{} states", self.region.len());
        profile.explanation += &self.region.explanation();
        if bias.known > 0.0 {
            profile.explanation += &format!("\nThe paths that stay among them have the chance {:.6e}.", bias.known);
        }
        let mut engine = Engine::new(job, aim, &bias, profile)?;
        let work = (self.effort.spent() as f64 / WORK_PER_STEP / 2.0).max(LEAST_PILOT_WORK).min(job.effort / 4.0);
        let samples = if self.region.leak() > SMALL_LEAK { PILOT_SAMPLES } else { PILOT_SAMPLES / 8 };
        let pilot = engine.pilot(job, job.seed.named("trial").child(self.effort.spent()), samples, work)?;
        let doubt = (ENOUGH_EFFECTIVE / pilot.effective).max(1.0).powi(2);
        let work = pilot.variance.max(doubt - 1.0) * doubt * pilot.cost * (2.0 / job.precision).powi(2);
        Ok(Trial { bias, engine, pilot, work })
    }

    /// Grows and tries until the run would cost no more than that has.
    fn best(mut self, job: &Job<'_>, aim: &Aim<'_>, estimate: Estimate, profile: &Profile) -> Result<Trial, Halt> {
        let (mut best, mut pilots): (Option<Trial>, f64) = (None, 0.0);
        loop {
            let trial = match self.trial(job, aim, estimate, profile) {
                Err(Halt::Unfit(_)) if self.can_grow() || best.is_some() => None,
                other => Some(other?),
            };
            pilots += trial.as_ref().map_or(0.0, |trial| trial.pilot.work);
            // A larger region is the safer one, so a smaller one has to be clearly better.
            best = match (best, trial) {
                (Some(old), Some(new)) if 4.0 * old.work < new.work => Some(old),
                (old, new) => new.or(old),
            };
            let spent = self.effort.spent();
            let is_enough = |trial: &mut Trial| trial.work <= spent as f64 / WORK_PER_STEP + pilots || !self.can_grow();
            if let Some(best) = best.take_if(is_enough) {
                return Ok(best);
            }
            while self.can_grow() && self.can_afford(2 * spent) {
                match (self.grow(), &mut best) {
                    (Ok(()), _) => {}
                    (Err(Cut::Halted(halt)), _) => return Err(halt),
                    (Err(cut), best) => return best.take().ok_or_else(|| refusal::of_cut(job, cut)),
                }
            }
        }
    }
}

pub fn estimator<'a>(
    job: &Job<'a>,
    aim: &'a Aim<'a>,
    search: Search,
    variant: Option<&str>,
    profile: Profile,
) -> Result<Estimator, Halt> {
    let estimate = Estimate::named(job, aim, variant)?;
    let growth = Growth::new(job, aim, search).map_err(|cut| refusal::of_cut(job, cut))?;
    if growth.region.is_hopeless() {
        return Ok(engine::known(aim, &profile, 0.0, "no path leads to the goal"));
    }
    growth.best(job, aim, estimate, &profile)?.engine.finish(job, aim)
}

/// The bias of the guide that improves itself, and what there is to say about it.
pub fn adaptive<'a>(job: &Job<'a>, aim: &'a Aim<'a>) -> Result<(Bias, String), Halt> {
    let search = Search::Scouting(job.seed.named("scout"));
    let growth = Growth::new(job, aim, search).map_err(|cut| refusal::of_cut(job, cut))?;
    let best = growth.best(job, aim, Estimate::named(job, aim, None)?, &super::profile(job, "adaptive"))?;
    Ok((best.bias, best.engine.explanation().to_owned()))
}

/// Splitting needs the guide only roughly, so no pilot judges it.
pub fn guide<'a>(job: &Job<'a>, aim: &'a Aim<'a>, search: Search, name: &'static str) -> Result<Guide, Halt> {
    let grown = Growth::new(job, aim, search).and_then(|mut growth| {
        while growth.can_grow() && growth.region.leak() > 10.0 * SMALL_LEAK && growth.can_afford(16 * CHEAP_WORK) {
            growth.grow()?;
        }
        Ok(growth.region)
    });
    let region = grown.map_err(|cut| refusal::of_cut(job, cut))?;
    Ok(Guide { name, chance: region.tables().chance(), explanation: region.explanation() })
}
