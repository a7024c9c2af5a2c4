//! The verdicts on made-up pilots.

use super::entry::Entry;
use super::field::Candidate;
use super::judge::Judge;
use super::pilot::{Lean, Reading};
use super::winner::disagreement;
use crate::method::{Choices, Method};
use crate::source::Span;

fn entry(method: Method, estimate: f64, error: f64, needed: f64) -> Entry {
    let is_believed = error < 0.2;
    let mut entry = Entry::new(
        Candidate {
            choices: Choices {
                method,
                ..Choices::default()
            },
            share: 1.0,
        },
        1.0,
    );
    entry.reading = Some(Reading {
        estimate,
        unknown: 0.0,
        error,
        lean: Lean::Low,
        is_believed,
        is_healthy: is_believed,
        is_suspect: false,
        is_guaranteed: false,
        needed,
    });
    entry
}

fn with(mut entry: Entry, change: impl FnMut(&mut Reading)) -> Entry {
    entry.reading.iter_mut().for_each(change);
    entry
}

#[test]
fn of_two_that_agree_the_cheaper_wins() {
    let entries = [
        entry(Method::Restart, 1.1e-9, 0.1, 1e9),
        entry(Method::Zva, 1e-9, 0.01, 1e5),
    ];
    assert_eq!(
        (Judge(&entries).ranking(), Judge(&entries).witness(1)),
        (vec![1, 0], Some(0))
    );
}

#[test]
fn a_rough_high_estimate_beats_a_precise_low_one() {
    let entries = [
        entry(Method::Zva, 1e-11, 0.001, 1e5),
        entry(Method::Restart, 1e-9, 0.5, 1e10),
    ];
    assert_eq!(Judge(&entries).ranking(), [1, 0]);
    assert!(disagreement(Span::default(), &entries, 1).is_none());
}

#[test]
fn for_a_mean_time_to_failure_it_is_the_high_one_that_misses_failures() {
    let entries = [
        entry(Method::Zva, 1e11, 0.001, 1e5),
        entry(Method::Restart, 1e9, 0.1, 1e10),
    ];
    assert_eq!(
        Judge(&entries.map(|entry| with(entry, |reading| reading.lean = Lean::High))).ranking(),
        [1, 0]
    );
}

#[test]
fn methods_of_one_kin_do_not_confirm_each_other() {
    let entries = [
        entry(Method::Zva, 1e-9, 0.01, 1e5),
        entry(Method::Zones, 1e-9, 0.01, 1e5),
    ];
    assert_eq!(Judge(&entries).witness(0), None);
}

#[test]
fn a_guarantee_wins_when_it_costs_little() {
    let guaranteed = |needed| {
        with(entry(Method::Reduced, 1e-9, 0.02, needed), |reading| {
            reading.is_guaranteed = true
        })
    };
    assert_eq!(
        Judge(&[entry(Method::Zva, 1e-9, 0.02, 1e7), guaranteed(2e7)]).ranking()[0],
        1
    );
    assert_eq!(
        Judge(&[entry(Method::Zva, 1e-9, 0.02, 1e7), guaranteed(2e8)]).ranking()[0],
        0
    );
}

#[test]
fn a_disagreement_that_is_not_settled_shows_both_estimates() {
    let entries = [
        entry(Method::Zva, 1e-9, 0.01, 1e5),
        entry(Method::Restart, 6e-9, 0.5, 1e12),
    ];
    assert_eq!(Judge(&entries).ranking()[0], 0);
    let warning = disagreement(Span::default(), &entries, 0).unwrap();
    insta::assert_snapshot!(format!("{}: {}\n{}", warning.code, warning.message, warning.notes.join("\n")), @r"
    W0091: two pilots disagree beyond their intervals
    the pilot of `zva` gave 1.000e-9 ± 2%
    the pilot of `restart` gave 6.000e-9 ± 98%
    help: compare with a full run of --method restart
    ");
}
