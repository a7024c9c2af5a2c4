//! Time bounds by uniformisation (Barbot 2014, sections 4.4 and 4.5).
//!
//! A path first draws its number of steps, in proportion to the Poisson weight times the reduced chance of winning in
//! so many. One sample thus covers all numbers of steps, and one interval does for the thesis's sum of intervals. Each
//! step is then guided by the vector for the steps that are left. The paths of a batch move together, so that they
//! need each vector once.

use super::Style;
use super::countdown::Countdown;
use super::tuning::*;
use crate::guide::Target;
use crate::guide::reduced::{
    Certificate, Classifier, FIRST_LIVE, LOST, Reduction, SLACK, Storage, UniformStep, Vectors, WON,
};
use crate::jit::Function;
use crate::method::measure::Form;
use crate::method::sampler::{Profile, Source, Values, Worker};
use crate::model::{Expr, Model, Time};
use crate::numeric::{Cut, Effort, Layout, Poisson, Probe};

pub struct Uniformised {
    pub model: Model,
    pub layout: Layout,
    /// Gives the number of a state's reduced state.
    pub number: Function,
    pub is_mapped: Option<Probe>,
    pub won: Function,
    pub survives: bool,
    pub rate: f64,
    pub vectors: Vectors,
    /// The ways to begin, by rising number of steps.
    pub beginnings: Vec<Beginning>,
    pub starts: Vec<Vec<u64>>,
    /// The reduced answer: the sum of the beginnings' weights.
    pub answer: f64,
    pub floor: f64,
    pub form: Form,
    pub is_bound: bool,
}

pub struct Beginning {
    pub steps: usize,
    pub start: usize,
    pub guess: f64,
    /// The sum of the weights of the beginnings up to this one.
    pub sum: f64,
}

/// Steps for each unit of time: no fewer than any state of either model takes.
fn uniform_rate(target: &Target, reduction: &Reduction) -> Option<f64> {
    if target.model.time == Time::Discrete {
        return Some(1.0);
    }
    let chain = &reduction.chain;
    let reduced = (0..chain.states())
        .map(|state| chain.leaving(state))
        .fold(0.0, f64::max);
    let full = match &reduction.certificate {
        Certificate::None => target.total_rate().bounds().high,
        Certificate::Itself => reduced,
        Certificate::Listed(moves) | Certificate::Ranges(moves) => moves.fastest(),
    };
    (reduced > 0.0 && full <= LOOSEST_RATE * reduced).then_some(1.02 * full.max(reduced))
}

