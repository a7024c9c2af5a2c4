//! Takes a goal apart as it was written, with no normal form, until each part is about a few variables.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Goal, distance};
use crate::analysis::Explorer;
use crate::model::{ActionId, Binary, Expr, Kind, Model, ModuleId, Unary, VariableId};

/// Deeper parts are only tested, so that the stack stays small.
const DEEPEST: usize = 100;

/// The most entries in one part's table.
const LARGEST_TABLE: usize = 4096;

pub enum Node {
    Leaf(Leaf),
    /// So many of the nodes at these positions: one for `|`, and all for `&`.
    AtLeast(usize, Vec<usize>),
}

pub struct Leaf {
    /// A guess at the chance that the part soon holds: positive, and 1 where it does.
    pub chance: Expr,
    /// The paper's importance: how many steps nearer the part is than where it is furthest.
    pub steps: Expr,
    pub variables: Vec<VariableId>,
    pub at_start: f64,
    /// Where the numbers come from, for `seldom explain`.
    pub source: String,
}

pub struct Builder<'a> {
    pub model: &'a Model,
    pub aim: &'a Goal,
    pub explorer: Explorer<'a>,
    pub start: Vec<f64>,
    pub largest_table: usize,
    pub nodes: Vec<Node>,
    conditions: FxHashMap<Expr, usize>,
    /// The node for each action that a gate waits for. `None` if there is none, or none yet.
    pub signals: FxHashMap<ActionId, Option<usize>>,
}

impl Node {
    pub fn leaf(&self) -> Option<&Leaf> {
        match self {
            Self::Leaf(leaf) => Some(leaf),
            Self::AtLeast(..) => None,
        }
    }
}

/// The nodes of a goal with these alternatives. Each comes after its operands, and the last is the whole.
pub fn of(model: &Model, aim: &Goal, alternatives: &[Expr], most_states: usize) -> Vec<Node> {
    let mut builder = Builder {
        model,
        aim,
        explorer: Explorer::new(model, most_states),
        start: model.start(),
        largest_table: LARGEST_TABLE.min(most_states),
        nodes: Vec::new(),
        conditions: FxHashMap::default(),
        signals: FxHashMap::default(),
    };
    let operands = alternatives
        .iter()
        .map(|goal| builder.condition(&goal.unchecked().truth(), 0))
        .collect();
    builder.nodes.push(Node::AtLeast(1, operands));
    builder.nodes
}

