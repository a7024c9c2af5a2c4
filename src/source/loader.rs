//! Where text comes from: the disk, an editor's unsaved buffers, or a string.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::limits;

/// A model or a property file.
#[derive(Clone, Debug)]
pub enum Input {
    File(PathBuf),
    /// `name` stands for the path in messages, and imports are relative to its folder.
    Text {
        name: String,
        text: String,
    },
}

/// The only way in which the front end reaches files.
pub trait Loader: Sync {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>>;

    /// The same for all paths that lead to one file.
    fn identity(&self, path: &Path) -> PathBuf {
        path.canonicalize().unwrap_or_else(|_| path.to_owned())
    }
}

pub struct Disk;

impl Loader for Disk {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        // One byte past the limit is enough to refuse the file, and an endless stream cannot hang us.
        let mut bytes = Vec::new();
        File::open(path)?
            .take(limits::FILE_BYTES as u64 + 1)
            .read_to_end(&mut bytes)?;
        Ok(bytes)
    }
}

/// Texts that take the place of files. Any other path is read from the disk.
#[derive(Clone, Debug, Default)]
pub struct Overlay {
    pub buffers: HashMap<PathBuf, String>,
}

impl Loader for Overlay {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        let under_another_path = || {
            let identity = self.identity(path);
            self.buffers
                .iter()
                .find(|(known, _)| self.identity(known) == identity)
                .map(|(_, text)| text)
        };
        match self.buffers.get(path).or_else(under_another_path) {
            Some(text) => Ok(text.clone().into_bytes()),
            None => Disk.read(path),
        }
    }
}
