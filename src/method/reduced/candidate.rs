//! A sampler that a reduction guides, and what a pilot says that a run with it would cost.

use super::deadline::Deadline;
use crate::guide::Target;
use crate::guide::reduced::{Classifier, Reduction, SLACK, Solved, Storage};
use crate::guide::{Guide, GuideName};
use crate::halt::Halt;
use crate::method::sampling::refusal::{self, Reason};
use crate::method::sampling::{Bias, Bound, Engine, Form, Pace, Pilot};
use crate::method::{Estimator, Job, Profile, Sampler, Values};
use crate::model::{Expr, Input, Time, number};
use crate::numeric::{Cut, Effort};
use crate::source::Diagnostic;

const VARIANTS: &[&str] = &[
    "counted",
    "roles",
    "capped",
    "merged",
    "scaled",
    "normalised",
    "sink",
    "discounted",
    "uniformised",
    "square-root",
    "logarithmic",
];
/// The first variants each name a kind of reduction.
const KINDS: usize = 5;
const PILOT_PATHS: usize = 1000;
/// A pilot with fewer effective samples than this tells little.
const TRUSTED: f64 = 25.0;

/// What `--variant` leaves open.
#[derive(Clone, Copy)]
pub struct Style {
    pub form: Form,
    /// The two ways to meet a time bound.
    pub may_discount: bool,
    pub may_uniformise: bool,
    /// By default, the fastest that memory allows.
    pub storage: Option<Storage>,
    /// The one kind of reduction to look for.
    pub only: Option<&'static str>,
}

impl Style {
    /// Only a discounted guide is an expression.
    pub const FOR_A_GUIDE: Self = Self {
        form: Form::Normalised,
        may_discount: true,
        may_uniformise: false,
        storage: None,
        only: None,
    };

    pub fn named(job: &Job<'_>) -> Result<Self, Halt> {
        let any = Self {
            may_uniformise: true,
            ..Self::FOR_A_GUIDE
        };
        match job.choices.variant.as_deref() {
            None | Some("normalised" | "normalized") => Ok(any),
            Some("sink") => Ok(Self {
                form: Form::Sink,
                ..any
            }),
            Some("uniformised" | "uniformized") => Ok(Self {
                may_discount: false,
                ..any
            }),
            Some("square-root") => Ok(Self {
                may_discount: false,
                storage: Some(Storage::SquareRoot),
                ..any
            }),
            Some("logarithmic") => Ok(Self {
                may_discount: false,
                storage: Some(Storage::Logarithmic),
                ..any
            }),
            Some("discounted") => Ok(Self::FOR_A_GUIDE),
            Some(other) => match VARIANTS[..KINDS].iter().find(|kind| **kind == other) {
                Some(kind) => Ok(Self {
                    only: Some(kind),
                    ..any
                }),
                None => Err(refusal::of(
                    job,
                    Reason::Variant(other.to_owned(), VARIANTS),
                )),
            },
        }
    }

    pub fn allows(self, kind: &str) -> bool {
        self.only.is_none_or(|only| only == kind)
    }
}

enum Runner {
    Engine(Box<Engine>),
    Deadline(Box<Deadline>),
}

pub struct Candidate {
    runner: Runner,
    pub guide: Guide,
    pub pilot: Pilot,
    /// Why its pilot is not to be believed.
    pub doubt: Option<&'static str>,
    pub warnings: Vec<Diagnostic>,
}

fn profile(summary: String, explanation: String) -> Profile {
    Profile {
        guide: Some("reduced"),
        summary,
        explanation,
        ..Profile::new("reduced", Values::Unbounded, 1.0)
    }
}

impl Reduction {
    fn profile(&self) -> Profile {
        let states = self.states();
        let explanation = format!(
            "The reduction has {states} states. It is {}",
            self.description
        );
        Profile {
            heeds: self.variables(),
            ..profile(format!("{states} reduced states"), explanation)
        }
    }
}

impl Candidate {
    const UNTRIED: Pilot = Pilot {
        mean: 0.0,
        variance: f64::INFINITY,
        effective: 0.0,
        work: 0.0,
        cost: 1.0,
    };

    fn new(runner: Runner, chance: Expr) -> Self {
        let guide = Guide {
            name: GuideName::Reduced,
            chance,
            explanation: String::new(),
        };
        let mut candidate = Self {
            runner,
            guide,
            pilot: Self::UNTRIED,
            doubt: None,
            warnings: Vec::new(),
        };
        candidate.guide.explanation = candidate.profile().explanation.clone();
        candidate
    }

