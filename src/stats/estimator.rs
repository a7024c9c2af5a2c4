//! Takes the tallies of a run in order, and says when there are enough.
//!
//! Every decision depends on the samples alone, and all that it needs later is in the [`Evidence`]. So a run that is
//! saved and resumed ends as an unbroken one would.

use serde::{Deserialize, Serialize};

use super::bounded::Sums;
use super::gauss::{LEAST_EFFECTIVE, has_enough_effective};
use super::inherited::{Inherited, Prior};
use super::margin;
use super::rule::{Reading, Rule};
use super::test::{Decision, Test};
use super::{
    Affine, Claim, Conclusion, Doubt, Guarantee, Health, Interval, IntervalKind, Nature, Precision,
    Refusal, Snapshot, Tally, TestKind, TestSettings,
};

/// A run that fails its health check is checked again each time that its samples have doubled, until it has failed this
/// many times and has this many hits or this much work. Checking after every batch would let it pass by luck.
const FAILED_CHECKS: u64 = 3;
const TELLING_HITS: u64 = 20_000;
const TELLING_WORK: f64 = 5e7;

/// A method that is not healthy after this much work should give way to another.
const WORK_TO_GET_WELL: f64 = 1e9;

/// This many paths that were cut off show how often that happens.
const TELLING_UNKNOWNS: u64 = 16;

/// Up to this correlation of successive samples, widening the interval is remedy enough.
const MILD_CORRELATION: f64 = 0.5;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Goal {
    pub aim: Aim,
    /// The chance that the interval may miss.
    pub alpha: f64,
    pub interval: Option<IntervalKind>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Aim {
    Estimate(Precision),
    Decide(Claim, TestSettings),
    /// The caller says when to stop. If it stops `for_a_verdict`, asymptotic intervals allow for a look at every mark.
    Open {
        for_a_verdict: bool,
    },
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Standing {
    #[default]
    Running,
    /// Running, but another method may do better. Said once.
    Ailing,
    Done,
    /// Done, but the health check still fails.
    Unhealthy,
}

/// All that a run has gathered.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Evidence {
    pub tally: Tally,
    pub history: Vec<Snapshot>,
    /// The totals each time that the samples had grown by a quarter. A pilot ends at one of these marks.
    marks: Vec<Sums>,
    course: Course,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    inherited: Vec<Inherited>,
}

impl Evidence {
    /// What goes on to another method when this one's own samples are dropped.
    pub fn only_inherited(&self) -> Self {
        Self {
            inherited: self.inherited.clone(),
            ..Self::default()
        }
    }

    /// What another scheme takes over from these samples, whose mean `map` takes to the answer.
    pub fn bequeath(mut self, map: Affine) -> Self {
        self.inherited
            .extend((self.tally.samples() > 0).then_some(Inherited {
                tally: self.tally,
                map,
            }));
        Self {
            inherited: self.inherited,
            ..Self::default()
        }
    }

    pub fn inherited_samples(&self) -> u64 {
        self.inherited
            .iter()
            .map(|inherited| inherited.tally.samples())
            .sum()
    }

    pub fn inherited_steps(&self) -> u64 {
        self.inherited
            .iter()
            .map(|inherited| inherited.tally.steps)
            .sum()
    }
}

/// The decisions so far. Unlike the samples, they belong to one goal.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Course {
    goal: Option<Goal>,
    standing: Standing,
    verdict: Option<bool>,
    /// The totals at the planned look.
    look: Option<Sums>,
    /// How often the health check has kept the run from ending, and the number of samples at the last time.
    failed_checks: u64,
    last_check: u64,
    has_ailed: bool,
    /// The looks that a Chow-Robbins test has taken, and the number of samples at the last.
    looks: u64,
    last_look: u64,
}

pub struct Estimator {
    nature: Nature,
    goal: Goal,
    rule: Rule,
    test: Option<Test>,
    evidence: Evidence,
}

