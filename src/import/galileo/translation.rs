//! A tree as text: an instance of stdlib/faults.sel for each event and each gate with a memory, and formulas for the rest.

use super::activity::{self, Reserve};
use super::event::{Event, Law, Wear};
use super::tree::{Element, Kind, Tie, Tree};
use super::value::Value;
use super::{TOOLS_DIFFER, restrictions};
use crate::import::fault_tree::{Labelled, acyclic, bottom_up, marks, write_labels};
use crate::import::names::Names;
use crate::import::text::{Text, text};
use crate::import::writer::Writer;
use crate::source::Diagnostic;

pub const TRUE: &str = "true";

/// In bytes. A longer condition gets a name before it is used, so that the text grows no faster than the tree.
const LONGEST_INLINE: usize = 60;

pub struct Translation<'a> {
    pub tree: &'a Tree<'a>,
    pub writer: &'a mut Writer,
    names: Names,
    /// For each event and gate, a name that holds while it has failed.
    pub conditions: Vec<String>,
    /// Whether it lies below a sequence or a mutual exclusion.
    pub is_restricted: Vec<bool>,
    /// Whether it is an input of several spare gates.
    pub is_contested: Vec<bool>,
    /// Whether it is a spare gate with such an input.
    pub has_rivals: Vec<bool>,
    /// Whether it fails in a step after its triggers. Otherwise it is simply failed while one of them is.
    follows_triggers: Vec<bool>,
    /// For each inspection, the condition under which a visit renews, unless any visit may.
    findings: Vec<Option<String>>,
    has_assumed_dormancy: bool,
}

/// What the rest of the tree does to an event.
struct Surroundings<'a> {
    reserve: Option<&'a Reserve>,
    allowed: Option<&'a String>,
}

pub fn write(tree: &Tree, names: Names, writer: &mut Writer) -> Result<(), Diagnostic> {
    writer.plain("ctmc");
    writer.gap();
    writer.plain("import faults;");
    writer.gap();
    for (name, span) in &tree.parameters {
        writer.line(*span, format!("const double {name};"));
    }
    writer.gap();

    let mut translation = Translation::new(tree, names, writer)?;
    let reserves = activity::reserves(&mut translation);
    let guards = restrictions::guards(&mut translation)?;
    translation.findings = tree.ids().map(|id| translation.finding(id)).collect();

    for events in [false, true] {
        translation.writer.gap();
        for id in tree
            .ids()
            .filter(|&id| tree.elements[id].event().is_some() == events)
        {
            let surroundings = Surroundings {
                reserve: reserves[id].as_ref(),
                allowed: guards[id].as_ref(),
            };
            if !translation.writer.is_full() {
                translation.element(id, surroundings);
            }
        }
    }

    translation.finish();
    Ok(())
}

impl<'a> Translation<'a> {
    fn new(tree: &'a Tree<'a>, names: Names, writer: &'a mut Writer) -> Result<Self, Diagnostic> {
        let is_contested: Vec<bool> = tree.claimants.iter().map(|it| it.len() > 1).collect();
        let has_rivals =
            |it: &Element| it.kind.is_spare() && it.inputs.iter().any(|&it| is_contested[it]);

        let mut translation = Self {
            tree,
            writer,
            names,
            conditions: Vec::new(),
            is_restricted: tree.below(|element| element.kind.is_restriction()),
            has_rivals: tree.elements.iter().map(has_rivals).collect(),
            is_contested,
            follows_triggers: follows_triggers(tree)?,
            findings: Vec::new(),
            has_assumed_dormancy: false,
        };

        for id in tree.ids() {
            let element = &tree.elements[id];
            let has_triggers = !tree.dependencies[id].is_empty();
            let takes_triggers = translation.takes_triggers(id);
            if has_triggers && !takes_triggers && translation.is_restricted[id] {
                let what = if tree.has_repair {
                    "in a tree with repair, a dependent"
                } else {
                    "a dependent gate"
                };
                return Err(element
                    .name
                    .unsupported(&format!("{what} below a `seq` or `mutex`")));
            }

            let name = translation.name(id).to_owned();
            let condition = match translation.is_instance(id) {
                true if has_triggers && !takes_triggers => {
                    translation.names.fresh(&format!("{name}_failed"))
                }
                true => format!("{name}.failed"),
                false => name,
            };
            translation.conditions.push(condition);
        }
        Ok(translation)
    }

    pub fn name(&self, id: usize) -> &str {
        let original = self.tree.elements[id].name.text;
        self.names.get(original).unwrap_or(original)
    }

    /// Whether it is an event whose own instance passes on the failure of its triggers.
    fn takes_triggers(&self, id: usize) -> bool {
        self.follows_triggers[id] && self.tree.elements[id].event().is_some()
    }

