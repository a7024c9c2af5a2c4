//! Variables that can leave a value for good. A run may never see that happen, and yet it decides the long run.

use rustc_hash::FxHashSet;

use super::local::{Explorer, LocalGraph};
use super::uses::{Uses, listens};
use crate::model::{CommandId, Expr, Model, Role, VariableId};

/// A variable with more values is not examined.
const MOST_VALUES: usize = 256;

/// The values of one variable, of which some cannot be reached from others.
pub struct OneWay {
    pub variable: VariableId,
    graph: LocalGraph,
}

impl OneWay {
    /// Those of the variables that can bear on some expressions.
    pub fn all<'a>(model: &Model, read: impl IntoIterator<Item = &'a Expr>) -> Vec<Self> {
        let mut explorer = Explorer::new(model, MOST_VALUES);
        let variables = influences(model, &explorer.uses, read);
        let graphs = variables.into_iter().filter_map(|id| {
            Some(Self {
                variable: id,
                graph: explorer.projection(&[id])?,
            })
        });
        graphs
            .filter(|one| one.dead_end_from(0).is_some())
            .collect()
    }

    /// A value that the variable may take after this one, and from which it cannot come back.
    pub fn dead_end(&self, value: f64) -> Option<f64> {
        self.dead_end_from(
            self.graph
                .states
                .iter()
                .position(|state| f64::from(state[0]) == value)?,
        )
    }

    fn dead_end_from(&self, state: usize) -> Option<f64> {
        let mut sources = vec![Vec::new(); self.graph.states.len()];
        for (from, edges) in self.graph.edges.iter().enumerate() {
            edges.iter().for_each(|edge| sources[edge.to].push(from));
        }
        let (mut is_lost, mut pending) = (self.graph.spread(vec![state], |_, _| true), vec![state]);
        while let Some(returning) = pending.pop() {
            if std::mem::take(&mut is_lost[returning]) {
                pending.extend(&sources[returning]);
            }
        }
        is_lost
            .iter()
            .position(|&is_lost| is_lost)
            .map(|lost| self.graph.states[lost][0].into())
    }
}

/// The variables that some expressions read, those that decide when and how these change, and so on.
fn influences<'a>(
    model: &Model,
    uses: &Uses,
    read: impl IntoIterator<Item = &'a Expr>,
) -> Vec<VariableId> {
    let mut variables: Vec<VariableId> = read.into_iter().flat_map(Expr::variables).collect();
    let (mut is_found, mut is_seen) = (
        vec![false; model.variables.len()],
        vec![false; model.commands.len()],
    );
    let mut heard = FxHashSet::default();
    let mut commands: Vec<CommandId> = Vec::new();
    while let Some(variable) = variables.pop() {
        if !std::mem::replace(&mut is_found[variable.index()], true) {
            commands.extend(uses.writers(variable));
        }
        while let Some(id) = commands.pop() {
            let command = model.command(id);
            if std::mem::replace(&mut is_seen[id.index()], true) {
                continue;
            }
            let values = command
                .branches
                .iter()
                .flat_map(|branch| branch.updates.iter().map(|update| &update.value));
            let weights = command.branches.iter().map(|branch| &branch.weight);
            variables.extend(
                values
                    .chain(weights)
                    .chain([&command.guard])
                    .flat_map(Expr::variables),
            );
            let synchronises = command.role == Role::Shared && command.action.is_some();
            if (listens(command) || synchronises) && heard.insert(command.action) {
                commands.extend(uses.causes(command));
            }
        }
    }
    model
        .variable_ids()
        .filter(|id| is_found[id.index()])
        .collect()
}
