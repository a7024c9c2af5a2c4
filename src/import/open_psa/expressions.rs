//! Parameters and stochastic expressions, as constants. A random deviate stands for its mean, as the standard asks.

use std::f64::consts::PI;
use std::ops::RangeInclusive;

use super::definitions::{Definitions, Role, ScopeId, Space};
use super::{FOREIGN_UNIT, MISSION_TIME};
use crate::import::fault_tree::acyclic;
use crate::import::text::{Text, text};
use crate::import::writer::Writer;
use crate::import::xml::Element;
use crate::source::Diagnostic;

/// Each operation with a fixed number of operands, as a number. `$1` is the first operand, and none stands twice.
const OPERATIONS: &[(&str, usize, &str)] = &[
    ("neg", 1, "(-$1)"),
    ("abs", 1, "abs($1)"),
    ("exp", 1, "exp($1)"),
    ("log", 1, "log($1)"),
    ("log10", 1, "log($1, 10)"),
    ("sqrt", 1, "sqrt($1)"),
    ("ceil", 1, "ceil($1)"),
    ("floor", 1, "floor($1)"),
    ("pow", 2, "pow(1.0 * $1, $2)"),
    ("mod", 2, "mod(round($1), round($2))"),
    ("not", 1, "($1 = 0 ? 1 : 0)"),
    ("eq", 2, "($1 = $2 ? 1 : 0)"),
    ("df", 2, "($1 != $2 ? 1 : 0)"),
    ("lt", 2, "($1 < $2 ? 1 : 0)"),
    ("gt", 2, "($1 > $2 ? 1 : 0)"),
    ("leq", 2, "($1 <= $2 ? 1 : 0)"),
    ("geq", 2, "($1 >= $2 ? 1 : 0)"),
    ("ite", 3, "($1 != 0 ? $2 : $3)"),
    ("exponential", 2, "failed_by($1 * $2)"),
    ("Weibull", 4, "failed_by(pow(max(0.0, $4 - $3) / $1, $2))"),
    ("GLM", 4, "down_at($1, $2, $3, $4)"),
    (
        "periodic-test",
        4,
        "failed_by($1 * time_since_test($2, $3, $4))",
    ),
    ("uniform-deviate", 2, "(($1 + $2) / 2)"),
    ("normal-deviate", 2, "$1"),
    ("lognormal-deviate", 2, "exp($1 + pow($2, 2) / 2)"),
    ("lognormal-deviate", 3, "$1"),
    ("gamma-deviate", 2, "($1 * $2)"),
    ("beta-deviate", 2, "(1 / (1 + $2 / $1))"),
];

pub struct Expressions<'d, 'a> {
    pub definitions: &'d Definitions<'a>,
    /// For each parameter, whether its value depends on the mission time.
    is_timed: Vec<bool>,
    /// For each parameter, its expression, or that of the parameter which it merely names.
    meanings: Vec<Option<(Element<'a>, ScopeId)>>,
}

/// The children of an element, if their number is right.
pub fn operands(
    element: Element,
    allowed: RangeInclusive<usize>,
) -> Result<Vec<Element>, Diagnostic> {
    let operands: Vec<Element> = element.children().collect();
    if allowed.contains(&operands.len()) {
        return Ok(operands);
    }

    let least = if *allowed.end() == usize::MAX {
        "at least "
    } else {
        ""
    };
    let plural = if *allowed.start() == 1 { "" } else { "s" };
    let complaint = format!(
        "needs {least}{} operand{plural}, but has {}",
        allowed.start(),
        operands.len()
    );
    Err(element.malformed(&complaint))
}

impl<'d, 'a> Expressions<'d, 'a> {
    pub fn write_parameters(
        definitions: &'d Definitions<'a>,
        writer: &mut Writer,
    ) -> Result<Self, Diagnostic> {
        let count = definitions.all.len();
        let mut expressions = Self {
            definitions,
            is_timed: vec![false; count],
            meanings: vec![None; count],
        };

        let mut used = vec![Vec::new(); count];
        for (id, parameter) in definitions.with_role(Role::Parameter) {
            let body = parameter.required_body()?;
            used[id] = expressions.parameters_in(body, parameter.scope)?;
            warn_of_unit(parameter.element, writer);
        }

        for id in acyclic(&used, |id| definitions.describe(id))? {
            let parameter = &definitions.all[id];
            if parameter.role == Role::Parameter {
                let body = parameter.required_body()?;
                expressions.is_timed[id] = expressions.is_timed(body, parameter.scope)?;
                expressions.meanings[id] = Some(expressions.meaning(body, parameter.scope)?);
            }
        }

        for (_, parameter) in definitions.with_role(Role::Parameter) {
            let body = parameter.required_body()?;
            if !expressions.has_no_formula(body, parameter.scope)? {
                let value = expressions.number(body, parameter.scope)?;
                parameter.write(
                    text!["const double ", &parameter.name, " = ", value, ";"],
                    writer,
                );
            }
        }
        Ok(expressions)
    }

