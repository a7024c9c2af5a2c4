//! Runs many whole paths from the initial state.
//!
//! Paths are numbered as they start and each runs to its end, so long ones count like short ones.

use std::collections::VecDeque;

use super::code::Control;
use super::dense::Seat;
use super::explain::HISTORY;
use super::kernel::{Frame, Kernel, Shape};
use super::ops::Status;
use super::random::{Buffers, Seed};
use super::walker::{Exit, Walker};
use crate::halt::{Halt, Stop};
use crate::meter;

/// Frames that take steps in turn. With two lanes each, they hide the latency of a step.
const FRAMES: usize = 4;

/// The steps of a path between two looks at it from Rust.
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
    pub state: Vec<f64>,
    pub registers: Vec<f64>,
    pub now: f64,
}

#[derive(Default)]
pub struct Finished {
    /// For each path, its outputs and then its steps.
    cells: Vec<f64>,
    width: usize,
    pub steps: u64,
    pub ended_early: Vec<EarlyEnd>,
}

impl Finished {
    /// The outputs of each path.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[f64]> {
        self.cells.chunks_exact(self.width).map(|row| &row[..row.len() - 1])
    }

    fn end_early(&mut self, kernel: &Kernel, frame: &Frame, path: usize, fate: Fate, steps: f64) {
        let row = &mut self.cells[path * self.width..][..self.width];
        row.fill(0.0);
        row[self.width - 1] = steps;
        let (state, registers) = (kernel.state(frame).to_vec(), kernel.registers(frame).to_vec());
        self.ended_early.push(EarlyEnd { path, fate, state, registers, now: kernel.now(frame) });
    }
}

/// One thread's use of a kernel.
pub struct Paths<'k> {
    kernel: &'k Kernel,
    engine: Engine<'k>,
    finished: Finished,
}

enum Engine<'k> {
    Single(Walker<'k>, Frame),
    Lanes(Lanes<'k>),
}

/// Polls the stop signal after so much work.
struct Poll<'a> {
    stop: &'a Stop,
    work: f64,
}

impl Poll<'_> {
    fn after(&mut self, work: f64) -> Result<(), Halt> {
        self.work += work;
        if self.work < WORK_BETWEEN_POLLS {
            return Ok(());
        }
        self.work = 0.0;
        self.stop.check()
    }
}

/// Whether the last `leg` steps took a path's age past a power of two.
fn is_due(age: u64, leg: u64) -> bool {
    age >= LEG / 2 && age.leading_zeros() < age.saturating_sub(leg).leading_zeros()
}

impl<'k> Paths<'k> {
    pub fn new(kernel: &'k Kernel) -> Self {
        let seed = Seed::new(0);
        let engine = match kernel.shape {
            Shape::Lanes(seat) => Engine::Lanes(Lanes {
                kernel,
                seat,
                buffers: Buffers::new(&kernel.code.design, FRAMES, seed),
                frames: Vec::new(),
            }),
            _ => Engine::Single(Walker::new(kernel, seed), Frame::default()),
        };
        Self { kernel, engine, finished: Finished { width: kernel.outputs + 1, ..Finished::default() } }
    }

    /// The result depends on the seed, the count and the judge's answers alone.
    pub fn run(&mut self, seed: Seed, count: usize, stop: &Stop, judge: &mut Judge<'_>) -> Result<&Finished, Halt> {
        let (kernel, finished, mut poll) = (self.kernel, &mut self.finished, Poll { stop, work: 0.0 });
        finished.ended_early.clear();
        finished.cells.resize((count + 1) * finished.width, 0.0);
        match &mut self.engine {
            Engine::Lanes(lanes) => {
                let mut fates = VecDeque::new();
                let mut noting = |state: &[f64], age| *fates.push_back_mut(judge(state, age));
                if !lanes.run(seed, finished, &mut poll, &mut noting, None)? {
                    let mut history = VecDeque::new();
                    let mut again = |_: &[f64], _| fates.pop_front().unwrap_or(Fate::GoesOn);
                    lanes.run(seed, finished, &mut poll, &mut again, Some(&mut history))?;
                    return Err(lanes.explain(&history));
                }
            }
            Engine::Single(walker, frame) => {
                walker.reseed(seed);
                for path in 0..count {
                    walker.restart(frame);
                    let first = walker.steps();
                    loop {
                        let before = walker.steps();
                        let exit = walker.advance(frame, f64::NEG_INFINITY..f64::NAN, LEG)?;
                        let (age, leg) = (walker.steps() - first, walker.steps() - before);
                        poll.after((leg + 1) as f64 * kernel.cost())?;
                        if exit == Exit::Done {
                            let row = &mut finished.cells[path * finished.width..][..finished.width];
                            row[..kernel.outputs].copy_from_slice(kernel.outputs(frame));
                            row[kernel.outputs] = age as f64;
                            break;
                        }
                        match if is_due(age, leg) { judge(kernel.state(frame), age) } else { Fate::GoesOn } {
                            Fate::GoesOn => {}
                            fate => break finished.end_early(kernel, frame, path, fate, age as f64),
                        }
                    }
                }
            }
        }
        finished.cells.truncate(count * finished.width);
        finished.steps =
            finished.cells.chunks_exact(finished.width).map(|row| row[row.len() - 1] as i64).sum::<i64>() as u64;
        Ok(finished)
    }
}

