//! States packed into words, and a table that numbers them.

use hashbrown::HashTable;
use hashbrown::hash_table::Entry;

use crate::model::{Domain, Model, VariableId};

/// A change to a word is then a whole number that an `f64` holds exactly, so that compiled expressions can give it.
const BITS_PER_WORD: u32 = 52;

/// An array for all states of this many bits takes 64 MB, of which only the pages in use are touched.
const MOST_DIRECT_BITS: u32 = 24;

/// Where each variable lies in a packed state.
#[derive(Clone, Debug)]
pub struct Layout {
    fields: Vec<Field>,
    words: usize,
}

/// A real variable has a word to itself, which holds its bits.
#[derive(Clone, Copy, Debug)]
pub struct Field {
    pub word: usize,
    pub shift: u32,
    pub is_real: bool,
    mask: u64,
    low: i64,
}

impl Layout {
    pub fn new(model: &Model) -> Self {
        let (mut word, mut used) = (0, 0);
        let mut field = |domain: Domain| {
            let is_real = domain == Domain::Real;
            let (low, high) = (domain.bounds().low as i64, domain.bounds().high as i64);
            let bits = if is_real {
                64
            } else {
                64 - high.abs_diff(low).leading_zeros()
            };
            if used > 0 && used + bits > BITS_PER_WORD {
                (word, used) = (word + 1, 0);
            }
            used += bits;
            Field {
                word,
                shift: used - bits,
                is_real,
                mask: u64::MAX.checked_shr(64 - bits).unwrap_or(0),
                low,
            }
        };
        let fields = model
            .variables
            .iter()
            .map(|variable| field(variable.domain))
            .collect();
        Self {
            fields,
            words: word + 1,
        }
    }

    /// The length of a packed state, at least 1.
    pub fn words(&self) -> usize {
        self.words
    }

    pub fn variables(&self) -> usize {
        self.fields.len()
    }

    pub fn field(&self, variable: VariableId) -> Field {
        self.fields[variable.index()]
    }

    /// Every value must lie in its variable's domain.
    pub fn pack(&self, state: &[f64]) -> Vec<u64> {
        let mut packed = vec![0; self.words];
        self.pack_into(state, &mut packed);
        packed
    }

    #[inline]
    pub fn pack_into(&self, state: &[f64], packed: &mut [u64]) {
        packed.fill(0);
        for (field, &value) in self.fields.iter().zip(state) {
            let bits = if field.is_real {
                (value + 0.0).to_bits()
            } else {
                (value as i64).wrapping_sub(field.low) as u64
            };
            packed[field.word] |= (bits & field.mask) << field.shift;
        }
    }

    #[inline]
    pub fn unpack_into(&self, packed: &[u64], state: &mut [f64]) {
        for (field, value) in self.fields.iter().zip(state) {
            let bits = packed[field.word] >> field.shift & field.mask;
            *value = if field.is_real {
                f64::from_bits(bits)
            } else {
                (bits as i64 + field.low) as f64
            };
        }
    }

    pub fn unpack(&self, packed: &[u64]) -> Vec<f64> {
        let mut state = vec![0.0; self.fields.len()];
        self.unpack_into(packed, &mut state);
        state
    }
}

/// Packed states, numbered in the order in which they were added.
#[derive(Clone, Debug)]
pub struct StateTable {
    words: usize,
    packed: Vec<u64>,
    numbers: HashTable<u32>,
    /// In place of `numbers`, if it is not empty: one more than the number of each packed state, or zero.
    direct: Vec<u32>,
}

#[inline]
fn hash(packed: &[u64]) -> u64 {
    packed.iter().fold(0x243f_6a88_85a3_08d3, |hash, &word| {
        let product = u128::from(hash ^ word) * 0x9e37_79b9_7f4a_7c15;
        product as u64 ^ (product >> 64) as u64
    })
}

/// Comparing slices would call `memcmp`, which is slow for a word or two.
#[inline]
fn is_at(all: &[u64], number: u32, packed: &[u64]) -> bool {
    all[number as usize * packed.len()..]
        .iter()
        .zip(packed)
        .all(|(a, b)| a == b)
}

impl StateTable {
    pub fn new(words: usize) -> Self {
        Self {
            words,
            packed: Vec::new(),
            numbers: HashTable::new(),
            direct: Vec::new(),
        }
    }

    /// For very many states. Short ones index an array, which spares the hashing and most misses of the cache.
    pub fn for_many(layout: &Layout) -> Self {
        let bits = layout
            .fields
            .iter()
            .map(|field| field.mask.count_ones())
            .sum::<u32>();
        Self {
            direct: if bits <= MOST_DIRECT_BITS {
                vec![0; 1 << bits]
            } else {
                Vec::new()
            },
            ..Self::new(layout.words)
        }
    }

    pub fn len(&self) -> usize {
        if self.direct.is_empty() {
            self.numbers.len()
        } else {
            self.packed.len()
        }
    }

    pub fn bytes(&self) -> usize {
        self.len() * (self.words * size_of::<u64>() + 12)
    }

    pub fn clear(&mut self) {
        self.packed.clear();
        self.numbers.clear();
        self.direct.fill(0);
    }

    #[inline]
    pub fn get(&self, number: usize) -> &[u64] {
        &self.packed[number * self.words..][..self.words]
    }

    #[inline]
    pub fn find(&self, packed: &[u64]) -> Option<usize> {
        if !self.direct.is_empty() {
            return (self.direct[packed[0] as usize] as usize).checked_sub(1);
        }
        self.numbers
            .find(hash(packed), |&number| is_at(&self.packed, number, packed))
            .map(|&number| number as usize)
    }

    /// The number of a state, which is the old `len()` if the state is new.
    #[inline]
    pub fn insert(&mut self, packed: &[u64]) -> usize {
        if let Some(entry) = self.direct.get_mut(packed[0] as usize) {
            if *entry == 0 {
                self.packed.push(packed[0]);
                *entry = self.packed.len() as u32;
            }
            return *entry as usize - 1;
        }
        let (all, words, next) = (&self.packed, self.words, self.numbers.len());
        let rehash = |&number: &u32| hash(&all[number as usize * words..][..words]);
        match self
            .numbers
            .entry(hash(packed), |&number| is_at(all, number, packed), rehash)
        {
            Entry::Occupied(entry) => *entry.get() as usize,
            Entry::Vacant(entry) => {
                entry.insert(next as u32);
                self.packed.extend_from_slice(packed);
                next
            }
        }
    }
}
