//! Follows one path from threshold to threshold, and adds up what it earns. Both engines and the pilot are built on it.

use std::ops::Range;

use super::recurrent::{Timing, no_return};
use super::task::{Shape, Task};
use crate::guide::Guide;
use crate::halt::{Halt, Stop};
use crate::jit::{Exit, Fate, Frame, Kernel, Observer, Program, Seed, Walker};
use crate::meter;
use crate::method::Traps;
use crate::model::Expr;

/// The level of a state in which the path is about to end. Nothing splits there.
const DECIDED: f64 = f64::MAX;

/// A path is first checked for a trap after this many steps, and then whenever they have doubled.
const FIRST_CHECK: u64 = 256;

/// The steps between two looks at the stop signal.
const POLL: u64 = 1 << 14;

/// In steps of a small model.
const COPYING_A_BYTE: f64 = 0.002;

/// An importance function.
#[derive(Clone)]
pub struct Ranking {
    /// Its `chance` may be any number that grows towards the goal, unless `is_chance`.
    pub guide: Guide,
    /// Its logarithm is the natural scale.
    pub is_chance: bool,
    /// A path that comes to zero can be dropped.
    pub zero_is_final: bool,
    /// A threshold is at least this many times the one below.
    pub least_rise: f64,
}

/// A task compiled with an importance function.
pub struct Course {
    pub task: Task,
    pub ranking: Ranking,
    pub kernel: Kernel,
}

#[derive(Clone)]
pub struct Path {
    pub frame: Frame,
    steps: u64,
    next_check: u64,
}

/// What the paths of one sample have earned, each times its weight.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub value: f64,
    /// The task's second output.
    pub time: f64,
    /// The weight of the paths that were cut off.
    pub unknown: f64,
}

pub struct Tracker<'a> {
    pub course: &'a Course,
    pub walker: Walker<'a>,
    pub tally: Tally,
    /// After so many steps every path is dropped, which only a pilot may want.
    pub limit: u64,
    /// The paths that have come to their end since the last seed.
    ended: u64,
    traps: Option<Traps<'a>>,
    /// Where every cycle starts.
    home: Option<Frame>,
    next_poll: u64,
    /// Since the last poll.
    copies: u32,
}

impl Ranking {
    pub fn of(guide: Guide) -> Self {
        Self {
            guide,
            is_chance: true,
            zero_is_final: false,
            least_rise: 1.0,
        }
    }

    /// The level on the scale on which the logarithm of the true chance is about linear.
    pub fn position(&self, level: f64) -> f64 {
        if self.is_chance {
            libm::log(level.max(f64::MIN_POSITIVE))
        } else {
            level.clamp(-1e150, 1e150)
        }
    }

    /// The inverse of `position`.
    pub fn level(&self, position: f64) -> f64 {
        if self.is_chance {
            libm::exp(position)
        } else {
            position
        }
    }

    /// The least level at which a path is worth following.
    pub fn floor(&self) -> f64 {
        if self.zero_is_final {
            f64::MIN_POSITIVE
        } else {
            f64::NEG_INFINITY
        }
    }
}

impl Course {
    pub fn new(task: &Task, ranking: Ranking, stop: &Stop) -> Result<Self, Halt> {
        let level = task
            .warming
            .choose(ranking.floor().max(f64::MIN), &ranking.guide.chance);
        let level: Expr = task.decided.choose(DECIDED, level);
        let observer = Observer {
            level: Some(level),
            ..task.observer.clone()
        };
        let kernel = Kernel::for_walks(
            &Program {
                model: &task.model,
                transitions: task.transitions.clone(),
                observer,
            },
            stop,
        )?;
        Ok(Self {
            task: task.clone(),
            ranking,
            kernel,
        })
    }
}

impl Path {
    #[inline]
    pub fn copy_from(&mut self, other: &Path) {
        self.frame.clone_from(&other.frame);
        (self.steps, self.next_check) = (other.steps, other.next_check);
    }
}

impl<'a> Tracker<'a> {
    pub fn new(course: &'a Course, seed: Seed) -> Self {
        let mut walker = Walker::new(&course.kernel, seed);
        let home = course.task.shape.home().map(|home| {
            let mut frame = walker.start();
            walker.place(&mut frame, home);
            frame
        });
        let traps = course
            .task
            .ends
            .as_ref()
            .map(|ends| Traps::new(&course.task.model, ends));
        Self {
            course,
            walker,
            tally: Tally::default(),
            limit: u64::MAX,
            ended: 0,
            traps,
            home,
            next_poll: 0,
            copies: 0,
        }
    }

    pub fn reseed(&mut self, seed: Seed) {
        self.walker.reseed(seed);
        (self.next_poll, self.copies, self.ended) = (0, 0, 0);
        self.traps.iter_mut().for_each(Traps::forget);
    }

    /// Those since the last seed, with one for the end of each path.
    pub fn steps(&self) -> u64 {
        self.walker.steps() + self.ended
    }

    /// Whether a path that the tally counts has met the goal, and not just had a chance of it.
    pub fn has_hit(&self) -> bool {
        (if self.course.task.sums_chances() {
            self.tally.time
        } else {
            self.tally.value
        }) != 0.0
    }

