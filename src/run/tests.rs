//! The runner on samplers that misbehave on purpose.

use std::sync::Arc;
use std::time::{Duration, Instant};

use rand::RngExt;

use super::answer::Answer;
use super::session::Place;
use super::{Case, Listener, Message, Options, Outcome, Request, Session, Status, Study};
use crate::halt::{Halt, Stop};
use crate::jit::{Seed, Stream};
use crate::method::{Batch, Estimator, Method, Plan, Profile, Sampler, Source, Worker};
use crate::source::Input;

/// Its samples are a function of a uniform variate.
#[derive(Clone, Copy)]
struct MadeUp(fn(f64) -> f64);

impl MadeUp {
    fn sampler(self, method: Method, fallback: Option<Sampler>) -> Sampler {
        let profile = Profile {
            weighted: true,
            cost: 100.0,
            ..Profile::new(method)
        };
        Sampler {
            fallback: Some(Arc::new(move |_| fallback.clone())),
            ..Sampler::new(profile, Arc::new(self))
        }
    }

    fn of(sample: fn(f64) -> f64, fallback: Option<Sampler>) -> Sampler {
        Self(sample).sampler(Method::Bfb, fallback)
    }

    /// Has the mean 1.
    fn sound() -> Sampler {
        Self(|uniform| 2.0 * uniform).sampler(Method::Paths, None)
    }

    /// Has the mean 5, and no variance.
    fn heavy_tailed(fallback: Option<Sampler>) -> Sampler {
        Self::of(|uniform| (1.0 - uniform).powf(-0.8), fallback)
    }
}

impl Source for MadeUp {
    fn worker(&self) -> Box<dyn Worker + '_> {
        Box::new(*self)
    }
}

impl Worker for MadeUp {
    fn fill(
        &mut self,
        seed: Seed,
        count: usize,
        batch: &mut Batch,
        _stop: &Stop,
    ) -> Result<(), Halt> {
        let mut stream = Stream::new(seed);
        batch
            .values
            .extend((0..count).map(|_| (self.0)(stream.random())));
        batch.steps = 1000 * count as u64;
        Ok(())
    }
}

#[derive(Default)]
pub struct Heard {
    pub messages: Vec<Message>,
    pub outcomes: Vec<Outcome>,
}

impl Listener for Heard {
    fn message(&mut self, message: Message) {
        self.messages.push(message);
    }

    fn outcome(&mut self, outcome: Outcome, _case: Option<&Case>) {
        self.outcomes.push(Outcome {
            seconds: 0.0,
            ..outcome
        });
    }
}

/// About the tandem queue with room for six.
pub fn request(properties: &str) -> Request {
    Request {
        model: Input::Text {
            name: "tandem.sm".into(),
            text: include_str!("../../tests/models/tandem.sm").into(),
        },
        property_file: None,
        properties: vec![properties.to_owned()],
        only: Vec::new(),
        constants: vec!["cap=6".to_owned()],
    }
}

pub fn study(properties: &str) -> Arc<Study> {
    Arc::new(Study::open(request(properties)).0.unwrap())
}

pub fn options(method: Method, rel_error: f64) -> Options {
    Options {
        method,
        rel_error: Some(rel_error),
        seed: Some(1),
        threads: Some(1),
        ..Options::default()
    }
}

fn answer(sampler: Sampler, options: &Options) -> Result<Outcome, String> {
    answer_since(sampler, "R=? [ C<=1 ]", options, Instant::now())
}

fn answer_since(
    sampler: Sampler,
    property: &str,
    options: &Options,
    started: Instant,
) -> Result<Outcome, String> {
    let (study, mut heard) = (study(property), Heard::default());
    let case = study.point(0, options).cases.remove(0).unwrap();
    let mut session = Session::new(study, options, Stop::default(), &mut heard);
    session.begin().map_err(|refusal| refusal.code)?;
    let answer = Answer::new(
        &mut session,
        &case,
        Place {
            point: 0,
            property: 0,
        },
        Stop::default(),
        started,
    );
    let outcome = answer.follow(Ok(Plan::Estimated(vec![Estimator::Sampled(Box::new(
        sampler,
    ))])));
    session.save(true);
    outcome
        .map(|outcome| Outcome {
            seconds: 0.0,
            ..outcome
        })
        .map_err(|error| error.code.to_string())
}

