//! Where a kernel keeps things in a frame, and the observer's expressions in terms of those places.

use super::program::{Program, Stay};
use crate::model::{
    Binary, Bounds, Expr, Facts, Input, Kind, LEAST_TOTAL, Rewriter, Time, Transition, Trigger,
    Variate,
};

/// Ranges of draw indices, so that the draws of different parties never coincide. Transitions use the lowest.
const OBSERVER_DRAWS: u32 = 1 << 28;
pub const CLOCK_DRAWS: u32 = 2 << 28;
pub const RESET_DRAWS: u32 = 3 << 28;
const STEP_DRAWS: u32 = 4 << 28;

/// This many steps in a row without time passing count as an endless loop.
pub const MOST_INSTANT_STEPS: f64 = (1 << 22) as f64;

/// Slot numbers. The model's variables come first.
#[derive(Clone, Debug)]
pub struct Layout {
    pub variables: usize,
    pub now: u32,
    pub level: u32,
    /// The band that the level may not leave.
    pub low: u32,
    pub high: u32,
    pub chosen: u32,
    /// The steps since time last passed.
    pub still: u32,
    pub registers: u32,
    pub outputs: u32,
    pub size: u32,
}

/// The slots that only a batch needs.
#[derive(Clone, Copy)]
pub struct Seat {
    /// Where the path's outputs go.
    pub row: u32,
    /// The steps that the path has taken.
    pub age: u32,
    /// If the kernel does not start the next path by itself, it sets this slot and returns. The path's end then counts
    /// as one more step.
    pub ended: Option<u32>,
}

impl Seat {
    pub fn age(&self) -> Expr {
        slot(self.age, Bounds::whole(0.0, f64::MAX))
    }
}

pub fn slot(number: u32, bounds: Bounds) -> Expr {
    Expr::bounded_input(Input::Slot(number), bounds)
}

/// A random number of the kernel's own.
pub fn draw(variate: Variate, index: u32) -> Expr {
    Input::Draw(variate, STEP_DRAWS + index).into()
}

/// The running results of `op` over the terms, in logarithmic depth. They are monotone even after rounding, and a
/// neutral term leaves them exactly as they were, so a transition of weight zero is never chosen.
pub fn prefixes(op: Binary, terms: &[Expr]) -> Vec<Expr> {
    if terms.len() < 2 {
        return terms.to_vec();
    }
    let (left, right) = terms.split_at(terms.len().next_power_of_two() / 2);
    let mut running = prefixes(op, left);
    let carry = running[left.len() - 1].clone();
    running.extend(
        prefixes(op, right)
            .into_iter()
            .map(|term| Expr::binary(op, carry.clone(), term)),
    );
    running
}

/// Drops the parts of a guard that only say that the rate is not zero, as in `x > 0 -> k * x`.
pub fn without_idle_guards(weight: &Expr) -> Expr {
    match weight.kind() {
        Kind::Choice([guard, rate, zero])
            if zero.is_false()
                && weight.size() < 100
                && !weight.can_fail()
                && rate.bounds().is_finite() =>
        {
            let needed = |part: &Expr| Facts::of(&!part).range(rate).single() != Some(0.0);
            Expr::all(guard.terms(Binary::And).into_iter().filter(needed)).choose(rate, 0.0)
        }
        _ => weight.clone(),
    }
}

/// What the weights decide about the current state.
pub struct Moment {
    pub total: Expr,
    pub stay: Expr,
    pub tangible: Expr,
    pub stuck: Expr,
    /// Whether a clock or timer comes before any rate.
    pub by_deadline: Expr,
}

impl Layout {
    pub fn new(program: &Program<'_>) -> Self {
        let variables = program.model.variables.len();
        let [now, level, low, high, chosen, still, registers] =
            std::array::from_fn(|k| (variables + k) as u32);
        let outputs = registers + program.observer.registers.len() as u32;
        let size = outputs + program.observer.outputs.len() as u32;
        Self {
            variables,
            now,
            level,
            low,
            high,
            chosen,
            still,
            registers,
            outputs,
            size,
        }
    }

    /// The first of some new slots.
    pub fn add(&mut self, count: usize) -> u32 {
        self.size += count as u32;
        self.size - count as u32
    }

    pub fn now(&self) -> Expr {
        slot(self.now, Bounds::real(0.0, f64::MAX))
    }

