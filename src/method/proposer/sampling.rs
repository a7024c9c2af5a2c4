//! Importance sampling by a guide: each transition is weighted by the guess at success in the state that it leads to
//! (Reijsbergen, "Efficient simulation techniques for stochastic model checking"). The methods differ in the guide.

use std::sync::Arc;

use super::adaptive::{self, Estimate, Settings};
use super::tuning::REDUCTION_WORK;
use super::{Answer, Family, Hints, Proposer, guide_by_name, guides};
use crate::guide::region::Search;
use crate::guide::{Guide, GuideName, Target};
use crate::halt::Halt;
use crate::method::estimand::Estimand;
use crate::method::measure::{Bias, ClockBias};
use crate::method::race::Offers;
use crate::method::refusal::{ADAPTIVE, Reason};
use crate::method::sampler::{Profile, Sampler, Weighted};
use crate::method::{Job, Method};
use crate::model::{Trigger, Until};

/// With the guide that `--guide` names, and otherwise one that improves itself.
pub struct Sampling;
pub struct Paths;
pub struct Zva;
pub struct Zones;
/// Section 3.3 stretches the sojourns of one given path. Here the chance to last is solved for each state and time,
/// which stretches the same sojourns and also chooses the path.
pub struct SlowPaths;

impl Proposer for Sampling {
    fn method(&self) -> Method {
        Method::Sampling
    }

    fn family(&self) -> Family {
        Family::LikelyPaths
    }

    fn prior(&self, _: &Job<'_>, hints: Hints) -> f64 {
        if hints.is_markov { 1.0 } else { 0.5 }
    }

    fn subject(&self, job: &Job<'_>) -> Result<Arc<Estimand>, Halt> {
        use GuideName::{Compositional, Learned, Monolithic};
        // The guides of splitting aim at a formula as it is asked.
        let is_as_asked = matches!(
            job.choices.named_guide()?,
            Some(Compositional | Monolithic | Learned)
        );
        if is_as_asked && job.estimand.until().is_some() && job.model().is_markov() {
            return Ok(job.estimand.clone());
        }
        job.estimand.rare_side(job)?.by_attempts(job).map(Arc::new)
    }

    fn propose(&self, job: &Job<'_>, offers: &mut Offers<'_>) -> Result<Option<Answer>, Halt> {
        by_guide(job, offers, job.choices.named_guide()?)
    }
}

impl Proposer for Paths {
    fn method(&self) -> Method {
        Method::Paths
    }

    fn family(&self) -> Family {
        Family::Components
    }

    fn prior(&self, _: &Job<'_>, hints: Hints) -> f64 {
        hints.for_a_chain(1.0, hints.is_separated)
    }

    fn propose(&self, job: &Job<'_>, offers: &mut Offers<'_>) -> Result<Option<Answer>, Halt> {
        by_guide(job, offers, job.own_guide(Some(GuideName::Paths))?)
    }
}

impl Proposer for Zva {
    fn method(&self) -> Method {
        Method::Zva
    }

    fn family(&self) -> Family {
        Family::LikelyPaths
    }

    fn prior(&self, _: &Job<'_>, hints: Hints) -> f64 {
        hints.for_a_chain(0.2, hints.is_separated)
    }

    fn propose(&self, job: &Job<'_>, offers: &mut Offers<'_>) -> Result<Option<Answer>, Halt> {
        in_a_chain(job, offers, job.own_guide(Some(GuideName::Zva))?)
    }
}

impl Proposer for Zones {
    fn method(&self) -> Method {
        Method::Zones
    }

    fn family(&self) -> Family {
        Family::LikelyPaths
    }

    fn prior(&self, _: &Job<'_>, hints: Hints) -> f64 {
        hints.for_a_chain(0.05, true)
    }

    fn propose(&self, job: &Job<'_>, offers: &mut Offers<'_>) -> Result<Option<Answer>, Halt> {
        in_a_chain(job, offers, job.own_guide(Some(GuideName::Zones))?)
    }
}

