//! What the tests of the stages share.

use std::sync::Arc;

use super::sampler::{Batch, Profile, Sampler, Source, Worker};
use super::{Job, Method, proposer};
use crate::check::Program;
use crate::halt::{Halt, Stop};
use crate::jit::{Seed, Stream};
use crate::lower::lower;
use crate::meter;
use crate::model::Property;
use crate::source::{Disk, Input};
use crate::stats::{Gauss, Tally};

/// A queue that starts with one customer, and serves three times as fast as they come.
pub const QUEUE: &str = "ctmc module Queue x : [0..6] init 1;
    [] x < 6 -> 1 : (x' = x + 1); [] x > 0 -> 3 : (x' = x - 1); endmodule";

pub fn property(model: &str, formula: &str) -> Property {
    let input = |name: &str, text: &str| Input::Text {
        name: name.to_owned(),
        text: text.to_owned(),
    };
    let program = Program::load(
        input("test.sel", model),
        Some(input("test.props", formula)),
        &Disk,
    );
    assert!(!program.has_errors(), "{:?}", program.diagnostics);
    crate::analysis::with_rates(&lower(&program, &[]).unwrap().property(0).unwrap())
}

pub fn with_job<T>(
    model: &str,
    formula: &str,
    method: Method,
    work: impl FnOnce(&Job<'_>) -> T,
) -> T {
    let (property, stop) = (property(model, formula), Stop::default());
    let mut job = Job::new(&property, Seed::new(1), &stop);
    job.choices.method = method;
    work(&job)
}

/// The solver's answer.
pub fn solved(job: &Job<'_>) -> f64 {
    proposer::solve(job).unwrap().value
}

/// The estimate from so many samples, and its standard error.
pub fn estimate(sampler: &Sampler, count: usize) -> (f64, f64) {
    let mut batch = Batch::default();
    batch
        .draw(
            &mut *sampler.worker(),
            Seed::new(2),
            count,
            &Stop::default(),
        )
        .unwrap();
    let tally = Tally::of(batch.draws(), &sampler.profile.nature()).unwrap();
    let (gauss, map) = (Gauss::of(&tally).unwrap(), sampler.profile.map);
    let error = gauss.plain(0.05).half_width() / 1.96;
    (map.apply(gauss.estimate), map.scale.abs() * error)
}

/// The samples have to be sharp enough that an estimate which is a tenth off would fail.
#[track_caller]
pub fn assert_unbiased(sampler: &Sampler, count: usize, truth: f64) {
    let (estimate, error) = estimate(sampler, count);
    assert!(
        (estimate - truth).abs() <= 4.0 * error + 1e-9 * truth && error < 0.02 * truth,
        "{estimate} ± {error}, not {truth}"
    );
}

/// Its samples are a function of a uniform variate, and each takes so much work.
#[derive(Clone, Copy)]
pub struct Scripted {
    pub sample: fn(f64) -> f64,
    pub cost: f64,
}

impl Scripted {
    pub fn sampler(self, method: Method) -> Sampler {
        let profile = Profile {
            weighted: true,
            cost: self.cost,
            ..Profile::new(method)
        };
        Sampler::new(profile, Arc::new(self))
    }
}

impl Source for Scripted {
    fn worker(&self) -> Box<dyn Worker + '_> {
        Box::new(*self)
    }
}

impl Worker for Scripted {
    fn fill(
        &mut self,
        seed: Seed,
        count: usize,
        batch: &mut Batch,
        stop: &Stop,
    ) -> Result<(), Halt> {
        let mut stream = Stream::new(seed);
        batch
            .values
            .extend((0..count).map(|_| (self.sample)(stream.uniform())));
        batch.steps = self.cost as u64 * count as u64;
        meter::charge(batch.steps as f64);
        stop.check()
    }
}
