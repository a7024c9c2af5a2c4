//! Plain paths, read at fixed times.
//!
//! The kernel's level is the time, so it returns after the step that passes the next reading. Registers then hold the
//! values of the last state in which time passed, which is the state at that reading.

use crate::halt::{Halt, Stop};
use crate::jit::{Exit, Frame, Kernel, Observer, Program, Seed, Walker};
use crate::model::{Expr, Input, Model};

/// The work between two looks at the stop signal, in steps of a small model.
const WORK_BETWEEN_POLLS: f64 = 20_000.0;

/// The work to take one value and sum it up, in the same steps.
const WORK_FOR_A_VALUE: f64 = 2.0;

/// Paths that do not count, and only tell how long one takes.
const TRIAL_PATHS: usize = 4;

pub struct Recorder {
    kernel: Kernel,
    /// In rising order.
    times: Vec<f64>,
    expressions: usize,
    /// The work for one path, in steps of a small model.
    pub cost: f64,
}

/// The values of some paths.
pub struct Drawn {
    /// For each expression and time, with the time changing fastest, the value on each path.
    pub columns: Vec<Vec<f64>>,
    pub steps: u64,
}

impl Recorder {
    pub fn new(
        model: &Model,
        values: &[Expr],
        times: Vec<f64>,
        seed: Seed,
        stop: &Stop,
    ) -> Result<Self, Halt> {
        let (now, stay) = (Expr::from(Input::Now), Expr::from(Input::Stay));
        let mut observer = Observer {
            done: (&now + &stay).greater(times[times.len() - 1]),
            outputs: values.to_vec(),
            level: Some(now),
            ..Observer::default()
        };
        for value in values {
            observer.register(0.0, |earlier| stay.greater(0.0).choose(value, earlier));
        }

        let mut recorder = Self {
            kernel: Kernel::for_walks(&Program::new(model, observer), stop)?,
            times,
            expressions: values.len(),
            cost: 0.0,
        };
        let trial = recorder.draw(&mut recorder.walker(), seed, TRIAL_PATHS, stop)?;

        let steps = trial.steps as f64 / TRIAL_PATHS as f64;
        recorder.cost =
            steps * recorder.kernel.cost() + trial.columns.len() as f64 * WORK_FOR_A_VALUE;
        Ok(recorder)
    }

    pub fn walker(&self) -> Walker<'_> {
        Walker::new(&self.kernel, Seed::new(0))
    }

    /// After a fault the paths run again step by step, so that the diagnostic can show the way there.
    pub fn draw(
        &self,
        walker: &mut Walker,
        seed: Seed,
        count: usize,
        stop: &Stop,
    ) -> Result<Drawn, Halt> {
        match self.follow(walker, seed, count, stop) {
            Err(Halt::Failed(fault)) => match self.follow(walker, seed.recording(), count, stop) {
                Err(Halt::Failed(with_history)) => Err(Halt::Failed(with_history)),
                _ => Err(Halt::Failed(fault)),
            },
            other => other,
        }
    }

    fn follow(
        &self,
        walker: &mut Walker,
        seed: Seed,
        count: usize,
        stop: &Stop,
    ) -> Result<Drawn, Halt> {
        let mut columns = vec![Vec::new(); self.expressions * self.times.len()];
        let poll = ((WORK_BETWEEN_POLLS / self.kernel.cost()) as u64).max(16);
        let (mut frame, mut polled) = (Frame::default(), 0);
        walker.reseed(seed);

        for _ in 0..count {
            walker.restart(&mut frame);
            let mut taken = 0;

            while let Some(next) = self.times.get(taken) {
                let exit = walker.advance(&mut frame, f64::NEG_INFINITY..next.next_up(), poll)?;
                taken = self.read(&frame, exit, taken, &mut columns);

                if walker.steps() - polled >= poll {
                    stop.check()?;
                    polled = walker.steps();
                }
            }
        }

        let steps = walker.steps();
        Ok(Drawn { columns, steps })
    }

    /// Takes the readings that are now known, from the position `taken` on. Gives the position after them.
    fn read(&self, frame: &Frame, exit: Exit, taken: usize, columns: &mut [Vec<f64>]) -> usize {
        let now = self.kernel.now(frame);

        for (position, &time) in self.times.iter().enumerate().skip(taken) {
            let values = match exit {
                _ if time < now => self.kernel.registers(frame),
                Exit::Done => self.kernel.outputs(frame),
                Exit::Crossed | Exit::Paused => return position,
            };
            for (expression, value) in values[..self.expressions].iter().enumerate() {
                columns[expression * self.times.len() + position].push(*value);
            }
        }
        self.times.len()
    }
}
