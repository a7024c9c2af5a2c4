//! Delays have the distributions that they name, in bulk and given an age.

use statrs::distribution::{self as exact, ContinuousCDF};

use crate::halt::Stop;
use crate::jit::{Fate, Kernel, Observer, Paths, Program, Seed, Stream};
use crate::model::{Distribution, Model};

const DRAWS: usize = 20_000;

type Survival = Box<dyn Fn(f64) -> f64>;

fn distributions() -> Vec<(Distribution, Survival)> {
    fn of(exact: impl ContinuousCDF<f64, f64> + 'static) -> Survival {
        Box::new(move |x| exact.sf(x))
    }
    use Distribution::*;
    vec![
        (Exponential { rate: 0.5 }, of(exact::Exp::new(0.5).unwrap())),
        (
            Erlang {
                phases: 3.0,
                rate: 2.0,
            },
            of(exact::Gamma::new(3.0, 2.0).unwrap()),
        ),
        (
            Erlang {
                phases: 30.0,
                rate: 20.0,
            },
            of(exact::Gamma::new(30.0, 20.0).unwrap()),
        ),
        (
            Gamma {
                shape: 0.6,
                scale: 2.0,
            },
            of(exact::Gamma::new(0.6, 0.5).unwrap()),
        ),
        (
            Gamma {
                shape: 2.5,
                scale: 0.5,
            },
            of(exact::Gamma::new(2.5, 2.0).unwrap()),
        ),
        (
            Weibull {
                shape: 0.7,
                scale: 1.5,
            },
            of(exact::Weibull::new(0.7, 1.5).unwrap()),
        ),
        (Rayleigh { scale: 0.8 }, Box::new(|x| (-x * x / 1.28).exp())),
        (
            LogNormal {
                mean: 0.5,
                deviation: 0.7,
            },
            of(exact::LogNormal::new(0.5, 0.7).unwrap()),
        ),
        (
            Normal {
                mean: 0.5,
                deviation: 1.0,
            },
            of(exact::Normal::new(0.5, 1.0).unwrap()),
        ),
        (
            Normal {
                mean: -3.0,
                deviation: 2.0,
            },
            of(exact::Normal::new(-3.0, 2.0).unwrap()),
        ),
        (
            Uniform {
                low: 1.0,
                high: 4.0,
            },
            of(exact::Uniform::new(1.0, 4.0).unwrap()),
        ),
        (
            HyperExponential {
                chance: 0.3,
                rates: [4.0, 0.2],
            },
            Box::new(|x| 0.3 * (-4.0 * x).exp() + 0.7 * (-0.2 * x).exp()),
        ),
    ]
}

/// Kolmogorov and Smirnov's test, at a level of 1e-5.
fn fits(mut delays: Vec<f64>, survival: &Survival, age: f64) -> bool {
    delays.sort_by(f64::total_cmp);
    let gap = |(rank, &delay): (usize, &f64)| {
        (1.0 - survival(delay) / survival(age) - (rank as f64 + 0.5) / delays.len() as f64).abs()
    };
    delays.iter().enumerate().map(gap).fold(0.0, f64::max) < 2.47 / (delays.len() as f64).sqrt()
}

#[test]
fn a_kernel_draws_each_distribution() {
    for (distribution, survival) in distributions() {
        let observer = Observer {
            outputs: vec![distribution.delay(|_| 0)],
            ..Observer::default()
        };
        let kernel =
            Kernel::for_batches(&Program::new(&Model::default(), observer), &Stop::default())
                .unwrap();
        let mut paths = Paths::new(&kernel);
        let delays: Vec<f64> = paths
            .run(Seed::new(1), DRAWS, &Stop::default(), &mut |_, _| {
                Fate::GoesOn
            })
            .unwrap()
            .rows()
            .map(|row| row[0])
            .collect();
        let mean = delays.iter().sum::<f64>() / DRAWS as f64;
        assert!(
            (mean / distribution.mean() - 1.0).abs() < 0.05,
            "{distribution} has the mean {mean}"
        );
        assert!(fits(delays, &survival, 0.0), "{distribution}");
    }
}

#[test]
fn a_raised_normal_delay_keeps_its_atom_until_that_has_passed() {
    let (mean, deviation, least) = (0.5, 1.0, 0.25);
    let distribution = Distribution::RaisedNormal {
        mean,
        deviation,
        least,
    };
    let normal = exact::Normal::new(mean, deviation).unwrap();
    let survival: Survival = Box::new(move |x| normal.sf(x));
    let mut stream = Stream::new(Seed::new(3));

    for age in [0.0, 0.1, 1.4] {
        let delays = (0..DRAWS).filter_map(|_| stream.delay_beyond(distribution, age));
        let (raised, others): (Vec<f64>, Vec<f64>) = delays.partition(|delay| *delay == least);
        let atom = if age < least { normal.cdf(least) } else { 0.0 };

        assert!((raised.len() as f64 / DRAWS as f64 - atom).abs() < 0.015);
        assert!(fits(others, &survival, age.max(least)));
    }

    // The mean of max(X, least) is least plus the integral of the survival function from there on.
    let tail: f64 = (0..10_000)
        .map(|k| survival(least + (f64::from(k) + 0.5) * 1e-3) * 1e-3)
        .sum();
    assert!((distribution.mean() - least - tail).abs() < 1e-6);
}

#[test]
fn a_delay_drawn_again_has_the_distribution_given_its_age() {
    let mut stream = Stream::new(Seed::new(2));
    for (distribution, survival) in distributions() {
        for age in [0.0, 0.3, 1.4, 3.5] {
            let delays = (0..DRAWS)
                .filter_map(|_| stream.delay_beyond(distribution, age))
                .collect();
            assert!(
                fits(delays, &survival, age),
                "{distribution} at the age {age}"
            );
        }
    }
}
