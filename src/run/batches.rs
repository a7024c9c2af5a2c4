//! Numbered batches. The size and the random stream of each depend on its number, never on who draws it or when.

use serde::{Deserialize, Serialize};

use super::codes::NOT_A_NUMBER;
use crate::halt::{Halt, Stop};
use crate::jit::{ABREAST, Seed};
use crate::method::{Batch, Sampler, SharedWorker, Worker};
use crate::source::Diagnostic;
use crate::stats::{Nature, Tally};

/// Batches grow until they take this many steps, a few milliseconds, or hold as many samples as fit a core's cache.
const STEPS_IN_A_BATCH: f64 = 250_000.0;
const MOST_IN_A_BATCH: u64 = 1 << 15;

/// Kernels are fastest on several paths at once. Samples that take more steps than this come one by one all the same.
const LONGEST_ABREAST: f64 = 2e6;

/// Sizes double once in this many batches, so a run overshoots its end by at most a twelfth.
const BATCHES_TO_DOUBLE: u64 = 8;
const MOST_DOUBLINGS: u64 = 32;

/// From twice this number on, a batch is several of the largest size in one, and their count doubles whenever the number
/// has. So one thread can take in what thousands draw, and a short run still ends promptly.
const BATCHES_FOR_A_PART: u64 = 2048;
const MOST_PARTS: u64 = 64;

/// Which batches there are, and how large.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Schedule {
    pub first: u64,
    /// The number after the last.
    pub end: u64,
    smallest: u64,
    largest: u64,
    most_parts: u64,
    /// What the last batch lacks of its usual size.
    shortfall: u64,
}

impl Schedule {
    /// Batches without end, for samples that take `cost` steps.
    pub fn endless(first: u64, cost: f64) -> Self {
        let fewest = if cost < LONGEST_ABREAST {
            ABREAST as u64
        } else {
            1
        };
        let largest = ((STEPS_IN_A_BATCH / cost) as u64)
            .clamp(fewest, MOST_IN_A_BATCH)
            .next_multiple_of(fewest);
        let most_parts = ((MOST_PARTS as f64 * STEPS_IN_A_BATCH / (largest as f64 * cost)).round()
            as u64)
            .clamp(1, MOST_PARTS);
        Self {
            first,
            end: u64::MAX,
            smallest: 1,
            largest,
            most_parts,
            shortfall: 0,
        }
    }

    /// The same with no batch smaller than this.
    pub fn no_smaller_than(self, smallest: u64) -> Self {
        Self {
            smallest,
            largest: self.largest.max(smallest),
            ..self
        }
    }

    /// The first batches that hold exactly this many samples.
    pub fn exactly(self, mut samples: u64) -> Self {
        let mut end = self.first;
        loop {
            let (size, alike) = (self.usual_size(end), Self::next_change(end) - end);
            if samples.div_ceil(size) <= alike || end + alike == u64::MAX {
                return Self {
                    end: end.saturating_add(samples.div_ceil(size)),
                    shortfall: (size - samples % size) % size,
                    ..self
                };
            }
            (samples, end) = (samples - size * alike, end + alike);
        }
    }

    /// The next batch that may have another size.
    fn next_change(number: u64) -> u64 {
        match number {
            _ if number < BATCHES_TO_DOUBLE * MOST_DOUBLINGS => number + 1,
            _ if number < BATCHES_FOR_A_PART * MOST_PARTS => (number + 1).next_power_of_two(),
            _ => u64::MAX,
        }
    }

    /// The first whole batches that hold this many samples.
    pub fn at_least(self, samples: u64) -> Self {
        Self {
            shortfall: 0,
            ..self.exactly(samples)
        }
    }

    fn usual_size(self, number: u64) -> u64 {
        let doublings = (number / BATCHES_TO_DOUBLE).min(MOST_DOUBLINGS);
        let parts = self
            .most_parts
            .min(1 << (number / BATCHES_FOR_A_PART).max(1).ilog2());
        parts
            * (((BATCHES_TO_DOUBLE + number % BATCHES_TO_DOUBLE) << doublings) / 4)
                .next_multiple_of(ABREAST as u64)
                .clamp(self.smallest, self.largest)
    }

