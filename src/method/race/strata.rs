//! Gives each stratum of an estimand a race of its own, and offers the mixture of the winners.

use super::offers::Offers;
use crate::halt::Halt;
use crate::method::estimand::Estimand;
use crate::method::mixture::{self, Component};
use crate::method::proposer::{Answer, Proposer};
use crate::method::refusal::Reason;
use crate::method::sampler::{RareStep, Sampler};
use crate::method::{Job, check};

impl Offers<'_> {
    /// Lets a proposer work on its subject. Attempts within a long deadline are chosen by themselves, since a whole
    /// sample takes long.
    pub(super) fn propose(
        &mut self,
        job: &Job<'_>,
        proposer: &dyn Proposer,
    ) -> Result<Option<Answer>, Halt> {
        let Some(renewal) = &job.estimand.renewal else {
            return proposer.propose(job, self);
        };
        let attempts = vec![Estimand::clone(&job.estimand)];
        match self.stratified(job, attempts, |job, offers| proposer.propose(job, offers))? {
            Some(sampler) => self.offer(sampler).map(|_| None),
            None if renewal.model.start() == job.model().start() => Ok(Answer::of_no_path(job)),
            None => Err(job.refuse(Reason::NoCycles)),
        }
    }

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
            let mut job = job.on(Estimand {
                is_partial: true,
                ..stratum
            });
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
            let hit = (chance > 0.0 && count > 1)
                .then(|| RareStep::new(ratio, chance, [own.mean / chance, 0.0], job.span()));
            pilot.sampler.profile.rare_steps.extend(hit);

            // What the method expects and its pilot lacks must come in hits that are rarer than one in a pilot.
            let unmet = (pilot.profile().rough_mean - 2.0 * own.mean.abs()).max(0.0);
            known += own.mean.abs() + unmet;
            components.push(Component {
                title: job.model().text(&job.estimand.aim()),
                size: libm::hypot(own.root_mean_square(), unmet * (own.count as f64).sqrt()),
                sampler: pilot.sampler,
            });
        }
        let mut mixture = mixture::of_strata(components);
        mixture
            .iter_mut()
            .for_each(|it| it.profile.rough_mean = known);
        Ok(mixture)
    }
}
