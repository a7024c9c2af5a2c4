//! The initial states of a model.

use super::{Cut, Effort, Layout};
use crate::model::{Bounds, Domain, Expr, Model, VariableId, postorder};

/// The packed initial states, in the order of their variables' values.
pub fn initial_states(
    model: &Model,
    layout: &Layout,
    effort: &mut Effort,
) -> Result<Vec<Vec<u64>>, Cut> {
    match &model.start_set {
        Some(condition) => states_where(model, layout, condition, effort),
        None => Ok(vec![layout.pack(&model.start())]),
    }
}

/// Every combination of values that meets a condition. Ranges are halved until the condition's bounds decide it, so a
/// few states among very many are found quickly.
fn states_where(
    model: &Model,
    layout: &Layout,
    condition: &Expr,
    effort: &mut Effort,
) -> Result<Vec<Vec<u64>>, Cut> {
    let whole = |id: VariableId| match model.variable(id).domain {
        Domain::Real => Bounds::exactly(model.variable(id).start),
        domain => domain.bounds(),
    };
    let mut states = Vec::new();
    let mut pending = vec![(
        model.variable_ids().map(whole).collect::<Vec<_>>(),
        condition.unchecked(),
    )];
    while let Some((ranges, condition)) = pending.pop() {
        if condition.is_false() {
            continue;
        }
        let size: f64 = ranges
            .iter()
            .map(|range| range.high - range.low + 1.0)
            .product();
        if condition.is_true() && states.len() as f64 + size > effort.states as f64 {
            return Err(Cut::States);
        }
        if (states.len() + 1) * (48 + 8 * layout.words()) > effort.memory {
            return Err(Cut::Memory);
        }
        effort
            .spend(50 + 5 * ranges.len() + 300 * postorder([&condition]).len().saturating_sub(1))?;
        let is_open = |id: &VariableId| ranges[id.index()].single().is_none();
        let Some(split) = condition
            .variables()
            .into_iter()
            .chain(model.variable_ids())
            .find(is_open)
        else {
            let state: Vec<f64> = ranges.iter().map(|range| range.low).collect();
            if condition.is_true() || condition.evaluate(&state)? != 0.0 {
                states.push(layout.pack(&state));
            }
            continue;
        };
        let Bounds { low, high, .. } = ranges[split.index()];
        let middle = ((low + high) / 2.0).floor();
        for half in [
            Bounds::whole(middle + 1.0, high),
            Bounds::whole(low, middle),
        ] {
            let mut ranges = ranges.clone();
            ranges[split.index()] = half;
            let narrowed = || {
                half.single()
                    .map_or_else(|| Expr::variable(split, half), Expr::from)
            };
            let condition = if condition.is_true() {
                condition.clone()
            } else {
                condition.substitute(|id| (id == split).then(narrowed))
            };
            pending.push((ranges, condition));
        }
    }
    states.sort_by_cached_key(|packed| {
        layout
            .unpack(packed)
            .into_iter()
            .map(|value| value as i64)
            .collect::<Vec<_>>()
    });
    Ok(states)
}
