//! The guides from likely paths, by themselves, for splitting. A model with clocks is stood in for by the Markov chain
//! with the same means.

use super::refine;
use super::refusal::{self, ADAPTIVE, Reason};
use crate::analysis::markov_twin;
use crate::guide::region::Search;
use crate::guide::{FLOOR, Orders, Target, paths, zones};
use crate::guide::{Guide, GuideName};
use crate::halt::Halt;
use crate::method::Job;
use crate::model::Question;

pub fn paths_guide(job: &Job<'_>) -> Result<Guide, Halt> {
    on_twin(job, |aim| of_types(job, aim))
}

pub fn zones_guide(job: &Job<'_>) -> Result<Guide, Halt> {
    on_twin(job, |aim| of_zones(job, aim))
}

pub fn zva_guide(job: &Job<'_>) -> Result<Guide, Halt> {
    on_twin(job, |aim| {
        refine::guide(job, aim, Search::Likeliest, GuideName::Zva)
    })
}

pub fn adaptive_guide(job: &Job<'_>) -> Result<Guide, Halt> {
    on_twin(job, |aim| {
        refine::guide(
            job,
            aim,
            Search::RandomWalks(job.seed.named("scout")),
            GuideName::Adaptive,
        )
    })
}

fn on_twin(
    job: &Job<'_>,
    make: impl FnOnce(&Target<'_>) -> Result<Guide, Halt>,
) -> Result<Guide, Halt> {
    let twin = markov_twin(job.model());
    let aim = match job.question() {
        Question::Until(until) => Target::until(job, &twin, until.clone())?,
        _ => Target::on(job, &twin)?,
    };
    let guide = make(&aim)?;
    // What is impossible for the aim may be possible for the model, or in the next cycle.
    Ok(Guide {
        chance: guide.chance.max(FLOOR),
        ..guide
    })
}

pub(super) fn of_types(job: &Job<'_>, aim: &Target<'_>) -> Result<Guide, Halt> {
    if !aim.is_reaching() {
        return Err(refusal::of(job, Reason::Window));
    }
    let guide = paths::guide(aim, job.seed.named("paths"), &mut job.allowance());
    guide
        .map_err(|cut| refusal::of_cut(job, cut))?
        .ok_or_else(|| {
            let cause =
                "the goal does not come apart into types of component that can each fail by itself";
            refusal::of(job, Reason::Structure(cause.to_owned(), ADAPTIVE))
        })
}

pub(super) fn of_zones(job: &Job<'_>, aim: &Target<'_>) -> Result<Guide, Halt> {
    if !aim.is_reaching() {
        return Err(refusal::of(job, Reason::Window));
    }
    let mut effort = job.allowance();
    let orders = Orders::of(aim, job.seed.named("orders"), &mut effort)
        .map_err(|cut| refusal::of_cut(job, cut))?;
    zones::guide(aim, &orders, &mut effort).map_err(|failure| match failure {
        zones::Failure::Cut(cut) => refusal::of_cut(job, cut),
        zones::Failure::Endless => {
            let cause = "it made as many zones as it may, and none of them holds the start";
            refusal::of(job, Reason::Budget(cause.to_owned()))
        }
        zones::Failure::Shape(cause) => refusal::of(job, Reason::Structure(cause, "--method zva")),
    })
}
