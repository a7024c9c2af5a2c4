//! JSON to a tree of values that know their places.
//!
//! serde_json reads the text one byte at a time, from a source that counts them. That count gives the places.

use std::cell::Cell;
use std::{fmt, io};

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};

use super::{Original, codes};
use crate::source::codes::PAST_A_LIMIT;
use crate::source::{Code, Diagnostic, Span, closest, limits};

const BAD_JSON: Code = Code::error(550);

/// In bytes. Of a longer value, messages show only the start.
const LONGEST_SHOWN: usize = 120;

/// Its depth is at most `limits::NESTING`, so a reader may recurse.
pub struct Json {
    pub value: Value,
    pub span: Span,
}

pub enum Value {
    Null,
    Bool(bool),
    Number(f64),
    String(String),
    Array(Vec<Json>),
    /// Each key is a string.
    Object(Vec<(Json, Json)>),
}

impl Json {
    pub fn parse(original: Original) -> Result<Self, Diagnostic> {
        let position = Cell::new(0);
        let mut parser = serde_json::Deserializer::from_reader(Counted {
            bytes: original.text.as_bytes(),
            position: &position,
        });
        parser.disable_recursion_limit();

        let root = Builder {
            original,
            position: &position,
            depth: 0,
        };
        let parsed = root.deserialize(&mut parser);

        parsed
            .and_then(|json| parser.end().map(|()| json))
            .map_err(|error| malformed(original, &error, position.get()))
    }

    /// Refuses any member but these, a comment and a tool's own, which starts with `x-`.
    pub fn holds_only(&self, known: &[&str]) -> Result<(), Diagnostic> {
        let Value::Object(members) = &self.value else {
            return Err(self.expected("an object"));
        };

        let mut seen = Vec::new();
        for (key, _) in members {
            let name = key.string()?;
            if seen.contains(&name) {
                return Err(key.malformed(format!("`{name}` is given twice")));
            } else if known.contains(&name) {
                seen.push(name);
            } else if name != "comment" && !name.starts_with("x-") {
                let mistake = key.unsupported(format!("the member `{name}`"));
                return Err(match closest(name, known.iter().copied()) {
                    Some(meant) => mistake.help(format!("did you mean `{meant}`?")),
                    None => mistake,
                });
            }
        }
        Ok(())
    }

    /// A member that is `null` counts as missing.
    pub fn get(&self, name: &str) -> Option<&Json> {
        let Value::Object(members) = &self.value else {
            return None;
        };

        let (_, value) = members.iter().find(|(key, _)| key.is(name))?;
        (!matches!(value.value, Value::Null)).then_some(value)
    }

    pub fn required(&self, name: &str) -> Result<&Json, Diagnostic> {
        self.get(name)
            .ok_or_else(|| self.expected(&format!("an object with the member `{name}`")))
    }

    /// The elements of a member, or none if it is missing.
    pub fn list(&self, name: &str) -> Result<&[Json], Diagnostic> {
        self.get(name).map_or(Ok(&[]), Json::elements)
    }

    /// Whether a member is there and true.
    pub fn flag(&self, name: &str) -> Result<bool, Diagnostic> {
        self.get(name).map_or(Ok(false), |flag| match flag.value {
            Value::Bool(holds) => Ok(holds),
            _ => Err(flag.expected("`true` or `false`")),
        })
    }

    pub fn elements(&self) -> Result<&[Json], Diagnostic> {
        match &self.value {
            Value::Array(elements) => Ok(elements),
            _ => Err(self.expected("a list")),
        }
    }

    pub fn string(&self) -> Result<&str, Diagnostic> {
        match &self.value {
            Value::String(string) => Ok(string),
            _ => Err(self.expected("a string")),
        }
    }

    pub fn is(&self, word: &str) -> bool {
        matches!(&self.value, Value::String(string) if string == word)
    }

    pub fn expected(&self, what: &str) -> Diagnostic {
        self.malformed(format!("expected {what} here"))
    }

    pub fn malformed(&self, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(codes::MALFORMED, message).at(self.span, "")
    }

    pub fn unsupported(&self, what: impl fmt::Display) -> Diagnostic {
        Diagnostic::new(codes::UNSUPPORTED, format!("{what} is not supported")).at(self.span, "")
    }
}

