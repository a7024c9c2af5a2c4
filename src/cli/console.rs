//! The two output streams, the signals, and the exit code that follows from what was printed.

use std::collections::HashSet;
use std::io::{self, ErrorKind, IsTerminal, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use crate::halt::{Halt, Stop};
use crate::run::{Message, Request, Study, detached};

pub const MISTAKE: u8 = 1;
const OUT_OF_TIME: u8 = 3;

/// A process that a signal ends exits with this plus the signal's number.
const SIGNALLED: u8 = 128;
const CLOSED_PIPE: u8 = SIGNALLED + 13;

pub struct Console {
    /// Every message so far, in order.
    messages: Vec<Message>,
    seen: HashSet<Message>,
    is_coloured: bool,
    /// Set by a signal, and when results can no longer be written.
    ending: Arc<AtomicBool>,
    signal: Arc<AtomicUsize>,
    output_error: Option<ErrorKind>,
    is_out_of_time: bool,
}

impl Console {
    pub fn new() -> Self {
        let is_plain = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty())
            || std::env::var_os("TERM").is_some_and(|name| name == "dumb");
        Self {
            messages: Vec::new(),
            seen: HashSet::new(),
            is_coloured: io::stderr().is_terminal() && !is_plain,
            ending: Arc::default(),
            signal: Arc::default(),
            output_error: None,
            is_out_of_time: false,
        }
    }

    /// From now on Ctrl-C and SIGTERM set the signal that this gives, and no longer end the process.
    pub fn catch_signals(&self) -> Stop {
        for signal in [SIGINT, SIGTERM] {
            // Without the handlers a signal ends the process at once, which is tolerable.
            let _ = flag::register_usize(signal, self.signal.clone(), signal as usize);
            let _ = flag::register(signal, self.ending.clone());
        }
        // A file that outgrows `ulimit -f` then fails to be written, as on a full disk, and does not end the process.
        #[cfg(unix)]
        let _ = flag::register(signal_hook::consts::SIGXFSZ, Arc::default());
        Stop::default().or_when(self.ending.clone())
    }

    pub fn is_ending(&self) -> bool {
        self.ending.load(Ordering::Relaxed)
    }

    /// Writes to standard output at once, so that results stream.
    pub fn print(&mut self, text: &str) {
        if self.output_error.is_some() {
            return;
        }
        let mut output = io::stdout().lock();
        if let Err(error) = output
            .write_all(text.as_bytes())
            .and_then(|()| output.flush())
        {
            if error.kind() != ErrorKind::BrokenPipe {
                self.remark(&format!("error: cannot write the results: {error}"));
            }
            self.output_error = Some(error.kind());
            self.ending.store(true, Ordering::Relaxed);
        }
    }

    /// Writes a line to standard error. If that fails, there is nowhere left to say so.
    pub fn remark(&self, line: &str) {
        let _ = writeln!(io::stderr(), "{line}");
    }

    /// Shows a message, unless it has been shown before.
    pub fn report(&mut self, message: Message) {
        if self.seen.insert(message.clone()) {
            self.remark(&if self.is_coloured {
                format!("{}\x1b[0m\n", message.coloured())
            } else {
                format!("{message}\n")
            });
            self.messages.push(message);
        }
    }

    pub fn report_all(&mut self, messages: impl IntoIterator<Item = Message>) {
        messages
            .into_iter()
            .for_each(|message| self.report(message));
    }

    pub fn messages(&self) -> &[Message] {
        &self.messages
    }

    pub fn forget_messages(&mut self) {
        self.messages.clear();
        self.seen.clear();
    }

    /// Notes that the time limit, or a signal, cut something short.
    pub fn note_stopped(&mut self) {
        self.is_out_of_time = true;
    }

    /// Does `work` on a large stack, and reports it if that ends early.
    pub fn attempt<T: Send + 'static>(
        &mut self,
        stop: &Stop,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Option<T> {
        match detached(stop, || {}, work) {
            Ok(result) => return Some(result),
            Err(Halt::Stopped) => self.note_stopped(),
            Err(Halt::Failed(error) | Halt::Unfit(error)) => {
                self.report(Message::placeless(&error))
            }
        }
        None
    }

    /// Reads and checks the files, and reports what is wrong with them.
    pub fn open(&mut self, request: Request, stop: &Stop) -> Option<Arc<Study>> {
        let (study, messages) = self.attempt(stop, move || Study::open(request))?;
        self.report_all(messages);
        study.map(Arc::new)
    }

    pub fn exit_code(&self) -> u8 {
        match (self.signal.load(Ordering::Relaxed), self.output_error) {
            (signal @ 1.., _) => SIGNALLED + signal as u8,
            (_, Some(ErrorKind::BrokenPipe)) => CLOSED_PIPE,
            (_, Some(_)) => MISTAKE,
            _ if self.messages.iter().any(Message::is_error) => MISTAKE,
            _ if self.is_out_of_time => OUT_OF_TIME,
            _ => 0,
        }
    }
}
