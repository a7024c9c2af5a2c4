//! The equations of a mesh, in terms of each state's cost: minus the logarithm of its chance.
//!
//! They are not linear, since a transition's successor has the mean cost of its corners. But the cost is also the least,
//! over all other chances for the transitions, of the Kullback-Leibler divergence from the true chances that a path
//! collects until it wins. So policy iteration solves them, with one linear system in each round.

use std::ops::Range;

use crate::guide::reduced::discount::decay;
use crate::guide::tuning::mesh::{ACCURACY, MOST_POLICIES, SETTLED};
use crate::guide::{FIRST_LIVE, ShortestPaths, WON, at_best, live_nodes, live_rows, only_node};
use crate::model::Time;
use crate::numeric::{Chain, Cut, Effort, Worth, expected};

/// The row of the starts comes just before that of the first live node.
const STARTS: usize = FIRST_LIVE - 1;

pub struct Equations {
    time: Time,
    /// From `STARTS` on: each node's terms, and whether it is vanishing.
    rows: Vec<(Range<usize>, bool)>,
    terms: Vec<Term>,
    corners: Vec<Corner>,
}

/// A transition. It has no corners if it has no chance.
struct Term {
    rate: f64,
    corners: Range<usize>,
}

pub struct Corner {
    pub node: usize,
    pub weight: f64,
}

/// The chain under other chances for the transitions, and its costs. Those are infinite where a node has no chance.
pub struct Policy {
    pub chain: Chain,
    pub costs: Vec<f64>,
}

impl Equations {
    pub fn new(time: Time) -> Self {
        Self {
            time,
            rows: vec![(0..0, false); STARTS],
            terms: Vec::new(),
            corners: Vec::new(),
        }
    }

    /// Adds a term to the current row, and gives the number of its corners.
    pub fn add(&mut self, rate: f64, corners: impl Iterator<Item = Corner>) -> usize {
        let first = self.corners.len();
        self.corners.extend(corners);
        let corners = first..self.corners.len();
        self.terms.push(Term { rate, corners });
        self.corners.len() - first
    }

