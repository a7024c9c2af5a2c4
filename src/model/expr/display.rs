//! Writes expressions in the language's own notation.

use super::{Binary, Expr, Input, Kind, Unary};
use crate::model::{VariableId, number};

/// Longer text is cut off, because shared parts can make it exponentially long.
const LONGEST: usize = 600;

enum Piece<'a> {
    Text(&'static str),
    /// An expression, in parentheses if it binds more loosely than this.
    Part(&'a Expr, u8),
}

impl Expr {
    pub fn text(&self, name: &dyn Fn(VariableId) -> String) -> String {
        let mut text = String::new();
        let mut stack = vec![Piece::Part(self, 0)];
        while let Some(piece) = stack.pop() {
            if text.len() > LONGEST {
                return text + " ...";
            }
            match piece {
                Piece::Text(piece) => text += piece,
                Piece::Part(part, context) => match part.kind() {
                    Kind::Constant(value) => text += &number(*value),
                    Kind::Variable(id) => text += &name(*id),
                    Kind::Input(Input::Now) => text += "time",
                    Kind::Input(input) => text += &format!("{input:?}").to_lowercase(),
                    Kind::Require(_, [_, value]) => stack.push(Piece::Part(value, context)),
                    _ => {
                        let (binding, pieces) = pieces(part);
                        if binding < context {
                            text += "(";
                            stack.push(Piece::Text(")"));
                        }
                        stack.extend(pieces.into_iter().rev());
                    }
                },
            }
        }
        text
    }
}

/// How tightly an operation binds, and its pieces from left to right.
fn pieces(expr: &Expr) -> (u8, Vec<Piece<'_>>) {
    use Piece::{Part, Text};
    let infix = |binding: u8, a, symbol, b| {
        (
            binding,
            vec![Part(a, binding), Text(symbol), Part(b, binding + 1)],
        )
    };
    let call = |name: &'static str| {
        let mut pieces = vec![Text(name)];
        for (k, operand) in expr.operands().iter().enumerate() {
            pieces.extend([Text(if k == 0 { "(" } else { ", " }), Part(operand, 0)]);
        }
        pieces.push(Text(")"));
        (9, pieces)
    };
    match expr.kind() {
        Kind::Unary(op, [a]) => match (op, a.kind()) {
            (Unary::Not, Kind::Binary(Binary::Equal, [a, b])) => infix(4, a, " != ", b),
            (Unary::Not, _) => (3, vec![Text("!"), Part(a, 8)]),
            (Unary::Neg, _) => (8, vec![Text("-"), Part(a, 9)]),
            (Unary::Floor, _) => call("floor"),
            (Unary::Abs, _) => call("abs"),
            (Unary::Sqrt, _) => call("sqrt"),
            (Unary::Ln, _) => call("ln"),
            (Unary::Exp, _) => call("exp"),
            (Unary::ExpM1, _) => call("expm1"),
            (Unary::Ln1P, _) => call("ln1p"),
        },
        Kind::Binary(op, [a, b]) => match op {
            Binary::Or => infix(1, a, " | ", b),
            Binary::And => infix(2, a, " & ", b),
            Binary::Equal => infix(4, a, " = ", b),
            Binary::Less if a.as_constant().is_some() => infix(5, b, " > ", a),
            Binary::AtMost if a.as_constant().is_some() => infix(5, b, " >= ", a),
            Binary::Less => infix(5, a, " < ", b),
            Binary::AtMost => infix(5, a, " <= ", b),
            Binary::Add => infix(6, a, " + ", b),
            Binary::Sub => infix(6, a, " - ", b),
            Binary::Mul => infix(7, a, " * ", b),
            Binary::Div => infix(7, a, " / ", b),
            Binary::Min => call("min"),
            Binary::Max => call("max"),
            Binary::Pow => call("pow"),
            Binary::Mod => call("mod"),
        },
        Kind::Choice([condition, yes, no]) => (
            0,
            vec![
                Part(condition, 1),
                Text(" ? "),
                Part(yes, 1),
                Text(" : "),
                Part(no, 0),
            ],
        ),
        Kind::Lookup(..) => call("table"),
        _ => call("function"),
    }
}
