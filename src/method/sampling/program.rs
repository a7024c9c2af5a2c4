//! The programs that the engine's kernels are compiled from: a biased path with its likelihood ratio, and a plain cycle.

use super::bias::{Bias, Form, Pace};
use crate::guide::{Purpose, Slices, Target};
use crate::jit::{Observer, Program, Stay};
use crate::model::{CommandId, Expr, Input, Table, Time, Transition, Trigger, Variate};

/// The registers of a biased path come in this order: the slice, the ratio, whether the path counts, and whether the
/// bound is still watched.
pub const RATIO_SO_FAR: usize = 1;
pub const COUNTS: usize = 2;
pub const WATCHING: usize = 3;
pub const REGISTERS: usize = 4;

/// The outputs of a biased path.
pub const RATIO: usize = 0;
pub const SUCCESS: usize = 1;
/// The number of the shortcut to take, or else one of the two reasons below, or 0.
pub const PAUSE: usize = 2;
pub const DEADLOCK: f64 = -1.0;
pub const BOUND_BROKEN: f64 = -2.0;

/// The outputs of a plain cycle.
pub const REWARD: usize = 0;
pub const DURATION: usize = 1;
pub const COMPLETE: usize = 2;

/// Up to this many, constant factors are not worth an incremental kernel either.
const FEW_TRANSITIONS: usize = 32;

/// The transitions of a biased path, and the sums of the weights that they had before.
struct Weights {
    transitions: Vec<Transition>,
    /// Of those with rates.
    rates: Expr,
    /// The biased sum of the immediate ones, over their true sum.
    immediate_share: Expr,
}

/// A transition's weight in the model, where it can lead to success. Without a time bound, a step that changes nothing
/// is left out, unless the guide's mean has to be exact.
pub fn true_weights(aim: &Target, is_exact: bool) -> Vec<Expr> {
    let keeps_loops = aim.until.is_timed() || is_exact;
    let changes = |transition: &Transition| {
        Expr::any(
            transition
                .updates
                .iter()
                .map(|(id, value)| match value.offset_from(*id) {
                    Some(offset) => (offset != 0.0).into(),
                    None => value.unchecked().differs(aim.model.read(*id)),
                }),
        )
    };
    let weight = |transition: &Transition| match keeps_loops || transition.trigger != Trigger::Rate
    {
        true => transition.weight.clone(),
        false => changes(transition).choose(&transition.weight, 0.0),
    };
    aim.transitions.iter().map(weight).collect()
}

/// For each transition, whether it may be taken.
pub fn useful(aim: &Target) -> Vec<Expr> {
    let lost = aim.lost();
    // Ruling out an immediate transition could let time pass where it cannot.
    let useful = |transition: &Transition| {
        if transition.trigger == Trigger::Rate {
            !transition.after(&lost)
        } else {
            true.into()
        }
    };
    aim.transitions.iter().map(useful).collect()
}

fn weights(aim: &Target, bias: &Bias, scaled: bool) -> Weights {
    let (mut rates, mut immediate, mut biased) = (Vec::new(), Vec::new(), Vec::new());
    let mut transitions = aim.transitions.clone();
    let parts = true_weights(aim, bias.bound.is_some() || bias.form == Form::Sink)
        .into_iter()
        .zip(useful(aim))
        .zip(&bias.factors);
    for (transition, ((weight, useful), factor)) in transitions.iter_mut().zip(parts) {
        let has_rate = transition.trigger == Trigger::Rate;
        let factor = if has_rate {
            factor.clone()
        } else {
            factor.max(f64::MIN_POSITIVE)
        };
        let taken = if factor.bounds().is_finite() {
            useful
        } else {
            weight.greater(0.0) & useful
        };
        transition.weight = taken.choose(&weight * &factor, 0.0);
        transition.payloads = vec![if scaled { factor.ln() } else { factor }];
        if has_rate {
            rates.push(weight.unchecked());
        } else {
            immediate.push(weight.unchecked());
            biased.push(transition.weight.unchecked());
        }
    }
    let immediate_share = if immediate.is_empty() {
        1.0.into()
    } else {
        Expr::sum(biased) / Expr::sum(immediate)
    };
    Weights {
        transitions,
        rates: Expr::sum(rates),
        immediate_share,
    }
}

/// The transition that ends a slice.
fn tick(aim: &Target, slices: &Slices) -> Transition {
    let end = Expr::lookup(&Table::new(slices.times[1..].to_vec()), Bias::slice());
    Transition {
        event: aim.transitions.last().map_or(0, |last| last.event + 1),
        command: CommandId(0),
        action: None,
        trigger: Trigger::Timer((end - Input::Now).max(0.0)),
        weight: Bias::slice().less((slices.times.len() - 1) as f64),
        allowed: !&aim.vanishing,
        updates: Vec::new(),
        resets: Vec::new(),
        checks: Vec::new(),
        payloads: vec![0.0.into(), 1.0.into()],
    }
}

/// Whether the formula is satisfied, whether it has failed, and whether it would be satisfied by staying for ever.
fn verdicts(aim: &Target, slices: Option<&Slices>) -> (Expr, Expr, Expr) {
    let (until, now) = (&aim.until, Expr::input(Input::Now));
    let (open, over) = match slices {
        Some(slices) => (
            Bias::slice().at_least(slices.opening as f64),
            Bias::slice().at_least((slices.times.len() - 1) as f64) & until.to.is_finite(),
        ),
        None if aim.model.time == Time::Discrete => {
            (now.at_least(until.from), now.greater(until.to))
        }
        None => (true.into(), now.greater(until.to)),
    };
    let last_chance = if aim.model.time == Time::Discrete {
        now.at_least(until.to)
    } else {
        over.clone()
    };
    let satisfied = !&aim.vanishing & (open & !over & &until.goal);
    let failed = !&aim.vanishing & !&satisfied & (last_chance | !&until.hold);
    let by_staying = !&failed & &until.goal;
    (satisfied, failed, by_staying)
}

