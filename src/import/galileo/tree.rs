//! Statements to a tree whose names are resolved, and which keeps the format's rules.

use rustc_hash::{FxHashMap, FxHashSet};

use super::TOOLS_DIFFER;
use super::event::{Event, Law, MOST_PHASES};
use super::syntax::{Statement, Word, missing_semicolon};
use super::value::{Parameters, Range, Value, whole};
use crate::import::codes::MALFORMED;
use crate::import::fault_tree::{acyclic, defined_twice, marks, reversed, undefined};
use crate::import::names::Names;
use crate::import::writer::Writer;
use crate::source::{Diagnostic, Span};

/// Elements are known by their positions.
pub struct Tree<'a> {
    pub elements: Vec<Element<'a>>,
    pub top: usize,
    /// The new name of each, and its place.
    pub parameters: Vec<(String, Span)>,
    /// For each element, the gates that have it as an input.
    pub parents: Vec<Vec<usize>>,
    /// For each element, the spare gates that have it as an input, and where.
    pub claimants: Vec<Vec<(usize, usize)>>,
    /// For each element, the dependencies that it is a dependent of.
    pub dependencies: Vec<Vec<usize>>,
    /// For each element, the inspections that list it.
    pub inspections: Vec<Vec<usize>>,
    /// Each gate comes after its inputs.
    pub order: Vec<usize>,
    pub has_repair: bool,
}

pub struct Element<'a> {
    pub name: Word<'a>,
    /// The whole statement.
    pub span: Span,
    pub kind: Kind,
    /// Events and gates only.
    pub inputs: Vec<usize>,
}

pub enum Kind {
    Event(Box<Event>),
    And,
    Or,
    AtLeast(usize),
    PriorityAnd(Tie),
    PriorityOr(Tie),
    Spare {
        is_cold: bool,
    },
    /// The first input is the trigger. The probability is absent if it is 1.
    Dependency(Option<Value>),
    Sequence,
    Mutex,
    /// Comes after a number of exponential phases with this rate.
    RandomInspection(usize, Value),
    /// Comes with this period.
    PeriodicInspection(Value),
}

/// What a priority gate makes of inputs that fail in one step.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tie {
    Unstated,
    Inclusive,
    Exclusive,
}

impl Kind {
    /// Whether it is an event or a gate, and so can fail.
    pub fn has_output(&self) -> bool {
        !matches!(self, Self::Dependency(_)) && !self.is_restriction() && !self.is_inspection()
    }

    pub fn is_restriction(&self) -> bool {
        matches!(self, Self::Sequence | Self::Mutex)
    }

    pub fn is_inspection(&self) -> bool {
        matches!(
            self,
            Self::RandomInspection(..) | Self::PeriodicInspection(_)
        )
    }

    pub fn is_spare(&self) -> bool {
        matches!(self, Self::Spare { .. })
    }
}

impl Element<'_> {
    pub fn event(&self) -> Option<&Event> {
        match &self.kind {
            Kind::Event(event) => Some(event),
            _ => None,
        }
    }

    /// The inputs, if this is a gate.
    pub fn children(&self) -> &[usize] {
        if self.kind.has_output() {
            &self.inputs
        } else {
            &[]
        }
    }
}

