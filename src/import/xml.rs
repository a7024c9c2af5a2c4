//! XML to a tree of elements that know their places. No entity is expanded, and nothing is fetched.

use std::ops::Range;

use roxmltree::{Error, Node, ParsingOptions, TextPos};

use super::{Original, codes};
use crate::source::codes::PAST_A_LIMIT;
use crate::source::{Diagnostic, Span, limits};

pub struct Document<'a> {
    original: Original<'a>,
    tree: roxmltree::Document<'a>,
}

/// Its depth is at most `limits::NESTING`, so a reader may recurse.
#[derive(Clone, Copy)]
pub struct Element<'a> {
    original: Original<'a>,
    pub node: Node<'a, 'a>,
}

/// The value of an attribute, with its place.
#[derive(Clone, Copy, Debug)]
pub struct Value<'a> {
    pub text: &'a str,
    pub span: Span,
}

impl<'a> Document<'a> {
    pub fn parse(original: Original<'a>) -> Result<Self, Diagnostic> {
        const ENTITY: &str = "<!ENTITY";

        // A bare `<!DOCTYPE opsa-mef>` is common, and does no harm.
        let entity = original.text.find(ENTITY);
        let options = ParsingOptions {
            allow_dtd: entity.is_none(),
            ..ParsingOptions::default()
        };

        match (
            roxmltree::Document::parse_with_options(original.text, options),
            entity,
        ) {
            (Ok(tree), _) => Self { original, tree }.within_limit(),
            (Err(Error::DtdDetected), Some(start)) => Err(Diagnostic::new(
                codes::BAD_XML,
                "this file declares an entity, and Seldom expands none",
            )
            .at(original.span(start..start + ENTITY.len()), "")
            .help("write out the entities, as `xmllint --noent --dropdtd` does")),
            (Err(error), _) => Err(malformed(original, &error)),
        }
    }

    pub fn root(&self) -> Element<'_> {
        Element {
            original: self.original,
            node: self.tree.root_element(),
        }
    }

    fn within_limit(self) -> Result<Self, Diagnostic> {
        let mut open_until: Vec<usize> = Vec::new();

        for node in self.tree.descendants().filter(Node::is_element) {
            let Range { start, end } = node.range();
            while open_until.pop_if(|end| *end <= start).is_some() {}
            open_until.push(end);

            if open_until.len() > limits::NESTING {
                let message = format!("elements are nested more than {} deep", limits::NESTING);
                let place = self.original.span(start..start);
                return Err(Diagnostic::new(PAST_A_LIMIT, message).at(place, ""));
            }
        }
        Ok(self)
    }
}

fn malformed(original: Original, error: &Error) -> Diagnostic {
    let text = original.text;
    let byte = match error {
        Error::UnclosedRootNode | Error::UnexpectedEndOfStream => text.trim_end().len(),
        _ => byte_at(text, error.pos()),
    };
    let cause = error
        .to_string()
        .replace(&format!(" at {}", error.pos()), "");

    Diagnostic::new(
        codes::BAD_XML,
        format!("this is not well-formed XML: {cause}"),
    )
    .at(original.span(byte..byte), "")
}

fn byte_at(text: &str, TextPos { row, col }: TextPos) -> usize {
    let lines_before = text.split_inclusive('\n').take(row as usize - 1);
    let line_start: usize = lines_before.map(str::len).sum();

    text[line_start..]
        .char_indices()
        .nth(col as usize - 1)
        .map_or(text.len(), |(offset, _)| line_start + offset)
}

impl<'a> Element<'a> {
    /// Without the prefix of its namespace.
    pub fn name(self) -> &'a str {
        self.node.tag_name().name()
    }

    /// The opening tag. A whole element may fill pages.
    pub fn span(self) -> Span {
        let Range { start, end } = self.node.range();
        let first_child = self.node.first_child();

        self.original
            .span(start..first_child.map_or(end, |child| child.range().start))
    }

    pub fn children(self) -> impl Iterator<Item = Element<'a>> + Clone {
        let elements = self.node.children().filter(Node::is_element);
        elements.map(move |node| Element { node, ..self })
    }

    /// This element and all inside it.
    pub fn descendants(self) -> impl Iterator<Item = Element<'a>> {
        let elements = self.node.descendants().filter(Node::is_element);
        elements.map(move |node| Element { node, ..self })
    }

    pub fn child(self, name: &str) -> Option<Element<'a>> {
        self.children().find(|child| child.name() == name)
    }

    /// The attribute of this name that is in no namespace, without blank space around it.
    pub fn attribute(self, name: &str) -> Option<Value<'a>> {
        let mut attributes = self.node.attributes();
        let attribute = attributes.find(|it| it.name() == name && it.namespace().is_none())?;

        Some(Value {
            text: attribute.value().trim(),
            span: self.original.span(attribute.range()),
        })
    }

    pub fn required(self, name: &str) -> Result<Value<'a>, Diagnostic> {
        self.attribute(name)
            .ok_or_else(|| self.malformed(&format!("needs the attribute `{name}`")))
    }

    /// The text that stands directly inside, without blank space around it.
    pub fn text(self) -> String {
        let parts = self.node.children().filter(Node::is_text);
        let whole: String = parts.filter_map(|part| part.text()).collect();
        whole.trim().to_owned()
    }

    /// `complaint` completes a sentence that starts with the element's name.
    pub fn malformed(self, complaint: &str) -> Diagnostic {
        Diagnostic::new(codes::MALFORMED, format!("`<{}>` {complaint}", self.name()))
            .at(self.span(), "")
    }

    pub fn unsupported(self) -> Diagnostic {
        let message = format!("`<{}>` is not supported here", self.name());
        Diagnostic::new(codes::UNSUPPORTED, message).at(self.span(), "")
    }
}

impl Value<'_> {
    /// A finite number.
    pub fn number(self) -> Result<f64, Diagnostic> {
        let number = self.text.parse::<f64>().ok();
        number
            .filter(|number| number.is_finite())
            .ok_or_else(|| self.expected("a finite number"))
    }

    pub fn boolean(self) -> Result<bool, Diagnostic> {
        match self.text {
            "true" | "1" => Ok(true),
            "false" | "0" => Ok(false),
            _ => Err(self.expected("`true` or `false`")),
        }
    }

    pub fn expected(self, what: &str) -> Diagnostic {
        Diagnostic::new(codes::MALFORMED, format!("expected {what} here")).at(self.span, "")
    }
}
