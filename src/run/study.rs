//! What the user asked about: a model, some of its properties, and values for its constants.

use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::codes::{BAD_OPTION, NO_PROPERTY};
use super::outcome::constants_text;
use super::sweep::Sweep;
use super::{Message, Options, advice};
use crate::analysis;
use crate::check::{Loose, Program, Setting};
use crate::halt::{Halt, Stop};
use crate::import::left_out;
use crate::jit::Seed;
use crate::lower::{self, Constant, Lowered};
use crate::method::{self, Choices, Composition, Estimator, Importance, Job, Plan, SharedPaths};
use crate::model::{Expr, Model, Property, number};
use crate::source::{Diagnostic, Disk, Input, Sources, closest};

#[derive(Clone)]
pub struct Request {
    pub model: Input,
    pub property_file: Option<Input>,
    /// `-p`
    pub properties: Vec<String>,
    /// `--only`
    pub only: Vec<String>,
    /// `-c`
    pub constants: Vec<String>,
}

/// A request that was read and checked. Its methods recurse over the model, so call them on a large stack.
pub struct Study {
    pub program: Program,
    /// Positions in `program.properties()`.
    pub selected: Vec<usize>,
    pub sweep: Sweep,
    /// Why some properties that the request takes in have no translation.
    refused: Vec<Diagnostic>,
}

/// The model for one value of each constant, with some expressions over its state.
pub struct Observed {
    pub model: Arc<Model>,
    pub values: Vec<Expr>,
    /// Holds the texts that spans point into.
    pub sources: Sources,
}

/// The model for one value of each constant.
pub struct Point {
    /// `None` if `messages` holds an error.
    pub model: Option<Arc<Model>>,
    pub messages: Vec<Message>,
    /// One for each selected property, or `None` where `messages` says what is wrong with it.
    pub cases: Vec<Option<Case>>,
}

/// One property at one point.
#[derive(Clone)]
pub struct Case {
    pub property: Arc<Property>,
    pub choices: Choices,
    pub constants: Vec<(String, String)>,
    /// Holds the texts that spans point into.
    program: Arc<Program>,
    /// All properties of the point.
    shared_paths: Arc<SharedPaths>,
    is_swept: bool,
}

/// All that preparation depends on beside the case. A checkpoint and the other ranks take it over.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Setup {
    pub seed: u64,
    pub memory: usize,
    pub precision_hint: f64,
    pub tolerance: f64,
    pub samples: Option<u64>,
}

impl Setup {
    pub fn new(options: &Options) -> Self {
        // A short seed is easy to copy, and survives a JSON reader that has only floats.
        let seed = options
            .seed
            .unwrap_or_else(|| rand::random_range(1..1_000_000_000));
        Self {
            seed,
            memory: super::machine::memory_budget(),
            precision_hint: options.precision_hint(),
            tolerance: options.abs_error.unwrap_or(0.0),
            samples: options.samples,
        }
    }
}

impl Study {
    /// Reads the files for a run. The study is `None` if they hold an error.
    pub fn open(request: Request) -> (Option<Self>, Vec<Message>) {
        let (study, found) = Self::read(request);
        if found.iter().any(Diagnostic::is_error) {
            // No run follows, so the mistakes that lowering would find are reported in the same go.
            return (None, study.vet(found));
        }
        let messages = Message::all(&found, &study.program.sources);
        (Some(study), messages)
    }

    /// Every mistake that shows while constants may lack values, and the files that were read.
    pub fn check(request: Request) -> (Vec<Message>, Vec<PathBuf>) {
        let (study, mut found) = Self::read(request);
        found.extend(study.refused.iter().map(left_out));
        (
            study.vet(found),
            study
                .program
                .sources
                .iter()
                .filter_map(|(_, file)| file.path.clone())
                .collect(),
        )
    }

    fn read(request: Request) -> (Self, Vec<Diagnostic>) {
        let mut program = Program::load(request.model, request.property_file, &Disk);
        let mut found = program.diagnostics.clone();
        let in_files = program.properties().len();
        let is_narrowed = !request.only.is_empty() || !request.properties.is_empty();
        let mut selected: Vec<usize> = if is_narrowed {
            Vec::new()
        } else {
            (0..in_files).collect()
        };
        let taken_in = refused_properties(&program).filter(|_| !is_narrowed);
        let refused = taken_in.map(|(_, reason)| reason.clone()).collect();
        if !program.has_errors() {
            for wanted in &request.only {
                match find_property(&program, wanted) {
                    Ok(index) => selected.push(index),
                    Err(missing) => found.push(missing),
                }
            }
        }
        for text in &request.properties {
            match program.add_properties(text) {
                Ok(added) => selected.extend(added),
                Err(mistakes) => found.extend(mistakes),
            }
        }
        found.extend(
            program
                .diagnostics
                .iter()
                .filter(|later| !found.contains(later))
                .cloned()
                .collect::<Vec<_>>(),
        );
        let sweep = Sweep::parse(&request.constants).unwrap_or_else(|mistake| {
            found.push(mistake);
            Sweep::default()
        });
        (
            Self {
                program,
                selected,
                sweep,
                refused,
            },
            found,
        )
    }

