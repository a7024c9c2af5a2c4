//! Looks for ties whose order matters, by walking through the model and trying both orders wherever it meets one.
//!
//! The walk picks evenly among the timed events, so it soon sees what is rare. It can miss a tie, but does not make
//! one up.

use rustc_hash::FxHashSet;

use crate::model::{
    ClockId, CommandId, Distribution, Event, Events, Expr, Factor, Model, Policy, Role, Tape,
    Trigger, postorder,
};
use crate::source::{Code, Diagnostic};

pub const TIE: Code = Code::warning(52);

/// In operations on a tape: a few milliseconds.
const WORK: usize = 600_000;

/// The walk starts again after this many timed events.
const LENGTH: usize = 12;

/// More steps in one instant are taken for a loop.
const LONGEST_INSTANT: usize = 200;

#[derive(Clone, PartialEq)]
struct Moment {
    values: Vec<f64>,
    /// For each clock with a fixed delay, the time until it expires.
    left: Vec<f64>,
}

struct Walk<'a> {
    model: &'a Model,
    events: &'a Events,
    /// The events' weights.
    weights: Tape,
    cost: usize,
    work: usize,
    /// Decides the branches, and is the same for both orders of a tie.
    salt: u64,
}

pub fn find_ties(model: &Model) -> Vec<Diagnostic> {
    let urgent = model
        .commands
        .iter()
        .filter(|command| command.role == Role::Urgent)
        .count();
    let fixed = (0..model.clocks.len())
        .filter(|&clock| fixed_delay(model, clock).is_finite())
        .count();
    if urgent < 2 && fixed < 2 || model.start_set.is_some() {
        return Vec::new();
    }
    let events = model.events();
    let weights: Vec<&Expr> = events.list.iter().map(|event| &event.weight).collect();
    let cost = postorder(weights.iter().copied()).len() + model.variables.len() + 200;
    let mut walk = Walk {
        model,
        events: &events,
        weights: Tape::new(weights),
        cost,
        work: WORK,
        salt: 0,
    };
    let start = Moment {
        values: model.start(),
        left: (0..model.clocks.len())
            .map(|c| fixed_delay(model, c))
            .collect(),
    };
    let (mut found, mut reported) = (Vec::new(), FxHashSet::default());
    while walk.work > 0 {
        let (mut moment, mut timed) = (start.clone(), 0);
        while timed < LENGTH && walk.work > 0 {
            walk.salt += 1;
            let enabled = walk.enabled(&moment);
            let mut due = walk.due(&moment, &enabled);
            if due.is_empty() {
                timed += 1;
                due = walk.wait(&mut moment, &enabled);
            }
            if let [first, second, ..] = due[..]
                && !reported.contains(&(first, second))
                && let Some(warning) = walk.compare(&moment, first, second)
            {
                reported.insert((first, second));
                found.push(warning);
            }
            if due
                .first()
                .and_then(|&event| walk.fire(&mut moment, event))
                .is_none()
            {
                break;
            }
        }
    }
    found
}

/// Infinite if the delay is not fixed. The walk then lets it tie with nothing.
fn fixed_delay(model: &Model, clock: usize) -> f64 {
    match model.clocks[clock].distribution() {
        Some(&Distribution::Dirac { at }) => at,
        _ => f64::INFINITY,
    }
}

