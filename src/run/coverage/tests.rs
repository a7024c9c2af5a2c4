//! Quick checks of the promises that the tables measure at length.

use strum::VariantArray;

use super::*;
use crate::stats::{Doubt, Guarantee};

const SEEDS: u64 = 400;

/// A share of 5% in 400 runs exceeds this on one set of seeds in a thousand.
const FIVE_PERCENT: f64 = 0.086;

#[test]
fn default_intervals_cover_under_every_stopping_rule() {
    let settings = [
        (Source::Coin(0.02), relative(0.5), Guarantee::FiniteSample),
        (Source::Coin(0.19), relative(0.05), Guarantee::FiniteSample),
        (Source::Coin(0.03), absolute(0.05), Guarantee::FiniteSample),
        (Source::Coin(0.999), samples(2000), Guarantee::FiniteSample),
        (
            Source::Bounded(1.0),
            relative(0.05),
            Guarantee::FiniteSample,
        ),
        (Source::Bounded(1e6), relative(0.05), Guarantee::Asymptotic),
        (Source::Splitting, relative(0.3), Guarantee::Asymptotic),
        (Source::Cycles, relative(0.3), Guarantee::Asymptotic),
    ];
    for (source, precision, guarantee) in settings {
        let trials = Trials::of(source, estimate(precision, None), SEEDS);
        assert!(
            trials.coverage() >= 1.0 - FIVE_PERCENT,
            "{source:?}: {}",
            trials.coverage()
        );
        assert_eq!(
            trials.share(|conclusion| conclusion.guarantee == guarantee),
            1.0,
            "{source:?}"
        );
        let is_precise = |conclusion: &Conclusion| conclusion.is_within(precision, 1.0);
        assert!(
            precision.samples.is_some() || trials.share(is_precise) == 1.0,
            "{source:?}"
        );
    }
}

#[test]
fn a_pilot_that_lacks_the_largest_weights_does_not_cost_the_guarantee() {
    let trials = Trials::of(Source::Spiked, estimate(relative(0.05), None), SEEDS);
    assert!(trials.coverage() >= 1.0 - FIVE_PERCENT);
    assert!(trials.share(|conclusion| conclusion.guarantee == Guarantee::FiniteSample) > 0.98);
}

#[test]
fn a_change_of_measure_keeps_its_surplus_precision_as_a_margin() {
    let with = |precision, kind| Trials::of(Source::Hiding, estimate(precision, kind), 100);
    assert!(with(relative(0.05), None).coverage() >= 1.0 - FIVE_PERCENT);
    assert!(with(relative(0.05), Some(IntervalKind::ChowRobbins)).coverage() < 0.1);
    assert!(
        with(absolute(0.01), None).share(|conclusion| conclusion.interval.high < 1.2 * TINY) > 0.9
    );
}

#[test]
fn a_verdict_on_a_change_of_measure_waits_for_the_weights_that_it_may_hide() {
    let is_late = |run: &Estimator| run.tally().samples() > 50_000;
    let with = |share: f64| {
        Trials::interrupted(
            Source::Hiding,
            is_above(share * Source::Hiding.mean(), None, None),
            100,
            is_late,
        )
    };
    assert!(with(0.98).verdicts(Some(false)) <= FIVE_PERCENT);
    assert!(with(0.8).verdicts(Some(true)) > 0.9);
}

#[test]
fn a_user_who_stops_as_soon_as_the_interval_is_wrong_seldom_gets_the_chance() {
    let misses = |source: Source, kind| {
        let is_wrong = |run: &Estimator| !run.conclusion().interval.contains(source.mean());
        1.0 - Trials::interrupted(source, estimate(relative(0.02), kind), SEEDS, is_wrong)
            .coverage()
    };
    assert!(misses(Source::Coin(0.3), None) <= FIVE_PERCENT);
    assert!(misses(Source::Bounded(1.0), None) <= FIVE_PERCENT);
    assert!(misses(Source::Coin(0.3), Some(IntervalKind::Wilson)) > 0.25);
}

#[test]
fn the_guarantee_for_yes_no_samples_costs_little_more_than_a_gaussian_interval() {
    let gaussian = (1.96f64 / 0.01).powi(2) * 0.95 / 0.05;
    assert!(
        Trials::of(Source::Coin(0.05), estimate(relative(0.01), None), 100).mean_samples
            < 1.3 * gaussian
    );
}

