//! A change of measure for a Markov chain: a factor for each transition's weight, and a way to spend the time.

use super::defence::Defence;
use super::tuning::MOST_HURRY;
use crate::guide::reduced::SLACK;
use crate::guide::{Slices, Start, Target};
use crate::model::{Bounds, Expr, Input, Table, Tape, Time, Transition, Trigger};

#[derive(Clone)]
pub struct Bias {
    /// One for each of the target's transitions: positive, unless the transition cannot lead to success. They may read
    /// `Input::Now` and [`Bias::slice`]. A factor becomes zero where the formula has failed after the step.
    pub factors: Vec<Expr>,
    pub starts: Vec<Start>,
    pub pace: Pace,
    /// The guess at the chance of success that the factors come from.
    pub guide: Option<Expr>,
    pub form: Form,
    /// Whether it claims that the guide is at least 1 in the goal and never rises in the mean, so that no weight exceeds
    /// its value at the start. That is checked in every state that a path visits.
    pub is_bound: bool,
    /// The chance of the paths that are not sampled, or that do not count.
    pub known: f64,
    /// A path counts only if it has left a state in which this holds.
    pub counts_after: Option<Expr>,
    pub shortcuts: Option<Shortcuts>,
    pub defence: Option<Defence>,
}

/// How sojourns are drawn when there is a time bound in continuous time.
#[derive(Clone)]
pub enum Pace {
    /// At the model's rate, given that they end before the deadline. Only for a target that `is_reaching`.
    Forced,
    /// At the model's rate plus this one, for a guide that discounts time at this rate. A bound then holds for the
    /// discounted mean. Only for a target that `is_reaching`.
    Discounted(f64),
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

    pub fn of_factors(target: &Target, factors: Vec<Expr>, pace: Pace) -> Self {
        let mut bias = Self {
            factors,
            starts: target.starts.clone(),
            pace,
            guide: None,
            form: Form::Normalised,
            is_bound: false,
            known: 0.0,
            counts_after: None,
            shortcuts: None,
            defence: None,
        };
        bias.weigh_starts(target, &1.0.into());
        bias
    }

    /// Weights each transition by the guide in the state that it leads to.
    pub fn guided(target: &Target, guide: &Expr) -> Self {
        let after_each = |guide: &Expr| -> Vec<Expr> {
            let later = guide
                .substitute_inputs(|input| (input == Input::Now).then(|| Expr::input(input) + 1.0));
            let takes_a_step = |transition: &Transition| {
                target.model.time == Time::Discrete && transition.trigger == Trigger::Rate
            };
            target
                .transitions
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
        let mut bias = if target.draws_time() && (guide.has_inputs() || !target.is_reaching()) {
            let slices = Slices::new(&target.until, Time::Continuous);
            let middles = slices
                .times
                .windows(2)
                .map(|ends| ends[0].midpoint(ends[1]))
                .collect();
            let now = Expr::lookup(&Table::new(middles), Self::slice());
            let guide = guide.substitute_inputs(|input| (input == Input::Now).then(|| now.clone()));
            let hurry = if target.is_reaching() {
                Expr::from(MOST_HURRY) / (Expr::from(target.until.to) - now)
            } else {
                0.0.into()
            };
            Self::of_factors(
                target,
                paced(target, after_each(&guide), &guide, &hurry),
                Pace::Scaled(slices),
            )
        } else {
            Self::of_factors(target, after_each(guide), Pace::Forced)
        };
        bias.weigh_starts(target, guide);
        Self {
            guide: Some(guide.clone()),
            ..bias
        }
    }

    /// Whether no path can succeed.
    pub fn is_hopeless(&self) -> bool {
        self.known == 0.0 && !self.starts.iter().any(|start| start.weight > 0.0)
    }

    /// The rate that is added to each state's.
    pub fn discount(&self, target: &Target) -> f64 {
        match self.pace {
            Pace::Discounted(rate) if target.draws_time() => rate,
            _ => 0.0,
        }
    }

    /// The greatest weight of a path, if the bias claims one.
    pub fn greatest_weight(&self, target: &Target) -> Option<f64> {
        if !self.is_bound || target.draws_time() && matches!(self.pace, Pace::Scaled(_)) {
            return None;
        }
        let at_start: f64 = self.starts.iter().map(|start| start.weight).sum();
        let by_discount = if self.discount(target) > 0.0 {
            self.discount(target) * target.until.to
        } else {
            0.0
        };
        Some(libm::exp(libm::log(at_start) + by_discount) * (1.0 + SLACK))
    }

    /// Draws each start in proportion to its chance times the guide.
    pub fn weigh_starts(&mut self, target: &Target, guide: &Expr) {
        let mut tape = Tape::new([&target.lost().choose(0.0, guide)]);
        for start in &mut self.starts {
            tape.run(&start.state);
            start.weight = start.chance * tape.value(0);
        }
    }
}

/// Factors for rates. A rough guide would make sojourns far too long or too short, so the sum of the new rates is kept
/// between the old sum and `hurry` more than that.
fn paced(target: &Target, guesses: Vec<Expr>, guide: &Expr, hurry: &Expr) -> Vec<Expr> {
    let term = |(transition, guess): (&Transition, &Expr)| {
        let weight = transition.weight.unchecked();
        weight.greater(0.0).choose(weight * guess, 0.0)
    };
    let sum = Expr::sum(target.transitions.iter().zip(&guesses).map(term)).max(f64::MIN_POSITIVE);
    let total = target.total_rate();
    let wanted = (&sum / guide.max(f64::MIN_POSITIVE))
        .max(&total)
        .min(total + hurry);
    let scale = target.vanishing.unchecked().choose(1.0, wanted / sum);
    guesses.into_iter().map(|guess| guess * &scale).collect()
}
