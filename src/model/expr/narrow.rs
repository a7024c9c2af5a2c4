//! What a guard tells about the values under it, used to drop checks and choices that it decides.

use rustc_hash::FxHashMap;

use super::{Binary, Bounds, Expr, Kind, Rewriter, Unary};

/// Up to this many facts, it pays to ask of each part whether any of them can concern it.
const MOST_SEARCHED: usize = 16;

/// The ranges of the parts that the facts concern.
#[derive(Default)]
struct Narrowed(FxHashMap<Expr, Bounds>);

impl Narrowed {
    fn of(&self, part: &Expr) -> Bounds {
        self.0.get(part).copied().unwrap_or(part.bounds())
    }
}

/// Ranges of expressions that hold wherever some condition does.
#[derive(Clone, Default)]
pub struct Facts {
    known: FxHashMap<Expr, Bounds>,
    contradictory: bool,
}

impl Facts {
    pub fn of(condition: &Expr) -> Self {
        let mut facts = Self::default();
        facts.assume(condition);
        facts
    }

    pub fn assume(&mut self, condition: &Expr) {
        let mut pending = vec![(condition, true)];
        while let Some((part, holds)) = pending.pop() {
            let truth = Bounds::exactly(f64::from(holds));
            if self.known.get(part) == Some(&truth) {
                continue;
            }
            self.restrict(part, truth.low, truth.high);
            match (part.kind(), holds) {
                (Kind::Unary(Unary::Not, [a]), _) => pending.push((a, !holds)),
                (Kind::Binary(Binary::And, [a, b]), true)
                | (Kind::Binary(Binary::Or, [a, b]), false) => {
                    pending.extend([(b, holds), (a, holds)]);
                }
                (Kind::Binary(_, [a, b]), _) if a.bounds().may_be_nan || b.bounds().may_be_nan => {}
                (Kind::Binary(Binary::Less, [a, b]), true)
                | (Kind::Binary(Binary::AtMost, [b, a]), false) => self.order(a, b, true),
                (Kind::Binary(Binary::AtMost, [a, b]), true)
                | (Kind::Binary(Binary::Less, [b, a]), false) => self.order(a, b, false),
                (Kind::Binary(Binary::Equal, [a, b]), true) => {
                    self.order(a, b, false);
                    self.order(b, a, false);
                }
                (Kind::Binary(Binary::Equal, [a, b]), false) => {
                    if self.bounds(a).low >= self.bounds(b).high {
                        self.order(b, a, true);
                    } else if self.bounds(a).high <= self.bounds(b).low {
                        self.order(a, b, true);
                    }
                }
                _ => {}
            }
        }
    }

    /// Whether the condition was seen never to hold.
    pub fn is_contradictory(&self) -> bool {
        self.contradictory
    }

    /// The range of an expression that the condition names, and otherwise its own bounds.
    pub fn bounds(&self, expr: &Expr) -> Bounds {
        self.known.get(expr).copied().unwrap_or(expr.bounds())
    }

    fn order(&mut self, lower: &Expr, upper: &Expr, strictly: bool) {
        let (a, b) = (self.bounds(lower), self.bounds(upper));
        let high = if strictly && a.whole {
            b.high.ceil() - 1.0
        } else {
            b.high
        };
        let low = if strictly && b.whole {
            a.low.floor() + 1.0
        } else {
            a.low
        };
        self.restrict(lower, f64::NEG_INFINITY, high);
        self.restrict(upper, low, f64::INFINITY);
    }

    pub fn restrict(&mut self, expr: &Expr, low: f64, high: f64) {
        let old = self.bounds(expr);
        let (low, high) = if old.whole {
            (low.ceil(), high.floor())
        } else {
            (low, high)
        };
        let new = Bounds {
            low: old.low.max(low),
            high: old.high.min(high),
            ..old
        };
        if new.low > new.high {
            self.contradictory = true;
        } else if new != old {
            self.known.insert(expr.clone(), new);
        }
    }

    /// An expression with the same value wherever the condition holds. Only tests are decided: a number that the
    /// condition fixes is still read from the state, so that `x + 1` keeps its form.
    pub fn simplify(&self, expr: &Expr) -> Expr {
        self.narrower()(expr).0
    }

    /// The range of any expression where the condition holds.
    pub fn range(&self, expr: &Expr) -> Bounds {
        self.narrower()(expr).1
    }

    /// Gives what `simplify` and `range` do, for many expressions. A part that they share is visited once.
    pub fn narrower(&self) -> impl FnMut(&Expr) -> (Expr, Bounds) {
        let is_unaffected = |part: &Expr| {
            let is_in_part = |known: &Expr| part.0.reads.covers(known.0.reads);
            self.known.is_empty()
                || !part.can_fail()
                    && self.known.len() <= MOST_SEARCHED
                    && !self.known.keys().any(is_in_part)
        };
        let mut rewriter =
            Rewriter::new(move |part: &Expr| is_unaffected(part).then(|| part.clone()));
        let mut ranges = Narrowed::default();
        move |expr| {
            let simplified = rewriter.apply_then(expr, |part, rebuilt| {
                self.narrow(part, rebuilt, &mut ranges)
            });
            (simplified, ranges.of(expr))
        }
    }

    /// One step, for a part whose operands are done.
    fn narrow(&self, part: &Expr, rebuilt: Expr, ranges: &mut Narrowed) -> Expr {
        let range = |operand: &Expr| ranges.of(operand);
        let derived = match part.kind() {
            Kind::Unary(op, [a]) => range(a).unary(*op),
            Kind::Binary(op, [a, b]) => range(a).binary(*op, range(b)),
            Kind::Choice([condition, yes, no]) => match range(condition).single() {
                Some(0.0) => range(no),
                Some(_) => range(yes),
                None => range(yes).union(range(no)),
            },
            Kind::Require(_, [_, value]) => range(value),
            _ => part.bounds(),
        };
        let stated = self.bounds(part);
        let (low, high) = (derived.low.max(stated.low), derived.high.min(stated.high));
        let narrowed = if low <= high {
            Bounds {
                low,
                high,
                ..derived
            }
        } else {
            derived
        };
        let decided = match (part.kind(), rebuilt.kind()) {
            (
                Kind::Binary(op @ (Binary::Min | Binary::Max), [a, b]),
                Kind::Binary(same, [x, y]),
            ) if op == same && rebuilt.size() == part.size() => {
                let (first, second) = if *op == Binary::Min { (x, y) } else { (y, x) };
                match (
                    range(a).binary(Binary::AtMost, range(b)).single(),
                    range(b).binary(Binary::AtMost, range(a)).single(),
                ) {
                    (Some(1.0), _) => Some(first.clone()),
                    (_, Some(1.0)) => Some(second.clone()),
                    _ => None,
                }
            }
            (Kind::Variable(_), _) => None,
            _ if part.bounds().is_truth() && !rebuilt.can_fail() => {
                narrowed.single().map(Expr::constant)
            }
            _ => None,
        };
        ranges.0.insert(part.clone(), narrowed);
        decided.unwrap_or(rebuilt)
    }
}
