//! Chooses the interval for the samples and the stopping rule in use, and computes it.

use serde::{Deserialize, Serialize};
use strum::{EnumMessage, IntoStaticStr, VariantArray};

use super::bounded::{Sums, hoeffding_count};
use super::gauss::{Gauss, is_believable, without_hits};
use super::inherited::Prior;
use super::plan::{Bet, Fixed, PLANNED_SHARE};
use super::{Affine, Guarantee, Interval, Nature, Precision, Refusal, Tally};

/// A way to make an interval.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    EnumMessage,
    IntoStaticStr,
    VariantArray,
)]
#[strum(serialize_all = "kebab-case")]
#[serde(rename_all = "kebab-case")]
pub enum IntervalKind {
    /// A confidence sequence, valid whenever the run stops; for bounded samples
    Anytime,
    /// Exact for yes/no samples
    ClopperPearson,
    /// The score interval for yes/no samples; asymptotic
    Wilson,
    /// The Chernoff-Hoeffding bound, for bounded samples
    Chernoff,
    /// Student's interval; asymptotic
    Gauss,
    /// Student's interval, guarded against a lucky variance; asymptotic
    ChowRobbins,
}

impl IntervalKind {
    pub(crate) fn needs_yes_no(self) -> bool {
        matches!(self, Self::ClopperPearson | Self::Wilson)
    }
}

/// An estimate with its interval.
#[derive(Clone, Copy, Debug)]
pub struct Reading {
    pub estimate: Option<f64>,
    pub interval: Interval,
    pub kind: IntervalKind,
    /// Whether a run may stop on this reading because it is narrow.
    pub is_believable: bool,
}

impl Reading {
    pub fn guarantee(&self) -> Guarantee {
        match self.kind {
            IntervalKind::Anytime | IntervalKind::ClopperPearson | IntervalKind::Chernoff => {
                Guarantee::FiniteSample
            }
            IntervalKind::Wilson | IntervalKind::Gauss | IntervalKind::ChowRobbins => {
                Guarantee::Asymptotic
            }
        }
    }
}

/// What a pilot has led to.
#[derive(Clone, Copy, Debug)]
enum Plan {
    Pending,
    /// One look, as soon as there are `samples` in all. Once it is taken, `seen` holds the samples after the pilot.
    Look {
        formula: Fixed,
        pilot: Sums,
        samples: f64,
        seen: Option<Sums>,
    },
    Bet {
        pilot: Sums,
        bet: Bet,
    },
    /// The bound has so far looked too loose to use.
    Loose,
    /// It is false, or does not cover all the samples.
    Unbounded,
}

#[derive(Clone, Debug)]
pub struct Rule {
    nature: Nature,
    named: Option<IntervalKind>,
    alpha: f64,
    pub precision: Precision,
    /// The threshold of a test, which then sets the width that matters.
    threshold: Option<f64>,
    plan: Plan,
    prior: Option<Prior>,
}

impl Rule {
    pub fn new(
        nature: Nature,
        named: Option<IntervalKind>,
        alpha: f64,
        mut precision: Precision,
        threshold: Option<f64>,
    ) -> Result<Self, Refusal> {
        use IntervalKind::*;
        let refuse = |need: &str| {
            let name: &str = named.map_or("", Into::into);
            let reason = format!("the interval `{name}` needs {need}");
            Err(Refusal::new(
                reason,
                "leave out `--interval`, or use `--interval chow-robbins`",
            ))
        };
        match (named, nature.bounds()) {
            (Some(kind), _) if kind.needs_yes_no() && !nature.is_yes_no() => {
                return refuse("yes/no samples, and these take other values");
            }
            (Some(Anytime | Chernoff), None) => {
                return refuse("independent samples with a known bound, and these have none");
            }
            (Some(Chernoff), Some(bounds)) if precision.relative.is_none() => {
                // This width does not depend on the samples, so their number is known now.
                if let Some(reach) = precision.absolute.take() {
                    let needed = hoeffding_count(reach / (bounds.high - bounds.low), alpha)
                        .ceil()
                        .max(1.0) as u64;
                    precision.samples =
                        Some(precision.samples.map_or(needed, |most| most.min(needed)));
                }
            }
            _ => {}
        }
        Ok(Self {
            nature,
            named,
            alpha,
            precision,
            threshold,
            plan: Plan::Pending,
            prior: None,
        })
    }

    fn fixed_formula(&self) -> Option<Fixed> {
        match self.named {
            Some(IntervalKind::Chernoff) => Some(Fixed::Hoeffding),
            Some(IntervalKind::ClopperPearson) => Some(Fixed::ClopperPearson),
            None if self.nature.is_yes_no() => Some(Fixed::ClopperPearson),
            _ => None,
        }
    }

