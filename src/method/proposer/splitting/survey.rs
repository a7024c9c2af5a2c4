//! The survey that places thresholds and measures the traffic between them.
//!
//! It is RESTART one level at a time. A stage starts excursions from states in which paths crossed its threshold, ends
//! them when they fall below it, and collects their crossings of the next one. Few excursions should get that far.

use super::tracker::{Course, Tracker};
use super::tuning::*;
use crate::halt::{Halt, Stop};
use crate::jit::Seed;
use crate::method::sampler::Path;

/// What the survey saw between one threshold and the next.
#[derive(Clone, Default)]
pub struct Stage {
    /// The least level in the zone.
    pub threshold: f64,
    /// How often the paths of one sample would cross the threshold without splitting.
    pub flux: f64,
    /// The typical position just after a crossing, also one that goes beyond the zone.
    pub landing: f64,
    /// The same for the crossings that end in the zone.
    pub resident: f64,
    pub excursions: usize,
    /// How many of them crossed the next threshold or, in the last stage, earned something.
    pub successes: usize,
    /// The steps that they took in the zone.
    pub steps: u64,
    /// The positions to which they left the zone upwards.
    pub climbs: Vec<f64>,
    /// What they earned in the zone, if anything.
    pub gains: Vec<f64>,
}

pub struct Survey {
    /// The first is for paths from the start.
    pub stages: Vec<Stage>,
    pub steps: u64,
    /// The mean time from the first threshold to the last, of the paths that got there.
    pub climb: f64,
    /// How often a sample would meet the goal without splitting.
    pub hits: f64,
    /// About the most hits that can lie beyond where the survey got.
    pub unseen: f64,
}

impl Survey {
    /// Takes about `budget` steps at most, and then has thresholds as far as it got. It does not follow what is negligible
    /// beside the `known` hits of other routes.
    pub fn of(
        course: &Course,
        seed: Seed,
        budget: f64,
        known: f64,
        stop: &Stop,
    ) -> Result<Self, Halt> {
        let mut tracker = Tracker::new(course, seed);
        let path = tracker.follower.start();
        let mut surveyor = Surveyor {
            tracker,
            path,
            origin: None,
            pool: Vec::new(),
            budget: budget as u64,
            enough: 0.0,
            in_vain: 0,
            stop,
        };
        let mut survey = Self {
            stages: Vec::new(),
            steps: 0,
            climb: 0.0,
            hits: 0.0,
            unseen: 1.0,
        };
        let mut stage = Stage {
            threshold: course.importance.floor(),
            flux: 1.0,
            ..Stage::default()
        };
        let mut share = PASSING;
        loop {
            let negligible = (0.05 * survey.hits + 1e-4 * known).max(1e-300);
            let is_last = stage.flux < negligible || survey.stages.len() >= MOST_STAGES;
            surveyor.enough = (10.0 * stage.flux / negligible).max(FEW_EXCURSIONS);
            let next = match survey.stages.len() {
                _ if is_last => None,
                0 => surveyor.first_threshold(&mut stage)?,
                _ => surveyor.next_threshold(stage.threshold, share)?,
            };
            if surveyor.in_vain > 0 {
                surveyor.enough = FEW_EXCURSIONS;
            }
            // Errors add up along the levels, so later stages get more care.
            let crossings = surveyor.measure(
                &mut stage,
                next.unwrap_or(f64::INFINITY),
                SUCCESSES + survey.stages.len(),
            )?;
            let passing = crossings.len() as f64 / stage.excursions as f64;
            let (flux, landing) = (stage.flux * passing, typical(course, &crossings));
            if !survey.stages.is_empty() {
                share = (share * (PASSING / passing).clamp(0.5, 2.0)).clamp(0.01, PASSING);
            }
            survey.hits += match course.experiment.is_chance() {
                true => stage.earned(),
                false => stage.each() * stage.gains.len() as f64,
            };
            survey.unseen = stage.flux / (stage.excursions + surveyor.in_vain) as f64;
            survey.stages.push(stage);
            let climbs = surveyor
                .pool
                .iter()
                .map(|entry| entry.climb / surveyor.pool.len() as f64);
            survey.climb = survey.climb.max(climbs.sum());
            match next {
                Some(threshold) if !crossings.is_empty() => {
                    stage = Stage {
                        threshold,
                        flux,
                        landing,
                        ..Stage::default()
                    }
                }
                _ => break,
            }
        }
        survey.steps = surveyor.tracker.steps();
        Ok(survey)
    }

    /// Whether it met the goal far less often than a guide that is the true chance foresaw at the first threshold. Paths
    /// that cross that again and again explain some of the gap. Beside the `known` hits of other routes, it may not matter.
    pub fn falls_short(&self, course: &Course, known: f64) -> bool {
        let foreseen = self.stages.get(1).map_or(0.0, |first| {
            first.flux * course.importance.level(first.landing)
        });
        self.hits.max(self.unseen).max(1e-4 * known) < foreseen / 50.0
    }

    /// A rough value for the mean of a sample.
    pub fn estimate(&self) -> f64 {
        self.stages.iter().map(Stage::earned).sum()
    }
}

