//! The reduction that a model names in its `reduction` block, and the checks of its mapping.

use super::bound::{Certificate, Moves, rises};
use super::classifier::Classifier;
use super::exploration::Exploration;
use super::reduction::Reduction;
use super::{BOUND_FAILS, FALSE_ZERO, LEAVES_REDUCTION};
use crate::guide::only_node;
use crate::guide::tuning::given::{MOST_LISTED, WALK_STEPS};
use crate::guide::tuning::reduced::BOUND_ACCURACY;
use crate::guide::{
    Explorer, FIRST_LIVE, Finish, LOST, OUTSIDE, Order, ShortestPaths, States, Stepper, WON, Walk,
};
use crate::jit::{Function, Seed};
use crate::model::{self, Expr, Fault, Model};
use crate::numeric::{Chain, Cut, Effort, Probe};
use crate::source::{Diagnostic, Span};

pub struct Given<'a> {
    full: &'a Classifier<'a>,
    span: Span,
    /// The full model's own chain and live states, if they are few enough.
    listed: Option<(Chain, States)>,
}

/// The warning that a reduction is seen not to bound the model, if it is.
type Finding = Result<Option<Diagnostic>, Cut>;

/// True, but with checks that fail where the mapping leaves the range of a reduced variable.
fn in_range(block: &model::Reduction, small: &Model) -> Expr {
    let checks = block.mapping.iter().zip(&small.variables);
    Expr::all(checks.map(|((value, span), variable)| {
        let (name, bounds) = (&variable.name, variable.domain.bounds());
        let (low, high) = (bounds.low, bounds.high);
        let message = format!(
            "this gives {{}} to the reduced model's `{name}`, which runs from {low} to {high}"
        );
        let help = "keep it in range with `min` or `max`";
        let fault = || Fault::new(LEAVES_REDUCTION, *span, message).help(help);
        // Comparing it with its bounds would be decided in advance, and lose the check.
        let checked = value.require_within(low, high, fault);
        checked.equals(value.unchecked())
    }))
}

impl<'a> Given<'a> {
    pub fn new(
        full: &'a Classifier<'a>,
        small: &Classifier,
        block: &model::Reduction,
        effort: &mut Effort,
    ) -> Result<(Self, Reduction), Cut> {
        let mut listing = Exploration::new(full);
        let list = |effort: &mut Effort| listing.chain(|_| {}, effort);
        let listed = match effort.within(MOST_LISTED, effort.left() / 2, list) {
            Ok(chain) => Some((chain, listing.explorer.states)),
            Err(halt @ Cut::Halted(_)) => return Err(halt),
            Err(_) => None,
        };
        let span = block.span;
        let given = Self { full, span, listed };

        // The reduced model need not reach every state that is mapped to.
        let mapping: Vec<Expr> = block.mapping.iter().map(|it| it.0.unchecked()).collect();
        let in_range = in_range(block, small.model);
        let (function, check) = (Function::compile(&mapping)?, Probe::new(&in_range)?);
        let (mut exploration, mut image) = (Exploration::new(small), vec![0.0; mapping.len()]);
        let mut reduced_node = |state: &[f64]| {
            given.probe(&check, state)?;
            function.call(state, &mut image);
            Ok::<_, Diagnostic>(exploration.node(&mut image, |_| {}))
        };
        for start in full.starts().iter().filter(|it| full.is_live(&it.state)) {
            reduced_node(&start.state)?;
        }
        let mut certificate = Certificate::None;
        if let Some((chain, states)) = &given.listed {
            let (mut images, mut moves) = (Vec::from_iter(0..FIRST_LIVE), Moves::default());
            for node in states.nodes() {
                images.push(reduced_node(&states.get(node))?);
            }
            for node in states.nodes() {
                for (to, rate) in chain.row(node) {
                    moves.push(images[to], rate, rate);
                }
                moves.end_row(images[node]);
            }
            // Where no time passes, the two models would have to agree on that too.
            if !full.is_timed() || full.vanishing.is_false() && small.vanishing.is_false() {
                certificate = Certificate::Listed(moves);
            }
        }

        let chain = exploration.chain(|_| {}, effort)?;
        // The reduced model's paths may end where those of the full one go on.
        let mapped = |expr: &Expr| expr.substitute(|id| Some(mapping[id.index()].clone()));
        let index = exploration.index_by_mapping(&mapping);
        let index = index.overridden(&!mapped(&small.live), LOST);
        let index = index.overridden(&mapped(&small.won), WON);
        let description = "the model that the `reduction` block names".to_owned();
        let mut reduction = Reduction::new(description, exploration, chain, index);
        reduction.certificate = certificate;
        if given.listed.is_none() {
            let message = "this mapping gives a state that the reduced model never reaches";
            let help = "change the mapping, or let the reduced model reach that state";
            let fault = || Fault::new(LEAVES_REDUCTION, span, message).help(help);
            let is_known = reduction.index.lookup(|node| f64::from(node != OUTSIDE));
            reduction.is_mapped =
                !&full.live | in_range & is_known.require(is_known.clone(), fault);
        }
        Ok((given, reduction))
    }

