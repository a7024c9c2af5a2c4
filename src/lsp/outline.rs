//! The declarations of a file, nested as they are in it.

use lsp_types::{DocumentSymbol, DocumentSymbolParams, SymbolKind};

use super::places::range;
use super::workspace::{View, Workspace, identity};
use crate::syntax::tree::{Item, ItemKind};

pub fn symbols(
    workspace: &mut Workspace,
    request: &DocumentSymbolParams,
) -> Option<Vec<DocumentSymbol>> {
    let view = workspace.view(&identity(&request.text_document.uri))?;
    Some(outline(&view, &view.tree()?.items))
}

fn outline(view: &View, items: &[Item]) -> Vec<DocumentSymbol> {
    let symbols_of = |item: &Item| {
        let (name, kind, inner): (_, _, &[Item]) = match &item.kind {
            ItemKind::Constant(it) => (Some(&it.declared.name), SymbolKind::CONSTANT, &[]),
            ItemKind::Formula(it) => (Some(&it.name), SymbolKind::FUNCTION, &[]),
            ItemKind::Label(it) => (Some(&it.name), SymbolKind::BOOLEAN, &[]),
            ItemKind::Variable(it) => (Some(&it.declared.name), SymbolKind::VARIABLE, &[]),
            ItemKind::Module(it) => (Some(&it.declared.name), SymbolKind::MODULE, &it.items),
            ItemKind::Template(it) => (Some(&it.name), SymbolKind::CLASS, &it.items),
            ItemKind::Instance(it) => (Some(&it.declared.name), SymbolKind::OBJECT, &[]),
            ItemKind::Monitor(it) => (Some(&it.name), SymbolKind::CLASS, &it.items),
            ItemKind::Location(it) => (Some(&it.name), SymbolKind::ENUM_MEMBER, &[]),
            ItemKind::Rewards(name, _) => (name.as_ref(), SymbolKind::NUMBER, &[]),
            ItemKind::Property(it) => (it.name.as_ref(), SymbolKind::PROPERTY, &[]),
            ItemKind::For(_, inner) | ItemKind::Properties(inner) => return outline(view, inner),
            _ => return Vec::new(),
        };
        let name = name.filter(|name| !name.text.trim().is_empty());
        #[expect(deprecated, reason = "the protocol's type still has the field")]
        let symbol = DocumentSymbol {
            name: name.map_or_else(
                || view.program().sources.excerpt(item.span),
                |name| name.text.clone(),
            ),
            detail: None,
            kind,
            tags: None,
            deprecated: None,
            range: range(view.source(), item.span),
            selection_range: range(view.source(), name.map_or(item.span, |name| name.span)),
            children: Some(outline(view, inner)),
        };
        vec![symbol]
    };
    items.iter().flat_map(symbols_of).collect()
}
