//! Where a biased path starts, or goes on after a shortcut.

use crate::guide::Start;
use crate::jit::Stream;

/// Draws one of some states by weight.
pub struct Lottery {
    /// Each with its likelihood ratio.
    states: Vec<(Vec<f64>, f64)>,
    sums: Vec<f64>,
}

impl Lottery {
    pub fn new(starts: &[Start]) -> Self {
        let possible = || starts.iter().filter(|start| start.weight > 0.0);
        let total: f64 = possible().map(|start| start.weight).sum();
        let add = |sum: &mut f64, start: &Start| {
            *sum += start.weight / total;
            Some(*sum)
        };
        Self {
            states: possible()
                .map(|start| (start.state.clone(), start.chance / start.weight * total))
                .collect(),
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

    pub fn state(&self, position: usize) -> (&[f64], f64) {
        (&self.states[position].0, self.states[position].1)
    }
}
