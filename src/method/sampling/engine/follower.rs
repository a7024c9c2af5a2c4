//! One thread's biased paths, and the samples that they give.

use super::Engine;
use crate::guide::SamplePath;
use crate::guide::reduced::BOUND_FAILS;
use crate::halt::{Halt, Stop};
use crate::jit::{Fate, Frame, Kernel, Seed, Walker};
use crate::method::sampling::program::{
    self, BOUND_BROKEN, COMPLETE, COUNTS, DEADLOCK, DURATION, PAUSE, RATIO, REWARD, SUCCESS,
    WATCHING,
};
use crate::method::sampling::walk::{STEPS_BETWEEN_POLLS, run};
use crate::method::{Batch, Traps, Values, Worker};
use crate::model::Expr;
use crate::source::Diagnostic;

/// A worker keeps the frames of this many starts, since making one is slow.
const MOST_FRAMES: usize = 1 << 12;

/// How a biased path ended, with its likelihood ratio.
enum Ending {
    Success(f64),
    Failure,
    /// It can never end.
    Deadlock,
    CutOff(f64),
}

/// The plain kernel's walker, with a frame in the regeneration state and one to work in.
struct Cyclist<'a> {
    kernel: &'a Kernel,
    walker: Walker<'a>,
    traps: Traps<'a>,
    home: Frame,
    frame: Frame,
}

pub struct Follower<'a> {
    engine: &'a Engine,
    walker: Walker<'a>,
    frame: Frame,
    /// For each lottery, the frames of its first states.
    frames: Vec<Vec<Option<Frame>>>,
    cyclist: Option<Cyclist<'a>>,
    traps: Traps<'a>,
    /// Paths since the stop signal was read.
    unpolled: u32,
    pub cut_a_cycle: bool,
    /// The successful paths so far, if they are wanted, and the path at hand.
    pub trails: Option<Vec<SamplePath>>,
    trail: SamplePath,
}

impl<'a> Follower<'a> {
    /// It cuts paths off after `longest` steps, and adds the successful ones to `trails`.
    pub fn new(
        engine: &'a Engine,
        seed: Seed,
        longest: u64,
        trails: Option<Vec<SamplePath>>,
    ) -> Self {
        let traps = |ends: &Expr| {
            let mut traps = Traps::new(&engine.model, ends);
            traps.longest = longest;
            traps
        };
        let cyclist = engine.plain.as_ref().map(|(kernel, origin)| {
            let mut walker = Walker::new(kernel, seed.named("plain"));
            let mut home = walker.start();
            walker.place(&mut home, origin);
            Cyclist {
                kernel,
                walker,
                frame: home.clone(),
                home,
                traps: traps(&engine.cycle_ends),
            }
        });
        let mut walker = Walker::new(&engine.biased, seed);
        let frames = engine
            .lotteries
            .iter()
            .map(|lottery| vec![None; lottery.len().min(MOST_FRAMES)])
            .collect();
        let frame = walker.start();
        Self {
            engine,
            walker,
            frame,
            frames,
            cyclist,
            traps: traps(&engine.ends),
            unpolled: 0,
            cut_a_cycle: false,
            trails,
            trail: SamplePath::default(),
        }
    }

    pub fn steps(&self) -> u64 {
        self.walker.steps()
            + self
                .cyclist
                .as_ref()
                .map_or(0, |cyclist| cyclist.walker.steps())
    }

    pub fn work(&self) -> f64 {
        let plain = self.cyclist.as_ref().map_or(0.0, |cyclist| {
            cyclist.walker.steps() as f64 * cyclist.kernel.cost()
        });
        self.walker.steps() as f64 * self.engine.biased.cost() + plain
    }