    fn parameters_in(
        &self,
        expression: Element<'a>,
        scope: ScopeId,
    ) -> Result<Vec<usize>, Diagnostic> {
        let references = expression
            .descendants()
            .filter(|it| it.name() == "parameter");
        references
            .map(|it| self.definitions.find(it, Space::Parameters, scope))
            .collect()
    }

    pub fn is_timed(&self, expression: Element<'a>, scope: ScopeId) -> Result<bool, Diagnostic> {
        let is_direct = expression
            .descendants()
            .any(|it| it.name() == "system-mission-time");
        Ok(is_direct
            || self
                .parameters_in(expression, scope)?
                .iter()
                .any(|&id| self.is_timed[id]))
    }

    /// The expression itself, or that which a parameter stands for.
    pub fn meaning(
        &self,
        expression: Element<'a>,
        scope: ScopeId,
    ) -> Result<(Element<'a>, ScopeId), Diagnostic> {
        let named = match expression.name() {
            "parameter" => {
                self.meanings[self
                    .definitions
                    .find(expression, Space::Parameters, scope)?]
            }
            _ => None,
        };
        Ok(named.unwrap_or((expression, scope)))
    }

    /// Whether this stands for a periodic test with a repair rate, which only an event can take over.
    fn has_no_formula(&self, expression: Element<'a>, scope: ScopeId) -> Result<bool, Diagnostic> {
        let (model, _) = self.meaning(expression, scope)?;
        Ok(model.name() == "periodic-test" && matches!(model.children().count(), 5 | 11))
    }

    /// Text that needs no parentheses. A truth value is 1 or 0.
    pub fn number(&self, expression: Element<'a>, scope: ScopeId) -> Result<Text, Diagnostic> {
        if self.has_no_formula(expression, scope)? {
            let place = "a periodic test with a repair rate must be an event's whole probability, at the mission time";
            return Err(expression.unsupported().note(place));
        }

        let joined = |sign| {
            operands(expression, 1..=usize::MAX)?;
            Ok::<_, Diagnostic>(Text::join(self.numbers(expression, scope)?, sign))
        };
        let count = expression.children().count();

        let text = match expression.name() {
            "float" | "int" => real(expression.required("value")?.number()?),
            "bool" => real(expression.required("value")?.boolean()?.into()),
            "pi" => real(PI),
            "system-mission-time" => MISSION_TIME.into(),
            "parameter" => {
                let id = self
                    .definitions
                    .find(expression, Space::Parameters, scope)?;
                Text::from(&self.definitions.all[id].name)
            }
            "min" | "max" if count == 1 => joined("")?,
            function @ ("min" | "max") => text![function, "(", joined(", ")?, ")"],
            "add" => text!["(", joined(" + ")?, ")"],
            "sub" => text!["(", joined(" - ")?, ")"],
            "mul" => text!["(", joined(" * ")?, ")"],
            "div" => text!["(", joined(" / ")?, ")"],
            "mean" => text!["((", joined(" + ")?, format!(") / {count})")],
            "and" => text!["(", joined(" != 0 & ")?, " != 0 ? 1 : 0)"],
            "or" => text!["(", joined(" != 0 | ")?, " != 0 ? 1 : 0)"],
            "switch" => self.switch(expression, scope)?,
            "histogram" => self.histogram(expression, scope)?,
            _ => self.operation(expression, scope)?,
        };
        Ok(text.at(expression.span()))
    }

