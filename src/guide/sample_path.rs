//! Successful paths that a guide learns from.

use super::tuning::learning::{TEMPERING_FACTOR, TEMPERING_ROUNDS};

#[derive(Clone, Debug, Default)]
pub struct SamplePath {
    /// Its likelihood ratio.
    pub weight: f64,
    /// A shortcut begins a new leg.
    pub legs: Vec<Leg>,
}

/// A first state, and then each transition with the time after it. A number beyond the model's transitions only lets time
/// pass.
type Leg = (Vec<f64>, Vec<(usize, f64)>);

impl SamplePath {
    pub fn begin_leg(&mut self, state: &[f64]) {
        self.legs.push((state.to_vec(), Vec::new()));
    }

    /// Adds a transition, with the time after it, to the last leg.
    pub fn add_step(&mut self, transition: usize, time: f64) {
        if let Some((_, steps)) = self.legs.last_mut() {
            steps.push((transition, time));
        }
    }
}

/// Weights from their logarithms, which add up to their effective sample size. A few heavy paths would decide
/// everything, so the weights are raised to ever smaller powers until that size is `least`, or they are all alike.
pub fn tempered(logarithms: &[f64], least: f64) -> Vec<f64> {
    let greatest = logarithms.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    for round in 0..TEMPERING_ROUNDS {
        let weight = |log: &f64| libm::exp(TEMPERING_FACTOR.powi(round) * (log - greatest));
        let weights = logarithms.iter().map(weight);
        let sum: f64 = weights.clone().sum();
        let scale = sum / weights.clone().map(|weight| weight * weight).sum::<f64>();
        if sum * scale >= least.min(logarithms.len() as f64 / 2.0) {
            return weights.map(|weight| weight * scale).collect();
        }
    }
    vec![1.0; logarithms.len()]
}