    /// Guided by an expression that does not read the time. Under a time bound, it discounts time as `solved` does.
    pub fn stationary(
        job: &Job,
        aim: &Target,
        reduction: &Reduction,
        plain: Expr,
        solved: &Solved,
        form: Form,
    ) -> Result<Self, Halt> {
        let discount = solved.discount;
        let in_time = match discount > 0.0 {
            true => {
                &plain
                    * ((Expr::from(aim.until.to) - Input::Now) * discount)
                        .min(700.0)
                        .exp()
            }
            false => plain.clone(),
        };
        let mut aim = aim.clone();
        for transition in aim
            .transitions
            .iter_mut()
            .filter(|_| reduction.is_mapped.can_fail())
        {
            let updated = |id| {
                transition
                    .updates
                    .iter()
                    .find(|update| update.0 == id)
                    .map(|update| update.1.unchecked())
            };
            let placed = reduction.is_mapped.substitute(updated);
            transition.checks.push(placed);
        }
        let mut bias = Bias::guided(
            &aim,
            if aim.model.time == Time::Discrete {
                &in_time
            } else {
                &plain
            },
        );
        (bias.form, bias.bound) = (form, solved.is_bound.then_some(Bound { slack: SLACK }));
        let mut profile = reduction.profile();
        if discount > 0.0 {
            bias.pace = Pace::Hurried(discount);
            profile.explanation += &format!(
                "\nTime is discounted at the rate {}.",
                number((discount * 1e3).round() / 1e3)
            );
        }
        Ok(Self::new(
            Runner::Engine(Box::new(Engine::new(job, &aim, &bias, profile)?)),
            in_time.min(1.0),
        ))
    }

    /// Guided by the solution for each number of steps left.
    pub fn uniformised(
        aim: &Target,
        target: &Classifier,
        reduction: &Reduction,
        style: Style,
        effort: &mut Effort,
    ) -> Result<Option<Self>, Cut> {
        let deadline = Deadline::new(aim, target, reduction, style, reduction.profile(), effort)?;
        Ok(deadline.map(|deadline| Self::new(Runner::Deadline(Box::new(deadline)), 1.0.into())))
    }

    /// Guided by the model's own chain on the states that matter most.
    pub fn learned(job: &Job, aim: &Target, form: Form) -> Result<Self, Halt> {
        let (mut bias, explanation, doubt) = crate::method::sampling::adaptive(job, aim)?;
        bias.form = form;
        let profile = profile("the likeliest states solved".to_owned(), explanation);
        let chance = bias.guide.clone().unwrap_or(1.0.into());
        Ok(Self::new(
            Runner::Engine(Box::new(Engine::new(job, aim, &bias, profile)?)),
            chance,
        )
        .doubted(doubt))
    }

    pub fn doubted(self, doubt: Option<&'static str>) -> Self {
        Self { doubt, ..self }
    }

    fn profile(&self) -> &Profile {
        match &self.runner {
            Runner::Engine(engine) => engine.profile(),
            Runner::Deadline(deadline) => deadline.profile(),
        }
    }

    /// Runs a pilot of about this much work at most.
    pub fn try_out(&mut self, job: &Job, round: u64, work: f64) -> Result<(), Halt> {
        let seed = job.seed.named("reduction").child(round);
        self.pilot = match &mut self.runner {
            Runner::Engine(engine) => engine.pilot(job, seed, PILOT_PATHS, work)?,
            Runner::Deadline(deadline) => deadline.pilot(job, seed, PILOT_PATHS, work)?,
        };
        Ok(())
    }

    /// The greatest weight of a path, if there is one.
    pub fn bound(&self) -> Option<f64> {
        let profile = self.profile();
        match profile.values {
            Values::Bounded { high, .. } => Some(high),
            Values::YesNo => Some(profile.scale.abs()),
            Values::Unbounded => None,
        }
    }

    pub fn is_trusted(&self) -> bool {
        self.pilot.effective >= TRUSTED
    }

    /// The standard error of the pilot's mean.
    pub fn error(&self) -> f64 {
        self.pilot.mean / self.pilot.effective.max(1.0).sqrt()
    }

    /// The work of a run to this relative half-width, in steps of a small model.
    pub fn work(&self, precision: f64) -> f64 {
        let Pilot {
            mean,
            variance,
            effective,
            cost,
            ..
        } = self.pilot;
        if !(mean > 0.0 && effective > 0.0) {
            return f64::INFINITY;
        }
        // Few effective samples have most likely missed the weights that make the variance.
        let variance = variance * (1.0 + (TRUSTED / effective).powi(2));
        let samples = match self.bound() {
            Some(bound) => {
                8.0 * variance.min(bound / mean) / precision.powi(2)
                    + 6.0 * bound / mean / precision
            }
            None => 4.0 * variance / precision.powi(2) + 1000.0,
        };
        samples * cost
    }

    pub fn finish(self, job: &Job, aim: &Target) -> Result<Estimator, Halt> {
        let guarantee = match self.bound() {
            Some(bound) => {
                format!("\nIt bounds the model, so no path weighs more than {bound:.3e}.")
            }
            None => {
                "\nIt is not known to bound the model, so the interval is asymptotic.".to_owned()
            }
        };
        let complete = |profile: &mut Profile| {
            profile.explanation += &guarantee;
            profile.warnings.extend(self.warnings);
        };
        match self.runner {
            Runner::Engine(mut engine) => {
                complete(&mut engine.profile);
                engine.finish(job, aim)
            }
            Runner::Deadline(mut deadline) => {
                complete(&mut deadline.profile);
                Ok(Estimator::Sampled(deadline))
            }
        }
    }
}
