//! Each kind of estimand, and each way to rewrite one, against a closed form or the solver.

use std::sync::Arc;

use super::*;
use crate::method::sampler::{Completion, Plain, Profile, Sampler};
use crate::method::testing::{QUEUE, assert_unbiased, estimate, solved, with_job};
use crate::method::{Job, Method};

const COUNT: usize = 200_000;

fn plain(job: &Job<'_>, estimand: Estimand) -> Sampler {
    let job = &job.on(estimand);
    let sampler = Sampler::new(Profile::of(job, ""), Arc::new(Plain::new(job).unwrap()));
    Completion::default().complete(job, sampler).unwrap()
}

#[test]
fn a_plain_path_measures_each_question_with_an_end() {
    let model = format!("{QUEUE} rewards true : x; [] x = 2 : 0.5; endrewards");
    for formula in [
        "P=? [ x > 0 U x = 3 ]",
        "P=? [ F[1,2] x = 3 ]",
        "P=? [ G<=2 x < 3 ]",
        "P=? [ X x = 2 ]",
        "R=? [ C<=2 ]",
        "R=? [ I=0.5 ]",
        "R=? [ F x = 3 ]",
    ] {
        with_job(&model, formula, Method::Mc, |job| {
            assert_unbiased(
                &plain(job, Estimand::clone(&job.estimand)),
                COUNT,
                solved(job),
            );
        });
    }
}

#[test]
fn the_sum_of_the_chances_of_a_last_step_is_the_chance_of_the_goal() {
    with_job(QUEUE, "P=? [ x > 0 U x = 3 ]", Method::Mc, |job| {
        let mut estimand = Estimand::clone(&job.estimand);
        estimand.sums_last_steps = true;
        assert_eq!(estimand.measurement().sums, 1);
        // The gambler's ruin.
        assert_unbiased(&plain(job, estimand), COUNT, 2.0 / 26.0);
    });
}

#[test]
fn cycles_and_windows_give_the_long_run() {
    // The chance of x falls by a third with each customer.
    let truth = (1.0 / 9.0 - 1.0 / 2187.0) / (1.0 - 1.0 / 2187.0);
    with_job(QUEUE, "S=? [ x >= 2 ]", Method::Mc, |job| {
        let cycles = job.estimand.over_cycles(job).unwrap().unwrap();
        assert_unbiased(&plain(job, cycles), COUNT, truth);

        let Quantity::LongRun(reward) = &job.estimand.quantity else {
            panic!("it is no long run")
        };
        let timing = Timing {
            spread: 5.0,
            ..Timing::unbroken(10.0, 20.0)
        };
        let window = job.estimand.in_a_window(reward, timing);
        assert_unbiased(&plain(job, window), 10_000, 20.0 * truth);
    });
}

#[test]
fn the_rare_side_of_an_availability_is_what_it_lacks() {
    with_job(QUEUE, "S=? [ x < 4 ]", Method::Mc, |job| {
        let rare = job.estimand.rare_side(job).unwrap();
        assert_eq!((rare.map.offset, rare.map.scale), (1.0, -1.0));
        let (estimate, error) = estimate(&plain(job, rare), COUNT);
        assert!((estimate - solved(job)).abs() < 4.0 * error && error < 5e-4);
    });
}

#[test]
fn a_mean_time_from_elsewhere_than_home_counts_the_way_there() {
    with_job(
        &QUEUE.replace("init 1", "init 5"),
        "T=? [ F x = 6 ]",
        Method::Mc,
        |job| {
            let cycles = job.estimand.over_cycles(job).unwrap().unwrap();
            assert_eq!(cycles.cycles().unwrap().origin, Some(vec![5.0]));
            assert_unbiased(&plain(job, cycles), 10 * COUNT, solved(job));
        },
    );
}

#[test]
fn strata_add_up_to_the_whole_even_where_alternatives_overlap_or_are_negated() {
    let model = format!(
        "{QUEUE} module Lamp y : [0..2]; [] y < 2 -> x : (y' = y + 1); [] y > 0 -> 2 : (y' = y - 1); endmodule"
    );
    for formula in [
        "P=? [ F<=1 x >= 3 | y = 2 | x + y >= 4 ]",
        "P=? [ F<=1 !(x < 3 & y < 2) ]",
        "S=? [ x >= 3 | y = 2 ]",
    ] {
        with_job(&model, formula, Method::Mc, |job| {
            let routes = job.estimand.rare_side(job).unwrap().routes();
            assert!(routes.len() > 1, "{formula}");
            let parts = routes
                .into_iter()
                .map(|route| estimate(&plain(job, route), COUNT));
            let (sum, variance) = parts.fold((0.0, 0.0), |(sum, variance), (mean, error)| {
                (sum + mean, variance + error * error)
            });
            let (truth, error) = (solved(job), f64::sqrt(variance));
            assert!(
                (sum - truth).abs() < 4.0 * error && error < 0.02 * truth,
                "{formula}: {sum}"
            );
        });
    }
}

#[test]
fn a_chain_with_two_bottom_components_has_no_cycles() {
    let model = "ctmc module M side : [0..2]; on : bool;
        [] side = 0 -> 1 : (side' = 1) + 1 : (side' = 2); [] side > 0 -> side : (on' = !on); endmodule";
    with_job(model, "S=? [ on ]", Method::Mc, |job| {
        assert!(job.estimand.over_cycles(job).unwrap().is_none());
    });
}
