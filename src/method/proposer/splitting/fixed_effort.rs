//! Fixed effort: the same number of paths starts at each threshold, from the states in which the stage before reached it.
//!
//! One sample is a whole sweep through the thresholds. Paths carry weights, so that one which jumps over a threshold or
//! survives a game of roulette on its way down still counts for what it should.

use super::levels::Worth;
use super::source::Splitter;
use super::survey::Survey;
use super::tracker::{Course, Tracker};
use super::tuning::{TOLERATED_FALL, UNGUIDED_SHARE};
use crate::halt::{Halt, Stop};
use crate::method::sampler::Path;

/// The thresholds for fixed effort.
pub struct Stages {
    /// The first is for paths from the start.
    pub thresholds: Vec<Threshold>,
    /// The paths in each stage.
    pub effort: usize,
    /// The steps that a sweep takes for each unit of effort, roughly.
    pub steps_per_path: f64,
    /// Paths end where the first zone begins again, which only a guide's training may want.
    pub ends_at_home: bool,
    worth: Worth,
}

#[derive(Clone, Copy)]
pub struct Threshold {
    pub level: f64,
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

pub struct Sweeper<'a> {
    stages: &'a Stages,
    path: Path,
    spare: Vec<Path>,
}

impl Stages {
    /// `most` limits the paths that a stage may hold.
    pub fn of(course: &Course, survey: &Survey, most: usize) -> Self {
        let worth = Worth::of(course, survey);
        let mut thresholds = vec![Threshold {
            level: course.importance.floor(),
            worth: f64::NEG_INFINITY,
            flux: 1.0,
        }];
        for stage in &survey.stages[1..] {
            let below = thresholds[thresholds.len() - 1];
            if stage.flux < 0.7 * below.flux || thresholds.len() == 1 {
                let worth = worth.at(course.importance.position(stage.threshold));
                thresholds.push(Threshold {
                    level: stage.threshold,
                    worth,
                    flux: stage.flux,
                });
            }
        }
        // So many paths keep a sweep's relative variance near 1, and let few sweeps die out.
        let last = survey.stages.last().map_or(1.0, |stage| {
            stage.excursions as f64 / stage.successes.max(1) as f64
        });
        let misses: f64 = thresholds
            .windows(2)
            .map(|pair| (pair[0].flux / pair[1].flux).max(1.0))
            .sum();
        let effort = ((2.0 * (misses + last)) as usize).clamp(16, most.max(16));
        // These paths go further down than the survey's did.
        let steps_per_path = survey
            .stages
            .iter()
            .map(|stage| 1.0 + 5.0 * stage.steps as f64 / stage.excursions as f64)
            .sum();
        Self {
            thresholds,
            effort,
            steps_per_path,
            ends_at_home: false,
            worth,
        }
    }
}

impl<'a> Sweeper<'a> {
    pub fn new(stages: &'a Stages, tracker: &mut Tracker<'_>) -> Self {
        Self {
            stages,
            path: tracker.follower.start(),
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
        let effort = self.stages.effort;
        let sum = |part: fn(&Arrival) -> f64| starts.iter().map(part).sum::<f64>();
        let least_per_weight = UNGUIDED_SHARE * sum(|start| start.mass) / sum(|start| start.weight);
        let mass = |start: &Arrival| start.mass + least_per_weight * start.weight;
        let spacing = starts.iter().map(mass).sum::<f64>() / effort as f64;
        // Systematic resampling: evenly spaced points on the starts' masses, laid end to end.
        let (mut parent, mut point) = (0, spacing * tracker.stream().uniform());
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
            let before = tracker.earnings.value;
            let reached = self.climb(tracker, stage, level, weight, stop)?;
            launched(parent, tracker.earnings.value - before);
            if let Some((level, weight)) = reached {
                let worth = self
                    .stages
                    .worth
                    .at(tracker.course.importance.position(level));
                let mass = weight
                    * libm::exp(
                        (worth - self.stages.thresholds[stage + 1].worth).clamp(0.0, 100.0),
                    );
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
        let thresholds = &self.stages.thresholds;
        let ceiling = thresholds
            .get(stage + 1)
            .map_or(f64::INFINITY, |next| next.level);
        let mut lowest = stage;
        while level < ceiling {
            let played_at = thresholds[lowest].worth - libm::log(TOLERATED_FALL);
            let next = thresholds[..lowest]
                .iter()
                .rposition(|it| it.worth <= played_at)
                .unwrap_or(0);
            let next = if self.stages.ends_at_home {
                next.max(1).min(stage)
            } else {
                next
            };
            let Some(reached) = tracker.follow(
                &mut self.path,
                thresholds[next].level..ceiling,
                weight,
                stop,
            )?
            else {
                return Ok(None);
            };
            level = reached;
            if level < ceiling {
                // The square root keeps both the work and the variance of deep falls summable.
                let survival =
                    libm::exp(0.5 * (thresholds[next].worth - thresholds[lowest].worth)).max(0.2);
                let is_over = next == 0 || next == 1 && self.stages.ends_at_home;
                if is_over || tracker.stream().uniform() >= survival {
                    return Ok(None);
                }
                (lowest, weight) = (next, weight / survival);
            }
        }
        Ok(Some((level, weight)))
    }
}

impl Splitter for Sweeper<'_> {
    fn sample(&mut self, tracker: &mut Tracker<'_>, stop: &Stop) -> Result<(), Halt> {
        let mut starts = Vec::new();
        for stage in 0..self.stages.thresholds.len() {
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