impl Stage {
    /// What a sample earns in the zone.
    pub fn earned(&self) -> f64 {
        self.each() * self.gains.iter().sum::<f64>()
    }

    /// The weight of one excursion in a sample.
    pub fn each(&self) -> f64 {
        self.flux / self.excursions as f64
    }
}

/// The position of the mean chance, or the mean position for another kind of importance.
fn typical(course: &Course, levels: &[f64]) -> f64 {
    let importance = &course.importance;
    let count = levels.len() as f64;
    if importance.is_chance {
        importance.position(levels.iter().map(|level| level / count).sum())
    } else {
        levels
            .iter()
            .map(|&level| importance.position(level) / count)
            .sum()
    }
}

/// A path that has just crossed a threshold.
struct Crossing {
    path: Path,
    level: f64,
    /// The time since it crossed the first.
    climb: f64,
}

struct Surveyor<'a> {
    tracker: Tracker<'a>,
    path: Path,
    /// When that path would have crossed the first threshold. `None` in the first stage.
    origin: Option<f64>,
    /// For the stage's threshold. Empty in the first stage.
    pool: Vec<Crossing>,
    budget: u64,
    /// What so many excursions of the stage do not show is negligible.
    enough: f64,
    /// The excursions of a search for a threshold that found nothing, which no stage should repeat.
    in_vain: usize,
    stop: &'a Stop,
}

