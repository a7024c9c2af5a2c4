//! The `seldom` command. docs/command-line.md describes it.

mod arguments;
mod check;
mod choices;
mod console;
mod convert;
mod explain;
pub mod figures;
mod flags;
mod fmt;
mod format;
mod lsp;
mod memory;
mod observe;
mod outline;
mod progress;
mod report;
mod run;
mod trace;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use arguments::{Arguments, Command};
use console::Console;
pub use format::courses;
pub use memory::Allocator;

/// Runs the command line of this process.
pub fn main() -> ExitCode {
    crate::run::spare_addresses();
    memory::prepare_last_words(&*format::printer(format::Format::Text));
    // PRISM's spelling would otherwise be read as `-c onst`.
    let words = std::env::args_os().map(|word| {
        if word == "-const" {
            "--const".into()
        } else {
            word
        }
    });
    let arguments = Arguments::parse_from(words);
    let mut console = Console::new();
    match arguments.command {
        Command::Run(arguments) => run::run(*arguments, &mut console),
        Command::Check(arguments) => check::check(&arguments, &mut console),
        Command::Explain(arguments) => explain::explain(*arguments, &mut console),
        Command::Trace(arguments) => trace::trace(*arguments, &mut console),
        Command::Observe(arguments) => observe::observe(*arguments, &mut console),
        Command::Convert { model } => convert::convert(model, &mut console),
        Command::Fmt(arguments) => fmt::fmt(arguments, &mut console),
        Command::Lsp { .. } => return lsp::lsp(&console),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "seldom", &mut script);
            console.print(&String::from_utf8_lossy(&script));
        }
    }
    ExitCode::from(console.exit_code())
}