impl<'a> Tree<'a> {
    /// The tree is fit for use only if no error was reported to the writer.
    pub fn of(
        statements: &[Statement<'a>],
        file: Span,
        writer: &mut Writer,
    ) -> Result<(Self, Names), Diagnostic> {
        let mut top: Option<Word> = None;
        let (mut parameters, mut definitions) = (Vec::new(), Vec::new());
        for statement in statements {
            match statement[..] {
                [keyword, name] if keyword.is("toplevel") => {
                    if let Some(first) = top.replace(name) {
                        return Err(defined_twice("toplevel", name.span, first.span));
                    }
                }
                [keyword, name] if keyword.is("param") => parameters.push(name),
                [keyword, name, ..] if keyword.is("toplevel") || keyword.is("param") => {
                    return Err(missing_semicolon(name));
                }
                _ => definitions.push(&statement[..]),
            }
        }
        let top = top.ok_or_else(|| {
            let mut pairs = definitions.iter().flat_map(|words| words.windows(2));
            if let Some(pair) = pairs.find(|pair| pair[1].is("toplevel")) {
                return missing_semicolon(pair[0]).help("a title or a remark starts with `//`");
            }

            Diagnostic::new(MALFORMED, "the file names no top event")
                .at(file, "")
                .help("start it with a line such as: toplevel \"System\";")
        })?;

        let element_names = || definitions.iter().map(|statement| statement[0]);
        let positions = positions_of(element_names().collect())?;
        positions_of(parameters.clone())?;

        let all_names = element_names().chain(parameters.iter().copied());
        let mut names = Names::words()
            .without(["at_least"])
            .with(all_names.map(|name| name.text));
        let mut new_name = |name: &'a str| match names.get(name) {
            Some(own) if !positions.contains_key(name) => (name, own.to_owned()),
            _ => (name, names.fresh(name)),
        };
        let reader = Reader {
            parameters: parameters.iter().map(|it| new_name(it.text)).collect(),
            positions,
        };

        let mut tree = Self {
            elements: writer.all(definitions.iter().map(|it| reader.element(it)))?,
            top: reader.position(top)?,
            parameters: Vec::from_iter(
                parameters
                    .iter()
                    .map(|it| (reader.parameters[it.text].clone(), it.span)),
            ),
            parents: Vec::new(),
            claimants: Vec::new(),
            dependencies: Vec::new(),
            inspections: Vec::new(),
            order: Vec::new(),
            has_repair: false,
        };
        tree.give_sequences_outputs(writer);
        tree.drop_dummy_inputs(writer);
        tree.connect()?;
        tree.check(top, writer);
        Ok((tree, names))
    }

    pub fn ids(&self) -> std::ops::Range<usize> {
        0..self.elements.len()
    }

    /// For each element, whether it is an input of one of the given ones, or lies below such an input.
    pub fn below(&self, is_given: impl Fn(&Element) -> bool) -> Vec<bool> {
        let given = self.elements.iter().filter(|element| is_given(element));
        let mut is_below = marks(self.elements.len(), given.flat_map(|it| it.inputs.clone()));

        for &id in self.order.iter().rev() {
            for &child in self.elements[id].children() {
                is_below[child] |= is_below[id];
            }
        }
        is_below
    }

    /// In DFTCalc a sequence over events of its own is a gate, which fails with the last of them.
    fn give_sequences_outputs(&mut self, writer: &mut Writer) {
        let children = self.elements.iter().flat_map(|it| it.children().to_vec());
        let is_used = marks(self.elements.len(), children.chain([self.top]));

        for id in self.ids() {
            let Element {
                name,
                span,
                ref kind,
                ref inputs,
            } = self.elements[id];
            if !matches!(kind, Kind::Sequence) || !is_used[id] {
                continue;
            }

            let is_gate = id == self.top || inputs.iter().all(|&input| !is_used[input]);
            let reading = match is_gate {
                true => {
                    "its inputs feed no other gate, so it fails once they all have, as in DFTCalc; Storm ignores it there"
                }
                false => {
                    "its inputs feed other gates too, so it only restricts their order, as in Storm; DFTCalc lets it fail"
                }
            };
            if id != self.top {
                let message = format!(
                    "the tools differ on the sequence `{}` as an input of a gate",
                    name.text
                );
                writer.report(
                    Diagnostic::new(TOOLS_DIFFER, message)
                        .at(span, "")
                        .note(reading),
                );
            }

            if is_gate {
                let inputs = inputs.clone();
                let kind = std::mem::replace(&mut self.elements[id].kind, Kind::And);
                self.elements.push(Element {
                    name,
                    span,
                    kind,
                    inputs,
                });
            }
        }
    }

    /// Drawings hang dependencies and restrictions under gates, where they mean nothing.
    fn drop_dummy_inputs(&mut self, writer: &mut Writer) {
        let has_output: Vec<bool> = self
            .elements
            .iter()
            .map(|it| it.kind.has_output())
            .collect();

        for element in &mut self.elements {
            if !element.kind.has_output() && element.inputs.iter().any(|&it| !has_output[it]) {
                let message = format!(
                    "the inputs of `{}` must be events or gates",
                    element.name.text
                );
                writer.report(element.name.malformed(message));
            }
            element.inputs.retain(|&input| has_output[input]);
        }
    }

