//! What a clock is drawn from: one distribution, or a law whose parameters are read from the state at each draw.

use std::f64::consts::LN_2;
use std::sync::Arc;

use super::distribution::triangular;
use super::{Bounds, Distribution, Draws, Expr, Flaw, LONGEST, Law, Native, Rewriter, Variate};

/// What is drawn from parameters that give no distribution.
pub const INVALID: f64 = -1.0;

#[derive(Clone, Debug, PartialEq)]
pub enum Delay {
    Constant(Distribution),
    Varying(Arc<Varying>),
}

#[derive(Debug, PartialEq)]
pub struct Varying {
    law: Law,
    numbers: Vec<Expr>,
    parts: Vec<Delay>,
    /// The length of [`Delay::parameters`].
    count: usize,
}

/// The one number about a delay that an expression is to give.
enum Wanted<'a> {
    Draw(&'a mut Draws),
    Usual,
}

impl From<Distribution> for Delay {
    fn from(distribution: Distribution) -> Self {
        Self::Constant(distribution)
    }
}

/// The values of some expressions in a few states that stand for all: each variable is near 1, in the middle of its
/// range, or at an end of it.
pub(super) fn samples(values: &[Expr]) -> impl Iterator<Item = Vec<f64>> {
    let picks: [fn(Bounds) -> f64; 4] = [
        |range| 1f64.clamp(range.low, range.high),
        |range| f64::midpoint(range.low, range.high).floor(),
        |range| range.low,
        |range| range.high,
    ];
    picks.into_iter().map(move |pick| {
        let mut fixed =
            Rewriter::new(|part: &Expr| part.as_variable().map(|_| pick(part.bounds()).into()));
        let value = |it: &Expr| fixed.apply(&it.unchecked()).as_constant();
        values
            .iter()
            .map(value)
            .map(|it| it.unwrap_or(f64::NAN))
            .collect()
    })
}

impl Delay {
    /// There are as many numbers and parts as the law takes. Whatever is constant is judged at once.
    pub fn new(law: Law, numbers: Vec<Expr>, parts: Vec<Delay>) -> Result<Self, Flaw> {
        let values: Vec<Option<f64>> = numbers.iter().map(Expr::as_constant).collect();
        for (position, value) in values.iter().enumerate() {
            value.map_or(Ok(()), |value| law.check(position, value))?;
        }

        let values: Option<Vec<f64>> = values.into_iter().collect();
        let constant: Option<Vec<_>> = parts.iter().map(|it| it.constant().cloned()).collect();
        if let (Some(values), Some(parts)) = (values, constant) {
            return law.build(&values, &parts).map(Self::Constant);
        }

        let count = numbers.len() + parts.iter().map(Self::count).sum::<usize>();
        Ok(Self::Varying(Arc::new(Varying {
            law,
            numbers,
            parts,
            count,
        })))
    }

    pub fn constant(&self) -> Option<&Distribution> {
        match self {
            Self::Constant(distribution) => Some(distribution),
            Self::Varying(_) => None,
        }
    }

    /// The length, if it is always the same.
    pub fn fixed(&self) -> Option<f64> {
        match self {
            Self::Constant(Distribution::Dirac { at }) => Some(*at),
            _ => None,
        }
    }

    /// As [`Distribution::atom`], and 1 where that is not known to be 0.
    pub fn atom(&self) -> f64 {
        let it = match self {
            Self::Constant(distribution) => return distribution.atom(),
            Self::Varying(it) => it,
        };

        let may_be_zero = |width: Expr| !width.unchecked().equals(0.0).is_false();
        let has_atom = match (it.law, &it.numbers[..]) {
            (Law::Dirac | Law::Empirical | Law::RaisedNormal, _) => true,
            (Law::Uniform | Law::Triangular, [low, .., high]) => may_be_zero(high - low),
            (Law::Normal | Law::LogNormal | Law::LogNormalByMean, [_, deviation]) => {
                may_be_zero(deviation.clone())
            }
            _ => it.parts.iter().any(|part| part.atom() > 0.0),
        };
        f64::from(has_atom)
    }

