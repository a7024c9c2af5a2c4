//! The condition under which a reduction bounds the weights: no state's expected guide rises in a step (Barbot 2014,
//! inequality 4.2).

use crate::guide::live_rows;
use crate::guide::tuning::reduced::TOLERANCE;
use crate::model::Time;
use crate::numeric::Chain;

/// What could show that the reduction bounds the model.
pub enum Certificate {
    None,
    /// The reduction is the model.
    Itself,
    /// The moves of every full state.
    Listed(Moves),
    /// The ranges of the rates out of each reduced state. The chain takes the most favourable.
    Ranges(Moves),
}

impl Certificate {
    pub fn moves(&self) -> Option<&Moves> {
        match self {
            Self::None | Self::Itself => None,
            Self::Listed(moves) | Self::Ranges(moves) => Some(moves),
        }
    }
}

/// Every way in which the full model can move, in terms of reduced states. A row stands for one or more full states.
#[derive(Clone, Default)]
pub struct Moves {
    /// Each row's node, and the end of its moves.
    rows: Vec<(u32, usize)>,
    moves: Vec<Move>,
}

/// The rate of a move lies between `least` and `most` in every full state of its row.
#[derive(Clone, Copy)]
#[repr(C, packed(4))]
struct Move {
    to: u32,
    least: f64,
    most: f64,
}

impl Move {
    /// The rate that favours the goal the most.
    #[inline]
    fn favourable(&self, from: f64, values: &[f64]) -> f64 {
        let rises = values[self.to as usize] >= from * (1.0 - TOLERANCE / 16.0);
        if rises { self.most } else { self.least }
    }
}

impl Moves {
    pub fn push(&mut self, to: usize, least: f64, most: f64) {
        let to = to as u32;
        self.moves.push(Move { to, least, most });
    }

    pub fn end_row(&mut self, node: usize) {
        self.rows.push((node as u32, self.moves.len()));
    }

    pub fn len(&self) -> usize {
        self.moves.len()
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.rows[..]) + size_of_val(&self.moves[..])
    }

    fn rows(&self) -> impl Iterator<Item = (usize, &[Move])> {
        let starts = [0].into_iter().chain(self.rows.iter().map(|row| row.1));
        let rows = self.rows.iter().zip(starts);
        rows.map(|(&(node, end), start)| (node as usize, &self.moves[start..end]))
    }

    /// The greatest total rate of a full state.
    pub fn fastest(&self) -> f64 {
        let total = |(_, moves): (usize, &[Move])| moves.iter().map(|one| one.most).sum();
        self.rows().map(total).fold(0.0, f64::max)
    }

    /// The chain in which moves that raise `values` are as fast, and the others as slow, as they can be. The rows must
    /// be those of the live nodes, in order.
    pub fn favourable_chain(&self, time: Time, values: Option<&[f64]>) -> Chain {
        let mut chain = live_rows(time);
        for (node, moves) in self.rows() {
            for one in moves {
                let rate = values.map_or(one.most, |values| one.favourable(values[node], values));
                chain.add(one.to as usize, rate);
            }
            chain.end_row();
        }
        chain.finish()
    }

    /// The first row whose expected value can rise, if the value also decays at the rate `decay(node)`.
    pub fn first_rise(&self, values: &[f64], decay: impl Fn(usize) -> f64) -> Option<usize> {
        self.rows().position(|(node, moves)| {
            let (reached, total) = weigh(moves, values[node], values);
            rises(reached, total + decay(node), values[node])
        })
    }

    /// Whether one step of a chain that is uniformised at `rate` can lead to more in `later` than `earlier` promises.
    pub fn rises_in_step(&self, earlier: &[f64], later: &[f64], rate: f64) -> bool {
        self.rows().any(|(node, moves)| {
            let (reached, total) = weigh(moves, later[node], later);
            reached + (rate - total).max(0.0) * later[node]
                > rate * (earlier[node] * (1.0 + TOLERANCE) + 1e-300)
        })
    }
}

/// Whether the sum of rates times their successors' values, over the sum of those rates, exceeds a state's own value.
pub fn rises(reached: f64, total: f64, value: f64) -> bool {
    reached > total * value * (1.0 + TOLERANCE) + f64::MIN_POSITIVE
}

/// The sum of the favourable rates times their successors' values, and the sum of those rates.
#[inline]
fn weigh(moves: &[Move], from: f64, values: &[f64]) -> (f64, f64) {
    moves.iter().fold((0.0, 0.0), |(reached, total), one| {
        let rate = one.favourable(from, values);
        (reached + rate * values[one.to as usize], total + rate)
    })
}