    /// Room for a path.
    pub fn blank(&mut self) -> Path {
        Path {
            frame: self.walker.start(),
            steps: 0,
            next_check: FIRST_CHECK,
        }
    }

    /// Puts a path at the start, and gives its level there.
    #[inline]
    pub fn start(&mut self, path: &mut Path) -> f64 {
        match &self.home {
            Some(home) => path.frame.clone_from(home),
            None => self.walker.restart(&mut path.frame),
        }
        if let Shape::Steady(timing) = self.course.task.shape {
            for (register, time) in Timing::REGISTERS
                .into_iter()
                .zip(timing.draw(self.walker.stream()))
            {
                self.course
                    .kernel
                    .set_register(&mut path.frame, register, time);
            }
        }
        (path.steps, path.next_check) = (0, FIRST_CHECK);
        let level = self.course.kernel.level(&path.frame);
        if level < DECIDED {
            level
        } else {
            f64::NEG_INFINITY
        }
    }

    /// Follows a path from the initial state to the goal or to where attempts start, without splitting.
    pub fn lead_in(&mut self, home: &[f64], stop: &Stop) -> Result<Tally, Halt> {
        self.tally = Tally::default();
        if !self
            .course
            .task
            .model
            .variables
            .iter()
            .map(|variable| &variable.start)
            .eq(home)
        {
            let mut path = self.blank();
            self.follow(&mut path, f64::NEG_INFINITY..f64::INFINITY, 1.0, stop)?;
        }
        Ok(self.tally)
    }

    /// Makes a path go on from another's state with a future of its own. Copied clocks would tie the two together.
    #[inline]
    pub fn branch(&mut self, path: &mut Path, from: &Path) {
        path.copy_from(from);
        self.copies += 1;
        self.walker.redraw_clocks(&mut path.frame);
    }

    /// Gives a path that measures the long run a whole window from now on, as a pilot needs.
    pub fn extend(&self, path: &mut Path) {
        if let Shape::Steady(timing) = self.course.task.shape {
            let end = self.course.kernel.now(&path.frame) + timing.length;
            self.course
                .kernel
                .set_register(&mut path.frame, Timing::REGISTERS[2], end);
        }
    }

    /// Runs until the path ends, or its level leaves the band, and then gives that level.
    #[inline]
    pub fn follow(
        &mut self,
        path: &mut Path,
        band: Range<f64>,
        weight: f64,
        stop: &Stop,
    ) -> Result<Option<f64>, Halt> {
        let kernel = &self.course.kernel;
        loop {
            let before = self.walker.steps();
            let exit = self.walker.advance(
                &mut path.frame,
                band.clone(),
                (path.next_check - path.steps).min(POLL),
            )?;
            let after = self.walker.steps();
            path.steps += after - before;
            self.next_poll += after - before + 1;
            if self.next_poll >= POLL {
                meter::charge(
                    f64::from(self.copies) * (1.0 + path.frame.bytes() as f64 * COPYING_A_BYTE),
                );
                (self.next_poll, self.copies) = (0, 0);
                stop.check()?;
                if self.steps() > self.limit {
                    self.next_poll = POLL;
                    return Ok(None);
                }
            }
            if let Exit::Done = exit {
                self.ended += 1;
                self.tally.value += weight * kernel.output(&path.frame, 0);
                match kernel.outputs(&path.frame).get(1) {
                    Some(&f64::INFINITY) => return Err(no_return()),
                    length => self.tally.time += weight * length.unwrap_or(&0.0),
                }
                return Ok(None);
            }
            self.collect(path, weight);
            if path.steps >= path.next_check && self.is_given_up(path, weight)? {
                return Ok(None);
            }
            let level = kernel.level(&path.frame);
            if matches!(exit, Exit::Crossed) && level < DECIDED {
                return Ok(Some(level));
            }
        }
    }

    /// Moves what a path has earned into the tally, since its weight is about to change.
    #[inline]
    fn collect(&mut self, path: &mut Path, weight: f64) {
        let kernel = &self.course.kernel;
        let sums = [&mut self.tally.value, &mut self.tally.time];
        for (register, sum) in sums.into_iter().enumerate().take(self.course.task.sums) {
            *sum += weight * kernel.register(&path.frame, register);
            kernel.set_register(&mut path.frame, register, 0.0);
        }
    }

    #[cold]
    fn is_given_up(&mut self, path: &mut Path, weight: f64) -> Result<bool, Halt> {
        path.next_check = 2 * path.steps;
        let state = self.course.kernel.state(&path.frame);
        match self
            .traps
            .as_mut()
            .map_or(Fate::GoesOn, |traps| traps.judge(state, path.steps))
        {
            Fate::GoesOn => return Ok(false),
            Fate::Trapped if matches!(self.course.task.shape, Shape::Chance { negated: true }) => {
                self.tally.value += weight
            }
            Fate::Trapped if matches!(self.course.task.shape, Shape::Chance { .. }) => {}
            Fate::Trapped if self.home.is_some() => return Err(no_return()),
            Fate::Trapped | Fate::CutOff => self.tally.unknown += weight,
        }
        Ok(true)
    }
}
