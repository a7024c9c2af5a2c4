//! Whether a clock is running whenever a command waits for it: constraint 4 of IOSA (Budde et al. 2016, section 2.1).

use rustc_hash::FxHashMap;

use super::local::{Edge, Explorer, LocalGraph};
use super::uses::Uses;
use crate::model::{Branch, ClockId, CommandId, Domain, Expr, Facts, Model, Policy, Role};

/// For each of these clocks, whether it is proved to be running whenever a command waits for it. What it does at other
/// times then makes no difference.
pub fn always_running(model: &Model, clocks: impl Iterator<Item = ClockId>) -> Vec<bool> {
    let mut explorer = Explorer::new(model, usize::MAX);
    let mut graphs = FxHashMap::default();
    let is_proved = |id: ClockId| {
        let clock = &model.clocks[id.index()];
        matches!(clock.policy, Policy::While { .. })
            || holds_by_induction(model, &explorer.uses, id)
            || (graphs
                .entry(clock.module)
                .or_insert_with(|| explorer.module(clock.module))
                .as_ref())
            .is_some_and(|graph| find_breach(model, graph, id, false).is_none())
    };
    clocks.map(is_proved).collect()
}

/// True in the states where the variables alone decide the future, because no clock's age can matter.
pub fn renewing(model: &Model) -> Expr {
    let remembers = model
        .variables
        .iter()
        .any(|variable| variable.domain == Domain::Real)
        || model
            .clocks
            .iter()
            .any(|clock| matches!(clock.policy, Policy::While { resume: true, .. }))
        || always_running(model, (0..model.clocks.len()).map(ClockId::new)).contains(&false);
    let waiting = model
        .commands
        .iter()
        .filter_map(|command| match command.role {
            // At speed 0 the command is disabled, but its clock keeps what it has left.
            Role::Clock(clock) => match &model.clocks[clock.index()].policy {
                Policy::While { guard, .. } => Some(guard),
                Policy::Reset => Some(&command.guard),
            },
            Role::Timer(_) => Some(&command.guard),
            _ => None,
        });
    if remembers {
        false.into()
    } else {
        !Expr::any(waiting.map(Expr::unchecked))
    }
}

/// Tries to prove the constraint from the guards alone, which also works where there is no end of states: each step
/// that leaves a command waiting for the clock either sets the clock, or began with it waited for and still running.
fn holds_by_induction(model: &Model, uses: &Uses, clock: ClockId) -> bool {
    let module = model.clocks[clock.index()].module;
    let needed = Expr::any(
        uses.waiters(clock)
            .iter()
            .map(|&id| model.command(id).guard.unchecked()),
    );
    let read = needed.variables();
    // Two modules could change the guard in one step.
    if !read.iter().all(|&id| uses.is_private(model, id, module)) {
        return false;
    }
    let mut commands = read
        .iter()
        .flat_map(|&id| uses.writers(id))
        .chain(uses.waiters(clock));
    commands.all(|&id| {
        let command = model.command(id);
        let keeps = |branch: &Branch| {
            let mut facts = Facts::of(&command.guard.unchecked());
            if command.role != Role::Clock(clock) {
                facts.assume(&!&needed);
            }
            let value = |id| {
                branch
                    .updates
                    .iter()
                    .find(|update| update.variable == id)
                    .map(|update| &update.value)
            };
            facts.is_contradictory()
                || facts
                    .range(&needed.substitute(|id| value(id).map(Expr::unchecked)))
                    .high
                    == 0.0
        };
        command
            .branches
            .iter()
            .all(|branch| branch.resets.contains(&clock) || keeps(branch))
    })
}

/// A state of the module's graph in which time may pass while a command waits for the clock, which may have expired.
/// With `surely`, only what does not depend on other modules' variables counts, so that a finding is worth a warning.
pub fn find_breach(
    model: &Model,
    graph: &LocalGraph,
    clock: ClockId,
    surely: bool,
) -> Option<(usize, CommandId)> {
    let waits = |id: CommandId| model.command(id).role == Role::Clock(clock);
    let waiting = |state: usize| graph.enabled[state].iter().filter(|(id, _)| waits(*id));
    let follows = |edge: &Edge| edge.sure || !surely;
    let keeps = |edge: &Edge| {
        follows(edge)
            && !model.command(edge.command).branches[edge.branch]
                .resets
                .contains(&clock)
    };
    let reached = graph.reached(follows);
    let mut expired = Vec::new();
    for state in (0..graph.states.len()).filter(|&state| reached[state] && graph.resting[state]) {
        if !waiting(state).any(|&(_, sure)| sure || surely) {
            expired.push(state);
        }
        expired.extend(
            graph.edges[state]
                .iter()
                .filter(|edge| waits(edge.command) && keeps(edge))
                .map(|edge| edge.to),
        );
    }
    let expired = graph.spread(expired, |_, edge| keeps(edge));
    let mut suspects =
        (0..graph.states.len()).filter(|&state| expired[state] && graph.resting[state]);
    suspects.find_map(|state| {
        waiting(state)
            .find(|&&(_, sure)| sure || !surely)
            .map(|&(id, _)| (state, id))
    })
}
