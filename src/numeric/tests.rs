//! The solvers against closed forms, and against each other.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::components::Components;
use super::eliminate::Elimination;
use super::iterate::Iteration;
use super::system::Systems;
use super::*;
use crate::halt::Stop;
use crate::model::Time;

fn chain(time: Time, states: usize, row: impl Fn(usize) -> Vec<(usize, f64)>) -> Chain {
    let mut builder = ChainBuilder::new(time);
    for state in 0..states {
        row(state)
            .into_iter()
            .for_each(|(target, rate)| builder.add(target, rate));
        builder.end_row();
    }
    builder.finish()
}

fn queue(top: usize, up: f64, down: f64) -> Chain {
    chain(Time::Continuous, top + 1, |n| {
        vec![((n + 1).min(top), up), (n.saturating_sub(1), down)]
    })
}

fn marked(chain: &Chain, test: impl Fn(usize) -> bool) -> Vec<bool> {
    (0..chain.states()).map(test).collect()
}

fn unlimited<T>(solve: impl FnOnce(&mut Effort) -> Result<T, Cut>) -> T {
    solve(&mut Effort::new(&Stop::default())).unwrap()
}

#[track_caller]
fn assert_holds(solution: &Solution, state: usize, truth: f64) {
    let error = (solution.values[state] / truth - 1.0).abs();
    assert!(
        error <= solution.error + 1e-12,
        "{} is not {truth} within {}",
        solution.values[state],
        solution.error
    );
    assert!(
        solution.error < 1e-6,
        "the bound {} is loose",
        solution.error
    );
}

fn reach_within(
    chain: &Chain,
    open: &[bool],
    goal: &[bool],
    time: f64,
    accuracy: Accuracy,
    effort: &mut Effort,
) -> Result<Solution, Cut> {
    let ending = goal.iter().map(|&goal| f64::from(goal)).collect();
    expected_within(
        chain,
        Worth {
            open,
            ending,
            earned: None,
        },
        time,
        None,
        accuracy,
        effort,
    )
}

#[test]
fn a_gamblers_ruin_keeps_its_digits_near_1e_300() {
    let chain = queue(990, 1.0, 2.0);
    let (open, goal) = (
        marked(&chain, |n| n > 0 && n < 990),
        marked(&chain, |n| n == 990),
    );
    assert_holds(
        &unlimited(|effort| reach(&chain, &open, &goal, Accuracy::FULL, effort)),
        1,
        0.5f64.powi(990),
    );
}

#[test]
fn exits_rarer_than_any_f64_still_share_the_outcome_rightly() {
    // Haddad and Monmege's chain: every step outward falls back to the middle half of the time.
    let n = 1500;
    let chain = chain(Time::Discrete, 2 * n + 1, |x| match x {
        _ if x == 0 || x == 2 * n => Vec::new(),
        _ if x == n => vec![(n - 1, 0.7), (n + 1, 0.3)],
        _ => vec![(if x < n { x - 1 } else { x + 1 }, 0.5), (n, 0.5)],
    });
    let (open, goal) = (
        marked(&chain, |x| x > 0 && x < 2 * n),
        marked(&chain, |x| x == 0),
    );
    assert_holds(
        &unlimited(|effort| reach(&chain, &open, &goal, Accuracy::FULL, effort)),
        n,
        0.7,
    );
}

#[test]
fn a_long_queue_has_its_geometric_long_run_law() {
    let chain = queue(3000, 1.0, 2.0);
    let at_900: Vec<f64> = (0..=3000).map(|n| f64::from(n == 900)).collect();
    assert_holds(
        &unlimited(|effort| long_run(&chain, &at_900, Accuracy::FULL, effort)),
        0,
        0.5f64.powi(901),
    );
}

/// Independent parts that fail at the rate `failure` and are repaired at the rate 1. Too dense for elimination.
fn parts(count: usize, failure: f64) -> Chain {
    chain(Time::Continuous, 1 << count, |down| {
        (0..count)
            .map(|part| {
                (
                    down ^ 1 << part,
                    if down >> part & 1 == 1 { 1.0 } else { failure },
                )
            })
            .collect()
    })
}

#[test]
fn iteration_finds_a_mean_time_of_1e50() {
    let (count, failure) = (13, 1e-4);
    let chain = parts(count, failure);
    let open = marked(&chain, |down| down.count_ones() < count as u32);
    let worth = Worth {
        open: &open,
        ending: vec![0.0; 1 << count],
        earned: Some(&vec![1.0; 1 << count]),
    };
    // The number that is down is a birth and death process.
    let (mut climb, mut truth) = (0.0, 0.0);
    for down in 0..count {
        climb = (1.0 + down as f64 * climb) / ((count - down) as f64 * failure);
        truth += climb;
    }
    assert_holds(
        &unlimited(|effort| expected(&chain, worth, f64::INFINITY, Accuracy::FULL, effort)),
        0,
        truth,
    );
}

