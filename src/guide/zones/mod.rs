//! Zone-IS (Reijsbergen, chapter 7): the distance to the goal as a piecewise linear function, found backward from the
//! goal by steps that repeat one transition.
//!
//! The thesis keeps its zones disjoint, and so has to cut them at every guard. Here they may overlap, and the distance is
//! the least that any zone around a state gives. A zone then needs only the faces of its own path, and one that others
//! cover at no more cost is dropped.

mod net;
mod polyhedron;

use self::net::{Firing, Net};
use self::polyhedron::{Affine, Polyhedron, Space};
use super::{FLOOR, Orders, Target};
use crate::guide::Guide;
use crate::guide::GuideName;
use crate::model::Expr;
use crate::numeric::{Cut, Effort};

/// The construction need not end (section 7.6.1), so it stops at these limits.
const MOST_ZONES: usize = 192;
const MOST_WORK: usize = 1 << 29;

/// How many zones may be cut away in a row to show that a new one adds nothing.
const DEEPEST_COVER: usize = 8;

pub enum Failure {
    /// What in the model is not linear or not constant.
    Shape(String),
    /// The limits were met before a zone held the start.
    Endless,
    Cut(Cut),
}

struct Zone {
    area: Polyhedron,
    /// Minus the logarithm of the chance of its path.
    distance: Affine,
    /// A point in it, which often shows at once that another zone does not cover it.
    witness: Vec<f64>,
}

/// A firing with what it costs.
struct Move {
    firing: Firing,
    cost: f64,
}

impl Zone {
    fn new(space: &mut Space, area: Polyhedron, distance: Affine) -> Option<Self> {
        Some(Self {
            witness: space.point_in(&area)?,
            area,
            distance,
        })
    }

    fn covers(&self, space: &mut Space, other: &Self) -> bool {
        let saving = other.distance.plus(-1.0, &self.distance);
        space.work += 20 + 4 * other.witness.len();
        saving.is_met(&other.witness)
            && self.area.contains(&other.witness)
            && [&saving]
                .into_iter()
                .chain(&self.area.faces)
                .all(|claim| space.implies(&other.area.faces, claim))
    }

    /// The zones from which a move, repeated as often as is best, leads here. That number is the least or the greatest
    /// that some face allows.
    fn before(
        &self,
        space: &mut Space,
        Move {
            firing: Firing { from, step },
            cost,
        }: &Move,
    ) -> Vec<Self> {
        let once = Affine::constant(step.len(), 1.0);
        let pays = cost + self.distance.along(step) < -1e-9;
        let until_face = |face: &Affine| face.scaled(-1.0 / face.along(step));
        let is_limit = |face: &&Affine| {
            if pays {
                face.along(step) < 0.0
            } else {
                face.along(step) > 0.0
            }
        };
        let mut counts: Vec<Affine> = self
            .area
            .faces
            .iter()
            .filter(is_limit)
            .map(until_face)
            .collect();
        counts.extend(
            from.faces
                .iter()
                .filter(|face| pays && is_limit(face))
                .map(|face| until_face(face).shifted(1.0)),
        );
        counts.push(once);
        let zone = |count: Affine| {
            let repeats = count.shifted(-1.0);
            let last = from.faces.iter().map(|face| face.after(&repeats, step));
            let end = self.area.faces.iter().map(|face| face.after(&count, step));
            let area = from.clone().with(last.chain(end).chain([repeats.clone()]));
            Self::new(
                space,
                area,
                self.distance.after(&count, step).plus(*cost, &count),
            )
        };
        counts.into_iter().filter_map(zone).collect()
    }
}

/// Whether the zones together give no more than this distance anywhere in an area. One that does so in some point is
/// cut away, and the rest is looked at in the same way.
fn are_covering(
    space: &mut Space,
    zones: &[Option<Zone>],
    mut area: Polyhedron,
    distance: &Affine,
    depth: usize,
) -> bool {
    let Some(point) = space.point_in(&area) else {
        return true;
    };
    let is_no_worse = |zone: &&Zone| {
        zone.area.contains(&point) && zone.distance.at(&point) <= distance.at(&point) + 1e-6
    };
    let Some(zone) = zones
        .iter()
        .flatten()
        .find(is_no_worse)
        .filter(|_| depth > 0 && space.work < MOST_WORK)
    else {
        return false;
    };
    let saving = distance.plus(-1.0, &zone.distance).shifted(1e-5);
    zone.area.faces.iter().chain([&saving]).all(|face| {
        let beyond = area.clone().with([face.scaled(-1.0).shifted(-1e-3)]);
        area.cut(face.clone());
        are_covering(space, zones, beyond, distance, depth - 1)
    })
}

