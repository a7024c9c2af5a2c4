//! The state of lowering, its budgets, and how a mistake is tied to the instance that caused it.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::actions::Actions;
use super::declare::Around;
use super::properties::Asked;
use super::updates::Effects;
use super::value::Value;
use crate::check::{DefinitionId, Program, Setting, Symbols, World};
use crate::model::{Delay, Expr, Model, ModuleId};
use crate::source::{Code, Diagnostic, Dialect, Span, codes, limits};
use crate::syntax::tree;

/// A mistake is shared, because it is remembered as the value of every name that it spoils.
pub type Lower<T> = Result<T, Arc<Diagnostic>>;

/// An instance of a template, or a monitor. The default is the model itself.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct ScopeId(pub usize);

pub struct Scope {
    /// `line[2].server`
    pub name: String,
    /// The instance, with the place where its arguments are read.
    pub origin: Option<(Arc<tree::Instance>, Env)>,
    /// Made when the instance turns out to have a variable or a command.
    pub module: Option<ModuleId>,
    pub depth: usize,
    /// The requirement that its arguments do not meet. Any further mistake inside follows from that one.
    pub refusal: Option<Diagnostic>,
}

/// Where a text is read.
#[derive(Clone, Default)]
pub struct Env {
    pub scope: ScopeId,
    /// Set inside `module ... endmodule`.
    pub module: Option<ModuleId>,
    /// The renamed module that is being read from the text of its original.
    pub copy: Option<DefinitionId>,
    pub locals: Option<Arc<Local>>,
    /// Modules and instances stand for numbers.
    pub composes_modules: bool,
}

/// A loop index or a formula's parameter.
pub struct Local {
    definition: DefinitionId,
    value: Value,
    outer: Option<Arc<Local>>,
}

impl Env {
    pub fn of(scope: ScopeId) -> Self {
        Self {
            scope,
            ..Self::default()
        }
    }

    pub fn with(&self, definition: DefinitionId, value: Value) -> Self {
        Self {
            locals: Some(Arc::new(Local {
                definition,
                value,
                outer: self.locals.clone(),
            })),
            ..self.clone()
        }
    }

    pub fn local(&self, definition: DefinitionId) -> Option<&Value> {
        let mut locals =
            std::iter::successors(self.locals.as_deref(), |local| local.outer.as_deref());
        locals
            .find(|local| local.definition == definition)
            .map(|local| &local.value)
    }
}

/// A definition in one instance, and for a formula in one renamed module.
pub type Key = (ScopeId, DefinitionId, Option<DefinitionId>);

pub struct Lowerer<'a> {
    pub program: &'a Program,
    pub symbols: &'a Symbols,
    pub world: World,
    pub settings: FxHashMap<DefinitionId, Setting>,
    pub model: Model,
    /// The finished model, without what a property adds to it.
    pub base: Arc<Model>,
    /// Until then no monitor can join it.
    pub is_assembled: bool,
    pub scopes: Vec<Scope>,
    /// `None` while the value is being worked out.
    pub values: FxHashMap<Key, Option<Lower<Value>>>,
    /// The loops and the module around each declaration, outermost first.
    pub sites: FxHashMap<DefinitionId, Arc<[Around<'a>]>>,
    pub modules: FxHashMap<(DefinitionId, Vec<i64>), ModuleId>,
    /// For each declared clock, its distribution and the first place that gives it.
    pub laws: Vec<Option<(Delay, Span)>>,
    pub actions: Actions,
    pub effects: Effects,
    pub asked: Asked,
    pub found: Vec<Diagnostic>,
    /// False once a part of the model is missing because of a mistake.
    pub is_sound: bool,
    pub depth: usize,
    terms: usize,
    repetitions: usize,
    /// Once a budget is spent, all further work fails with this.
    exhausted: Option<Arc<Diagnostic>>,
    /// How often each code was reported at each place.
    reported: FxHashMap<(Code, Option<Span>), usize>,
}

