//! The attributes of a basic event: how it fails, and how it is repaired.

use super::syntax::{Word, missing_semicolon};
use super::value::{Parameters, Range, Value, whole};
use crate::import::fault_tree::defined_twice;
use crate::import::text::{Text, text};
use crate::source::{Diagnostic, listing};

/// Of an event or an inspection. Each is a value of a variable.
pub const MOST_PHASES: usize = 1_000_000;

const ATTRIBUTES: [&str; 13] = [
    "lambda", "phases", "prob", "shape", "rate", "mean", "stddev", "dorm", "repair", "interval",
    "res", "cov", "repl",
];

/// DFTCalc's, for phase-type files and repair units.
const UNSUPPORTED_ATTRIBUTES: [&str; 3] = ["aph", "maintain", "prio"];

pub struct Event {
    pub law: Law,
    pub dormancy: Option<Value>,
    /// A rate that is not plainly 0.
    pub repair: Option<Value>,
}

pub enum Law {
    /// Decided at the start, with this probability.
    Fixed(Value),
    Wear(Wear),
    /// A delay without phases.
    Life(Text),
}

/// A number of exponential phases.
pub struct Wear {
    pub rate: Text,
    pub phases: usize,
    /// After how many phases an inspection sees the wear.
    pub noticed: usize,
    /// The probability that it wears at all.
    pub liability: Option<Value>,
}

impl Event {
    /// `words` follow the event's `name`.
    pub fn read(name: Word, words: &[Word], parameters: &Parameters) -> Result<Self, Diagnostic> {
        let mut attributes = Attributes::read(words, parameters)?;
        attributes.refuse_unsupported()?;

        let law = attributes.law(name)?;
        let dormancy = attributes.value("dorm", Range::Share)?;
        let repair = attributes.value("repair", Range::Rate)?;

        match attributes.pairs.first() {
            Some((key, _)) => Err(key.malformed(format!(
                "`{}` does not go with this event's distribution",
                key.text
            ))),
            None => Ok(Self {
                law,
                dormancy,
                repair: repair.filter(|rate| !rate.is(0.0)),
            }),
        }
    }

    /// Whether it may fail by itself.
    pub fn can_fail(&self) -> bool {
        !matches!(&self.law, Law::Fixed(probability) if probability.is(0.0))
    }

    /// Whether it may fail otherwise in reserve than on duty.
    pub fn can_rest(&self) -> bool {
        !matches!(self.law, Law::Fixed(_)) && !self.dormancy.as_ref().is_some_and(|it| it.is(1.0))
    }
}

/// Those that have not been used yet.
struct Attributes<'a> {
    pairs: Vec<(Word<'a>, Word<'a>)>,
    parameters: &'a Parameters<'a>,
}

impl<'a> Attributes<'a> {
    fn read(words: &[Word<'a>], parameters: &'a Parameters) -> Result<Self, Diagnostic> {
        let mut pairs: Vec<(Word, Word)> = Vec::new();

        for triple in words.chunks(3) {
            let (key, value) = match (triple, pairs.last()) {
                (&[key, sign, value], _) if sign.is("=") => (key, value),
                (&[key, sign], _) if sign.is("=") => {
                    return Err(key.malformed(format!("`{}` has no value", key.text)));
                }
                (&[key, ..], Some(&(_, last))) if !ATTRIBUTES.iter().any(|it| key.is(it)) => {
                    return Err(missing_semicolon(last));
                }
                _ => return Err(triple[0].malformed("expected an attribute, as in `lambda=0.5`")),
            };

            let attribute = format!("the attribute `{}`", key.text);
            if UNSUPPORTED_ATTRIBUTES.iter().any(|it| key.is(it)) {
                return Err(key.unsupported(&attribute));
            }
            if !ATTRIBUTES.iter().any(|it| key.is(it)) {
                let known = format!("the attributes are {}", listing(ATTRIBUTES, "and"));
                return Err(key.unsupported(&attribute).note(known));
            }
            if let Some((first, _)) = pairs.iter().find(|(first, _)| first.is(key.text)) {
                return Err(defined_twice(key.text, key.span, first.span));
            }
            pairs.push((key, value));
        }
        Ok(Self { pairs, parameters })
    }

    fn take(&mut self, key: &str) -> Option<Word<'a>> {
        let position = self.pairs.iter().position(|(own, _)| own.is(key))?;
        Some(self.pairs.remove(position).1)
    }

