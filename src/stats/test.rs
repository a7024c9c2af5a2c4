//! Hypothesis tests (Reijsbergen 2013, chapter 2; Reijsbergen, de Boer and Scheinhardt 2016, section 4).
//!
//! A sequential test looks at the end of each batch. Looking less often than after each sample only lowers the chance
//! of a wrong verdict.

use super::binomial::chance_of_at_least;
use super::boundary::{Azuma, Darling, chernoff_size, deviation, gauss_size, single_sampling_plan};
use super::bounded::{Sums, hoeffding_count};
use super::gauss::normal_quantile;
use super::{Affine, Claim, Guarantee, Interval, Nature, Refusal, TestKind, TestSettings};

/// What a test makes of the samples so far.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Decision {
    Pending,
    Verdict(bool),
    Undecided,
}

#[derive(Clone, Copy, Debug)]
enum Design {
    Anytime,
    /// After `size` samples, a mean outside `undecided` gives a verdict.
    Fixed {
        size: u64,
        undecided: Interval,
    },
    /// What a hit and a miss add to the log-likelihood ratio, and the range in which it must stay to go on.
    Sprt {
        hit: f64,
        miss: f64,
        going_on: Interval,
    },
    Bayes,
    Azuma(Azuma),
    Darling(Darling),
    /// Works on Gaussian intervals; see [`Test::stage`].
    ChowRobbins,
}

/// One look of a Chow-Robbins test.
pub struct Stage {
    /// The look is taken when the interval with this α ...
    pub alpha: f64,
    /// ... is no wider than this.
    pub half_width: f64,
}

#[derive(Clone, Debug)]
pub struct Test {
    /// Never the bare `chow-robbins`, but one of its classes.
    pub kind: TestKind,
    pub settings: TestSettings,
    /// About the mean of the samples.
    pub claim: Claim,
    nature: Nature,
    design: Design,
}

impl Test {
    pub fn new(
        kind: TestKind,
        claim: Claim,
        settings: TestSettings,
        nature: Nature,
    ) -> Result<Self, Refusal> {
        use TestKind::*;
        let kind = match kind {
            ChowRobbins if settings.gap.is_some() => ChowRobbins2,
            ChowRobbins => ChowRobbins3,
            other => other,
        };
        kind.check(&nature, settings.gap.is_some())?;
        let claim = claim.before(nature.map);
        let unscale = Affine::onto(nature.bounds().unwrap_or(Interval::UNIT));
        let threshold = unscale.undo(claim.threshold);
        let room = threshold.min(1.0 - threshold);
        // Only Azuma's and Darling's tests get here without a gap and use one. For them it is a guess that sets the speed.
        let gap = settings.gap.map_or(room / 10.0, |gap| {
            gap / (nature.map.scale.abs() * unscale.scale)
        });
        let needs_room = matches!(kind, Sprt | Gauss | GaussSsp | Bayes)
            || (gap <= 0.0 && matches!(kind, Azuma | Darling));
        if needs_room && room <= 0.0 {
            let reason = format!(
                "the test `{kind}` needs a threshold strictly between the least and the greatest possible value"
            );
            return Err(Refusal::new(reason, "leave out `--test`"));
        }
        if matches!(kind, Sprt | GaussSsp) && gap >= room {
            let help = format!("take a `--gap` below {:e}", room * nature.map.scale.abs());
            return Err(Refusal::new(
                "the gap around the threshold reaches beyond 0 or 1",
                help,
            ));
        }
        let design = Design::new(kind, Claim { threshold, ..claim }, gap, settings);
        Ok(Self {
            kind,
            settings,
            claim,
            nature,
            design,
        })
    }

    /// The number of samples, if that is fixed in advance.
    pub fn size(&self) -> Option<u64> {
        match self.design {
            Design::Fixed { size, .. } => Some(size),
            _ => None,
        }
    }

    /// The verdict must be the same however the paths that were cut off would have ended.
    pub fn decide(&self, sums: Sums) -> Decision {
        let least = self.decide_known(Sums {
            unknown: 0.0,
            ..sums
        });
        let most = if sums.unknown > 0.0 {
            self.decide_known(sums.at_most())
        } else {
            least
        };
        match self.design {
            _ if least == most => least,
            Design::Fixed { .. } => Decision::Undecided,
            _ => Decision::Pending,
        }
    }

    fn decide_known(&self, sums: Sums) -> Decision {
        let threshold =
            Affine::onto(self.nature.bounds().unwrap_or(Interval::UNIT)).undo(self.claim.threshold);
        let outside = |statistic: f64, inner: Interval, otherwise: Decision| {
            if inner.contains(statistic) {
                otherwise
            } else {
                Decision::Verdict((statistic > inner.high) == self.claim.above)
            }
        };
        let beyond = |boundary: f64| {
            outside(
                sums.sum - threshold * sums.count,
                Interval::new(-boundary, boundary),
                Decision::Pending,
            )
        };
        match self.design {
            Design::Anytime => {
                let verdict = Claim {
                    threshold,
                    ..self.claim
                }
                .judge(sums.anytime(&self.nature, self.settings.alpha));
                verdict.map_or(Decision::Pending, Decision::Verdict)
            }
            Design::Fixed { size, undecided } if sums.count >= size as f64 => {
                outside(sums.mean(), undecided, Decision::Undecided)
            }
            Design::Fixed { .. } | Design::ChowRobbins => Decision::Pending,
            Design::Sprt {
                hit,
                miss,
                going_on,
            } => outside(
                hit * sums.sum + miss * (sums.count - sums.sum),
                going_on,
                Decision::Pending,
            ),
            Design::Bayes => {
                // The posterior Beta(1 + hits, 1 + misses) lies below the threshold with this chance.
                let below =
                    chance_of_at_least(sums.sum as u64 + 1, sums.count as u64 + 1)(threshold);
                let doubt = self.settings.alpha / (1.0 + self.settings.alpha);
                outside(
                    1.0 - below,
                    Interval::new(doubt, 1.0 - doubt),
                    Decision::Pending,
                )
            }
            Design::Azuma(boundary) => beyond(boundary.at(sums.count)),
            Design::Darling(boundary) => beyond(boundary.at(sums.count)),
        }
    }