#[test]
fn the_chernoff_interval_draws_the_number_of_samples_that_its_bound_gives() {
    // ln(2 / 0.05) / (2 · 0.01²) = 18444.4
    let goal = estimate(absolute(0.01), Some(IntervalKind::Chernoff));
    assert_eq!(Trials::of(Source::Coin(0.4), goal, 1).mean_samples, 18445.0);
}

#[test]
fn every_test_keeps_its_error_rates_at_the_edge_of_the_gap() {
    for &kind in TestKind::VARIANTS
        .iter()
        .filter(|&&kind| kind != TestKind::Bayes)
    {
        for (chance, truth) in [(0.25, false), (0.35, true)] {
            let trials = Trials::of(
                Source::Coin(chance),
                is_above(0.3, Some(kind), Some(0.05)),
                SEEDS,
            );
            assert!(
                trials.verdicts(Some(!truth)) <= FIVE_PERCENT
                    && trials.verdicts(None) <= FIVE_PERCENT,
                "{kind} at {chance}"
            );
        }
    }
}

#[test]
fn tests_that_need_no_gap_seldom_give_a_verdict_at_the_threshold_itself() {
    for kind in [
        TestKind::Anytime,
        TestKind::Azuma,
        TestKind::Darling,
        TestKind::ChowRobbins3,
    ] {
        let is_late = |run: &Estimator| run.tally().samples() > 1_000_000;
        let trials = Trials::interrupted(
            Source::Coin(0.3),
            is_above(0.3, Some(kind), None),
            SEEDS,
            is_late,
        );
        assert!(trials.verdicts(None) >= 1.0 - FIVE_PERCENT, "{kind}");
    }
}

#[test]
fn sequential_tests_stop_near_the_sample_counts_of_table_2_6() {
    for (kind, published) in [
        (TestKind::Sprt, 365.0),
        (TestKind::Azuma, 2280.0),
        (TestKind::Darling, 1590.0),
    ] {
        let trials = Trials::of(
            Source::Coin(0.4),
            is_above(0.5, Some(kind), Some(0.01)),
            SEEDS,
        );
        // A run ends with a whole batch, which adds up to a twelfth.
        assert!(
            (0.97..1.12).contains(&(trials.mean_samples / published)),
            "{kind}: {}",
            trials.mean_samples
        );
    }
}

#[test]
fn weighted_samples_get_only_the_tests_that_are_valid_for_them() {
    use TestKind::*;
    let chow_robbins = [ChowRobbins, ChowRobbins1, ChowRobbins2, ChowRobbins3];
    for &kind in TestKind::VARIANTS {
        for (source, with_a_bound) in [
            (Source::Splitting, &[][..]),
            (Source::Bounded(1.0), &[Anytime, Chernoff, Azuma]),
        ] {
            let goal = is_above(source.mean(), Some(kind), Some(source.mean() / 10.0));
            match Estimator::new(source.nature(), goal, Evidence::default()) {
                Ok(_) => assert!(
                    chow_robbins.contains(&kind) || with_a_bound.contains(&kind),
                    "{kind}"
                ),
                Err(refusal) => {
                    assert!(
                        !chow_robbins.contains(&kind) && !with_a_bound.contains(&kind),
                        "{kind}"
                    );
                    assert!(refusal.help.contains("chow-robbins"));
                }
            }
        }
    }
}

#[test]
fn the_tail_shape_of_pareto_weights_is_found_and_judged() {
    for (shape, is_healthy) in [(0.25, true), (0.9, false)] {
        let trials = Trials::of(Source::Pareto(shape), estimate(samples(20_000), None), 40);
        let shapes = trials
            .conclusions
            .iter()
            .map(|conclusion| conclusion.health.unwrap().tail_shape.unwrap());
        assert!((shapes.sum::<f64>() / 40.0 / shape - 1.0).abs() < 0.1);
        let warned =
            trials.share(|conclusion| matches!(conclusion.doubts[..], [Doubt::Unhealthy(_)]));
        assert!(
            if is_healthy {
                warned == 0.0
            } else {
                warned > 0.7
            },
            "{shape}: {warned}"
        );
    }
}

fn conclude(nature: Nature, draws: Draws) -> Conclusion {
    let mut estimator = Estimator::new(
        nature,
        estimate(samples(draws.values.len() as u64), None),
        Evidence::default(),
    )
    .unwrap();
    estimator.absorb(&Tally::of(draws, &nature).unwrap());
    estimator.conclusion()
}

