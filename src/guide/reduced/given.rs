//! The reduction that a model names in its `reduction` block, and the checks of its mapping.

use super::bound::{Move, Moves, TOLERANCE};
use super::census::{Census, FIRST_LIVE, UNKNOWN, WON};
use super::classifier::{Classifier, Standing};
use super::place::Place;
use super::reduction::{Certificate, Reduction};
use super::{BOUND_FAILS, FALSE_ZERO, LEAVES_REDUCTION, pick};
use crate::jit::{Function, Seed, Stream};
use crate::model::{self, Expr, Fault};
use crate::numeric::{self, Accuracy, Chain, Cut, Effort, Probe, StateTable};
use crate::source::{Diagnostic, Span};

/// The full model is checked state by state if it has no more states than this.
const MOST_LISTED: usize = 1 << 20;
/// Otherwise guided walks of this many steps in all check it, and as many states are searched behind zeros.
const WALKED_STEPS: usize = 1 << 15;

pub struct Given<'a> {
    full: &'a Classifier<'a>,
    span: Span,
    /// The full model's own chain and live states, if they are few enough.
    listed: Option<(Chain, StateTable)>,
}

impl<'a> Given<'a> {
    pub fn new(
        full: &'a Classifier<'a>,
        small: &Classifier,
        block: &model::Reduction,
        effort: &mut Effort,
    ) -> Result<(Self, Reduction), Cut> {
        let mapping: Vec<Expr> = block
            .mapping
            .iter()
            .map(|(value, _)| value.unchecked())
            .collect();
        let mapped = |expr: &Expr| expr.substitute(|id| Some(mapping[id.index()].clone()));
        let in_range = Expr::all(block.mapping.iter().zip(&small.model.variables).map(|((value, span), variable)| {
            let bounds = variable.domain.bounds();
            let fault = || {
                let (name, low, high) = (&variable.name, bounds.low, bounds.high);
                let message =
                    format!("this gives {{}} to the reduced model's `{name}`, which runs from {low} to {high}");
                Fault::new(LEAVES_REDUCTION, *span, message).help("keep it in range with `min` or `max`")
            };
            let checked = value.require_within(bounds.low, bounds.high, fault);
            // Comparing it with its bounds would be decided in advance, and lose the check.
            checked.equals(value.unchecked())
        }));

        let mut listing = Census::new(full);
        let listed = match effort.within(MOST_LISTED, effort.left() / 2, |effort| {
            listing.explore(|_| {}, effort)
        }) {
            Ok(chain) => Some((chain, listing.table)),
            Err(halt @ Cut::Halted(_)) => return Err(halt),
            Err(_) => None,
        };
        let given = Self {
            full,
            span: block.span,
            listed,
        };

        // The reduced model need not reach every state that is mapped to.
        let (function, check) = (Function::compile(&mapping)?, Probe::new(&in_range)?);
        let (mut census, mut image) = (Census::new(small), vec![0.0; mapping.len()]);
        let mut number = |state: &[f64]| {
            check
                .value(state)
                .map_err(|fault| given.locate(fault, state))?;
            function.call(state, &mut image);
            Ok::<_, Diagnostic>(census.number(&mut image, |_| {}))
        };
        for (seed, _) in full
            .seeds
            .iter()
            .filter(|(seed, _)| full.standing(seed).is_live())
        {
            number(seed)?;
        }
        let mut certificate = Certificate::None;
        if let Some((chain, table)) = &given.listed {
            let images =
                (0..table.len()).map(|index| number(&full.layout.unpack(table.get(index))));
            let numbers: Vec<usize> = (0..FIRST_LIVE)
                .map(Ok)
                .chain(images)
                .collect::<Result<_, _>>()?;
            let mut moves = Moves::default();
            for state in FIRST_LIVE..chain.states() {
                chain
                    .row(state)
                    .for_each(|(target, rate)| moves.push(Move::exactly(numbers[target], rate)));
                moves.end_row(numbers[state]);
            }
            // Where no time passes, the two models would have to agree on that too.
            if !full.is_timed() || full.vanishing.is_false() && small.vanishing.is_false() {
                certificate = Certificate::Listed(moves);
            }
        }

        let chain = census.explore(|_| {}, effort)?;
        let place = Place::by_variables(&census, &mapping)?
            .ending(&mapped(&small.won), &mapped(&small.live));
        let is_known = place.lookup(|number| f64::from(number != UNKNOWN));
        let unknown = || {
            Fault::new(
                LEAVES_REDUCTION,
                block.span,
                "this mapping gives a state that the reduced model never reaches",
            )
            .help("change the mapping, or let the reduced model reach that state")
        };
        let placed = match given.listed {
            Some(_) => true.into(),
            None => !&full.live | in_range & is_known.require(is_known.clone().truth(), unknown),
        };
        let reduction = Reduction::new(
            "the model that the `reduction` block names".to_owned(),
            census,
            chain,
            place,
        );
        Ok((
            given,
            Reduction {
                certificate,
                placed,
                ..reduction
            },
        ))
    }

    fn locate(&self, diagnostic: Diagnostic, state: &[f64]) -> Diagnostic {
        diagnostic.note(format!(
            "in the state {}",
            self.full.model.state_text(state)
        ))
    }