impl Estimator {
    /// Goes on from `evidence`, which may have been gathered for another goal.
    pub fn new(nature: Nature, goal: Goal, mut evidence: Evidence) -> Result<Self, Refusal> {
        let (precision, test) = match goal.aim {
            Aim::Estimate(precision) => (precision.before(nature.map), None),
            Aim::Open { .. } => (Precision::default(), None),
            Aim::Decide(claim, settings) => {
                let valid = if nature.bounds().is_some() {
                    TestKind::Anytime
                } else {
                    TestKind::ChowRobbins3
                };
                let test = Test::new(settings.kind.unwrap_or(valid), claim, settings, nature)?;
                let samples = test.size().into_iter().chain(settings.samples).min();
                (
                    Precision {
                        samples,
                        ..Precision::default()
                    },
                    Some(test),
                )
            }
        };
        let mut rule = Rule::new(
            nature,
            goal.interval,
            goal.alpha,
            precision,
            test.as_ref().map(|test| test.claim.threshold),
        )?;
        if let Some(prior) = Prior::of(&evidence.inherited, &nature) {
            rule.inherit(prior);
        }
        let is_new_goal = evidence.course.goal != Some(goal);
        if is_new_goal {
            evidence.course = Course {
                goal: Some(goal),
                ..Course::default()
            };
        }
        let mut estimator = Self {
            nature,
            goal,
            rule,
            test,
            evidence,
        };
        for mark in estimator.evidence.marks.clone() {
            estimator.rule.offer_pilot(mark);
        }
        if let Some(look) = estimator.evidence.course.look {
            estimator.rule.look(look);
        }
        estimator.follow_the_bound();
        if is_new_goal && estimator.tally().samples() > 0 {
            estimator.review();
        }
        Ok(estimator)
    }

    pub fn evidence(&self) -> &Evidence {
        &self.evidence
    }

    pub fn tally(&self) -> &Tally {
        &self.evidence.tally
    }

    pub fn standing(&self) -> Standing {
        self.evidence.course.standing
    }

    /// Whether the inherited samples enter the result.
    pub fn uses_inherited(&self) -> bool {
        self.rule.uses_the_prior(self.tally())
    }

    /// The run takes no more samples than this.
    pub fn most_samples(&self) -> Option<u64> {
        self.rule.precision.samples
    }

    /// The number of samples at which the next mark is set.
    pub fn next_mark(&self) -> u64 {
        self.evidence
            .marks
            .last()
            .map_or(1, |mark| (mark.count * 1.25).ceil() as u64)
    }

    /// Whether the last batch set a mark.
    pub fn is_at_mark(&self) -> bool {
        self.evidence
            .marks
            .last()
            .is_some_and(|mark| mark.count == self.tally().samples() as f64)
    }

    pub fn absorb(&mut self, batch: &Tally) -> Standing {
        self.evidence.tally.merge(batch);
        let samples = self.tally().samples();
        if samples >= self.next_mark() {
            let mark = Sums {
                count: samples as f64,
                ..Sums::of(self.tally(), &self.nature).unwrap_or_default()
            };
            self.evidence.marks.push(mark);
            self.rule.offer_pilot(mark);
        }
        self.follow_the_bound();
        self.review();
        if self.is_at_mark() || matches!(self.standing(), Standing::Done | Standing::Unhealthy) {
            let Conclusion {
                estimate,
                interval: Interval { low, high },
                ..
            } = self.conclusion();
            let snapshot = estimate.map(|estimate| Snapshot {
                samples,
                estimate,
                low,
                high,
            });
            self.evidence
                .history
                .extend(snapshot.filter(|_| low.is_finite() && high.is_finite()));
        }
        self.standing()
    }

    /// Changes to Gaussian statistics once the bound on the samples proves false or useless.
    fn follow_the_bound(&mut self) {
        let is_broken = self.tally().broke_bound;
        if is_broken {
            self.rule.forget_bound();
        }
        if let Aim::Decide(claim, settings) = self.goal.aim
            && (is_broken || settings.kind.is_none() && self.rule.lacks_a_useful_bound())
            && self
                .test
                .as_ref()
                .is_some_and(|test| test.stage(0).is_none())
        {
            self.test = Test::new(TestKind::ChowRobbins3, claim, settings, self.nature).ok();
        }
    }

