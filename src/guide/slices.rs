//! The times at which a guide to a timed event is tabulated. They crowd before a deadline, where chances change fastest.

use crate::model::{Expr, Input, Table, Time, Until};

#[derive(Clone, Debug)]
pub struct Slices {
    /// Rising from 0 to the last finite bound. The window's opening is one of them. Without bounds, just 0.
    pub times: Vec<f64>,
    /// The position of the window's opening.
    pub opening: usize,
    pub time: Time,
}

/// The last slice before a deadline is this share of the time.
const FINEST: f64 = 1.0 / 1024.0;
const COARSEST: f64 = 1.0 / 24.0;

impl Slices {
    pub fn new(until: &Until, time: Time) -> Self {
        let mut slices = Self {
            times: vec![0.0],
            opening: 0,
            time,
        };
        if until.from > 0.0 {
            slices.extend_to(until.from);
            slices.opening = slices.times.len() - 1;
        }
        if until.to.is_finite() {
            slices.extend_to(until.to);
        }
        slices
    }

    /// One slice, for factors that do not depend on the time. Only for a window that is open from the start.
    pub fn whole(until: &Until) -> Self {
        Self {
            times: vec![0.0, until.to],
            opening: 0,
            time: Time::Continuous,
        }
    }

    fn extend_to(&mut self, deadline: f64) {
        let span = deadline - self.horizon();
        let mut times = vec![deadline];
        let mut left: f64 = 0.0;
        loop {
            left += match self.time {
                Time::Continuous => (left / 4.0).max(span * FINEST).min(span * COARSEST),
                Time::Discrete => (left / 32.0).floor().max(1.0),
            };
            if left >= span * (1.0 - FINEST) || left == 0.0 {
                break;
            }
            times.push(deadline - left);
        }
        if span > 0.0 || self.time == Time::Continuous {
            self.times.extend(times.into_iter().rev());
        }
    }

    pub fn horizon(&self) -> f64 {
        self.times[self.times.len() - 1]
    }

    /// The position of the last time that is not after `Input::Now`.
    pub fn position_now(&self) -> Expr {
        const MOST_CELLS: f64 = 65536.0;
        let horizon = self.horizon();
        let cells = if self.time == Time::Discrete {
            horizon.min(MOST_CELLS)
        } else {
            4.0 / FINEST
        };
        if horizon == 0.0 {
            return 0.0.into();
        }
        let position = |cell: usize| {
            self.times
                .partition_point(|&time| time <= cell as f64 * (horizon / cells))
                - 1
        };
        let table = Table::new(
            (0..=cells as usize)
                .map(|cell| position(cell) as f64)
                .collect(),
        );
        Expr::lookup(&table, Expr::input(Input::Now) * (cells / horizon))
    }

    /// From values at each time to values that stand for the whole slice after it.
    pub fn spread(&self, mut values: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
        if self.time == Time::Continuous {
            for position in 1..values.len() {
                // At a deadline the values are just 0 or 1, which says nothing about the slice before it.
                if position != self.opening && position + 1 != values.len() {
                    let (earlier, later) = values.split_at_mut(position);
                    earlier[position - 1]
                        .iter_mut()
                        .zip(&later[0])
                        .for_each(|(a, b)| *a = a.sqrt() * b.sqrt());
                }
            }
        }
        values
    }
}
