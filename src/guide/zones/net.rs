//! A model as a net: conditions as unions of polyhedra, and transitions as constant steps.

use super::Failure;
use super::polyhedron::{Affine, Polyhedron, Space};
use crate::guide::Target;
use crate::model::{Binary, Domain, Expr, Facts, Kind, Transition, Unary, VariableId};

const MOST_VARIABLES: usize = 64;

/// The most polyhedra in a union. Leaving some out only makes distances too long.
const MOST_PARTS: usize = 128;
const DEEPEST: usize = 64;

/// An update that is not a constant step is split by the variable's values, if it has no more than these.
const MOST_VALUES: f64 = 8.0;

/// Stands for no bound. Larger numbers would cost the simplex method its accuracy.
const FAR: f64 = 1e7;

pub struct Net<'a> {
    aim: &'a Target<'a>,
    pub space: Space,
}

/// One way for a transition to fire.
pub struct Firing {
    pub from: Polyhedron,
    pub step: Vec<f64>,
}

impl<'a> Net<'a> {
    pub fn new(aim: &'a Target<'a>) -> Result<Self, Failure> {
        let model = aim.model;
        if model.variables.len() > MOST_VARIABLES {
            return Err(Failure::Shape(format!(
                "the model has more than {MOST_VARIABLES} variables"
            )));
        } else if let Some(real) = model
            .variables
            .iter()
            .find(|variable| variable.domain == Domain::Real)
        {
            return Err(Failure::Shape(format!(
                "`{}` is not a whole number",
                real.name
            )));
        }
        let range = |id: VariableId| {
            let bounds = model.variable(id).domain.bounds();
            let stays_natural = |transition: &Transition| {
                let mut facts = Facts::of(&transition.guard());
                facts.restrict(&model.read(id), 0.0, FAR);
                transition.updates.iter().all(|(written, value)| {
                    *written != id || facts.range(&value.unchecked()).low >= 0.0
                })
            };
            let is_natural = bounds.low < 0.0
                && model.variable(id).start >= 0.0
                && aim.transitions.iter().all(stays_natural);
            (
                if is_natural {
                    0.0
                } else {
                    bounds.low.max(-FAR)
                },
                bounds.high.min(FAR),
            )
        };
        Ok(Self {
            aim,
            space: Space {
                ranges: model.variable_ids().map(range).collect(),
                work: 0,
            },
        })
    }

    fn not_linear(&self, expr: &Expr) -> Failure {
        let mut text = self.aim.model.text(expr);
        if let Some((end, _)) = text.char_indices().nth(60) {
            text.replace_range(end.., "...");
        }
        Failure::Shape(format!("`{text}` is not linear"))
    }

    /// An expression as linear functions, each with the condition under which it applies.
    fn cases(&self, expr: &Expr, depth: usize) -> Result<Vec<(Expr, Affine)>, Failure> {
        let (terms, offset) = expr.linear();
        let mut cases = vec![(
            Expr::from(true),
            Affine::constant(self.space.ranges.len(), offset),
        )];
        for (term, factor) in terms {
            let (condition, yes, no) = match term.kind() {
                Kind::Variable(id) => {
                    cases
                        .iter_mut()
                        .for_each(|(_, value)| value.factors[id.index()] += factor);
                    continue;
                }
                _ if depth == DEEPEST || cases.len() > MOST_PARTS => {
                    return Err(self.not_linear(expr));
                }
                Kind::Choice([condition, yes, no]) => (condition.clone(), yes.clone(), no.clone()),
                Kind::Binary(Binary::Min, [a, b]) => (a.at_most(b), a.clone(), b.clone()),
                Kind::Binary(Binary::Max, [a, b]) => (a.at_least(b), a.clone(), b.clone()),
                Kind::Unary(Unary::Not, _)
                | Kind::Binary(
                    Binary::And | Binary::Or | Binary::Less | Binary::AtMost | Binary::Equal,
                    _,
                ) => (term.clone(), 1.0.into(), 0.0.into()),
                _ => return Err(self.not_linear(&term)),
            };
            let mut split = Vec::new();
            for (condition, branch) in [(!&condition, no), (condition, yes)] {
                for (inner, value) in self.cases(&branch, depth + 1)? {
                    split.extend(cases.iter().map(|(outer, sum)| {
                        (outer & &condition & &inner, sum.plus(factor, &value))
                    }));
                }
            }
            cases = split;
        }
        Ok(cases)
    }

    /// The parts of some polyhedra in which a condition has the wanted value.
    pub fn meet(
        &mut self,
        parts: Vec<Polyhedron>,
        condition: &Expr,
        wanted: bool,
    ) -> Result<Vec<Polyhedron>, Failure> {
        self.restrict(parts, &condition.unchecked().truth(), wanted, 0)
    }

