//! Terms as text, with the brackets that our language needs and no others.

use super::{Head, Sign, Sort, Term};
use crate::import::text::Text;
use crate::source::Piece;

/// How tightly a term holds together, from the loosest to the tightest.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Level {
    Path,
    Choice,
    Or,
    And,
    Not,
    Comparison,
    Sum,
    Product,
    Negation,
    Atom,
    Bracketed,
}

/// Our whole numbers have 32 bits, and those of other formats have no bound. So products and powers are made real,
/// except where a whole number is needed.
#[derive(Clone, Copy, PartialEq)]
enum Arithmetic {
    Whole,
    Real,
}

impl Term {
    /// As a value of a declared sort.
    pub fn as_sort(&self, sort: Sort) -> Text {
        match sort {
            Sort::Int => self.text(Level::Choice, Arithmetic::Whole),
            _ => self.plain(),
        }
    }

    pub fn plain(&self) -> Text {
        self.text(Level::Path, Arithmetic::Real)
    }

    /// For a place where a `:` or a `?` would be misread.
    pub fn guard(&self) -> Text {
        self.text(Level::Or, Arithmetic::Real)
    }

    /// For a place where a `+` would be misread.
    pub fn factor(&self) -> Text {
        self.text(Level::Product, Arithmetic::Real)
    }

    /// In brackets, unless it is a name, a number or a call.
    pub fn atom(&self) -> Text {
        self.text(Level::Atom, Arithmetic::Real)
    }

    /// `0..length - 1`
    pub fn indices(&self) -> Text {
        let last = match self.literal() {
            Some(length) => (length - 1.0).into(),
            None => self.clone().join(Sign::Minus, 1.0),
        };

        let mut text = Text::from("0..");
        last.write(&mut text, Level::Sum, Arithmetic::Whole);
        text
    }

    fn text(&self, least: Level, arithmetic: Arithmetic) -> Text {
        let mut text = Text::default();
        self.write(&mut text, least, arithmetic);
        text
    }

    fn level(&self) -> Level {
        match &self.head {
            Head::Path(_) => Level::Path,
            Head::Choice => Level::Choice,
            Head::Not => Level::Not,
            Head::Negate => Level::Negation,
            Head::Literal if self.value < Some(0.0) => Level::Negation,
            Head::Sign(sign) => sign.spelling().1,
            _ => Level::Atom,
        }
    }

    fn write(&self, out: &mut Text, least: Level, arithmetic: Arithmetic) {
        let (start, is_bracketed) = (out.string.len(), self.level() < least);
        if is_bracketed {
            out.push("(");
        }
        self.write_bare(out, arithmetic);
        if is_bracketed {
            out.push(")");
        }

        let bytes = start..out.string.len();
        (out.pieces).extend(self.span.map(|original| Piece { bytes, original }));
    }

    fn write_bare(&self, out: &mut Text, arithmetic: Arithmetic) {
        let parts = &self.parts;
        match &self.head {
            Head::Literal if self.sort == Sort::Bool => out.push(self.is(1.0).to_string()),
            Head::Literal => out.push(Text::number(self.value.unwrap_or_default())),
            Head::Name(name) => out.push(&**name),
            Head::Written(text) | Head::Path(text) => out.push(&**text),
            Head::Not | Head::Negate => {
                out.push(if self.level() == Level::Not { "!" } else { "-" });
                parts[0].write(out, Level::Atom, arithmetic);
            }
            Head::Sign(sign) => self.write_operation(out, *sign, arithmetic),
            Head::Choice => {
                parts[0].write(out, Level::Or, Arithmetic::Real);
                out.push(" ? ");
                parts[1].write(out, Level::Or, arithmetic);
                out.push(" : ");
                parts[2].write(out, Level::Choice, arithmetic);
            }
            Head::Call(name) => self.write_call(out, name, arithmetic),
            Head::Index => {
                parts[0].write(out, Level::Atom, arithmetic);
                out.push("[");
                parts[1].write(out, Level::Choice, Arithmetic::Whole);
                out.push("]");
            }
            // A store is never written whole, only its elements.
            Head::List | Head::Store => {
                out.push("{");
                write_all(parts, out, arithmetic);
                out.push("}");
            }
            Head::Each { word, index } => {
                let (open, close) = word.map_or(("{", "}"), |_| ("(", ")"));
                out.push(format!("{}{open}{index} in ", word.unwrap_or_default()));
                out.push(parts[0].indices());
                out.push(" : ");
                parts[1].write(out, Level::Choice, arithmetic);
                out.push(close);
            }
        }
    }

