//! The numeric stage.
