//! The checker's state, and how it looks up a name.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{
    Declaration, Definition, DefinitionId, Namespace, Owner, Program, Reading, Symbols, Type, Unit,
    World,
};
use crate::model::Distribution;
use crate::source::observations::Column;
use crate::source::{Diagnostic, Dialect, FileId, Span, closest, codes, limits};
use crate::syntax::tree::Name;

pub(super) struct Checker<'a> {
    pub program: &'a mut Program,
    pub context: Context,
    /// Constants, formulas, labels and properties that wait to be checked. They may come in any order.
    pub unchecked: FxHashMap<DefinitionId, Context>,
    /// Those that are being checked, each waiting for the next.
    pub in_progress: Vec<DefinitionId>,
    pub is_in_progress: FxHashSet<DefinitionId>,
    /// What each module and formula names directly.
    pub uses: FxHashMap<DefinitionId, Vec<DefinitionId>>,
    /// The clocks and constants that so far only their modules can name.
    pub modules_own: Vec<DefinitionId>,
    pub depth: usize,
    /// Whether a file could not be read, so that an unknown name may be no mistake.
    pub may_lack_declarations: bool,
    /// Whether any command or clock shows that time is continuous.
    pub saw_timing: bool,
    /// The columns of observed values that have been read.
    pub columns: FxHashMap<(FileId, Column), Distribution>,
    /// Whether an instance names no known template, so that it may hold what shows the kind of time.
    pub lacks_a_template: bool,
    /// The missing imports and declarations that have been reported.
    lacking: FxHashSet<String>,
    unread_names: FxHashSet<String>,
    diagnostics: Vec<Diagnostic>,
    errors: usize,
}

/// Where the text that is being checked stands.
#[derive(Clone, Default)]
pub(super) struct Context {
    pub world: World,
    /// The template or monitor around it.
    pub inside: Option<DefinitionId>,
    pub module: Option<DefinitionId>,
    /// The module or formula whose `uses` are being collected.
    pub user: Option<DefinitionId>,
    /// Loop indices and a formula's parameters, innermost last.
    pub locals: Vec<DefinitionId>,
    pub in_loop: bool,
    pub in_update: bool,
    pub in_property: bool,
    pub in_rewards: bool,
    /// Inside the bracket of a question to a monitor.
    pub in_summary: bool,
    /// Modules and instances stand for numbers.
    pub composes_modules: bool,
}

impl<'a> Checker<'a> {
    pub fn new(program: &'a mut Program) -> Self {
        let unread_names = program
            .units
            .iter()
            .flat_map(|unit| unit.tree.unread.iter().cloned())
            .collect();
        Self {
            program,
            context: Context::default(),
            unchecked: FxHashMap::default(),
            in_progress: Vec::new(),
            is_in_progress: FxHashSet::default(),
            uses: FxHashMap::default(),
            modules_own: Vec::new(),
            depth: 0,
            may_lack_declarations: false,
            saw_timing: false,
            columns: FxHashMap::default(),
            lacks_a_template: false,
            lacking: FxHashSet::default(),
            unread_names,
            diagnostics: Vec::new(),
            errors: 0,
        }
    }

    /// Declares everything first, so that the order of declarations does not matter.
    pub fn check_units(&mut self, units: &[Unit]) {
        let context = |unit: &Unit| Context {
            world: unit.world,
            in_property: unit.holds_properties,
            ..Context::default()
        };
        for unit in units {
            self.within(context(unit), |checker| {
                checker.declare_templates(&unit.tree.items)
            });
        }
        for unit in units {
            self.within(context(unit), |checker| {
                checker.declare_items(&unit.tree.items)
            });
        }
        let copies = self.declare_renamed_modules();
        self.share_unique_names();
        for unit in units {
            self.within(context(unit), |checker| {
                checker.check_file(&unit.tree.items)
            });
        }
        self.check_renamed_modules(copies);
        self.check_templates_are_finite();
        self.check_model_type_is_known(units);
    }

    pub fn finish(self) -> Vec<Diagnostic> {
        self.diagnostics
    }

    pub fn symbols(&self) -> &Symbols {
        &self.program.symbols
    }

    pub fn text(&self, span: Span) -> String {
        self.program.sources.excerpt(span)
    }

    pub fn dialect(&self, span: Span) -> Dialect {
        self.program.sources.dialect(span)
    }

