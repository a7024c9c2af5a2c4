//! Linear programs over polyhedra in a box, by the dual simplex method.

use super::polyhedron::{Affine, Polyhedron, TOLERANCE};

pub struct Simplex {
    /// The box.
    pub ranges: Vec<(f64, f64)>,
    /// What all programs so far have taken.
    pub work: usize,
}

impl Simplex {
    /// A point at which the objective is least. `None` if the polyhedron is empty.
    pub fn lowest(&mut self, faces: &[Affine], objective: &Affine) -> Option<Vec<f64>> {
        // Each variable of the tableau is the distance from the box's best corner in one direction.
        let (size, mut corner, mut signs) = (self.ranges.len(), Vec::new(), Vec::new());
        for (&(low, high), &slope) in self.ranges.iter().zip(&objective.factors) {
            let from_top = slope < 0.0 || slope == 0.0 && low.abs() > high.abs();
            corner.push(if from_top { high } else { low });
            signs.push(if from_top { -1.0 } else { 1.0 });
        }
        let row = |face: &Affine| {
            let factors = face.factors.iter().zip(&signs).map(|(a, b)| a * b);
            factors.chain([face.at(&corner)]).collect::<Vec<_>>()
        };
        let mut rows: Vec<f64> = faces.iter().flat_map(row).collect();
        for sign in [-1.0, 1.0] {
            for (axis, (low, high)) in self.ranges.iter().enumerate() {
                rows.extend((0..size).map(|column| if column == axis { sign } else { 0.0 }));
                rows.push(if sign < 0.0 { high - low } else { 0.0 });
            }
        }

        let mut costs = row(objective);
        for _ in 0..8 * (size + faces.len()) + 1 {
            self.work += 50 + 2 * rows.len();
            let broken = rows.chunks(size + 1).find(|row| row[size] < -TOLERANCE);
            let Some(broken) = broken.map(<[f64]>::to_vec) else {
                break;
            };
            let helps = (0..size).filter(|&column| broken[column] > TOLERANCE);
            let price = |column: usize| costs[column] / broken[column];
            let column = helps.min_by(|&a, &b| price(a).total_cmp(&price(b)))?;
            let all = rows.chunks_mut(size + 1).chain([&mut costs[..]]);
            for row in all.filter(|row| row[column] != 0.0) {
                let times = row[column] / broken[column];
                for (entry, taken) in row.iter_mut().zip(&broken) {
                    *entry -= times * taken;
                }
                row[column] = times;
            }
        }
        let distance = |axis: usize| rows[(faces.len() + size + axis) * (size + 1) + size];
        let point = (0..size).map(|axis| corner[axis] + signs[axis] * distance(axis));
        Some(point.collect())
    }

    pub fn point_in(&mut self, polyhedron: &Polyhedron) -> Option<Vec<f64>> {
        self.lowest(&polyhedron.faces, &Affine::constant(self.ranges.len(), 0.0))
    }

    /// Whether a function is at least zero wherever the faces are.
    pub fn implies(&mut self, faces: &[Affine], claim: &Affine) -> bool {
        let is_tighter = |it: &Affine| it.factors == claim.factors && it.constant <= claim.constant;
        let holds = |point: Vec<f64>| claim.at(&point) >= -1e-4;
        faces.iter().any(is_tighter) || self.lowest(faces, claim).is_none_or(holds)
    }

    pub fn includes(&mut self, outer: &Polyhedron, inner: &Polyhedron) -> bool {
        outer.faces.iter().all(|it| self.implies(&inner.faces, it))
    }

    /// Drops the faces that the others imply.
    pub fn simplify(&mut self, polyhedron: &mut Polyhedron) {
        for position in (0..polyhedron.faces.len()).rev() {
            let face = polyhedron.faces.remove(position);
            if !self.implies(&polyhedron.faces, &face) {
                polyhedron.faces.push(face);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lowest_point_is_the_corner_that_a_drawing_shows() {
        let affine = |x: f64, y: f64, constant: f64| Affine {
            factors: vec![x, y],
            constant,
        };
        let mut simplex = Simplex {
            ranges: vec![(0.0, 10.0); 2],
            work: 0,
        };
        // x + 2y >= 8 and 3x + y >= 9 meet in (2, 3).
        let faces = [affine(1.0, 2.0, -8.0), affine(3.0, 1.0, -9.0)];
        let point = simplex.lowest(&faces, &affine(1.0, 1.0, 0.0)).unwrap();
        assert!(
            (point[0] - 2.0).abs() < 1e-9 && (point[1] - 3.0).abs() < 1e-9,
            "{point:?}"
        );
        assert!(
            simplex.implies(&faces, &affine(1.0, 1.0, -5.0))
                && !simplex.implies(&faces, &affine(1.0, 1.0, -5.1))
        );
        assert_eq!(
            simplex.lowest(&[affine(1.0, 1.0, -21.0)], &affine(0.0, 0.0, 0.0)),
            None
        );
    }
}
