//! Offers splitting under ever better importance functions, for as long as a better one is worth its preparation.

use std::sync::Arc;

use super::experiment::Experiment;
use super::importance::{self, ImportanceFunction};
use super::learn;
use super::levels::Levels;
use super::source::Algorithm;
use super::survey::Survey;
use super::tracker::Course;
use super::tuning::*;
use crate::halt::Halt;
use crate::meter::Mark;
use crate::method::Job;
use crate::method::estimand::Estimand;
use crate::method::race::Offers;

pub struct Search<'a, 'o> {
    job: &'a Job<'a>,
    offers: &'a mut Offers<'o>,
    experiment: Experiment,
    algorithm: Algorithm,
    /// The hits of the strata before, if this is one.
    known: Option<f64>,
    /// The work of the last try at solving the model.
    solving: f64,
    /// Those of surveys and corrections since the last offer.
    steps: u64,
    surveys: u64,
}

pub struct Candidate {
    course: Arc<Course>,
    survey: Survey,
    /// The work that it took to compile.
    compiling: f64,
    is_best: bool,
}

impl<'a, 'o> Search<'a, 'o> {
    pub fn new(
        job: &'a Job<'a>,
        offers: &'a mut Offers<'o>,
        experiment: Experiment,
        algorithm: Algorithm,
        known: Option<f64>,
    ) -> Self {
        Self {
            job,
            offers,
            experiment,
            algorithm,
            known,
            solving: 0.05 * LITTLE_WORK,
            steps: 0,
            surveys: 0,
        }
    }

    /// Gives the survey of the best importance function.
    pub fn run(mut self) -> Result<Survey, Halt> {
        if let Some(named) = importance::named(self.job, &self.experiment)? {
            return Ok(self.offer(named)?.survey);
        }

        let combinations = self.job.model().combinations();
        let first = match combinations <= FEW_STATES {
            true => self.solved(3.0 * LITTLE_WORK)?,
            false => None,
        };
        let first = first.unwrap_or_else(|| importance::compositional(self.job, &self.experiment));
        let mut best = self.offer(first)?;

        // Solving gets a short try before learning, and a long one if the run would still be long.
        let hope = if combinations <= HOPELESS_STATES {
            1.0
        } else {
            0.1
        };
        best = self.or_solved(best, 0.1 * hope, 2.0 * LITTLE_WORK)?;
        // Nothing improves on a chain's own solution.
        if self.solving.is_finite() || !self.job.model().is_markov() {
            best = self.improved(best)?;
        }
        Ok(self.or_solved(best, 0.03 * hope, LONGEST_SURVEY)?.survey)
    }

    /// Tries the monolithic guide with this share of the work at stake, but no more than `most`.
    fn or_solved(&mut self, best: Candidate, share: f64, most: f64) -> Result<Candidate, Halt> {
        if self.solving.is_finite()
            && self.offers.proceed(0.0)?
            && let Some(solved) = self.solved((share * self.stake(&best)).min(most))?
        {
            return Ok(self.offer(solved)?.or(best));
        }
        Ok(best)
    }

    /// The monolithic guide, unless a try with nearly as much work has failed.
    fn solved(&mut self, work: f64) -> Result<Option<ImportanceFunction>, Halt> {
        if work < 4.0 * self.solving {
            return Ok(None);
        }
        let solved = importance::solved(self.job, &self.experiment, MANY_STATES, work)?;
        self.solving = if solved.is_some() {
            f64::INFINITY
        } else {
            work
        };
        Ok(solved)
    }

    /// The work that a better guide could save. A stratum that no pilot has reached may still be known to be minor.
    fn stake(&self, best: &Candidate) -> f64 {
        let own = best.survey.hits.max(best.survey.unseen);
        let without_hits = 16.0 * self.offers.spent() / self.job.precision.powi(2);
        let share = (own / (own + self.known.unwrap_or(0.0))).powi(2);
        self.offers.stake().min(without_hits * share)
    }

    pub fn offer(&mut self, importance: ImportanceFunction) -> Result<Candidate, Halt> {
        let began = Mark::now();
        let mut course = Course::new(&self.experiment, importance, self.job.stop)?;
        let compiling = began.spent();
        let survey = self.surveyed(&mut course)?;

        // Where success is common, it varies less than the sum of its chances.
        if course.experiment.sums_chances() && survey.estimate() > COMMON {
            let mut estimand = Estimand::clone(&self.experiment.estimand);
            estimand.sums_last_steps = false;
            self.experiment = Experiment::new(&self.job.on(estimand))?;
            return self.offer(course.importance);
        }

        let course = Arc::new(course);
        let mut sampler = self.algorithm.sampler(self.job, course.clone(), &survey);
        sampler.profile.pilot_steps = std::mem::take(&mut self.steps);
        // A sample costs so much that only a long pilot has enough of them.
        let work = 2.0 * survey.steps as f64 * course.step_cost();
        let pilot = self.offers.pilot(sampler, work, false)?;
        Ok(Candidate {
            is_best: self.offers.submit(pilot)?.is_best,
            course,
            survey,
            compiling,
        })
    }

    fn surveyed(&mut self, course: &mut Course) -> Result<Survey, Halt> {
        let mut survey = self.survey(course)?;
        let is_true_chance =
            course.importance.least_rise == SOLVED_RISE && self.job.model().is_markov();
        if is_true_chance && survey.falls_short(course, self.known.unwrap_or(0.0)) {
            course.importance.least_rise = STEEP_RISE;
            let steep = self.survey(course)?;
            if steep.hits > 4.0 * survey.hits {
                survey = steep;
            }
        }

        let steps = Levels::of(course, &survey, None, PROLONGING).steps;
        let growth = course.experiment.fit_window(survey.climb, steps);
        survey
            .stages
            .iter_mut()
            .for_each(|stage| stage.flux *= growth);
        Ok(survey)
    }

    fn survey(&mut self, course: &Course) -> Result<Survey, Halt> {
        self.surveys += 1;
        let seed = self.job.seed.named("survey").child(self.surveys);
        let budget = LONGEST_SURVEY / course.step_cost();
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

    /// Corrects the guide from pilot paths for as long as that pays.
    pub fn improved(&mut self, mut best: Candidate) -> Result<Candidate, Halt> {
        for round in 0..CORRECTIONS {
            let (course, survey) = (&best.course, &best.survey);
            let next = 20.0 * survey.steps as f64 * course.step_cost() + 6.0 * best.compiling;
            let next = next.max(5.0 * LITTLE_WORK);
            if survey.stages.len() < 2 || !self.offers.proceed(next)? || self.stake(&best) < next {
                break;
            }

            let stake = self.stake(&best);
            let work = (0.02 * stake).min(LITTLE_WORK * f64::from(2 << round));
            let budget = (work / course.step_cost()).max(survey.steps as f64);
            let seed = self.job.seed.named("correction").child(round);
            let (correction, steps) =
                learn::correction(course, survey, budget, seed, self.job.stop)?;
            self.steps += steps;
            let Some(correction) = correction else { break };

            let corrected = ImportanceFunction {
                guide: correction.apply(&course.importance.guide),
                ..course.importance.clone()
            };
            best = self.offer(corrected)?.or(best);
            if self.stake(&best) > (1.0 - LEAST_SAVING) * stake {
                break;
            }
        }
        Ok(best)
    }
}

impl Candidate {
    /// Whichever the race has kept.
    fn or(self, earlier: Self) -> Self {
        if self.is_best { self } else { earlier }
    }
}