    /// The precision in the units of [`Sums`].
    fn scaled_precision(&self) -> Precision {
        self.precision
            .before(Affine::onto(self.nature.bounds().unwrap_or(Interval::UNIT)))
    }

    /// Gives up the bound, since a sample broke it.
    pub fn forget_bound(&mut self) {
        self.plan = Plan::Unbounded;
    }

    /// Lets the samples of another scheme count too, unless the user named an interval that cannot hold them.
    pub fn inherit(&mut self, prior: Prior) {
        if self.named.is_none() || self.is_gaussian() {
            (self.prior, self.plan) = (Some(prior), Plan::Unbounded);
        }
    }

    /// Whether the samples of another scheme enter the interval.
    pub fn uses_the_prior(&self, tally: &Tally) -> bool {
        self.with_prior(tally, self.own_gaussian(tally, self.alpha), self.alpha)
            .is_some()
    }

    /// Whether they make it alone, since the present ones are still too few.
    pub fn rests_on_the_prior(&self, tally: &Tally) -> bool {
        self.prior.is_some() && !(tally.hits > 0 && is_believable(tally, &self.nature))
    }

    /// Considers ending the pilot with these samples.
    pub fn offer_pilot(&mut self, pilot: Sums) {
        // A short pilot lacks the largest samples, so it makes a Gaussian interval look cheaper than it is. A run that
        // aims at a width alone can still change its mind.
        let may_reconsider = self.threshold.is_none() && self.precision.samples.is_none();
        let is_open = matches!(self.plan, Plan::Pending)
            || may_reconsider && matches!(self.plan, Plan::Loose);
        let Some(bounds) = self.nature.bounds().filter(|_| is_open) else {
            return;
        };
        let alpha = self.alpha * PLANNED_SHARE;
        if let Some(formula) = self.fixed_formula() {
            if let Some(more) = formula.plan(pilot, &self.scaled_precision(), alpha) {
                let samples = (pilot.count + more).min(
                    self.precision
                        .samples
                        .map_or(f64::INFINITY, |most| most as f64),
                );
                self.plan = Plan::Look {
                    formula,
                    pilot,
                    samples,
                    seen: None,
                };
            }
        } else if matches!(self.named, None | Some(IntervalKind::Anytime)) {
            let unscale = Affine::onto(bounds);
            let mean = unscale.apply(pilot.mean());
            let reach = self
                .threshold
                .map_or(self.precision.allowed(mean), |threshold| {
                    (mean - threshold).abs()
                });
            let origin = unscale.undo(bounds.nearest(0.0));
            if let Some(bet) = Bet::plan(
                pilot,
                origin,
                reach / unscale.scale,
                self.precision.samples,
                alpha,
            ) {
                let cost = if self.precision.samples.is_some() {
                    f64::INFINITY
                } else {
                    self.nature.cost
                };
                let is_used = self.named.is_some() || bet.is_worthwhile(cost);
                self.plan = if is_used {
                    Plan::Bet { pilot, bet }
                } else {
                    Plan::Loose
                };
            }
        }
    }

    /// Whether the planned look is due with this many samples.
    pub fn look_is_due(&self, count: f64) -> bool {
        matches!(self.plan, Plan::Look { samples, seen: None, .. } if count >= samples)
    }

    pub fn look(&mut self, sums: Sums) {
        if let Plan::Look { pilot, seen, .. } = &mut self.plan {
            *seen = Some(sums.since(*pilot));
        }
    }

    /// Whether the central limit theorem stands in for a bound that is missing or too loose.
    pub fn lacks_a_useful_bound(&self) -> bool {
        self.nature.bounds().is_none() || matches!(self.plan, Plan::Loose | Plan::Unbounded)
    }

    pub fn is_gaussian(&self) -> bool {
        self.lacks_a_useful_bound()
            || matches!(
                self.named,
                Some(IntervalKind::Gauss | IntervalKind::ChowRobbins)
            )
    }

    /// How many samples the run will take in all, as far as that can be told.
    pub fn expected_samples(&self, tally: &Tally, reading: &Reading) -> Option<f64> {
        let so_far = tally.samples() as f64;
        let by_width = match (
            self.plan,
            self.fixed_formula(),
            Sums::of(tally, &self.nature),
        ) {
            (
                Plan::Look {
                    samples,
                    seen: None,
                    ..
                },
                ..,
            ) => samples,
            (Plan::Pending, Some(formula), Some(sums)) => {
                formula.samples_needed(sums.mean(), &self.scaled_precision(), self.alpha)
            }
            (Plan::Bet { pilot, bet }, ..) if pilot.count + bet.samples > so_far => {
                pilot.count + bet.samples
            }
            _ => {
                so_far
                    * (reading.interval.half_width() / self.precision.allowed(reading.estimate?))
                        .powi(2)
            }
        };
        let expected = by_width.min(
            self.precision
                .samples
                .map_or(f64::INFINITY, |most| most as f64),
        );
        expected.is_finite().then_some(expected)
    }

