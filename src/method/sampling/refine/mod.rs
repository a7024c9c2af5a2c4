//! Sampling with a solved region as its guide. The region grows for as long as that costs less than the samples that
//! it saves.

mod growth;
mod trials;

pub use self::growth::Estimate;
use self::growth::{CHEAP_WORK, Growth, SMALL_LEAK};
use self::trials::{Trial, best};
use super::bias::Bias;
use super::strata::Strata;
use super::switches::Switches;
use super::{engine, refusal};
use crate::guide::region::Search;
use crate::guide::{Guide, GuideName};
use crate::guide::{Purpose, Target};
use crate::halt::Halt;
use crate::meter::Mark;
use crate::method::{Estimator, Job, Profile};

/// Splitting can live with this much doubt.
const ROUGH_DOUBT: f64 = 0.25;

/// A sampler for each route that can be taken. They share the states and the work. `None` if no route can be taken.
fn by_routes(
    job: &Job<'_>,
    routes: &[Target<'_>],
    variant: Option<Estimate>,
    profile: &Profile,
    mut whole: f64,
) -> Result<Option<Strata>, Halt> {
    let (mut parts, mut states, mut sum) = (Vec::new(), job.allowance().states, 0.0);
    for (number, route) in routes.iter().enumerate() {
        let job = &Job {
            seed: job.seed.child(number as u64),
            effort: job.effort / routes.len() as f64,
            ..job.clone()
        };
        let (mut effort, began) = (job.allowance(), Mark::now());
        (effort.states, effort.memory) = (
            states / (routes.len() - number),
            effort.memory / routes.len(),
        );
        let growth = Growth::within(
            effort,
            route,
            Search::RandomWalks(job.seed.named("scout")),
            CHEAP_WORK / 2,
        );
        let growth = growth.map_err(|cut| refusal::of_cut(job, cut))?;
        if growth.region.is_hopeless() {
            continue;
        }
        let explanation = Strata::heading(route);
        let best = best(
            job,
            growth,
            variant,
            &Profile {
                explanation,
                ..profile.clone()
            },
            (began, whole),
        )?;
        (states, sum) = (states.saturating_sub(best.states), sum + best.pilot.mean);
        whole = whole.max(sum);
        if let Estimator::Sampled(sampler) = best.engine.finish(job, route)? {
            parts.push((sampler, best.pilot));
        }
    }
    Ok(Strata::new(parts, routes))
}

pub fn estimator<'a>(
    job: &Job<'a>,
    aim: &'a Target<'a>,
    search: Search,
    variant: Option<&str>,
    mut profile: Profile,
) -> Result<Estimator, Halt> {
    let (variant, mut began) = (
        variant
            .map(|name| Estimate::named(job, aim, name))
            .transpose()?,
        Mark::now(),
    );
    let grown = || Growth::new(job, aim, search.clone()).map_err(|cut| refusal::of_cut(job, cut));
    let (mut growth, routes) = (grown()?, aim.routes());
    if growth.region.is_hopeless() {
        return Ok(engine::known(
            aim,
            &profile,
            0.0,
            "no path leads to the goal",
        ));
    }
    let switches = if aim.is_reaching() && !growth.region.is_closed() {
        Switches::find(job, aim.model, &[])?
    } else {
        None
    };
    if switches.is_some()
        || !growth
            .serves(&routes)
            .map_err(|cut| refusal::of_cut(job, cut))?
    {
        let is_known =
            growth.region.leak() <= SMALL_LEAK && !matches!(aim.purpose, Purpose::LongRun(_));
        let whole = if is_known {
            growth.region.chance()
        } else {
            0.0
        };
        drop(growth);
        let strata = match switches {
            Some(switches) => {
                let marked = switches.marked(aim.model);
                let profile = Profile {
                    heeds: aim.model.variable_ids().collect(),
                    ..profile.clone()
                };
                switches
                    .routes(job, aim, &marked)
                    .and_then(|routes| by_routes(job, &routes, variant, &profile, whole))
            }
            None => by_routes(job, &routes, variant, &profile, whole),
        };
        match strata {
            Ok(Some(strata)) => return Ok(Estimator::Sampled(Box::new(strata))),
            Ok(None) => {
                return Ok(engine::known(
                    aim,
                    &profile,
                    0.0,
                    "no path leads to the goal",
                ));
            }
            // With more effort it may succeed, and one guide for all routes is the last resort.
            Err(Halt::Unfit(_)) if job.effort.is_infinite() => {
                profile.warnings.push(refusal::unguided_route(job))
            }
            Err(halt) => return Err(halt),
        }
        began = Mark::now();
        growth = grown()?;
    }
    best(job, growth, variant, &profile, (began, 0.0))?
        .engine
        .finish(job, aim)
}

/// One bias for all routes from the guide that improves itself, its explanation, and what speaks against it.
pub fn adaptive<'a>(
    job: &Job<'a>,
    aim: &'a Target<'a>,
) -> Result<(Bias, String, Option<&'static str>), Halt> {
    let (search, began) = (Search::RandomWalks(job.seed.named("scout")), Mark::now());
    let mut growth = Growth::new(job, aim, search).map_err(|cut| refusal::of_cut(job, cut))?;
    let serves = growth
        .serves(&aim.routes())
        .map_err(|cut| refusal::of_cut(job, cut))?;
    let Trial { bias, engine, .. } = best(
        job,
        growth,
        None,
        &super::profile(job, "adaptive"),
        (began, 0.0),
    )?;
    let doubt = match serves {
        true => engine
            .profile
            .warnings
            .first()
            .map(|_| "it had too few states or too little work to settle"),
        false => Some("one guide for all the alternatives of the goal may starve some"),
    };
    Ok((bias, engine.profile.explanation.clone(), doubt))
}

/// Splitting needs the guide only roughly, so no pilot judges it.
pub fn guide<'a>(
    job: &Job<'a>,
    aim: &'a Target<'a>,
    search: Search,
    name: GuideName,
) -> Result<Guide, Halt> {
    let grown = Growth::new(job, aim, search).and_then(|mut growth| {
        growth.grow_while(ROUGH_DOUBT, 8 * CHEAP_WORK)?;
        Ok(growth.region)
    });
    let region = grown.map_err(|cut| refusal::of_cut(job, cut))?;
    Ok(Guide {
        name,
        chance: region.tables().chance(),
        explanation: region.explanation(),
    })
}