/// Paths side by side. A lane whose path ends starts the next one by itself; after the last it runs on idly.
struct Lanes<'k> {
    kernel: &'k Kernel,
    seat: Seat,
    buffers: Buffers,
    /// For each frame and slot, both lanes.
    frames: Vec<[f64; 2]>,
}

type History = VecDeque<Vec<[f64; 2]>>;

impl Lanes<'_> {
    fn size(&self) -> usize {
        self.kernel.layout.size as usize
    }

    /// The place of a lane's slot. Lanes are numbered across the frames.
    fn slot(&mut self, lane: usize, slot: u32) -> &mut f64 {
        let size = self.size();
        &mut self.frames[lane / 2 * size + slot as usize][lane % 2]
    }

    fn single(&self, frames: &[[f64; 2]], lane: usize) -> Frame {
        Frame(frames[lane / 2 * self.size()..][..self.size()].iter().map(|pair| pair[lane % 2]).collect())
    }

    fn start_next(&mut self, lane: usize, row_bytes: u64) {
        for (slot, &value) in (0..).zip(&self.kernel.start.0) {
            *self.slot(lane, slot) = value;
        }
        *self.slot(lane, self.seat.row) = f64::from_bits(self.buffers.control[Control::NEXT_ROW]);
        self.buffers.control[Control::NEXT_ROW] += row_bytes;
    }

    /// False after a fault. With a history, it takes the same steps one at a time.
    fn run(
        &mut self,
        seed: Seed,
        finished: &mut Finished,
        poll: &mut Poll<'_>,
        judge: &mut Judge<'_>,
        mut history: Option<&mut History>,
    ) -> Result<bool, Halt> {
        let (size, row_bytes, count) =
            (self.size(), 8 * finished.width as u64, finished.cells.len() / finished.width - 1);
        let spare = count as u64 * row_bytes;
        self.buffers.reseed(seed);
        (self.buffers.control[Control::NEXT_ROW], self.buffers.control[Control::SPARE_ROW]) = (0, spare);
        self.frames.resize(FRAMES.min(count.div_ceil(2)) * size, [0.0; 2]);
        (0..2 * self.frames.len() / size).for_each(|lane| self.start_next(lane, row_bytes));
        while !self.frames.is_empty() {
            let leg = self.buffers.supply().min(LEG);
            let (calls, fuel) = if history.is_some() { (leg, 1) } else { (1, leg) };
            for _ in 0..calls {
                history.iter_mut().for_each(|history| self.remember(history));
                let frames = self.frames.as_mut_ptr_range();
                (self.buffers.control[Control::FUEL], self.buffers.control[Control::FRAMES_END]) =
                    (fuel, frames.end as u64);
                // SAFETY: the frames are whole and at most `FRAMES`, for which the buffers hold `leg` rounds of numbers.
                // The results have the spare row, and the code clamps each row's offset, a multiple of its size, to that.
                if unsafe {
                    self.kernel.code.run(frames.start.cast(), &mut self.buffers.control, finished.cells.as_mut_ptr())
                } == Status::Fault
                {
                    history.iter_mut().for_each(|history| self.remember(history));
                    return Ok(false);
                }
            }
            let lanes = 2 * self.frames.len() / size;
            let work = (leg * lanes as u64) as f64 * self.kernel.cost();
            meter::charge(work);
            poll.after(work)?;
            for lane in 0..lanes {
                let (row, age) = (self.slot(lane, self.seat.row).to_bits(), *self.slot(lane, self.seat.age));
                if row < spare && is_due(age as u64, leg) {
                    let frame = self.single(&self.frames, lane);
                    let state = self.kernel.state(&frame);
                    // A value out of range is a fault that the next step reports.
                    let fate =
                        if self.kernel.suspects.in_range(state) { judge(state, age as u64) } else { Fate::GoesOn };
                    if fate != Fate::GoesOn {
                        finished.end_early(self.kernel, &frame, (row / row_bytes) as usize, fate, age);
                        self.start_next(lane, row_bytes);
                    }
                }
            }
            for frame in (0..lanes / 2).rev() {
                if self.frames[frame * size + self.seat.row as usize].iter().all(|row| row.to_bits() >= spare) {
                    self.frames.drain(frame * size..(frame + 1) * size);
                    history
                        .iter_mut()
                        .flat_map(|history| history.iter_mut())
                        .for_each(|old| drop(old.drain(frame * size..(frame + 1) * size)));
                }
            }
        }
        Ok(true)
    }

    fn remember(&self, history: &mut History) {
        let mut copy = if history.len() > HISTORY + 1 { history.pop_front().unwrap_or_default() } else { Vec::new() };
        copy.clone_from(&self.frames);
        history.push_back(copy);
    }

    fn explain(&self, history: &History) -> Halt {
        let Kernel { suspects, layout, .. } = self.kernel;
        let explain_lane = |lane: usize| {
            let mut path: Vec<Vec<f64>> = Vec::new();
            for Frame(frame) in history.iter().map(|frames| self.single(frames, lane)) {
                match path.last().map(|last| frame[self.seat.age as usize] - last[self.seat.age as usize]) {
                    Some(0.0) => continue,
                    Some(1.0) => {}
                    _ => path.clear(),
                }
                path.push(frame);
            }
            suspects.explain(layout, &path)
        };
        let found = (0..2 * self.frames.len() / self.size()).find_map(explain_lane);
        found.unwrap_or_else(|| suspects.unexplained(layout, &self.kernel.start.0)).into()
    }
}