    pub fn size(self, number: u64) -> u64 {
        self.usual_size(number)
            - if number + 1 == self.end {
                self.shortfall
            } else {
                0
            }
    }
}

/// Names a run of batches so that any thread or rank can draw them.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stream {
    pub seed: u64,
    pub measure: usize,
    /// How many methods gave way before this one. Each has random numbers of its own.
    pub fallbacks: u32,
    pub schedule: Schedule,
    pub count_weights: bool,
}

/// The summary of one batch.
pub struct Drawn {
    pub tally: Tally,
    /// Says how a sample broke the bound that the method claimed.
    pub broken_bound: Option<Diagnostic>,
}

/// One thread's means to draw batches.
pub struct Drawer<'a> {
    worker: Box<dyn Worker + 'a>,
    /// Draws the batches before this number, whose paths other properties use too.
    shared: Option<(SharedWorker<'a>, u64)>,
    batch: Batch,
    nature: Nature,
    stream: Stream,
}

impl<'a> Drawer<'a> {
    pub fn new(sampler: &'a Sampler, stream: Stream) -> Self {
        let from_the_start = Schedule::endless(0, sampler.profile.cost);
        let shared = sampler
            .share
            .as_ref()
            .map(|share| (share.worker(), from_the_start.at_least(share.samples()).end));
        Self {
            worker: sampler.worker(),
            shared,
            batch: Batch::default(),
            nature: sampler.profile.nature(),
            stream,
        }
    }

    pub fn draw(&mut self, number: u64, stop: &Stop) -> Result<Drawn, Halt> {
        let Stream {
            seed,
            measure,
            fallbacks,
            schedule,
            ..
        } = self.stream;
        let seed = Seed::new(seed)
            .named("run")
            .child(measure as u64)
            .child(fallbacks.into())
            .child(number);
        let size = schedule.size(number);
        let mut whole = self.draw_part(number, seed, size.min(schedule.largest), stop)?;
        for part in 1..size.div_ceil(schedule.largest) {
            let count = (size - part * schedule.largest).min(schedule.largest);
            let drawn = self.draw_part(number, seed.named("part").child(part), count, stop)?;
            whole.tally.merge(&drawn.tally);
            whole.broken_bound = whole.broken_bound.or(drawn.broken_bound);
        }
        Ok(whole)
    }

    fn draw_part(
        &mut self,
        number: u64,
        seed: Seed,
        count: u64,
        stop: &Stop,
    ) -> Result<Drawn, Halt> {
        let count = count as usize;
        self.batch.clear();
        let tally = match &mut self.shared {
            Some((shared, end)) if number < *end => shared.draw(seed, count, stop)?,
            _ => {
                self.batch.draw(&mut *self.worker, seed, count, stop)?;
                Tally::of(self.batch.draws(), &self.nature)
            }
        };
        let mut tally = tally.ok_or_else(|| {
            Diagnostic::new(NOT_A_NUMBER, "a sample's value is not a number")
                .help("look for a reward that can overflow, or that is infinite in some state")
        })?;
        if self.stream.count_weights && self.nature.weighted {
            tally.count_weights(&self.batch.values);
        }
        Ok(Drawn {
            tally,
            broken_bound: self.batch.broken_bound.take(),
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn a_bounded_schedule_holds_the_samples_asked_for(first in prop_oneof![0..300u64, 4000..4100u64, 131_000..131_100u64], cost in 1.0..1e6f64, samples in 1..500_000u64) {
            let schedule = Schedule::endless(first, cost).exactly(samples);
            let sizes: Vec<u64> = (schedule.first..schedule.end).map(|number| schedule.size(number)).collect();
            prop_assert_eq!(sizes.iter().sum::<u64>(), samples);
            prop_assert!(!sizes.contains(&0));
        }
    }
}
