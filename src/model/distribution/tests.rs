//! Every distribution against its closed forms, in the middle and at chances of 1e-30.

use std::f64::consts::{PI, SQRT_2, TAU};

use libm::{erf, erfc, expm1};

use super::Distribution::{self, *};

const TINY: f64 = 1e-30;

type Formula = Box<dyn Fn(f64) -> f64>;

/// A distribution without atoms, and formulas for it that do not cancel where they are small.
pub struct Known {
    pub distribution: Distribution,
    pub cdf: Formula,
    pub tail: Formula,
    density: Formula,
    mean: f64,
}

fn known(
    distribution: Distribution,
    mean: f64,
    cdf: impl Fn(f64) -> f64 + 'static,
    tail: impl Fn(f64) -> f64 + 'static,
    density: impl Fn(f64) -> f64 + 'static,
) -> Known {
    Known {
        distribution,
        cdf: Box::new(cdf),
        tail: Box::new(tail),
        density: Box::new(density),
        mean,
    }
}

fn above(z: f64) -> f64 {
    erfc(z / SQRT_2) / 2.0
}

fn bell(z: f64) -> f64 {
    (-z * z / 2.0).exp() / TAU.sqrt()
}

fn poisson(mean: f64, counts: std::ops::Range<u32>) -> f64 {
    let next =
        |chance: &mut f64, n: u32| Some(std::mem::replace(chance, *chance * mean / f64::from(n)));
    let chances = (1..=counts.end).scan((-mean).exp(), next);
    chances.skip(counts.start as usize).sum()
}

fn erlang(phases: u32, rate: f64) -> Known {
    let distribution = Erlang {
        phases: phases.into(),
        rate,
    };
    known(
        distribution,
        f64::from(phases) / rate,
        move |t| poisson(rate * t, phases..phases + 600),
        move |t| poisson(rate * t, 0..phases),
        move |t| rate * poisson(rate * t, phases - 1..phases),
    )
}

fn weibull(distribution: Distribution, shape: f64, scale: f64) -> Known {
    let hazard = move |t: f64| (t / scale).powf(shape);
    known(
        distribution,
        scale * libm::tgamma(1.0 + 1.0 / shape),
        move |t| -expm1(-hazard(t)),
        move |t| (-hazard(t)).exp(),
        move |t| shape / t * hazard(t) * (-hazard(t)).exp(),
    )
}

fn normal(mean: f64, deviation: f64) -> Known {
    let (z, all) = (move |t| (t - mean) / deviation, above(-mean / deviation));
    let density = move |t| bell(z(t)) / deviation / all;
    let cdf = move |t: f64| match t {
        ..1e-5 => t * density(t / 2.0),
        _ if mean > 0.0 => (above(-z(t)) - above(-z(0.0))) / all,
        _ => (all - above(z(t))) / all,
    };
    known(
        Normal { mean, deviation },
        mean + deviation * bell(z(0.0)) / all,
        cdf,
        move |t| above(z(t)) / all,
        density,
    )
}

fn two_phases(distribution: Distribution) -> Known {
    known(
        distribution,
        0.3 / 4.0 + 0.7 / 0.2,
        |t| -0.3 * expm1(-4.0 * t) - 0.7 * expm1(-0.2 * t),
        |t| 0.3 * (-4.0 * t).exp() + 0.7 * (-0.2 * t).exp(),
        |t| 1.2 * (-4.0 * t).exp() + 0.14 * (-0.2 * t).exp(),
    )
}

