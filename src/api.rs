//! The library's front door: load a model, set its constants, and run it.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use crate::halt::{Halt, Stop};
use crate::run::observe::{Audience, Observation, Readings, observe};
use crate::run::{
    Case, Listener, Message, Options, Outcome, Request, Session, Setup, Study, detached,
};
use crate::source::Input;

/// A model that has been checked, with values for some of its constants.
#[derive(Clone)]
pub struct Model {
    request: Request,
    warnings: Vec<Message>,
}

/// Why a model could not be loaded or run. It displays as the command line would print it.
#[derive(Clone, PartialEq)]
#[non_exhaustive]
pub struct Error {
    /// At least one error, and the warnings that came with it.
    pub messages: Vec<Message>,
}

impl Model {
    /// Reads and checks a model file. Constants may still lack values.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::read(Input::File(path.as_ref().to_owned()))
    }

    /// Checks a model that is given as text. Messages call it `model.sel`.
    pub fn from_text(text: impl Into<String>) -> Result<Self, Error> {
        Self::read(Input::Text {
            name: "model.sel".to_owned(),
            text: text.into(),
        })
    }

    /// Adds the properties, constants and labels of a property file.
    pub fn with_property_file(self, path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::checked(Request {
            property_file: Some(Input::File(path.as_ref().to_owned())),
            ..self.request
        })
    }

    /// Gives a constant a value, in place of any that it had. As after `-c`, the value may be an expression such as
    /// `"1/6000"` or a sweep such as `"8:2:14"`. A mistake in it shows when the model is run.
    #[must_use]
    pub fn with_constant(mut self, name: &str, value: impl fmt::Display) -> Self {
        let start = format!("{name}=");
        self.request
            .constants
            .retain(|earlier| !earlier.starts_with(&start));
        self.request.constants.push(format!("{start}{value}"));
        self
    }

    /// What checking the model warned of.
    pub fn warnings(&self) -> &[Message] {
        &self.warnings
    }

    /// Answers one property, such as `P=? [ F<=10 "failed" ]`. Reaching the time limit is no error: see
    /// [`Outcome::status`]. For a sweep, use [`Model::run_all`].
    pub fn run(&self, property: &str, options: &Options) -> Result<Outcome, Error> {
        let study = open(Request {
            properties: vec![property.to_owned()],
            ..self.request.clone()
        })?;
        if let Some(excess) = study.asks_several() {
            return Err(Error {
                messages: vec![excess],
            });
        }
        Ok(answer(study, options)?.swap_remove(0))
    }

    /// Answers the given properties, or without any those of the files, for every value of the constants.
    pub fn run_all(&self, properties: &[&str], options: &Options) -> Result<Vec<Outcome>, Error> {
        let properties = properties.iter().map(|&text| text.to_owned()).collect();
        answer(
            open(Request {
                properties,
                ..self.request.clone()
            })?,
            options,
        )
    }

    /// Follows expressions over the state, such as `"q1 + q2"`, through some times by plain simulation. It gives one
    /// observation for every value of the constants. The options that choose a method or a test have no effect.
    pub fn observe(
        &self,
        expressions: &[&str],
        times: &[f64],
        options: &Options,
    ) -> Result<Vec<Observation>, Error> {
        let study = Arc::new(open(self.request.clone())?);
        let readings = Readings {
            expressions: expressions.iter().map(|&text| text.to_owned()).collect(),
            times: times.to_vec(),
        };

        let (mut collected, seed) = (Collected::default(), Setup::new(options).seed);
        observe(
            &study,
            readings,
            options,
            seed,
            &Stop::default(),
            &mut collected,
        );
        unless_errors(collected.messages).map(|_| collected.observations)
    }

    fn read(model: Input) -> Result<Self, Error> {
        Self::checked(Request {
            model,
            property_file: None,
            properties: Vec::new(),
            only: Vec::new(),
            constants: Vec::new(),
        })
    }

    fn checked(request: Request) -> Result<Self, Error> {
        let its_request = request.clone();
        let (messages, _) = on_large_stack(move || Study::check(its_request))?;
        Ok(Self {
            request,
            warnings: unless_errors(messages)?,
        })
    }
}

fn on_large_stack<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, Error> {
    detached(&Stop::default(), || {}, work).map_err(|halt| match halt {
        Halt::Failed(error) | Halt::Unfit(error) => Error {
            messages: vec![Message::placeless(&error)],
        },
        Halt::Stopped => unreachable!("nothing sets this stop signal"),
    })
}

fn unless_errors(messages: Vec<Message>) -> Result<Vec<Message>, Error> {
    if messages.iter().any(Message::is_error) {
        Err(Error { messages })
    } else {
        Ok(messages)
    }
}

fn open(request: Request) -> Result<Study, Error> {
    let (study, messages) = on_large_stack(move || Study::open(request))?;
    study.ok_or(Error { messages })
}

fn answer(study: Study, options: &Options) -> Result<Vec<Outcome>, Error> {
    let mut collected = Collected::default();
    Session::new(Arc::new(study), options, Stop::default(), &mut collected).run();
    // Warnings about the model or the checkpoint would otherwise reach nobody.
    let mut warnings = unless_errors(collected.messages)?;
    if let Some(last) = collected.outcomes.last_mut() {
        last.warnings.append(&mut warnings);
    }
    Ok(collected.outcomes)
}

#[derive(Default)]
struct Collected {
    messages: Vec<Message>,
    outcomes: Vec<Outcome>,
    observations: Vec<Observation>,
}

impl Audience for Collected {
    fn message(&mut self, message: Message) {
        Listener::message(self, message);
    }

    fn observation(&mut self, observation: Observation) {
        self.observations.push(observation);
    }
}

impl Listener for Collected {
    fn message(&mut self, message: Message) {
        if !self.messages.contains(&message) {
            self.messages.push(message);
        }
    }

    fn outcome(&mut self, outcome: Outcome, _case: Option<&Case>) {
        self.outcomes.push(outcome);
    }
}

impl fmt::Debug for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Model")
            .field("constants", &self.request.constants)
            .finish_non_exhaustive()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let texts: Vec<String> = self.messages.iter().map(Message::to_string).collect();
        f.write_str(&texts.join("\n\n"))
    }
}

/// The same as `Display`, since `unwrap` and a failing `main` show this one.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\n{self}")
    }
}

impl std::error::Error for Error {}
