//! Values that a frame keeps between steps, and which of them a transition has to compute again.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::{FxHashMap, FxHashSet};

use super::layout::{Layout, slot};
use crate::model::{Expr, Facts, Input, Kind, Rewriter, postorder};

/// A part of an expression gets a slot of its own once it is this large.
const WORTH_KEEPING: u32 = 14;

/// A guard is used to simplify values up to this size.
const WORTH_NARROWING: u32 = 80;

/// Where a slot's writers times its readers exceed this, the readers are computed once in every step, and not in each
/// writer's handler.
const MOST_COPIES: usize = 20_000;

/// The handlers together compute at most this many cells for each transition and cell, or they could grow with the
/// square of the model. Beyond that, the cells with the most writers are computed in every step.
const COPIES_FOR_EACH: usize = 50;

/// A slot, and its value in terms of the variables and of earlier cells.
#[derive(Clone, Debug)]
pub struct Cell {
    pub slot: u32,
    pub value: Expr,
}

#[derive(Default)]
pub struct Cache {
    pub cells: Vec<Cell>,
    /// For each cell, the slots whose change it must follow.
    sources: Vec<Vec<u32>>,
    readers: FxHashMap<u32, Vec<usize>>,
    /// What became of each part that `keep` has seen, and whether it reads something that lasts for one step only.
    kept: FxHashMap<Expr, (Expr, bool)>,
    /// The cells that are computed in every step.
    volatile: FxHashSet<usize>,
}

fn slot_of(expr: &Expr) -> Option<u32> {
    match expr.kind() {
        Kind::Variable(id) => Some(id.0),
        Kind::Input(Input::Slot(number)) => Some(*number),
        _ => None,
    }
}

/// The largest limit under which the counts that do not exceed it add up to no more than `allowed`.
fn largest_that_fits(mut counts: Vec<usize>, allowed: usize) -> usize {
    counts.sort_unstable();
    let mut sum = 0;
    let first_excess = counts.into_iter().find(|count| {
        sum += count;
        sum > allowed
    });
    first_excess.map_or(usize::MAX, |count| count - 1)
}

impl Cache {
    /// Adds a cell. It does not follow the `ignored` slots, though it may read them.
    pub fn add(&mut self, number: u32, value: Expr, ignored: &[u32]) {
        let sources: Vec<u32> = postorder([&value])
            .into_iter()
            .filter_map(slot_of)
            .filter(|source| !ignored.contains(source))
            .collect();
        sources.iter().for_each(|source| {
            self.readers
                .entry(*source)
                .or_default()
                .push(self.cells.len())
        });
        self.sources.push(sources);
        self.cells.push(Cell {
            slot: number,
            value,
        });
    }

    /// The same value, with its large parts read from cells. The expression has no checks.
    pub fn keep(&mut self, root: &Expr, layout: &mut Layout) -> Expr {
        let mut stack = vec![(root, false)];
        while let Some((part, operands_done)) = stack.pop() {
            if !operands_done {
                if !self.kept.contains_key(part) {
                    stack.push((part, true));
                    stack.extend(part.operands().iter().rev().map(|operand| (operand, false)));
                }
                continue;
            }
            let (operands, fleeting): (Vec<Expr>, Vec<bool>) = part
                .operands()
                .iter()
                .map(|operand| self.kept[operand].clone())
                .unzip();
            let fleeting = fleeting.contains(&true)
                || matches!(part.kind(), Kind::Input(_)) && slot_of(part).is_none();
            let mut value = part.with_operands(&operands);
            if !fleeting && value.size() >= WORTH_KEEPING {
                let number = layout.add(1);
                self.add(number, value, &[]);
                value = slot(number, part.bounds());
            }
            self.kept.insert(part.clone(), (value, fleeting));
        }
        self.kept[root].0.clone()
    }

    /// Like `keep`, for a value that is about to get a slot anyway.
    pub fn keep_parts(&mut self, root: &Expr, layout: &mut Layout) -> Expr {
        let operands: Vec<Expr> = root
            .operands()
            .iter()
            .map(|operand| self.keep(operand, layout))
            .collect();
        root.with_operands(&operands)
    }

