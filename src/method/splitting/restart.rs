//! RESTART: splits a path when it climbs past a threshold (Budde et al. 2016, section 3).
//!
//! A retrial belongs to the threshold that made it, and ends when it falls out of that zone. One sample is all that a
//! path from the start and its retrials earn. The tree is walked depth first, so it holds one path for each zone at most.

use super::Engine;
use super::levels::Levels;
use super::track::{Path, Tracker};
use crate::halt::{Halt, Stop};

/// A tree is thinned once it has taken this many steps, or a thousand times the usual.
const LARGE_TREE: f64 = 2e7;

/// Until it is this many times larger still, each split keeps about one retrial or more.
const PATIENCE: f64 = 8.0;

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

pub struct Restart<'a> {
    levels: &'a Levels,
    path: Path,
    /// Those from `depth` on only lend their memory.
    splits: Vec<Split>,
    depth: usize,
    /// In steps.
    pub large_tree: f64,
}

impl<'a> Restart<'a> {
    pub fn new(levels: &'a Levels, tracker: &mut Tracker<'_>) -> Self {
        let large_tree = LARGE_TREE.max(1000.0 * levels.steps);
        Self {
            levels,
            path: tracker.blank(),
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
        let next = before + stride * tracker.walker.stream().uniform();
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

impl Engine for Restart<'_> {
    fn sample(&mut self, tracker: &mut Tracker<'_>, stop: &Stop) -> Result<(), Halt> {
        let (since, mut retrials) = (tracker.walker.steps(), 0);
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
                    let work = (tracker.walker.steps() - since + retrials) as f64;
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
    use super::super::choose;
    use super::super::task::Task;
    use super::super::track::Tally;
    use super::*;
    use crate::check::Program;
    use crate::jit::Seed;
    use crate::lower::lower;
    use crate::method::Job;
    use crate::source::{Disk, Input};

    #[test]
    fn a_tree_that_explodes_is_thinned_and_stays_true() {
        let model = "ctmc module Walk x : [0..8] init 1;
                       [] x < 8 -> 1 : (x' = x + 1); [] x > 0 -> 3 : (x' = x - 1);
                     endmodule";
        let mut program = Program::load(
            Input::Text {
                name: "walk.sel".into(),
                text: model.into(),
            },
            None,
            &Disk,
        );
        let index = program
            .add_properties("P=? [ x > 0 U x = 8 ]")
            .unwrap()
            .start;
        let (property, stop) = (
            lower(&program, &[]).unwrap().property(index).unwrap(),
            Stop::default(),
        );
        let job = Job::new(&property, Seed::new(1), &stop);
        let chosen = choose::best(&job, &Task::of(&job).unwrap(), None).unwrap();
        let mut levels = Levels::of(&chosen.course, &chosen.survey, None, 1.0);
        // Every factor is thirty times too large, which would make a tree of millions of paths.
        for (zone, number) in levels.zones.iter_mut().zip(0..) {
            zone.copies *= 30f64.powi(number);
            zone.weight = zone.copies.recip();
        }
        assert!(levels.zones.len() >= 5);
        let mut tracker = Tracker::new(&chosen.course, Seed::new(2));
        let mut engine = Restart {
            large_tree: 500.0,
            ..Restart::new(&levels, &mut tracker)
        };
        let sample = |_| {
            let before = tracker.steps();
            tracker.tally = Tally::default();
            engine.sample(&mut tracker, &stop).unwrap();
            assert!(tracker.steps() - before < 20_000 && engine.splits.len() < levels.zones.len());
            tracker.tally.value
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
