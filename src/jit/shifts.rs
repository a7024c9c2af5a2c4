//! Adds constants to variables by a table, so that a dense step pays for the few that change and not for all.

use super::ops::{Arg, Opcode, Writer};
use crate::model::{Expr, Table};

/// The instructions for one variable by a lookup, and for one change by this table.
const FOR_A_VARIABLE: usize = 5;
const FOR_A_CHANGE: usize = 8;

/// For each transition, what it adds to which slots.
pub struct Shifts {
    /// The `k`-th table has each transition's `k`-th change: the place of a slot as whole bits, and an amount. After
    /// the transitions comes a row that changes nothing.
    tables: Vec<(Table, Table)>,
    transitions: usize,
    pub slots: Vec<u32>,
}

impl Shifts {
    /// From each variable's slot and its change by each transition. `None` if that would save nothing.
    pub fn new(changes: &[(u32, Vec<f64>)], slot_bytes: u64) -> Option<Self> {
        let (spare, transitions) = changes
            .first()
            .map(|(slot, amounts)| (*slot, amounts.len()))?;
        let row = |transition: usize| -> Vec<(u32, f64)> {
            let amounts = changes
                .iter()
                .filter_map(|(slot, amounts)| Some((*slot, *amounts.get(transition)?)));
            amounts.filter(|(_, amount)| *amount != 0.0).collect()
        };
        let rows: Vec<_> = (0..=transitions).map(row).collect();
        let most = rows.iter().map(Vec::len).max()?;
        let tables = |k: usize| {
            let column = || {
                rows.iter()
                    .map(move |row| row.get(k).copied().unwrap_or((spare, 0.0)))
            };
            let places = column().map(|(slot, _)| f64::from_bits(u64::from(slot) * slot_bytes));
            (
                Table::new(places.collect()),
                Table::new(column().map(|(_, amount)| amount).collect()),
            )
        };
        (FOR_A_CHANGE * (most + 1) < FOR_A_VARIABLE * changes.len()).then(|| Self {
            tables: (0..most).map(tables).collect(),
            transitions,
            slots: changes.iter().map(|(slot, _)| *slot).collect(),
        })
    }

    /// The row for the transition at a position, or the idle one where `skipped` holds.
    pub fn row(&self, writer: &mut Writer<'_>, position: &Expr, skipped: &Expr) -> Arg {
        writer.index(
            &skipped.choose(self.transitions as f64, position),
            self.transitions + 1,
        )
    }

    pub fn apply(&self, writer: &mut Writer<'_>, row: Arg) {
        for (places, amounts) in &self.tables {
            let operands = [row, writer.table(places), writer.table(amounts)];
            writer.push(Opcode::Shift, operands);
        }
    }
}
