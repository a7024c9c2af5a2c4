//! Which kinds of block each item may stand in.

use super::checker::Checker;
use crate::source::{Diagnostic, Span, codes};
use crate::syntax::tree::{Item, ItemKind};

/// The kinds of block.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Place {
    File,
    Module,
    Template,
    Rewards,
    Properties,
    Reduction,
    Monitor,
}

impl Place {
    fn in_words(self) -> &'static str {
        match self {
            Place::File => "at the top of a model",
            Place::Module => "in a module",
            Place::Template => "in a template",
            Place::Rewards => "in a reward structure",
            Place::Properties => "among properties",
            Place::Reduction => "in a reduction",
            Place::Monitor => "in a monitor",
        }
    }
}

/// What an item is called, where it may stand, and whether a loop may repeat it.
fn rules(item: &ItemKind) -> Option<(&'static str, &'static [Place], bool)> {
    use Place::*;
    Some(match item {
        ItemKind::ModelType(_) => ("the model's type", &[File], false),
        ItemKind::ImportLibrary(_) | ItemKind::ImportFile(_) => {
            ("an import", &[File, Properties], false)
        }
        ItemKind::Constant(_) => ("a constant", &[File, Module, Template, Properties], false),
        ItemKind::Formula(_) => ("a formula", &[File, Template, Properties], false),
        ItemKind::Label(_) => ("a label", &[File, Properties], false),
        ItemKind::Variable(variable) if variable.global => ("a global variable", &[File], true),
        ItemKind::Variable(_) => (
            "a variable without `global`",
            &[Module, Template, Monitor],
            true,
        ),
        ItemKind::Command(_) => ("a command", &[Module, Template], true),
        ItemKind::Module(module) => ("a module", &[File], module.renaming.is_none()),
        ItemKind::Template(_) => ("a template", &[File], false),
        ItemKind::Instance(_) => ("an instance", &[File, Template], true),
        ItemKind::For(..) => (
            "a loop",
            &[File, Module, Template, Rewards, Reduction, Monitor],
            true,
        ),
        ItemKind::Requirement(_) => ("a requirement", &[Template], false),
        ItemKind::Init(_) => ("an `init` block", &[File], false),
        ItemKind::Rewards(..) => ("a reward structure", &[File], false),
        ItemKind::Properties(_) => ("a `properties` block", &[File, Properties], false),
        ItemKind::Property(_) => ("a property", &[Properties], false),
        ItemKind::Reduction(..) => ("a reduction", &[File], false),
        ItemKind::Monitor(_) => ("a monitor", &[File, Properties], false),
        ItemKind::Location(_) => ("a location", &[Monitor], false),
        ItemKind::Edge(_) => ("an edge", &[Monitor], true),
        ItemKind::Reward(_)
        | ItemKind::Mapping(_)
        | ItemKind::System
        | ItemKind::Empty
        | ItemKind::Unread => {
            return None;
        }
    })
}

impl Checker<'_> {
    pub fn may_stand(&mut self, item: &Item, place: Place) -> bool {
        let Some((what, places, repeats)) = rules(&item.kind) else {
            return true;
        };
        let mistake = if !places.contains(&place) {
            let allowed: Vec<_> = places.iter().map(|place| place.in_words()).collect();
            Diagnostic::new(
                codes::MISPLACED,
                format!("{what} cannot stand {}", place.in_words()),
            )
            .help(format!("it belongs {}", allowed.join(" or ")))
        } else if self.context.in_loop && !repeats {
            let what = if matches!(item.kind, ItemKind::Module(_)) {
                "a renaming"
            } else {
                what
            };
            Diagnostic::new(codes::MISPLACED, format!("a loop cannot repeat {what}"))
                .help("a formula can take the index as a parameter, and a template as an argument")
        } else {
            return true;
        };
        let line_end = self.program.sources.text(item.span).find(['\n', '\r']);
        let first_line = line_end.map_or(item.span, |length| Span {
            end: item.span.start + length as u32,
            ..item.span
        });
        self.report(mistake.at(first_line, ""));
        false
    }
}
