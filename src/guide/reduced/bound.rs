//! The condition under which a reduction bounds the weights: no state's expected guide rises in a step (Barbot 2014,
//! inequality 4.2).

use super::census::FIRST_LIVE;
use crate::model::Time;
use crate::numeric::{Chain, ChainBuilder};

/// The inequality often holds with equality, so one step may exceed it by this share, which covers the solver's error.
pub const TOLERANCE: f64 = 1e-7;
/// The excesses along a path add up to no more than this, which is added to the bound on the weights.
pub const SLACK: f64 = 1e-3;

/// Every way in which the full model can move, in terms of reduced states. A row stands for one or more full states.
#[derive(Clone, Default)]
pub struct Moves {
    /// Each row's reduced state, and the end of its moves.
    rows: Vec<(u32, usize)>,
    moves: Vec<Move>,
}

/// The rate of a move lies between these two, in every full state of its row.
#[derive(Clone, Copy)]
#[repr(C, packed(4))]
pub struct Move {
    pub target: u32,
    pub least: f64,
    pub most: f64,
}

impl Move {
    pub fn exactly(target: usize, rate: f64) -> Self {
        Self {
            target: target as u32,
            least: rate,
            most: rate,
        }
    }

    /// The rate that favours the goal the most.
    #[inline]
    fn boldest(&self, from: f64, values: &[f64]) -> f64 {
        if values[self.target as usize] >= from * (1.0 - TOLERANCE / 16.0) {
            self.most
        } else {
            self.least
        }
    }
}

impl Moves {
    pub fn push(&mut self, one: Move) {
        self.moves.push(one);
    }

    pub fn end_row(&mut self, state: usize) {
        self.rows.push((state as u32, self.moves.len()));
    }

    pub fn len(&self) -> usize {
        self.moves.len()
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.rows[..]) + size_of_val(&self.moves[..])
    }

    fn rows(&self) -> impl Iterator<Item = (usize, &[Move])> {
        let starts = [0].into_iter().chain(self.rows.iter().map(|row| row.1));
        self.rows
            .iter()
            .zip(starts)
            .map(|(&(state, end), start)| (state as usize, &self.moves[start..end]))
    }

    /// The greatest total rate of a full state.
    pub fn fastest(&self) -> f64 {
        self.rows()
            .map(|(_, moves)| moves.iter().map(|one| one.most).sum())
            .fold(0.0, f64::max)
    }

    /// The chain in which moves that raise `values` are as fast, and the others as slow, as they can be. The rows must
    /// be those of the live states, in order.
    pub fn boldest_chain(&self, time: Time, values: Option<&[f64]>) -> Chain {
        let mut chain = ChainBuilder::new(time);
        (0..FIRST_LIVE).for_each(|_| chain.end_row());
        for (state, moves) in self.rows() {
            for one in moves {
                chain.add(
                    one.target as usize,
                    values.map_or(one.most, |values| one.boldest(values[state], values)),
                );
            }
            chain.end_row();
        }
        chain.finish()
    }

    /// The first row whose expected value can rise, if the value also decays at the rate `decay(state)`.
    pub fn first_rise(&self, values: &[f64], decay: impl Fn(usize) -> f64) -> Option<usize> {
        self.rows().position(|(state, moves)| {
            let (reached, total) = weigh(moves, values[state], values);
            reached > (total + decay(state)) * values[state] * (1.0 + TOLERANCE) + f64::MIN_POSITIVE
        })
    }

    /// Whether one step of a chain that is uniformised at `rate` can lead to more in `later` than `earlier` promises.
    pub fn rises_in_step(&self, earlier: &[f64], later: &[f64], rate: f64) -> bool {
        self.rows().any(|(state, moves)| {
            let (reached, total) = weigh(moves, later[state], later);
            reached + (rate - total).max(0.0) * later[state]
                > rate * (earlier[state] * (1.0 + TOLERANCE) + 1e-300)
        })
    }
}

/// The sum of the boldest rates times their targets' values, and the sum of those rates.
#[inline]
fn weigh(moves: &[Move], from: f64, values: &[f64]) -> (f64, f64) {
    moves.iter().fold((0.0, 0.0), |(reached, total), one| {
        let rate = one.boldest(from, values);
        (reached + rate * values[one.target as usize], total + rate)
    })
}
