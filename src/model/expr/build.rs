//! The constructors of expressions, and the simplifications that they make.

use std::ops;
use std::sync::Arc;

use super::{Binary, Bounds, Expr, Input, Kind, Native, Table, Unary};
use crate::model::{Fault, VariableId};

impl Expr {
    pub fn constant(value: f64) -> Self {
        // Adding zero turns -0 into 0, so that there is one constant zero.
        Self::node(Kind::Constant(value + 0.0), Bounds::exactly(value + 0.0))
    }

    /// Prefer [`Model::read`](crate::model::Model::read), which knows the bounds.
    pub fn variable(id: VariableId, bounds: Bounds) -> Self {
        Self::node(Kind::Variable(id), bounds)
    }

    pub fn input(input: Input) -> Self {
        let bounds = match input {
            Input::Now | Input::Total => Bounds::real(0.0, f64::MAX),
            Input::Stay => Bounds::real(0.0, f64::INFINITY),
            Input::Tangible | Input::Stuck => Bounds::TRUTH,
            Input::Chosen => Bounds::whole(0.0, f64::from(u32::MAX)),
            Input::Draw(variate, _) => variate.bounds(),
            Input::Result(_) | Input::Register(_) | Input::Payload(_) | Input::Slot(_) => {
                Bounds::ANY
            }
        };
        Self::bounded_input(input, bounds)
    }

    /// An input of which the caller knows more.
    pub fn bounded_input(input: Input, bounds: Bounds) -> Self {
        Self::node(Kind::Input(input), bounds)
    }

    fn folded(kind: Kind, bounds: Bounds) -> Self {
        match bounds.single() {
            Some(value) => Self::constant(value),
            None => Self::node(kind, bounds),
        }
    }

    /// 1 where the value is not zero.
    pub fn truth(self) -> Self {
        if self.bounds().is_truth() {
            self
        } else {
            self.differs(0.0)
        }
    }

    pub fn unary(op: Unary, operand: Expr) -> Self {
        let operand = if op == Unary::Not {
            operand.truth()
        } else {
            operand
        };
        let ordered = |a: &Expr, b: &Expr| !a.bounds().may_be_nan && !b.bounds().may_be_nan;
        match (op, operand.kind()) {
            (_, Kind::Constant(value)) => Self::constant(op.apply(*value)),
            (Unary::Not, Kind::Unary(Unary::Not, [inner]))
            | (Unary::Neg, Kind::Unary(Unary::Neg, [inner])) => inner.clone(),
            (Unary::Not, Kind::Binary(Binary::Less, [a, b])) if ordered(a, b) => b.at_most(a),
            (Unary::Not, Kind::Binary(Binary::AtMost, [a, b])) if ordered(a, b) => b.less(a),
            (Unary::Floor, _) if operand.bounds().whole => operand,
            (Unary::Abs, _) if operand.bounds().low >= 0.0 => operand,
            _ => {
                let bounds = operand.bounds().unary(op);
                Self::folded(Kind::Unary(op, [operand]), bounds)
            }
        }
    }

    pub fn binary(op: Binary, a: Expr, b: Expr) -> Self {
        use Binary::*;
        let (a, b) = if matches!(op, And | Or) {
            (a.truth(), b.truth())
        } else {
            (a, b)
        };
        let (left, right) = (a.bounds(), b.bounds());
        let ordered = !left.may_be_nan && !right.may_be_nan;
        match (op, a.as_constant(), b.as_constant()) {
            (_, Some(x), Some(y)) => Self::constant(op.apply(x, y)),
            (Add | Sub | Or, _, Some(0.0)) | (Mul | Div | Pow | And, _, Some(1.0)) => a,
            (Add | Or, Some(0.0), _) | (Mul | And, Some(1.0), _) => b,
            (And | Or | Min | Max, ..) if a == b => a,
            (Equal | AtMost | Less, ..) if a == b && ordered => Self::from(op != Less),
            (Sub, ..) if a == b && left.is_finite() => Self::constant(0.0),
            (Equal, _, Some(1.0)) if left.is_truth() => a,
            (Equal, _, Some(0.0)) if left.is_truth() => !a,
            (Min, ..) if ordered && left.high <= right.low => a,
            (Min, ..) if ordered && right.high <= left.low => b,
            (Max, ..) if ordered && left.low >= right.high => a,
            (Max, ..) if ordered && right.low >= left.high => b,
            (Mod, ..)
                if ordered && left.low >= 0.0 && left.high < right.low && right.is_finite() =>
            {
                a
            }
            (Pow, _, Some(power)) if (2.0..=8.0).contains(&power) && power.fract() == 0.0 => {
                (1..power as u32).fold(a.clone(), |product, _| product * &a)
            }
            _ => Self::folded(Kind::Binary(op, [a, b]), left.binary(op, right)),
        }
    }

