//! Importance by how far a comparison is from holding. It needs no state graph, so it serves sums across modules,
//! unbounded and real variables, and modules too large to explore.

use super::LEAST_CHANCE;
use super::structure::{Builder, Leaf};
use crate::model::{Binary, Expr, Kind, Table, Unary};

/// The chance of a condition about which nothing is known.
const UNKNOWN: f64 = 0.05;

/// A real distance is cut into this many steps.
const REAL_STEPS: f64 = 256.0;

/// A whole distance is cut into at most this many.
const MOST_STEPS: f64 = 20_000.0;

/// A number that is at most zero where the comparison holds. An equation is approached from the start's side.
pub fn shortfall(condition: &Expr, start: &[f64]) -> Option<Expr> {
    let strictly = |gap: Expr| if gap.bounds().whole { gap + 1.0 } else { gap };
    let (comparison, negated) = match condition.kind() {
        Kind::Unary(Unary::Not, [inner]) => (inner, true),
        _ => (condition, false),
    };
    match (comparison.kind(), negated) {
        (Kind::Binary(Binary::AtMost, [a, b]), false)
        | (Kind::Binary(Binary::Less, [b, a]), true) => Some(a - b),
        (Kind::Binary(Binary::Less, [a, b]), false)
        | (Kind::Binary(Binary::AtMost, [b, a]), true) => Some(strictly(a - b)),
        (Kind::Binary(Binary::Equal, [a, b]), false) => {
            Some(if (a - b).evaluate(start).ok()? >= 0.0 {
                a - b
            } else {
                b - a
            })
        }
        _ => None,
    }
}

pub fn leaf(builder: &Builder<'_>, condition: &Expr) -> Leaf {
    let variables = condition.variables();
    let measured = shortfall(condition, &builder.start).and_then(|gap| {
        let at_start = gap
            .evaluate(&builder.start)
            .ok()
            .filter(|gap| gap.is_finite())?;
        Some((gap, at_start))
    });
    let Some((gap, at_start)) = measured else {
        let (chance, source) = (condition.choose(1.0, UNKNOWN), "true or false".to_owned());
        return Leaf {
            chance,
            steps: condition.clone(),
            variables,
            at_start: UNKNOWN,
            source,
        };
    };
    let is_whole = gap.bounds().whole;
    let reach = if at_start > 0.0 { at_start } else { 1.0 };
    let unit = if is_whole {
        (reach / MOST_STEPS).ceil()
    } else {
        reach / REAL_STEPS
    };
    let start_steps = (reach / unit).ceil();
    let each = if is_whole {
        ratio(builder, &gap)
    } else {
        libm::pow(1e-6, 1.0 / REAL_STEPS)
    };
    // Paths also stray further than the start.
    let furthest = (gap.bounds().high / unit)
        .ceil()
        .clamp(1.0, 2.0 * start_steps + 32.0);
    let each = each.max(libm::pow(LEAST_CHANCE, 1.0 / furthest));
    let left = if is_whole && unit == 1.0 {
        gap
    } else {
        (gap / unit).ceil()
    };
    let chances = Table::new(
        (0..=furthest as u32)
            .map(|steps| libm::pow(each, steps.into()))
            .collect(),
    );
    Leaf {
        steps: Expr::lookup(
            &Table::new((0..=furthest as u32).rev().map(f64::from).collect()),
            left.clone(),
        ),
        at_start: chances.get(at_start / unit),
        chance: Expr::lookup(&chances, left),
        variables,
        source: format!(
            "a factor of {each:.2} for each {} that the comparison lacks",
            crate::model::number(unit)
        ),
    }
}

/// The rate at which the gap closes over the rate at which it opens, which is the chance of one more step for a random
/// walk.
fn ratio(builder: &Builder<'_>, gap: &Expr) -> f64 {
    let (mut closing, mut opening) = (0.0, 0.0);
    for (term, factor) in gap.linear().0 {
        for variable in term.variables().into_iter().take(8) {
            for command in builder
                .explorer
                .uses
                .writers(variable)
                .iter()
                .map(|&id| builder.model.command(id))
            {
                for branch in &command.branches {
                    let Some(update) = branch
                        .updates
                        .iter()
                        .find(|update| update.variable == variable)
                    else {
                        continue;
                    };
                    let after =
                        term.substitute(|id| (id == variable).then(|| update.value.unchecked()));
                    let change = factor * builder.explorer.usual(&(after - &term));
                    let rate = builder.explorer.pace(command).unwrap_or(0.0)
                        * builder.explorer.usual(&branch.weight);
                    closing += (-rate * change).max(0.0);
                    opening += (rate * change).max(0.0);
                }
            }
        }
    }
    if closing > 0.0 && opening > 0.0 {
        (closing / opening).clamp(1e-6, 0.6)
    } else {
        0.3
    }
}
