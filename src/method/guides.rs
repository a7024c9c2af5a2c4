//! The guides that `--guide` can name. Any of them serves any method that takes one.

use super::{Job, reduced, sampling, splitting};
use crate::guide::Guide;
use crate::halt::Halt;
use crate::source::{Code, Diagnostic};

const UNKNOWN_GUIDE: Code = Code::error(312);

type Maker = fn(&Job<'_>) -> Result<Guide, Halt>;

const GUIDES: &[(&str, Maker)] = &[
    ("compositional", splitting::compositional_guide),
    ("monolithic", splitting::monolithic_guide),
    ("learned", splitting::learned_guide),
    ("paths", sampling::paths_guide),
    ("zva", sampling::zva_guide),
    ("zones", sampling::zones_guide),
    ("adaptive", sampling::adaptive_guide),
    ("reduced", reduced::guide),
];

pub fn guide_by_name(job: &Job<'_>, name: &str) -> Result<Guide, Halt> {
    match GUIDES.iter().find(|(known, _)| *known == name) {
        Some((_, make)) => make(job),
        None => {
            let names: Vec<String> = GUIDES.iter().map(|(name, _)| format!("`{name}`")).collect();
            let reason =
                Diagnostic::new(UNKNOWN_GUIDE, format!("there is no guide named `{name}`"));
            Err(Halt::unfit(
                reason.help(format!("the guides are {}", names.join(", "))),
            ))
        }
    }
}