pub fn biased<'a>(aim: &Target<'a>, bias: &Bias) -> Program<'a> {
    let slices = match &bias.pace {
        Pace::Scaled(slices) if aim.draws_time() => Some(slices),
        _ => None,
    };
    let Weights {
        mut transitions,
        rates,
        immediate_share,
    } = weights(aim, bias, slices.is_some());
    transitions.extend(slices.map(|slices| tick(aim, slices)));
    let (total, payload) = (Expr::input(Input::Total), Expr::input(Input::Payload(0)));
    let vanishing = aim.vanishing.unchecked();
    let hurry = bias.hurry(aim);
    let mean_factor = vanishing.choose(&immediate_share, &total / (&rates + hurry));
    let rise = bias
        .guide
        .as_ref()
        .filter(|_| slices.is_none())
        .map(|guide| &mean_factor / guide);

    let is_restless = transitions.len() <= FEW_TRANSITIONS
        || bias
            .factors
            .iter()
            .any(|factor| factor.as_constant().is_none());
    let mut observer = Observer {
        is_restless,
        ..Observer::default()
    };
    observer.register(0.0, |slice| {
        if slices.is_some() {
            slice + Input::Payload(1)
        } else {
            slice.clone()
        }
    });
    let ratio = if slices.is_some() {
        // Rates and stays can each make a factor that overflows, so this ratio is kept as its logarithm.
        let of_stay = vanishing.choose(immediate_share.ln(), (&total - &rates) * Input::Stay);
        observer
            .register(0.0, |ratio| ratio + of_stay - payload)
            .exp()
    } else {
        let mut step = mean_factor / payload;
        if let Some(rise) = rise.as_ref().filter(|_| bias.form == Form::Sink) {
            let survives = Expr::input(Input::Draw(Variate::Uniform, 1)).less(rise);
            step = survives.choose(step / rise.min(1.0), 0.0);
        }
        if aim.draws_time() && matches!(bias.pace, Pace::Hurried(_)) {
            observer.stay =
                Stay::Custom(Expr::input(Input::Draw(Variate::Exponential, 0)) / (&rates + hurry));
        } else if aim.draws_time() {
            let left = (Expr::from(aim.until.to) - Input::Now).max(0.0);
            let in_time = -(-(&rates * left)).exp_m1();
            let stay = -(-(&in_time * Input::Draw(Variate::Uniform, 0))).ln_1p() / &rates;
            observer.stay = Stay::Custom(stay);
            step = step * vanishing.choose(1.0, in_time);
        }
        observer.register(1.0, |ratio| ratio * step)
    };
    let condition = bias.counts_after.clone().unwrap_or(false.into());
    observer.register(f64::from(bias.counts_after.is_none()), |counts| {
        counts.max(condition)
    });
    let watching = observer.register(1.0, Expr::clone);

    let (satisfied, failed, by_staying) = verdicts(aim, slices);
    let decided = &satisfied | &failed;
    let deadlock = rates.equals(0.0) & !vanishing;
    let success = match aim.until.negated {
        false => satisfied | &deadlock & by_staying,
        true => failed | &deadlock & !by_staying,
    };
    let broken = match (bias.bound, rise) {
        (Some(bound), Some(rise)) => watching.truth() & rise.greater(1.0 + bound.slack),
        _ => false.into(),
    };
    let shortcut = bias
        .shortcuts
        .as_ref()
        .map_or(0.0.into(), |shortcuts| shortcuts.number.clone());
    let sunk = if slices.is_none() {
        ratio.equals(0.0)
    } else {
        false.into()
    };
    observer.done = &decided | &sunk | &broken | shortcut.greater(0.0);
    let pause = (decided | sunk).choose(
        0.0,
        deadlock.choose(DEADLOCK, broken.choose(BOUND_BROKEN, shortcut)),
    );
    let ratio = if hurry > 0.0 {
        (ratio.ln() + Expr::input(Input::Now) * hurry).exp()
    } else {
        ratio
    };
    observer.outputs = vec![ratio, success, pause];
    Program {
        model: aim.model,
        transitions,
        observer,
    }
}

/// Follows the model to the end of a cycle. Stays count with their means.
pub fn cycle<'a>(aim: &Target<'a>) -> Option<Program<'a>> {
    // Putting an incremental kernel in the state where a biased path ended would cost more than the whole cycle.
    let is_restless = matches!(aim.purpose, Purpose::LongRun(_)) && aim.model.is_markov();
    let (Purpose::LongRun(rate) | Purpose::RewardUntil(rate)) = &aim.purpose else {
        return None;
    };
    let mut observer = Observer {
        stay: Stay::Expected,
        is_restless,
        ..Observer::default()
    };
    let tangible = Expr::input(Input::Tangible);
    let reward = observer.register(0.0, |reward| {
        reward + tangible.choose(rate * Input::Stay, 0.0)
    });
    let duration = observer.register(0.0, |duration| duration + Input::Stay);
    observer.done = tangible & duration.greater(0.0) & &aim.cycle_end;
    observer.outputs = vec![reward, duration, observer.done.clone()];
    Some(Program::new(aim.model, observer))
}