    /// `self ? yes : no`
    pub fn choose(&self, yes: impl Into<Expr>, no: impl Into<Expr>) -> Self {
        let (condition, yes, no) = (self.clone().truth(), yes.into(), no.into());
        match condition.kind() {
            Kind::Constant(0.0) => no,
            Kind::Constant(_) => yes,
            _ if yes == no => yes,
            _ if no.is_false() && yes.bounds().is_truth() => condition & yes,
            _ if yes.as_constant() == Some(1.0) && no.bounds().is_truth() => condition | no,
            Kind::Unary(Unary::Not, [inner]) => inner.choose(no, yes),
            _ => {
                let bounds = yes.bounds().union(no.bounds());
                Self::folded(Kind::Choice([condition, yes, no]), bounds)
            }
        }
    }

    /// This value, or the fault where it is needed and `condition` is false.
    pub fn require(&self, condition: Expr, fault: impl FnOnce() -> Fault) -> Self {
        if condition.is_true() {
            self.clone()
        } else {
            self.require_shared(condition, Arc::new(fault()))
        }
    }

    fn require_shared(&self, condition: Expr, fault: Arc<Fault>) -> Self {
        if condition.is_true() {
            return self.clone();
        }
        // A value that is known still has to be checked, so what uses it must not fold it away.
        let bounds = match self.bounds() {
            known if known.is_truth() => Bounds::TRUTH,
            known if known.single().is_some() => Bounds {
                whole: known.whole,
                ..Bounds::ANY
            },
            other => other,
        };
        Self::node(
            Kind::Require(fault, [condition.truth(), self.clone()]),
            bounds,
        )
    }

    /// This value, or the fault where it is needed and lies outside `low..=high`.
    pub fn require_within(&self, low: f64, high: f64, fault: impl FnOnce() -> Fault) -> Self {
        self.require(self.at_least(low) & self.at_most(high), fault)
    }

    pub fn lookup(table: &Table, index: Expr) -> Self {
        match index.as_constant() {
            Some(index) => Self::constant(table.get(index)),
            None => Self::folded(Kind::Lookup(table.clone(), [index]), table.bounds),
        }
    }

    pub fn call(native: &Native, arguments: Vec<Expr>) -> Self {
        match arguments
            .iter()
            .map(Expr::as_constant)
            .collect::<Option<Vec<f64>>>()
        {
            Some(values) => Self::constant(native.apply(&values)),
            None => Self::node(Kind::Call(native.clone(), arguments.into()), native.bounds),
        }
    }

    /// The same operation on other operands.
    pub fn with_operands(&self, operands: &[Expr]) -> Self {
        if operands == self.operands() {
            return self.clone();
        }
        match self.kind() {
            Kind::Constant(_) | Kind::Variable(_) | Kind::Input(_) => self.clone(),
            Kind::Unary(op, _) => Self::unary(*op, operands[0].clone()),
            Kind::Binary(op, _) => Self::binary(*op, operands[0].clone(), operands[1].clone()),
            Kind::Choice(_) => operands[0].choose(&operands[1], &operands[2]),
            Kind::Require(fault, _) => {
                operands[1].require_shared(operands[0].clone(), fault.clone())
            }
            Kind::Lookup(table, _) => Self::lookup(table, operands[0].clone()),
            Kind::Call(native, _) => Self::call(native, operands.to_vec()),
        }
    }

