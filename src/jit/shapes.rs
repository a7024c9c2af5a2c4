//! Lets the handlers of like transitions share one piece of code, with their differences in a table.
//!
//! A thousand instances of one template then cost the compile time, the instruction cache and the branch predictions
//! of one.

use rustc_hash::FxHashMap;

use super::ops::{Arg, Op, Opcode};

/// Handlers, added in the order of their transitions.
pub struct Handlers {
    slot_bytes: u64,
    by_form: FxHashMap<Vec<Op>, usize>,
    groups: Vec<Group>,
    count: usize,
}

struct Group {
    ops: Vec<Op>,
    members: Vec<usize>,
    /// For each member, the values of the operands that are not temporaries.
    values: Vec<Vec<u64>>,
}

/// The code of some handlers.
pub struct Shape {
    /// Those of the first member.
    pub ops: Vec<Op>,
    /// For each operand that is not a temporary, in order: the column of the row that holds a member's difference from
    /// the first, if any differs. For a slot the difference is in bytes; for bits the column holds the bits themselves.
    pub columns: Vec<Option<u32>>,
}

/// All handlers, ready to be compiled.
#[derive(Default)]
pub struct Dispatch {
    pub shapes: Vec<Shape>,
    /// For each transition, its shape in the low half and the position of its row in the high half. Then the rows.
    pub words: Vec<u64>,
}

impl Handlers {
    pub fn new(lanes: usize) -> Self {
        Self {
            slot_bytes: 8 * lanes as u64,
            by_form: FxHashMap::default(),
            groups: Vec::new(),
            count: 0,
        }
    }

    pub fn add(&mut self, ops: Vec<Op>) {
        let blank = |arg: &Arg| match *arg {
            Arg::Temp(position) => Arg::Temp(position),
            Arg::Slot(_) => Arg::Slot(0),
            Arg::Bits(_) => Arg::Bits(0),
            Arg::Word(_) => Arg::Word(0),
        };
        let form = ops
            .iter()
            .map(|op| Op {
                code: if let Opcode::Draw { buffer, .. } = op.code {
                    Opcode::Draw { buffer, index: 0 }
                } else {
                    op.code
                },
                args: op.args.iter().map(blank).collect(),
            })
            .collect();
        let value = |arg: &Arg| match *arg {
            Arg::Temp(_) => None,
            Arg::Slot(slot) => Some(u64::from(slot) * self.slot_bytes),
            Arg::Bits(word) | Arg::Word(word) => Some(word),
        };
        let values = ops
            .iter()
            .flat_map(|op| &op.args)
            .filter_map(value)
            .collect();
        let group = *self.by_form.entry(form).or_insert(self.groups.len());
        if group == self.groups.len() {
            self.groups.push(Group {
                ops,
                members: Vec::new(),
                values: Vec::new(),
            });
        }
        self.groups[group].members.push(self.count);
        self.groups[group].values.push(values);
        self.count += 1;
    }

    pub fn finish(self) -> Dispatch {
        let mut dispatch = Dispatch {
            shapes: Vec::new(),
            words: vec![0; self.count],
        };
        for group in self.groups {
            let mut distinct: FxHashMap<Vec<u64>, u32> = FxHashMap::default();
            let mut table: Vec<Vec<u64>> = Vec::new();
            let operands = group
                .ops
                .iter()
                .flat_map(|op| &op.args)
                .filter(|arg| !matches!(arg, Arg::Temp(_)));
            let column = |(position, arg): (usize, &Arg)| {
                let first = group.values[0][position];
                group
                    .values
                    .iter()
                    .any(|values| values[position] != first)
                    .then(|| {
                        let base = if let Arg::Bits(_) = arg { 0 } else { first };
                        let column = group
                            .values
                            .iter()
                            .map(|values| values[position].wrapping_sub(base))
                            .collect();
                        *distinct.entry(column).or_insert_with_key(|column| {
                            table.push(column.clone());
                            table.len() as u32 - 1
                        })
                    })
            };
            let columns = operands.enumerate().map(column).collect();
            for (row, &member) in group.members.iter().enumerate() {
                dispatch.words[member] =
                    dispatch.shapes.len() as u64 | (dispatch.words.len() as u64) << 32;
                dispatch
                    .words
                    .extend(table.iter().map(|column| column[row]));
            }
            dispatch.shapes.push(Shape {
                ops: group.ops,
                columns,
            });
        }
        dispatch
    }
}
