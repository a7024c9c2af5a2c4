//! Random numbers: seeds that name streams, and variates made in bulk.

mod buffers;
mod lanes;
mod residual;

use std::convert::Infallible;

pub use buffers::Buffers;
use lanes::{Block, Generator, Isa, LANES};

/// Names a stream of random numbers. Streams with different names are independent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Seed {
    key: [u64; 2],
    recording: bool,
}

/// The output function of SplitMix64 (Steele, Lea and Flood, "Fast splittable pseudorandom number generators").
fn scramble(word: u64) -> u64 {
    let word = word.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ (word >> 31)
}

impl Seed {
    pub fn new(seed: u64) -> Self {
        Self {
            key: [0, 0],
            recording: false,
        }
        .child(seed)
    }

    /// The seed of a numbered part of the work: a batch, a pilot, a measure.
    pub fn child(self, number: u64) -> Self {
        let first = scramble(self.key[1] ^ scramble(number));
        Self {
            key: [first, scramble(first) ^ self.key[0].wrapping_add(number)],
            ..self
        }
    }

    /// The seed of a named part of the work.
    pub fn named(self, purpose: &str) -> Self {
        purpose
            .bytes()
            .fold(self.child(u64::MAX), |seed, byte| seed.child(byte.into()))
            .child(u64::MAX)
    }

    /// The same numbers, but a kernel that meets a fault can tell the steps that led there.
    pub fn recording(self) -> Self {
        Self {
            recording: true,
            ..self
        }
    }

    pub(super) fn is_recording(self) -> bool {
        self.recording
    }
}

/// A generator for `rand` and `rand_distr`, and the source of the kernels' buffers.
#[derive(Clone)]
pub struct Stream {
    generator: Generator,
    isa: Isa,
    words: Block<u64>,
    used: usize,
}

impl Stream {
    pub fn new(seed: Seed) -> Self {
        let word = |part: usize, lane: usize| {
            let [a, b] = seed.child((part * LANES + lane) as u64).key;
            a ^ scramble(b)
        };
        let generator = Generator(std::array::from_fn(|part| {
            std::array::from_fn(|lane| word(part, lane))
        }));
        Self {
            generator,
            isa: Isa::best(),
            words: [0; LANES],
            used: LANES,
        }
    }

    #[inline]
    pub fn word(&mut self) -> u64 {
        if self.used == LANES {
            self.words = self.isa.words(&mut self.generator);
            self.used = 0;
        }
        self.used += 1;
        self.words[self.used - 1]
    }

    /// Strictly between 0 and 1.
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        lanes::unit(self.word())
    }
}

impl rand::TryRng for Stream {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok((self.word() >> 32) as u32)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(self.word())
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        bytes
            .chunks_mut(8)
            .for_each(|chunk| chunk.copy_from_slice(&self.word().to_le_bytes()[..chunk.len()]));
        Ok(())
    }
}
