//! A compiled program, in whichever shape is the faster for it.

use super::code::{Code, Design, Listing};
use super::dense::{self, Seat};
use super::explain::Suspects;
use super::layout::Layout;
use super::ops::{Op, Opcode};
use super::program::Program;
use super::sparse::{self, Cell, Upkeep};
use crate::halt::{Halt, Stop};
use crate::model::{Input, Tape};

/// The whole inner loop for one model and one observer. It never allocates and never traps.
pub struct Kernel {
    pub(super) code: Code,
    pub(super) layout: Layout,
    pub(super) shape: Shape,
    /// A frame in the initial state, whose clocks are yet to be drawn.
    pub(super) start: Frame,
    pub(super) outputs: usize,
    pub(super) suspects: Suspects,
    /// The slots that follow from the state.
    cells: Vec<Cell>,
    nanoseconds: f64,
}

pub(super) enum Shape {
    Dense,
    Lanes(Seat),
    Sparse(Upkeep),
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

/// Which shapes may be used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Form {
    Walks,
    Batches,
    #[cfg(test)]
    OnlyDense {
        lanes: bool,
    },
    #[cfg(test)]
    OnlySparse,
}

pub(super) struct Draft {
    pub design: Design,
    layout: Layout,
    shape: Shape,
    /// A guess at the time of one step. It depends on the program alone, so that a seed fixes every choice made by it.
    nanoseconds: f64,
}

/// Beyond this many transitions a dense step is always the slower.
const MOST_DENSE: usize = 400;

/// No sparse step is faster than this many nanoseconds.
const FASTEST_SPARSE: f64 = 18.0;

/// The time of a routine's operations on one vector.
fn nanoseconds(ops: &[Op]) -> f64 {
    let time = |op: &Op| match op.code {
        Opcode::Call | Opcode::Pow => 25.0,
        Opcode::Unary(_) => 10.0,
        Opcode::Draw { .. } | Opcode::Div | Opcode::Index | Opcode::Record => 1.0,
        _ => 0.14,
    };
    ops.iter().map(time).sum()
}

impl Draft {
    fn dense(program: &Program<'_>, mut layout: Layout, lanes: bool) -> Self {
        if lanes {
            let (design, seat) = dense::for_batches(program, &mut layout);
            let calls = design.routines[0]
                .iter()
                .filter(|op| matches!(op.code, Opcode::Call | Opcode::Pow | Opcode::Unary(_)))
                .count();
            let nanoseconds = nanoseconds(&design.routines[0]) / 2.0 + 8.0 * calls as f64;
            Self { nanoseconds, design, layout, shape: Shape::Lanes(seat) }
        } else {
            let design = dense::for_walks(program, &layout);
            Self { nanoseconds: 5.0 + nanoseconds(&design.routines[0]), design, layout, shape: Shape::Dense }
        }
    }

    fn sparse(program: &Program<'_>, mut layout: Layout, stop: &Stop) -> Result<Self, Halt> {
        let (design, upkeep) = sparse::design(program, &mut layout, stop)?;
        let handlers = &design.dispatch.words[..program.transitions.len()];
        let shapes: Vec<f64> = design.dispatch.shapes.iter().map(|shape| nanoseconds(&shape.ops)).collect();
        let handler =
            handlers.iter().map(|&word| shapes[word as u32 as usize]).sum::<f64>() / handlers.len().max(1) as f64;
        let nanoseconds = 8.0
            + 10.0 * upkeep.depth() as f64
            + handler
            + nanoseconds(&design.routines[0])
            + nanoseconds(&design.routines[2]);
        Ok(Self { design, layout, shape: Shape::Sparse(upkeep), nanoseconds })
    }

