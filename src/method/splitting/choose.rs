//! Picks the importance function: the user's, or the best of those that are worth their preparation.
//!
//! Each candidate is scored by the work that it would need to reach the precision, measured by a short run of RESTART.
//! That work is also what limits the search for a better one.

use super::levels::Levels;
use super::restart::Restart;
use super::survey::Survey;
use super::task::{Shape, Task};
use super::track::{Course, Ranking, Tally, Tracker};
use super::{Engine, UNFIT_OPTIONS, learn};
use crate::guide::GuideName;
use crate::guide::{self, Composed, Guide};
use crate::halt::Halt;
use crate::meter::Mark;
use crate::method::{Composition, Importance, Job, guide_by_name};
use crate::model::{Binary, Expr, Variable};
use crate::numeric::{Cut, Effort};
use crate::source::Diagnostic;

/// A retrial lives on through thresholds whose factors multiply to this much.
const PROLONGING: f64 = 7.0;

/// Work below this, in steps of a small model, is not worth a better guide.
const LITTLE_WORK: f64 = 2e6;

/// A model whose variables have no more combinations than this is solved at once.
const FEW_STATES: f64 = 20_000.0;

/// One with more than this seldom has few enough states.
const HOPELESS_STATES: f64 = 1e9;

/// No larger graph is solved unless the user asks.
const MANY_STATES: usize = 300_000;

/// The most work that any one pilot takes, in steps of a small model.
const LONGEST_PILOT: f64 = 4e8;

/// A chance that needs no splitting.
const COMMON: f64 = 0.05;

/// A solved chance moves a little with every variable. A pilot that climbed by such crumbs would spend its paths on a side
/// road, and never see the one unlikely step that the answer comes from.
const SOLVED_RISE: f64 = 1.5;

/// For a second pilot, if the first took a side road all the same.
const STEEP_RISE: f64 = 30.0;

const LESSONS: u64 = 4;

pub struct Chosen {
    pub course: Course,
    pub survey: Survey,
    /// Each candidate that was measured, with the steps that it would need.
    pub scores: Vec<(String, f64)>,
    pub pilot_steps: u64,
    /// To reach the precision, in steps of a small model. Infinite if it was not measured.
    pub work: f64,
}

struct Candidate {
    course: Course,
    survey: Survey,
    /// To reach the precision, in steps of a small model.
    work: f64,
    /// What it took to compile, in the same unit.
    compiling: f64,
}

struct Search<'a> {
    job: &'a Job<'a>,
    task: &'a Task,
    scores: Vec<(String, f64)>,
    steps: u64,
    began: Mark,
    /// The work of the last try at solving the model.
    solving: f64,
    /// The hits of the routes before, if the task is one of several.
    known: Option<f64>,
}

pub fn prolonging(job: &Job<'_>) -> Result<f64, Halt> {
    match job.choices.variant.as_deref() {
        None | Some("prolonged") => Ok(PROLONGING),
        Some("plain") => Ok(1.0),
        Some(other) => {
            let reason =
                Diagnostic::new(UNFIT_OPTIONS, format!("`restart` has no variant `{other}`"));
            Err(Halt::unfit(
                reason.help("its variants are `plain` and `prolonged`"),
            ))
        }
    }
}

pub fn compositional_guide(job: &Job<'_>) -> Result<Guide, Halt> {
    Ok(compositional(job, &Task::of(job)?).guide)
}

pub fn monolithic_guide(job: &Job<'_>) -> Result<Guide, Halt> {
    Ok(monolithic(job, &Task::of(job)?)?.guide)
}

pub fn learned_guide(job: &Job<'_>) -> Result<Guide, Halt> {
    let task = Task::of(job)?;
    let mut search = Search::new(job, &task);
    let first = search.measured(compositional(job, &task))?;
    Ok(search.improved(first)?.course.ranking.guide)
}

/// Whether the user has named an importance function.
pub fn is_steered(job: &Job<'_>) -> bool {
    job.choices.guide.is_some() || job.choices.importance.is_some() || job.choices.compose.is_some()
}

/// For one of several routes, `known` has the hits of those before.
pub fn best(job: &Job<'_>, task: &Task, known: Option<f64>) -> Result<Chosen, Halt> {
    let mut search = Search {
        known,
        ..Search::new(job, task)
    };
    let Candidate {
        course,
        survey,
        work,
        ..
    } = match users_ranking(job, task)? {
        Some(ranking) => search.surveyed(ranking)?,
        None => search.run()?,
    };
    if task.sums_chances() && survey.estimate() > COMMON {
        return best(job, &task.clone().counting_hits(), known);
    }
    Ok(Chosen {
        course,
        survey,
        work,
        scores: search.scores,
        pilot_steps: search.steps + task.pilot_steps,
    })
}

