//! Every mistake that shows without a run, for `seldom check` and for the language server.

use super::inspect;
use crate::check::{Program, Setting};
use crate::lower;
use crate::source::Diagnostic;

/// Adds to the mistakes that are `found` in a program what lowering and the analysis of its model find.
pub fn vet(program: &Program, settings: &[Setting], mut found: Vec<Diagnostic>) -> Vec<Diagnostic> {
    found.extend(lower::vet(program, settings));
    if !found.iter().any(Diagnostic::is_error) {
        // This fails only for want of a constant's value.
        found.extend(
            lower::lower(program, settings)
                .iter()
                .flat_map(|lowered| inspect(&lowered.model)),
        );
    }
    found.sort_by_key(|diagnostic| {
        diagnostic
            .labels
            .first()
            .map(|label| (label.span.file, label.span.start))
    });
    found
}
