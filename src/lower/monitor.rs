//! Monitors: linear hybrid automata that follow a path (Barbot 2014, 6.2.2), as one more module of the model.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::edges::Move;
use super::evaluate::select;
use super::flow::Rates;
use super::lowerer::{Env, Lower, Lowerer, Scope, ScopeId};
use super::path::{Path, Window};
use super::value::Value;
use crate::check::{Declaration, DefinitionId};
use crate::model::{
    Domain, Expr, Input, ModuleId, Question, Role, Time, Until, Update, VariableId,
};
use crate::source::{Diagnostic, Span, codes};
use crate::syntax::tree::{self, Item, ItemKind, Location, LocationRole, Operator};

/// A monitor that has joined the model.
#[derive(Clone)]
pub struct Watch {
    monitor: DefinitionId,
    pub scope: ScopeId,
    pub rates: Rates,
    accepted: Expr,
    rejected: Expr,
}

/// A monitor whose edges are being read.
pub struct Draft<'m> {
    pub module: ModuleId,
    pub location: VariableId,
    pub locations: Vec<&'m Location>,
    /// The rates in each location.
    pub rates: Vec<Rates>,
    /// For each location, the edges that leave it by themselves.
    pub moves: Vec<Vec<Move>>,
}

pub fn malformed(message: &str, span: Span) -> Diagnostic {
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
            refusal: None,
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

    pub fn check_time_flows(&self, env: &Env, span: Span) -> Lower<()> {
        if self.model.time == Time::Continuous {
            return Ok(());
        }
        let help = "add up by an edge on every step: a -> a on _ with (x' = x + 1);";
        self.fail(env, malformed("nothing flows in a `dtmc`", span).help(help))
    }
}