    /// Adds what lowering finds at the first point.
    fn vet(&self, mut found: Vec<Diagnostic>) -> Vec<Message> {
        let mut program = self.program.clone();
        let settings = settings(&mut program, &self.sweep.point(0), &mut found);
        Message::all(&analysis::vet(&program, &settings, found), &program.sources)
    }

    /// The error to give if there is nothing to answer, or a property that was asked for is missing.
    pub fn lacks_properties(&self) -> Option<Message> {
        if let Some(reason) = self.refused.first() {
            let reason = reason
                .clone()
                .help("`--only` picks the file's other properties");
            return Some(Message::new(&reason, &self.program.sources));
        }

        let mut translations = self.program.sources.translations();
        let advice = translations.find_map(|translation| translation.advice.as_deref());
        let lack = Diagnostic::new(NO_PROPERTY, "there is no property to answer")
            .help(advice.unwrap_or("give one, as in `-p 'P=? [ F<=10 \"failed\" ]'`, or name a property file after the model"));
        self.selected.is_empty().then(|| Message::placeless(&lack))
    }

    /// The error to give if one answer is wanted, and there are more.
    pub fn asks_several(&self) -> Option<Message> {
        let excess = Diagnostic::new(
            BAD_OPTION,
            "`run` gives one outcome, but a sweep or several properties give more",
        )
        .help("use `run_all`");
        (self.selected.len() > 1 || self.sweep.points() > 1).then(|| Message::placeless(&excess))
    }

    pub fn point(&self, index: u64, options: &Options) -> Point {
        let mut program = self.program.clone();
        let mut constants = self.sweep.point(index);
        let mut found = Vec::new();
        let settings = settings(&mut program, &constants, &mut found);
        let lowered = match found
            .is_empty()
            .then(|| self.lower(&mut program, &settings, options, &mut constants, &mut found))
        {
            Some(Ok(lowered)) => Some(lowered),
            Some(Err(mistakes)) => {
                found.extend(mistakes);
                None
            }
            None => None,
        };
        let (program, is_swept) = (Arc::new(program), self.sweep.points() > 1);
        let messages = found
            .iter()
            .map(|diagnostic| locate(diagnostic, &program, &constants, is_swept))
            .collect();
        let Some((model, choices, properties)) = lowered else {
            return Point {
                model: None,
                messages,
                cases: Vec::new(),
            };
        };
        let shared_paths = Arc::new(SharedPaths::new(
            properties.iter().flatten().cloned().collect(),
        ));
        let case = |property: Arc<Property>| Case {
            choices: Choices {
                method: options.method_for(&property),
                ..choices.clone()
            },
            property,
            shared_paths: shared_paths.clone(),
            constants: constants.clone(),
            program: program.clone(),
            is_swept,
        };
        let cases = properties
            .into_iter()
            .map(|property| property.map(case))
            .collect();
        Point {
            model: Some(model),
            messages,
            cases,
        }
    }

    /// The first is `None` if the messages hold an error.
    pub fn observed(&self, index: u64, texts: &[String]) -> (Option<Observed>, Vec<Message>) {
        let (mut program, constants) = (self.program.clone(), self.sweep.point(index));
        let mut found = Vec::new();
        let settings = settings(&mut program, &constants, &mut found);

        let mut read = |text: &String| {
            program
                .expression("-e", text)
                .map_err(|it| found.extend(it))
        };
        let written: Vec<Loose> = texts.iter().filter_map(|text| read(text).ok()).collect();
        let lower = || {
            let mut lowered = lower::lower(&program, &settings)?;
            let values = written.iter().map(|loose| lowered.finite_expression(loose));
            let values = values.collect::<Result<Vec<Expr>, _>>()?;
            Ok::<_, Vec<Diagnostic>>((lowered.model, values, lowered.warnings))
        };

        let lowered = found
            .is_empty()
            .then(lower)
            .and_then(|it| it.map_err(|it| found.extend(it)).ok());
        let observed = lowered.map(|(model, values, warnings)| {
            found.extend(analysis::inspect(&model).into_iter().chain(warnings));
            if program.sources.translations().any(|it| it.has_choices) {
                super::choices::warn(&model, &mut found);
            }

            let sources = program.sources.clone();
            Observed {
                model,
                values,
                sources,
            }
        });

        let is_swept = self.sweep.points() > 1;
        let messages = found
            .iter()
            .map(|it| locate(it, &program, &constants, is_swept));
        let is_sound = !found.iter().any(Diagnostic::is_error);
        (observed.filter(|_| is_sound), messages.collect())
    }