#[test]
fn samples_that_are_all_alike_never_give_a_point() {
    let Interval { low, high } = conclude(
        Source::Splitting.nature(),
        Draws {
            values: &[TINY; 1000],
            ..Draws::default()
        },
    )
    .interval;
    // The rule of three, for both sides: 3.69 in 1000 may be otherwise.
    assert!((low / TINY - 0.99631).abs() < 1e-4 && (high / TINY - 1.00369).abs() < 1e-4);
}

#[test]
fn importance_sampling_without_hits_bounds_nothing() {
    let conclusion = conclude(
        Source::Hiding.nature(),
        Draws {
            values: &[0.0; 1000],
            ..Draws::default()
        },
    );
    assert_eq!(
        (conclusion.estimate, conclusion.interval),
        (Some(0.0), Interval::UNIT)
    );
    assert_eq!(conclusion.doubts, [Doubt::NoHits]);
}

#[test]
fn paths_that_were_cut_off_count_on_both_sides() {
    let values: Vec<f64> = (0..10_000).map(|index| f64::from(index % 5 == 0)).collect();
    for range in [
        Range::YesNo,
        Range::Bounded(Interval::UNIT),
        Range::Unbounded,
    ] {
        let nature = Nature {
            range,
            ..Source::Coin(0.2).nature()
        };
        let conclusion = conclude(
            nature,
            Draws {
                values: &values,
                unknown: 3000,
                unknown_mass: 3000.0,
                ..Draws::default()
            },
        );
        let Interval { low, high } = conclusion.interval;
        assert!(
            (0.17..0.2).contains(&low) && (0.5..0.55).contains(&high),
            "{range:?}: {low} {high}"
        );
        assert_eq!(conclusion.doubts, [Doubt::CutOff(3000)]);
    }
}

#[test]
fn a_broken_bound_takes_the_finite_sample_guarantee_with_it() {
    let values: Vec<f64> = (0..1000).map(|index| f64::from(index % 3) / 4.0).collect();
    let conclusion = conclude(
        Source::Coin(0.5).nature(),
        Draws {
            values: &values,
            broke_bound: true,
            ..Draws::default()
        },
    );
    assert_eq!(conclusion.guarantee, Guarantee::Asymptotic);
    assert!(conclusion.interval.contains(0.25));
}

#[test]
fn correlated_samples_widen_the_interval_and_are_warned_of() {
    // An autoregression with the factor 0.8, whose mean has nine times the variance of independent samples' mean.
    let (mut random, mut level) = (Random::seed_from_u64(1), 0.0);
    let step = |_| {
        level = 0.8 * level + 0.6 * random.sample::<f64, _>(StandardNormal);
        level
    };
    let values: Vec<f64> = (0..40_000).map(step).collect();
    let nature = Nature {
        range: Range::Unbounded,
        limits: Interval::EVERYTHING,
        ..Source::Coin(0.5).nature()
    };
    let conclusion = conclude(
        nature,
        Draws {
            values: &values,
            ..Draws::default()
        },
    );
    assert!((conclusion.interval.half_width() / (1.96 * 3.0 / 200.0) - 1.0).abs() < 0.05);
    assert!(
        matches!(conclusion.doubts[..], [Doubt::Correlated(correlation)] if (correlation - 0.8).abs() < 0.02)
    );
}

#[test]
fn a_run_that_is_saved_and_resumed_after_every_batch_ends_as_an_unbroken_one() {
    let goals = |source: Source| {
        [
            estimate(relative(0.1), None),
            is_above(1.2 * source.mean(), None, None),
        ]
    };
    for source in [
        Source::Coin(0.1),
        Source::Bounded(1.0),
        Source::Splitting,
        Source::Cycles,
    ] {
        for goal in goals(source) {
            let (mut random, mut saved) = (
                Random::seed_from_u64(7),
                serde_json::to_string(&Evidence::default()).unwrap(),
            );
            for number in 0.. {
                let mut estimator =
                    Estimator::new(source.nature(), goal, serde_json::from_str(&saved).unwrap())
                        .unwrap();
                let standing = estimator
                    .absorb(&source.batch(Schedule::endless(0, 1.0).size(number), &mut random));
                saved = serde_json::to_string(estimator.evidence()).unwrap();
                if standing != Standing::Running {
                    break;
                }
            }
            assert_eq!(
                saved,
                serde_json::to_string(run(source, goal, 7, |_| false).evidence()).unwrap(),
                "{source:?}"
            );
        }
    }
}
