//! Corrects a guide by what pilot paths show, so that what the goal does not mention counts too: the queues before the
//! last, the sources that are on, the time left.
//!
//! One large sweep of fixed effort tells, for each state in which a path reached a threshold, how much its descendants
//! achieved a few thresholds on. A Poisson regression with one intercept for each threshold fits that to the variables.
//! The correction is a product of one small table for each variable that has a clear effect.

use super::fixed_effort::{Arrival, Stages, Sweeper};
use super::levels::Worth;
use super::survey::Survey;
use super::tracker::{Course, Tracker};
use super::tuning::{CLEAR, LOOKAHEAD, MOST_NUMBERS, TABLE};
use crate::guide::{Guide, GuideName};
use crate::halt::{Halt, Stop};
use crate::jit::Seed;
use crate::meter;
use crate::model::{Domain, Expr, Input, Table};

/// A factor on a guide.
pub struct Correction {
    factor: Expr,
    /// Each variable that it reads, with the factor between its worst and its best value.
    effects: Vec<(String, f64)>,
}

/// A state in which a path reached a threshold.
struct Observation {
    stage: usize,
    /// The variables, and then the time.
    values: Vec<f64>,
    /// The share of the stage's paths that started here.
    expected: f64,
    /// The share of their descendants' success.
    achieved: f64,
}

/// A function of one variable, with its coefficient.
struct Feature {
    source: usize,
    shape: Shape,
    coefficient: f64,
}

#[derive(Clone, Copy)]
enum Shape {
    Equals(f64),
    Linear,
    /// For an effect that levels off above the least value.
    Logarithm {
        least: f64,
        unit: f64,
    },
}

impl Correction {
    pub fn apply(mut self, guide: &Guide) -> Guide {
        const SHOWN: usize = 8;
        self.effects.sort_by(|a, b| b.1.total_cmp(&a.1));
        let effects = self
            .effects
            .iter()
            .take(SHOWN)
            .map(|(name, factor)| format!("{name} (up to {factor:.1} times)"));
        let more =
            (self.effects.len() > SHOWN).then(|| format!("{} more", self.effects.len() - SHOWN));
        let effects = effects.chain(more).collect::<Vec<_>>().join(", ");
        Guide {
            name: GuideName::Learned,
            chance: guide
                .chance
                .equals(0.0)
                .choose(0.0, (&guide.chance * self.factor).max(f64::MIN_POSITIVE)),
            explanation: format!(
                "{}\nPilot paths corrected this for {effects}.",
                guide.explanation
            ),
        }
    }
}

