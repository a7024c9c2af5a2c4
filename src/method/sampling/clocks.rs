//! Importance sampling where some delays are not exponential. Those keep their distributions, and the rates are scaled
//! by a guide that is made on the Markov chain with the same means.
//!
//! A raised rate that waits out a long delay would give its path an exponentially large weight. So the raise fades for
//! as long as nothing happens, and weights grow like a power of the wait.

use super::aim::MOST_TRANSITIONS;
use super::engine::{audit_cycles, complete};
use super::program::{self, COMPLETE, DURATION, REWARD};
use super::refusal::{self, Reason};
use super::walk::MOST_STEPS;
use super::{guides, refine};
use crate::analysis::{markov_twin, renewing};
use crate::guide::region::Search;
use crate::guide::{FLOOR, GuideName, Purpose, Target};
use crate::halt::{Halt, Stop};
use crate::jit::{Fate, Kernel, Observer, Paths, Program, Seed};
use crate::method::shocks::{Audit, BRIEF_AUDIT, Course, Subject};
use crate::method::{Batch, Estimator, Job, Profile, Sampler, Worker, guide_by_name};
use crate::model::{CommandId, Expansion, Expr, Input, Model, Question, Transition, Trigger};

/// The raise is halved whenever it was expected to cause this many jumps, and has caused none.
const PATIENCE: f64 = 1.0;

/// With a deadline, the rates may rise by as much as this many jumps in the time that is left.
const MOST_HURRY: f64 = 16.0;

const PILOT_SAMPLES: usize = 16;
const MOST_PILOT_STEPS: u64 = 1 << 16;

/// The outputs of a biased path.
const VALUE: usize = 0;
const ENDED: usize = 1;
const WEIGHT: usize = 2;

struct Raised {
    biased: Kernel,
    /// For the other side of a ratio.
    plain: Option<Kernel>,
    is_long_run: bool,
    no_cycles: Halt,
    profile: Profile,
}

struct Follower<'a> {
    raised: &'a Raised,
    biased: Paths<'a>,
    plain: Option<Paths<'a>>,
    most_steps: u64,
    /// Those of the biased paths with a value, if they are wanted.
    weights: Option<Vec<f64>>,
}

/// Without the name of a guide, the one from component types is used if there is one.
pub fn estimator(job: &Job<'_>, name: Option<&str>) -> Result<Estimator, Halt> {
    super::variant(job, &[])?;
    let (model, outside) = (job.model(), |cause| {
        refusal::of(job, Reason::WithClocks(cause))
    });
    let transitions = model
        .events()
        .transitions(model, Expansion::Merged, MOST_TRANSITIONS);
    let transitions =
        transitions.ok_or_else(|| refusal::of(job, Reason::Transitions(MOST_TRANSITIONS)))?;
    if !transitions
        .iter()
        .any(|transition| transition.trigger == Trigger::Rate)
    {
        return Err(outside("some of the delays must be exponential"));
    }
    match job.question() {
        Question::Until(until) if until.from > 0.0 || until.skip > u32::from(!until.is_timed()) => {
            return Err(outside("the formula must count from the start"));
        }
        Question::LongRun(reward) | Question::RewardUntil { reward, .. }
            if !reward.steps.is_empty() =>
        {
            return Err(outside("rewards must be earned in states"));
        }
        _ if model
            .variables
            .iter()
            .any(|variable| variable.flow.is_some())
            || transitions
                .iter()
                .any(|transition| matches!(transition.trigger, Trigger::Timer(_))) =>
        {
            return Err(outside("no monitor may measure the time"));
        }
        _ => {}
    }
    let twin = markov_twin(model);
    let aim = Target::on(job, &twin)?;
    let has_cycles = !matches!(aim.purpose, Purpose::Chance);
    if has_cycles && (aim.origin != model.start() || renewing(model).evaluate(&aim.origin)? == 0.0)
    {
        return Err(refusal::of(job, Reason::NoCycles));
    }
    let adaptive = || {
        refine::guide(
            job,
            &aim,
            Search::RandomWalks(job.seed.named("scout")),
            GuideName::Adaptive,
        )
    };
    let guide = match name {
        Some("paths") => guides::of_types(job, &aim)?,
        Some("adaptive") => adaptive()?,
        Some(name) => guide_by_name(job, name)?,
        None => match guides::of_types(job, &aim) {
            Err(Halt::Unfit(_)) => adaptive()?,
            other => other?,
        },
    };

    let with_clocks = Target {
        model,
        ..aim.clone()
    };
    let plain = program::cycle(&with_clocks).map(|cycle| Kernel::for_batches(&cycle, job.stop));
    let explanation = format!(
        "The rates are scaled by the guide in their targets, and the other delays stay as they are. The guide is made \
         on the Markov chain with the same means. {}",
        guide.explanation
    );
    // A failure is likeliest during the few long delays, which are drawn no more often than they come.
    let least_spread = model
        .clocks
        .iter()
        .map(|clock| clock.delay.typical().unevenness())
        .fold(1.0, f64::max);
    let mut raised = Raised {
        biased: Kernel::for_batches(&biased(model, transitions, &aim, &guide.chance), job.stop)?,
        plain: plain.transpose()?,
        is_long_run: matches!(aim.purpose, Purpose::LongRun(_)),
        no_cycles: refusal::of(job, Reason::NoCycles),
        profile: complete(
            job,
            &aim,
            Profile {
                explanation,
                least_spread,
                ..super::profile(job, guide.name.name())
            },
        ),
    };
    let mut batch = Batch::default();
    let mut follower = Follower {
        weights: raised.is_long_run.then(Vec::new),
        ..raised.follower(MOST_PILOT_STEPS)
    };
    follower.fill(job.seed.named("cost"), PILOT_SAMPLES, &mut batch, job.stop)?;
    let weights = follower.weights.unwrap_or_default();
    if batch.unknown > 0 {
        return Err(refusal::of(job, Reason::LongPaths));
    }
    raised.profile.pilot_steps = batch.steps;
    raised.profile.cost = (batch.steps as f64 / PILOT_SAMPLES as f64 + 1.0) * raised.biased.cost();
    let mut audit = audit_cycles(job, &with_clocks, &weights)?;
    audit.include(
        audit_branches(
            job,
            &aim,
            &guide.chance,
            batch.steps as f64 / PILOT_SAMPLES as f64,
        )?,
        1.0,
    );
    audit.record(&mut raised.profile);
    Ok(Estimator::Sampled(Box::new(raised)))
}

