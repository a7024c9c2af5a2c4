//! The flat model as text, in the language's own notation.

use crate::model::{
    Branch, Clock, Command, Domain, Model, ModuleId, Policy, Role, Time, Variable, number,
};

pub fn outline(model: &Model) -> String {
    let kind = match model.time {
        Time::Discrete => "dtmc",
        Time::Continuous if model.is_markov() => "ctmc",
        Time::Continuous => "// continuous time, with clocks",
    };
    let counts = [
        (model.modules.len(), "module"),
        (model.variables.len(), "variable"),
        (model.commands.len(), "command"),
    ];
    let counts =
        counts.map(|(count, noun)| format!("{count} {noun}{}", if count == 1 { "" } else { "s" }));
    let mut lines = vec![format!("// {}", counts.join(", ")), kind.to_owned()];

    let mut bodies = vec![Vec::new(); model.modules.len()];
    for variable in &model.variables {
        match variable.module {
            Some(module) => bodies[module.index()].push(declaration(model, variable)),
            None => lines.push(format!("global {}", declaration(model, variable))),
        }
    }
    let mut add = |module: ModuleId, line: String| bodies[module.index()].push(line);
    for clock in model
        .clocks
        .iter()
        .filter(|clock| matches!(clock.policy, Policy::Reset))
    {
        add(clock.module, format!("{} : clock;", clock.name));
    }
    for command in &model.commands {
        add(command.module, command_text(model, command));
    }
    for (module, body) in model.modules.iter().zip(bodies) {
        lines.push(format!("\nmodule {}", module.name));
        lines.extend(body.iter().map(|line| format!("  {line}")));
        lines.push("endmodule".to_owned());
    }
    lines.extend(
        model
            .start_set
            .iter()
            .map(|states| format!("\ninit {} endinit", model.text(states))),
    );
    lines.join("\n") + "\n"
}

fn declaration(model: &Model, variable: &Variable) -> String {
    let domain = match variable.domain {
        Domain::Bool => "bool".to_owned(),
        Domain::Range { low, high } => format!("[{low}..{high}]"),
        Domain::Unbounded => "int".to_owned(),
        Domain::Real => "double".to_owned(),
    };
    let start = if model.start_set.is_some() {
        String::new()
    } else {
        format!(" init {}", variable.show(variable.start))
    };
    format!("{} : {domain}{start};", variable.name)
}

fn command_text(model: &Model, command: &Command) -> String {
    let action = command
        .action
        .map_or("", |action| &model.actions[action.index()]);
    let label = match command.role {
        Role::Shared => action.to_owned(),
        Role::Input => format!("{action}?"),
        Role::Witness => "_?".to_owned(),
        Role::Urgent => format!("{action}!!"),
        _ if action.is_empty() => String::new(),
        _ => format!("{action}!"),
    };
    let timing = match &command.role {
        Role::Clock(clock) => match &model.clocks[clock.index()] {
            clock @ Clock {
                policy: Policy::Reset,
                ..
            } => format!(" @ {}", clock.name),
            clock @ Clock {
                policy: Policy::While { resume, speed, .. },
                ..
            } => {
                let speed = match speed.as_constant() {
                    Some(1.0) => String::new(),
                    _ => format!(" speed {}", model.text(speed)),
                };
                format!(
                    " after {}{speed}{}",
                    clock.delay.text(&|it| model.text(it)),
                    if *resume { " resume" } else { "" }
                )
            }
        },
        Role::Immediate { weight, priority } => {
            format!(
                " after immediate(weight = {}, priority = {})",
                model.text(weight),
                number(f64::from(*priority))
            )
        }
        Role::Timer(delay) => format!(" after dirac({})", model.text(delay)),
        _ => String::new(),
    };
    let has_rates =
        model.time == Time::Continuous && matches!(command.role, Role::Shared | Role::Rate);
    let branches: Vec<String> = command
        .branches
        .iter()
        .map(|branch| branch_text(model, branch, has_rates))
        .collect();
    let guard = if command.guard.is_true() {
        "true".to_owned()
    } else {
        model.text(&command.guard)
    };
    format!("[{label}] {guard}{timing} -> {};", branches.join(" + "))
}

fn branch_text(model: &Model, branch: &Branch, is_rate: bool) -> String {
    let updates = branch.updates.iter().map(|update| {
        let variable = model.variable(update.variable);
        let value = update
            .value
            .as_constant()
            .map_or_else(|| model.text(&update.value), |value| variable.show(value));
        format!("({}' = {value})", variable.name)
    });
    let resets = branch
        .resets
        .iter()
        .map(|clock| &model.clocks[clock.index()])
        .map(|clock| {
            format!(
                "({}' = {})",
                clock.name,
                clock.delay.text(&|it| model.text(it))
            )
        });
    let effects: Vec<String> = updates.chain(resets).collect();
    let effects = if effects.is_empty() {
        "true".to_owned()
    } else {
        effects.join(" & ")
    };
    if is_rate || branch.weight.as_constant() != Some(1.0) {
        format!("{} : {effects}", model.text(&branch.weight))
    } else {
        effects
    }
}