impl<'a> Lowerer<'a> {
    pub fn new(program: &'a Program, settings: &[Setting], world: World) -> Self {
        let mut lowerer = Self {
            program,
            symbols: &program.symbols,
            world,
            settings: settings
                .iter()
                .map(|setting| (setting.constant, setting.clone()))
                .collect(),
            model: Model::default(),
            base: Arc::default(),
            is_assembled: false,
            scopes: vec![Scope {
                name: String::new(),
                origin: None,
                module: None,
                depth: 0,
                refusal: None,
            }],
            values: FxHashMap::default(),
            sites: FxHashMap::default(),
            modules: FxHashMap::default(),
            laws: Vec::new(),
            actions: Actions::default(),
            effects: Effects::default(),
            asked: Asked::default(),
            found: Vec::new(),
            is_sound: true,
            depth: 0,
            terms: 0,
            repetitions: 0,
            exhausted: None,
            reported: FxHashMap::default(),
        };
        for tree in program.trees(World::Library).chain(program.trees(world)) {
            lowerer.note_sites(&tree.items, &Arc::from([]));
        }
        lowerer
    }

    pub fn text(&self, span: Span) -> String {
        self.program.sources.excerpt(span)
    }

    pub fn dialect(&self, span: Span) -> Dialect {
        self.program.sources.dialect(span)
    }

    /// Records a diagnostic, unless a loop has already made the same one.
    pub fn report(&mut self, diagnostic: Diagnostic) {
        self.is_sound &= !diagnostic.is_error();
        let count = self
            .reported
            .entry((
                diagnostic.code,
                diagnostic.labels.first().map(|label| label.span),
            ))
            .or_default();
        *count += 1;
        if *count == 1 {
            self.found.push(diagnostic);
        }
    }

    /// Records the mistake, so that lowering can go on with the next part.
    pub fn attempt<T>(&mut self, result: Lower<T>) -> Option<T> {
        result
            .map_err(|mistake| self.report(Arc::unwrap_or_clone(mistake)))
            .ok()
    }

    pub fn fail<T>(&self, env: &Env, mistake: Diagnostic) -> Lower<T> {
        Err(Arc::new(self.blame(env, mistake)))
    }

    /// For what the checker has already refused.
    pub fn misfit<T>(&self, env: &Env, span: Span) -> Lower<T> {
        self.fail(
            env,
            Diagnostic::new(codes::WRONG_TYPE, "this has the wrong type for its place")
                .at(span, ""),
        )
    }

    /// Counts operators and operands against their limit.
    pub fn spend(&mut self, terms: usize, env: &Env, span: Span) -> Lower<()> {
        self.terms = self.terms.saturating_add(terms);
        if self.terms > limits::TERMS {
            return self.exhaust(
                format!(
                    "written out, the model has more than {} terms",
                    limits::TERMS
                ),
                env,
                span,
            );
        }
        self.exhausted.clone().map_or(Ok(()), Err)
    }

    /// Counts rounds, elements and instances against their limit.
    pub fn repeat(&mut self, rounds: usize, env: &Env, span: Span) -> Lower<()> {
        self.repetitions = self.repetitions.saturating_add(rounds);
        if self.repetitions > limits::REPETITIONS {
            let message = format!(
                "the loops, arrays and instances repeat more than {} times",
                limits::REPETITIONS
            );
            return self.exhaust(message, env, span);
        }
        self.spend(rounds, env, span)
    }

    fn exhaust(&mut self, message: String, env: &Env, span: Span) -> Lower<()> {
        if self.exhausted.is_none() {
            let mistake =
                Diagnostic::new(codes::PAST_A_LIMIT, message).at(span, "the limit is passed here");
            let help = "where parts are alike, count them in one variable instead of naming each";
            self.exhausted = Some(Arc::new(self.blame(env, mistake.help(help))));
        }
        self.exhausted.clone().map_or(Ok(()), Err)
    }

    /// The value of an expression that must not depend on the state. `what` names its role.
    pub fn fixed(&self, value: &Expr, env: &Env, span: Span, what: &str) -> Lower<f64> {
        if let Some(number) = value.as_constant() {
            return Ok(number);
        }
        if value.has_inputs() || !value.variables().is_empty() {
            let mistake = Diagnostic::new(
                codes::NOT_CONSTANT,
                format!("{what} cannot depend on the state"),
            );
            return self.fail(
                env,
                mistake.at(
                    span,
                    format!("`{}` changes as the model runs", self.text(span)),
                ),
            );
        }
        value
            .evaluate(&[])
            .or_else(|mistake| self.fail(env, mistake))
    }
}
