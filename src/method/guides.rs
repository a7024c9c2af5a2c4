//! The guides that `--guide` can name. Any of them serves any method that takes one.

use super::{Job, reduced, sampling, splitting};
use crate::guide::{Guide, GuideName};
use crate::halt::Halt;
use crate::source::{Code, Diagnostic};

const UNKNOWN_GUIDE: Code = Code::error(312);

pub fn guide_by_name(job: &Job<'_>, name: &str) -> Result<Guide, Halt> {
    match GuideName::NAMEABLE
        .into_iter()
        .find(|known| known.name() == name)
    {
        Some(GuideName::Compositional) => splitting::compositional_guide(job),
        Some(GuideName::Monolithic) => splitting::monolithic_guide(job),
        Some(GuideName::Learned) => splitting::learned_guide(job),
        Some(GuideName::Paths) => sampling::paths_guide(job),
        Some(GuideName::Zva) => sampling::zva_guide(job),
        Some(GuideName::Zones) => sampling::zones_guide(job),
        Some(GuideName::Adaptive) => sampling::adaptive_guide(job),
        Some(GuideName::Reduced) => reduced::guide(job),
        Some(GuideName::ByHand) | None => {
            let names = GuideName::NAMEABLE.map(|known| format!("`{}`", known.name()));
            let reason =
                Diagnostic::new(UNKNOWN_GUIDE, format!("there is no guide named `{name}`"));
            Err(Halt::unfit(
                reason.help(format!("the guides are {}", names.join(", "))),
            ))
        }
    }
}
