//! Changes of measure for a model in which some delays are not exponential.
//!
//! The rates are scaled by a guide. A raised rate that waits out a long delay would give its path an exponentially large
//! weight, so the raise fades for as long as nothing happens, and weights grow like a power of the wait.
//!
//! A part that wears out seldom fails within a short mission, and no raised rate can change that. So such a delay is
//! drawn, with some chance, given that it ends within the mission.

use super::tuning::*;
use super::{ChangeOfMeasure, Pause, Plan, Starts, scaled_ratio, timer};
use crate::analysis::renewing;
use crate::guide::{FLOOR, Start};
use crate::jit::{Frame, Kernel, Program, Stream};
use crate::method::estimand::{Estimand, Measurement, RareSide};
use crate::model::{ClockId, Distribution, Expansion, Expr, Input, Model, Transition, Trigger};

#[derive(Clone, Default)]
pub struct ClockBias {
    /// Without one, the rates stay as they are.
    pub guide: Option<Expr>,
}

/// A change to the first delay of a clock.
#[derive(Clone)]
pub struct EarlyDelay {
    pub clock: ClockId,
    pub distribution: Distribution,
    pub mission: f64,
    /// The chance that it ends within the mission.
    pub chance: f64,
    /// The chance that it is made to.
    pub forced: f64,
}

impl EarlyDelay {
    /// Perhaps replaces the delay in a fresh frame. Says whether it ends within the mission.
    pub fn draw(&self, kernel: &Kernel, frame: &mut Frame, stream: &mut Stream) -> bool {
        if stream.uniform() < self.forced {
            let delay = stream.delay_within(&self.distribution, self.mission);
            kernel.set_delay(frame, self.clock, delay);
        }
        (kernel.delay(frame, self.clock)).is_some_and(|delay| delay <= self.mission)
    }

    /// The delay's density over that of the mixture from which it is drawn.
    pub fn ratio(&self, is_early: bool) -> f64 {
        (1.0 - self.forced + f64::from(is_early) * self.forced / self.chance).recip()
    }
}

impl Plan {
    /// For a change of measure that leaves the rates as they are.
    pub fn set_early(&mut self, early: &[EarlyDelay]) {
        self.early = early.to_vec();
        self.greatest_weight = Some(early.iter().map(|delay| delay.ratio(false)).product());
    }
}

impl ClockBias {
    /// `model` is the estimand's, perhaps with more variables.
    pub fn compile<'a>(&self, estimand: &Estimand, model: &'a Model) -> ChangeOfMeasure<'a> {
        let written_out = (self.guide.as_ref()).and_then(|_| {
            model
                .events()
                .transitions(model, Expansion::Merged, usize::MAX)
        });
        let mut path = estimand.measure(written_out.unwrap_or_else(|| model.transitions()));
        let (register, ratio) = match &self.guide {
            Some(guide) => {
                let (of_sojourn, log_factor) = raise_rates(estimand, model, guide, &mut path);
                scaled_ratio(&mut path.observer, of_sojourn, log_factor)
            }
            None => scaled_ratio(&mut path.observer, 0.0.into(), 0.0.into()),
        };

        let outputs = &path.observer.outputs;
        let is_stuck = outputs
            .get(1)
            .map_or(false.into(), |it| it.equals(f64::INFINITY));
        let value = is_stuck.choose(0.0, &outputs[0]);
        let pause = is_stuck.choose(Pause::DEADLOCK, 0.0);
        path.observer.outputs = vec![ratio, value, pause, true.into()];

        let start = Start {
            state: model.start(),
            chance: 1.0,
            weight: 1.0,
        };
        let plan = Plan {
            starts: vec![Starts::new(&[start])],
            early: Vec::new(),
            known: 0.0,
            greatest_weight: self.guide.is_none().then_some(1.0),
            has_sink: false,
            ends: path.ends.unwrap_or(true.into()),
            finishes_cycles: true,
            of_clocks: Some(self.clone()),
            ratio: register,
            watching: None,
        };
        let program = Program {
            model,
            transitions: path.transitions,
            observer: path.observer,
        };
        ChangeOfMeasure { program, plan }
    }
}

/// Gives what a sojourn adds to the logarithm of the likelihood ratio, and the logarithm of the chosen factor.
fn raise_rates(
    estimand: &Estimand,
    model: &Model,
    guide: &Expr,
    path: &mut Measurement,
) -> (Expr, Expr) {
    let Measurement {
        observer,
        transitions,
        ..
    } = path;
    let tangible = Expr::from(Input::Tangible);
    observer.is_restless = true;

    // Payloads of step rewards keep their places.
    let first = transitions
        .iter()
        .map(|it| it.payloads.len())
        .max()
        .unwrap_or(0);
    let [factor, fades] = [0, 1].map(|at| Expr::from(Input::Payload((first + at) as u32)));
    let strength = observer.register(1.0, |strength| fades.truth().choose(strength * 0.5, 1.0));

    // From the event on, a cycle is followed plainly.
    let is_plain = match estimand.ratio() {
        Some(RareSide::Numerator) => {
            let event = estimand.event().unchecked();
            let has_met = observer.register(0.0, |has_met| has_met.max(&tangible & &event));
            has_met.truth() | event
        }
        _ => false.into(),
    };

    let factors = factors(model, transitions, estimand.horizon(), guide);
    let with_rates = transitions
        .iter_mut()
        .filter(|it| it.trigger == Trigger::Rate);
    let (mut rates, mut raised) = (Vec::new(), Vec::new());
    for (transition, full) in with_rates.zip(factors) {
        let full = is_plain.choose(1.0, full);
        let faded = full.min((&full - 1.0).max(0.0) * &strength + 1.0);
        rates.push(transition.weight.unchecked());
        transition.weight = &transition.weight * &faded;
        raised.push(transition.weight.unchecked());
        transition.payloads.resize(first, 0.0.into());
        transition.payloads.push(faded);
    }
    let rates = Expr::sum(rates);
    let excess = Expr::sum(raised) - &rates;

    // A step that is to be skipped may not be one of these.
    let has_begun = match estimand.until() {
        Some(until) if until.skip > 0 => Expr::from(Input::Now).greater(0.0),
        _ => true.into(),
    };
    let is_due = excess.greater(rates * 1e-6) & !renewing(model) & has_begun;
    let delay = Expr::from(PATIENCE) / excess.max(FLOOR);
    let mut fading = timer(transitions, delay, is_due, &model.events().vanishing);
    fading.payloads.splice(..0, vec![0.0.into(); first]);
    transitions.push(fading);

    let of_sojourn = tangible.choose(excess * Input::Stay, 0.0);
    (of_sojourn, factor.greater(0.0).choose(factor.ln(), 0.0))
}

/// For each transition with a rate, its factor before any fading. The rates may rise by no more than the clocks' own.
fn factors(model: &Model, transitions: &[Transition], horizon: f64, guide: &Expr) -> Vec<Expr> {
    let guide = guide.max(FLOOR);
    let [mut rates, mut raised, mut clocks, mut ratios] = [const { Vec::new() }; 4];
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
    let hurry = Expr::from(MOST_HURRY_WITH_CLOCKS)
        / (Expr::from(horizon) - Input::Now)
            .max(horizon / 64.0)
            .max(FLOOR);
    let hurry = if horizon.is_finite() {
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
