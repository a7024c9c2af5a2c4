//! Sets of states that are bounded by linear inequalities.

/// An inequality that fails by less than this holds.
pub const TOLERANCE: f64 = 1e-7;

/// `factors · x + constant`
#[derive(Clone, Debug, PartialEq)]
pub struct Affine {
    pub factors: Vec<f64>,
    pub constant: f64,
}

/// The points at which each of some functions is at least zero.
#[derive(Clone, Debug, Default)]
pub struct Polyhedron {
    pub faces: Vec<Affine>,
}

impl Affine {
    pub fn constant(dimensions: usize, constant: f64) -> Self {
        let factors = vec![0.0; dimensions];
        Self { factors, constant }
    }

    /// How much it rises with a step.
    pub fn along(&self, step: &[f64]) -> f64 {
        self.factors.iter().zip(step).map(|(a, b)| a * b).sum()
    }

    pub fn at(&self, point: &[f64]) -> f64 {
        self.along(point) + self.constant
    }

    /// `self + times * other`
    pub fn plus(&self, times: f64, other: &Self) -> Self {
        let snapped = |value: f64| if value.abs() < 1e-11 { 0.0 } else { value };
        let pairs = self.factors.iter().zip(&other.factors);
        Self {
            factors: pairs.map(|(a, b)| snapped(a + times * b)).collect(),
            constant: snapped(self.constant + times * other.constant),
        }
    }

    pub fn scaled(&self, times: f64) -> Self {
        Self::constant(self.factors.len(), 0.0).plus(times, self)
    }

    pub fn shifted(&self, by: f64) -> Self {
        let (factors, constant) = (self.factors.clone(), self.constant + by);
        Self { factors, constant }
    }

    /// The face that holds where this one fails. Whole numbers that differ do so by much more than the margin.
    pub fn opposite(&self) -> Self {
        self.scaled(-1.0).shifted(-1e-3)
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
    pub fn cut(&mut self, mut face: Affine) {
        let sizes = face.factors.iter().map(|factor| factor.abs());
        let least = sizes.filter(|&size| size > 0.0).reduce(f64::min);
        if let Some(least) = least {
            face = face.scaled(1.0 / least);
        }
        // Points are whole numbers.
        if face.factors.iter().all(|factor| factor.fract() == 0.0) {
            face.constant = (face.constant + TOLERANCE).floor();
        }
        match self.faces.iter_mut().find(|it| it.factors == face.factors) {
            Some(known) => known.constant = known.constant.min(face.constant),
            None if least.is_some() || face.constant < 0.0 => self.faces.push(face),
            None => {}
        }
    }

    pub fn with(&self, faces: impl IntoIterator<Item = Affine>) -> Self {
        let mut part = self.clone();
        faces.into_iter().for_each(|face| part.cut(face));
        part
    }
}
