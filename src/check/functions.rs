//! The built-in functions and distributions: their names and parameters.

use crate::model::Law;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Function {
    Min,
    Max,
    Floor,
    Ceil,
    Round,
    Pow,
    Mod,
    Log,
    Exp,
    Sqrt,
    Abs,
    Sgn,
    Size,
    Same,
    FirstEqual,
    LastEqual,
    RandomEqual,
    MinFrom,
    MaxFrom,
    SumFrom,
    SumOfLargest,
    Consecutive,
    FirstExcept,
    Broken,
    Draw(Law),
}

const fn draw(law: Law) -> (Function, &'static str, &'static [&'static str]) {
    (Function::Draw(law), law.signature().0, law.signature().1)
}

/// Each function with its name and those of its parameters.
pub const FUNCTIONS: &[(Function, &str, &[&str])] = &[
    (Function::Min, "min", &["a", "b"]),
    (Function::Max, "max", &["a", "b"]),
    (Function::Floor, "floor", &["x"]),
    (Function::Ceil, "ceil", &["x"]),
    (Function::Round, "round", &["x"]),
    (Function::Pow, "pow", &["base", "exponent"]),
    (Function::Mod, "mod", &["i", "n"]),
    (Function::Log, "log", &["x", "base"]),
    (Function::Exp, "exp", &["x"]),
    (Function::Sqrt, "sqrt", &["x"]),
    (Function::Abs, "abs", &["x"]),
    (Function::Sgn, "sgn", &["x"]),
    (Function::Size, "size", &["array"]),
    (Function::Same, "same", &["a", "b"]),
    (Function::FirstEqual, "fsteq", &["array", "value"]),
    (Function::LastEqual, "lsteq", &["array", "value"]),
    (Function::RandomEqual, "rndeq", &["array", "value"]),
    (Function::MinFrom, "minfrom", &["array", "j"]),
    (Function::MaxFrom, "maxfrom", &["array", "j"]),
    (Function::SumFrom, "sumfrom", &["array", "j"]),
    (Function::SumOfLargest, "sumkmax", &["array", "k"]),
    (Function::Consecutive, "consec", &["array", "k"]),
    (Function::FirstExcept, "fstexclude", &["array", "j"]),
    (Function::Broken, "broken", &["array", "j"]),
    draw(Law::Exponential),
    draw(Law::Erlang),
    draw(Law::Gamma),
    draw(Law::Weibull),
    draw(Law::Rayleigh),
    draw(Law::LogNormal),
    draw(Law::Normal),
    draw(Law::Uniform),
    draw(Law::HyperExponential),
    draw(Law::Dirac),
    draw(Law::Pareto),
    draw(Law::Triangular),
    draw(Law::Shifted),
    draw(Law::Truncated),
    draw(Law::Mixture),
    draw(Law::Empirical),
];

/// The words of `word(i in a..b : body)`.
pub const QUANTIFIERS: [&str; 7] = ["sum", "product", "count", "forall", "exists", "min", "max"];

impl Function {
    pub fn named(name: &str) -> Option<Function> {
        FUNCTIONS
            .iter()
            .find(|(_, known, _)| *known == name)
            .map(|(function, ..)| *function)
    }

    pub fn name(self) -> &'static str {
        FUNCTIONS
            .iter()
            .find(|(function, ..)| *function == self)
            .map_or("", |(_, name, _)| name)
    }

    pub fn parameters(self) -> &'static [&'static str] {
        FUNCTIONS
            .iter()
            .find(|(function, ..)| *function == self)
            .map_or(&[], |(.., parameters)| parameters)
    }

    pub fn accepts(self, count: usize) -> bool {
        match self {
            Function::Min | Function::Max => count >= 1,
            Function::Log => matches!(count, 1 | 2),
            Function::Draw(Law::Mixture | Law::Empirical) => count >= 1,
            _ => count == self.parameters().len(),
        }
    }

    /// Whether PRISM has it too.
    pub fn is_prisms(self) -> bool {
        use Function::*;
        matches!(self, Min | Max | Floor | Ceil | Round | Pow | Mod | Log)
    }

    pub fn takes_an_array(self) -> bool {
        self.parameters().first() == Some(&"array")
    }
}
