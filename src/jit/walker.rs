//! Moves one path at a time, so that a method can look at it and clone it on the way.

use std::ops::Range;

use super::code::Control;
use super::explain::HISTORY;
use super::kernel::{Frame, Kernel};
use super::ops::Status;
use super::random::{Buffers, Seed, Stream};
use crate::halt::Halt;
use crate::meter;
use crate::model::Tape;

/// Why a path came to rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    /// It has ended, and its outputs are ready.
    Done,
    /// A step took its level out of the band, in a state where no urgent or immediate command is enabled.
    Crossed,
    /// It has taken all the steps that it was given.
    Paused,
}

/// One thread's use of a kernel.
pub struct Walker<'k> {
    kernel: &'k Kernel,
    buffers: Buffers,
    /// The steps for which the buffers are known to suffice.
    supplied: u64,
    steps: u64,
    /// The latest frames of the path, if a fault is expected.
    history: Option<Vec<Vec<f64>>>,
    tapes: Option<Vec<Tape>>,
}

impl<'k> Walker<'k> {
    pub fn new(kernel: &'k Kernel, seed: Seed) -> Self {
        assert!(kernel.seat.is_none(), "the kernel was compiled for batches");
        let buffers = Buffers::new(&kernel.code.design, 1, seed);
        Self {
            kernel,
            buffers,
            supplied: 0,
            steps: 0,
            history: seed.is_recording().then(Vec::new),
            tapes: None,
        }
    }

    /// From here on, all depends on the seed alone.
    pub fn reseed(&mut self, seed: Seed) {
        self.buffers.reseed(seed);
        (self.supplied, self.steps, self.history) = (0, 0, seed.is_recording().then(Vec::new));
    }

    #[inline]
    pub fn stream(&mut self) -> &mut Stream {
        &mut self.buffers.stream
    }

    /// The steps taken since the last seed.
    #[inline]
    pub fn steps(&self) -> u64 {
        self.steps
    }

    pub fn start(&mut self) -> Frame {
        let mut frame = Frame::default();
        self.restart(&mut frame);
        frame
    }

    #[inline]
    pub fn restart(&mut self, frame: &mut Frame) {
        frame.clone_from(&self.kernel.start);
        self.draw_clocks(frame, true);
    }

    /// Puts a frame in another state, with fresh clocks. It keeps its time and its registers. For a large model this
    /// costs as much as many steps.
    pub fn place(&mut self, frame: &mut Frame, state: &[f64]) {
        frame.0[..self.kernel.layout.variables].copy_from_slice(state);
        let upkeep = &self.kernel.upkeep;
        upkeep.derive(
            &mut frame.0,
            self.tapes
                .get_or_insert_with(|| upkeep.tapes().collect())
                .iter_mut(),
        );
        self.draw_clocks(frame, true);
    }

    /// Draws each awaited clock again, given its age, so that clones do not share their future.
    #[inline]
    pub fn redraw_clocks(&mut self, frame: &mut Frame) {
        self.draw_clocks(frame, false);
    }

    #[inline]
    fn draw_clocks(&mut self, frame: &mut Frame, afresh: bool) {
        self.kernel
            .upkeep
            .draw_clocks(&mut frame.0, afresh, &mut self.buffers.stream);
    }

    /// Takes up to `most` steps. The caller polls the stop signal.
    #[inline]
    pub fn advance(
        &mut self,
        frame: &mut Frame,
        band: Range<f64>,
        mut most: u64,
    ) -> Result<Exit, Halt> {
        let layout = &self.kernel.layout;
        assert!(
            frame.0.len() == layout.size as usize,
            "the frame belongs to another kernel"
        );
        (frame.0[layout.low as usize], frame.0[layout.high as usize]) = (band.start, band.end);
        while most > 0 {
            if self.supplied == 0 {
                self.supplied = self.buffers.supply();
            }
            let fuel = if self.history.is_some() {
                self.remember(frame)
            } else {
                most.min(self.supplied)
            };
            self.buffers.control[Control::FUEL] = fuel;
            // SAFETY: the frame has the kernel's size, and the buffers were made for its design and hold numbers for
            // `supplied` steps. A kernel for walks writes no results.
            let status = unsafe {
                self.kernel.code.run(
                    frame.0.as_mut_ptr(),
                    &mut self.buffers.control,
                    std::ptr::null_mut(),
                )
            };
            // The step in which the code returned early has used numbers, but no fuel.
            let whole = fuel - self.buffers.control[Control::FUEL];
            self.supplied -= whole + u64::from(status != Status::Paused);
            self.steps += whole + u64::from(status == Status::Crossed);
            meter::charge((whole as i64 + 1) as f64 * self.kernel.cost() + 1.5);
            if self.history.is_some() {
                self.remember_step(frame, status);
            }
            match status {
                Status::Paused => most -= whole,
                Status::Done => return Ok(Exit::Done),
                Status::Crossed => return Ok(Exit::Crossed),
                Status::Fault => return Err(self.explain(frame)),
            }
        }
        Ok(Exit::Paused)
    }

    /// Starts a new history unless the frame goes on from the last. Gives the fuel for a single step.
    #[cold]
    fn remember(&mut self, frame: &Frame) -> u64 {
        let (history, variables) = (
            self.history.get_or_insert_default(),
            self.kernel.layout.variables,
        );
        if history
            .last()
            .is_none_or(|last| last[..variables] != frame.0[..variables])
        {
            *history = vec![frame.0[..self.kernel.layout.outputs as usize].to_vec()];
        }
        1
    }

    #[cold]
    fn remember_step(&mut self, frame: &Frame, status: Status) {
        let history = self.history.get_or_insert_default();
        match status {
            Status::Done => history.clear(),
            Status::Fault => {}
            Status::Paused | Status::Crossed => {
                let mut copy = if history.len() > HISTORY {
                    history.remove(0)
                } else {
                    Vec::new()
                };
                frame.0[..self.kernel.layout.outputs as usize].clone_into(&mut copy);
                history.push(copy);
            }
        }
    }

    #[cold]
    fn explain(&mut self, frame: &Frame) -> Halt {
        let mut frames = self.history.take().unwrap_or_default();
        frames.pop();
        frames.push(frame.0.clone());
        let Kernel {
            suspects, layout, ..
        } = self.kernel;
        suspects
            .explain(layout, &frames)
            .unwrap_or_else(|| suspects.unexplained(layout, &frame.0))
            .into()
    }
}
