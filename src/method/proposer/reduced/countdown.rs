//! Guided paths of the uniformised model, which count down their steps together.

use super::tuning::MOST_PATHS;
use super::uniformised::Uniformised;
use crate::guide::pick;
use crate::guide::reduced::{BOUND_FAILS, LOST, SLACK, WON};
use crate::halt::{Halt, Stop};
use crate::jit::{Seed, Stream};
use crate::meter;
use crate::method::measure::Form;
use crate::method::sampler::{Batch, Worker};
use crate::numeric::{Cut, Effort, Generator};
use crate::source::Diagnostic;

#[derive(Default)]
struct LivePath {
    sample: usize,
    state: Vec<u64>,
    /// The chance of each move and its target's reduced state. The first is to stay.
    moves: Vec<(f64, u32)>,
    /// The packed targets of the others.
    targets: Vec<u64>,
    guess: f64,
    /// The likelihood ratio times `guess`, as a share of the reduced answer.
    weight: f64,
}

pub struct Countdown<'a> {
    source: &'a Uniformised,
    generator: Option<Generator>,
    state: Vec<f64>,
    /// What the meter has not yet been charged.
    work: f64,
}

impl<'a> Countdown<'a> {
    pub fn new(source: &'a Uniformised) -> Self {
        Self {
            source,
            generator: None,
            state: vec![0.0; source.layout.variables()],
            work: 0.0,
        }
    }

    /// Lists the moves out of a path's state, which is live.
    fn look_around(&mut self, path: &mut LivePath, number: u32, stop: &Stop) -> Result<(), Halt> {
        let Uniformised {
            model,
            layout,
            rate,
            ..
        } = self.source;
        let generator = match &mut self.generator {
            Some(generator) => generator,
            none => none.insert(Generator::unfolded(model)?),
        };
        let locate = |fault: Diagnostic| {
            fault.note(format!(
                "in the state {}",
                model.state_text(&layout.unpack(&path.state))
            ))
        };
        if let Some(is_mapped) = &self.source.is_mapped {
            is_mapped
                .value(&layout.unpack(&path.state))
                .map_err(locate)?;
        }
        let mut effort = Effort::new(stop);
        let successors =
            generator
                .successors(&path.state, &mut effort)
                .map_err(|cut| match cut {
                    Cut::Halted(Halt::Failed(fault)) => locate(*fault).into(),
                    Cut::Halted(halt) => halt,
                    _ => Halt::unfit(Diagnostic::new(
                        crate::method::UNFIT,
                        "a state has too many successors to weigh",
                    )),
                })?;
        path.moves.clear();
        path.targets.clear();
        path.moves.push((1.0, number));
        for next in successors.iter().filter(|next| next.state != path.state) {
            layout.unpack_into(next.state, &mut self.state);
            path.moves.push((
                next.weight / rate,
                self.source.number.value(&self.state) as u32,
            ));
            path.moves[0].0 = (path.moves[0].0 - next.weight / rate).max(0.0);
            path.targets.extend_from_slice(next.state);
        }
        self.work += (path.moves.len() * (40 + 4 * self.state.len())) as f64 / 10.0;
        Ok(())
    }

    /// Takes one step towards the values in `vector`. Gives the path's sample if it has ended.
    fn step(
        &mut self,
        path: &mut LivePath,
        vector: &[f64],
        stream: &mut Stream,
        batch: &mut Batch,
        stop: &Stop,
    ) -> Result<Option<f64>, Halt> {
        let Uniformised {
            floor,
            form,
            is_bound,
            answer,
            ..
        } = *self.source;
        let guess = |number: u32| {
            if number as usize == LOST {
                0.0
            } else {
                vector[number as usize].max(floor)
            }
        };
        let shares = path
            .moves
            .iter()
            .map(|&(chance, number)| chance * guess(number));
        let mean: f64 = shares.clone().sum();
        let mut rise = mean / path.guess;
        if form == Form::Sink && rise < 1.0 {
            rise = f64::from(stream.uniform() < rise);
        }
        path.weight *= rise;
        batch.steps += 1;
        self.work += 1.0 + path.moves.len() as f64 / 4.0;
        if is_bound && path.weight > 1.0 + SLACK {
            let state = self
                .source
                .model
                .state_text(&self.source.layout.unpack(&path.state));
            let message = format!(
                "the weights are not bounded: the guide rises in the mean from the state {state}"
            );
            batch
                .broken_bound
                .get_or_insert(Diagnostic::new(BOUND_FAILS, message));
        }
        if path.weight == 0.0 {
            return Ok(Some(0.0));
        }
        let chosen = pick(shares, mean, stream);
        let number = path.moves[chosen].1;
        path.guess = guess(number);
        if number as usize == WON
            && chosen > 0
            && self.has_won(&path.targets[(chosen - 1) * path.state.len()..])
        {
            return Ok(Some(answer * path.weight));
        } else if chosen > 0 {
            let words = path.state.len();
            path.state
                .copy_from_slice(&path.targets[(chosen - 1) * words..][..words]);
            self.look_around(path, number, stop)?;
        }
        Ok(None)
    }

