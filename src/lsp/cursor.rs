//! What stands at a place in a file. This goes by tokens, since the text around a cursor is seldom complete.

use lsp_types::TextDocumentPositionParams;

use super::places;
use super::workspace::{View, Workspace, identity};
use crate::check::{Declaration, DefinitionId, Namespace, Owner, Symbols, Type, World};
use crate::source::Span;
use crate::syntax::token::{Kind, Token};

/// The most members in a row that are followed, as in `plant.line.pump.down`.
const LONGEST_PATH: usize = 64;

pub struct Cursor {
    pub view: View,
    pub byte: u32,
    /// Those of the file, without the marks that have no text.
    pub tokens: Vec<Token>,
}

/// An argument list that is open at the cursor.
pub struct Call {
    /// The token before its parenthesis.
    pub callee: usize,
    /// The first token of each argument, up to the one at the cursor.
    pub arguments: Vec<usize>,
}

impl Cursor {
    pub fn at(workspace: &mut Workspace, place: &TextDocumentPositionParams) -> Option<Self> {
        let view = workspace.view(&identity(&place.text_document.uri))?;
        let tokens = view
            .tree()?
            .tokens
            .iter()
            .copied()
            .filter(|token| token.start < token.end)
            .collect();
        Some(Self {
            byte: places::byte(view.source(), place.position),
            tokens,
            view,
        })
    }

    pub fn symbols(&self) -> &Symbols {
        &self.view.program().symbols
    }

    pub fn here(&self) -> Span {
        Span {
            file: self.view.file,
            start: self.byte,
            end: self.byte,
        }
    }

    pub fn span(&self, token: usize) -> Span {
        self.tokens[token].span(self.view.file)
    }

    /// Empty beyond the last token.
    pub fn text(&self, token: usize) -> &str {
        self.tokens
            .get(token)
            .map_or("", |token| token.text(&self.view.source().text))
    }

    /// The text of the token before this one, if there is one.
    pub fn before(&self, token: usize) -> &str {
        token.checked_sub(1).map_or("", |token| self.text(token))
    }

    /// The number of tokens that start before the cursor.
    pub fn passed(&self) -> usize {
        self.tokens.partition_point(|token| token.start < self.byte)
    }

    /// The word or the quoted name that the cursor touches.
    pub fn word(&self) -> Option<usize> {
        let is_word = |&token: &usize| {
            self.text(token)
                .starts_with(|c: char| c.is_alphabetic() || c == '_' || c == '"')
        };
        let near = [Some(self.passed()), self.passed().checked_sub(1)];
        near.into_iter()
            .flatten()
            .filter(is_word)
            .find(|&token| self.span(token).contains(self.here()))
    }

    /// The name at the cursor, and what the checker took it for.
    pub fn name(&self) -> Option<(Span, DefinitionId)> {
        let span = self.span(self.word()?);
        Some((span, self.symbols().meaning(span)?))
    }

    /// The names of one kind that can be used at the cursor, nearest first.
    pub fn visible(&self, namespace: Namespace) -> Vec<DefinitionId> {
        let symbols = self.symbols();
        let items = self.view.tree().map_or(&[][..], |tree| &tree.items);
        let around = items
            .iter()
            .map(|item| item.span)
            .find(|span| span.contains(self.here()))
            .unwrap_or(self.here());
        let nearby = || {
            symbols
                .definitions()
                .filter(|(_, it)| around.contains(it.span) && it.span.end < self.byte)
        };
        let locals =
            nearby().filter(|(_, it)| it.owner == Owner::Local && namespace == Namespace::Value);
        let inside = nearby().filter(|(_, it)| {
            matches!(
                it.declaration,
                Declaration::Template(_) | Declaration::Monitor(_)
            )
        });
        let is_reduction = self
            .view
            .program()
            .trees(World::Reduction)
            .any(|tree| tree.file == self.view.file);
        let worlds = [
            if is_reduction {
                World::Reduction
            } else {
                World::Model
            },
            World::Library,
        ]
        .map(Owner::World);
        let owners = inside.map(|(id, _)| Owner::Inside(id)).chain(worlds);
        locals
            .map(|(id, _)| id)
            .chain(owners.flat_map(|owner| symbols.declared_in(owner, namespace)))
            .collect()
    }

