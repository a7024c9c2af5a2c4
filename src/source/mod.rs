//! Files, places in them, and the diagnostics that point at those places.

mod diagnostic;

pub use diagnostic::{Code, Diagnostic, FileId, Fix, Label, Severity, Span};
