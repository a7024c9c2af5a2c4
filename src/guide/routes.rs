//! A search that heads straight for a goal.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{Stepper, Target, distance};
use crate::jit::Function;
use crate::numeric::{Cut, Effort, Layout, StateTable};

/// Along a longer path, the detours may together be far likelier than the path itself.
const SHORT_PATH: usize = 12;

/// What one step of distance is worth in the search, as the logarithm of a chance.
const GREED: f64 = 24.0;

impl Target<'_> {
    /// Whether a few steps lead to the goal.
    pub fn is_near(&self, stepper: &mut Stepper, effort: &mut Effort) -> Result<bool, Cut> {
        Ok(direct_path(self, stepper, 16 * SHORT_PATH, effort)?
            .is_some_and(|path| path.len() <= SHORT_PATH))
    }
}

/// The states of a path to the goal, by a best-first search that values nearness above chance. `None` if it expands
/// `most` states in vain. The stepper may be that of another aim on the same model.
pub fn direct_path(
    aim: &Target,
    stepper: &mut Stepper,
    most: usize,
    effort: &mut Effort,
) -> Result<Option<Vec<Vec<f64>>>, Cut> {
    let measure =
        Function::compile(&[distance(&aim.until.goal), aim.lost(), aim.vanishing.clone()])?;
    let layout = Layout::new(aim.model);
    // For each state that was seen, the one before it and its surprise.
    let (mut states, mut found) = (
        StateTable::new(layout.words()),
        Vec::<(Option<usize>, f64)>::new(),
    );
    let mut queue = BinaryHeap::new();
    let mut next: Vec<_> = aim
        .starts
        .iter()
        .map(|start| (start.state.clone(), None, libm::log(start.chance).abs()))
        .collect();
    for _ in 0..=most {
        effort.spend(stepper.work() + 150 * next.len())?;
        for (state, before, surprise) in next.drain(..) {
            let mut measures = [0.0; 3];
            measure.call(&state, &mut measures);
            let [distance, lost, vanishing] = measures;
            if lost == 0.0 && states.insert(&layout.pack(&state)) == found.len() {
                found.push((before, surprise));
                if distance == 0.0 && vanishing == 0.0 {
                    let numbers: Vec<usize> =
                        std::iter::successors(Some(found.len() - 1), |&at| found[at].0).collect();
                    return Ok(Some(
                        numbers
                            .into_iter()
                            .rev()
                            .map(|number| layout.unpack(states.get(number)))
                            .collect(),
                    ));
                }
                queue.push(Reverse((
                    (GREED * distance + surprise).to_bits(),
                    found.len() - 1,
                )));
            }
        }
        let Some(Reverse((_, number))) = queue.pop() else {
            break;
        };
        let state = layout.unpack(states.get(number));
        stepper.expand(&state)?;
        let total = stepper.total();
        // A step is never so unlikely that it outweighs its progress.
        let surprise = |weight: f64| found[number].1 + libm::log(total / weight).min(GREED / 2.0);
        next.extend(stepper.moves().map(|(transition, weight)| {
            (
                stepper.target(transition, &state),
                Some(number),
                surprise(weight),
            )
        }));
    }
    Ok(None)
}
