//! Zones: polyhedra on which the distance to the goal along one family of paths is linear.

use super::net::Firing;
use super::polyhedron::{Affine, Polyhedron};
use super::simplex::Simplex;
use crate::guide::tuning::zones::{DEEPEST_COVER, MOST_WORK};

pub struct Zone {
    pub area: Polyhedron,
    /// Minus the logarithm of the chance of its path.
    pub distance: Affine,
    /// A point in it, which often shows at once that another zone does not cover it.
    witness: Vec<f64>,
}

impl Zone {
    pub fn new(simplex: &mut Simplex, area: Polyhedron, distance: Affine) -> Option<Self> {
        Some(Self {
            witness: simplex.point_in(&area)?,
            area,
            distance,
        })
    }

    /// Whether it holds all of another zone, at no greater distance.
    pub fn covers(&self, simplex: &mut Simplex, other: &Self) -> bool {
        let saving = other.distance.plus(-1.0, &self.distance);
        simplex.work += 20 + 4 * other.witness.len();
        saving.is_met(&other.witness)
            && self.area.contains(&other.witness)
            && simplex.implies(&other.area.faces, &saving)
            && simplex.includes(&self.area, &other.area)
    }

    /// Whether one of the zones covers it, or several do together.
    pub fn is_covered(&self, simplex: &mut Simplex, zones: &[Option<Self>]) -> bool {
        let (area, distance) = (self.area.clone(), &self.distance);
        zones.iter().flatten().any(|old| old.covers(simplex, self))
            || are_covering(simplex, zones, area, distance, DEEPEST_COVER)
    }

    /// The zones from which a firing, repeated as often as is best, leads here. That number is the least or the greatest
    /// that some face allows.
    pub fn before(&self, simplex: &mut Simplex, Firing { from, step, cost }: &Firing) -> Vec<Self> {
        let pays = cost + self.distance.along(step) < -1e-9;
        let is_limit = |face: &&Affine| face.along(step) * if pays { -1.0 } else { 1.0 } > 0.0;
        let until = |face: &Affine| face.scaled(-1.0 / face.along(step));
        let mut counts: Vec<Affine> = self.area.faces.iter().filter(is_limit).map(until).collect();
        for face in from.faces.iter().filter(|face| pays && is_limit(face)) {
            counts.push(until(face).shifted(1.0));
        }
        counts.push(Affine::constant(step.len(), 1.0));

        let zone = |count: Affine| {
            let repeats = count.shifted(-1.0);
            let last = from.faces.iter().map(|face| face.after(&repeats, step));
            let end = self.area.faces.iter().map(|face| face.after(&count, step));
            let area = from.with(last.chain(end).chain([repeats.clone()]));
            let distance = self.distance.after(&count, step).plus(*cost, &count);
            Self::new(simplex, area, distance)
        };
        counts.into_iter().filter_map(zone).collect()
    }
}

/// Whether the zones together give no more than this distance anywhere in an area. One that does so in some point is
/// cut away, and the rest is looked at in the same way.
fn are_covering(
    simplex: &mut Simplex,
    zones: &[Option<Zone>],
    mut area: Polyhedron,
    distance: &Affine,
    depth: usize,
) -> bool {
    let Some(point) = simplex.point_in(&area) else {
        return true;
    };
    let is_no_worse = |zone: &&Zone| {
        zone.area.contains(&point) && zone.distance.at(&point) <= distance.at(&point) + 1e-6
    };
    let zone = zones.iter().flatten().find(is_no_worse);
    let Some(zone) = zone.filter(|_| depth > 0 && simplex.work < MOST_WORK) else {
        return false;
    };
    let saving = distance.plus(-1.0, &zone.distance).shifted(1e-5);
    zone.area.faces.iter().chain([&saving]).all(|face| {
        let beyond = area.with([face.opposite()]);
        area.cut(face.clone());
        are_covering(simplex, zones, beyond, distance, depth - 1)
    })
}
