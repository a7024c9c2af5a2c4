//! Compartments, species, parameters and whatever else an id in the mathematics can stand for.

use rustc_hash::FxHashMap;

use super::math::{Context, When, math_of};
use super::{Read, Reader, flag, items};
use crate::import::codes::MALFORMED;
use crate::import::names::Names;
use crate::import::term::{Budget, Head, Sign, Sort, Term};
use crate::import::text::{Text, text};
use crate::import::xml::{Element, Value};
use crate::source::{Code, Diagnostic, Span, closest};

const NOT_WHOLE: Code = Code::error(560);
const ROUNDED: Code = Code::warning(563);

/// A concentration times a size is taken for a whole number if it is off by a smaller share. Tools save about 7 digits.
const ROUNDING: f64 = 1e-6;

pub(super) struct Symbol<'a> {
    pub id: &'a str,
    pub name: String,
    pub element: Element<'a>,
    /// Whether reactions or events change it.
    pub is_state: bool,
    rule: Option<Element<'a>>,
    initial_assignment: Option<Element<'a>>,
    /// Its value now and at the start, once it is known. For a species, that is its amount.
    values: [Progress; 2],
}

#[derive(Clone, Default)]
enum Progress {
    #[default]
    Unread,
    Open,
    Known(Term),
}

impl Symbol<'_> {
    pub fn is_species(&self) -> bool {
        self.element.name() == "species"
    }

    pub fn is_reaction(&self) -> bool {
        self.element.name() == "reaction"
    }

    /// Whether anything but its own attribute gives it a value.
    pub fn is_assigned(&self) -> bool {
        self.is_state || self.rule.is_some() || self.initial_assignment.is_some()
    }

    pub fn sort(&self) -> Sort {
        if self.is_species() {
            Sort::Int
        } else {
            Sort::Real
        }
    }
}

impl<'a> Reader<'a> {
    pub(super) fn new(model: Element<'a>, is_level_2: bool) -> Read<Self> {
        let lists = [
            "listOfCompartments",
            "listOfSpecies",
            "listOfParameters",
            "listOfReactions",
        ];
        let mut elements: Vec<Element> = lists.iter().flat_map(|list| items(model, list)).collect();
        let references = items(model, "listOfReactions").flat_map(super::reactions::references);
        elements.extend(
            references
                .map(|(it, _)| it)
                .filter(|it| it.attribute("id").is_some()),
        );

        let ids: Vec<Value> = elements
            .iter()
            .map(|it| it.required("id"))
            .collect::<Read<_>>()?;
        let names = Names::words().with(ids.iter().map(|id| id.text));

        let (mut symbols, mut positions) = (Vec::new(), FxHashMap::default());
        for (element, id) in elements.into_iter().zip(ids) {
            if positions.insert(id.text, symbols.len()).is_some() {
                return Err(malformed(id, "is declared twice"));
            }
            symbols.push(Symbol {
                id: id.text,
                name: names.get(id.text).unwrap_or_default().to_owned(),
                element,
                is_state: false,
                rule: None,
                initial_assignment: None,
                values: Default::default(),
            });
        }

        Ok(Self {
            model,
            is_level_2,
            names,
            budget: Budget::default(),
            warnings: Vec::new(),
            symbols,
            positions,
            functions: super::math::functions_of(model)?,
            local_parameters: FxHashMap::default(),
            depth: 0,
            moments: Vec::new(),
            constants: Vec::new(),
            formulas: Vec::new(),
            variables: Vec::new(),
            commands: Vec::new(),
        })
    }

    pub(super) fn position(&self, id: &str, span: Span) -> Read<usize> {
        self.positions.get(id).copied().ok_or_else(|| {
            let mistake =
                Diagnostic::new(MALFORMED, format!("nothing has the id `{id}`")).at(span, "");
            match closest(id, self.symbols.iter().map(|symbol| symbol.id)) {
                Some(meant) => mistake.help(format!("did you mean `{meant}`?")),
                None => mistake,
            }
        })
    }

    /// The symbol that an attribute names as the target of an assignment.
    pub(super) fn target(&self, element: Element, attribute: &str) -> Read<usize> {
        let id = element.required(attribute)?;
        let position = self.position(id.text, id.span)?;
        match self.symbols[position].is_reaction() {
            true => Err(malformed(id, "is a reaction, so it cannot be assigned")),
            false => Ok(position),
        }
    }