fn malformed(original: Original, error: &serde_json::Error, position: usize) -> Diagnostic {
    let byte = match error.is_eof() {
        true => original.text.trim_end().len(),
        false => (original.text).floor_char_boundary(position.saturating_sub(1)),
    };
    let place = format!(" at line {} column {}", error.line(), error.column());
    let cause = error.to_string().replace(&place, "");

    // Any well-formed value is welcome, so the only complaint about the data is our own.
    match error.is_data() {
        true => Diagnostic::new(PAST_A_LIMIT, cause),
        false => Diagnostic::new(BAD_JSON, format!("this is not well-formed JSON: {cause}")),
    }
    .at(original.span(byte..byte), "")
}

struct Counted<'a> {
    bytes: &'a [u8],
    position: &'a Cell<usize>,
}

impl io::Read for Counted<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let position = self.position.get();
        let (Some(byte), Some(slot)) = (self.bytes.get(position), buffer.first_mut()) else {
            return Ok(0);
        };

        *slot = *byte;
        self.position.set(position + 1);
        Ok(1)
    }
}

#[derive(Clone, Copy)]
struct Builder<'a> {
    original: Original<'a>,
    position: &'a Cell<usize>,
    depth: usize,
}

impl Builder<'_> {
    fn inside<E: de::Error>(self) -> Result<Self, E> {
        let depth = self.depth + 1;
        if depth > limits::NESTING {
            let most = limits::NESTING;
            return Err(E::custom(format!(
                "brackets are nested more than {most} deep"
            )));
        }
        Ok(Self { depth, ..self })
    }
}

impl<'de> DeserializeSeed<'de> for Builder<'_> {
    type Value = Json;

    fn deserialize<D: de::Deserializer<'de>>(self, parser: D) -> Result<Json, D::Error> {
        // The parser has read either the value's first byte or the colon before it, and after a number one byte more.
        let text = self.original.text;
        let from = text.floor_char_boundary(self.position.get().saturating_sub(1));
        let value = parser.deserialize_any(self)?;

        let read = &text[from..text.floor_char_boundary(self.position.get())];
        let mut own = read.trim_start_matches([':', ' ', '\t', '\n', '\r']);
        let start = from + read.len() - own.len();

        if matches!(value, Value::Number(_)) {
            own = own.trim_end_matches(|last: char| !last.is_ascii_digit());
        } else if own.len() > LONGEST_SHOWN {
            own = &own[..own.floor_char_boundary(LONGEST_SHOWN)];
            own = own.lines().next().unwrap_or(own);
        }

        let span = self.original.span(start..start + own.len());
        Ok(Json { value, span })
    }
}

impl<'de> Visitor<'de> for Builder<'_> {
    type Value = Value;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("any value")
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E>(self, holds: bool) -> Result<Value, E> {
        Ok(Value::Bool(holds))
    }

    fn visit_i64<E>(self, number: i64) -> Result<Value, E> {
        Ok(Value::Number(number as f64))
    }

    fn visit_u64<E>(self, number: u64) -> Result<Value, E> {
        Ok(Value::Number(number as f64))
    }

    fn visit_f64<E>(self, number: f64) -> Result<Value, E> {
        Ok(Value::Number(number))
    }

    fn visit_str<E>(self, string: &str) -> Result<Value, E> {
        Ok(Value::String(string.to_owned()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut access: A) -> Result<Value, A::Error> {
        let (inside, mut elements) = (self.inside()?, Vec::new());
        while let Some(element) = access.next_element_seed(inside)? {
            elements.push(element);
        }
        Ok(Value::Array(elements))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut access: A) -> Result<Value, A::Error> {
        let (inside, mut members) = (self.inside()?, Vec::new());
        while let Some(member) = access.next_entry_seed(inside, inside)? {
            members.push(member);
        }
        Ok(Value::Object(members))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::source::FileId;

    #[test]
    fn each_value_knows_its_own_text() {
        let text = "{\"∧\" :\r\n [1.5e3,\"é\" , true,-2], \"b\":{\"c\":7}}";
        let file = FileId(0);
        let json = Json::parse(Original { file, text }).unwrap();
        let shown = |json: &Json| &text[json.span.range()];

        let elements: Vec<&str> = json.list("∧").unwrap().iter().map(shown).collect();
        assert_eq!(elements, ["1.5e3", "\"é\"", "true", "-2"]);

        let inner = json.get("b").unwrap();
        assert_eq!(shown(inner), "{\"c\":7}");
        assert_eq!(shown(inner.get("c").unwrap()), "7");
        assert_eq!(
            &text[json.holds_only(&["∧"]).unwrap_err().labels[0].span.range()],
            "\"b\""
        );
    }
}
