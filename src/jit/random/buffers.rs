//! The buffers from which native code reads its random numbers, and the words that steer it.

use rand_distr::{Distribution, Gamma};

use super::lanes::{Block, Direct, LANES};
use super::{Seed, Stream};
use crate::jit::code::{Control, Design};
use crate::jit::ops::{Op, Opcode};
use crate::model::Variate;

/// A buffer is filled again once it holds numbers for fewer steps than this.
const FEWEST_STEPS: usize = 16;

struct Buffer {
    variate: Variate,
    blocks: Vec<Block<f64>>,
    /// The most numbers that one step takes.
    per_step: usize,
}

pub struct Buffers {
    pub stream: Stream,
    pub control: Vec<u64>,
    buffers: Vec<Buffer>,
}

impl Buffers {
    /// `frames` take each step together.
    pub fn new(design: &Design, frames: usize, seed: Seed) -> Self {
        let variates = &design.resources.variates;
        let draws = |ops: &[Op]| {
            let mut counts = vec![0; variates.len()];
            ops.iter().for_each(|op| {
                if let Opcode::Draw { buffer, .. } = op.code {
                    counts[buffer as usize] += 1;
                }
            });
            counts
        };
        let mut most = vec![0; variates.len()];
        for shape in &design.dispatch.shapes {
            most.iter_mut()
                .zip(draws(&shape.ops))
                .for_each(|(most, count)| *most = count.max(*most));
        }
        for routine in &design.routines {
            most.iter_mut()
                .zip(draws(routine))
                .for_each(|(most, count)| *most += count);
        }
        // Together they should stay in the first-level cache.
        let usual = (2048 / variates.len().max(1)).clamp(128, 1024);
        let buffer = |(&variate, most): (&Variate, usize)| {
            let per_step = most.max(1) * design.lanes * frames;
            Buffer {
                variate,
                blocks: vec![[0.0; LANES]; usual.max(4 * FEWEST_STEPS * per_step).div_ceil(LANES)],
                per_step,
            }
        };
        let buffers = variates.iter().zip(most).map(buffer).collect();
        let mut this = Self {
            stream: Stream::new(seed),
            control: vec![0; Control::CURSORS + variates.len()],
            buffers,
        };
        this.empty();
        this
    }

    pub fn reseed(&mut self, seed: Seed) {
        self.stream = Stream::new(seed);
        self.empty();
    }

    fn empty(&mut self) {
        for (buffer, cursor) in self
            .buffers
            .iter()
            .zip(&mut self.control[Control::CURSORS..])
        {
            *cursor = buffer.blocks.as_ptr_range().end as u64;
        }
    }

    /// Fills the buffers that run low, and gives a number of steps for which none can run out.
    pub fn supply(&mut self) -> u64 {
        let mut steps = 1 << 12;
        for (buffer, cursor) in self
            .buffers
            .iter_mut()
            .zip(&mut self.control[Control::CURSORS..])
        {
            let mut left = (buffer.blocks.as_ptr_range().end as u64 - *cursor) as usize / 8;
            if left < FEWEST_STEPS * buffer.per_step {
                // Those that are left over are as good as new ones, so only the others are replaced.
                let used = buffer.blocks.len() - left / LANES;
                self.stream.fill(buffer.variate, &mut buffer.blocks[..used]);
                *cursor = buffer.blocks.as_ptr() as u64;
                left = buffer.blocks.len() * LANES;
            }
            steps = steps.min(left / buffer.per_step);
        }
        steps as u64
    }
}

impl Stream {
    pub(super) fn fill(&mut self, variate: Variate, blocks: &mut [Block<f64>]) {
        let kind = match variate {
            Variate::Uniform => Direct::Uniform,
            Variate::Exponential => Direct::Exponential,
            Variate::Normal => Direct::Normal,
            Variate::Weibull { shape } => Direct::Weibull {
                shape: f64::from_bits(shape),
            },
            Variate::LogNormal { deviation } => Direct::LogNormal {
                deviation: f64::from_bits(deviation),
            },
            Variate::Gamma { shape } => match f64::from_bits(shape) {
                phases @ 1.0..=16.0 if phases.fract() == 0.0 => Direct::Erlang(phases as u32),
                shape => {
                    let gamma = Gamma::new(shape, 1.0);
                    return blocks
                        .as_flattened_mut()
                        .fill_with(|| gamma.map_or(shape, |gamma| gamma.sample(self)));
                }
            },
            Variate::PositiveNormal { mean } => {
                let mean = f64::from_bits(mean);
                self.isa.fill(&mut self.generator, Direct::Normal, blocks);
                for number in blocks.as_flattened_mut() {
                    *number = mean
                        + if mean + *number > 0.0 {
                            *number
                        } else {
                            self.normal_beyond(-mean)
                        };
                }
                return;
            }
        };
        self.isa.fill(&mut self.generator, kind, blocks);
    }
}