    /// Finds out what gives each symbol its value, and writes the declarations.
    pub(super) fn declare_symbols(&mut self) -> Read<()> {
        for (list, attribute) in [
            ("listOfRules", "variable"),
            ("listOfInitialAssignments", "symbol"),
        ] {
            for element in items(self.model, list) {
                let position = self.target(element, attribute)?;
                let symbol = &mut self.symbols[position];
                if symbol.is_assigned() {
                    return Err(malformed(
                        element.required(attribute)?,
                        "has two assignments",
                    ));
                }

                match attribute {
                    "variable" => symbol.rule = math_of(element)?,
                    _ => symbol.initial_assignment = math_of(element)?,
                }
            }
        }

        let mut changed = self.changed_by_reactions()?;
        changed.extend(self.changed_by_events()?);
        for (position, place) in changed {
            let symbol = &mut self.symbols[position];
            if symbol.rule.is_some() || flag(symbol.element, "constant", false)? {
                let complaint = format!("changes `{}`, which is constant or has a rule", symbol.id);
                return Err(place.malformed(&complaint));
            }
            symbol.is_state = true;
        }

        for position in 0..self.symbols.len() {
            let symbol = &self.symbols[position];
            let is_reference = symbol.element.name() == "speciesReference";
            if !symbol.is_reaction() && (!is_reference || symbol.is_assigned()) {
                self.value(position, When::Now)?;
            }
        }
        Ok(())
    }

    /// What an id means in the mathematics. A species may stand for its concentration.
    pub(super) fn meaning(&mut self, position: usize, when: When) -> Read<Term> {
        let value = self.value(position, when)?;
        Ok(match self.divisor(position, when)? {
            Some(size) => value.join(Sign::Divide, size),
            None => value,
        })
    }

    /// The value to store for a symbol, if the mathematics gives `meaning` for it.
    pub(super) fn stored(&mut self, position: usize, meaning: Term, when: When) -> Read<Term> {
        Ok(match self.divisor(position, when)? {
            Some(size) => meaning.times(size),
            None => meaning,
        })
    }

    /// For a species that stands for its concentration, the size of its compartment.
    fn divisor(&mut self, position: usize, when: When) -> Read<Option<Term>> {
        let element = self.symbols[position].element;
        if !self.symbols[position].is_species() || flag(element, "hasOnlySubstanceUnits", false)? {
            return Ok(None);
        }

        let compartment = self.compartment_of(element)?;
        let dimensions = self.symbols[compartment]
            .element
            .attribute("spatialDimensions");
        match dimensions.map(Value::number).transpose()? {
            Some(0.0) => Ok(None),
            _ => self.value(compartment, when).map(Some),
        }
    }

    fn compartment_of(&self, species: Element) -> Read<usize> {
        let id = species.required("compartment")?;
        let position = self.position(id.text, id.span)?;
        match self.symbols[position].element.name() {
            "compartment" => Ok(position),
            _ => Err(malformed(id, "is no compartment")),
        }
    }

    /// The amount of a species, the rate of a reaction, or else the value. The first use declares it.
    pub(super) fn value(&mut self, position: usize, when: When) -> Read<Term> {
        let symbol = &mut self.symbols[position];
        let is_constant = !symbol.is_state && symbol.rule.is_none() && !symbol.is_reaction();
        let when = if is_constant { When::Now } else { when };

        match std::mem::replace(&mut symbol.values[when as usize], Progress::Open) {
            Progress::Unread => {}
            Progress::Open => {
                let id = symbol.element.required("id")?;
                return Err(malformed(id, "is defined in terms of itself"));
            }
            Progress::Known(term) => {
                symbol.values[when as usize] = Progress::Known(term.clone());
                return Ok(term);
            }
        }

        let term = match (symbol.is_state, when) {
            _ if is_constant => self.declare_constant(position)?,
            (true, When::Now) => self.declare_variable(position)?,
            (true, When::Start) => self.start_of_variable(position)?,
            (false, When::Now) => self.declare_formula(position)?,
            (false, When::Start) => self.definition(position, when)?,
        };
        self.symbols[position].values[when as usize] = Progress::Known(term.clone());
        Ok(term)
    }

    /// The value that its rule or its kinetic law gives.
    fn definition(&mut self, position: usize, when: When) -> Read<Term> {
        match self.symbols[position].rule {
            Some(rule) => self.assigned(position, rule, when),
            None => self.kinetic_law(self.symbols[position].element, when),
        }
    }

    pub(super) fn assigned(
        &mut self,
        position: usize,
        math: Element<'a>,
        when: When,
    ) -> Read<Term> {
        let meaning = self.whole_expression(math, &Context::global(when))?;
        self.stored(position, super::math::as_number(meaning), when)
    }

    /// The value at the start, of a symbol without a rule. `None` if the file gives none.
    fn first_value(&mut self, position: usize) -> Read<Option<Term>> {
        let Symbol {
            element,
            initial_assignment,
            ..
        } = self.symbols[position];
        if let Some(math) = initial_assignment {
            return self.assigned(position, math, When::Start).map(Some);
        }

        if let Some(concentration) = element.attribute("initialConcentration") {
            let size = self.value(self.compartment_of(element)?, When::Start)?;
            return Ok(Some(
                number(concentration)?.times(size).at(concentration.span),
            ));
        }

        let attributes = ["initialAmount", "size", "value", "stoichiometry"];
        let given = attributes.iter().find_map(|name| element.attribute(name));
        let implied = (self.is_level_2 && element.name() == "speciesReference").then(|| 1.0.into());
        Ok(given.map(number).transpose()?.or(implied))
    }

