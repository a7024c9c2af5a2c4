//! The guides that `--guide` can name. Any of them serves any method that takes one.

use super::{adaptive, reduced, splitting};
use crate::guide::{FLOOR, Guide, GuideName, Orders, Target, paths, zones};
use crate::halt::Halt;
use crate::method::Job;
use crate::method::refusal::{self, ADAPTIVE, Reason};

pub fn guide_by_name(job: &Job<'_>, name: GuideName) -> Result<Guide, Halt> {
    let make: fn(&Job<'_>, &Target<'_>, GuideName) -> Result<Guide, Halt> = match name {
        GuideName::Compositional | GuideName::Monolithic | GuideName::Learned => {
            return splitting::guide(job, name);
        }
        GuideName::Paths => |job, target, _| of_types(job, target),
        GuideName::Zones => |job, target, _| of_zones(job, target),
        GuideName::Zva | GuideName::Adaptive => adaptive::guide,
        GuideName::Reduced => reduced::guide,
        GuideName::ByHand => return Err(refusal::unknown_guide(name.name())),
    };

    // These need a Markov chain, so the one with the same means stands in for a model with clocks.
    let mut twin = job.estimand.twin();
    twin.is_partial |= twin.renewal.is_some();
    if twin
        .until()
        .is_none_or(|until| until.to.is_infinite() && name == GuideName::Reduced)
    {
        twin = twin.rare_side(job)?;
    }
    let job = &job.on(twin);
    let guide = make(job, &job.estimand.target(job)?, name)?;

    // What is impossible for the target may be possible for the model, or in the next cycle.
    Ok(Guide {
        chance: guide.chance.max(FLOOR),
        ..guide
    })
}

pub fn of_types(job: &Job<'_>, target: &Target<'_>) -> Result<Guide, Halt> {
    if !target.is_reaching() {
        return Err(job.refuse(Reason::Window));
    }
    let guide = paths::guide(target, job.seed.named("paths"), &mut job.allowance());
    guide.map_err(|cut| job.refuse_guide(cut))?.ok_or_else(|| {
        let cause =
            "the goal does not come apart into types of component that can each fail by itself";
        job.refuse(Reason::Structure(cause.to_owned(), ADAPTIVE))
    })
}

/// Each transition's order of rarity.
pub fn orders(job: &Job<'_>, target: &Target<'_>) -> Result<Orders, Halt> {
    if !target.is_reaching() {
        return Err(job.refuse(Reason::Window));
    }
    Orders::of(target, job.seed.named("orders"), &mut job.allowance())
        .map_err(|cut| job.refuse_guide(cut))
}

pub fn of_zones(job: &Job<'_>, target: &Target<'_>) -> Result<Guide, Halt> {
    let guide = zones::guide(target, &orders(job, target)?, &mut job.allowance());
    guide.map_err(|failure| match failure {
        zones::Failure::Cut(cut) => job.refuse_guide(cut),
        zones::Failure::Endless => {
            let cause = "it made as many zones as it may, and none of them holds the start";
            job.refuse(Reason::Budget(cause.to_owned()))
        }
        zones::Failure::Shape(cause) => job.refuse(Reason::Structure(cause, "--method zva")),
    })
}
