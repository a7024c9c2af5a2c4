//! Prints the tables of docs/statistics.md. `benches/coverage` runs this.

use strum::VariantArray;

use super::*;

const SEEDS: u64 = 1000;

/// A test that has not ended after this many samples counts as undecided, as in the thesis's Table 2.7.
const MOST_SAMPLES: u64 = 667_000_000;

/// The thresholds and true chances of Tables 2.6 to 2.8 in Reijsbergen's thesis.
const THESIS_SETTINGS: [(f64, f64); 3] = [(0.5, 0.4), (0.5, 0.499), (0.2, 0.19)];

/// No default may cover less, at a nominal 95%.
const LEAST_COVERAGE: f64 = 0.93;

#[test]
#[ignore = "run benches/coverage"]
fn intervals_on_yes_no_samples() {
    let mut rows: Vec<(f64, String, Precision)> = THESIS_SETTINGS
        .map(|(_, chance)| (chance, "`--abs-error 0.01`".to_owned(), absolute(0.01)))
        .into();
    rows.extend(
        [(0.19, 0.05), (0.02, 0.5), (0.01, 0.05)]
            .map(|(chance, share)| (chance, format!("`--rel-error {share}`"), relative(share))),
    );
    rows.push((0.001, "`--samples 2000`".to_owned(), samples(2000)));
    let kinds: Vec<_> = [None]
        .into_iter()
        .chain(IntervalKind::VARIANTS.iter().copied().map(Some))
        .collect();
    header(
        ["chance", "stopping"]
            .map(String::from)
            .into_iter()
            .chain(kinds.iter().map(|&kind| name(kind))),
    );
    let print_row = |(chance, stopping, precision): (f64, String, Precision)| {
        let trials: Vec<_> = kinds
            .iter()
            .map(|&kind| Trials::of(Source::Coin(chance), estimate(precision, kind), SEEDS))
            .collect();
        let cells = trials.iter().map(|trials| {
            format!(
                "{}, {}",
                percent(trials.coverage()),
                count(trials.mean_samples)
            )
        });
        row([chance.to_string(), stopping].into_iter().chain(cells));
        trials[0].coverage()
    };
    assert_all_cover(rows.into_iter().map(print_row).collect());
}

#[test]
#[ignore = "run benches/coverage"]
fn intervals_on_other_samples() {
    header(
        [
            "samples",
            "`--rel-error`",
            "guarantee",
            "default",
            "warned",
            "missed unwarned",
            "`gauss`",
        ]
        .map(String::from),
    );
    let sources = [
        ("uniform weights, tight bound", Source::Bounded(1.0)),
        (
            "uniform weights, bound a million times too high",
            Source::Bounded(1e6),
        ),
        ("one in ten has an exponential weight", Source::Splitting),
        ("lognormal weights, σ = 1.5", Source::LogNormal(1.5)),
        ("Pareto weights, shape 0.4", Source::Pareto(0.4)),
        (
            "even weights, but 4% of the mean in one of 200,000",
            Source::Hiding,
        ),
        ("cycles, one in 200 a hundred times as long", Source::Cycles),
        (
            "Pareto weights, shape 0.8 (no variance)",
            Source::Pareto(0.8),
        ),
    ];
    let mut coverages = Vec::new();
    for (title, source) in sources {
        let has_variance = !matches!(source, Source::Pareto(0.5..));
        for share in if has_variance {
            &[0.3, 0.05][..]
        } else {
            &[0.3]
        } {
            let [default, gauss] = [None, Some(IntervalKind::Gauss)]
                .map(|kind| Trials::of(source, estimate(relative(*share), kind), SEEDS));
            let missed_unwarned = default.share(|conclusion| {
                conclusion.doubts.is_empty() && !conclusion.interval.contains(default.truth)
            });
            let cell = |trials: &Trials| {
                format!(
                    "{}, {}",
                    percent(trials.coverage()),
                    count(trials.mean_samples)
                )
            };
            let (guarantee, warned) = (
                default.conclusions[0].guarantee,
                default.share(|conclusion| !conclusion.doubts.is_empty()),
            );
            row([
                title.to_owned(),
                share.to_string(),
                guarantee.to_string(),
                cell(&default),
                percent(warned),
                percent(missed_unwarned),
                cell(&gauss),
            ]);
            coverages.push(if has_variance {
                default.coverage()
            } else {
                1.0 - missed_unwarned
            });
        }
    }
    assert_all_cover(coverages);
}