    pub fn numbers(&self, parent: Element<'a>, scope: ScopeId) -> Result<Vec<Text>, Diagnostic> {
        parent
            .children()
            .map(|operand| self.number(operand, scope))
            .collect()
    }

    fn operation(&self, expression: Element<'a>, scope: ScopeId) -> Result<Text, Diagnostic> {
        let count = expression.children().count();
        let forms = OPERATIONS
            .iter()
            .filter(|(name, ..)| *name == expression.name());
        let nearest = forms.min_by_key(|(_, wanted, _)| wanted.abs_diff(count));
        let &(_, wanted, pattern) = nearest.ok_or_else(|| expression.unsupported())?;

        operands(expression, wanted..=wanted)?;

        Ok(fill(pattern, &self.numbers(expression, scope)?))
    }

    fn switch(&self, switch: Element<'a>, scope: ScopeId) -> Result<Text, Diagnostic> {
        let mut cases = operands(switch, 1..=usize::MAX)?;
        let otherwise = self.number(cases.remove(cases.len() - 1), scope)?;

        let mut whole = text!["("];
        for case in cases {
            whole.push(fill("$1 != 0 ? $2 : ", &self.pair(case, "case", scope)?));
        }
        Ok(text![whole, otherwise, ")"])
    }

    /// The bins' values, weighted by their widths.
    fn histogram(&self, histogram: Element<'a>, scope: ScopeId) -> Result<Text, Diagnostic> {
        let operands = operands(histogram, 2..=usize::MAX)?;
        let (mut bounds, mut values) = (vec![self.number(operands[0], scope)?], Vec::new());

        for &bin in &operands[1..] {
            let mut pair = self.pair(bin, "bin", scope)?;
            values.extend(pair.pop());
            bounds.extend(pair.pop());
        }
        Ok(fill(
            "histogram_mean({$1}, {$2})",
            &[bounds, values].map(|list| Text::join(list, ", ")),
        ))
    }

    fn pair(
        &self,
        element: Element<'a>,
        name: &str,
        scope: ScopeId,
    ) -> Result<Vec<Text>, Diagnostic> {
        if element.name() != name {
            return Err(element.malformed(&format!("stands where `<{name}>` should")));
        }
        operands(element, 2..=2)?;
        self.numbers(element, scope)
    }
}

/// With a point, so that products of large ones do not overflow.
fn real(value: f64) -> Text {
    match value.is_sign_negative() {
        true => format!("({value:?})").into(),
        false => format!("{value:?}").into(),
    }
}

/// Replaces `$1`, `$2` and so on by the operands.
pub fn fill(pattern: &str, operands: &[Text]) -> Text {
    let mut parts = pattern.split('$');
    let mut whole = text![parts.next().unwrap_or_default()];

    for part in parts {
        let rest = part.trim_start_matches(|letter: char| letter.is_ascii_digit());
        let number: usize = part[..part.len() - rest.len()]
            .parse()
            .expect("a number follows `$`");
        whole.push(text![&operands[number - 1], rest]);
    }
    whole
}

fn warn_of_unit(parameter: Element, writer: &mut Writer) {
    let unit = parameter.attribute("unit");

    if let Some(unit) = unit.filter(|it| matches!(it.text, "years" | "years-1" | "fit")) {
        let warning = Diagnostic::new(
            FOREIGN_UNIT,
            format!("the unit `{}` is not converted to hours", unit.text),
        )
        .at(unit.span, "")
        .help(format!(
            "give all rates and times in one unit, and `-c {MISSION_TIME}=...` in the same"
        ));
        writer.report(warning);
    }
}
