//! Commands of both dialects, and those with `after`, to flat commands.

use std::sync::Arc;

use super::actions::Use;
use super::lowerer::{Env, Lower, Lowerer};
use super::value::Value;
use crate::model::fault::{BAD_PROBABILITIES, BAD_RATE, BAD_SPEED};
use crate::model::{Branch, Clock, Command, Expr, Policy, Role, Time, number};
use crate::source::{Diagnostic, Dialect, Span, codes};
use crate::syntax::tree::{self, Argument, Delay, Direction};

/// How far probabilities may be from adding up to 1. PRISM allows as much.
const ROUNDING: f64 = 1e-5;

impl Lowerer<'_> {
    pub fn command(&mut self, syntax: &tree::Command, env: &Env, span: Span) -> Lower<()> {
        let Some(module) = self.module_at(env) else {
            return self.misfit(env, span);
        };
        let usage = match syntax.action.direction {
            Direction::Input => Use::Input,
            Direction::Shared if syntax.delay.is_none() => Use::Shared,
            Direction::Shared | Direction::Output => Use::Output,
        };
        let action = self.use_action(&syntax.action, usage, module, env)?;
        let is_wildcard = syntax
            .action
            .name
            .as_ref()
            .is_some_and(|name| name.as_name() == Some("_"));
        if usage == Use::Input && action.is_none() && !is_wildcard {
            return Ok(());
        }
        let guard = syntax
            .guard
            .as_ref()
            .map_or(Ok(true.into()), |guard| self.expr(guard, env))?;
        // The library's arguments switch commands off. Such a command must not make a Markov chain look timed or urgent.
        if guard.is_false() && action.is_none() && self.is_library(syntax.action.span) {
            return Ok(());
        }
        let mut command = Command {
            module,
            action,
            role: Role::Shared,
            guard,
            branches: Vec::new(),
            span,
        };
        // A command that never fires still blocks its action, and still gives clocks their distributions.
        command.branches = match self.all_branches(syntax, env, span) {
            Err(_) if command.guard.is_false() => self.branches(1.0.into(), &[], env, span)?,
            branches => branches?,
        };
        command.role = match (&syntax.delay, usage) {
            (Some(delay), _) => return self.add_delayed(command, delay, env),
            (None, Use::Input) => Role::Input,
            (None, _) if syntax.action.urgent => Role::Urgent,
            (None, _) => {
                self.check_has_a_rate(syntax, env)?;
                if usage == Use::Shared {
                    Role::Shared
                } else {
                    Role::Rate
                }
            }
        };
        if is_wildcard {
            self.actions.wildcards.push((command, syntax.action.urgent));
            return Ok(());
        }
        self.add_command(command, env)
    }

    fn all_branches(
        &mut self,
        syntax: &tree::Command,
        env: &Env,
        span: Span,
    ) -> Lower<Vec<Branch>> {
        if syntax.branches.is_empty() {
            return self.branches(1.0.into(), &[], env, span);
        }
        let mut branches = Vec::new();
        for branch in &syntax.branches {
            let weight = branch
                .weight
                .as_ref()
                .map_or(Ok(1.0.into()), |weight| self.expr(weight, env))?;
            let span = branch
                .weight
                .as_ref()
                .map_or(branch.span, |weight| weight.span);
            branches.extend(self.branches(weight, &branch.updates, env, span)?);
        }
        Ok(branches)
    }

    /// PRISM takes a missing rate for 1. Elsewhere it means that a clock was forgotten (Budde et al. 2016, constraint 2).
    fn check_has_a_rate(&self, syntax: &tree::Command, env: &Env) -> Lower<()> {
        let is_prism = self.program.model_type(self.world).is_some()
            && syntax.action.direction == Direction::Shared;
        if is_prism
            || self.model.time == Time::Discrete
            || syntax.branches.iter().any(|branch| branch.weight.is_some())
        {
            return Ok(());
        }
        let mistake = Diagnostic::new(codes::BAD_TIMING, "nothing says when this command fires")
            .at(syntax.action.span, "");
        self.fail(
            env,
            mistake.help(
                "give it a clock (`@ x`), a delay (`after ...`) or a rate (`-> 2 : ...`), or make it urgent (`!!`)",
            ),
        )
    }

    fn add_delayed(&mut self, command: Command, delay: &Delay, env: &Env) -> Lower<()> {
        let (Delay::Clock(written)
        | Delay::After {
            distribution: written,
            ..
        }) = delay;
        if let Some(arguments) = written
            .as_immediate()
            .filter(|_| matches!(delay, Delay::After { .. }))
        {
            let role = self.immediate(arguments, env)?;
            return self.add_command(Command { role, ..command }, env);
        }
        if let Some(model_type) = self
            .program
            .model_type(self.world)
            .filter(|it| it.is_discrete)
        {
            let mistake = Diagnostic::new(codes::BAD_TIMING, "a delay needs continuous time")
                .at(written.span, "");
            return self.fail(
                env,
                mistake
                    .at(model_type.span, "time moves in steps here")
                    .help("write `ctmc`, or no model word"),
            );
        }
        let value = match self.value(written, env) {
            Err(_) if command.guard.is_false() => return Ok(()),
            value => value?,
        };
        let (resume, speed) = match delay {
            Delay::After { resume, speed, .. } => (resume.is_some(), speed.as_ref()),
            Delay::Clock(_) => (false, None),
        };
        let speed = match speed.map_or(Ok(1.0.into()), |speed| self.speed(speed, env)) {
            Err(_) if command.guard.is_false() => return Ok(()),
            speed => speed?,
        };
        let moves = speed.greater(0.0) & speed.at_most(f64::MAX);

        // Where the state picks the distribution, each one has a command of its own.
        for (condition, value) in value.alternatives() {
            let guard = &command.guard & condition;
            let command = Command {
                guard: &guard & &moves,
                ..command.clone()
            };
            let clock = match value {
                Value::Clock(clock) => *clock,
                Value::Rate(rate) => {
                    self.add_exponential(command, &(rate * &speed), env, written.span)?;
                    continue;
                }
                Value::Delay(delay) => {
                    let (module, speed) = (command.module, speed.clone());
                    let owner = &self.model.modules[module.index()].name;
                    self.add_clock(Clock {
                        name: format!("{owner}.after#{}", self.model.clocks.len() + 1),
                        module,
                        delay: delay.clone(),
                        policy: Policy::While {
                            guard,
                            resume,
                            speed,
                        },
                        span: self.place(env, written.span),
                    })
                }
                _ => return self.misfit(env, written.span),
            };
            let role = Role::Clock(clock);
            self.add_command(Command { role, ..command }, env)?;
        }
        Ok(())
    }

    /// With the check that it is finite and not negative.
    fn speed(&mut self, written: &tree::Expr, env: &Env) -> Lower<Expr> {
        const DEMAND: &str = "a speed must be finite and not negative";

        let speed = self.expr(written, env)?;
        let range = speed.bounds();
        let label = match speed.as_constant() {
            Some(0.0..f64::INFINITY) => return Ok(speed),
            Some(value) => format!("this is {}", number(value)),
            None if range.low < 0.0 && range.high <= 0.0 => "this is never positive".to_owned(),
            None => {
                let message = format!("{DEMAND}, but this one is {{}}");
                let fault = || self.fault(env, BAD_SPEED, written.span, message);
                return Ok(speed.require_within(0.0, f64::MAX, fault));
            }
        };
        self.fail(
            env,
            Diagnostic::new(BAD_SPEED, DEMAND).at(written.span, label),
        )
    }

    /// An exponential delay has no memory, so it needs no clock.
    fn add_exponential(
        &mut self,
        mut command: Command,
        rate: &Expr,
        env: &Env,
        span: Span,
    ) -> Lower<()> {
        self.check_weights(&command, false, env)?;
        let sum = Expr::sum(command.branches.iter().map(|branch| branch.weight.clone()));
        let fault = || {
            self.fault(
                env,
                BAD_PROBABILITIES,
                command.span,
                "the probabilities add up to {}, not to 1",
            )
        };
        let scale = rate / sum.require_within(1.0 - ROUNDING, 1.0 + ROUNDING, fault);
        for branch in &mut command.branches {
            (branch.weight, branch.span) = (&branch.weight * &scale, self.place(env, span));
        }
        self.add_command(
            Command {
                role: Role::Rate,
                ..command
            },
            env,
        )
    }

    fn immediate(&mut self, arguments: &[Argument], env: &Env) -> Lower<Role> {
        let (mut weight, mut priority) = (Expr::from(1.0), 1);
        for (position, argument) in arguments.iter().enumerate() {
            if argument
                .name
                .as_ref()
                .map_or(position == 0, |name| name.text == "weight")
            {
                weight = self.expr(&argument.value, env)?;
            } else {
                priority = self.whole(&argument.value, env, "a priority")? as i32;
            }
        }
        Ok(Role::Immediate { weight, priority })
    }

    fn add_command(&mut self, command: Command, env: &Env) -> Lower<()> {
        let has_rates = self.model.time == Time::Continuous
            && matches!(command.role, Role::Shared | Role::Rate);
        if let Err(mistake) = self.check_weights(&command, has_rates, env) {
            self.put_off(mistake, &command)?;
        }
        self.warn_of_values_out_of_range(&command, env);
        self.model.commands.push(command);
        Ok(())
    }

    /// PRISM judges a command's weights only where it fires. So in its files, bad ones are a warning unless the command
    /// surely does.
    fn put_off(&mut self, mistake: Arc<Diagnostic>, command: &Command) -> Lower<()> {
        if self.dialect(command.span) != Dialect::Prism
            || command.action.is_none() && self.holds_at_start(&command.guard)
        {
            return Err(mistake);
        }

        let warning = Diagnostic {
            code: codes::FAILS_IF_REACHED,
            ..Arc::unwrap_or_clone(mistake)
        };
        self.report(warning.note("the run ends with an error if this command is ever enabled"));
        Ok(())
    }

    /// Judges the weights that are constants. The others are checked during the run.
    fn check_weights(&self, command: &Command, are_rates: bool, env: &Env) -> Lower<()> {
        if command.guard.is_false() {
            return Ok(());
        }
        for branch in &command.branches {
            if let Some(weight) = branch
                .weight
                .as_constant()
                .filter(|weight| !(0.0..=f64::MAX).contains(weight))
            {
                let (code, noun) = if are_rates {
                    (BAD_RATE, "rate")
                } else {
                    (BAD_PROBABILITIES, "probability")
                };
                let message = format!(
                    "a {noun} must be finite and not negative, but this one is {}",
                    number(weight)
                );
                return self.fail(env, Diagnostic::new(code, message).at(branch.span, ""));
            }
        }
        let sum: Option<f64> = command
            .branches
            .iter()
            .map(|branch| branch.weight.as_constant())
            .sum();
        let Some(sum) = sum.filter(|sum| !are_rates && (sum - 1.0).abs() > ROUNDING) else {
            return Ok(());
        };
        let message = format!("the probabilities add up to {}, not to 1", number(sum));
        let mistake = Diagnostic::new(BAD_PROBABILITIES, message).at(command.span, "");
        let help = match (&command.role, self.model.time) {
            _ if sum < 1.0 => format!(
                "to stay as it is otherwise, add `+ {} : true`",
                number(1.0 - sum)
            ),
            (_, Time::Discrete) => "if these numbers are rates, the model is a `ctmc`".to_owned(),
            _ => "only a command that neither waits nor listens has rates".to_owned(),
        };
        self.fail(env, mistake.help(help))
    }

    fn warn_of_values_out_of_range(&mut self, command: &Command, env: &Env) {
        let branches = command
            .branches
            .iter()
            .filter(|branch| !command.guard.is_false() && !branch.weight.is_false());
        for update in branches.flat_map(|branch| &branch.updates) {
            let variable = self.model.variable(update.variable);
            let (range, value) = (variable.domain.bounds(), update.value.bounds());
            if value.high < range.low || value.low > range.high {
                let (name, low, high) = (&variable.name, number(range.low), number(range.high));
                let warning = Diagnostic::new(
                    codes::ALWAYS_OUT_OF_RANGE,
                    format!("this takes `{name}` out of its range {low}..{high}"),
                );
                self.report(self.blame(
                    env,
                    warning.at(
                        update.span,
                        "the run ends with an error if this ever happens",
                    ),
                ));
            }
        }
    }
}
