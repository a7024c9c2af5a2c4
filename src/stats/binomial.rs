//! Intervals for yes/no samples of a fixed number (Barbot 2014, section 2.3.5).

use statrs::function::factorial::ln_factorial;

use super::Interval;
use super::gauss::{normal_quantile, normal_tail};

/// Up to this many hits or misses, a tail of the binomial distribution is summed term by term.
const SUMMED: u64 = 2000;

/// The chance of `hits` or more in `count` trials, as a function of the chance of one.
///
/// Beyond [`SUMMED`] it is Zubkov and Serov's upper bound, which is off by less than one hit. Either way it is
/// accurate for 1e18 trials, where the usual route through the incomplete beta function is not.
pub fn chance_of_at_least(hits: u64, count: u64) -> impl Fn(f64) -> f64 {
    let misses = count.saturating_sub(hits);
    let fewer = hits.min(misses);
    let ln_ways = (fewer <= SUMMED)
        .then(|| (0..fewer).map(|i| ((count - i) as f64).ln()).sum::<f64>() - ln_factorial(fewer));
    move |p| match ln_ways {
        _ if hits == 0 || p >= 1.0 => 1.0,
        _ if p <= 0.0 => 0.0,
        Some(ln_ways) => summed_tail(hits as f64, misses as f64, p, ln_ways),
        None => normal_tail(signed_deviance(hits as f64 - 1.0, misses as f64 + 1.0, p)),
    }
}

fn summed_tail(hits: f64, misses: f64, p: f64, ln_ways: f64) -> f64 {
    let exactly = (ln_ways + hits * p.ln() + misses * (-p).ln_1p()).exp();
    let odds = p / (1.0 - p);
    // Sum away from the mean, where the terms shrink.
    if hits >= (hits + misses) * p {
        exactly * (1.0 + following_terms(hits, misses, odds))
    } else {
        1.0 - exactly * following_terms(misses, hits, odds.recip())
    }
}

/// The chances of more than `ours` outcomes of one kind, relative to the chance of exactly that many.
fn following_terms(mut ours: f64, mut others: f64, odds: f64) -> f64 {
    let (mut term, mut total) = (1.0, 0.0);
    while others > 0.0 && term > 1e-17 * total {
        term *= odds * others / (ours + 1.0);
        total += term;
        (ours, others) = (ours + 1.0, others - 1.0);
    }
    total
}

fn signed_deviance(hits: f64, misses: f64, p: f64) -> f64 {
    let count = hits + misses;
    let excess = hits - count * p;
    let deviance =
        hits * (excess / (count * p)).ln_1p() + misses * (-excess / (count * (1.0 - p))).ln_1p();
    (2.0 * deviance.max(0.0)).sqrt().copysign(excess)
}

/// The Clopper-Pearson interval, which misses with a chance of at most `alpha`.
pub fn clopper_pearson(hits: u64, count: u64, alpha: f64) -> Interval {
    let lower_end = |hits: u64| {
        let chance = chance_of_at_least(hits, count);
        let (mut low, mut high) = (0.0, hits as f64 / count.max(1) as f64);
        for _ in 0..60 {
            let middle = (low + high) / 2.0;
            if chance(middle) <= alpha / 2.0 {
                low = middle
            } else {
                high = middle
            }
        }
        low
    };
    Interval::new(lower_end(hits), 1.0 - lower_end(count - hits))
}

/// Wilson's score interval.
pub fn wilson(hits: f64, count: f64, alpha: f64) -> Interval {
    let z = normal_quantile(alpha / 2.0);
    let centre = (hits + z * z / 2.0) / (count + z * z);
    let reach = z * (hits * (1.0 - hits / count).max(0.0) + z * z / 4.0).sqrt() / (count + z * z);
    Interval::new(
        if hits == 0.0 { 0.0 } else { centre - reach },
        centre + reach,
    )
    .within(Interval::UNIT)
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{Beta, ContinuousCDF};

    use super::*;

    #[test]
    fn clopper_pearson_ends_are_quantiles_of_beta_distributions() {
        for (hits, count) in [(1, 10), (2, 2000), (81, 263), (1998, 2000), (1500, 4000)] {
            let interval = clopper_pearson(hits, count, 0.05);
            let (yes, no) = (hits as f64, (count - hits) as f64);
            assert!((Beta::new(yes, no + 1.0).unwrap().cdf(interval.low) - 0.025).abs() < 1e-8);
            assert!((Beta::new(yes + 1.0, no).unwrap().cdf(interval.high) - 0.975).abs() < 1e-8);
        }
    }

    #[test]
    fn with_many_hits_clopper_pearson_is_a_little_cautious() {
        let interval = clopper_pearson(3000, 10_000, 0.05);
        let below = Beta::new(3000.0, 7001.0).unwrap().cdf(interval.low);
        let above = Beta::new(3001.0, 7000.0).unwrap().sf(interval.high);
        assert!(
            (0.024..=0.025).contains(&below) && (0.024..=0.025).contains(&above),
            "{below} {above}"
        );
    }

    #[test]
    fn in_a_trillion_trials_the_ends_are_those_of_a_poisson_count() {
        // Garwood's limits for 0 and 10 events.
        assert!((clopper_pearson(0, 1_000_000_000_000, 0.05).high * 1e12 - 3.689).abs() < 1e-3);
        let ten = clopper_pearson(10, 1_000_000_000_000, 0.05);
        assert!((ten.low * 1e12 - 4.795).abs() < 1e-3 && (ten.high * 1e12 - 18.390).abs() < 1e-3);
    }

    #[test]
    fn wilson_ends_lie_z_standard_errors_from_the_share() {
        let interval = wilson(81.0, 263.0, 0.05);
        for end in [interval.low, interval.high] {
            let score = (81.0 / 263.0 - end).abs() / (end * (1.0 - end) / 263.0).sqrt();
            assert!((score - 1.959964).abs() < 1e-6);
        }
    }
}
