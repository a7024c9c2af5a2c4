//! Evaluates expressions in many states: interpreted at first, and compiled once that pays.

use std::sync::Arc;

use crate::jit::Function;
use crate::meter;
use crate::model::{Expr, Tape, postorder};
use crate::source::Diagnostic;

/// Compiling takes about as long as so many interpreted calls.
const INTERPRETED_CALLS: usize = 200;

#[derive(Clone)]
pub struct Evaluator {
    outputs: Vec<Expr>,
    size: usize,
    engine: Engine,
}

#[derive(Clone)]
enum Engine {
    Interpreted { tape: Tape, calls: usize },
    Compiled(Arc<Function>),
}

impl Evaluator {
    /// As for a [`Function`], checks are left out and inputs count as zero.
    pub fn new(outputs: Vec<Expr>) -> Self {
        Self {
            size: postorder(&outputs).len(),
            engine: Engine::Interpreted {
                tape: Tape::new(&outputs),
                calls: 0,
            },
            outputs,
        }
    }

    /// The number of operations in a call.
    pub fn size(&self) -> usize {
        self.size
    }

    #[inline]
    pub fn call(&mut self, state: &[f64], outputs: &mut [f64]) -> Result<(), Diagnostic> {
        match &self.engine {
            Engine::Compiled(function) => function.call(state, outputs),
            Engine::Interpreted { .. } => self.interpret(state, outputs)?,
        }
        Ok(())
    }

    fn interpret(&mut self, state: &[f64], outputs: &mut [f64]) -> Result<(), Diagnostic> {
        let Engine::Interpreted { tape, calls } = &mut self.engine else {
            return Ok(());
        };

        tape.run(state);
        for (root, output) in outputs.iter_mut().enumerate() {
            *output = tape.value(root);
        }
        meter::charge(self.size as f64);

        *calls += 1;
        if *calls == INTERPRETED_CALLS {
            self.compile()?;
        }
        Ok(())
    }

    /// From now on a call charges nothing to the meter.
    pub fn compile(&mut self) -> Result<(), Diagnostic> {
        if let Engine::Interpreted { .. } = self.engine {
            self.engine = Engine::Compiled(Arc::new(Function::compile(&self.outputs)?));
        }
        Ok(())
    }
}
