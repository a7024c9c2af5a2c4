//! Turns clocks into rates: exactly where they are exponential, and by their means for a guide.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::liveness::always_running;
use super::uses::Uses;
use crate::model::{
    ActionId, Branch, Clock, ClockId, Command, CommandId, Domain, Expr, Model, Policy, Property,
    Reduction, Role, Update, Variable, VariableId,
};

/// The twin's rate for a delay of zero.
const FASTEST: f64 = 1e12;

/// The same property of a model in which every exponential clock has become a rate. Variables keep their indices.
pub fn with_rates(property: &Property) -> Property {
    let mut property = property.clone();
    if property
        .model
        .clocks
        .iter()
        .any(|clock| rate_of(clock).is_some())
    {
        property.model = Arc::new(convert(&property.model));
    }
    if let Some(reduction) = &property.reduction {
        let smaller = with_rates(&reduction.property);
        let mut mapping = reduction.mapping.clone();
        mapping.resize(smaller.model.variables.len(), (true.into(), reduction.span));
        property.reduction = Some(Arc::new(Reduction {
            property: smaller,
            mapping,
            span: reduction.span,
        }));
    }
    property
}

/// A Markov chain on the same variables in which each delay has the same mean, and every clock is always running. A
/// parameter that depends on the state follows it.
pub fn markov_twin(model: &Model) -> Model {
    let mut twin = model.clone();
    for command in &mut twin.commands {
        command
            .branches
            .iter_mut()
            .for_each(|branch| branch.resets.clear());
        let (mean, speed) = match &command.role {
            Role::Clock(clock) => {
                let clock = &model.clocks[clock.index()];
                (clock.delay.usual(), clock.speed().unchecked())
            }
            Role::Timer(delay) => (delay.unchecked(), 1.0.into()),
            _ => continue,
        };
        let rate = speed / mean.max(1.0 / FASTEST);
        command
            .branches
            .iter_mut()
            .for_each(|branch| branch.weight = &branch.weight * &rate);
        command.role = Role::Rate;
    }
    twin.clocks.clear();
    twin.variables
        .iter_mut()
        .for_each(|variable| variable.flow = None);
    twin
}

/// At speed 1, if the delay is exponential.
fn rate_of(clock: &Clock) -> Option<f64> {
    clock.delay.constant()?.rate()
}

fn convert(model: &Model) -> Model {
    let uses = Uses::of(model);
    let is_exponential = |id: &ClockId| rate_of(&model.clocks[id.index()]).is_some();
    let mut proofs = always_running(
        model,
        (0..model.clocks.len())
            .map(ClockId::new)
            .filter(is_exponential),
    )
    .into_iter();
    let mut converted = Model {
        clocks: Vec::new(),
        commands: Vec::new(),
        ..model.clone()
    };
    let mut fates = Vec::new();
    let mut replacements: FxHashMap<CommandId, Vec<Command>> = FxHashMap::default();
    let mut idle = Vec::new();
    for (id, clock) in (0..).map(ClockId).zip(&model.clocks) {
        let Some(rate) = rate_of(clock) else {
            fates.push(Fate::Kept(ClockId::new(converted.clocks.len())));
            converted.clocks.push(clock.clone());
            continue;
        };
        let bit = (proofs.next() != Some(true)).then(|| add_running_bit(&mut converted, model, id));
        fates.push(bit.map_or(Fate::Gone, Fate::Bit));
        let running = bit.map_or(true.into(), |bit| converted.read(bit));
        let commands = rated_commands(model, &uses, id, rate, &running);
        let enabled = Expr::any(
            commands
                .iter()
                .map(|(_, command)| command.guard.unchecked()),
        );
        commands
            .into_iter()
            .for_each(|(id, command)| replacements.entry(id).or_default().push(command));
        if let Some(bit) = bit {
            // An action of its own keeps the expiry from listeners and rewards that wait for steps without one.
            let action = Some(ActionId::new(converted.actions.len()));
            converted.actions.push(format!("{} expires", clock.name));
            let updates = vec![Update {
                variable: bit,
                value: false.into(),
                span: clock.span,
            }];
            let branches = vec![Branch {
                weight: rate.into(),
                updates,
                resets: Vec::new(),
                span: clock.span,
            }];
            let guard = running & !enabled;
            idle.push(Command {
                module: clock.module,
                action,
                role: Role::Rate,
                guard,
                branches,
                span: clock.span,
            });
        }
    }
    for (id, command) in (0..).map(CommandId).zip(&model.commands) {
        let (commands, spent) = match command.role {
            Role::Clock(clock) => match fates[clock.index()] {
                Fate::Kept(kept) => (
                    vec![Command {
                        role: Role::Clock(kept),
                        ..command.clone()
                    }],
                    None,
                ),
                Fate::Bit(bit) => (replacements.remove(&id).unwrap_or_default(), Some(bit)),
                Fate::Gone => (replacements.remove(&id).unwrap_or_default(), None),
            },
            _ => (vec![command.clone()], None),
        };
        for mut command in commands {
            command
                .branches
                .iter_mut()
                .for_each(|branch| translate_resets(branch, &fates, spent));
            converted.commands.push(command);
        }
    }
    converted.commands.extend(idle);
    converted
}

