//! Sets of states that are bounded by linear inequalities, and the least value of a linear function on one.

const TOLERANCE: f64 = 1e-7;

/// `factors · x + constant`
#[derive(Clone, Debug, PartialEq)]
pub struct Affine {
    pub factors: Vec<f64>,
    pub constant: f64,
}

/// The points of a box at which each of some functions is at least zero.
#[derive(Clone, Debug, Default)]
pub struct Polyhedron {
    pub faces: Vec<Affine>,
}

/// The box, and the work that has been done in it.
pub struct Space {
    pub ranges: Vec<(f64, f64)>,
    pub work: usize,
}

impl Affine {
    pub fn constant(dimensions: usize, constant: f64) -> Self {
        Self {
            factors: vec![0.0; dimensions],
            constant,
        }
    }

    /// How much it rises with a step.
    pub fn along(&self, step: &[f64]) -> f64 {
        self.factors
            .iter()
            .zip(step)
            .map(|(factor, step)| factor * step)
            .sum()
    }

    pub fn at(&self, point: &[f64]) -> f64 {
        self.along(point) + self.constant
    }

    /// `self + times * other`
    pub fn plus(&self, times: f64, other: &Self) -> Self {
        let snapped = |value: f64| if value.abs() < 1e-11 { 0.0 } else { value };
        let factors = self
            .factors
            .iter()
            .zip(&other.factors)
            .map(|(a, b)| snapped(a + times * b))
            .collect();
        Self {
            factors,
            constant: snapped(self.constant + times * other.constant),
        }
    }

    pub fn scaled(&self, times: f64) -> Self {
        Self::constant(self.factors.len(), 0.0).plus(times, self)
    }

    pub fn shifted(&self, by: f64) -> Self {
        Self {
            factors: self.factors.clone(),
            constant: self.constant + by,
        }
    }

    /// Its value after a number of steps that depends on the point.
    pub fn after(&self, count: &Self, step: &[f64]) -> Self {
        self.plus(self.along(step), count)
    }

    pub fn is_met(&self, point: &[f64]) -> bool {
        self.at(point) >= -TOLERANCE
    }
}

impl Polyhedron {
    pub fn contains(&self, point: &[f64]) -> bool {
        self.faces.iter().all(|face| face.is_met(point))
    }

    /// Of two parallel faces, only the tighter stays.
    pub fn cut(&mut self, face: Affine) {
        let least = face
            .factors
            .iter()
            .map(|factor| factor.abs())
            .filter(|&size| size > 0.0)
            .fold(f64::INFINITY, f64::min);
        let mut face = if least.is_finite() {
            face.scaled(1.0 / least)
        } else {
            face
        };
        // Points are whole numbers.
        if face.factors.iter().all(|factor| factor.fract() == 0.0) {
            face.constant = (face.constant + TOLERANCE).floor();
        }
        match self
            .faces
            .iter_mut()
            .find(|known| known.factors == face.factors)
        {
            Some(known) => known.constant = known.constant.min(face.constant),
            None if least.is_finite() || face.constant < 0.0 => self.faces.push(face),
            None => {}
        }
    }

    pub fn with(mut self, faces: impl IntoIterator<Item = Affine>) -> Self {
        faces.into_iter().for_each(|face| self.cut(face));
        self
    }
}

impl Space {
    /// A point at which the objective is least, by the dual simplex method from the best corner of the box. `None` if
    /// the polyhedron is empty.
    pub fn lowest(&mut self, faces: &[Affine], objective: &Affine) -> Option<Vec<f64>> {
        // Each variable of the tableau is the distance from the corner in one direction.
        let size = self.ranges.len();
        let from_top = |axis: usize| match objective.factors[axis] {
            0.0 => self.ranges[axis].0.abs() > self.ranges[axis].1.abs(),
            slope => slope < 0.0,
        };
        let signs: Vec<f64> = (0..size)
            .map(|axis| if from_top(axis) { -1.0 } else { 1.0 })
            .collect();
        let corner: Vec<f64> = self
            .ranges
            .iter()
            .zip(&signs)
            .map(|(range, &sign)| if sign < 0.0 { range.1 } else { range.0 })
            .collect();
        let row = |face: &Affine| {
            face.factors
                .iter()
                .zip(&signs)
                .map(|(a, b)| a * b)
                .chain([face.at(&corner)])
                .collect::<Vec<_>>()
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
            let Some(broken) = rows
                .chunks(size + 1)
                .find(|row| row[size] < -TOLERANCE)
                .map(<[f64]>::to_vec)
            else {
                break;
            };
            let helps = (0..size).filter(|&column| broken[column] > TOLERANCE);
            let column =
                helps.min_by(|&a, &b| (costs[a] / broken[a]).total_cmp(&(costs[b] / broken[b])))?;
            for row in rows
                .chunks_mut(size + 1)
                .chain([&mut costs[..]])
                .filter(|row| row[column] != 0.0)
            {
                let times = row[column] / broken[column];
                row.iter_mut()
                    .zip(&broken)
                    .for_each(|(entry, taken)| *entry -= times * taken);
                row[column] = times;
            }
        }
        let distances = rows
            .chunks(size + 1)
            .skip(faces.len() + size)
            .map(|row| row[size]);
        Some(
            distances
                .zip(corner.iter().zip(&signs))
                .map(|(distance, (corner, sign))| corner + sign * distance)
                .collect(),
        )
    }

    pub fn point_in(&mut self, polyhedron: &Polyhedron) -> Option<Vec<f64>> {
        self.lowest(&polyhedron.faces, &Affine::constant(self.ranges.len(), 0.0))
    }

    /// Whether a function is at least zero wherever the faces are.
    pub fn implies(&mut self, faces: &[Affine], claim: &Affine) -> bool {
        faces
            .iter()
            .any(|face| face.factors == claim.factors && face.constant <= claim.constant)
            || self
                .lowest(faces, claim)
                .is_none_or(|point| claim.at(&point) >= -1e-4)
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
        let mut space = Space {
            ranges: vec![(0.0, 10.0); 2],
            work: 0,
        };
        // x + 2y >= 8 and 3x + y >= 9 meet in (2, 3).
        let faces = [affine(1.0, 2.0, -8.0), affine(3.0, 1.0, -9.0)];
        let point = space.lowest(&faces, &affine(1.0, 1.0, 0.0)).unwrap();
        assert!(
            (point[0] - 2.0).abs() < 1e-9 && (point[1] - 3.0).abs() < 1e-9,
            "{point:?}"
        );
        assert!(
            space.implies(&faces, &affine(1.0, 1.0, -5.0))
                && !space.implies(&faces, &affine(1.0, 1.0, -5.1))
        );
        assert_eq!(
            space.lowest(&[affine(1.0, 1.0, -21.0)], &affine(0.0, 0.0, 0.0)),
            None
        );
    }
}
