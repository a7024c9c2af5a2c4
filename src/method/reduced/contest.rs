//! Compares reductions by pilot runs, and keeps the best.

use super::POOR_GUIDE;
use super::candidate::{Candidate, Style};
use crate::guide::Target;
use crate::guide::reduced::{Classifier, Interpolated, Mesh, Reduction, Scaling, Solved};
use crate::halt::Halt;
use crate::method::Job;
use crate::method::sampling::refusal::{self, Reason};
use crate::numeric::{Cut, Effort};
use crate::source::Diagnostic;

/// A run that needs no more steps than this is not worth improving.
pub const BRIEF: f64 = 1e7;
const SMALLEST: f64 = 1e-300;
const LEAST_PILOT: f64 = 3e6;
/// A finite-sample interval is worth this many times the work.
const WORTH_OF_A_BOUND: f64 = 10.0;

pub struct Contest<'a> {
    pub job: &'a Job<'a>,
    pub aim: &'a Target<'a>,
    pub target: &'a Classifier<'a>,
    pub style: Style,
    pub effort: Effort<'a>,
    best: Option<Candidate>,
    /// The answer is above this, say the pilots. A guide that misses a route shows only by a mean that is too low.
    least_answer: f64,
    pilots: u64,
}

/// A reduction that meets a limit or a fault is merely not available: it may hold states that the model never reaches.
pub fn available<T>(result: Result<T, Cut>) -> Result<Option<T>, Cut> {
    match result {
        Ok(value) => Ok(Some(value)),
        Err(
            Cut::States | Cut::Memory | Cut::Work | Cut::Halted(Halt::Failed(_) | Halt::Unfit(_)),
        ) => Ok(None),
        Err(stopped) => Err(stopped),
    }
}

/// The same for what runs on the model itself, whose faults are real.
pub fn possible<T>(result: Result<T, Cut>) -> Result<Option<T>, Cut> {
    match result {
        Err(fault @ Cut::Halted(Halt::Failed(_))) => Err(fault),
        other => available(other),
    }
}

impl<'a> Contest<'a> {
    pub fn new(
        job: &'a Job<'a>,
        aim: &'a Target<'a>,
        target: &'a Classifier<'a>,
        style: Style,
    ) -> Self {
        Self {
            job,
            aim,
            target,
            style,
            effort: job.allowance(),
            best: None,
            least_answer: 0.0,
            pilots: 0,
        }
    }

    pub fn best(self) -> Option<Candidate> {
        let doubt = self
            .best
            .as_ref()
            .and_then(|best| self.doubt(best).filter(|_| best.bound().is_none()));
        let mut best = self.best?;
        if let Some(doubt) = doubt {
            // Where methods compete, another will do better.
            if self.job.effort.is_finite() {
                return None;
            }
            let warning = Diagnostic::new(
                POOR_GUIDE,
                "the reduction guides poorly, so the estimate may be far too low",
            );
            let help = "allow a larger one with --max-states, or use --method restart";
            best.warnings
                .push(warning.at(self.job.span(), "").note(doubt).help(help));
        }
        Some(best)
    }

    fn is_outdone(&self, candidate: &Candidate) -> bool {
        candidate.pilot.mean + 3.0 * candidate.error() < self.least_answer
    }

