//! Finds single rare steps that would change the answer, such as a breakdown with a rate of 1e-8.
//!
//! Plain simulation and splitting take each step as often as the model does, and importance sampling favours only those
//! that lead to the goal. A run can reach its precision before it has met such a step, and its variance then shows
//! nothing amiss. So an audit makes each kind of rare step likely, once in a path, and compares the paths that took it
//! with those that did not. The interval allows for the difference.

use std::sync::Arc;

use super::boost::{Boost, OddDelay, with_boosts};
use super::tuning::*;
use super::{Certainty, Findings, MAY_MISS};
use crate::halt::{Halt, Stop};
use crate::jit::{Kernel, Program};
use crate::method::Job;
use crate::method::estimand::{Estimand, Quantity};
use crate::method::measure::{ClockBias, Outputs};
use crate::method::sampler::{Follower, Path, RareStep, Rest, Sampler, Values};
use crate::model::{Expr, Input, Model};
use crate::source::{Code, Diagnostic, Span};

pub const RARE_STEP: Code = Code::warning(92);

/// Paths of which a sample holds one, and which take some rare steps no more often than the model does.
pub struct Exposure {
    pub estimand: Arc<Estimand>,
    /// If it has a guide, that looks after the rates and leaves all else as it is.
    pub bias: Option<ClockBias>,
    /// Whether the sampler itself draws the odd delays more often.
    pub tilts_delays: bool,
    /// Takes what a path measures to the rare side of a sample.
    pub scale: f64,
    /// The rare side comes from other paths, which are drawn more often and have this weight.
    pub weight: f64,
}

/// The sums over some paths.
#[derive(Clone, Copy, Default)]
struct Sums {
    paths: usize,
    cut: usize,
    /// How many have a finite sample, and the sums of its rare and its other side.
    finite: f64,
    sides: [f64; 2],
}

struct Audit<'a> {
    exposure: &'a Exposure,
    follower: Follower<'a>,
    path: Path,
    /// With every boost at rest.
    start: Vec<f64>,
    stop: &'a Stop,
}

pub fn check(job: &Job<'_>, sampler: &Sampler, findings: &mut Findings) -> Result<(), Halt> {
    // Yes or no has a guarantee that covers any rare step.
    let profile = &sampler.profile;
    if profile.values == Values::YesNo {
        return Ok(());
    }

    let is_splitting = profile.weighted && profile.hits_as_often();
    let work = if is_splitting {
        SPLITTING_AUDIT
    } else {
        BRIEF_AUDIT
    };
    for exposure in sampler.source.exposures() {
        exposure.audit(job, work, profile.cost, findings)?;
    }

    if findings.is_stuck && matches!(job.estimand.quantity, Quantity::RewardUntil { .. }) {
        findings.certainty = Some(Certainty {
            value: f64::INFINITY,
            reason: MAY_MISS,
        });
    }
    Ok(())
}

impl Exposure {
    /// For plain paths of an estimand.
    pub fn of(estimand: Arc<Estimand>) -> Self {
        Self {
            estimand,
            bias: None,
            tilts_delays: false,
            scale: 1.0,
            weight: 1.0,
        }
    }

    /// Whether the answer is wrong or infinite if a path never ends.
    fn must_end(&self) -> bool {
        let quantity = &self.estimand.quantity;
        self.bias.is_none()
            && matches!(quantity, Quantity::RewardUntil { .. } | Quantity::Cycles(_))
    }

    /// Takes about `work`, or next to nothing if the model has no rare step. `cost` is that of a sample.
    fn audit(
        &self,
        job: &Job<'_>,
        work: f64,
        cost: f64,
        findings: &mut Findings,
    ) -> Result<(), Halt> {
        let with_rates = self.bias.as_ref().is_none_or(|bias| bias.guide.is_none());
        let Some((model, mut boosts)) = with_boosts(&self.estimand.model, with_rates) else {
            return Ok(());
        };
        let (program, start) = (self.program(&model, &boosts), model.start());
        boosts.retain(|boost| !self.must_end() || !boost.is_a_usual_first_step(&program, &start));
        boosts.retain(|boost| !self.tilts_delays || boost.delays.is_empty());
        if boosts.is_empty() {
            return Ok(());
        }

        let kernel = Kernel::for_walks(&program, job.stop)?;
        let mut follower = Follower::new(&kernel, job.seed.named("rare steps"));
        follower.longest = LONGEST_AUDIT.max(TIMES_THE_USUAL * cost / kernel.cost()) as u64;
        let mut audit = Audit {
            exposure: self,
            path: follower.start(),
            follower,
            start,
            stop: job.stop,
        };
        for boost in &boosts {
            match audit.examine(boost, work / kernel.cost() / boosts.len() as f64, findings) {
                // A raised weight may overflow. A real fault is the run's to report, with the user's own variables.
                Err(Halt::Failed(_)) => {}
                other => other?,
            }
        }
        findings.steps += audit.follower.steps();
        Ok(())
    }

