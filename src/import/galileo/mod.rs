//! Dynamic fault trees in Galileo's text format, with the additions of Storm and DFTCalc.
//!
//! A tree without repair has Storm's meaning. Storm refuses repair, so a tree with it has DFTCalc's.
//! docs/formats/galileo.md states both.

mod activity;
mod event;
mod restrictions;
mod syntax;
mod ties;
mod translation;
mod tree;
mod value;

use super::Original;
use super::writer::Writer;
use crate::source::{Code, Diagnostic};

const ORDER_MATTERS: Code = Code::warning(500);
const TOOLS_DIFFER: Code = Code::warning(501);

pub(super) fn read(original: Original, writer: &mut Writer) -> Result<(), Diagnostic> {
    let statements = syntax::statements(original)?;
    let (tree, names) = tree::Tree::of(&statements, original.span(0..0), writer)?;
    if writer.has_errors() {
        return Ok(());
    }

    ties::warn(&tree, writer);
    translation::write(&tree, names, writer)
}