impl Proposer for SlowPaths {
    fn method(&self) -> Method {
        Method::SlowPaths
    }

    fn family(&self) -> Family {
        Family::Factors
    }

    fn prior(&self, job: &Job<'_>, hints: Hints) -> f64 {
        let until = job.estimand.until();
        f64::from(hints.is_markov && until.is_some_and(|it| it.negated && it.is_timed()))
    }

    fn subject(&self, job: &Job<'_>) -> Result<Arc<Estimand>, Halt> {
        match job.estimand.until() {
            Some(until) if until.negated && until.to.is_finite() || until.from > 0.0 => {
                Ok(job.estimand.clone())
            }
            _ => {
                let cause = "it is for paths that last until some time, as in `G<=T` or `U>=T`";
                Err(job.refuse(Reason::Structure(cause.to_owned(), ADAPTIVE)))
            }
        }
    }

    fn propose(&self, job: &Job<'_>, offers: &mut Offers<'_>) -> Result<Option<Answer>, Halt> {
        job.takes_no_choices()?;
        adaptive::propose(job, offers, &Settings::usual(job))
    }
}

fn by_guide(
    job: &Job<'_>,
    offers: &mut Offers<'_>,
    name: Option<GuideName>,
) -> Result<Option<Answer>, Halt> {
    if job.model().is_markov() {
        return in_a_chain(job, offers, name);
    }
    require_rates(job)?;
    let guide = match guide_by_name(job, name.unwrap_or(GuideName::Paths)) {
        Err(Halt::Unfit(_)) if name.is_none() => guide_by_name(job, GuideName::Adaptive)?,
        other => other?,
    };
    offers.offer(with_clocks(job, guide)?)?;
    if name.is_some() || !offers.has_uneven_weights() {
        return Ok(None);
    }

    // A reduction's solution meets the balance equations of the chain with the same means.
    let limited = Job {
        stop: &job.stop.clone().or_after(REDUCTION_WORK),
        ..job.clone()
    };
    match guide_by_name(&limited, GuideName::Reduced) {
        Ok(guide) => mend(job, offers, |offers| {
            offers.offer(with_clocks(job, guide)?).map(|_| None)
        }),
        Err(_) => job.stop.check().map(|()| None),
    }
}

fn in_a_chain(
    job: &Job<'_>,
    offers: &mut Offers<'_>,
    name: Option<GuideName>,
) -> Result<Option<Answer>, Halt> {
    let mut settings = Settings::usual(job);
    let known: &[_] = match name {
        None | Some(GuideName::Adaptive | GuideName::Zva) => &Estimate::VARIANTS[1..],
        Some(GuideName::Zones) => &Estimate::VARIANTS,
        _ => &[],
    };
    let variant = job.variant(known)?;
    settings.estimate = variant.flatten();
    settings.name = name.unwrap_or(GuideName::Adaptive);

    let target = job.estimand.target(job)?;
    let guide = match settings.name {
        GuideName::Adaptive => return adaptive::propose(job, offers, &settings),
        GuideName::Zva => {
            settings.search = Search::Likeliest;
            return adaptive::propose(job, offers, &settings);
        }
        GuideName::Zones => guides::of_zones(job, &target)?,
        GuideName::Paths => guides::of_types(job, &target)?,
        other => guide_by_name(job, other)?,
    };

    // The zones' distance leads the search for the states that matter, and serves beyond them.
    if guide.name == GuideName::Zones && variant != Some(None) {
        settings.preamble = guide.explanation + "\n";
        settings.search = Search::Guided(guide.chance);
        return adaptive::propose(job, offers, &settings);
    }

    let explanation = "Each transition is weighted by the guide in its target.";
    let (bias, mut profile) = (
        Bias::guided(&target, &guide.chance),
        guided(job, explanation, guide),
    );
    // The chains of the component types give real chances. Other guides may be far off, and not show it at once.
    profile.least_spread = f64::from(settings.name != GuideName::Paths);
    let chance = profile.guide.as_ref().map(|guide| guide.chance.clone());
    if let Some(answer) = offer_bias(job, offers, &target, bias, profile)? {
        return Ok(Some(answer));
    }

    // Among rivals, another solves the balance equations anyway.
    let is_mendable = settings.name == GuideName::Paths && offers.is_alone();
    if !is_mendable || !offers.has_uneven_weights() {
        return Ok(None);
    } else if let Some(chance) = chance.filter(|chance| !chance.has_inputs()) {
        settings.search = Search::Guided(chance);
    }
    mend(job, offers, |offers| {
        adaptive::propose(job, offers, &settings)
    })
}

