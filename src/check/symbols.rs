//! What each name stands for. Lowering and the language server both read this table, so neither resolves a name again.

use std::ops::{Index, IndexMut};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::functions::Function;
use super::{ParameterKind, Type};
use crate::source::{FileId, Span};
use crate::syntax::tree::{self, Expr, ExprKind};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct DefinitionId(u32);

/// A set of files that share their names. The model and its reduction see the library's names behind their own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum World {
    #[default]
    Model,
    Reduction,
    Library,
}

/// Where a name can be seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Owner {
    World(World),
    /// A template or a monitor. What a module declares is listed under it too, but belongs to the world.
    Inside(DefinitionId),
    /// A loop, or a formula with parameters.
    Local,
}

/// One word can name something in each of these.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Namespace {
    /// Constants, formulas, variables, instances and parameters.
    Value,
    Action,
    Template,
    Module,
    Label,
    Property,
    Rewards,
    Monitor,
    Location,
}

#[derive(Clone, Debug)]
pub enum Declaration {
    Constant(Arc<tree::Constant>),
    Formula(Arc<tree::Formula>),
    Label(Arc<tree::Label>),
    Property(Arc<tree::Property>),
    /// Also a clock. `module` is `None` for a global, and for what a template or a monitor owns.
    Variable {
        syntax: Arc<tree::Variable>,
        module: Option<DefinitionId>,
    },
    Module(Arc<tree::Module>),
    Template(Arc<tree::Template>),
    Instance(Arc<tree::Instance>),
    Monitor(Arc<tree::Monitor>),
    /// Of a template or of a formula.
    Parameter(ParameterKind),
    /// Of a loop or a quantifier.
    Index,
    /// Actions are not declared, so the first use stands in.
    Action,
    Rewards,
    Location,
}

#[derive(Clone, Debug)]
pub struct Definition {
    pub name: String,
    /// The place of the name.
    pub span: Span,
    /// The place of the whole declaration.
    pub item: Span,
    pub declaration: Declaration,
    pub owner: Owner,
    /// For a formula with parameters, the type of its result.
    pub ty: Type,
    /// Whether its value depends on the state.
    pub varies: bool,
    /// Whether anything reads or writes it.
    pub used: bool,
    /// Declared in a property file or a `properties` block.
    pub among_properties: bool,
}

impl Definition {
    /// What kind of thing it is, in a word.
    pub fn noun(&self) -> &'static str {
        match &self.declaration {
            Declaration::Constant(_) => "constant",
            Declaration::Formula(_) => "formula",
            Declaration::Label(_) => "label",
            Declaration::Property(_) => "property",
            Declaration::Variable { .. } if self.ty.innermost() == &Type::Clock => "clock",
            Declaration::Variable { .. } => "variable",
            Declaration::Module(_) => "module",
            Declaration::Template(_) => "template",
            Declaration::Instance(_) => "instance",
            Declaration::Monitor(_) => "monitor",
            Declaration::Parameter(_) => "parameter",
            Declaration::Index => "loop index",
            Declaration::Action => "action",
            Declaration::Rewards => "reward structure",
            Declaration::Location => "location",
        }
    }

    /// The noun with its article.
    pub fn a_noun(&self) -> String {
        format!(
            "{} {}",
            if self.noun().starts_with(['a', 'i']) {
                "an"
            } else {
                "a"
            },
            self.noun()
        )
    }
}

/// A module that is made by renaming.
#[derive(Clone, Debug)]
pub struct RenamedModule {
    /// The module whose text it shares. That one is no copy.
    pub original: DefinitionId,
    pub renamed: FxHashMap<DefinitionId, DefinitionId>,
    /// The built-in functions that it replaces, as PRISM's files can.
    pub functions: Vec<(Function, tree::Name)>,
}

