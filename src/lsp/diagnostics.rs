//! Mistakes and their quick fixes, as the protocol has them.

use std::path::Path;

use lsp_types::{
    CodeAction, CodeActionKind, CodeActionOrCommand, CodeActionParams,
    DiagnosticRelatedInformation, DiagnosticSeverity, NumberOrString, TextEdit, WorkspaceEdit,
};

use super::places::range;
use super::workspace::{View, Workspace, identity};
use crate::format::mode_of;
use crate::source::{Diagnostic, Label};
use crate::syntax;

/// What is wrong with an open file.
pub fn of(workspace: &mut Workspace, path: &Path) -> Vec<lsp_types::Diagnostic> {
    let Some(view) = workspace.view(path) else {
        // The text could not even be read.
        let analysis = workspace.analysis(path);
        return analysis
            .program
            .diagnostics
            .iter()
            .map(|mistake| convert(mistake, Default::default()))
            .collect();
    };
    mistakes(&view, path)
        .iter()
        .filter_map(|mistake| place(workspace, &view, mistake))
        .collect()
}

fn mistakes(view: &View, path: &Path) -> Vec<Diagnostic> {
    if view.analysis.lacks_model {
        return syntax::parse(view.file, &view.source().text, mode_of(path)).1;
    }
    let sources = &view.program().sources;
    let mistakes = view.analysis.mistakes().iter();
    mistakes.map(|it| sources.in_originals(it)).collect()
}

/// A mistake in a file that is not open would go unseen, so it shows at the top of the file that needs it.
fn place(
    workspace: &Workspace,
    view: &View,
    mistake: &Diagnostic,
) -> Option<lsp_types::Diagnostic> {
    let sources = &view.program().sources;
    let own = mistake
        .labels
        .iter()
        .position(|label| label.span.file == view.file);
    let mut placed = match (own, mistake.labels.first()) {
        (Some(own), _) => convert(mistake, range(view.source(), mistake.labels[own].span)),
        (None, None) => convert(mistake, Default::default()),
        (None, Some(Label { span, .. })) => {
            let is_open = view
                .analysis
                .files
                .iter()
                .any(|(path, &id)| id == span.file && workspace.text(path).is_some());
            let mut placed =
                (mistake.is_error() && !is_open).then(|| convert(mistake, Default::default()))?;
            let file = sources.get(span.file);
            placed.message = format!(
                "{}:{}: {}",
                file.name,
                file.line_column(span.start).0,
                placed.message
            );
            placed
        }
    };
    let others = mistake
        .labels
        .iter()
        .enumerate()
        .filter(|&(index, _)| Some(index) != own);
    let related = others.filter_map(|(_, label)| {
        let message = if label.text.is_empty() {
            &mistake.message
        } else {
            &label.text
        }
        .clone();
        Some(DiagnosticRelatedInformation {
            location: workspace.locate(view.program(), label.span)?,
            message,
        })
    });
    placed.related_information = Some(related.collect());
    Some(placed)
}

fn convert(mistake: &Diagnostic, range: lsp_types::Range) -> lsp_types::Diagnostic {
    let remark = mistake
        .labels
        .first()
        .map(|label| &label.text)
        .filter(|text| !mistake.message.contains(*text));
    let lines: Vec<&str> = [&mistake.message]
        .into_iter()
        .chain(remark)
        .chain(&mistake.notes)
        .map(String::as_str)
        .collect();
    lsp_types::Diagnostic {
        range,
        severity: Some(if mistake.is_error() {
            DiagnosticSeverity::ERROR
        } else {
            DiagnosticSeverity::WARNING
        }),
        code: Some(NumberOrString::String(mistake.code.to_string())),
        source: Some("seldom".to_owned()),
        message: lines.join("\n"),
        ..Default::default()
    }
}

/// The fixes for the mistakes on the selected lines.
pub fn fixes(
    workspace: &mut Workspace,
    request: CodeActionParams,
) -> Option<Vec<CodeActionOrCommand>> {
    let (uri, path) = (
        &request.text_document.uri,
        identity(&request.text_document.uri),
    );
    let view = workspace.view(&path)?;
    let mut actions = Vec::new();
    for mistake in mistakes(&view, &path)
        .iter()
        .filter(|mistake| !mistake.fixes.is_empty())
    {
        let Some(placed) = place(workspace, &view, mistake) else {
            continue;
        };
        if placed.range.end.line < request.range.start.line
            || placed.range.start.line > request.range.end.line
        {
            continue;
        }
        for (index, fix) in mistake
            .fixes
            .iter()
            .filter(|fix| fix.span.file == view.file)
            .enumerate()
        {
            let edit = TextEdit::new(range(view.source(), fix.span), fix.replacement.clone());
            actions.push(CodeActionOrCommand::CodeAction(CodeAction {
                title: fix.title.clone(),
                kind: Some(CodeActionKind::QUICKFIX),
                diagnostics: Some(vec![placed.clone()]),
                edit: Some(WorkspaceEdit::new([(uri.clone(), vec![edit])].into())),
                is_preferred: Some(index == 0),
                ..Default::default()
            }));
        }
    }
    Some(actions)
}
