//! The guide stage.
