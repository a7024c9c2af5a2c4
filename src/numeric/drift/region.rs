//! The box in which the states of a model lie, and proofs that an expression is nowhere positive in it.

use super::polynomial::{examine, narrowed};
use crate::model::{Bounds, Domain, Expr, Facts, Model, Transition, VariableId, postorder};
use crate::numeric::{Cut, Effort};

/// A step that takes away more than this is not checked value by value.
const LARGEST_STEP: f64 = 16.0;

/// A box that begins so far from the corner and still fails will fail for ever.
const FURTHEST: f64 = 1e7;

pub struct Region {
    /// No path leaves these.
    pub ranges: Vec<Bounds>,
    /// The end of each range that is nearer to the start, or `None` for a variable without an end on either side.
    pub corner: Vec<Option<f64>>,
}

impl Region {
    pub fn of(model: &Model, transitions: &[Transition], effort: &mut Effort) -> Result<Self, Cut> {
        let guess = |(domain, start): (Domain, f64)| match domain {
            Domain::Unbounded if start >= 0.0 => Bounds::whole(0.0, domain.bounds().high),
            _ => domain.bounds(),
        };
        let variables = model.variables.iter().map(|it| (it.domain, it.start));
        let mut region = Self {
            ranges: variables.map(guess).collect(),
            corner: Vec::new(),
        };

        // The guesses that counts stay at 0 or above hold by induction, once no step contradicts any.
        let mut is_settled = false;
        while !std::mem::replace(&mut is_settled, true) {
            for transition in transitions {
                for (id, value) in &transition.updates {
                    let whole = model.variable(*id).domain.bounds();
                    effort.spend(2000)?;
                    if region.ranges[id.index()] != whole
                        && region.may_go_negative(transition, *id, value)
                    {
                        (region.ranges[id.index()], is_settled) = (whole, false);
                    }
                }
            }
        }

        for (variable, &Bounds { low, high, .. }) in model.variables.iter().zip(&region.ranges) {
            region.corner.push(match variable.domain {
                Domain::Real => None,
                Domain::Unbounded => (low == 0.0).then_some(low),
                _ if variable.start - low <= high - variable.start => Some(low),
                _ => Some(high),
            });
        }
        Ok(region)
    }

    fn may_go_negative(&self, transition: &Transition, id: VariableId, value: &Expr) -> bool {
        let fires_at = |count: usize| {
            let mut ranges = self.ranges.clone();
            ranges[id.index()] = Bounds::exactly(count as f64);
            !within(&transition.weight, &ranges).is_false()
        };

        match value.offset_from(id) {
            Some(step) if step >= -LARGEST_STEP => (0..(-step) as usize).any(fires_at),
            _ => self.range_when(transition, value).low < 0.0,
        }
    }

    /// The range of an expression where a transition can fire.
    pub fn range_when(&self, transition: &Transition, expr: &Expr) -> Bounds {
        Facts::of(&self.narrow(&transition.guard())).range(&self.narrow(expr))
    }

    pub fn narrow(&self, expr: &Expr) -> Expr {
        within(expr, &self.ranges)
    }

    /// Whether distances count down from the upper end of a variable's range.
    pub fn is_from_top(&self, id: VariableId) -> bool {
        self.corner[id.index()].is_some_and(|end| end > self.ranges[id.index()].low)
    }

    /// The states in which `excess` may be positive while `open` holds, or `None` if they are more than `most`.
    pub fn exceptions(
        &self,
        excess: &Expr,
        open: &Expr,
        most: usize,
        effort: &mut Effort,
    ) -> Result<Option<Vec<Vec<f64>>>, Cut> {
        let mut found = Vec::new();
        let mut pending = vec![self.ranges.clone()];
        let narrowing = 200 * postorder([excess, open]).len() + 100 * self.ranges.len();

        while let Some(ranges) = pending.pop() {
            let (excess, open) = (within(excess, &ranges), within(open, &ranges));
            let examination = examine(&excess, |id| self.is_from_top(id));
            effort.spend(examination.work + narrowing)?;
            if examination.is_proved || open.is_false() {
                continue;
            }

            let all = (0..ranges.len()).map(VariableId::new);
            let read = excess.variables().into_iter().chain(open.variables());
            let mut candidates = examination.suspects.into_iter().chain(read).chain(all);
            let Some(id) = candidates.find(|id| ranges[id.index()].single().is_none()) else {
                found.push(ranges.iter().map(|range| range.low).collect());
                effort.hold(0, 8 * ranges.len() * found.len())?;
                if found.len() > most {
                    return Ok(None);
                }
                continue;
            };

            // The far half goes first, since a condition that cannot hold fails there.
            let Some(halves) = self.halves(id, ranges[id.index()]) else {
                return Ok(None);
            };
            for half in halves {
                let mut ranges = ranges.clone();
                ranges[id.index()] = half;
                pending.push(ranges);
            }
        }
        Ok(Some(found))
    }

    /// The near half and the far one. Pieces double in length with their distance from the corner.
    fn halves(&self, id: VariableId, range: Bounds) -> Option<[Bounds; 2]> {
        let (corner, is_from_top) = (self.corner[id.index()]?, self.is_from_top(id));
        let distance = if is_from_top {
            corner - range.high
        } else {
            range.low - corner
        };
        let length = distance.min(((range.high - range.low) / 2.0).floor());
        if distance > FURTHEST {
            return None;
        }

        let Bounds { low, high, .. } = range;
        Some(match is_from_top {
            true => [
                Bounds::whole(high - length, high),
                Bounds::whole(low, high - length - 1.0),
            ],
            false => [
                Bounds::whole(low, low + length),
                Bounds::whole(low + length + 1.0, high),
            ],
        })
    }
}

/// An expression without its checks, simplified for states in a box.
fn within(expr: &Expr, ranges: &[Bounds]) -> Expr {
    expr.unchecked()
        .substitute(|id| Some(narrowed(id, ranges[id.index()])))
}