    fn doubt(&self, candidate: &Candidate) -> Option<&'static str> {
        if self.is_outdone(candidate) {
            Some("a pilot run with another guide gave a higher value")
        } else if !candidate.is_trusted() {
            Some("in a pilot run, a few paths carried nearly all the weight")
        } else {
            candidate.doubt
        }
    }

    pub fn has_credible(&self) -> bool {
        self.best
            .as_ref()
            .is_some_and(|best| self.doubt(best).is_none())
    }

    pub fn has_bound(&self) -> bool {
        self.best
            .as_ref()
            .is_some_and(|best| best.bound().is_some())
    }

    /// The steps that a run would take, with a penalty for doubt.
    fn score(&self, candidate: &Candidate) -> f64 {
        let work = candidate.work(self.job.precision);
        match candidate.bound() {
            Some(0.0) => 0.0,
            Some(_) => work / WORTH_OF_A_BOUND,
            None if self.doubt(candidate).is_none() => work,
            None if self.is_outdone(candidate) => 1e12 * work,
            None => 1e3 * work,
        }
    }

    pub fn best_score(&self) -> f64 {
        self.best
            .as_ref()
            .map_or(f64::INFINITY, |best| self.score(best))
    }

    pub fn steps_spent(&self) -> f64 {
        self.effort.spent() as f64 / Effort::WORK_PER_STEP
    }

    /// Runs a pilot, keeps the candidate if it is the best so far, and gives its score.
    fn consider(&mut self, mut candidate: Candidate) -> Result<f64, Cut> {
        self.pilots += 1;
        let work = (self.steps_spent() / 4.0)
            .max(LEAST_PILOT)
            .min(self.effort.left() as f64 / Effort::WORK_PER_STEP / 2.0);
        if possible(
            candidate
                .try_out(self.job, self.pilots, work)
                .map_err(Cut::from),
        )?
        .is_none()
        {
            return Ok(f64::INFINITY);
        }
        available(
            self.effort
                .spend((candidate.pilot.work * Effort::WORK_PER_STEP) as usize),
        )?;
        // However poor a guide, its pilot is seldom 30 times too high: that is Markov's inequality.
        let mean = candidate.pilot.mean;
        self.least_answer = self
            .least_answer
            .max(mean - 3.0 * candidate.error())
            .max(mean / 30.0);
        let score = self.score(&candidate);
        if self.best.is_none() || score < self.best_score() {
            self.best = Some(candidate);
        }
        Ok(score)
    }

    /// Tries the ways to use a reduction, and gives the best score among them.
    pub fn try_reduction(&mut self, mut reduction: Reduction) -> Result<f64, Cut> {
        let Self {
            job,
            aim,
            target,
            style,
            ..
        } = *self;
        let (mut score, mut doubt) = (f64::INFINITY, None);
        if !target.survives {
            let Some(solved) = possible(reduction.solve(target, &mut self.effort))? else {
                return Ok(score);
            };
            if solved.at_start < SMALLEST && !solved.is_bound {
                return Ok(score);
            } else if solved.at_start < SMALLEST && solved.at_start > 0.0 {
                let cause = format!("the chance is below {SMALLEST:e}, too small for its numbers");
                return Err(refusal::of(job, Reason::Structure(cause, "smaller constants")).into());
            }
            if available(reduction.is_too_small(target, &solved, &mut self.effort))? != Some(false)
            {
                doubt = Some("the reduced model's answer still grows with its size");
            }
            if style.may_discount || !target.is_timed() {
                let candidate = Candidate::stationary(
                    job,
                    aim,
                    &reduction,
                    reduction.guide(target, &solved),
                    &solved,
                    style.form,
                )?;
                score = self.consider(candidate.doubted(doubt))?;
            }
        }
        if target.is_timed() && style.may_uniformise && score > BRIEF / WORTH_OF_A_BOUND {
            // The vectors must cost less than the run that they could save.
            let worth = if style.may_discount {
                (score * Effort::WORK_PER_STEP).min(2e9) as u64
            } else {
                u64::MAX
            };
            let uniformised = |effort: &mut Effort| {
                Candidate::uniformised(aim, target, &reduction, style, effort)
            };
            let candidate = possible(self.effort.within(usize::MAX, worth, uniformised))?.flatten();
            // Nothing else has checked where a given reduction rules out survival.
            let is_unchecked = target.survives && job.property.reduction.is_some();
            if let Some(candidate) =
                candidate.filter(|candidate| !is_unchecked || candidate.bound().is_some())
            {
                score = score.min(self.consider(candidate.doubted(doubt))?);
            }
        }
        Ok(score)
    }

    pub fn try_scaled(&mut self, scaling: Scaling, mut reduction: Reduction) -> Result<(), Cut> {
        let Self {
            job,
            aim,
            target,
            style,
            ..
        } = *self;
        let solved = available(reduction.solve(target, &mut self.effort))?;
        let Some(solved) = solved.filter(|solved| solved.at_start > 0.0) else {
            return Ok(());
        };
        let guide = scaling.guide(
            target,
            &reduction,
            &solved,
            job.seed.named("scaling"),
            &mut self.effort,
        );
        let Some(guide) = available(guide)? else {
            return Ok(());
        };
        let solved = Solved {
            discount: solved.discount * scaling.factor,
            ..solved
        };
        self.consider(Candidate::stationary(
            job, aim, &reduction, guide, &solved, style.form,
        )?)
        .map(drop)
    }

    pub fn try_mesh(&mut self, mesh: Mesh) -> Result<(), Cut> {
        let Some(Interpolated {
            reduction,
            solved,
            guide,
        }) = available(mesh.solve(&mut self.effort))?
            .flatten()
            .filter(|found| found.solved.at_start >= SMALLEST)
        else {
            return Ok(());
        };
        self.consider(Candidate::stationary(
            self.job,
            self.aim,
            &reduction,
            guide,
            &solved,
            self.style.form,
        )?)
        .map(drop)
    }

    pub fn take_given(
        &mut self,
        reduction: Reduction,
        warning: Option<Diagnostic>,
    ) -> Result<(), Cut> {
        self.try_reduction(reduction)?;
        match &mut self.best {
            Some(best) => best
                .warnings
                .extend(warning.filter(|_| best.bound().is_none())),
            None => self.learn()?,
        }
        Ok(())
    }

    pub fn learn(&mut self) -> Result<(), Cut> {
        // Under a limit on the effort, methods compete, and that guide is a competitor of its own.
        if self.job.effort.is_finite() || self.style.only.is_some() {
            return Ok(());
        }
        // Learning must cost less than the run that it could save.
        let effort = if self.has_credible() {
            self.best_score()
        } else {
            f64::INFINITY
        };
        match Candidate::learned(
            &Job {
                effort,
                ..self.job.clone()
            },
            self.aim,
            self.style.form,
        ) {
            Ok(candidate) => self.consider(candidate).map(drop),
            Err(Halt::Unfit(_)) if self.best.is_some() => Ok(()),
            Err(halt) => Err(halt.into()),
        }
    }

    /// Half of the work that is left may go into one reduction.
    pub fn build<T>(
        &mut self,
        states: usize,
        make: impl FnOnce(&'a Classifier<'a>, &mut Effort) -> Result<T, Cut>,
    ) -> Result<T, Cut> {
        self.effort
            .within(states, self.effort.left() / 2, |effort| {
                make(self.target, effort)
            })
    }
}
