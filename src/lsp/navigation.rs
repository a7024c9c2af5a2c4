//! From a name to its definition and to its uses, and renaming them all.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;

use lsp_types::{
    GotoDefinitionParams, Location, Range, ReferenceParams, RenameParams,
    TextDocumentPositionParams, TextEdit, WorkspaceEdit,
};

use super::cursor::Cursor;
use super::places::range;
use super::workspace::{Analysis, Workspace};
use crate::check::{DefinitionId, Program};
use crate::source::{Disk, Loader, Origin, Span};

pub fn definition(workspace: &mut Workspace, request: &GotoDefinitionParams) -> Option<Location> {
    let cursor = Cursor::at(workspace, &request.text_document_position_params)?;
    let span = cursor
        .name()
        .map(|(_, id)| cursor.symbols()[id].span)
        .or_else(|| imported(&cursor))?;
    workspace.locate(cursor.view.program(), span)
}

/// The top of the file that the import at the cursor names.
fn imported(cursor: &Cursor) -> Option<Span> {
    let word = cursor
        .word()
        .filter(|&word| matches!(cursor.before(word), "import" | "reduction"))?;
    let file = match cursor.text(word).strip_prefix('"') {
        Some(name) => {
            let path = cursor
                .view
                .source()
                .path
                .as_ref()?
                .with_file_name(name.trim_end_matches('"').replace('\\', "/"));
            *cursor.view.analysis.files.get(&Disk.identity(&path))?
        }
        None => {
            let text = crate::source::library::text(cursor.text(word))?;
            cursor
                .view
                .program()
                .sources
                .iter()
                .find(|(_, file)| file.origin == Origin::Library && file.text == text)?
                .0
        }
    };
    Some(Span {
        file,
        start: 0,
        end: 0,
    })
}

/// A span without the quotes of a label.
fn bare(program: &Program, span: Span) -> Span {
    let text = program.sources.text(span);
    let is_quoted = text.len() >= 2 && text.starts_with('"') && text.ends_with('"');
    Span {
        start: span.start + u32::from(is_quoted),
        end: span.end - u32::from(is_quoted),
        ..span
    }
}

/// Every program that holds the definition, which goes by another number in each.
fn holders(
    workspace: &Workspace,
    cursor: &Cursor,
    id: DefinitionId,
) -> Vec<(Analysis, DefinitionId)> {
    let program = cursor.view.program();
    // A name from the library is known in other programs by its use here.
    let known_by = [
        Some(program.symbols[id].span),
        cursor.name().map(|(span, _)| span),
    ]
    .into_iter()
    .flatten();
    let mut places = known_by.filter_map(|span| {
        Some((
            Disk.identity(program.sources.get(span.file).path.as_ref()?),
            span,
        ))
    });
    let Some((path, span)) = places.next() else {
        return Vec::new();
    };
    let with_id = |analysis: Analysis| {
        let id = analysis.program.symbols.meaning(Span {
            file: analysis.files[&path],
            ..span
        })?;
        Some((analysis, id))
    };
    workspace
        .programs_with(&path)
        .into_iter()
        .filter_map(with_id)
        .collect()
}

fn uses(program: &Program, id: DefinitionId) -> impl Iterator<Item = Span> {
    program
        .symbols
        .references()
        .filter(move |&(_, meant)| meant == id)
        .map(|(span, _)| span)
}

fn in_order(mut places: Vec<Location>) -> Vec<Location> {
    places.sort_by(|a, b| (a.uri.as_str(), a.range.start).cmp(&(b.uri.as_str(), b.range.start)));
    places.dedup();
    places
}

pub fn references(workspace: &mut Workspace, request: &ReferenceParams) -> Option<Vec<Location>> {
    let cursor = Cursor::at(workspace, &request.text_document_position)?;
    let mut places = Vec::new();
    for (Analysis { program, .. }, id) in holders(workspace, &cursor, cursor.name()?.1) {
        let wanted = uses(&program, id).filter(|&span| {
            request.context.include_declaration || span != program.symbols[id].span
        });
        places.extend(wanted.filter_map(|span| workspace.locate(&program, span)));
    }
    Some(in_order(places))
}