    fn restrict(
        &mut self,
        parts: Vec<Polyhedron>,
        test: &Expr,
        wanted: bool,
        depth: usize,
    ) -> Result<Vec<Polyhedron>, Failure> {
        if depth > DEEPEST || self.space.work > super::MOST_WORK {
            return Err(Failure::Shape(
                "its conditions come apart into too many linear ones".to_owned(),
            ));
        }
        let mut found = Vec::new();
        match test.kind() {
            _ if parts.is_empty() => {}
            Kind::Constant(value) => {
                found.extend(parts.into_iter().filter(|_| (*value != 0.0) == wanted))
            }
            Kind::Unary(Unary::Not, [inner]) => {
                found = self.restrict(parts, inner, !wanted, depth + 1)?
            }
            Kind::Binary(op @ (Binary::And | Binary::Or), _) if (*op == Binary::And) == wanted => {
                found = test.terms(*op).iter().try_fold(parts, |parts, term| {
                    self.restrict(parts, term, wanted, depth + 1)
                })?;
            }
            Kind::Binary(op @ (Binary::And | Binary::Or), _) => {
                for term in test.terms(*op) {
                    found.extend(self.restrict(parts.clone(), &term, wanted, depth + 1)?);
                }
            }
            Kind::Choice([condition, yes, no]) => {
                found = self.restrict(
                    parts,
                    &(condition & yes | !condition & no),
                    wanted,
                    depth + 1,
                )?;
            }
            kind => {
                let (op, gap) = match kind {
                    Kind::Binary(op @ (Binary::Less | Binary::AtMost | Binary::Equal), [a, b]) => {
                        (*op, b - a)
                    }
                    Kind::Variable(_) => (Binary::Less, test.clone()),
                    _ => return Err(self.not_linear(test)),
                };
                for (condition, gap) in self.cases(&gap, depth)? {
                    // Whole numbers that differ do so by much more than this.
                    let strictly = |gap: &Affine| gap.shifted(-1e-3);
                    let options = match (op, wanted) {
                        (Binary::Less, true) => vec![vec![strictly(&gap)]],
                        (Binary::Less, false) => vec![vec![gap.scaled(-1.0)]],
                        (Binary::AtMost, true) => vec![vec![gap]],
                        (Binary::AtMost, false) => vec![vec![strictly(&gap.scaled(-1.0))]],
                        (_, true) => vec![vec![gap.scaled(-1.0), gap]],
                        (_, false) => vec![vec![strictly(&gap)], vec![strictly(&gap.scaled(-1.0))]],
                    };
                    for part in self.restrict(parts.clone(), &condition, true, depth + 1)? {
                        let cut = options.iter().map(|faces| part.clone().with(faces.clone()));
                        found.extend(cut.filter(|part| self.space.point_in(part).is_some()));
                    }
                }
            }
        }
        Ok(self.widest(found))
    }

    /// Leaves out the polyhedra that lie in an earlier one.
    fn widest(&mut self, parts: Vec<Polyhedron>) -> Vec<Polyhedron> {
        let mut kept: Vec<Polyhedron> = Vec::new();
        for part in parts {
            let mut holds = |wider: &Polyhedron| {
                wider
                    .faces
                    .iter()
                    .all(|face| self.space.implies(&part.faces, face))
            };
            if kept.len() < MOST_PARTS && !kept.iter().any(&mut holds) {
                kept.push(part);
            }
        }
        kept
    }

    /// The ways in which a transition changes the state, within some polyhedra.
    pub fn firings(
        &mut self,
        transition: &Transition,
        parts: Vec<Polyhedron>,
    ) -> Result<Vec<Firing>, Failure> {
        let size = self.space.ranges.len();
        let enabled = self.meet(parts, &transition.guard(), true)?;
        let mut firings: Vec<Firing> = enabled
            .into_iter()
            .map(|from| Firing {
                from,
                step: vec![0.0; size],
            })
            .collect();
        for (id, value) in &transition.updates {
            let mut split = Vec::new();
            for (condition, change) in
                self.cases(&(value.unchecked() - self.aim.model.read(*id)), 0)?
            {
                for Firing { from, step } in &firings {
                    for from in self.meet(vec![from.clone()], &condition, true)? {
                        let mut end = |objective: &Affine| {
                            self.space
                                .lowest(&from.faces, objective)
                                .map(|point| change.at(&point).round())
                        };
                        let (Some(low), Some(high)) = (end(&change), end(&change.scaled(-1.0)))
                        else {
                            continue;
                        };
                        if high - low >= MOST_VALUES {
                            let name = &self.aim.model.variable(*id).name;
                            return Err(Failure::Shape(format!(
                                "an update changes `{name}` by no constant step"
                            )));
                        }
                        for by in (low as i64..=high as i64).map(|by| by as f64) {
                            let pinned = [change.shifted(-by), change.shifted(-by).scaled(-1.0)];
                            let mut step = step.clone();
                            step[id.index()] = by;
                            split.push(Firing {
                                from: from.clone().with(pinned.into_iter().filter(|_| low < high)),
                                step,
                            });
                        }
                    }
                }
            }
            split.truncate(MOST_PARTS);
            firings = split;
        }
        firings.retain(|firing| firing.step.iter().any(|&by| by != 0.0));
        Ok(firings)
    }
}
