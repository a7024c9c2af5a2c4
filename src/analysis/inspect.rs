//! What the modules' state graphs show to be wrong, or probably not meant.

use std::collections::BTreeMap;

use super::liveness::find_breach;
use super::local::{Explorer, LocalGraph};
use super::ties::find_ties;
use super::uses::listens;
use crate::model::{
    ActionId, ClockId, CommandId, LEAST_TOTAL, Model, ModuleId, Policy, Role, Time,
};
use crate::source::{Code, Diagnostic, Span};

const CLASH: Code = Code::error(230);
const EXPIRED_CLOCK: Code = Code::warning(50);
const NEVER_TRUE: Code = Code::warning(51);
const POSSIBLE_CLASH: Code = Code::warning(53);
const FAINT_RATE: Code = Code::warning(59);

/// A generated model repeats its mistakes, and the first few say it all.
const MOST_OF_A_KIND: usize = 8;

/// Mistakes and warnings, in the order of the file. Modules too large to explore are passed over.
pub fn inspect(model: &Model) -> Vec<Diagnostic> {
    let mut explorer = Explorer::new(model, usize::MAX);
    let mut found = find_ties(model);
    let mut may_fire = vec![true; model.commands.len()];
    for module in (0..model.modules.len()).map(ModuleId::new) {
        let Some(graph) = explorer.module(module) else {
            continue;
        };
        let commands = explorer.uses.commands(module);
        commands.iter().for_each(|id| may_fire[id.index()] = false);
        graph
            .enabled
            .iter()
            .flatten()
            .for_each(|(id, _)| may_fire[id.index()] = true);
        found.extend(expired_clocks(model, &graph, commands));
        found.extend(clashes(model, &graph));
    }
    found.extend(idle_commands(model, &may_fire));
    found.extend(faint_rates(model));
    let place = |diagnostic: &Diagnostic| {
        (
            diagnostic.labels.first().map(|label| label.span),
            diagnostic.code,
        )
    };
    found.sort_by_key(place);
    found.dedup_by_key(|diagnostic| place(diagnostic));
    let mut counts: BTreeMap<Code, usize> = BTreeMap::new();
    found.retain(|diagnostic| {
        *counts
            .entry(diagnostic.code)
            .and_modify(|count| *count += 1)
            .or_default()
            < MOST_OF_A_KIND
    });
    found
}

fn when(model: &Model, graph: &LocalGraph, state: usize) -> String {
    if graph.variables.is_empty() {
        String::new()
    } else {
        format!(" when {}", graph.state_text(model, state))
    }
}

fn expired_clocks(model: &Model, graph: &LocalGraph, commands: &[CommandId]) -> Vec<Diagnostic> {
    let clock_of = |id: &CommandId| match model.command(*id).role {
        Role::Clock(clock) if matches!(model.clocks[clock.index()].policy, Policy::Reset) => {
            Some(clock)
        }
        _ => None,
    };
    let mut clocks: Vec<ClockId> = commands.iter().filter_map(clock_of).collect();
    clocks.sort_unstable();
    clocks.dedup();
    let warning = |clock: ClockId| {
        let (state, command) = find_breach(model, graph, clock, true)?;
        let name = &model.clocks[clock.index()].name;
        let message =
            format!("the clock `{name}` may already have expired when this command waits for it");
        let warning = Diagnostic::new(EXPIRED_CLOCK, message)
            .at(
                model.command(command).span,
                format!("it may wait for ever{}", when(model, graph, state)),
            )
            .note("a clock that has expired stays so until it is set again");
        Some(warning.help(format!(
            "set `{name}` in every command that makes this guard true"
        )))
    };
    clocks.into_iter().filter_map(warning).collect()
}

/// What must pick one command of a module.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Occasion {
    Expiry(ClockId),
    Input(ActionId),
}

