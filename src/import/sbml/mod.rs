//! SBML, levels 2 and 3, as a Markov chain on the species' amounts (Hucka et al., "The Systems Biology Markup Language:
//! language specification for Level 3 Version 2 Core"; Gillespie 1977).
//!
//! A kinetic law is the rate at which its reaction fires. What reactions or events change is a variable, what a rule
//! gives is a formula, and the rest are constants.

mod events;
mod math;
mod reactions;
mod symbols;
mod time;

use rustc_hash::FxHashMap;

use super::codes::UNSUPPORTED;
use super::names::Names;
use super::term::Budget;
use super::text::{Text, text};
use super::writer::Writer;
use super::xml::Element;
use crate::source::{Code, Diagnostic, Span};
use symbols::Symbol;
use time::Moment;

const NOT_CHECKED: Code = Code::warning(561);
const COUNTED_IN_UNITS: Code = Code::warning(562);

type Read<T> = Result<T, Diagnostic>;

/// A line of the translation, with the place that it comes from.
type Line = (Span, Text);

/// The lists of a model, each with the elements that it may hold.
const LISTS: [(&str, &[&str]); 12] = [
    ("listOfFunctionDefinitions", &["functionDefinition"]),
    ("listOfUnitDefinitions", &["unitDefinition"]),
    ("listOfCompartmentTypes", &["compartmentType"]),
    ("listOfSpeciesTypes", &["speciesType"]),
    ("listOfCompartments", &["compartment"]),
    ("listOfSpecies", &["species"]),
    ("listOfParameters", &["parameter"]),
    ("listOfInitialAssignments", &["initialAssignment"]),
    ("listOfRules", &["assignmentRule"]),
    ("listOfConstraints", &["constraint"]),
    ("listOfReactions", &["reaction"]),
    ("listOfEvents", &["event"]),
];

struct Reader<'a> {
    model: Element<'a>,
    is_level_2: bool,
    names: Names,
    budget: Budget,
    warnings: Vec<Diagnostic>,

    symbols: Vec<Symbol<'a>>,
    /// The position of each symbol, by its id.
    positions: FxHashMap<&'a str, usize>,
    /// The `<lambda>` of each function, and whether a call of it is being read.
    functions: FxHashMap<&'a str, (Element<'a>, bool)>,
    /// The local parameters of each reaction that has been read, by the place of its law.
    local_parameters: FxHashMap<Span, math::Bindings<'a>>,
    /// Expressions inside one another, counted on through rules and calls.
    depth: usize,
    moments: Vec<Moment>,

    constants: Vec<Line>,
    formulas: Vec<Line>,
    variables: Vec<Line>,
    commands: Vec<Line>,
}

pub fn read(root: Element, writer: &mut Writer) -> Read<()> {
    let level = root.required("level")?;
    if !matches!(level.text, "2" | "3") {
        let message = format!("SBML of level {} is not supported", level.text);
        let mistake = Diagnostic::new(UNSUPPORTED, message).at(level.span, "");
        return Err(mistake.note("Seldom reads levels 2 and 3"));
    }

    refuse_required_packages(root)?;
    holds_only(root, &["model"])?;
    let model = (root.child("model")).ok_or_else(|| root.malformed("needs a `<model>`"))?;
    holds_only(model, &LISTS.map(|(list, _)| list))?;
    for (list, items) in LISTS {
        check_list(model, list, items).map_err(explain_rules)?;
    }

    let mut reader = Reader::new(model, level.text == "2")?;
    reader.declare_symbols()?;
    reader.read_reactions()?;
    reader.read_events()?;
    reader.declare_moments();
    reader.warn_of_the_rest();
    reader.write(writer);
    Ok(())
}

/// A package that says it is required can change what the rest of the file means.
fn refuse_required_packages(root: Element) -> Read<()> {
    for attribute in root.node.attributes() {
        let is_required =
            attribute.name() == "required" && matches!(attribute.value(), "true" | "1");
        let Some(package) = attribute.namespace().filter(|_| is_required) else {
            continue;
        };

        let mut pending: Vec<Element> = root.children().collect();
        while let Some(element) = pending.pop() {
            let mut attributes = element.node.attributes();
            if element.node.tag_name().namespace() == Some(package)
                || attributes.any(|it| it.namespace() == Some(package))
            {
                let name = root.node.lookup_prefix(package).unwrap_or(package);
                let message = format!("the SBML package `{name}` is not supported");
                return Err(Diagnostic::new(UNSUPPORTED, message).at(element.span(), ""));
            }
            pending.extend(element.children());
        }
    }
    Ok(())
}

fn explain_rules(mistake: Diagnostic) -> Diagnostic {
    match mistake.message.contains("Rule>") {
        true => mistake
            .note("values change only when a reaction or an event fires, or by an assignment rule"),
        false => mistake,
    }
}

