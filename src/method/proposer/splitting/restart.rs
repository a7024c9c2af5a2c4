//! RESTART: splits a path when it climbs past a threshold (Budde et al. 2016, section 3).
//!
//! A retrial belongs to the threshold that made it, and ends when it falls out of that zone. One sample is all that a
//! path from the start and its retrials earn. The tree is walked depth first, so it holds one path for each zone at most.

use super::levels::Levels;
use super::source::Splitter;
use super::tracker::Tracker;
use super::tuning::{LARGE_TREE, PATIENCE};
use crate::halt::{Halt, Stop};
use crate::method::sampler::Path;

#[derive(Clone, Copy)]
struct Trial {
    /// The zone whose threshold made it.
    birth: usize,
    /// The zone whose weight it has.
    zone: usize,
    /// Makes up for the retrials that thinning left out.
    boost: f64,
}

/// A path that waits while its retrials run.
struct Split {
    path: Path,
    parent: Trial,
    /// The latest retrial.
    retrial: Trial,
    /// Retrials are numbered by the copies that they bring the count up to. This is the next one's number.
    next: f64,
    stride: f64,
}

pub struct Tree<'a> {
    levels: &'a Levels,
    path: Path,
    /// Those from `depth` on only lend their memory.
    splits: Vec<Split>,
    depth: usize,
    /// In steps.
    pub large_tree: f64,
}

impl<'a> Tree<'a> {
    pub fn new(levels: &'a Levels, tracker: &mut Tracker<'_>) -> Self {
        let large_tree = LARGE_TREE.max(1000.0 * levels.steps);
        Self {
            levels,
            path: tracker.follower.start(),
            splits: Vec::new(),
            depth: 0,
            large_tree,
        }
    }

    /// Moves a trial up to the zone of this level, and makes it wait if that brings retrials.
    ///
    /// A step can cross several thresholds. Each one gets its retrials, or the weights no longer sum to one. A factor
    /// that is not whole is met on average, by a random offset of the retrials' numbers.
    #[inline]
    fn split(
        &mut self,
        tracker: &mut Tracker<'_>,
        trial: &mut Trial,
        level: f64,
        work: f64,
    ) -> bool {
        let zones = &self.levels.zones;
        let (birth, before) = (trial.zone, zones[trial.zone].copies);
        trial.zone = self.levels.rise(trial.zone, level);
        let after = zones[trial.zone].copies;
        // In a tree that explodes, only every so many retrials run, and they count for the others.
        let factor = after * zones[birth].weight;
        let thinning = if work + factor > self.large_tree {
            let crowding = (work + factor) / self.large_tree;
            // Dropping paths by chance gives the weights a heavy tail, so it waits until splitting in two has failed too.
            crowding
                .powi(4)
                .min((factor / 2.0).max(1.0) * (crowding / PATIENCE).max(1.0).powi(2))
        } else {
            1.0
        };
        let stride = before * thinning;
        let next = before + stride * tracker.stream().uniform();
        if next >= after {
            return false;
        }
        let retrial = Trial {
            birth,
            zone: trial.zone,
            boost: trial.boost * thinning,
        };
        match self.splits.get_mut(self.depth) {
            Some(split) => {
                std::mem::swap(&mut split.path, &mut self.path);
                (split.parent, split.retrial, split.next, split.stride) =
                    (*trial, retrial, next, stride);
            }
            None => self.splits.push(Split {
                path: self.path.clone(),
                parent: *trial,
                retrial,
                next,
                stride,
            }),
        }
        self.depth += 1;
        true
    }

    /// The next retrial of the latest split, or else its parent. `None` when the tree is done.
    #[inline]
    fn resume(&mut self, tracker: &mut Tracker<'_>) -> Option<Trial> {
        let zones = &self.levels.zones;
        let split = &mut self.splits[self.depth.checked_sub(1)?];
        if split.next >= zones[split.parent.zone].copies {
            std::mem::swap(&mut split.path, &mut self.path);
            self.depth -= 1;
            return Some(split.parent);
        }
        while split.next >= zones[split.retrial.birth].copies {
            split.retrial.birth += 1;
        }
        split.next += split.stride;
        tracker.branch(&mut self.path, &split.path);
        Some(split.retrial)
    }
}

