//! `--method reduced`: a small chain is solved, and its solution guides the simulation of the model (Barbot,
//! Acceleration for statistical model checking, 2014, chapters 4 and 5).

mod candidate;
mod contest;
mod deadline;
mod search;

use std::sync::Arc;

use self::candidate::{Candidate, Style};
use self::contest::Contest;
use super::sampling::refusal::{self, Reason};
use super::sampling::self_guided;
use super::{Estimator, Job};
use crate::analysis::markov_twin;
use crate::guide::Guide;
use crate::guide::Target;
use crate::guide::reduced::{Classifier, FALSE_ZERO, Given};
use crate::halt::Halt;
use crate::model::{self, Property};
use crate::numeric::Cut;
use crate::source::Code;

const POOR_GUIDE: Code = Code::warning(73);

pub fn estimator(job: &Job<'_>) -> Result<Estimator, Halt> {
    if let Some(name) = job.choices.guide.clone().filter(|name| name != "reduced") {
        return Err(refusal::of(job, Reason::Guide(name)));
    }
    let aim = Target::rarer(job)?;
    let best = best(job, &aim, Style::named(job)?)?;
    let is_free = job.choices.variant.is_none() && job.property.reduction.is_none();
    if is_free
        && best
            .warnings
            .iter()
            .any(|warning| warning.code == POOR_GUIDE)
        && !aim.routes().is_empty()
    {
        match self_guided(job, &aim) {
            Err(Halt::Unfit(_)) => {}
            by_routes => return by_routes,
        }
    }
    best.finish(job, &aim)
}

/// `--guide reduced`. A model with clocks is stood in for by the Markov chain with the same means.
pub fn guide(job: &Job<'_>) -> Result<Guide, Halt> {
    let twin = |property: &Property| Property {
        model: Arc::new(markov_twin(&property.model)),
        ..property.clone()
    };
    let mut property = twin(job.property);
    property.reduction = (job.property.reduction.as_deref()).map(|block| {
        Arc::new(model::Reduction {
            property: twin(&block.property),
            ..block.clone()
        })
    });
    let on_twin = Job {
        property: &property,
        ..job.clone()
    };
    let mut guide = best(&on_twin, &Target::rarer(&on_twin)?, Style::FOR_A_GUIDE)?.guide;
    // A zero of the aim, such as the end of a cycle, is none for another method.
    guide.chance = guide.chance.max(f64::MIN_POSITIVE);
    Ok(guide)
}

fn best(job: &Job<'_>, aim: &Target<'_>, style: Style) -> Result<Candidate, Halt> {
    let target = Classifier::new(aim)?;
    let mut contest = Contest::new(job, aim, &target, style);
    let found = match job.property.reduction.as_deref() {
        _ if aim.until.from > 0.0 => contest.learn(),
        Some(block) => match given(job, block, &target, &mut contest) {
            // Where methods compete, the block may simply have been written for another property.
            Err(Cut::Halted(Halt::Failed(fault)))
                if fault.code == FALSE_ZERO && job.effort.is_finite() =>
            {
                search::run(&mut contest)
            }
            other => other,
        },
        None => search::run(&mut contest),
    };
    found.map_err(|cut| refusal::of_cut(job, cut))?;
    contest.best().ok_or_else(|| {
        refusal::of(
            job,
            Reason::Budget("it found no reduction that guides paths".to_owned()),
        )
    })
}

fn given(
    job: &Job<'_>,
    block: &model::Reduction,
    target: &Classifier,
    contest: &mut Contest,
) -> Result<(), Cut> {
    let on_small = Job {
        property: &block.property,
        ..job.clone()
    };
    let small = Classifier::new(&if target.survives {
        Target::as_asked(&on_small)
    } else {
        Target::of(&on_small)
    }?)?;
    let (given, reduction) =
        Given::new(target, &small, block, &mut contest.effort).map_err(|cut| match cut {
            Cut::States => {
                let cause = "the reduced model has more states than --max-states allows".to_owned();
                refusal::of(job, Reason::Budget(cause)).into()
            }
            other => other,
        })?;
    let warning = given.check(&reduction, job.seed.named("mapping"), &mut contest.effort)?;
    contest.take_given(reduction, warning)
}