fn warnings(outcome: &Outcome) -> Vec<&str> {
    outcome
        .warnings
        .iter()
        .map(|warning| warning.code.as_str())
        .collect()
}

#[test]
fn a_method_that_fails_its_health_check_gives_way_and_its_samples_are_dropped() {
    let outcome = answer(
        MadeUp::heavy_tailed(Some(MadeUp::sound())),
        &options(Method::Auto, 0.2),
    )
    .unwrap();
    assert_eq!(
        (outcome.method.as_str(), warnings(&outcome)),
        ("paths", vec!["W0085"])
    );
    assert!((outcome.estimate.unwrap() - 1.0).abs() < 2.0 * outcome.interval.half_width());
}

#[test]
fn without_a_fallback_it_ends_with_a_warning() {
    let outcome = answer(MadeUp::heavy_tailed(None), &options(Method::Auto, 0.2)).unwrap();
    assert_eq!(
        (outcome.status, warnings(&outcome)),
        (Status::Done, vec!["W0083"])
    );
}

#[test]
fn a_method_that_never_hits_gives_way() {
    let outcome = answer(
        MadeUp::of(|_| 0.0, Some(MadeUp::sound())),
        &options(Method::Auto, 0.2),
    )
    .unwrap();
    assert_eq!(
        (outcome.method.as_str(), warnings(&outcome)),
        ("paths", vec!["W0085"])
    );
}

#[test]
fn arithmetic_on_a_change_of_measure_keeps_the_margin_that_its_width_has_room_for() {
    // One weight in a billion holds a fiftieth of the mean, which is 1.
    let hiding = MadeUp::of(
        |uniform| {
            if uniform < 1e-9 {
                2e7
            } else {
                0.975 + 0.01 * uniform
            }
        },
        None,
    );
    for (property, truth) in [
        ("3 * R=? [ C<=1 ]", 3.0),
        ("pow(R=? [ C<=1 ], 2)", 1.0),
        ("1 / R=? [ C<=1 ]", 1.0),
    ] {
        let outcome = answer_since(
            hiding.clone(),
            property,
            &options(Method::Auto, 0.05),
            Instant::now(),
        )
        .unwrap();
        assert!(
            outcome.interval.contains(truth),
            "{property}: {:?}",
            outcome.interval
        );
        assert!(
            outcome.interval.half_width() <= 0.05 * outcome.estimate.unwrap(),
            "{property}"
        );
    }
}

#[test]
fn a_checkpoint_goes_on_with_the_method_that_took_over() {
    let folder = tempfile::tempdir().unwrap();
    let saving = |rel_error| Options {
        checkpoint: Some(folder.path().join("saved")),
        ..options(Method::Auto, rel_error)
    };
    let blind = || MadeUp::of(|_| 0.0, Some(MadeUp::sound()));
    answer(blind(), &saving(0.1)).unwrap();
    let (resumed, unbroken) = (
        answer(blind(), &saving(0.01)).unwrap(),
        answer(blind(), &options(Method::Auto, 0.01)).unwrap(),
    );
    assert_eq!(
        (resumed.estimate, resumed.steps),
        (unbroken.estimate, unbroken.steps)
    );
}

/// The outcomes of two samplers that go on from one checkpoint, one after the other.
fn in_two_releases(first: (Sampler, f64), second: (Sampler, f64)) -> [Outcome; 2] {
    let folder = tempfile::tempdir().unwrap();
    let saving = |rel_error| Options {
        checkpoint: Some(folder.path().join("saved")),
        ..options(Method::Auto, rel_error)
    };
    [first, second].map(|(sampler, rel_error)| answer(sampler, &saving(rel_error)).unwrap())
}

