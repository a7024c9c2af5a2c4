//! Monitors: linear hybrid automata that follow a path (Barbot 2014, 6.2.2), as one more module of the model.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::evaluate::select;
use super::flow::Rates;
use super::lowerer::{Env, Lower, Lowerer, Scope, ScopeId};
use super::path::{Path, Window};
use super::value::{Sort, Value};
use crate::check::{Declaration, DefinitionId};
use crate::model::fault::AMBIGUOUS;
use crate::model::{
    ActionId, Branch, Command, Domain, Expr, Input, ModuleId, Question, Role, Time, Until, Update,
    VariableId,
};
use crate::source::{Diagnostic, Span, codes};
use crate::syntax::tree::{self, Edge, Item, ItemKind, Location, LocationRole, Operator};

/// A monitor that has joined the model.
#[derive(Clone)]
pub struct Watch {
    monitor: DefinitionId,
    scope: ScopeId,
    rates: Rates,
    accepted: Expr,
    rejected: Expr,
}

/// An edge that fires by itself.
struct Move {
    command: Command,
    /// Whether it can fire at this very instant.
    is_due: Expr,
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

/// A monitor whose edges are being read.
pub struct Draft<'m> {
    pub module: ModuleId,
    pub location: VariableId,
    locations: Vec<&'m Location>,
    /// The rates in each location.
    pub rates: Vec<Rates>,
    /// For each location, the edges that leave it by themselves.
    moves: Vec<Vec<Move>>,
}

fn malformed(message: &str, span: Span) -> Diagnostic {
    Diagnostic::new(codes::BAD_MONITOR, message).at(span, "")
}

