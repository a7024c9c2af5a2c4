//! Takes a goal apart as it was written, with no normal form, until each part is about a few variables.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::Goal;
use super::distance::shortfall;
use crate::analysis::Explorer as LocalGraphs;
use crate::guide::goal::{junction, terms};
use crate::guide::tuning::compositional::{DEEPEST, LARGEST_LOCAL, LARGEST_TABLE};
use crate::model::{ActionId, Binary, Expr, Model, ModuleId, VariableId};

pub enum Formula {
    Leaf(Leaf),
    /// So many of the formulas at these positions: one for `|`, and all for `&`.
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

pub struct Decomposer<'a> {
    pub model: &'a Model,
    pub aim: &'a Goal,
    pub graphs: LocalGraphs<'a>,
    pub start: Vec<f64>,
    pub largest_table: usize,
    pub formulas: Vec<Formula>,
    conditions: FxHashMap<Expr, usize>,
    /// The formula for each action that a gate waits for. `None` if there is none, or none yet.
    pub signals: FxHashMap<ActionId, Option<usize>>,
}

impl Formula {
    pub fn leaf(&self) -> Option<&Leaf> {
        match self {
            Self::Leaf(leaf) => Some(leaf),
            Self::AtLeast(..) => None,
        }
    }
}

/// The formulas of a goal with these alternatives. Each comes after its operands, and the last is the whole.
pub fn of(model: &Model, aim: &Goal, alternatives: &[Expr], most_states: usize) -> Vec<Formula> {
    let mut decomposer = Decomposer {
        model,
        aim,
        graphs: LocalGraphs::new(model, most_states),
        start: model.start(),
        largest_table: LARGEST_TABLE.min(most_states),
        formulas: Vec::new(),
        conditions: FxHashMap::default(),
        signals: FxHashMap::default(),
    };
    let operand = |goal: &Expr| decomposer.condition(&goal.unchecked().truth(), 0);
    let operands = alternatives.iter().map(operand).collect();
    decomposer.formulas.push(Formula::AtLeast(1, operands));
    decomposer.formulas
}

impl Decomposer<'_> {
    pub fn add(&mut self, formula: Formula) -> usize {
        self.formulas.push(formula);
        self.formulas.len() - 1
    }

    /// Whether a table over these variables is small enough.
    fn fits(&self, variables: &[VariableId]) -> bool {
        let bounds = variables.iter().map(|&id| self.model.read(id).bounds());
        bounds.map(|it| it.high - it.low + 1.0).product::<f64>() <= self.largest_table as f64
    }

    fn condition(&mut self, condition: &Expr, depth: usize) -> usize {
        if let Some(&known) = self.conditions.get(condition) {
            return known;
        }
        let formula = self
            .local_part(condition, depth)
            .or_else(|| self.compound(condition, depth))
            .unwrap_or_else(|| self.add(Formula::Leaf(self.by_distance(condition))));
        self.conditions.insert(condition.clone(), formula);
        formula
    }

    /// The module that owns all the variables of a short condition, which is `None` for globals.
    fn owner(&self, condition: &Expr) -> Option<Option<ModuleId>> {
        let is_short = condition.size() <= LARGEST_LOCAL && !condition.has_inputs();
        let variables = is_short.then(|| condition.variables())?;
        let mut modules = variables.iter().map(|&id| self.model.variable(id).module);
        let module = modules.next()?;
        (modules.all(|other| other == module) && self.fits(&variables)).then_some(module)
    }

    fn local_part(&mut self, condition: &Expr, depth: usize) -> Option<usize> {
        self.owner(condition)?;
        let own = condition.variables();
        let wider = self.graphs.projection(&self.with_influences(own.clone()));
        let graph = wider.or_else(|| self.graphs.projection(&own))?;
        let values = self.graphs.values(&graph, condition);
        let goal: Vec<bool> = values.iter().map(|&value| value != 0.0).collect();
        self.reach(&graph, &goal, depth)
    }

    /// Adds the variables of the same module on which the changes to these depend, while the table stays small.
    fn with_influences(&self, mut variables: Vec<VariableId>) -> Vec<VariableId> {
        let (owner, mut next) = (|id| self.model.variable(id).module, 0);
        while let Some(&variable) = variables.get(next) {
            next += 1;
            for &writer in self.graphs.uses.writers(variable) {
                let command = self.model.command(writer);
                let weights = command.branches.iter().map(|branch| &branch.weight);
                let updates = command.branches.iter().flat_map(|branch| &branch.updates);
                let own = updates.filter(|update| update.variable == variable);
                let inputs = weights.chain(own.map(|it| &it.value));
                for read in inputs.chain([&command.guard]).flat_map(Expr::variables) {
                    let is_new = owner(read) == owner(variable) && !variables.contains(&read);
                    if is_new && self.fits(&[&variables[..], &[read]].concat()) {
                        variables.push(read);
                    }
                }
            }
        }
        variables
    }

    fn compound(&mut self, condition: &Expr, depth: usize) -> Option<usize> {
        let (least, parts) = match junction(condition) {
            _ if depth > DEEPEST => return None,
            Some((op, _)) => {
                let parts = self.grouped(op, terms(condition, op));
                (if op == Binary::And { parts.len() } else { 1 }, parts)
            }
            None => count(condition, &self.start)?,
        };
        let operands = Vec::from_iter(parts.iter().map(|part| self.condition(part, depth + 1)));
        Some(self.add(Formula::AtLeast(least, operands)))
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
            let joined = Expr::balanced(op, group.clone()).filter(|_| group.len() < terms.len());
            match joined.filter(|joined| self.owner(joined).is_some()) {
                Some(joined) => parts.push(joined),
                None => parts.extend(group),
            }
        }
        parts
    }
}

/// The comparison as "so many of these conditions hold", if it counts conditions.
fn count(condition: &Expr, start: &[f64]) -> Option<(usize, Vec<Expr>)> {
    let (terms, offset) = shortfall(condition, start)?.linear();
    let unit = terms.first()?.1.abs();
    let counts = |(term, factor): &(Expr, f64)| term.bounds().is_truth() && factor.abs() == unit;
    if terms.len() < 2 || !terms.iter().all(counts) {
        return None;
    }
    let at_worst = offset + terms.iter().map(|(_, factor)| factor.max(0.0)).sum::<f64>();
    let least = ((at_worst / unit).ceil() as usize).clamp(1, terms.len());
    let helping = |(term, factor): (Expr, f64)| if factor < 0.0 { term } else { !term };
    Some((least, terms.into_iter().map(helping).collect()))
}