    fn value(&mut self, key: &str, range: Range) -> Result<Option<Value>, Diagnostic> {
        let word = self.take(key);
        word.map(|word| Value::read(word, range, self.parameters))
            .transpose()
    }

    fn whole(&mut self, key: &str, least: usize) -> Result<Option<usize>, Diagnostic> {
        let word = self.take(key);
        word.map(|word| whole(word, word.text, least..=MOST_PHASES))
            .transpose()
    }

    /// Editors write these for every event, with values that say nothing.
    fn refuse_unsupported(&mut self) -> Result<(), Diagnostic> {
        let idle: [(&str, &[f64], &str); 2] = [
            ("cov", &[0.0, 1.0], "imperfect coverage (`cov`)"),
            ("repl", &[1.0], "replication (`repl`)"),
        ];

        for (key, harmless, what) in idle {
            if let Some(word) = self.take(key)
                && !word.text.parse().is_ok_and(|it| harmless.contains(&it))
            {
                return Err(word.unsupported(what));
            }
        }
        Ok(())
    }

    fn law(&mut self, name: Word) -> Result<Law, Diagnostic> {
        let restoration = self.value("res", Range::Share)?.filter(|it| !it.is(0.0));
        let law = match self.value("lambda", Range::Rate)? {
            Some(rate) => self.wear(rate, restoration.as_ref())?,
            None => self.other_law(name)?,
        };

        let has_phases = matches!(law, Law::Wear(Wear { phases: 2.., .. }));
        if restoration.is_some() && (has_phases || matches!(law, Law::Life(_))) {
            return Err(name.unsupported("restoration (`res`) of an event that is not exponential"));
        }
        Ok(law)
    }

    fn wear(&mut self, rate: Value, restoration: Option<&Value>) -> Result<Law, Diagnostic> {
        let phases = self.whole("phases", 1)?.unwrap_or(1);
        let noticed = self.whole("interval", 0)?.filter(|&it| it > 0);
        let liability = self.value("prob", Range::Share)?;

        if rate.is(0.0) {
            return Ok(Law::Fixed(rate));
        }
        Ok(Law::Wear(Wear {
            rate: match restoration {
                Some(restored) => text![rate.text, " * (1 - ", &restored.text, ")"],
                None => rate.text,
            },
            phases,
            noticed: noticed.unwrap_or(phases).min(phases),
            liability: liability.filter(|it| !it.is(1.0)),
        }))
    }

    fn other_law(&mut self, name: Word) -> Result<Law, Diagnostic> {
        const LIVES: [(&str, &str, Range, &str); 2] = [
            ("weibull", "shape", Range::Positive, "rate"),
            ("lognormal", "mean", Range::Any, "stddev"),
        ];

        if let Some(probability) = self.value("prob", Range::Share)? {
            return Ok(Law::Fixed(probability));
        }
        for (law, first_key, range, second_key) in LIVES {
            if let Some(first) = self.value(first_key, range)?
                && let Some(second) = self.value(second_key, Range::Positive)?
            {
                return Ok(Law::Life(text![
                    law,
                    "(",
                    first.text,
                    ", ",
                    second.text,
                    ")"
                ]));
            }
        }

        Err(name
            .malformed(format!("`{}` has no distribution", name.text))
            .help("give `lambda`, `prob`, `shape` and `rate`, or `mean` and `stddev`"))
    }
}
