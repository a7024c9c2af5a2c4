//! The ways to a goal that has several alternatives, and a search that heads straight for a goal.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{Stepper, Target, alternatives, component_types, distance};
use crate::jit::Function;
use crate::model::{Expr, Until};
use crate::numeric::{Cut, Effort, Layout, StateTable};

const MOST_ROUTES: usize = 10;

/// Along a longer path, the detours may together be far likelier than the path itself.
const SHORT_PATH: usize = 12;

/// What one step of distance is worth in the search, as the logarithm of a chance.
const GREED: f64 = 24.0;

impl Target<'_> {
    /// Aims whose paths together are this one's, and of which no two share a path. Empty if there would be only one.
    pub fn routes(&self) -> Vec<Self> {
        let mut goals = alternatives(&self.until.goal);
        if goals.len() > MOST_ROUTES {
            let types = component_types(&self.until.goal);
            let together = types.len().div_ceil(MOST_ROUTES).max(1);
            goals = types
                .chunks(together)
                .map(|some| Expr::any(some.iter().map(|one| one.goal.clone())))
                .collect();
        }
        if goals.len() < 2
            || !self.is_reaching()
            || self.until.to < 0.0
            || self.until.goal.can_fail()
        {
            return Vec::new();
        }
        let route = |number: usize| {
            let goal = &goals[number] & !Expr::any(goals[..number].iter().cloned());
            Self {
                until: Until {
                    hold: &self.until.hold & !&self.until.goal,
                    goal,
                    ..self.until.clone()
                },
                ..self.clone()
            }
        };
        (0..goals.len()).map(route).collect()
    }

    pub fn routes_or_itself(&self) -> Vec<Self> {
        Some(self.routes())
            .filter(|routes| !routes.is_empty())
            .unwrap_or_else(|| vec![self.clone()])
    }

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
