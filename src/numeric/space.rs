//! The reachable states of a model and the chain on them, explored breadth first.

use super::starts::initial_states;
use super::waves::{LEAST_WAVE, Wave, Waves};
use super::{
    Bracket, Chain, ChainBuilder, Cut, Effort, Generator, Layout, Solution, StateTable, TINY,
    weighted_mean,
};
use crate::analysis::Symmetry;
use crate::halt::Halt;
use crate::jit::Function;
use crate::model::{Expr, Input, Model, Reward, VariableId};
use crate::source::Diagnostic;

/// How much of a model is needed.
#[derive(Clone)]
pub struct Scope<'a> {
    /// A state in which this is false gets an empty row.
    pub open: Expr,
    /// So does a state that is this many steps from the start.
    pub depth: usize,
    /// States that are fewer steps than this from the start are open in any case.
    pub lead_in: usize,
    pub rewards: Vec<&'a Reward>,
    /// States that differ only by a swap of like parts are one.
    pub symmetry: Symmetry,
}

impl Default for Scope<'_> {
    fn default() -> Self {
        Self {
            open: true.into(),
            depth: usize::MAX,
            lead_in: 0,
            rewards: Vec::new(),
            symmetry: Symmetry::default(),
        }
    }
}

impl Scope<'_> {
    /// A chain with no more states is solved sooner than its like parts are found.
    const NOT_WORTH_LUMPING: f64 = 256.0;

    /// Lumps the parts that the scope and these expressions treat alike.
    pub fn lumped(mut self, model: &Model, read: &[&Expr], effort: &Effort) -> Result<Self, Halt> {
        if model.combinations() > Self::NOT_WORTH_LUMPING {
            let kept: Vec<&Expr> = read.iter().copied().chain([&self.open]).collect();
            self.symmetry = Symmetry::of(model, &kept, &self.rewards, effort.stop())?;
        }
        Ok(self)
    }
}

/// Replaces packed states by those that stand for them.
#[derive(Clone)]
pub(super) struct Lumping<'a> {
    symmetry: &'a Symmetry,
    layout: Layout,
    state: Vec<f64>,
    packed: Vec<u64>,
}

impl<'a> Lumping<'a> {
    pub fn new(symmetry: &'a Symmetry, layout: &Layout) -> Self {
        Self {
            symmetry,
            layout: layout.clone(),
            state: vec![0.0; layout.variables()],
            packed: vec![0; layout.words()],
        }
    }

    /// The work for one state.
    pub fn work(&self) -> usize {
        usize::from(!self.symmetry.is_trivial()) * 8 * self.state.len()
    }

    #[inline]
    pub fn of<'s>(&'s mut self, packed: &'s [u64]) -> &'s [u64] {
        if self.symmetry.is_trivial() {
            return packed;
        }

        self.layout.unpack_into(packed, &mut self.state);
        self.symmetry.sort(&mut self.state);
        self.layout.pack_into(&self.state, &mut self.packed);
        &self.packed
    }
}

/// What becomes of an initial state before time passes.
#[derive(Clone, Debug)]
pub struct Start {
    /// Tangible states, with their chances.
    pub states: Vec<(u32, f64)>,
    /// For each reward, what the steps to them earn.
    pub earned: Vec<f64>,
}

pub struct Space<'a> {
    pub model: &'a Model,
    pub layout: Layout,
    pub table: StateTable,
    pub chain: Chain,
    pub starts: Vec<Start>,
    /// For each reward, what the steps out of each state earn for each unit of time.
    pub earned: Vec<Vec<f64>>,
}

/// An expression compiled together with the test of its checks.
pub struct Probe {
    expr: Expr,
    function: Option<Function>,
}

impl Probe {
    /// Up to so many states, interpreting is quicker than compiling.
    const FEW_STATES: f64 = 32.0;

    pub fn new(expr: &Expr) -> Result<Self, Halt> {
        Self::for_states(expr, f64::INFINITY)
    }

    pub(super) fn for_states(expr: &Expr, states: f64) -> Result<Self, Halt> {
        let compile = || Function::compile(&[expr.unchecked(), expr.fails()]);
        let is_worthwhile = states > Self::FEW_STATES && expr.as_constant().is_none();
        Ok(Self {
            expr: expr.clone(),
            function: is_worthwhile.then(compile).transpose()?,
        })
    }

    #[inline]
    pub fn value(&self, state: &[f64]) -> Result<f64, Diagnostic> {
        if let Some(function) = &self.function {
            let mut outputs = [0.0; 2];
            function.call(state, &mut outputs);
            if outputs[1] == 0.0 {
                return Ok(outputs[0]);
            }
        }
        (self.expr.as_constant()).map_or_else(|| self.expr.evaluate(state), Ok)
    }
}