/// Only rates are raised, so a route through a rare branch of a clock or of an instant step may go unseen.
fn audit_branches(
    job: &Job<'_>,
    aim: &Target<'_>,
    guide: &Expr,
    steps: f64,
) -> Result<Audit, Halt> {
    fn on_any_model<F: Fn(&Model) -> Program<'_>>(program: F) -> F {
        program
    }
    let program = on_any_model(|model| {
        biased(
            model,
            model
                .events()
                .transitions(model, Expansion::Merged, usize::MAX)
                .unwrap_or_default(),
            aim,
            guide,
        )
    });
    let divides = matches!(aim.purpose, Purpose::RewardUntil(_));
    let sample = |outputs: &[f64]| {
        if divides {
            [0.0, outputs[VALUE]]
        } else {
            [outputs[VALUE], 0.0]
        }
    };
    let (model, course) = (job.model(), Course::Biased(&program));
    Audit::of(
        job,
        &Subject {
            model,
            course,
            start: &model.start(),
            sample: &sample,
            steps,
            must_end: false,
        },
        BRIEF_AUDIT,
    )
}

/// For each transition with a rate, its factor before any fading. The rates may rise by no more than the clocks' own.
fn factors(model: &Model, transitions: &[Transition], aim: &Target<'_>, guide: &Expr) -> Vec<Expr> {
    let guide = guide.max(FLOOR);
    let (mut rates, mut raised, mut clocks, mut ratios) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for transition in transitions {
        let weight = transition.weight.unchecked();
        match &transition.trigger {
            Trigger::Rate => {
                let ratio = (transition.after(&guide) / &guide)
                    .min(1.0 / FLOOR.sqrt())
                    .max(FLOOR.sqrt());
                raised.push(&weight * &ratio);
                rates.push(weight);
                ratios.push(ratio);
            }
            Trigger::Clock(clock) => {
                clocks.push(weight / model.clocks[clock.index()].usual().max(FLOOR))
            }

            _ => {}
        }
    }
    let (rates, raised, clocks) = (
        Expr::sum(rates),
        Expr::sum(raised).max(f64::MIN_POSITIVE),
        Expr::sum(clocks),
    );
    let hurry = Expr::from(MOST_HURRY)
        / (Expr::from(aim.until.to) - Input::Now)
            .max(aim.until.to / 64.0)
            .max(FLOOR);
    let hurry = if aim.until.to.is_finite() {
        hurry
    } else {
        0.0.into()
    };
    let wanted = raised
        .max(clocks.greater(0.0).choose(0.0, &rates))
        .min(rates + clocks + hurry);
    let scale = wanted / raised;
    ratios.iter().map(|ratio| ratio * &scale).collect()
}