/// A path's weight is the product of its guide's residuals in the balance equations. So uneven weights show large
/// residuals, and then the best offer stands only if `better` has none that is not far costlier.
fn mend(
    job: &Job<'_>,
    offers: &mut Offers<'_>,
    better: impl FnOnce(&mut Offers<'_>) -> Result<Option<Answer>, Halt>,
) -> Result<Option<Answer>, Halt> {
    let doubt = job.doubtful_guide("the guide is far from meeting the balance equations");
    offers.doubt(Some(doubt.clone()));
    let answer = better(offers);
    if offers
        .best()
        .is_some_and(|best| best.profile().doubt == Some(doubt))
    {
        offers.doubt(None);
    }
    answer
}

/// Refuses a model with clocks in which no rate can be raised.
fn require_rates(job: &Job<'_>) -> Result<(), Halt> {
    job.variant::<()>(&[])?;
    let (model, transitions) = (job.model(), job.estimand.all_transitions(job)?);
    let has_timer = transitions
        .iter()
        .any(|it| matches!(it.trigger, Trigger::Timer(_)));
    let starts_late = |until: &Until| until.from > 0.0 || until.skip > u32::from(!until.is_timed());
    let need = if !transitions.iter().any(|it| it.trigger == Trigger::Rate) {
        Some("some of the delays must be exponential")
    } else if job.estimand.until().is_some_and(starts_late) {
        Some("the formula must count from the start")
    } else {
        (model.has_flows() || has_timer).then_some("no monitor may measure the time")
    };
    need.map_or(Ok(()), |need| Err(job.refuse(Reason::WithClocks(need))))
}

/// The guide is made on the Markov chain with the same means.
fn with_clocks(job: &Job<'_>, guide: Guide) -> Result<Sampler, Halt> {
    let model = job.model();
    let bias = ClockBias {
        guide: Some(guide.chance.clone()),
    };

    let explanation = "The rates are scaled by the guide in their targets, and the other delays stay as they are. \
        The guide is made on the Markov chain with the same means.";
    let mut profile = guided(job, explanation, guide);
    // A failure is likeliest during the few long delays, which are drawn no more often than they come.
    let unevenness = model
        .clocks
        .iter()
        .map(|clock| clock.delay.typical().unevenness());
    profile.least_spread = unevenness.fold(1.0, f64::max);
    Weighted::new(job, bias.compile(&job.estimand, model), false)?.sampler(job, profile)
}

fn guided(job: &Job<'_>, explanation: &str, guide: Guide) -> Profile {
    let mut profile = Profile::of(job, format!("{explanation} {}", guide.explanation));
    profile.guide = Some(guide);
    profile
}

/// Offers the sampler of a bias in a defensive mixture, unless that shows that no path can succeed.
pub fn offer_bias(
    job: &Job<'_>,
    offers: &mut Offers<'_>,
    target: &Target<'_>,
    mut bias: Bias,
    profile: Profile,
) -> Result<Option<Answer>, Halt> {
    if bias.is_hopeless() {
        return Ok(Answer::of_no_path(job));
    }
    bias.defend(target, job.estimand.lingering());
    offers.offer(Weighted::new(job, bias.compile(target), false)?.sampler(job, profile)?)?;
    Ok(None)
}
