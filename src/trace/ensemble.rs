//! Weighted paths to a rare goal, by the method known as a weighted ensemble.
//!
//! Paths advance side by side, and after each round they are sorted into bins by how near they are to the goal. Each bin
//! then gets the same number of paths, by cloning or dropping some, and keeps its weight in expectation. So the weights
//! are true probabilities whatever the guide is, and a poor guide only costs precision.

use super::catch_up;
use super::history::{History, Tip};
use super::target::{Search, Sought, Target};
use super::ways::Ways;
use crate::halt::Halt;
use crate::jit::{Exit, Frame, Seed, Walker};
use crate::method::Job;

/// A path that stays in its bin takes this many steps in a round.
const STRIDE: usize = 16;

/// A deadline is cut into this many bins, so that paths with time to spare are not crowded out.
const PERIODS: f64 = 6.0;

/// Paths with less than this share of what is found already are thinned out, which ends the search without a bias.
const NEGLIGIBLE: f64 = 1e-3;

/// The most that the steps of one ensemble may take.
const MOST_BYTES: usize = 192 << 20;

/// The rounds after which a search for the last stretch ends, if no return to the initial state ends it.
const SETTLED: usize = 1500;

/// Stands for the stay in a state that is never left, beside which no other stay counts.
const FOR_EVER: f64 = 1e30;

struct Member {
    frame: Frame,
    tip: Tip,
    weight: f64,
    /// The guide's level, and the period of the time.
    stage: (i32, i32),
    /// Each way to the goal has bins of its own, so that a guide which favours one cannot starve the others.
    way: [i32; 2],
}

/// What one ensemble found.
#[derive(Default)]
pub struct Harvest {
    pub history: History,
    /// The paths that count, with their part of the answer.
    pub paths: Vec<(Tip, f64)>,
    /// The part of the answer that each cause has.
    pub by_cause: Vec<f64>,
    /// Whether paths that might have counted were given up.
    pub cut_off: bool,
}

pub struct Ensemble<'a> {
    job: &'a Job<'a>,
    target: &'a Target,
    search: &'a Search,
    ways: &'a Ways,
    walker: Walker<'a>,
    start: Vec<f64>,
    state: Vec<f64>,
    holding: Vec<f64>,
    /// The sum of the weights of the paths found.
    found: f64,
    harvest: Harvest,
}

impl<'a> Ensemble<'a> {
    pub fn new(
        job: &'a Job<'a>,
        target: &'a Target,
        search: &'a Search,
        ways: &'a Ways,
        seed: Seed,
    ) -> Self {
        let count = ways.names.len();
        Self {
            job,
            target,
            search,
            ways,
            walker: Walker::new(&search.kernel, seed),
            start: job.model().start(),
            state: job.model().start(),
            holding: vec![0.0; count],
            found: 0.0,
            harvest: Harvest {
                by_cause: vec![0.0; count],
                ..Harvest::default()
            },
        }
    }

    /// Runs about `size` paths at a time until none is left.
    pub fn run(mut self, size: usize) -> Result<Harvest, Halt> {
        let tip = self.harvest.history.begin(0.0);
        let member = |_| Member {
            frame: self.walker.start(),
            tip,
            weight: 1.0 / size as f64,
            stage: (0, 0),
            way: [0; 2],
        };
        let mut members: Vec<Member> = (0..size).map(member).collect();
        for round in 0.. {
            let settled =
                round >= SETTLED && self.target.sought != Sought::Whole && self.found > 0.0;
            let full = self.harvest.history.bytes() > MOST_BYTES.min(self.job.memory / 2);
            if members.is_empty() || settled || full {
                break;
            }
            let mut survivors = Vec::with_capacity(members.len());
            for mut member in members {
                if self.advance(&mut member)? {
                    survivors.push(member);
                }
            }
            self.job.stop.check()?;
            members = self.balance(survivors, size);
        }
        self.harvest.cut_off = !members.is_empty();
        Ok(self.harvest)
    }

    /// Takes a path through one round, and tells whether it goes on.
    fn advance(&mut self, member: &mut Member) -> Result<bool, Halt> {
        let Search { kernel, ratio, .. } = self.search;
        let sought = self.target.sought;
        self.state.copy_from_slice(kernel.state(&member.frame));
        for _ in 0..STRIDE {
            let entered = kernel.now(&member.frame);
            let exit =
                self.walker
                    .advance(&mut member.frame, f64::NEG_INFINITY..f64::INFINITY, 1)?;
            let now = kernel.now(&member.frame);
            if sought == Sought::Presence {
                self.reap(
                    member,
                    if exit == Exit::Done {
                        FOR_EVER
                    } else {
                        now - entered
                    },
                );
            } else if exit == Exit::Done
                && (kernel.output(&member.frame, 0) != 0.0) != self.target.until.negated
            {
                self.reap(member, 1.0);
            }
            if exit == Exit::Done {
                return Ok(false);
            }
            member.weight *= kernel.register(&member.frame, *ratio);
            kernel.set_register(&mut member.frame, *ratio, 1.0);
            let changes = catch_up(&mut self.state, kernel.state(&member.frame));
            member.tip =
                self.harvest
                    .history
                    .extend(member.tip, kernel.chosen(&member.frame), now, changes);
            if sought != Sought::Whole && self.state == self.start {
                if self.target.forgets {
                    return Ok(false);
                }
                member.tip = self.harvest.history.begin(now);
            }
            let stage = (
                kernel.level(&member.frame).floor() as i32,
                (PERIODS * now / self.target.until.to) as i32,
            );
            if std::mem::replace(&mut member.stage, stage) != stage {
                break;
            }
        }
        member.way = self.ways.leading(&self.state);
        Ok(member.weight > 0.0)
    }

    /// Counts the path, as it ends in `self.state`. Causes that hold together share its weight evenly.
    fn reap(&mut self, member: &Member, stay: f64) {
        self.ways.holding.call(&self.state, &mut self.holding);
        let holding: f64 = self.holding.iter().sum();
        let weight = member.weight * stay;
        if weight > 0.0 && holding > 0.0 {
            let totals = self.harvest.by_cause.iter_mut().zip(&self.holding);
            totals.for_each(|(total, holds)| *total += weight * holds / holding);
            self.harvest.paths.push((member.tip, weight));
            self.found += member.weight;
        }
    }

    /// Systematic resampling within each bin.
    fn balance(&mut self, mut members: Vec<Member>, size: usize) -> Vec<Member> {
        members.sort_by_key(|member| (member.stage, member.way));
        let bins: Vec<(usize, f64)> = members
            .chunk_by(|a, b| (a.stage, a.way) == (b.stage, b.way))
            .map(|bin| (bin.len(), bin.iter().map(|member| member.weight).sum()))
            .collect();
        let each = (size / bins.len().max(1)).max(2) as f64;
        let mut members = members.into_iter();
        let mut balanced = Vec::with_capacity(size);
        for (count, total) in bins {
            let weight = (total / each)
                .max(NEGLIGIBLE * self.found / each)
                .max(f64::MIN_POSITIVE);
            let mut due = self.walker.stream().uniform();
            for member in members.by_ref().take(count) {
                due += member.weight / weight;
                let copies = due as usize;
                due = due.fract();
                for _ in 1..copies {
                    let mut frame = member.frame.clone();
                    self.walker.redraw_clocks(&mut frame);
                    balanced.push(Member {
                        frame,
                        weight,
                        ..member
                    });
                }
                if copies > 0 {
                    balanced.push(Member { weight, ..member });
                }
            }
        }
        balanced
    }
}
