//! A small chain that stands for the model, and its solution as a guide.
//!
//! Under a time bound, the solution is `E[exp(-discount * T)]` for the time `T` of winning. That guide does not depend on
//! the time, and `discount` is chosen so that guided paths win near the horizon: the exponential change of measure.

use super::bound::{Moves, TOLERANCE};
use super::census::{Census, FIRST_LIVE, LOST, UNKNOWN, WON};
use super::classifier::Classifier;
use super::place::Place;
use crate::halt::Halt;
use crate::jit::Function;
use crate::model::{Expr, Time};
use crate::numeric::{self, Accuracy, Chain, ChainBuilder, Cut, Effort, Worth};

/// Enough for the tolerance of the bound.
const FOR_A_BOUND: Accuracy = Accuracy {
    relative: TOLERANCE / 4.0,
    settles: true,
};
const COARSE: Accuracy = Accuracy {
    relative: 1e-2,
    settles: true,
};
/// A reduction whose answer is no more than this many times a smaller one's has room for the paths that matter.
const SETTLED: f64 = 1.2;
const MOST_POLICIES: usize = 6;

pub struct Reduction {
    /// For `seldom explain`.
    pub description: String,
    pub chain: Chain,
    pub is_vanishing: Vec<bool>,
    pub place: Place,
    /// True, but with checks that fail in a full state that has no place.
    pub placed: Expr,
    pub certificate: Certificate,
    /// A zero in the solution means that the full model cannot win either.
    pub has_true_zeros: bool,
    /// A slightly smaller reduction of the same kind. If this one's answer is much greater, then the ways to the goal
    /// that matter lie beyond both.
    pub smaller: Option<Box<Reduction>>,
}

/// What could show that the reduction bounds the model.
pub enum Certificate {
    None,
    /// The reduction is the model.
    Itself,
    /// The moves of every full state.
    Listed(Moves),
    /// The ranges of the rates out of each reduced state. The chain takes the boldest.
    Ranges(Moves),
}

pub struct Solved {
    pub values: Vec<f64>,
    pub discount: f64,
    /// The mean of the values where paths start.
    pub at_start: f64,
    pub is_bound: bool,
}

impl Certificate {
    pub fn moves(&self) -> Option<&Moves> {
        match self {
            Self::None | Self::Itself => None,
            Self::Listed(moves) | Self::Ranges(moves) => Some(moves),
        }
    }
}

impl Reduction {
    pub fn new(description: String, census: Census, chain: Chain, place: Place) -> Self {
        let (is_vanishing, placed) = (census.is_vanishing, true.into());
        Self {
            description,
            chain,
            is_vanishing,
            place,
            placed,
            certificate: Certificate::None,
            has_true_zeros: false,
            smaller: None,
        }
    }

    /// The model as its own reduction.
    pub fn whole(target: &Classifier, effort: &mut Effort) -> Result<Self, Cut> {
        let mut census = Census::new(target);
        let chain = census.explore(|_| {}, effort)?;
        let place = Place::by_variables(
            &census,
            &target
                .model
                .variable_ids()
                .map(|id| target.model.read(id))
                .collect::<Vec<_>>(),
        )?;
        let reduction = Self::new(
            "the model itself, which is small enough".to_owned(),
            census,
            chain,
            place,
        );
        Ok(Self {
            certificate: Certificate::Itself,
            has_true_zeros: true,
            ..reduction
        })
    }

    pub fn states(&self) -> usize {
        self.chain.states() - FIRST_LIVE
    }

    pub fn open(&self) -> Vec<bool> {
        (0..self.chain.states())
            .map(|state| state >= FIRST_LIVE)
            .collect()
    }

    /// The number of a full state's reduced state.
    pub fn number(&self, target: &Classifier) -> Expr {
        target.by_standing(
            WON as f64,
            LOST as f64,
            self.place.lookup(|number| number as f64),
        )
    }

    /// The reduced states in which paths start, with their chances.
    pub fn starts(&self, target: &Classifier) -> Result<Vec<(usize, f64)>, Halt> {
        let numbering = Function::compile(&[self.number(target)])?;
        Ok(target
            .seeds
            .iter()
            .map(|(seed, chance)| (numbering.value(seed) as usize, *chance))
            .collect())
    }

    /// Whether the smaller reduction has much less chance.
    pub fn is_cramped(
        &self,
        target: &Classifier,
        solved: &Solved,
        effort: &mut Effort,
    ) -> Result<bool, Cut> {
        let Some(smaller) = &self.smaller else {
            return Ok(false);
        };
        let values = smaller.values(solved.discount, COARSE, effort)?;
        Ok(solved.at_start
            > SETTLED
                * smaller
                    .starts(target)?
                    .iter()
                    .map(|&(state, chance)| chance * values[state])
                    .sum::<f64>())
    }

    /// The rate at which a state's value decays.
    fn decay(&self, state: usize, discount: f64) -> f64 {
        match self.chain.time {
            _ if self.is_vanishing[state] => 0.0,
            Time::Continuous => discount,
            Time::Discrete => libm::expm1(discount),
        }
    }

