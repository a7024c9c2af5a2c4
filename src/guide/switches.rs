//! Finds switches: rare steps that bring the goal no nearer, but change the rates on the way there.
//!
//! A server's breakdown is one. A queue may fill far more often after it than by a run of arrivals, and yet no search
//! that heads for the goal has a reason to take it.

use std::collections::BTreeSet;

use super::routes::direct_path;
use super::{Stepper, Target};
use crate::model::{Transition, Trigger, VariableId};
use crate::numeric::{Cut, Effort};

/// Pilots come across a step that is likelier than this.
const RARE: f64 = 1e-3;

/// The states that the search for each route may expand.
const MOST_STATES: usize = 1 << 12;

fn written(transition: &Transition) -> BTreeSet<VariableId> {
    transition.updates.iter().map(|(id, _)| *id).collect()
}

impl Target<'_> {
    /// The numbers of the transitions that are rare along a route of likely steps. Where the route has rare steps of
    /// its own, a search by chance weighs one against another, and needs no help. None writes a `heeded` variable.
    pub fn switches(
        &self,
        routes: &[Self],
        heeded: &[VariableId],
        effort: &mut Effort,
    ) -> Result<Vec<usize>, Cut> {
        let candidates = self.slow_and_aside(
            &self
                .until
                .goal
                .variables()
                .iter()
                .chain(heeded)
                .copied()
                .collect(),
        );
        if candidates.is_empty() {
            return Ok(candidates);
        }
        let (mut stepper, mut found) = (Stepper::new(self)?, BTreeSet::new());
        for route in routes {
            let Some(path) = direct_path(route, &mut stepper, MOST_STATES, effort)? else {
                continue;
            };
            let (mut greatest, mut is_likely) = (vec![0.0_f64; self.transitions.len()], true);
            for step in path.windows(2) {
                stepper.expand(&step[0])?;
                let (total, mut onward) = (stepper.total(), 0.0);
                for (transition, weight) in stepper.moves() {
                    greatest[transition] = greatest[transition].max(weight / total);
                    onward += if stepper.target(transition, &step[0]) == step[1] {
                        weight / total
                    } else {
                        0.0
                    };
                }
                is_likely &= onward > RARE;
            }
            // In a state where little else can happen, even a slow step has a fair share.
            let is_rare =
                |&number: &usize| greatest[number] > 0.0 && greatest[number] <= 10.0 * RARE;
            found.extend(
                candidates
                    .iter()
                    .copied()
                    .filter(is_rare)
                    .filter(|_| is_likely),
            );
        }
        Ok(found.into_iter().collect())
    }

    /// The slow transitions that write nothing that is `known`, but something that governs another variable.
    fn slow_and_aside(&self, known: &BTreeSet<VariableId>) -> Vec<usize> {
        let timed = || {
            self.transitions
                .iter()
                .enumerate()
                .filter(|(_, it)| it.trigger == Trigger::Rate)
        };
        let speeds = timed()
            .map(|(_, it)| it.weight.bounds().high)
            .filter(|speed| speed.is_finite());
        let slow = RARE * speeds.fold(0.0, f64::max);
        let aside: Vec<(usize, BTreeSet<VariableId>)> = timed()
            .filter(|(_, it)| it.weight.bounds().high <= slow)
            .map(|(number, it)| (number, written(it)))
            .filter(|(_, writes)| writes.is_disjoint(known))
            .collect();
        let mut governing = BTreeSet::new();
        for transition in self.transitions.iter().filter(|_| !aside.is_empty()) {
            let writes = written(transition);
            let others = |id: &VariableId| writes.iter().any(|other| other != id);
            governing.extend(transition.weight.variables().into_iter().filter(others));
        }
        aside
            .into_iter()
            .filter(|(_, writes)| !writes.is_disjoint(&governing))
            .map(|(number, _)| number)
            .collect()
    }
}
