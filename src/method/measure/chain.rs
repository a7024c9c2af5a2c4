//! Compiles a bias on a Markov chain, with its likelihood ratio.
//!
//! A transition with the weight w and the factor f is chosen with the chance w f / Σ w f, in place of w / Σ w. So a step
//! multiplies the ratio by (Σ w f / Σ w) / f. A change to the sojourn time adds a factor of its own.

use super::tuning::FEW_TRANSITIONS;
use super::{
    Bias, ChangeOfMeasure, Form, Pace, Pause, Plan, RatioRegister, Starts, scaled_ratio, timer,
};
use crate::guide::reduced::SLACK;
use crate::guide::{Slices, Target};
use crate::jit::{Observer, Program, Stay};
use crate::model::{Expr, Input, Table, Time, Transition, Trigger, Variate};

/// The registers are the slice, the ratio, whether the path counts, and whether the bound is still watched.
pub const REGISTERS: usize = 4;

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
pub fn true_weights(target: &Target, is_exact: bool) -> Vec<Expr> {
    let keeps_loops = target.until.is_timed() || target.keeps_time || is_exact;
    let changes = |transition: &Transition| {
        Expr::any(
            transition
                .updates
                .iter()
                .map(|(id, value)| match value.offset_from(*id) {
                    Some(offset) => (offset != 0.0).into(),
                    None => value.unchecked().differs(target.model.read(*id)),
                }),
        )
    };
    let weight = |transition: &Transition| match keeps_loops || transition.trigger != Trigger::Rate
    {
        true => transition.weight.clone(),
        false => changes(transition).choose(&transition.weight, 0.0),
    };
    target.transitions.iter().map(weight).collect()
}

/// For each transition, whether it may be taken.
fn useful(target: &Target) -> Vec<Expr> {
    let lost = target.lost();
    // Ruling out an immediate transition could let time pass where it cannot.
    let useful = |transition: &Transition| {
        if transition.trigger == Trigger::Rate {
            !transition.after(&lost)
        } else {
            true.into()
        }
    };
    target.transitions.iter().map(useful).collect()
}

fn ratio_so_far(is_logarithm: bool) -> Expr {
    let register = Expr::from(Input::Register(1));
    if is_logarithm {
        register.exp()
    } else {
        register
    }
}

