//! A definition in words: how it is declared, and what its author says about it.

use crate::check::{Declaration, Definition, Program, Type};
use crate::source::Span;
use crate::syntax::tree::{Parameter, Tree};

/// A declaration is cut short after this many bytes.
const LONGEST: usize = 400;

/// The text of a span on one line, without its comments.
fn one_line(program: &Program, span: Span) -> String {
    let tokens = program.tree(span.file).map_or(&[][..], |tree| &tree.tokens);
    let from = tokens.partition_point(|token| token.start < span.start);
    let (mut line, mut end) = (String::new(), span.start);
    for token in tokens[from..]
        .iter()
        .take_while(|token| token.end <= span.end)
        .filter(|token| token.start < token.end)
    {
        if line.len() > LONGEST {
            return line + " ...";
        }
        if token.start > end && !token.kind.closes() && !line.ends_with('(') {
            line.push(' ');
        }
        line += program.sources.text(token.span(span.file));
        end = token.end;
    }
    line.trim_end_matches(';').to_owned()
}

pub fn parameters(definition: &Definition) -> &[Parameter] {
    match &definition.declaration {
        Declaration::Template(template) => &template.parameters,
        Declaration::Formula(formula) => &formula.parameters,
        _ => &[],
    }
}

/// `int start = 0`
pub fn parameter(program: &Program, parameter: &Parameter) -> String {
    let brackets = "[]".repeat(parameter.declared.subscripts.len());
    let default = parameter
        .default
        .iter()
        .map(|value| format!(" = {}", one_line(program, value.span)));
    format!(
        "{} {}{brackets}{}",
        parameter.type_word.text,
        parameter.declared.name.text,
        default.collect::<String>()
    )
}

/// A statement as it is written, or the head of a block.
pub fn heading(program: &Program, definition: &Definition) -> String {
    let name = &definition.name;
    match &definition.declaration {
        Declaration::Template(template) => {
            let list: Vec<String> = template
                .parameters
                .iter()
                .map(|it| parameter(program, it))
                .collect();
            format!("template {name}({})", list.join(", "))
        }
        Declaration::Module(_) | Declaration::Monitor(_) | Declaration::Action => {
            format!("{} {name}", definition.noun())
        }
        Declaration::Rewards => format!("rewards \"{name}\""),
        Declaration::Index => format!("int {name}"),
        Declaration::Parameter(_) if matches!(definition.ty, Type::Array(_)) => {
            let text = one_line(program, definition.item);
            if text.contains('[') {
                text
            } else {
                text + "[]"
            }
        }
        _ => one_line(program, definition.item),
    }
}

/// `variable: a whole number`, or nothing where the heading says it all.
pub fn kind(definition: &Definition) -> String {
    match definition.ty {
        Type::Unknown | Type::Nothing | Type::Action | Type::Clock | Type::Instance(_) => {
            String::new()
        }
        ref ty => format!("{}: {}", definition.noun(), ty.in_words()),
    }
}

/// The comment lines right above a declaration that starts its line, or else the comment after it on its line.
pub fn comment(program: &Program, definition: &Definition) -> String {
    let Span { file, start, end } = definition.item;
    let Some(Tree { comments, .. }) = program.tree(file) else {
        return String::new();
    };
    let source = program.sources.get(file);
    let line = |byte: u32| source.line_index(byte as usize);
    let starts_line = |byte: u32| {
        source.text[..byte as usize]
            .trim_end_matches([' ', '\t'])
            .chars()
            .next_back()
            .is_none_or(|c| matches!(c, '\n' | '\r'))
    };
    let mut top = start;
    let above = comments[..comments.partition_point(|it| it.start < start)]
        .iter()
        .rev();
    let mut own: Vec<&Span> = above
        .take_while(|it| {
            starts_line(start)
                && starts_line(it.start)
                && line(it.end - 1) + 1 == line(std::mem::replace(&mut top, it.start))
        })
        .collect();
    own.reverse();
    if own.is_empty() {
        let next = comments.get(comments.partition_point(|it| it.start < end));
        own.extend(next.filter(|it| {
            source.text[end as usize..it.start as usize]
                .trim_matches([' ', '\t'])
                .is_empty()
        }));
    }
    let bare = |span: &&Span| {
        program
            .sources
            .text(**span)
            .trim_end()
            .trim_start_matches(['/', '*'])
            .trim_end_matches("*/")
            .trim()
    };
    own.iter().map(bare).collect::<Vec<_>>().join("\n")
}
