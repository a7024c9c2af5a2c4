//! Finite-sample intervals for samples between two known bounds, which are scaled to 0 and 1 here.
//!
//! The confidence sequences bet against each candidate mean. Against the true mean no bet is favourable, so by Ville's
//! inequality the capital ever reaches 1/α with a chance of at most α, whenever one chooses to look.

use serde::{Deserialize, Serialize};

use super::binomial::{clopper_pearson, wilson};
use super::{Interval, Nature, Tally};

/// The stakes of a sequence that is not tuned. Each is half the one before, and gets an equal part of α.
const YES_NO_STAKES: i32 = 20;
const BOUNDED_STAKES: i32 = 32;
const BOLDEST_STAKE: f64 = 0.9;

/// Totals of scaled samples. Unlike tallies they can be subtracted, to leave out a pilot.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Sums {
    pub count: f64,
    /// How much the paths that were cut off could add to the sum.
    pub unknown: f64,
    pub sum: f64,
    pub squares: f64,
}

/// The shares of the capital that are staked against too low and too high a mean.
#[derive(Clone, Copy, Debug)]
pub struct Stakes {
    pub below: f64,
    pub above: f64,
}

impl Sums {
    /// Gives `None` if the samples have no bounds.
    pub fn of(tally: &Tally, nature: &Nature) -> Option<Self> {
        let bounds = nature.bounds()?;
        let count = tally.values.count as f64;
        if nature.is_yes_no() {
            return Some(Self {
                count,
                unknown: tally.unknown as f64,
                sum: tally.hits as f64,
                squares: tally.hits as f64,
            });
        }
        let width = bounds.high - bounds.low;
        let mean = Interval::UNIT.nearest((tally.values.mean - bounds.low) / width);
        Some(Self {
            count,
            unknown: (tally.unknown_mass / width).min(tally.unknown as f64),
            sum: count * mean,
            squares: count * mean * mean + (tally.values.spread / width).powi(2),
        })
    }

    pub fn since(self, earlier: Self) -> Self {
        Self {
            count: self.count - earlier.count,
            unknown: self.unknown - earlier.unknown,
            sum: (self.sum - earlier.sum).max(0.0),
            squares: (self.squares - earlier.squares).max(0.0),
        }
    }

    pub fn mean(self) -> f64 {
        self.sum / self.count
    }

    /// The sum of squared deviations from the mean.
    pub fn deviations(self) -> f64 {
        (self.squares - self.sum * self.mean()).max(0.0)
    }

    /// The totals if every unknown sample were as large as it can be.
    pub fn at_most(self) -> Self {
        let sum = (self.sum + self.unknown).min(self.count);
        Self {
            unknown: 0.0,
            sum,
            squares: (self.squares + 2.0 * self.unknown).min(sum),
            ..self
        }
    }

    /// Takes the unknown samples at their worst for each end.
    fn on_both_sides(self, interval: impl Fn(Self) -> Interval) -> Interval {
        if self.count == 0.0 {
            return Interval::UNIT;
        }
        let Interval { low, high } = interval(self);
        let high = if self.unknown > 0.0 {
            interval(self.at_most()).high
        } else {
            high
        };
        Interval::new(low, high).within(Interval::UNIT)
    }

    pub fn clopper_pearson(self, alpha: f64) -> Interval {
        self.on_both_sides(|sums| {
            clopper_pearson(sums.sum.min(sums.count) as u64, sums.count as u64, alpha)
        })
    }

    pub fn wilson(self, alpha: f64) -> Interval {
        self.on_both_sides(|sums| wilson(sums.sum, sums.count, alpha))
    }

    /// The Chernoff-Hoeffding interval, for a number of samples that was fixed in advance.
    pub fn hoeffding(self, alpha: f64) -> Interval {
        let reach = (hoeffding_count(1.0, alpha) / self.count).sqrt();
        self.on_both_sides(|sums| Interval::new(sums.mean() - reach, sums.mean() + reach))
    }

