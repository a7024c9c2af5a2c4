//! The equations of a mesh, in terms of each state's cost: minus the logarithm of its chance.
//!
//! They are not linear, since a move's target has the mean cost of its corners. But the cost is also the least, over
//! all other chances for the moves, of the divergence from the true chances that a path collects until it wins. So
//! policy iteration solves them, with one linear system in each round.

use std::ops::Range;

use crate::guide::reduced::census::{FIRST_LIVE, WON};
use crate::model::Time;
use crate::numeric::{self, Accuracy, Chain, ChainBuilder, Cut, Effort, Worth};

const MOST_ROUNDS: usize = 40;
/// The rounds end when no cost changes by more than this.
const SETTLED: f64 = 0.01;

pub struct Equations {
    time: Time,
    /// The first row holds the starts, and each later one the moves of a live state.
    rows: Vec<Row>,
    moves: Vec<Move>,
    corners: Vec<(u32, f64)>,
}

struct Row {
    moves: Range<usize>,
    is_vanishing: bool,
}

struct Move {
    rate: f64,
    /// None if it has no chance.
    corners: Range<usize>,
}

pub struct Solver {
    equations: Equations,
    /// By a state's number. Infinite where it has no chance.
    pub costs: Vec<f64>,
    /// The chain under the latest policy.
    pub chain: Chain,
}

impl Equations {
    pub fn new(time: Time) -> Self {
        Self {
            time,
            rows: Vec::new(),
            moves: Vec::new(),
            corners: Vec::new(),
        }
    }

    pub fn add(&mut self, rate: f64, corners: &[(u32, f64)]) {
        self.moves.push(Move {
            rate,
            corners: self.corners.len()..self.corners.len() + corners.len(),
        });
        self.corners.extend_from_slice(corners);
    }

