//! `--method reduced`: a small chain is solved, and its solution guides the simulation of the model (Barbot,
//! "Acceleration for statistical model checking", chapters 4 and 5).

mod candidate;
mod countdown;
mod search;
mod tuning;
mod uniformised;

use std::sync::Arc;

use self::candidate::Candidates;
use self::search::Kind;
use super::{Answer, Family, Hints, Proposer};
use crate::guide::reduced::{Classifier, FALSE_ZERO, Given, Storage};
use crate::guide::{Guide, GuideName, Target};
use crate::halt::Halt;
use crate::method::estimand::{Estimand, Reduction};
use crate::method::measure::Form;
use crate::method::race::Offers;
use crate::method::refusal::Reason;
use crate::method::{Job, Method};
use crate::numeric::Cut;

pub struct Reduced;

/// What `--variant` leaves open.
#[derive(Clone, Copy)]
struct Style {
    form: Form,
    /// The two ways to meet a time bound.
    may_discount: bool,
    may_uniformise: bool,
    /// By default, the fastest that memory allows.
    storage: Option<Storage>,
    /// The one kind of reduction to look for.
    only: Option<Kind>,
    /// Whether only the guide is wanted, which must then be one expression.
    is_for_a_guide: bool,
}

impl Style {
    const ANY: Self = Self {
        form: Form::Normalised,
        may_discount: true,
        may_uniformise: true,
        storage: None,
        only: None,
        is_for_a_guide: false,
    };

    fn named(job: &Job<'_>) -> Result<Self, Halt> {
        let with = |change: &dyn Fn(&mut Self)| {
            let mut style = Self::ANY;
            change(&mut style);
            style
        };
        let only = |kind| with(&|style| style.only = Some(kind));
        let stored =
            |storage| with(&|style| (style.may_discount, style.storage) = (false, storage));
        let variant = job.variant(&[
            ("counted", only(Kind::Counted)),
            ("roles", only(Kind::Roles)),
            ("capped", only(Kind::Capped)),
            ("merged", only(Kind::Merged)),
            ("scaled", only(Kind::Scaled)),
            ("normalised", Self::ANY),
            ("sink", with(&|style| style.form = Form::Sink)),
            ("discounted", with(&|style| style.may_uniformise = false)),
            ("uniformised", stored(None)),
            ("square-root", stored(Some(Storage::SquareRoot))),
            ("logarithmic", stored(Some(Storage::Logarithmic))),
        ])?;
        Ok(variant.unwrap_or(Self::ANY))
    }
}

impl Proposer for Reduced {
    fn method(&self) -> Method {
        Method::Reduced
    }

    fn family(&self) -> Family {
        Family::Solved
    }

    fn prior(&self, job: &Job<'_>, hints: Hints) -> f64 {
        let prior = match (&job.estimand.reduction, hints.is_separated) {
            (Some(_), _) => 4.0,
            (None, true) => 0.6,
            (None, false) => 1.2,
        };
        hints.for_a_chain(prior, true)
    }

    /// A reduction is solved for the deadline itself, which may give a bound.
    fn subject(&self, job: &Job<'_>) -> Result<Arc<Estimand>, Halt> {
        job.estimand.rare_side(job).map(Arc::new)
    }

    fn propose(&self, job: &Job<'_>, offers: &mut Offers<'_>) -> Result<Option<Answer>, Halt> {
        job.own_guide(Some(GuideName::Reduced))?;
        let style = Style::named(job)?;
        propose(job, &job.estimand.target(job)?, offers, style)
    }
}

/// `--guide reduced`
pub fn guide(job: &Job<'_>, target: &Target<'_>, name: GuideName) -> Result<Guide, Halt> {
    let style = Style {
        may_uniformise: false,
        is_for_a_guide: true,
        ..Style::ANY
    };
    let guide = Offers::best_guide(job, |offers| propose(job, target, offers, style).map(drop))?;
    Ok(guide.unwrap_or(Guide {
        name,
        chance: 0.0.into(),
        explanation: "The reduction has no path to the goal.".to_owned(),
    }))
}

fn propose(
    job: &Job<'_>,
    target: &Target<'_>,
    offers: &mut Offers<'_>,
    style: Style,
) -> Result<Option<Answer>, Halt> {
    let (classifier, is_alone) = (Classifier::new(target)?, offers.is_alone());
    let mut candidates = Candidates::new(job, target, &classifier, offers, style);
    let found = match &job.estimand.reduction {
        _ if target.until.from > 0.0 => candidates.try_adaptive(),
        Some(reduction) => match given(&mut candidates, reduction) {
            // Where methods compete, the block may simply have been written for another property.
            Err(Cut::Halted(Halt::Failed(fault))) if fault.code == FALSE_ZERO && !is_alone => {
                search::run(&mut candidates)
            }
            other => other,
        },
        None => search::run(&mut candidates),
    };
    found.map_err(|cut| job.refuse_guide(cut))?;
    candidates.conclude()
}

fn given(candidates: &mut Candidates<'_, '_>, reduction: &Reduction) -> Result<(), Cut> {
    let (job, classifier) = (candidates.job, candidates.classifier);
    let small = match (&reduction.estimand, classifier.survives) {
        (small, true) => small.clone(),
        (small, false) => small.complement().rare_side(job)?,
    };
    let small = Classifier::new(&small.target(job)?)?;

    let made = Given::new(classifier, &small, &reduction.block, &mut candidates.effort);
    let (given, reduction) = made.map_err(|cut| match cut {
        Cut::States => {
            let cause = "the reduced model has more states than --max-states allows";
            job.refuse(Reason::Budget(cause.to_owned())).into()
        }
        other => other,
    })?;

    candidates.of_mapping = given.check(
        &reduction,
        job.seed.named("mapping"),
        &mut candidates.effort,
    )?;
    candidates.try_reduction(reduction)?;
    if !candidates.has_any() {
        candidates.try_adaptive()?;
    }
    Ok(())
}