    fn review(&mut self) {
        let sums = Sums::of(self.tally(), &self.nature);
        if let Some(sums) = sums.filter(|sums| self.rule.look_is_due(sums.count)) {
            self.evidence.course.look = Some(sums);
            self.rule.look(sums);
        }
        let is_answered = if self.test.is_some() {
            self.is_decided(sums)
        } else {
            self.is_precise()
        };
        let tally = &self.evidence.tally;
        let is_used_up = self
            .most_samples()
            .is_some_and(|most| tally.samples() >= most);
        self.evidence.course.standing = if is_answered && self.is_suspect() {
            Standing::Unhealthy
        } else if is_answered || is_used_up || tally.infinite > 0 || self.is_hopeless() {
            Standing::Done
        } else if !self.evidence.course.has_ailed
            && self.work() >= WORK_TO_GET_WELL
            && (tally.hits == 0 || self.is_suspect())
        {
            self.evidence.course.has_ailed = true;
            Standing::Ailing
        } else {
            Standing::Running
        };
    }

    /// In steps of a small model.
    fn work(&self) -> f64 {
        (self.tally().samples() as f64 * self.nature.cost).max(self.tally().steps as f64)
    }

    fn is_precise(&mut self) -> bool {
        if !self.rule.precision.asks_for_a_width() {
            return false;
        }
        let Reading {
            estimate,
            interval,
            is_believable,
            ..
        } = self.rule.read(self.tally());
        let share = self.share_of_the_width();
        is_believable
            && estimate.is_some_and(|estimate| {
                interval.half_width() <= share * self.rule.precision.allowed(estimate)
            })
            && self.health_permits()
    }

    fn keeps_a_margin(&self) -> bool {
        let is_a_change_of_measure = self.nature.weighted && !self.nature.hits_as_often;
        is_a_change_of_measure && self.goal.interval.is_none() && self.rule.is_gaussian()
    }

    fn is_cheap_and_keeps_a_margin(&self) -> bool {
        self.keeps_a_margin() && self.work() < margin::CHEAP_WORK
    }

    /// How much of the width that was asked for the run should now aim at.
    pub fn share_of_the_width(&self) -> f64 {
        if self.is_cheap_and_keeps_a_margin() {
            margin::SHARE_WHILE_CHEAP
        } else {
            1.0
        }
    }

    fn with_margin(&self, reading: Reading, margin: impl FnOnce(f64) -> f64) -> Reading {
        let Some(mean) = reading.estimate.filter(|_| self.keeps_a_margin()) else {
            return reading;
        };
        let interval =
            margin::widened(reading.interval, mean, margin(mean)).within(self.nature.limits);
        Reading {
            interval,
            ..reading
        }
    }

    /// One of many looks for a verdict.
    fn read_for_a_verdict(&self, alpha: f64) -> Reading {
        let is_kept = self.is_cheap_and_keeps_a_margin() && self.most_samples().is_none();
        self.with_margin(self.rule.read_gaussian(self.tally(), alpha), |_| {
            f64::from(is_kept) * margin::FOR_A_VERDICT
        })
    }

    fn is_decided(&mut self, sums: Option<Sums>) -> bool {
        let Some(test) = self.test.clone() else {
            return false;
        };
        let samples = self.tally().samples();
        let decision = match (
            test.claim.judge(self.possible_means()),
            test.stage(self.evidence.course.looks),
            sums,
        ) {
            (Some(verdict), ..) => Decision::Verdict(verdict),
            (_, Some(stage), _) => {
                let Reading {
                    estimate,
                    interval,
                    is_believable,
                    ..
                } = self.rule.read_gaussian(self.tally(), stage.alpha);
                let is_due = is_believable
                    && interval.half_width() <= stage.half_width
                    && samples >= 2 * self.evidence.course.last_look;
                if !is_due || !self.health_permits() {
                    return false;
                }
                (self.evidence.course.looks, self.evidence.course.last_look) =
                    (self.evidence.course.looks + 1, samples);
                let (evidence, otherwise) = match test.kind {
                    TestKind::ChowRobbins1 => (
                        estimate.map_or(interval, Interval::point),
                        Decision::Undecided,
                    ),
                    TestKind::ChowRobbins3 => (
                        self.read_for_a_verdict(stage.alpha).interval,
                        Decision::Pending,
                    ),
                    _ => (interval, Decision::Undecided),
                };
                test.claim
                    .judge(evidence)
                    .map_or(otherwise, Decision::Verdict)
            }
            (_, None, sums) => sums.map_or(Decision::Pending, |sums| test.decide(sums)),
        };
        if let Decision::Verdict(verdict) = decision {
            self.evidence.course.verdict = Some(verdict);
        }
        decision != Decision::Pending
    }

