//! Tries the biases of a growing region in pilots, and keeps the best.

use super::growth::{Estimate, Growth, NO_DOUBT, ROUNDS_WHEN_FULL, SMALL_LEAK};
use crate::guide::Purpose;
use crate::halt::Halt;
use crate::meter::Mark;
use crate::method::sampling::bias::Bias;
use crate::method::sampling::engine::{Engine, Pilot};
use crate::method::sampling::refusal::{self, Reason};
use crate::method::{Job, Profile};
use crate::numeric::{Cut, Effort};

/// With this, the interval of a thousand samples is about as wide as the doubt.
const SPREAD_PER_DOUBT: f64 = 16.0;

/// While a region is unsettled, a potential alone is tried too, for this many stages in each round.
const STAGES: usize = 3;

/// So many stages come first in which variables that look alike are treated alike.
const TIED_STAGES: usize = 6;
const MOST_ROUNDS: usize = 24;

const PILOT_SAMPLES: usize = 2048;
const LEAST_PILOT_WORK: f64 = 2e6;

/// A pilot's variance is believed if it rests on this many effective samples, and its mean if on that many.
const ENOUGH_EFFECTIVE: f64 = 100.0;
const FEWEST_EFFECTIVE: f64 = 8.0;

/// A route that is smaller than the whole by more than this factor needs less precision.
const MINOR_ROUTE: f64 = 10.0;

/// A pilot confirms the earlier ones unless its mean is larger by this factor.
const RISE: f64 = 1.15;

/// By Markov's inequality, any pilot's mean is seldom too high by this factor.
const LUCKIEST: f64 = 32.0;

/// A bias, with what a pilot thought of it.
pub struct Trial {
    pub bias: Bias,
    pub engine: Engine,
    pub pilot: Pilot,
    /// How many it holds.
    pub states: usize,
    /// The work that the run would take, in steps. Infinite if the pilot is not to be believed.
    work: f64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Source {
    Region,
    Potential,
    TiedPotential,
}

/// The trials so far.
struct Contest<'a> {
    job: &'a Job<'a>,
    profile: &'a Profile,
    variant: Option<Estimate>,
    began: Mark,
    /// The answer is thought to be this large, with what other routes add.
    whole: f64,
    best: Option<Trial>,
    /// The pilots have shown that the mean is about this large at least. A poor bias comes out too low.
    least_mean: f64,
    greatest_mean: f64,
    /// How many more potentials are to be tried before any trial is accepted.
    owed_stages: usize,
    lines: Vec<String>,
}

