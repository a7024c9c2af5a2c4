//! Path-IS: a guide from the ways in which each type of component can bring the system down.
//!
//! Reijsbergen, de Boer, Scheinhardt and Haverkort (Rare event simulation for highly dependable systems with fast
//! repairs, sections 4 and 6) add up each type's straight path, and a term for the cycles that still fit in the time.
//! Here each type's own small chain is solved instead. That counts the straight path and every cycle, whether or not
//! the cycles are memoryless or the first failures rare. The other types are taken to be at rest, which is exact for
//! dedicated repair and right to the first order for shared repair.

mod component;
mod coordinates;

use self::component::ComponentChain;
use super::goal::component_types;
use super::tuning::paths::{MOST_STATES, MOST_TYPES, RARE, SWEEP_WORK, WALK_STEPS, WALKS};
use super::{FLOOR, Guide, GuideName, Stepper, Target, Walk, pick};
use crate::jit::Seed;
use crate::model::{Expr, Tape, Time};
use crate::numeric::{Cut, Effort};

/// `None` if some alternative of the goal has no chain small enough to solve.
pub fn guide(target: &Target, seed: Seed, effort: &mut Effort) -> Result<Option<Guide>, Cut> {
    let (model, types) = (target.model, component_types(&target.until.goal));
    if types.is_empty() || types.len() > MOST_TYPES {
        return Ok(None);
    }
    let mut stepper = Stepper::new(target)?;
    let count = types.len();
    let mut explanation = format!("Each of {count} component types is solved by itself:");
    let (mut terms, mut room, mut sees_hold) = (Vec::new(), effort.states, true);
    for (position, component) in types.iter().enumerate() {
        let most = MOST_STATES.min(room / (count - position));
        let explore =
            |effort: &mut Effort| ComponentChain::finest(target, component, &mut stepper, effort);
        let Some(chain) = effort.within(most, u64::MAX, explore)? else {
            return Ok(None);
        };
        room -= chain.states();
        for id in target.until.hold.variables() {
            sees_hold &= chain.coordinates.contains(&model.read(id));
        }
        let names: Vec<String> = chain.coordinates.iter().map(|it| model.text(it)).collect();
        explanation += &format!("\n  {}: {} states", names.join(", "), chain.states());
        terms.push(chain.failure_chance(target, SWEEP_WORK / count, effort)?);
    }

    // The types fail independently, which matters only when failure is not rare.
    let mut chance = Expr::sum(terms.clone());
    if chance.evaluate(&target.origin)? >= RARE {
        let either = |a: Expr, b: Expr| &a + &b - a * b;
        chance = terms.into_iter().reduce(either).unwrap_or(chance);
    }
    if !sees_hold {
        let mut walk = Walk::new(&mut stepper, seed);
        chance = &chance + later_failure(target, &mut walk, &chance, effort)?;
    }
    Ok(Some(Guide {
        name: GuideName::Paths,
        chance: chance.max(FLOOR).min(1.0),
        explanation,
    }))
}

/// The chance that a type that is at rest fails while the others keep the path going. Under deferred repair that can
/// take long, so plain walks measure the length-biased duration of a path.
fn later_failure(
    target: &Target,
    walk: &mut Walk,
    chance: &Expr,
    effort: &mut Effort,
) -> Result<f64, Cut> {
    let (mut tape, mut at_start) = (Tape::new([chance]), 0.0);
    for start in &target.starts {
        effort.spend(walk.stepper.work())?;
        tape.run(&start.state);
        at_start += start.chance * tape.value(0);
    }
    let exit_rate = |stepper: &Stepper| match target.model.time {
        Time::Discrete => 1.0,
        Time::Continuous => stepper.total(),
    };

    let (mut sum, mut squares, mut steps) = (0.0, 0.0, 0);
    for _ in 0..WALKS {
        let chances = target.starts.iter().map(|start| start.chance);
        let start = &target.starts[pick(chances, 1.0, &mut walk.stream)];
        walk.state.clone_from(&start.state);
        let mut duration = 0.0;
        while steps < WALK_STEPS && !walk.has_ended() && walk.step(|w| w, effort)?.is_some() {
            if !walk.stepper.is_vanishing() {
                duration += exit_rate(walk.stepper).recip();
            }
            steps += 1;
        }
        (sum, squares) = (sum + duration, squares + duration * duration);
    }
    let duration = if sum > 0.0 { squares / sum } else { 0.0 };
    walk.stepper.expand(&target.origin)?;
    Ok(at_start * exit_rate(walk.stepper) * duration.min(target.until.to))
}
