//! The race between scripted entrants, and the verdicts on made-up pilots. The true answer is 1.

use std::sync::Arc;

use super::entrant::Entrant;
use super::judge::Judge;
use super::pilot::{Lean, Reading};
use super::report::disagreement;
use super::{Offers, Winner, alone, among};
use crate::halt::Halt;
use crate::meter;
use crate::method::estimand::Estimand;
use crate::method::proposer::{self, Answer, Family, Hints, Proposer};
use crate::method::refusal::Reason;
use crate::method::sampler::Profile;
use crate::method::testing::{QUEUE, Scripted, with_job};
use crate::method::{Job, Method, Solution};
use crate::source::Span;

/// Works for a while before each of its moves.
struct Script {
    method: Method,
    moves: &'static [(f64, Move)],
}

enum Move {
    Offer(Scripted),
    Solve,
    Decline,
}

const fn offer(sample: fn(f64) -> f64, cost: f64) -> Move {
    Move::Offer(Scripted { sample, cost })
}

const CHEAP: Move = offer(|uniform| 2.0 * uniform, 100.0);
/// It needs about 3e8.
const COSTLY: Move = offer(|uniform| 20.0 * f64::from(uniform < 0.05), 1e4);
/// It never sees the weights that make up half of the answer.
const TOO_LOW: Move = offer(|uniform| uniform, 100.0);

impl Proposer for Script {
    fn method(&self) -> Method {
        self.method
    }

    fn family(&self) -> Family {
        proposer::named(self.method).unwrap().family()
    }

    fn prior(&self, _: &Job<'_>, _: Hints) -> f64 {
        1.0
    }

    fn subject(&self, job: &Job<'_>) -> Result<Arc<Estimand>, Halt> {
        Ok(job.estimand.clone())
    }

    fn propose(&self, job: &Job<'_>, offers: &mut Offers<'_>) -> Result<Option<Answer>, Halt> {
        for (work, next) in self.moves {
            if !offers.proceed(0.0)? {
                break;
            }
            for _ in 0..(work / 1e5) as u64 {
                meter::charge(1e5);
                job.stop.check()?;
            }
            match next {
                Move::Offer(source) => _ = offers.offer(source.sampler(self.method))?,
                Move::Decline => return Err(job.refuse(Reason::NoCycles)),
                Move::Solve => {
                    return Ok(Some(Answer::Property(Solution::certain(
                        self.method,
                        1.0,
                        "solved",
                    ))));
                }
            }
        }
        Ok(None)
    }
}