impl Contest<'_> {
    /// Tries a bias, and lets the region learn from its paths. Gives the effective samples of its pilot.
    fn try_bias(&mut self, growth: &mut Growth<'_>, source: Source) -> Result<f64, Cut> {
        let is_solved = source == Source::Region;
        let (job, aim, leak) = (self.job, growth.aim, growth.region.leak());
        let usual = if Estimate::has_sum(aim) && leak <= SMALL_LEAK {
            Estimate::PlusPlus
        } else {
            Estimate::Plain
        };
        let estimate = self.variant.unwrap_or(usual);
        let bias = if is_solved {
            growth.bias(estimate)?
        } else {
            growth.potential_bias(source == Source::TiedPotential)?
        };
        let mut profile = self.profile.clone();
        profile.summary = match source {
            Source::Region => format!("{} states", growth.region.len()),
            Source::Potential => "a fitted potential".to_owned(),
            Source::TiedPotential => "a symmetric potential".to_owned(),
        };
        let least_spread = if is_solved {
            (SPREAD_PER_DOUBT * growth.region.doubt()).min(1.0)
        } else {
            1.0
        };
        (profile.least_spread, profile.knows_every_state) =
            (least_spread, is_solved && growth.region.is_closed());
        let summary = profile.summary.clone();
        let mut engine = Engine::new(job, aim, &bias, profile)?;
        let (seed, work) = (
            job.seed.named("trial").child(self.lines.len() as u64),
            self.began.spent() / 8.0,
        );
        let work = work.max(LEAST_PILOT_WORK).min(job.effort / 8.0);
        let is_leaky = growth.region.can_learn() && leak > SMALL_LEAK;
        let learns = growth.is_unsettled() || growth.region.can_learn() && leak > SMALL_LEAK / 4.0;
        let tried = match learns {
            true => engine.scout(job, seed, PILOT_SAMPLES, work),
            false => engine
                .pilot(job, seed, PILOT_SAMPLES / 4, work)
                .map(|pilot| (pilot, Vec::new())),
        };
        let (pilot, trails) = match tried {
            Err(Halt::Unfit(_)) if learns => {
                self.lines
                    .push(format!("  {summary}: the paths go on for too long"));
                return Ok(0.0);
            }
            other => other?,
        };
        self.lines.push(format!(
            "  {summary}: mean {:.3e}, relative variance {:.1e}, {:.0} effective samples",
            pilot.mean, pilot.variance, pilot.effective
        ));

        let excess = if pilot.effective >= FEWEST_EFFECTIVE {
            1.0 + margin(&pilot)
        } else {
            LUCKIEST
        };
        self.least_mean = self.least_mean.max(pilot.mean / excess);
        // A region that expects much more than its paths bring has exits that lead them astray.
        let is_astray = is_solved
            && !matches!(aim.purpose, Purpose::LongRun(_))
            && 4.0 * pilot.mean < growth.region.chance();
        let is_doubtful = is_solved
            && growth.can_grow()
            && growth.region.doubt() - leak > SMALL_LEAK
            && growth.rounds_when_full < ROUNDS_WHEN_FULL / 2;
        let share = (MINOR_ROUTE * pilot.mean / self.whole).min(1.0);
        let doubt = (ENOUGH_EFFECTIVE / pilot.effective).max(1.0);
        // While the means still rise from one pilot to the next, they are too low.
        let is_rising = !is_solved && pilot.mean > RISE * self.greatest_mean;
        self.greatest_mean = self.greatest_mean.max(pilot.mean);
        let work = match is_leaky && (pilot.effective < FEWEST_EFFECTIVE || is_astray)
            || is_doubtful
            || is_rising
        {
            true => f64::INFINITY,
            false => {
                pilot.variance.max(doubt - 1.0).max(least_spread.powi(2))
                    * doubt
                    * pilot.cost
                    * (2.0 / job.precision).powi(2)
                    * share
            }
        };
        self.best
            .take_if(|best| best.pilot.mean * (1.0 + margin(&best.pilot)) < self.least_mean);
        // A later guide is the safer one, so an earlier one has to be clearly better.
        let is_better = self
            .best
            .as_ref()
            .is_none_or(|best| work <= 2.0 * best.work);
        if work.is_finite() && is_better && pilot.mean * (1.0 + margin(&pilot)) >= self.least_mean {
            self.best = Some(Trial {
                bias,
                engine,
                pilot,
                states: if is_solved { growth.region.len() } else { 0 },
                work,
            });
        }
        if learns && !self.is_decided() {
            growth.region.learn(&trails, &mut growth.effort)?;
        }
        Ok(pilot.effective)
    }

    /// Whether the run would cost no more than the preparation has.
    fn is_decided(&self) -> bool {
        self.owed_stages == 0
            && self
                .best
                .as_ref()
                .is_some_and(|best| best.work <= self.began.spent())
    }

    /// Keeps the model's own weights beyond the region if they do well.
    fn try_bridges(&mut self, growth: &mut Growth<'_>) -> Result<(), Cut> {
        growth.region.set_plain_beyond(true, &mut growth.effort)?;
        (0..3).try_for_each(|_| growth.grow())?;
        if self.try_bias(growth, Source::Region)? < ENOUGH_EFFECTIVE {
            growth.region.set_plain_beyond(false, &mut growth.effort)?;
        }
        Ok(())
    }

    fn hold(&mut self, growth: &mut Growth<'_>) -> Result<(), Cut> {
        let (mut stages, mut on_growth, mut has_grown) = (0, self.began.spent(), true);
        let mut may_bridge = !growth.aim.until.is_timed();
        for _ in 0..MOST_ROUNDS {
            let mut is_learning = self.variant.is_none() && growth.is_unsettled();
            self.owed_stages = if is_learning {
                STAGES.saturating_sub(stages)
            } else {
                0
            };
            let is_poor = has_grown && self.try_bias(growth, Source::Region)? < ENOUGH_EFFECTIVE;
            if is_poor && may_bridge && growth.is_unsettled() && growth.rounds_when_full > 0 {
                may_bridge = false;
                self.try_bridges(growth)?;
            }
            for _ in 0..STAGES {
                if is_learning && !self.is_decided() {
                    let is_tied =
                        (stages < TIED_STAGES || stages % STAGES == 0) && growth.region.can_tie();
                    let source = if is_tied {
                        Source::TiedPotential
                    } else {
                        Source::Potential
                    };
                    is_learning = self.try_bias(growth, source)? > 0.0;
                    (stages, self.owed_stages) = (
                        stages + 1,
                        if is_learning {
                            self.owed_stages.saturating_sub(1)
                        } else {
                            0
                        },
                    );
                }
            }
            if self.is_decided() || !growth.can_grow() {
                break;
            }
            // While potentials are being learned, the region gets the smaller part of the work.
            has_grown = !is_learning || 4.0 * on_growth < self.began.spent();
            if has_grown {
                let (mark, work) = (
                    Mark::now(),
                    self.began.spent() * Effort::WORK_PER_STEP / 8.0,
                );
                let work = growth.effort.spent() + work as u64;
                growth.grow()?;
                growth.grow_while(NO_DOUBT, work)?;
                while growth.is_promising() && growth.can_grow() {
                    growth.grow()?;
                }
                on_growth += mark.spent();
            }
        }
        Ok(())
    }
}