#[test]
fn the_samples_of_another_scheme_still_count() {
    let mut halved = MadeUp::of(|uniform| uniform, None);
    halved.profile.map.scale = 2.0;
    let [before, after] = in_two_releases((halved, 0.001), (MadeUp::sound(), 0.0009));
    // Both have the relative variance 1/3, so the width takes 1.96² / 3 / 0.0009² samples in all.
    assert!(
        (1.55e6..1.75e6).contains(&(after.samples as f64)) && before.samples > 1_200_000,
        "{}",
        after.samples
    );
    assert!(warnings(&after).is_empty());
    assert_eq!(
        after.summary,
        format!("after {} saved samples of another scheme", before.samples)
    );
    assert!((after.estimate.unwrap() - 1.0).abs() < 2.0 * after.interval.half_width());
}

#[test]
fn new_samples_that_do_not_count_yet_raise_no_doubt() {
    let folder = tempfile::tempdir().unwrap();
    let saving = Options {
        checkpoint: Some(folder.path().join("saved")),
        ..options(Method::Auto, 0.01)
    };
    let before = answer(MadeUp::sound(), &saving).unwrap();
    let after = answer(
        MadeUp::of(|_| 0.0, None),
        &Options {
            samples: Some(10),
            ..saving
        },
    )
    .unwrap();
    assert_eq!(
        (after.estimate, warnings(&after).len()),
        (before.estimate, 0)
    );
}

#[test]
fn the_samples_of_a_hurried_choice_are_dropped_only_if_the_pilots_outweigh_them() {
    for (pilot_steps, are_kept) in [(1_000, true), (1_000_000_000_000, false)] {
        let folder = tempfile::tempdir().unwrap();
        let saving = Options {
            checkpoint: Some(folder.path().join("saved")),
            ..options(Method::Auto, 0.01)
        };
        let long_ago = Instant::now() - Duration::from_secs(2);
        let hurried = Options {
            time: Duration::from_secs(1),
            ..saving.clone()
        };
        let before = answer_since(MadeUp::sound(), "R=? [ C<=1 ]", &hurried, long_ago).unwrap();
        let mut other = MadeUp::sound();
        other.profile.pilot_steps = pilot_steps;
        let after = answer(
            other,
            &Options {
                rel_error: Some(0.5),
                ..saving
            },
        )
        .unwrap();
        assert_eq!(
            after.summary.contains(&before.samples.to_string()),
            are_kept,
            "{}",
            after.summary
        );
    }
}

#[test]
fn the_samples_of_another_scheme_are_left_out_if_the_new_ones_contradict_them() {
    let too_low = MadeUp::of(|uniform| uniform, None);
    let [_, after] = in_two_releases((too_low, 0.002), (MadeUp::sound(), 0.01));
    assert_eq!(warnings(&after), ["W0088"]);
    assert!((after.estimate.unwrap() - 1.0).abs() < 2.0 * after.interval.half_width());
}

#[test]
fn a_long_run_draws_batches_of_several_parts_and_still_the_samples_asked_for() {
    let mut slow = MadeUp::sound();
    slow.profile.cost = 30_000.0;
    let options = Options {
        rel_error: None,
        samples: Some(200_003),
        ..options(Method::Auto, 0.1)
    };
    let outcome = answer(slow, &options).unwrap();
    assert_eq!(outcome.samples, 200_003);
    assert!((outcome.estimate.unwrap() - 1.0).abs() < 2.0 * outcome.interval.half_width());
}

#[test]
fn a_panic_in_a_worker_is_an_error() {
    let broken = MadeUp::of(|_| panic!("on purpose"), None);
    assert_eq!(
        answer(broken, &options(Method::Auto, 0.1)),
        Err("E0408".to_owned())
    );
}
