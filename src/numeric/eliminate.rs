//! Sparse state elimination without subtraction (Grassmann, Taksar and Heyman's idea).
//!
//! A removed state's chance to move on is the sum of its remaining entries, never one minus its self-loop. Only
//! non-negative numbers are added, multiplied and divided, so each result keeps its relative accuracy.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::mem::take;

use super::system::System;
use super::wide::Wide;
use super::{Cut, Effort, Solution};

#[derive(Clone, Copy)]
struct Entry {
    target: u32,
    weight: Wide,
}

/// An elimination that can pause. States go in the order of least fill-in (Markowitz's rule).
pub struct Elimination {
    closed: bool,
    rows: Vec<Vec<Entry>>,
    sides: Vec<[Wide; 2]>,
    /// May still list removed states, which `source_counts` leaves out.
    sources: Vec<Vec<u32>>,
    source_counts: Vec<u32>,
    removed: Vec<bool>,
    order: Vec<u32>,
    /// Every remaining state is in the queue with the cost in `queued_at`, which is at most its true cost.
    queue: BinaryHeap<Reverse<(u64, u32)>>,
    queued_at: Vec<u64>,
    /// The position of each state in the row that is being updated, where that row has it.
    positions: Vec<u32>,
    entries: usize,
    spent: u64,
}

impl Elimination {
    /// The work of updating one entry.
    const ENTRY_WORK: u64 = 3;

    pub fn bytes(states: usize, entries: usize) -> usize {
        160 * states + 32 * entries
    }

    pub fn new(system: &System) -> Self {
        let size = system.len();
        let entry = |(target, chance): (usize, f64)| Entry {
            target: target as u32,
            weight: Wide::new(chance),
        };
        let rows: Vec<Vec<Entry>> = (0..size)
            .map(|state| system.row(state).map(entry).collect())
            .collect();
        let mut sources = vec![Vec::new(); size];
        for (row, state) in rows.iter().zip(0..) {
            row.iter()
                .for_each(|entry| sources[entry.target as usize].push(state));
        }
        let mut elimination = Self {
            closed: system.closed,
            rows,
            sides: system.sides.clone(),
            source_counts: sources.iter().map(|sources| sources.len() as u32).collect(),
            sources,
            removed: vec![false; size],
            order: Vec::with_capacity(size),
            queue: BinaryHeap::with_capacity(size),
            queued_at: vec![u64::MAX; size],
            positions: vec![0; size],
            entries: system.entries(),
            spent: 0,
        };
        (0..size).for_each(|state| elimination.requeue(state));
        elimination
    }

    fn cost(&self, state: usize) -> u64 {
        self.rows[state].len() as u64 * u64::from(self.source_counts[state])
    }

    fn requeue(&mut self, state: usize) {
        let cost = self.cost(state);
        if cost < self.queued_at[state] {
            self.queued_at[state] = cost;
            self.queue.push(Reverse((cost, state as u32)));
        }
    }

    /// Goes on while the whole elimination may still fit in `allowance` units of work, and in memory.
    pub fn advance(
        &mut self,
        allowance: u64,
        effort: &mut Effort,
    ) -> Result<Option<Solution>, Cut> {
        while let Some(&Reverse((queued, state))) = self.queue.peek() {
            let state = state as usize;
            let remaining = self.rows.len() - self.order.len();
            if self.removed[state] || queued != self.queued_at[state] {
                self.queue.pop();
            } else if queued < self.cost(state) {
                self.queue.pop();
                self.queued_at[state] = u64::MAX;
                self.requeue(state);
            } else if self.closed && remaining == 1 {
                let [gain, stay] = self.sides[state];
                return Ok(Some(self.solution(vec![(gain / stay).narrow()])));
            } else {
                // The cost of a removal rises until the rest is dense, and only then falls.
                let ahead = queued.saturating_mul(remaining as u64 * Self::ENTRY_WORK) / 2;
                let is_large = Self::bytes(self.rows.len(), self.entries) > effort.memory / 2;
                if self.spent.saturating_add(ahead) > allowance || is_large {
                    return Ok(None);
                }
                self.queue.pop();
                let work = self.remove(state) as u64 * Self::ENTRY_WORK + 200;
                self.spent += work;
                effort.spend(work as usize)?;
            }
        }
        Ok(Some(self.solution(self.substitute_back())))
    }

    /// Redirects the transitions into a state to its successors. Returns the number of entries visited.
    fn remove(&mut self, state: usize) -> usize {
        let mut row = take(&mut self.rows[state]);
        let leaving = if self.closed {
            Wide::ZERO
        } else {
            self.sides[state][1]
        };
        let total = leaving + row.iter().map(|entry| entry.weight).sum();
        row.iter_mut()
            .for_each(|entry| entry.weight = entry.weight / total);
        self.sides[state] = self.sides[state].map(|side| side / total);
        self.removed[state] = true;
        self.order.push(state as u32);

        let mut visited = 0;
        for source in take(&mut self.sources[state]) {
            if !self.removed[source as usize] {
                visited += row.len() + self.rows[source as usize].len() / 2 + 8;
                self.redirect(source as usize, state, &row);
                self.requeue(source as usize);
            }
        }
        for entry in &row {
            self.source_counts[entry.target as usize] -= 1;
            self.requeue(entry.target as usize);
        }
        self.rows[state] = row;
        visited
    }

    fn redirect(&mut self, source: usize, removed: usize, onward: &[Entry]) {
        let row = &mut self.rows[source];
        row.iter()
            .zip(0..)
            .for_each(|(entry, position)| self.positions[entry.target as usize] = position);
        let via = self.positions[removed] as usize;
        let share = row[via].weight;
        for &Entry { target, weight } in onward {
            match row.get_mut(self.positions[target as usize] as usize) {
                Some(entry) if entry.target == target => entry.weight += share * weight,
                _ if target as usize == source => {}
                _ => {
                    row.push(Entry {
                        target,
                        weight: share * weight,
                    });
                    self.sources[target as usize].push(source as u32);
                    self.source_counts[target as usize] += 1;
                    self.entries += 1;
                }
            }
        }
        row.swap_remove(via);
        for side in 0..2 {
            let passed = share * self.sides[removed][side];
            self.sides[source][side] += passed;
        }
    }

    fn substitute_back(&self) -> Vec<f64> {
        let mut values = vec![Wide::ZERO; self.rows.len()];
        for state in self.order.iter().rev().map(|&state| state as usize) {
            let onward = self.rows[state]
                .iter()
                .map(|entry| entry.weight * values[entry.target as usize])
                .sum();
            values[state] = self.sides[state][0] + onward;
        }
        values.into_iter().map(Wide::narrow).collect()
    }

    fn solution(&self, values: Vec<f64>) -> Solution {
        Solution {
            values,
            error: 8.0 * f64::EPSILON * self.rows.len() as f64,
        }
    }
}
