//! Bounds an expression from above on a box, by writing it as a polynomial in the distances from one corner.
//!
//! The distances are not negative, so each term has the sign of its coefficient. What is no polynomial becomes a range
//! of coefficients. Unlike plain interval arithmetic, this sees that `x - x * x` never exceeds 0.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use crate::model::{Binary, Bounds, Expr, Kind, Unary, VariableId, postorder};
use crate::numeric::Bracket;

/// A product with more terms, or a higher degree, is replaced by its range.
const MOST_TERMS: usize = 20_000;
const MOST_DEGREE: usize = 8;

/// Stands for one over the denominator.
const RECIPROCAL: VariableId = VariableId(u32::MAX);

/// Its factors, in rising order.
type Monomial = Vec<VariableId>;

#[derive(Clone, Default)]
struct Polynomial(BTreeMap<Monomial, Bracket>);

/// What a look at one box has shown.
pub struct Examination {
    /// The expression is nowhere positive.
    pub is_proved: bool,
    /// The variables whose ranges most likely hide the proof, the best first.
    pub suspects: Vec<VariableId>,
    pub work: usize,
}

fn product(a: Bracket, b: Bracket) -> Bracket {
    let times = |x: f64, y: f64| if x == 0.0 || y == 0.0 { 0.0 } else { x * y };
    Bracket::of(
        [a.low, a.high]
            .into_iter()
            .flat_map(|x| [times(x, b.low), times(x, b.high)]),
    )
}

impl Polynomial {
    fn constant(value: f64) -> Self {
        Self::term(Vec::new(), Bracket::at(value))
    }

    fn within(
        Bounds {
            low,
            high,
            may_be_nan,
            ..
        }: Bounds,
    ) -> Self {
        let everything = Bracket::of([f64::NEG_INFINITY, f64::INFINITY]);
        Self::term(
            Vec::new(),
            if may_be_nan {
                everything
            } else {
                Bracket { low, high }
            },
        )
    }

    fn term(monomial: Monomial, coefficient: Bracket) -> Self {
        let mut term = Self::default();
        term.add_term(monomial, coefficient);
        term
    }

    fn add_term(&mut self, monomial: Monomial, coefficient: Bracket) {
        if coefficient != Bracket::at(0.0) {
            let sum = self.0.entry(monomial).or_insert(Bracket::at(0.0));
            *sum = sum.plus(coefficient);
        }
    }

    fn plus(mut self, other: &Self, factor: f64) -> Self {
        for (monomial, &coefficient) in &other.0 {
            self.add_term(monomial.clone(), product(coefficient, Bracket::at(factor)));
        }
        self
    }

    fn times(&self, other: &Self) -> Option<Self> {
        let degree = |it: &Self| it.0.keys().map(Vec::len).max().unwrap_or(0);
        if self.0.len() * other.0.len() > MOST_TERMS || degree(self) + degree(other) > MOST_DEGREE {
            return None;
        }

        let mut result = Self::default();
        for (left, &a) in &self.0 {
            for (right, &b) in &other.0 {
                let mut monomial = [&left[..], right].concat();
                monomial.sort_unstable();
                result.add_term(monomial, product(a, b));
            }
        }
        Some(result)
    }

    /// Holds both.
    fn hull(&self, other: &Self) -> Self {
        let of = |it: &Self, monomial| it.0.get(monomial).copied().unwrap_or(Bracket::at(0.0));
        let monomials = self.0.keys().chain(other.0.keys());
        Self(
            monomials
                .map(|it| (it.clone(), of(self, it).union(of(other, it))))
                .collect(),
        )
    }

    fn may_be_negative(&self) -> bool {
        self.0.values().any(|coefficient| coefficient.low < 0.0)
    }

    /// The same times the power of the denominator that clears it.
    fn cleared(self, denominator: &Self) -> Option<Self> {
        let power = |monomial: &Monomial| monomial.iter().filter(|&&it| it == RECIPROCAL).count();
        let highest = self.0.keys().map(power).max().unwrap_or(0);

        let mut sum = Self::default();
        for level in 0..=highest {
            sum = sum.times(denominator)?;
            for (monomial, &coefficient) in self.0.iter().filter(|it| power(it.0) == level) {
                sum.add_term(monomial[..monomial.len() - level].to_vec(), coefficient);
            }
        }
        Some(sum)
    }
}

