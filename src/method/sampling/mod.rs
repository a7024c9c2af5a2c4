//! Importance sampling (Reijsbergen, "Efficient simulation techniques for stochastic model checking", 2013).
//!
//! A [`Target`] says which paths count, a [`Bias`] how the transitions' weights change, and the [`Engine`] follows the
//! biased paths. Each method is one way to make a bias.

mod aim;
mod balanced;
mod bias;
mod clocks;
mod early;
mod engine;
mod entropy;
mod guides;
mod lottery;
mod program;
mod refine;
pub mod refusal;
mod strata;
pub mod switches;
mod walk;

pub use bias::{Bias, Bound, Form, Pace};
pub use early::has_long_lives;
pub use engine::{Engine, Pilot};
pub use guides::{adaptive_guide, paths_guide, zones_guide, zva_guide};
pub use refine::adaptive;

use self::refine::Estimate;
use self::refusal::Reason;
use super::{Estimator, Job, Method, Profile, Values, guide_by_name};
use crate::guide::Target;
use crate::guide::region::Search;
use crate::guide::{Guide, GuideName};
use crate::halt::Halt;
use crate::model::Question;

/// Serves `bfb`, `paths`, `zva`, `zones`, `slow-paths`, `cross-entropy` and `sampling`.
pub fn estimator(job: &Job<'_>) -> Result<Estimator, Halt> {
    let (method, guide) = (job.choices.method, job.choices.guide.as_deref());
    match (method, guide) {
        (Method::Sampling, _) if !job.model().is_markov() => clocks::estimator(job, guide),
        (Method::Paths, None | Some("paths")) if !job.model().is_markov() => {
            clocks::estimator(job, Some("paths"))
        }
        (Method::Sampling, None | Some("adaptive")) => self_guided(job, &Target::rarer(job)?),
        (Method::Sampling, Some("paths")) | (Method::Paths, None | Some("paths")) => paths(job),
        (Method::Sampling, Some("zva")) | (Method::Zva, None | Some("zva")) => refine::estimator(
            job,
            &Target::rarer(job)?,
            Search::Likeliest,
            variant(job, Estimate::NAMES)?,
            profile(job, "zva"),
        ),
        (Method::Sampling, Some("zones")) | (Method::Zones, None | Some("zones")) => zones(job),
        (Method::Sampling, Some(name)) => {
            variant(job, &[])?;
            guided(job, &Target::as_asked(job)?, &guide_by_name(job, name)?)
        }
        (_, Some(name)) => Err(refusal::of(job, Reason::Guide(name.to_owned()))),
        (Method::SlowPaths, None) => slow_paths(job),
        (Method::CrossEntropy, None) if !job.model().is_markov() => early::estimator(job),
        (Method::CrossEntropy, None) => entropy::estimator(job),
        _ => balanced::estimator(job),
    }
}

/// With guides that improve themselves, one for each route if need be.
pub fn self_guided(job: &Job<'_>, aim: &Target<'_>) -> Result<Estimator, Halt> {
    let search = Search::RandomWalks(job.seed.named("scout"));
    refine::estimator(
        job,
        aim,
        search,
        variant(job, Estimate::NAMES)?,
        profile(job, "adaptive"),
    )
}

/// The variant that was asked for, which must be one of those known.
fn variant(job: &Job<'_>, known: &'static [&'static str]) -> Result<Option<&'static str>, Halt> {
    let Some(given) = &job.choices.variant else {
        return Ok(None);
    };
    let found = known.iter().find(|name| *name == given);
    found
        .map(|name| Some(*name))
        .ok_or_else(|| refusal::of(job, Reason::Variant(given.clone(), known)))
}

fn profile(job: &Job<'_>, guide: impl Into<Option<&'static str>>) -> Profile {
    Profile {
        guide: guide.into(),
        ..Profile::new(job.choices.method.name(), Values::Unbounded, 1.0)
    }
}

fn guided(job: &Job<'_>, aim: &Target<'_>, guide: &Guide) -> Result<Estimator, Halt> {
    let explanation = format!(
        "Each transition is weighted by the guide in its target. {}",
        guide.explanation
    );
    // The chains of the component types give real chances. Other guides may be far off, and not show it at once.
    let least_spread = f64::from(guide.name != GuideName::Paths);
    let profile = Profile {
        explanation,
        least_spread,
        ..profile(job, guide.name.name())
    };
    Engine::new(job, aim, &Bias::guided(aim, &guide.chance), profile)?.finish(job, aim)
}

fn paths(job: &Job<'_>) -> Result<Estimator, Halt> {
    variant(job, &[])?;
    let aim = Target::rarer(job)?;
    guided(job, &aim, &guides::of_types(job, &aim)?)
}

/// The zones' distance leads the search for the states that matter, and serves beyond them.
fn zones(job: &Job<'_>) -> Result<Estimator, Halt> {
    let estimate = variant(job, &["distance", "plain", "plus", "plus-plus"])?;
    let aim = Target::rarer(job)?;
    let guide = guides::of_zones(job, &aim)?;
    if estimate == Some("distance") {
        return guided(job, &aim, &guide);
    }
    let profile = Profile {
        explanation: guide.explanation + "\n",
        ..profile(job, "zones")
    };
    refine::estimator(job, &aim, Search::Guided(guide.chance), estimate, profile)
}

/// Section 3.3 stretches the stays of one given path. Here the chance to last is solved for each state and time, which
/// stretches the same stays and also chooses the path.
fn slow_paths(job: &Job<'_>) -> Result<Estimator, Halt> {
    variant(job, &[])?;
    let aim = match job.question() {
        Question::Until(until) if until.negated && until.to.is_finite() || until.from > 0.0 => {
            Target::as_asked(job)?
        }
        _ => {
            let cause =
                "it is for paths that last until some time, as in `G<=T` or `U>=T`".to_owned();
            return Err(refusal::of(
                job,
                Reason::Structure(cause, refusal::ADAPTIVE),
            ));
        }
    };
    refine::estimator(
        job,
        &aim,
        Search::RandomWalks(job.seed.named("scout")),
        None,
        profile(job, None),
    )
}
