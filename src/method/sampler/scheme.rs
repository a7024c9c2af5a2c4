//! Tells samplers apart whose batches may not be mixed. Checkpoints hold it as one line of text.

use std::fmt;

use serde::{Deserialize, Serialize};
use strum::VariantArray;

use super::{Profile, Values};
use crate::guide::GuideName;
use crate::method::Method;
use crate::stats::Affine;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "String", into = "String")]
pub enum Scheme {
    /// A plain yes or no is the same however it was drawn, so those samples outlast a change to the compiler.
    YesNo { method: Method, map: Affine },
    /// What pilots measured stands for all that they chose.
    Piloted {
        method: Method,
        guide: Option<GuideName>,
        summary: String,
        map: Affine,
        cost: f64,
        pilot_steps: u64,
    },
    /// One that this release cannot draw.
    Foreign(String),
}

impl Scheme {
    pub fn of(profile: &Profile) -> Self {
        let (method, map) = (profile.method, profile.map);
        if profile.values == Values::YesNo && !profile.weighted {
            return Self::YesNo { method, map };
        }
        Self::Piloted {
            method,
            guide: profile.guide_name(),
            summary: profile.summary.clone(),
            map,
            cost: profile.cost,
            pilot_steps: profile.pilot_steps,
        }
    }

    /// What takes the mean of its samples to the answer.
    pub fn map(&self) -> Option<Affine> {
        match self {
            Self::YesNo { map, .. } | Self::Piloted { map, .. } => Some(*map),
            Self::Foreign(text) => read_map(text),
        }
    }

    fn read(text: &str) -> Option<Self> {
        let (names, figures) = text.strip_suffix(')')?.split_once(" (")?;
        let (method, guide) = names.split_once(" by ").unwrap_or((names, ""));
        let method = *Method::VARIANTS.iter().find(|it| it.name() == method)?;
        let map = read_map(text)?;
        let (before, after) = figures.rsplit_once(" x; ")?;
        let Some((cost, pilot_steps)) = after.split_once(" steps a sample; ") else {
            return Some(Self::YesNo { method, map });
        };

        let mut guides = GuideName::NAMEABLE.into_iter().chain([GuideName::ByHand]);
        Some(Self::Piloted {
            method,
            guide: guides.find(|it| it.name() == guide),
            summary: before.rsplit_once("; ")?.0.to_owned(),
            map,
            cost: cost.parse().ok()?,
            pilot_steps: pilot_steps.strip_suffix(" in pilots")?.parse().ok()?,
        })
    }
}

/// Every release must be able to read this much of any other's scheme.
fn read_map(text: &str) -> Option<Affine> {
    let map = text.rsplit_once(" x; ")?.0.rsplit([';', '(']).next()?;
    let (offset, scale) = map.split_once(" + ")?;
    let (offset, scale): (f64, f64) = (offset.trim().parse().ok()?, scale.parse().ok()?);
    (offset.is_finite() && scale.is_normal()).then_some(Affine { offset, scale })
}

impl fmt::Display for Scheme {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = |map: &Affine| format!("{:e} + {:e} x", map.offset, map.scale);
        match self {
            Self::YesNo { method, map } => write!(formatter, "{method} ({}; yes or no)", text(map)),
            Self::Piloted {
                method,
                guide,
                summary,
                map,
                cost,
                pilot_steps,
            } => {
                let guide = guide.map_or(String::new(), |guide| format!(" by {}", guide.name()));
                let figures = format!("{cost:e} steps a sample; {pilot_steps} in pilots");
                write!(
                    formatter,
                    "{method}{guide} ({summary}; {}; {figures})",
                    text(map)
                )
            }
            Self::Foreign(text) => formatter.write_str(text),
        }
    }
}

impl From<String> for Scheme {
    fn from(text: String) -> Self {
        let known = Self::read(&text).filter(|scheme| scheme.to_string() == text);
        known.unwrap_or(Self::Foreign(text))
    }
}

impl From<Scheme> for String {
    fn from(scheme: Scheme) -> Self {
        scheme.to_string()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stored_scheme_is_read_into_its_parts_and_written_back_unchanged() {
        let text =
            "restart by monolithic (7 levels; 1e0 + -1e0 x; 2.5e2 steps a sample; 9 in pilots)";
        let map = Affine {
            offset: 1.0,
            scale: -1.0,
        };
        let expected = Scheme::Piloted {
            method: Method::Restart,
            guide: Some(GuideName::Monolithic),
            summary: "7 levels".to_owned(),
            map,
            cost: 250.0,
            pilot_steps: 9,
        };
        assert_eq!(Scheme::from(text.to_owned()), expected);
        assert_eq!(expected.to_string(), text);

        let foreign = Scheme::from("annealing (1e0 + -1e0 x; hot)".to_owned());
        assert!(matches!(foreign, Scheme::Foreign(_)));
        assert_eq!(foreign.map(), Some(map));
    }
}
