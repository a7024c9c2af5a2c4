//! Long time bounds on small chains, by repeated squaring of the dense step matrix.
//!
//! All entries stay non-negative, and each row is scaled back to the sum that it must have, so that rounding errors do
//! not double with every squaring.

use std::iter::Sum;
use std::ops::{Add, AddAssign, Div, Mul};

use super::series::Part;
use super::wide::Wide;
use super::{Chain, Cut, Effort, Solution, Uniform};
use crate::model::Time;

/// In continuous time, the first stretch is `2^-SPARE_HALVINGS` of a mean step, so more than `TERMS` never fall in it.
const SPARE_HALVINGS: u32 = 12;
const TERMS: usize = 7;

/// Over more steps than this, chances that are too small for a double can add up to one that matters.
const MOST_PLAIN_STEPS: f64 = 1e20;

pub struct Squaring<'a> {
    chain: &'a Chain,
    uniform: &'a Uniform,
    time: f64,
}

/// A non-negative entry of a matrix.
trait Entry:
    Copy + Add<Output = Self> + AddAssign + Mul<Output = Self> + Div<Output = Self> + Sum
{
    const ZERO: Self;

    /// The work of a product and a sum, as a multiple of that for doubles.
    const WORK: usize;

    fn of(value: Wide) -> Self;

    fn wide(self) -> Wide;

    fn is_negligible(self) -> bool;
}

impl Entry for f64 {
    const ZERO: Self = 0.0;
    const WORK: usize = 1;

    fn of(value: Wide) -> Self {
        value.narrow()
    }

    fn wide(self) -> Wide {
        Wide::new(self)
    }

    fn is_negligible(self) -> bool {
        self < f64::MIN_POSITIVE
    }
}

impl Entry for Wide {
    const ZERO: Self = Self::ZERO;
    const WORK: usize = 10;

    fn of(value: Wide) -> Self {
        value
    }

    fn wide(self) -> Wide {
        self
    }

    /// A rate, a time and a reward, each as large as a double can be, must not lift it into the doubles' range.
    fn is_negligible(self) -> bool {
        self < Wide::two_to(-5 * 1024)
    }
}

/// What happens in a stretch of time, from each state.
#[derive(Clone)]
struct Stretch<E> {
    moves: Vec<Vec<E>>,
    leaks: Vec<E>,
    earned: Vec<E>,
}

fn dot<E: Entry>(a: &[E], b: &[E]) -> E {
    a.iter().zip(b).map(|(&a, &b)| a * b).sum()
}

fn add_multiple<E: Entry>(sum: &mut [E], factor: E, terms: &[E]) {
    sum.iter_mut()
        .zip(terms)
        .for_each(|(sum, &term)| *sum += factor * term);
}

impl<E: Entry> Stretch<E> {
    fn zeros(size: usize) -> Self {
        Self {
            moves: vec![vec![E::ZERO; size]; size],
            leaks: vec![E::ZERO; size],
            earned: vec![E::ZERO; size],
        }
    }

    /// One of no length.
    fn empty(size: usize) -> Self {
        let mut empty = Self::zeros(size);
        for (state, row) in empty.moves.iter_mut().enumerate() {
            row[state] = E::of(Wide::new(1.0));
        }
        empty
    }

    fn then(&self, later: &Self, effort: &mut Effort) -> Result<Self, Cut> {
        let mut both = self.clone();
        for (state, first) in self.moves.iter().enumerate() {
            effort.spend(E::WORK * first.len() * first.len() / 3)?;
            let row = &mut both.moves[state];
            row.fill(E::ZERO);
            for (&chance, onward) in first.iter().zip(&later.moves) {
                if !chance.is_negligible() {
                    add_multiple(row, chance, onward);
                }
            }
            both.earned[state] += dot(first, &later.earned);
            both.leaks[state] += dot(first, &later.leaks);

            let total = both.leaks[state] + row.iter().copied().sum::<E>();
            both.leaks[state] = both.leaks[state] / total;
            for chance in row {
                *chance = if chance.is_negligible() {
                    E::ZERO
                } else {
                    *chance / total
                };
            }
        }
        Ok(both)
    }
}

impl<'a> Squaring<'a> {
    /// In discrete time, `time` is whole.
    pub fn new(chain: &'a Chain, uniform: &'a Uniform, time: f64) -> Self {
        Self {
            chain,
            uniform,
            time,
        }
    }

    fn size(&self) -> usize {
        self.uniform.states.len()
    }

    fn is_wide(&self) -> bool {
        self.uniform.rate * self.time > MOST_PLAIN_STEPS
    }