    /// Joins terms in a balanced tree that keeps their order, so that one changed term touches few nodes.
    pub fn balanced(op: Binary, terms: impl IntoIterator<Item = Expr>) -> Option<Self> {
        let mut layer: Vec<Expr> = terms.into_iter().collect();
        while layer.len() > 1 {
            let join = |pair: &[Expr]| match pair {
                [a, b] => Self::binary(op, a.clone(), b.clone()),
                _ => pair[0].clone(),
            };
            layer = layer.chunks(2).map(join).collect();
        }
        layer.pop()
    }

    pub fn all(terms: impl IntoIterator<Item = Expr>) -> Self {
        Self::balanced(
            Binary::And,
            terms.into_iter().filter(|term| !term.is_true()),
        )
        .map_or(true.into(), Self::truth)
    }

    pub fn any(terms: impl IntoIterator<Item = Expr>) -> Self {
        Self::balanced(
            Binary::Or,
            terms.into_iter().filter(|term| !term.is_false()),
        )
        .map_or(false.into(), Self::truth)
    }

    pub fn sum(terms: impl IntoIterator<Item = Expr>) -> Self {
        Self::balanced(
            Binary::Add,
            terms.into_iter().filter(|term| !term.is_false()),
        )
        .unwrap_or(0.0.into())
    }

    pub fn product(terms: impl IntoIterator<Item = Expr>) -> Self {
        Self::balanced(Binary::Mul, terms).unwrap_or(1.0.into())
    }

    pub fn greater(&self, other: impl Into<Expr>) -> Self {
        other.into().less(self)
    }

    pub fn at_least(&self, other: impl Into<Expr>) -> Self {
        other.into().at_most(self)
    }

    pub fn differs(&self, other: impl Into<Expr>) -> Self {
        !self.equals(other)
    }

    pub fn ceil(&self) -> Self {
        -(-self).floor()
    }
}

macro_rules! methods {
    ($($unary:ident $Unary:ident),*; $($binary:ident $Binary:ident),*) => {
        impl Expr {
            $(pub fn $unary(&self) -> Self {
                Self::unary(Unary::$Unary, self.clone())
            })*
            $(pub fn $binary(&self, other: impl Into<Expr>) -> Self {
                Self::binary(Binary::$Binary, self.clone(), other.into())
            })*
        }
    };
}

methods!(
    floor Floor, abs Abs, sqrt Sqrt, ln Ln, exp Exp, exp_m1 ExpM1, ln_1p Ln1P;
    min Min, max Max, pow Pow, modulo Mod, less Less, at_most AtMost, equals Equal
);

macro_rules! operators {
    ($Self:ty: $($Unary:ident $unary:ident),*; $($Trait:ident $binary:ident $Binary:ident),*) => {
        $(impl ops::$Unary for $Self {
            type Output = Expr;
            fn $unary(self) -> Expr {
                Expr::unary(Unary::$Unary, self.into())
            }
        })*
        $(impl<T: Into<Expr>> ops::$Trait<T> for $Self {
            type Output = Expr;
            fn $binary(self, other: T) -> Expr {
                Expr::binary(Binary::$Binary, self.into(), other.into())
            }
        })*
    };
}

operators!(Expr: Neg neg, Not not; Add add Add, Sub sub Sub, Mul mul Mul, Div div Div, BitAnd bitand And, BitOr bitor Or);
operators!(&Expr: Neg neg, Not not; Add add Add, Sub sub Sub, Mul mul Mul, Div div Div, BitAnd bitand And, BitOr bitor Or);

impl From<f64> for Expr {
    fn from(value: f64) -> Self {
        Self::constant(value)
    }
}

impl From<bool> for Expr {
    fn from(value: bool) -> Self {
        Self::constant(f64::from(value))
    }
}

impl From<Input> for Expr {
    fn from(input: Input) -> Self {
        Self::input(input)
    }
}

impl From<&Expr> for Expr {
    fn from(expr: &Expr) -> Self {
        expr.clone()
    }
}
