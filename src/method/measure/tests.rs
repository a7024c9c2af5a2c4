//! Holds each change of measure to its density.
//!
//! If a path is drawn with the chance Q and given the ratio L, then Q L must be its chance under the model. For a chain
//! without a time bound every path is listed. With times, each step's ratio is compared with the two densities.

use std::collections::BTreeMap;

use super::*;
use crate::guide::{Slices, Target};
use crate::halt::Stop;
use crate::jit::Seed;
use crate::method::sampler::{Batch, Follower, Profile, Weighted};
use crate::method::testing::{assert_unbiased, solved, with_job};
use crate::method::{Job, Method};
use crate::model::{ClockId, Input, VariableId};

/// Every path ends within four steps. The rates of its three transitions are `rates(x)`.
const LADDER: &str = "ctmc module M x : [0..4]; lost : bool;
    [] !lost & x < 4 -> 1 + x : (x' = x + 1);
    [] !lost & x < 3 -> 0.5 : (x' = x + 2);
    [] !lost & x < 4 -> 6 : (lost' = true); endmodule";

fn rates(x: f64) -> [f64; 3] {
    [1.0 + x, if x < 3.0 { 0.5 } else { 0.0 }, 6.0]
}

const FACTORS: [f64; 3] = [2.0, 7.0, 0.5];

fn constant(target: &Target<'_>, pace: Pace) -> Bias {
    Bias::of_factors(target, FACTORS.map(Expr::from).to_vec(), pace)
}

fn guided(target: &Target<'_>) -> Bias {
    Bias::guided(
        target,
        &((target.model.read(VariableId(0)) - 4.0) * 0.7).exp(),
    )
}

/// The chance of each way from x to the goal.
fn all_paths(x: f64) -> BTreeMap<Vec<usize>, f64> {
    if x == 4.0 {
        return BTreeMap::from([(Vec::new(), 1.0)]);
    }
    let (rates, mut paths) = (rates(x), BTreeMap::new());
    for step in (0..2).filter(|&step| rates[step] > 0.0) {
        for (rest, chance) in all_paths(x + 1.0 + step as f64) {
            paths.insert(
                [vec![step], rest].concat(),
                chance * rates[step] / rates.iter().sum::<f64>(),
            );
        }
    }
    paths
}

#[test]
fn each_path_is_drawn_as_often_as_its_ratio_says() {
    const COUNT: usize = 100_000;
    with_job(LADDER, "P=? [ !lost U x = 4 ]", Method::Sampling, |job| {
        let target = job.estimand.target(job).unwrap();
        let sink = Bias {
            form: Form::Sink,
            ..guided(&target)
        };
        let mut defended = guided(&target);
        defended.defend(&target, 10.0);
        for bias in [
            constant(&target, Pace::Forced),
            guided(&target),
            sink,
            defended,
        ] {
            let weighted = Weighted::new(job, bias.compile(&target), true).unwrap();
            let sampler = weighted.sampler(job, Profile::of(job, "")).unwrap();
            let mut batch = Batch {
                paths: Some(Vec::new()),
                ..Batch::default()
            };
            batch
                .draw(&mut *sampler.worker(), Seed::new(1), COUNT, job.stop)
                .unwrap();

            let mut drawn: BTreeMap<Vec<usize>, Vec<f64>> = BTreeMap::new();
            for path in batch.paths.unwrap() {
                let steps = path.legs[0].1.iter().map(|step| step.0).collect();
                drawn.entry(steps).or_default().push(path.weight);
            }
            assert_eq!(drawn.len(), all_paths(0.0).len());
            for (steps, chance) in all_paths(0.0) {
                let ratios = &drawn[&steps];
                let expected = COUNT as f64 * chance / ratios[0];
                assert!(
                    ratios
                        .iter()
                        .all(|ratio| (ratio / ratios[0] - 1.0).abs() < 1e-12)
                );
                assert!(
                    (ratios.len() as f64 - expected).abs() < 4.0 * expected.sqrt(),
                    "{steps:?}"
                );
            }
        }
    });
}

/// A step as it was taken.
struct Step {
    x: f64,
    transition: usize,
    now: f64,
    sojourn: f64,
}

/// Compares the logarithm of each step's ratio with `expected`.
fn assert_steps(job: &Job<'_>, measure: ChangeOfMeasure<'_>, expected: impl Fn(&Step) -> f64) {
    let ChangeOfMeasure { mut program, plan } = measure;
    program.observer.register(0.0, |_| Input::Chosen.into());
    let kernel = Kernel::for_walks(&program, job.stop).unwrap();
    let (mut follower, mut compared) = (Follower::new(&kernel, Seed::new(3)), 0);

    while compared < 500 {
        let mut path = follower.start();
        loop {
            let (x, now) = (kernel.state(&path.frame)[0], kernel.now(&path.frame));
            let before = plan.log_ratio_so_far(kernel.registers(&path.frame));
            if follower
                .step(&mut path, &Stop::default())
                .unwrap()
                .is_some()
            {
                break;
            }
            let step = Step {
                x,
                transition: kernel.chosen(&path.frame),
                now,
                sojourn: kernel.now(&path.frame) - now,
            };
            let ratio = plan.log_ratio_so_far(kernel.registers(&path.frame)) - before;
            assert!(
                (ratio - expected(&step)).abs() < 1e-9,
                "{ratio}, not {}",
                expected(&step)
            );
            compared += 1;
        }
    }
}

/// The sum of the rates, and that of the new ones. A step that loses is never taken.
fn totals(x: f64) -> (f64, f64) {
    (
        rates(x).iter().sum(),
        rates(x)[0] * FACTORS[0] + rates(x)[1] * FACTORS[1],
    )
}

#[test]
fn each_timed_step_has_the_ratio_of_its_two_densities() {
    with_job(
        LADDER,
        "P=? [ !lost U<=0.3 x = 4 ]",
        Method::Sampling,
        |job| {
            let target = job.estimand.target(job).unwrap();
            let compiled = |pace| constant(&target, pace).compile(&target);
            let of_choice = |step: &Step| {
                let (total, new) = totals(step.x);
                (new / total / FACTORS[step.transition]).ln()
            };

            assert_steps(job, compiled(Pace::Forced), |step| {
                of_choice(step) + (1.0 - (-totals(step.x).0 * (0.3 - step.now)).exp()).ln()
            });
            // The factor exp(5 t) for the whole time comes at the end.
            assert_steps(job, compiled(Pace::Discounted(5.0)), |step| {
                of_choice(step) + (totals(step.x).0 / (totals(step.x).0 + 5.0)).ln()
            });
            assert_steps(
                job,
                compiled(Pace::Scaled(Slices::whole(&target.until))),
                |step| {
                    let (total, new) = totals(step.x);
                    (new - total) * step.sojourn
                        - FACTORS.get(step.transition).map_or(0.0, |it| it.ln())
                },
            );
        },
    );
}

#[test]
fn each_pace_gives_the_chance_of_meeting_a_deadline() {
    with_job(
        LADDER,
        "P=? [ !lost U<=0.3 x = 4 ]",
        Method::Sampling,
        |job| {
            let target = job.estimand.target(job).unwrap();
            let slices = Slices::new(&target.until, target.model.time);
            for pace in [Pace::Forced, Pace::Discounted(5.0), Pace::Scaled(slices)] {
                for keeps_paths in [false, true] {
                    let measure = constant(&target, pace.clone()).compile(&target);
                    let weighted = Weighted::new(job, measure, keeps_paths).unwrap();
                    assert_unbiased(
                        &weighted.sampler(job, Profile::of(job, "")).unwrap(),
                        50_000,
                        solved(job),
                    );
                }
            }
        },
    );
}

#[test]
fn raised_rates_that_fade_give_the_chance_of_beating_a_clock() {
    let model = "module M x : [0..2]; done : bool;
        [] x < 2 after exponential(0.001) -> (x' = x + 1);
        [] !done after uniform(1, 3) -> (done' = true); endmodule";
    with_job(model, "P=? [ !done U x = 2 ]", Method::Sampling, |job| {
        let guide = Some(((job.model().read(VariableId(0)) - 2.0) * 7.0).exp());
        let measure = ClockBias { guide }.compile(&job.estimand, job.model());
        let weighted = Weighted::new(job, measure, false).unwrap();
        // Two arrivals within t have the chance (a t)² / 2 − (a t)³ / 3 + ..., and t is uniform.
        let truth = 1e-6 * (13.0 / 3.0) / 2.0 - 1e-9 * 10.0 / 3.0;
        assert_unbiased(
            &weighted.sampler(job, Profile::of(job, "")).unwrap(),
            50_000,
            truth,
        );
    });
}

#[test]
fn early_delays_give_the_chance_that_two_lives_end_within_a_mission() {
    let model = "module M a : bool; b : bool;
        [] !a after uniform(0, 1000) -> (a' = true); [] !b after uniform(0, 4000) -> (b' = true); endmodule";
    with_job(model, "P=? [ F<=1 a & b ]", Method::CrossEntropy, |job| {
        let mut measure = ClockBias::default().compile(&job.estimand, job.model());
        let early = |clock: u32, forced: f64| {
            let distribution = job.model().clocks[clock as usize]
                .distribution()
                .unwrap()
                .clone();
            EarlyDelay {
                clock: ClockId(clock),
                chance: distribution.cdf(2.0),
                distribution,
                mission: 2.0,
                forced,
            }
        };
        measure.plan.set_early(&[early(0, 0.5), early(1, 0.8)]);
        let weighted = Weighted::new(job, measure, false).unwrap();
        assert_unbiased(
            &weighted.sampler(job, Profile::of(job, "")).unwrap(),
            100_000,
            1e-3 / 4e3,
        );
    });
}

#[test]
fn a_defended_guide_that_starves_a_step_still_gives_the_chance() {
    for formula in ["P=? [ !lost U x = 4 ]", "P=? [ !lost U<=0.3 x = 4 ]"] {
        with_job(LADDER, formula, Method::Sampling, |job| {
            let target = job.estimand.target(job).unwrap();
            let pace = Pace::Scaled(Slices::whole(&target.until));
            let mut bias =
                Bias::of_factors(&target, [3.0, 1e-12, 1.0].map(Expr::from).to_vec(), pace);
            bias.defend(&target, 10.0);
            let weighted = Weighted::new(job, bias.compile(&target), false).unwrap();
            assert_unbiased(
                &weighted.sampler(job, Profile::of(job, "")).unwrap(),
                1_000_000,
                solved(job),
            );
        });
    }
}

#[test]
fn each_rank_of_a_tilt_is_drawn_as_often_as_its_ratio_says() {
    const COUNT: usize = 200_000;
    let (tilt, distribution) = (
        Tilt::new(|_| 1.0),
        crate::model::Distribution::Exponential { rate: 2.0 },
    );
    let mut stream = crate::jit::Stream::new(Seed::new(4));
    let draws: Vec<_> = (0..COUNT)
        .map(|_| tilt.draw(&distribution, &mut stream))
        .collect();

    let chance = |counts: &dyn Fn(f64) -> bool| {
        draws
            .iter()
            .filter(|it| counts(it.delay))
            .map(|it| it.ratio)
            .sum::<f64>()
            / COUNT as f64
    };
    for (estimate, truth) in [
        (chance(&|delay| delay > 30.0), (-60f64).exp()),
        (chance(&|delay| delay > 1.0), (-2f64).exp()),
        (chance(&|delay| delay < 1e-25), 2e-25),
    ] {
        assert!(
            (estimate / truth - 1.0).abs() < 0.08,
            "{estimate:e}, not {truth:e}"
        );
    }
}