    pub fn values(
        &self,
        discount: f64,
        accuracy: Accuracy,
        effort: &mut Effort,
    ) -> Result<Vec<f64>, Cut> {
        let decaying = (discount > 0.0).then(|| {
            let mut rows = ChainBuilder::new(Time::Continuous);
            for state in 0..self.chain.states() {
                self.chain
                    .row(state)
                    .for_each(|(target, rate)| rows.add(target, rate));
                rows.add(LOST, self.decay(state, discount));
                rows.end_row();
            }
            rows.finish()
        });
        effort.spend(10 * self.chain.transitions())?;
        let ending = (0..self.chain.states())
            .map(|state| f64::from(state == WON))
            .collect();
        let worth = Worth {
            open: &self.open(),
            ending,
            earned: None,
        };
        // A stiff chain must not take for ever: any values give an unbiased estimate.
        let work = 4000 * self.chain.transitions() as u64 + (1 << 26);
        let solve = |effort: &mut Effort| {
            numeric::expected(
                decaying.as_ref().unwrap_or(&self.chain),
                worth,
                0.0,
                accuracy,
                effort,
            )
        };
        Ok(effort.within(usize::MAX, work, solve)?.values)
    }

    pub fn solve(&mut self, target: &Classifier, effort: &mut Effort) -> Result<Solved, Cut> {
        let starts = self.starts(target)?;
        let at_start = |values: &[f64]| {
            starts
                .iter()
                .map(|&(state, chance)| chance * values[state])
                .sum()
        };
        let discount = best_discount(target, |discount| {
            Ok(libm::log(at_start(&self.values(discount, COARSE, effort)?)))
        })?;
        let accuracy = if matches!(self.certificate, Certificate::None) {
            Accuracy::ROUGH
        } else {
            FOR_A_BOUND
        };
        let mut policies = 1;
        loop {
            let values = self.values(discount, accuracy, effort)?;
            let decay = |state: usize| self.decay(state, discount);
            let rise = match &self.certificate {
                Certificate::None => None,
                Certificate::Itself => (FIRST_LIVE..self.chain.states()).position(|state| {
                    let (reached, total) = self
                        .chain
                        .row(state)
                        .fold((0.0, decay(state)), |sums, (target, rate)| {
                            (sums.0 + rate * values[target], sums.1 + rate)
                        });
                    reached > total * values[state] * (1.0 + TOLERANCE) + f64::MIN_POSITIVE
                }),
                Certificate::Listed(moves) | Certificate::Ranges(moves) => {
                    moves.first_rise(&values, decay)
                }
            };
            match &self.certificate {
                Certificate::Ranges(moves) if rise.is_some() && policies < MOST_POLICIES => {
                    self.chain = moves.boldest_chain(self.chain.time, Some(&values));
                    policies += 1;
                }
                certificate => {
                    let is_bound = rise.is_none() && !matches!(certificate, Certificate::None);
                    return Ok(Solved {
                        at_start: at_start(&values),
                        is_bound,
                        values,
                        discount,
                    });
                }
            }
        }
    }

    /// The solution as an expression over the full state: 1 where a path has won, and 0 only where it cannot win.
    pub fn guide(&self, target: &Classifier, solved: &Solved) -> Expr {
        let live = || {
            solved.values[FIRST_LIVE..]
                .iter()
                .copied()
                .filter(|&value| value > 0.0)
        };
        let floor = if self.has_true_zeros || solved.is_bound {
            0.0
        } else {
            (live().fold(1.0, f64::min) * 1e-3).max(1e-300)
        };
        let unknown = live().next().unwrap_or(1.0);
        let entry = |state: usize| {
            if state == UNKNOWN {
                unknown
            } else {
                solved.values[state].max(floor)
            }
        };
        target.by_standing(1.0, 0.0, self.place.lookup(entry))
    }
}

/// The discount that minimises Chernoff's bound on winning in time, given the logarithm of the discounted chance.
pub fn best_discount(
    target: &Classifier,
    mut log_chance: impl FnMut(f64) -> Result<f64, Cut>,
) -> Result<f64, Cut> {
    if !target.is_timed() || target.horizon <= 0.0 {
        return Ok(0.0);
    }
    let mut log_bound = |discount: f64| {
        log_chance(discount).map(|log| {
            if log > -667.0 {
                log + discount * target.horizon
            } else {
                f64::INFINITY
            }
        })
    };
    let least = 1.0 / target.horizon;
    let most = if target.model.time == Time::Discrete {
        8.0
    } else {
        f64::MAX
    };
    let (mut discount, mut factor) = (least, 4.0f64);
    let mut best = log_bound(discount)?;
    // The bound is convex in the discount. Steps shrink until the neighbours are hardly worse.
    let mut known_worse = None;
    for _ in 0..24 {
        let (mut loss, mut better) = (0.0f64, None);
        for up in [true, false] {
            let other = if up {
                discount * factor
            } else {
                discount / factor
            };
            let bound = match known_worse {
                Some((side, bound)) if side == up => bound,
                _ if other < 0.99 * least || other > most => continue,
                _ => log_bound(other)?,
            };
            if bound < best {
                better = Some((other, bound, up));
                break;
            }
            loss = loss.max(bound - best);
        }
        known_worse = better.map(|(.., up)| (!up, best));
        match better {
            Some((other, bound, _)) => (discount, best) = (other, bound),
            None if loss < 1.0 || !best.is_finite() => break,
            None => factor = factor.sqrt(),
        }
    }
    Ok(if discount < 2.0 * least && log_bound(0.0)? <= best {
        0.0
    } else {
        discount
    })
}
