//! Importance by how far a comparison is from holding. It needs no state graph, so it serves sums across modules,
//! unbounded and real variables, and modules too large to explore.

use super::structure::{Decomposer, Leaf};
use crate::guide::goal::without_negation;
use crate::guide::tuning::compositional::LEAST_CHANCE;
use crate::guide::tuning::distance::{self as tuning, REAL_CHANCE, REAL_STEPS, UNKNOWN};
use crate::model::{Binary, Expr, Kind, Table, number};

/// A number that is at most zero where the comparison holds. An equation is approached from the start's side.
pub fn shortfall(condition: &Expr, start: &[f64]) -> Option<Expr> {
    let strictly = |gap: Expr| if gap.bounds().whole { gap + 1.0 } else { gap };
    let (comparison, negated) = without_negation(condition);
    let Kind::Binary(op, [a, b]) = comparison.kind() else {
        return None;
    };
    match (op, negated) {
        (Binary::AtMost, false) => Some(a - b),
        (Binary::AtMost, true) => Some(strictly(b - a)),
        (Binary::Less, false) => Some(strictly(a - b)),
        (Binary::Equal, false) if (a - b).evaluate(start).ok()? >= 0.0 => Some(a - b),
        (Binary::Less, true) | (Binary::Equal, false) => Some(b - a),
        _ => None,
    }
}

impl Decomposer<'_> {
    pub fn by_distance(&self, condition: &Expr) -> Leaf {
        self.by_shortfall(condition).unwrap_or_else(|| Leaf {
            chance: condition.choose(1.0, UNKNOWN),
            steps: condition.clone(),
            variables: condition.variables(),
            at_start: UNKNOWN,
            source: "true or false".to_owned(),
        })
    }

    fn by_shortfall(&self, condition: &Expr) -> Option<Leaf> {
        let gap = shortfall(condition, &self.start)?;
        let at_start = gap.evaluate(&self.start).ok().filter(|it| it.is_finite())?;
        let is_whole = gap.bounds().whole;
        let reach = if at_start > 0.0 { at_start } else { 1.0 };
        let (unit, each) = match is_whole {
            true => ((reach / tuning::MOST_STEPS).ceil(), self.step_chance(&gap)),
            false => (reach / REAL_STEPS, libm::pow(REAL_CHANCE, 1.0 / REAL_STEPS)),
        };
        // Paths also stray further than the start.
        let most = 2.0 * (reach / unit).ceil() + 32.0;
        let furthest = (gap.bounds().high / unit).ceil().clamp(1.0, most);
        let each = each.max(libm::pow(LEAST_CHANCE, 1.0 / furthest));
        let is_counted = is_whole && unit == 1.0;
        let left = if is_counted { gap } else { (gap / unit).ceil() };
        let steps = (0..=furthest as u32).map(f64::from);
        let chances = Table::new(steps.clone().map(|steps| libm::pow(each, steps)).collect());
        let amount = number(unit);
        Some(Leaf {
            steps: Expr::lookup(&Table::new(steps.rev().collect()), left.clone()),
            at_start: chances.get(at_start / unit),
            chance: Expr::lookup(&chances, left),
            variables: condition.variables(),
            source: format!("a factor of {each:.2} for each {amount} that the comparison lacks"),
        })
    }

    /// The rate at which the gap closes over the rate at which it opens, which is the chance of one more step for a
    /// random walk.
    fn step_chance(&self, gap: &Expr) -> f64 {
        let (graphs, mut closing, mut opening) = (&self.graphs, 0.0, 0.0);
        for (term, factor) in gap.linear().0 {
            for variable in term.variables().into_iter().take(tuning::MOST_VARIABLES) {
                for &writer in graphs.uses.writers(variable) {
                    let command = self.model.command(writer);
                    for branch in &command.branches {
                        let mut updates = branch.updates.iter();
                        let update = updates.find(|update| update.variable == variable);
                        let Some(update) = update else { continue };
                        let new = |id| (id == variable).then(|| update.value.unchecked());
                        let change = factor * graphs.usual(&(term.substitute(new) - &term));
                        let rate =
                            graphs.pace(command).unwrap_or(0.0) * graphs.usual(&branch.weight);
                        closing += (-rate * change).max(0.0);
                        opening += (rate * change).max(0.0);
                    }
                }
            }
        }
        match closing > 0.0 && opening > 0.0 {
            true => (closing / opening).clamp(tuning::STEP_CHANCES.0, tuning::STEP_CHANCES.1),
            false => tuning::UNKNOWN_STEP,
        }
    }
}