    /// Records for lowering how the text at this place is read.
    pub fn read_as(&mut self, span: Span, reading: Reading) {
        self.program.symbols.readings.insert(span, reading);
    }

    pub fn report(&mut self, diagnostic: Diagnostic) {
        self.errors += usize::from(diagnostic.is_error());
        let count = if diagnostic.is_error() {
            self.errors
        } else {
            self.diagnostics.len() - self.errors.min(self.diagnostics.len())
        };
        if count <= limits::DIAGNOSTICS {
            self.diagnostics.push(diagnostic);
        }
    }

    pub fn within<T>(&mut self, context: Context, check: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.context, context);
        let result = check(self);
        self.context = outer;
        result
    }

    /// The owner of what is declared here.
    pub fn owner(&self) -> Owner {
        self.context
            .inside
            .map_or(Owner::World(self.context.world), Owner::Inside)
    }

    /// Adds a definition that no name leads to yet.
    pub fn add(
        &mut self,
        name: &Name,
        item: Span,
        declaration: Declaration,
        ty: Type,
        owner: Owner,
    ) -> DefinitionId {
        use super::ParameterKind;
        let varies = matches!(
            declaration,
            Declaration::Variable { .. } | Declaration::Parameter(ParameterKind::Variable)
        );
        let among_properties = self.context.in_property;
        let (name, span) = (name.text.clone(), name.span);
        self.program.symbols.add(Definition {
            name,
            span,
            item,
            declaration,
            owner,
            ty,
            varies,
            used: false,
            among_properties,
        })
    }

    pub fn define(
        &mut self,
        namespace: Namespace,
        name: &Name,
        item: Span,
        declaration: Declaration,
        ty: Type,
    ) -> DefinitionId {
        let id = self.add(name, item, declaration, ty, self.owner());
        match self.symbols().find(self.owner(), namespace, &name.text) {
            Some(first) => self.report_twice(name, first),
            None => self.program.symbols.publish(id, namespace),
        }
        id
    }

    pub fn report_twice(&mut self, name: &Name, first: DefinitionId) {
        let first = &self.symbols()[first];
        let mistake = Diagnostic::new(
            codes::DECLARED_TWICE,
            format!("`{}` is declared twice", name.text),
        )
        .at(name.span, "declared again here")
        .at(
            first.span,
            format!("first declared here, as {}", first.a_noun()),
        );
        let in_other_module = matches!(first.declaration, Declaration::Variable { module: Some(it), .. } if Some(it) != self.context.module);
        self.report(if in_other_module {
            mistake.note("all modules share one set of names")
        } else {
            mistake
        });
    }

    /// The owners whose names can be seen here, nearest first.
    fn visible_owners(&self) -> impl Iterator<Item = Owner> + use<> {
        let worlds = [self.context.world, World::Library].map(Owner::World);
        let blocks = [self.context.inside, self.context.module];
        blocks
            .into_iter()
            .flatten()
            .map(Owner::Inside)
            .chain(worlds)
    }

    pub fn find(&self, namespace: Namespace, name: &str) -> Option<DefinitionId> {
        let locals = if namespace == Namespace::Value {
            &self.context.locals[..]
        } else {
            &[]
        };
        let local = locals
            .iter()
            .rev()
            .copied()
            .find(|id| self.symbols()[*id].name == name);
        local.or_else(|| {
            self.visible_owners()
                .find_map(|owner| self.symbols().find(owner, namespace, name))
        })
    }

    /// Records that the text at this place means the definition.
    pub fn refer(&mut self, span: Span, id: DefinitionId) {
        self.program.symbols.refer(span, id);
        self.program.symbols[id].used = true;
        if let Some(user) = self.context.user {
            self.uses.entry(user).or_default().push(id);
        }
    }

    /// Finds a name, or reports that there is none.
    pub fn resolve(
        &mut self,
        namespace: Namespace,
        name: &str,
        span: Span,
    ) -> Option<DefinitionId> {
        let found = self.find(namespace, name);
        match found {
            Some(id) => self.refer(span, id),
            None => self.report_unknown(namespace, name, span, &[]),
        }
        found
    }

    /// Whether an unknown name deserves a message of its own.
    pub fn is_surely_unknown(&self, name: &str) -> bool {
        !self.may_lack_declarations
            && !self.unread_names.contains(name)
            && self.errors <= limits::DIAGNOSTICS
    }

    pub fn report_unknown(
        &mut self,
        namespace: Namespace,
        name: &str,
        span: Span,
        built_in: &[&str],
    ) {
        if !self.is_surely_unknown(name) {
            return;
        }
        let (noun, is_quoted) = match namespace {
            Namespace::Value | Namespace::Action => ("name", false),
            Namespace::Template => ("template", false),
            Namespace::Module => ("module", false),
            Namespace::Monitor => ("monitor", false),
            Namespace::Location => ("location", false),
            Namespace::Label | Namespace::Property => ("label", true),
            Namespace::Rewards => ("reward structure", true),
        };
        let show = |name: &str| {
            if is_quoted {
                format!("\"{name}\"")
            } else {
                name.to_owned()
            }
        };
        let mistake = Diagnostic::new(
            codes::UNKNOWN_NAME,
            format!("unknown {noun} `{}`", show(name)),
        )
        .at(span, "not declared");
        let symbols = self.symbols();
        let locals = self
            .context
            .locals
            .iter()
            .copied()
            .filter(|_| namespace == Namespace::Value);
        let visible = self
            .visible_owners()
            .flat_map(|owner| symbols.declared_in(owner, namespace))
            .chain(locals);
        let meant = closest(
            name,
            visible
                .map(|id| symbols[id].name.as_str())
                .chain(built_in.iter().copied()),
        );
        let mistake = match (self.other_meaning(namespace, name, span, &mistake), meant) {
            (Some(explained), _) => explained,
            (None, meant) => mistake.suggest(span, meant.map(show).as_deref()),
        };

        // One import or one declaration mends all its uses, whereas each misspelling needs an edit of its own.
        let part =
            super::templates::library_part_with(name).filter(|_| namespace == Namespace::Template);
        let lack = match part {
            Some(part) => Some(format!("import {part}")),
            None => mistake.fixes.is_empty().then(|| format!("{noun} {name}")),
        };
        self.lacks_a_template |= namespace == Namespace::Template;
        if lack.is_none_or(|lack| self.lacking.insert(lack)) {
            self.report(mistake);
        }
    }

    /// Explains a name that exists, but not as what was asked for here.
    fn other_meaning(
        &self,
        namespace: Namespace,
        name: &str,
        span: Span,
        mistake: &Diagnostic,
    ) -> Option<Diagnostic> {
        let rewrite = |help: &str, meant: String| {
            Some(
                mistake
                    .clone()
                    .help(help)
                    .fix(format!("Write `{meant}`"), span, meant),
            )
        };
        if namespace == Namespace::Value && self.find(Namespace::Label, name).is_some() {
            return rewrite(
                &format!("a label stands in double quotes: \"{name}\""),
                format!("\"{name}\""),
            );
        }
        if namespace == Namespace::Label && self.find(Namespace::Value, name).is_some() {
            return rewrite(
                &format!("`{name}` is no label, so it stands without quotes"),
                name.to_owned(),
            );
        }
        if namespace == Namespace::Template
            && let Some(part) = super::templates::library_part_with(name)
        {
            return Some(
                mistake
                    .clone()
                    .help(format!("it is in the standard library: import {part};"))
                    .fix(
                        format!("Import `{part}`"),
                        Span {
                            start: 0,
                            end: 0,
                            ..span
                        },
                        format!("import {part};\n"),
                    ),
            );
        }
        let symbols = self.symbols();
        let has_member = |id: &DefinitionId| match symbols[*id].ty.innermost() {
            Type::Instance(template) => symbols
                .find(Owner::Inside(*template), namespace, name)
                .is_some(),
            _ => false,
        };
        if let Some(instance) = symbols
            .declared_in(self.owner(), Namespace::Value)
            .filter(has_member)
            .min()
        {
            let index = if matches!(symbols[instance].ty, Type::Array(_)) {
                "[i]"
            } else {
                ""
            };
            return Some(mistake.clone().help(format!(
                "name the instance too: {}{index}.{name}",
                symbols[instance].name
            )));
        }
        let others = [
            Namespace::Value,
            Namespace::Module,
            Namespace::Template,
            Namespace::Monitor,
        ];
        let other = &symbols[others
            .into_iter()
            .find_map(|other| self.find(other, name))?];
        Some(
            mistake
                .clone()
                .at(other.span, format!("this `{name}` is {}", other.a_noun())),
        )
    }
}