    fn declare_constant(&mut self, position: usize) -> Read<Term> {
        let value = self.first_value(position)?;
        let (name, span) = (
            self.symbols[position].name.clone(),
            self.symbols[position].element.span(),
        );
        self.add_constant(&name, value, span)
    }

    pub(super) fn add_constant(
        &mut self,
        name: &str,
        value: Option<Term>,
        span: Span,
    ) -> Read<Term> {
        let written = value
            .as_ref()
            .map(|value| self.text_of(value, Sort::Real, span))
            .transpose()?;
        let written = written.map_or(Text::default(), |value| text![" = ", value]);
        self.constants
            .push((span, text!["const double ", name, written, ";"]));

        Ok(Term::constant(name, Sort::Real).valued(value.and_then(|value| value.value)))
    }

    fn declare_formula(&mut self, position: usize) -> Read<Term> {
        let value = self.definition(position, When::Now)?;
        let symbol = &self.symbols[position];
        let span = symbol.rule.unwrap_or(symbol.element).span();

        let line = text![
            "formula ",
            &symbol.name,
            " = ",
            self.text_of(&value, value.sort, span)?,
            ";"
        ];
        self.formulas.push((span, line));
        Ok(match value.varies {
            true => Term::variable(&symbol.name, value.sort),
            false => Term::constant(&symbol.name, value.sort).valued(value.value),
        })
    }

    fn start_of_variable(&mut self, position: usize) -> Read<Term> {
        let element = self.symbols[position].element;
        let Some(start) = self.first_value(position)? else {
            return Err(element.malformed("changes over time, so it needs a value to start from"));
        };

        if !self.symbols[position].is_species() {
            return Ok(start);
        } else if start.value < Some(0.0) && start.value.is_some() {
            return Err(element.malformed("starts with a negative amount"));
        }
        let what = format!("the initial amount of `{}`", self.symbols[position].id);
        self.whole(start, &what, element.span())
    }

    fn declare_variable(&mut self, position: usize) -> Read<Term> {
        let start = self.value(position, When::Start)?;
        let symbol = &self.symbols[position];
        let (sort, span) = (symbol.sort(), symbol.element.span());

        let start = self.text_of(&start, sort, span)?;
        self.variables.push((
            span,
            text![&symbol.name, " : ", sort.word(), " init ", start, ";"],
        ));
        Ok(Term::variable(&symbol.name, sort))
    }

    pub(super) fn text_of(&self, term: &Term, sort: Sort, span: Span) -> Read<Text> {
        self.budget.visit(term, span)?;
        Ok(term.as_sort(sort))
    }

    /// A number of molecules. A constant must be whole, and any other value is rounded.
    pub(super) fn whole(&mut self, term: Term, what: &str, span: Span) -> Read<Term> {
        self.budget.visit(&term, span)?;
        match term.value {
            Some(value) if !is_count(value) => {
                let message = format!("{what} is {value:?}, which is no whole number of 32 bits");
                let mistake = Diagnostic::new(NOT_WHOLE, message).at(span, "");
                return Err(mistake.note("a stochastic model counts molecules"));
            }
            None if term.varies && !is_whole(&term) => {
                let message = format!("{what} may be a fraction, and is then rounded");
                self.warnings
                    .push(Diagnostic::new(ROUNDED, message).at(span, ""));
            }
            _ => {}
        }

        Ok(match term.literal() {
            Some(number) => number.round().into(),
            None if term.sort == Sort::Int => term,
            None => Term::function("round", [term]),
        })
    }
}

fn is_count(value: f64) -> bool {
    (value - value.round()).abs() <= ROUNDING * value.abs() && value.abs() <= f64::from(i32::MAX)
}

/// Whether a term is whole in every state, with the file's own constants.
fn is_whole(term: &Term) -> bool {
    match (&term.head, term.value) {
        (_, Some(value)) => value.fract() == 0.0,
        (Head::Sign(Sign::Plus | Sign::Minus | Sign::Times) | Head::Negate | Head::Choice, _) => {
            term.parts.iter().all(is_whole)
        }
        _ => term.sort != Sort::Real,
    }
}

/// A number as XML writes it, which may be `INF` or `NaN`.
pub(super) fn number(value: Value) -> Read<Term> {
    let number = value.text.parse().map_err(|_| value.expected("a number"))?;
    Ok(super::math::literal(number).at(value.span))
}

/// `complaint` completes a sentence that starts with the id.
fn malformed(id: Value, complaint: &str) -> Diagnostic {
    Diagnostic::new(MALFORMED, format!("`{}` {complaint}", id.text)).at(id.span, "")
}