impl Lowerer<'_> {
    /// The monitor's name as a path formula.
    pub fn acceptance(&mut self, monitor: DefinitionId) -> Lower<Value> {
        let Watch {
            accepted, rejected, ..
        } = self.watch(monitor, true)?;
        let (hold, goal) = (
            Arc::new(Path::State(!rejected)),
            Arc::new(Path::State(accepted)),
        );
        Ok(Value::Path(Arc::new(Path::Until {
            hold,
            goal,
            window: Window::ALWAYS,
            span: self.symbols[monitor].span,
        })))
    }

    /// `E{monitor}=? [ number ]` and `P{monitor}=? [ condition ]`.
    pub fn question_to_monitor(
        &mut self,
        operator: &Operator,
        subject: &tree::Expr,
        env: &Env,
    ) -> Lower<Question> {
        let is_chance = operator.letter.text != "E";
        let Watch {
            scope,
            accepted,
            rejected,
            ..
        } = self.watch(self.meaning(subject.span, env)?, is_chance)?;
        let value = self.state_expression(
            &operator.body,
            &Env {
                scope,
                ..env.clone()
            },
        )?;
        let end = &accepted | rejected;
        Ok(if is_chance {
            Question::Until(Until::new(!end, accepted & value))
        } else {
            Question::AtEnd {
                end,
                accepted,
                value,
            }
        })
    }

    /// A chance may be so small that splitting has to find it.
    fn watch(&mut self, monitor: DefinitionId, is_chance: bool) -> Lower<Watch> {
        self.asked.uses += 1;
        if let Some(watch) = self
            .asked
            .watches
            .iter()
            .find(|watch| watch.monitor == monitor)
        {
            return Ok(watch.clone());
        }
        let definition = &self.symbols[monitor];
        let (Declaration::Monitor(syntax), true) = (&definition.declaration, self.is_assembled)
        else {
            return self.misfit(&Env::default(), definition.span);
        };
        let (module, env) = (
            self.add_module(&definition.name),
            Env::of(ScopeId(self.scopes.len())),
        );
        self.scopes.push(Scope {
            name: definition.name.clone(),
            origin: None,
            module: Some(module),
            depth: 0,
        });
        let mut draft = self.declare_monitor(syntax, module, &env)?;
        let rates = self.read_flows(&mut draft, &env)?;
        let mut arrows = Vec::new();
        self.for_each_repeated(&syntax.items, &env, &mut |lowerer, item, env| {
            if let ItemKind::Edge(edge) = &item.kind {
                arrows.push(lowerer.arrow(edge, &draft, env, item.span)?);
            }
            Ok(())
        })?;
        if is_chance {
            self.time_in_stages(&mut draft, &mut arrows);
        }
        for arrow in arrows {
            self.add_arrow(arrow, &mut draft, &env)?;
        }
        let (mut accepted, mut rejected) = (Vec::new(), Vec::new());
        for (number, (location, moves)) in draft.locations.iter().zip(draft.moves).enumerate() {
            let here = self.model.read(draft.location).equals(number as f64);
            let mut condition = Expr::from(true);
            if let Some(written) = &location.condition {
                condition = self.state_expression(written, &env)?;
                if rates.moves(&condition) {
                    let mistake = malformed(
                        "what follows `while` cannot depend on a variable that flows",
                        written.span,
                    );
                    return self.fail(
                        &env,
                        mistake.help("leave the location by an edge with `when`"),
                    );
                }
            }
            let timers = moves
                .iter()
                .filter(|it| matches!(it.command.role, Role::Timer(_)));
            rejected.push(&here & !&condition & !Expr::any(timers.map(|it| it.is_due.clone())));
            accepted.extend((location.role == LocationRole::Accept).then(|| here & condition));
            self.add_moves(moves, &env)?;
        }
        let watch = Watch {
            monitor,
            scope: env.scope,
            rates,
            accepted: Expr::any(accepted),
            rejected: Expr::any(rejected),
        };
        self.asked.watches.push(watch.clone());
        Ok(watch)
    }

    fn declare_monitor<'m>(
        &mut self,
        syntax: &'m tree::Monitor,
        module: ModuleId,
        env: &Env,
    ) -> Lower<Draft<'m>> {
        let (mut locations, mut variables) = (Vec::new(), Vec::new());
        Item::for_each_within_loops(&syntax.items, &mut |item| match &item.kind {
            ItemKind::Location(location) => locations.push(&**location),
            ItemKind::Variable(variable) => variables.push(variable.declared.name.span),
            _ => {}
        });
        let Some(start) = locations
            .iter()
            .position(|location| location.role == LocationRole::Start)
        else {
            return self.misfit(env, syntax.name.span);
        };
        let (name, domain) = (
            format!("{}.location", syntax.name.text),
            Domain::Range {
                low: 0,
                high: locations.len() as i32 - 1,
            },
        );
        let location = self.add_variable(name, module, domain, start as f64, syntax.name.span);
        for variable in variables {
            self.name(variable, env)?;
        }
        Ok(Draft {
            module,
            location,
            rates: Vec::new(),
            moves: locations.iter().map(|_| Vec::new()).collect(),
            locations,
        })
    }

    /// Gives the variables their flows, and returns the rates in terms of the location.
    fn read_flows(&mut self, draft: &mut Draft, env: &Env) -> Lower<Rates> {
        let mut written: Vec<Vec<Update>> = Vec::new();
        for location in &draft.locations {
            let flows = self
                .branches(1.0.into(), &location.flows, env, location.name.span)?
                .into_iter()
                .flat_map(|it| it.updates);
            written.push(flows.collect());
        }
        let still = Rates(
            written
                .iter()
                .flatten()
                .map(|flow| (flow.variable, 0.0.into()))
                .collect(),
        );
        self.spend(
            still.0.len() * written.len(),
            env,
            self.model.variable(draft.location).span,
        )?;
        for flow in written.iter().flatten() {
            self.check_time_flows(env, flow.span)?;
            if still.moves(&flow.value) || flow.value.has_inputs() {
                let mistake = malformed(
                    "a rate of flow must stay the same between two steps",
                    flow.span,
                );
                return self.fail(
                    env,
                    mistake.note("it cannot depend on a variable that flows, nor can the state pick the variable"),
                );
            }
        }
        for flows in written {
            draft.rates.push(still.clone());
            draft.rates.last_mut().into_iter().for_each(|rates| {
                rates
                    .0
                    .extend(flows.iter().map(|it| (it.variable, it.value.clone())))
            });
        }
        let mut rates = BTreeMap::new();
        for &variable in still.0.keys() {
            let mut by_location: Vec<(i64, Expr)> = (0..)
                .zip(draft.rates.iter().map(|rates| rates.0[&variable].clone()))
                .collect();
            // No time passes in an accepting location, so it needs no rate of its own.
            by_location.retain(|(number, _)| {
                draft.locations[*number as usize].role != LocationRole::Accept
            });
            let rate = select(&self.model.read(draft.location), &by_location);
            self.model.variables[variable.index()].flow =
                Some(self.model.read(variable) + &rate * Input::Stay);
            rates.insert(variable, rate);
        }
        Ok(Rates(rates))
    }

    fn check_time_flows(&self, env: &Env, span: Span) -> Lower<()> {
        if self.model.time == Time::Continuous {
            return Ok(());
        }
        let help = "add up by an edge on every step: a -> a on _ with (x' = x + 1);";
        self.fail(env, malformed("nothing flows in a `dtmc`", span).help(help))
    }

    fn arrow(&mut self, edge: &Edge, draft: &Draft, env: &Env, span: Span) -> Lower<Arrow> {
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

    fn add_arrow(&mut self, arrow: Arrow, draft: &mut Draft, env: &Env) -> Lower<()> {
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
    fn add_moves(&mut self, moves: Vec<Move>, env: &Env) -> Lower<()> {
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

    /// `last`, `min`, `max`, `integral` or `mean` of the path so far.
    pub fn summary(
        &mut self,
        word: &str,
        argument: &tree::Expr,
        env: &Env,
        span: Span,
    ) -> Lower<Value> {
        let Some(rates) = self
            .asked
            .watches
            .iter()
            .find(|watch| watch.scope == env.scope)
            .map(|watch| watch.rates.clone())
        else {
            return self.misfit(env, span);
        };
        let (value, sort) = self.scalar(argument, env)?;
        if value.has_inputs() {
            return self.fail(
                env,
                malformed(
                    "a monitor cannot use the result of a property",
                    argument.span,
                ),
            );
        }
        let needs = |what: &str| {
            malformed(
                &format!("`{word}` needs {what} in the variables that flow"),
                argument.span,
            )
        };
        match (word, rates.polynomial(&value)) {
            ("last", _) => Ok(Value::Scalar(value, sort)),
            ("min", Some(line)) if line.len() <= 2 => Ok(Value::Scalar(
                -self.peak(-value, line.get(1).map(|slope| -slope), span),
                sort,
            )),
            ("max", Some(line)) if line.len() <= 2 => Ok(Value::Scalar(
                self.peak(value, line.get(1).cloned(), span),
                sort,
            )),
            ("min" | "max", _) => self.fail(env, needs("a value that is linear")),
            (_, None) => self.fail(env, needs("a polynomial")),
            (_, Some(polynomial)) => {
                self.check_time_flows(env, span)?;
                let area = self.integral(&polynomial, span);
                if word == "integral" {
                    return Ok(Value::Scalar(area, Sort::Real));
                }
                let time = self.integral(&[1.0.into()], span);
                Ok(Value::Scalar(
                    time.greater(0.0).choose(area / time, value),
                    Sort::Real,
                ))
            }
        }
    }

    fn add_summary(&mut self, domain: Domain, start: f64, span: Span) -> (ModuleId, VariableId) {
        let module = self.add_module("summary");
        (
            module,
            self.add_variable(self.text(span), module, domain, start, span),
        )
    }

    fn integral(&mut self, polynomial: &[Expr], span: Span) -> Expr {
        let (_, variable) = self.add_summary(Domain::Real, 0.0, span);
        let terms = polynomial
            .iter()
            .enumerate()
            .map(|(power, coefficient)| coefficient / (power + 1) as f64);
        let gain = terms
            .rev()
            .reduce(|higher, term| term + higher * Input::Stay)
            .unwrap_or(0.0.into())
            * Input::Stay;
        let gain = if gain.can_fail() {
            self.tangible().choose(gain, 0.0)
        } else {
            gain
        };
        self.model.variables[variable.index()].flow = Some(self.model.read(variable) + gain);
        self.model.read(variable)
    }

    /// The greatest value so far. That of a whole number is a whole number, so the model stays a Markov chain.
    fn peak(&mut self, value: Expr, slope: Option<Expr>, span: Span) -> Expr {
        let bounds = value.bounds();
        let is_count = !self.has_ties()
            && bounds.whole
            && bounds.lies_within(i32::MIN.into(), i32::MAX.into());
        let (module, variable) = match is_count {
            true => self.add_summary(
                Domain::Range {
                    low: bounds.low as i32,
                    high: bounds.high as i32,
                },
                bounds.low,
                span,
            ),
            false => self.add_summary(Domain::Real, f64::MIN, span),
        };
        let (earlier, tangible) = (self.model.read(variable), self.tangible());
        let tangible = if self.has_ties() {
            Expr::from(Input::Stay).greater(0.0)
        } else {
            tangible
        };
        let peak = earlier.max(&value);
        if is_count {
            self.add_step(
                module,
                Role::Witness,
                tangible,
                vec![(variable, peak.clone())],
                span,
            );
        } else {
            let by_the_end =
                slope.map_or(peak.clone(), |slope| peak.max(value + slope * Input::Stay));
            self.model.variables[variable.index()].flow =
                Some(tangible.choose(by_the_end, earlier));
        }
        peak
    }
}
