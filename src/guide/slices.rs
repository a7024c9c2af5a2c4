//! The times at which a guide to a timed event is tabulated. They crowd before a deadline, where chances change fastest.

use super::tuning::time::{COARSEST_SLICE, FINEST_SLICE, MOST_TICKS, SLICE_GROWTH, STEP_GROWTH};
use crate::model::{Expr, Input, Table, Time, Until};

#[derive(Clone, Debug)]
pub struct Slices {
    /// Rising from 0 to the last finite bound. The window's opening is one of them. Without bounds, just 0.
    pub times: Vec<f64>,
    /// The position of the window's opening.
    pub opening: usize,
    pub time: Time,
}

impl Slices {
    pub fn new(until: &Until, time: Time) -> Self {
        let mut times = vec![0.0];
        if until.from > 0.0 {
            extend(&mut times, until.from, time);
        }
        let opening = times.len() - 1;
        if until.to.is_finite() {
            extend(&mut times, until.to, time);
        }
        Self {
            times,
            opening,
            time,
        }
    }

    /// One slice, for factors that do not depend on the time. Only for a window that is open from the start.
    pub fn whole(until: &Until) -> Self {
        Self {
            times: vec![0.0, until.to],
            opening: 0,
            time: Time::Continuous,
        }
    }

    /// The position of the last time that is not after this one.
    pub fn position(&self, now: f64) -> usize {
        self.times.partition_point(|&time| time <= now).max(1) - 1
    }

    /// The position for `Input::Now`, from a table with evenly spaced ticks.
    pub fn position_now(&self) -> Expr {
        let horizon = self.times[self.times.len() - 1];
        let ticks = match self.time {
            _ if horizon == 0.0 => return 0.0.into(),
            Time::Discrete => horizon.min(MOST_TICKS),
            Time::Continuous => 4.0 / FINEST_SLICE,
        };
        let position = |tick: usize| self.position(tick as f64 * (horizon / ticks)) as f64;
        let table = Table::new((0..=ticks as usize).map(position).collect());
        Expr::lookup(&table, Expr::input(Input::Now) * (ticks / horizon))
    }

    /// From values at each time to values that stand for the whole slice after it: the geometric mean of its ends.
    pub fn averaged(&self, mut values: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
        // At a deadline the values are just 0 or 1, which says nothing about the slice before it.
        let is_inner = |&end: &usize| self.time == Time::Continuous && end != self.opening;
        for end in (1..values.len() - 1).filter(is_inner) {
            let (earlier, later) = values.split_at_mut(end);
            for (value, next) in earlier[end - 1].iter_mut().zip(&later[0]) {
                *value = value.sqrt() * next.sqrt();
            }
        }
        values
    }
}

/// Adds the times up to a deadline.
fn extend(times: &mut Vec<f64>, deadline: f64, time: Time) {
    let span = deadline - times[times.len() - 1];
    let (mut later, mut left) = (vec![deadline], 0.0_f64);
    loop {
        let (finest, coarsest) = (span * FINEST_SLICE, span * COARSEST_SLICE);
        left += match time {
            Time::Continuous => (left * SLICE_GROWTH).max(finest).min(coarsest),
            Time::Discrete => (left * STEP_GROWTH).floor().max(1.0),
        };
        if left >= span * (1.0 - FINEST_SLICE) || left == 0.0 {
            break;
        }
        later.push(deadline - left);
    }
    if span > 0.0 || time == Time::Continuous {
        times.extend(later.into_iter().rev());
    }
}