/// Takes about `budget` steps. Gives the correction, if any effect is clear, and the steps taken.
pub fn correction(
    course: &Course,
    survey: &Survey,
    budget: f64,
    seed: Seed,
    stop: &Stop,
) -> Result<(Option<Correction>, u64), Halt> {
    let model = &course.experiment.estimand.model;
    let mut plan = Stages::of(course, survey, usize::MAX);
    let held = MOST_NUMBERS / (model.variables.len() + model.clocks.len() + 1);
    plan.effort = ((budget / plan.steps_per_path) as usize)
        .max(2 * plan.effort)
        .min(3 * held / plan.thresholds.len())
        .max(16);
    plan.ends_at_home = course.experiment.is_recurrent();
    let mut tracker = Tracker::new(course, seed);
    tracker.follower.limit = (8.0 * budget) as u64;
    let mut records = sweep(&plan, &mut tracker, stop)?;

    let mut sources: Vec<(String, Expr)> = model
        .variable_ids()
        .map(|id| (model.variable(id).name.clone(), model.read(id)))
        .collect();
    sources.extend(
        course
            .experiment
            .feels_time()
            .then(|| ("the time".to_owned(), Input::Now.into())),
    );
    let range = |source: usize| {
        let values = records.iter().map(|record| record.values[source]);
        values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| {
            (low.min(value), high.max(value))
        })
    };
    let ranges: Vec<(f64, f64)> = (0..sources.len()).map(range).collect();
    let is_whole = |source: usize| {
        model
            .variables
            .get(source)
            .is_some_and(|variable| variable.domain != Domain::Real)
    };
    let mut features: Vec<Feature> = (0..sources.len())
        .flat_map(|source| {
            shapes(ranges[source], is_whole(source))
                .into_iter()
                .map(move |shape| Feature {
                    source,
                    shape,
                    coefficient: 0.0,
                })
        })
        .collect();
    fit(&mut features, &mut records, plan.thresholds.len(), stop)?;
    features.retain(|feature| feature.coefficient != 0.0);

    // The guide's logarithm is the true one over this slope, and the correction must be on the same scale.
    let slope = Worth::of(course, survey).slope.clamp(0.05, 20.0);
    let (mut factors, mut effects) = (Vec::new(), Vec::new());
    for group in features.chunk_by(|a, b| a.source == b.source) {
        let source = group[0].source;
        let (low, high) = ranges[source];
        let unit = if is_whole(source) {
            ((high - low) / TABLE).ceil()
        } else {
            (high - low) / TABLE
        };
        let effect = |entry: u32| {
            group
                .iter()
                .map(|feature| {
                    feature.coefficient * feature.shape.of(low + unit * f64::from(entry))
                })
                .sum()
        };
        let logs: Vec<f64> = (0..=((high - low) / unit) as u32).map(effect).collect();
        let (least, most) = logs
            .iter()
            .fold((f64::INFINITY, f64::NEG_INFINITY), |(a, b), &log| {
                (a.min(log), b.max(log))
            });
        let table = logs
            .iter()
            .map(|log| libm::exp(((log - (least + most) / 2.0) / slope).clamp(-40.0, 40.0)))
            .collect();
        factors.push(Expr::lookup(
            &Table::new(table),
            (&sources[source].1 - low) * (1.0 / unit),
        ));
        effects.push((sources[source].0.clone(), libm::exp(most - least)));
    }
    let correction = (!factors.is_empty()).then(|| Correction {
        factor: Expr::product(factors),
        effects,
    });
    Ok((correction, tracker.steps()))
}

fn sweep(plan: &Stages, tracker: &mut Tracker<'_>, stop: &Stop) -> Result<Vec<Observation>, Halt> {
    let kernel = &tracker.course.kernel;
    let mut sweeper = Sweeper::new(plan, tracker);
    let mut starts = Vec::new();
    // For each stage, its starts: their records, their parents, and what they are worth by the old guide.
    let mut stages: Vec<Vec<(Observation, usize, f64)>> = Vec::new();
    let mut earnings = Vec::new();
    for stage in 0..plan.thresholds.len() {
        let mut launches = vec![(0.0, 0.0); starts.len().max(1)];
        let note = |parent: usize, earned: f64| {
            launches[parent] = (launches[parent].0 + 1.0, launches[parent].1 + earned)
        };
        tracker.earnings = Default::default();
        let arrivals = sweeper.stage(tracker, stage, &starts, note, stop)?;
        let record = |(start, launches): (&Arrival, &(f64, f64))| {
            let values = kernel
                .state(&start.path.frame)
                .iter()
                .copied()
                .chain([kernel.now(&start.path.frame)])
                .collect();
            (
                Observation {
                    stage,
                    values,
                    expected: launches.0,
                    achieved: 0.0,
                },
                start.parent,
                start.mass,
            )
        };
        stages.push(starts.iter().zip(&launches).map(record).collect());
        earnings = launches
            .into_iter()
            .map(|launches| launches.1.abs())
            .collect();
        starts = arrivals;
        if starts.is_empty() {
            break;
        }
    }
    let last = stages.len() - 1;
    for stage in 1..=last {
        let counted = (stage + LOOKAHEAD).min(last);
        let has_earnings = stage + LOOKAHEAD > last && earnings.iter().any(|&earned| earned > 0.0);
        let mut credit: Vec<f64> = if has_earnings {
            earnings.clone()
        } else {
            stages[counted].iter().map(|start| start.2).collect()
        };
        for later in (stage + 1..=counted).rev() {
            let mut earlier = vec![0.0; stages[later - 1].len()];
            stages[later]
                .iter()
                .zip(credit)
                .for_each(|(start, credit)| earlier[start.1] += credit);
            credit = earlier;
        }
        let scale = plan.effort as f64 / credit.iter().sum::<f64>();
        let is_informative = has_earnings || counted > stage;
        for (start, credit) in stages[stage].iter_mut().zip(credit) {
            start.0.achieved = credit * scale;
            start.0.expected *= f64::from(is_informative);
        }
    }
    let records = stages.into_iter().flatten().map(|start| start.0);
    Ok(records
        .filter(|record| record.expected > 0.0 && record.achieved.is_finite())
        .collect())
}

