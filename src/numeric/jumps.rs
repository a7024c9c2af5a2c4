//! The jumps out of a state, worked out by compiled code. Synchronised commands are multiplied out at run time.

use rustc_hash::FxHashMap;

use super::evaluator::Evaluator;
use super::{Cut, Effort, Layout};
use crate::model::fault::rates_overflow;
use crate::model::{Events, Expr, Model, Outcome, Reward, Tape, Time, Trigger};
use crate::source::{Diagnostic, Span};

/// A product that underflows gets this weight, so that the graph keeps the transition.
const LEAST_WEIGHT: f64 = f64::from_bits(1);

/// Weighted states. One may appear more than once.
#[derive(Clone, Debug)]
pub struct Successors {
    words: usize,
    packed: Vec<u64>,
    weights: Vec<(f64, u32)>,
    /// For each reward, the sum of the weights times what the steps earn.
    pub earned: Vec<f64>,
}

#[derive(Clone, Copy, Debug)]
pub struct Successor<'a> {
    pub state: &'a [u64],
    /// Positive.
    pub weight: f64,
    /// The position of the event that fired first.
    pub event: usize,
}

impl Successors {
    pub(super) fn new(words: usize, rewards: usize) -> Self {
        Self {
            words,
            packed: Vec::new(),
            weights: Vec::new(),
            earned: vec![0.0; rewards],
        }
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = Successor<'_>> {
        let states = self.packed.chunks_exact(self.words);
        states
            .zip(&self.weights)
            .map(|(state, &(weight, event))| Successor {
                state,
                weight,
                event: event as usize,
            })
    }

    pub(super) fn clear(&mut self) {
        self.packed.clear();
        self.weights.clear();
        self.earned.fill(0.0);
    }

    #[inline]
    pub(super) fn push(&mut self, state: &[u64], weight: f64, event: usize) {
        state.iter().for_each(|&word| self.packed.push(word));
        self.weights.push((weight.max(LEAST_WEIGHT), event as u32));
    }

    fn total(&self) -> f64 {
        self.weights.iter().map(|&(weight, _)| weight).sum()
    }

    fn divide(&mut self, divisor: f64) {
        for (weight, _) in &mut self.weights {
            *weight = (*weight / divisor).max(LEAST_WEIGHT);
        }
        self.earned.iter_mut().for_each(|earned| *earned /= divisor);
    }

    fn normalise(&mut self) {
        if self.total() == f64::INFINITY {
            self.divide(2.0 * self.weights.len() as f64);
        }
        let total = self.total();
        if total > 0.0 && total != 1.0 {
            self.divide(total);
        }
    }
}

/// The position of a number among the compiled function's outputs.
type Slot = usize;

#[derive(Clone)]
struct EventPlan {
    /// Zero where the event cannot fire. The weights of the outcomes are multiplied by it.
    gate: Slot,
    factors: Vec<Vec<OutcomePlan>>,
    span: Span,
}

#[derive(Clone)]
struct OutcomePlan {
    weight: Slot,
    changes: Vec<Change>,
}

#[derive(Clone)]
enum Change {
    By { word: usize, amount: u64 },
    ByOutput { word: usize, amount: Slot },
    ToReal { word: usize, value: Slot },
}

impl OutcomePlan {
    #[inline]
    fn apply(&self, outputs: &[f64], state: &mut [u64]) {
        for change in &self.changes {
            match *change {
                Change::By { word, amount } => state[word] = state[word].wrapping_add(amount),
                Change::ByOutput { word, amount } => {
                    state[word] = state[word].wrapping_add(outputs[amount] as i64 as u64)
                }
                Change::ToReal { word, value } => state[word] = (outputs[value] + 0.0).to_bits(),
            }
        }
    }
}

/// Gathers the expressions to compile.
struct Planner<'a> {
    model: &'a Model,
    layout: &'a Layout,
    outputs: Vec<Expr>,
    slots: FxHashMap<Expr, Slot>,
    /// Each fails only where the model is at fault.
    checks: Vec<Expr>,
}

impl Planner<'_> {
    fn slot(&mut self, expr: &Expr) -> Slot {
        *self.slots.entry(expr.clone()).or_insert_with(|| {
            self.outputs.push(expr.unchecked());
            self.outputs.len() - 1
        })
    }

    fn check(&mut self, needed: &Expr, expr: &Expr) {
        if expr.can_fail() {
            self.checks.push(needed.choose(expr, 0.0));
        }
    }

    fn outcome(&mut self, fires: &Expr, outcome: &Outcome) -> OutcomePlan {
        let weight = outcome.guarded_weight();
        self.check(fires, &weight);
        let taken = fires & weight.unchecked().greater(0.0);
        let mut amounts: Vec<(usize, Expr)> = Vec::new();
        let mut changes = Vec::new();
        for (variable, value) in &outcome.updates {
            self.check(&taken, value);
            let field = self.layout.field(*variable);
            if field.is_real {
                changes.push(Change::ToReal {
                    word: field.word,
                    value: self.slot(value),
                });
                continue;
            }
            let difference = value.offset_from(*variable).map_or_else(
                || value.unchecked() - self.model.read(*variable),
                Expr::from,
            );
            let amount = difference * (1u64 << field.shift) as f64;
            match amounts.iter_mut().find(|(word, _)| *word == field.word) {
                Some((_, sum)) => *sum = &*sum + amount,
                None => amounts.push((field.word, amount)),
            }
        }
        changes.extend(
            amounts
                .iter()
                .map(|&(word, ref amount)| match amount.as_constant() {
                    Some(amount) => Change::By {
                        word,
                        amount: amount as i64 as u64,
                    },
                    None => Change::ByOutput {
                        word,
                        amount: self.slot(amount),
                    },
                }),
        );
        OutcomePlan {
            weight: self.slot(&weight),
            changes,
        }
    }
}