    fn is_instance(&self, id: usize) -> bool {
        match &self.tree.elements[id].kind {
            Kind::Event(event) => match &event.law {
                Law::Fixed(probability) if probability.is(0.0) => self.takes_triggers(id),
                Law::Fixed(probability) if probability.is(1.0) => {
                    self.takes_triggers(id) || self.is_restricted[id]
                }
                _ => true,
            },
            Kind::PriorityAnd(_) | Kind::PriorityOr(_) => true,
            _ => self.has_rivals[id],
        }
    }

    /// The condition itself, or the name of a new formula for it. `purpose` ends that name.
    pub fn short(&mut self, id: usize, purpose: &str, condition: String) -> String {
        if condition.len() <= LONGEST_INLINE {
            return condition;
        }

        let name = self.names.fresh(&format!("{}_{purpose}", self.name(id)));
        self.line(id, format!("formula {name} = {condition};"));
        name
    }

    /// Writes an instance that serves an element, and gives its condition.
    pub fn helper(&mut self, id: usize, purpose: &str, call: impl Into<Text>) -> String {
        let name = self.names.fresh(&format!("{}_{purpose}", self.name(id)));
        self.line(id, text!["instance ", &name, " = ", call, ";"]);
        format!("{name}.failed")
    }

    fn line(&mut self, id: usize, line: impl Into<Text>) {
        self.writer.line(self.tree.elements[id].span, line);
    }

    /// Whether a gate has failed, given conditions for its inputs.
    pub fn gate_with(&self, id: usize, inputs: &[&str]) -> String {
        let list = || format!("{{{}}}", inputs.join(", "));

        match self.tree.elements[id].kind {
            _ if self.is_instance(id) => format!("{}.fails_with({})", self.name(id), list()),
            Kind::Or | Kind::AtLeast(1) => any_of(inputs),
            Kind::AtLeast(needed) if needed < inputs.len() => {
                format!("at_least({needed}, {})", list())
            }
            _ => all_of(inputs),
        }
    }

    fn inputs(&self, id: usize) -> Vec<&str> {
        let inputs = self.tree.elements[id].inputs.iter();
        inputs.map(|&input| &*self.conditions[input]).collect()
    }

    /// For each dependency of an element, the condition under which it strikes.
    fn triggers(&self, id: usize) -> Vec<String> {
        let strikes = |&dependency: &usize| match &self.tree.elements[dependency] {
            Element {
                kind: Kind::Dependency(Some(_)),
                ..
            } => format!("{}.failed", self.name(dependency)),
            certain => self.conditions[certain.inputs[0]].clone(),
        };
        self.tree.dependencies[id].iter().map(strikes).collect()
    }

    fn element(&mut self, id: usize, surroundings: Surroundings) {
        let (tree, name) = (self.tree, self.name(id).to_owned());
        let kind = &tree.elements[id].kind;

        let call = match kind {
            Kind::Event(event) if self.is_instance(id) => Some(self.event(id, event, surroundings)),
            _ => self.call(id, surroundings.reserve),
        };
        let own = match (&call, kind) {
            (Some(_), _) => format!("{name}.failed"),
            (None, Kind::Event(event)) => event.can_fail().to_string(),
            (None, _) if kind.has_output() => self.gate_with(id, &self.inputs(id)),
            (None, _) => return,
        };
        if let Some(call) = call {
            self.line(id, text!["instance ", &name, " = ", call.close(), ";"]);
        }

        if kind.has_output() && own != self.conditions[id] {
            let mut ways = self.triggers(id);
            if self.follows_triggers[id] {
                ways = vec![self.helper(id, "struck", format!("Latch({})", any_of(ways)))];
            }
            ways.insert(0, own);
            self.line(
                id,
                format!("formula {} = {};", self.conditions[id], any_of(ways)),
            );
        }
    }

    /// The instance for an element that is no event, if it needs one.
    fn call(&self, id: usize, reserve: Option<&Reserve>) -> Option<Call> {
        let element = &self.tree.elements[id];
        let inputs = || format!("{{{}}}", self.inputs(id).join(", "));
        let strict = |tie: &Tie| (*tie == Tie::Exclusive).then_some(TRUE);
        let visit = || Some(self.name(id));

        Some(match &element.kind {
            Kind::PriorityAnd(tie) => Call::new("InOrder", inputs()).with("strict", strict(tie)),
            Kind::PriorityOr(tie) => Call::new("PriorityOr", inputs()).with("strict", strict(tie)),
            Kind::Spare { .. } if self.has_rivals[id] => {
                let taken: Vec<String> = element
                    .inputs
                    .iter()
                    .map(|&it| self.taken(it, id))
                    .collect();
                // Without repair, a dormant gate claims its spares all the same.
                let active = reserve
                    .filter(|_| self.tree.has_repair)
                    .map(|it| &it.active);

                Call::new("SpareGate", format!("{}, {}", taken.len(), inputs()))
                    .with("taken", Some(format!("{{{}}}", taken.join(", "))))
                    .with("active", active)
            }
            Kind::Dependency(Some(probability)) => {
                let trigger = &self.conditions[element.inputs[0]];
                Call::new("Chance", &probability.text).with("trigger", Some(trigger))
            }
            Kind::RandomInspection(phases, rate) => {
                Call::new("Inspection", text!["exponential(", &rate.text, ")"])
                    .with("phases", (*phases > 1).then(|| phases.to_string()))
                    .with("visit", visit())
            }
            Kind::PeriodicInspection(period) => {
                Call::new("Inspection", text!["dirac(", &period.text, ")"]).with("visit", visit())
            }
            _ => return None,
        })
    }

