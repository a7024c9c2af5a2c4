//! Whether a circuit can rise, or fall, as its parts move. A goal that never falls holds by a deadline exactly if it holds
//! at the deadline.

use super::circuit::{Circuit, Operator};
use super::part::Outcomes;
use crate::model::{Binary, Kind};

#[derive(Clone, Copy, Default)]
pub struct Trend {
    pub may_rise: bool,
    pub may_fall: bool,
}

impl Trend {
    pub fn of_step(before: f64, after: f64) -> Self {
        Self {
            may_rise: after > before,
            may_fall: after < before,
        }
    }

    pub fn or(self, other: Self) -> Self {
        Self {
            may_rise: self.may_rise || other.may_rise,
            may_fall: self.may_fall || other.may_fall,
        }
    }

    fn reversed(self) -> Self {
        Self {
            may_rise: self.may_fall,
            may_fall: self.may_rise,
        }
    }

    fn times(self, factor: f64) -> Self {
        if factor < 0.0 { self.reversed() } else { self }
    }

    fn either_way(self) -> Self {
        self.or(self.reversed())
    }
}

impl Circuit {
    pub fn trend(&self, outcomes: &[Outcomes]) -> Trend {
        let mut trends: Vec<Trend> = Vec::new();
        for node in &self.nodes {
            let inputs = || node.inputs.iter().map(|&input| trends[input]);
            let along = inputs().fold(Trend::default(), Trend::or);

            trends.push(match (&node.gate, node.expr.kind()) {
                (&Operator::Atom { leaf, position }, _) => outcomes[leaf].trends[position],
                (Operator::Leaf(_) | Operator::All | Operator::Any, _) => along,
                (Operator::Not, _) => along.reversed(),
                (Operator::Compare(it), _) if it.test != Binary::Equal => {
                    let terms = inputs()
                        .zip(&it.weights)
                        .map(|(trend, &by)| trend.times(by));
                    terms.fold(Trend::default(), Trend::or).reversed()
                }
                (Operator::Apply, Kind::Binary(Binary::Add | Binary::Min | Binary::Max, _)) => {
                    along
                }
                (Operator::Apply, Kind::Binary(Binary::Mul, factors))
                    if factors.iter().all(|factor| factor.bounds().low >= 0.0) =>
                {
                    along
                }
                _ => along.either_way(),
            });
        }
        trends[self.root()]
    }
}
