//! Gives each stratum of an estimand a race of its own, and offers the mixture of the winners.

use std::sync::Arc;

use super::offers::Offers;
use crate::halt::Halt;
use crate::method::estimand::Estimand;
use crate::method::mixture::{self, Component};
use crate::method::proposer::Answer;
use crate::method::sampler::{RareStep, Sampler};
use crate::method::{Job, check};

impl Offers<'_> {
    /// The mixture of the best samplers that `propose` finds for the strata. `None` if no path leads into any.
    pub fn stratified(
        &mut self,
        job: &Job<'_>,
        strata: Vec<Estimand>,
        mut propose: impl FnMut(&Job<'_>, &mut Offers<'_>) -> Result<Option<Answer>, Halt>,
    ) -> Result<Option<Sampler>, Halt> {
        let count = strata.len();
        let (mut components, mut known) = (Vec::new(), 0.0);

        for (number, stratum) in (0..).zip(strata) {
            let mut job = job.on(Arc::new(stratum));
            job.seed = job.seed.child(number);
            job.memory /= count;
            job.choices.max_states = job.choices.max_states.map(|most| most.div_ceil(count));

            let mut offers = Offers::new(&job, None);
            offers.known = known;
            let proposed = propose(&job, &mut offers);
            self.progress.steps += offers.progress.steps;
            let Some(mut pilot) = offers.progress.best else {
                proposed?;
                continue;
            };
            if let Err(halt @ (Halt::Stopped | Halt::Failed(_))) = proposed {
                return Err(halt);
            }

            check::of_its_paths(&job, &pilot.sampler)?.record(&mut pilot.sampler.profile);
            pilot.sampler.profile.cost = pilot.cost();
            // A run may end before it has met a stratum whose samples seldom hit.
            let (own, ratio) = (pilot.rare_side(), pilot.profile().ratio);
            let chance = own.effective_count() / own.count as f64;
            let hit = (chance > 0.0)
                .then(|| RareStep::new(ratio, chance, [own.mean / chance, 0.0], job.span()));
            pilot.sampler.profile.rare_steps.extend(hit);

            known += pilot.rare_side().mean.abs();
            components.push(Component {
                title: job.model().text(&job.estimand.aim()),
                size: pilot.rare_side().root_mean_square(),
                sampler: pilot.sampler,
            });
        }
        Ok(mixture::of_strata(components))
    }
}