/// The variables of the expression must carry the ranges of the box. Distances count from the upper end of those in
/// `from_top`, and otherwise from the lower.
pub fn examine(expr: &Expr, from_top: impl Fn(VariableId) -> bool) -> Examination {
    let mut known: FxHashMap<&Expr, Polynomial> = FxHashMap::default();
    let mut widths: FxHashMap<VariableId, f64> = FxHashMap::default();
    let mut denominator: Option<&Expr> = None;
    let (mut divisors, mut guards) = (Vec::new(), Vec::new());
    let mut work = 0;

    for part in postorder([expr]) {
        let exact = match part.kind() {
            Kind::Variable(id) => {
                let Bounds { low, high, .. } = part.bounds();
                let (corner, sign) = if from_top(*id) {
                    (high, -1.0)
                } else {
                    (low, 1.0)
                };
                let distance = Polynomial::term(vec![*id], Bracket::at(sign));
                widths.insert(*id, high - low);
                corner
                    .is_finite()
                    .then(|| distance.plus(&Polynomial::constant(corner), 1.0))
            }
            Kind::Unary(Unary::Neg, [a]) => Some(Polynomial::default().plus(&known[a], -1.0)),
            Kind::Binary(Binary::Add, [a, b]) => Some(known[a].clone().plus(&known[b], 1.0)),
            Kind::Binary(Binary::Sub, [a, b]) => Some(known[a].clone().plus(&known[b], -1.0)),
            Kind::Binary(Binary::Mul, [a, b]) => known[a].times(&known[b]),
            Kind::Binary(Binary::Div, [a, b]) => {
                let is_plain = |it: &Polynomial| !it.0.keys().flatten().any(|&id| id == RECIPROCAL);
                let can_clear = b.as_constant().is_none() && b.bounds().lies_within(1e-100, 1e100);

                if can_clear && is_plain(&known[b]) && *denominator.get_or_insert(b) == b {
                    known[a].times(&Polynomial::term(vec![RECIPROCAL], Bracket::at(1.0)))
                } else {
                    divisors.extend(b.as_constant().is_none().then_some(b));
                    let reciprocal = (Expr::from(1.0) / b).bounds();
                    known[a].times(&Polynomial::within(reciprocal))
                }
            }
            Kind::Choice([guard, yes, no]) => match needless_guard(guard, yes, no) {
                Some(value) => Some(known[value].clone()),
                None => {
                    let hull = known[yes].hull(&known[no]);
                    guards.extend(hull.may_be_negative().then_some(guard));
                    Some(hull)
                }
            },
            _ => None,
        };

        let polynomial = exact.unwrap_or_else(|| Polynomial::within(part.bounds()));
        if let Kind::Choice(operands) = part.kind() {
            work += 200 * postorder(operands).len();
        }
        work += 400 + 150 * polynomial.0.len();
        known.insert(part, polynomial);
    }

    let whole = match denominator {
        Some(denominator) => known[expr].clone().cleared(&known[denominator]),
        None => Some(known[expr].clone()),
    };
    let whole = whole.unwrap_or_else(|| Polynomial::within(Bounds::ANY));

    // Each term is largest at one of two corners.
    let (mut most, mut worst) = (0.0, (0.0, None));
    for (monomial, coefficient) in &whole.0 {
        if monomial.is_empty() || coefficient.high > 0.0 || coefficient.high.is_nan() {
            let term = coefficient.high * monomial.iter().map(|id| widths[id]).product::<f64>();
            most += term;
            if term > worst.0 && !monomial.is_empty() {
                worst = (term, Some(monomial));
            }
        }
    }

    let doubtful = divisors
        .into_iter()
        .chain(guards)
        .take(1)
        .flat_map(Expr::variables);
    Examination {
        is_proved: most <= 0.0 && most.is_finite(),
        suspects: doubtful
            .chain(worst.1.into_iter().flatten().copied())
            .collect(),
        work: work + 200 * whole.0.len(),
    }
}

/// The value under a guard, if it is zero anyway wherever the guard fails: `x > 0 ? 2 * x : 0`.
fn needless_guard<'a>(guard: &Expr, yes: &'a Expr, no: &'a Expr) -> Option<&'a Expr> {
    let (guard, value) = match (yes.is_false(), no.is_false()) {
        (_, true) => (guard.clone(), yes),
        (true, _) => (!guard, no),
        _ => return None,
    };

    let is_needless = |test: &Expr| {
        let mut variables = postorder([test])
            .into_iter()
            .filter(|it| it.as_variable().is_some());
        let (Some(variable), None) = (variables.next(), variables.next()) else {
            return false;
        };
        let (
            id,
            Bounds {
                low, high, whole, ..
            },
        ) = (variable.variables()[0], variable.bounds());
        let with = |expr: &Expr, range: Bounds| {
            expr.substitute(|other| (other == id).then(|| narrowed(id, range)))
        };

        let ends = [(low, low + 1.0, high), (high, low, high - 1.0)];
        whole
            && ends.into_iter().any(|(end, low, high)| {
                with(test, Bounds::whole(low, high)).is_true()
                    && with(value, Bounds::exactly(end)).is_false()
            })
    };
    guard
        .terms(Binary::And)
        .iter()
        .all(is_needless)
        .then_some(value)
}

/// A variable that is known to lie in a range.
pub fn narrowed(id: VariableId, range: Bounds) -> Expr {
    range
        .single()
        .map_or_else(|| Expr::variable(id, range), Expr::from)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn variable(index: usize, low: f64, high: f64) -> Expr {
        narrowed(VariableId::new(index), Bounds::whole(low, high))
    }

    fn is_proved(expr: &Expr) -> bool {
        examine(expr, |_| false).is_proved
    }

    #[test]
    fn a_square_outgrows_a_line_only_from_where_it_does() {
        let excess = |low: f64| {
            let x = variable(0, low, 2e9);
            &x * 10.0 - &x * &x
        };

        assert!(is_proved(&excess(10.0)));
        assert!(!is_proved(&excess(9.0)));
    }

    #[test]
    fn a_mean_weighted_by_shares_is_no_less_than_its_least_term() {
        let (x, y) = (variable(0, 1.0, 2e9), variable(1, 0.0, 2e9));
        let share = |own: &Expr, rate: f64| own.greater(0.0).choose(own * rate / (&x + &y), 0.0);
        let service = share(&x, 2.0) + share(&y, 3.0);

        assert!(is_proved(&(Expr::from(2.0) - &service)));
        assert!(!is_proved(&(Expr::from(2.1) - &service)));
    }

    #[test]
    fn a_guard_on_a_constant_rate_is_not_dropped() {
        let x = variable(0, 0.0, 100.0);
        let examination = examine(&(x.greater(0.0).choose(-2.0, 0.0) + 1.0), |_| false);

        assert!(!examination.is_proved);
        assert_eq!(examination.suspects, [VariableId(0)]);
    }
}
