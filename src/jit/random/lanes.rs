//! Sixteen xoshiro256++ generators side by side (Blackman and Vigna, "Scrambled linear pseudorandom number
//! generators"), and elementary functions without branches or tables.
//!
//! The code is written once and compiled for each instruction set. It uses only operations that IEEE 754 defines
//! exactly, so all of them give the same bits.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E, PI};

pub const LANES: usize = 16;

pub type Block<T> = [T; LANES];

#[derive(Clone)]
pub struct Generator(pub [Block<u64>; 4]);

/// A kind of number that needs no rejection.
#[derive(Clone, Copy, Debug)]
pub enum Direct {
    Uniform,
    Exponential,
    /// The sum of this many exponentials, up to 16.
    Erlang(u32),
    Weibull {
        shape: f64,
    },
    Normal,
    LogNormal {
        deviation: f64,
    },
}

/// Instructions that this processor was seen to have. Other processors use their baseline, which on ARM is NEON.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Isa(Level);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Level {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

/// Calls a function that is always inlined from a copy compiled for the best instructions.
macro_rules! specialise {
    ($isa:expr, $function:ident($($name:ident: $type:ty),*) -> $result:ty) => {{
        #[cfg(target_arch = "x86_64")]
        #[target_feature(enable = "avx2,fma")]
        fn avx2($($name: $type),*) -> $result {
            $function($($name),*)
        }
        #[cfg(target_arch = "x86_64")]
        #[target_feature(enable = "avx512f,avx512dq,avx512vl,fma")]
        fn avx512($($name: $type),*) -> $result {
            $function($($name),*)
        }
        match $isa.0 {
            Level::Portable => $function($($name),*),
            // SAFETY: `Isa::available` gives this level only where the processor has those features.
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => unsafe { avx2($($name),*) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 => unsafe { avx512($($name),*) },
        }
    }};
}

impl Isa {
    /// From the slowest to the fastest.
    pub fn available() -> impl Iterator<Item = Self> {
        let levels = [
            (Level::Portable, true),
            #[cfg(target_arch = "x86_64")]
            (
                Level::Avx2,
                is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma"),
            ),
            #[cfg(target_arch = "x86_64")]
            (
                Level::Avx512,
                is_x86_feature_detected!("avx512f")
                    && is_x86_feature_detected!("avx512dq")
                    && is_x86_feature_detected!("avx512vl")
                    && is_x86_feature_detected!("fma"),
            ),
        ];
        levels
            .into_iter()
            .filter(|(_, present)| *present)
            .map(|(level, _)| Self(level))
    }

    pub fn best() -> Self {
        Self::available().last().unwrap_or(Self(Level::Portable))
    }

    pub fn words(self, generator: &mut Generator) -> Block<u64> {
        specialise!(self, words(generator: &mut Generator) -> Block<u64>)
    }

    pub fn fill(self, generator: &mut Generator, kind: Direct, blocks: &mut [Block<f64>]) {
        specialise!(self, fill(generator: &mut Generator, kind: Direct, blocks: &mut [Block<f64>]) -> ())
    }
}

#[inline(always)]
fn words(generator: &mut Generator) -> Block<u64> {
    let [a, b, c, d] = &mut generator.0;
    let mut words = [0; LANES];
    for lane in 0..LANES {
        words[lane] = a[lane]
            .wrapping_add(d[lane])
            .rotate_left(23)
            .wrapping_add(a[lane]);
        let shifted = b[lane] << 17;
        c[lane] ^= a[lane];
        d[lane] ^= b[lane];
        b[lane] ^= c[lane];
        a[lane] ^= d[lane];
        c[lane] ^= shifted;
        d[lane] = d[lane].rotate_left(45);
    }
    words
}

const ONE: u64 = 1f64.to_bits();

/// The middle of one of 2^52 equal parts of the unit interval.
#[inline(always)]
pub fn unit(word: u64) -> f64 {
    f64::from_bits(word >> 12 | ONE) - (1.0 - f64::EPSILON / 2.0)
}

#[inline(always)]
fn polynomial<const N: usize>(x: f64, coefficients: &[f64; N]) -> f64 {
    let (mut sum, mut k) = (coefficients[N - 1], N - 1);
    while k > 0 {
        k -= 1;
        sum = sum.mul_add(x, coefficients[k]);
    }
    sum
}

/// `1 / k!` for every `step`-th `k` from `first` on.
const fn inverse_factorials<const N: usize>(first: usize, step: usize) -> [f64; N] {
    let (mut terms, mut factorial, mut k) = ([1.0; N], 1.0, 1);
    while k < first + N * step {
        factorial *= k as f64;
        if k >= first && (k - first).is_multiple_of(step) {
            terms[(k - first) / step] = 1.0 / factorial;
        }
        k += 1;
    }
    terms
}

/// The logarithm of a positive normal number, by the series of atanh around the nearest power of two.
#[inline(always)]
fn ln(x: f64) -> f64 {
    const SERIES: [f64; 9] = [
        2.0,
        2.0 / 3.0,
        2.0 / 5.0,
        2.0 / 7.0,
        2.0 / 9.0,
        2.0 / 11.0,
        2.0 / 13.0,
        2.0 / 15.0,
        2.0 / 17.0,
    ];
    const SHIFT: f64 = (1u64 << 52) as f64;
    let biased = x.to_bits().wrapping_add(ONE - FRAC_1_SQRT_2.to_bits()) >> 52;
    let exponent = f64::from_bits(biased | SHIFT.to_bits()) - (SHIFT + 1023.0);
    let mantissa = f64::from_bits(x.to_bits().wrapping_sub(biased << 52).wrapping_add(ONE));
    let s = (mantissa - 1.0) / (mantissa + 1.0);
    exponent.mul_add(LN_2, s * polynomial(s * s, &SERIES))
}

/// Saturates a little inside the range of doubles.
#[inline(always)]
fn exp(x: f64) -> f64 {
    const SERIES: [f64; 13] = inverse_factorials(0, 1);
    const SHIFT: f64 = 1.5 * (1u64 << 52) as f64;
    let x = x.clamp(-700.0, 700.0);
    let shifted = x.mul_add(LOG2_E, SHIFT);
    let rest = (shifted - SHIFT).mul_add(-LN_2, x);
    f64::from_bits(
        polynomial(rest, &SERIES)
            .to_bits()
            .wrapping_add(shifted.to_bits() << 52),
    )
}

/// Box and Muller's transform, with an angle in half a turn.
#[inline(always)]
fn normal(radius: f64, turn: f64) -> f64 {
    const SERIES: [f64; 11] = inverse_factorials(1, 2);
    let angle = (turn - 0.5) * PI;
    (-2.0 * ln(radius)).sqrt() * angle * polynomial(-angle * angle, &SERIES)
}

#[inline(always)]
fn fill(shared: &mut Generator, kind: Direct, blocks: &mut [Block<f64>]) {
    // A local copy stays in registers.
    let mut generator = shared.clone();
    macro_rules! each {
        ($numbers:expr, |$x:ident| $value:expr) => {
            for $x in $numbers {
                *$x = $value;
            }
        };
    }
    for block in blocks.iter_mut() {
        let words = words(&mut generator);
        for lane in 0..LANES {
            block[lane] = unit(words[lane]);
        }
    }
    match kind {
        Direct::Uniform => {}
        Direct::Exponential => each!(blocks.as_flattened_mut(), |x| -ln(*x)),
        Direct::Weibull { shape: 2.0 } => each!(blocks.as_flattened_mut(), |x| (-ln(*x)).sqrt()),
        Direct::Weibull { shape } => each!(blocks.as_flattened_mut(), |x| exp(ln(-ln(*x)) / shape)),
        Direct::Erlang(phases) => {
            for _ in 1..phases {
                for block in blocks.iter_mut() {
                    let words = words(&mut generator);
                    for lane in 0..LANES {
                        block[lane] *= unit(words[lane]);
                    }
                }
            }
            each!(blocks.as_flattened_mut(), |x| -ln(*x));
        }
        Direct::Normal | Direct::LogNormal { .. } => {
            for block in blocks.iter_mut() {
                let words = words(&mut generator);
                for lane in 0..LANES {
                    block[lane] = normal(block[lane], unit(words[lane]));
                }
            }
            if let Direct::LogNormal { deviation } = kind {
                each!(blocks.as_flattened_mut(), |x| exp(*x * deviation));
            }
        }
    }
    *shared = generator;
}

#[cfg(test)]
mod tests {
    use super::*;

    fn generator() -> Generator {
        super::super::Stream::new(super::super::Seed::new(1)).generator
    }

    #[test]
    fn a_lane_gives_the_published_sequence_of_xoshiro256_plus_plus() {
        let mut generator = Generator([1, 2, 3, 4].map(|word| [word; LANES]));
        let outputs = [0; 4].map(|_| Isa::best().words(&mut generator)[5]);
        assert_eq!(
            outputs,
            [41943041, 58720359, 3588806011781223, 3591011842654386]
        );
    }

    #[test]
    fn every_instruction_set_gives_the_bits_of_the_portable_code() {
        use Direct::*;
        for kind in [
            Uniform,
            Exponential,
            Erlang(3),
            Weibull { shape: 2.0 },
            Weibull { shape: 0.7 },
            Normal,
            LogNormal { deviation: 2.0 },
        ] {
            let filled = |isa: Isa| {
                let mut blocks = vec![[0.0; LANES]; 200];
                isa.fill(&mut generator(), kind, &mut blocks);
                blocks
                    .as_flattened()
                    .iter()
                    .map(|x| x.to_bits())
                    .collect::<Vec<_>>()
            };
            for isa in Isa::available() {
                assert!(
                    filled(isa) == filled(Isa(Level::Portable)),
                    "{kind:?} on {isa:?}"
                );
            }
        }
    }

    #[test]
    fn elementary_functions_agree_with_the_standard_library() {
        let close = |ours: f64, theirs: f64| (ours - theirs).abs() <= 1e-13 * theirs.abs();
        let mut generator = generator();
        for word in (0..500)
            .flat_map(|_| words(&mut generator))
            .chain([0, u64::MAX])
        {
            let u = unit(word);
            assert!(0.0 < u && u < 1.0);
            assert!(
                close(ln(u), u.ln())
                    && close(ln(u.powi(16)), u.powi(16).ln())
                    && close(ln(40.0 * u), (40.0 * u).ln()),
                "{u}"
            );
            assert!(
                close(exp(600.0 * u - 300.0), (600.0 * u - 300.0).exp()),
                "{u}"
            );
            assert!(
                close(
                    normal(0.25, u),
                    (-2.0 * 0.25f64.ln()).sqrt() * ((u - 0.5) * PI).sin()
                ),
                "{u}"
            );
        }
    }
}
