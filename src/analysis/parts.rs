//! Divides a model into independent parts: no command of one reads, writes or hears anything of another.

use rustc_hash::FxHashMap;

use super::partition::Partition;
use crate::model::{
    ActionId, Branch, Clock, ClockId, Command, Expr, Model, ModuleId, Policy, Rewriter, Role, Time,
    Variable, VariableId, postorder,
};

/// A variable that no command writes belongs to no part. It counts as a constant.
pub struct Parts<'a> {
    model: &'a Model,
    homes: Vec<Option<usize>>,
    members: Vec<Members>,
    count: usize,
}

#[derive(Clone, Default)]
struct Members {
    variables: Vec<VariableId>,
    clocks: Vec<ClockId>,
    commands: Vec<usize>,
}

/// Some parts as a model of their own.
pub struct Excerpt<'a> {
    pub model: Model,
    whole: &'a Model,
    variables: Vec<VariableId>,
}

/// Every expression that a command evaluates.
fn expressions(command: &Command) -> impl Iterator<Item = &Expr> {
    let of_role = match &command.role {
        Role::Immediate { weight: own, .. } | Role::Timer(own) => Some(own),
        _ => None,
    };
    let of_branches = command.branches.iter().flat_map(|branch| {
        let values = branch.updates.iter().map(|update| &update.value);
        values.chain([&branch.weight])
    });

    of_branches.chain([&command.guard]).chain(of_role)
}

/// What decides how fast a clock runs.
fn drivers(clock: &Clock) -> Vec<&Expr> {
    match &clock.policy {
        Policy::While { guard, speed, .. } => vec![guard, speed],
        Policy::Reset => Vec::new(),
    }
}

impl<'a> Parts<'a> {
    /// `None` if all parts are coupled by their nature: they take turns in discrete time, something hears every step,
    /// or a variable follows the time. Delays whose parameters read the state are not taken apart either.
    pub fn of(model: &'a Model) -> Option<Self> {
        let hears_all = |command: &Command| {
            command.role == Role::Witness || command.role == Role::Input && command.action.is_none()
        };
        if model.time == Time::Discrete
            || model.start_set.is_some()
            || model.commands.iter().any(hears_all)
            || model.has_flows()
            || model.clocks.iter().any(|it| it.delay.constant().is_none())
        {
            return None;
        }

        // The elements are the variables, then the clocks, the actions and the commands.
        let first_clock = model.variables.len();
        let first_action = first_clock + model.clocks.len();
        let first_command = first_action + model.actions.len();
        let mut partition = Partition::new(first_command + model.commands.len());

        let mut is_written = vec![false; model.variables.len()];
        let mut is_heard = vec![false; model.actions.len()];
        for command in &model.commands {
            for update in command.branches.iter().flat_map(|it| &it.updates) {
                is_written[update.variable.index()] = true;
            }
            if let (Role::Shared | Role::Input, Some(action)) = (&command.role, command.action) {
                is_heard[action.index()] = true;
            }
        }

        // One variable stands for all that an expression reads, so a shared formula is visited once.
        let guards = model.clocks.iter().flat_map(drivers);
        let mut readings: FxHashMap<&Expr, usize> = FxHashMap::default();
        for part in postorder(model.commands.iter().flat_map(expressions).chain(guards)) {
            let own = part.as_variable().map(VariableId::index);
            let below = part.operands().iter().filter_map(|it| readings.get(it));
            let read = below.copied().chain(own.filter(|&id| is_written[id]));
            if let Some(variable) = read.reduce(|first, next| partition.join(first, next)) {
                readings.insert(part, variable);
            }
        }

        for (index, clock) in model.clocks.iter().enumerate() {
            for &variable in drivers(clock).into_iter().filter_map(|it| readings.get(it)) {
                partition.join(first_clock + index, variable);
            }
        }
        for (index, command) in model.commands.iter().enumerate() {
            let branches = || command.branches.iter();
            let read = expressions(command).filter_map(|expr| readings.get(expr).copied());
            let written = branches().flat_map(|it| &it.updates);
            let awaited = match command.role {
                Role::Clock(clock) => Some(clock),
                _ => None,
            };
            let clocks = branches().flat_map(|it| it.resets.clone()).chain(awaited);
            let action = command.action.filter(|action| is_heard[action.index()]);

            let touched = read
                .chain(written.map(|update| update.variable.index()))
                .chain(clocks.map(|clock| first_clock + clock.index()))
                .chain(action.map(|action| first_action + action.index()));
            for element in touched {
                partition.join(first_command + index, element);
            }
        }

        let mut numbers = FxHashMap::default();
        let mut members: Vec<Members> = Vec::new();
        let mut homes = vec![None; model.variables.len()];
        for id in model.variable_ids().filter(|id| is_written[id.index()]) {
            let root = partition.root(id.index());
            let part = *numbers.entry(root).or_insert(members.len());
            members.resize_with(numbers.len(), Members::default);
            members[part].variables.push(id);
            homes[id.index()] = Some(part);
        }
        for index in 0..model.clocks.len() {
            if let Some(&part) = numbers.get(&partition.root(first_clock + index)) {
                members[part].clocks.push(ClockId::new(index));
            }
        }
        for index in 0..model.commands.len() {
            if let Some(&part) = numbers.get(&partition.root(first_command + index)) {
                members[part].commands.push(index);
            }
        }

        Some(Self {
            model,
            homes,
            count: members.len(),
            members,
        })
    }

