//! The values that `-c` gives to constants: `N=5`, `N=8:2:14`, `rate=1e-6:*10:1e-3`, `N=3,5,8`.

use super::codes::BAD_CONSTANTS;
use crate::model::number;
use crate::source::Diagnostic;

const MOST_POINTS: u64 = 1_000_000_000;

/// Every combination of the constants' values. The constant that is named last changes fastest.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Sweep {
    axes: Vec<Axis>,
}

#[derive(Clone, Debug, PartialEq)]
struct Axis {
    name: String,
    parts: Vec<Part>,
}

#[derive(Clone, Debug, PartialEq)]
enum Part {
    /// An expression, which the front end reads.
    One(String),
    Range {
        start: f64,
        step: Step,
        count: u64,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Step {
    Add(f64),
    Multiply(f64),
}

impl Sweep {
    pub fn parse(arguments: &[String]) -> Result<Self, Diagnostic> {
        let mut axes: Vec<Axis> = Vec::new();
        for argument in arguments {
            let earlier = axes.len();
            for piece in split_outside_brackets(argument, ',')
                .into_iter()
                .filter(|piece| !piece.is_empty())
            {
                let values = match assignment(piece) {
                    Some((name, _)) if axes.iter().any(|axis| axis.name == name) => {
                        let help = format!("to try several values, list them: `-c {name}=1,2,5`");
                        return Err(Diagnostic::new(
                            BAD_CONSTANTS,
                            format!("`-c` sets `{name}` twice"),
                        )
                        .help(help));
                    }
                    Some((name, values)) => {
                        axes.push(Axis {
                            name: name.to_owned(),
                            parts: Vec::new(),
                        });
                        values
                    }
                    None => piece,
                };
                let Some(axis) = axes[earlier..].last_mut().filter(|_| !values.is_empty()) else {
                    let message = format!("`-c {piece}` does not give a constant a value");
                    return Err(Diagnostic::new(BAD_CONSTANTS, message)
                        .help("write `-c NAME=VALUE`, as in `-c N=5,rate=1/6000`"));
                };
                let listed = values
                    .strip_prefix('[')
                    .and_then(|rest| rest.strip_suffix(']'))
                    .unwrap_or(values);
                for value in split_outside_brackets(listed, ',') {
                    axis.parts.push(Part::parse(&axis.name, value)?);
                }
            }
        }
        let sweep = Self { axes };
        if sweep.points() > MOST_POINTS {
            return Err(Diagnostic::new(
                BAD_CONSTANTS,
                "this sweep has more than a billion points",
            )
            .help("take longer steps"));
        }
        Ok(sweep)
    }

    pub fn points(&self) -> u64 {
        self.axes.iter().map(Axis::len).fold(1, u64::saturating_mul)
    }

    /// Each constant's name with the text of its value.
    pub fn point(&self, mut index: u64) -> Vec<(String, String)> {
        let mut values = Vec::new();
        for axis in self.axes.iter().rev() {
            values.push((axis.name.clone(), axis.value(index % axis.len())));
            index /= axis.len();
        }
        values.reverse();
        values
    }

    /// Each constant's name, and whether it takes several values.
    pub fn names(&self) -> impl Iterator<Item = (&str, bool)> {
        self.axes
            .iter()
            .map(|axis| (axis.name.as_str(), axis.len() > 1))
    }

    /// The same for the same values, however they were spaced or spread over options.
    pub fn text(&self) -> String {
        let axis_text = |axis: &Axis| {
            format!(
                "{}={}",
                axis.name,
                axis.parts
                    .iter()
                    .map(Part::text)
                    .collect::<Vec<_>>()
                    .join(",")
            )
        };
        self.axes
            .iter()
            .map(axis_text)
            .collect::<Vec<_>>()
            .join(",")
    }
}

impl Axis {
    fn len(&self) -> u64 {
        self.parts
            .iter()
            .map(Part::len)
            .fold(0, u64::saturating_add)
    }

    fn value(&self, mut index: u64) -> String {
        for part in &self.parts {
            if index < part.len() {
                return part.value(index);
            }
            index -= part.len();
        }
        String::new()
    }
}

impl Part {
    fn parse(name: &str, text: &str) -> Result<Self, Diagnostic> {
        let fields = split_outside_brackets(text, ':');
        if fields.len() == 1 || text.contains('?') {
            return Ok(Self::One(text.to_owned()));
        }
        let mistake = |cause: &str| {
            Diagnostic::new(BAD_CONSTANTS, format!("the sweep `{name}={text}` {cause}"))
                .help("write FIRST:STEP:LAST, as in `8:2:14`, or FIRST:*FACTOR:LAST, as in `1e-6:*10:1e-3`")
        };
        let read = |field: &str| {
            fraction(field).ok_or_else(|| mistake(&format!("needs a number in place of `{field}`")))
        };
        let (start, step, end) = match fields[..] {
            [start, end] => (read(start)?, Step::Add(1.0), read(end)?),
            [start, step, end] => match step.strip_prefix('*') {
                Some(factor) => (read(start)?, Step::Multiply(read(factor)?), read(end)?),
                None => (read(start)?, Step::Add(read(step)?), read(end)?),
            },
            _ => return Err(mistake("has too many parts")),
        };
        let steps = match step {
            Step::Add(step) => (end - start) / step,
            Step::Multiply(factor) if factor > 0.0 => (end / start).ln() / factor.ln(),
            Step::Multiply(_) => f64::NAN,
        };
        if !(steps.is_finite() && steps >= 0.0) {
            return Err(mistake("never gets from its first value to its last"));
        }
        // 0.1:0.1:0.3 includes 0.3, although the quotient falls just short of 2.
        Ok(Self::Range {
            start,
            step,
            count: ((steps * (1.0 + 1e-12) + 1e-9) as u64).saturating_add(1),
        })
    }

    fn len(&self) -> u64 {
        match self {
            Self::One(_) => 1,
            Self::Range { count, .. } => *count,
        }
    }

    fn value(&self, index: u64) -> String {
        match *self {
            Self::One(ref text) => text.clone(),
            Self::Range {
                start,
                step: Step::Multiply(factor),
                ..
            } => number(start * libm::pow(factor, index as f64)),
            Self::Range {
                start,
                step: Step::Add(step),
                ..
            } => {
                let value = start + step * index as f64;
                let is_rounding_error = index > 0 && value.abs() < 1e-12 * step.abs();
                number(if is_rounding_error { 0.0 } else { value })
            }
        }
    }

    fn text(&self) -> String {
        match *self {
            Self::One(ref text) => text.split_whitespace().collect(),
            Self::Range {
                start,
                step: Step::Add(step),
                count,
            } => format!("{start}:{step}:{}", self.value(count - 1)),
            Self::Range {
                start,
                step: Step::Multiply(factor),
                count,
            } => {
                format!("{start}:*{factor}:{}", self.value(count - 1))
            }
        }
    }
}

fn assignment(piece: &str) -> Option<(&str, &str)> {
    let (name, value) = piece.split_once('=')?;
    let name = name.trim();
    let is_name = !name.is_empty()
        && name
            .chars()
            .all(|letter| letter.is_alphanumeric() || letter == '_');
    (is_name && !value.starts_with(['=', '>'])).then(|| (name, value.trim()))
}

/// `0.5` or `1/2`.
fn fraction(text: &str) -> Option<f64> {
    let (above, below) = text.split_once('/').unwrap_or((text, "1"));
    Some(above.trim().parse::<f64>().ok()? / below.trim().parse::<f64>().ok()?)
        .filter(|value| value.is_finite())
}

fn split_outside_brackets(text: &str, separator: char) -> Vec<&str> {
    let mut depth = 0_usize;
    let is_cut = |letter: char| {
        match letter {
            '(' | '[' | '{' => depth += 1,
            ')' | ']' | '}' => depth = depth.saturating_sub(1),
            _ => {}
        }
        letter == separator && depth == 0
    };
    text.split(is_cut).map(str::trim).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::run::outcome::constants_text;

    fn points(argument: &str) -> Vec<String> {
        let sweep = Sweep::parse(&[argument.to_owned()]).unwrap();
        (0..sweep.points())
            .map(|index| constants_text(&sweep.point(index)))
            .collect()
    }

    #[test]
    fn ranges_include_their_last_value_in_spite_of_rounding() {
        assert_eq!(points("N=8:2:14"), ["N=8", "N=10", "N=12", "N=14"]);
        assert_eq!(points("p=0.1:0.1:0.3"), ["p=0.1", "p=0.2", "p=0.3"]);
        assert_eq!(points("p=0.3:-0.1:0"), ["p=0.3", "p=0.2", "p=0.1", "p=0"]);
        assert_eq!(points("r=1e-7:*10:1e-5"), ["r=1e-7", "r=1e-6", "r=1e-5"]);
        assert_eq!(points("N=1:2:4"), ["N=1", "N=3"]);
    }

    #[test]
    fn lists_and_several_constants_give_every_combination() {
        assert_eq!(
            points("a=1:2, b=5,7"),
            ["a=1, b=5", "a=1, b=7", "a=2, b=5", "a=2, b=7"]
        );
        assert_eq!(points("a=[1,4:5]"), ["a=1", "a=4", "a=5"]);
    }

    #[test]
    fn commas_and_colons_of_an_expression_start_no_sweep() {
        assert_eq!(
            points("a=min(1,2),b=a>1 ? 3 : 4,c={1,2}"),
            ["a=min(1,2), b=a>1 ? 3 : 4, c={1,2}"]
        );
    }

    #[test]
    fn sweeps_without_an_end_are_refused() {
        for argument in [
            "N=1:0:5",
            "N=5:1",
            "N=0:*2:8",
            "N=1:*1:2",
            "N=1:x:3",
            "N=1:1e-300:2",
            "N",
            "N=",
            "N=1,N=2",
        ] {
            assert!(Sweep::parse(&[argument.to_owned()]).is_err(), "{argument}");
        }
    }
}
