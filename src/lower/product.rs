//! The modules that a property adds to the model. They watch it and never change what it does.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::lowerer::{Lower, Lowerer};
use crate::model::{
    ActionId, Branch, Command, Domain, Expr, Input, Measure, Model, Module, ModuleId, Question,
    Role, Update, Variable, VariableId,
};
use crate::source::{Diagnostic, Span, codes};

impl Lowerer<'_> {
    pub fn add_module(&mut self, name: &str) -> ModuleId {
        let number = self.model.modules.len() - self.base.modules.len() + 1;
        let is_taken = self.model.modules.iter().any(|module| module.name == name);
        let name = if is_taken {
            format!("{name}#{number}")
        } else {
            name.to_owned()
        };
        self.model.modules.push(Module { name, family: None });
        ModuleId::new(self.model.modules.len() - 1)
    }

    pub fn add_variable(
        &mut self,
        name: String,
        module: ModuleId,
        domain: Domain,
        start: f64,
        span: Span,
    ) -> VariableId {
        self.model.variables.push(Variable {
            name,
            module: Some(module),
            domain,
            start,
            flow: None,
            span,
        });
        VariableId::new(self.model.variables.len() - 1)
    }

    /// A step that fires by itself gets an action of its own, so that no reward or listener takes it for the model's.
    pub fn own_action(&mut self, module: ModuleId) -> ActionId {
        let name = format!("{} moves", self.model.modules[module.index()].name);
        if self.model.actions.last() != Some(&name) {
            self.model.actions.push(name);
        }
        ActionId::new(self.model.actions.len() - 1)
    }

    pub fn add_step(
        &mut self,
        module: ModuleId,
        role: Role,
        guard: Expr,
        updates: Vec<(VariableId, Expr)>,
        span: Span,
    ) {
        let action = (role != Role::Witness).then(|| self.own_action(module));
        let updates = updates
            .into_iter()
            .map(|(variable, value)| Update {
                variable,
                value,
                span,
            })
            .collect();
        let branches = vec![Branch {
            weight: 1.0.into(),
            updates,
            resets: Vec::new(),
            span,
        }];
        self.model.commands.push(Command {
            module,
            action,
            role,
            guard,
            branches,
            span,
        });
    }

    /// True where the model has no urgent or immediate command to fire.
    pub fn tangible(&self) -> Expr {
        let is_instant =
            |command: &Command| matches!(command.role, Role::Urgent | Role::Immediate { .. });
        if self.base.commands.iter().any(is_instant) {
            !self.base.events().vanishing.unchecked()
        } else {
            true.into()
        }
    }

    /// Whether delays of the model can end together. No time passes in the states between them.
    pub fn has_ties(&self) -> bool {
        self.base
            .clocks
            .iter()
            .any(|clock| clock.delay.atom() > f64::EPSILON)
    }

    /// For a listener: whether the state that the step leaves was one that properties see.
    pub fn time_has_passed(&mut self, module: ModuleId, span: Span) -> Expr {
        if !self.has_ties() {
            return self.tangible();
        }
        let name = format!("{}.stayed", self.model.modules[module.index()].name);
        let variable = self.add_variable(name, module, Domain::Real, 1.0, span);
        self.model.variables[variable.index()].flow = Some(Expr::from(Input::Stay).greater(0.0));
        self.model.read(variable).greater(0.0)
    }

    /// The model with all that the property has added. Afterwards the lowerer holds the plain model again.
    pub fn take_product(&mut self, measures: &[Measure]) -> Arc<Model> {
        if self.model.modules.len() == self.base.modules.len() {
            return self.base.clone();
        }
        let mut product = std::mem::replace(&mut self.model, Model::clone(&self.base));
        freeze_unread(&mut product, &self.base, measures);
        let at_start = added_at_start(&product, &self.base);
        product.start_set = product.start_set.map(|states| states & at_start);
        Arc::new(product)
    }

    /// Confines the filters, which `check_product` has found to be over `"init"`, to the states in which the added
    /// modules start too.
    pub fn filter_from_start(&self, product: &Model, measures: &mut [Measure]) {
        let at_start = added_at_start(product, &self.base);
        for measure in measures {
            if let Question::Filter { states, .. } = &mut measure.question
                && !at_start.is_true()
            {
                *states = &*states & &at_start;
            }
        }
    }

    /// Refuses the questions whose answers the added modules would change. `initial` is the label `"init"`.
    pub fn check_product(
        &self,
        product: &Model,
        measures: &[Measure],
        initial: Option<&Expr>,
        counts_steps: bool,
        span: Span,
    ) -> Lower<()> {
        let is_nested = |measure: &Measure| match &measure.question {
            Question::Filter { states, .. } => Some(states) != initial,
            question => question.expressions().into_iter().any(Expr::has_inputs),
        };

        // An automaton's own steps in a deadlock come after all of the model's, so only a monitor can notice them.
        let has_monitor = product.commands[self.base.commands.len()..]
            .iter()
            .any(|command| command.role == Role::Input);
        let adds_steps = product.commands[self.base.commands.len()..]
            .iter()
            .any(|command| match command.role {
                Role::Input | Role::Witness => false,
                Role::Rate => has_monitor,
                _ => true,
            });
        let (message, help) = if product.modules.len() > self.base.modules.len()
            && measures.iter().any(is_nested)
        {
            (
                "a monitor or a nested path formula starts in the initial state only",
                "use it outside other operators, and in a filter only over \"init\"",
            )
        } else if counts_steps && adds_steps {
            (
                "a property that counts steps cannot also hold an inner deadline, or a monitor that moves by itself",
                "count the steps in a monitor",
            )
        } else {
            return Ok(());
        };
        Err(Arc::new(
            Diagnostic::new(codes::UNSETTLED_FORMULA, message)
                .at(span, "")
                .help(help),
        ))
    }
}

