//! Successful paths that a guide learns from.

#[derive(Clone, Default)]
pub struct SamplePath {
    /// Its likelihood ratio.
    pub weight: f64,
    /// A shortcut begins a new leg.
    pub legs: Vec<Leg>,
}

/// A first state, and then each transition with the time after it. A number beyond the model's transitions only lets time
/// pass.
type Leg = (Vec<f64>, Vec<(usize, f64)>);

/// Weights from their logarithms, which add up to their effective number. A few heavy paths would decide everything,
/// so they are flattened until that number is `least`, or they are all alike.
pub fn tempered(logarithms: &[f64], least: f64) -> Vec<f64> {
    let greatest = logarithms.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let weighed = |halvings: i32| {
        let power = 0.7_f64.powi(halvings);
        let weights = logarithms
            .iter()
            .map(|logarithm| libm::exp(power * (logarithm - greatest)));
        let scale = weights.clone().sum::<f64>()
            / weights.clone().map(|weight| weight * weight).sum::<f64>();
        weights.map(|weight| weight * scale).collect::<Vec<f64>>()
    };
    let least = least.min(logarithms.len() as f64 / 2.0);
    (0..24)
        .map(weighed)
        .find(|weights| weights.iter().sum::<f64>() >= least)
        .unwrap_or_else(|| vec![1.0; logarithms.len()])
}
