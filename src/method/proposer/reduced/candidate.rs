//! Turns reductions into samplers, and offers them.

use std::sync::Arc;

use super::Style;
use super::tuning::*;
use super::uniformised::Uniformised;
use crate::guide::reduced::{Classifier, Mesh, Reduction, Scaling, Solved};
use crate::guide::{Guide, GuideName, Target};
use crate::halt::Halt;
use crate::method::Job;
use crate::method::measure::{Bias, Form, Pace};
use crate::method::proposer::Answer;
use crate::method::proposer::adaptive::{self, Settings};
use crate::method::race::Offers;
use crate::method::refusal::Reason;
use crate::method::sampler::{Profile, Sampler, Values, Weighted};
use crate::model::{Expr, Input, Time, number};
use crate::numeric::{Cut, Effort};
use crate::source::{Code, Diagnostic};

const POOR_GUIDE: Code = Code::warning(73);

pub struct Candidates<'a, 'o> {
    pub job: &'a Job<'a>,
    pub target: &'a Target<'a>,
    pub classifier: &'a Classifier<'a>,
    pub offers: &'a mut Offers<'o>,
    pub style: Style,
    pub effort: Effort<'a>,
    /// What speaks against the mapping that the user gave, unless it turns out to bound the model.
    pub of_mapping: Option<Diagnostic>,
    answer: Option<Answer>,
}

/// A reduction that meets a limit or a fault is merely not available: it may hold states that the model never reaches.
pub fn available<T>(result: Result<T, Cut>) -> Result<Option<T>, Cut> {
    match result {
        Err(stopped @ Cut::Halted(Halt::Stopped)) => Err(stopped),
        other => Ok(other.ok()),
    }
}

/// The same for what runs on the model itself, whose faults are real.
pub fn possible<T>(result: Result<T, Cut>) -> Result<Option<T>, Cut> {
    match result {
        Err(fault @ Cut::Halted(Halt::Failed(_))) => Err(fault),
        other => available(other),
    }
}

impl<'a, 'o> Candidates<'a, 'o> {
    pub fn new(
        job: &'a Job<'a>,
        target: &'a Target<'a>,
        classifier: &'a Classifier<'a>,
        offers: &'a mut Offers<'o>,
        style: Style,
    ) -> Self {
        Self {
            job,
            target,
            classifier,
            offers,
            style,
            effort: job.allowance(),
            of_mapping: None,
            answer: None,
        }
    }

    pub fn has_any(&self) -> bool {
        self.answer.is_some() || self.offers.best().is_some()
    }

    /// Whether the best so far has weights that cannot exceed a bound.
    pub fn has_bound(&self) -> bool {
        let is_bounded = |profile: &Profile| profile.values != Values::Unbounded;
        self.answer.is_some()
            || self
                .offers
                .best()
                .is_some_and(|best| is_bounded(best.profile()))
    }

    /// Whether an attempt that takes so much work may pay.
    pub fn proceeds(&mut self, next: f64) -> Result<bool, Halt> {
        Ok(self.answer.is_none() && self.offers.proceed(next.max(BRIEF))?)
    }

    pub fn conclude(self) -> Result<Option<Answer>, Halt> {
        if !self.has_any() {
            let cause = "it found no reduction that guides paths".to_owned();
            return Err(self.job.refuse(Reason::Budget(cause)));
        } else if !self.has_bound() && !self.offers.is_credible() && self.offers.is_alone() {
            let cause = "in a pilot run, a few paths carried nearly all the weight, or another guide gave more";
            let own = self
                .offers
                .best()
                .and_then(|best| best.profile().doubt.clone());
            let poor = own
                .filter(|doubt| doubt.code == POOR_GUIDE)
                .unwrap_or(self.poor(cause));
            self.offers.doubt(Some(poor));
        }
        Ok(self.answer)
    }