fn assert_all_cover(defaults: Vec<f64>) {
    assert!(
        defaults.iter().all(|&coverage| coverage >= LEAST_COVERAGE),
        "{defaults:?}"
    );
}

#[test]
#[ignore = "run benches/coverage"]
fn tests_on_yes_no_samples() {
    let settings =
        THESIS_SETTINGS.map(|(threshold, chance)| format!("{chance} against {threshold}"));
    header(
        ["test", "`--gap`"]
            .map(String::from)
            .into_iter()
            .chain(settings),
    );
    for &kind in TestKind::VARIANTS
        .iter()
        .filter(|&&kind| kind != TestKind::ChowRobbins)
    {
        let needs_no_gap = matches!(
            kind,
            TestKind::Anytime | TestKind::Bayes | TestKind::ChowRobbins3
        );
        for gap in if needs_no_gap {
            vec![None]
        } else {
            vec![Some(0.1), Some(0.01), Some(0.001)]
        } {
            let cells = THESIS_SETTINGS.map(|(threshold, chance)| {
                verdict_cell(Source::Coin(chance), is_above(threshold, Some(kind), gap))
            });
            row([
                name(Some(kind)),
                gap.map(|gap| gap.to_string()).unwrap_or_default(),
            ]
            .into_iter()
            .chain(cells));
        }
    }
}

/// The threshold is a tenth above the true value, and the gap is that distance.
#[test]
#[ignore = "run benches/coverage"]
fn tests_on_other_samples() {
    let sources = [
        ("bounded weights", Source::Bounded(1.0)),
        ("exponential weights", Source::Splitting),
        ("cycles", Source::Cycles),
    ];
    header(
        ["test"]
            .into_iter()
            .chain(sources.map(|(title, _)| title))
            .map(String::from),
    );
    let named = [
        TestKind::Chernoff,
        TestKind::Azuma,
        TestKind::ChowRobbins1,
        TestKind::ChowRobbins2,
    ]
    .map(Some);
    for kind in [None].into_iter().chain(named) {
        let cells = sources.map(|(_, source)| {
            let goal = is_above(1.1 * source.mean(), kind, kind.map(|_| 0.1 * source.mean()));
            let is_valid = Estimator::new(source.nature(), goal, Evidence::default()).is_ok();
            if is_valid {
                verdict_cell(source, goal)
            } else {
                "refused".to_owned()
            }
        });
        row([name(kind)].into_iter().chain(cells));
    }
}

/// For a claim that is false: the shares of wrong and of undecided runs, and the mean number of samples.
fn verdict_cell(source: Source, goal: Goal) -> String {
    let trials = Trials::interrupted(source, goal, SEEDS, |run| {
        run.tally().samples() >= MOST_SAMPLES
    });
    let is_default = matches!(
        goal.aim,
        Aim::Decide(
            _,
            TestSettings {
                kind: None | Some(TestKind::Anytime),
                ..
            }
        )
    );
    assert!(!is_default || trials.verdicts(Some(false)) >= LEAST_COVERAGE);
    format!(
        "{}, {}, {}",
        percent(trials.verdicts(Some(true))),
        percent(trials.verdicts(None)),
        count(trials.mean_samples)
    )
}

fn name(kind: Option<impl Into<&'static str>>) -> String {
    kind.map_or("default".to_owned(), |kind| format!("`{}`", kind.into()))
}

fn percent(share: f64) -> String {
    if share == 0.0 || share == 1.0 {
        format!("{}%", 100.0 * share)
    } else {
        format!("{:.1}%", 100.0 * share)
    }
}

fn count(samples: f64) -> String {
    if samples < 1e4 {
        format!("{samples:.0}")
    } else {
        format!("{samples:.2e}")
    }
}

fn header(titles: impl IntoIterator<Item = String>) {
    let titles: Vec<String> = titles.into_iter().collect();
    println!();
    row(titles.clone());
    row(titles.iter().map(|_| "---".to_owned()));
}

fn row(cells: impl IntoIterator<Item = String>) {
    println!("| {} |", cells.into_iter().collect::<Vec<_>>().join(" | "));
}
