//! Ends the process with a message when the system refuses memory, where Rust would abort.
//!
//! Methods keep to a budget, but a model can be too large even to be written out.

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::{self, Write};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use super::format::Printer;
use crate::run::Message;
use crate::run::codes::NO_MEMORY;
use crate::source::Diagnostic;

/// For standard output and standard error. They are made beforehand, since that takes memory.
static LAST_WORDS: Mutex<[String; 2]> = Mutex::new([String::new(), String::new()]);

static IS_ENDING: AtomicBool = AtomicBool::new(false);

/// The system's allocator, which never gives back a failure.
pub struct Allocator;

/// Prepares what is printed if memory runs out. `printer` has written the results so far.
pub fn prepare_last_words(printer: &dyn Printer) {
    let message = Message::placeless(&Diagnostic::new(NO_MEMORY, "the memory has run out").help(
        "raise the limit on memory, make the model smaller, or give a smaller `--max-states`",
    ));
    let words = [
        printer.end(std::slice::from_ref(&message)),
        format!("{message}\n"),
    ];
    // The first use of standard output allocates its buffer.
    let _ = io::stdout();
    if let Ok(mut kept) = LAST_WORDS.lock() {
        *kept = words;
    }
}

#[inline]
fn or_end(block: *mut u8) -> *mut u8 {
    if block.is_null() { end() } else { block }
}

#[cold]
fn end() -> ! {
    // Other threads run out too. The first to get here speaks for all.
    if IS_ENDING.swap(true, Ordering::Relaxed) {
        loop {
            std::thread::sleep(std::time::Duration::MAX);
        }
    }
    if let Ok(words) = LAST_WORDS.lock() {
        let _ = io::stdout().write_all(words[0].as_bytes());
        let _ = io::stderr().write_all(words[1].as_bytes());
    }
    std::process::exit(super::console::MISTAKE.into())
}

// SAFETY: every call goes to the system's allocator as it is, and `or_end` neither unwinds nor changes a block.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        or_end(unsafe { System.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        or_end(unsafe { System.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller keeps the same contract, and the block came from `System`.
        or_end(unsafe { System.realloc(block, layout, size) })
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller keeps the same contract, and the block came from `System`.
        unsafe { System.dealloc(block, layout) }
    }
}
