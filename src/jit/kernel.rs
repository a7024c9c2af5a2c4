//! A compiled program, and the frames that it works on.

use super::cache::Cell;
use super::code::{Code, Listing};
use super::draft::{Draft, Form};
use super::explain::Suspects;
use super::layout::{Layout, Seat};
use super::program::Program;
use super::upkeep::Upkeep;
use crate::halt::{Halt, Stop};
use crate::model::ClockId;

/// The whole inner loop for one model and one observer. It never allocates and never traps.
pub struct Kernel {
    pub(super) code: Code,
    pub(super) layout: Layout,
    pub(super) upkeep: Upkeep,
    /// Present in a kernel for batches.
    pub(super) seat: Option<Seat>,
    /// A frame in the initial state, whose clocks are yet to be drawn.
    pub(super) start: Frame,
    pub(super) outputs: usize,
    pub(super) suspects: Suspects,
    nanoseconds: f64,
}

/// All there is to know about one path at one moment. A clone goes on independently.
#[derive(Debug, Default)]
pub struct Frame(pub(super) Vec<f64>);

impl Clone for Frame {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }

    #[inline]
    fn clone_from(&mut self, source: &Self) {
        self.0.clone_from(&source.0);
    }
}

impl Frame {
    pub fn bytes(&self) -> usize {
        size_of_val(&self.0[..])
    }
}

impl Kernel {
    /// For [`Paths`](super::Paths), which runs whole paths from the start.
    pub fn for_batches(program: &Program<'_>, stop: &Stop) -> Result<Self, Halt> {
        Self::new(
            program,
            Form {
                for_batches: true,
                is_dense: None,
            },
            stop,
        )
    }

    /// For a [`Walker`](super::Walker), which moves one frame at a time.
    pub fn for_walks(program: &Program<'_>, stop: &Stop) -> Result<Self, Halt> {
        Self::new(
            program,
            Form {
                for_batches: false,
                is_dense: None,
            },
            stop,
        )
    }

    pub(super) fn new(program: &Program<'_>, form: Form, stop: &Stop) -> Result<Self, Halt> {
        let Draft {
            design,
            layout,
            mut upkeep,
            seat,
            nanoseconds,
        } = Draft::new(program, form, stop)?;
        stop.check()?;
        if let Some(level) = &program.observer.level {
            let alone = Program {
                model: program.model,
                transitions: Vec::new(),
                observer: super::Observer {
                    level: Some(level.unchecked()),
                    ..program.observer.clone()
                },
            };
            upkeep
                .cells
                .extend(layout.place(&alone).observer.level.map(|value| Cell {
                    slot: layout.level,
                    value,
                }));
        }
        let mut start = Frame(layout.start(program));
        let (outputs, suspects) = (
            program.observer.outputs.len(),
            Suspects::new(program, &upkeep.clocks),
        );
        upkeep.derive(&mut start.0, upkeep.tapes());
        Ok(Self {
            code: design.compile()?,
            layout,
            upkeep,
            seat,
            start,
            outputs,
            suspects,
            nanoseconds,
        })
    }

    /// The work of one step, in steps of a small model.
    #[inline]
    pub fn cost(&self) -> f64 {
        self.nanoseconds * 0.1
    }

    /// A few words on how it runs.
    pub fn description(&self) -> String {
        let shape = match self.code.design.dispatch.shapes.len() {
            0 => "a kernel without branches".to_owned(),
            shapes => format!("an incremental kernel with {shapes} kinds of handler"),
        };
        if self.seat.is_some() {
            shape + ", with paths side by side in vector lanes"
        } else {
            shape
        }
    }

    pub fn listing(&self, listing: Listing) -> Result<String, Halt> {
        Ok(self.code.design.listing(listing)?)
    }

    #[inline]
    pub fn state<'f>(&self, frame: &'f Frame) -> &'f [f64] {
        &frame.0[..self.layout.variables]
    }

    /// Stays 0 unless the model has clocks or the program reads `Now`.
    #[inline]
    pub fn now(&self, frame: &Frame) -> f64 {
        frame.0[self.layout.now as usize]
    }

    #[inline]
    pub fn level(&self, frame: &Frame) -> f64 {
        frame.0[self.layout.level as usize]
    }

    #[inline]
    pub fn registers<'f>(&self, frame: &'f Frame) -> &'f [f64] {
        &frame.0[self.layout.registers as usize..self.layout.outputs as usize]
    }

    #[inline]
    pub fn register(&self, frame: &Frame, register: usize) -> f64 {
        self.registers(frame)[register]
    }

    /// If a weight or the level reads the register, `Walker::place` must follow.
    #[inline]
    pub fn set_register(&self, frame: &mut Frame, register: usize, value: f64) {
        frame.0[self.layout.registers as usize..self.layout.outputs as usize][register] = value;
    }

    /// The time until a clock expires, if it is running.
    pub fn delay(&self, frame: &Frame, clock: ClockId) -> Option<f64> {
        self.upkeep.clocks.delay(&frame.0, clock)
    }

    /// The whole delay that was last drawn for a clock, if it is running.
    pub fn length(&self, frame: &Frame, clock: ClockId) -> Option<f64> {
        self.upkeep.clocks.length(&frame.0, clock)
    }

    /// Starts a running clock anew, with this delay at speed 1.
    pub fn set_delay(&self, frame: &mut Frame, clock: ClockId, delay: f64) {
        self.upkeep.clocks.set_delay(&mut frame.0, clock, delay);
        self.upkeep.order_deadlines(&mut frame.0);
    }

    /// Valid once the path is done.
    #[inline]
    pub fn outputs<'f>(&self, frame: &'f Frame) -> &'f [f64] {
        &frame.0[self.layout.outputs as usize..][..self.outputs]
    }

    #[inline]
    pub fn output(&self, frame: &Frame, output: usize) -> f64 {
        self.outputs(frame)[output]
    }

    /// The position, among the program's transitions, of the one that fired last.
    #[inline]
    pub fn chosen(&self, frame: &Frame) -> usize {
        frame.0[self.layout.chosen as usize] as usize
    }
}