impl Walk<'_> {
    fn pick(&self, key: usize, count: usize) -> usize {
        let mixed = (self.salt ^ (key as u64) << 32).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        ((mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 33) as usize % count
    }

    fn enabled(&mut self, moment: &Moment) -> Vec<usize> {
        self.work = self.work.saturating_sub(self.cost);
        self.weights.run(&moment.values);
        (0..self.events.list.len())
            .filter(|&event| self.weights.value(event) > 0.0)
            .collect()
    }

    fn time_left(&self, moment: &Moment, event: usize) -> f64 {
        match self.events.list[event].trigger {
            Trigger::Clock(clock) => moment.left[clock.index()],
            _ => f64::INFINITY,
        }
    }

    /// The events that compete to fire at this instant, in the order in which the model takes them.
    fn due(&self, moment: &Moment, enabled: &[usize]) -> Vec<usize> {
        let those = |test: &dyn Fn(usize) -> bool| {
            enabled
                .iter()
                .copied()
                .filter(|&event| test(event))
                .collect::<Vec<_>>()
        };
        let urgent = those(&|event| self.events.list[event].trigger == Trigger::Urgent);
        let priority = |&event: &usize| match self.events.list[event].trigger {
            Trigger::Immediate { priority } => Some((priority, event)),
            _ => None,
        };
        match enabled.iter().filter_map(priority).max() {
            _ if !urgent.is_empty() => urgent,
            Some((_, event)) => vec![event],
            None => those(&|event| self.time_left(moment, event) == 0.0),
        }
    }

    /// Lets time pass until an event fires, and gives those that are due then.
    fn wait(&self, moment: &mut Moment, enabled: &[usize]) -> Vec<usize> {
        let running: Vec<usize> = enabled
            .iter()
            .copied()
            .filter(|&event| self.time_left(moment, event) > 0.0)
            .collect();
        if running.is_empty() {
            return running;
        }
        let soonest = running
            .iter()
            .map(|&event| self.time_left(moment, event))
            .fold(f64::INFINITY, f64::min);
        let chosen = running[self.pick(0, running.len())];
        let is_random = self.time_left(moment, chosen).is_infinite();
        let share = if is_random {
            (self.pick(1, 1 << 30) as f64 + 0.5) / f64::from(1 << 30)
        } else {
            1.0
        };
        let passed = if soonest.is_finite() {
            share * soonest
        } else {
            0.0
        };
        let is_awaited = |clock| {
            enabled
                .iter()
                .any(|&event| self.events.list[event].trigger == Trigger::Clock(clock))
        };
        for (clock, left) in moment
            .left
            .iter_mut()
            .enumerate()
            .filter(|(_, left)| left.is_finite())
        {
            match self.model.clocks[clock].policy {
                Policy::While { resume: true, .. } if !is_awaited(ClockId::new(clock)) => {}
                Policy::While { .. } if !is_awaited(ClockId::new(clock)) => {
                    *left = fixed_delay(self.model, clock)
                }
                _ => *left -= passed,
            }
        }
        if is_random {
            vec![chosen]
        } else {
            self.due(moment, enabled)
        }
    }

    /// Fires an event and gives the command that caused it. `None` after a fault.
    fn fire(&mut self, moment: &mut Moment, event: usize) -> Option<CommandId> {
        let Event {
            factors, trigger, ..
        } = &self.events.list[event];
        let before = moment.values.clone();
        if let Trigger::Clock(clock) = trigger
            && moment.left[clock.index()].is_finite()
        {
            let is_spent = matches!(self.model.clocks[clock.index()].policy, Policy::Reset);
            moment.left[clock.index()] = if is_spent {
                -1.0
            } else {
                fixed_delay(self.model, clock.index())
            };
        }
        let mut cause = None;
        for Factor { outcomes, .. } in factors.iter().map(AsRef::as_ref) {
            self.work = self.work.saturating_sub(150 * outcomes.len());
            let is_possible = |guard: &Expr, weight: &Expr| {
                guard.evaluate(&before) == Ok(1.0) && weight.evaluate(&before) != Ok(0.0)
            };
            let possible: Vec<_> = outcomes
                .iter()
                .filter(|outcome| is_possible(&outcome.guard, &outcome.weight))
                .collect();
            let key = possible.first()?.command.map_or(0, CommandId::index);
            let outcome = possible[self.pick(key + 2, possible.len())];
            let mut values = Tape::new(outcome.updates.iter().map(|(_, value)| value));
            values.run(&before);
            for (root, (variable, _)) in outcome.updates.iter().enumerate() {
                moment.values[variable.index()] = values.checked(root).ok()?;
            }
            outcome.resets.iter().for_each(|clock| {
                moment.left[clock.index()] = fixed_delay(self.model, clock.index())
            });
            cause = cause.or(outcome.command);
        }
        cause
    }

    /// The state in which time next passes if this event goes first.
    fn settle(&mut self, moment: &Moment, first: usize) -> Option<(CommandId, Vec<f64>)> {
        let mut moment = moment.clone();
        let command = self.fire(&mut moment, first)?;
        for _ in 0..LONGEST_INSTANT {
            let enabled = self.enabled(&moment);
            match self.due(&moment, &enabled).first() {
                Some(&event) if self.work > 0 => self.fire(&mut moment, event)?,
                Some(_) => return None,
                None => return Some((command, moment.values)),
            };
        }
        None
    }

    fn compare(&mut self, moment: &Moment, first: usize, second: usize) -> Option<Diagnostic> {
        let (winner, taken) = self.settle(moment, first)?;
        let (loser, other) = self.settle(moment, second)?;
        let differing = (0..taken.len()).find(|&index| taken[index] != other[index])?;
        let variable = &self.model.variables[differing];
        let result =
            |values: &[f64]| format!("{}={}", variable.name, variable.show(values[differing]));
        let kind = if self.events.list[first].trigger == Trigger::Urgent {
            "urgent outputs"
        } else {
            "clocks"
        };
        let warning = Diagnostic::new(TIE, format!("two {kind} are due at the same instant, and their order matters"))
            .at(self.model.command(loser).span, format!("if this one went first, that would give {}", result(&other)))
            .at(self.model.command(winner).span, format!("this one goes first, which gives {}", result(&taken)))
            .note(format!("they tie when {}", self.model.state_text(&moment.values)))
            .help("ties go in the order of the file; if that is not meant, let one guard exclude the other");
        Some(warning)
    }
}
