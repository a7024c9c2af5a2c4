//! The Boolean formulas of gates.

use super::definitions::{Definition, Definitions, Role, ScopeId, Space};
use super::expressions::operands;
use crate::import::codes::MALFORMED;
use crate::import::text::{Text, text};
use crate::import::xml::Element;
use crate::source::Diagnostic;

/// Also adds the events that the gate uses to `inputs`.
pub fn translate<'a>(
    gate: &Definition<'a>,
    definitions: &Definitions<'a>,
    inputs: &mut Vec<usize>,
) -> Result<Text, Diagnostic> {
    let mut formulas = Formulas {
        definitions,
        scope: gate.scope,
        inputs,
    };
    formulas.formula(gate.required_body()?)
}

struct Formulas<'d, 'a> {
    definitions: &'d Definitions<'a>,
    scope: ScopeId,
    inputs: &'d mut Vec<usize>,
}

impl<'a> Formulas<'_, 'a> {
    fn formula(&mut self, formula: Element<'a>) -> Result<Text, Diagnostic> {
        Ok(match formula.name() {
            "event" | "gate" | "basic-event" | "house-event" => self.reference(formula)?.into(),
            "constant" => formula.required("value")?.boolean()?.to_string().into(),
            "and" => self.joined(formula, " & ")?,
            "or" => self.joined(formula, " | ")?,
            "xor" => self.joined(formula, " != ")?,
            "iff" => self.joined(formula, " <=> ")?,
            "nand" => text!["!(", self.joined(formula, " & ")?, ")"],
            "nor" => text!["!(", self.joined(formula, " | ")?, ")"],
            "not" => {
                operands(formula, 1..=1)?;
                text!["!", self.joined(formula, "")?]
            }
            "imply" => {
                operands(formula, 2..=2)?;
                self.joined(formula, " => ")?
            }
            "atleast" => {
                let least = count(formula, "min")?;
                operands(formula, least.max(1)..=usize::MAX)?;
                text![
                    format!("at_least({least}, {{"),
                    self.joined(formula, ", ")?,
                    "})"
                ]
            }
            "cardinality" => {
                let (least, most) = (count(formula, "min")?, count(formula, "max")?);
                if least > most {
                    return Err(formula.malformed("has a `min` above its `max`"));
                }
                text![
                    format!("between({least}, {most}, {{"),
                    self.joined(formula, ", ")?,
                    "})"
                ]
            }
            _ => return Err(formula.unsupported()),
        })
    }

    fn joined(&mut self, formula: Element<'a>, sign: &str) -> Result<Text, Diagnostic> {
        let translate = |operand: Element<'a>| {
            let text = self.formula(operand)?;
            let is_compound = operand.children().next().is_some() && sign != ", ";
            Ok(if is_compound {
                text!["(", text, ")"]
            } else {
                text
            })
        };
        let operands = operands(formula, 1..=usize::MAX)?
            .into_iter()
            .map(translate);

        Ok(Text::join(
            operands.collect::<Result<Vec<_>, Diagnostic>>()?,
            sign,
        ))
    }

    fn reference(&mut self, reference: Element<'a>) -> Result<String, Diagnostic> {
        operands(reference, 0..=0)?;
        let id = self
            .definitions
            .find(reference, Space::Events, self.scope)?;
        let event = &self.definitions.all[id];
        self.inputs.push(id);

        let mistake = |complaint: String| {
            Diagnostic::new(MALFORMED, format!("`{}` {complaint}", event.original))
                .at(reference.span(), "")
                .at(event.element.span(), "defined here")
        };
        let actual = match event.role {
            Role::Gate => "gate",
            Role::HouseEvent => "house-event",
            _ => "basic-event",
        };
        let stated = reference
            .attribute("type")
            .map_or(reference.name(), |it| it.text);
        if stated != "event" && stated != actual {
            return Err(mistake(format!(
                "is used as a `{stated}`, but it is a `{actual}`"
            )));
        }

        event
            .condition()
            .ok_or_else(|| mistake("has no probability".to_owned()))
    }
}

pub fn count(element: Element, attribute: &str) -> Result<usize, Diagnostic> {
    let value = element.required(attribute)?;
    let count = value
        .text
        .parse::<i32>()
        .ok()
        .and_then(|it| usize::try_from(it).ok());

    count.ok_or_else(|| value.expected("a whole number that is not negative"))
}