    fn poor(&self, cause: &str) -> Diagnostic {
        let message = "the reduction guides poorly, so the estimate may be far too low";
        Diagnostic::new(POOR_GUIDE, message)
            .at(self.job.span(), "")
            .note(cause)
            .help("allow a larger one with --max-states, or use --method restart")
    }

    /// Builds a reduction of at most so many states.
    pub fn build<T>(
        &mut self,
        states: usize,
        make: impl FnOnce(&'a Classifier<'a>, &mut Effort) -> Result<T, Cut>,
    ) -> Result<T, Cut> {
        (self.effort).within(states, u64::MAX, |effort| make(self.classifier, effort))
    }

    /// Tries the ways to use a reduction, and gives the least price among them.
    pub fn try_reduction(&mut self, mut reduction: Reduction) -> Result<f64, Cut> {
        let (classifier, style) = (self.classifier, self.style);
        let (mut price, mut is_too_small) = (f64::INFINITY, false);

        if !classifier.survives {
            let solved = possible(reduction.solve(classifier, &mut self.effort))?;
            let Some(solved) = solved.filter(|it| it.at_start >= SMALLEST || it.is_bound) else {
                return Ok(price);
            };
            if solved.at_start < SMALLEST && solved.at_start > 0.0 {
                let cause = format!("the chance is below {SMALLEST:e}, too small for its numbers");
                return Err(self
                    .job
                    .refuse(Reason::Structure(cause, "smaller constants"))
                    .into());
            }
            is_too_small =
                available(reduction.is_too_small(classifier, &solved, &mut self.effort))?
                    != Some(false);
            if style.may_discount || !classifier.is_timed() {
                let guide = reduction.guide(classifier, &solved);
                price = self.try_stationary(&reduction, guide, &solved, is_too_small)?;
            }
        }

        if classifier.is_timed()
            && style.may_uniformise
            && price > BRIEF / 3.0
            && self.answer.is_none()
        {
            // The vectors must cost less than the run that they could save.
            let worth = match style.may_discount {
                true => (price * Effort::WORK_PER_STEP).min(MOST_FOR_VECTORS) as u64,
                false => u64::MAX,
            };
            let make = |effort: &mut Effort| {
                Uniformised::new(self.target, classifier, &reduction, style, effort)
            };
            let made = possible(self.effort.within(usize::MAX, worth, make))?.flatten();

            // Nothing else has checked where a given reduction rules out survival.
            let is_unchecked = classifier.survives && self.job.estimand.reduction.is_some();
            if let Some(made) = made.filter(|made| !is_unchecked || made.is_bound) {
                let profile = made.profile(self.profile(&reduction, 1.0.into()));
                price =
                    price.min(self.offer(Ok(Sampler::new(profile, Arc::new(made))), is_too_small)?);
            }
        }
        Ok(price)
    }

    pub fn try_scaled(&mut self, scaling: Scaling, mut reduction: Reduction) -> Result<(), Cut> {
        let solved = available(reduction.solve(self.classifier, &mut self.effort))?;
        let Some(mut solved) = solved.filter(|solved| solved.at_start > 0.0) else {
            return Ok(());
        };
        let seed = self.job.seed.named("scaling");
        let guide = scaling.guide(self.classifier, &reduction, &solved, seed, &mut self.effort);
        if let Some(guide) = available(guide)? {
            solved.discount *= scaling.factor;
            self.try_stationary(&reduction, guide, &solved, false)?;
        }
        Ok(())
    }

    pub fn try_mesh(&mut self, mesh: Mesh) -> Result<(), Cut> {
        let found = available(mesh.solve(&mut self.effort))?.flatten();
        if let Some(found) = found.filter(|found| found.solved.at_start >= SMALLEST) {
            self.try_stationary(&found.reduction, found.guide, &found.solved, false)?;
        }
        Ok(())
    }

