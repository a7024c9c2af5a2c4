//! A model as a net: conditions as unions of polyhedra, and transitions as constant steps.

use super::Failure;
use super::polyhedron::{Affine, Polyhedron};
use super::simplex::Simplex;
use crate::guide::Target;
use crate::guide::goal::{is_test, junction, terms, without_negation};
use crate::guide::tuning::zones::{self as tuning, DEEPEST, FAR, MOST_PARTS, MOST_VARIABLES};
use crate::model::{Binary, Domain, Expr, Facts, Kind, Model, Transition, VariableId};

pub struct Net<'a> {
    model: &'a Model,
    pub simplex: Simplex,
}

/// One way for a transition to fire.
pub struct Firing {
    pub from: Polyhedron,
    pub step: Vec<f64>,
    /// Minus the logarithm of its chance.
    pub cost: f64,
}

type Union = Result<Vec<Polyhedron>, Failure>;

/// The range of a variable. One that starts at zero or above and that no transition takes lower stays there.
fn range(target: &Target, id: VariableId) -> (f64, f64) {
    let (value, start) = (target.model.read(id), target.model.variable(id).start);
    let stays_natural = |transition: &Transition| {
        let mut facts = Facts::of(&transition.guard());
        facts.restrict(&value, 0.0, FAR);
        let mut updates = transition.updates.iter().filter(|update| update.0 == id);
        updates.all(|(_, value)| facts.range(&value.unchecked()).low >= 0.0)
    };
    let (low, high) = (value.bounds().low.max(-FAR), value.bounds().high.min(FAR));
    let is_natural = low < 0.0 && start >= 0.0 && target.transitions.iter().all(stays_natural);
    (if is_natural { 0.0 } else { low }, high)
}

impl<'a> Net<'a> {
    pub fn new(target: &Target<'a>) -> Result<Self, Failure> {
        let model = target.model;
        if model.variables.len() > MOST_VARIABLES {
            let cause = format!("the model has more than {MOST_VARIABLES} variables");
            return Err(Failure::Shape(cause));
        } else if let Some(real) = model.variables.iter().find(|it| it.domain == Domain::Real) {
            let cause = format!("`{}` is not a whole number", real.name);
            return Err(Failure::Shape(cause));
        }
        let ranges = model.variable_ids().map(|id| range(target, id)).collect();
        let simplex = Simplex { ranges, work: 0 };
        Ok(Self { model, simplex })
    }

    fn not_linear(&self, expr: &Expr) -> Failure {
        let mut text = self.model.text(expr);
        if let Some((end, _)) = text.char_indices().nth(60) {
            text.replace_range(end.., "...");
        }
        Failure::Shape(format!("`{text}` is not linear"))
    }

    /// An expression as linear functions, each with the condition under which it applies.
    fn cases(&self, expr: &Expr, depth: usize) -> Result<Vec<(Expr, Affine)>, Failure> {
        let (terms, offset) = expr.linear();
        let constant = Affine::constant(self.model.variables.len(), offset);
        let mut cases = vec![(Expr::from(true), constant)];
        for (term, factor) in terms {
            let [condition, yes, no] = match term.kind() {
                Kind::Variable(id) => {
                    for (_, value) in &mut cases {
                        value.factors[id.index()] += factor;
                    }
                    continue;
                }
                _ if depth == DEEPEST || cases.len() > MOST_PARTS => {
                    return Err(self.not_linear(expr));
                }
                Kind::Choice(operands) => operands.clone(),
                Kind::Binary(Binary::Min, [a, b]) => [a.at_most(b), a.clone(), b.clone()],
                Kind::Binary(Binary::Max, [a, b]) => [a.at_least(b), a.clone(), b.clone()],
                _ if is_test(&term) => [term.clone(), 1.0.into(), 0.0.into()],
                _ => return Err(self.not_linear(&term)),
            };
            let before = std::mem::take(&mut cases);
            for (condition, branch) in [(!&condition, no), (condition, yes)] {
                for (inner, value) in self.cases(&branch, depth + 1)? {
                    for (outer, sum) in &before {
                        cases.push((outer & &condition & &inner, sum.plus(factor, &value)));
                    }
                }
            }
        }
        Ok(cases)
    }

    /// The parts of some polyhedra in which a condition holds.
    pub fn meet(&mut self, parts: &[Polyhedron], condition: &Expr) -> Union {
        self.restrict(parts, &condition.unchecked().truth(), 0)
    }

