//! Where a path starts under a change of measure, or goes on after a shortcut.

use crate::guide::Start;
use crate::jit::Stream;

/// A distribution over states.
pub struct Starts {
    states: Vec<Vec<f64>>,
    /// The likelihood ratio of each.
    ratios: Vec<f64>,
    /// The chance of drawing each or an earlier one.
    sums: Vec<f64>,
}

impl Starts {
    /// Each is drawn in proportion to its weight.
    pub fn new(starts: &[Start]) -> Self {
        let possible = || starts.iter().filter(|start| start.weight > 0.0);
        let total: f64 = possible().map(|start| start.weight).sum();
        let add = |sum: &mut f64, start: &Start| {
            *sum += start.weight / total;
            Some(*sum)
        };
        Self {
            states: possible().map(|start| start.state.clone()).collect(),
            ratios: possible().map(|it| it.chance / it.weight * total).collect(),
            sums: possible().scan(0.0, add).collect(),
        }
    }

    /// The position of a state. `None` if there is none.
    pub fn draw(&self, stream: &mut Stream) -> Option<usize> {
        let last = self.sums.len().checked_sub(1)?;
        let point = if last == 0 { 0.0 } else { stream.uniform() };
        Some(self.sums[..last].partition_point(|&sum| sum < point))
    }

    pub fn len(&self) -> usize {
        self.states.len()
    }

    /// A state and its likelihood ratio.
    pub fn get(&self, position: usize) -> (&[f64], f64) {
        (&self.states[position], self.ratios[position])
    }
}