impl Splitter for Tree<'_> {
    fn sample(&mut self, tracker: &mut Tracker<'_>, stop: &Stop) -> Result<(), Halt> {
        let (since, mut retrials) = (tracker.follower.steps(), 0);
        let mut trial = Trial {
            birth: 0,
            zone: 0,
            boost: 1.0,
        };
        self.depth = 0;
        // The start may lie above some thresholds, which counts as crossing them.
        let mut reached = Some(
            tracker
                .start(&mut self.path)
                .max(self.levels.zones[0].release),
        );
        loop {
            let goes_on = match reached {
                Some(level) if level >= self.levels.zones[trial.zone].ceiling => {
                    let work = (tracker.follower.steps() - since + retrials) as f64;
                    !self.split(tracker, &mut trial, level, work)
                }
                Some(level) if level >= self.levels.zones[trial.birth].release => {
                    trial.zone = self.levels.fall(trial.zone, level).unwrap_or(0);
                    true
                }
                _ => false,
            };
            if !goes_on {
                let Some(next) = self.resume(tracker) else {
                    return Ok(());
                };
                (trial, retrials) = (next, retrials + 1);
            }
            let zone = &self.levels.zones[trial.zone];
            reached = tracker.follow(
                &mut self.path,
                zone.release..zone.ceiling,
                zone.weight * trial.boost,
                stop,
            )?;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::experiment::{Experiment, subject};
    use super::super::importance::monolithic;
    use super::super::survey::Survey;
    use super::super::tracker::{Course, Earnings};
    use super::*;
    use crate::jit::Seed;
    use crate::method::{Job, testing};

    #[test]
    fn a_tree_that_explodes_is_thinned_and_stays_true() {
        let model = "ctmc module Walk x : [0..8] init 1;
            [] x < 8 -> 1 : (x' = x + 1); [] x > 0 -> 3 : (x' = x - 1); endmodule";
        let (property, stop) = (
            testing::property(model, "P=? [ x > 0 U x = 8 ]"),
            Stop::default(),
        );
        let job = Job::new(&property, Seed::new(1), &stop);
        let job = job.on(subject(&job).unwrap());
        let experiment = Experiment::new(&job).unwrap();
        let course =
            Course::new(&experiment, monolithic(&job, &experiment).unwrap(), &stop).unwrap();
        let survey = Survey::of(&course, Seed::new(1), 1e8, 0.0, &stop).unwrap();
        let mut levels = Levels::of(&course, &survey, None, 1.0);
        // Every factor is thirty times too large, which would make a tree of millions of paths.
        for (zone, number) in levels.zones.iter_mut().zip(0..) {
            zone.copies *= 30f64.powi(number);
            zone.weight = zone.copies.recip();
        }
        assert!(levels.zones.len() >= 5);
        let mut tracker = Tracker::new(&course, Seed::new(2));
        let mut tree = Tree {
            large_tree: 500.0,
            ..Tree::new(&levels, &mut tracker)
        };
        let sample = |_| {
            let before = tracker.steps();
            tracker.earnings = Earnings::default();
            tree.sample(&mut tracker, &stop).unwrap();
            assert!(tracker.steps() - before < 20_000 && tree.splits.len() < levels.zones.len());
            tracker.earnings.value
        };
        let values: Vec<f64> = (0..20_000).map(sample).collect();
        let (count, truth) = (values.len() as f64, 2.0 / (3f64.powi(8) - 1.0));
        let mean = values.iter().sum::<f64>() / count;
        let error = values
            .iter()
            .map(|value| (value - mean).powi(2))
            .sum::<f64>()
            .sqrt()
            / count;
        assert!(
            (mean - truth).abs() < 4.0 * error && error < 0.3 * truth,
            "{mean} ± {error}, not {truth}"
        );
    }
}