    fn locate(&self, diagnostic: Diagnostic, state: &[f64]) -> Diagnostic {
        let state = self.full.model.state_text(state);
        diagnostic.note(format!("in the state {state}"))
    }

    fn probe(&self, check: &Probe, state: &[f64]) -> Result<f64, Diagnostic> {
        check.value(state).map_err(|it| self.locate(it, state))
    }

    fn false_zero(&self, state: &[f64]) -> Cut {
        let message =
            "the reduced model gives no chance to a state from which the goal can still be reached";
        let help = "map it to a state from which the reduced model can reach its goal too";
        let diagnostic = Diagnostic::new(FALSE_ZERO, message).at(self.span, "");
        self.locate(diagnostic, state).help(help).into()
    }

    fn rise(&self, state: &[f64]) -> Diagnostic {
        let message =
            "the reduced model does not bound the full one, so the interval is only asymptotic";
        let help = "make the goal at least as easy to reach in the reduced model, or use --method restart --guide reduced";
        let state = self.full.model.state_text(state);
        let note = format!("its solution rises in the mean from the state {state}");
        let diagnostic = Diagnostic::new(BOUND_FAILS, message).at(self.span, "");
        diagnostic.note(note).help(help)
    }

    /// Fails if the reduction rules out a state that can win.
    pub fn check(&self, reduction: &Reduction, seed: Seed, effort: &mut Effort) -> Finding {
        if self.full.survives {
            return Ok(None);
        }
        let values = reduction.values(0.0, BOUND_ACCURACY, effort)?;
        let guide = reduction.compiled(self.full, &values)?;
        let Some((chain, states)) = &self.listed else {
            return self.check_by_walks(&guide, Probe::new(&reduction.is_mapped)?, seed, effort);
        };
        let is_zero = |&node: &usize| guide.value(&states.get(node)) == 0.0;
        let zeros: Vec<usize> = states.nodes().filter(is_zero).collect();
        if !zeros.is_empty() {
            effort.spend(40 * chain.transitions())?;
            let edges = |node: usize| chain.row(node).map(|(to, _)| (to, 1.0));
            let steps = ShortestPaths::to(&only_node(chain.states(), WON), edges).distances;
            if let Some(&node) = zeros.iter().find(|&&node| steps[node].is_finite()) {
                return Err(self.false_zero(&states.get(node)));
            }
        }
        let moves = reduction.certificate.moves();
        let row = moves.and_then(|moves| moves.first_rise(&values, |_| 0.0));
        Ok(row.map(|row| self.rise(&states.get(FIRST_LIVE + row))))
    }

    /// Checks the states on guided paths, and those that follow a zero next to them.
    fn check_by_walks(
        &self,
        guide: &Function,
        is_mapped: Probe,
        seed: Seed,
        effort: &mut Effort,
    ) -> Finding {
        let (full, mut stepper) = (self.full, Stepper::new(&self.full.target)?);
        let mut zeros = Explorer::new(States::new(full.model), Order::BreadthFirst);
        let guess = |state: &[f64], zeros: &mut Explorer| {
            self.probe(&is_mapped, state)?;
            let guess = guide.value(state);
            if guess == 0.0 && full.is_live(state) {
                zeros.add(state);
            }
            Ok::<_, Cut>(guess)
        };

        let (mut walk, mut rise) = (Walk::new(&mut stepper, seed), None);
        let note = |walk: &mut Walk, from: &[f64]| {
            let (reached, total) = (walk.shares.iter().sum(), walk.stepper.total());
            if rises(reached, total, guide.value(from)) {
                rise.get_or_insert_with(|| self.rise(from));
            }
        };
        let checked = &mut |state: &[f64]| guess(state, &mut zeros);
        walk.follow(full.starts(), WALK_STEPS, checked, effort, note)?;
        while let Some(visit) = zeros.next(Finish::AfterVisits(WALK_STEPS)) {
            walk.state = zeros.states.get(visit.node);
            let checked = &mut |state: &[f64]| guess(state, &mut zeros);
            if walk.guided_step(checked, effort)?.is_some() {
                return Err(self.false_zero(&zeros.states.get(visit.node)));
            }
        }
        Ok(rise)
    }
}