    /// Decides which cells are computed in every step, given the slots that every step changes and the number of
    /// transitions that write each other slot.
    pub fn settle(
        &mut self,
        changing: &[u32],
        mut writers: FxHashMap<u32, usize>,
        transitions: usize,
    ) {
        for (cell, sources) in self.cells.iter().zip(&self.sources) {
            let upstream: usize = sources
                .iter()
                .filter_map(|source| writers.get(source))
                .sum();
            writers.insert(cell.slot, upstream.min(transitions));
        }

        let writers_of = |slot: &u32| writers.get(slot).copied().unwrap_or(0);
        let is_crowded =
            |source: &u32| writers_of(source) * self.readers[source].len() > MOST_COPIES;
        let volatile_beyond = |most_writers: usize| {
            let mut changing: FxHashSet<u32> = changing.iter().copied().collect();
            let mut volatile = FxHashSet::default();
            for (index, (cell, sources)) in self.cells.iter().zip(&self.sources).enumerate() {
                if writers_of(&cell.slot) > most_writers
                    || sources
                        .iter()
                        .any(|source| changing.contains(source) || is_crowded(source))
                {
                    volatile.insert(index);
                    changing.insert(cell.slot);
                }
            }
            volatile
        };

        let volatile = volatile_beyond(usize::MAX);
        let steady = (0..self.cells.len()).filter(|index| !volatile.contains(index));
        let copies = steady
            .map(|index| writers_of(&self.cells[index].slot))
            .collect();
        let allowed = COPIES_FOR_EACH * (transitions + self.cells.len());
        self.volatile = volatile_beyond(largest_that_fits(copies, allowed));
    }

    /// Adds to some assignments those of the cells that they affect. All are in terms of the slots before.
    pub fn follow(&self, assignments: Vec<(u32, Expr)>, facts: &Facts) -> Vec<(u32, Expr)> {
        let steady = |source: &u32| {
            self.readers
                .get(source)
                .into_iter()
                .flatten()
                .copied()
                .filter(|cell| !self.volatile.contains(cell))
        };
        let mut pending: BTreeSet<usize> = assignments
            .iter()
            .flat_map(|(number, _)| steady(number))
            .collect();
        let mut new: BTreeMap<u32, Expr> = assignments.into_iter().collect();
        while let Some(index) = pending.pop_first() {
            let cell = &self.cells[index];
            let mut value = Self::after(&cell.value, &new);
            if value.size() <= WORTH_NARROWING {
                value = facts.simplify(&value);
                if !new.contains_key(&cell.slot) && value == facts.simplify(&cell.value) {
                    continue;
                }
            }
            new.insert(cell.slot, value);
            pending.extend(steady(&cell.slot).filter(|&reader| reader > index));
        }
        new.into_iter().collect()
    }

    /// The assignments of the cells that every step computes.
    pub fn volatile(&self) -> Vec<(u32, Expr)> {
        self.with_cells(Vec::new(), |index| self.volatile.contains(&index))
    }

    /// Adds to some assignments those of every cell.
    pub fn with_all(&self, assignments: Vec<(u32, Expr)>) -> Vec<(u32, Expr)> {
        self.with_cells(assignments, |_| true)
    }

    fn with_cells(
        &self,
        assignments: Vec<(u32, Expr)>,
        is_wanted: impl Fn(usize) -> bool,
    ) -> Vec<(u32, Expr)> {
        let mut new: BTreeMap<u32, Expr> = assignments.into_iter().collect();
        for (_, cell) in self
            .cells
            .iter()
            .enumerate()
            .filter(|(index, _)| is_wanted(*index))
        {
            new.insert(cell.slot, Self::after(&cell.value, &new));
        }
        new.into_iter().collect()
    }

    /// A value once some slots have been assigned.
    pub fn after(value: &Expr, new: &BTreeMap<u32, Expr>) -> Expr {
        Rewriter::new(|part: &Expr| new.get(&slot_of(part)?).cloned()).apply(value)
    }
}
