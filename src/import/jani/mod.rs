//! JANI's networks of automata (Budde et al. 2017, "JANI: quantitative model and tool interaction", and jani-spec.org).
//!
//! Each element of the system becomes a module, and each synchronisation vector an action. A transient variable
//! becomes a formula for its value in a state, and a reward for its value on a step.

mod automata;
mod commands;
mod effects;
mod expression;
mod functions;
mod output;
mod paths;
mod properties;
mod rewards;
mod steps;
mod variables;

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Original;
use super::json::Json;
use super::names::Names;
use super::term::{Budget, ELEMENT_FORMULAS, Term};
use super::text::Text;
use super::writer::Writer;
use crate::source::{Diagnostic, Span};
use automata::Automaton;
use functions::Function;
use rewards::Reward;
use variables::Variable;

type Read<T> = Result<T, Diagnostic>;

/// A line of the translation, with the place that it comes from.
type Line = (Span, Text);

#[derive(Clone, Copy, PartialEq)]
enum ModelType {
    Dtmc,
    Ctmc,
    MarkovAutomaton,
}

/// What the model, or one automaton, declares.
#[derive(Default)]
struct Scope<'a> {
    values: FxHashMap<&'a str, Term>,
    functions: FxHashMap<&'a str, Function<'a>>,
}

struct Reader<'a> {
    model_type: ModelType,
    names: Names,
    budget: Budget,

    global: Scope<'a>,
    /// That of the automaton at hand.
    local: Scope<'a>,
    /// A function's parameters and the indices of array constructors, innermost last.
    bound: Vec<(&'a str, Term)>,
    /// Expressions inside one another, counted on through calls.
    depth: usize,
    /// Inside a property, the number of operators around the expression at hand.
    operators: Option<usize>,

    constants: Vec<Line>,
    formulas: Vec<Line>,
    variables: Vec<Variable>,
    /// The position of each variable, by its new name.
    positions: FxHashMap<Rc<str>, usize>,
    /// What the initial states satisfy, beside the variables' initial values.
    restrictions: Vec<Term>,
    automata: Vec<Automaton<'a>>,
    /// The variables that may change while no time passes.
    set_at_once: FxHashSet<Rc<str>>,

    rewards: Vec<Reward>,
    reward_names: Names,
    /// The name of the property at hand, which its rewards take.
    property: &'a str,
}

const MEMBERS: [&str; 13] = [
    "jani-version",
    "name",
    "metadata",
    "type",
    "features",
    "actions",
    "constants",
    "variables",
    "functions",
    "restrict-initial",
    "properties",
    "automata",
    "system",
];

pub fn read(original: Original, writer: &mut Writer) -> Read<()> {
    let model = Json::parse(original)?;
    let model_type = model_type(&model)?;
    model.holds_only(&MEMBERS)?;

    let mut reader = Reader::new(&model, model_type)?;
    reader.global.functions = functions::declared_in(&model)?;
    for constant in model.list("constants")? {
        reader.declare_constant(constant)?;
    }
    for variable in model.list("variables")? {
        reader.declare_variable(variable, None)?;
    }
    reader.restrict_initial(&model)?;
    reader.read_automata(&model)?;

    let properties = reader.read_properties(&model)?;
    let steps = reader.steps(model.required("system")?, writer)?;
    reader.write(&model, &steps, properties, writer)
}

fn model_type(model: &Json) -> Read<ModelType> {
    let version = model.required("jani-version")?;
    if !matches!(version.value, super::json::Value::Number(1.0)) {
        return Err(version.unsupported("a version of JANI other than 1"));
    }

    let written = model.required("type")?;
    match written.string()? {
        "dtmc" => Ok(ModelType::Dtmc),
        "ctmc" => Ok(ModelType::Ctmc),
        "ma" => Ok(ModelType::MarkovAutomaton),
        other => Err(written
            .unsupported(format!("the model type `{other}`"))
            .note("Seldom reads `dtmc`, `ctmc` and `ma`")),
    }
}

impl<'a> Reader<'a> {
    fn new(model: &'a Json, model_type: ModelType) -> Read<Self> {
        let declared = [model.list("constants")?, model.list("variables")?];
        let originals = declared.into_iter().flatten().map(name_of);

        // A guard that starts with `in`, right after the heading of a module, would be read as its subscript.
        let names = Names::words()
            .without(["in"])
            .without(ELEMENT_FORMULAS.map(|(_, name)| name))
            .with(originals.collect::<Read<Vec<_>>>()?);

        Ok(Self {
            model_type,
            names,
            budget: Budget::default(),
            global: Scope::default(),
            local: Scope::default(),
            bound: Vec::new(),
            depth: 0,
            operators: None,
            constants: Vec::new(),
            formulas: Vec::new(),
            variables: Vec::new(),
            positions: FxHashMap::default(),
            restrictions: Vec::new(),
            automata: Vec::new(),
            set_at_once: FxHashSet::default(),
            rewards: Vec::new(),
            reward_names: Names::labels(),
            property: "",
        })
    }
}

fn name_of(declaration: &Json) -> Read<&str> {
    declaration.required("name")?.string()
}

/// Each of a list of declarations by its name.
fn by_name<'a, T>(
    declarations: &'a [Json],
    mut value: impl FnMut(usize, &'a Json) -> T,
) -> Read<FxHashMap<&'a str, T>> {
    let mut all = FxHashMap::default();
    for (position, declaration) in declarations.iter().enumerate() {
        let name = name_of(declaration)?;
        if all.insert(name, value(position, declaration)).is_some() {
            return Err(declared_twice(declaration.required("name")?, name));
        }
    }
    Ok(all)
}

fn declared_twice(place: &Json, name: &str) -> Diagnostic {
    place.malformed(format!("`{name}` is declared twice"))
}

/// What a name refers to. `noun` says what it should be.
fn look_up<'m, T>(known: &'m FxHashMap<&str, T>, name: &Json, noun: &str) -> Read<&'m T> {
    let text = name.string()?;
    known
        .get(text)
        .ok_or_else(|| unknown(name, text, noun, known.keys().copied()))
}

fn unknown<'n>(
    place: &Json,
    name: &str,
    noun: &str,
    known: impl Iterator<Item = &'n str>,
) -> Diagnostic {
    let mistake = place.malformed(format!("there is no {noun} `{name}`"));
    match crate::source::closest(name, known) {
        Some(meant) => mistake.help(format!("did you mean `{meant}`?")),
        None => mistake,
    }
}