#[rustfmt::skip]
pub fn all_known() -> Vec<Known> {
    let exponential = |rate| Exponential { rate };
    let rayleigh = Rayleigh { scale: 0.8 };
    let log_z = |t: f64| (t.ln() - 0.5) / 0.7;
    let far = (-400.0f64).exp();
    vec![
        weibull(exponential(0.5), 1.0, 2.0),
        weibull(Weibull { shape: 0.7, scale: 1.5 }, 0.7, 1.5),
        weibull(Weibull { shape: 3.0, scale: 2.5 }, 3.0, 2.5),
        weibull(rayleigh.clone(), 2.0, 0.8 * SQRT_2),
        erlang(3, 2.0),
        erlang(30, 20.0),
        erlang(150, 50.0),
        known(Gamma { shape: 0.5, scale: 2.0 }, 1.0,
            |t| erf((t / 2.0).sqrt()), |t| erfc((t / 2.0).sqrt()), |t| (-t / 2.0).exp() / (TAU * t).sqrt()),
        known(Gamma { shape: 1.5, scale: 1.0 }, 1.5,
            |t| if t < 1e-4 { t.powf(1.5) * (4.0 / 3.0 - 0.8 * t + t * t / 3.5) / PI.sqrt() }
                else { erf(t.sqrt()) - 2.0 * (t / PI).sqrt() * (-t).exp() },
            |t| erfc(t.sqrt()) + 2.0 * (t / PI).sqrt() * (-t).exp(),
            |t| 2.0 * (t / PI).sqrt() * (-t).exp()),
        known(LogNormal { mean: 0.5, deviation: 0.7 }, 0.745f64.exp(),
            move |t| above(-log_z(t)), move |t| above(log_z(t)), move |t| bell(log_z(t)) / (0.7 * t)),
        normal(0.5, 1.0),
        normal(-3.0, 2.0),
        normal(-12.0, 2.0),
        normal(3.0, 0.2),
        two_phases(HyperExponential { chance: 0.3, rates: [4.0, 0.2] }),
        two_phases(Distribution::mixture([(3.0, exponential(4.0)), (7.0, exponential(0.2))]).unwrap()),
        known(Uniform { low: 0.0, high: 4.0 }, 2.0, |t| t / 4.0, |t| 1.0 - t / 4.0, |_| 0.25),
        known(Uniform { low: 1.0, high: 4.0 }, 2.5, |t| (t - 1.0).max(0.0) / 3.0, |t| (4.0 - t).min(3.0) / 3.0, |_| 1.0 / 3.0),
        known(Pareto { shape: 3.5, scale: 0.5 }, 0.7,
            |t| 1.0 - (0.5 / t).min(1.0).powf(3.5), |t| (0.5 / t).min(1.0).powf(3.5), |t| 3.5 / t * (0.5 / t).powf(3.5)),
        known(Triangular { low: 0.0, mode: 1.0, high: 4.0 }, 5.0 / 3.0,
            |t| if t < 1.0 { t * t / 4.0 } else { 1.0 - (4.0 - t).powi(2) / 12.0 },
            |t| if t < 1.0 { 1.0 - t * t / 4.0 } else { (4.0 - t).powi(2) / 12.0 },
            |t| (t / 2.0).min((4.0 - t) / 6.0)),
        known(Triangular { low: 0.0, mode: 0.0, high: 4.0 }, 4.0 / 3.0,
            |t| t * (8.0 - t) / 16.0, |t| (4.0 - t).powi(2) / 16.0, |t| (4.0 - t) / 8.0),
        known(Triangular { low: 0.0, mode: 4.0, high: 4.0 }, 8.0 / 3.0,
            |t| t * t / 16.0, |t| (4.0 - t) * (4.0 + t) / 16.0, |t| t / 8.0),
        known(exponential(2.0).shifted(0.25).shifted(0.75), 1.5,
            |t| -expm1(-2.0 * (t - 1.0).max(0.0)), |t| (-2.0 * (t - 1.0).max(0.0)).exp(), |t| 2.0 * (2.0 - 2.0 * t).exp()),
        known(exponential(1.0).truncated(0.0, 400.0).unwrap(), 1.0,
            |t| -expm1(-t), move |t| (-t).exp() - far, |t| (-t).exp()),
        known(exponential(1.0).truncated(0.0, 4.0).unwrap(), 1.0 - 4.0 / expm1(4.0),
            |t| expm1(-t) / expm1(-4.0), |t| expm1(4.0 - t) / expm1(4.0), |t| -(-t).exp() / expm1(-4.0)),
        // The window itself has the chance e^-1250.
        known(rayleigh.truncated(40.0, f64::INFINITY).unwrap(), 40.0 + 0.016 * (1.0 - 4e-4 + 4.8e-7),
            |t| -expm1((1600.0 - t * t).min(0.0) / 1.28), |t| ((1600.0 - t * t).min(0.0) / 1.28).exp(),
            |t| t / 0.64 * ((1600.0 - t * t) / 1.28).exp()),
    ]
}

