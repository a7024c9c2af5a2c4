//! The shape of the tree where the filter or the precedence decides it.

use super::tree::*;
use super::{Mode, parse};
use crate::source::{Diagnostic, FileId, codes};

/// The text with every chain, choice and temporal operator in braces.
fn grouped(text: &str, expr: &Expr) -> String {
    let (mut shown, mut at) = (String::new(), expr.span.start as usize);
    expr.kind.for_each_part(|part| {
        shown += &text[at..part.span.start as usize];
        shown += &grouped(text, part);
        at = part.span.end as usize;
    });
    shown += &text[at..expr.span.end as usize];
    match expr.kind {
        ExprKind::Chain(..) | ExprKind::If(..) | ExprKind::Temporal(_) | ExprKind::Not(_) => {
            format!("{{{shown}}}")
        }
        _ => shown,
    }
}

fn properties(text: &str) -> Vec<String> {
    let (tree, mistakes) = parse(FileId(0), text, Mode::Properties);
    assert!(!mistakes.iter().any(Diagnostic::is_error), "{mistakes:?}");
    let values = tree.items.iter().filter_map(|item| match &item.kind {
        ItemKind::Property(property) => Some(grouped(text, &property.value)),
        _ => None,
    });
    values.collect()
}

#[test]
fn operators_bind_as_in_prism() {
    assert_eq!(properties("!x = 2 & a | b"), ["{{{!{x = 2}} & a} | b}"]);
    assert_eq!(
        properties("a ? 1 : b ? 2 : 3 + 4 * -x ^ 2"),
        ["{a ? 1 : b ? 2 : {3 + {4 * {-x ^ 2}}}}"]
    );
    assert_eq!(properties("P=? [ F a & b ]"), ["P=? [ {F {a & b}} ]"]);
}

#[test]
fn a_bound_ends_where_the_arithmetic_ends() {
    assert_eq!(properties("P=? [ F<=T (a) ]"), ["P=? [ {F<=T (a)} ]"]);
    assert_eq!(
        properties("P=? [ F<=2*T-1 x=3 ]"),
        ["P=? [ {F<={{2*T}-1} {x=3}} ]"]
    );
    assert_eq!(
        properties("P<p [ a U[t,max(t,1)] R>1 [ C<=C ] ]"),
        ["P<p [ {a U[t,max(t,1)] R>1 [ {C<=C} ]} ]"]
    );
}

#[test]
fn letters_are_operators_only_where_they_cannot_be_names() {
    assert_eq!(
        properties("S[1:9]( S > P & R < T )"),
        ["S[1:9]( {{S > P} & {R < T}} )"]
    );
    assert_eq!(properties("P=? [ R R C ]"), ["P=? [ {R R C} ]"]);
}

#[test]
fn a_line_break_ends_a_property_only_between_operands() {
    assert_eq!(
        properties("const double T\nP( a U\n b )\n\"n\": S( a ) +\n 1\n- 2"),
        ["P( {a U\n b} )", "{S( a ) +\n 1\n- 2}"]
    );
}

#[test]
fn added_words_can_name_variables() {
    let text = "module M after : bool; in : bool; resume : bool; for : bool; template : [0..1]; endfor : bool;
        [instance] after & in after dirac(1) resume -> (for' = resume) & (endfor' = true);
        [] after -> (x = 1 ? 2 : 3) + 1 : (after' = in);
        endmodule";
    assert_eq!(parse(FileId(0), text, Mode::Model).1, []);
}

#[test]
fn reading_goes_on_after_a_mistake() {
    let text = "const int a = 1\nconst int b = * 2;\nmodule M x : bool\n[] x -> (x = true);\nmodule N endmodule";
    let (tree, mistakes) = parse(FileId(0), text, Mode::Model);
    let found: Vec<_> = mistakes.iter().map(|mistake| mistake.code).collect();
    use codes::*;
    assert_eq!(
        found,
        [
            MISSING_SEMICOLON,
            UNEXPECTED_TOKEN,
            UNCLOSED,
            MISSING_SEMICOLON,
            MISSING_PRIME
        ]
    );
    assert_eq!(tree.items.len(), 4);
    assert_eq!(tree.unread, ["int", "b"]);
}
