//! From the survey's figures to thresholds and split factors.
//!
//! Variance times work is least when the number of paths in a zone is proportional to the deviation that one step there
//! adds to the answer, by the Cauchy-Schwarz inequality. That deviation follows from the chance of
//! success at each level, and the chance from how rarely the level is crossed.

use super::survey::{Stage, Survey};
use super::tracker::Course;
use super::tuning::{COPYING, LEAST_FACTOR, USUAL_FACTOR};

/// The logarithm of the chance of success at each position, relative to a sample's mean.
pub struct Worth {
    /// Both coordinates rise.
    points: Vec<(f64, f64)>,
    pub slope: f64,
}

pub struct Levels {
    /// The first is for paths that have not split.
    pub zones: Vec<Zone>,
    /// The stages at which paths split, each with the product of its zones' factors.
    pub factors: Vec<(usize, f64)>,
    /// The steps that one sample is expected to take.
    pub steps: f64,
}

#[derive(Clone, Copy)]
pub struct Zone {
    /// A path splits on reaching this level.
    pub threshold: f64,
    /// The next zone's threshold.
    pub ceiling: f64,
    /// A path has left the zone when it falls below this. Under the threshold, it prolongs the retrials.
    pub release: f64,
    /// How many paths stand for one here: the product of the split factors so far.
    pub copies: f64,
    pub weight: f64,
}

impl Worth {
    pub fn of(course: &Course, survey: &Survey) -> Self {
        let mut points: Vec<(f64, f64)> = Vec::new();
        let (whole, mut above) = (survey.estimate().abs(), survey.estimate().abs());
        for (below, stage) in survey.stages.iter().zip(&survey.stages[1..]) {
            // A crossing leads only to what is earned beyond it.
            above -= below.earned().abs();
            let share = if whole > 0.0 {
                (above / whole).max(1e-3)
            } else {
                1.0
            };
            let point = (stage.landing, libm::log(share) - libm::log(stage.flux));
            match points.last() {
                Some(last) if point.0 <= last.0 => {}
                last => points.push((point.0, last.map_or(point.1, |last| last.1.max(point.1)))),
            }
        }
        let slope = match points[..] {
            [first, .., last] => (last.1 - first.1) / (last.0 - first.0),
            _ => f64::from(course.importance.is_chance),
        };
        Self { points, slope }
    }

    pub fn at(&self, position: f64) -> f64 {
        let above = self.points.partition_point(|point| point.0 < position);
        match (
            above.checked_sub(1).map(|below| self.points[below]),
            self.points.get(above),
        ) {
            (Some(a), Some(b)) => a.1 + (b.1 - a.1) * (position - a.0) / (b.0 - a.0),
            (Some(a), None) => a.1 + (self.slope * (position - a.0)).min(3.0),
            (None, Some(b)) => b.1 + self.slope * (position - b.0),
            (None, None) => 0.0,
        }
    }
}

impl Levels {
    /// With `split`, every threshold has that factor. A retrial lives on until it has fallen through thresholds whose
    /// factors multiply to more than `prolonging`.
    pub fn of(course: &Course, survey: &Survey, split: Option<f64>, prolonging: f64) -> Self {
        let worth = Worth::of(course, survey);
        let deviations: Vec<f64> = (0..survey.stages.len())
            .map(|stage| deviation(course, survey, &worth, stage))
            .collect();
        let (importance, floor) = (&course.importance, course.importance.floor());
        let ground = Zone {
            threshold: floor,
            ceiling: f64::INFINITY,
            release: floor,
            copies: 1.0,
            weight: 1.0,
        };
        let mut levels = Self {
            zones: vec![ground],
            factors: Vec::new(),
            steps: course.experiment.idle_steps,
        };
        let mut below = &survey.stages[0];
        let base = base(survey, &deviations);
        for (number, (stage, deviation)) in survey.stages.iter().zip(&deviations).enumerate() {
            let wanted = libm::exp((deviation - base).min(690.0)) / levels.top().copies;
            match split {
                Some(split)
                    if split > 1.0
                        && wanted >= split.sqrt()
                        && levels.top().copies * split < 1e305 =>
                {
                    levels.add(stage.threshold, split, prolonging);
                    levels.factors.push((number, split));
                }
                None if wanted >= LEAST_FACTOR => {
                    // A state just short of the survey's threshold is worth nearly as much as one on it. So a large
                    // factor is spread over the way up from the stage before.
                    let parts = (libm::log(wanted) / libm::log(USUAL_FACTOR))
                        .round()
                        .max(1.0);
                    let each = libm::pow(wanted, 1.0 / parts);
                    // A whole factor adds no noise of its own.
                    let each = if each >= 2.5 && parts == 1.0 {
                        each.round()
                    } else {
                        each
                    };
                    let (from, to) = (below.resident, importance.position(stage.threshold));
                    for part in 0..parts as u32 {
                        let level =
                            importance.level(from + (to - from) * (f64::from(part) + 0.5) / parts);
                        levels.add(level.min(stage.threshold), each, prolonging);
                    }
                    levels.factors.push((number, libm::pow(each, parts)));
                }
                _ => {}
            }
            levels.steps += levels.top().copies * stage.each() * cost(stage);
            below = stage;
        }
        levels
    }

