//! Weighs pilots against each other.
//!
//! Every method is unbiased, but a poor one keeps part of the answer in samples too rare to have been seen. It then
//! looks precise and comes out low. It cannot come out high in the same way, so of two that disagree the lower is wrong.

use super::entry::Entry;
use super::pilot::{Lean, Reading};

/// A run that takes less work than this is as good as instant.
pub const LITTLE_WORK: f64 = 4e6;

/// A finite-sample guarantee is worth this factor in work, and so are healthy weights.
const WORTH_OF_A_GUARANTEE: f64 = 3.0;
const WORTH_OF_HEALTH: f64 = 4.0;

/// A pilot with a larger standard error is too vague to confirm another.
const VAGUEST_WITNESS: f64 = 0.25;

impl Reading {
    fn contradicts(&self, other: &Self) -> bool {
        self.interval.high < other.interval.low || other.interval.high < self.interval.low
    }

    pub fn is_refuted_by(&self, other: &Self) -> bool {
        !self.is_guaranteed
            && match self.lean {
                Lean::Low => self.interval.high < other.interval.low,
                Lean::High => other.interval.high < self.interval.low,
            }
    }

    /// The work of a run, with a surcharge for what it leaves in doubt.
    pub fn price(&self) -> f64 {
        let surcharge = |is_free: bool, factor: f64| if is_free { 1.0 } else { factor };
        (self.needed + LITTLE_WORK)
            * surcharge(self.is_guaranteed, WORTH_OF_A_GUARANTEE)
            * surcharge(self.is_healthy, WORTH_OF_HEALTH)
            * surcharge(self.is_believed, WORTH_OF_HEALTH)
            * surcharge(!self.is_suspect, WORTH_OF_HEALTH * WORTH_OF_HEALTH)
    }
}

pub struct Judge<'a>(pub &'a [Entry]);

impl Judge<'_> {
    fn readings(&self) -> impl Iterator<Item = (usize, &Reading)> {
        self.0.iter().enumerate().filter_map(|(index, entry)| Some((index, entry.reading.as_ref()?)))
    }

    /// An entry whose pilot shows that this one's is wrong.
    pub fn refuter(&self, index: usize) -> Option<usize> {
        let reading = self.0[index].reading?;
        self.readings().find(|(_, other)| reading.is_refuted_by(other)).map(|(other, _)| other)
    }

    /// An entry of another kin whose pilot agrees, and is sharp enough for that to count.
    pub fn witness(&self, index: usize) -> Option<usize> {
        let (reading, kin) = (self.0[index].reading?, self.0[index].candidate.kin());
        let agrees =
            |other: &Reading| other.error <= VAGUEST_WITNESS && !other.is_suspect && !other.contradicts(&reading);
        self.readings()
            .find(|(other, its)| self.0[*other].candidate.kin() != kin && agrees(its))
            .map(|(other, _)| other)
    }

    /// An entry that contradicts this one, and that nothing shows to be wrong.
    pub fn dissenter(&self, index: usize) -> Option<usize> {
        let reading = self.0[index].reading?;
        let dissents = |&(other, its): &(usize, &Reading)| its.contradicts(&reading) && self.refuter(other).is_none();
        self.readings().find(dissents).map(|(other, _)| other)
    }

    /// The entries that have met the event, the best first.
    pub fn ranking(&self) -> Vec<usize> {
        let mut ranked: Vec<(bool, f64, usize)> =
            self.readings().map(|(index, reading)| (self.refuter(index).is_some(), reading.price(), index)).collect();
        ranked.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        ranked.into_iter().map(|(_, _, index)| index).collect()
    }
}
