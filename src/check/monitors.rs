//! Monitors, and the summaries of a path that can be asked of them.

use std::sync::Arc;

use super::checker::{Checker, Context};
use super::placement::Place;
use super::types::Typed;
use super::{Declaration, Namespace, Type};
use crate::source::{Diagnostic, Span, codes};
use crate::syntax::tree::{
    Argument, Edge, Item, ItemKind, Location, LocationRole, Monitor, Operator, Update,
};

/// The functions of one argument that sum up a path.
pub const SUMMARIES: [&str; 5] = ["last", "min", "max", "integral", "mean"];

fn malformed(message: impl Into<String>, span: Span) -> Diagnostic {
    Diagnostic::new(codes::BAD_MONITOR, message).at(span, "")
}

fn locations(monitor: &Monitor) -> impl Iterator<Item = &Location> {
    monitor.items.iter().filter_map(|item| {
        if let ItemKind::Location(it) = &item.kind {
            Some(&**it)
        } else {
            None
        }
    })
}

impl Checker<'_> {
    /// A monitor's name is a path formula: true of the paths that it accepts.
    pub fn declare_monitor(&mut self, monitor: &Arc<Monitor>, item: Span) {
        let id = self.define(
            Namespace::Value,
            &monitor.name,
            item,
            Declaration::Monitor(monitor.clone()),
            Type::Path,
        );
        self.program.symbols.publish(id, Namespace::Monitor);
        self.within(
            Context {
                inside: Some(id),
                module: None,
                ..self.context.clone()
            },
            |checker| {
                checker.declare_items(&monitor.items);
                for item in &monitor.items {
                    if let ItemKind::Location(location) = &item.kind {
                        checker.define(
                            Namespace::Location,
                            &location.name,
                            item.span,
                            Declaration::Location,
                            Type::Nothing,
                        );
                    }
                }
            },
        );
    }

    pub fn check_monitor(&mut self, monitor: &Monitor) {
        let context = Context {
            inside: self.declared(&monitor.name),
            in_property: true,
            ..self.context.clone()
        };
        self.within(context, |checker| {
            checker.check_items(&monitor.items, Place::Monitor)
        });
        if monitor
            .items
            .iter()
            .any(|item| matches!(item.kind, ItemKind::Unread))
        {
            return;
        }
        let with_role = |role| locations(monitor).filter(move |location| location.role == role);
        let mut starts = with_role(LocationRole::Start);
        match (starts.next(), starts.next()) {
            (None, _) => self.report(
                malformed("this monitor has no start", monitor.name.span)
                    .help("add a line: start NAME;"),
            ),
            (Some(first), Some(second)) => self.report(
                malformed("a monitor starts in one location", second.name.span)
                    .at(first.name.span, "the first start")
                    .help("to start by the state, leave one start by edges with `when`"),
            ),
            _ => {}
        }
        if with_role(LocationRole::Accept).next().is_none() {
            self.report(
                malformed("this monitor accepts no path", monitor.name.span)
                    .help("add a line: accept NAME;"),
            );
        }
        let ends: Vec<&str> = with_role(LocationRole::Accept)
            .map(|location| location.name.text.as_str())
            .collect();
        Item::for_each_within_loops(&monitor.items, &mut |item| {
            if let ItemKind::Edge(edge) = &item.kind
                && ends.contains(&edge.from.text.as_str())
            {
                let message = format!(
                    "a path ends in `{}`, so no edge can leave it",
                    edge.from.text
                );
                self.report(malformed(message, edge.from.span));
            }
        });
    }

    pub fn check_location(&mut self, location: &Location) {
        if let Some(condition) = &location.condition {
            self.expect(condition, &Type::Bool, "what follows `while`");
        }
        self.check_updates(&location.flows);
        self.check_flows_are_real(&location.flows);
    }

    fn check_flows_are_real(&mut self, flows: &[Update]) {
        for flow in flows {
            match flow {
                Update::All { updates, .. } => self.check_flows_are_real(updates),
                Update::Assign { target, .. } => {
                    let Some(definition) =
                        self.path_definition(target).map(|id| &self.symbols()[id])
                    else {
                        continue;
                    };
                    if definition.owner == self.owner()
                        && matches!(definition.ty.innermost(), Type::Bool | Type::Int)
                    {
                        let mistake = malformed(
                            format!("`{}` cannot change gradually", definition.name),
                            target.span,
                        );
                        let note =
                            "in a location, (x' = 2) says that x grows by 2 in each unit of time";
                        self.report(
                            mistake
                                .at(definition.span, "declare it `double`")
                                .note(note),
                        );
                    }
                }
            }
        }
    }

    pub fn check_edge(&mut self, edge: &Edge) {
        for end in [&edge.from, &edge.to] {
            self.resolve(Namespace::Location, &end.text, end.span);
        }
        for action in &edge.actions {
            self.check_action(action, 0);
        }
        if let Some(guard) = &edge.guard {
            self.expect(guard, &Type::Bool, "what follows `when`");
        }
        self.check_updates(&edge.updates);
    }

    /// `E{monitor}=? [ number ]` and `P{monitor}=? [ condition ]`.
    pub fn check_question_to_monitor(&mut self, operator: &Operator, wanted: &Type) {
        let Some((name, span)) = operator
            .subject
            .as_ref()
            .and_then(|subject| Some((subject.as_name()?, subject.span)))
        else {
            let mistake = Diagnostic::new(
                codes::BAD_PROPERTY,
                "the name of a monitor belongs in braces after this letter",
            );
            let help = "write E{monitor}=? [ last(x) ], or R=? [ ... ] for an expected reward";
            return self.report(mistake.at(operator.letter.span, "").help(help));
        };
        let Some(monitor) = self.resolve(Namespace::Monitor, name, span) else {
            return;
        };
        let context = Context {
            inside: Some(monitor),
            in_summary: true,
            ..self.context.clone()
        };
        self.within(context, |checker| {
            checker.expect(&operator.body, wanted, "what is asked of a monitor")
        });
    }

    pub fn type_of_summary(&mut self, word: &str, argument: &Argument, span: Span) -> Typed {
        if !self.context.in_summary {
            let mistake = Diagnostic::new(
                codes::MISPLACED,
                format!("`{word}` sums up a path, which it cannot do here"),
            );
            self.report(
                mistake
                    .at(span, "")
                    .help(format!("ask a monitor: E{{monitor}}=? [ {word}(x) ]")),
            );
            return Typed::UNKNOWN;
        }
        let found = self.within(
            Context {
                in_summary: false,
                ..self.context.clone()
            },
            |checker| match word {
                "last" => checker.expect_printable(&argument.value),
                _ => checker.expect(
                    &argument.value,
                    &Type::Real,
                    &format!("the argument of `{word}`"),
                ),
            },
        );
        Typed {
            ty: if matches!(word, "integral" | "mean") {
                Type::Real
            } else {
                found.ty
            },
            varies: Some(span),
        }
    }
}
