//! Runs many whole paths from the initial state, several side by side.
//!
//! Paths are numbered as they start and each runs to its end, so long ones count like short ones. A frame holds two, one
//! in each vector lane. A lane whose path ends starts the next one; after the last it runs on idly.

use std::collections::VecDeque;

use super::code::Control;
use super::explain::HISTORY;
use super::kernel::{Frame, Kernel};
use super::layout::Seat;
use super::ops::Status;
use super::random::{Buffers, Seed};
use crate::halt::{Halt, Stop};
use crate::meter;

/// Frames that take steps in turn, which hides the latency of a step.
const FRAMES: usize = 4;

/// The paths that run side by side. A batch of long paths should hold a multiple of this.
pub const ABREAST: usize = 2 * FRAMES;

/// The most steps of a path between two looks at it from Rust.
const LEG: u64 = 64;

/// The work between two looks at the stop signal, in steps of a small model.
const WORK_BETWEEN_POLLS: f64 = 20_000.0;

/// What is to become of a long path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    GoesOn,
    /// It can never end.
    Trapped,
    /// It has gone on for too long.
    CutOff,
}

/// Gets the state of a path and its steps so far, each time that those have about doubled.
pub type Judge<'a> = dyn FnMut(&[f64], u64) -> Fate + 'a;

/// A path that the judge ended. Its outputs are zero.
#[derive(Clone, Debug)]
pub struct EarlyEnd {
    pub path: usize,
    pub fate: Fate,
    pub registers: Vec<f64>,
}

#[derive(Default)]
pub struct Finished {
    /// For each path, its outputs and then its steps. While paths run, there is a spare row for the idle lanes.
    cells: Vec<f64>,
    width: usize,
    pub steps: u64,
    pub ended_early: Vec<EarlyEnd>,
}

impl Finished {
    /// The outputs of each path.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[f64]> {
        self.cells
            .chunks_exact(self.width)
            .map(|row| &row[..row.len() - 1])
    }

    fn set_row(&mut self, path: usize, outputs: impl Iterator<Item = f64>, steps: f64) {
        let row = &mut self.cells[path * self.width..][..self.width];
        row.iter_mut()
            .zip(outputs)
            .for_each(|(cell, output)| *cell = output);
        row[self.width - 1] = steps;
    }
}

/// One thread's use of a kernel that was compiled for batches.
pub struct Paths<'k> {
    kernel: &'k Kernel,
    seat: Seat,
    buffers: Buffers,
    /// For each frame and slot, both lanes.
    frames: Vec<[f64; 2]>,
    /// Room for one lane's slots.
    single: Frame,
    finished: Finished,
}

/// For each lane, the latest frames of its path.
type History = Vec<Vec<Vec<f64>>>;

/// Whether the last `leg` steps took a path's age past a power of two.
fn is_due(age: u64, leg: u64) -> bool {
    age >= LEG / 2 && age.leading_zeros() < age.saturating_sub(leg).leading_zeros()
}

impl<'k> Paths<'k> {
    pub fn new(kernel: &'k Kernel) -> Self {
        Self {
            kernel,
            seat: kernel.seat.expect("the kernel was compiled for walks"),
            buffers: Buffers::new(&kernel.code.design, FRAMES, Seed::new(0)),
            frames: Vec::new(),
            single: Frame::default(),
            finished: Finished {
                width: kernel.outputs + 1,
                ..Finished::default()
            },
        }
    }

