//! Makes the variables, clocks, modules and instances that declarations stand for.

use std::sync::Arc;

use super::lowerer::{Env, Lower, Lowerer, Scope, ScopeId};
use super::subscripts::Element;
use super::value::{Sort, Value, indexed};
use crate::check::{Declaration, DefinitionId, Namespace, Type};
use crate::model::{
    Clock, ClockId, Distribution, Domain, Module, ModuleId, Policy, Variable, VariableId, number,
};
use crate::source::{Diagnostic, Span, codes, limits};
use crate::syntax::tree::{self, Binder, Item, ItemKind};

/// A block that repeats a declaration, or owns it.
#[derive(Clone, Copy)]
pub enum Around<'a> {
    Loop(&'a Binder),
    Module(DefinitionId),
}

impl<'a> Lowerer<'a> {
    pub fn note_sites(&mut self, items: &'a [Item], site: &Arc<[Around<'a>]>) {
        let inside = |around| {
            site.iter()
                .copied()
                .chain([around])
                .collect::<Arc<[Around]>>()
        };
        for item in items {
            let declared = match &item.kind {
                ItemKind::Variable(variable) => &variable.declared,
                ItemKind::Instance(instance) => &instance.declared,
                ItemKind::For(binder, items) => {
                    self.note_sites(items, &inside(Around::Loop(binder)));
                    continue;
                }
                ItemKind::Module(module) => {
                    if let Some(id) = self.symbols.meaning(module.declared.name.span) {
                        self.note_sites(&module.items, &inside(Around::Module(id)));
                    }
                    continue;
                }
                ItemKind::Monitor(monitor) => {
                    self.note_sites(&monitor.items, site);
                    continue;
                }
                ItemKind::Properties(items) => {
                    self.note_sites(items, site);
                    continue;
                }
                ItemKind::Template(template) => {
                    self.note_sites(&template.items, site);
                    continue;
                }
                _ => continue,
            };
            self.sites.extend(
                self.symbols
                    .meaning(declared.name.span)
                    .map(|id| (id, site.clone())),
            );
        }
    }

    /// All that a declaration declares, over all rounds of the loops around it. In a renamed module, `module` is the copy.
    fn all_elements(
        &mut self,
        declared: &tree::Declared,
        module: Option<DefinitionId>,
        home: &Env,
    ) -> Lower<Vec<Element>> {
        let site = self
            .sites
            .get(&self.meaning(declared.name.span, home)?)
            .cloned()
            .unwrap_or(Arc::from([]));
        let mut places = vec![home.clone()];
        for around in site.iter() {
            let mut inner = Vec::new();
            for env in &places {
                match around {
                    Around::Loop(binder) => inner.extend(self.loop_rounds(binder, env)?),
                    Around::Module(original) => {
                        inner.extend(self.enter_modules(module.unwrap_or(*original), env)?)
                    }
                }
            }
            places = inner;
        }
        let mut elements = Vec::new();
        for env in &places {
            elements.extend(self.elements(declared, &[], env)?);
        }
        Ok(elements)
    }

    /// The inside of each module that one declaration stands for.
    pub fn enter_modules(&mut self, id: DefinitionId, env: &Env) -> Lower<Vec<Env>> {
        let symbols = self.symbols;
        let Declaration::Module(syntax) = &symbols[id].declaration else {
            return self.misfit(env, symbols[id].span);
        };
        let original = symbols.copy(id).map(|copy| copy.original);
        let mut insides = Vec::new();
        for element in self.elements(&syntax.declared, &[], env)? {
            let name = indexed(&symbols[id].name, &element.indices);
            let family = (original.is_some() || !element.indices.is_empty())
                .then(|| symbols[original.unwrap_or(id)].name.clone());
            let modules = &mut self.model.modules;
            let module = *self
                .modules
                .entry((id, element.indices))
                .or_insert_with(|| {
                    modules.push(Module { name, family });
                    ModuleId::new(modules.len() - 1)
                });
            insides.push(Env {
                module: Some(module),
                copy: original.map(|_| id),
                ..element.env
            });
        }
        Ok(insides)
    }

    /// The module that a variable or a command at this place belongs to. `None` at the top of a file.
    pub fn module_at(&mut self, env: &Env) -> Option<ModuleId> {
        let scope = &mut self.scopes[env.scope.0];
        if let (None, Some((instance, _))) = (scope.module, &scope.origin) {
            scope.module = Some(ModuleId::new(self.model.modules.len()));
            let family = Some(instance.template.text.clone());
            self.model.modules.push(Module {
                name: scope.name.clone(),
                family,
            });
        }
        env.module.or(scope.module)
    }

    /// `queue[2].length`
    pub fn full_name(&self, scope: ScopeId, name: &str, indices: &[i64]) -> String {
        match self.scopes[scope.0].name.as_str() {
            "" => indexed(name, indices),
            owner => indexed(&format!("{owner}.{name}"), indices),
        }
    }

    fn add_element(
        &self,
        whole: &mut Option<Value>,
        element: &Element,
        value: Value,
        name: &tree::Name,
    ) -> Lower<()> {
        if Value::insert(whole, &element.indices, value) {
            return Ok(());
        }
        let message = format!(
            "`{}` is declared twice",
            indexed(&name.text, &element.indices)
        );
        let mistake = Diagnostic::new(codes::DECLARED_TWICE, message)
            .at(name.span, "two rounds of the loop give this index");
        self.fail(&element.env, mistake)
    }

    pub fn declare_instances(
        &mut self,
        id: DefinitionId,
        instance: &Arc<tree::Instance>,
        home: &Env,
    ) -> Lower<Value> {
        let (name, depth) = (&instance.declared.name, self.scopes[home.scope.0].depth + 1);
        if depth > limits::BLOCK_DEPTH {
            let message = format!(
                "instances are nested more than {} deep",
                limits::BLOCK_DEPTH
            );
            return Err(Arc::new(
                Diagnostic::new(codes::PAST_A_LIMIT, message).at(name.span, ""),
            ));
        }
        self.repeat(1, home, name.span)?;
        let mut whole = None;
        for element in self.all_elements(&instance.declared, None, home)? {
            self.add_element(
                &mut whole,
                &element,
                Value::Instance(ScopeId(self.scopes.len())),
                name,
            )?;
            let name = self.full_name(home.scope, &self.symbols[id].name, &element.indices);
            self.scopes.push(Scope {
                refusal: None,
                name,
                origin: Some((instance.clone(), element.env)),
                module: None,
                depth,
            });
        }
        Ok(whole.unwrap_or(Value::list([])))
    }

    pub fn declare_variables(
        &mut self,
        id: DefinitionId,
        syntax: &tree::Variable,
        module: Option<DefinitionId>,
        home: &Env,
    ) -> Lower<Value> {
        let definition = &self.symbols[id];
        let mut whole = None;
        // One list serves all elements, unless it may use an index.
        let mut common_start = None;
        for element in self.all_elements(&syntax.declared, module, home)? {
            let env = &element.env;
            let (name, span) = (
                self.full_name(home.scope, &definition.name, &element.indices),
                self.place(env, definition.span),
            );
            let module = self.module_at(env);
            let value = match (Sort::of(&definition.ty), module) {
                (Some(sort), _) => {
                    let domain = self.domain(syntax, sort, &name, env)?;
                    let start = match &syntax.init {
                        Some(init) => {
                            let start = match common_start.take().filter(|_| env.locals.is_none()) {
                                Some(start) => start,
                                None => self.value(init, env)?,
                            };
                            let part = self.part_for(
                                &element,
                                start.clone(),
                                &syntax.declared,
                                env,
                                init.span,
                            )?;
                            common_start = Some(start);
                            self.start(part, init.span, syntax, domain, &name, env)?
                        }
                        None if matches!(domain, Domain::Range { .. }) => domain.bounds().low,
                        None => 0.0,
                    };
                    self.model.variables.push(Variable {
                        name,
                        module,
                        domain,
                        start,
                        flow: None,
                        span,
                    });
                    Value::Scalar(
                        self.model
                            .read(VariableId::new(self.model.variables.len() - 1)),
                        sort,
                    )
                }
                (None, Some(module)) if definition.ty.innermost() == &Type::Clock => {
                    let meant =
                        self.symbols
                            .find(definition.owner, Namespace::Value, &definition.name);
                    let name = match meant == Some(id) {
                        true => name,
                        false => format!("{}.{name}", self.model.modules[module.index()].name),
                    };
                    // The distribution is known once all commands have been read.
                    let delay = Distribution::Dirac { at: 0.0 }.into();
                    Value::Clock(self.add_clock(Clock {
                        name,
                        module,
                        delay,
                        policy: Policy::Reset,
                        span,
                    }))
                }
                (None, _) => return self.misfit(env, definition.span),
            };
            self.add_element(&mut whole, &element, value, &syntax.declared.name)?;
        }
        Ok(whole.unwrap_or(Value::list([])))
    }

    pub fn add_clock(&mut self, clock: Clock) -> ClockId {
        self.laws.push(
            matches!(clock.policy, Policy::While { .. })
                .then_some((clock.delay.clone(), clock.span)),
        );
        self.model.clocks.push(clock);
        ClockId::new(self.model.clocks.len() - 1)
    }

    fn domain(
        &mut self,
        syntax: &tree::Variable,
        sort: Sort,
        name: &str,
        env: &Env,
    ) -> Lower<Domain> {
        let tree::Domain::Range(first, last) = &syntax.domain else {
            return Ok(match sort {
                Sort::Bool => Domain::Bool,
                Sort::Int => Domain::Unbounded,
                Sort::Real => Domain::Real,
            });
        };
        let (low, high) = self.range(first, last, env)?.into_inner();
        if low > high {
            let mistake =
                Diagnostic::new(codes::BAD_RANGE, format!("the range of `{name}` is empty"));
            return self.fail(
                env,
                mistake.at(first.span.to(last.span), format!("this is {low}..{high}")),
            );
        }
        Ok(Domain::Range {
            low: low as i32,
            high: high as i32,
        })
    }

    fn start(
        &mut self,
        value: Value,
        span: Span,
        syntax: &tree::Variable,
        domain: Domain,
        name: &str,
        env: &Env,
    ) -> Lower<f64> {
        let (value, _) = self.scalar_of(value, env, span)?;
        let (start, bounds) = (
            self.fixed(&value, env, span, "an initial value")?,
            domain.bounds(),
        );
        if (bounds.low..=bounds.high).contains(&start) && (!bounds.whole || start.fract() == 0.0) {
            return Ok(start);
        }
        let range = format!("{}..{}", number(bounds.low), number(bounds.high));
        let message = format!(
            "`{name}` starts at {}, outside its range {range}",
            number(start)
        );
        let mistake = Diagnostic::new(codes::BAD_RANGE, message).at(span, "");
        match &syntax.domain {
            tree::Domain::Range(low, high) => {
                self.fail(env, mistake.at(low.span.to(high.span), "the range"))
            }
            tree::Domain::Word(_) => self.fail(env, mistake),
        }
    }
}
