//! Whether weighted samples look as if their variance can be trusted.
//!
//! A poor change of measure hides part of the answer in weights too rare to have been seen, so that the interval is
//! narrow and too low. The weights that were seen then tend to have a heavy tail.

use serde::{Deserialize, Serialize};

use super::Tally;
use super::gauss::LEAST_EFFECTIVE;
use super::tally::TAIL_LENGTH;

const LARGEST_SHARE: f64 = 0.1;

/// Weights with a heavier tail have no variance.
const HEAVIEST_TAIL: f64 = 0.5;

/// The health check of weighted samples.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Health {
    /// How many hits of equal weight would be as good: (Σx)² / Σx².
    pub effective_samples: f64,
    /// The part of the estimate that comes from the largest sample.
    pub largest_share: f64,
    /// Hill's estimate of k, where the chance of a weight above x falls like x^(-1/k). It needs 17 hits.
    pub tail_shape: Option<f64>,
    /// Whether all three are as they should be.
    pub passed: bool,
}

impl Health {
    /// Gives `None` where there are no weights to judge, or where they have both signs.
    pub(crate) fn of(tally: &Tally) -> Option<Self> {
        let values = tally.rare_side();
        let largest = *tally.tail.first().filter(|_| values.least >= 0.0)?;
        let effective_samples = values.effective_count();
        let largest_share = largest / values.mean / values.count as f64;

        // The estimate holds only far out in the tail, so it takes no more than a tenth of the hits.
        let hits = if tally.tail.len() < TAIL_LENGTH {
            tally.tail.len() as u64
        } else {
            tally.hits
        };
        let length = (hits / 10).clamp(16, TAIL_LENGTH as u64 - 1) as usize;
        let tail_shape = tally.tail.get(length).map(|threshold| {
            tally.tail[..length]
                .iter()
                .map(|weight| weight.ln() - threshold.ln())
                .sum::<f64>()
                / length as f64
        });
        let heaviest_by_chance = HEAVIEST_TAIL * (1.0 + 2.0 / (length as f64).sqrt());
        let passed = effective_samples >= LEAST_EFFECTIVE
            && largest_share <= LARGEST_SHARE
            && tail_shape.is_some_and(|shape| shape <= heaviest_by_chance);
        Some(Self {
            effective_samples,
            largest_share,
            tail_shape,
            passed,
        })
    }
}
