//! `seldom lsp`

use std::process::ExitCode;

use super::console::Console;
use crate::source::limits::with_deep_stack;

/// The protocol asks for exit code 1 if the editor leaves without a `shutdown` request.
pub fn lsp(console: &Console) -> ExitCode {
    match with_deep_stack(crate::lsp::serve) {
        Ok(true) => return ExitCode::SUCCESS,
        Ok(false) => {}
        Err(error) => console.remark(&format!("error: the editor cannot be reached: {error}")),
    }
    ExitCode::FAILURE
}