/// The children that carry meaning: no notes, no annotation, and nothing of an optional package.
fn content(parent: Element<'_>) -> impl Iterator<Item = Element<'_>> + Clone {
    let namespace = parent.node.tag_name().namespace();
    parent.children().filter(move |child| {
        let is_core = child.node.tag_name().namespace() == namespace || child.name() == "math";
        is_core && !matches!(child.name(), "notes" | "annotation")
    })
}

fn holds_only(parent: Element, known: &[&str]) -> Read<()> {
    let mut seen = Vec::new();
    for child in content(parent) {
        if !known.contains(&child.name()) {
            return Err(child.unsupported());
        } else if seen.contains(&child.name()) {
            return Err(child.malformed("stands here twice"));
        }
        seen.push(child.name());
    }
    Ok(())
}

fn check_list(parent: Element, list: &str, known: &[&str]) -> Read<()> {
    let odd = items(parent, list).find(|item| !known.contains(&item.name()));
    odd.map_or(Ok(()), |item| Err(item.unsupported()))
}

fn items<'a>(parent: Element<'a>, list: &str) -> impl Iterator<Item = Element<'a>> + use<'a> {
    let list = content(parent).find(|child| child.name() == list);
    list.into_iter().flat_map(content)
}

fn flag(element: Element, attribute: &str, default: bool) -> Read<bool> {
    (element.attribute(attribute)).map_or(Ok(default), |value| value.boolean())
}

impl Reader<'_> {
    fn warn_of_the_rest(&mut self) {
        for constraint in items(self.model, "listOfConstraints") {
            let warning = Diagnostic::new(NOT_CHECKED, "this `<constraint>` is not checked")
                .at(constraint.span(), "")
                .help("ask for the chance that it holds, with `P=? [ G<=t ... ]`");
            self.warnings.push(warning);
        }

        let of_species =
            items(self.model, "listOfSpecies").map(|it| it.attribute("substanceUnits"));
        let mut units = of_species
            .chain([self.model.attribute("substanceUnits")])
            .flatten();
        let defined = |id: &str| {
            let mut definitions = items(self.model, "listOfUnitDefinitions");
            definitions.find(|it| it.attribute("id").is_some_and(|own| own.text == id))
        };
        let is_weighed = |kind: &str| matches!(kind, "mole" | "gram" | "kilogram");
        let measures = |id: &str| {
            let mut parts = defined(id)
                .into_iter()
                .flat_map(|it| items(it, "listOfUnits"));
            is_weighed(id)
                || parts.any(|it| it.attribute("kind").is_some_and(|it| is_weighed(it.text)))
        };

        // Level 2 sets the unit for all species by defining `substance`.
        let mut asked = rustc_hash::FxHashSet::default();
        let named =
            units.find(|unit| asked.insert(unit.text) && asked.len() < 100 && measures(unit.text));
        let implied = defined("substance").filter(|_| self.is_level_2 && measures("substance"));
        if let Some(place) = named.map(|unit| unit.span).or(implied.map(Element::span)) {
            let warning = Diagnostic::new(COUNTED_IN_UNITS, "amounts are not in molecules")
                .at(
                    place,
                    "each reaction changes an amount by whole units of this",
                )
                .help("for the noise of single molecules, give amounts and rates in `item`");
            self.warnings.push(warning);
        }
    }

    fn write(mut self, writer: &mut Writer) {
        let (whole, title) = (self.model.span(), self.model.attribute("name"));
        writer.comment(
            title
                .or(self.model.attribute("id"))
                .map_or("", |it| it.text),
        );
        writer.line(whole, "ctmc");

        for lines in [&self.constants, &self.formulas] {
            writer.gap();
            write_lines(lines, writer);
        }

        let name = self.model.attribute("id").map_or("Network", |id| id.text);
        writer.gap();
        writer.block(
            whole,
            text!["module ", self.names.fresh(name)],
            "endmodule",
            |writer| {
                write_lines(&self.variables, writer);
                writer.gap();
                write_lines(&self.commands, writer);
            },
        );

        let species = || self.symbols.iter().filter(|symbol| symbol.is_species());
        let labels = Names::labels().with(species().map(|symbol| symbol.id));
        for symbol in species() {
            let (span, label) = (
                symbol.element.span(),
                labels.get(symbol.id).unwrap_or_default(),
            );
            writer.gap();
            writer.block(
                span,
                text!["rewards \"", label, "\""],
                "endrewards",
                |writer| {
                    writer.line(span, text!["true : ", &symbol.name, ";"]);
                },
            );
        }

        let changing = species()
            .find(|symbol| symbol.is_state)
            .or(species().next());
        let example = changing.map_or("AMOUNT", |symbol| &symbol.name);
        writer.advise(format!(
            "follow an amount over time with `seldom observe FILE -e {example} --at 0:1:50`, \
             or ask a question, as in `-p 'P=? [ F<=50 {example} = 0 ]'`"
        ));

        writer.remember(self.names);
        for warning in self.warnings {
            writer.report(warning);
        }
    }
}

fn write_lines(lines: &[Line], writer: &mut Writer) {
    for (span, line) in lines {
        writer.line(*span, line);
    }
}
