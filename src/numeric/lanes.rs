//! Gauss-Seidel sweeps over a large system, in lanes that can run side by side.
//!
//! The states are cut into *windows*, which are swept one after another, and each window into *lanes*. A lane sees the new
//! values of earlier windows and its own, and the old values of the other lanes. The cut depends on the system alone.

use super::Cores;
use super::system::System;

const LANES: usize = 16;

/// A shorter lane is over before another thread has woken.
const SHORTEST_LANE: usize = 4096;

/// The cuts are compared on the rows of so many states.
const SAMPLED_ROWS: usize = 4096;

pub struct Lanes {
    lane: usize,
    /// The new values of one window. It is empty for a system that is swept in place.
    fresh: Vec<[f64; 2]>,
}

impl Lanes {
    /// Takes the cut in which the fewest entries lead to another lane of their window.
    pub fn new(system: &System) -> Self {
        let halved = |lane: &usize| Some(lane.div_ceil(2));
        let lanes = std::iter::successors(Some(system.len().div_ceil(LANES)), halved);
        let crossings = |&lane: &usize| {
            let states = (0..system.len()).step_by(1 + system.len() / SAMPLED_ROWS);
            let pairs =
                states.flat_map(|from| system.row(from).map(move |to| (from / lane, to.0 / lane)));
            pairs
                .filter(|(from, to)| from != to && from / LANES == to / LANES)
                .count()
        };

        let lane = lanes
            .take_while(|&lane| lane >= SHORTEST_LANE)
            .min_by_key(crossings);
        Self {
            lane: lane.unwrap_or(0),
            fresh: vec![[0.0; 2]; LANES * lane.unwrap_or(0)],
        }
    }

    /// Gives each state the value `finish(old, sides + row * values)`. A backward sweep adds the results to `sums`.
    #[inline]
    pub fn run(
        &mut self,
        cores: &Cores,
        system: &System,
        values: &mut [[f64; 2]],
        mut sums: Option<&mut [[f64; 2]]>,
        sides: impl Fn(usize) -> [f64; 2] + Sync,
        finish: impl Fn([f64; 2], [f64; 2]) -> [f64; 2] + Sync,
    ) {
        let is_backward = sums.is_some();
        let nth = |position: usize, count: usize| {
            if is_backward {
                count - 1 - position
            } else {
                position
            }
        };
        let add =
            |sum: &mut [f64; 2], value: [f64; 2]| *sum = [sum[0] + value[0], sum[1] + value[1]];

        if self.fresh.is_empty() {
            let count = values.len();
            for state in (0..count).map(|position| nth(position, count)) {
                let pulled = system.pull(state, sides(state), |target| values[target]);
                values[state] = finish(values[state], pulled);
                if let Some(sums) = &mut sums {
                    add(&mut sums[state], values[state]);
                }
            }
            return;
        }

        let (lane, width) = (self.lane, self.fresh.len());
        let windows = values.len().div_ceil(width);
        for first in (0..windows).map(|position| nth(position, windows) * width) {
            let window = first..values.len().min(first + width);
            let (fresh, old) = (&mut self.fresh[..window.len()], &*values);

            cores.each(fresh.chunks_mut(lane).enumerate(), |(index, own)| {
                let (start, count) = (first + index * lane, own.len());
                own.copy_from_slice(&old[start..start + count]);
                for position in (0..count).map(|position| nth(position, count)) {
                    let value = |target: usize| match own.get(target.wrapping_sub(start)) {
                        Some(value) => *value,
                        None => old[target],
                    };
                    let pulled = system.pull(start + position, sides(start + position), value);
                    own[position] = finish(own[position], pulled);
                }
            });

            let mut sums = sums
                .as_mut()
                .map(|sums| sums[window.clone()].chunks_mut(lane));
            let lanes = values[window].chunks_mut(lane).zip(fresh.chunks(lane));
            let lanes = lanes.map(|lane| (lane, sums.as_mut().and_then(Iterator::next)));
            cores.each(lanes, |((values, fresh), sums)| {
                values.copy_from_slice(fresh);
                sums.into_iter()
                    .flatten()
                    .zip(fresh)
                    .for_each(|(sum, &value)| add(sum, value));
            });
        }
    }
}
