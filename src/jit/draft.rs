//! Chooses the shape of a kernel, by a guess at the time of its step.
//!
//! The guess depends on the program alone, so that a seed fixes every choice that is made by it.

use super::code::Design;
use super::layout::{Layout, Seat};
use super::ops::{Op, Opcode};
use super::program::Program;
use super::upkeep::Upkeep;
use super::{dense, sparse};
use crate::halt::{Halt, Stop};

/// Beyond this many transitions a dense step is always the slower.
const MOST_DENSE: usize = 200;

/// No sparse step is faster than this many nanoseconds.
const FASTEST_SPARSE: f64 = 16.0;

#[derive(Clone, Copy, Debug)]
pub struct Form {
    pub for_batches: bool,
    /// `None` takes the faster shape.
    pub is_dense: Option<bool>,
}

pub struct Draft {
    pub design: Design,
    pub layout: Layout,
    pub upkeep: Upkeep,
    pub seat: Option<Seat>,
    /// For one step of one path.
    pub nanoseconds: f64,
}

/// The time of a routine for each of the paths that it takes at once.
fn nanoseconds(ops: &[Op], lanes: usize) -> f64 {
    let time = |op: &Op| match op.code {
        Opcode::Call | Opcode::Pow => 25.0,
        Opcode::Unary(_) => 10.0,
        Opcode::Draw { .. } => 0.7,
        Opcode::Index | Opcode::Record => 0.5,
        Opcode::Shift => 0.6,
        Opcode::Lookup | Opcode::Gather(_) => 0.25,
        Opcode::Div => 1.5 / lanes as f64,
        _ => 0.17 / lanes as f64,
    };
    ops.iter().map(time).sum()
}

impl Draft {
    pub fn new(program: &Program<'_>, form: Form, stop: &Stop) -> Result<Self, Halt> {
        let layout = Layout::new(program);
        let program = &layout.place(program);
        let is_restless = program.observer.is_restless && program.model.clocks.is_empty();
        let form = Form {
            is_dense: form.is_dense.or(is_restless.then_some(true)),
            ..form
        };
        if !form
            .is_dense
            .unwrap_or(program.transitions.len() <= MOST_DENSE)
        {
            return Self::sparse(program, layout, form, stop);
        }
        let dense = Self::dense(program, layout.clone(), form);
        if form.is_dense.is_some() || dense.nanoseconds <= FASTEST_SPARSE {
            return Ok(dense);
        }
        let sparse = Self::sparse(program, layout, form, stop)?;
        Ok(if sparse.nanoseconds < dense.nanoseconds {
            sparse
        } else {
            dense
        })
    }

    fn dense(program: &Program<'_>, mut layout: Layout, form: Form) -> Self {
        let seat = form.for_batches.then(|| Seat {
            row: layout.add(1),
            age: layout.add(1),
            ended: None,
        });
        let (design, upkeep) = dense::design(program, &mut layout, seat);
        // A lone path waits for its own results.
        let latency = if form.for_batches { 0.0 } else { 6.0 };
        Self {
            nanoseconds: latency + nanoseconds(&design.routines[0], design.lanes),
            design,
            layout,
            upkeep,
            seat,
        }
    }

    fn sparse(
        program: &Program<'_>,
        mut layout: Layout,
        form: Form,
        stop: &Stop,
    ) -> Result<Self, Halt> {
        let seat = form.for_batches.then(|| Seat {
            row: layout.add(1),
            age: layout.add(1),
            ended: Some(layout.add(1)),
        });
        let (design, upkeep) = sparse::design(program, &mut layout, seat, stop)?;
        let handlers = &design.dispatch.words[..program.transitions.len()];
        let shapes: Vec<f64> = design
            .dispatch
            .shapes
            .iter()
            .map(|shape| nanoseconds(&shape.ops, 1))
            .collect();
        let handler = handlers
            .iter()
            .map(|&word| shapes[word as u32 as usize])
            .sum::<f64>()
            / handlers.len().max(1) as f64;
        let [head, tail] =
            [0, 2].map(|routine| nanoseconds(&design.routines[routine], design.lanes));
        let depth = upkeep
            .trees
            .iter()
            .map(|tree| tree.depth())
            .max()
            .unwrap_or(0);
        let latency = 8.0 + depth as f64 * if form.for_batches { 7.0 } else { 12.0 };
        Ok(Self {
            design,
            layout,
            upkeep,
            seat,
            nanoseconds: latency + head + handler + tail,
        })
    }
}
