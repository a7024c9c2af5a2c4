//! `once` and `earned`, as modules that listen to the model and remember one thing about its path.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::lowerer::{Env, Lower, Lowerer};
use super::value::{Sort, Value};
use crate::model::fault::BAD_REWARD;
use crate::model::{
    ActionId, Branch, Command, Domain, Expr, Input, ModuleId, Reward, Role, Time, Update,
    VariableId,
};
use crate::source::{Diagnostic, Span, codes};
use crate::syntax::tree;

/// Lets a property ask the same thing twice at the price of one variable.
#[derive(Default)]
pub struct History {
    /// By the condition.
    once: FxHashMap<Expr, Expr>,
    /// By the reward's name and the bits of the limit.
    earned: FxHashMap<(String, u64), Expr>,
}

impl Lowerer<'_> {
    /// Whether a condition holds now or has held, even in a state in which no time passed.
    pub fn once(&mut self, written: &tree::Expr, env: &Env, span: Span) -> Lower<Value> {
        let condition = self.state_expression(written, env)?;
        if let Some(known) = self.history(env, span)?.once.get(&condition) {
            return Ok(Value::truth(known.clone()));
        }

        let (mut ever, threats) = (condition.clone(), self.threats_to(&condition, env, span)?);
        if threats.as_ref().is_none_or(|actions| !actions.is_empty()) {
            let module = self.add_module("once");
            let seen = self.add_variable(self.text(span), module, Domain::Bool, 0.0, span);
            let update = (seen, Expr::from(true));

            match threats {
                None => self.add_step(module, Role::Witness, ever.clone(), vec![update], span),
                Some(actions) => {
                    for action in actions {
                        self.listen(module, action, ever.clone(), update.clone(), span);
                    }
                }
            }
            ever = self.model.read(seen) | ever;
        }

        let history = self.history(env, span)?;
        history.once.insert(condition, ever.clone());
        Ok(Value::truth(ever))
    }

    /// The actions of the steps that may make a condition false. `None` stands for all steps.
    fn threats_to(
        &mut self,
        condition: &Expr,
        env: &Env,
        span: Span,
    ) -> Lower<Option<BTreeSet<Option<ActionId>>>> {
        self.spend(self.model.commands.len(), env, span)?;
        let read: BTreeSet<VariableId> = condition.variables().into_iter().collect();
        let flows = |id: &VariableId| self.model.variable(*id).flow.is_some();
        if read.iter().any(flows) {
            return Ok(None);
        }

        // Of several variables, another module may set the rest in the same step.
        let is_harmless = |update: &Update| {
            !read.contains(&update.variable)
                || read.len() == 1
                    && (condition.substitute(|_| Some(update.value.unchecked()))).is_true()
        };
        let mut actions = BTreeSet::new();
        for command in &self.model.commands {
            let mut updates = command.branches.iter().flat_map(|branch| &branch.updates);
            match command.role {
                _ if updates.all(is_harmless) => {}
                Role::Witness => return Ok(None),
                _ => drop(actions.insert(command.action)),
            }
        }
        Ok(Some(actions))
    }

    /// The reward that the path has earned before it entered its present state, but no more than `most`.
    pub fn earned(
        &mut self,
        name: &tree::Expr,
        most: Option<&tree::Expr>,
        env: &Env,
        span: Span,
    ) -> Lower<Value> {
        let most = match most {
            Some(written) => self.constant(written, env, "the limit of `earned`")?,
            None => f64::INFINITY,
        }
        .max(0.0);

        let key = (self.text(name.span), most.to_bits());
        if let Some(known) = self.history(env, span)?.earned.get(&key) {
            return Ok(Value::Scalar(known.clone(), Sort::Real));
        }

        let reward = self.named_reward(Some(name), env, span)?;
        self.spend(reward.steps.len() * self.base.actions.len(), env, span)?;
        let total = self.add_total(&reward, most, env, span);

        self.history(env, span)?.earned.insert(key, total.clone());
        Ok(Value::Scalar(total, Sort::Real))
    }

    /// A sum of whole rewards is a whole number, so the model stays a Markov chain.
    fn add_total(&mut self, reward: &Reward, most: f64, env: &Env, span: Span) -> Expr {
        let flows = self.model.time == Time::Continuous && !reward.state.is_false();
        let is_whole = !flows && reward.expressions().all(|it| it.bounds().whole);
        let domain = match most {
            f64::INFINITY if is_whole => Domain::Unbounded,
            _ if is_whole && most == f64::from(most as i32) => Domain::Range {
                low: 0,
                high: most as i32,
            },
            _ => Domain::Real,
        };

        let module = self.add_module("earned");
        let variable = self.add_variable(self.text(span), module, domain, 0.0, span);
        let total = self.model.read(variable);

        // A total that could fall again would be wrong once it had met its limit.
        let message = "`earned` needs rewards of 0 or more, but this one is {}";
        let fault = self.fault(env, BAD_REWARD, span, message);
        let checked = |gain: Expr| gain.require_within(0.0, f64::MAX, || fault.clone());

        let mut of_each_step = reward.state.clone();
        if flows {
            let rate = self.tangible().choose(checked(of_each_step), 0.0);
            self.model.variables[variable.index()].flow =
                Some((&total + rate * Input::Stay).min(most));
            of_each_step = 0.0.into();
        }

        let actions = (0..self.base.actions.len()).map(ActionId::new);
        for action in actions.map(Some).chain([None]) {
            let gain = reward.of_step(action) + &of_each_step;
            if !gain.is_false() {
                let update = (variable, (&total + checked(gain)).min(most));
                self.listen(module, action, true.into(), update, span);
            }
        }
        total
    }

    fn history(&mut self, env: &Env, span: Span) -> Lower<&mut History> {
        if self.asked.history.is_none() {
            let message = "only a property can speak of the path so far";
            return self.fail(env, Diagnostic::new(codes::MISPLACED, message).at(span, ""));
        }

        self.asked.uses += 1;
        Ok(self.asked.history.get_or_insert_default())
    }

    fn listen(
        &mut self,
        module: ModuleId,
        action: Option<ActionId>,
        guard: Expr,
        (variable, value): (VariableId, Expr),
        span: Span,
    ) {
        let branch = Branch {
            weight: 1.0.into(),
            updates: vec![Update {
                variable,
                value,
                span,
            }],
            resets: Vec::new(),
            span,
        };

        self.model.commands.push(Command {
            module,
            action,
            role: Role::Input,
            guard,
            branches: vec![branch],
            span,
        });
    }
}
