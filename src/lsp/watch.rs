//! Remembers the files that a program was loaded from, to tell when one changes on the disk.
//!
//! The protocol lets a server ask the editor to watch, but not every editor does, or not outside its workspace.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use crate::source::{Loader, Overlay, Stamp};

/// A loader that notes each path that it is asked for, missing ones too.
pub struct Watcher<'a> {
    overlay: &'a Overlay,
    seen: Mutex<Watched>,
}

#[derive(Default)]
pub struct Watched(Vec<(PathBuf, Stamp)>);

impl<'a> Watcher<'a> {
    pub fn new(overlay: &'a Overlay) -> Self {
        Self {
            overlay,
            seen: Mutex::default(),
        }
    }

    /// Call this before reading, so that a change in between is not missed.
    pub fn note(&self, path: &Path) {
        let mut seen = self.seen.lock().unwrap_or_else(PoisonError::into_inner);
        seen.0.push((path.to_owned(), Stamp::of(path)));
    }

    pub fn finish(self) -> Watched {
        self.seen
            .into_inner()
            .unwrap_or_else(PoisonError::into_inner)
    }
}

impl Loader for Watcher<'_> {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        self.note(path);
        self.overlay.read(path)
    }
}

impl Watched {
    pub fn has_changed(&self) -> bool {
        self.0.iter().any(|(path, then)| Stamp::of(path) != *then)
    }
}
