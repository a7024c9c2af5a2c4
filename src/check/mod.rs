//! Syntax trees to a `Program`: every name resolved and every type checked. No constant needs a value for this.

mod actions;
mod advice;
mod calls;
mod checker;
mod commands;
mod declare;
mod definitions;
mod distributions;
mod division;
mod expect;
mod expression;
pub mod functions;
mod history;
mod items;
mod load;
mod modules;
mod monitors;
mod options;
mod placement;
mod properties;
mod renaming;
mod symbols;
mod templates;
#[cfg(test)]
mod tests;
mod types;

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::source::{Diagnostic, Dialect, FileId, Input, Loader, Sources, Span, limits};
use crate::syntax::tree::{Property, Tree};
use checker::Checker;
pub use distributions::DistributionCall;
pub use monitors::SUMMARIES;
pub use options::{Loose, Setting};
pub use symbols::{
    Declaration, Definition, DefinitionId, Namespace, Owner, Reading, Symbols, World,
};
pub use types::{ParameterKind, Type};

/// A model with its imports and properties, checked as far as that goes without the values of constants.
#[derive(Clone, Debug, Default)]
pub struct Program {
    pub sources: Sources,
    /// Errors and warnings, in the order of the files.
    pub diagnostics: Vec<Diagnostic>,
    pub symbols: Symbols,
    /// Each file comes after those that it imports.
    units: Vec<Unit>,
    properties: Vec<PropertyEntry>,
    /// For the model and for its reduction, the type that the text names.
    model_types: [Option<ModelType>; 2],
    /// Whether a file could not be read or translated, so that its names are missing.
    lacks_a_file: bool,
    /// For each path in a call of `empirical`, the file or why it could not be read.
    data_files: FxHashMap<Span, Result<FileId, String>>,
    distributions: FxHashMap<Span, DistributionCall>,
}

/// One parsed text.
#[derive(Clone, Debug)]
struct Unit {
    tree: Arc<Tree>,
    world: World,
    holds_properties: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ModelType {
    pub is_discrete: bool,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct PropertyEntry {
    pub name: Option<String>,
    /// As written, on one line, without its name and comments.
    pub text: String,
    pub span: Span,
    pub syntax: Arc<Property>,
}

impl Program {
    /// Reads and checks a model and its property file. What is wrong with them is in `diagnostics`.
    pub fn load(model: Input, properties: Option<Input>, loader: &dyn Loader) -> Program {
        let mut program = Program::default();
        limits::with_deep_stack(|| {
            let complete = load::read_all(&mut program, model, properties, loader);
            program.lacks_a_file = !complete;
            let units = program.units.clone();
            let mut checker = Checker::new(&mut program);
            checker.may_lack_declarations |= !complete;
            checker.check_units(&units);
            let found = checker.finish();
            program.diagnostics.extend(found);
        });
        let mut found = tidy(std::mem::take(&mut program.diagnostics));
        program.mention_new_names(&mut found);
        program.diagnostics = found;
        program
    }

    /// Tells an error on a line that holds a name from another format what that name has become. Such a name may be
    /// reserved or hold a sign, so it can cause any error.
    fn mention_new_names(&self, found: &mut [Diagnostic]) {
        for mistake in found.iter_mut().filter(|it| it.is_error()) {
            let Some(span) = mistake.labels.first().map(|label| label.span) else {
                continue;
            };
            let renamed = self.sources.renamed_near(span);
            let hints = renamed.map(|(old, new)| format!("help: `{old}` is called `{new}` here"));
            mistake.notes.extend(hints);
        }
    }

    pub fn has_errors(&self) -> bool {
        self.diagnostics.iter().any(Diagnostic::is_error)
    }

    /// That of the model's own file, which its property file and added properties follow.
    pub fn dialect(&self) -> Dialect {
        let model = self.sources.iter().next();
        model.map_or(Dialect::default(), |(_, file)| file.dialect)
    }

    /// Those of the files, then those that were added.
    pub fn properties(&self) -> &[PropertyEntry] {
        &self.properties
    }

    pub fn tree(&self, file: FileId) -> Option<&Tree> {
        self.units
            .iter()
            .map(|unit| &*unit.tree)
            .find(|tree| tree.file == file)
    }

    /// The files that make up the model or its reduction, imported ones first.
    pub fn trees(&self, world: World) -> impl Iterator<Item = &Tree> {
        self.units
            .iter()
            .filter(move |unit| unit.world == world)
            .map(|unit| &*unit.tree)
    }

    /// `None` if the call at this place has a mistake.
    pub fn distribution_call(&self, call: Span) -> Option<&DistributionCall> {
        self.distributions.get(&call)
    }

    pub fn model_type(&self, world: World) -> Option<ModelType> {
        self.model_types[usize::from(world == World::Reduction)]
    }
}

/// Sorts by place, and drops repeats and what lies past the limit.
pub fn tidy(mut diagnostics: Vec<Diagnostic>) -> Vec<Diagnostic> {
    let place = |diagnostic: &Diagnostic| {
        diagnostic
            .labels
            .first()
            .map(|label| (label.span.file, label.span.start))
    };
    diagnostics.sort_by_key(|diagnostic| (place(diagnostic), diagnostic.code));
    diagnostics.dedup_by(|a, b| {
        place(a) == place(b) && a.code == b.code && (place(a).is_some() || a == b)
    });
    // A model whose type is refused is written in another language, so nothing else in it is judged.
    if let Some(refusal) = diagnostics
        .iter()
        .find(|diagnostic| declare::refuses_model_type(diagnostic))
    {
        return vec![refusal.clone()];
    }
    let mut counts = [0, 0];
    diagnostics.retain_mut(|diagnostic| {
        let count = &mut counts[usize::from(diagnostic.is_error())];
        *count += 1;
        if *count == limits::DIAGNOSTICS {
            diagnostic
                .notes
                .push(format!("only the first {} are shown", limits::DIAGNOSTICS));
        }
        *count <= limits::DIAGNOSTICS
    });
    diagnostics
}