    fn connect(&mut self) -> Result<(), Diagnostic> {
        let edges = |inputs_of: for<'e> fn(&'e Element) -> &'e [usize]| -> Vec<Vec<usize>> {
            let elements = self.elements.iter();
            elements.map(|it| inputs_of(it).to_vec()).collect()
        };
        let children = edges(|element| element.children());
        let dependents = edges(|element| match element.kind {
            Kind::Dependency(_) => element.inputs.get(1..).unwrap_or_default(),
            _ => &[],
        });
        let inspected = edges(|element| match element.kind.is_inspection() {
            true => &element.inputs,
            false => &[],
        });

        let describe = |id: usize| (self.elements[id].name.text, self.elements[id].name.span);
        self.order = acyclic(&children, describe)?;

        let users = |edges: &[Vec<usize>]| {
            let mut users = reversed(edges);
            users.iter_mut().for_each(Vec::dedup);
            users
        };
        self.parents = users(&children);
        self.dependencies = users(&dependents);
        self.inspections = users(&inspected);
        self.has_repair = self.ids().any(|id| self.is_repaired(id));

        self.claimants = vec![Vec::new(); self.elements.len()];
        for gate in self.ids().filter(|&id| self.elements[id].kind.is_spare()) {
            for (position, &input) in self.elements[gate].inputs.iter().enumerate() {
                self.claimants[input].push((gate, position));
            }
        }
        Ok(())
    }

    /// Whether this is an event that can recover.
    pub fn is_repaired(&self, id: usize) -> bool {
        let event = self.elements[id].event();
        event.is_some_and(|it| it.repair.is_some() || !self.inspections[id].is_empty())
    }

    fn check(&self, top: Word, writer: &mut Writer) {
        if !self.elements[self.top].kind.has_output() {
            writer.report(top.malformed("the top event must be an event or a gate"));
        }

        let mut primaries = FxHashMap::default();
        for (id, element) in self.elements.iter().enumerate() {
            if let Err(mistake) = self.check_element(id) {
                writer.report(mistake);
            } else if element.kind.is_spare()
                && let Some(first) = primaries.insert(element.inputs[0], element.span)
            {
                let primary = self.elements[element.inputs[0]].name.text;
                let message = format!("`{primary}` is the first input of two spare gates");
                writer.report(element.name.malformed(message).at(first, "and of this one"));
            }
        }
    }

    fn check_element(&self, id: usize) -> Result<(), Diagnostic> {
        let Element {
            name, kind, inputs, ..
        } = &self.elements[id];

        let (least, noun) = match kind {
            Kind::Event(_) => (0, ""),
            Kind::AtLeast(needed @ 2..) => (*needed, "inputs"),
            Kind::Dependency(_) | Kind::Sequence | Kind::Mutex => (2, "inputs"),
            _ => (1, "input"),
        };
        if inputs.len() < least {
            let message = format!(
                "`{}` needs at least {least} {noun} that can fail",
                name.text
            );
            return Err(name.malformed(message));
        }

        let mut seen = FxHashSet::default();
        if (kind.is_spare() || kind.is_restriction())
            && let Some(&again) = inputs.iter().find(|&&input| !seen.insert(input))
        {
            let again = self.elements[again].name.text;
            return Err(name.malformed(format!("`{}` lists `{again}` twice", name.text)));
        }

        match self.elements[id]
            .event()
            .filter(|it| it.can_fail())
            .map(|it| &it.law)
        {
            Some(Law::Fixed(_)) if self.is_repaired(id) => {
                Err(name.unsupported("the repair of an event with a fixed probability"))
            }
            Some(Law::Life(_)) if !self.inspections[id].is_empty() => {
                Err(name.unsupported("the inspection of a Weibull or lognormal event"))
            }
            _ => Ok(()),
        }
    }
}

fn positions_of(names: Vec<Word<'_>>) -> Result<FxHashMap<&str, usize>, Diagnostic> {
    let mut positions = FxHashMap::default();
    for (position, name) in names.iter().enumerate() {
        if let Some(first) = positions.insert(name.text, position) {
            return Err(defined_twice(name.text, name.span, names[first].span));
        }
    }
    Ok(positions)
}

struct Reader<'a> {
    positions: FxHashMap<&'a str, usize>,
    parameters: Parameters<'a>,
}

impl<'a> Reader<'a> {
    fn position(&self, name: Word) -> Result<usize, Diagnostic> {
        let position = self.positions.get(name.text).copied();
        position.ok_or_else(|| {
            undefined(
                "element",
                name.text,
                name.span,
                self.positions.keys().copied(),
            )
        })
    }