#[track_caller]
fn assert_close(found: f64, expected: f64, tolerance: f64, what: &str) {
    let is_close = found == expected || (found / expected - 1.0).abs() <= tolerance;
    assert!(is_close, "{what}: {found:e} is not {expected:e}");
}

impl Known {
    /// The times at which the distribution function and the tail have this chance. Near an end that is not zero, doubles
    /// are too coarse to have such a time.
    pub fn times_at(&self, chance: f64) -> (Option<f64>, Option<f64>) {
        let (low, high) = self.distribution.support();
        let search = |is_past: &dyn Fn(f64) -> bool| {
            let (mut before, mut past) = (low.to_bits(), high.min(1e9).to_bits());
            while before + 1 < past {
                let middle = u64::midpoint(before, past);
                *(if is_past(f64::from_bits(middle)) {
                    &mut past
                } else {
                    &mut before
                }) = middle;
            }
            Some(f64::from_bits(past)).filter(|t| t - low > 1e-6 * low && high - t > 1e-6 * t)
        };
        (
            search(&|t| (self.cdf)(t) >= chance || (self.tail)(t) < 0.25),
            search(&|t| (self.tail)(t) <= chance),
        )
    }
}

#[test]
fn chances_hazards_and_quantiles_match_closed_forms_in_both_tails() {
    let mut far_points = 0;
    for known in all_known() {
        let it = &known.distribution;
        for chance in [0.45, 0.1, 1e-3, 1e-8, TINY] {
            let (early, late) = known.times_at(chance);
            for time in early.into_iter().chain(late) {
                let (cdf, tail) = ((known.cdf)(time), (known.tail)(time));
                let what = format!("{it} at {time:e}");
                assert_close(it.cdf(time), cdf, 1e-9, &what);
                assert_close(it.tail(time), tail, 1e-9, &what);
                assert_close(it.hazard(time), (known.density)(time) / tail, 1e-9, &what);

                // The logarithm of the chance that is close to 1 keeps the other's digits.
                if cdf < tail {
                    assert_close(it.ln_tail(time), (-cdf).ln_1p(), 1e-9, &what);
                    assert_close(it.inverse_ln_cdf(cdf.ln()), time, 1e-9, &what);
                    assert_close(it.inverse_ln_tail((-cdf).ln_1p()), time, 1e-9, &what);
                } else {
                    assert_close(it.ln_cdf(time), (-tail).ln_1p(), 1e-9, &what);
                    assert_close(it.inverse_ln_tail(tail.ln()), time, 1e-9, &what);
                    assert_close(it.inverse_ln_cdf((-tail).ln_1p()), time, 1e-9, &what);
                }
                far_points += usize::from(chance == TINY);
            }
        }
        assert_close(it.mean(), known.mean, 1e-9, &format!("the mean of {it}"));
    }
    assert_eq!(
        far_points, 42,
        "only the ten ends that are finite and not zero are left out"
    );
}

#[test]
fn logarithms_hold_where_chances_underflow() {
    let log_normal = LogNormal {
        mean: 0.0,
        deviation: 1.0,
    };
    let erlang = Erlang {
        phases: 3.0,
        rate: 1.0,
    };
    let weibull = Weibull {
        shape: 20.0,
        scale: 1.0,
    };

    // Laplace's continued fraction for the normal tail at 40 deviations.
    let ln_normal = -800.0
        - TAU.sqrt().ln()
        - (1..30)
            .rfold(40.0, |rest, k| 40.0 + f64::from(k) / rest)
            .ln();
    let late = [
        (&log_normal, 40f64.exp(), ln_normal),
        (&erlang, 2000.0, 2_002_001f64.ln() - 2000.0),
        (&weibull, 2.0, -1_048_576.0),
    ];
    for (it, time, ln_tail) in late {
        assert_close(it.ln_tail(time), ln_tail, 1e-12, &it.to_string());
        assert_close(it.inverse_ln_tail(ln_tail), time, 1e-11, &it.to_string());
    }

    let early = [
        (&log_normal, (-40f64).exp(), ln_normal),
        (&erlang, 1e-200, -600.0 * 10f64.ln() - 6f64.ln()),
        (&weibull, 1e-30, -600.0 * 10f64.ln()),
    ];
    for (it, time, ln_cdf) in early {
        assert_close(it.ln_cdf(time), ln_cdf, 1e-12, &it.to_string());
        assert_close(it.inverse_ln_cdf(ln_cdf), time, 1e-11, &it.to_string());
    }
}

