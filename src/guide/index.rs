//! How compiled code finds the node of a state, and so a guide's value there.
//!
//! The coordinates of a state are the digits of a few whole numbers, its words. One short word is the position in a
//! table. Otherwise a hash table gives the position.

use super::{OUTSIDE, States, key_bits, lies_within};
use crate::jit::Function;
use crate::model::{Bounds, Expr, Native, Table, VariableId};
use crate::numeric::StateTable;
use crate::source::Diagnostic;

/// Whole numbers up to this are exact in an `f64`.
const LARGEST_WORD: f64 = (1u64 << 52) as f64;

/// What a direct table makes of a coordinate beyond those of all known states. A hash table gives `OUTSIDE`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OutOfRange {
    /// The state's node is `OUTSIDE`.
    Outside,
    /// It counts as the nearest known value.
    Nearest,
    /// The state may get any node, which saves the comparisons.
    Unchecked,
}

#[derive(Clone)]
pub struct StateIndex {
    slot: Expr,
    /// The node in each slot.
    nodes: Vec<u32>,
    /// Whether it needs no hash table.
    pub is_direct: bool,
}

struct Digit {
    coordinate: usize,
    low: f64,
    stride: f64,
}

impl StateIndex {
    /// `locate` writes the values that the coordinates have in a node. Of nodes with equal values, the last stands for
    /// all. A direct table has at most `most_slots`.
    pub fn new(
        coordinates: &[Expr],
        nodes: impl Iterator<Item = usize> + Clone,
        mut locate: impl FnMut(usize, &mut [f64]),
        most_slots: usize,
        beyond: OutOfRange,
    ) -> Self {
        let mut point = vec![0.0; coordinates.len()];
        let mut ranges = vec![None; coordinates.len()];
        for node in nodes.clone() {
            locate(node, &mut point);
            for (range, &value) in ranges.iter_mut().zip(&point) {
                let value = Bounds::exactly(value);
                *range = Some(value.union(range.unwrap_or(value)));
            }
        }
        let or_zero = |range: Option<Bounds>| range.unwrap_or(Bounds::exactly(0.0));
        let ranges: Vec<Bounds> = ranges.into_iter().map(or_zero).collect();
        let (words, size) = words(coordinates, &ranges);
        let is_direct = words.len() == 1 && size <= most_slots as f64;

        let mut keys = StateTable::new(words.len());
        let mut slots = vec![OUTSIDE as u32; if is_direct { size as usize } else { 0 }];
        for node in nodes {
            locate(node, &mut point);
            let term = |digit: &Digit| (point[digit.coordinate] - digit.low) * digit.stride;
            let mut values = words.iter().map(|word| word.iter().map(term).sum::<f64>());
            let slot = match is_direct {
                true => values.next().unwrap_or(0.0) as usize,
                false => keys.insert(&values.map(key_bits).collect::<Vec<_>>()),
            };
            slots.resize(slots.len().max(slot + 1), 0);
            slots[slot] = node as u32;
        }

        let term = |digit: &Digit| {
            let Bounds { low, high, .. } = ranges[digit.coordinate];
            let mut value = coordinates[digit.coordinate].clone();
            if is_direct && beyond == OutOfRange::Nearest {
                value = value.max(low).min(high);
            }
            (value - digit.low) * digit.stride
        };
        let mut codes = words.iter().map(|word| Expr::sum(word.iter().map(term)));
        let mut slot = match is_direct {
            true => codes.next().unwrap_or(0.0.into()),
            false => Expr::call(&finder(keys), codes.collect()),
        };
        if beyond == OutOfRange::Outside || !is_direct {
            let pairs = coordinates.iter().zip(&ranges);
            let inside = pairs.map(|(it, range)| lies_within(it, *range));
            slot = Expr::all(inside).choose(slot, slots.len() as f64);
            slots.push(OUTSIDE as u32);
        }
        Self {
            slot,
            nodes: slots,
            is_direct,
        }
    }