fn users_ranking(job: &Job<'_>, task: &Task) -> Result<Option<Ranking>, Halt> {
    let choices = &job.choices;
    Ok(Some(
        match (
            choices.guide.as_deref(),
            &choices.importance,
            &choices.compose,
        ) {
            (None, None, None) => return Ok(None),
            (None | Some("compositional"), None | Some(Importance::Compositional), Some(how)) => {
                composed(job, task, how)
            }
            (None | Some("compositional"), None | Some(Importance::Compositional), None) => {
                compositional(job, task)
            }
            (None | Some("monolithic"), Some(Importance::Monolithic), None)
            | (Some("monolithic"), None, None) => monolithic(job, task)?,
            (Some(name), None, None) => Ranking::of(guide_by_name(job, name)?),
            (None, Some(Importance::Expression(importance)), None) => {
                let explanation = format!(
                    "The importance is {}, as given.",
                    job.model().text(importance)
                );
                let guide = Guide {
                    name: GuideName::ByHand,
                    chance: importance.unchecked(),
                    explanation,
                };
                Ranking {
                    is_chance: false,
                    ..Ranking::of(guide)
                }
            }
            _ => {
                let reason = Diagnostic::new(
                    UNFIT_OPTIONS,
                    "the options name two different importance functions",
                );
                return Err(Halt::unfit(reason.help(
                    "give `--guide` or `--importance`; `--compose` goes with `compositional` only",
                )));
            }
        },
    ))
}

pub fn most_states(job: &Job<'_>) -> usize {
    job.choices.max_states.unwrap_or(usize::MAX)
}

fn compositional(job: &Job<'_>, task: &Task) -> Ranking {
    Ranking::of(
        task.survival_guide().unwrap_or_else(|| {
            Composed::new(&task.model, &task.target(), most_states(job)).guide()
        }),
    )
}

fn composed(job: &Job<'_>, task: &Task, how: &Composition) -> Ranking {
    let parts = Composed::new(&task.model, &task.target(), most_states(job));
    let (importance, is_chance, text) = match how {
        Composition::Sum => (
            Expr::sum(parts.modules()),
            false,
            "The modules' steps towards the goal are added.",
        ),
        Composition::Max => {
            let largest = Expr::balanced(Binary::Max, parts.modules()).unwrap_or(0.0.into());
            (
                largest,
                false,
                "The importance is the most steps that a module has gained.",
            )
        }
        Composition::Product => (
            parts.product(),
            true,
            "Each step of each module doubles the importance.",
        ),
        Composition::MaxSum => (
            parts.max_sum(),
            false,
            "Steps add under `&`, and the most count under `|`.",
        ),
        Composition::SumProduct => (
            parts.sum_product(),
            true,
            "Powers of 2 multiply under `&` and add under `|`.",
        ),
        Composition::Expression(formula) => {
            let modules = parts.modules();
            let importance = formula
                .unchecked()
                .substitute(|id| Some(modules.get(id.index()).cloned().unwrap_or(0.0.into())));
            (
                importance,
                false,
                "The modules' steps towards the goal are composed as given.",
            )
        }
    };
    let guide = Guide {
        name: GuideName::Compositional,
        chance: importance,
        explanation: format!("{}\n{text}", parts.parts_text()),
    };
    Ranking {
        is_chance,
        ..Ranking::of(guide)
    }
}

fn monolithic(job: &Job<'_>, task: &Task) -> Result<Ranking, Halt> {
    solved(job, task, usize::MAX, f64::INFINITY)?.ok_or_else(|| {
        let reason = Diagnostic::new(
            UNFIT_OPTIONS,
            "the model has too many states for a monolithic importance function",
        );
        Halt::unfit(
            reason
                .at(job.span(), "")
                .help("use `--importance compositional`, or raise `--max-states`"),
        )
    })
}