/// A transition costs the difference between its order and the fastest that competes. So it has one move for each order
/// above its own, which applies where nothing faster than that is enabled.
fn moves(aim: &Target, net: &mut Net, orders: &Orders) -> Result<Vec<Move>, Failure> {
    let levels = orders.levels();
    let mut descending: Vec<f64> = levels.iter().flatten().copied().collect();
    descending.sort_by(|a, b| b.total_cmp(a));
    descending.dedup();
    let mut calm = net.meet(
        vec![Polyhedron::default()],
        &(&aim.until.hold | &aim.vanishing),
        true,
    )?;
    // Leaving out the goal saves many zones that only several others cover together, unless that takes many parts.
    let open = net.meet(calm.clone(), &aim.until.goal, false)?;
    if open.len() <= 2 * calm.len() {
        calm = open;
    }
    let mut moves = Vec::new();
    for (rank, &top) in descending.iter().enumerate() {
        for (transition, level) in aim.transitions.iter().zip(&levels) {
            if level.map_or(rank == 0, |level| level <= top) {
                let cost = top - level.unwrap_or(top);
                moves.extend(
                    net.firings(transition, calm.clone())?
                        .into_iter()
                        .map(|firing| Move { firing, cost }),
                );
            }
        }
        for (transition, _) in aim
            .transitions
            .iter()
            .zip(&levels)
            .filter(|(_, level)| **level == Some(top))
        {
            calm = net.meet(calm, &transition.guard(), false)?;
        }
    }
    for Move { firing, .. } in &mut moves {
        net.space.simplify(&mut firing.from);
    }
    Ok(moves)
}

pub fn guide(aim: &Target, orders: &Orders, effort: &mut Effort) -> Result<Guide, Failure> {
    let mut net = Net::new(aim)?;
    let parts = moves(aim, &mut net, orders).and_then(|moves| {
        Ok((
            moves,
            net.meet(vec![Polyhedron::default()], &aim.until.goal, true)?,
        ))
    });
    // A refusal has its price too, or the chooser would ask again.
    let (mut next, mut paid) = (0, net.space.work);
    effort.spend(paid).map_err(Failure::Cut)?;
    let (moves, goals) = parts?;
    let (space, zero) = (&mut net.space, Affine::constant(aim.origin.len(), 0.0));
    let mut zones: Vec<Option<Zone>> = goals
        .into_iter()
        .map(|area| Zone::new(space, area, zero.clone()))
        .collect();
    while next < zones.len()
        && zones.iter().flatten().count() < MOST_ZONES
        && space.work < MOST_WORK
    {
        for one in &moves {
            let Some(zone) = &zones[next] else { break };
            for mut new in zone.before(space, one) {
                if !zones.iter().flatten().any(|old| old.covers(space, &new))
                    && !are_covering(
                        space,
                        &zones,
                        new.area.clone(),
                        &new.distance,
                        DEEPEST_COVER,
                    )
                {
                    space.simplify(&mut new.area);
                    zones
                        .iter_mut()
                        .for_each(|old| drop(old.take_if(|old| new.covers(space, old))));
                    zones.push(Some(new));
                }
            }
            effort
                .spend(space.work - std::mem::replace(&mut paid, space.work))
                .map_err(Failure::Cut)?;
        }
        next += 1;
    }
    let is_complete = next == zones.len();
    let zones: Vec<Zone> = zones.into_iter().flatten().collect();
    let holds = |state: &[f64]| zones.iter().any(|zone| zone.area.contains(state));
    if !is_complete && !aim.starts.iter().any(|start| holds(&start.state)) {
        return Err(Failure::Endless);
    }

    let expr = |affine: &Affine| {
        Expr::sum(
            aim.model
                .variable_ids()
                .zip(&affine.factors)
                .map(|(id, &factor)| aim.model.read(id) * factor),
        )
    };
    let farthest = -libm::log(FLOOR);
    let distance = |zone: &Zone| {
        let inside = Expr::all(
            zone.area
                .faces
                .iter()
                .map(|face| expr(face).at_least(-face.constant - 1e-6)),
        );
        inside.choose(expr(&zone.distance) + zone.distance.constant, farthest)
    };
    let distance = Expr::balanced(crate::model::Binary::Min, zones.iter().map(distance))
        .unwrap_or(farthest.into());
    let mut explanation = format!(
        "The distance to the goal is linear on each of {} zones.",
        zones.len()
    );
    if !is_complete {
        explanation +=
            " Their construction was stopped at its limit, so there may be shorter paths.";
    }
    Ok(Guide {
        name: GuideName::Zones,
        chance: (-distance.max(0.0).min(farthest)).exp(),
        explanation,
    })
}