/// True where every added variable has its initial value.
fn added_at_start(product: &Model, base: &Model) -> Expr {
    let added = product.variable_ids().skip(base.variables.len());
    Expr::all(added.map(|id| product.read(id).equals(product.variable(id).start)))
}

/// Turns the added real variables that nothing reads into constants. Without them, more methods serve the model.
fn freeze_unread(product: &mut Model, base: &Model, measures: &[Measure]) {
    let mut read: FxHashSet<VariableId> = FxHashSet::default();
    let mut note = |expr: &Expr, own: Option<VariableId>| {
        read.extend(expr.variables().into_iter().filter(|id| Some(*id) != own))
    };
    measures
        .iter()
        .flat_map(|measure| measure.question.expressions())
        .for_each(|expr| note(expr, None));
    for (id, variable) in product.variable_ids().zip(&product.variables) {
        variable.flow.iter().for_each(|flow| note(flow, Some(id)));
    }
    for command in &product.commands[base.commands.len()..] {
        note(&command.guard, None);
        if let Role::Timer(delay) = &command.role {
            note(delay, None);
        }
        command
            .branches
            .iter()
            .flat_map(|branch| &branch.updates)
            .for_each(|update| note(&update.value, Some(update.variable)));
    }
    let is_idle =
        |id: &VariableId| product.variable(*id).domain == Domain::Real && !read.contains(id);
    let idle: FxHashSet<VariableId> = product.variable_ids().filter(is_idle).collect();
    for id in &idle {
        let variable = &mut product.variables[id.index()];
        (variable.domain, variable.start, variable.flow) =
            (Domain::Range { low: 0, high: 0 }, 0.0, None);
    }
    for branch in product.commands[base.commands.len()..]
        .iter_mut()
        .flat_map(|command| &mut command.branches)
    {
        branch
            .updates
            .retain(|update| !idle.contains(&update.variable));
    }
}