impl Uniformised {
    /// `None` if the model's rates have no useful bound, if steps can take no time, or if the reduced answer is zero.
    pub fn new(
        target: &Target,
        classifier: &Classifier,
        reduction: &Reduction,
        style: Style,
        effort: &mut Effort,
    ) -> Result<Option<Self>, Cut> {
        let rate =
            uniform_rate(target, reduction).filter(|rate| rate * classifier.horizon <= MOST_STEPS);
        let Some(rate) = rate.filter(|_| classifier.vanishing.is_false()) else {
            return Ok(None);
        };
        let uniform = UniformStep::new(reduction, rate);
        let mean = rate * classifier.horizon;
        let poisson =
            (classifier.model.time == Time::Continuous && mean > 0.0).then(|| Poisson::new(mean));
        let weights = |steps: usize| match &poisson {
            Some(poisson) => (
                poisson.exactly(steps as u64),
                poisson.more_than(steps as u64),
            ),
            None => (
                f64::from(steps as f64 == mean),
                f64::from((steps as f64) < mean),
            ),
        };
        let step_work = uniform.work()
            + reduction
                .certificate
                .moves()
                .map_or(0, |moves| 2 * moves.len());
        if mean * step_work as f64 > effort.left() as f64 {
            return Err(Cut::Work);
        }

        let most = (0..)
            .find(|&steps| weights(steps).1 == 0.0)
            .unwrap_or_default()
            + 1;
        let room = effort.memory / 4 / (size_of::<f64>() * reduction.chain.states());
        let storage = style.storage.unwrap_or(Storage::fitting(most, room));
        let mut vectors = Vectors {
            uniform,
            storage,
            stride: storage.stride(most),
            kept: Vec::new(),
        };
        let ending =
            |state: usize| f64::from(state == WON || state >= FIRST_LIVE && classifier.survives);
        let mut vector: Vec<f64> = (0..reduction.chain.states()).map(ending).collect();
        let starts = reduction.starts(classifier)?;
        let mut is_bound = !matches!(reduction.certificate, Certificate::None);
        let (mut guesses, mut answer) = (Vec::new(), 0.0);
        for steps in 0..most {
            let (weight, later) = weights(steps);
            for (start, &(state, chance)) in starts.iter().enumerate().filter(|_| weight > 0.0) {
                guesses.push((steps, start, weight * chance, vector[state]));
                answer += weight * chance * vector[state];
            }
            if steps % vectors.stride == 0 {
                vectors.kept.push(vector.clone());
            }
            if later <= NEGLIGIBLE * answer {
                break;
            }
            effort.spend(step_work + 10 * starts.len())?;
            let earlier = vectors.uniform.step(&vector);
            is_bound &= !reduction
                .certificate
                .moves()
                .is_some_and(|moves| moves.rises_in_step(&earlier, &vector, rate));
            vector = earlier;
        }
        if answer < 1e-290 {
            return Ok(None);
        }

        let floor = if is_bound || reduction.has_true_zeros {
            0.0
        } else {
            FLOOR * answer
        };
        let (mut beginnings, mut sum) = (Vec::new(), 0.0);
        for (steps, start, chance, guess) in guesses {
            let guess = if starts[start].0 == LOST {
                0.0
            } else {
                guess.max(floor)
            };
            if sum + chance * guess > sum {
                sum += chance * guess;
                beginnings.push(Beginning {
                    steps,
                    start,
                    guess,
                    sum,
                });
            }
        }
        Ok(Some(Self {
            model: classifier.model.clone(),
            layout: classifier.layout.clone(),
            number: Function::compile(&[reduction.number(classifier)])?,
            is_mapped: Some(&reduction.is_mapped)
                .filter(|is_mapped| Expr::can_fail(is_mapped))
                .map(Probe::new)
                .transpose()?,
            won: Function::compile(std::slice::from_ref(&classifier.won))?,
            survives: classifier.survives,
            starts: classifier
                .starts()
                .iter()
                .map(|start| classifier.layout.pack(&start.state))
                .collect(),
            answer: sum,
            rate,
            vectors,
            beginnings,
            floor,
            form: style.form,
            is_bound,
        }))
    }

    /// Completes a profile that describes the reduction.
    pub fn profile(&self, mut profile: Profile) -> Profile {
        let steps = self.most_steps();
        profile.explanation += &format!(
            "\nThe guide has a vector for each number of steps left, up to {steps}: {}.",
            self.vectors.storage.name()
        );
        profile.weighted = true;
        if self.is_bound {
            let high = self.answer * (1.0 + SLACK);
            profile.values = Values::Bounded { low: 0.0, high };
        }

        let path_work = STEP_WORK * (steps + 1) as f64;
        profile.least_batch = ((self.batch_work() / path_work) as u64).clamp(1, MOST_PATHS as u64);
        profile.cost = path_work + self.batch_work() / profile.least_batch as f64;
        profile
    }

    fn most_steps(&self) -> usize {
        self.beginnings
            .last()
            .map_or(0, |beginning| beginning.steps)
    }

    /// The work of computing vectors again, which each batch does, in steps of a small model.
    pub fn batch_work(&self) -> f64 {
        let count = self.most_steps();
        self.vectors.storage.repeats(count) * (count * self.vectors.uniform.work()) as f64 / 10.0
    }
}

impl Source for Uniformised {
    fn worker(&self) -> Box<dyn Worker + '_> {
        Box::new(Countdown::new(self))
    }
}
