//! The method stage.
