//! How fast a settled chain loses its paths, with relative accuracy however slowly that is.
//!
//! With `s` the chances to survive some steps and `l` those to leave in the step after, `P s = s - l`. So if `l / s` lies
//! within a bracket in every state, each later step shrinks `s` by a share within that bracket. The quotient of two
//! terms of a series would show the same share only to within the rounding of 1.

use super::series::{FAINT, TOP};
use super::wide::Wide;
use super::{Bracket, Chain, Cores, Uniform};

pub struct Decay<'a> {
    uniform: &'a Uniform,
    survivals: Vec<f64>,
    leaks: Vec<f64>,
    /// The true size of a leak of 1, as a share of a survival of 1.
    leak_unit: f64,
    spare: Vec<f64>,
    steps: f64,
}

/// Holds for a term of a series, and so for all later ones.
pub struct Settled<'a> {
    /// The share by which `survivals` shrink in a step.
    pub loss: Bracket,
    /// The term, as a multiple of `survivals`.
    pub multiple: Bracket,
    pub survivals: &'a [f64],
}

impl<'a> Decay<'a> {
    pub fn new(chain: &Chain, uniform: &'a Uniform) -> Self {
        let leak = |&state: &u32| {
            let is_closed = |target: usize| uniform.states.binary_search(&(target as u32)).is_err();
            let leaving = chain.row(state as usize).filter(|entry| is_closed(entry.0));
            leaving.map(|(_, rate)| rate).sum::<f64>()
        };
        let leaks: Vec<f64> = uniform.states.iter().map(leak).collect();
        let largest = leaks.iter().copied().fold(f64::MIN_POSITIVE, f64::max);

        Self {
            uniform,
            survivals: vec![TOP; leaks.len()],
            leak_unit: largest / uniform.rate,
            spare: vec![0.0; leaks.len()],
            leaks: leaks.iter().map(|leak| leak / largest * TOP).collect(),
            steps: 0.0,
        }
    }

    pub fn step(&mut self, cores: &Cores) {
        for vector in [&mut self.survivals, &mut self.leaks] {
            self.uniform.step_on(cores, vector, &mut self.spare);
            std::mem::swap(vector, &mut self.spare);
        }
        self.steps += 1.0;
    }

    /// `None` where underflow could hide something.
    pub fn settled(&self, term: &[f64]) -> Option<Settled<'_>> {
        let per_survival = |values: &[f64]| {
            let quotients = values
                .iter()
                .zip(&self.survivals)
                .map(|(value, survival)| value / survival);
            Bracket::of(quotients).widened(8.0 * f64::EPSILON * (self.steps + 1.0))
        };
        let loss = per_survival(&self.leaks).times(self.leak_unit);
        let multiple = per_survival(term);

        let is_sound = self.survivals.iter().all(|&survival| survival > FAINT)
            && [loss.high, multiple.high]
                .iter()
                .all(|size| size.is_normal());
        is_sound.then_some(Settled {
            loss,
            multiple,
            survivals: &self.survivals,
        })
    }
}

impl Settled<'_> {
    /// The least and the most that later terms add in a state, given their sum as a multiple of the present one.
    pub fn rest(&self, state: usize, factors: Bracket) -> [Wide; 2] {
        let survival = Wide::new(self.survivals[state]);
        [
            (self.multiple.low, factors.low),
            (self.multiple.high, factors.high),
        ]
        .map(|(multiple, factor)| survival * Wide::new(multiple) * Wide::new(factor))
    }
}