fn shapes((low, high): (f64, f64), is_whole: bool) -> Vec<Shape> {
    match high - low {
        width if !(width > 0.0 && width.is_finite()) => Vec::new(),
        1.0 if is_whole => vec![Shape::Linear],
        width if is_whole && width <= 3.0 => (0..=width as u32)
            .map(|step| Shape::Equals(low + f64::from(step)))
            .collect(),
        width => vec![
            Shape::Linear,
            Shape::Logarithm {
                least: low,
                unit: if is_whole { 1.0 } else { width / 16.0 },
            },
        ],
    }
}

impl Shape {
    fn of(self, value: f64) -> f64 {
        match self {
            Self::Equals(wanted) => f64::from(value == wanted),
            Self::Linear => value,
            Self::Logarithm { least, unit } => libm::log1p((value - least).max(0.0) / unit),
        }
    }
}

/// Newton steps on one coefficient at a time, the clearest effect first, so that a variable that only goes along with
/// another gets no credit.
fn fit(
    features: &mut [Feature],
    records: &mut [Observation],
    stages: usize,
    stop: &Stop,
) -> Result<(), Halt> {
    const ROUNDS: usize = 6;
    let column = |feature: &Feature| {
        records
            .iter()
            .map(|record| feature.shape.of(record.values[feature.source]))
            .collect()
    };
    let columns: Vec<Vec<f64>> = features.iter().map(column).collect();
    for round in 0..ROUNDS {
        meter::charge((columns.len() * records.len()) as f64);
        stop.check()?;
        let mut order: Vec<(f64, usize)> = columns
            .iter()
            .map(|column| newton(column, records, stages).1)
            .zip(0..)
            .collect();
        order.sort_by(|a, b| b.0.total_cmp(&a.0));
        for (clarity, index) in order {
            let is_kept =
                |clarity: f64| clarity >= CLEAR || features[index].coefficient != 0.0 && round > 0;
            let Some((step, _)) = is_kept(clarity)
                .then(|| newton(&columns[index], records, stages))
                .filter(|step| is_kept(step.1))
            else {
                continue;
            };
            features[index].coefficient += step;
            let mut totals = vec![(0.0, 0.0); stages];
            let centre = columns[index][0];
            for (record, value) in records.iter_mut().zip(&columns[index]) {
                record.expected *= libm::exp((step * (value - centre)).clamp(-200.0, 200.0));
                totals[record.stage] = (
                    totals[record.stage].0 + record.expected,
                    totals[record.stage].1 + record.achieved,
                );
            }
            records.iter_mut().for_each(|record| {
                record.expected *= totals[record.stage].1 / totals[record.stage].0
            });
        }
    }
    Ok(())
}

/// The step for a feature's coefficient, and how many standard errors it is. Successes come in clusters, so the error is
/// taken from the residuals and not from Poisson's law alone.
fn newton(column: &[f64], records: &[Observation], stages: usize) -> (f64, f64) {
    let mut sums = vec![(0.0, 0.0); stages];
    for (record, value) in records.iter().zip(column) {
        sums[record.stage] = (
            sums[record.stage].0 + record.expected * value,
            sums[record.stage].1 + record.expected,
        );
    }
    let (mut score, mut information, mut scatter, mut widest) = (0.0, 0.0, 0.0, 0.0f64);
    let (mut residuals, mut total) = (0.0, 0.0);
    for (record, value) in records.iter().zip(column) {
        let centred = value - sums[record.stage].0 / sums[record.stage].1;
        let residual = record.achieved - record.expected;
        score += centred * residual;
        information += centred * centred * record.expected;
        scatter += (centred * residual).powi(2);
        widest = widest.max(centred.abs());
        (residuals, total) = (residuals + residual * residual, total + record.expected);
    }
    let variance = scatter.max(information * residuals / total);
    if information > 1e-9 * total && variance > 0.0 {
        (
            (score / information).clamp(-2.0 / widest, 2.0 / widest),
            score.abs() / variance.sqrt(),
        )
    } else {
        (0.0, 0.0)
    }
}