    /// Its level is the sum of the boosts, and its last output says whether a path was stuck before its end.
    fn program<'a>(&self, model: &'a Model, boosts: &[Boost]) -> Program<'a> {
        let estimand = self.estimand.of_model(model.clone());
        let mut program = match &self.bias {
            Some(bias) => bias.compile(&estimand, model).program,
            None => estimand.measurement().program(model),
        };
        let observer = &mut program.observer;
        observer
            .outputs
            .push(Expr::from(Input::Stuck) & !&observer.done);
        observer.level = Some(Expr::sum(boosts.iter().map(|it| model.read(it.variable))));
        program
    }

    /// The rare and the other side of a path's sample.
    fn sides(&self, outputs: &[f64]) -> [f64; 2] {
        match (&self.bias, self.estimand.ratio()) {
            (Some(_), _) => {
                let Outputs { ratio, value, .. } = Outputs::of(outputs);
                [if value == 0.0 { 0.0 } else { ratio * value }, 0.0]
            }
            (None, Some(_)) => [outputs[0] * self.scale, outputs[1]],
            (None, None) => [outputs[0] * self.scale, 0.0],
        }
    }

    /// What a step that a path takes with this chance does to the samples.
    fn effects(&self, chance: f64, [rare, other]: [f64; 2], span: Span) -> Vec<RareStep> {
        let parts = match self.weight {
            1.0 => vec![(chance, [rare, other])],
            weight => vec![
                (chance / weight, [rare * weight, 0.0]),
                (chance, [0.0, other]),
            ],
        };
        let felt = parts.into_iter().filter(|(_, sides)| *sides != [0.0; 2]);
        felt.map(|(chance, sides)| RareStep::new(self.estimand.ratio(), chance, sides, span))
            .collect()
    }
}

impl Audit<'_> {
    /// Starts a path with one boost at a power, and follows it until the step fires. Gives how it ended if it does not.
    fn until_fired(&mut self, boost: &Boost, power: i32) -> Result<Option<Rest>, Halt> {
        let mut state = self.start.clone();
        state[boost.variable.index()] = power.into();
        self.follower.restart_in(&mut self.path, &state);
        if !boost.delays.is_empty() {
            return self.until_an_odd_delay(&boost.delays, BASE.powi(power));
        }

        let rest = self
            .follower
            .follow(&mut self.path, 0.5..f64::INFINITY, self.stop)?;
        let has_fired = self.follower.kernel.state(&self.path.frame)[boost.variable.index()] == 0.0;
        Ok((!has_fired).then_some(rest))
    }

    /// Goes step by step, and makes each fresh draw an odd one with its raised chance.
    fn until_an_odd_delay(
        &mut self,
        delays: &[OddDelay],
        factor: f64,
    ) -> Result<Option<Rest>, Halt> {
        let (kernel, mut lengths) = (self.follower.kernel, vec![f64::NAN; delays.len()]);
        loop {
            for (odd, last) in delays.iter().zip(&mut lengths) {
                let Some(length) = kernel.length(&self.path.frame, odd.clock) else {
                    continue;
                };
                let stream = self.follower.walker.stream();
                let is_fresh = std::mem::replace(last, length) != length;
                if is_fresh && stream.uniform() < factor * odd.chance {
                    let delay = stream.delay(&odd.distribution);
                    kernel.set_delay(&mut self.path.frame, odd.clock, delay);
                    return Ok(None);
                }
            }
            if let Some(rest) = self.follower.step(&mut self.path, self.stop)? {
                return Ok(Some(rest));
            }
        }
    }

    /// A power at which at most half of the paths take the step. `None` if it is common as it is.
    fn power(&mut self, boost: &Boost) -> Result<Option<i32>, Halt> {
        for power in (2..=boost.highest).rev() {
            let mut fired = 0;
            for _ in 0..FEW_PATHS {
                fired += usize::from(self.until_fired(boost, power)?.is_none());
            }
            if 2 * fired <= FEW_PATHS {
                return Ok(Some(power));
            }
        }
        Ok(None)
    }

    /// Takes about so many steps.
    fn examine(&mut self, boost: &Boost, steps: f64, findings: &mut Findings) -> Result<(), Halt> {
        let Some(power) = self.power(boost)? else {
            return Ok(());
        };
        let (mut sums, mut is_stuck) = ([Sums::default(); 2], false);
        let began = self.follower.steps();

        for path in 0..MOST_PATHS {
            let is_spent = (self.follower.steps() - began + 8 * path as u64) as f64 > steps;
            let has_enough = path >= 2 * FEW_PATHS && !(1..MOST_CUT).contains(&sums[1].paths);
            if is_spent && has_enough || sums[0].cut + sums[1].cut >= MOST_CUT {
                break;
            }
            let (sums, rest) = match self.until_fired(boost, power)? {
                Some(rest) => (&mut sums[0], rest),
                None => (
                    &mut sums[1],
                    self.follower.finish(&mut self.path, self.stop)?,
                ),
            };
            sums.paths += 1;

            let outputs = self.follower.kernel.outputs(&self.path.frame);
            let sides = self.exposure.sides(outputs);
            if rest != Rest::Done {
                sums.cut += 1;
            } else if outputs[outputs.len() - 1] != 0.0 && self.exposure.must_end() {
                is_stuck = true;
            } else if sides.iter().all(|side| side.is_finite()) {
                sums.finite += 1.0;
                sums.sides = [0, 1].map(|side| sums.sides[side] + sides[side]);
            }
        }

        let [without, with] = sums;
        if is_stuck || self.exposure.must_end() && with.cut >= MOST_CUT {
            let message = "a rare step may change the answer for longer than a pilot could follow";
            let warning = Diagnostic::new(RARE_STEP, message)
                .at(
                    boost.span,
                    "after this step, paths did not end or come back",
                )
                .help("use `--method exact`, or ask about a stated time");
            findings.warnings.push(warning);
            findings.is_stuck |= is_stuck;
        }
        if with.finite > 0.0 {
            let mean = |sums: Sums, side: usize| sums.sides[side] / sums.finite.max(1.0);
            let share = with.paths as f64 / (with.paths + without.paths + 1) as f64;
            let chance = -libm::log1p(-share) / BASE.powi(power);
            let differences = [0, 1].map(|side| mean(with, side) - mean(without, side));
            findings
                .rare_steps
                .extend(self.exposure.effects(chance, differences, boost.span));
        }
        Ok(())
    }
}