    /// Where the mean lies for certain. One sample above the least possible shows that the mean is above it too.
    fn possible_means(&self) -> Interval {
        let (Interval { low, high }, values) = (self.nature.limits, self.tally().values);
        let is_floor = self
            .nature
            .bounds()
            .map_or(low == 0.0 && values.least >= 0.0, |bounds| {
                bounds.low == low
            });
        let is_ceiling = self
            .nature
            .bounds()
            .is_some_and(|bounds| bounds.high == high)
            && self.tally().unknown == 0;
        match self.tally().infinite {
            0 => Interval::new(
                if is_floor && values.greatest > low {
                    low.next_up()
                } else {
                    low
                },
                if is_ceiling && values.least < high {
                    high.next_down()
                } else {
                    high
                },
            ),
            _ => Interval::point(f64::INFINITY),
        }
    }

    /// Whether the answer rests on a variance that the health check speaks against.
    fn is_suspect(&self) -> bool {
        let tally = self.tally();
        let is_gaussian = self.rule.is_gaussian()
            || self
                .test
                .as_ref()
                .is_some_and(|test| test.stage(0).is_some());
        is_gaussian
            && (Health::of(tally).is_some_and(|health| !health.passed)
                || tally.serial_correlation() > MILD_CORRELATION)
    }

    fn health_permits(&mut self) -> bool {
        let (samples, work, is_suspect) = (self.tally().samples(), self.work(), self.is_suspect());
        let Evidence { tally, course, .. } = &mut self.evidence;
        if samples < 2 * course.last_check {
            return false;
        }
        if is_suspect {
            (course.failed_checks, course.last_check) = (course.failed_checks + 1, samples);
        }
        !is_suspect
            || course.failed_checks >= FAILED_CHECKS
                && (tally.hits >= TELLING_HITS || work >= TELLING_WORK)
    }

    /// Whether the paths that were cut off leave too much open, however many samples follow.
    fn is_hopeless(&self) -> bool {
        let tally = self.tally();
        if tally.unknown == 0 || self.most_samples().is_some() {
            return false;
        }
        let (
            Reading {
                estimate, interval, ..
            },
            open,
        ) = (self.rule.read(tally), tally.unknown_reach());
        let Some(estimate) = estimate else {
            return false;
        };
        let too_wide = match &self.test {
            Some(test) => Interval::new(estimate, estimate + open).contains(test.claim.threshold),
            None => open > 2.0 * self.rule.precision.allowed(estimate),
        };
        too_wide
            && open >= interval.half_width()
            && (tally.unknown >= TELLING_UNKNOWNS || open.is_infinite() && tally.hits >= 1000)
    }

    /// How many samples the run will take in all, as far as that can be told.
    pub fn expected_samples(&self) -> Option<f64> {
        self.rule
            .expected_samples(self.tally(), &self.rule.read(self.tally()))
    }

    pub fn conclusion(&self) -> Conclusion {
        self.conclusion_keeping(0.0)
    }

