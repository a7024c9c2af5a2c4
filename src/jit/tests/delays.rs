//! Delays have the distributions that they name, in bulk and given that they end late or early.

use statrs::distribution::{self as exact, ContinuousCDF};

use crate::halt::Stop;
use crate::jit::{Fate, Kernel, Observer, Paths, Program, Seed, Stream};
use crate::model::{Distribution, Draws, Model, all_known};

const DRAWS: usize = 20_000;

/// Kolmogorov and Smirnov's test, at a level of 1e-5.
fn fits(mut delays: Vec<f64>, cdf: impl Fn(f64) -> f64) -> bool {
    delays.sort_by(f64::total_cmp);
    let count = delays.len() as f64;
    let mut ranked = delays.iter().zip(0..);
    ranked.all(|(&delay, rank)| {
        (cdf(delay) - (f64::from(rank) + 0.5) / count).abs() < 2.47 / count.sqrt()
    })
}

fn from_a_kernel(distribution: &Distribution) -> Vec<f64> {
    let observer = Observer {
        outputs: vec![distribution.draw(&true.into(), &mut Draws(0))],
        ..Observer::default()
    };
    let (model, stop) = (Model::default(), Stop::default());
    let kernel = Kernel::for_batches(&Program::new(&model, observer), &stop).unwrap();
    let mut paths = Paths::new(&kernel);
    let finished = paths.run(Seed::new(1), DRAWS, &stop, &mut |_, _| Fate::GoesOn);
    finished.unwrap().rows().map(|row| row[0]).collect()
}

#[test]
fn a_kernel_draws_each_distribution() {
    for known in all_known() {
        let delays = from_a_kernel(&known.distribution);
        assert!(fits(delays, &known.cdf), "{}", known.distribution);
    }
}

#[test]
fn a_delay_drawn_given_that_it_ends_late_or_early_has_the_conditional_distribution() {
    let mut stream = Stream::new(Seed::new(2));
    for known in all_known() {
        let it = &known.distribution;
        let afresh = (0..DRAWS / 4).map(|_| stream.delay(it)).collect();
        assert!(fits(afresh, &known.cdf), "{it}");

        for chance in [0.3, 1e-2, 1e-30] {
            let (early, late) = known.times_at(chance);
            for age in late.into_iter().chain(early) {
                let delays = (0..DRAWS / 4).map(|_| stream.delay_beyond(it, age));
                let cdf = |time| 1.0 - (known.tail)(time) / (known.tail)(age);
                assert!(fits(delays.collect(), cdf), "{it} beyond {age}");
            }
            if let Some(limit) = early {
                let delays = (0..DRAWS / 4).map(|_| stream.delay_within(it, limit));
                let cdf = |time| (known.cdf)(time) / (known.cdf)(limit);
                assert!(fits(delays.collect(), cdf), "{it} within {limit}");
            }
        }
    }
}

#[test]
fn single_values_are_drawn_with_their_chances() {
    let observed = Distribution::empirical(vec![0.0, 1.0, 1.0, 3.0]).unwrap();
    let it =
        Distribution::mixture([(4.0, observed), (1.0, Distribution::Dirac { at: 2.0 })]).unwrap();
    let mut stream = Stream::new(Seed::new(4));
    let mut drawn = |draw: fn(&mut Stream, &Distribution) -> f64| {
        (0..DRAWS).map(|_| draw(&mut stream, &it)).collect()
    };

    let cases: [(Vec<f64>, _); 4] = [
        (from_a_kernel(&it), [0.2, 0.4, 0.2, 0.2]),
        (drawn(Stream::delay), [0.2, 0.4, 0.2, 0.2]),
        (
            drawn(|stream, it| stream.delay_beyond(it, 1.0)),
            [0.0, 0.0, 0.5, 0.5],
        ),
        (
            drawn(|stream, it| stream.delay_within(it, 2.0)),
            [0.25, 0.5, 0.25, 0.0],
        ),
    ];
    for (delays, chances) in cases {
        for (value, chance) in (0..).zip(chances) {
            let count = delays.iter().filter(|&&it| it == f64::from(value)).count();
            assert!(
                (count as f64 / DRAWS as f64 - chance).abs() <= 0.06 * chance,
                "{value}: {count}"
            );
        }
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
    let survival = |x| normal.sf(x);
    let mut stream = Stream::new(Seed::new(3));

    for age in [0.0, 0.1, 1.4] {
        let delays = (0..DRAWS).map(|_| stream.delay_beyond(&distribution, age));
        let (raised, others): (Vec<f64>, Vec<f64>) = delays.partition(|delay| *delay == least);
        let atom = if age < least { normal.cdf(least) } else { 0.0 };

        assert!((raised.len() as f64 / DRAWS as f64 - atom).abs() < 0.015);
        assert!(fits(others, |x| 1.0 - survival(x) / survival(age.max(least))));
    }

    // The mean of max(X, least) is least plus the integral of the survival function from there on.
    let tail: f64 = (0..10_000)
        .map(|k| survival(least + (f64::from(k) + 0.5) * 1e-3) * 1e-3)
        .sum();
    assert!((distribution.mean() - least - tail).abs() < 1e-6);
}