    /// The result depends on the seed, the count and the judge's answers alone.
    pub fn run(
        &mut self,
        seed: Seed,
        count: usize,
        stop: &Stop,
        judge: &mut Judge<'_>,
    ) -> Result<&Finished, Halt> {
        let mut fates = VecDeque::new();
        if !self.run_all(
            seed,
            count,
            stop,
            &mut |state, age| *fates.push_back_mut(judge(state, age)),
            None,
        )? {
            let mut history = vec![Vec::new(); ABREAST];
            let mut again = |_: &[f64], _| fates.pop_front().unwrap_or(Fate::GoesOn);
            self.run_all(seed, count, stop, &mut again, Some(&mut history))?;
            let Kernel {
                suspects,
                layout,
                start,
                ..
            } = self.kernel;
            let found = history
                .iter()
                .find_map(|path| suspects.explain(layout, path));
            return Err(found
                .unwrap_or_else(|| suspects.unexplained(layout, &start.0))
                .into());
        }
        let Finished {
            cells,
            width,
            steps,
            ..
        } = &mut self.finished;
        cells.truncate(count * *width);
        *steps = cells
            .chunks_exact(*width)
            .map(|row| row[row.len() - 1] as i64)
            .sum::<i64>() as u64;
        Ok(&self.finished)
    }

    fn size(&self) -> usize {
        self.kernel.layout.size as usize
    }

    /// Lanes are numbered across the frames.
    fn lanes(&self) -> usize {
        2 * self.frames.len() / self.size()
    }

    fn slot(&self, lane: usize, slot: u32) -> f64 {
        self.frames[lane / 2 * self.size() + slot as usize][lane % 2]
    }

    /// The slots up to the outputs, which are all that describe a path.
    fn head_of(&self, lane: usize) -> impl Iterator<Item = f64> {
        self.frames[lane / 2 * self.size()..][..self.kernel.layout.outputs as usize]
            .iter()
            .map(move |pair| pair[lane % 2])
    }

    fn row_bytes(&self) -> u64 {
        8 * self.finished.width as u64
    }

    /// The number of a lane's path. `None` if the lane is idle.
    fn path(&self, lane: usize) -> Option<usize> {
        let row = self.slot(lane, self.seat.row).to_bits();
        (row < self.buffers.control[Control::SPARE_ROW]).then(|| (row / self.row_bytes()) as usize)
    }

    fn start_next(&mut self, lane: usize) {
        let (kernel, size, row_bytes) = (self.kernel, self.size(), self.row_bytes());
        let mut start = &kernel.start;
        if kernel.upkeep.clocks.exist() {
            self.single.clone_from(start);
            kernel
                .upkeep
                .draw_clocks(&mut self.single.0, true, &mut self.buffers.stream);
            start = &self.single;
        }
        let frame = &mut self.frames[lane / 2 * size..][..size];
        frame
            .iter_mut()
            .zip(&start.0)
            .for_each(|(pair, &value)| pair[lane % 2] = value);
        frame[self.seat.row as usize][lane % 2] =
            f64::from_bits(self.buffers.control[Control::NEXT_ROW]);
        self.buffers.control[Control::NEXT_ROW] += row_bytes;
    }

    /// False after a fault. With a history, it takes the same steps one at a time.
    fn run_all(
        &mut self,
        seed: Seed,
        count: usize,
        stop: &Stop,
        judge: &mut Judge<'_>,
        mut history: Option<&mut History>,
    ) -> Result<bool, Halt> {
        let (size, mut unpolled) = (self.size(), 0.0);
        self.finished.ended_early.clear();
        self.finished
            .cells
            .resize((count + 1) * self.finished.width, 0.0);
        self.buffers.reseed(seed);
        self.buffers.control[Control::NEXT_ROW] = 0;
        self.buffers.control[Control::SPARE_ROW] = count as u64 * self.row_bytes();
        self.frames
            .resize(FRAMES.min(count.div_ceil(2)) * size, [0.0; 2]);
        (0..self.lanes()).for_each(|lane| self.start_next(lane));
        while !self.frames.is_empty() {
            let most = self.buffers.supply().min(LEG);
            let Some(leg) = self.run_leg(most, history.as_deref_mut()) else {
                return Ok(false);
            };
            let lanes = self.lanes();
            let work = (leg * lanes as u64) as f64 * self.kernel.cost() + 3.0;
            meter::charge(work);
            unpolled += work;
            if unpolled >= WORK_BETWEEN_POLLS {
                unpolled = 0.0;
                stop.check()?;
            }
            (0..lanes).for_each(|lane| self.look_at(lane, leg, judge));
            if self.buffers.control[Control::NEXT_ROW] > self.buffers.control[Control::SPARE_ROW] {
                for frame in (0..lanes / 2).rev() {
                    if self.path(2 * frame).or(self.path(2 * frame + 1)).is_none() {
                        self.frames.drain(frame * size..(frame + 1) * size);
                        history
                            .iter_mut()
                            .for_each(|history| drop(history.drain(2 * frame..2 * frame + 2)));
                    }
                }
            }
        }
        Ok(true)
    }

