//! The values of names: constants, formulas, labels and the parameters of templates.

use std::sync::Arc;

use super::lowerer::{Env, Lower, Lowerer, ScopeId};
use super::value::{ActionName, Sort, Value};
use crate::check::{Declaration, DefinitionId, Owner, ParameterKind, Type, World};
use crate::model::{Expr, number};
use crate::source::{Diagnostic, Span, codes};
use crate::syntax::tree::{self, Argument};

impl Lowerer<'_> {
    /// What the name at this place means.
    pub fn meaning(&self, span: Span, env: &Env) -> Lower<DefinitionId> {
        self.symbols
            .meaning(span)
            .map_or_else(|| self.misfit(env, span), Ok)
    }

    /// The value of the name at this place.
    pub fn name(&mut self, span: Span, env: &Env) -> Lower<Value> {
        let id = self.meaning(span, env)?;
        match env
            .copy
            .and_then(|copy| self.symbols.copy(copy)?.renamed.get(&id))
        {
            Some(&renamed) => self.definition(renamed, &Env::default(), span),
            None => self.definition(id, env, span),
        }
    }

    /// Where the text of a definition is read, when it is named from `env`.
    fn home(&self, id: DefinitionId, env: &Env) -> Env {
        let definition = &self.symbols[id];
        match (definition.owner, &definition.declaration) {
            (Owner::Inside(_), _) => Env::of(env.scope),
            (_, Declaration::Formula(_)) => Env {
                copy: env.copy,
                ..Env::default()
            },
            _ => Env::default(),
        }
    }

    /// `from` is where the value is needed.
    pub fn definition(&mut self, id: DefinitionId, env: &Env, from: Span) -> Lower<Value> {
        if self.symbols[id].owner == Owner::Local {
            return env
                .local(id)
                .cloned()
                .map_or_else(|| self.misfit(env, from), Ok);
        }
        let id = self.counterpart(id, from)?;
        if let Declaration::Monitor(_) = self.symbols[id].declaration {
            self.asked.monitors_named += 1;
        }
        let home = self.home(id, env);
        let key = (home.scope, id, home.copy);
        match self.values.get(&key) {
            Some(Some(known)) => return known.clone(),
            Some(None) => return self.circle(id, &home, from),
            None => self.values.insert(key, None),
        };
        let measures = self.asked.uses;
        let value = self.work_out(id, &home, from);
        self.values.insert(key, Some(value.clone()));
        if self.asked.uses != measures
            || matches!(&value, Ok(Value::Scalar(value, _)) if value.has_inputs())
        {
            self.asked.names.push(key);
        }
        value
    }

    fn circle(&self, id: DefinitionId, home: &Env, from: Span) -> Lower<Value> {
        let definition = &self.symbols[id];
        let mistake = Diagnostic::new(
            codes::CIRCULAR,
            format!("`{}` is defined in terms of itself", definition.name),
        );
        self.fail(
            home,
            mistake
                .at(from, "the circle closes here")
                .at(definition.span, "declared here"),
        )
    }

    fn work_out(&mut self, id: DefinitionId, home: &Env, from: Span) -> Lower<Value> {
        let symbols = self.symbols;
        match &symbols[id].declaration {
            Declaration::Constant(constant) => self.constant_value(id, constant, home),
            Declaration::Formula(formula) if formula.parameters.is_empty() => {
                self.path(&formula.value, home)
            }
            Declaration::Label(label) => self.value(&label.value, home),
            Declaration::Property(property) => self.value(&property.value, home),
            Declaration::Variable { syntax, module } => {
                self.declare_variables(id, syntax, *module, home)
            }
            Declaration::Instance(instance) => self.declare_instances(id, instance, home),
            Declaration::Monitor(_) => self.acceptance(id),
            Declaration::Module(_) => Ok(self.importance_of_module(id)),
            Declaration::Parameter(kind) => self.argument(id, kind, home),
            Declaration::Action => Ok(Value::Action(Some(Arc::new(ActionName {
                scope: home.scope,
                definition: id,
                indices: Vec::new(),
            })))),
            _ => self.misfit(home, from),
        }
    }

    fn constant_value(
        &mut self,
        id: DefinitionId,
        constant: &tree::Constant,
        home: &Env,
    ) -> Lower<Value> {
        let setting = self.settings.get(&id).map(|setting| setting.value.clone());
        let Some(written) = setting
            .as_ref()
            .map(|loose| loose.syntax())
            .or(constant.given())
        else {
            return Err(Arc::new(self.lack_of_value(id)));
        };
        let (name, sort) = (&self.symbols[id].name, Sort::of(&self.symbols[id].ty));
        let range = match &constant.range {
            Some((low, high)) => Some((self.range(low, high, home)?, low.span.to(high.span))),
            None => None,
        };

        self.fill(
            &constant.declared,
            written,
            None,
            home,
            &mut |lowerer, value, env| {
                let (value, _) = lowerer.scalar_of(value, env, written.span)?;
                let value = lowerer.fixed(&value, env, written.span, "a constant")?;
                let is_whole = value.fract() == 0.0
                    && (f64::from(i32::MIN)..=f64::from(i32::MAX)).contains(&value);
                if sort == Some(Sort::Int) && !is_whole {
                    let message = format!(
                        "`{name}` is a whole number of 32 bits, so it cannot be {}",
                        number(value)
                    );
                    let mistake = Diagnostic::new(codes::BAD_SETTING, message).at(written.span, "");
                    return lowerer.fail(
                        env,
                        mistake.at(constant.declared.name.span, "declared here"),
                    );
                }
                if let Some((range, place)) =
                    range.as_ref().filter(|it| !it.0.contains(&(value as i64)))
                {
                    let (value, low, high) = (number(value), range.start(), range.end());
                    let message =
                        format!("`{name}` cannot be {value}, outside its range {low}..{high}");
                    let mistake = Diagnostic::new(codes::BAD_RANGE, message).at(written.span, "");
                    return lowerer.fail(env, mistake.at(*place, "the range"));
                }
                Ok(Value::Scalar(value.into(), sort.unwrap_or(Sort::Real)))
            },
        )
    }

    fn lack_of_value(&self, id: DefinitionId) -> Diagnostic {
        let name = &self.symbols[id].name;
        Diagnostic::new(
            codes::NO_VALUE,
            format!("the constant `{name}` has no value"),
        )
        .at(self.symbols[id].span, "")
        .help(format!("give it one on the command line: -c {name}=..."))
    }

    /// One missing value hides those that are needed after it, so all are named as soon as one is.
    pub fn report_all_missing_values(&mut self) {
        if self
            .found
            .iter()
            .all(|mistake| mistake.code != codes::NO_VALUE)
        {
            return;
        }
        let symbols = self.symbols;
        for (id, definition) in symbols.definitions() {
            let is_open = matches!(&definition.declaration, Declaration::Constant(it) if it.given().is_none());
            let is_needed = definition.used && !definition.among_properties;
            if is_open
                && is_needed
                && definition.owner == Owner::World(World::Model)
                && !self.settings.contains_key(&id)
            {
                self.report(self.lack_of_value(id));
            }
        }
    }

    /// The value of a template's parameter in the instance `home`.
    fn argument(&mut self, id: DefinitionId, kind: &ParameterKind, home: &Env) -> Lower<Value> {
        let symbols = self.symbols;
        let span = symbols[id].span;
        let (Owner::Inside(template), Some((instance, outer))) =
            (symbols[id].owner, self.scopes[home.scope.0].origin.clone())
        else {
            return self.misfit(home, span);
        };
        let Declaration::Template(template) = &symbols[template].declaration else {
            return self.misfit(home, span);
        };
        let Some(at) = template
            .parameters
            .iter()
            .position(|it| it.declared.name.span == span)
        else {
            return self.misfit(home, span);
        };
        let parameter = &template.parameters[at];
        let mut arguments = instance.arguments.iter().enumerate();
        let given = arguments
            .find(|(position, argument)| template.parameter_for(argument, *position) == Some(at));
        let (written, outer) = match (given, &parameter.default) {
            (Some((_, argument)), _) => (&argument.value, Some(&outer)),
            (None, Some(default)) => (default, None),
            (None, None) => return self.misfit(home, span),
        };
        self.fill(
            &parameter.declared,
            written,
            outer,
            home,
            &mut |lowerer, value, env| match kind {
                ParameterKind::Value(ty) => lowerer.convert(value, ty, env, written.span),
                _ => Ok(value),
            },
        )
    }

    /// A whole number that is given for a real one stops being whole, so that it cannot overflow.
    fn convert(&mut self, value: Value, ty: &Type, env: &Env, span: Span) -> Lower<Value> {
        match (value, Sort::of(ty)) {
            (Value::Array(array), _) => {
                self.spend(array.len(), env, span)?;
                let elements = array
                    .values()
                    .map(|element| self.convert(element.clone(), ty, env, span));
                Ok(Value::list(elements.collect::<Lower<Vec<_>>>()?))
            }
            (value, Some(sort)) => Ok(Value::Scalar(self.scalar_of(value, env, span)?.0, sort)),
            (value, None) => Ok(value),
        }
    }

    /// A formula with parameters. `owner` is where it is named from, and `env` where the arguments stand.
    pub fn call_formula(
        &mut self,
        id: DefinitionId,
        owner: &Env,
        arguments: &[Argument],
        env: &Env,
        span: Span,
    ) -> Lower<Value> {
        let (symbols, id) = (self.symbols, self.counterpart(id, span)?);
        let Declaration::Formula(formula) = &symbols[id].declaration else {
            return self.misfit(env, span);
        };
        let mut inside = self.home(id, owner);
        for (parameter, argument) in formula.parameters.iter().zip(arguments) {
            let local = self.meaning(parameter.declared.name.span, env)?;
            let value = self.value(&argument.value, env)?;
            inside = inside.with(
                local,
                self.convert(value, &symbols[local].ty, env, argument.value.span)?,
            );
        }
        self.path(&formula.value, &inside)
    }

    fn importance_of_module(&self, module: DefinitionId) -> Value {
        let mut all = None;
        for ((_, indices), id) in self
            .modules
            .iter()
            .filter(|((definition, _), _)| *definition == module)
        {
            Value::insert(
                &mut all,
                indices,
                Value::Scalar(importance(id.index()), Sort::Real),
            );
        }
        all.unwrap_or(Value::list([]))
    }

    /// The sum over the instance and its parts.
    pub fn importance_of_instance(&self, instance: ScopeId) -> Expr {
        let is_part = |scope: usize| {
            let outer = |scope: &usize| {
                self.scopes[*scope]
                    .origin
                    .as_ref()
                    .map(|(_, env)| env.scope.0)
            };
            std::iter::successors(Some(scope), outer).any(|scope| scope == instance.0)
        };
        let parts = (0..self.scopes.len()).filter(|scope| is_part(*scope));
        Expr::sum(parts.filter_map(|scope| Some(importance(self.scopes[scope].module?.index()))))
    }
}

fn importance(module: usize) -> Expr {
    Expr::variable(
        crate::model::VariableId::new(module),
        crate::model::Bounds::real(0.0, f64::MAX),
    )
}