    /// For a caller who says when to stop, and so knows what margin there is room for.
    pub fn conclusion_keeping(&self, least_margin: f64) -> Conclusion {
        let (tally, map) = (self.tally(), self.nature.map);
        let verdict = self.evidence.course.verdict;
        if tally.infinite > 0 {
            let infinity = map.apply(f64::INFINITY);
            return Conclusion {
                verdict,
                ..Conclusion::certain(infinity, Interval::point(infinity), Guarantee::FiniteSample)
            };
        }
        let reading = if self.goal.aim
            == (Aim::Open {
                for_a_verdict: true,
            })
            && self.rule.is_gaussian()
        {
            // These parts of α add up to 1 over all marks.
            let mark = 10.0 + self.evidence.marks.len() as f64;
            self.read_for_a_verdict(self.goal.alpha * 10.0 / (mark * (mark + 1.0)))
        } else {
            self.with_margin(self.rule.read(tally), |mean| {
                least_margin.max(margin::filling(self.rule.precision, mean))
            })
        };
        Conclusion {
            estimate: reading.estimate.map(|mean| map.apply(mean)),
            interval: reading.interval.map(|mean| map.apply(mean)),
            kind: Some(reading.kind),
            guarantee: reading.guarantee(),
            is_believable: reading.is_believable,
            verdict,
            test: self.test.as_ref().map(|test| (test.kind, test.promise())),
            health: Health::of(tally),
            doubts: self.doubts(&reading),
        }
    }

    /// Takes from a conclusion what the samples do not bear out, for a run that ends here. `is_doubted` says that the
    /// method has a doubt of its own.
    ///
    /// Weights that have not been seen can only add to the rare side. So where they may well be missing, the interval
    /// keeps only its other end.
    pub fn last_word(&self, mut conclusion: Conclusion, is_doubted: bool) -> Conclusion {
        let (tally, Nature { limits, map, .. }) = (self.tally(), self.nature);
        let unknown = tally.unknown_reach() * map.scale.abs();
        let is_swamped = |estimate: f64| {
            unknown.is_infinite() || unknown > 10.0 * estimate.abs() && estimate != 0.0
        };
        if tally.infinite == 0
            && conclusion.estimate.is_some_and(is_swamped)
            && tally.unknown >= tally.samples() / 10
        {
            conclusion.estimate = None;
        }

        let effective = tally.rare_side().effective_count();
        let is_cut_short =
            self.standing() != Standing::Done && self.standing() != Standing::Unhealthy;
        let is_unproven = Health::of(tally).is_some_and(|health| {
            effective < LEAST_EFFECTIVE || is_cut_short && (is_doubted || !health.passed)
        });
        if is_unproven && self.rule.is_gaussian() && !self.rule.uses_the_prior(tally) {
            let Interval { low, high } = conclusion.interval.map(|end| map.undo(end));
            let open = match self.nature.has_rare_denominator {
                false => Interval::new(low, limits.high),
                // The bound on a ratio rests on the delta method, which a few hits do not bear.
                true if effective < LEAST_EFFECTIVE / 4.0 => limits,
                true => Interval::new(limits.low, high),
            };
            conclusion.interval = open.map(|end| map.apply(end));
        }
        conclusion
    }

    fn doubts(&self, reading: &Reading) -> Vec<Doubt> {
        let tally = self.tally();
        let mut doubts =
            Vec::from_iter((tally.unknown > 0).then_some(Doubt::CutOff(tally.unknown)));
        let missed = self
            .nature
            .rare_steps
            .reach(tally, self.goal.alpha)
            .half_width();
        let telling = reading
            .interval
            .half_width()
            .max(reading.estimate.map_or(0.0, f64::abs))
            / 10.0;
        if self.rule.is_gaussian() && missed > telling && self.evidence.course.verdict.is_none() {
            doubts.push(Doubt::RareSteps);
        }
        if self.rule.rests_on_the_prior(tally) {
            return doubts;
        }
        if tally.hits == 0 {
            doubts.extend(
                (tally.samples() > 0 && self.evidence.course.verdict.is_none())
                    .then_some(Doubt::NoHits),
            );
        } else if self.is_suspect() {
            let unhealthy = Health::of(tally).filter(|health| !health.passed);
            doubts.push(unhealthy.map_or(
                Doubt::Correlated(tally.serial_correlation()),
                Doubt::Unhealthy,
            ));
        } else if reading.guarantee() == Guarantee::Asymptotic && !has_enough_effective(tally) {
            let of_denominators = tally
                .ratio
                .map_or(f64::INFINITY, |ratio| ratio.denominators.effective_count());
            doubts.push(Doubt::FewSamples(
                tally.values.effective_count().min(of_denominators),
            ));
        }
        doubts
    }
}