impl<'a> Space<'a> {
    /// The model must be a Markov chain.
    pub fn explore(model: &'a Model, scope: &Scope, effort: &mut Effort) -> Result<Self, Cut> {
        let mut generator = Generator::new(model, &scope.rewards)?;
        let layout = generator.layout().clone();
        let open = Probe::for_states(&scope.open, model.combinations())?;
        let mut lumping = Lumping::new(&scope.symmetry, &layout);
        let mut table = StateTable::for_many(&layout);
        let mut starts = Vec::new();
        for packed in initial_states(model, &layout, effort)? {
            let settled = generator.settle(&packed, effort)?;
            let states = settled
                .iter()
                .map(|first| (table.insert(lumping.of(first.state)) as u32, first.weight))
                .collect();
            starts.push(Start {
                states,
                earned: settled.earned.clone(),
            });
        }

        let mut rows = ChainBuilder::new(model.time);
        let mut earned = vec![Vec::new(); scope.rewards.len()];
        let mut state = vec![0.0; layout.variables()];
        let (mut number, mut depth, mut end_of_layer) = (0, 0, table.len());
        let (mut waves, mut next_wave) = (None, 0);
        let failure = loop {
            if number == table.len() {
                break None;
            }
            if number >= end_of_layer {
                (depth, end_of_layer) = (depth + 1, table.len());
            }
            // Solving takes about twice as much again.
            effort.hold(table.len(), 3 * (table.bytes() + rows.bytes()))?;

            let end = if scope.depth == usize::MAX {
                table.len()
            } else {
                end_of_layer
            };
            if end - number >= LEAST_WAVE
                && number >= next_wave
                && (scope.lead_in..scope.depth).contains(&depth)
            {
                let waves = match &mut waves {
                    Some(waves) => waves,
                    none => none.insert(Waves::new(&mut generator, &lumping, &rows)?),
                };
                let wave = Wave {
                    states: number..end,
                    open: &open,
                    rewards: earned.len(),
                };
                let done = waves.expand(wave, &mut table, &mut rows, &mut earned, effort)?;
                number += done;

                // States that are too much for a wave seldom come alone.
                next_wave = if done < LEAST_WAVE {
                    2 * number + 1
                } else {
                    number
                };
                continue;
            }

            layout.unpack_into(table.get(number), &mut state);
            earned.iter_mut().for_each(|earned| earned.push(0.0));
            match open.value(&state) {
                Err(fault) => break Some(fault),
                Ok(open) if open == 0.0 && depth >= scope.lead_in || depth >= scope.depth => {}
                Ok(_) => match generator.successors(table.get(number), effort) {
                    Err(Cut::Halted(Halt::Failed(fault))) => break Some(*fault),
                    Err(cut) => return Err(cut),
                    Ok(successors) => {
                        successors.iter().for_each(|next| {
                            rows.add(table.insert(lumping.of(next.state)), next.weight)
                        });
                        earned
                            .iter_mut()
                            .zip(&successors.earned)
                            .for_each(|(earned, &value)| earned[number] = value);
                        effort.spend((25 + lumping.work()) * successors.iter().len())?;
                    }
                },
            }
            rows.end_row();
            number += 1;
        };
        let space = Self {
            model,
            layout,
            table,
            chain: rows.finish(),
            starts,
            earned,
        };
        match failure {
            Some(fault) => Err(space.locate(fault, number).into()),
            None => Ok(space),
        }
    }

    pub fn len(&self) -> usize {
        self.table.len()
    }

    /// The mean of values over the states in which paths from the first initial state begin.
    pub fn at_start(&self, solution: &Solution) -> Bracket {
        let states = self.starts[0].states.iter();
        let parts = states.map(|&(state, chance)| (chance, solution.values[state as usize]));
        match weighted_mean(parts) {
            mean if mean > 0.0 && mean < TINY => Bracket {
                low: 0.0,
                high: TINY,
            },
            mean => Bracket::at(mean).widened(solution.error.min(1.0)),
        }
    }

    pub fn state(&self, number: usize) -> Vec<f64> {
        self.layout.unpack(self.table.get(number))
    }

    /// The value of an expression in every state.
    pub fn values(&self, expr: &Expr) -> Result<Vec<f64>, Halt> {
        self.values_given(expr, &[])
    }

    pub fn holds(&self, condition: &Expr) -> Result<Vec<bool>, Halt> {
        Ok(self
            .values(condition)?
            .into_iter()
            .map(|value| value != 0.0)
            .collect())
    }

    /// `results` has, for each `Input::Result`, its value in every state.
    pub fn values_given(&self, expr: &Expr, results: &[&[f64]]) -> Result<Vec<f64>, Halt> {
        if let Some(value) = expr.as_constant() {
            return Ok(vec![value; self.len()]);
        }
        let variables = self.layout.variables();
        let expr = expr.substitute_inputs(|input| match input {
            Input::Result(index) => Some(Expr::variable(
                VariableId::new(variables + index as usize),
                Expr::input(input).bounds(),
            )),
            _ => None,
        });
        let probe = Probe::for_states(&expr, self.len() as f64)?;
        let mut state = vec![0.0; variables + results.len()];
        let value = |number: usize| {
            self.layout.unpack_into(self.table.get(number), &mut state);
            state[variables..]
                .iter_mut()
                .zip(results)
                .for_each(|(value, result)| *value = result[number]);
            probe
                .value(&state)
                .map_err(|fault| self.locate(fault, number).into())
        };
        (0..self.len()).map(value).collect()
    }

    /// Adds the state in which a fault shows, and the last steps of a shortest way there.
    pub fn locate(&self, fault: Diagnostic, number: usize) -> Diagnostic {
        const STEPS: usize = 5;
        let starts = self
            .starts
            .iter()
            .flat_map(|start| &start.states)
            .map(|&(state, _)| state as usize + 1)
            .max()
            .unwrap_or(0);
        let parent = |&state: &usize| {
            (0..state).find(|&earlier| {
                state >= starts
                    && self
                        .chain
                        .targets(earlier)
                        .binary_search(&(state as u32))
                        .is_ok()
            })
        };
        let way: Vec<usize> = std::iter::successors(parent(&number), parent)
            .take(STEPS)
            .collect();
        let text = |state: usize| self.model.state_text(&self.state(state));
        let fault = fault.note(format!("in the state {}", text(number)));
        let lines: String = way
            .iter()
            .rev()
            .map(|&state| format!("\n  {}", text(state)))
            .collect();
        if way.is_empty() {
            fault
        } else {
            fault.note(format!("the states before it:{lines}"))
        }
    }
}
