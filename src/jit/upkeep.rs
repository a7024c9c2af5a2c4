//! Sets up frames in Rust: the slots that follow from the state, the clocks, and the trees above them.

use std::borrow::BorrowMut;

use super::cache::Cell;
use super::clocks::Clocks;
use super::random::Stream;
use super::sparse::{Rule, Tree};
use crate::model::{Input, Tape};

pub struct Upkeep {
    pub cells: Vec<Cell>,
    pub trees: Vec<Tree>,
    pub clocks: Clocks,
}

impl Upkeep {
    /// One for each cell.
    pub fn tapes(&self) -> impl Iterator<Item = Tape> {
        self.cells.iter().map(|cell| Tape::new([&cell.value]))
    }

    /// Computes all that follows from a frame's state. Its clocks are then ready to be drawn.
    pub fn derive(&self, frame: &mut [f64], tapes: impl Iterator<Item = impl BorrowMut<Tape>>) {
        self.clocks.clear(frame);
        for (cell, mut tape) in self.cells.iter().zip(tapes) {
            let tape = tape.borrow_mut();
            tape.run_with(frame, |input| {
                if let Input::Slot(slot) = input {
                    frame[slot as usize]
                } else {
                    0.5
                }
            });
            frame[cell.slot as usize] = tape.value(0);
        }
        self.trees.iter().for_each(|tree| tree.rebuild(frame));
    }

    /// Draws every running clock again: from now if `afresh`, and otherwise given its age.
    #[inline]
    pub fn draw_clocks(&self, frame: &mut [f64], afresh: bool, stream: &mut Stream) {
        if self.clocks.exist() {
            self.clocks.draw(frame, afresh, stream);
            self.order_deadlines(frame);
        }
    }

    #[inline]
    pub fn order_deadlines(&self, frame: &mut [f64]) {
        self.trees
            .iter()
            .filter(|tree| tree.rule == Rule::Earliest)
            .for_each(|tree| tree.rebuild(frame));
    }
}
