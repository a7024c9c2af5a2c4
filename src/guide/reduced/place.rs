//! How compiled code finds the reduced state of a full one.

use super::census::{Census, FIRST_LIVE, LOST, UNKNOWN, WON};
use crate::halt::Halt;
use crate::jit::Function;
use crate::model::{Bounds, Expr, Native, Table, VariableId};
use crate::numeric::{Bracket, StateTable};

/// A table is indexed directly if it is no larger than this many slots for each state, or than `SMALL_TABLE`.
const SLOTS_PER_STATE: f64 = 16.0;
const SMALL_TABLE: f64 = 65_536.0;
const WORD: f64 = (1u64 << 52) as f64;

#[derive(Clone)]
pub struct Place {
    /// Zero where the reduction does not know the state.
    slot: Expr,
    /// The number of the state in each slot.
    numbers: Vec<u32>,
}

/// Coordinates joined into one whole number, as digits of mixed radix.
struct Word {
    digits: Vec<usize>,
    size: f64,
}

impl Place {
    /// Those of the full model that the reduction does not forget.
    pub fn variables(&self) -> Vec<VariableId> {
        self.slot.variables()
    }

    /// A state is told from the others by its variables.
    pub fn by_variables(census: &Census, mapping: &[Expr]) -> Result<Self, Halt> {
        let model = census.target.model;
        Self::new(
            census,
            &model
                .variable_ids()
                .map(|id| model.read(id))
                .collect::<Vec<_>>(),
            mapping,
        )
    }

    /// Of the census's states with the same `coordinates`, one stands for all. `mapped` are the coordinates in terms of
    /// a full state.
    pub fn new(census: &Census, coordinates: &[Expr], mapped: &[Expr]) -> Result<Self, Halt> {
        let function = Function::compile(coordinates)?;
        let each_state = |visit: &mut dyn FnMut(&[f64])| {
            let (mut state, mut values) = (
                vec![0.0; census.target.layout.variables()],
                vec![0.0; coordinates.len()],
            );
            for index in 0..census.table.len() {
                census
                    .target
                    .layout
                    .unpack_into(census.table.get(index), &mut state);
                function.call(&state, &mut values);
                visit(&values);
            }
        };
        let mut ranges = vec![Bracket::EMPTY; coordinates.len()];
        each_state(&mut |values| {
            ranges
                .iter_mut()
                .zip(values)
                .for_each(|(range, &value)| range.include(value))
        });
        let ranges: Vec<Bracket> = ranges.into_iter().map(Bracket::or_zero).collect();
        let extent = |k: usize| {
            if coordinates[k].bounds().whole {
                ranges[k].high - ranges[k].low + 1.0
            } else {
                f64::INFINITY
            }
        };

        let mut words = vec![Word {
            digits: Vec::new(),
            size: 1.0,
        }];
        let mut strides = Vec::new();
        for k in 0..coordinates.len() {
            if words
                .last()
                .is_some_and(|word| !word.digits.is_empty() && word.size * extent(k) > WORD)
            {
                words.push(Word {
                    digits: Vec::new(),
                    size: 1.0,
                });
            }
            let last = words.len() - 1;
            strides.push(words[last].size);
            words[last].digits.push(k);
            words[last].size *= extent(k);
        }
        let inside = Expr::all(
            mapped
                .iter()
                .zip(&ranges)
                .map(|(value, range)| value.at_least(range.low) & value.at_most(range.high)),
        );
        let code = |word: &Word| {
            Expr::sum(
                word.digits
                    .iter()
                    .map(|&k| (&mapped[k] - ranges[k].low) * strides[k]),
            )
        };
        let value = |word: &Word, values: &[f64]| {
            word.digits
                .iter()
                .map(|&k| (values[k] - ranges[k].low) * strides[k])
                .sum::<f64>()
        };

        let states = census.table.len();
        if let [word] = &words[..]
            && word.size <= (SLOTS_PER_STATE * states as f64).max(SMALL_TABLE)
        {
            let mut numbers = vec![UNKNOWN as u32; word.size as usize + 1];
            let mut number = FIRST_LIVE as u32..;
            each_state(&mut |values| {
                numbers[value(word, values) as usize + 1] = number.next().unwrap_or_default()
            });
            return Ok(Self {
                slot: inside.choose(code(word) + 1.0, 0.0),
                numbers,
            });
        }
        let (mut keys, mut numbers) = (StateTable::new(words.len()), vec![UNKNOWN as u32]);
        let mut number = FIRST_LIVE as u32;
        each_state(&mut |values| {
            keys.insert(
                &words
                    .iter()
                    .map(|word| key(value(word, values)))
                    .collect::<Vec<_>>(),
            );
            numbers.resize(keys.len() + 1, number);
            number += 1;
        });
        Ok(Self {
            slot: inside.choose(
                Expr::call(&finder(keys), words.iter().map(code).collect()),
                0.0,
            ),
            numbers,
        })
    }

    /// Asks another place where this one does not know the state.
    pub fn or(mut self, other: Self) -> Self {
        let is_known = self.lookup(|number| f64::from(number != UNKNOWN));
        let slot = is_known.choose(self.slot, other.slot + self.numbers.len() as f64);
        self.numbers.extend(other.numbers);
        Self {
            slot,
            numbers: self.numbers,
        }
    }

    /// For a reduced model whose paths may end where those of the full one go on. Both conditions read a full state.
    pub fn ending(mut self, won: &Expr, live: &Expr) -> Self {
        let slots = self.numbers.len() as f64;
        self.numbers.extend([WON as u32, LOST as u32]);
        Self {
            slot: won.choose(slots, live.choose(self.slot, slots + 1.0)),
            ..self
        }
    }

    /// The entry of a live full state, in a table by the number of the reduced state.
    pub fn lookup(&self, entry: impl Fn(usize) -> f64) -> Expr {
        Expr::lookup(
            &Table::new(
                self.numbers
                    .iter()
                    .map(|&number| entry(number as usize))
                    .collect(),
            ),
            self.slot.clone(),
        )
    }
}

fn key(word: f64) -> u64 {
    (word + 0.0).to_bits()
}

/// Gives one more than the position of its arguments among the keys, or zero.
fn finder(keys: StateTable) -> Native {
    Native::new(Bounds::whole(0.0, keys.len() as f64), move |words| {
        let found = match *words {
            [only] => keys.find(&[key(only)]),
            [first, second] => keys.find(&[key(first), key(second)]),
            _ => keys.find(&words.iter().map(|&word| key(word)).collect::<Vec<_>>()),
        };
        found.map_or(0.0, |position| position as f64 + 1.0)
    })
}
