//! Sample sizes and stopping boundaries of the tests (Reijsbergen 2013, sections 2.2 and 2.3).
//!
//! Samples lie between 0 and 1 here. A boundary applies to their sum less the threshold times their number.

use std::f64::consts::SQRT_2;

use super::bounded::ln_capital_needed;
use super::gauss::normal_quantile;

/// The standard deviation of a yes/no sample.
pub fn deviation(chance: f64) -> f64 {
    (chance * (1.0 - chance)).max(0.0).sqrt()
}

/// Equation 2.11, on the side of the threshold where the variance is larger.
pub fn gauss_size(threshold: f64, gap: f64, alpha: f64, beta: f64) -> u64 {
    let worse = deviation(threshold - gap).max(deviation(threshold + gap));
    size(
        (normal_quantile(alpha / 2.0) * deviation(threshold) + normal_quantile(beta) * worse) / gap,
    )
}

/// The single sampling plan: its size, and the mean above which it says "above".
pub fn single_sampling_plan(
    threshold: f64,
    gap: f64,
    wrongly_above: f64,
    wrongly_below: f64,
) -> (u64, f64) {
    let from_below = normal_quantile(wrongly_above) * deviation(threshold - gap);
    let from_above = normal_quantile(wrongly_below) * deviation(threshold + gap);
    let cut = threshold - gap + 2.0 * gap * from_below / (from_below + from_above);
    (size((from_below + from_above) / (2.0 * gap)), cut)
}

/// Equation 2.19.
pub fn chernoff_size(gap: f64, alpha: f64, beta: f64) -> u64 {
    size((ln_capital_needed(alpha).sqrt() + (-beta.ln()).sqrt()) / (SQRT_2 * gap))
}

fn size(root: f64) -> u64 {
    (root * root).ceil().max(1.0) as u64
}

/// The boundary a(n + k)^(3/4).
#[derive(Clone, Copy, Debug)]
pub struct Azuma {
    a: f64,
    k: f64,
}

impl Azuma {
    /// The boundary that the expected path meets first. For the power 3/4, equation 2.25 has its least root at n = 2k.
    pub fn tuned(gap: f64, alpha: f64) -> Self {
        let k = ln_capital_needed(alpha) * 27f64.sqrt() / (8.0 * gap * gap);
        Self {
            a: (ln_capital_needed(alpha) / (2.0 * k.sqrt())).sqrt(),
            k,
        }
    }

    pub fn at(self, count: f64) -> f64 {
        self.a * (count + self.k).powf(0.75)
    }
}

/// The boundary √(a(n + 1) ln(n + k)).
#[derive(Clone, Copy, Debug)]
pub struct Darling {
    a: f64,
    k: f64,
}

impl Darling {
    /// The boundary that the expected path meets first, by ternary search over a.
    pub fn tuned(gap: f64, alpha: f64) -> Self {
        let with = |a: f64| Self {
            a,
            k: (alpha * (a - 1.0) / (2.0 * SQRT_2)).powf(-1.0 / (a - 1.0)) - 1.0,
        };
        let meeting = |a: f64| {
            (0..40).fold(1.0 / (gap * gap), |count, _| {
                (with(a).at(count) / gap).powi(2) / count
            })
        };
        let (mut low, mut high) = (1.02, 4.0);
        for _ in 0..40 {
            let third = (high - low) / 3.0;
            if meeting(low + third) < meeting(high - third) {
                high -= third
            } else {
                low += third
            }
        }
        with(low)
    }

    pub fn at(self, count: f64) -> f64 {
        (self.a * (count + 1.0) * (count + self.k).ln()).sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sample_sizes_are_those_of_table_2_1() {
        let rows = [
            (0.05, 0.1, 667, 319),
            (0.05, 0.05, 2667, 1294),
            (0.05, 0.01, 66666, 32481),
            (0.025, 0.1, 806, 434),
            (0.025, 0.05, 3223, 1757),
            (0.025, 0.01, 80560, 44121),
        ];
        for (alpha, gap, chernoff, gauss) in rows {
            assert_eq!(chernoff_size(gap, alpha, alpha), chernoff);
            assert_eq!(gauss_size(0.5, gap, alpha, alpha), gauss);
        }
    }

    #[test]
    fn gauss_sizes_cover_the_worse_side() {
        // For a threshold of 0.2 the table covers only the lower side, where the variance is smaller.
        for (gap, expected) in [(0.1, 237), (0.05, 896), (0.01, 21140)] {
            assert_eq!(gauss_size(0.2, gap, 0.05, 0.05), expected);
        }
    }

    #[test]
    fn tuned_boundaries_are_those_of_table_2_2() {
        let rows = [
            (1e-1, 0.3452, 2.40e2, 1.6686, 7.63e2),
            (1e-2, 0.1092, 2.40e4, 1.4363, 6.97e4),
            (1e-3, 0.0345, 2.40e6, 1.3278, 6.68e6),
            (1e-4, 0.0110, 2.40e8, 1.2644, 6.54e8),
            (1e-5, 0.0035, 2.40e10, 1.2225, 6.46e10),
            (1e-6, 0.0011, 2.40e12, 1.1927, 6.42e12),
        ];
        for (gap, azuma_a, azuma_k, darling_a, darling_k) in rows {
            let (azuma, darling) = (Azuma::tuned(gap, 0.05), Darling::tuned(gap, 0.05));
            assert!(
                (azuma.a - azuma_a).abs() < 1e-4 && (azuma.k / azuma_k - 1.0).abs() < 5e-3,
                "{azuma:?}"
            );
            assert!(
                (darling.a - darling_a).abs() < 2e-4 && (darling.k / darling_k - 1.0).abs() < 5e-3,
                "{darling:?}"
            );
        }
    }
}
