//! How expressions change during a stay, while variables flow at constant rates.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use crate::model::{Binary, Expr, Kind, Unary, VariableId, postorder};

/// The rate of each variable that flows.
#[derive(Clone, Default)]
pub struct Rates(pub BTreeMap<VariableId, Expr>);

/// Coefficients of the powers of the time that has passed, from the 0th up.
pub type Polynomial = Vec<Expr>;

const HIGHEST_DEGREE: usize = 8;

/// The most alternatives of a condition, once it is written as "any of these all".
const MOST_ALTERNATIVES: usize = 64;

/// The times, from now on, at which a set of linear conditions holds.
#[derive(Clone)]
struct Stretch {
    /// What does not depend on time.
    holds: Expr,
    from: Expr,
    to: Expr,
    /// An end that is itself left out.
    before: Expr,
}

impl Stretch {
    fn always(holds: Expr) -> Self {
        Self {
            holds,
            from: 0.0.into(),
            to: f64::INFINITY.into(),
            before: f64::INFINITY.into(),
        }
    }

    /// Where `value + slope * time` is at most 0, or below it.
    fn below_zero(value: &Expr, slope: &Expr, is_strict: bool) -> Self {
        let crossing = -value / slope.equals(0.0).choose(1.0, slope);
        let now = if is_strict {
            value.less(0.0)
        } else {
            value.at_most(0.0)
        };
        let (from, end) = (
            slope.less(0.0).choose(crossing.max(0.0), 0.0),
            slope.greater(0.0).choose(crossing, f64::INFINITY),
        );
        let always = Self {
            from,
            ..Self::always(slope.differs(0.0) | now)
        };
        if is_strict {
            Self {
                before: end,
                ..always
            }
        } else {
            Self { to: end, ..always }
        }
    }

    fn and(&self, other: &Self) -> Self {
        let (from, to, before) = (
            self.from.max(&other.from),
            self.to.min(&other.to),
            self.before.min(&other.before),
        );
        Self {
            holds: &self.holds & &other.holds,
            from,
            to,
            before,
        }
    }

    fn start(&self) -> Expr {
        let open = |end: &Expr, test: Expr| {
            if end.as_constant() == Some(f64::INFINITY) {
                true.into()
            } else {
                test
            }
        };
        let is_met = &self.holds
            & open(&self.to, self.from.at_most(&self.to))
            & open(&self.before, self.from.less(&self.before));
        is_met.choose(&self.from, f64::INFINITY)
    }
}

impl Rates {
    pub fn moves(&self, expr: &Expr) -> bool {
        !self.0.is_empty() && expr.variables().iter().any(|id| self.0.contains_key(id))
    }

    /// `None` if it is no polynomial in the flowing variables.
    pub fn polynomial(&self, expr: &Expr) -> Option<Polynomial> {
        let mut known: FxHashMap<&Expr, Polynomial> = FxHashMap::default();
        for part in postorder([expr]) {
            let operands: Vec<&Polynomial> = part
                .operands()
                .iter()
                .map(|operand| &known[operand])
                .collect();
            let term = |side: usize, power: usize| {
                operands[side].get(power).cloned().unwrap_or(0.0.into())
            };
            let powers = 0..operands
                .iter()
                .map(|operand| operand.len())
                .max()
                .unwrap_or(1);
            let polynomial = match part.kind() {
                Kind::Variable(id) => [part].into_iter().chain(self.0.get(id)).cloned().collect(),
                _ if powers.len() == 1 => vec![part.clone()],
                Kind::Unary(Unary::Neg, _) => powers.map(|power| -term(0, power)).collect(),
                Kind::Binary(op @ (Binary::Add | Binary::Sub), _) => powers
                    .map(|power| Expr::binary(*op, term(0, power), term(1, power)))
                    .collect(),
                Kind::Binary(Binary::Div, [_, divisor]) if operands[1].len() == 1 => {
                    powers.map(|power| term(0, power) / divisor).collect()
                }
                Kind::Binary(Binary::Mul, _) => {
                    let (left, right) = (operands[0].len(), operands[1].len());
                    let pairs = |power: usize| {
                        (0..left).filter(move |own| *own <= power && power - own < right)
                    };
                    (0..left + right - 1)
                        .map(|power| {
                            Expr::sum(pairs(power).map(|own| term(0, own) * term(1, power - own)))
                        })
                        .collect()
                }
                Kind::Choice([condition, ..]) if operands[0].len() == 1 => powers
                    .map(|power| condition.choose(term(1, power), term(2, power)))
                    .collect(),
                _ => return None,
            };
            known.insert(
                part,
                Some(polynomial).filter(|it: &Polynomial| it.len() <= HIGHEST_DEGREE + 1)?,
            );
        }
        known.remove(expr)
    }

    /// The time until the condition holds, or infinity. `None` unless it is made of linear comparisons.
    pub fn time_until(&self, condition: &Expr) -> Option<Expr> {
        const LARGEST: u32 = 10_000;
        let stretches =
            (condition.size() <= LARGEST).then(|| self.stretches(condition, true))??;
        Some(
            Expr::balanced(Binary::Min, stretches.iter().map(Stretch::start))
                .unwrap_or(f64::INFINITY.into()),
        )
    }

    fn stretches(&self, condition: &Expr, wanted: bool) -> Option<Vec<Stretch>> {
        if !self.moves(condition) {
            return Some(vec![Stretch::always(condition.equals(wanted))]);
        }
        let below = |a: &Expr, b: &Expr, is_strict: bool| match &self.polynomial(&(a - b))?[..] {
            [value] => Some(Stretch::below_zero(value, &0.0.into(), is_strict)),
            [value, slope] => Some(Stretch::below_zero(value, slope, is_strict)),
            _ => None,
        };
        let stretches = match condition.kind() {
            Kind::Unary(Unary::Not, [inner]) => self.stretches(inner, !wanted)?,
            Kind::Binary(op @ (Binary::And | Binary::Or), [a, b]) => {
                let (left, right) = (self.stretches(a, wanted)?, self.stretches(b, wanted)?);
                match (*op == Binary::And) == wanted {
                    true => left
                        .iter()
                        .flat_map(|a| right.iter().map(|b| a.and(b)))
                        .collect(),
                    false => [left, right].concat(),
                }
            }
            Kind::Binary(op @ (Binary::Less | Binary::AtMost), [a, b]) if wanted => {
                vec![below(a, b, *op == Binary::Less)?]
            }
            Kind::Binary(op @ (Binary::Less | Binary::AtMost), [a, b]) => {
                vec![below(b, a, *op == Binary::AtMost)?]
            }
            Kind::Binary(Binary::Equal, [a, b]) if wanted => {
                vec![below(a, b, false)?.and(&below(b, a, false)?)]
            }
            Kind::Binary(Binary::Equal, [a, b]) => vec![below(a, b, true)?, below(b, a, true)?],
            _ => return None,
        };
        (stretches.len() <= MOST_ALTERNATIVES).then_some(stretches)
    }
}