    /// A given reduction may have won where the model has not.
    fn has_won(&mut self, packed: &[u64]) -> bool {
        self.source.layout.unpack_into(packed, &mut self.state);
        self.source.won.value(&self.state) != 0.0
    }

    fn drive(
        &mut self,
        count: usize,
        stream: &mut Stream,
        batch: &mut Batch,
        stop: &Stop,
    ) -> Result<(), Halt> {
        let source = self.source;
        let Uniformised {
            beginnings, answer, ..
        } = source;
        let first = batch.values.len();
        batch.values.resize(first + count, 0.0);
        let mut draw = |sample: usize| {
            let point = stream.uniform() * answer;
            (
                beginnings
                    .partition_point(|beginning| beginning.sum < point)
                    .min(beginnings.len() - 1),
                sample,
            )
        };
        let mut waiting: Vec<(usize, usize)> = (first..first + count).map(&mut draw).collect();
        waiting.sort_unstable();
        let most = waiting
            .last()
            .map_or(0, |&(beginning, _)| beginnings[beginning].steps);
        let mut paths: Vec<LivePath> = Vec::new();
        let mut set_out = |countdown: &mut Self,
                           steps: usize,
                           paths: &mut Vec<LivePath>,
                           batch: &mut Batch|
         -> Result<(), Halt> {
            while let Some((beginning, sample)) =
                waiting.pop_if(|&mut (beginning, _)| beginnings[beginning].steps == steps)
            {
                let beginning = &beginnings[beginning];
                let state = source.starts[beginning.start].clone();
                if countdown.has_won(&state) {
                    batch.values[sample] = *answer;
                    continue;
                }
                let number = source.number.value(&countdown.state) as u32;
                let mut path = LivePath {
                    sample,
                    state,
                    guess: beginning.guess,
                    weight: 1.0,
                    ..LivePath::default()
                };
                countdown.look_around(&mut path, number, stop)?;
                paths.push(path);
            }
            Ok(())
        };
        source.vectors.descend(most, stop, &mut |left, vector| {
            stop.check()?;
            set_out(self, left + 1, &mut paths, batch)?;
            for position in (0..paths.len()).rev() {
                if let Some(value) = self.step(&mut paths[position], vector, stream, batch, stop)? {
                    batch.values[paths.swap_remove(position).sample] = value;
                }
            }
            Ok(())
        })?;
        set_out(self, 0, &mut paths, batch)?;
        for path in paths.iter().filter(|_| source.survives) {
            batch.values[path.sample] = answer * path.weight / path.guess;
        }
        Ok(())
    }
}

impl Worker for Countdown<'_> {
    fn fill(
        &mut self,
        seed: Seed,
        count: usize,
        batch: &mut Batch,
        stop: &Stop,
    ) -> Result<(), Halt> {
        let mut stream = Stream::new(seed);
        let together = if self.source.batch_work() > 0.0 {
            MOST_PATHS
        } else {
            256
        };
        for first in (0..count).step_by(together) {
            self.drive(together.min(count - first), &mut stream, batch, stop)?;
            meter::charge(std::mem::take(&mut self.work) + self.source.batch_work());
        }
        Ok(())
    }
}