    /// What a word means, also where the checker could not read it.
    pub fn resolve(&self, token: usize, namespace: Namespace) -> Option<DefinitionId> {
        self.resolve_within(token, namespace, LONGEST_PATH)
    }

    fn resolve_within(
        &self,
        token: usize,
        namespace: Namespace,
        depth: usize,
    ) -> Option<DefinitionId> {
        let (symbols, name) = (self.symbols(), self.text(token));
        symbols
            .meaning(self.span(token))
            .or_else(|| match self.before(token) {
                "." => symbols.find(
                    self.owner_within(token - 1, depth.checked_sub(1)?)?,
                    namespace,
                    name,
                ),
                _ => self
                    .visible(namespace)
                    .into_iter()
                    .find(|&id| symbols[id].name == name),
            })
    }

    /// The template whose members can follow this dot.
    pub fn owner_before(&self, dot: usize) -> Option<Owner> {
        self.owner_within(dot, LONGEST_PATH)
    }

    fn owner_within(&self, dot: usize, depth: usize) -> Option<Owner> {
        let mut name = dot.checked_sub(1)?;
        while self.text(name) == "]" {
            name = self.open_brackets(name).next()?.0.checked_sub(1)?;
        }
        match self.symbols()[self.resolve_within(name, Namespace::Value, depth)?]
            .ty
            .innermost()
        {
            Type::Instance(template) => Some(Owner::Inside(*template)),
            _ => None,
        }
    }

    /// The brackets of the statement that are open before a token, innermost first, each with its commas.
    fn open_brackets(&self, token: usize) -> impl Iterator<Item = (usize, Vec<usize>)> {
        let (mut closed, mut commas) = (0, Vec::new());
        let earlier = self.tokens[..token].iter().enumerate().rev();
        earlier
            .take_while(|(_, token)| token.kind != Kind::Semicolon)
            .filter_map(move |(index, token)| {
                match token.kind {
                    Kind::Comma if closed == 0 => commas.insert(0, index),
                    kind if kind.closes() => closed += 1,
                    kind if kind.opens() && closed > 0 => closed -= 1,
                    kind if kind.opens() => return Some((index, std::mem::take(&mut commas))),
                    _ => {}
                }
                None
            })
    }

    /// Innermost first.
    pub fn calls(&self) -> impl Iterator<Item = Call> {
        self.open_brackets(self.passed())
            .filter(|&(open, _)| self.text(open) == "(")
            .filter_map(|(open, commas)| {
                let arguments = [open]
                    .into_iter()
                    .chain(commas)
                    .map(|separator| separator + 1)
                    .collect();
                Some(Call {
                    callee: open.checked_sub(1)?,
                    arguments,
                })
            })
    }

    /// Whether the token names the template of an instance: `instance queue[i in 1..n] = Station`.
    pub fn is_template_place(&self, token: usize) -> bool {
        let statement = (0..token)
            .rev()
            .take_while(|&earlier| self.tokens[earlier].kind != Kind::Semicolon);
        self.before(token) == "="
            && self.open_brackets(token).next().is_none()
            && statement
                .into_iter()
                .any(|earlier| self.text(earlier) == "instance")
    }

    /// The template or the formula that a call names.
    pub fn callee(&self, call: &Call) -> Option<DefinitionId> {
        let namespace = if self.is_template_place(call.callee) {
            Namespace::Template
        } else {
            Namespace::Value
        };
        self.resolve(call.callee, namespace)
    }

    /// The `name` of `name = value`, for the argument that starts with this token.
    pub fn argument_name(&self, first: usize) -> Option<&str> {
        (self.text(first + 1) == "=").then(|| self.text(first))
    }
}