/// `None` if it does not fit in so many states, or so much work in steps of a small model.
fn solved(job: &Job<'_>, task: &Task, states: usize, work: f64) -> Result<Option<Ranking>, Halt> {
    let solve = |effort: &mut _| {
        guide::solved(&task.model, &task.aim, task.success(), task.lead_in, effort)
    };
    let ranking = |guide, zero_is_final| {
        Some(Ranking {
            zero_is_final,
            least_rise: SOLVED_RISE,
            ..Ranking::of(guide)
        })
    };
    match job
        .allowance()
        .within(states, (work * Effort::WORK_PER_STEP) as u64, solve)
    {
        Ok(guide) if task.is_plain_reachability() => Ok(ranking(guide, true)),
        Ok(guide) => Ok(ranking(
            Guide {
                chance: guide.chance.max(f64::MIN_POSITIVE),
                ..guide
            },
            false,
        )),
        Err(Cut::Halted(Halt::Stopped)) => Err(Halt::Stopped),
        // The twin may meet a fault that the model's own timing rules out. If not, the run will meet it too.
        Err(_) => Ok(None),
    }
}

impl<'a> Search<'a> {
    fn new(job: &'a Job<'a>, task: &'a Task) -> Self {
        Self {
            job,
            task,
            scores: Vec::new(),
            steps: 0,
            began: Mark::now(),
            solving: 0.05 * LITTLE_WORK,
            known: None,
        }
    }

    fn run(&mut self) -> Result<Candidate, Halt> {
        let (job, task) = (self.job, self.task);
        let values = |variable: &Variable| {
            variable.domain.bounds().high - variable.domain.bounds().low + 1.0
        };
        let combinations = task
            .model
            .variables
            .iter()
            .filter(|variable| variable.flow.is_none())
            .map(values)
            .product::<f64>();
        // A chain's own solution needs no trial, unless routes are to be compared.
        let is_final = task.model.is_markov() && self.known.is_none();
        let first = if combinations <= FEW_STATES {
            self.solved(3.0 * LITTLE_WORK)?
        } else {
            None
        };
        let mut best = match first {
            Some(ranking) if is_final => return self.surveyed(ranking),
            Some(ranking) => self.measured(ranking)?,
            None => self.measured(compositional(job, task))?,
        };
        // Solving gets a short try before learning, and a long one if the run would still be long.
        let hope = if combinations <= HOPELESS_STATES {
            1.0
        } else {
            0.1
        };
        for (share, most, learns) in [(0.1, 2.0 * LITTLE_WORK, true), (0.03, LONGEST_PILOT, false)]
        {
            match self.solved(
                (hope * share * self.stake(&best))
                    .min(0.3 * self.left())
                    .min(most),
            )? {
                Some(ranking) if is_final && learns => return self.surveyed(ranking),
                Some(ranking) => best = better(best, self.measured(ranking)?),
                None => {}
            }
            if learns {
                best = self.improved(best)?;
            }
        }
        Ok(best)
    }

    /// The monolithic guide, unless it is known already, or a try with nearly as much work has failed.
    fn solved(&mut self, work: f64) -> Result<Option<Ranking>, Halt> {
        if work < 4.0 * self.solving {
            return Ok(None);
        }
        let ranking = solved(self.job, self.task, MANY_STATES, work)?;
        self.solving = if ranking.is_some() {
            f64::INFINITY
        } else {
            work
        };
        Ok(ranking)
    }

    /// The work that a better guide could save. A minor route needs less precision.
    fn stake(&self, candidate: &Candidate) -> f64 {
        let own = candidate.survey.hits.max(candidate.survey.unseen);
        candidate.work * (own / (own + self.known.unwrap_or(0.0))).powi(2)
    }

    /// The work that preparation may still take.
    fn left(&self) -> f64 {
        (self.job.effort - self.began.spent()).clamp(0.0, LONGEST_PILOT)
    }

    fn surveyed(&mut self, ranking: Ranking) -> Result<Candidate, Halt> {
        let began = Mark::now();
        let mut course = Course::new(self.task, ranking, self.job.stop)?;
        let compiling = began.spent();
        let mut survey = self.survey(&course)?;
        let is_true_chance =
            course.ranking.least_rise == SOLVED_RISE && self.task.model.is_markov();
        if is_true_chance && survey.falls_short(&course, self.known.unwrap_or(0.0)) {
            course.ranking.least_rise = STEEP_RISE;
            let steep = self.survey(&course)?;
            if steep.hits > 4.0 * survey.hits {
                survey = steep;
            }
        }
        if let Shape::Steady(timing) = course.task.shape {
            let fitted = timing.fitted(
                survey.climb,
                Levels::of(&course, &survey, None, PROLONGING).steps,
            );
            survey
                .stages
                .iter_mut()
                .for_each(|stage| stage.flux *= (fitted.lead + fitted.length) / timing.length);
            course.task.shape = Shape::Steady(fitted);
        }
        Ok(Candidate {
            course,
            survey,
            work: f64::INFINITY,
            compiling,
        })
    }

