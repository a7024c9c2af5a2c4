//! What hover, completion and signature help say about the words that the language itself defines.

use crate::check::functions::Function;

pub struct Builtin {
    pub name: &'static str,
    pub about: &'static str,
}

const fn builtin(name: &'static str, about: &'static str) -> Builtin {
    Builtin { name, about }
}

pub const BUILTINS: &[Builtin] = &[
    builtin(
        "exponential",
        "A delay without memory. Its mean is 1 / rate. Also `exponential(mean = m)`.",
    ),
    builtin(
        "erlang",
        "The sum of k exponential phases. Its mean is k / rate.",
    ),
    builtin("gamma", "A gamma delay. Its mean is shape * scale."),
    builtin(
        "weibull",
        "A Weibull delay. Its mean is scale * Γ(1 + 1 / shape).",
    ),
    builtin(
        "rayleigh",
        "A Rayleigh delay. Its mean is scale * sqrt(π / 2).",
    ),
    builtin(
        "lognormal",
        "A delay whose logarithm is normal with mean mu and deviation sigma. `lognormal(mean = m, sd = s)` gives those of the delay itself.",
    ),
    builtin(
        "normal",
        "A normal delay, drawn again until it is positive.",
    ),
    builtin(
        "uniform",
        "A delay spread evenly from a to b. Its mean is (a + b) / 2.",
    ),
    builtin(
        "hyperexponential2",
        "Exponential with rate1 by chance p, and else with rate2.",
    ),
    builtin("dirac", "A delay of exactly t."),
    builtin(
        "pareto",
        "A heavy tail: the chance of exceeding x is (scale / x)^shape.",
    ),
    builtin(
        "triangular",
        "A delay from a to b whose density peaks at the mode.",
    ),
    builtin("shifted", "The time t, and then the delay D."),
    builtin(
        "truncated",
        "The delay D, given that it lies between a and b.",
    ),
    builtin(
        "mixture",
        "One of the delays, with a chance in proportion to its weight.",
    ),
    builtin(
        "empirical",
        "One of the observed values, from a list or from a column of a CSV file.",
    ),
    builtin(
        "immediate",
        "No delay. The highest priority goes first, then weights decide.",
    ),
    builtin("min", "The least value. Also `min(i in a..b : value)`."),
    builtin("max", "The greatest value. Also `max(i in a..b : value)`."),
    builtin("floor", "The greatest whole number that is at most x."),
    builtin("ceil", "The least whole number that is at least x."),
    builtin("round", "`floor(x + 0.5)`"),
    builtin("pow", "The base to the power of the exponent."),
    builtin("mod", "The remainder of i by n, from 0 to n - 1."),
    builtin("log", "The logarithm of x."),
    builtin("exp", "e to the power x."),
    builtin("sqrt", "The square root of x."),
    builtin("abs", "x without its sign."),
    builtin("sgn", "-1, 0 or 1, as x is negative, zero or positive."),
    builtin("size", "The number of elements."),
    builtin(
        "same",
        "Whether a and b stand for one variable. It is a constant.",
    ),
    builtin("sum", "The sum over a range that includes both ends."),
    builtin(
        "product",
        "The product over a range that includes both ends.",
    ),
    builtin(
        "count",
        "For how many numbers in the range the condition holds.",
    ),
    builtin(
        "forall",
        "Whether the condition always holds. It also repeats an update.",
    ),
    builtin(
        "exists",
        "Whether the condition holds for some number in the range.",
    ),
    builtin("fsteq", "The first index that holds the value, or -1."),
    builtin("lsteq", "The last index that holds the value, or -1."),
    builtin(
        "rndeq",
        "A random index that holds the value, or -1. For updates only.",
    ),
    builtin("minfrom", "The index of the least element from j on."),
    builtin("maxfrom", "The index of the greatest element from j on."),
    builtin("sumfrom", "The sum of the elements from j on."),
    builtin("sumkmax", "The sum of the k largest elements."),
    builtin("consec", "Whether k neighbours hold."),
    builtin(
        "fstexclude",
        "The first index other than j that holds, or -1.",
    ),
    builtin(
        "broken",
        "Sets element j to 1, and adds 1 to the others that are not 0. For updates only.",
    ),
    builtin(
        "once",
        "Whether the condition holds now, or has held in any state of the path so far.",
    ),
    builtin(
        "earned",
        "The reward of that name which the path has earned so far.",
    ),
    builtin(
        "filter",
        "One value for all the states in which a condition holds.",
    ),
];

pub const KEYWORDS: &[&str] = &[
    "action",
    "after",
    "bool",
    "clock",
    "const",
    "ctmc",
    "dist",
    "double",
    "dtmc",
    "endfor",
    "endinit",
    "endmodule",
    "endmonitor",
    "endproperties",
    "endreduction",
    "endrewards",
    "endtemplate",
    "false",
    "for",
    "formula",
    "global",
    "import",
    "in",
    "init",
    "instance",
    "int",
    "label",
    "module",
    "monitor",
    "out",
    "properties",
    "reduction",
    "require",
    "resume",
    "rewards",
    "speed",
    "template",
    "true",
    "var",
];

pub fn find(name: &str) -> Option<&'static Builtin> {
    BUILTINS.iter().find(|builtin| builtin.name == name)
}

impl Builtin {
    pub fn parameters(&self) -> &'static [&'static str] {
        match self.name {
            "immediate" => &["weight = 1", "priority = 1"],
            "filter" => &["op", "property", "states"],
            "sum" | "product" => &["i in a..b : value"],
            "count" | "forall" | "exists" => &["i in a..b : condition"],
            name => Function::named(name).map_or(&[], Function::parameters),
        }
    }

    pub fn heading(&self) -> String {
        format!("{}({})", self.name, self.parameters().join(", "))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::check::functions::{FUNCTIONS, QUANTIFIERS};

    #[test]
    fn every_function_of_the_language_is_described() {
        for name in FUNCTIONS
            .iter()
            .map(|(_, name, _)| *name)
            .chain(QUANTIFIERS)
        {
            assert!(
                find(name).is_some_and(|builtin| !builtin.parameters().is_empty()),
                "{name}"
            );
        }
    }
}