    /// Whether the four matrices fit in so many bytes.
    pub fn fits(&self, memory: usize) -> bool {
        let entry = if self.is_wide() {
            size_of::<Wide>()
        } else {
            size_of::<f64>()
        };
        4.0 * entry as f64 * (self.size() as f64).powi(2) < memory as f64
    }

    fn halvings(&self) -> u32 {
        let doublings = self.uniform.rate.log2() + self.time.log2();
        doublings.max(0.0).ceil() as u32 + SPARE_HALVINGS
    }

    pub fn work(&self) -> f64 {
        let entry = if self.is_wide() {
            Wide::WORK
        } else {
            f64::WORK
        };
        let product = entry as f64 * (self.size() as f64).powi(3) / 3.0;
        product * f64::from(self.halvings() + TERMS as u32)
    }

    pub fn sum(&self, part: Part, vector: &[Wide], effort: &mut Effort) -> Result<Solution, Cut> {
        let values = if self.is_wide() {
            self.values::<Wide>(part, vector, effort)?
        } else {
            self.values::<f64>(part, vector, effort)?
        };
        Ok(Solution {
            values,
            error: 1e-13 * f64::from(self.halvings()) * (self.size() as f64).sqrt(),
        })
    }

    fn values<E: Entry>(
        &self,
        part: Part,
        vector: &[Wide],
        effort: &mut Effort,
    ) -> Result<Vec<f64>, Cut> {
        let unit = vector.iter().copied().fold(Wide::ZERO, Wide::max);
        let vector: Vec<E> = vector.iter().map(|&value| E::of(value / unit)).collect();
        let step = self.step(vector.clone());
        let whole = match self.chain.time {
            Time::Discrete => self.power(step, effort)?,
            Time::Continuous => self.exponential(&step, effort)?,
        };

        let values = match part {
            Part::AtEnd => whole.moves.iter().map(|row| dot(row, &vector)).collect(),
            Part::OnTheWay => whole.earned,
        };
        let unscale = |value: E| (value.wide() * unit).narrow();
        Ok(values.into_iter().map(unscale).collect())
    }

    /// The chances to move come from the chain, since those of `uniform` may have underflowed.
    fn step<E: Entry>(&self, earned: Vec<E>) -> Stretch<E> {
        let Uniform { states, rate, .. } = self.uniform;
        let mut step = Stretch {
            earned,
            ..Stretch::zeros(self.size())
        };
        for (position, &state) in states.iter().enumerate() {
            for (target, weight) in self.chain.row(state as usize) {
                let chance = E::of(Wide::new(weight) / Wide::new(*rate));
                match states.binary_search(&(target as u32)) {
                    Ok(target) => step.moves[position][target] = chance,
                    Err(_) => step.leaks[position] += chance,
                }
            }
            let stay = self.uniform.row(position).find(|entry| entry.0 == position);
            step.moves[position][position] = E::of(Wide::new(stay.map_or(0.0, |entry| entry.1)));
        }
        step
    }

    fn power<E: Entry>(
        &self,
        mut step: Stretch<E>,
        effort: &mut Effort,
    ) -> Result<Stretch<E>, Cut> {
        let mut whole = Stretch::empty(self.size());
        let mut count = self.time;
        while count > 0.0 {
            if count % 2.0 == 1.0 {
                whole = whole.then(&step, effort)?;
            }
            step = step.then(&step, effort)?;
            count = (count / 2.0).floor();
        }
        Ok(whole)
    }

    fn exponential<E: Entry>(
        &self,
        step: &Stretch<E>,
        effort: &mut Effort,
    ) -> Result<Stretch<E>, Cut> {
        let all_steps = Wide::new(self.uniform.rate) * Wide::new(self.time);
        let mean = (all_steps / Wide::two_to(self.halvings() as i32)).narrow();
        let mut power = Stretch::empty(self.size());
        let mut mixed = Stretch::zeros(self.size());
        let mut chance = libm::exp(-mean);
        for steps in 1..=TERMS {
            let share = E::of(Wide::new(chance));
            mixed
                .moves
                .iter_mut()
                .zip(&power.moves)
                .for_each(|(sum, row)| add_multiple(sum, share, row));
            add_multiple(&mut mixed.leaks, share, &power.leaks);
            add_multiple(&mut mixed.earned, share, &power.earned);
            power = power.then(step, effort)?;
            chance *= mean / steps as f64;
        }
        (0..self.halvings()).try_fold(mixed, |stretch, _| stretch.then(&stretch, effort))
    }
}
