//! The model's chain, truncated to the states of a region.

use super::Region;
use super::cycles::Cycles;
use crate::guide::tuning::region::SWEEP_WORK;
use crate::guide::{Changes, Jump, JumpChain, LOST, OUTSIDE, OUTSIDE_GOAL, Slices, States, Target};
use crate::numeric::{Cut, Effort};

pub struct Truncation {
    pub chain: JumpChain,
    /// The node of each of the target's starts.
    pub starts: Vec<usize>,
    pub changes: Changes,
    /// For each jump, the number of the change that it makes to the features.
    pub change_of: Vec<u32>,
    pub exits: Vec<ExitJump>,
    /// The states that the exits lead to, with nodes of their own.
    pub boundary: States,
    /// By a boundary node: the nodes in which a look ahead saw paths come back, with their chances.
    pub returns: Vec<Vec<(usize, f64)>>,
    pub cycles: Cycles,
}

/// A jump that leaves the region.
pub struct ExitJump {
    pub from: usize,
    /// A node of the boundary.
    pub to: usize,
    /// Its position among the chain's jumps.
    pub jump: usize,
    /// By how much a given guess changes along it.
    pub ratio: f64,
    /// The share of the answer that passes through it.
    pub flow: f64,
}

impl Truncation {
    pub fn new(target: &Target, slices: &Slices) -> Self {
        Self {
            chain: JumpChain::new(&target.until, slices, SWEEP_WORK),
            starts: Vec::new(),
            changes: Changes::default(),
            change_of: Vec::new(),
            exits: Vec::new(),
            boundary: States::new(target.model),
            returns: Vec::new(),
            cycles: Cycles::default(),
        }
    }
}

impl Region<'_> {
    /// The chain on the states that are held.
    pub(super) fn truncate(&mut self, effort: &mut Effort) -> Result<Truncation, Cut> {
        let mut new = Truncation::new(self.target, &self.slices);
        let (mut successor, mut before, mut after) = (Vec::new(), Vec::new(), Vec::new());
        for node in self.states.nodes() {
            let state = self.states.get(node);
            let labels = self.stepper.status(&state);
            if !labels.hold && !labels.vanishing {
                // It is held because it is a goal, which counts only while the window is open.
                let jump = Jump::new(LOST, Jump::NO_TRANSITION, 1.0);
                new.chain.jumps.push(jump);
                new.change_of.push(new.changes.between(&[], &[]));
                new.chain.end_node(None, true);
                continue;
            }
            self.stepper.expand(&state)?;
            self.features.measure(&state, &mut before);
            let total = self.stepper.total();
            for (transition, weight) in self.stepper.moves() {
                successor.clone_from(&state);
                self.stepper.apply(transition, &mut successor);
                let to = self.node(&successor).unwrap_or_else(|| {
                    new.exits.push(ExitJump {
                        from: node,
                        to: new.boundary.insert(&successor),
                        jump: new.chain.jumps.len(),
                        ratio: self.given_ratio(&state, &successor),
                        flow: 0.0,
                    });
                    let is_goal = self.stepper.status(&successor).is_won();
                    if is_goal { OUTSIDE_GOAL } else { OUTSIDE }
                });
                let jump = Jump::new(to, transition, weight / total);
                new.chain.jumps.push(jump);
                self.features.measure(&successor, &mut after);
                new.change_of.push(new.changes.between(&before, &after));
                effort.spend(100 + 2 * before.len())?;
            }
            new.chain
                .end_node((!labels.vanishing).then_some(total), labels.is_won());
            effort.spend(self.stepper.work())?;
        }

        for start in &self.target.starts {
            new.starts.push(self.node(&start.state).unwrap_or(LOST));
        }
        if !self.target.until.is_timed() {
            new.cycles = Cycles::of(&new.chain, effort)?;
        }
        Ok(new)
    }
}