    /// Lowers the model once for all properties, and replaces the constants' texts by their values.
    fn lower(
        &self,
        program: &mut Program,
        settings: &[Setting],
        options: &Options,
        constants: &mut [(String, String)],
        found: &mut Vec<Diagnostic>,
    ) -> Result<Flat, Vec<Diagnostic>> {
        let named_importance = options.importance.as_deref().and_then(named_importance);
        let named_composition = options.compose.as_deref().and_then(named_composition);
        let importance = options
            .importance
            .as_deref()
            .filter(|_| named_importance.is_none());
        let importance = importance
            .map(|text| program.expression("--importance", text))
            .transpose()?;
        let composition = options
            .compose
            .as_deref()
            .filter(|_| named_composition.is_none());
        let composition = composition
            .map(|text| program.composition(text))
            .transpose()?;

        let mut lowered: Lowered = lower::lower(program, settings)?;
        for (name, text) in constants {
            match lowered
                .settings
                .iter()
                .find(|(set, _)| set == name)
                .map(|(_, value)| value)
            {
                Some(Constant::Int(value)) => *text = value.to_string(),
                Some(Constant::Real(value)) if value.fract() == 0.0 => *text = number(*value),
                Some(Constant::Real(value)) => *text = format!("{value:?}"),
                Some(Constant::Bool(value)) => *text = value.to_string(),
                None => {}
            }
        }
        let importance = importance
            .map(|loose| lowered.expression(&loose))
            .transpose()?;
        let composition = composition
            .map(|loose| lowered.composition(&loose))
            .transpose()?;
        let choices = Choices {
            method: options.method,
            guide: options.guide.clone(),
            variant: options.variant.clone(),
            max_states: options
                .max_states
                .map(|states| usize::try_from(states).unwrap_or(usize::MAX)),
            importance: importance.map(Importance::Expression).or(named_importance),
            compose: composition
                .map(Composition::Expression)
                .or(named_composition),
            split: options.split,
            needs_yes_no: options.needs_yes_no(),
        };
        let findings = analysis::inspect(&lowered.model);
        if findings.iter().any(Diagnostic::is_error) {
            return Err(findings);
        }
        found.extend(findings);
        let mut model_with_rates = None;
        let property = |&index: &usize| {
            let mut property = lowered
                .property(index)
                .map_err(|mistakes| found.extend(mistakes))
                .ok()?;
            if Arc::ptr_eq(&property.model, &lowered.model) {
                property.model = model_with_rates
                    .get_or_insert_with(|| analysis::with_rates(&property).model)
                    .clone();
            }
            Some(Arc::new(analysis::with_rates(&property)))
        };
        let mut properties: Vec<_> = self.selected.iter().map(property).collect();
        if program.sources.translations().any(|it| it.has_choices) {
            super::choices::judge(&lowered.model, &mut properties, found);
        }
        found.extend(lowered.warnings.iter().cloned());
        let sound: Vec<&Property> = properties.iter().flatten().map(Arc::as_ref).collect();
        found.extend(advice::warnings(options, &sound));
        Ok((lowered.model.clone(), choices, properties))
    }
}

type Flat = (Arc<Model>, Choices, Vec<Option<Arc<Property>>>);

impl Case {
    pub fn job<'a>(&'a self, setup: Setup, threads: usize, stop: &'a Stop) -> Job<'a> {
        let job = Job::new(
            &self.property,
            Seed::new(setup.seed).named("preparation"),
            stop,
        );
        Job {
            choices: self.choices.clone(),
            threads,
            memory: setup.memory,
            precision: setup.precision_hint,
            tolerance: setup.tolerance,
            ..job
        }
    }

