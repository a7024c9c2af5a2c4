//! The families of distributions that the language names, and the ranges of their parameters.

use super::{Distribution, Expr, number};

/// FIG raises a normal draw that is smaller to this.
const SHORTEST_NORMAL: f64 = 1e-6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Law {
    Exponential,
    ExponentialByMean,
    Erlang,
    Gamma,
    Weibull,
    Rayleigh,
    LogNormal,
    /// By the mean and the deviation of the delay itself.
    LogNormalByMean,
    Normal,
    /// What `normal` means in FIG's files.
    RaisedNormal,
    Uniform,
    HyperExponential,
    Dirac,
    Pareto,
    Triangular,
    Shifted,
    Truncated,
    Mixture,
    Empirical,
}

/// The range of a parameter.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Demand {
    Finite,
    NotNegative,
    /// As `NotNegative`, but it may be infinite.
    UpperEnd,
    Positive,
    Count,
    Probability,
}

/// Why some parameters give no distribution.
#[derive(Debug)]
pub struct Flaw {
    pub message: String,
    /// The position among the numbers and the value of the parameter, if one alone is at fault.
    pub culprit: Option<(usize, f64)>,
}

impl Demand {
    fn range(self) -> (f64, f64) {
        match self {
            Self::Finite => (f64::MIN, f64::MAX),
            Self::NotNegative => (0.0, f64::MAX),
            Self::UpperEnd => (0.0, f64::INFINITY),
            Self::Positive => (f64::MIN_POSITIVE, f64::MAX),
            Self::Count => (1.0, f64::MAX),
            Self::Probability => (0.0, 1.0),
        }
    }

    pub fn is_met_by(self, value: &Expr) -> Expr {
        let (low, high) = self.range();
        let is_whole = value.floor().equals(value) | (self != Self::Count);
        value.at_least(low) & value.at_most(high) & is_whole
    }

    /// What the value should be, if it is not.
    fn unmet_by(self, value: f64) -> Option<&'static str> {
        let (low, high) = self.range();
        let is_whole = self != Self::Count || value.fract() == 0.0;
        match self {
            _ if (low..=high).contains(&value) && is_whole => None,
            Self::UpperEnd => Some("0 or more"),
            _ if !value.is_finite() => Some("finite"),
            Self::Finite | Self::NotNegative => Some("0 or more"),
            Self::Positive => Some("positive"),
            Self::Count => Some("a whole number from 1 up"),
            Self::Probability => Some("between 0 and 1"),
        }
    }
}

impl Law {
    /// The parameter that is itself a distribution has this name.
    pub const PART: &str = "D";

