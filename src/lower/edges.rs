//! A monitor's edges, as commands that listen to the model or fire by themselves.

use super::lowerer::{Env, Lower, Lowerer};
use super::monitor::{Draft, malformed};
use crate::model::fault::AMBIGUOUS;
use crate::model::{ActionId, Branch, Command, Expr, Role, Update};
use crate::source::Span;
use crate::syntax::tree::{self, Edge};

/// An edge that fires by itself.
pub struct Move {
    pub command: Command,
    /// Whether it can fire at this very instant.
    pub is_due: Expr,
}

/// An edge between the locations at two positions.
pub struct Arrow {
    pub from: usize,
    pub to: usize,
    /// `None` for an edge that fires by itself. Within the list, `None` stands for the steps without an action.
    actions: Option<Vec<Option<ActionId>>>,
    pub condition: Expr,
    condition_span: Span,
    pub branches: Vec<Branch>,
    span: Span,
}

impl Lowerer<'_> {
    pub fn arrow(&mut self, edge: &Edge, draft: &Draft, env: &Env, span: Span) -> Lower<Arrow> {
        let number = |name: &tree::Name| {
            draft
                .locations
                .iter()
                .position(|location| location.name.text == name.text)
        };
        let (Some(from), Some(to)) = (number(&edge.from), number(&edge.to)) else {
            return self.misfit(env, span);
        };
        self.spend(draft.locations.len(), env, span)?;
        let condition = edge
            .guard
            .as_ref()
            .map_or(Ok(true.into()), |guard| self.state_expression(guard, env))?;
        let mut branches: Vec<Branch> = self.branches(1.0.into(), &edge.updates, env, span)?;
        for branch in &mut branches {
            if let Some(update) = branch
                .updates
                .iter()
                .find(|update| update.value.has_inputs())
            {
                return self.fail(
                    env,
                    malformed("a monitor cannot use the result of a property", update.span),
                );
            }
            branch.updates.push(Update {
                variable: draft.location,
                value: (to as f64).into(),
                span,
            });
        }
        let actions = if edge.actions.is_empty() {
            None
        } else {
            Some(self.actions_of(edge, env)?)
        };
        let condition_span = edge.guard.as_ref().map_or(span, |guard| guard.span);
        Ok(Arrow {
            from,
            to,
            actions,
            condition,
            condition_span,
            branches,
            span,
        })
    }

    pub fn add_arrow(&mut self, arrow: Arrow, draft: &mut Draft, env: &Env) -> Lower<()> {
        let Arrow {
            from,
            actions,
            condition,
            condition_span,
            branches,
            span,
            ..
        } = arrow;
        let here = self.model.read(draft.location).equals(from as f64);
        let command = Command {
            module: draft.module,
            action: None,
            role: Role::Input,
            guard: &here & &condition,
            branches,
            span,
        };
        if let Some(actions) = actions {
            for action in actions {
                self.spend(1, env, span)?;
                self.model.commands.push(Command {
                    action,
                    ..command.clone()
                });
            }
            return Ok(());
        }
        let action = Some(self.own_action(draft.module));
        if !draft.rates[from].moves(&condition) {
            // The lowest priority lets it see only the states in which the model would let time pass.
            let role = Role::Immediate {
                weight: 1.0.into(),
                priority: i32::MIN,
            };
            draft.moves[from].push(Move {
                command: Command {
                    action,
                    role,
                    ..command
                },
                is_due: condition,
            });
            return Ok(());
        }
        let Some(delay) = draft.rates[from].time_until(&condition) else {
            let mistake = malformed(
                "an edge without `on` needs a linear condition",
                condition_span,
            );
            return self.fail(
                env,
                mistake.help("compare sums of variables, such as 2 * x + y >= 5, and join them with `&` and `|`"),
            );
        };
        let is_due = delay.at_most(0.0);
        draft.moves[from].push(Move {
            command: Command {
                action,
                role: Role::Timer(delay),
                guard: here,
                ..command
            },
            is_due,
        });
        Ok(())
    }

    fn actions_of(&mut self, edge: &Edge, env: &Env) -> Lower<Vec<Option<ActionId>>> {
        if edge
            .actions
            .iter()
            .any(|action| action.as_name() == Some("_"))
        {
            return Ok((0..self.base.actions.len())
                .map(|index| Some(ActionId::new(index)))
                .chain([None])
                .collect());
        }
        let mut actions = Vec::new();
        for written in &edge.actions {
            actions.extend(
                self.known_action(written, env)?
                    .map(Some)
                    .filter(|action| !actions.contains(action)),
            );
        }
        Ok(actions)
    }

    /// Adds the edges that leave one location by themselves. Each checks, when it fires, that no other could.
    pub fn add_moves(&mut self, moves: Vec<Move>, env: &Env) -> Lower<()> {
        for (position, own) in moves.iter().enumerate() {
            let mut command = own.command.clone();
            self.spend(moves.len(), env, command.span)?;
            let others = moves
                .iter()
                .enumerate()
                .filter(|(other, _)| *other != position);
            let is_alone = !Expr::any(others.map(|(_, other)| other.is_due.unchecked()));
            let message = "two edges of the monitor can fire at the same instant";
            let fault = self
                .fault(env, AMBIGUOUS, command.span, message)
                .help("change their conditions so that they exclude each other");
            if let Some(location) = command
                .branches
                .first_mut()
                .and_then(|branch| branch.updates.last_mut())
            {
                location.value = location.value.require(is_alone, || fault);
            }
            self.model.commands.push(command);
        }
        Ok(())
    }
}
