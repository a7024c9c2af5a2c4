//! Changes of measure: a factor for each transition or delay, compiled together with its likelihood ratio.
//!
//! A [`Bias`] changes the weights of a Markov chain, and a [`ClockBias`] the rates and first delays of a model with
//! clocks. Either compiles to a [`ChangeOfMeasure`], which the [weighted sampler](super::sampler::Weighted) follows.

mod bias;
mod chain;
mod clocks;
mod defence;
mod starts;
#[cfg(test)]
mod tests;
mod tilt;
mod tuning;

pub use self::bias::{Bias, Form, Pace, Shortcuts};
pub use self::chain::{REGISTERS, true_weights};
pub use self::clocks::{ClockBias, EarlyDelay};
pub use self::starts::Starts;
pub use self::tilt::{BINS, Tilt};
use super::sampler::Ending;
use crate::jit::{Frame, Kernel, Observer, Program};
use crate::model::{CommandId, Expr, Transition, Trigger};

pub struct ChangeOfMeasure<'a> {
    /// Its outputs are those of [`Outputs`].
    pub program: Program<'a>,
    pub plan: Plan,
}

/// The part of a change of measure that is carried out between the kernel's steps.
pub struct Plan {
    /// Where a path starts, and then where each shortcut leads.
    pub starts: Vec<Starts>,
    pub early: Vec<EarlyDelay>,
    /// The chance of the paths that are not sampled, or that do not count.
    pub known: f64,
    /// No path is to weigh more than this.
    pub greatest_weight: Option<f64>,
    /// Whether a path ends with the chance by which the guide falls.
    pub has_sink: bool,
    /// True wherever a path could end.
    pub ends: Expr,
    /// Whether a path goes on by itself from the event to the end of its cycle.
    pub finishes_cycles: bool,
    /// What it was made from, if the model has clocks.
    pub of_clocks: Option<ClockBias>,
    ratio: RatioRegister,
    /// The register that says whether a bound is still watched.
    watching: Option<usize>,
}

/// Where a path keeps its likelihood ratio so far.
#[derive(Clone, Copy)]
enum RatioRegister {
    Product(usize),
    /// Rates and sojourn times can each make a factor that overflows.
    Logarithm(usize),
}

/// What a path gives when it pauses.
pub struct Outputs {
    pub ratio: f64,
    /// Not 0 once it has succeeded.
    pub value: f64,
    pub pause: Pause,
    /// Whether its success is part of the sample, and not of the known chance.
    pub counts: bool,
    /// The time that it took, if that is kept.
    pub duration: f64,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Pause {
    Ended,
    Deadlock,
    BrokenBound,
    /// It goes on from the starts with this number.
    Shortcut(usize),
}

impl Pause {
    const DEADLOCK: f64 = -1.0;
    const BROKEN_BOUND: f64 = -2.0;
}

impl Outputs {
    #[inline]
    pub fn of(outputs: &[f64]) -> Self {
        let pause = match outputs[2] {
            _ if outputs[1] != 0.0 => Pause::Ended,
            Pause::DEADLOCK => Pause::Deadlock,
            Pause::BROKEN_BOUND => Pause::BrokenBound,
            0.0 => Pause::Ended,
            number => Pause::Shortcut(number as usize),
        };
        Self {
            ratio: outputs[0],
            value: outputs[1],
            pause,
            counts: outputs[3] != 0.0,
            duration: outputs.get(4).copied().unwrap_or(0.0),
        }
    }

    #[inline]
    pub fn ending(&self) -> Ending {
        let Self {
            ratio,
            value,
            duration,
            ..
        } = *self;
        match self.pause {
            Pause::Deadlock => Ending::Deadlock,
            _ if value != 0.0 && ratio != 0.0 && self.counts => Ending::Success {
                ratio,
                value,
                duration,
            },
            _ => Ending::Failure,
        }
    }
}

impl Plan {
    /// The state in which every path starts, if there is nothing else to carry out.
    pub fn only_start(&self) -> Option<&[f64]> {
        let is_simple = self.early.is_empty() && self.watching.is_none() && !self.has_sink;
        match &self.starts[..] {
            [starts] if is_simple && starts.len() == 1 => Some(starts.get(0).0),
            _ => None,
        }
    }

    pub fn log_ratio_so_far(&self, registers: &[f64]) -> f64 {
        match self.ratio {
            RatioRegister::Product(register) => libm::log(registers[register]),
            RatioRegister::Logarithm(register) => registers[register],
        }
    }

    pub fn ratio_so_far(&self, registers: &[f64]) -> f64 {
        libm::exp(self.log_ratio_so_far(registers))
    }

    /// Lets a path go on after it has broken the bound.
    pub fn stop_watching(&self, kernel: &Kernel, frame: &mut Frame) {
        if let Some(register) = self.watching {
            kernel.set_register(frame, register, 0.0);
        }
    }
}

/// Adds the register for the logarithm of the likelihood ratio where rates are multiplied by factors, and gives the
/// ratio.
///
/// Under rates that add up to r, a sojourn of length t that ends with the rate a has the density a exp(−r t). So a step
/// adds (r' − r) t − ln(a' / a): `of_sojourn` is the first term, and `log_factor` the second.
fn scaled_ratio(
    observer: &mut Observer,
    of_sojourn: Expr,
    log_factor: Expr,
) -> (RatioRegister, Expr) {
    let register = RatioRegister::Logarithm(observer.registers.len());
    let logarithm = observer.register(0.0, |sum| sum + of_sojourn - log_factor);
    (register, logarithm.exp())
}

/// A transition that changes no variable, and only lets the factors be read again after a delay.
fn timer(before: &[Transition], delay: Expr, weight: Expr, vanishing: &Expr) -> Transition {
    Transition {
        event: before.last().map_or(0, |last| last.event + 1),
        command: CommandId(0),
        action: None,
        trigger: Trigger::Timer(delay),
        weight,
        allowed: !vanishing,
        updates: Vec::new(),
        resets: Vec::new(),
        checks: Vec::new(),
        payloads: vec![0.0.into(), 1.0.into()],
    }
}
