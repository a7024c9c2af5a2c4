//! Compares a sum with a bound, one term at a time.
//!
//! A rung holds the partial sums after so many terms from which the test can still go either way. For k out of n that is
//! at most k of them, and for whole weights at most the bound.

use super::circuit::Comparison;
use crate::model::Binary;
use crate::numeric::{Bracket, Cut, Effort};

/// Partial sums of fractions that differ by less than this share of the whole range are one.
const ROUNDING: f64 = 1e-14;

/// Sums of multiples of one over this have no rounding, up to [`LARGEST_EXACT`].
const FINEST_EXACT: f64 = 1024.0;
const LARGEST_EXACT: f64 = 1e12;

/// All rungs together have at most so many sums. Weights without a common unit double them with each term.
const MOST_SUMS: usize = 1 << 25;

/// Where a partial sum leads.
#[derive(Clone, Copy)]
enum Landing {
    Decided(bool),
    /// A position on the rung.
    Open(usize),
}

pub struct Ladder<'a> {
    comparison: &'a Comparison,
    /// The values of each term, with its weight.
    terms: Vec<Vec<f64>>,
    /// What the terms from each one on can add.
    rests: Vec<Bracket>,
    /// In rising order. The last is empty.
    rungs: Vec<Vec<f64>>,
    tolerance: f64,
}

impl<'a> Ladder<'a> {
    /// `terms` has the values that each input can take.
    pub fn new(
        comparison: &'a Comparison,
        mut terms: Vec<Vec<f64>>,
        effort: &mut Effort,
    ) -> Result<Self, Cut> {
        for (values, weight) in terms.iter_mut().zip(&comparison.weights) {
            values.iter_mut().for_each(|value| *value *= weight);
        }
        let mut rests = vec![Bracket::at(0.0); terms.len() + 1];
        for (term, values) in terms.iter().enumerate().rev() {
            rests[term] = rests[term + 1].plus(Bracket::of(values.iter().copied()));
        }

        let largest = |values: &Vec<f64>| values.iter().fold(0.0, |most, it| it.abs().max(most));
        let range = terms.iter().map(largest).sum::<f64>() + comparison.bound.abs();
        let is_round = |number: &f64| (number * FINEST_EXACT).fract() == 0.0;
        let are_round = terms.iter().flatten().all(is_round) && is_round(&comparison.bound);
        let is_exact = are_round && range < LARGEST_EXACT;

        let mut ladder = Self {
            comparison,
            terms,
            rests,
            rungs: Vec::new(),
            tolerance: if is_exact { 0.0 } else { ROUNDING * range },
        };
        ladder.climb(effort)?;
        Ok(ladder)
    }

    fn climb(&mut self, effort: &mut Effort) -> Result<(), Cut> {
        let (mut sums, mut held) = (vec![0.0], 0);
        for term in 0..=self.terms.len() {
            sums.retain(|&sum| self.decision(term, sum).is_none());
            sums.sort_by(f64::total_cmp);
            sums.dedup_by(|later, earlier| *later - *earlier <= self.tolerance);

            let values = self.terms.get(term).map_or(&[][..], |values| values);
            held += sums.len() * values.len();
            effort.hold(0, 64 * held)?;
            effort.spend(100 + 20 * sums.len() * values.len())?;
            if held > MOST_SUMS {
                return Err(Cut::Unsuited("a weighted sum has too many values"));
            }

            let next = values
                .iter()
                .flat_map(|value| sums.iter().map(move |sum| sum + value));
            let next = next.collect();
            self.rungs.push(std::mem::replace(&mut sums, next));
        }

        match self.rungs[self.terms.len()].is_empty() {
            true => Ok(()),
            false => Err(Cut::Unsuited(
                "rounding decides whether a sum meets its bound",
            )),
        }
    }

    /// The result of the test, if the terms from this one on cannot change it.
    fn decision(&self, term: usize, sum: f64) -> Option<bool> {
        let Comparison { test, bound, .. } = *self.comparison;
        let margin = 2.0 * self.tolerance * (self.terms.len() + 1) as f64;
        let (low, high) = (
            sum + self.rests[term].low - margin,
            sum + self.rests[term].high + margin,
        );

        let at_ends = [low, high].map(|total| test.apply(total, bound) != 0.0);
        let may_meet = test == Binary::Equal && low < bound && bound < high;
        (at_ends[0] == at_ends[1] && !may_meet).then_some(at_ends[0])
    }

    fn landing(&self, term: usize, sum: f64) -> Landing {
        match self.decision(term, sum) {
            Some(result) => Landing::Decided(result),
            None => Landing::Open(self.rungs[term].partition_point(|&other| other <= sum) - 1),
        }
    }

    /// Works out something for each partial sum, from the last rung to the first, and gives that of the empty sum.
    ///
    /// `decided` is what a test that fails and one that holds get. `step` gets the position of a term and, for each of
    /// its values, what follows.
    pub fn descend<T: Clone>(
        &self,
        decided: [T; 2],
        mut step: impl FnMut(usize, &[&T]) -> Result<T, Cut>,
    ) -> Result<T, Cut> {
        let mut later: Vec<T> = Vec::new();
        for (term, values) in self.terms.iter().enumerate().rev() {
            let mut onward = Vec::new();
            let earlier = self.rungs[term].iter().map(|sum| {
                onward.clear();
                onward.extend(
                    values
                        .iter()
                        .map(|it| match self.landing(term + 1, sum + it) {
                            Landing::Decided(result) => &decided[usize::from(result)],
                            Landing::Open(position) => &later[position],
                        }),
                );
                step(term, &onward)
            });
            later = earlier.collect::<Result<_, _>>()?;
        }

        Ok(match self.landing(0, 0.0) {
            Landing::Decided(result) => decided[usize::from(result)].clone(),
            Landing::Open(position) => later.swap_remove(position),
        })
    }
}
