//! What the editor shows about the word under the pointer.

use lsp_types::{Hover, HoverContents, HoverParams, MarkupContent, MarkupKind};

use super::cursor::Cursor;
use super::workspace::Workspace;
use super::{builtins, describe, places};
use crate::check::{Declaration, DefinitionId, ParameterKind, Program, Type, World};
use crate::lower;
use crate::model::number;
use crate::source::{Span, listing};
use crate::syntax::tree::{Delay, Direction, Domain, Expr, ExprKind, Item, ItemKind, Update};

pub fn hover(workspace: &mut Workspace, request: &HoverParams) -> Option<Hover> {
    let cursor = Cursor::at(workspace, &request.text_document_position_params)?;
    let word = cursor.word()?;
    let (heading, paragraphs) = match cursor.name() {
        Some((_, id)) => about_name(cursor.view.program(), id),
        None => about_builtin(&cursor, word)?,
    };
    let paragraphs: Vec<String> = paragraphs
        .into_iter()
        .filter(|paragraph| !paragraph.is_empty())
        .collect();
    let value = format!("```seldom\n{heading}\n```\n\n{}", paragraphs.join("\n\n"));
    Some(Hover {
        contents: HoverContents::Markup(MarkupContent {
            kind: MarkupKind::Markdown,
            value,
        }),
        range: Some(places::range(cursor.view.source(), cursor.span(word))),
    })
}

fn about_name(program: &Program, id: DefinitionId) -> (String, Vec<String>) {
    let definition = &program.symbols[id];
    let value = |expr: &Expr| lower::value_of(program, expr);
    let fact = match &definition.declaration {
        Declaration::Constant(constant) => match &constant.value {
            Some(expr) => value(expr).map(|value| format!("Its value is {value}.")),
            None => Some(format!(
                "Give it a value with `-c {}=...`.",
                definition.name
            )),
        },
        Declaration::Variable { syntax, .. } => match &syntax.domain {
            Domain::Range(low, high) => value(low)
                .zip(value(high))
                .map(|(low, high)| format!("It ranges from {low} to {high}.")),
            Domain::Word(_) => None,
        },
        Declaration::Action => Some(parties(program, id)),
        _ => None,
    };
    let mut comment = describe::comment(program, definition);
    match (&definition.declaration, definition.ty.innermost()) {
        (Declaration::Action, _) => comment.clear(),
        (_, &Type::Instance(template)) if comment.is_empty() => {
            comment = describe::comment(program, &program.symbols[template])
        }
        _ => {}
    }
    (
        describe::heading(program, definition),
        vec![
            describe::kind(definition),
            fact.unwrap_or_default(),
            comment,
        ],
    )
}

fn about_builtin(cursor: &Cursor, word: usize) -> Option<(String, Vec<String>)> {
    let builtin = builtins::find(cursor.text(word))?;
    let mut mean = String::new();
    let mut look = |expr: &Expr| {
        if let Some(distribution) = call_at(expr, cursor.span(word))
            .and_then(|call| lower::distribution_of(cursor.view.program(), call))
        {
            let mean_here: f64 = format!("{:.5e}", distribution.mean())
                .parse()
                .unwrap_or_default();
            mean = format!(
                "Here it is `{distribution}`, with mean {}.",
                number(mean_here)
            );
        }
    };
    for_each_item(&cursor.view.tree()?.items, "", &mut |item, _| {
        delays(item).into_iter().for_each(&mut look)
    });
    Some((builtin.heading(), vec![builtin.about.to_owned(), mean]))
}

/// The expressions of an item that can hold a distribution.
fn delays(item: &Item) -> Vec<&Expr> {
    fn values<'a>(update: &'a Update, found: &mut Vec<&'a Expr>) {
        match update {
            Update::Assign { value, .. } => found.push(value),
            Update::All { updates, .. } => updates.iter().for_each(|update| values(update, found)),
        }
    }
    let mut found = Vec::new();
    match &item.kind {
        ItemKind::Instance(instance) => {
            found.extend(instance.arguments.iter().map(|argument| &argument.value))
        }
        ItemKind::Template(template) => {
            found.extend(template.parameters.iter().flat_map(|it| &it.default))
        }
        ItemKind::Command(command) => {
            if let Some(Delay::After { distribution, .. }) = &command.delay {
                found.push(distribution);
            }
            command
                .branches
                .iter()
                .flat_map(|branch| &branch.updates)
                .for_each(|update| values(update, &mut found));
        }
        _ => {}
    }
    found
}

fn call_at(expr: &Expr, callee: Span) -> Option<&Expr> {
    if matches!(&expr.kind, ExprKind::Call(name, _) if name.span == callee) {
        return Some(expr);
    }
    let mut found = None;
    if expr.span.contains(callee) {
        expr.kind
            .for_each_part(|part| found = found.or_else(|| call_at(part, callee)));
    }
    found
}

/// Visits each item with the name of the module or template around it.
fn for_each_item<'a>(items: &'a [Item], owner: &'a str, visit: &mut dyn FnMut(&'a Item, &'a str)) {
    Item::for_each_within_loops(items, &mut |item| {
        visit(item, owner);
        match &item.kind {
            ItemKind::Module(module) => {
                for_each_item(&module.items, &module.declared.name.text, visit)
            }
            ItemKind::Template(template) => {
                for_each_item(&template.items, &template.name.text, visit)
            }
            _ => {}
        }
    });
}

/// Who emits, hears and shares an action.
fn parties(program: &Program, action: DefinitionId) -> String {
    let symbols = &program.symbols;
    let places: Vec<Span> = symbols
        .references()
        .filter(|&(_, id)| id == action)
        .map(|(span, _)| span)
        .collect();
    let names_it = |expr: &Expr| places.iter().any(|&place| expr.span.contains(place));
    let mut roles: Vec<(Direction, &str)> = Vec::new();
    for tree in [World::Model, World::Reduction, World::Library]
        .into_iter()
        .flat_map(|world| program.trees(world))
    {
        for_each_item(&tree.items, "", &mut |item, owner| match &item.kind {
            ItemKind::Command(command) if command.action.name.as_ref().is_some_and(names_it) => {
                roles.push((command.action.direction, owner));
            }
            ItemKind::Instance(instance) => {
                let Some(Declaration::Template(template)) = symbols
                    .meaning(instance.template.span)
                    .map(|id| &symbols[id].declaration)
                else {
                    return;
                };
                for (position, argument) in instance
                    .arguments
                    .iter()
                    .enumerate()
                    .filter(|(_, it)| names_it(&it.value))
                {
                    let parameter = template
                        .parameter_for(argument, position)
                        .map(|at| &template.parameters[at]);
                    let direction =
                        match parameter.and_then(|it| ParameterKind::of_word(&it.type_word.text)) {
                            Some(ParameterKind::Output) => Direction::Output,
                            Some(ParameterKind::Input) => Direction::Input,
                            _ => Direction::Shared,
                        };
                    roles.push((direction, &instance.declared.name.text));
                }
            }
            _ => {}
        });
    }
    let sentence = |(direction, verb): (Direction, &str)| {
        let mut names: Vec<&str> = roles
            .iter()
            .filter(|role| role.0 == direction)
            .map(|role| role.1)
            .collect();
        names.dedup();
        (!names.is_empty()).then(|| format!("{verb} by {}.", listing(names, "and")))
    };
    let verbs = [
        (Direction::Output, "Emitted"),
        (Direction::Input, "Heard"),
        (Direction::Shared, "Shared"),
    ];
    verbs
        .into_iter()
        .filter_map(sentence)
        .collect::<Vec<_>>()
        .join(" ")
}