fn biased<'a>(
    model: &'a Model,
    mut transitions: Vec<Transition>,
    aim: &Target<'_>,
    guide: &Expr,
) -> Program<'a> {
    let (until, tangible) = (&aim.until, Expr::input(Input::Tangible));
    let fades = Expr::input(Input::Payload(1)).truth();
    let mut observer = Observer {
        is_restless: true,
        ..Observer::default()
    };
    let strength = observer.register(1.0, |strength| fades.choose(strength * 0.5, 1.0));
    let begun = observer
        .register(f64::from(until.skip == 0), |begun| {
            begun.max(&tangible & !&fades)
        })
        .truth();
    let at_goal = &tangible & &begun & &until.goal;
    // The rest of a cycle is followed plainly.
    let is_plain = match aim.purpose {
        Purpose::LongRun(_) => {
            observer
                .register(0.0, |reached| reached.max(&at_goal))
                .truth()
                | until.goal.unchecked()
        }
        _ => false.into(),
    };

    let mut factors = factors(model, &transitions, aim, guide).into_iter();
    let (mut rates, mut excess) = (Vec::new(), Vec::new());
    for transition in transitions
        .iter_mut()
        .filter(|transition| transition.trigger == Trigger::Rate)
    {
        let full = is_plain.choose(1.0, factors.next().unwrap_or(1.0.into()));
        let factor = full.min((&full - 1.0).max(0.0) * &strength + 1.0);
        rates.push(transition.weight.unchecked());
        transition.weight = &transition.weight * &factor;
        excess.push(transition.weight.unchecked());
        transition.payloads = vec![factor];
    }
    let rates = Expr::sum(rates);
    let excess = Expr::sum(excess) - &rates;
    transitions.push(Transition {
        event: transitions.last().map_or(0, |last| last.event + 1),
        command: CommandId(0),
        action: None,
        trigger: Trigger::Timer(Expr::from(PATIENCE) / excess.max(FLOOR)),
        weight: excess.greater(&rates * 1e-6) & !renewing(model),
        allowed: !model.events().vanishing,
        updates: Vec::new(),
        resets: Vec::new(),
        checks: Vec::new(),
        payloads: vec![0.0.into(), 1.0.into()],
    });
    let factor = Expr::input(Input::Payload(0));
    let of_step =
        tangible.choose(excess * Input::Stay, 0.0) - factor.greater(0.0).choose(factor.ln(), 0.0);
    let ratio = observer.register(0.0, |ratio| ratio + of_step);

    let left = &tangible & &begun & !&until.hold;
    let (value, ended) = match &aim.purpose {
        Purpose::LongRun(rate) => (
            observer.register(0.0, |earned| {
                earned + tangible.choose(rate * Input::Stay, 0.0)
            }),
            left,
        ),
        _ => (
            at_goal.clone(),
            at_goal | left | (Expr::input(Input::Now) + Input::Stay).greater(until.to),
        ),
    };
    observer.outputs = vec![
        value.differs(0.0).choose(&value * ratio.exp(), 0.0),
        ended.clone(),
        ratio.exp(),
    ];
    observer.done = ended;
    Program {
        model,
        transitions,
        observer,
    }
}

impl Raised {
    fn follower(&self, most_steps: u64) -> Follower<'_> {
        Follower {
            raised: self,
            biased: Paths::new(&self.biased),
            plain: self.plain.as_ref().map(Paths::new),
            most_steps,
            weights: None,
        }
    }
}

impl Sampler for Raised {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    fn worker(&self) -> Box<dyn Worker + '_> {
        Box::new(self.follower(MOST_STEPS))
    }
}

impl Worker for Follower<'_> {
    fn fill(
        &mut self,
        seed: Seed,
        count: usize,
        batch: &mut Batch,
        stop: &Stop,
    ) -> Result<(), Halt> {
        let most_steps = self.most_steps;
        let mut judge = |_: &[f64], steps: u64| {
            if steps < most_steps {
                Fate::GoesOn
            } else {
                Fate::CutOff
            }
        };
        let biased = self.biased.run(seed, count, stop, &mut judge)?;
        (batch.steps, batch.unknown) = (biased.steps, biased.ended_early.len() as u64);
        batch.values.extend(biased.rows().map(|row| row[VALUE]));
        if let Some(weights) = &mut self.weights {
            weights.extend(
                biased
                    .rows()
                    .filter(|row| row[VALUE] != 0.0)
                    .map(|row| row[WEIGHT]),
            );
        }
        if let Some(plain) = &mut self.plain {
            let plain = plain.run(seed.named("plain"), count, stop, &mut judge)?;
            batch.steps += plain.steps;
            batch.unknown = (batch.unknown + plain.ended_early.len() as u64).min(count as u64);
            let are_complete = biased.rows().all(|row| row[ENDED] != 0.0)
                && plain.rows().all(|row| row[COMPLETE] != 0.0);
            if !are_complete && batch.unknown == 0 {
                return Err(self.raised.no_cycles.clone());
            }
            batch.denominators.extend(plain.rows().map(|row| {
                row[if self.raised.is_long_run {
                    DURATION
                } else {
                    REWARD
                }]
            }));
            if !self.raised.is_long_run {
                std::mem::swap(&mut batch.values, &mut batch.denominators);
            }
        }
        if batch.unknown > 0 {
            batch.unknown_mass = f64::INFINITY;
        }
        Ok(())
    }
}