    /// Tells these states apart by the values that the coordinates have in them.
    pub fn of_classes(
        states: &States,
        coordinates: &[Expr],
        most_slots: usize,
        beyond: OutOfRange,
    ) -> Result<Self, Diagnostic> {
        let function = Function::compile(coordinates)?;
        let locate = |node: usize, point: &mut [f64]| function.call(&states.get(node), point);
        let index = Self::new(coordinates, states.nodes(), locate, most_slots, beyond);
        Ok(index)
    }

    /// Finds among these states the one whose variables have the values of `mapping`.
    pub fn of_states(states: &States, mapping: &[Expr], most_slots: usize) -> Self {
        let locate = |node: usize, point: &mut [f64]| states.read(node, point);
        let nodes = states.nodes();
        Self::new(mapping, nodes, locate, most_slots, OutOfRange::Outside)
    }

    /// Those that it reads.
    pub fn variables(&self) -> Vec<VariableId> {
        self.slot.variables()
    }

    /// Asks another index where this one does not know the state.
    pub fn or(mut self, other: Self) -> Self {
        let is_known = self.lookup(|node| f64::from(node != OUTSIDE));
        self.slot = is_known.choose(self.slot, other.slot + self.nodes.len() as f64);
        self.nodes.extend(other.nodes);
        self
    }

    /// Gives this node wherever the condition holds.
    pub fn overridden(mut self, condition: &Expr, node: usize) -> Self {
        self.slot = condition.choose(self.nodes.len() as f64, self.slot);
        self.nodes.push(node as u32);
        self
    }

    /// A function of the node, in terms of the state.
    pub fn lookup(&self, entry: impl Fn(usize) -> f64) -> Expr {
        self.lookup_in(&[()], 0.0.into(), |_, node| entry(node))
    }

    /// The same with a function for each of some rows, such as slices of the time. `row` is the position among them.
    pub fn lookup_in<T>(&self, rows: &[T], row: Expr, entry: impl Fn(&T, usize) -> f64) -> Expr {
        let mut table = Vec::with_capacity(rows.len() * self.nodes.len());
        for row in rows {
            table.extend(self.nodes.iter().map(|&node| entry(row, node as usize)));
        }
        let position = row * self.nodes.len() as f64 + &self.slot;
        Expr::lookup(&Table::new(table), position)
    }
}

/// The digits of each word, and the number of values that the last word can take. A real coordinate fills a word.
fn words(coordinates: &[Expr], ranges: &[Bounds]) -> (Vec<Vec<Digit>>, f64) {
    let (mut words, mut word, mut size) = (Vec::new(), Vec::new(), 1.0);
    for (coordinate, range) in ranges.iter().enumerate() {
        let (low, radix) = match range.whole && coordinates[coordinate].bounds().whole {
            true => (range.low, range.high - range.low + 1.0),
            false => (0.0, f64::INFINITY),
        };
        if radix == 1.0 {
            continue;
        } else if !word.is_empty() && size * radix > LARGEST_WORD {
            words.push(std::mem::take(&mut word));
            size = 1.0;
        }
        word.push(Digit {
            coordinate,
            low,
            stride: size,
        });
        size *= radix;
    }
    words.push(word);
    (words, size)
}

/// Gives the position of its arguments among the keys, or the position after the last.
fn finder(keys: StateTable) -> Native {
    Native::new(Bounds::whole(0.0, keys.len() as f64), move |words| {
        let bits = words.iter().copied().map(key_bits);
        // A short key needs no allocation.
        let found = match [0; 4].get_mut(..words.len()) {
            Some(key) => {
                key.iter_mut().zip(bits).for_each(|(to, from)| *to = from);
                keys.find(key)
            }
            None => keys.find(&bits.collect::<Vec<_>>()),
        };
        found.unwrap_or(keys.len()) as f64
    })
}