    /// Tries the model's own chain on the states that matter most. Among rivals, that is a method of its own.
    pub fn try_adaptive(&mut self) -> Result<(), Cut> {
        if !self.offers.is_alone() || self.style.only.is_some() {
            return Ok(());
        }
        let mut settings = Settings::usual(self.job);
        (settings.name, settings.form) = (GuideName::Reduced, self.style.form);
        settings.may_divide = !self.style.is_for_a_guide;
        match adaptive::propose(self.job, self.offers, &settings) {
            Err(Halt::Unfit(_)) if self.has_any() => {}
            answer => self.answer = answer?,
        }
        Ok(())
    }

    /// Guided by an expression that does not read the time. Under a time bound, it discounts time as `solved` does.
    fn try_stationary(
        &mut self,
        reduction: &Reduction,
        guide: Expr,
        solved: &Solved,
        is_too_small: bool,
    ) -> Result<f64, Cut> {
        let (job, discount, mut target) = (self.job, solved.discount, self.target.clone());
        let in_time = match discount > 0.0 {
            true => {
                &guide
                    * ((Expr::from(target.until.to) - Input::Now) * discount)
                        .min(700.0)
                        .exp()
            }
            false => guide.clone(),
        };
        for transition in target
            .transitions
            .iter_mut()
            .filter(|_| reduction.is_mapped.can_fail())
        {
            let update = |id| {
                transition
                    .updates
                    .iter()
                    .find(|(written, _)| *written == id)
            };
            let check = (reduction.is_mapped).substitute(|id| Some(update(id)?.1.unchecked()));
            transition.checks.push(check);
        }

        let is_discrete = target.model.time == Time::Discrete;
        let mut bias = Bias::guided(&target, if is_discrete { &in_time } else { &guide });
        // The side of a ratio that is sampled plainly has no bound.
        (bias.form, bias.is_bound) = (
            self.style.form,
            solved.is_bound && job.estimand.ratio().is_none(),
        );
        if bias.is_hopeless() {
            self.answer = Answer::of_no_path(job);
            return Ok(0.0);
        }

        if !solved.is_bound && bias.form == Form::Normalised {
            bias.defend(&target, job.estimand.lingering());
        }

        let mut profile = self.profile(reduction, in_time.min(1.0));
        if discount > 0.0 {
            bias.pace = Pace::Discounted(discount);
            let rate = number((discount * 1e3).round() / 1e3);
            profile.explanation += &format!("\nTime is discounted at the rate {rate}.");
        }
        let weighted = Weighted::new(job, bias.compile(&target), false);
        self.offer(
            weighted.and_then(|weighted| weighted.sampler(job, profile)),
            is_too_small,
        )
    }

    fn profile(&self, reduction: &Reduction, chance: Expr) -> Profile {
        let states = reduction.states();
        let explanation = format!(
            "The reduction has {states} states. It is {}",
            reduction.description
        );
        Profile {
            summary: format!("{states} reduced states"),
            heeds: reduction.variables(),
            guide: Some(Guide {
                name: GuideName::Reduced,
                chance,
                explanation: explanation.clone(),
            }),
            ..Profile::of(self.job, explanation)
        }
    }

    /// Gives its price.
    fn offer(&mut self, sampler: Result<Sampler, Halt>, is_too_small: bool) -> Result<f64, Cut> {
        let offered = sampler.and_then(|mut sampler| {
            let profile = &mut sampler.profile;
            let bounded = |bound: f64| {
                format!("\nIt bounds the model, so no path weighs more than {bound:.3e}.")
            };
            profile.explanation += &match profile.values {
                Values::Bounded { high, .. } => bounded(high),
                Values::YesNo => bounded(profile.map.scale.abs()),
                Values::Unbounded => {
                    let cause = "the reduced model's answer still grows with its size";
                    profile.doubt = is_too_small.then(|| self.poor(cause));
                    profile.warnings.extend(self.of_mapping.clone());
                    "\nIt is not known to bound the model, so the interval is asymptotic."
                        .to_owned()
                }
            };
            self.offers.offer(sampler)
        });
        let receipt = possible(offered.map_err(Cut::from))?;
        Ok(receipt.map_or(f64::INFINITY, |receipt| receipt.price))
    }
}