    pub fn end_row(&mut self, is_vanishing: bool) {
        let first = self.rows.last().map_or(0, |row| row.moves.end);
        self.rows.push(Row {
            moves: first..self.moves.len(),
            is_vanishing,
        });
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.moves[..]) + size_of_val(&self.corners[..])
    }

    fn states(&self) -> impl Iterator<Item = (usize, &Row)> {
        (FIRST_LIVE..).zip(&self.rows[1..])
    }

    fn corners(&self, one: &Move) -> impl Iterator<Item = (usize, f64)> {
        self.corners[one.corners.clone()]
            .iter()
            .filter(|corner| corner.1 > 0.0)
            .map(|&(state, weight)| (state as usize, weight))
    }

    fn mean(&self, one: &Move, values: &[f64]) -> f64 {
        self.corners(one)
            .map(|(state, weight)| weight * values[state])
            .reduce(|a, b| a + b)
            .unwrap_or(f64::INFINITY)
    }

    /// The fewest moves from each state to the goal.
    fn hops(&self) -> Vec<f64> {
        let mut sources = vec![Vec::new(); FIRST_LIVE + self.rows.len() - 1];
        for (state, row) in self.states() {
            let corners = self.moves[row.moves.clone()]
                .iter()
                .flat_map(|one| self.corners(one));
            corners.for_each(|(corner, _)| sources[corner].push(state));
        }
        let (mut hops, mut queue) = (
            vec![f64::INFINITY; sources.len()],
            std::collections::VecDeque::from([WON]),
        );
        hops[WON] = 0.0;
        while let Some(state) = queue.pop_front() {
            for &source in &sources[state] {
                if hops[source].is_infinite() {
                    hops[source] = hops[state] + 1.0;
                    queue.push_back(source);
                }
            }
        }
        hops
    }

    /// Starts from the policy that heads straight for the goal. `None` if no start leads there.
    pub fn solver(mut self, effort: &mut Effort) -> Result<Option<Solver>, Cut> {
        let hops = self.hops();
        for one in &self.moves {
            let corners = &mut self.corners[one.corners.clone()];
            corners
                .iter_mut()
                .filter(|corner| hops[corner.0 as usize].is_infinite())
                .for_each(|corner| corner.1 = 0.0);
            let total: f64 = corners.iter().map(|corner| corner.1).sum();
            corners
                .iter_mut()
                .filter(|_| total > 0.0)
                .for_each(|corner| corner.1 /= total);
        }
        if self.moves[self.rows[0].moves.clone()]
            .iter()
            .all(|start| self.mean(start, &hops).is_infinite())
        {
            return Ok(None);
        }
        let straight = |state: usize, moves: &[Move], shares: &mut Vec<f64>| {
            let nearer = (0..moves.len()).filter(|&k| {
                self.corners(&moves[k])
                    .any(|(corner, _)| hops[corner] < hops[state])
            });
            let best = nearer.min_by(|&a, &b| {
                self.mean(&moves[a], &hops)
                    .total_cmp(&self.mean(&moves[b], &hops))
            });
            shares.extend((0..moves.len()).map(|k| f64::from(Some(k) == best)));
        };
        let (costs, chain) = self.evaluate(0.0, straight, effort)?;
        Ok(Some(Solver {
            equations: self,
            costs,
            chain,
        }))
    }

    /// The costs under a policy, which gives a share to each of a state's moves.
    fn evaluate(
        &self,
        discount: f64,
        policy: impl Fn(usize, &[Move], &mut Vec<f64>),
        effort: &mut Effort,
    ) -> Result<(Vec<f64>, Chain), Cut> {
        effort.spend(40 * (self.moves.len() + self.corners.len()))?;
        let decay = if self.time == Time::Discrete {
            libm::expm1(discount)
        } else {
            discount
        };
        let (mut rows, mut shares) = (ChainBuilder::new(Time::Continuous), Vec::new());
        (0..FIRST_LIVE).for_each(|_| rows.end_row());
        let mut divergences = vec![0.0; FIRST_LIVE];
        for (state, row) in self.states() {
            let moves = &self.moves[row.moves.clone()];
            shares.clear();
            policy(state, moves, &mut shares);
            let total = moves.iter().map(|one| one.rate).sum::<f64>()
                + if row.is_vanishing { 0.0 } else { decay };
            let (sum, mut divergence) = (shares.iter().sum::<f64>(), 0.0);
            for (one, chance) in moves
                .iter()
                .zip(shares.iter().map(|share| share / sum))
                .filter(|pair| pair.1 > 0.0)
            {
                divergence += chance * libm::log(chance * total / one.rate);
                self.corners(one)
                    .for_each(|(corner, weight)| rows.add(corner, chance * weight));
            }
            divergences.push(divergence.max(0.0));
            rows.end_row();
        }
        let chain = rows.finish();
        let open: Vec<bool> = (0..chain.states())
            .map(|state| state >= FIRST_LIVE)
            .collect();
        let ending = (0..chain.states())
            .map(|state| if state == WON { 0.0 } else { f64::INFINITY })
            .collect();
        let worth = Worth {
            open: &open,
            ending,
            earned: Some(&divergences),
        };
        let solve = |effort: &mut Effort| {
            numeric::expected(
                &chain,
                worth,
                f64::INFINITY,
                Accuracy {
                    relative: 1e-6,
                    settles: true,
                },
                effort,
            )
        };
        let costs = effort
            .within(
                usize::MAX,
                2000 * chain.transitions() as u64 + (1 << 24),
                solve,
            )?
            .values;
        Ok((costs, chain))
    }
}

impl Solver {
    /// Gives the logarithm of the chance at the start, with time discounted at this rate.
    pub fn solve(&mut self, discount: f64, effort: &mut Effort) -> Result<f64, Cut> {
        let equations = &self.equations;
        // Gives the least cost of a move, and each move's share relative to that.
        let tilt = |moves: &[Move], costs: &[f64], shares: &mut Vec<f64>| {
            shares.extend(
                moves
                    .iter()
                    .map(|one| equations.mean(one, costs) - libm::log(one.rate)),
            );
            let least = shares.iter().copied().fold(f64::MAX, f64::min);
            shares
                .iter_mut()
                .for_each(|share| *share = libm::exp(least - *share));
            least
        };
        for _ in 0..MOST_ROUNDS {
            let (costs, chain) = equations.evaluate(
                discount,
                |_, moves, shares| _ = tilt(moves, &self.costs, shares),
                effort,
            )?;
            let is_settled = costs
                .iter()
                .zip(&self.costs)
                .all(|(new, old)| new == old || (new - old).abs() < SETTLED);
            (self.costs, self.chain) = (costs, chain);
            if is_settled {
                break;
            }
        }
        let mut shares = Vec::new();
        let least = tilt(
            &equations.moves[equations.rows[0].moves.clone()],
            &self.costs,
            &mut shares,
        );
        Ok(libm::log(shares.iter().sum()) - least)
    }
}
