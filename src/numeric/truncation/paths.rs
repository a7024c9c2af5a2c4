//! What paths are worth inside the listed states, and what those that leave them can add.

use super::frontier::Frontier;
use crate::numeric::{Accuracy, Bracket, Cut, Effort, Solution, Worth, expected, expected_within};

/// Numbers for the listed states, and a zero for the rest.
pub fn extended(values: &[f64]) -> Vec<f64> {
    [values, &[0.0]].concat()
}

/// What never happens adds nothing, however much it would be worth.
pub fn product(chance: f64, worth: f64) -> f64 {
    if chance == 0.0 { 0.0 } else { chance * worth }
}

/// The paths through some open states up to a time.
pub struct Paths<'a> {
    pub frontier: &'a Frontier<'a>,
    pub open: &'a [bool],
    pub time: f64,
    pub accuracy: Accuracy,
}

impl Paths<'_> {
    pub fn worth(
        &self,
        ending: Vec<f64>,
        earned: Option<&[f64]>,
        endless: f64,
        effort: &mut Effort,
    ) -> Result<Solution, Cut> {
        let (space, open) = (&self.frontier.space, self.open);
        let worth = Worth {
            open,
            ending,
            earned,
        };
        if self.time == f64::INFINITY {
            return expected(&space.chain, worth, endless, self.accuracy, effort);
        }

        let starts: Vec<u32> = space.starts[0].states.iter().map(|start| start.0).collect();
        expected_within(
            &space.chain,
            worth,
            self.time,
            Some(&starts),
            self.accuracy,
            effort,
        )
    }

    pub fn earning(&self, rates: &[f64], effort: &mut Effort) -> Result<Solution, Cut> {
        self.worth(
            vec![0.0; self.open.len()],
            Some(&extended(rates)),
            0.0,
            effort,
        )
    }
}

/// What happens to the paths that leave the listed states and come back to a seed.
pub struct Excursions {
    /// From each state: the mean bound on the time until such a path is back, and the chance of leaving.
    lengths: Solution,
    chances: Option<Solution>,
}

impl Excursions {
    pub fn new(paths: &Paths, effort: &mut Effort) -> Result<Self, Cut> {
        let frontier = paths.frontier;
        let goes_on = frontier.seeds.iter().any(|&seed| paths.open[seed]);
        Ok(Self {
            lengths: paths.earning(&frontier.risks, effort)?,
            chances: goes_on
                .then(|| paths.earning(&frontier.leaks, effort))
                .transpose()?,
        })
    }

    /// The most that a path from any seed is worth. At the best seed, that is at most `a + chance * itself`.
    pub fn best_return(&self, inside: &Solution, factor: f64, seeds: &[usize]) -> f64 {
        let Some(chances) = &self.chances else {
            return 0.0;
        };
        let most =
            |solution: &Solution, seed: usize| solution.values[seed] * (1.0 + solution.error);

        let worth = |&seed: &usize| match 1.0 - most(chances, seed) {
            staying if staying > 0.0 => {
                (most(inside, seed) + factor * most(&self.lengths, seed)) / staying
            }
            _ => f64::INFINITY,
        };
        seeds.iter().map(worth).fold(0.0, f64::max)
    }

    /// The most that they add to a `mean` of what is earned inside.
    pub fn gap(
        &self,
        inside: &Solution,
        factor: f64,
        seeds: &[usize],
        mean: impl Fn(&Solution) -> Bracket,
    ) -> f64 {
        let chance = self
            .chances
            .as_ref()
            .map_or(0.0, |chances| mean(chances).high);
        factor * mean(&self.lengths).high + product(chance, self.best_return(inside, factor, seeds))
    }
}