    /// Whether a gate other than `asker` uses this input.
    fn taken(&self, input: usize, asker: usize) -> String {
        let rivals = self.tree.claimants[input]
            .iter()
            .filter(|(gate, _)| *gate != asker);
        any_of(rivals.map(|&(rival, position)| format!("{}.using = {position}", self.name(rival))))
    }

    /// A visit renews all events of an inspection if it notices any. Only unnoticed wear makes that differ from always.
    fn finding(&mut self, id: usize) -> Option<String> {
        let tree = self.tree;
        let inspection = Some(&tree.elements[id]).filter(|it| it.kind.is_inspection())?;
        let wear = |input: usize| match &tree.elements[input].event()?.law {
            Law::Wear(wear) => Some(wear),
            _ => None,
        };
        let mut inputs = inspection.inputs.iter();
        inputs.find(|&&input| wear(input).is_some_and(|wear| wear.noticed > 1))?;

        let is_noticed = |&input: &usize| match wear(input) {
            Some(wear) => format!("{}.wear >= {}", self.name(input), wear.noticed),
            None => self.conditions[input].clone(),
        };
        let finding = any_of(inspection.inputs.iter().map(is_noticed));
        Some(self.short(id, "finds", finding))
    }

    fn event(&mut self, id: usize, event: &Event, surroundings: Surroundings) -> Call {
        let Surroundings { reserve, allowed } = surroundings;
        let mut triggers = match self.takes_triggers(id) {
            true => self.triggers(id),
            false => Vec::new(),
        };
        let is_alone = triggers.is_empty() && allowed.is_none();

        let reserve = reserve.filter(|_| event.can_rest());
        let rest = reserve.map(|reserve| (&reserve.active, self.dormancy(id, event, reserve)));
        let (active, dormancy) = rest.filter(|(_, dormancy)| !dormancy.is(1.0)).unzip();
        let repair = event.repair.as_ref().map(|rate| &rate.text);

        let call = match &event.law {
            Law::Fixed(probability) if is_alone => {
                return Call::new("Chance", &probability.text);
            }
            Law::Fixed(probability) => {
                if probability.is(1.0) {
                    triggers.push(TRUE.to_owned());
                } else if event.can_fail() {
                    triggers.push(self.helper(
                        id,
                        "chance",
                        text!["Chance(", &probability.text, ")"],
                    ));
                }
                Call::new("ExponentialEvent", "0")
            }
            Law::Wear(wear) => self.wearing(id, wear),
            Law::Life(life) if is_alone && active.is_none() => {
                return match repair {
                    Some(rate) => Call::new("BasicEvent", text![life, ", exponential(", rate, ")"]),
                    None => Call::new("PermanentEvent", life),
                };
            }
            Law::Life(life) => Call::new("AgeingEvent", life),
        };

        call.with("active", active)
            .with("dormancy", dormancy.map(|it| it.text))
            .with("repair", repair)
            .with("trigger", (!triggers.is_empty()).then(|| any_of(triggers)))
            .with("allowed", allowed)
    }

    fn wearing(&mut self, id: usize, wear: &Wear) -> Call {
        let rate = match &wear.liability {
            Some(probability) => {
                let is_liable = self.helper(id, "liable", text!["Chance(", &probability.text, ")"]);
                text![is_liable, " ? ", &wear.rate, " : 0"]
            }
            None => wear.rate.clone(),
        };
        let phases = (wear.phases > 1).then(|| wear.phases.to_string());

        let inspections = &self.tree.inspections[id];
        if inspections.is_empty() {
            let template = if wear.phases > 1 {
                "ErlangEvent"
            } else {
                "ExponentialEvent"
            };
            return Call::new(template, rate).with("phases", phases);
        }

        let list = |items: Vec<&str>| format!("{{{}}}", items.join(", "));
        let findings = || inspections.iter().map(|&it| self.findings[it].as_deref());
        let needed = findings().any(|finding| finding.is_some());
        Call::new("InspectedEvent", rate)
            .with("phases", phases)
            .with(
                "visits",
                Some(list(inspections.iter().map(|&it| self.name(it)).collect())),
            )
            .with(
                "needed",
                needed.then(|| list(findings().map(|it| it.unwrap_or(TRUE)).collect())),
            )
    }