    /// Moves to a state of a lottery, and gives its likelihood ratio.
    fn jump(&mut self, number: usize) -> Option<f64> {
        let lottery = &self.engine.lotteries[number];
        let position = lottery.draw(self.walker.stream())?;
        let (state, ratio) = lottery.state(position);
        match self.frames[number].get_mut(position) {
            Some(Some(frame)) => self.frame.clone_from(frame),
            kept => {
                self.walker.restart(&mut self.frame);
                self.walker.place(&mut self.frame, state);
                kept.into_iter()
                    .for_each(|kept| *kept = Some(self.frame.clone()));
            }
        }
        Some(ratio)
    }

    /// Walks until the biased path pauses, or is given up.
    fn follow(&mut self, stop: &Stop) -> Result<Option<Fate>, Halt> {
        let kernel = &self.engine.biased;
        if self.trails.is_none() {
            return run(
                (&mut self.walker, &mut self.frame, kernel),
                &mut self.traps,
                stop,
                None,
            );
        }
        let (_, steps) = self
            .trail
            .legs
            .push_mut((kernel.state(&self.frame).to_vec(), Vec::new()));
        let mut note = |frame: &Frame| steps.push((kernel.chosen(frame), kernel.now(frame)));
        run(
            (&mut self.walker, &mut self.frame, kernel),
            &mut self.traps,
            stop,
            Some(&mut note),
        )
    }

    fn biased_path(&mut self, batch: &mut Batch, stop: &Stop) -> Result<Ending, Halt> {
        let kernel = &self.engine.biased;
        let Some(mut before) = self.jump(0) else {
            return Ok(Ending::Failure);
        };
        let mut counted = false;
        for pauses in 1..self.traps.longest {
            match self.follow(stop)? {
                None => {}
                Some(Fate::Trapped) => return Ok(Ending::Deadlock),
                Some(_) => break,
            }
            let [ratio, success, pause] =
                [RATIO, SUCCESS, PAUSE].map(|output| kernel.output(&self.frame, output));
            counted |= kernel.register(&self.frame, COUNTS) != 0.0;
            if success != 0.0 {
                return Ok(if counted {
                    Ending::Success(before * ratio)
                } else {
                    Ending::Failure
                });
            } else if pause == BOUND_BROKEN {
                batch
                    .broken_bound
                    .get_or_insert_with(|| self.broken_bound("the guide rises in the mean from"));
                kernel.set_register(&mut self.frame, WATCHING, 0.0);
            } else if let Some(exit) = (pause > 0.0).then(|| self.jump(pause as usize)).flatten() {
                before *= ratio * exit;
            } else {
                return Ok(if pause == DEADLOCK {
                    Ending::Deadlock
                } else {
                    Ending::Failure
                });
            }
            if pauses % STEPS_BETWEEN_POLLS == 0 {
                stop.check()?;
            }
        }
        let ratio = kernel.register(&self.frame, program::RATIO_SO_FAR);
        Ok(Ending::CutOff(
            before
                * if self.engine.keeps_logarithm {
                    libm::exp(ratio)
                } else {
                    ratio
                },
        ))
    }

    fn broken_bound(&self, what: &str) -> Diagnostic {
        let state = self
            .engine
            .model
            .state_text(self.engine.biased.state(&self.frame));
        Diagnostic::new(
            BOUND_FAILS,
            format!("the weights are not bounded: {what} the state {state}"),
        )
    }

    /// The reward and the duration until the cycle ends, from the regeneration state or from the end of the biased
    /// path. The reward is infinite if the cycle cannot end. `None` if it is cut off.
    fn cycle(&mut self, goes_on: bool, stop: &Stop) -> Result<Option<(f64, f64)>, Halt> {
        let Some(Cyclist {
            kernel,
            walker,
            traps,
            home,
            frame,
        }) = &mut self.cyclist
        else {
            return Ok(None);
        };
        frame.clone_from(home);
        if goes_on {
            walker.place(frame, self.engine.biased.state(&self.frame));
        }
        let fate = run((walker, frame, kernel), traps, stop, None)?;
        if fate == Some(Fate::CutOff) {
            self.cut_a_cycle = true;
            return Ok(None);
        }
        match fate.is_none() && kernel.output(frame, COMPLETE) != 0.0 {
            true => Ok(Some((
                kernel.output(frame, REWARD),
                kernel.output(frame, DURATION),
            ))),
            false if self.engine.is_long_run => Err(self.engine.no_cycles.clone()),
            false => Ok(Some((f64::INFINITY, f64::INFINITY))),
        }
    }