    /// A confidence sequence that needs no tuning.
    pub fn anytime(self, nature: &Nature, alpha: f64) -> Interval {
        if nature.is_yes_no() {
            let goal = ln_capital_needed(alpha / f64::from(YES_NO_STAKES));
            let tilts = || (0..YES_NO_STAKES).map(|halvings| 8.0 * 0.5f64.powi(halvings));
            self.on_both_sides(|sums| {
                // Bets that the odds of a hit are e^tilt times the candidate's.
                let end =
                    |tilt: f64| ((tilt * sums.sum - goal) / sums.count).exp_m1() / tilt.exp_m1();
                Interval::new(
                    tilts().map(end).fold(0.0, f64::max),
                    tilts().map(|t| end(-t)).fold(1.0, f64::min),
                )
            })
        } else {
            let stakes = (0..BOUNDED_STAKES).map(|halvings| BOLDEST_STAKE * 0.5f64.powi(halvings));
            let bet = |stake| {
                self.bet(
                    Stakes {
                        below: stake,
                        above: stake,
                    },
                    alpha / f64::from(BOUNDED_STAKES),
                )
            };
            stakes
                .map(bet)
                .fold(Interval::UNIT, |narrowest, next| next.within(narrowest))
        }
    }

    /// A confidence sequence with stakes that were chosen before these samples were drawn.
    pub fn bet(self, stakes: Stakes, alpha: f64) -> Interval {
        self.on_both_sides(|sums| {
            let mean = sums.mean();
            Interval::new(
                mean - sums.reach(mean, stakes.below, alpha),
                mean + sums.reach(1.0 - mean, stakes.above, alpha),
            )
        })
    }

    /// The least d at which the bet against the mean m = `room` - d has won. The capital is the product of the
    /// 1 + stake·y with y = x/m - 1, and ln(1 + stake·y) ≥ stake·y - penalty·y² (Fan, Grama and Liu), so d is a root
    /// of a quadratic.
    fn reach(self, room: f64, stake: f64, alpha: f64) -> f64 {
        let (goal, penalty) = (ln_capital_needed(alpha), penalty(stake));
        let a = (stake + penalty) * self.count + goal;
        let b = (stake * self.count + 2.0 * goal) * room;
        let c = penalty * self.deviations() + goal * room * room;
        let discriminant = b * b - 4.0 * a * c;
        if discriminant > 0.0 && c > 0.0 {
            2.0 * c / (b + discriminant.sqrt())
        } else {
            room
        }
    }
}

impl Stakes {
    /// The stakes that reach the half-width `reach` soonest on samples like the pilot's, and how many they need.
    pub fn tuned(pilot: Sums, reach: f64, alpha: f64) -> (Self, f64) {
        let second_moment = pilot.deviations() / pilot.count + reach * reach;
        let side = |room: f64| {
            let room = room.max(reach);
            let stake = (reach * room / (reach * room + second_moment)).min(BOLDEST_STAKE);
            let growth = stake * reach / room - penalty(stake) * second_moment / (room * room);
            (
                stake,
                if growth > 0.0 {
                    ln_capital_needed(alpha) / growth
                } else {
                    f64::INFINITY
                },
            )
        };
        let ((below, for_below), (above, for_above)) =
            (side(pilot.mean()), side(1.0 - pilot.mean()));
        (Self { below, above }, for_below.max(for_above))
    }
}

/// How many samples the Chernoff-Hoeffding interval needs for the half-width `reach`.
pub fn hoeffding_count(reach: f64, alpha: f64) -> f64 {
    ln_capital_needed(alpha) / (2.0 * reach * reach)
}

/// Each end of an interval may be wrong with half of `alpha`.
pub fn ln_capital_needed(alpha: f64) -> f64 {
    (2.0 / alpha).ln()
}

fn penalty(stake: f64) -> f64 {
    // The difference cancels for a small stake, where the series' bound is as good.
    if stake < 1e-3 {
        stake * stake / (2.0 * (1.0 - stake))
    } else {
        -(-stake).ln_1p() - stake
    }
}