#[test]
fn iteration_finds_a_long_run_share_of_1e_52() {
    let chain = parts(13, 1e-4);
    let all_down: Vec<f64> = (0..1 << 13)
        .map(|down| f64::from(down == (1 << 13) - 1))
        .collect();
    assert_holds(
        &unlimited(|effort| long_run(&chain, &all_down, Accuracy::FULL, effort)),
        0,
        (1e-4f64 / 1.0001).powi(13),
    );
}

#[test]
fn both_poisson_tails_are_kept() {
    let births = chain(Time::Continuous, 151, |n| {
        if n < 150 {
            vec![(n + 1, 1.0)]
        } else {
            Vec::new()
        }
    });
    let poisson =
        |mean: f64, k: u32| (1..=k).fold((-mean).exp(), |chance, i| chance * mean / f64::from(i));
    let (open, goal) = (marked(&births, |n| n < 150), marked(&births, |n| n == 150));
    let soon = unlimited(|effort| reach_within(&births, &open, &goal, 1.0, Accuracy::FULL, effort));
    assert_holds(&soon, 0, (150..165).map(|k| poisson(1.0, k)).sum());

    let worth = Worth {
        open: &open,
        ending: open.iter().map(|&open| f64::from(open)).collect(),
        earned: None,
    };
    let late = unlimited(|effort| {
        expected_within(&births, worth, 700.0, Some(&[0]), Accuracy::FULL, effort)
    });
    assert_holds(&late, 0, (0..150).map(|k| poisson(700.0, k)).sum());
}

#[test]
fn a_horizon_of_1e14_steps_is_crossed() {
    // Two states swap quickly, and both fail at the same slow rate.
    for time in [Time::Continuous, Time::Discrete] {
        let chain = chain(time, 3, |state| {
            if state < 2 {
                vec![(1 - state, 1.0 - 1e-14), (2, 1e-14)]
            } else {
                Vec::new()
            }
        });
        let failed = unlimited(|effort| {
            reach_within(
                &chain,
                &[true, true, false],
                &[false, false, true],
                1e14,
                Accuracy::FULL,
                effort,
            )
        });
        assert_holds(&failed, 0, 1.0 - (-1.0f64).exp());
    }
}

#[test]
fn a_settled_chain_is_extrapolated_to_its_horizon() {
    let chain = parts(10, 0.01);
    let first_down: Vec<f64> = (0..1 << 10).map(|down| f64::from(down & 1)).collect();
    let worth = Worth {
        open: &[true; 1 << 10],
        ending: vec![0.0; 1 << 10],
        earned: Some(&first_down),
    };
    let stop = Stop::default();
    let mut effort = Effort::new(&stop);
    effort.work = 50_000_000;
    let downtime = expected_within(&chain, worth, 1e6, None, Accuracy::FULL, &mut effort).unwrap();
    assert_holds(&downtime, 0, 0.01 / 1.01 * (1e6 - 1.0 / 1.01));
}

#[test]
fn a_solver_gives_up_when_its_work_is_spent() {
    let chain = parts(12, 0.5);
    let (open, goal) = (
        marked(&chain, |down| down > 0 && down < 4095),
        marked(&chain, |down| down == 4095),
    );
    let stop = Stop::default();
    let mut effort = Effort::new(&stop);
    effort.work = 500_000;
    assert!(matches!(
        reach(&chain, &open, &goal, Accuracy::FULL, &mut effort),
        Err(Cut::Work)
    ));
}

proptest! {
    #![proptest_config(Config { cases: 64, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn iteration_and_elimination_agree_within_their_bounds(
        edges in prop::collection::vec((0..20usize, 0..20usize, -3.0..0.0f64), 0..60),
        leak in -40.0..0.0f64,
        closed: bool,
    ) {
        let chain = chain(Time::Continuous, 21, |state| {
            let chords = edges.iter().filter(|edge| edge.0 == state).map(|edge| (edge.1, 10f64.powf(edge.2)));
            let exit = (state == 7 && !closed).then_some((20, 10f64.powf(leak)));
            chords.chain(exit).chain((state < 20).then_some(((state + 1) % 20, 0.1))).collect()
        });
        let components = unlimited(|effort| Components::new(&chain, &marked(&chain, |state| state < 20), effort));
        let earned: Vec<f64> = (0..21).map(|state| f64::from(state % 3)).collect();
        let system = Systems::new(&chain, &components).of(components.iter().next().unwrap(), Some(&earned), &[1.0; 21]);
        let direct = unlimited(|effort| Elimination::new(&system).advance(u64::MAX, effort)).unwrap();
        let loose = Accuracy { relative: 1e-7, settles: false };
        let iterated = unlimited(|effort| Iteration::new(&system, &effort.cores).advance(100_000, loose, effort)).unwrap();
        for (state, &truth) in direct.values.iter().enumerate() {
            assert_holds(&iterated, state, truth);
        }
    }
}
