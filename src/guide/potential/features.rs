//! Whole numbers that describe a state: its variables, the numbers that the formula compares, the distance from the
//! goal, and the guards that tie variables together.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::guide::goal::{compared, distance};
use crate::guide::tuning::potential::{LARGEST_FEATURE, MOST_DERIVED};
use crate::guide::{Shapes, Target, fingerprint, variables};
use crate::jit::Function;
use crate::model::{Expr, VariableId};
use crate::source::Diagnostic;

pub struct Features {
    pub exprs: Vec<Expr>,
    function: Function,
}

impl Features {
    pub fn of(target: &Target) -> Result<Self, Diagnostic> {
        let (goal, hold) = (target.until.goal.unchecked(), target.until.hold.unchecked());
        let mut derived = [vec![distance(&goal)], compared(&goal), compared(&hold)].concat();
        derived.extend(target.transitions.iter().map(|it| it.guard().unchecked()));
        let mut seen = FxHashSet::default();
        let is_useful = |expr: &Expr| {
            expr.size() <= LARGEST_FEATURE
                && expr.variables().len() > 1
                && seen.insert(expr.clone())
        };
        let mut exprs = variables(target.model);
        exprs.extend(derived.into_iter().filter(is_useful).take(MOST_DERIVED));
        exprs.retain(|expr| expr.bounds().whole);
        Self::new(exprs)
    }

    pub fn new(exprs: Vec<Expr>) -> Result<Self, Diagnostic> {
        let function = Function::compile(&exprs)?;
        Ok(Self { exprs, function })
    }

    /// For each feature, the one whose function it shares. That is itself, or if they are `tied` the first that is the
    /// same but for which of the goal's variables of one range it reads.
    pub fn ties(&self, target: &Target, tied: bool) -> Vec<usize> {
        if !tied {
            return (0..self.exprs.len()).collect();
        }
        let (in_goal, mut firsts) = (target.until.goal.variables(), FxHashMap::default());
        let name = |id: VariableId| match in_goal.contains(&id) {
            true => fingerprint(target.model.variable(id).domain) as usize,
            false => id.index(),
        };
        let first_alike =
            |(number, expr)| *firsts.entry(Shapes::of_one(expr, name)).or_insert(number);
        self.exprs.iter().enumerate().map(first_alike).collect()
    }

    pub fn measure(&self, state: &[f64], values: &mut Vec<f64>) {
        values.resize(self.exprs.len(), 0.0);
        self.function.call(state, values);
    }

    pub fn at(&self, state: &[f64]) -> Vec<f64> {
        let mut values = Vec::new();
        self.measure(state, &mut values);
        values
    }
}

/// What a step does to one feature.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Shift {
    pub feature: usize,
    pub from: i32,
    pub to: i32,
}

/// Numbers the different changes that steps make to the features. Many steps make the same.
#[derive(Clone, Default)]
pub struct Changes {
    pub list: Vec<Vec<Shift>>,
    numbers: FxHashMap<Vec<Shift>, u32>,
    scratch: Vec<Shift>,
}

impl Changes {
    /// The change between two states, given by their features.
    pub fn between(&mut self, from: &[f64], to: &[f64]) -> u32 {
        let mut change = std::mem::take(&mut self.scratch);
        change.clear();
        for (feature, (&from, &to)) in from.iter().zip(to).enumerate() {
            if from != to {
                let (from, to) = (from as i32, to as i32);
                change.push(Shift { feature, from, to });
            }
        }
        let number = self.number(&change);
        self.scratch = change;
        number
    }

    pub fn number(&mut self, change: &[Shift]) -> u32 {
        self.numbers.get(change).copied().unwrap_or_else(|| {
            self.numbers.insert(change.to_vec(), self.list.len() as u32);
            self.list.push(change.to_vec());
            self.list.len() as u32 - 1
        })
    }
}
