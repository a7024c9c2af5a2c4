//! Time bounds by uniformisation (Barbot 2014, sections 4.4 and 4.5).
//!
//! A path first draws its number of steps, in proportion to the Poisson weight times the reduced chance of winning in
//! so many. One sample thus covers all numbers of steps, and one interval does for the thesis's sum of intervals. Each
//! step is then guided by the vector for the steps that are left. The paths of a batch move together, so that they
//! need each vector once.

mod paths;

use super::candidate::Style;
use crate::guide::Target;
use crate::guide::reduced::{
    Certificate, Classifier, FIRST_LIVE, LOST, Reduction, SLACK, Storage, UniformStep, Vectors, WON,
};
use crate::halt::Halt;
use crate::jit::{Function, Seed};
use crate::method::sampling::{Form, Pilot};
use crate::method::{Batch, Job, Profile, Sampler, Values, Worker};
use crate::model::{Expr, Model, Time};
use crate::numeric::{Cut, Effort, Layout, Poisson, Probe};

/// The numbers of steps that are left out have together less than this share of the answer: less than rounding.
const NEGLIGIBLE: f64 = 1e-17;
/// Where a zero may be wrong, the guide is at least this share of the reduced answer.
const FLOOR: f64 = 1e-6;
/// A bound on the model's rates is of no use if it makes this many times the steps that the reduced chain needs.
const LOOSEST_RATE: f64 = 8.0;
const MOST_STEPS: f64 = 1e6;

pub struct Deadline {
    model: Model,
    layout: Layout,
    /// Gives the number of a state's reduced state.
    number: Function,
    placed: Option<Probe>,
    won: Function,
    survives: bool,
    rate: f64,
    vectors: Vectors,
    /// The ways to begin, by rising number of steps.
    openings: Vec<Opening>,
    seeds: Vec<Vec<u64>>,
    /// The reduced answer: the sum of the openings' weights.
    answer: f64,
    floor: f64,
    form: Form,
    is_bound: bool,
    pub profile: Profile,
}

struct Opening {
    steps: usize,
    seed: usize,
    guess: f64,
    /// The sum of the weights of the openings up to this one.
    sum: f64,
}

/// Steps for each unit of time: no fewer than any state of either model takes.
fn uniform_rate(aim: &Target, reduction: &Reduction) -> Option<f64> {
    if aim.model.time == Time::Discrete {
        return Some(1.0);
    }
    let chain = &reduction.chain;
    let reduced = (0..chain.states())
        .map(|state| chain.leaving(state))
        .fold(0.0, f64::max);
    let full = match &reduction.certificate {
        Certificate::None => aim.total_rate().bounds().high,
        Certificate::Itself => reduced,
        Certificate::Listed(moves) | Certificate::Ranges(moves) => moves.fastest(),
    };
    (reduced > 0.0 && full <= LOOSEST_RATE * reduced).then_some(1.02 * full.max(reduced))
}

impl Deadline {
    /// `None` if the model's rates have no useful bound, if steps can take no time, or if the reduced answer is zero.
    pub fn new(
        aim: &Target,
        target: &Classifier,
        reduction: &Reduction,
        style: Style,
        mut profile: Profile,
        effort: &mut Effort,
    ) -> Result<Option<Self>, Cut> {
        let rate = uniform_rate(aim, reduction).filter(|rate| rate * target.horizon <= MOST_STEPS);
        let Some(rate) = rate.filter(|_| target.vanishing.is_false()) else {
            return Ok(None);
        };
        let stepper = UniformStep::new(reduction, rate);
        let mean = rate * target.horizon;
        let poisson =
            (target.model.time == Time::Continuous && mean > 0.0).then(|| Poisson::new(mean));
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
        let step_work = stepper.work()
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
            uniform: stepper,
            storage,
            stride: storage.stride(most),
            kept: Vec::new(),
        };
        let ending =
            |state: usize| f64::from(state == WON || state >= FIRST_LIVE && target.survives);
        let mut vector: Vec<f64> = (0..reduction.chain.states()).map(ending).collect();
        let starts = reduction.starts(target)?;
        let mut is_bound = !matches!(reduction.certificate, Certificate::None);
        let (mut guesses, mut answer) = (Vec::new(), 0.0);
        for steps in 0..most {
            let (weight, later) = weights(steps);
            for (seed, &(state, chance)) in starts.iter().enumerate().filter(|_| weight > 0.0) {
                guesses.push((steps, seed, weight * chance, vector[state]));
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
        let (mut openings, mut sum) = (Vec::new(), 0.0);
        for (steps, seed, chance, guess) in guesses {
            let guess = if starts[seed].0 == LOST {
                0.0
            } else {
                guess.max(floor)
            };
            if sum + chance * guess > sum {
                sum += chance * guess;
                openings.push(Opening {
                    steps,
                    seed,
                    guess,
                    sum,
                });
            }
        }
        let count = openings.last().map_or(0, |opening| opening.steps);
        profile.explanation += &format!(
            "\nThe guide has a vector for each number of steps left, up to {count}: {}.",
            vectors.storage.name()
        );
        profile.values = if is_bound {
            Values::Bounded {
                low: 0.0,
                high: sum * (1.0 + SLACK),
            }
        } else {
            Values::Unbounded
        };
        (profile.weighted, profile.range) = (true, (0.0, 1.0));
        Ok(Some(Self {
            model: target.model.clone(),
            layout: target.layout.clone(),
            number: Function::compile(&[reduction.number(target)])?,
            placed: Some(&reduction.is_mapped)
                .filter(|placed| Expr::can_fail(placed))
                .map(Probe::new)
                .transpose()?,
            won: Function::compile(std::slice::from_ref(&target.won))?,
            survives: target.survives,
            seeds: target
                .starts()
                .iter()
                .map(|start| target.layout.pack(&start.state))
                .collect(),
            answer: sum,
            rate,
            vectors,
            openings,
            floor,
            form: style.form,
            is_bound,
            profile,
        }))
    }

    /// Draws up to `count` samples that do not count, and fewer once they have taken `work`.
    pub fn pilot(&mut self, job: &Job, seed: Seed, count: usize, work: f64) -> Result<Pilot, Halt> {
        let (mut convoy, mut batch) = (paths::Convoy::new(self), Batch::default());
        let mut more = if self.batch_work() > 0.0 { count } else { 32 };
        while more > 0 && convoy.work < work {
            convoy.fill(
                seed.child(batch.values.len() as u64),
                more,
                &mut batch,
                job.stop,
            )?;
            more = batch
                .values
                .len()
                .min(count.saturating_sub(batch.values.len()));
        }
        let pilot = Pilot::of(&batch.values, convoy.work);
        self.profile.pilot_steps += batch.steps;
        self.profile.cost = pilot.cost;
        let path_work = (pilot.cost - self.batch_work() / count as f64).max(1.0);
        self.profile.least_batch =
            ((self.batch_work() / path_work) as u64).clamp(1, paths::MOST_PATHS as u64);
        Ok(pilot)
    }

    /// The work of computing vectors again, which each batch does, in steps of a small model.
    fn batch_work(&self) -> f64 {
        let count = self.openings.last().map_or(0, |opening| opening.steps);
        self.vectors.storage.repeats(count) * (count * self.vectors.uniform.work()) as f64 / 10.0
    }
}

impl Sampler for Deadline {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    fn worker(&self) -> Box<dyn Worker + '_> {
        Box::new(paths::Convoy::new(self))
    }
}