    /// How many distributions it is made of, itself included.
    pub fn size(&self) -> usize {
        match self {
            Self::Constant(distribution) => distribution.size(),
            Self::Varying(it) => 1 + it.parts.iter().map(Self::size).sum::<usize>(),
        }
    }

    fn count(&self) -> usize {
        match self {
            Self::Constant(_) => 0,
            Self::Varying(it) => it.count,
        }
    }

    /// The numbers that it is made from, with their checks. A constant delay has none.
    pub fn parameters(&self) -> Vec<Expr> {
        let Self::Varying(it) = self else {
            return Vec::new();
        };
        let inner = it.parts.iter().flat_map(Self::parameters);
        it.numbers.iter().cloned().chain(inner).collect()
    }

    /// The same without checks. Each is NaN where one of its checks fails.
    pub fn readings(&self) -> Vec<Expr> {
        let read = |it: &Expr| it.fails().choose(f64::NAN, it.unchecked());
        self.parameters().iter().map(read).collect()
    }

    /// The distribution that it has where its parameters have these values.
    pub fn given(&self, values: &[f64]) -> Result<Distribution, Flaw> {
        let it = match self {
            Self::Constant(distribution) => return Ok(distribution.clone()),
            Self::Varying(it) => it,
        };

        let (numbers, parts) = it.split(values);
        let part = |(position, (part, values)): (usize, (&Delay, &[f64]))| match it.law {
            // A part that is never taken need not be valid.
            Law::Mixture if numbers[position] == 0.0 => Ok(Distribution::Dirac { at: 0.0 }),
            _ => part.given(values),
        };
        let parts: Result<Vec<_>, _> = parts.enumerate().map(part).collect();
        it.law.build(numbers, &parts?)
    }

    /// A distribution that stands for it in a guess.
    pub fn typical(&self) -> Distribution {
        samples(&self.parameters())
            .find_map(|values| self.given(&values).ok())
            .unwrap_or(Distribution::Exponential { rate: 1.0 })
    }

    /// About the mean of a delay that is drawn in the current state. It is finite and has no checks.
    pub fn usual(&self) -> Expr {
        let usual = self.express(&self.readings(), &true.into(), &mut Wanted::Usual);
        match usual.less(0.0) {
            is_invalid if is_invalid.is_false() => usual,
            is_invalid => is_invalid.choose(self.typical().usual(), usual),
        }
    }

    /// As [`Distribution::draw`], with these values for its parameters. It is `INVALID` if they give no distribution.
    pub fn draw(&self, values: &[Expr], needed: &Expr, draws: &mut Draws) -> Expr {
        self.express(values, needed, &mut Wanted::Draw(draws))
    }

    fn express(&self, values: &[Expr], needed: &Expr, wanted: &mut Wanted<'_>) -> Expr {
        let it = match self {
            Self::Constant(distribution) => return wanted.of(distribution, needed),
            Self::Varying(it) => it,
        };
        let Some((delay, is_consistent)) = it.formula(values, needed, wanted) else {
            return self.by_rust(values, needed, wanted);
        };

        let own = values[..it.numbers.len()].iter().enumerate();
        let in_range = Expr::all(own.map(|(k, value)| it.law.demand(k).is_met_by(value)));
        (in_range & is_consistent).choose(Expr::from(0.0).max(delay).min(LONGEST), INVALID)
    }

    /// Builds the distribution anew for each draw, which serves every law.
    fn by_rust(&self, values: &[Expr], needed: &Expr, wanted: &mut Wanted<'_>) -> Expr {
        let uniform = match wanted {
            Wanted::Draw(draws) => draws.fresh(Variate::Uniform),
            Wanted::Usual => INVALID.into(),
        };

        let delay = self.clone();
        let native = Native::new(Bounds::real(INVALID, LONGEST), move |arguments| {
            let [1.0, uniform, ref values @ ..] = *arguments else {
                return 0.0;
            };
            match delay.given(values) {
                Err(_) => INVALID,
                Ok(it) if uniform > 0.0 => it.inverse_ln_cdf(libm::log(uniform)),
                // Its mean would take a quadrature in every state.
                Ok(it @ Distribution::Truncated(_)) => it.inverse_ln_cdf(-LN_2),
                Ok(it) => it.usual().min(LONGEST),
            }
        });
        Expr::call(&native, [&[needed.clone(), uniform], values].concat())
    }