/// Constraints 3 and 7 of IOSA. A state that the module reaches by itself makes a breach an error; one that needs
/// inputs may be ruled out by the other modules.
fn clashes(model: &Model, graph: &LocalGraph) -> Vec<Diagnostic> {
    let mut pairs: BTreeMap<(CommandId, CommandId), (Occasion, Vec<usize>)> = BTreeMap::new();
    let possible = graph.reached(|edge| edge.sure);
    for state in (0..graph.states.len()).filter(|&state| possible[state] && graph.resting[state]) {
        let mut first = BTreeMap::new();
        for &(id, _) in graph.enabled[state].iter().filter(|(_, sure)| *sure) {
            let occasion = match (&model.command(id).role, model.command(id).action) {
                (Role::Clock(clock), _) => Occasion::Expiry(*clock),
                (Role::Input, Some(action)) => Occasion::Input(action),
                _ => continue,
            };
            let rival = *first.entry(occasion).or_insert(id);
            if rival != id && surely_differ(model, graph, state, rival, id) {
                pairs
                    .entry((rival, id))
                    .or_insert((occasion, Vec::new()))
                    .1
                    .push(state);
            }
        }
    }
    let unaided = graph.reached(|edge| edge.sure && !listens(model.command(edge.command)));
    let report = |((first, second), (occasion, states)): (
        (CommandId, CommandId),
        (Occasion, Vec<usize>),
    )| {
        let enabled = |id| {
            graph
                .enabled
                .iter()
                .filter(|list| list.iter().any(|entry| entry.0 == id))
                .count()
        };
        let always = states.len() == enabled(first) || states.len() == enabled(second);
        let certain = states.iter().find(|&&state| always || unaided[state]);
        let cause = match occasion {
            Occasion::Expiry(clock) => {
                format!("wait for the clock `{}`", model.clocks[clock.index()].name)
            }
            Occasion::Input(action) => format!("listen to `{}`", model.actions[action.index()]),
        };
        let (code, verb) = if certain.is_some() {
            (CLASH, "are")
        } else {
            (POSSIBLE_CLASH, "may be")
        };
        let state = *certain.unwrap_or(&states[0]);
        Diagnostic::new(
            code,
            format!("two commands that {cause} {verb} enabled together, and they differ"),
        )
        .at(
            model.command(second).span,
            format!("this one is enabled{}", when(model, graph, state)),
        )
        .at(model.command(first).span, "and so is this one")
        .help("change the guards so that they exclude each other")
    };
    pairs.into_iter().take(MOST_OF_A_KIND).map(report).collect()
}

fn surely_differ(
    model: &Model,
    graph: &LocalGraph,
    state: usize,
    first: CommandId,
    second: CommandId,
) -> bool {
    let effects = |id: CommandId| {
        let edges = graph.edges[state].iter().filter(|edge| edge.command == id);
        let effects = edges.map(|edge| {
            let mut resets = model.command(id).branches[edge.branch].resets.clone();
            resets.sort_unstable();
            edge.sure.then_some((edge.to, resets))
        });
        effects.collect::<Option<Vec<_>>>()
    };
    model.command(first).action != model.command(second).action
        || effects(first)
            .zip(effects(second))
            .is_some_and(|(first, second)| first != second)
}

/// A command that a loop, a template or renaming repeats counts only if no copy of it can fire.
fn idle_commands(model: &Model, may_fire: &[bool]) -> Vec<Diagnostic> {
    let mut places: BTreeMap<Span, bool> = BTreeMap::new();
    for (command, &may_fire) in model.commands.iter().zip(may_fire) {
        // A template's arguments switch commands off on purpose, and monitors are not the user's.
        let excused =
            model.modules[command.module.index()].family.is_some() || command.role == Role::Witness;
        *places.entry(command.span).or_default() |= may_fire || excused;
    }
    let warning = |(span, _)| {
        Diagnostic::new(NEVER_TRUE, "this command's guard is never true")
            .at(span, "so it never fires")
            .help("check the guard against the variables' ranges, their initial values and the constants")
    };
    places
        .into_iter()
        .filter(|(_, fires)| !fires)
        .map(warning)
        .collect()
}

fn faint_rates(model: &Model) -> impl Iterator<Item = Diagnostic> {
    let rated = model.commands.iter().filter(|command| {
        model.time == Time::Continuous && matches!(command.role, Role::Shared | Role::Rate)
    });
    let branches = rated.flat_map(|command| &command.branches);
    let faint = branches.filter(|branch| {
        let largest = branch.weight.bounds().high;
        0.0 < largest && largest < LEAST_TOTAL
    });
    faint.map(|branch| {
        Diagnostic::new(FAINT_RATE, "this rate is too small to simulate")
            .at(branch.span, "")
            .note("a path stays for ever in a state whose rates add up to less than 9e-308")
            .help("measure time in a larger unit, or use `--method exact`")
    })
}