/// The share by which a pilot's mean may well be off.
fn margin(pilot: &Pilot) -> f64 {
    0.02 + 3.0 / pilot.effective.sqrt()
}

/// Grows the region and tries it, until the run would cost no more than that has.
pub fn best(
    job: &Job<'_>,
    mut growth: Growth<'_>,
    variant: Option<Estimate>,
    profile: &Profile,
    (began, whole): (Mark, f64),
) -> Result<Trial, Halt> {
    let mut contest = Contest {
        job,
        profile,
        variant,
        began,
        whole,
        best: None,
        least_mean: 0.0,
        greatest_mean: 0.0,
        owed_stages: 0,
        lines: Vec::new(),
    };
    let mut best = match (contest.hold(&mut growth), contest.best) {
        (Err(Cut::Halted(halt)), _) => return Err(halt),
        (_, Some(best)) => best,
        (Err(cut), None) => return Err(refusal::of_cut(job, cut)),
        (Ok(()), None) => {
            let cause = format!(
                "no guide that it made on {} states gave a pilot to trust",
                growth.region.len()
            );
            return Err(refusal::of(job, Reason::Distrusted(cause, contest.lines)));
        }
    };
    // The effort ran out before a second opinion, or no pilot was good enough to measure its own variance.
    let is_unsettled = contest.owed_stages > 0
        || growth.is_promising() && !growth.can_grow()
        || growth.is_unsettled()
            && best.pilot.effective < ENOUGH_EFFECTIVE / 2.0
            && MINOR_ROUTE * best.pilot.mean > whole;
    let doubt = match growth.is_starved() {
        true => Some("the guide had room for too few states"),
        false => is_unsettled.then_some("the guide had not settled when its preparation ended"),
    };
    best.engine
        .profile
        .warnings
        .extend(doubt.map(|doubt| refusal::doubtful_guide(job, doubt)));
    let explanation = &mut best.engine.profile.explanation;
    *explanation += &format!(
        "{}\nThe pilots:\n{}",
        growth.region.explanation(),
        contest.lines.join("\n")
    );
    if best.bias.known > 0.0 {
        *explanation += &format!(
            "\nThe paths that stay among the states have the chance {:.6e}.",
            best.bias.known
        );
    }
    Ok(best)
}