/// What the types around a part of an expression have decided about it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reading {
    /// The call sums up a monitor's path.
    Summary,
    /// The choice gives a real number, even where it picks a whole one.
    Real,
    /// This `/` of FIG's drops the remainder if both sides are constants.
    WholeDivision,
    /// The expression loses its fraction.
    Truncated,
    /// The word names an argument of a distribution, and the `=` after it compares nothing.
    ArgumentName,
    /// What stands in the braces of `R` is the reward itself, and not the number of a structure.
    StateReward,
}

#[derive(Clone, Debug, Default)]
pub struct Symbols {
    definitions: Vec<Definition>,
    names: FxHashMap<(Owner, Namespace), FxHashMap<String, DefinitionId>>,
    /// From where a name starts to where it ends and what it means. Declarations are among them.
    references: FxHashMap<(FileId, u32), (u32, DefinitionId)>,
    pub(super) copies: FxHashMap<DefinitionId, RenamedModule>,
    pub(super) readings: FxHashMap<Span, Reading>,
}

impl Symbols {
    /// Adds a definition that no name leads to yet.
    pub(super) fn add(&mut self, definition: Definition) -> DefinitionId {
        let id = DefinitionId(self.definitions.len() as u32);
        self.refer(definition.span, id);
        self.definitions.push(definition);
        id
    }

    pub(super) fn publish(&mut self, id: DefinitionId, namespace: Namespace) {
        self.publish_in(self[id].owner, id, namespace);
    }

    pub(super) fn publish_in(&mut self, owner: Owner, id: DefinitionId, namespace: Namespace) {
        let name = self[id].name.clone();
        let names = self.names.entry((owner, namespace)).or_default();
        names.insert(name, id);
    }

    pub(super) fn refer(&mut self, span: Span, id: DefinitionId) {
        self.references
            .insert((span.file, span.start), (span.end, id));
    }

    pub fn find(&self, owner: Owner, namespace: Namespace, name: &str) -> Option<DefinitionId> {
        self.names.get(&(owner, namespace))?.get(name).copied()
    }

    /// In no particular order.
    pub fn declared_in(
        &self,
        owner: Owner,
        namespace: Namespace,
    ) -> impl Iterator<Item = DefinitionId> {
        self.names
            .get(&(owner, namespace))
            .into_iter()
            .flat_map(|names| names.values().copied())
    }

    /// What the name that starts where this span does means.
    pub fn meaning(&self, span: Span) -> Option<DefinitionId> {
        self.references
            .get(&(span.file, span.start))
            .map(|(_, id)| *id)
    }

    pub fn definitions(&self) -> impl Iterator<Item = (DefinitionId, &Definition)> {
        self.definitions
            .iter()
            .enumerate()
            .map(|(index, definition)| (DefinitionId(index as u32), definition))
    }

    /// Every resolved name, declarations included, in no particular order.
    pub fn references(&self) -> impl Iterator<Item = (Span, DefinitionId)> {
        self.references
            .iter()
            .map(|(&(file, start), &(end, id))| (Span { file, start, end }, id))
    }

    pub fn reading(&self, span: Span) -> Option<Reading> {
        self.readings.get(&span).copied()
    }

    pub fn copy(&self, module: DefinitionId) -> Option<&RenamedModule> {
        self.copies.get(&module)
    }

    /// Whether the subscript of a declaration uses the index of a loop around it, and so names one element.
    pub fn names_one_element(&self, subscript: &Expr, declared: Span) -> bool {
        if let ExprKind::Name(_) = subscript.kind {
            let meaning = self.meaning(subscript.span).map(|id| &self[id]);
            return meaning.is_some_and(|it| {
                matches!(it.declaration, Declaration::Index) && it.span.start < declared.start
            });
        }
        let mut found = false;
        subscript
            .kind
            .for_each_part(|part| found = found || self.names_one_element(part, declared));
        found
    }
}

impl Index<DefinitionId> for Symbols {
    type Output = Definition;

    fn index(&self, id: DefinitionId) -> &Definition {
        &self.definitions[id.0 as usize]
    }
}

impl IndexMut<DefinitionId> for Symbols {
    fn index_mut(&mut self, id: DefinitionId) -> &mut Definition {
        &mut self.definitions[id.0 as usize]
    }
}