fn script(method: Method, moves: &'static [(f64, Move)]) -> &'static dyn Proposer {
    Box::leak(Box::new(Script { method, moves }))
}

fn race(field: &[&'static dyn Proposer], threads: usize) -> Result<Winner, Halt> {
    with_job(QUEUE, "P=? [ F<=1 x = 6 ]", Method::Auto, |job| {
        let job = &Job {
            threads,
            ..job.clone()
        };
        match field {
            [only] => alone(*only, job),
            _ => among(&field.iter().map(|&it| (it, 1.0)).collect::<Vec<_>>(), job),
        }
    })
}

fn winner(field: &[&'static dyn Proposer]) -> Profile {
    match race(field, 2) {
        Ok(Winner::Sampler(sampler)) => sampler.profile,
        _ => panic!("no sampler won"),
    }
}

#[test]
fn a_slow_starter_wins_if_it_saves_more_than_it_takes() {
    let quick = script(Method::Restart, &[(0.0, COSTLY)]);
    assert_eq!(
        winner(&[quick, script(Method::Zva, &[(3e7, CHEAP)])]).method,
        Method::Zva
    );
    assert_eq!(
        winner(&[quick, script(Method::Zva, &[(3e9, CHEAP)])]).method,
        Method::Restart
    );
}

#[test]
fn the_solver_goes_on_in_the_race_after_its_first_try() {
    let field = [
        script(Method::Restart, &[(0.0, COSTLY)]),
        script(Method::Exact, &[(4e7, Move::Solve)]),
    ];
    assert!(matches!(
        race(&field, 2),
        Ok(Winner::Answer(Answer::Property(_)))
    ));
}

#[test]
fn a_precise_but_low_sampler_loses_and_is_no_fallback() {
    const ROUGH: Move = offer(|uniform| 20.0 * f64::from(uniform < 0.05), 500.0);
    let field = [
        script(Method::Zva, &[(0.0, TOO_LOW)]),
        script(Method::Restart, &[(0.0, ROUGH)]),
    ];
    let Ok(Winner::Sampler(sampler)) = race(&field, 2) else {
        panic!("no sampler won")
    };
    assert_eq!(sampler.profile.method, Method::Restart);
    assert!(
        sampler
            .profile
            .explanation
            .contains("misses what restart found")
    );
    assert!(sampler.fallback.is_none());
}

#[test]
fn a_method_that_was_content_resumes_once_a_rival_refutes_it() {
    let mending = script(Method::Zva, &[(0.0, TOO_LOW), (1e6, CHEAP)]);
    let profile = winner(&[mending, script(Method::Restart, &[(0.0, COSTLY)])]);
    assert_eq!(profile.method, Method::Zva);
    assert!(
        profile.explanation.contains("agrees with restart"),
        "{}",
        profile.explanation
    );
}

#[test]
fn a_named_method_keeps_its_best_offer_and_stops_when_more_would_not_pay() {
    const WORSE: Move = offer(|uniform| 20.0 * f64::from(uniform < 0.05), 4e4);
    let kept = winner(&[script(Method::Zva, &[(2e7, COSTLY), (2e7, WORSE)])]);
    assert!((kept.cost / 1e4 - 1.0).abs() < 0.01);

    let content = winner(&[script(
        Method::Zva,
        &[(0.0, CHEAP), (f64::INFINITY, Move::Solve)],
    )]);
    assert!((content.cost / 100.0 - 1.0).abs() < 0.01);
}

#[test]
fn the_race_ends_the_same_on_any_number_of_threads() {
    let field = [
        script(Method::Restart, &[(2e6, COSTLY)]),
        script(Method::Zva, &[(1e6, TOO_LOW), (2e7, CHEAP)]),
        script(Method::Paths, &[(5e6, Move::Decline)]),
    ];
    let [one, four] = [1, 4].map(|threads| match race(&field, threads) {
        Ok(Winner::Sampler(sampler)) => (sampler.profile.explanation, sampler.profile.pilot_steps),
        _ => panic!("no sampler won"),
    });
    assert_eq!(one, four);
}

#[test]
fn when_all_decline_the_first_reason_is_given() {
    let field = [Method::Paths, Method::Zva].map(|method| script(method, &[(0.0, Move::Decline)]));
    let Err(Halt::Unfit(reason)) = race(&field, 2) else {
        panic!("there was no refusal")
    };
    assert!(reason.message.starts_with("`paths` cannot serve"));
}

fn entrant(method: Method, estimate: f64, error: f64, needed: f64) -> Entrant {
    let mut entrant = Entrant::new(proposer::named(method).unwrap(), 1.0);
    entrant.reading = Some(Reading {
        estimate,
        unknown: 0.0,
        error,
        lean: Lean::Low,
        is_believed: error < 0.2,
        is_healthy: error < 0.2,
        is_suspect: false,
        is_guaranteed: false,
        needed,
    });
    entrant
}

fn with(mut entrant: Entrant, change: impl FnMut(&mut Reading)) -> Entrant {
    entrant.reading.iter_mut().for_each(change);
    entrant
}

#[test]
fn of_two_that_agree_the_cheaper_wins() {
    let entrants = [
        entrant(Method::Restart, 1.1e-9, 0.1, 1e9),
        entrant(Method::Zva, 1e-9, 0.01, 1e5),
    ];
    assert_eq!(
        (Judge(&entrants).ranking(), Judge(&entrants).witness(1)),
        (vec![1, 0], Some(0))
    );
}

#[test]
fn a_rough_high_estimate_beats_a_precise_low_one() {
    let entrants = [
        entrant(Method::Zva, 1e-11, 0.001, 1e5),
        entrant(Method::Restart, 1e-9, 0.5, 1e10),
    ];
    assert_eq!(Judge(&entrants).ranking(), [1, 0]);
    assert!(disagreement(Span::default(), &entrants, 1).is_none());
}

#[test]
fn for_a_mean_time_to_failure_it_is_the_high_one_that_misses_failures() {
    let entrants = [
        entrant(Method::Zva, 1e11, 0.001, 1e5),
        entrant(Method::Restart, 1e9, 0.1, 1e10),
    ];
    assert_eq!(
        Judge(&entrants.map(|entrant| with(entrant, |reading| reading.lean = Lean::High)))
            .ranking(),
        [1, 0]
    );
}

#[test]
fn methods_of_one_family_do_not_confirm_each_other() {
    let entrants = [
        entrant(Method::Zva, 1e-9, 0.01, 1e5),
        entrant(Method::Zones, 1e-9, 0.01, 1e5),
    ];
    assert_eq!(Judge(&entrants).witness(0), None);
}

#[test]
fn a_guarantee_wins_when_it_costs_little() {
    let guaranteed = |needed| {
        with(entrant(Method::Reduced, 1e-9, 0.02, needed), |reading| {
            reading.is_guaranteed = true
        })
    };
    assert_eq!(
        Judge(&[entrant(Method::Zva, 1e-9, 0.02, 1e7), guaranteed(2e7)]).ranking()[0],
        1
    );
    assert_eq!(
        Judge(&[entrant(Method::Zva, 1e-9, 0.02, 1e7), guaranteed(2e8)]).ranking()[0],
        0
    );
}

#[test]
fn a_disagreement_that_is_not_settled_shows_both_estimates() {
    let entrants = [
        entrant(Method::Zva, 1e-9, 0.01, 1e5),
        entrant(Method::Restart, 6e-9, 0.5, 1e12),
    ];
    assert_eq!(Judge(&entrants).ranking()[0], 0);
    let warning = disagreement(Span::default(), &entrants, 0).unwrap();
    insta::assert_snapshot!(format!("{}: {}\n{}", warning.code, warning.message, warning.notes.join("\n")), @r"
    W0091: two pilots disagree beyond their intervals
    the pilot of `zva` gave 1.000e-9 ± 2%
    the pilot of `restart` gave 6.000e-9 ± 98%
    help: compare with a full run of --method restart
    ");
}