    fn restrict(&mut self, parts: &[Polyhedron], test: &Expr, depth: usize) -> Union {
        if depth > DEEPEST || self.simplex.work > tuning::MOST_WORK {
            let cause = "its conditions come apart into too many linear ones";
            return Err(Failure::Shape(cause.to_owned()));
        }
        let mut found = parts.to_vec();
        match junction(test) {
            _ if parts.is_empty() || test.is_true() => {}
            _ if test.is_false() => found.clear(),
            Some((Binary::And, _)) => {
                for term in terms(test, Binary::And) {
                    found = self.restrict(&found, &term, depth + 1)?;
                }
            }
            Some(_) => {
                found.clear();
                for term in terms(test, Binary::Or) {
                    found.extend(self.restrict(parts, &term, depth + 1)?);
                }
            }
            None => found = self.compare(parts, test, depth)?,
        }

        // A polyhedron that lies in an earlier one is left out.
        let mut kept: Vec<Polyhedron> = Vec::new();
        for part in found {
            if kept.len() < MOST_PARTS && !kept.iter().any(|it| self.simplex.includes(it, &part)) {
                kept.push(part);
            }
        }
        Ok(kept)
    }

    /// The same for a comparison.
    fn compare(&mut self, parts: &[Polyhedron], test: &Expr, depth: usize) -> Union {
        let (test, negated) = without_negation(test);
        let (op, gap) = match test.kind() {
            Kind::Binary(op, [a, b]) if is_test(test) => (*op, b - a),
            Kind::Variable(_) => (Binary::Less, test.clone()),
            _ => return Err(self.not_linear(test)),
        };
        let mut found = Vec::new();
        for (condition, gap) in self.cases(&gap, depth)? {
            let (at_most, at_least) = (gap.scaled(-1.0), gap);
            let options = match (op, !negated) {
                (Binary::Less, true) => vec![vec![at_most.opposite()]],
                (Binary::Less, false) => vec![vec![at_most]],
                (Binary::AtMost, true) => vec![vec![at_least]],
                (Binary::AtMost, false) => vec![vec![at_least.opposite()]],
                (_, true) => vec![vec![at_most, at_least]],
                (_, false) => vec![vec![at_most.opposite()], vec![at_least.opposite()]],
            };
            for part in self.restrict(parts, &condition, depth + 1)? {
                let cut = options.iter().map(|faces| part.with(faces.clone()));
                found.extend(cut.filter(|part| self.simplex.point_in(part).is_some()));
            }
        }
        Ok(found)
    }

    /// The ways in which a transition changes the state, within some polyhedra.
    pub fn firings(
        &mut self,
        transition: &Transition,
        parts: &[Polyhedron],
        cost: f64,
    ) -> Result<Vec<Firing>, Failure> {
        let mut firings = Vec::new();
        for from in self.meet(parts, &transition.guard())? {
            let step = vec![0.0; self.model.variables.len()];
            firings.push(Firing { from, step, cost });
        }
        for (id, value) in &transition.updates {
            let before = std::mem::take(&mut firings);
            for (condition, change) in self.cases(&(value.unchecked() - self.model.read(*id)), 0)? {
                for firing in &before {
                    for area in self.meet(std::slice::from_ref(&firing.from), &condition)? {
                        for (from, by) in self.split_by_value(&area, &change, *id)? {
                            let mut step = firing.step.clone();
                            step[id.index()] = by;
                            firings.push(Firing { from, step, cost });
                        }
                    }
                }
            }
            firings.truncate(MOST_PARTS);
        }
        firings.retain(|firing| firing.step.iter().any(|&by| by != 0.0));
        Ok(firings)
    }

    /// The parts of an area in which the change to a variable is constant, with that constant.
    fn split_by_value(
        &mut self,
        area: &Polyhedron,
        change: &Affine,
        id: VariableId,
    ) -> Result<Vec<(Polyhedron, f64)>, Failure> {
        let mut end = |it: &Affine| Some(change.at(&self.simplex.lowest(&area.faces, it)?).round());
        let (Some(low), Some(high)) = (end(change), end(&change.scaled(-1.0))) else {
            return Ok(Vec::new());
        };
        if high - low >= tuning::MOST_VALUES {
            let name = &self.model.variable(id).name;
            let cause = format!("an update changes `{name}` by no constant step");
            return Err(Failure::Shape(cause));
        }
        let part = |by: f64| {
            let pinned = [change.shifted(-by), change.shifted(-by).scaled(-1.0)];
            (area.with(pinned.into_iter().filter(|_| low < high)), by)
        };
        let values = (low as i64..=high as i64).map(|by| by as f64);
        Ok(values.map(part).collect())
    }
}