    /// The next look of a Chow-Robbins test after `looks` without a verdict. `None` for the other tests.
    ///
    /// Class 3 keeps its samples from look to look, unlike the paper's: the sum of the looks' α bounds the error whether
    /// or not they are independent.
    pub fn stage(&self, looks: u64) -> Option<Stage> {
        let TestSettings {
            alpha, beta, gap, ..
        } = self.settings;
        let gap = gap.map_or(f64::INFINITY, |gap| gap / self.nature.map.scale.abs());
        let z = normal_quantile(alpha / 2.0);
        let look = (looks + 1) as f64;
        match self.kind {
            TestKind::ChowRobbins1 => Some(Stage {
                alpha: 2.0 * alpha.min(beta),
                half_width: gap,
            }),
            TestKind::ChowRobbins2 => Some(Stage {
                alpha,
                half_width: gap * z / (z + normal_quantile(beta)),
            }),
            TestKind::ChowRobbins3 => Some(Stage {
                alpha: alpha / (look * (look + 1.0)),
                half_width: gap,
            }),
            _ => None,
        }
    }

    /// What a verdict is worth, in the user's terms.
    pub fn promise(&self) -> String {
        use TestKind::*;
        let TestSettings {
            alpha, beta, gap, ..
        } = self.settings;
        let distance = format!(
            "if the value is {:?} or more from the threshold",
            gap.unwrap_or(0.0)
        );
        let promise = match self.kind {
            Bayes => {
                return format!(
                    "odds of {:.0} to 1 under a uniform prior; the error rate is not guaranteed",
                    1.0 / alpha
                );
            }
            Sprt | GaussSsp | ChowRobbins1 if alpha != beta => {
                format!(
                    "wrongly false with a chance of at most {alpha:?}, and wrongly true of at most {beta:?}, {distance}"
                )
            }
            Sprt | GaussSsp | ChowRobbins1 => {
                format!("wrong with a chance of at most {alpha:?} {distance}")
            }
            Gauss | Chernoff | ChowRobbins2 => {
                format!(
                    "wrong with a chance of at most {alpha:?}; undecided of at most {beta:?} {distance}"
                )
            }
            Anytime | Azuma | Darling | ChowRobbins | ChowRobbins3 => {
                format!("wrong with a chance of at most {alpha:?}")
            }
        };
        let is_exact = matches!(self.kind, Anytime | Sprt | Chernoff | Azuma | Darling);
        format!(
            "{promise}, {}",
            if is_exact {
                Guarantee::FiniteSample
            } else {
                Guarantee::Asymptotic
            }
        )
    }
}

impl Design {
    /// The claim and the gap are about samples between 0 and 1.
    fn new(kind: TestKind, claim: Claim, gap: f64, settings: TestSettings) -> Self {
        let (TestSettings { alpha, beta, .. }, threshold) = (settings, claim.threshold);
        // Where a test must answer, α bounds a wrong "false" and β a wrong "true".
        let (wrongly_below, wrongly_above) = if claim.above {
            (alpha, beta)
        } else {
            (beta, alpha)
        };
        let fixed = |size: u64, reach_of_one: f64| {
            let reach = reach_of_one / (size as f64).sqrt();
            Self::Fixed {
                size,
                undecided: Interval::new(threshold - reach, threshold + reach),
            }
        };
        match kind {
            TestKind::Anytime => Self::Anytime,
            TestKind::Sprt => Self::Sprt {
                hit: (2.0 * gap / (threshold - gap)).ln_1p(),
                miss: (-2.0 * gap / (1.0 - threshold + gap)).ln_1p(),
                // Wald's slightly closer limits keep the two error rates only approximately.
                going_on: Interval::new(wrongly_below.ln(), -wrongly_above.ln()),
            },
            TestKind::Gauss => fixed(
                gauss_size(threshold, gap, alpha, beta),
                normal_quantile(alpha / 2.0) * deviation(threshold),
            ),
            TestKind::GaussSsp => {
                let (size, cut) =
                    single_sampling_plan(threshold, gap, wrongly_above, wrongly_below);
                // No mean lies in this empty range.
                Self::Fixed {
                    size,
                    undecided: Interval::new(cut.next_up(), cut),
                }
            }
            TestKind::Chernoff => fixed(
                chernoff_size(gap, alpha, beta),
                hoeffding_count(1.0, alpha).sqrt(),
            ),
            TestKind::Bayes => Self::Bayes,
            TestKind::Azuma => Self::Azuma(Azuma::tuned(gap, alpha)),
            TestKind::Darling => Self::Darling(Darling::tuned(gap, alpha)),
            TestKind::ChowRobbins
            | TestKind::ChowRobbins1
            | TestKind::ChowRobbins2
            | TestKind::ChowRobbins3 => Self::ChowRobbins,
        }
    }
}
