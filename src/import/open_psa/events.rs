//! The probability of a basic event, as a process in time.
//!
//! The standard's built-in models give the chance that such a process is down at a time. Where that time is the mission
//! time, the event becomes the process itself, and so it can answer for any time.

use super::definitions::ScopeId;
use super::expressions::{Expressions, fill};
use super::{MISSION_TIME, ONLY_AT_MISSION_TIME};
use crate::import::text::{Text, text};
use crate::import::writer::Writer;
use crate::import::xml::Element;
use crate::source::Diagnostic;

/// The template for each built-in model, by its number of operands. The last operand is the time.
const PROCESSES: &[(&str, usize, &str)] = &[
    ("exponential", 2, "ExponentialEvent($1)"),
    ("GLM", 4, "DemandEvent($1, rate = $2, repair = $3)"),
    ("Weibull", 4, "PermanentEvent(shifted($3, weibull($2, $1)))"),
    (
        "periodic-test",
        4,
        "TestedEvent($1, period = $2, first = $3)",
    ),
    (
        "periodic-test",
        5,
        "TestedEvent($1, period = $3, first = $4, is_slow = true, repair = $2)",
    ),
    (
        "periodic-test",
        11,
        "ImperfectlyTestedEvent($1, test_rate = $2, repair = $3, period = $4, first = $5, test_damage = $6, \
         duration = $7, is_available = $8 != 0, coverage = $9, bad_restart = $10)",
    ),
];

pub enum Law {
    /// A probability.
    Fixed(Text),
    /// A template with its arguments.
    Process(Text),
}

impl Law {
    pub fn of<'a>(
        probability: Element<'a>,
        scope: ScopeId,
        expressions: &Expressions<'_, 'a>,
        writer: &mut Writer,
    ) -> Result<Self, Diagnostic> {
        let (model, its_scope) = expressions.meaning(probability, scope)?;
        if let Some(process) = process(model, its_scope, expressions)? {
            return Ok(Self::Process(process.at(model.span())));
        }

        if probability.name() == "float" {
            let value = probability.required("value")?;
            if !(0.0..=1.0).contains(&value.number()?) {
                return Err(value.expected("a probability, from 0 to 1,"));
            }
        }
        if expressions.is_timed(probability, scope)? {
            let warning = Diagnostic::new(
                ONLY_AT_MISSION_TIME,
                "this probability is right only at the mission time",
            )
            .at(
                probability.span(),
                "it is worked out for that time, and then fixed",
            )
            .help(format!(
                "to ask about another time, give `-c {MISSION_TIME}=...`"
            ));
            writer.report_once(warning);
        }
        Ok(Self::Fixed(expressions.number(probability, scope)?))
    }

    pub fn call(&self) -> Text {
        match self {
            Self::Fixed(probability) => text!["Chance(", probability, ")"],
            Self::Process(call) => call.clone(),
        }
    }
}

/// `None` unless this is a built-in model at the mission time, whose other operands do not depend on that.
fn process<'a>(
    model: Element<'a>,
    scope: ScopeId,
    expressions: &Expressions<'_, 'a>,
) -> Result<Option<Text>, Diagnostic> {
    let has_form = |&&(name, count, _): &&(&str, usize, &str)| {
        name == model.name() && count == model.children().count()
    };
    let Some(&(name, count, pattern)) = PROCESSES.iter().find(has_form) else {
        return Ok(None);
    };

    let operands: Vec<Element> = model.children().collect();
    if expressions.meaning(operands[count - 1], scope)?.0.name() != "system-mission-time" {
        return Ok(None);
    }
    for &operand in &operands[..count - 1] {
        if expressions.is_timed(operand, scope)? {
            return Ok(None);
        }
    }

    let numbers = expressions.numbers(model, scope)?;
    let pattern = match name {
        "Weibull" if numbers[2].as_str() == "0.0" => "PermanentEvent(weibull($2, $1))",
        _ => pattern,
    };
    Ok(Some(fill(pattern, &numbers)))
}
