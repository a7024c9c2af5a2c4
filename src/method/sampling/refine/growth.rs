//! Grows a region within its effort, and turns its solution into a bias.

use crate::guide::region::{Region, Search};
use crate::guide::{Purpose, Target};
use crate::halt::Halt;
use crate::method::Job;
use crate::method::sampling::bias::{Bias, Pace, Shortcuts};
use crate::method::sampling::refusal::{self, Reason};
use crate::numeric::{Cut, Effort};

/// Growth that costs less than this is not weighed against anything: compiling a pilot would cost nearly as much.
pub const CHEAP_WORK: u64 = 1 << 25;

/// A region with less doubt than this is as good as an interval of a thousand samples can show.
pub const NO_DOUBT: f64 = 0.001;

/// With a larger leak, the known part of the answer would hide how poorly the rest is sampled.
pub const SMALL_LEAK: f64 = 0.05;

/// A region with a smaller leak is likely to settle soon, and may take this much work to do so.
const PROMISING_LEAK: f64 = 0.5;
const SETTLING_WORK: u64 = 1 << 29;

/// It may also take this many times its effort, since the chooser's next turn would start all over.
const OVERDRAFT: u64 = 2;

/// A full region gets this many more rounds to exchange its states.
pub const ROUNDS_WHEN_FULL: usize = 10;

/// A region that has no room for so many states may know nothing of a variable, and so misjudge its own leak.
const FEWEST_STATES: usize = 100;

/// The share of the answer that the sum over dominant paths may leave to sampling.
const DOMINANT_ACCURACY: f64 = 1e-4;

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
    pub const NAMES: &[&str] = &["plain", "plus", "plus-plus"];

    pub fn has_sum(aim: &Target<'_>) -> bool {
        !aim.until.is_timed() && matches!(aim.purpose, Purpose::Chance)
    }

    pub fn named(job: &Job<'_>, aim: &Target<'_>, name: &str) -> Result<Self, Halt> {
        match name {
            "plus-plus" if Self::has_sum(aim) => Ok(Self::PlusPlus),
            "plus" if Self::has_sum(aim) => Ok(Self::Plus),
            "plain" => Ok(Self::Plain),
            _ => {
                let cause = format!(
                    "the variant `{name}` is for the chance of a path without a time bound"
                );
                Err(refusal::of(
                    job,
                    Reason::Structure(cause, "--variant plain"),
                ))
            }
        }
    }
}

/// A region, and what its growth has cost.
pub struct Growth<'a> {
    pub aim: &'a Target<'a>,
    pub region: Region<'a>,
    pub effort: Effort<'a>,
    pub rounds_when_full: usize,
}

impl<'a> Growth<'a> {
    pub fn new(job: &Job<'a>, aim: &'a Target<'a>, search: Search) -> Result<Self, Cut> {
        Self::within(job.allowance(), aim, search, CHEAP_WORK)
    }

    pub fn within(
        mut effort: Effort<'a>,
        aim: &'a Target<'a>,
        search: Search,
        cheap: u64,
    ) -> Result<Self, Cut> {
        effort.work = effort.work.saturating_mul(OVERDRAFT);
        let mut growth = Self {
            aim,
            region: Region::new(aim, search, &mut effort)?,
            effort,
            rounds_when_full: 0,
        };
        growth.grow_while(NO_DOUBT, cheap)?;
        Ok(growth)
    }

    pub fn can_grow(&self) -> bool {
        // A round takes about as much as all before it.
        let is_nearly_there = self.region.leak() < PROMISING_LEAK && self.is_unsettled();
        let work = if is_nearly_there {
            self.effort.work / 2
        } else {
            self.effort.work / OVERDRAFT / 3
        };
        !self.region.is_closed()
            && self.rounds_when_full < ROUNDS_WHEN_FULL
            && self.effort.spent() < work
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

    pub fn grow(&mut self) -> Result<(), Cut> {
        self.rounds_when_full += usize::from(self.region.is_full());
        self.region.improve(&mut self.effort)
    }

    pub fn bias(&mut self, estimate: Estimate) -> Result<Bias, Cut> {
        let shortcuts = self.region.shortcuts()?;
        let tables = self.region.tables();
        let pace = Pace::Scaled(self.region.slices().clone());
        let mut bias = Bias {
            starts: self.region.starts(),
            guide: Some(tables.chance()),
            shortcuts: shortcuts.map(|(numbers, exits)| Shortcuts {
                number: tables.of_node(&numbers),
                exits,
            }),
            ..Bias::of_factors(self.aim, tables.factors(&Bias::slice()), pace)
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
                self.aim,
                factors,
                Pace::Scaled(self.region.slices().clone()),
            )
        })
    }
}