fn renamable(
    workspace: &mut Workspace,
    place: &TextDocumentPositionParams,
) -> Result<(Cursor, Span, DefinitionId), String> {
    let found = Cursor::at(workspace, place).and_then(|cursor| Some((cursor.name()?, cursor)));
    let ((span, id), cursor) = found.ok_or("there is no declared name here")?;
    let definition = &cursor.symbols()[id];
    let home = cursor.view.program().sources.get(definition.span.file);
    let owner = match home.origin {
        Origin::Library => "the standard library",
        Origin::Translated => &home.name,
        Origin::User | Origin::Option => return Ok((cursor, span, id)),
    };
    Err(format!("`{}` belongs to {owner}", definition.name))
}

pub fn prepare_rename(
    workspace: &mut Workspace,
    place: &TextDocumentPositionParams,
) -> Result<Range, String> {
    let (cursor, span, _) = renamable(workspace, place)?;
    Ok(range(
        cursor.view.source(),
        bare(cursor.view.program(), span),
    ))
}

/// Tries the new name out first, and refuses it unless every name still means what it meant.
pub fn rename(workspace: &mut Workspace, request: &RenameParams) -> Result<WorkspaceEdit, String> {
    let (cursor, span, id) = renamable(workspace, &request.text_document_position)?;
    let (old, new) = (
        &cursor.symbols()[id].name,
        request.new_name.trim().trim_matches('"'),
    );
    let is_word = new
        .chars()
        .all(|letter| letter.is_ascii_alphanumeric() || letter == '_');
    if new.is_empty() || !is_word && bare(cursor.view.program(), span) == span {
        return Err(format!(
            "`{new}` is no name: a name has letters, digits and `_` only"
        ));
    }
    let holders = holders(workspace, &cursor, id);
    let (mut places, mut texts) = (Vec::new(), BTreeMap::<PathBuf, (&str, Vec<Span>)>::new());
    for (Analysis { program, files, .. }, id) in &holders {
        for (path, &file) in files {
            let source = program.sources.get(file);
            if program
                .tree(file)
                .is_some_and(|tree| tree.unread.contains(old))
            {
                return Err(format!(
                    "a syntax error in {} hides a use of `{old}`; mend that first",
                    source.name
                ));
            }
            let spans: Vec<Span> = uses(program, *id)
                .filter(|span| span.file == file)
                .map(|span| bare(program, span))
                .collect();
            places.extend(
                spans
                    .iter()
                    .filter_map(|&span| workspace.locate(program, span)),
            );
            texts
                .entry(path.clone())
                .or_insert((&source.text, Vec::new()))
                .1
                .extend(spans);
        }
    }
    let trial = workspace.with_texts(
        texts
            .into_iter()
            .map(|(path, (text, spans))| (path, replaced(text, spans, new))),
    );
    if holders
        .iter()
        .any(|(before, _)| !means_the_same(&before.program, &trial.load(&before.root).program))
    {
        return Err(format!(
            "`{new}` is taken or reserved where `{old}` is used"
        ));
    }
    let places = in_order(places);
    let of_one_file = |places: &[Location]| {
        (
            places[0].uri.clone(),
            places
                .iter()
                .map(|place| TextEdit::new(place.range, new.to_owned()))
                .collect(),
        )
    };
    Ok(WorkspaceEdit::new(
        places
            .chunk_by(|a, b| a.uri == b.uri)
            .map(of_one_file)
            .collect(),
    ))
}

fn replaced(text: &str, mut spans: Vec<Span>, new: &str) -> String {
    spans.sort_by_key(|span| span.start);
    spans.dedup_by_key(|span| span.start);
    let (mut result, mut done) = (String::new(), 0);
    for span in spans {
        result.extend([&text[done..span.range().start], new]);
        done = span.range().end;
    }
    result + &text[done..]
}

fn means_the_same(before: &Program, after: &Program) -> bool {
    let errors = |program: &Program| {
        program
            .diagnostics
            .iter()
            .filter(|it| it.is_error())
            .count()
    };
    // For each name in the order of the text, the first one with the same meaning.
    let bindings = |program: &Program| -> Vec<usize> {
        let mut references: Vec<_> = program.symbols.references().collect();
        references.sort();
        let mut first = HashMap::new();
        references
            .into_iter()
            .enumerate()
            .map(|(index, (_, id))| *first.entry(id).or_insert(index))
            .collect()
    };
    errors(after) <= errors(before) && bindings(before) == bindings(after)
}
