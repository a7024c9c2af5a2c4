//! Tells whether a file has changed.
//!
//! Asking for its time works on every file system, and survives an editor that saves by replacing the file.

use std::fs;
use std::path::Path;
use std::time::SystemTime;

/// When a file or a folder last changed and how long it is, or that it is missing.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Stamp(Option<(SystemTime, u64)>);

impl Stamp {
    pub fn of(path: &Path) -> Self {
        let stored = fs::metadata(path).and_then(|file| Ok((file.modified()?, file.len())));
        Self(stored.ok())
    }
}