#[test]
fn a_huge_gamma_shape_agrees_with_the_sum_of_its_poisson_terms() {
    for phases in [9e6f64, 2e7] {
        for deviations in [0.0, 2.0, 11.5] {
            let time = phases + deviations * phases.sqrt();
            let ln_last = (phases - 1.0) * time.ln() - time - libm::lgamma(phases);
            let ratios = (1..100_000).scan(1.0, |term, k| {
                *term *= (phases - f64::from(k)) / time;
                Some(*term)
            });
            let tail = ln_last.exp() * (1.0 + ratios.sum::<f64>());

            let it = Erlang { phases, rate: 1.0 };
            assert_close(it.tail(time), tail, 1e-6, &format!("{it} at {time}"));
            assert_close(it.inverse_ln_tail(tail.ln()), time, 1e-9, &it.to_string());
        }
    }
}

#[test]
fn single_values_keep_their_chances_through_shifts_truncations_and_mixtures() {
    let observed = Distribution::empirical(vec![0.7, 0.2, 0.2, 9.0]).unwrap();
    let shifted = observed.shifted(0.1);
    assert_close(shifted.cdf(0.1 + 0.2), 0.5, 1e-15, "at the value");
    assert_eq!(shifted.cdf(0.3), 0.0, "just before it");
    assert_eq!(observed.atom(), 0.5);
    assert_eq!(
        [0.1, 0.5, 0.6, 0.9].map(|p: f64| observed.inverse_ln_cdf(p.ln())),
        [0.2, 0.2, 0.7, 9.0]
    );

    let spread = Uniform {
        low: 0.0,
        high: 1.0,
    };
    let mixed = Distribution::mixture([(1.0, observed), (1.0, spread)]).unwrap();
    let inside = mixed.truncated(0.2, 0.7).unwrap();
    assert_close(inside.cdf(0.2), 0.5 / 1.25, 1e-14, "both ends count");
    assert_close(
        inside.mean(),
        (0.1 + 0.175 + 0.225) / 1.25,
        1e-14,
        "the mean",
    );
    assert_eq!(
        [0.3, 0.9].map(|p: f64| inside.inverse_ln_cdf(p.ln())),
        [0.2, 0.7]
    );
    assert_eq!(mixed.truncated(2.0, 8.0), None);

    let rarely_long =
        Distribution::mixture([(1.0, Dirac { at: 1.0 }), (TINY, Dirac { at: 5.0 })]).unwrap();
    assert_close(rarely_long.tail(1.0), TINY, 1e-13, "a rare part");
    assert_eq!(
        [0.5, 2.0].map(|times| rarely_long.inverse_ln_tail((times * TINY).ln())),
        [5.0, 1.0]
    );
}

#[test]
fn a_raised_normal_has_the_normal_tail_beyond_its_least_value() {
    let it = RaisedNormal {
        mean: 11.5,
        deviation: 1.0,
        least: 1e-6,
    };
    assert_eq!(it.cdf(0.9e-6), 0.0);
    assert_close(it.atom(), above(11.5 - 1e-6), 1e-12, "the atom");
    assert_close(it.tail(23.0), above(11.5), 1e-12, "the tail");
    assert_close(
        it.hazard(23.0),
        bell(11.5) / above(11.5),
        1e-12,
        "the hazard",
    );
    assert_close(
        it.inverse_ln_tail(above(11.5).ln()),
        23.0,
        1e-12,
        "the quantile",
    );
    assert_eq!(it.inverse_ln_cdf(1e-40f64.ln()), 1e-6);
}

#[test]
fn a_delay_without_a_mean_has_a_usual_length() {
    let it = Pareto {
        shape: 0.5,
        scale: 3.0,
    };
    assert_eq!(it.mean(), f64::INFINITY);
    assert_close(it.usual(), 12.0, 1e-14, "the median");

    // Between a and b, the mean is √(ab).
    let mean = it.truncated(4.0, 1e12).unwrap().mean();
    assert_close(mean, 2e6, 1e-9, "the truncated mean");
}
