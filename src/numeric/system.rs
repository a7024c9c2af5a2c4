//! The equations of one strongly connected component, and the race between the two ways to solve them.

use super::components::Components;
use super::eliminate::Elimination;
use super::iterate::Iteration;
use super::wide::Wide;
use super::{Accuracy, Chain, Cut, Effort, Solution};

/// `x[i] = gain[i] + sum of chance * x[j]`, without self-loops.
///
/// Each state has two right-hand sides. The first is its gain. The second is its chance to leave the component; or, if
/// nothing leaves, its mean stay, and then the one unknown is the gain for each unit of time in the long run.
pub struct System {
    pub closed: bool,
    pub sides: Vec<[Wide; 2]>,
    ends: Vec<usize>,
    targets: Vec<u32>,
    chances: Vec<f64>,
}

/// Builds the systems of a chain's components.
pub struct Systems<'a> {
    chain: &'a Chain,
    components: &'a Components,
    /// Each state's position in its component.
    positions: Vec<u32>,
}

impl<'a> Systems<'a> {
    pub fn new(chain: &'a Chain, components: &'a Components) -> Self {
        let mut positions = vec![0; chain.states()];
        for members in components.iter() {
            members
                .iter()
                .zip(0..)
                .for_each(|(&member, position)| positions[member as usize] = position);
        }
        Self {
            chain,
            components,
            positions,
        }
    }

    /// `earned` is for each unit of time, and `values` holds what is gained by leaving to a state. The component must
    /// have a transition between different states.
    pub fn of(&self, members: &[u32], earned: Option<&[f64]>, values: &[f64]) -> System {
        let entries = members
            .iter()
            .map(|&member| self.chain.targets(member as usize).len())
            .sum();
        let mut system = System {
            closed: self.components.exits(self.chain, members).next().is_none(),
            sides: Vec::with_capacity(members.len()),
            ends: vec![0],
            targets: Vec::with_capacity(entries),
            chances: Vec::with_capacity(entries),
        };
        for state in members.iter().map(|&member| member as usize) {
            let total = self.chain.leaving(state);
            let mut gain = earned.map_or(Wide::ZERO, |earned| Wide::new(earned[state]));
            let mut second = f64::from(system.closed);
            for (target, rate) in self.chain.row(state).filter(|&(target, _)| target != state) {
                if self.components.together(state, target) {
                    system.targets.push(self.positions[target]);
                    system.chances.push((rate / total).max(f64::MIN_POSITIVE));
                } else {
                    gain += Wide::new(rate) * Wide::new(values[target]);
                    second += rate;
                }
            }
            system.ends.push(system.targets.len());
            system
                .sides
                .push([gain, Wide::new(second)].map(|side| side / Wide::new(total)));
        }
        system
    }
}

impl System {
    /// Up to this size, elimination is quick whatever the structure.
    const SMALL: usize = 100;

    pub fn len(&self) -> usize {
        self.sides.len()
    }

    pub fn entries(&self) -> usize {
        self.targets.len()
    }

    #[inline]
    pub fn row(&self, state: usize) -> impl ExactSizeIterator<Item = (usize, f64)> {
        let range = self.ends[state]..self.ends[state + 1];
        self.targets[range.clone()]
            .iter()
            .zip(&self.chances[range])
            .map(|(&target, &chance)| (target as usize, chance))
    }

    /// Adds a state's row times two vectors to `sums`.
    #[inline(always)]
    pub fn pull(
        &self,
        state: usize,
        mut sums: [f64; 2],
        value: impl Fn(usize) -> [f64; 2],
    ) -> [f64; 2] {
        let range = self.ends[state]..self.ends[state + 1];
        let (targets, chances) = (&self.targets[range.clone()], &self.chances[range]);
        for entry in 0..targets.len() {
            let (chance, next) = (chances[entry], value(targets[entry] as usize));
            sums = [sums[0] + chance * next[0], sums[1] + chance * next[1]];
        }
        sums
    }

    /// Iteration suits large systems that mix quickly, and elimination those that are thin or stiff. Neither trait
    /// shows in advance, so the two take turns with a doubling allowance. A closed system has a single value.
    pub fn solve(&self, accuracy: Accuracy, effort: &mut Effort) -> Result<Solution, Cut> {
        if self.len() <= Self::SMALL
            && let Some(solution) = Elimination::new(self).advance(u64::MAX, effort)?
        {
            return Ok(solution);
        }
        let is_thin = self.entries() <= 2 * self.len() || self.len() <= 10 * Self::SMALL;
        let mut rounds = if is_thin { 16 } else { 128 };
        let mut iteration = Iteration::new(self, &effort.cores);
        let mut elimination = None;
        let mut allowance = 0;
        loop {
            let before = effort.spent();
            if let Some(solution) = iteration.advance(rounds, accuracy, effort)? {
                return Ok(solution);
            }
            allowance += effort.spent() - before;
            let fits = Elimination::bytes(self.len(), self.entries()) < effort.memory / 2;
            if fits && iteration.rounds_left(accuracy) > 2.0 * rounds as f64 {
                let elimination = elimination.get_or_insert_with(|| Elimination::new(self));
                if let Some(solution) =
                    elimination.advance(allowance.min(effort.left() / 2), effort)?
                {
                    return Ok(solution);
                }
            }
            rounds = iteration.rounds();
        }
    }
}