impl Builder<'_> {
    pub fn add(&mut self, node: Node) -> usize {
        self.nodes.push(node);
        self.nodes.len() - 1
    }

    pub fn is_too_deep(depth: usize) -> bool {
        depth > DEEPEST
    }

    /// The number of entries in a table over these variables.
    pub fn table_size(&self, variables: &[VariableId]) -> f64 {
        let values = |&id: &VariableId| {
            let bounds = self.model.variable(id).domain.bounds();
            bounds.high - bounds.low + 1.0
        };
        variables.iter().map(values).product()
    }

    fn condition(&mut self, condition: &Expr, depth: usize) -> usize {
        if let Some(&known) = self.conditions.get(condition) {
            return known;
        }
        let node = self
            .local_part(condition, depth)
            .or_else(|| self.compound(condition, depth))
            .unwrap_or_else(|| {
                let leaf = distance::leaf(self, condition);
                self.add(Node::Leaf(leaf))
            });
        self.conditions.insert(condition.clone(), node);
        node
    }

    /// The module that owns all the variables of a short condition, which is `None` for globals.
    fn owner(&self, condition: &Expr) -> Option<Option<ModuleId>> {
        const SHORT: u32 = 2000;
        let variables = (condition.size() <= SHORT && !condition.has_inputs())
            .then(|| condition.variables())?;
        let module = self.model.variable(*variables.first()?).module;
        let is_local = variables
            .iter()
            .all(|&id| self.model.variable(id).module == module);
        (is_local && self.table_size(&variables) <= self.largest_table as f64).then_some(module)
    }

    fn local_part(&mut self, condition: &Expr, depth: usize) -> Option<usize> {
        self.owner(condition)?;
        let own = condition.variables();
        let wider = self.with_influences(&own);
        let graph = self
            .explorer
            .projection(&wider)
            .or_else(|| self.explorer.projection(&own))?;
        let goal: Vec<bool> = self
            .explorer
            .values(&graph, condition)
            .into_iter()
            .map(|value| value != 0.0)
            .collect();
        self.reach(&graph, &goal, depth)
    }

    /// Adds the variables of the same module on which the changes to these depend, while the table stays small.
    fn with_influences(&self, variables: &[VariableId]) -> Vec<VariableId> {
        let module = self.model.variable(variables[0]).module;
        let mut wider = variables.to_vec();
        let mut next = 0;
        while let Some(&variable) = wider.get(next) {
            next += 1;
            for command in self
                .explorer
                .uses
                .writers(variable)
                .iter()
                .map(|&id| self.model.command(id))
            {
                let weights = command.branches.iter().map(|branch| &branch.weight);
                let values = command.branches.iter().flat_map(|branch| &branch.updates);
                let values = values
                    .filter(|update| update.variable == variable)
                    .map(|update| &update.value);
                for read in weights
                    .chain(values)
                    .chain([&command.guard])
                    .flat_map(Expr::variables)
                {
                    let fits = self.table_size(&wider) * self.table_size(&[read])
                        <= self.largest_table as f64;
                    if fits && self.model.variable(read).module == module && !wider.contains(&read)
                    {
                        wider.push(read);
                    }
                }
            }
        }
        wider
    }

    fn compound(&mut self, condition: &Expr, depth: usize) -> Option<usize> {
        if Self::is_too_deep(depth) {
            return None;
        }
        let (least, parts) = match junction(condition) {
            Some((op, _)) => {
                let parts = self.grouped(op, flatten(condition, op));
                (if op == Binary::And { parts.len() } else { 1 }, parts)
            }
            None => count(condition, &self.start)?,
        };
        let operands = parts
            .iter()
            .map(|part| self.condition(part, depth + 1))
            .collect();
        Some(self.add(Node::AtLeast(least, operands)))
    }

    /// Joins the terms that one small table can serve, since they are not independent.
    fn grouped(&self, op: Binary, terms: Vec<Expr>) -> Vec<Expr> {
        let mut by_module: BTreeMap<Option<ModuleId>, Vec<Expr>> = BTreeMap::new();
        let mut parts = Vec::new();
        for term in &terms {
            match self.owner(term) {
                Some(module) => by_module.entry(module).or_default().push(term.clone()),
                None => parts.push(term.clone()),
            }
        }
        for group in by_module.into_values() {
            let joined =
                Expr::balanced(op, group.clone()).filter(|joined| self.owner(joined).is_some());
            match joined.filter(|_| group.len() < terms.len()) {
                Some(joined) => parts.push(joined),
                None => parts.extend(group),
            }
        }
        parts
    }
}

/// The condition as `a & b` or `a | b`, with a negation moved inside.
fn junction(condition: &Expr) -> Option<(Binary, [Expr; 2])> {
    let (inner, negated) = match condition.kind() {
        Kind::Unary(Unary::Not, [inner]) => (inner, true),
        _ => (condition, false),
    };
    let signed = |part: &Expr| if negated { !part } else { part.clone() };
    match (inner.kind(), negated) {
        (Kind::Binary(Binary::And, [a, b]), false) | (Kind::Binary(Binary::Or, [a, b]), true) => {
            Some((Binary::And, [signed(a), signed(b)]))
        }
        (Kind::Binary(Binary::Or | Binary::And, [a, b]), _) => {
            Some((Binary::Or, [signed(a), signed(b)]))
        }
        (Kind::Choice([test, yes, no]), _) => {
            Some((Binary::Or, [test & signed(yes), !test & signed(no)]))
        }
        _ => None,
    }
}

/// The distinct terms of a chain of one junction.
fn flatten(condition: &Expr, op: Binary) -> Vec<Expr> {
    let (mut terms, mut pending, mut seen) =
        (Vec::new(), vec![condition.clone()], FxHashSet::default());
    while let Some(part) = pending.pop() {
        if seen.insert(part.clone()) {
            match junction(&part) {
                Some((found, [a, b])) if found == op => pending.extend([b, a]),
                _ => terms.push(part),
            }
        }
    }
    terms
}

/// The comparison as "so many of these conditions hold", if it counts conditions.
fn count(condition: &Expr, start: &[f64]) -> Option<(usize, Vec<Expr>)> {
    let (terms, offset) = distance::shortfall(condition, start)?.linear();
    let unit = terms.first()?.1.abs();
    if terms.len() < 2
        || !terms
            .iter()
            .all(|(term, factor)| term.bounds().is_truth() && factor.abs() == unit)
    {
        return None;
    }
    let at_worst = offset + terms.iter().map(|(_, factor)| factor.max(0.0)).sum::<f64>();
    let parts: Vec<Expr> = terms
        .into_iter()
        .map(|(term, factor)| if factor < 0.0 { term } else { !term })
        .collect();
    Some((
        ((at_worst / unit).ceil() as usize).clamp(1, parts.len()),
        parts,
    ))
}