    /// Its name and those of its parameters.
    pub const fn signature(self) -> (&'static str, &'static [&'static str]) {
        match self {
            Self::Exponential => ("exponential", &["rate"]),
            Self::ExponentialByMean => ("exponential", &["mean"]),
            Self::Erlang => ("erlang", &["k", "rate"]),
            Self::Gamma => ("gamma", &["shape", "scale"]),
            Self::Weibull => ("weibull", &["shape", "scale"]),
            Self::Rayleigh => ("rayleigh", &["scale"]),
            Self::LogNormal => ("lognormal", &["mu", "sigma"]),
            Self::LogNormalByMean => ("lognormal", &["mean", "sd"]),
            Self::Normal | Self::RaisedNormal => ("normal", &["mean", "sd"]),
            Self::Uniform => ("uniform", &["a", "b"]),
            Self::HyperExponential => ("hyperexponential2", &["p", "rate1", "rate2"]),
            Self::Dirac => ("dirac", &["t"]),
            Self::Pareto => ("pareto", &["shape", "scale"]),
            Self::Triangular => ("triangular", &["a", "mode", "b"]),
            Self::Shifted => ("shifted", &["t", Self::PART]),
            Self::Truncated => ("truncated", &[Self::PART, "a", "b"]),
            Self::Mixture => ("mixture", &["w1", "D1", "w2", "D2", "..."]),
            Self::Empirical => ("empirical", &["values", "column"]),
        }
    }

    /// The law of the same name whose parameters can be given by name only.
    pub fn by_mean(self) -> Option<Self> {
        match self {
            Self::Exponential => Some(Self::ExponentialByMean),
            Self::LogNormal => Some(Self::LogNormalByMean),
            _ => None,
        }
    }

    /// Whether the argument at this position is a distribution. The others are its numbers.
    pub fn takes_a_part(self, position: usize) -> bool {
        match self {
            Self::Mixture => position % 2 == 1,
            _ => self.signature().1.get(position) == Some(&Self::PART),
        }
    }

    /// The range of the number at this position among the numbers.
    pub fn demand(self, position: usize) -> Demand {
        match (self, position) {
            (Self::Erlang, 0) => Demand::Count,
            (Self::HyperExponential, 0) => Demand::Probability,
            (Self::LogNormal | Self::Normal | Self::RaisedNormal, 0) => Demand::Finite,
            (Self::Truncated, 1) => Demand::UpperEnd,
            (Self::LogNormalByMean, 0)
            | (Self::Exponential | Self::ExponentialByMean | Self::HyperExponential, _)
            | (Self::Erlang | Self::Gamma | Self::Weibull | Self::Rayleigh | Self::Pareto, _) => {
                Demand::Positive
            }
            _ => Demand::NotNegative,
        }
    }

    /// Judges the number at this position among the numbers.
    pub fn check(self, position: usize, value: f64) -> Result<(), Flaw> {
        let Some(words) = self.demand(position).unmet_by(value) else {
            return Ok(());
        };

        let (name, parameters) = self.signature();
        let parameter = match self {
            Self::Mixture => "a weight".to_owned(),
            Self::Empirical => "a value".to_owned(),
            Self::Truncated => format!("`{}`", parameters[position + 1]),
            _ => format!("`{}`", parameters[position]),
        };
        Err(Flaw {
            message: format!("{parameter} of `{name}` must be {words}"),
            culprit: Some((position, value)),
        })
    }

    /// There are as many numbers and parts as the law takes.
    pub fn build(self, numbers: &[f64], parts: &[Distribution]) -> Result<Distribution, Flaw> {
        for (position, &value) in numbers.iter().enumerate() {
            self.check(position, value)?;
        }

        let [a, b, c] = std::array::from_fn(|k| numbers.get(k).copied().unwrap_or(0.0));
        let flaw = |message: String| Flaw {
            message,
            culprit: None,
        };
        Ok(match self {
            Self::Uniform | Self::Truncated if a > b => {
                let (name, a, b) = (self.signature().0, number(a), number(b));
                return Err(flaw(format!(
                    "`{name}` needs its lower end first, but {a} is more than {b}"
                )));
            }
            Self::Triangular if a > b || b > c => {
                let [a, b, c] = [a, b, c].map(number);
                return Err(flaw(format!(
                    "`triangular` needs its lower end, its mode and its upper end in that order, but has {a}, {b} and {c}"
                )));
            }
            Self::Normal if a <= 0.0 && b == 0.0 => {
                return Err(flaw("this `normal` never gives a positive delay".into()));
            }

            Self::Dirac => Distribution::Dirac { at: a },
            Self::Uniform if a == b => Distribution::Dirac { at: a },
            Self::Triangular if a == c => Distribution::Dirac { at: a },
            Self::Normal | Self::LogNormalByMean if b == 0.0 => Distribution::Dirac { at: a },
            Self::RaisedNormal if b == 0.0 => Distribution::Dirac {
                at: a.max(SHORTEST_NORMAL),
            },
            Self::LogNormal if b == 0.0 => Distribution::Dirac {
                at: libm::exp(a).min(f64::MAX),
            },

            Self::Exponential => Distribution::Exponential { rate: a },
            Self::ExponentialByMean => Distribution::Exponential { rate: 1.0 / a },
            Self::Erlang => Distribution::Erlang { phases: a, rate: b },
            Self::Gamma => Distribution::Gamma { shape: a, scale: b },
            Self::Weibull => Distribution::Weibull { shape: a, scale: b },
            Self::Rayleigh => Distribution::Rayleigh { scale: a },
            Self::LogNormal => Distribution::LogNormal {
                mean: a,
                deviation: b,
            },
            Self::LogNormalByMean => {
                let variance = libm::log1p((b / a).powi(2).min(f64::MAX));
                Self::LogNormal.build(&[libm::log(a) - variance / 2.0, variance.sqrt()], &[])?
            }
            Self::Normal => Distribution::Normal {
                mean: a,
                deviation: b,
            },
            Self::RaisedNormal => Distribution::RaisedNormal {
                mean: a,
                deviation: b,
                least: SHORTEST_NORMAL,
            },
            Self::Uniform => Distribution::Uniform { low: a, high: b },
            Self::HyperExponential => Distribution::HyperExponential {
                chance: a,
                rates: [b, c],
            },
            Self::Pareto => Distribution::Pareto { shape: a, scale: b },
            Self::Triangular => Distribution::Triangular {
                low: a,
                mode: b,
                high: c,
            },

            Self::Shifted => parts[0].shifted(a),
            Self::Truncated => parts[0].truncated(a, b).ok_or_else(|| {
                let (part, a, b) = (&parts[0], number(a), number(b));
                flaw(format!("`{part}` has no chance to lie between {a} and {b}"))
            })?,
            Self::Mixture => Distribution::mixture(numbers.iter().copied().zip(parts.to_vec()))
                .ok_or_else(|| flaw("`mixture` needs a weight that is positive".into()))?,
            Self::Empirical => Distribution::empirical(numbers.to_vec())
                .ok_or_else(|| flaw("`empirical` needs at least one value".into()))?,
        })
    }
}
