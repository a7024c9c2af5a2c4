//! A small chain that stands for the model, and its solution as a guide.

use super::bound::{Certificate, rises};
use super::classifier::Classifier;
use super::discount::{best_discount, decay};
use super::exploration::Exploration;
use crate::guide::tuning::reduced::{BOUND_ACCURACY, COARSE, MOST_POLICIES, SETTLED, ZERO_SHARE};
use crate::guide::{FIRST_LIVE, FLOOR, LOST, OUTSIDE, StateIndex, WON};
use crate::guide::{killed, variables, win_chances};
use crate::halt::Halt;
use crate::jit::Function;
use crate::model::{Expr, VariableId};
use crate::numeric::{Accuracy, Chain, Cut, Effort};

pub struct Reduction {
    /// For `seldom explain`.
    pub description: String,
    pub chain: Chain,
    is_vanishing: Vec<bool>,
    /// Finds the node of a live full state.
    pub(super) index: StateIndex,
    /// True, but with checks that fail in a full state that has no reduced one.
    pub is_mapped: Expr,
    pub certificate: Certificate,
    /// A zero in the solution means that the full model cannot win either.
    pub has_true_zeros: bool,
    /// A slightly smaller reduction of the same kind. If this one's answer is much greater, then the ways to the goal
    /// that matter lie beyond both.
    pub(super) smaller: Option<Box<Reduction>>,
}

pub struct Solved {
    pub values: Vec<f64>,
    pub discount: f64,
    /// The mean of the values where paths start.
    pub at_start: f64,
    pub is_bound: bool,
}

impl Reduction {
    pub fn new(description: String, found: Exploration, chain: Chain, index: StateIndex) -> Self {
        Self {
            description,
            chain,
            is_vanishing: found.is_vanishing,
            index,
            is_mapped: true.into(),
            certificate: Certificate::None,
            has_true_zeros: false,
            smaller: None,
        }
    }

    /// The model as its own reduction.
    pub fn whole(full: &Classifier, effort: &mut Effort) -> Result<Self, Cut> {
        let mut exploration = Exploration::new(full);
        let chain = exploration.chain(|_| {}, effort)?;
        let index = exploration.index_by_mapping(&variables(full.model));
        let description = "the model itself, which is small enough".to_owned();
        Ok(Self {
            certificate: Certificate::Itself,
            has_true_zeros: true,
            ..Self::new(description, exploration, chain, index)
        })
    }

    pub fn states(&self) -> usize {
        self.chain.states() - FIRST_LIVE
    }

    /// Those of the full model that it does not forget.
    pub fn variables(&self) -> Vec<VariableId> {
        self.index.variables()
    }

    /// The node of a full state.
    pub fn number(&self, full: &Classifier) -> Expr {
        let live = self.index.lookup(|node| node as f64);
        full.by_class(WON as f64, LOST as f64, live)
    }

    /// The nodes in which paths start, with their chances.
    pub fn starts(&self, full: &Classifier) -> Result<Vec<(usize, f64)>, Halt> {
        let node = Function::compile(&[self.number(full)])?;
        let starts = full.starts().iter();
        let nodes = starts.map(|start| (node.value(&start.state) as usize, start.chance));
        Ok(nodes.collect())
    }

    /// Whether the smaller reduction has much less chance.
    pub fn is_too_small(
        &self,
        full: &Classifier,
        solved: &Solved,
        effort: &mut Effort,
    ) -> Result<bool, Cut> {
        let Some(smaller) = &self.smaller else {
            return Ok(false);
        };
        let values = smaller.values(solved.discount, COARSE, effort)?;
        Ok(solved.at_start > SETTLED * mean(&smaller.starts(full)?, &values))
    }

    fn decay(&self, node: usize, discount: f64) -> f64 {
        decay(self.chain.time, discount) * f64::from(!self.is_vanishing[node])
    }

    /// The discounted chance to win from each node, to a relative accuracy.
    pub fn values(
        &self,
        discount: f64,
        accuracy: f64,
        effort: &mut Effort,
    ) -> Result<Vec<f64>, Cut> {
        let decay = |node: usize| self.decay(node, discount);
        let decaying = (discount > 0.0).then(|| killed(&self.chain, LOST, decay));
        let chain = decaying.as_ref().unwrap_or(&self.chain);
        effort.spend(10 * self.chain.transitions())?;
        let work = 4000 * self.chain.transitions() as u64 + (1 << 26);
        win_chances(chain, accuracy, work, effort)
    }

    /// Whether the certificate shows that these values bound the model's.
    fn is_bound(&self, values: &[f64], discount: f64) -> bool {
        let decay = |node: usize| self.decay(node, discount);
        let rises_in_chain = |node: usize| {
            let row = self.chain.row(node);
            let reached = row.clone().map(|(to, rate)| rate * values[to]).sum();
            let total: f64 = row.map(|(_, rate)| rate).sum();
            rises(reached, total + decay(node), values[node])
        };
        match (&self.certificate, self.certificate.moves()) {
            (Certificate::Itself, _) => !(FIRST_LIVE..values.len()).any(rises_in_chain),
            (_, moves) => moves.is_some_and(|moves| moves.first_rise(values, decay).is_none()),
        }
    }

    /// Where rates have ranges, policy iteration looks for the most favourable ones.
    pub fn solve(&mut self, full: &Classifier, effort: &mut Effort) -> Result<Solved, Cut> {
        let starts = self.starts(full)?;
        let discount = best_discount(full, |discount| {
            let values = self.values(discount, COARSE, effort)?;
            Ok(libm::log(mean(&starts, &values)))
        })?;
        let accuracy = match self.certificate {
            Certificate::None => Accuracy::ROUGH.relative,
            _ => BOUND_ACCURACY,
        };
        let mut values = self.values(discount, accuracy, effort)?;
        let (mut is_bound, mut policies) = (self.is_bound(&values, discount), 1);
        while let Certificate::Ranges(moves) = &self.certificate
            && !is_bound
            && policies < MOST_POLICIES
        {
            self.chain = moves.favourable_chain(self.chain.time, Some(&values));
            values = self.values(discount, accuracy, effort)?;
            (is_bound, policies) = (self.is_bound(&values, discount), policies + 1);
        }
        Ok(Solved {
            at_start: mean(&starts, &values),
            is_bound,
            values,
            discount,
        })
    }

    /// The solution as an expression over the full state: 1 where a path has won, and 0 only where it cannot win.
    pub fn guide(&self, full: &Classifier, solved: &Solved) -> Expr {
        let live = solved.values[FIRST_LIVE..].iter().copied();
        let mut positive = live.filter(|&value| value > 0.0);
        let floor = match self.has_true_zeros || solved.is_bound {
            true => 0.0,
            false => (positive.clone().fold(1.0, f64::min) * ZERO_SHARE).max(FLOOR),
        };
        let unknown = positive.next().unwrap_or(1.0);
        let entry = |node: usize| match node {
            OUTSIDE => unknown,
            _ => solved.values[node].max(floor),
        };
        full.by_class(1.0, 0.0, self.index.lookup(entry))
    }

    /// These values in terms of the full state, just as they are.
    pub fn compiled(&self, full: &Classifier, values: &[f64]) -> Result<Function, Cut> {
        let guide = full.by_class(1.0, 0.0, self.index.lookup(|node| values[node]));
        Ok(Function::compile(&[guide])?)
    }
}

fn mean(starts: &[(usize, f64)], values: &[f64]) -> f64 {
    let shares = starts.iter().map(|&(node, chance)| chance * values[node]);
    shares.sum()
}
