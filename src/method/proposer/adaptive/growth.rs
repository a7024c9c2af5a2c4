//! Grows a region, and turns its solution into a bias.

use crate::guide::region::{Region, Search};
use crate::guide::{SamplePath, Target};
use crate::halt::Halt;
use crate::method::Job;
use crate::method::measure::{Bias, Pace, Shortcuts};
use crate::method::proposer::tuning::*;
use crate::method::refusal::Reason;
use crate::numeric::{Cut, Effort};

/// The estimators of Reijsbergen's chapter 6. The dominant paths are those that stay in the region.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Estimate {
    Plain,
    /// The dominant paths count with their known chance, and as zero when they are drawn.
    Plus,
    /// They are never drawn.
    PlusPlus,
}

impl Estimate {
    /// As `--variant` spells them. The first needs no region, and only zones have it.
    pub const VARIANTS: [(&str, Option<Self>); 4] = [
        ("distance", None),
        ("plain", Some(Self::Plain)),
        ("plus", Some(Self::Plus)),
        ("plus-plus", Some(Self::PlusPlus)),
    ];

    /// Whether the chance of the dominant paths can be worked out.
    pub fn has_sum(job: &Job<'_>) -> bool {
        job.estimand.renewal.is_none()
            && job.estimand.until().is_some_and(|until| !until.is_timed())
    }

    /// Refuses a job that it cannot serve.
    pub fn require(self, job: &Job<'_>) -> Result<(), Halt> {
        if self == Self::Plain || Self::has_sum(job) {
            return Ok(());
        }
        let name = job.choices.variant.as_deref().unwrap_or_default();
        let cause =
            format!("the variant `{name}` is for the chance of a path without a time bound");
        Err(job.refuse(Reason::Structure(cause, "--variant plain")))
    }
}

/// A region, and what its growth has cost.
pub struct Growth<'a> {
    pub target: &'a Target<'a>,
    pub region: Region<'a>,
    effort: Effort<'a>,
    rounds_when_full: usize,
}

impl<'a> Growth<'a> {
    /// Grows it for about so much numerical work, unless it settles sooner.
    pub fn new(
        job: &Job<'a>,
        target: &'a Target<'a>,
        search: Search,
        work: u64,
    ) -> Result<Self, Halt> {
        let mut effort = job.allowance();
        let grown = Region::new(target, search, &mut effort).and_then(|region| {
            let mut growth = Self {
                target,
                region,
                effort,
                rounds_when_full: 0,
            };
            growth.grow_while(NO_DOUBT, work).map(|()| growth)
        });
        grown.map_err(|cut| job.refuse_guide(cut))
    }

    pub fn can_grow(&self) -> bool {
        !self.region.is_closed() && self.rounds_when_full < ROUNDS_WHEN_FULL
    }

    pub fn has_filled(&self) -> bool {
        self.rounds_when_full > 0
    }

    /// Whether its solution has more doubt than its leak explains, which further rounds may remove.
    pub fn is_still_moving(&self) -> bool {
        self.can_grow()
            && self.region.doubt() - self.region.leak() > SMALL_LEAK
            && self.rounds_when_full < ROUNDS_WHEN_FULL / 2
    }

    pub fn is_starved(&self) -> bool {
        self.region.is_full() && self.region.len() < FEWEST_STATES && !self.region.is_closed()
    }

    /// Whether its solution needs a second opinion.
    pub fn is_unsettled(&self) -> bool {
        self.region.can_learn() && self.region.doubt() > SMALL_LEAK
    }

    /// Whether a few more rounds may settle it. It is then a far safer guide than any potential.
    pub fn is_promising(&self) -> bool {
        self.is_unsettled()
            && self.region.leak() < PROMISING_LEAK
            && self.rounds_when_full < 4
            && self.effort.spent() < SETTLING_WORK
    }

    /// Whether one region can be trusted with all these routes: it has settled, and none of them is long.
    pub fn serves(&mut self, routes: &[Target<'_>]) -> Result<bool, Cut> {
        let mut serves = self.region.doubt() <= 5.0 * NO_DOUBT;
        for route in routes {
            serves = serves && self.region.is_near(route, &mut self.effort)?;
        }
        Ok(serves || routes.is_empty() || self.region.is_closed())
    }

    /// Leaves the rounds of a full region for when there are paths to learn from.
    pub fn grow_while(&mut self, doubt: f64, work: u64) -> Result<(), Cut> {
        while self.can_grow()
            && self.rounds_when_full < 2
            && self.region.doubt() > doubt
            && self.effort.spent() < work
        {
            self.grow()?;
        }
        Ok(())
    }

    /// Grows it once, then for about so much more numerical work, and then for as long as it promises to settle.
    pub fn grow_by(&mut self, work: u64) -> Result<(), Cut> {
        let end = self.effort.spent() + work;
        self.grow()?;
        self.grow_while(NO_DOUBT, end)?;
        while self.is_promising() && self.can_grow() {
            self.grow()?;
        }
        Ok(())
    }

    pub fn learn(&mut self, paths: &[SamplePath]) -> Result<(), Cut> {
        self.region.learn(paths, &mut self.effort)
    }

    pub fn set_plain_beyond(&mut self, is_plain: bool) -> Result<(), Cut> {
        self.region.set_plain_beyond(is_plain, &mut self.effort)
    }

    pub fn grow(&mut self) -> Result<(), Cut> {
        self.rounds_when_full += usize::from(self.region.is_full());
        self.region.improve(&mut self.effort)
    }

    pub fn bias(&mut self, estimate: Estimate) -> Result<Bias, Cut> {
        // A shortcut would skip the time that a cycle takes.
        let shortcuts = if self.target.keeps_time {
            None
        } else {
            self.region.shortcuts()?
        };
        let tables = self.region.tables();
        let pace = Pace::Scaled(self.region.slices().clone());
        let mut bias = Bias {
            starts: self.region.starts(),
            guide: Some(tables.chance()),
            shortcuts: shortcuts.map(|(numbers, exits)| Shortcuts {
                number: tables.of_node(&numbers),
                exits,
            }),
            ..Bias::of_factors(self.target, tables.factors(&Bias::slice()), pace)
        };
        match estimate {
            Estimate::Plain => {}
            Estimate::Plus => {
                // What the sum leaves out is not sampled either, so it has to be negligible.
                let dominant = self.region.dominant(f64::EPSILON, &mut self.effort)?;
                if dominant.rest <= 1e-12 {
                    (bias.known, bias.counts_after) = (dominant.chance, Some(tables.is_outside()));
                }
            }
            Estimate::PlusPlus => {
                let dominant = self.region.dominant(DOMINANT_ACCURACY, &mut self.effort)?;
                (bias.known, bias.starts) = (dominant.chance, dominant.others);
            }
        }
        Ok(bias)
    }

    pub fn potential_bias(&mut self, tied: bool) -> Result<Bias, Cut> {
        let (factors, starts) =
            self.region
                .potential_alone(&Bias::slice(), tied, &mut self.effort)?;
        Ok(Bias {
            starts,
            ..Bias::of_factors(
                self.target,
                factors,
                Pace::Scaled(self.region.slices().clone()),
            )
        })
    }
}