    /// Does all that comes before the first sample, on a thread of its own. `tick` is called meanwhile.
    pub fn prepare(
        &self,
        setup: Setup,
        threads: usize,
        stop: &Stop,
        tick: impl FnMut(),
    ) -> Result<Plan, Halt> {
        let (case, its_stop) = (self.clone(), stop.clone());
        super::detached(stop, tick, move || {
            let job = case.job(setup, threads, &its_stop);
            let mut plan = method::prepare(&job)?;
            if let Plan::Estimated(estimators) = &mut plan {
                for estimator in estimators {
                    if let Estimator::Sampled(sampler) = estimator {
                        // Stopping may have cut the choice of the method short, and then no checkpoint or rank would match.
                        job.stop.check()?;
                        case.shared_paths.join(&job, sampler, setup.samples)?;
                    }
                }
            }
            Ok(plan)
        })?
    }

    pub fn sources(&self) -> &Sources {
        &self.program.sources
    }

    /// The conditions that have a name. This lowers the case again, so that a run which needs none pays nothing.
    pub fn conditions(&self) -> Vec<(String, Expr)> {
        let mut program = Program::clone(&self.program);
        let settings = settings(&mut program, &self.constants, &mut Vec::new());
        let find = || {
            let mut lowered = lower::lower(&program, &settings).ok()?;
            lowered
                .property(
                    program
                        .properties()
                        .iter()
                        .position(|entry| entry.span == self.property.span)?,
                )
                .ok()?;
            Some(lowered.conditions())
        };
        find().unwrap_or_default()
    }

    pub fn message(&self, diagnostic: &Diagnostic) -> Message {
        locate(diagnostic, &self.program, &self.constants, self.is_swept)
    }
}

/// An error in a sweep names its point.
fn locate(
    diagnostic: &Diagnostic,
    program: &Program,
    constants: &[(String, String)],
    is_swept: bool,
) -> Message {
    if is_swept && diagnostic.is_error() {
        return Message::new(
            &diagnostic
                .clone()
                .note(format!("with {}", constants_text(constants))),
            &program.sources,
        );
    }
    Message::new(diagnostic, &program.sources)
}

fn settings(
    program: &mut Program,
    constants: &[(String, String)],
    found: &mut Vec<Diagnostic>,
) -> Vec<Setting> {
    let setting = |(name, text): &(String, String)| {
        program
            .setting(name, text)
            .map_err(|mistakes| found.extend(mistakes))
            .ok()
    };
    constants.iter().filter_map(setting).collect()
}

/// The properties of a file in another format that have no translation.
fn refused_properties(program: &Program) -> impl Iterator<Item = &(String, Diagnostic)> {
    program.sources.translations().flat_map(|it| &it.refused)
}

fn find_property(program: &Program, wanted: &str) -> Result<usize, Diagnostic> {
    let properties = program.properties();
    let wanted = wanted.trim_matches('"');
    if let Some((_, reason)) = refused_properties(program).find(|(name, _)| name == wanted) {
        return Err(reason.clone());
    }

    let by_name = properties
        .iter()
        .position(|property| property.name.as_deref() == Some(wanted));
    let by_number = || {
        wanted
            .parse::<usize>()
            .ok()?
            .checked_sub(1)
            .filter(|&index| index < properties.len())
    };
    by_name.or_else(by_number).ok_or_else(|| {
        let names: Vec<&str> = properties
            .iter()
            .filter_map(|property| property.name.as_deref())
            .collect();
        let help = match closest(wanted, names.iter().copied()) {
            Some(name) => format!("did you mean `{name}`?"),
            None if !names.is_empty() => {
                format!(
                    "take one of {}, or a number from 1 to {}",
                    names.join(", "),
                    properties.len()
                )
            }
            None if properties.is_empty() => {
                "they hold no property at all; give one with `-p`".to_owned()
            }
            None => format!("take a number from 1 to {}", properties.len()),
        };
        Diagnostic::new(
            NO_PROPERTY,
            format!("the files hold no property `{wanted}`"),
        )
        .help(help)
    })
}

fn named_importance(text: &str) -> Option<Importance> {
    match text {
        "compositional" => Some(Importance::Compositional),
        "monolithic" => Some(Importance::Monolithic),
        _ => None,
    }
}

fn named_composition(text: &str) -> Option<Composition> {
    match text {
        "sum" => Some(Composition::Sum),
        "max" => Some(Composition::Max),
        "product" => Some(Composition::Product),
        "max-sum" => Some(Composition::MaxSum),
        "sum-product" => Some(Composition::SumProduct),
        _ => None,
    }
}