    pub fn len(&self) -> usize {
        self.count
    }

    /// Makes one part of several, under the number of the first.
    pub fn join(&mut self, parts: &[usize]) {
        let joined = self.members_of(parts);
        for variable in &joined.variables {
            self.homes[variable.index()] = Some(parts[0]);
        }
        for &part in parts {
            self.members[part] = Members::default();
        }
        self.members[parts[0]] = joined;
        self.count -= parts.len() - 1;
    }

    pub fn home(&self, variable: VariableId) -> Option<usize> {
        self.homes[variable.index()]
    }

    /// The expression with its start in place of each variable that never changes.
    pub fn with_constants(&self, expr: &Expr) -> Expr {
        let start = |id| self.model.variable(id).start.into();
        expr.substitute(|id| self.home(id).is_none().then(|| start(id)))
    }

    fn members_of(&self, parts: &[usize]) -> Members {
        let mut all = Members::default();
        for part in parts.iter().map(|&part| &self.members[part]) {
            all.variables.extend(&part.variables);
            all.clocks.extend(&part.clocks);
            all.commands.extend(&part.commands);
        }
        all.variables.sort_unstable();
        all.clocks.sort_unstable();
        all.commands.sort_unstable();
        all
    }

    /// Takes time in proportion to the size of these parts, which must differ.
    pub fn excerpt(&self, parts: &[usize]) -> Excerpt<'a> {
        let whole = self.model;
        let all = self.members_of(parts);

        let commands = || all.commands.iter().map(|&index| &whole.commands[index]);
        let clocks = || all.clocks.iter().map(|id| &whole.clocks[id.index()]);
        let variables = || all.variables.iter().map(|&id| whole.variable(id));
        let actions = distinct(commands().filter_map(|command| command.action));
        let modules = distinct(
            (commands().map(|command| command.module))
                .chain(clocks().map(|clock| clock.module))
                .chain(variables().filter_map(|variable| variable.module)),
        );

        let module = |id: ModuleId| ModuleId::new(position(&modules, id));
        let clock = |id: ClockId| ClockId::new(position(&all.clocks, id));
        let mut rewriter = Rewriter::new(|part: &Expr| renumbered(part, whole, &all.variables));
        let mut model = Model {
            modules: (modules.iter().map(|id| whole.modules[id.index()].clone())).collect(),
            actions: (actions.iter().map(|id| whole.actions[id.index()].clone())).collect(),
            ..Model::default()
        };

        model.variables.extend(variables().map(|variable| Variable {
            module: variable.module.map(module),
            ..variable.clone()
        }));
        for mut own in clocks().cloned() {
            own.module = module(own.module);
            if let Policy::While { guard, speed, .. } = &mut own.policy {
                (*guard, *speed) = (rewriter.apply(guard), rewriter.apply(speed));
            }
            model.clocks.push(own);
        }
        for mut command in commands().cloned() {
            command.module = module(command.module);
            command.action = command
                .action
                .map(|id| ActionId::new(position(&actions, id)));
            command.guard = rewriter.apply(&command.guard);
            match &mut command.role {
                Role::Clock(id) => *id = clock(*id),
                Role::Immediate { weight: own, .. } | Role::Timer(own) => {
                    *own = rewriter.apply(own)
                }
                _ => {}
            }

            for Branch {
                weight,
                updates,
                resets,
                ..
            } in &mut command.branches
            {
                *weight = rewriter.apply(weight);
                resets.iter_mut().for_each(|id| *id = clock(*id));
                for update in updates {
                    update.variable = VariableId::new(position(&all.variables, update.variable));
                    update.value = rewriter.apply(&update.value);
                }
            }
            model.commands.push(command);
        }

        Excerpt {
            model,
            whole,
            variables: all.variables,
        }
    }
}

impl Excerpt<'_> {
    /// An expression of the whole model, which reads no other part, in terms of this one.
    pub fn translate(&self, expr: &Expr) -> Expr {
        Rewriter::new(|part: &Expr| renumbered(part, self.whole, &self.variables)).apply(expr)
    }
}

/// A variable under its position among the kept ones. Any other is a constant.
fn renumbered(part: &Expr, whole: &Model, kept: &[VariableId]) -> Option<Expr> {
    let id = part.as_variable()?;
    Some(match kept.binary_search(&id) {
        Ok(index) => Expr::variable(VariableId::new(index), part.bounds()),
        Err(_) => whole.variable(id).start.into(),
    })
}

fn distinct<T: Ord>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut items: Vec<T> = items.collect();
    items.sort_unstable();
    items.dedup();
    items
}

fn position<T: Ord>(sorted: &[T], item: T) -> usize {
    sorted.partition_point(|other| *other < item)
}
