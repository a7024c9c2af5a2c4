//! Weighs pilots against each other.
//!
//! Every method is unbiased, but a poor one keeps part of the answer in samples too rare to have been seen. It then
//! looks precise and comes out low. It cannot come out high in the same way: by Markov's inequality an estimate is k
//! times too high at most once in k runs. So of two that disagree, the lower is wrong.

use super::entrant::Entrant;
use super::pilot::{Lean, Reading};
use super::tuning::*;

impl Reading {
    /// By how many standard errors another estimate is the higher. Positive ones are compared by their logarithms,
    /// since an estimate that rests on a few samples may be many times too low, but never below 0.
    fn lies_below(&self, other: &Self) -> f64 {
        let (ours, theirs) = (self.estimate + self.unknown, other.estimate);
        if self.estimate > 0.0 && theirs > 0.0 {
            (theirs.ln() - ours.ln()) / self.error.hypot(other.error * (1.0 + other.error / 4.0))
        } else {
            (theirs - ours) / (self.error * self.estimate).hypot(other.error * theirs)
        }
    }

    /// The same in the direction in which this one may err.
    fn falls_short_of(&self, other: &Self) -> f64 {
        match self.lean {
            _ if self.is_guaranteed => 0.0,
            Lean::Low => self.lies_below(other),
            Lean::High => other.lies_below(self),
        }
    }

    fn gap(&self, other: &Self) -> f64 {
        self.lies_below(other).max(other.lies_below(self))
    }

    pub fn is_refuted_by(&self, other: &Self) -> bool {
        self.falls_short_of(other) > CONCLUSIVE
    }

    /// The work of a run, with a surcharge for all that it leaves in doubt.
    pub fn price(&self) -> f64 {
        let doubts = i32::from(!self.is_healthy)
            + i32::from(!self.is_believed)
            + 2 * i32::from(self.is_suspect);
        let discount = if self.is_guaranteed {
            WORTH_OF_A_GUARANTEE
        } else {
            1.0
        };
        (self.needed + LITTLE_WORK) * WORTH_OF_TRUST.powi(doubts) / discount
    }
}

/// Another entrant's reading.
#[derive(Clone, Copy)]
pub struct Opinion {
    pub of: usize,
    pub reading: Reading,
}

/// Entrants are named by their positions.
pub struct Judge<'a>(pub &'a [Entrant]);

impl Judge<'_> {
    fn opinions(&self) -> impl Iterator<Item = Opinion> {
        self.0.iter().enumerate().filter_map(|(of, entrant)| {
            let reading = entrant.reading?;
            Some(Opinion { of, reading })
        })
    }

    /// A pilot, perhaps of an offer that was dropped, which shows this entrant's to be wrong.
    pub fn refuter(&self, index: usize) -> Option<Opinion> {
        let reading = self.0[index].reading?;
        let dropped = self.0.iter().enumerate().flat_map(|(of, entrant)| {
            let readings = entrant.progress.dropped.iter();
            readings.map(move |&reading| Opinion { of, reading })
        });
        self.opinions()
            .chain(dropped)
            .find(|other| reading.is_refuted_by(&other.reading))
    }

    /// A pilot that suggests that this one is wrong, or that contradicts it and is not itself shown to be wrong.
    pub fn doubter(&self, index: usize) -> Option<Opinion> {
        let reading = self.0[index].reading?;
        let doubts = |other: &Opinion| {
            let contradicts = other.reading.is_believed && reading.gap(&other.reading) > CONCLUSIVE;
            reading.falls_short_of(&other.reading) > DOUBTFUL
                || contradicts && self.refuter(other.of).is_none()
        };
        self.refuter(index).or_else(|| self.opinions().find(doubts))
    }

    /// A doubter that the user should hear of.
    pub fn dissenter(&self, index: usize) -> Option<Opinion> {
        let reading = self.0[index].reading?;
        self.doubter(index).filter(|other| {
            let is_far = !(0.7..1.4).contains(&(other.reading.estimate / reading.estimate));
            is_far || reading.gap(&other.reading) > CONCLUSIVE
        })
    }

    /// An entrant of another family whose pilot agrees, and is sharp enough for that to count.
    pub fn witness(&self, index: usize) -> Option<usize> {
        let (reading, family) = (self.0[index].reading?, self.0[index].proposer.family());
        let agrees = |other: &Opinion| {
            self.0[other.of].proposer.family() != family
                && other.reading.error <= VAGUEST_WITNESS
                && !other.reading.is_suspect
                && reading.gap(&other.reading) <= DOUBTFUL
        };
        self.opinions().find(agrees).map(|other| other.of)
    }

    /// The price of its reading, with a surcharge if another doubts it.
    pub fn price(&self, index: usize) -> f64 {
        let doubts = 2 * i32::from(self.doubter(index).is_some());
        self.0[index].reading.map_or(f64::INFINITY, |reading| {
            reading.price() * WORTH_OF_TRUST.powi(doubts)
        })
    }

    /// The entrants that have met the event, the best first.
    pub fn ranking(&self) -> Vec<usize> {
        let mut ranked: Vec<usize> = self.opinions().map(|opinion| opinion.of).collect();
        ranked.sort_by_cached_key(|&index| {
            (self.refuter(index).is_some(), self.price(index).to_bits())
        });
        ranked
    }
}
