//! A change of measure: a factor for each transition's weight, and a way to spend the time.

use crate::guide::{Slices, Start, Target};
use crate::model::{Bounds, Expr, Input, Table, Tape, Time, Transition, Trigger};

/// A guide may shorten stays by as much as this many more jumps in the time that is left.
const MOST_HURRY: f64 = 64.0;

#[derive(Clone)]
pub struct Bias {
    /// One for each of the aim's transitions: positive, unless the transition cannot lead to success. They may read
    /// `Input::Now` and [`Bias::slice`]. The engine sets a factor to zero where the formula has failed in the target.
    pub factors: Vec<Expr>,
    pub starts: Vec<Start>,
    pub pace: Pace,
    /// The guess at the chance of success that the factors come from.
    pub guide: Option<Expr>,
    pub form: Form,
    pub bound: Option<Bound>,
    /// The chance of the paths that are not sampled, or that do not count.
    pub known: f64,
    /// A path counts only if it has left a state in which this holds.
    pub counts_after: Option<Expr>,
    pub shortcuts: Option<Shortcuts>,
}

/// How stays are drawn when there is a time bound in continuous time.
#[derive(Clone)]
pub enum Pace {
    /// At the model's rate, given that they end before the deadline. Only for an aim that `is_reaching`.
    Forced,
    /// At the model's rate plus this one, for a guide that discounts time at this rate. A [`Bound`] then holds for the
    /// discounted mean. Only for an aim that `is_reaching`.
    Hurried(f64),
    /// The factors multiply the rates. They are read again whenever a slice ends.
    Scaled(Slices),
}

/// What happens where the guide falls in the mean (Barbot, Acceleration for statistical model checking, 4.3.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// The path's weight falls with it.
    Normalised,
    /// The path ends with the chance that is missing.
    Sink,
}

/// The claim that the guide is at least 1 in the goal and never rises in the mean, so that no weight exceeds its value
/// at the start. It is checked in every state that a path visits.
#[derive(Clone, Copy, Debug)]
pub struct Bound {
    /// The relative excess that rounding may cause, along a whole path.
    pub slack: f64,
}

/// Jumps out of cycles in which a path would spend many steps. Only without a time bound.
#[derive(Clone)]
pub struct Shortcuts {
    /// Where it is positive, the path goes on from one of the exits with that number, counting from 1.
    pub number: Expr,
    pub exits: Vec<Vec<Start>>,
}

impl Bias {
    /// The number of slices that have ended, under [`Pace::Scaled`].
    pub fn slice() -> Expr {
        Expr::bounded_input(Input::Register(0), Bounds::whole(0.0, f64::from(u16::MAX)))
    }

    pub fn of_factors(aim: &Target, factors: Vec<Expr>, pace: Pace) -> Self {
        let mut bias = Self {
            factors,
            starts: aim.starts.clone(),
            pace,
            guide: None,
            form: Form::Normalised,
            bound: None,
            known: 0.0,
            counts_after: None,
            shortcuts: None,
        };
        bias.weigh_starts(aim, &1.0.into());
        bias
    }

    /// Weights each transition by the guide in its target.
    pub fn guided(aim: &Target, guide: &Expr) -> Self {
        let at_targets = |guide: &Expr| -> Vec<Expr> {
            let later = guide
                .substitute_inputs(|input| (input == Input::Now).then(|| Expr::input(input) + 1.0));
            let takes_a_step = |transition: &Transition| {
                aim.model.time == Time::Discrete && transition.trigger == Trigger::Rate
            };
            aim.transitions
                .iter()
                .map(|transition| {
                    transition.after(if takes_a_step(transition) {
                        &later
                    } else {
                        guide
                    })
                })
                .collect()
        };
        let mut bias = if aim.draws_time() && (guide.has_inputs() || !aim.is_reaching()) {
            let slices = Slices::new(&aim.until, Time::Continuous);
            let middles = slices
                .times
                .windows(2)
                .map(|ends| ends[0].midpoint(ends[1]))
                .collect();
            let now = Expr::lookup(&Table::new(middles), Self::slice());
            let guide = guide.substitute_inputs(|input| (input == Input::Now).then(|| now.clone()));
            let hurry = if aim.is_reaching() {
                Expr::from(MOST_HURRY) / (Expr::from(aim.until.to) - now)
            } else {
                0.0.into()
            };
            Self::of_factors(
                aim,
                paced(aim, at_targets(&guide), &guide, &hurry),
                Pace::Scaled(slices),
            )
        } else {
            Self::of_factors(aim, at_targets(guide), Pace::Forced)
        };
        bias.weigh_starts(aim, guide);
        Self {
            guide: Some(guide.clone()),
            ..bias
        }
    }

    /// The rate that is added to each state's.
    pub fn hurry(&self, aim: &Target) -> f64 {
        match self.pace {
            Pace::Hurried(rate) if aim.draws_time() => rate,
            _ => 0.0,
        }
    }

    /// The greatest weight of a path, if the bias claims one.
    pub fn greatest_weight(&self, aim: &Target) -> Option<f64> {
        let bound = self
            .bound
            .filter(|_| !aim.draws_time() || !matches!(self.pace, Pace::Scaled(_)))?;
        let at_start: f64 = self.starts.iter().map(|start| start.weight).sum();
        let by_hurry = if self.hurry(aim) > 0.0 {
            self.hurry(aim) * aim.until.to
        } else {
            0.0
        };
        Some(libm::exp(libm::log(at_start) + by_hurry) * (1.0 + bound.slack))
    }

    /// Draws each start in proportion to its chance times the guide.
    pub fn weigh_starts(&mut self, aim: &Target, guide: &Expr) {
        let mut tape = Tape::new([&aim.lost().choose(0.0, guide)]);
        for start in &mut self.starts {
            tape.run(&start.state);
            start.weight = start.chance * tape.value(0);
        }
    }
}

/// Factors for rates. A rough guide would make stays far too long or too short, so the sum of the new rates is kept
/// between the old sum and `hurry` more than that.
fn paced(aim: &Target, targets: Vec<Expr>, guide: &Expr, hurry: &Expr) -> Vec<Expr> {
    let term = |(transition, target): (&Transition, &Expr)| {
        let weight = transition.weight.unchecked();
        weight.greater(0.0).choose(weight * target, 0.0)
    };
    let sum = Expr::sum(aim.transitions.iter().zip(&targets).map(term)).max(f64::MIN_POSITIVE);
    let total = aim.total_rate();
    let wanted = (&sum / guide.max(f64::MIN_POSITIVE))
        .max(&total)
        .min(total + hurry);
    let scale = aim.vanishing.unchecked().choose(1.0, wanted / sum);
    targets.into_iter().map(|target| target * &scale).collect()
}