    pub fn new(program: &Program<'_>, form: Form, stop: &Stop) -> Result<Self, Halt> {
        let layout = Layout::new(program);
        let program = &layout.place(program);
        match form {
            #[cfg(test)]
            Form::OnlyDense { lanes } => Ok(Self::dense(program, layout, lanes)),
            Form::Walks | Form::Batches if dense::fits(program) && program.transitions.len() <= MOST_DENSE => {
                let dense = Self::dense(program, layout.clone(), form == Form::Batches);
                if dense.nanoseconds <= FASTEST_SPARSE {
                    return Ok(dense);
                }
                let sparse = Self::sparse(program, layout, stop)?;
                Ok(if sparse.nanoseconds < dense.nanoseconds { sparse } else { dense })
            }
            _ => Self::sparse(program, layout, stop),
        }
    }
}

impl Kernel {
    /// For [`Paths`](super::Paths), which runs whole paths from the start.
    pub fn for_batches(program: &Program<'_>, stop: &Stop) -> Result<Self, Halt> {
        Self::new(program, Form::Batches, stop)
    }

    /// For a [`Walker`](super::Walker), which moves one frame at a time. `Paths` can use it too.
    pub fn for_walks(program: &Program<'_>, stop: &Stop) -> Result<Self, Halt> {
        Self::new(program, Form::Walks, stop)
    }

    pub(super) fn new(program: &Program<'_>, form: Form, stop: &Stop) -> Result<Self, Halt> {
        let Draft { design, layout, mut shape, nanoseconds } = Draft::new(program, form, stop)?;
        stop.check()?;
        let mut cells =
            if let Shape::Sparse(upkeep) = &mut shape { std::mem::take(&mut upkeep.cells) } else { Vec::new() };
        if let Some(level) = &program.observer.level {
            let alone = Program {
                model: program.model,
                transitions: Vec::new(),
                observer: super::Observer { level: Some(level.unchecked()), ..program.observer.clone() },
            };
            cells.extend(layout.place(&alone).observer.level.map(|value| Cell { slot: layout.level, value }));
        }
        let mut start = Frame(layout.start(program));
        let (outputs, suspects) = (program.observer.outputs.len(), Suspects::new(program));
        let mut kernel = Self {
            code: design.compile()?,
            layout,
            shape,
            start: Frame::default(),
            outputs,
            suspects,
            cells,
            nanoseconds,
        };
        kernel.derive(&mut start, kernel.tapes());
        kernel.start = start;
        Ok(kernel)
    }

    pub(super) fn tapes(&self) -> impl Iterator<Item = Tape> {
        self.cells.iter().map(|cell| Tape::new([&cell.value]))
    }

    /// Computes all that follows from a frame's state. Its clocks are then ready to be drawn.
    pub(super) fn derive(
        &self,
        Frame(frame): &mut Frame,
        tapes: impl Iterator<Item = impl std::borrow::BorrowMut<Tape>>,
    ) {
        let upkeep = if let Shape::Sparse(upkeep) = &self.shape { Some(upkeep) } else { None };
        upkeep.inspect(|upkeep| upkeep.clear_clocks(frame));
        for (cell, mut tape) in self.cells.iter().zip(tapes) {
            let tape = tape.borrow_mut();
            tape.run_with(frame, |input| if let Input::Slot(slot) = input { frame[slot as usize] } else { 0.5 });
            frame[cell.slot as usize] = tape.value(0);
        }
        upkeep.inspect(|upkeep| upkeep.rebuild_trees(frame));
    }

    /// The work of one step, in steps of a small model.
    pub fn cost(&self) -> f64 {
        self.nanoseconds / 10.0
    }

    /// A few words on how it runs.
    pub fn description(&self) -> String {
        match &self.shape {
            Shape::Dense => "a kernel without branches".to_owned(),
            Shape::Lanes(_) => "a kernel without branches, with paths side by side in vector lanes".to_owned(),
            Shape::Sparse(_) => {
                format!("an incremental kernel with {} kinds of handler", self.code.design.dispatch.shapes.len())
            }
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

    /// Only for a model without clocks, or before `Walker::place`.
    #[inline]
    pub fn set_now(&self, frame: &mut Frame, now: f64) {
        frame.0[self.layout.now as usize] = now;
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