    pub fn read(&self, tally: &Tally) -> Reading {
        let mut reading = match (Sums::of(tally, &self.nature), self.nature.bounds()) {
            (Some(sums), Some(bounds)) if !self.is_gaussian() => {
                let unscale = |scaled| Affine::onto(bounds).apply(scaled);
                let (used, scaled, kind, is_believable) = self.read_bounded(sums);
                let estimate = (used.count > 0.0).then(|| unscale(used.mean()));
                Reading {
                    estimate,
                    interval: scaled.map(unscale),
                    kind,
                    is_believable,
                }
            }
            _ => self.read_gaussian(tally, self.alpha),
        };
        reading.interval = reading.interval.within(self.nature.limits);
        reading.estimate = reading
            .estimate
            .map(|estimate| reading.interval.nearest(estimate));
        reading
    }

    /// The samples that give the estimate, the scaled interval, its kind, and whether the run may stop on it.
    fn read_bounded(&self, all: Sums) -> (Sums, Interval, IntervalKind, bool) {
        let name = |formula| match formula {
            Fixed::ClopperPearson => IntervalKind::ClopperPearson,
            Fixed::Hoeffding => IntervalKind::Chernoff,
        };
        if self.named == Some(IntervalKind::Wilson) {
            return (all, all.wilson(self.alpha), IntervalKind::Wilson, true);
        }
        if let Some(formula) = self
            .fixed_formula()
            .filter(|_| !self.precision.asks_for_a_width())
        {
            return match self.precision.samples {
                Some(samples) if all.count >= samples as f64 => {
                    (all, formula.interval(all, self.alpha), name(formula), true)
                }
                _ => (
                    all,
                    all.anytime(&self.nature, self.alpha),
                    IntervalKind::Anytime,
                    true,
                ),
            };
        }
        let planned_alpha = self.alpha * PLANNED_SHARE;
        let sequence = all.anytime(&self.nature, self.alpha - planned_alpha);
        match self.plan {
            Plan::Look {
                formula,
                pilot,
                seen: Some(seen),
                ..
            } => {
                let planned = formula.interval(seen, planned_alpha);
                if pilot.count + seen.count == all.count {
                    (seen, planned, name(formula), true)
                } else {
                    (all, sequence.within(planned), IntervalKind::Anytime, true)
                }
            }
            Plan::Bet { pilot, bet } if all.count > 2.0 * pilot.count => {
                let fresh = all.since(pilot);
                (
                    fresh,
                    fresh.bet(bet.stakes, planned_alpha).within(sequence),
                    IntervalKind::Anytime,
                    true,
                )
            }
            // Who names a fixed-size interval gets that one, unless the run is cut short.
            _ => (
                all,
                sequence,
                IntervalKind::Anytime,
                self.named.is_none() || self.fixed_formula().is_none(),
            ),
        }
    }

    /// The interval from the central limit theorem that misses with a chance of about `alpha`.
    pub fn read_gaussian(&self, tally: &Tally, alpha: f64) -> Reading {
        let own = self.own_gaussian(tally, alpha);
        let (estimate, interval) = self
            .with_prior(tally, own, alpha)
            .map_or(own, |both| (Some(both.0), both.1));
        let missed = self.nature.rare_steps.reach(tally, alpha);
        let interval = Interval::new(
            interval.low + missed.low,
            interval.high + missed.high + tally.unknown_reach(),
        );
        Reading {
            estimate,
            interval: interval.within(self.nature.limits),
            kind: self
                .named
                .filter(|&kind| kind == IntervalKind::Gauss)
                .unwrap_or(IntervalKind::ChowRobbins),
            is_believable: is_believable(tally, &self.nature),
        }
    }

    fn own_gaussian(&self, tally: &Tally, alpha: f64) -> (Option<f64>, Interval) {
        let gauss = Gauss::of(tally).map(|gauss| gauss.spread_at_least(self.nature.least_spread));
        let interval = match gauss {
            None => Interval::EVERYTHING,
            Some(_) if tally.hits == 0 => without_hits(tally, &self.nature, alpha),
            Some(gauss) if self.named == Some(IntervalKind::Gauss) => gauss.plain(alpha),
            Some(gauss) => gauss.guarded(alpha),
        };
        (gauss.map(|gauss| gauss.estimate), interval)
    }

    fn with_prior(
        &self,
        tally: &Tally,
        own: (Option<f64>, Interval),
        alpha: f64,
    ) -> Option<(f64, Interval)> {
        match own {
            (Some(estimate), interval) if !self.rests_on_the_prior(tally) => {
                self.prior?.with(estimate, interval, alpha)
            }
            _ => Some(self.prior?.alone(alpha)),
        }
    }
}
