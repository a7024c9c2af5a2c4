//! Parts in which a delay of any distribution runs alone, from the moment at which its state is entered.
//!
//! Such a part is a semi-Markov process. Its shares of the long run are those of the Markov chain with the same jumps
//! and the same mean sojourn times, by the renewal-reward theorem.

use super::{
    Accuracy, Bracket, Chain, ChainBuilder, Clocked, Components, Cut, Effort, TINY, long_run,
};
use crate::model::{Distribution, Time};

/// The relative error of a mean or a distribution function, some of which rest on the error and gamma functions.
const SPECIAL_FUNCTIONS: f64 = 1e-9;

pub struct Renewal<'a> {
    clocked: &'a Clocked<'a>,
    /// For each state, the delay that ends it, unless rates do.
    delays: Vec<Option<&'a Distribution>>,
    /// Has the same jumps and mean sojourn times.
    twin: Chain,
}

impl<'a> Renewal<'a> {
    pub fn new(clocked: &'a Clocked<'a>) -> Result<Self, Cut> {
        let states = 0..clocked.space.len();
        let clock_of = |state: usize| clocked.steps(state).first().and_then(|step| step.clock);
        let watch_of = |state: usize| clock_of(state).map(|clock| &clocked.watches[clock.index()]);
        let mut twin = ChainBuilder::new(Time::Continuous);

        for state in states.clone() {
            let mean = watch_of(state).map_or(1.0, |watch| watch.delay.mean());
            if !mean.is_normal() {
                return Err(Cut::Unsuited("a delay has no finite, positive mean"));
            }

            for step in clocked.steps(state) {
                // A clock with a guard starts when the guard comes true, and again when it has fired.
                let is_fresh = clock_of(step.target).is_none_or(|next| {
                    clocked.watches[next.index()].running.is_some()
                        || step.touched >> next.0 & 1 == 1
                });
                if step.clock != clock_of(state) || !is_fresh {
                    return Err(Cut::Unsuited(
                        "a delay runs while something else can happen",
                    ));
                }
                twin.add(step.target, step.weight / mean);
            }
            twin.end_row();
        }

        let delays = states.map(|state| watch_of(state).map(|watch| &watch.delay));
        Ok(Self {
            clocked,
            delays: delays.collect(),
            twin: twin.finish(),
        })
    }

    /// Whether its chances may swing for ever, since some cycle has only delays with atoms.
    pub fn may_be_periodic(&self, effort: &mut Effort) -> Result<bool, Cut> {
        let has_atom = |state: &u32| self.delays[*state as usize].is_some_and(|it| it.atom() > 0.0);
        let components = Components::new(&self.twin, &vec![true; self.delays.len()], effort)?;
        let is_bottom = |members: &&[u32]| components.exits(&self.twin, members).next().is_none();

        let mut bottoms = components.iter().filter(is_bottom);
        Ok(bottoms.any(|members| members.len() > 1 && members.iter().all(has_atom)))
    }

    pub fn long_run(&self, values: &[f64], effort: &mut Effort) -> Result<Bracket, Cut> {
        let solution = long_run(&self.twin, values, Accuracy::FULL, effort)?;
        let mean = self.clocked.space.at_start(&solution);
        Ok(mean.widened(2.0 * SPECIAL_FUNCTIONS))
    }

    /// Whether all that can happen is one delay, as for a unit that fails for good.
    pub fn is_single_delay(&self) -> bool {
        let starts = self.clocked.space.starts[0].states.iter();
        starts.map(|&(state, _)| state as usize).all(|state| {
            let is_last = |target| self.clocked.steps(target).is_empty();
            is_last(state)
                || self.delays[state].is_some() && self.clocked.targets(state).all(is_last)
        })
    }

    /// The mean of values at a time, for a [single delay](Self::is_single_delay).
    pub fn at(&self, values: &[f64], time: f64) -> Bracket {
        let mut mean = Bracket::at(0.0);
        for &(state, chance) in &self.clocked.space.starts[0].states {
            let state = state as usize;
            let [over, running] = match self.delays[state] {
                Some(delay) => over_and_running(delay, time),
                None => [Bracket::at(0.0), Bracket::at(1.0)],
            };

            let steps = self.clocked.steps(state).iter();
            let after: f64 = steps.map(|step| step.weight * values[step.target]).sum();
            mean.low += chance * (over.low * after + running.low * values[state]);
            mean.high += chance * (over.high * after + running.high * values[state]);
        }
        mean
    }
}

/// The chances that a delay has ended by some time, and that it has not.
fn over_and_running(delay: &Distribution, time: f64) -> [Bracket; 2] {
    [delay.ln_cdf(time), delay.ln_tail(time)].map(|ln_chance| match libm::exp(ln_chance) {
        chance if chance < TINY && ln_chance.is_finite() => Bracket::of([0.0, TINY]),
        chance => Bracket::at(chance).widened(SPECIAL_FUNCTIONS),
    })
}