    fn top(&self) -> &Zone {
        &self.zones[self.zones.len() - 1]
    }

    fn add(&mut self, threshold: f64, factor: f64, prolonging: f64) {
        let (threshold, copies) = (
            threshold.max(self.top().threshold),
            self.top().copies * factor,
        );
        let kept = self.zones[1..]
            .iter()
            .find(|zone| copies / zone.copies <= prolonging);
        let release = kept.map_or(threshold, |zone| zone.threshold);
        let last = self.zones.len() - 1;
        self.zones[last].ceiling = threshold;
        self.zones.push(Zone {
            threshold,
            ceiling: f64::INFINITY,
            release,
            copies,
            weight: 1.0 / copies,
        });
    }

    /// The zone that a path enters when it rises from a zone to this level.
    #[inline]
    pub fn rise(&self, mut zone: usize, level: f64) -> usize {
        while level >= self.zones[zone].ceiling {
            zone += 1;
        }
        zone
    }

    /// The zone that a path enters when it falls from a zone to this level. `None` if it is hopeless.
    #[inline]
    pub fn fall(&self, zone: usize, level: f64) -> Option<usize> {
        self.zones[..=zone]
            .iter()
            .rposition(|zone| level >= zone.release)
    }
}

/// The deviation at which a zone has one path. It is the first zone's, unless that zone would take next to none of the
/// work: more copies would then gain nothing, and make each sample huge.
fn base(survey: &Survey, deviations: &[f64]) -> f64 {
    const LEAST_SHARE: f64 = 0.2;
    let work = |(stage, deviation): (&Stage, &f64)| {
        libm::exp(deviation - deviations[0] + libm::log(stage.each() * cost(stage)))
    };
    let works: Vec<f64> = survey.stages.iter().zip(deviations).map(work).collect();
    let usual = works.iter().sum::<f64>() / works.len() as f64;
    deviations[0] + libm::log(LEAST_SHARE * usual / works[0]).clamp(0.0, 690.0)
}

fn cost(stage: &Stage) -> f64 {
    stage.steps as f64 + COPYING * stage.excursions as f64
}

/// The logarithm of the deviation that one step in a stage's zone adds, relative to a sample's mean.
fn deviation(course: &Course, survey: &Survey, worth: &Worth, number: usize) -> f64 {
    let stage = &survey.stages[number];
    // Chances are taken relative to the stage's own, or their squares would overflow.
    let unit = -libm::log(stage.flux);
    let relative = |position: f64| libm::exp((worth.at(position) - unit).min(300.0));
    let own = if number == 0 {
        0.0
    } else {
        relative(stage.resident)
    };
    let climbs: f64 = stage
        .climbs
        .iter()
        .map(|&landing| (relative(landing) - own).max(0.5 * own).powi(2))
        .sum();
    let estimate = survey.estimate();
    let gains: f64 = stage
        .gains
        .iter()
        .map(|gain| (gain * (stage.flux / estimate)).powi(2))
        .filter(|square| square.is_finite())
        .sum();
    // The length of a cycle varies too.
    let lengths = f64::from(number == 0 && course.experiment.is_cycle());
    let falls = (0.5 * own * own + lengths) * stage.excursions as f64;
    unit + 0.5 * libm::log((climbs + gains + falls).max(1e-9) / cost(stage))
}
