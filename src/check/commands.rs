//! Commands, their updates and their timing (Budde et al. 2016, constraints 1 and 2); rewards; a reduction's lines.

use super::checker::{Checker, Context};
use super::{Declaration, DefinitionId, Namespace, Owner, ParameterKind, Type, World};
use crate::source::{Diagnostic, Span, closest, codes};
use crate::syntax::tree::{Argument, Command, Delay, Direction, Expr, ExprKind, Reward, Update};

impl Checker<'_> {
    pub fn check_command(&mut self, command: &Command) {
        let action = &command.action;
        self.saw_timing |= command.delay.is_some() || action.direction != Direction::Shared;
        match (&action.name, action.direction) {
            (Some(name), Direction::Shared | Direction::Output) if name.as_name() == Some("_") => {
                let mistake = Diagnostic::new(
                    codes::MISPLACED,
                    "`_` stands for any action, so it can only be an input",
                );
                self.report(
                    mistake
                        .at(action.span, "")
                        .help("write `[_?]`, or `[]` for a command without an action"),
                );
            }
            (Some(name), direction) => {
                let parameter = self.check_action(name, 0);
                let used_as = match direction {
                    Direction::Shared => ParameterKind::Shared,
                    Direction::Output => ParameterKind::Output,
                    Direction::Input => ParameterKind::Input,
                };
                self.check_direction(parameter, &used_as, name);
            }
            (None, Direction::Input) => {
                let mistake =
                    Diagnostic::new(codes::MISPLACED, "an input needs the name of its action");
                self.report(
                    mistake
                        .at(action.span, "")
                        .help("write `[name?]`, or `[_?]` for any action"),
                );
            }
            (None, _) => {}
        }
        if let Some(guard) = &command.guard {
            self.expect(guard, &Type::Bool, "a guard");
        }
        if let Some(delay) = &command.delay {
            self.check_delay(command, delay);
        }
        for branch in &command.branches {
            if let Some(weight) = &branch.weight {
                self.expect(weight, &Type::Real, "a rate or a probability");
            }
            self.context.in_update = true;
            self.check_updates(&branch.updates);
            self.context.in_update = false;
        }
    }

    fn check_delay(&mut self, command: &Command, delay: &Delay) {
        let (Delay::Clock(written)
        | Delay::After {
            distribution: written,
            ..
        }) = delay;
        if command.action.direction == Direction::Input {
            let mistake = Diagnostic::new(
                codes::BAD_TIMING,
                "an input cannot wait: it happens when its action is emitted",
            );
            self.report(
                mistake
                    .at(written.span, "")
                    .at(command.action.span, "this is an input")
                    .help("remove the delay, or make it an output with `!`"),
            );
        } else if command.action.urgent {
            let mistake = Diagnostic::new(
                codes::BAD_TIMING,
                "an urgent output cannot wait: it happens before any time passes",
            );
            self.report(
                mistake
                    .at(written.span, "")
                    .at(command.action.span, "this is urgent")
                    .help("remove the delay, or one `!`"),
            );
        }
        if let Delay::After {
            speed: Some(speed), ..
        } = delay
        {
            self.expect(speed, &Type::Real, "a speed");
            if written.as_immediate().is_some() {
                let mistake = Diagnostic::new(
                    codes::BAD_TIMING,
                    "an immediate command has no delay to use up",
                );
                self.report(
                    mistake
                        .at(speed.span, "")
                        .help("remove the speed, or give it as a `weight`"),
                );
            }
        }
        match (delay, written.as_immediate()) {
            (Delay::Clock(clock), _) => {
                if self.expect(clock, &Type::Clock, "what follows `@`").ty == Type::Clock {
                    self.check_assignable(clock);
                }
            }
            (
                Delay::After {
                    resume: Some(resume),
                    ..
                },
                Some(_),
            ) => {
                let mistake = Diagnostic::new(
                    codes::BAD_TIMING,
                    "an immediate command has no delay to resume",
                );
                self.report(mistake.at(*resume, "").fix("Remove `resume`", *resume, ""));
            }
            (_, Some(arguments)) => self.check_immediate(arguments),
            (_, None)
                if written
                    .as_name()
                    .is_some_and(|name| self.find(Namespace::Value, name).is_none()) =>
            {
                self.report_unknown(
                    Namespace::Value,
                    written.as_name().unwrap_or_default(),
                    written.span,
                    &["immediate"],
                );
            }
            (_, None) => {
                self.expect(written, &Type::Distribution, "what follows `after`");
            }
        }
    }

    fn check_immediate(&mut self, arguments: &[Argument]) {
        const PARAMETERS: [&str; 2] = ["weight", "priority"];
        let mut given = Vec::new();
        for (position, argument) in arguments.iter().enumerate() {
            let name = argument
                .name
                .as_ref()
                .map_or(PARAMETERS.get(position).copied(), |name| Some(&name.text));
            let span = argument
                .name
                .as_ref()
                .map_or(argument.value.span, |name| name.span);
            match name {
                Some("weight") if !given.contains(&name) => {
                    self.expect(&argument.value, &Type::Real, "a weight")
                }
                Some("priority") if !given.contains(&name) => {
                    self.expect_constant(&argument.value, &Type::Int, "a priority")
                }
                _ => {
                    let mistake = Diagnostic::new(
                        codes::WRONG_ARGUMENTS,
                        "`immediate` takes one `weight` and one `priority`",
                    );
                    return self.report(
                        mistake
                            .at(span, "")
                            .suggest(span, name.and_then(|name| closest(name, PARAMETERS))),
                    );
                }
            };
            given.push(name);
        }
    }

    pub fn check_updates(&mut self, updates: &[Update]) {
        for update in updates {
            match update {
                Update::All {
                    binder, updates, ..
                } => self.with_index(binder, |checker| checker.check_updates(updates)),
                Update::Assign { target, value, .. } => self.check_assignment(target, value),
            }
        }
    }

    fn check_assignment(&mut self, target: &Expr, value: &Expr) {
        let (held, found) = (self.type_of(target).ty, self.type_of(value));
        let name = self.text(target.span);
        match held {
            _ if !self.check_assignable(target) => {}
            Type::Array(_) => {
                self.report_mismatch(target, &held, &Type::Unknown, "what an update sets")
            }
            Type::Clock => self.check_fills(value, &found, &Type::Distribution, &name),
            _ => self.check_fills(value, &found, &held, &name),
        }
    }

    /// The definition at the end of `a[i].b[j]`, once that has been checked.
    pub fn path_definition(&self, path: &Expr) -> Option<DefinitionId> {
        match &path.kind {
            ExprKind::Name(_) => self.symbols().meaning(path.span),
            ExprKind::Member(_, member) => self.symbols().meaning(member.span),
            ExprKind::Index(array, _) => self.path_definition(array),
            _ => None,
        }
    }

    /// Whether the module, template or monitor around may change this variable or use this clock.
    pub fn check_assignable(&mut self, target: &Expr) -> bool {
        let Some(definition) = self.path_definition(target).map(|id| &self.symbols()[id]) else {
            return false;
        };
        let is_own =
            definition.owner == self.owner() && super::actions::root_name(target).is_some();
        let in_monitor = self
            .context
            .inside
            .is_some_and(|id| matches!(self.symbols()[id].declaration, Declaration::Monitor(_)));
        let name = &definition.name;
        let mistake = |message: String, at: Span, remark: &str| {
            Diagnostic::new(codes::NOT_ASSIGNABLE, message)
                .at(target.span, "")
                .at(at, remark)
        };
        let mistake = match (&definition.declaration, &definition.owner) {
            (Declaration::Parameter(ParameterKind::Variable), _) if is_own => return true,
            (Declaration::Variable { module, .. }, _)
                if is_own && *module == self.context.module =>
            {
                return true;
            }
            (Declaration::Variable { .. }, _) if in_monitor => mistake(
                format!("a monitor only watches, so it cannot set `{name}`"),
                definition.span,
                "this belongs to the model",
            ),
            (Declaration::Variable { module: None, .. }, Owner::World(_)) => return true,
            (
                Declaration::Variable {
                    module: Some(owner),
                    ..
                },
                _,
            )
            | (Declaration::Variable { .. }, Owner::Inside(owner)) => {
                let owner = &self.symbols()[*owner];
                let (verb, help) = match definition.ty.innermost() {
                    Type::Clock => ("use", "give this module a clock of its own"),
                    _ => (
                        "set",
                        "let a command there set it, on an action that both take part in; or declare it `global`",
                    ),
                };
                let message = format!(
                    "`{name}` belongs to the {} `{}`, and no other can {verb} it",
                    owner.noun(),
                    owner.name
                );
                mistake(message, definition.span, "declared here").help(help)
            }
            _ => mistake(
                format!(
                    "`{name}` is {}, so no update can set it",
                    definition.a_noun()
                ),
                definition.span,
                "declared here",
            ),
        };
        self.report(mistake);
        false
    }

    pub fn check_reward(&mut self, reward: &Reward) {
        if let Some(name) = reward
            .action
            .as_ref()
            .and_then(|action| action.name.as_ref())
        {
            self.check_action(name, 0);
        }
        self.expect(&reward.guard, &Type::Bool, "the guard of a reward");
        self.expect(&reward.value, &Type::Real, "a reward");
    }

    /// `target` is a variable of the reduced model, and `value` speaks of the full one.
    pub fn check_mapping(&mut self, target: &Expr, value: &Expr) {
        let reduced = Context {
            world: World::Reduction,
            ..self.context.clone()
        };
        let held = self.within(reduced, |checker| checker.type_of(target)).ty;
        let found = self.type_of(value);
        match self
            .path_definition(target)
            .map(|id| &self.symbols()[id].declaration)
        {
            Some(Declaration::Variable { .. })
                if matches!(held, Type::Bool | Type::Int | Type::Unknown) =>
            {
                self.check_fills(value, &found, &held, &self.text(target.span));
            }
            None => {}
            Some(_) => {
                let message = format!(
                    "`{}` is not a single variable of the reduced model",
                    self.text(target.span)
                );
                self.report(Diagnostic::new(codes::BAD_REDUCTION, message).at(target.span, ""));
            }
        }
    }
}
