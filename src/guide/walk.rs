//! The random walk by which guides look at a model. It is far slower than a kernel, but shows every transition.

use super::{Start, Stepper};
use crate::jit::{Seed, Stream};
use crate::numeric::{Cut, Effort};

pub struct Walk<'a> {
    /// After a step, it still describes the state that was left.
    pub stepper: &'a mut Stepper,
    pub stream: Stream,
    pub state: Vec<f64>,
    /// The last step drew among the enabled transitions in proportion to these.
    pub shares: Vec<f64>,
}

impl<'a> Walk<'a> {
    /// Set `state` before the first step.
    pub fn new(stepper: &'a mut Stepper, seed: Seed) -> Self {
        Self {
            stepper,
            stream: Stream::new(seed),
            state: Vec::new(),
            shares: Vec::new(),
        }
    }

    pub fn has_ended(&self) -> bool {
        let labels = self.stepper.status(&self.state);
        labels.is_won() || labels.is_lost()
    }

    /// Takes a transition in proportion to a function of its weight. Gives its number and its weight, or `None` in a
    /// deadlock.
    pub fn step(&mut self, share: impl Fn(f64) -> f64, effort: &mut Effort) -> Taken {
        effort.spend(self.stepper.work())?;
        self.stepper.expand(&self.state)?;
        self.shares.clear();
        let weights = self.stepper.moves().map(|(_, weight)| weight);
        self.shares.extend(weights.map(share));
        Ok(self.take())
    }

    /// The same in proportion to its weight times a guide's value in the successor.
    pub fn guided_step(&mut self, guide: &mut Guess, effort: &mut Effort) -> Taken {
        effort.spend(self.stepper.work() + self.shares.len() * (80 + 6 * self.state.len()))?;
        self.stepper.expand(&self.state)?;
        self.shares.clear();
        for (transition, weight) in self.stepper.moves() {
            let successor = self.stepper.target(transition, &self.state);
            self.shares.push(weight * guide(&successor)?);
        }
        Ok(self.take())
    }

    /// Takes so many guided steps, on paths from the starts in turn. `note` sees each, with the state that it left.
    pub fn follow(
        &mut self,
        starts: &[Start],
        steps: usize,
        guide: &mut Guess,
        effort: &mut Effort,
        mut note: impl FnMut(&mut Self, &[f64]),
    ) -> Result<(), Cut> {
        let mut goes_on = false;
        for start in starts.iter().cycle().take(steps) {
            if !goes_on {
                self.state.clone_from(&start.state);
            }
            let from = self.state.clone();
            goes_on = guide(&from)? > 0.0 && !self.has_ended();
            goes_on = goes_on && self.guided_step(guide, effort)?.is_some();
            if goes_on {
                note(self, &from);
            }
        }
        Ok(())
    }

    fn take(&mut self) -> Option<(usize, f64)> {
        let point = self.stream.uniform() * self.shares.iter().sum::<f64>();
        let position = pick_at(self.shares.iter().copied(), point)?;
        let (transition, weight) = self.stepper.moves().nth(position)?;
        self.stepper.apply(transition, &mut self.state);
        Some((transition, weight))
    }
}

type Taken = Result<Option<(usize, f64)>, Cut>;
type Guess<'a> = dyn FnMut(&[f64]) -> Result<f64, Cut> + 'a;

/// The position of one of the weights, drawn in proportion to them.
pub fn pick(weights: impl Iterator<Item = f64>, total: f64, stream: &mut Stream) -> usize {
    pick_at(weights, stream.uniform() * total).unwrap_or(0)
}

/// The positive weight that covers a point when all lie end to end. The last one takes what rounding leaves over.
pub fn pick_at(weights: impl Iterator<Item = f64>, mut point: f64) -> Option<usize> {
    let mut last = None;
    for (position, weight) in weights.enumerate().filter(|&(_, weight)| weight > 0.0) {
        (point, last) = (point - weight, Some(position));
        if point < 0.0 {
            break;
        }
    }
    last
}