    pub fn end_row(&mut self, is_vanishing: bool) {
        let first = self.rows.last().map_or(0, |(terms, _)| terms.end);
        self.rows.push((first..self.terms.len(), is_vanishing));
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.terms[..]) + size_of_val(&self.corners[..])
    }

    fn terms(&self, node: usize) -> &[Term] {
        &self.terms[self.rows[node].0.clone()]
    }

    fn corners(&self, term: &Term) -> impl Iterator<Item = &Corner> {
        let corners = self.corners[term.corners.clone()].iter();
        corners.filter(|corner| corner.weight > 0.0)
    }

    fn mean(&self, term: &Term, values: &[f64]) -> f64 {
        let parts = self.corners(term).map(|it| it.weight * values[it.node]);
        parts.reduce(|a, b| a + b).unwrap_or(f64::INFINITY)
    }

    /// Drops the corners that cannot win, and gives the policy that heads straight for the goal. `None` if no start
    /// leads there.
    pub fn first_policy(&mut self, effort: &mut Effort) -> Result<Option<Policy>, Cut> {
        let corners = |node: usize| self.terms(node).iter().flat_map(|term| self.corners(term));
        let edges = |node: usize| corners(node).map(|corner| (corner.node, 1.0));
        let steps = ShortestPaths::to(&only_node(self.rows.len(), WON), edges).distances;
        if steps[STARTS].is_infinite() {
            return Ok(None);
        }
        for term in &self.terms {
            let corners = &mut self.corners[term.corners.clone()];
            let kept = |corner: &Corner| corner.weight * f64::from(steps[corner.node].is_finite());
            let total = corners.iter().map(kept).sum::<f64>().max(f64::MIN_POSITIVE);
            for corner in corners {
                corner.weight = kept(corner) / total;
            }
        }

        let straight = |node: usize, shares: &mut Vec<f64>| {
            let terms = self.terms(node);
            let is_nearer = |&k: &usize| {
                self.corners(&terms[k])
                    .any(|it| steps[it.node] < steps[node])
            };
            let left = |k: usize| self.mean(&terms[k], &steps);
            let nearer = (0..terms.len()).filter(is_nearer);
            let best = nearer.min_by(|&a, &b| left(a).total_cmp(&left(b)));
            shares.extend((0..terms.len()).map(|k| f64::from(Some(k) == best)));
        };
        self.evaluate(0.0, straight, effort).map(Some)
    }

    /// The policy in which `share_out` gives a share to each of a node's terms.
    fn evaluate(
        &self,
        discount: f64,
        share_out: impl Fn(usize, &mut Vec<f64>),
        effort: &mut Effort,
    ) -> Result<Policy, Cut> {
        effort.spend(40 * (self.terms.len() + self.corners.len()))?;
        let (nodes, decay) = (self.rows.len(), decay(self.time, discount));
        let (mut rows, mut shares) = (live_rows(Time::Continuous), Vec::new());
        let mut divergences = vec![0.0; FIRST_LIVE];
        for (node, &(_, is_vanishing)) in self.rows.iter().enumerate().skip(FIRST_LIVE) {
            shares.clear();
            share_out(node, &mut shares);
            let rates: f64 = self.terms(node).iter().map(|term| term.rate).sum();
            let total = rates + if is_vanishing { 0.0 } else { decay };
            let (sum, mut divergence) = (shares.iter().sum::<f64>(), 0.0);
            let chances = shares.iter().map(|share| share / sum);
            for (term, chance) in self.terms(node).iter().zip(chances).filter(|it| it.1 > 0.0) {
                divergence += chance * libm::log(chance * total / term.rate);
                for corner in self.corners(term) {
                    rows.add(corner.node, chance * corner.weight);
                }
            }
            divergences.push(divergence.max(0.0));
            rows.end_row();
        }

        let (chain, mut ending) = (rows.finish(), vec![f64::INFINITY; nodes]);
        ending[WON] = 0.0;
        let worth = Worth {
            open: &live_nodes(nodes),
            ending,
            earned: Some(&divergences),
        };
        let work = 2000 * chain.transitions() as u64 + (1 << 24);
        let solve = |it: &mut Effort| expected(&chain, worth, f64::INFINITY, at_best(ACCURACY), it);
        let costs = effort.within(usize::MAX, work, solve)?.values;
        Ok(Policy { chain, costs })
    }

    /// Shares for a node's terms, in proportion to their rates times their chances. Gives the cost of a share of 1.
    fn tilt(&self, node: usize, costs: &[f64], shares: &mut Vec<f64>) -> f64 {
        let cost = |term: &Term| self.mean(term, costs) - libm::log(term.rate);
        shares.extend(self.terms(node).iter().map(cost));
        let least = shares.iter().copied().fold(f64::MAX, f64::min);
        shares
            .iter_mut()
            .for_each(|it| *it = libm::exp(least - *it));
        least
    }

    /// Improves a policy, with time discounted at this rate. Gives the logarithm of the chance at the start.
    pub fn solve(
        &self,
        policy: &mut Policy,
        discount: f64,
        effort: &mut Effort,
    ) -> Result<f64, Cut> {
        for _ in 0..MOST_POLICIES {
            let tilted =
                |node: usize, shares: &mut Vec<f64>| _ = self.tilt(node, &policy.costs, shares);
            let better = self.evaluate(discount, tilted, effort)?;
            let old = std::mem::replace(policy, better);
            let mut pairs = old.costs.iter().zip(&policy.costs);
            if pairs.all(|(old, new)| new == old || (new - old).abs() < SETTLED) {
                break;
            }
        }
        let mut shares = Vec::new();
        let least = self.tilt(STARTS, &policy.costs, &mut shares);
        Ok(libm::log(shares.iter().sum()) - least)
    }
}
