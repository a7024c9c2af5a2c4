//! Fixed effort: the same number of paths starts at each threshold, from the states in which the stage before reached it.
//!
//! One sample is a whole sweep through the thresholds. Paths carry weights, so that one which jumps over a threshold or
//! survives a game of roulette on its way down still counts for what it should.

use super::Engine;
use super::levels::Worth;
use super::survey::Survey;
use super::track::{Course, Path, Tracker};
use crate::halt::{Halt, Stop};

/// A path plays roulette once its chance has fallen by this factor.
const TOLERATED_FALL: f64 = 3.0;

/// So much effort goes by the starts' weights alone, lest a guide that overrates some of them starve the others.
const UNGUIDED_SHARE: f64 = 0.1;

/// The thresholds for fixed effort.
pub struct Stairs {
    /// The first is for paths from the start.
    pub steps: Vec<Stair>,
    /// The paths in each stage.
    pub effort: usize,
    /// The steps that a sweep takes for each unit of effort, roughly.
    pub steps_per_path: f64,
    /// Paths end where the first zone begins again, which only a guide's training may want.
    pub ends_at_home: bool,
    worth: Worth,
}

#[derive(Clone, Copy)]
pub struct Stair {
    pub threshold: f64,
    /// The logarithm of the chance of success there, up to a constant.
    pub worth: f64,
    pub flux: f64,
}

/// A path that has reached a threshold.
pub struct Arrival {
    pub path: Path,
    pub level: f64,
    pub weight: f64,
    /// The weight times the chance of success, relative to the threshold's.
    pub mass: f64,
    /// The position of the arrival that it started from, in the stage before.
    pub parent: usize,
}

pub struct FixedEffort<'a> {
    stairs: &'a Stairs,
    path: Path,
    spare: Vec<Path>,
}

impl Stairs {
    /// `most` limits the paths that a stage may hold.
    pub fn of(course: &Course, survey: &Survey, most: usize) -> Self {
        let worth = Worth::of(course, survey);
        let mut steps = vec![Stair {
            threshold: course.ranking.floor(),
            worth: f64::NEG_INFINITY,
            flux: 1.0,
        }];
        for stage in &survey.stages[1..] {
            let below = steps[steps.len() - 1];
            if stage.flux < 0.7 * below.flux || steps.len() == 1 {
                let worth = worth.at(course.ranking.position(stage.threshold));
                steps.push(Stair {
                    threshold: stage.threshold,
                    worth,
                    flux: stage.flux,
                });
            }
        }
        // So many paths keep a sweep's relative variance near 1, and let few sweeps die out.
        let last = survey.stages.last().map_or(1.0, |stage| {
            stage.excursions as f64 / stage.successes.max(1) as f64
        });
        let misses: f64 = steps
            .windows(2)
            .map(|pair| (pair[0].flux / pair[1].flux).max(1.0))
            .sum();
        let effort = ((2.0 * (misses + last)) as usize).clamp(16, most.max(16));
        // These paths go further down than the pilot's did.
        let steps_per_path = survey
            .stages
            .iter()
            .map(|stage| 1.0 + 5.0 * stage.steps as f64 / stage.excursions as f64)
            .sum();
        Self {
            steps,
            effort,
            steps_per_path,
            ends_at_home: false,
            worth,
        }
    }
}

impl<'a> FixedEffort<'a> {
    pub fn new(stairs: &'a Stairs, tracker: &mut Tracker<'_>) -> Self {
        Self {
            stairs,
            path: tracker.blank(),
            spare: Vec::new(),
        }
    }