    fn dormancy(&mut self, id: usize, event: &Event, reserve: &Reserve) -> Value {
        if let Some(given) = &event.dormancy {
            return given.clone();
        }

        let assumed = u8::from(!reserve.is_cold);
        if !std::mem::replace(&mut self.has_assumed_dormancy, true) {
            let name = self.tree.elements[id].name;
            let message = format!(
                "the tools differ on `{}`, a spare without `dorm`",
                name.text
            );
            let warning = Diagnostic::new(TOOLS_DIFFER, message)
                .at(name.span, format!("read as dorm={assumed}"))
                .note("Storm assumes 1, and DFTCalc 0; Seldom assumes 0 below `csp`, and 1 below other spare gates")
                .help("give `dorm` for each event that can be in reserve");
            self.writer.report(warning);
        }
        Value::of(assumed.into())
    }

    fn finish(self) {
        let tree = self.tree;
        let elements = tree.elements.iter().enumerate();
        let labelled: Vec<Labelled> = elements
            .filter(|(_, element)| element.kind.has_output())
            .map(|(id, element)| Labelled {
                name: element.name.text,
                span: element.name.span,
                condition: &self.conditions[id],
                is_top: id == tree.top,
            })
            .collect();
        write_labels(&labelled, self.writer);

        let property = match tree.has_repair {
            true => "S=? [ \"failed\" ]",
            false => "T=? [ F \"failed\" ]",
        };
        self.writer
            .default_property(tree.elements[tree.top].name.span, property);
        self.writer.remember(self.names);
    }
}

/// For each element, whether it must fail in a step after its triggers: something heeds the order of its failure, or
/// its triggers depend on it. With repair none does, because a dependent recovers with its trigger.
fn follows_triggers(tree: &Tree) -> Result<Vec<bool>, Diagnostic> {
    let causes_of = |id: usize| {
        let triggers = tree.dependencies[id]
            .iter()
            .map(|&it| tree.elements[it].inputs[0]);
        triggers
            .chain(tree.elements[id].children().to_vec())
            .collect()
    };
    let causes: Vec<Vec<usize>> = tree.ids().map(causes_of).collect();

    if tree.has_repair {
        let describe = |id: usize| (tree.elements[id].name.text, tree.elements[id].name.span);
        acyclic(&causes, describe)
            .map_err(|cycle| cycle.note("with repair, dependencies must not form a cycle"))?;
        return Ok(vec![false; causes.len()]);
    }

    let is_clear_of_cycles = marks(causes.len(), bottom_up(&causes));
    let is_heeded = tree.below(|element| {
        let kind = &element.kind;
        kind.is_spare()
            || kind.is_restriction()
            || matches!(kind, Kind::PriorityAnd(_) | Kind::PriorityOr(_))
    });

    let follows =
        |id: usize| !tree.dependencies[id].is_empty() && (is_heeded[id] || !is_clear_of_cycles[id]);
    Ok(tree.ids().map(follows).collect())
}

/// A template with its arguments so far.
struct Call(Text);

impl Call {
    fn new(template: &str, first: impl Into<Text>) -> Self {
        Self(text![template, "(", first])
    }

    fn with(self, parameter: &str, argument: Option<impl Into<Text>>) -> Self {
        match argument {
            Some(argument) => Self(text![self.0, ", ", parameter, " = ", argument]),
            None => self,
        }
    }

    fn close(self) -> Text {
        text![self.0, ")"]
    }
}

pub fn any_of(conditions: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    joined(conditions, " | ", "false", str::to_owned)
}

pub fn all_of(conditions: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    joined(conditions, " & ", TRUE, |it| {
        match it.contains('|') && !is_negated_whole(it) {
            true => format!("({it})"),
            false => it.to_owned(),
        }
    })
}

fn joined(
    conditions: impl IntoIterator<Item = impl AsRef<str>>,
    sign: &str,
    neutral: &str,
    operand: fn(&str) -> String,
) -> String {
    let conditions: Vec<_> = conditions
        .into_iter()
        .filter(|it| it.as_ref() != neutral)
        .collect();

    match &conditions[..] {
        [] => neutral.to_owned(),
        [only] => only.as_ref().to_owned(),
        all => Vec::from_iter(all.iter().map(|it| operand(it.as_ref()))).join(sign),
    }
}

fn is_negated_whole(condition: &str) -> bool {
    condition.starts_with("!(") && condition.find(')') == Some(condition.len() - 1)
}

/// A condition that `!` can stand before.
pub fn enclosed(condition: &str) -> String {
    match condition.contains(' ') {
        true => format!("({condition})"),
        false => condition.to_owned(),
    }
}