    /// Puts slots in place of `Now` and the registers, everywhere in a program.
    pub fn place<'a>(&self, program: &Program<'a>) -> Program<'a> {
        let rewriter = |draws: u32| {
            Rewriter::new(move |part: &Expr| match part.kind() {
                Kind::Input(Input::Now) => Some(self.now()),
                Kind::Input(Input::Register(register))
                    if (*register as usize) < program.observer.registers.len() =>
                {
                    Some(slot(self.registers + register, part.bounds()))
                }
                Kind::Input(Input::Draw(variate, index)) => {
                    Some(Input::Draw(*variate, draws + index).into())
                }
                Kind::Input(Input::Register(_) | Input::Slot(_) | Input::Result(_)) => {
                    Some(0.0.into())
                }
                _ => (!part.has_inputs()).then(|| part.clone()),
            })
        };
        let mut placed = program.clone();
        let (mut observed, mut fired) = (rewriter(OBSERVER_DRAWS), rewriter(0));
        placed
            .observer
            .expressions_mut()
            .for_each(|expr| *expr = observed.apply(expr));
        placed
            .transitions
            .iter_mut()
            .flat_map(Transition::expressions_mut)
            .for_each(|expr| *expr = fired.apply(expr));
        placed
    }

    /// The frame at the start, but for what a shape adds.
    pub fn start(&self, program: &Program<'_>) -> Vec<f64> {
        let mut frame = program.model.start();
        frame.resize(self.size as usize, 0.0);
        for (register, place) in program
            .observer
            .registers
            .iter()
            .zip(&mut frame[self.registers as usize..])
        {
            *place = register.start;
        }
        frame
    }

    /// The next count of steps without time, and whether it is too high. `None` where every step takes time.
    pub fn stillness(&self, moment: &Moment) -> Option<((u32, Expr), Expr)> {
        let still = slot(self.still, Bounds::whole(0.0, f64::MAX));
        (!moment.tangible.is_true()).then(|| {
            (
                (self.still, moment.tangible.choose(0.0, &still + 1.0)),
                still.greater(MOST_INSTANT_STEPS),
            )
        })
    }

    /// Whether a level lies outside the band.
    pub fn is_outside(&self, level: &Expr) -> Expr {
        let bound = |number| slot(number, Bounds::real(f64::NEG_INFINITY, f64::INFINITY));
        level.less(bound(self.low)) | level.at_least(bound(self.high))
    }
}

impl Moment {
    /// `deadline` is the time until the first clock or timer expires, if the program has any.
    pub fn new(
        program: &Program<'_>,
        total: Expr,
        vanishing: &Expr,
        deadline: Option<Expr>,
    ) -> Self {
        let idle = total.less(LEAST_TOTAL);
        let by_rate = match (&program.observer.stay, program.model.time) {
            _ if total.is_false() => f64::INFINITY.into(),
            (Stay::Custom(stay), _) => idle.choose(
                f64::INFINITY,
                stay.unchecked()
                    .substitute_inputs(|input| (input == Input::Total).then(|| total.clone())),
            ),
            (_, Time::Discrete) => idle.choose(f64::INFINITY, 1.0),
            (Stay::Expected, _) if deadline.is_none() => Expr::from(1.0) / &total,
            _ => draw(Variate::Exponential, 0) / &total,
        };
        let Some(deadline) = deadline else {
            return Self {
                stay: vanishing.choose(0.0, by_rate),
                tangible: !vanishing,
                stuck: idle & !vanishing,
                by_deadline: false.into(),
                total,
            };
        };
        Self {
            stay: vanishing.choose(0.0, deadline.min(&by_rate)),
            tangible: !vanishing & deadline.greater(0.0),
            stuck: idle & deadline.equals(f64::INFINITY) & !vanishing,
            by_deadline: deadline.at_most(by_rate) & !vanishing,
            total,
        }
    }

    pub fn input(&self, input: Input) -> Option<Expr> {
        match input {
            Input::Total => Some(self.total.clone()),
            Input::Stay => Some(self.stay.clone()),
            Input::Tangible => Some(self.tangible.clone()),
            Input::Stuck => Some(self.stuck.clone()),
            _ => None,
        }
    }

    /// The time at the end of the stay. Taking the deadline itself keeps ties exact.
    pub fn time_after(&self, now: &Expr, deadline: &Expr) -> Expr {
        self.by_deadline
            .choose(deadline, (now + &self.stay).min(deadline))
    }

    /// Whether the weights, each of them valid, add up to more than a double holds.
    pub fn overflows(&self) -> Expr {
        !self.total.at_most(f64::MAX)
    }
}

impl Transition {
    pub fn is_instant(&self) -> bool {
        matches!(self.trigger, Trigger::Urgent | Trigger::Immediate { .. })
    }

    /// Whether firing it fails, given that it is enabled.
    pub(super) fn fails(&self) -> Expr {
        let updates = self
            .updates
            .iter()
            .map(|update| &update.1)
            .chain(self.resets.iter().map(|reset| &reset.1));
        Expr::any(
            updates
                .chain(&self.checks)
                .chain(&self.payloads)
                .map(Expr::fails),
        )
    }

    pub(super) fn payload(&self, index: u32) -> Expr {
        self.payloads
            .get(index as usize)
            .map_or(0.0.into(), Expr::unchecked)
    }

    pub(super) fn expressions_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        let delay = if let Trigger::Timer(delay) = &mut self.trigger {
            Some(delay)
        } else {
            None
        };
        let updates = self
            .updates
            .iter_mut()
            .map(|update| &mut update.1)
            .chain(self.resets.iter_mut().map(|reset| &mut reset.1));
        [&mut self.weight, &mut self.allowed]
            .into_iter()
            .chain(delay)
            .chain(updates)
            .chain(&mut self.checks)
            .chain(&mut self.payloads)
    }
}