    /// In the language's notation. `show` writes a parameter.
    pub fn text(&self, show: &dyn Fn(&Expr) -> String) -> String {
        let it = match self {
            Self::Constant(distribution) => return distribution.to_string(),
            Self::Varying(it) => it,
        };

        let (name, names) = it.law.signature();
        let (mut numbers, mut parts) = (it.numbers.iter(), it.parts.iter());
        let argument = |position| match it.law {
            law if law.takes_a_part(position) => Some(parts.next()?.text(show)),
            Law::ExponentialByMean | Law::LogNormalByMean => {
                let value = show(numbers.next()?);
                Some(format!("{} = {value}", names[position]))
            }
            _ => numbers.next().map(show),
        };
        let arguments: Vec<String> = (0..).map_while(argument).collect();
        match it.law {
            Law::Empirical => format!("{name}({{{}}})", arguments.join(", ")),
            _ => format!("{name}({})", arguments.join(", ")),
        }
    }
}

impl Wanted<'_> {
    fn of(&mut self, distribution: &Distribution, needed: &Expr) -> Expr {
        match self {
            Self::Draw(draws) => distribution.draw(needed, draws),
            Self::Usual => distribution.usual().into(),
        }
    }
}

impl Varying {
    /// The values of its own numbers, and each part with the values of its parameters.
    fn split<'v, T>(&self, values: &'v [T]) -> (&'v [T], impl Iterator<Item = (&Delay, &'v [T])>) {
        let (own, mut rest) = values.split_at(self.numbers.len());
        let parts = self.parts.iter().map(move |part| {
            let (its, later) = rest.split_at(part.count());
            rest = later;
            (part, its)
        });
        (own, parts)
    }

    /// For the laws that plain arithmetic can draw: what is wanted, and the condition that the numbers fit each other.
    fn formula(
        &self,
        values: &[Expr],
        needed: &Expr,
        wanted: &mut Wanted<'_>,
    ) -> Option<(Expr, Expr)> {
        let (numbers, mut parts) = self.split(values);
        let standard = |numbers: &[f64], wanted: &mut Wanted<'_>| {
            Some(wanted.of(&self.law.build(numbers, &[]).ok()?, needed))
        };

        let delay = match (self.law, numbers, wanted) {
            (Law::Dirac, [at], _) => at.clone(),
            (Law::Exponential, [rate], wanted) => standard(&[1.0], wanted)? / rate,
            (Law::ExponentialByMean | Law::Rayleigh, [scale], wanted) => {
                standard(&[1.0], wanted)? * scale
            }
            (Law::Erlang, [phases, rate], wanted) => {
                standard(&[phases.as_constant()?, 1.0], wanted)? / rate
            }
            (Law::Gamma | Law::Weibull | Law::Pareto, [shape, scale], wanted) => {
                standard(&[shape.as_constant()?, 1.0], wanted)? * scale
            }
            (Law::LogNormal, [mu, sigma], wanted) => {
                standard(&[0.0, sigma.as_constant()?], wanted)? * mu.exp()
            }
            (Law::Uniform, [low, high], wanted) => {
                let delay = low + (high - low) * standard(&[0.0, 1.0], wanted)?;
                return Some((delay, low.at_most(high)));
            }
            (Law::Triangular, [low, mode, high], Wanted::Draw(draws)) => {
                let is_ordered = low.at_most(mode) & mode.at_most(high);
                return Some((triangular(low, mode, high, draws), is_ordered));
            }
            (Law::Shifted, [by], wanted) => {
                let (part, values) = parts.next()?;
                let rest = part.express(values, needed, wanted);
                return Some((by + &rest, rest.at_least(0.0)));
            }
            _ => return None,
        };
        Some((delay, true.into()))
    }
}