fn weights(target: &Target, bias: &Bias, scaled: bool) -> Weights {
    let (mut rates, mut immediate, mut biased) = (Vec::new(), Vec::new(), Vec::new());
    let mut transitions = target.transitions.clone();
    let parts = true_weights(target, bias.is_bound || bias.form == Form::Sink)
        .into_iter()
        .zip(useful(target))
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
    if let Some(defence) = bias.defence {
        let with_rates = || transitions.iter().filter(|it| it.trigger == Trigger::Rate);
        let guided: Vec<Expr> = with_rates().map(|it| it.weight.clone()).collect();
        let mixed = defence.mix(REGISTERS, &ratio_so_far(scaled), [&rates, &guided], scaled);

        let with_rates = transitions
            .iter_mut()
            .filter(|it| it.trigger == Trigger::Rate);
        for ((transition, weight), plain) in with_rates.zip(mixed).zip(&rates) {
            let factor = weight.unchecked() / plain;
            transition.payloads = vec![if scaled { factor.ln() } else { factor }];
            transition.weight = weight;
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
fn tick(target: &Target, slices: &Slices) -> Transition {
    let end = Expr::lookup(&Table::new(slices.times[1..].to_vec()), Bias::slice());
    let is_due = Bias::slice().less((slices.times.len() - 1) as f64);
    timer(
        &target.transitions,
        (end - Input::Now).max(0.0),
        is_due,
        &target.vanishing,
    )
}

/// Where a path stands with the formula.
struct Verdicts {
    satisfied: Expr,
    failed: Expr,
    /// It would be satisfied by staying for ever.
    by_staying: Expr,
}

fn verdicts(target: &Target, slices: Option<&Slices>) -> Verdicts {
    let (until, now) = (&target.until, Expr::input(Input::Now));
    let (open, over) = match slices {
        Some(slices) => (
            Bias::slice().at_least(slices.opening as f64),
            Bias::slice().at_least((slices.times.len() - 1) as f64) & until.to.is_finite(),
        ),
        None if target.model.time == Time::Discrete => {
            (now.at_least(until.from), now.greater(until.to))
        }
        None => (true.into(), now.greater(until.to)),
    };
    let last_chance = if target.model.time == Time::Discrete {
        now.at_least(until.to)
    } else {
        over.clone()
    };
    let satisfied = !&target.vanishing & (open & !over & &until.goal);
    let failed = !&target.vanishing & !&satisfied & (last_chance | !&until.hold);
    let by_staying = !&failed & &until.goal;
    Verdicts {
        satisfied,
        failed,
        by_staying,
    }
}

impl Bias {
    pub fn compile<'a>(&self, target: &Target<'a>) -> ChangeOfMeasure<'a> {
        let slices = match &self.pace {
            Pace::Scaled(slices) if target.draws_time() => Some(slices),
            _ => None,
        };
        let mut weights = weights(target, self, slices.is_some());
        (weights.transitions).extend(slices.map(|slices| tick(target, slices)));

        let is_constant = self.factors.iter().all(|it| it.as_constant().is_some());
        let mut observer = Observer {
            is_restless: weights.transitions.len() <= FEW_TRANSITIONS
                || !is_constant
                || self.defence.is_some(),
            ..Observer::default()
        };
        observer.register(0.0, |slice| match slices {
            Some(_) => slice + Input::Payload(1),
            None => slice.clone(),
        });

        let (vanishing, total) = (target.vanishing.unchecked(), Expr::from(Input::Total));
        let discounted = &weights.rates + self.discount(target);
        let mean_factor = vanishing.choose(&weights.immediate_share, &total / &discounted);
        let guide = self.guide.as_ref().filter(|_| slices.is_none());
        let rise = guide.map(|guide| &mean_factor / guide);

        let (register, mut ratio) = if slices.is_some() {
            let of_rates = (total - &weights.rates) * Input::Stay;
            let of_sojourn = vanishing.choose(weights.immediate_share.ln(), of_rates);
            scaled_ratio(&mut observer, of_sojourn, Input::Payload(0).into())
        } else {
            let mut step = mean_factor / Input::Payload(0);
            if let Some(rise) = rise.as_ref().filter(|_| self.form == Form::Sink) {
                let survives = Expr::from(Input::Draw(Variate::Uniform, 1)).less(rise);
                step = survives.choose(step / rise.min(1.0), 0.0);
            }
            step = step * self.sojourn(target, &discounted, &mut observer);
            (
                RatioRegister::Product(1),
                observer.register(1.0, |ratio| ratio * step),
            )
        };
        let sunk = slices.map_or_else(|| ratio.equals(0.0), |_| false.into());
        if self.discount(target) > 0.0 {
            ratio = (ratio.ln() + Expr::from(Input::Now) * self.discount(target)).exp();
        }

        let condition = self.counts_after.clone().unwrap_or(false.into());
        let from_the_start = f64::from(self.counts_after.is_none());
        let counts = observer.register(from_the_start, |counts| counts.max(condition));
        let watching = observer.register(1.0, Expr::clone).truth();
        if let Some(defence) = self.defence {
            defence.observe(&mut observer, &ratio_so_far(slices.is_some()));
        }
        let rise = rise.filter(|_| self.is_bound);
        let broken = rise.map_or(false.into(), |rise| watching & rise.greater(1.0 + SLACK));

        let verdicts = verdicts(target, slices);
        let deadlock = weights.rates.equals(0.0) & !vanishing;
        let decided = &verdicts.satisfied | &verdicts.failed | sunk;
        let success = match target.until.negated {
            false => verdicts.satisfied | &deadlock & verdicts.by_staying,
            true => verdicts.failed | &deadlock & !verdicts.by_staying,
        };
        let shortcut = (self.shortcuts.as_ref()).map_or(0.0.into(), |it| it.number.clone());
        observer.done = &decided | &broken | shortcut.greater(0.0);
        let pause = deadlock.choose(
            Pause::DEADLOCK,
            broken.choose(Pause::BROKEN_BOUND, shortcut),
        );
        observer.outputs = vec![ratio, success, decided.choose(0.0, pause), counts];
        observer
            .outputs
            .extend(target.keeps_time.then(|| Input::Now.into()));

        ChangeOfMeasure {
            program: Program {
                model: target.model,
                transitions: weights.transitions,
                observer,
            },
            plan: self.plan(target, register),
        }
    }

    /// Sets how long a path stays in a state that it leaves at this rate. Gives the likelihood ratio of that, but for
    /// a discount, which depends on the whole time alone.
    fn sojourn(&self, target: &Target, rate: &Expr, observer: &mut Observer) -> Expr {
        if !target.draws_time() && (!target.keeps_time || target.model.time == Time::Discrete) {
            return 1.0.into();
        } else if target.keeps_time || matches!(self.pace, Pace::Discounted(_)) {
            observer.stay = Stay::Custom(Expr::from(Input::Draw(Variate::Exponential, 0)) / rate);
            return 1.0.into();
        }

        let left = (Expr::from(target.until.to) - Input::Now).max(0.0);
        let in_time = -(-(rate * left)).exp_m1();
        let uniform = Input::Draw(Variate::Uniform, 0);
        observer.stay = Stay::Custom(-(-(&in_time * uniform)).ln_1p() / rate);
        target.vanishing.unchecked().choose(1.0, in_time)
    }

    fn plan(&self, target: &Target, ratio: RatioRegister) -> Plan {
        let exits = self.shortcuts.iter().flat_map(|shortcuts| &shortcuts.exits);
        let starts = std::iter::once(&self.starts).chain(exits);
        Plan {
            starts: starts.map(|starts| Starts::new(starts)).collect(),
            early: Vec::new(),
            known: self.known,
            greatest_weight: self
                .greatest_weight(target)
                .filter(|weight| weight.is_finite()),
            has_sink: self.form == Form::Sink,
            ends: !&target.until.hold | &target.until.goal | target.until.to.is_finite(),
            finishes_cycles: false,
            of_clocks: None,
            ratio,
            watching: self.is_bound.then_some(REGISTERS - 1),
        }
    }
}
