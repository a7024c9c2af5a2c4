//! Fault trees in the Open-PSA Model Exchange Format, version 2.0: its fault tree, stochastic and common-cause layers.

mod definitions;
mod events;
mod expressions;
mod formulas;
mod groups;

use definitions::{Definitions, Role, Space};
use expressions::Expressions;

use super::fault_tree::{Labelled, acyclic, marks, write_labels};
use super::text::text;
use super::writer::Writer;
use super::xml::Element;
use crate::source::{Code, Diagnostic, listing};

const SEVERAL_TOPS: Code = Code::warning(502);
const ONLY_AT_MISSION_TIME: Code = Code::warning(503);
const FOREIGN_UNIT: Code = Code::warning(504);

const MISSION_TIME: &str = "mission_time";

/// In hours: a year.
const DEFAULT_MISSION_TIME: u32 = 8760;

pub(super) fn read(root: Element, writer: &mut Writer) -> Result<(), Diagnostic> {
    let (definitions, mut names) = Definitions::collect(root)?;

    writer.plain("ctmc");
    writer.gap();
    writer.plain("import faults;");
    writer.gap();
    let mission_time = format!("const double {MISSION_TIME} = {DEFAULT_MISSION_TIME};");
    writer.line(root.span(), mission_time);

    let expressions = Expressions::write_parameters(&definitions, writer)?;
    write_house_events(&definitions, writer)?;
    let tops = write_gates(&definitions, root, writer)?;

    writer.gap();
    for (_, event) in definitions.with_role(Role::BasicEvent) {
        // An event without a probability is refused where a gate uses it.
        if let Some(probability) = event.body()? {
            let law = events::Law::of(probability, event.scope, &expressions, writer)?;
            event.write(
                text!["instance ", &event.name, " = ", law.call(), ";"],
                writer,
            );
        }
    }
    for group in &definitions.groups {
        writer.gap();
        groups::write(group, &expressions, &mut names, writer)?;
    }

    write_questions(&definitions, &tops, writer);
    writer.remember(names);
    Ok(())
}

/// As constants, so that `-c` can switch them.
fn write_house_events(definitions: &Definitions, writer: &mut Writer) -> Result<(), Diagnostic> {
    for (_, house) in definitions.with_role(Role::HouseEvent) {
        let value = match house.body()? {
            Some(constant) if constant.name() == "constant" => {
                constant.required("value")?.boolean()?
            }
            Some(other) => return Err(other.unsupported()),
            None => false,
        };
        house.write(format!("const bool {} = {value};", house.name), writer);
    }
    Ok(())
}

/// Gives the gates that no other uses.
fn write_gates(
    definitions: &Definitions,
    root: Element,
    writer: &mut Writer,
) -> Result<Vec<usize>, Diagnostic> {
    let mut inputs = vec![Vec::new(); definitions.all.len()];

    let lines = definitions.with_role(Role::Gate).map(|(id, gate)| {
        let formula = formulas::translate(gate, definitions, &mut inputs[id])?;
        Ok((gate, text!["formula ", &gate.name, " = ", formula, ";"]))
    });
    writer.gap();
    for (gate, line) in writer.all(lines)? {
        gate.write(line, writer);
    }
    acyclic(&inputs, |id| definitions.describe(id))?;

    let is_used = marks(inputs.len(), inputs.concat());
    let gates = definitions.with_role(Role::Gate).map(|(id, _)| id);
    let tops: Vec<usize> = gates.filter(|&id| !is_used[id]).collect();

    if let [_, second, ..] = tops[..] {
        let listed = listing(tops.iter().map(|&id| definitions.describe(id).0), "and");
        let warning = Diagnostic::new(
            SEVERAL_TOPS,
            "several gates are used by no other, so none is \"failed\"",
        )
        .at(definitions.describe(second).1, "")
        .note(format!(
            "each of {listed} has its own label, and is answered unless you ask for something else"
        ));
        writer.report(warning);
    }
    match tops.is_empty() {
        true => Err(root.malformed("defines no gate")),
        false => Ok(tops),
    }
}

fn write_questions(definitions: &Definitions, tops: &[usize], writer: &mut Writer) {
    let events = definitions.all.iter().enumerate();
    let events = events.filter(|(_, it)| it.role.space() == Space::Events);
    let conditions: Vec<_> = events
        .filter_map(|(id, it)| Some((id, it, it.condition()?)))
        .collect();

    let labelled: Vec<Labelled> = conditions
        .iter()
        .map(|(id, event, condition)| Labelled {
            name: &event.original,
            span: event.element.span(),
            condition,
            is_top: tops == [*id],
        })
        .collect();
    let labels = write_labels(&labelled, writer);

    for &top in tops {
        let (name, span) = definitions.describe(top);
        let label = labels
            .get(name)
            .filter(|_| tops.len() > 1)
            .unwrap_or("failed");
        writer.default_property(span, format!("P=? [ F={MISSION_TIME} \"{label}\" ]"));
    }
}
