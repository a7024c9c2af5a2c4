//! What an asymptotic interval must allow for steps so rare that the samples may not hold them yet.

use super::bounded::ln_capital_needed;
use super::{Gauss, Interval, Tally};

/// A rare step's chance and effect come from a short pilot, and may be this much too low.
const PILOT_ERROR: f64 = 1.5;

/// A rare step, and what it adds on average to a sample that takes it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct RareStep {
    /// That a sample takes it.
    pub chance: f64,
    pub value: f64,
    pub denominator: f64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct RareSteps([RareStep; Self::MOST]);

impl RareSteps {
    pub const MOST: usize = 16;

    /// Keeps the first that fit.
    pub fn of(rare_steps: impl IntoIterator<Item = RareStep>) -> Self {
        let mut kept = Self::default();
        kept.0
            .iter_mut()
            .zip(rare_steps)
            .for_each(|(place, step)| *place = step);
        kept
    }

    /// For each, its chance, and how far one such sample moves the estimate, times the number of samples.
    fn shifts(&self, tally: &Tally) -> impl Iterator<Item = (f64, f64)> {
        let estimate = Gauss::of(tally).map(|gauss| gauss.estimate);
        let unit = tally.ratio.map_or(1.0, |ratio| ratio.denominators.mean);
        let shift = move |step: &RareStep| {
            Some((
                step.chance,
                (step.value - estimate? * step.denominator) / unit,
            ))
        };
        self.0
            .iter()
            .filter(|step| step.chance > 0.0)
            .filter_map(shift)
    }

    /// How far they may move the estimate down and up. A run can lack all of a rare step's part in the answer, but hardly
    /// more than a few of its samples.
    pub fn reach(&self, tally: &Tally, alpha: f64) -> Interval {
        let missable = ln_capital_needed(alpha) / tally.values.count as f64;
        let moves = self
            .shifts(tally)
            .map(|(chance, shift)| (PILOT_ERROR * chance).min(missable) * shift);
        moves.fold(Interval::point(0.0), |sum, by| {
            Interval::new(sum.low + by.min(0.0), sum.high + by.max(0.0))
        })
    }

    /// The variance of one sample that is due to those whose part in the answer is more than `negligible`, and the sum
    /// of those parts.
    pub fn beyond(&self, tally: &Tally, negligible: f64) -> (f64, f64) {
        let matter = self
            .shifts(tally)
            .filter(|(chance, shift)| chance * shift.abs() > negligible);
        matter.fold((0.0, 0.0), |sum, (chance, shift)| {
            (sum.0 + chance * shift * shift, sum.1 + chance * shift.abs())
        })
    }
}
