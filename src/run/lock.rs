//! Keeps two runs from sharing a file.
//!
//! The lock is the operating system's, so it ends with its process, however that ends. It lies on a file beside the
//! guarded one, because each save replaces that.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

/// The right to write a file, until this is dropped.
pub struct Lock {
    path: PathBuf,
    _held: File,
}

/// Another run holds the lock.
pub struct Busy;

impl Lock {
    /// `None` where no lock can be had, as in a missing folder or on a file system without locks.
    pub fn take(guarded: &Path) -> Result<Option<Self>, Busy> {
        let path = guarded.with_added_extension("seldom-lock");
        loop {
            let opened = File::options()
                .append(true)
                .read(true)
                .create(true)
                .open(&path);
            // Another user's run may have made the file.
            let Ok(file) = opened.or_else(|_| File::open(&path)) else {
                return Ok(None);
            };
            match file.try_lock() {
                Ok(()) if is_at(&file, &path) => return Ok(Some(Self { path, _held: file })),
                // Its holder ended and removed it after we had opened it.
                Ok(()) => {}
                Err(TryLockError::WouldBlock) => return Err(Busy),
                Err(TryLockError::Error(_)) => {
                    let _ = fs::remove_file(&path);
                    return Ok(None);
                }
            }
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // Removing it is safe only where a latecomer can tell that it was removed.
        if cfg!(unix) {
            let _ = fs::remove_file(&self.path);
        }
    }
}

#[cfg(unix)]
fn is_at(file: &File, path: &Path) -> bool {
    use std::io::ErrorKind;
    use std::os::unix::fs::MetadataExt;

    match (file.metadata(), fs::metadata(path)) {
        (Ok(held), Ok(named)) => held.ino() == named.ino(),
        (_, Err(error)) => error.kind() != ErrorKind::NotFound,
        (Err(_), _) => true,
    }
}

#[cfg(not(unix))]
fn is_at(_file: &File, _path: &Path) -> bool {
    true
}