    /// Runs the paths of one stage, and gives those that reach the next threshold. `launched` hears of each path: where
    /// it started, and what it earned.
    pub fn stage(
        &mut self,
        tracker: &mut Tracker<'_>,
        stage: usize,
        starts: &[Arrival],
        mut launched: impl FnMut(usize, f64),
        stop: &Stop,
    ) -> Result<Vec<Arrival>, Halt> {
        let effort = self.stairs.effort;
        let sum = |part: fn(&Arrival) -> f64| starts.iter().map(part).sum::<f64>();
        let least_per_weight = UNGUIDED_SHARE * sum(|start| start.mass) / sum(|start| start.weight);
        let mass = |start: &Arrival| start.mass + least_per_weight * start.weight;
        let spacing = starts.iter().map(mass).sum::<f64>() / effort as f64;
        // Systematic resampling: evenly spaced points on the starts' masses, laid end to end.
        let (mut parent, mut point) = (0, spacing * tracker.walker.stream().uniform());
        let mut arrivals = Vec::new();
        for _ in 0..effort {
            while parent + 1 < starts.len() && point >= mass(&starts[parent]) {
                point -= mass(&starts[parent]);
                parent += 1;
            }
            point += spacing;
            let (level, weight) = match starts.get(parent) {
                Some(start) => {
                    tracker.branch(&mut self.path, &start.path);
                    (start.level, spacing * (start.weight / mass(start)))
                }
                None => (tracker.start(&mut self.path), 1.0 / effort as f64),
            };
            let before = tracker.tally.value;
            let reached = self.climb(tracker, stage, level, weight, stop)?;
            launched(parent, tracker.tally.value - before);
            if let Some((level, weight)) = reached {
                let worth = self.stairs.worth.at(tracker.course.ranking.position(level));
                let mass = weight
                    * libm::exp((worth - self.stairs.steps[stage + 1].worth).clamp(0.0, 100.0));
                let fresh = self.spare.pop().unwrap_or_else(|| self.path.clone());
                arrivals.push(Arrival {
                    path: std::mem::replace(&mut self.path, fresh),
                    level,
                    weight,
                    mass,
                    parent,
                });
            }
        }
        Ok(arrivals)
    }

    /// The level and weight with which the path reaches the next threshold.
    fn climb(
        &mut self,
        tracker: &mut Tracker<'_>,
        stage: usize,
        mut level: f64,
        mut weight: f64,
        stop: &Stop,
    ) -> Result<Option<(f64, f64)>, Halt> {
        let steps = &self.stairs.steps;
        let ceiling = steps
            .get(stage + 1)
            .map_or(f64::INFINITY, |next| next.threshold);
        let mut lowest = stage;
        while level < ceiling {
            let played_at = steps[lowest].worth - libm::log(TOLERATED_FALL);
            let next = steps[..lowest]
                .iter()
                .rposition(|step| step.worth <= played_at)
                .unwrap_or(0);
            let next = if self.stairs.ends_at_home {
                next.max(1).min(stage)
            } else {
                next
            };
            let Some(reached) =
                tracker.follow(&mut self.path, steps[next].threshold..ceiling, weight, stop)?
            else {
                return Ok(None);
            };
            level = reached;
            if level < ceiling {
                // The square root keeps both the work and the variance of deep falls summable.
                let survival = libm::exp(0.5 * (steps[next].worth - steps[lowest].worth)).max(0.2);
                let is_over = next == 0 || next == 1 && self.stairs.ends_at_home;
                if is_over || tracker.walker.stream().uniform() >= survival {
                    return Ok(None);
                }
                (lowest, weight) = (next, weight / survival);
            }
        }
        Ok(Some((level, weight)))
    }
}

impl Engine for FixedEffort<'_> {
    fn sample(&mut self, tracker: &mut Tracker<'_>, stop: &Stop) -> Result<(), Halt> {
        let mut starts = Vec::new();
        for stage in 0..self.stairs.steps.len() {
            let arrivals = self.stage(tracker, stage, &starts, |_, _| {}, stop)?;
            self.spare.extend(
                std::mem::replace(&mut starts, arrivals)
                    .into_iter()
                    .map(|start| start.path),
            );
            if starts.is_empty() {
                break;
            }
        }
        Ok(())
    }
}
