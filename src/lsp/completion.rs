//! The words that can stand at the cursor. The editor narrows them down by what is typed.

use std::collections::HashSet;

use lsp_types::{CompletionItem, CompletionItemKind as Icon, CompletionParams, Documentation};

use super::builtins::{BUILTINS, KEYWORDS};
use super::cursor::Cursor;
use super::describe;
use super::workspace::Workspace;
use crate::check::functions::Function;
use crate::check::{Declaration, DefinitionId, Namespace};
use crate::model::Law;
use crate::source::library;

pub fn complete(
    workspace: &mut Workspace,
    request: &CompletionParams,
) -> Option<Vec<CompletionItem>> {
    let cursor = Cursor::at(workspace, &request.text_document_position)?;
    let (text, here) = (&cursor.view.source().text, cursor.here());
    if cursor
        .view
        .tree()?
        .comments
        .iter()
        .any(|comment| comment.contains(here) && comment.start < here.start)
    {
        return None;
    }
    let typed = &text[..cursor.byte as usize];
    let word_start = typed
        .trim_end_matches(|letter: char| letter.is_ascii_alphanumeric() || letter == '_')
        .len();
    // The token that is being written, or that would come next.
    let place = cursor
        .tokens
        .partition_point(|token| (token.start as usize) < word_start);
    let line = typed.rsplit(['\n', '\r']).next().unwrap_or(typed);
    let offer = |namespaces: &[Namespace]| -> Vec<CompletionItem> {
        let names = namespaces
            .iter()
            .flat_map(|&namespace| cursor.visible(namespace));
        // An action exists by being named, so the half of one that is being typed would offer itself.
        names
            .filter(|&id| !cursor.symbols()[id].span.contains(here))
            .map(|id| name(&cursor, id))
            .collect()
    };
    let mut items = match cursor.before(place) {
        _ if line.matches('"').count() % 2 == 1 => {
            match line.split('"').next().unwrap_or(line).trim() {
                "import" | "reduction" => return None,
                _ if typed[..word_start].ends_with("{\"") => offer(&[Namespace::Rewards]),
                _ => [
                    offer(&[Namespace::Label, Namespace::Property]),
                    words(["init", "deadlock"], Icon::VALUE),
                ]
                .concat(),
            }
        }
        _ if typed.ends_with('"') => return None,
        "import" => words(library::names(), Icon::MODULE),
        "." => {
            let members = cursor
                .symbols()
                .declared_in(cursor.owner_before(place - 1)?, Namespace::Value);
            members.map(|id| name(&cursor, id)).collect()
        }
        _ if cursor.is_template_place(place) => offer(&[Namespace::Template]),
        _ => {
            let functions = BUILTINS
                .iter()
                .map(|it| item(it.name, Icon::FUNCTION, it.heading(), it.about.to_owned()));
            let names = offer(&[
                Namespace::Value,
                Namespace::Action,
                Namespace::Location,
                Namespace::Monitor,
            ]);
            let keywords = words(KEYWORDS.iter().copied(), Icon::KEYWORD);
            [
                open_parameters(&cursor, place).unwrap_or_default(),
                names,
                functions.collect(),
                keywords,
            ]
            .concat()
        }
    };
    let mut seen = HashSet::new();
    items.retain(|item| seen.insert(item.label.clone()));
    Some(items)
}

/// The parameters of an instance or a distribution that have no argument yet, where an argument starts.
fn open_parameters(cursor: &Cursor, place: usize) -> Option<Vec<CompletionItem>> {
    let call = cursor.calls().next()?;
    let (_, earlier) = call
        .arguments
        .split_last()
        .filter(|(last, _)| **last == place)?;
    let given: Vec<Option<&str>> = earlier
        .iter()
        .map(|&first| cursor.argument_name(first))
        .collect();

    // Each parameter's name and what to say of it.
    let parameters: Vec<(&str, String)> = match Function::named(cursor.text(call.callee)) {
        _ if cursor.is_template_place(call.callee) => {
            let all = describe::parameters(&cursor.symbols()[cursor.callee(&call)?]).iter();
            let about = |it| describe::parameter(cursor.view.program(), it);
            all.map(|it| (it.declared.name.text.as_str(), about(it)))
                .collect()
        }
        Some(Function::Draw(law)) if law != Law::Mixture => {
            let all = [law]
                .into_iter()
                .chain(law.by_mean())
                .flat_map(|it| it.signature().1);
            all.map(|name| (*name, String::new())).collect()
        }
        _ => return None,
    };

    let open = parameters
        .into_iter()
        .enumerate()
        .filter(|(position, (name, _))| {
            given.get(*position) != Some(&None) && !given.contains(&Some(name))
        });
    let offer = |(position, (name, about)): (usize, (&str, String))| CompletionItem {
        // Digits sort before any name.
        sort_text: Some(format!("{position:04}")),
        ..item(&format!("{name} = "), Icon::PROPERTY, about, String::new())
    };
    Some(open.map(offer).collect())
}

fn name(cursor: &Cursor, id: DefinitionId) -> CompletionItem {
    let (program, definition) = (cursor.view.program(), &cursor.symbols()[id]);
    let icon = match definition.declaration {
        Declaration::Constant(_) | Declaration::Parameter(_) | Declaration::Index => Icon::CONSTANT,
        Declaration::Formula(_) => Icon::FUNCTION,
        Declaration::Variable { .. } => Icon::VARIABLE,
        Declaration::Template(_) | Declaration::Monitor(_) => Icon::CLASS,
        Declaration::Instance(_) | Declaration::Module(_) => Icon::MODULE,
        Declaration::Action => Icon::EVENT,
        Declaration::Label(_)
        | Declaration::Property(_)
        | Declaration::Rewards
        | Declaration::Location => Icon::VALUE,
    };
    item(
        &definition.name,
        icon,
        describe::heading(program, definition),
        describe::comment(program, definition),
    )
}

fn words<'a>(words: impl IntoIterator<Item = &'a str>, icon: Icon) -> Vec<CompletionItem> {
    words
        .into_iter()
        .map(|word| item(word, icon, String::new(), String::new()))
        .collect()
}

fn item(label: &str, icon: Icon, detail: String, about: String) -> CompletionItem {
    CompletionItem {
        label: label.to_owned(),
        kind: Some(icon),
        detail: (!detail.is_empty()).then_some(detail),
        documentation: (!about.is_empty()).then_some(Documentation::String(about)),
        ..Default::default()
    }
}
