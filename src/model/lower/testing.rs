//! Flat models and properties from text, for the tests of later stages. A mistake in the text panics.

use super::lower;
use crate::check::Program;
use crate::model::{Model, Property};
use crate::source::{Disk, Input};

fn program(text: &str) -> Program {
    let program = Program::load(Input::Text { name: "test.sel".into(), text: text.into() }, None, &Disk);
    assert!(!program.has_errors(), "{:#?}", program.diagnostics);
    program
}

pub fn model(text: &str) -> Model {
    Model::clone(&lower(&program(text), &[]).unwrap().model)
}

/// Clocks are left as they are written; `analysis::with_rates` turns the exponential ones into rates.
pub fn property(model: &str, property: &str) -> Property {
    let mut program = program(model);
    let index = program.add_properties(property).unwrap().start;
    lower(&program, &[]).unwrap().property(index).unwrap()
}