impl Surveyor<'_> {
    /// The steps so far, with one for the start of each excursion.
    fn spent(&self, excursions: usize) -> u64 {
        self.tracker.follower.steps() + excursions as u64
    }

    /// Whether a search that began at `since` has found enough, or looked long enough.
    fn is_over(&self, since: u64, excursions: usize, found: usize, wanted: usize) -> bool {
        let spent = self.spent(excursions);
        let is_costly = found >= wanted.div_ceil(8).max(2)
            && found as u64 * (spent - since) >= wanted as u64 * COSTLY;
        let is_spent = spent - since >= MOST_IN_VAIN
            || spent >= self.budget
            || excursions as f64 >= self.enough;
        excursions > 0 && (found >= wanted || is_costly || is_spent)
    }

    fn launch(&mut self, number: usize) -> f64 {
        self.tracker.earnings = Default::default();
        let steps = self.tracker.steps();
        self.tracker.follower.limit = steps
            + self
                .budget
                .saturating_sub(steps)
                .max(self.budget / 8)
                .min(MOST_IN_VAIN);
        match self.pool.get(number % self.pool.len().max(1)) {
            Some(entry) => {
                self.tracker.branch(&mut self.path, &entry.path);
                self.tracker.extend(&mut self.path);
                self.origin = Some(self.tracker.course.kernel.now(&self.path.frame) - entry.climb);
                entry.level
            }
            None => self.tracker.start(&mut self.path),
        }
    }

    /// Just above the levels at which paths are at home, so that long paths also split at their first rise.
    fn first_threshold(&mut self, stage: &mut Stage) -> Result<Option<f64>, Halt> {
        const LEVELS: usize = 400;
        let floor = self.tracker.course.importance.floor();
        let (mut levels, mut paths, mut hits, mut rises) = (Vec::new(), 0, 0, 0);
        while !self.is_over(
            0,
            paths,
            (rises * 50).min(levels.len()).max(hits * 20),
            LEVELS,
        ) {
            let mut level = Some(self.launch(0));
            let (first, mut previous) = (levels.len(), f64::INFINITY);
            while let Some(now) = level.filter(|&now| {
                (now >= floor || previous.is_infinite()) && levels.len() < first + LEVELS
            }) {
                let is_real = now > floor.max(f64::MIN);
                if is_real && (levels.len() < 4 * LEVELS || now > previous) {
                    levels.push(now);
                }
                // A cycle has no level at its start, and a warm-up has none either.
                rises += usize::from(is_real && now > previous && previous > floor.max(f64::MIN));
                previous = now;
                level = self
                    .tracker
                    .follow(&mut self.path, now..now.next_up(), 1.0, self.stop)?;
            }
            paths += 1;
            hits += usize::from(level.is_none() && self.tracker.has_hit());
        }
        levels.sort_by(f64::total_cmp);
        let is_common =
            !self.tracker.course.experiment.is_recurrent() && hits as f64 >= PASSING * paths as f64;
        let home = levels.get(levels.len() / 4).filter(|_| !is_common);
        let above = |home: &f64| levels.iter().copied().find(|level| level > home);
        let home = home.map(|home| {
            if above(home).is_some() {
                home
            } else {
                &levels[0]
            }
        });
        stage.resident = home.map_or(0.0, |&home| self.tracker.course.importance.position(home));
        let threshold = home.and_then(above);
        self.in_vain = if threshold.is_none() && hits == 0 {
            paths
        } else {
            0
        };
        Ok(threshold)
    }

    /// The level that this share of the excursions reach, or the next one if fewer rise at all. `None` if they reach the
    /// goal as often.
    fn next_threshold(&mut self, threshold: f64, share: f64) -> Result<Option<f64>, Halt> {
        const RISES: usize = 10;
        let (since, mut excursions, mut peaks, mut detours) = (self.spent(0), 0, Vec::new(), 0);
        let least = threshold * self.tracker.course.importance.least_rise;
        while !self.is_over(
            since,
            excursions,
            peaks.len().min((share * excursions as f64) as usize),
            RISES,
        ) && detours < RISES
        {
            let mut peak = self.launch(excursions);
            while let Some(level) =
                self.tracker
                    .follow(&mut self.path, threshold..peak.next_up(), 1.0, self.stop)?
                && !self.tracker.has_hit()
            {
                if level < threshold {
                    let is_stalled = peaks.is_empty() && self.spent(excursions) - since > COSTLY;
                    detours +=
                        usize::from(is_stalled && excursions % 16 == 0 && self.hits_from_below()?);
                    break;
                }
                peak = level;
            }
            excursions += 1;
            let peak = if self.tracker.has_hit() {
                f64::INFINITY
            } else {
                peak
            };
            peaks.extend((peak > least).then_some(peak));
        }
        self.in_vain = if peaks.is_empty() { excursions } else { 0 };
        peaks.sort_by(|a, b| b.total_cmp(a));
        peaks.truncate((share * excursions as f64).ceil() as usize);
        let mostly_hits = peaks
            .get(3 * peaks.len() / 4)
            .is_none_or(|peak| peak.is_infinite());
        Ok(peaks.last().copied().filter(|_| !mostly_hits))
    }

    /// Follows a path that has fallen. If such paths meet the goal, the guide has led astray and waiting is no use.
    fn hits_from_below(&mut self) -> Result<bool, Halt> {
        let course = self.tracker.course;
        if !course.experiment.is_long() {
            self.tracker.follow(
                &mut self.path,
                course.importance.floor()..f64::INFINITY,
                1.0,
                self.stop,
            )?;
        }
        let has_hit = self.tracker.has_hit();
        self.tracker.earnings = Default::default();
        Ok(has_hit)
    }

    /// Fills in a stage and the next pool, and gives the levels of all crossings of `upper`.
    fn measure(&mut self, stage: &mut Stage, upper: f64, wanted: usize) -> Result<Vec<f64>, Halt> {
        let course = self.tracker.course;
        let since = self.spent(0);
        let (mut pool, mut crossings) = (Vec::new(), Vec::new());
        while !self.is_over(since, stage.excursions, stage.successes, wanted) {
            let (mut level, mut gain, before) =
                (self.launch(stage.excursions), 0.0, crossings.len());
            let mut has_hit = false;
            loop {
                let is_above = level >= upper;
                if is_above {
                    crossings.push(level);
                    self.offer(&mut pool, crossings.len(), level);
                }
                let band = if is_above {
                    upper..f64::INFINITY
                } else {
                    stage.threshold..upper
                };
                let steps = self.spent(0);
                let next = self.tracker.follow(&mut self.path, band, 1.0, self.stop)?;
                has_hit |= !is_above && self.tracker.has_hit();
                let earned = std::mem::take(&mut self.tracker.earnings).value;
                if !is_above {
                    gain += earned;
                    stage.steps += self.spent(0) - steps;
                    stage.climbs.extend(
                        next.filter(|&next| next >= upper)
                            .map(|next| course.importance.position(next)),
                    );
                }
                match next {
                    Some(next) if next >= stage.threshold => level = next,
                    _ => break,
                }
            }
            stage.excursions += 1;
            stage.gains.extend((gain != 0.0).then_some(gain));
            // A path through a long window crosses many times, and each is as good as a new excursion.
            let fresh = (crossings.len() - before).min(
                if self.pool.is_empty() && course.experiment.is_long() {
                    wanted
                } else {
                    1
                },
            );
            stage.successes +=
                fresh.max(usize::from(has_hit || upper.is_infinite() && gain != 0.0));
        }
        let inside: Vec<f64> = self
            .pool
            .iter()
            .map(|entry| entry.level)
            .filter(|&level| level < upper)
            .collect();
        if !self.pool.is_empty() {
            stage.resident = if inside.is_empty() {
                course.importance.position(stage.threshold)
            } else {
                typical(course, &inside)
            };
        }
        self.pool = pool;
        Ok(crossings)
    }

    /// Keeps an even sample of the `seen` crossings, in random order.
    fn offer(&mut self, pool: &mut Vec<Crossing>, seen: usize, level: f64) {
        let place = (self.tracker.stream().uniform() * seen as f64) as usize;
        let climb = self.origin.map_or(0.0, |origin| {
            self.tracker.course.kernel.now(&self.path.frame) - origin
        });
        if pool.len() < POOL {
            pool.push(Crossing {
                path: self.path.clone(),
                level,
                climb,
            });
            pool.swap(place.min(seen - 1), seen - 1);
        } else if let Some(entry) = pool.get_mut(place) {
            entry.path.copy_from(&self.path);
            (entry.level, entry.climb) = (level, climb);
        }
    }
}