    /// Takes up to so many steps in each lane, and says how many. `None` after a fault.
    fn run_leg(&mut self, most: u64, history: Option<&mut History>) -> Option<u64> {
        let Some(history) = history else {
            return self.call(most).map(|(steps, _)| steps);
        };
        self.remember(history);
        for steps in 1..=most {
            let called = self.call(1);
            self.remember(history);
            if called?.1 {
                return Some(steps);
            }
        }
        Some(most)
    }

    /// Gives the steps that each lane took, and whether the kernel returned because a path had ended.
    fn call(&mut self, fuel: u64) -> Option<(u64, bool)> {
        let (frames, control) = (self.frames.as_mut_ptr_range(), &mut self.buffers.control);
        (control[Control::FUEL], control[Control::FRAMES_END]) = (fuel, frames.end as u64);
        // SAFETY: the frames are whole and at most `FRAMES`, for which the buffers hold `fuel` rounds of numbers. The
        // results have the spare row, and the code clamps each row's offset, a multiple of its size, to that.
        let status = unsafe {
            self.kernel.code.run(
                frames.start.cast(),
                control,
                self.finished.cells.as_mut_ptr(),
            )
        };
        let left = control[Control::FUEL];
        (status != Status::Fault).then_some((
            fuel - (left & !Control::LAST_ROUND),
            left & Control::LAST_ROUND != 0,
        ))
    }

    /// Collects a path that has ended, or lets the judge see one that goes on.
    fn look_at(&mut self, lane: usize, leg: u64, judge: &mut Judge<'_>) {
        let (kernel, age) = (self.kernel, self.slot(lane, self.seat.age));
        if self
            .seat
            .ended
            .is_some_and(|ended| self.slot(lane, ended) != 0.0)
        {
            if let Some(path) = self.path(lane) {
                let outputs = &self.frames
                    [lane / 2 * self.size() + kernel.layout.outputs as usize..][..kernel.outputs];
                self.finished
                    .set_row(path, outputs.iter().map(|pair| pair[lane % 2]), age - 1.0);
            }
            self.start_next(lane);
        } else if is_due(age as i64 as u64, leg)
            && let Some(path) = self.path(lane)
        {
            let frame = Frame(self.head_of(lane).collect());
            // A value out of range is a fault that the next step reports.
            let state = kernel.state(&frame);
            let fate = if kernel.suspects.in_range(state) {
                judge(state, age as u64)
            } else {
                Fate::GoesOn
            };
            if fate != Fate::GoesOn {
                let registers = kernel.registers(&frame).to_vec();
                self.finished.set_row(path, std::iter::repeat(0.0), age);
                self.finished.ended_early.push(EarlyEnd {
                    path,
                    fate,
                    registers,
                });
                self.start_next(lane);
            }
        }
    }

    /// Adds each lane's frame to its path, with its age at the end.
    fn remember(&self, history: &mut History) {
        for (lane, path) in history.iter_mut().enumerate().take(self.lanes()) {
            let age = self.slot(lane, self.seat.age);
            match path
                .last()
                .and_then(|frame| frame.last())
                .map(|last_age| age - last_age)
            {
                Some(0.0) => drop(path.pop()),
                Some(1.0) => drop(path.drain(..path.len().saturating_sub(HISTORY + 1))),
                _ => path.clear(),
            }
            let slots = (0..self.kernel.layout.size).map(|slot| self.slot(lane, slot));
            path.push(slots.chain([age]).collect());
        }
    }
}
