//! The shared parts against small examples, and each guide against a closed form or the numerical solver.

mod guides;
mod parts;
mod reductions;

use super::{Goal, Start, Target};
use crate::check::Program;
use crate::halt::Stop;
use crate::lower::lower;
use crate::model::{Expansion, Expr, Input, Property, Question, Until};
use crate::numeric::{Accuracy, Cut, Effort, Scope, Space, reach};
use crate::source::{self, Disk};

fn property(model: &str, formula: &str) -> Property {
    let input = |name: &str, text: &str| source::Input::Text {
        name: name.to_owned(),
        text: text.to_owned(),
    };
    let formula = Some(input("test.props", formula));
    let program = Program::load(input("test.sel", model), formula, &Disk);
    assert!(!program.has_errors(), "{:?}", program.diagnostics);
    lower(&program, &[]).unwrap().property(0).unwrap()
}

fn until(property: &Property) -> &Until {
    match &property.measures[0].question {
        Question::Until(until) => until,
        other => panic!("{other:?} is no until formula"),
    }
}

/// For a model in which every transition has a rate.
fn target(property: &Property) -> Target<'_> {
    let model = &*property.model;
    let transitions = model.events().transitions(model, Expansion::Merged, 1000);
    let start = Start {
        state: model.start(),
        chance: 1.0,
        weight: 1.0,
    };
    Target {
        model,
        transitions: transitions.unwrap(),
        vanishing: false.into(),
        until: until(property).clone(),
        origin: model.start(),
        starts: vec![start],
        keeps_time: false,
    }
}

fn goal(property: &Property) -> Goal {
    let until = until(property);
    Goal {
        hold: until.hold.clone(),
        goal: until.goal.clone(),
        horizon: until.to,
    }
}

fn with_states<T>(states: usize, work: impl FnOnce(&mut Effort) -> Result<T, Cut>) -> T {
    let stop = Stop::default();
    Effort::new(&stop).within(states, u64::MAX, work).unwrap()
}

fn unlimited<T>(work: impl FnOnce(&mut Effort) -> Result<T, Cut>) -> T {
    with_states(usize::MAX, work)
}

/// The chance of an untimed formula, by the numerical solver.
fn solver(property: &Property) -> f64 {
    let Until { hold, goal, .. } = until(property);
    let scope = Scope {
        open: hold & !goal,
        ..Scope::default()
    };
    unlimited(|effort| {
        let space = Space::explore(&property.model, &scope, effort)?;
        let (open, goal) = (space.holds(&scope.open)?, space.holds(goal)?);
        Ok(reach(&space.chain, &open, &goal, Accuracy::FULL, effort)?.values[0])
    })
}

fn value_at(guide: &Expr, state: &[f64], now: f64) -> f64 {
    let at_time = guide.substitute_inputs(|input| (input == Input::Now).then(|| now.into()));
    at_time.evaluate(state).unwrap()
}

fn value(guide: &Expr, state: &[f64]) -> f64 {
    value_at(guide, state, 0.0)
}

#[track_caller]
fn assert_near(found: f64, truth: f64, relative: f64) {
    let error = (found / truth - 1.0).abs();
    assert!(error <= relative, "{found:e} is not {truth:e}");
}

/// A queue that grows at the rate 1 and shrinks at `service`. It is to fill before it empties.
fn queue(top: i32, service: f64) -> Property {
    let model = format!(
        "ctmc module Queue
           n : [0..{top}] init 1;
           [] n < {top} -> 1 : (n' = n + 1);
           [] n > 0 -> {service} : (n' = n - 1);
         endmodule"
    );
    property(&model, &format!("P=? [ n > 0 U n = {top} ]"))
}

/// That queue's chance from a length, by the gambler's ruin.
fn ruin(length: i32, top: i32, service: f64) -> f64 {
    (service.powi(length) - 1.0) / (service.powi(top) - 1.0)
}

/// Two queues in a row, which are to hold `top` jobs together before they empty.
fn tandem(top: i32) -> Property {
    let model = format!(
        "ctmc module Tandem
           a : [0..{top}] init 1;
           b : [0..{top}] init 0;
           [] a < {top} -> 1 : (a' = a + 1);
           [] a > 0 & b < {top} -> 2 : (a' = a - 1) & (b' = b + 1);
           [] b > 0 -> 6 : (b' = b - 1);
         endmodule"
    );
    property(&model, &format!("P=? [ a + b > 0 U a + b >= {top} ]"))
}

/// A counter that only rises, at the rate 1/2. It is to reach 3 within 2 units of time.
fn erlang() -> Property {
    let model = "ctmc module Counter n : [0..3]; [] n < 3 -> 0.5 : (n' = n + 1); endmodule";
    property(model, "P=? [ F<=2 n = 3 ]")
}

/// The chance of at least `least` events of a Poisson distribution.
fn poisson_tail(mean: f64, least: i32) -> f64 {
    let term = |k: i32| mean.powi(k) / (1..=k).map(f64::from).product::<f64>();
    1.0 - (-mean).exp() * (0..least).map(term).sum::<f64>()
}

/// Units that fail at the rate 1/100 and are repaired at the rate 1, each by itself. The first starts out failed, and
/// `least` are to be down before all are up.
fn units(count: usize, least: usize) -> Property {
    let unit = |k: usize| {
        let start = usize::from(k == 0);
        format!(
            "module Unit{k}
               x{k} : [0..1] init {start};
               [] x{k} = 0 -> 0.01 : (x{k}' = 1);
               [] x{k} = 1 -> 1 : (x{k}' = 0);
             endmodule\n"
        )
    };
    let model: String = (0..count).map(unit).collect();
    let down = Vec::from_iter((0..count).map(|k| format!("x{k}"))).join(" + ");
    let formula = format!("P=? [ {down} > 0 U {down} >= {least} ]");
    property(&format!("ctmc\n{model}"), &formula)
}
