//! Lists the methods that could serve a question, with a guess at how promising each is.

use crate::method::sampling::has_long_lives;
use crate::method::{Choices, Job, Method};
use crate::model::{Model, Question, Time};

/// Rates this far apart suggest failures and repairs.
const SEPARATION: f64 = 50.0;

#[derive(Clone, Debug)]
pub struct Candidate {
    pub choices: Choices,
    /// Its part of the budget before any pilot has run. The favourites have 1.
    pub share: f64,
}

/// Methods of one kin tend to miss the same paths, so their agreement says little.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kin {
    Plain,
    Splitting,
    Components,
    LikelyPaths,
    Factors,
    Solved,
}

impl Candidate {
    pub fn new(job: &Job<'_>, method: Method, share: f64) -> Self {
        Self {
            choices: Choices {
                method,
                ..job.choices.clone()
            },
            share,
        }
    }

    pub fn kin(&self) -> Kin {
        match self.choices.method {
            Method::Restart | Method::FixedEffort => Kin::Splitting,
            Method::Paths => Kin::Components,
            Method::Zva | Method::Zones | Method::Sampling => Kin::LikelyPaths,
            Method::Bfb | Method::CrossEntropy | Method::SlowPaths => Kin::Factors,
            Method::Reduced | Method::Exact => Kin::Solved,
            Method::Mc | Method::Auto | Method::Simulate => Kin::Plain,
        }
    }

    /// The options that name it.
    pub fn flags(&self) -> String {
        let guide = self
            .choices
            .guide
            .as_ref()
            .map_or_else(String::new, |guide| format!(" --guide {guide}"));
        format!("--method {}{guide}", self.choices.method.name())
    }
}

fn steers_splitting(choices: &Choices) -> bool {
    choices.importance.is_some() || choices.compose.is_some() || choices.split.is_some()
}

/// Whether the user has chosen something that only a rare-event method can honour.
pub fn is_steered(choices: &Choices) -> bool {
    steers_splitting(choices) || choices.guide.is_some() || choices.variant.is_some()
}

pub fn may_solve(job: &Job<'_>) -> bool {
    let choices = &job.choices;
    choices.method == Method::Auto
        && job.model().is_markov()
        && !is_steered(choices)
        && !choices.needs_yes_no
}

/// The rivals of plain simulation, the most promising first.
pub fn rivals(job: &Job<'_>) -> Vec<Candidate> {
    let model = job.model();
    let mut shares = if job.choices.needs_yes_no {
        Vec::new()
    } else if steers_splitting(&job.choices) {
        vec![(Method::Restart, 1.0)]
    } else if job.choices.guide.is_some() {
        vec![(Method::Sampling, 1.0), (Method::Restart, 1.0)]
    } else if model.is_markov() {
        for_a_chain(job)
    } else {
        let mut shares = vec![
            (Method::Restart, 1.0),
            (Method::Sampling, 0.5),
            (Method::FixedEffort, 0.1),
        ];
        shares.extend(has_long_lives(model, job.question()).then_some((Method::CrossEntropy, 0.8)));
        shares
    };
    if may_solve(job) {
        shares.push((Method::Exact, 0.25));
    }
    shares.sort_by(|a, b| b.1.total_cmp(&a.1));
    shares
        .into_iter()
        .map(|(method, share)| Candidate::new(job, method, share))
        .collect()
}

fn for_a_chain(job: &Job<'_>) -> Vec<(Method, f64)> {
    let model = job.model();
    let when = |is_suited: bool, share: f64| if is_suited { share } else { share / 4.0 };
    let (is_timed, asks_for_slowness) = match job.question() {
        Question::Until(until) => (until.is_timed(), until.negated && until.is_timed()),
        _ => (false, false),
    };
    let is_separated = separation(model) >= SEPARATION;
    let mut shares = vec![
        (Method::Sampling, 1.0),
        (
            Method::Reduced,
            if job.property.reduction.is_some() {
                4.0
            } else if is_separated {
                0.6
            } else {
                1.2
            },
        ),
        (Method::Paths, when(is_separated, 1.0)),
        (Method::Restart, when(!is_separated, 0.8)),
        (
            Method::CrossEntropy,
            when(is_timed && model.time == Time::Continuous, 0.5),
        ),
        (Method::Zva, when(is_separated, 0.2)),
        (Method::Zones, 0.05),
        (Method::Bfb, when(is_separated, 0.1)),
    ];
    if asks_for_slowness {
        shares.push((Method::SlowPaths, 1.0));
    }
    shares
}

/// The widest gap between the sizes of two weights, with none between them.
fn separation(model: &Model) -> f64 {
    let transitions = model.transitions();
    let sizes = transitions
        .iter()
        .map(|transition| transition.weight.bounds().high);
    let mut sizes: Vec<f64> = sizes.filter(|size| size.is_normal()).collect();
    sizes.sort_by(f64::total_cmp);
    sizes
        .windows(2)
        .map(|pair| pair[1] / pair[0])
        .fold(1.0, f64::max)
}