/// What becomes of a clock.
#[derive(Clone, Copy)]
enum Fate {
    Kept(ClockId),
    /// A rate, and a variable that says whether the clock is running.
    Bit(VariableId),
    Gone,
}

fn add_running_bit(converted: &mut Model, model: &Model, clock: ClockId) -> VariableId {
    let clock = &model.clocks[clock.index()];
    let bit = VariableId::new(converted.variables.len());
    converted.variables.push(Variable {
        name: format!("{}.running", clock.name),
        module: Some(clock.module),
        domain: Domain::Bool,
        start: 1.0,
        flow: None,
        span: clock.span,
    });
    converted.start_set = converted
        .start_set
        .take()
        .map(|states| states & converted.read(bit));
    bit
}

/// The clock's commands with rates, each beside the command that it replaces. They keep the checks that a clock has:
/// its probabilities add up to 1, and two enabled commands do the same.
fn rated_commands(
    model: &Model,
    uses: &Uses,
    clock: ClockId,
    rate: f64,
    running: &Expr,
) -> Vec<(CommandId, Command)> {
    let factor = model.deterministic(uses.waiters(clock), "for one clock");
    let clock = &model.clocks[clock.index()];
    let drawn = match &clock.policy {
        Policy::While { guard, .. } => guard.clone(),
        Policy::Reset => running.clone(),
    };
    let check = Expr::sum(factor.checks);
    let mut commands: Vec<(CommandId, Command)> = Vec::new();
    for outcome in factor.outcomes {
        let Some(id) = outcome.command else { continue };
        let written = model.command(id);
        let mut branch = Branch {
            weight: outcome.weight * rate * clock.speed(),
            ..written.branches[outcome.branch].clone()
        };
        if check.can_fail() {
            attach(
                &check,
                &mut branch,
                model,
                uses.variables(clock.module).first().copied(),
            );
        }
        match commands.last_mut() {
            Some((last, command)) if *last == id => command.branches.push(branch),
            _ => {
                let (role, guard) = (Role::Rate, &drawn & outcome.guard);
                commands.push((
                    id,
                    Command {
                        role,
                        guard,
                        branches: vec![branch],
                        ..written.clone()
                    },
                ));
            }
        }
    }
    commands
}

/// Adds a check whose value is zero to an update if there can be one, because rates are also worked out in states that
/// the command never leaves.
fn attach(check: &Expr, branch: &mut Branch, model: &Model, spare: Option<VariableId>) {
    match (branch.updates.first_mut(), spare) {
        (Some(update), _) => update.value = &update.value + check,
        (None, Some(variable)) => {
            branch.updates.push(Update {
                variable,
                value: model.read(variable) + check,
                span: branch.span,
            });
        }
        (None, None) => branch.weight = &branch.weight + check,
    }
}

/// `spent` is the running bit of the clock that fires the branch.
fn translate_resets(branch: &mut Branch, fates: &[Fate], spent: Option<VariableId>) {
    let mut bits: Vec<(VariableId, bool)> = Vec::new();
    for clock in std::mem::take(&mut branch.resets) {
        match fates[clock.index()] {
            Fate::Kept(kept) => branch.resets.push(kept),
            Fate::Bit(bit) if !bits.contains(&(bit, true)) => bits.push((bit, true)),
            Fate::Bit(_) | Fate::Gone => {}
        }
    }
    bits.extend(
        spent
            .filter(|&bit| !bits.contains(&(bit, true)))
            .map(|bit| (bit, false)),
    );
    let span = branch.span;
    branch
        .updates
        .extend(bits.into_iter().map(|(variable, value)| Update {
            variable,
            value: value.into(),
            span,
        }));
}