    fn element(&self, statement: &[Word<'a>]) -> Result<Element<'a>, Diagnostic> {
        let name = statement[0];
        let (kind, inputs) = match &statement[1..] {
            [] => {
                return Err(
                    name.malformed(format!("`{}` has no type and no distribution", name.text))
                );
            }
            [word, sign, probability, inputs @ ..] if word.is("pdep") && sign.is("=") => {
                let probability = Value::read(*probability, Range::Share, &self.parameters)?;
                (
                    Kind::Dependency(Some(probability).filter(|it| !it.is(1.0))),
                    inputs,
                )
            }
            attributes @ [_, sign, ..] if sign.is("=") => {
                let event = Event::read(name, attributes, &self.parameters)?;
                (Kind::Event(Box::new(event)), &[][..])
            }
            [word, inputs @ ..] => {
                self.check_end(inputs)?;
                (self.gate(*word, inputs.len())?, inputs)
            }
        };

        Ok(Element {
            name,
            span: name.span.to(statement[statement.len() - 1].span),
            kind,
            inputs: inputs
                .iter()
                .map(|&input| self.position(input))
                .collect::<Result<_, _>>()?,
        })
    }

    /// Without its `;`, a gate's inputs run on into the next statement.
    fn check_end(&self, inputs: &[Word]) -> Result<(), Diagnostic> {
        let starts_statement = |at: usize| {
            let word = inputs[at + 1];
            let is_attribute = inputs.get(at + 2).is_some_and(|sign| sign.is("="));
            let is_type = || self.gate(word, inputs.len() - at - 2).is_ok();
            !self.positions.contains_key(word.text) && (is_attribute || is_type())
        };

        match (1..inputs.len().saturating_sub(1)).find(|&at| starts_statement(at)) {
            Some(at) => Err(missing_semicolon(inputs[at - 1])),
            None => Ok(()),
        }
    }

    fn gate(&self, word: Word, inputs: usize) -> Result<Kind, Diagnostic> {
        if word.is_quoted {
            return Err(word.malformed("expected the type of a gate, such as `and`"));
        }

        Ok(match word.text.to_ascii_lowercase().as_str() {
            "and" => Kind::And,
            "or" => Kind::Or,
            "pand" => Kind::PriorityAnd(Tie::Unstated),
            "pand-incl" | "pand<=" => Kind::PriorityAnd(Tie::Inclusive),
            "pand-excl" | "pand<" => Kind::PriorityAnd(Tie::Exclusive),
            "por" => Kind::PriorityOr(Tie::Unstated),
            "por-incl" | "por<=" => Kind::PriorityOr(Tie::Inclusive),
            "por-excl" | "por<" => Kind::PriorityOr(Tie::Exclusive),
            "csp" | "sand" => Kind::Spare { is_cold: true },
            "wsp" | "hsp" | "spare" => Kind::Spare { is_cold: false },
            "fdep" => Kind::Dependency(None),
            "seq" => Kind::Sequence,
            "mutex" => Kind::Mutex,
            other => return self.numbered_gate(word, other, inputs),
        })
    }

    /// `vot2`, `2of3`, `insp10` or `2insp0.5`.
    fn numbered_gate(&self, word: Word, text: &str, inputs: usize) -> Result<Kind, Diagnostic> {
        let after_digits = text.trim_start_matches(|letter: char| letter.is_ascii_digit());
        let count = &text[..text.len() - after_digits.len()];
        let after_letters =
            after_digits.trim_start_matches(|letter: char| letter.is_ascii_alphabetic());
        let stem = &after_digits[..after_digits.len() - after_letters.len()];

        let at_least = |needed| whole(word, needed, 1..=inputs.max(1)).map(Kind::AtLeast);
        let pace = || {
            let word = Word {
                text: after_letters,
                ..word
            };
            Value::read(word, Range::Positive, &self.parameters)
        };

        match (count, stem) {
            ("", "vot") => at_least(after_letters),
            (_, "of") if after_letters.parse() == Ok(inputs) => at_least(count),
            (_, "of") if !count.is_empty() => Err(word.malformed(format!(
                "this gate is a `{}`, but the number of its inputs is {inputs}",
                word.text
            ))),
            ("" | "0", "insp") => Ok(Kind::PeriodicInspection(pace()?)),
            (_, "insp") => Ok(Kind::RandomInspection(whole(word, count, 1..=MOST_PHASES)?, pace()?)),
            _ => Err(word.unsupported(&format!("the gate type `{}`", word.text)).note(
                "the types are and, or, vot2, 2of3, pand, por, wsp, csp, hsp, sand, fdep, pdep=0.5, seq, mutex, insp10 and 2insp4",
            )),
        }
    }
}
