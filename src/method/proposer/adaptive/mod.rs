//! Importance sampling with a guide that improves itself: the chain is solved on a region of the states that matter
//! most, and a potential that is fitted to successful paths serves beyond it. The region grows for as long as that costs
//! less than the samples that it saves.

mod growth;
mod rounds;

pub use self::growth::Estimate;
use self::growth::Growth;
use super::Answer;
use super::tuning::{CHEAP_GROWTH, ROUGH_DOUBT};
use crate::guide::region::Search;
use crate::guide::{Guide, GuideName, Target};
use crate::halt::Halt;
use crate::method::Job;
use crate::method::estimand::Switches;
use crate::method::measure::Form;
use crate::method::race::Offers;
use crate::source::Diagnostic;

#[derive(Clone)]
pub struct Settings {
    pub name: GuideName,
    /// How the region finds the goal.
    pub search: Search,
    /// By default, the best that the region allows.
    pub estimate: Option<Estimate>,
    pub form: Form,
    /// Whether each route may get a guide of its own.
    pub may_divide: bool,
    /// How the explanation begins.
    pub preamble: String,
    /// What speaks against every sampler that it gives.
    doubt: Option<Diagnostic>,
}

impl Settings {
    pub fn usual(job: &Job<'_>) -> Self {
        Self {
            name: GuideName::Adaptive,
            search: Search::RandomWalks(job.seed.named("walks")),
            estimate: None,
            form: Form::Normalised,
            may_divide: true,
            preamble: String::new(),
            doubt: None,
        }
    }
}

pub fn propose(
    job: &Job<'_>,
    offers: &mut Offers<'_>,
    settings: &Settings,
) -> Result<Option<Answer>, Halt> {
    if let Some(estimate) = settings.estimate {
        estimate.require(job)?;
    }
    let target = job.estimand.target(job)?;
    let cheap = if job.estimand.stratum.is_some() {
        CHEAP_GROWTH / 2
    } else {
        CHEAP_GROWTH
    };
    let mut growth = Growth::new(job, &target, settings.search.clone(), cheap)?;
    if growth.region.is_hopeless() {
        return Ok(Answer::of_no_path(job));
    }

    let mut settings = settings.clone();
    if settings.may_divide && !growth.region.is_closed() {
        let switches = match target.is_reaching() {
            true => Switches::find(job, &[])?,
            false => None,
        };
        let routes = job.estimand.route_targets(&target);
        if switches.is_some()
            || !growth
                .serves(&routes)
                .map_err(|cut| job.refuse_guide(cut))?
        {
            match by_routes(job, offers, switches, &settings) {
                // One guide for all routes is the last resort.
                Err(Halt::Unfit(_)) => settings.doubt = Some(job.unguided_route()),
                other => return other,
            }
        }
    }
    rounds::run(job, offers, growth, &settings).map(|()| None)
}

fn by_routes(
    job: &Job<'_>,
    offers: &mut Offers<'_>,
    switches: Option<Switches>,
    settings: &Settings,
) -> Result<Option<Answer>, Halt> {
    let heeds_all = switches.is_some();
    let strata = match switches {
        Some(switches) => job.estimand.routes_by_switch(switches),
        None => job.estimand.routes(),
    };
    let mixture = offers.stratified(job, strata, |job, offers| {
        let settings = Settings {
            may_divide: false,
            search: Settings::usual(job).search,
            ..settings.clone()
        };
        propose(job, offers, &settings)
    })?;

    let Some(mut mixture) = mixture else {
        return Ok(Answer::of_no_path(job));
    };
    if heeds_all {
        mixture.profile.heeds = job.model().variable_ids().collect();
    }
    offers.offer(mixture).map(|_| None)
}

/// For another method, which needs the guide only roughly. So no pilot judges it.
pub fn guide(job: &Job<'_>, target: &Target<'_>, name: GuideName) -> Result<Guide, Halt> {
    let search = match name {
        GuideName::Zva => Search::Likeliest,
        _ => Settings::usual(job).search,
    };
    let mut growth = Growth::new(job, target, search, CHEAP_GROWTH)?;
    (growth.grow_while(ROUGH_DOUBT, 8 * CHEAP_GROWTH)).map_err(|cut| job.refuse_guide(cut))?;
    Ok(Guide {
        name,
        chance: growth.region.tables().chance(),
        explanation: growth.region.explanation(),
    })
}