#[derive(Clone)]
pub struct Jumps {
    layout: Layout,
    time: Time,
    pub(super) function: Evaluator,
    events: Vec<EventPlan>,
    earnings: Vec<Slot>,
    vanishing: Slot,
    faulty: Slot,
    checks: Vec<Expr>,
    /// The work of one call of the function.
    work: usize,
    state: Vec<f64>,
    outputs: Vec<f64>,
}

impl Jumps {
    pub fn new(model: &Model, events: &Events, rewards: &[&Reward]) -> Self {
        let layout = Layout::new(model);
        let mut planner = Planner {
            model,
            layout: &layout,
            outputs: Vec::new(),
            slots: FxHashMap::default(),
            checks: Vec::new(),
        };
        let mut plans = Vec::new();
        for event in &events.list {
            let weight = event.jump_weight();
            planner.check(&true.into(), &weight);
            let fires = weight.unchecked().greater(0.0);
            let gate = planner.slot(if matches!(event.trigger, Trigger::Immediate { .. }) {
                &weight
            } else {
                &fires
            });
            let mut factors = Vec::new();
            for factor in &event.factors {
                factor
                    .checks
                    .iter()
                    .for_each(|check| planner.check(&fires, check));
                factors.push(
                    factor
                        .outcomes
                        .iter()
                        .map(|outcome| planner.outcome(&fires, outcome))
                        .collect(),
                );
            }
            plans.push(EventPlan {
                gate,
                factors,
                span: event.span(model),
            });
        }
        let mut earnings = Vec::new();
        for reward in rewards {
            let earning = Expr::sum(events.list.iter().map(|event| {
                let weight = event.jump_weight().unchecked();
                weight
                    .greater(0.0)
                    .choose(&weight * reward.of_step(event.action), 0.0)
            }));
            planner.check(&true.into(), &earning);
            earnings.push(planner.slot(&earning));
        }
        let vanishing = planner.slot(&events.vanishing);
        let faulty = planner.slot(&Expr::any(planner.checks.iter().map(Expr::fails)));
        let Planner {
            outputs, checks, ..
        } = planner;
        let count = outputs.len();
        let function = Evaluator::new(outputs);
        Self {
            time: model.time,
            events: plans,
            earnings,
            vanishing,
            faulty,
            checks,
            work: 20 + model.variables.len() + function.size(),
            function,
            state: vec![0.0; model.variables.len()],
            outputs: vec![0.0; count],
            layout,
        }
    }

    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// The weights are rates; or chances, in discrete time and out of a vanishing state.
    pub fn from(
        &mut self,
        packed: &[u64],
        found: &mut Successors,
        effort: &mut Effort,
    ) -> Result<(), Cut> {
        self.layout.unpack_into(packed, &mut self.state);
        self.function.call(&self.state, &mut self.outputs)?;
        let outputs = &self.outputs[..];
        if outputs[self.faulty] != 0.0 {
            self.fault()?;
        }
        found.clear();
        for (index, event) in self
            .events
            .iter()
            .enumerate()
            .filter(|(_, event)| outputs[event.gate] > 0.0)
        {
            let first = found.weights.len();
            found.push(packed, outputs[event.gate], index);
            for factor in &event.factors {
                multiply(found, first, factor, outputs);
                if found.weights.len() > 1 << 16
                    && found.packed.len() * 64 > effort.memory.min(1 << 32)
                {
                    return Err(Cut::Memory);
                }
            }
        }
        found
            .earned
            .iter_mut()
            .zip(&self.earnings)
            .for_each(|(earned, &slot)| *earned = outputs[slot]);
        if self.time == Time::Discrete || outputs[self.vanishing] != 0.0 {
            found.normalise();
        }
        if !found.total().is_finite() {
            let largest = found.iter().max_by(|a, b| a.weight.total_cmp(&b.weight));
            let span = largest.map_or_else(Span::default, |next| self.events[next.event].span);
            return Err(rates_overflow(span).into());
        }
        effort.spend(self.work + 10 * found.packed.len())
    }

    /// Names the check that fails in the current state.
    fn fault(&self) -> Result<(), Diagnostic> {
        let mut tape = Tape::new(&self.checks);
        tape.run(&self.state);
        (0..self.checks.len()).try_for_each(|check| tape.checked(check).map(drop))
    }
}

/// Replaces each successor from `first` on by one for every possible outcome of a factor.
#[inline]
fn multiply(found: &mut Successors, first: usize, factor: &[OutcomePlan], outputs: &[f64]) {
    let (words, end) = (found.words, found.weights.len());
    let mut possible = factor
        .iter()
        .filter(|outcome| outputs[outcome.weight] > 0.0);
    let Some(in_place) = possible.next() else {
        found.weights.truncate(first);
        found.packed.truncate(first * words);
        return;
    };
    let follow = |found: &mut Successors, from: usize, outcome: &OutcomePlan| {
        for index in from..from + end - first {
            let weight = &mut found.weights[index].0;
            *weight = (*weight * outputs[outcome.weight]).max(LEAST_WEIGHT);
            outcome.apply(outputs, &mut found.packed[index * words..][..words]);
        }
    };
    for outcome in possible {
        let copies = found.weights.len();
        found.weights.extend_from_within(first..end);
        found.packed.extend_from_within(first * words..end * words);
        follow(found, copies, outcome);
    }
    follow(found, first, in_place);
}
