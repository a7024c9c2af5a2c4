//! Expressions compiled to one native function of the state.

use super::code::{Code, Control, Design};
use super::ops::{Opcode, Resources, Status, Target, Writer};
use crate::model::{Expr, postorder};
use crate::source::Diagnostic;

/// Computes all its outputs without a branch, so a call costs about a nanosecond for every five operations.
pub struct Function {
    code: Code,
    variables: usize,
    outputs: usize,
}

impl Function {
    /// Checks are left out: pass [`Expr::fails`] as one more output, and ask [`Expr::evaluate`] for the diagnostic.
    /// Inputs count as zero.
    pub fn compile(outputs: &[Expr]) -> Result<Self, Diagnostic> {
        let outputs: Vec<Expr> = outputs
            .iter()
            .map(|output| output.substitute_inputs(|_| Some(0.0.into())))
            .collect();
        let variables = postorder(&outputs)
            .into_iter()
            .filter_map(Expr::as_variable)
            .map(|id| id.index() + 1)
            .max()
            .unwrap_or(0);
        let mut resources = Resources::default();
        let mut writer = Writer::new(&mut resources);
        for (output, position) in outputs.iter().zip(0..) {
            let value = writer.number(output);
            writer.push(Opcode::Put(position), [value]);
        }
        let routines = vec![writer.finish(Target::Exit(Status::Done))];
        let code = Design {
            lanes: 1,
            routines,
            resources,
            ..Design::default()
        }
        .compile()?;
        Ok(Self {
            code,
            variables,
            outputs: outputs.len(),
        })
    }

    #[inline]
    pub fn call(&self, state: &[f64], outputs: &mut [f64]) {
        assert!(
            state.len() >= self.variables && outputs.len() >= self.outputs,
            "a state or its outputs are too short"
        );
        // SAFETY: the lengths were just checked. The code stores no slot and draws nothing.
        unsafe {
            self.code.run(
                state.as_ptr().cast_mut(),
                &mut [0; Control::CURSORS],
                outputs.as_mut_ptr(),
            )
        };
    }

    /// The only output.
    #[inline]
    pub fn value(&self, state: &[f64]) -> f64 {
        let mut output = [0.0];
        self.call(state, &mut output);
        output[0]
    }
}