    fn false_zero(&self, state: &[f64]) -> Diagnostic {
        let message =
            "the reduced model gives no chance to a state from which the goal can still be reached";
        let diagnostic = self.locate(
            Diagnostic::new(FALSE_ZERO, message).at(self.span, ""),
            state,
        );
        diagnostic.help("map it to a state from which the reduced model can reach its goal too")
    }

    fn rise(&self, state: &[f64]) -> Diagnostic {
        let message =
            "the reduced model does not bound the full one, so the interval is only asymptotic";
        let state = self.full.model.state_text(state);
        Diagnostic::new(BOUND_FAILS, message)
            .at(self.span, "")
            .note(format!("its solution rises in the mean from the state {state}"))
            .help(
                "make the goal at least as easy to reach in the reduced model, or use --method restart --guide reduced",
            )
    }

    /// Fails if the reduction rules out a state that can win. Gives a warning if its solution is seen not to bound the
    /// model.
    pub fn check(
        &self,
        reduction: &Reduction,
        seed: Seed,
        effort: &mut Effort,
    ) -> Result<Option<Diagnostic>, Cut> {
        if self.full.survives {
            return Ok(None);
        }
        let values = reduction.values(
            0.0,
            Accuracy {
                relative: TOLERANCE / 4.0,
                settles: true,
            },
            effort,
        )?;
        let guide =
            self.full
                .by_standing(1.0, 0.0, reduction.place.lookup(|number| values[number]));
        let guide = Function::compile(&[guide])?;
        let Some((chain, table)) = &self.listed else {
            return self.walk(&guide, &Probe::new(&reduction.placed)?, seed, effort);
        };
        let state = |number: usize| self.full.layout.unpack(table.get(number - FIRST_LIVE));
        let is_zero = |number: usize| number >= FIRST_LIVE && guide.value(&state(number)) == 0.0;
        if (0..chain.states()).any(is_zero) {
            let [open, goal]: [Vec<bool>; 2] = [
                (0..chain.states())
                    .map(|number| number >= FIRST_LIVE)
                    .collect(),
                (0..chain.states()).map(|number| number == WON).collect(),
            ];
            let chances = numeric::reach(
                chain,
                &open,
                &goal,
                Accuracy {
                    relative: 1.0,
                    settles: true,
                },
                effort,
            )?
            .values;
            if let Some(number) =
                (0..chain.states()).find(|&number| is_zero(number) && chances[number] > 0.0)
            {
                return Err(self.false_zero(&state(number)).into());
            }
        }
        let rise = reduction
            .certificate
            .moves()
            .and_then(|moves| moves.first_rise(&values, |_| 0.0));
        Ok(rise.map(|row| self.rise(&state(FIRST_LIVE + row))))
    }

    /// Checks the states on guided paths, and those that follow a zero next to them.
    fn walk(
        &self,
        guide: &Function,
        placed: &Probe,
        seed: Seed,
        effort: &mut Effort,
    ) -> Result<Option<Diagnostic>, Cut> {
        let Classifier { layout, seeds, .. } = self.full;
        let (mut generator, mut stream) = (self.full.generator()?, Stream::new(seed));
        let mut zeros = StateTable::new(layout.words());
        let guess = |state: &[f64], zeros: &mut StateTable| {
            placed
                .value(state)
                .map_err(|fault| self.locate(fault, state))?;
            let guess = guide.value(state);
            if guess == 0.0 && self.full.standing(state).is_live() {
                zeros.insert(&layout.pack(state));
            }
            Ok::<_, Diagnostic>(guess)
        };
        let (mut rise, mut next) = (None, None);
        for step in 0..WALKED_STEPS {
            let state: Vec<f64> = next
                .take()
                .unwrap_or_else(|| seeds[step % seeds.len()].0.clone());
            let here = guess(&state, &mut zeros)?;
            if here == 0.0 || self.full.standing(&state) == Standing::Won {
                continue;
            }
            let successors = generator.successors(&layout.pack(&state), effort)?;
            let shares = successors
                .iter()
                .map(|next| Ok(next.weight * guess(&layout.unpack(next.state), &mut zeros)?));
            let shares: Vec<f64> = shares.collect::<Result<_, Diagnostic>>()?;
            let (reached, total) = (
                shares.iter().sum::<f64>(),
                successors.iter().map(|next| next.weight).sum::<f64>(),
            );
            if reached > total * here * (1.0 + TOLERANCE) {
                rise.get_or_insert_with(|| self.rise(&state));
            }
            let chosen = successors
                .iter()
                .nth(pick(shares.into_iter(), reached, &mut stream));
            next = chosen
                .filter(|_| reached > 0.0)
                .map(|chosen| layout.unpack(chosen.state));
        }
        for index in 0..WALKED_STEPS {
            if index == zeros.len() {
                break;
            }
            let packed = zeros.get(index).to_vec();
            for next in generator.successors(&packed, effort)?.iter() {
                if guess(&layout.unpack(next.state), &mut zeros)? > 0.0 {
                    return Err(self.false_zero(&layout.unpack(&packed)).into());
                }
            }
        }
        Ok(rise)
    }
}
