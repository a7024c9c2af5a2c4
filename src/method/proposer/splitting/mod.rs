//! Importance splitting (Budde, D'Argenio and Monti, "Compositional construction of importance functions in fully
//! automated importance splitting").
//!
//! An `Experiment` says what one sample is. An `ImportanceFunction` orders states, and with the experiment it compiles
//! to a `Course`. A `Survey` of the course gives the thresholds for one of two algorithms.

mod experiment;
mod explain;
mod fixed_effort;
mod importance;
mod learn;
mod levels;
mod restart;
mod search;
mod source;
mod survey;
mod tracker;
mod tuning;

use std::sync::Arc;

use self::experiment::Experiment;
use self::search::Search;
use self::source::Algorithm;
use self::tuning::PROLONGING;
use super::{Answer, Family, Hints, Proposer};
use crate::guide::{Guide, GuideName};
use crate::halt::Halt;
use crate::method::estimand::Estimand;
use crate::method::race::Offers;
use crate::method::{Job, Method, refusal};
use crate::source::{Code, Diagnostic};

const UNSEEN_ROUTE: Code = Code::warning(54);

pub struct Restart;
pub struct FixedEffort;

impl Proposer for Restart {
    fn method(&self) -> Method {
        Method::Restart
    }

    fn family(&self) -> Family {
        Family::Splitting
    }

    fn prior(&self, _: &Job<'_>, hints: Hints) -> f64 {
        match hints.is_markov {
            true => hints.for_a_chain(0.8, !hints.is_separated),
            false => 1.0,
        }
    }

    fn subject(&self, job: &Job<'_>) -> Result<Arc<Estimand>, Halt> {
        experiment::subject(job).map(Arc::new)
    }

    fn propose(&self, job: &Job<'_>, offers: &mut Offers<'_>) -> Result<Option<Answer>, Halt> {
        let prolonging = job.variant(&[("plain", 1.0), ("prolonged", PROLONGING)])?;
        let algorithm = Algorithm::Restart {
            split: job.choices.split,
            prolonging: prolonging.unwrap_or(PROLONGING),
        };
        propose(job, offers, algorithm).map(|()| None)
    }
}

impl Proposer for FixedEffort {
    fn method(&self) -> Method {
        Method::FixedEffort
    }

    fn family(&self) -> Family {
        Family::Splitting
    }

    fn prior(&self, _: &Job<'_>, hints: Hints) -> f64 {
        if hints.is_markov { 0.0 } else { 0.1 }
    }

    fn subject(&self, job: &Job<'_>) -> Result<Arc<Estimand>, Halt> {
        experiment::subject(job).map(Arc::new)
    }

    fn propose(&self, job: &Job<'_>, offers: &mut Offers<'_>) -> Result<Option<Answer>, Halt> {
        if job.choices.split.is_some() || job.choices.variant.is_some() {
            return Err(refusal::unfit_options(
                "`fixed-effort` has no split factor and no variants",
                "drop `--split` and `--variant`, or use `--method restart`",
            ));
        }
        let model = job.model();
        let path = 200 + 64 * (model.variables.len() + model.clocks.len() + model.commands.len());
        let most_paths = (job.memory / (2 * job.threads.max(64) * path)).clamp(1024, 1 << 20);
        propose(job, offers, Algorithm::FixedEffort { most_paths }).map(|()| None)
    }
}

/// Each kind of route to the goal gets an importance function and thresholds of its own.
fn propose(job: &Job<'_>, offers: &mut Offers<'_>, algorithm: Algorithm) -> Result<(), Halt> {
    let experiment = Experiment::new(job)?;
    let strata = match job.choices.names_an_importance() {
        true => Vec::new(),
        false => job
            .estimand
            .kinds_of_route(&experiment.goal(), importance::most_states(job)),
    };

    // The hits of all surveys, and each route that a pilot did not reach with how many hits it could hide.
    let (mut seen, mut unseen) = (0.0, Vec::new());
    let mixture = offers.stratified(job, strata, |job, offers| {
        let survey =
            Search::new(job, offers, Experiment::new(job)?, algorithm, Some(seen)).run()?;
        seen += survey.hits;
        // Side roads can give a pilot many small hits, and none of those that the survey's estimate comes from.
        let piloted = offers
            .best()
            .map_or(0.0, |best| best.rare_side().mean.abs());
        let is_unmet = offers
            .best()
            .is_some_and(|best| 5.0 * piloted < best.profile().rough_mean);
        if survey.hits == 0.0 || is_unmet {
            unseen.push((job.estimand.aim(), survey.hits.max(survey.unseen)));
        }
        Ok(None)
    })?;

    let Some(mut mixture) = mixture.filter(|_| seen > 0.0) else {
        return Search::new(job, offers, experiment, algorithm, None)
            .run()
            .map(drop);
    };
    if let Some((route, _)) = unseen.iter().find(|&(_, hits)| *hits > 0.05 * seen) {
        let message =
            "the pilot never reached one part of the goal, so the interval may be too low";
        let doubt = Diagnostic::new(UNSEEN_ROUTE, message)
            .at(job.span(), "")
            .note(format!("the part is {}", job.model().text(route)))
            .help("ask for that part alone; if it needs a single very unlikely step, use `--method sampling`");
        mixture.profile.doubt = Some(doubt);
    }
    offers.offer(mixture).map(drop)
}

/// One of the guides that are made for splitting.
pub fn guide(job: &Job<'_>, name: GuideName) -> Result<Guide, Halt> {
    let job = &job.on(experiment::subject(job)?);
    let experiment = Experiment::new(job)?;
    let compositional = importance::compositional(job, &experiment);
    match name {
        GuideName::Monolithic => Ok(importance::monolithic(job, &experiment)?.guide),
        GuideName::Learned => {
            let learned = Offers::best_guide(job, |offers| {
                let mut search = Search::new(job, offers, experiment, Algorithm::USUAL, None);
                let first = search.offer(compositional.clone())?;
                search.improved(first).map(drop)
            })?;
            Ok(learned.unwrap_or(compositional.guide))
        }
        _ => Ok(compositional.guide),
    }
}