    fn write_operation(&self, out: &mut Text, sign: Sign, arithmetic: Arithmetic) {
        let (spelling, level) = sign.spelling();
        let (left, right) = match level {
            Level::Comparison => (Level::Sum, Level::Sum),
            Level::Sum => (Level::Sum, Level::Product),
            Level::Product => (Level::Product, Level::Negation),
            _ => (level, level),
        };
        let arithmetic = match sign {
            Sign::Plus | Sign::Minus | Sign::Times => arithmetic,
            _ => Arithmetic::Real,
        };

        if sign == Sign::Times && self.sort == Sort::Int && arithmetic == Arithmetic::Real {
            self.parts[0].write_as_real(out);
        } else {
            self.parts[0].write(out, left, arithmetic);
        }

        // In a property, `S < q[0]` would be the operator `S` with a threshold.
        let mut words = out
            .string
            .rsplit(|letter: char| !letter.is_alphanumeric() && letter != '_');
        let is_operator = words.next().is_some_and(|word| {
            let letter = word.trim_end_matches("min").trim_end_matches("max");
            matches!(letter, "P" | "S" | "R" | "T" | "E")
        });
        out.push(spelling);

        if level == Level::Comparison && is_operator && self.parts[1].has_an_index() {
            return self.parts[1].write(out, Level::Bracketed, arithmetic);
        }
        self.parts[1].write(out, right, arithmetic);
    }

    fn has_an_index(&self) -> bool {
        matches!(self.head, Head::Index) || self.parts.iter().any(Term::has_an_index)
    }

    fn write_call(&self, out: &mut Text, name: &str, arithmetic: Arithmetic) {
        let arithmetic = match name {
            "floor" | "ceil" | "round" | "sgn" | "exp" | "log" | "sqrt" => Arithmetic::Real,
            "min" | "max" | "abs" | "pow" => arithmetic,
            _ => Arithmetic::Whole,
        };

        out.push(format!("{name}("));
        match &self.parts[..] {
            [base, exponent] if name == "pow" && arithmetic == Arithmetic::Real => {
                base.write_as_real(out);
                out.push(", ");
                exponent.write(out, Level::Choice, arithmetic);
            }
            arguments => write_all(arguments, out, arithmetic),
        }
        out.push(")");
    }

    /// Writes it as a first factor whose type is `double`.
    fn write_as_real(&self, out: &mut Text) {
        let is_real = self.sort == Sort::Real || self.operands(Sign::Times).is_some();
        match self.literal() {
            _ if is_real => self.write(out, Level::Product, Arithmetic::Real),
            Some(number) if self.sort == Sort::Int => out.push(format!("{number:.1}")),
            _ => {
                out.push("1.0 * ");
                self.write(out, Level::Negation, Arithmetic::Real);
            }
        }
    }
}

fn write_all(terms: &[Term], out: &mut Text, arithmetic: Arithmetic) {
    for (position, term) in terms.iter().enumerate() {
        if position > 0 {
            out.push(", ");
        }
        term.write(out, Level::Choice, arithmetic);
    }
}

impl Sign {
    pub fn word(self) -> &'static str {
        self.spelling().0.trim()
    }

    fn spelling(self) -> (&'static str, Level) {
        match self {
            Self::Or => (" | ", Level::Or),
            Self::And => (" & ", Level::And),
            Self::Equal => (" = ", Level::Comparison),
            Self::NotEqual => (" != ", Level::Comparison),
            Self::Less => (" < ", Level::Comparison),
            Self::AtMost => (" <= ", Level::Comparison),
            Self::Greater => (" > ", Level::Comparison),
            Self::AtLeast => (" >= ", Level::Comparison),
            Self::Plus => (" + ", Level::Sum),
            Self::Minus => (" - ", Level::Sum),
            Self::Times => (" * ", Level::Product),
            Self::Divide => (" / ", Level::Product),
        }
    }
}
