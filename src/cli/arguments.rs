//! The commands and their options.

use std::path::PathBuf;

use clap::error::ErrorKind;
use clap::{Args, CommandFactory, Parser, Subcommand, ValueHint};

use super::fmt::FmtArguments;
use super::format::Format;
use super::observe::ObserveArguments;
use super::trace::TraceArguments;
use crate::jit::Listing;
use crate::run::{Options, Request};
use crate::source::Input;

/// Finds the chance of events that are too rare to simulate plainly
#[derive(Parser)]
#[command(
    name = "seldom",
    version,
    after_help = "Example:\n  seldom run examples/tandem.sel"
)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Answer a model's properties
    #[command(after_help = "Examples:
  seldom run examples/tandem.sel
  seldom run queue.sm -p 'P=? [ F<=100 \"full\" ]' --rel-error 1%
  seldom run queue.sm queue.props --only overflow -c cap=8:2:14 --format csv")]
    Run(Box<RunArguments>),

    /// Report every mistake in a model; constants may lack values
    #[command(
        after_help = "Examples:\n  seldom check examples/tandem.sel\n  seldom check queue.sm queue.props --watch"
    )]
    Check(CheckArguments),

    /// Show the flat model and the method that a run would use, or explain an error code
    #[command(
        after_help = "Examples:\n  seldom explain examples/tandem.sel --method simulate\n  seldom explain E0021"
    )]
    Explain(Box<ExplainArguments>),

    /// Print one path; with a property, a typical one that reaches its goal, and the goal's causes
    #[command(
        after_help = "Examples:\n  seldom trace examples/tandem.sel --steps 20\n  seldom trace examples/dds.sel --only unreliability"
    )]
    Trace(Box<TraceArguments>),

    /// Show how values develop over time: their means, spreads, quantiles and histograms
    #[command(
        after_help = "Examples:\n  seldom observe cell.xml -e mRNA -e protein --at 0:5:50\n  seldom observe queue.sm -e 'q1 + q2' --at 100 --histogram"
    )]
    Observe(Box<ObserveArguments>),

    /// Print a model of another tool's format in Seldom's language
    #[command(after_help = "Example:\n  seldom convert plant.dft > plant.sel")]
    Convert {
        /// A Galileo, Open-PSA, JANI or SBML file
        #[arg(value_hint = ValueHint::FilePath)]
        model: PathBuf,
    },

    /// Give models the standard layout
    #[command(
        after_help = "Examples:\n  seldom fmt queue.sm queue.props\n  seldom fmt --check examples"
    )]
    Fmt(FmtArguments),

    /// Serve an editor on standard input and output
    #[command(after_help = "Example:\n  seldom lsp")]
    Lsp {
        /// Some editors add this
        #[arg(long, hide = true)]
        stdio: bool,
    },

    /// Print a script that completes commands in a shell
    #[command(
        after_help = "Example:\n  seldom completions bash > ~/.local/share/bash-completion/completions/seldom"
    )]
    Completions { shell: clap_complete::Shell },
}

/// A model, its properties and its constants.
#[derive(Args)]
pub struct Subject {
    /// The model: a Seldom, PRISM, FIG, Galileo, Open-PSA, JANI or SBML file
    #[arg(value_hint = ValueHint::FilePath)]
    pub model: PathBuf,
    /// A file of properties
    #[arg(value_hint = ValueHint::FilePath)]
    pub props: Option<PathBuf>,
    /// A property, in place of those in the files; may be repeated
    #[arg(short, long, value_name = "TEXT", allow_hyphen_values = true)]
    pub property: Vec<String>,
    /// One property of the files, by name or by number from 1; may be repeated
    #[arg(long, value_name = "NAME")]
    pub only: Vec<String>,
    /// Constants, as in N=5,rate=1/6000; N=8:2:14 or N=3,5,8 tries each value
    #[arg(short, long = "const", value_name = "NAME=VALUE")]
    pub constants: Vec<String>,
}

#[derive(Args)]
pub struct RunArguments {
    #[command(flatten)]
    pub subject: Subject,
    /// How to print the results
    #[arg(long, value_enum, default_value_t)]
    pub format: Format,
    /// Also write one page with the results, their plots and the causes of the failure
    #[arg(long, value_name = "FILE.html", value_hint = ValueHint::FilePath)]
    pub report: Option<PathBuf>,
    #[command(flatten)]
    pub options: Options,
}

#[derive(Args)]
pub struct CheckArguments {
    #[command(flatten)]
    pub subject: Subject,
    /// How to print the findings
    #[arg(long, value_enum, default_value_t)]
    pub format: Format,
    /// Check again whenever one of the files changes, until Ctrl-C
    #[arg(long)]
    pub watch: bool,
}

#[derive(Args)]
#[command(mut_args(|arg| if arg.get_id() == "model" { arg.help("The model, or an error code such as E0021") } else { arg }))]
pub struct ExplainArguments {
    #[command(flatten)]
    pub subject: Subject,
    /// Print the compiled code instead
    #[arg(long, value_enum, value_name = "FORM")]
    pub emit: Option<Listing>,
    #[command(flatten)]
    pub options: Options,
}

impl Subject {
    pub fn request(&self) -> Request {
        Request {
            model: Input::File(self.model.clone()),
            property_file: self.props.clone().map(Input::File),
            properties: self.property.clone(),
            only: self.only.clone(),
            constants: self.constants.clone(),
        }
    }
}

/// Ends the process as for any other wrong usage, if an option is out of its range.
pub fn check_usage(command: &str, options: &Options) {
    if let Err(mistake) = options.check() {
        let mut whole = Arguments::command();
        whole.build();
        whole
            .find_subcommand(command)
            .cloned()
            .unwrap_or(whole)
            .error(ErrorKind::ValueValidation, mistake)
            .exit();
    }
}