    fn survey(&mut self, course: &Course) -> Result<Survey, Halt> {
        let budget = self.left().max(0.25 * self.job.effort.min(LONGEST_PILOT)) / step_cost(course);
        let seed = self.job.seed.named("survey").child(self.steps);
        let survey = Survey::of(
            course,
            seed,
            budget,
            self.known.unwrap_or(0.0),
            self.job.stop,
        )?;
        self.steps += survey.steps;
        Ok(survey)
    }

    /// Runs RESTART until its own error is known roughly, or it has cost a good deal more than the survey.
    fn measured(&mut self, ranking: Ranking) -> Result<Candidate, Halt> {
        const HITS: f64 = 30.0;
        let mut candidate = self.surveyed(ranking)?;
        let Candidate { course, survey, .. } = &candidate;
        let levels = Levels::of(course, survey, None, PROLONGING);
        let budget = (2.0 * survey.steps as f64)
            .max(LITTLE_WORK / step_cost(course))
            .min(self.left() / step_cost(course));
        let mut tracker = Tracker::new(course, self.job.seed.named("trial").child(self.steps));
        let mut engine = Restart::new(&levels, &mut tracker);
        (engine.large_tree, tracker.limit) = (budget.max(1e4), (4.0 * budget).max(1e5) as u64);
        let unit = Some(survey.estimate())
            .filter(|&estimate| estimate > 0.0)
            .unwrap_or(1.0);
        let (began, mut count, mut sum, mut squares) = (Mark::now(), 0.0, 0.0, 0.0);
        while sum * sum <= HITS * squares && (tracker.steps() as f64) < budget {
            tracker.tally = Tally::default();
            engine.sample(&mut tracker, self.job.stop)?;
            let value = tracker.tally.value / unit;
            (count, sum, squares) = (count + 1.0, sum + value, squares + value * value);
            // A few long windows that agree say enough.
            if self.task.is_long() && count >= 8.0 && squares * count < 1.3 * sum * sum {
                break;
            }
        }
        let steps = tracker.steps();
        // Without any hit, the error is taken to be larger than with one.
        let squared_error = if sum == 0.0 {
            4.0
        } else {
            (squares / (sum * sum) - 1.0 / (count + 1.0)).max(0.0)
        };
        let needed = steps.max(1) as f64 * squared_error * (1.96 / self.job.precision).powi(2);
        self.scores
            .push((course.ranking.guide.name.name().to_owned(), needed));
        self.steps += steps;
        candidate.work = needed * began.spent() / steps.max(1) as f64;
        Ok(candidate)
    }

    /// Corrects the guide from pilot paths for as long as that pays.
    fn improved(&mut self, mut best: Candidate) -> Result<Candidate, Halt> {
        for lesson in 0..LESSONS {
            let Candidate {
                course,
                survey,
                work,
                compiling,
            } = &best;
            let preparation = survey.steps as f64 * step_cost(course);
            if self.stake(&best) < (5.0 * LITTLE_WORK).max(20.0 * preparation + 6.0 * compiling)
                || self.left() < 5.0 * preparation + compiling
                || survey.stages.len() < 2
            {
                break;
            }
            let budget = (0.02 * work)
                .min(0.3 * self.left())
                .min(LITTLE_WORK * f64::from(2 << lesson))
                / step_cost(course);
            let seed = self.job.seed.named("lesson").child(lesson);
            let (correction, steps) = learn::correction(
                course,
                survey,
                budget.max(survey.steps as f64),
                seed,
                self.job.stop,
            )?;
            self.steps += steps;
            let Some(correction) = correction else { break };
            let learned = self.measured(Ranking {
                guide: correction.apply(&course.ranking.guide),
                ..course.ranking.clone()
            })?;
            let has_paid = learned.work < 0.7 * work;
            best = better(best, learned);
            if !has_paid {
                break;
            }
        }
        Ok(best)
    }
}

/// A short run flatters a poor guide, whose variance lies in rare samples. So the better informed one wins a near tie.
fn better(simple: Candidate, informed: Candidate) -> Candidate {
    if informed.work < 1.5 * simple.work {
        informed
    } else {
        simple
    }
}

/// What a step costs with the splitting around it, in steps of a small model.
pub fn step_cost(course: &Course) -> f64 {
    course.kernel.cost() + 1.0
}
