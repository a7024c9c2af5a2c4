//! Follows one path at a time, for a method that looks at it or copies it on the way.

use std::ops::Range;

use super::Traps;
use super::tuning::*;
use crate::halt::{Halt, Stop};
use crate::jit::{Exit, Frame, Kernel, Seed, Walker};
use crate::model::{Expr, Model};

#[derive(Clone)]
pub struct Path {
    pub frame: Frame,
    steps: u64,
    next_check: u64,
}

/// Why a path came to rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rest {
    /// It has ended, and its outputs are ready.
    Done,
    /// Its level has left the band.
    Crossed,
    /// It can never end.
    Trapped,
    /// It has gone on for too long.
    CutOff,
}

/// One thread's means to follow paths. It polls the stop signal, and gives up paths that do not end.
pub struct Follower<'a> {
    pub kernel: &'a Kernel,
    pub walker: Walker<'a>,
    /// A path is cut off after so many steps,
    pub longest: u64,
    /// and every path once all together have taken this many, which only a pilot may want.
    pub limit: u64,
    traps: Option<Traps<'a>>,
    /// The steps between two looks at the stop signal, and those since the last.
    poll: u64,
    unpolled: u64,
}

impl Path {
    #[inline]
    pub fn copy_from(&mut self, other: &Path) {
        self.frame.clone_from(&other.frame);
        (self.steps, self.next_check) = (other.steps, other.next_check);
    }
}

impl<'a> Follower<'a> {
    pub fn new(kernel: &'a Kernel, seed: Seed) -> Self {
        Self {
            kernel,
            walker: Walker::new(kernel, seed),
            longest: LONGEST_PATH,
            limit: u64::MAX,
            traps: None,
            poll: ((POLL / kernel.cost()) as u64).max(16),
            unpolled: 0,
        }
    }

    /// Also notices paths that can no longer reach a state in which `ends` holds.
    pub fn ending_in(mut self, model: &'a Model, ends: Option<&Expr>) -> Self {
        self.traps = ends.map(|ends| Traps::new(model, ends));
        self
    }

    /// From here on, all depends on the seed alone.
    pub fn reseed(&mut self, seed: Seed) {
        self.walker.reseed(seed);
        self.unpolled = 0;
        self.traps.iter_mut().for_each(Traps::forget);
    }

    /// Those since the last seed.
    pub fn steps(&self) -> u64 {
        self.walker.steps()
    }

    pub fn start(&mut self) -> Path {
        Path {
            frame: self.walker.start(),
            steps: 0,
            next_check: FIRST_TRAP_CHECK,
        }
    }

    #[inline]
    pub fn restart(&mut self, path: &mut Path) {
        self.walker.restart(&mut path.frame);
        (path.steps, path.next_check) = (0, FIRST_TRAP_CHECK);
    }

    /// Starts a path in another state than the initial one.
    pub fn restart_in(&mut self, path: &mut Path, state: &[f64]) {
        self.restart(path);
        self.walker.place(&mut path.frame, state);
    }

    /// Follows a path to its end.
    #[inline]
    pub fn finish(&mut self, path: &mut Path, stop: &Stop) -> Result<Rest, Halt> {
        self.follow(path, f64::NEG_INFINITY..f64::INFINITY, stop)
    }

    /// Follows a path until it ends, or its level leaves the band.
    #[inline]
    pub fn follow(&mut self, path: &mut Path, band: Range<f64>, stop: &Stop) -> Result<Rest, Halt> {
        loop {
            if let Some(rest) = self.advance(path, band.clone(), self.poll, stop)? {
                return Ok(rest);
            }
        }
    }

    /// Takes up to so many steps. The path is cut off if it goes on after them, and can then be followed further.
    pub fn walk(&mut self, path: &mut Path, steps: u64, stop: &Stop) -> Result<Rest, Halt> {
        let end = path.steps + steps;
        while path.steps < end {
            let most = self.poll.min(end - path.steps);
            if let Some(rest) = self.advance(path, f64::NEG_INFINITY..f64::INFINITY, most, stop)? {
                return Ok(rest);
            }
        }
        Ok(Rest::CutOff)
    }

    /// Takes one step. `None` if the path goes on.
    pub fn step(&mut self, path: &mut Path, stop: &Stop) -> Result<Option<Rest>, Halt> {
        self.advance(path, f64::NEG_INFINITY..f64::INFINITY, 1, stop)
    }

    #[inline]
    fn advance(
        &mut self,
        path: &mut Path,
        band: Range<f64>,
        most: u64,
        stop: &Stop,
    ) -> Result<Option<Rest>, Halt> {
        let (before, most) = (self.steps(), most.min(path.next_check - path.steps));
        let exit = self.walker.advance(&mut path.frame, band, most)?;
        let taken = self.steps() - before;
        path.steps += taken;

        self.unpolled += taken + 1;
        if self.unpolled >= self.poll {
            stop.check()?;
            if self.steps() > self.limit {
                return Ok(Some(Rest::CutOff));
            }
            self.unpolled = 0;
        }

        Ok(match exit {
            Exit::Done => Some(Rest::Done),
            _ if path.steps >= path.next_check
                && let Some(rest) = self.give_up(path) =>
            {
                Some(rest)
            }
            Exit::Crossed => Some(Rest::Crossed),
            Exit::Paused => None,
        })
    }

    #[cold]
    fn give_up(&mut self, path: &mut Path) -> Option<Rest> {
        path.next_check = (2 * path.steps).min(self.longest.max(path.steps + 1));
        let state = self.kernel.state(&path.frame);
        if (self.traps.as_mut()).is_some_and(|traps| traps.holds(state, path.steps)) {
            return Some(Rest::Trapped);
        }
        (path.steps >= self.longest).then_some(Rest::CutOff)
    }
}
