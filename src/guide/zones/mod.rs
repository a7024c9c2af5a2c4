//! Zone-IS (Reijsbergen, chapter 7): the distance to the goal as a piecewise linear function, found backward from the
//! goal by steps that repeat one transition.
//!
//! The thesis keeps its zones disjoint, and so has to cut them at every guard. Here they may overlap, and the distance is
//! the least that any zone around a state gives. A zone then needs only the faces of its own path, and one that others
//! cover at no more cost is dropped.

mod net;
mod polyhedron;
mod simplex;
mod zone;

use self::net::{Firing, Net};
use self::polyhedron::{Affine, Polyhedron};
use self::zone::Zone;
use super::tuning::zones::{MOST_WORK, MOST_ZONES};
use super::{FLOOR, Guide, GuideName, Orders, Target, variables};
use crate::model::{Binary, Expr, Model};
use crate::numeric::{Cut, Effort};

pub enum Failure {
    /// What in the model is not linear or not constant.
    Shape(String),
    /// The limits were met before a zone held the start.
    Endless,
    Cut(Cut),
}

/// A transition costs the difference between its order and the fastest that competes. So it has firings for each order
/// above its own, which apply where nothing faster than that is enabled.
fn firings(target: &Target, net: &mut Net, orders: &Orders) -> Result<Vec<Firing>, Failure> {
    let levels = orders.levels();
    let mut descending: Vec<f64> = levels.iter().flatten().copied().collect();
    descending.sort_by(|a, b| b.total_cmp(a));
    descending.dedup();
    let goes_on = &target.until.hold | &target.vanishing;
    let mut parts = net.meet(&[Polyhedron::default()], &goes_on)?;
    // Leaving out the goal saves many zones that only several others cover together, unless that takes many parts.
    let open = net.meet(&parts, &!&target.until.goal)?;
    if open.len() <= 2 * parts.len() {
        parts = open;
    }

    let (mut firings, transitions) = (Vec::new(), || target.transitions.iter().zip(&levels));
    for (rank, &top) in descending.iter().enumerate() {
        for (transition, level) in transitions() {
            if level.map_or(rank == 0, |level| level <= top) {
                firings.extend(net.firings(transition, &parts, top - level.unwrap_or(top))?);
            }
        }
        for (transition, _) in transitions().filter(|(_, level)| **level == Some(top)) {
            parts = net.meet(&parts, &!transition.guard())?;
        }
    }
    for firing in &mut firings {
        net.simplex.simplify(&mut firing.from);
    }
    Ok(firings)
}

pub fn guide(target: &Target, orders: &Orders, effort: &mut Effort) -> Result<Guide, Failure> {
    let mut net = Net::new(target)?;
    let firings = firings(target, &mut net, orders);
    let goals = net.meet(&[Polyhedron::default()], &target.until.goal);
    // A refusal has its price too, or the race would ask again.
    let (simplex, mut paid) = (&mut net.simplex, 0);
    let mut pay = |work: usize| effort.spend(work - std::mem::replace(&mut paid, work));
    pay(simplex.work).map_err(Failure::Cut)?;
    let (firings, zero) = (firings?, Affine::constant(target.origin.len(), 0.0));
    let at_goal = |area: Polyhedron| Zone::new(simplex, area, zero.clone());

    // A zone that a later one covers leaves a gap.
    let (mut zones, mut next) = (Vec::from_iter(goals?.into_iter().map(at_goal)), 0);
    let has_room = |zones: &[Option<Zone>]| zones.iter().flatten().count() < MOST_ZONES;
    while next < zones.len() && has_room(&zones) && simplex.work < MOST_WORK {
        for firing in &firings {
            let Some(zone) = &zones[next] else { break };
            for mut new in zone.before(simplex, firing) {
                if !new.is_covered(simplex, &zones) {
                    simplex.simplify(&mut new.area);
                    for old in &mut zones {
                        old.take_if(|old| new.covers(simplex, old));
                    }
                    zones.push(Some(new));
                }
            }
            pay(simplex.work).map_err(Failure::Cut)?;
        }
        next += 1;
    }

    let is_complete = next == zones.len();
    let zones: Vec<Zone> = zones.into_iter().flatten().collect();
    let count = zones.len();
    let mut explanation = format!("The distance to the goal is linear on each of {count} zones.");
    if !is_complete {
        let holds = |state: &[f64]| zones.iter().any(|zone| zone.area.contains(state));
        if !target.starts.iter().any(|start| holds(&start.state)) {
            return Err(Failure::Endless);
        }
        explanation +=
            " Their construction was stopped at its limit, so there may be shorter paths.";
    }
    Ok(Guide {
        name: GuideName::Zones,
        chance: (-distance(target.model, &zones)).exp(),
        explanation,
    })
}

/// The least distance of the zones that hold the state.
fn distance(model: &Model, zones: &[Zone]) -> Expr {
    let (variables, farthest) = (variables(model), -libm::log(FLOOR));
    let linear = |it: &Affine| Expr::sum(variables.iter().zip(&it.factors).map(|(x, &a)| x * a));
    let is_met = |face: &Affine| linear(face).at_least(-face.constant - 1e-6);
    let of_zone = |Zone { area, distance, .. }: &Zone| {
        let inside = Expr::all(area.faces.iter().map(is_met));
        inside.choose(linear(distance) + distance.constant, farthest)
    };
    let least = Expr::balanced(Binary::Min, zones.iter().map(of_zone));
    least.map_or(farthest.into(), |least| least.max(0.0).min(farthest))
}
