//! Fits the logarithm of a scaled solution by a sum of one piecewise linear function of each variable.

use super::Scaling;
use crate::guide::reduced::classifier::Classifier;
use crate::guide::reduced::pick;
use crate::guide::reduced::reduction::{Reduction, Solved};
use crate::jit::{Function, Seed, Stream};
use crate::model::{Expr, VariableId};
use crate::numeric::{Bracket, Cut, Effort};

/// The fit learns from the transitions out of this many states on guided paths.
const FITTED_STEPS: usize = 20_000;
const MOST_PIECES: usize = 320;
const PIECES_FOR_A_VARIABLE: usize = 12;
/// The weight of the wish that neighbouring slopes be alike, in steps.
const SMOOTHNESS: f64 = 0.5;

/// A transition of the scaled model, by how much it changes the solution's logarithm, and how often paths take it.
struct Change {
    from: Vec<f64>,
    to: Vec<f64>,
    rise: f64,
    weight: f64,
}

/// A variable, cut off at both ends. The outermost pieces have no end.
struct Piece {
    variable: usize,
    range: Bracket,
}

impl Scaling {
    fn changes(
        self,
        target: &Classifier,
        value: &Function,
        seed: Seed,
        effort: &mut Effort,
    ) -> Result<Vec<Change>, Cut> {
        let (mut generator, mut stream) = (target.generator()?, Stream::new(seed));
        let (mut changes, mut next) = (Vec::new(), None);
        for step in 0..FITTED_STEPS {
            let from = next
                .take()
                .unwrap_or_else(|| target.seeds[step % target.seeds.len()].0.clone());
            let here = value.value(&from);
            if here == 0.0 || !target.standing(&from).is_live() {
                continue;
            }
            let successors = self.successors(target, &mut generator, &from, effort)?;
            let shares: Vec<f64> = successors
                .iter()
                .map(|(to, rate)| rate * value.value(to))
                .collect();
            let total: f64 = shares.iter().sum();
            next = successors
                .get(pick(shares.iter().copied(), total, &mut stream))
                .map(|(to, _)| to.clone());
            // One more transition, drawn evenly, lets the fit see the slopes of those that guided paths avoid.
            let other = (stream.uniform() * shares.len() as f64) as usize;
            let chosen = next
                .iter()
                .map(|to| (to, 1.0))
                .chain(successors.get(other).map(|(to, _)| (to, 0.1)));
            for (to, weight) in chosen.filter(|(to, _)| value.value(to) > 0.0) {
                changes.push(Change {
                    from: from.clone(),
                    to: to.clone(),
                    rise: libm::log(value.value(to) / here),
                    weight,
                });
            }
        }
        Ok(changes)
    }

    /// The guide for the model itself, which is 1 where the fit is highest.
    pub fn guide(
        self,
        target: &Classifier,
        reduction: &Reduction,
        solved: &Solved,
        seed: Seed,
        effort: &mut Effort,
    ) -> Result<Expr, Cut> {
        let value = target.by_standing(
            1.0,
            0.0,
            reduction.place.lookup(|number| solved.values[number]),
        );
        let changes = self.changes(target, &Function::compile(&[value])?, seed, effort)?;
        let pieces = self.pieces(target, &changes);
        effort.spend((20 * changes.len() + 600 * pieces.len()) * pieces.len())?;
        let term = |(piece, slope): (&Piece, f64)| {
            target
                .model
                .read(VariableId::new(piece.variable))
                .max(piece.range.low)
                .min(piece.range.high)
                * (slope * self.lot)
        };
        let logarithm = Expr::sum(
            pieces
                .iter()
                .zip(slopes(&pieces, &changes, self.lot))
                .map(term),
        );
        let fit = Function::compile(std::slice::from_ref(&logarithm))?;
        let highest = changes
            .iter()
            .map(|change| fit.value(&change.to))
            .fold(f64::MIN, f64::max);
        Ok((&target.won | &target.live)
            .choose((logarithm - highest).max(-690.0).min(20.0).exp(), 0.0))
    }

    fn pieces(self, target: &Classifier, changes: &[Change]) -> Vec<Piece> {
        let variables = target.layout.variables();
        let most = (MOST_PIECES / variables).clamp(1, PIECES_FOR_A_VARIABLE) as f64;
        let mut pieces = Vec::new();
        for variable in 0..variables {
            let seen = Bracket::of(
                changes
                    .iter()
                    .flat_map(|change| [change.from[variable], change.to[variable]]),
            )
            .or_zero();
            let width = ((seen.high - seen.low) / self.lot / most).ceil().max(1.0) * self.lot;
            let count = ((seen.high - seen.low) / width).ceil() as usize;
            let end = |k: usize| match k {
                0 => f64::NEG_INFINITY,
                _ if k == count => f64::INFINITY,
                _ => seen.low + k as f64 * width,
            };
            pieces.extend((0..count).map(|k| Piece {
                variable,
                range: Bracket {
                    low: end(k),
                    high: end(k + 1),
                },
            }));
        }
        pieces
    }
}

/// Least squares, by Gauss-Seidel on the normal equations. Conserved sums leave them singular, which does no harm.
fn slopes(pieces: &[Piece], changes: &[Change], lot: f64) -> Vec<f64> {
    let (mut matrix, mut sides) = (
        vec![vec![0.0; pieces.len()]; pieces.len()],
        vec![0.0; pieces.len()],
    );
    let mut add = |terms: &[(usize, f64)], rise: f64, weight: f64| {
        for &(row, length) in terms {
            sides[row] += weight * length * rise;
            terms
                .iter()
                .for_each(|&(column, other)| matrix[row][column] += weight * length * other);
        }
    };
    for change in changes {
        let at = |piece: &Piece, state: &[f64]| {
            state[piece.variable].clamp(piece.range.low, piece.range.high)
        };
        let lengths = pieces
            .iter()
            .map(|piece| at(piece, &change.to) - at(piece, &change.from))
            .enumerate();
        add(
            &lengths.filter(|term| term.1 != 0.0).collect::<Vec<_>>(),
            change.rise,
            change.weight,
        );
    }
    for later in
        (1..pieces.len()).filter(|&later| pieces[later].variable == pieces[later - 1].variable)
    {
        add(&[(later - 1, lot), (later, -lot)], 0.0, SMOOTHNESS);
    }
    let mut slopes = vec![0.0; pieces.len()];
    for row in (0..600)
        .flat_map(|_| 0..pieces.len())
        .filter(|&row| matrix[row][row] > 0.0)
    {
        let fitted: f64 = matrix[row]
            .iter()
            .zip(&slopes)
            .map(|(entry, slope)| entry * slope)
            .sum();
        slopes[row] += 1.5 * (sides[row] - fitted) / matrix[row][row];
    }
    slopes
}
