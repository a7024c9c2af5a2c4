//! The importance functions: those that the user can name, and those that splitting makes by itself.

use super::experiment::Experiment;
use super::tuning::SOLVED_RISE;
use crate::guide::{self, Composed, Guide, GuideName, Success};
use crate::halt::Halt;
use crate::method::{Composition, Importance, Job, guide_by_name, refusal};
use crate::model::{Binary, Expr, Input, Table};
use crate::numeric::{Cut, Effort};

#[derive(Clone)]
pub struct ImportanceFunction {
    /// Its `chance` may be any number that grows towards the goal, unless `is_chance`.
    pub guide: Guide,
    /// Its logarithm is the natural scale.
    pub is_chance: bool,
    /// A path that comes to zero can be dropped.
    pub zero_is_final: bool,
    /// A threshold is at least this many times the one below.
    pub least_rise: f64,
}

impl ImportanceFunction {
    pub fn of(guide: Guide) -> Self {
        Self {
            guide,
            is_chance: true,
            zero_is_final: false,
            least_rise: 1.0,
        }
    }

    /// One that has no scale of chances.
    fn ordinal(guide: Guide) -> Self {
        Self {
            is_chance: false,
            ..Self::of(guide)
        }
    }

    /// The level on the scale on which the logarithm of the true chance is about linear.
    pub fn position(&self, level: f64) -> f64 {
        if self.is_chance {
            libm::log(level.max(f64::MIN_POSITIVE))
        } else {
            level.clamp(-1e150, 1e150)
        }
    }

    /// The inverse of `position`.
    pub fn level(&self, position: f64) -> f64 {
        if self.is_chance {
            libm::exp(position)
        } else {
            position
        }
    }

    /// The least level at which a path is worth following.
    pub fn floor(&self) -> f64 {
        if self.zero_is_final {
            f64::MIN_POSITIVE
        } else {
            f64::NEG_INFINITY
        }
    }
}

/// The one that the user has named, if any.
pub fn named(job: &Job<'_>, experiment: &Experiment) -> Result<Option<ImportanceFunction>, Halt> {
    use GuideName::{Compositional, Monolithic};
    let choices = &job.choices;
    let function = match (
        choices.named_guide()?,
        &choices.importance,
        &choices.compose,
    ) {
        (None, None, None) => return Ok(None),
        (None | Some(Compositional), None | Some(Importance::Compositional), how) => match how {
            Some(how) => composed(job, experiment, how),
            None => compositional(job, experiment),
        },
        (None | Some(Monolithic), Some(Importance::Monolithic), None)
        | (Some(Monolithic), None, None) => monolithic(job, experiment)?,
        (Some(name), None, None) => ImportanceFunction::of(guide_by_name(job, name)?),
        (None, Some(Importance::Expression(importance)), None) => {
            ImportanceFunction::ordinal(Guide {
                name: GuideName::ByHand,
                chance: importance.unchecked(),
                explanation: format!(
                    "The importance is {}, as given.",
                    job.model().text(importance)
                ),
            })
        }
        _ => {
            return Err(refusal::unfit_options(
                "the options name two different importance functions",
                "give `--guide` or `--importance`; `--compose` goes with `compositional` only",
            ));
        }
    };
    Ok(Some(function))
}

pub fn most_states(job: &Job<'_>) -> usize {
    job.choices.max_states.unwrap_or(usize::MAX)
}

pub fn compositional(job: &Job<'_>, experiment: &Experiment) -> ImportanceFunction {
    let steering = experiment.steering();
    ImportanceFunction::of(match experiment.success() {
        Success::Avoiding if steering.horizon.is_finite() => by_time(steering.horizon),
        _ => Composed::new(job.model(), &steering, most_states(job)).guide(),
    })
}

/// Where success is to last until a time bound, the time that has passed is the first guess.
fn by_time(horizon: f64) -> Guide {
    const SLICES: f64 = 1024.0;
    let chances = (0..=SLICES as u32).map(|slice| libm::exp(0.02 * (f64::from(slice) - SLICES)));
    let slice = Expr::from(Input::Now) * (SLICES / horizon);
    Guide {
        name: GuideName::Compositional,
        chance: Expr::lookup(&Table::new(chances.collect()), slice),
        explanation: "The importance is the time that has passed.".to_owned(),
    }
}

fn composed(job: &Job<'_>, experiment: &Experiment, how: &Composition) -> ImportanceFunction {
    let parts = Composed::new(job.model(), &experiment.steering(), most_states(job));
    let modules = parts.modules();
    let chance = match how {
        Composition::Sum => Expr::sum(modules),
        Composition::Max => Expr::balanced(Binary::Max, modules).unwrap_or(0.0.into()),
        Composition::Product => parts.product(),
        Composition::MaxSum => parts.max_sum(),
        Composition::SumProduct => parts.sum_product(),
        Composition::Expression(formula) => (formula.unchecked())
            .substitute(|id| Some(modules.get(id.index()).cloned().unwrap_or(0.0.into()))),
    };
    let text = match how {
        Composition::Sum => "The modules' steps towards the goal are added.",
        Composition::Max => "The importance is the most steps that a module has gained.",
        Composition::Product => "Each step of each module doubles the importance.",
        Composition::MaxSum => "Steps add under `&`, and the most count under `|`.",
        Composition::SumProduct => "Powers of 2 multiply under `&` and add under `|`.",
        Composition::Expression(_) => "The modules' steps towards the goal are composed as given.",
    };

    let guide = Guide {
        name: GuideName::Compositional,
        chance,
        explanation: format!("{}\n{text}", parts.parts_text()),
    };
    match how {
        Composition::Product | Composition::SumProduct => ImportanceFunction::of(guide),
        _ => ImportanceFunction::ordinal(guide),
    }
}

pub fn monolithic(job: &Job<'_>, experiment: &Experiment) -> Result<ImportanceFunction, Halt> {
    solved(job, experiment, usize::MAX, f64::INFINITY)?.ok_or_else(|| {
        refusal::unfit_options(
            "the model has too many states for a monolithic importance function",
            "use `--importance compositional`, or raise `--max-states`",
        )
    })
}

/// `None` if it does not fit in so many states, or so much work.
pub fn solved(
    job: &Job<'_>,
    experiment: &Experiment,
    states: usize,
    work: f64,
) -> Result<Option<ImportanceFunction>, Halt> {
    let (model, success) = (job.model(), experiment.success());
    let skip = job.estimand.until().map_or(0, |until| until.skip as usize);
    let solve = |effort: &mut _| guide::solved(model, &experiment.goal(), success, skip, effort);
    let mut guide =
        match job
            .allowance()
            .within(states, (work * Effort::WORK_PER_STEP) as u64, solve)
        {
            Ok(guide) => guide,
            Err(Cut::Halted(Halt::Stopped)) => return Err(Halt::Stopped),
            // The twin may meet a fault that the model's own timing rules out. If not, the run will meet it too.
            Err(_) => return Ok(None),
        };

    // Only then is a state lost from which the graph has no way to the goal.
    let zero_is_final = success == Success::Reaching && model.is_markov();
    if !zero_is_final {
        guide.chance = guide.chance.max(f64::MIN_POSITIVE);
    }
    Ok(Some(ImportanceFunction {
        zero_is_final,
        least_rise: SOLVED_RISE,
        ..ImportanceFunction::of(guide)
    }))
}