    pub fn sample(&mut self, batch: &mut Batch, stop: &Stop) -> Result<(), Halt> {
        self.unpolled += 1;
        if self.unpolled == 64 {
            self.unpolled = 0;
            stop.check()?;
        }
        let ending = self.biased_path(batch, stop)?;
        if let Some(trails) = &mut self.trails {
            let legs = std::mem::take(&mut self.trail.legs);
            trails.extend(if let Ending::Success(weight) = ending {
                Some(SamplePath { weight, legs })
            } else {
                None
            });
        }
        if self.cyclist.is_some() {
            return self.ratio_sample(ending, batch, stop);
        }
        let engine = self.engine;
        // A yes or no stands for the greatest weight, or for none.
        let unit = engine
            .greatest_weight
            .filter(|_| engine.profile.values == Values::YesNo);
        let weight = match ending {
            Ending::Success(ratio) => ratio,
            Ending::Failure | Ending::Deadlock => 0.0,
            Ending::CutOff(ratio) => {
                batch.unknown += 1;
                batch.unknown_mass += engine.greatest_weight.unwrap_or(ratio) / unit.unwrap_or(1.0);
                0.0
            }
        };
        if engine
            .greatest_weight
            .is_some_and(|greatest| weight > greatest)
        {
            batch.broken_bound.get_or_insert_with(|| {
                self.broken_bound("a path weighs too much when it comes to")
            });
        }
        batch.values.push(match unit {
            Some(unit) if weight <= unit => {
                f64::from(self.walker.stream().uniform() * unit < weight)
            }
            Some(unit) => weight / unit,
            None => engine.known + weight,
        });
        Ok(())
    }

    /// The two sides come from independent paths.
    fn ratio_sample(&mut self, ending: Ending, batch: &mut Batch, stop: &Stop) -> Result<(), Halt> {
        let plain = self.cycle(false, stop)?;
        let sample = match (ending, self.engine.is_long_run) {
            (Ending::CutOff(_), _) => None,
            (Ending::Deadlock, true) => return Err(self.engine.no_cycles.clone()),
            (Ending::Failure, true) => plain.map(|(_, duration)| (0.0, duration)),
            (Ending::Success(ratio), true) => self
                .cycle(true, stop)?
                .zip(plain)
                .map(|((reward, _), (_, duration))| (ratio * reward, duration)),
            (Ending::Deadlock, false) => Some((f64::INFINITY, 1.0)),
            (Ending::Failure, false) => plain.map(|(reward, _)| (reward, 0.0)),
            (Ending::Success(ratio), false) => plain.map(|(reward, _)| (reward, ratio)),
        };
        if sample.is_none() {
            batch.unknown += 1;
            batch.unknown_mass = f64::INFINITY;
        }
        let (value, denominator) = sample.unwrap_or_default();
        batch.values.push(value);
        batch.denominators.push(denominator);
        Ok(())
    }
}

impl Worker for Follower<'_> {
    fn fill(
        &mut self,
        seed: Seed,
        count: usize,
        batch: &mut Batch,
        stop: &Stop,
    ) -> Result<(), Halt> {
        self.walker.reseed(seed);
        self.traps.forget();
        if let Some(cyclist) = &mut self.cyclist {
            cyclist.walker.reseed(seed.named("plain"));
            cyclist.traps.forget();
        }
        for _ in 0..count {
            self.sample(batch, stop)?;
        }
        batch.steps += self.steps();
        Ok(())
    }
}
