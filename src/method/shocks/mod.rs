//! Finds single rare steps that would change the answer, such as a breakdown with a rate of 1e-8.
//!
//! Plain simulation and splitting take each step as often as the model does, and importance sampling favours only those
//! that lead to the goal. A run can reach its precision before it has met such a step, and its variance then shows
//! nothing amiss. So a pilot makes each kind of rare step likely, once in a path, and compares the paths that took it
//! with those that did not. The interval allows for the difference.

mod levers;

use std::collections::BTreeMap;
use std::ops::Range;

use self::levers::{BASE, Lever, OddDelay, with_levers};
use super::{Job, Profile};
use crate::halt::{Halt, Stop};
use crate::jit::{Exit, Frame, Kernel, Program, Walker};
use crate::model::{Expr, Input, Model};
use crate::source::{Code, Diagnostic, Span};
use crate::stats::{Shock, Shocks};

pub const RARE_STEP: Code = Code::warning(92);

/// Enough work for a step that changes most of the paths that take it.
pub const BRIEF_AUDIT: f64 = 2e5;

/// The paths that tell whether a step is likely enough, and the most that measure its effect.
const FEW_PATHS: usize = 12;
const MOST_PATHS: usize = 4096;

/// A path is cut off after so many steps, or this many times those of a usual one.
const LONGEST: (f64, f64) = (2e5, 30.0);
const MOST_CUT: usize = 4;

const ANYWHERE: Range<f64> = f64::NEG_INFINITY..f64::INFINITY;

pub enum Course<'a> {
    Plain(&'a Program<'a>),
    /// The program for a model under a change of measure. That looks after the rates, and leaves all else as it is.
    Biased(&'a dyn Fn(&Model) -> Program<'_>),
}

/// One sample of a method, as a single path.
pub struct Subject<'a> {
    pub model: &'a Model,
    pub course: Course<'a>,
    pub start: &'a [f64],
    /// A path's value and its denominator, from its outputs.
    pub sample: &'a dyn Fn(&[f64]) -> [f64; 2],
    /// Those of a usual path.
    pub steps: f64,
    /// Whether the answer is wrong or infinite if a path never ends.
    pub must_end: bool,
}

#[derive(Default)]
pub struct Audit {
    /// Each with the place of a step of its kind.
    pub shocks: Vec<(Shock, Span)>,
    /// A step after which paths that must end did not.
    pub escape: Option<Span>,
    /// One of them came to rest for ever.
    pub is_stuck: bool,
    pub steps: u64,
}

impl Audit {
    /// Takes about `work`, or next to nothing if the model has no rare step.
    pub fn of(job: &Job<'_>, subject: &Subject<'_>, work: f64) -> Result<Self, Halt> {
        let mut audit = Self::default();
        let Some((model, mut levers)) =
            with_levers(subject.model, matches!(subject.course, Course::Plain(_)))
        else {
            return Ok(audit);
        };
        let (program, mut start) = (program(&model, &levers, subject), subject.start.to_vec());
        start.resize(model.variables.len(), 0.0);
        levers.retain(|lever| !subject.must_end || !lever.is_a_usual_first_step(&program, &start));
        if levers.is_empty() {
            return Ok(audit);
        }
        let kernel = Kernel::for_walks(&program, job.stop)?;
        let walker = Walker::new(&kernel, job.seed.named("rare steps"));
        let mut trial = Trial {
            subject,
            kernel: &kernel,
            walker,
            frame: Frame::default(),
            start,
            stop: job.stop,
        };
        for lever in &levers {
            match trial.examine(
                lever,
                work / kernel.cost() / levers.len() as f64,
                &mut audit,
            ) {
                // A raised weight may overflow. A real fault is the run's to report, with the user's own variables.
                Err(Halt::Failed(_)) => {}
                other => other?,
            }
        }
        Ok(Self {
            steps: trial.walker.steps(),
            ..audit
        })
    }

    /// Adds one for a part of the answer that a sample measures with this chance.
    pub fn include(&mut self, part: Self, chance: f64) {
        let scaled = |shock: Shock| Shock {
            chance: shock.chance * chance,
            ..shock
        };
        self.shocks.extend(
            part.shocks
                .into_iter()
                .map(|(shock, span)| (scaled(shock), span)),
        );
        (self.escape, self.steps) = (self.escape.or(part.escape), self.steps + part.steps);
    }

    /// For samples whose values come from paths that are drawn more often than plain ones, and have this weight.
    pub fn with_values_weighing(self, weight: f64) -> Self {
        let sides = |(
            Shock {
                chance,
                value,
                denominator,
            },
            span,
        ): (Shock, Span)| {
            let of_value = Shock {
                chance: chance / weight,
                value: value * weight,
                denominator: 0.0,
            };
            [
                (of_value, span),
                (
                    Shock {
                        chance,
                        value: 0.0,
                        denominator,
                    },
                    span,
                ),
            ]
        };
        Self {
            shocks: self.shocks.into_iter().flat_map(sides).collect(),
            ..self
        }
    }

    pub fn record(&self, profile: &mut Profile) {
        let (mut shocks, part) = (self.shocks.clone(), |(shock, _): &(Shock, Span)| {
            shock.chance * shock.value.abs()
        });
        shocks.sort_by(|a, b| part(b).total_cmp(&part(a)));
        profile.shocks = Shocks::of(shocks.iter().map(|(shock, _)| *shock));
        profile.rare_step = shocks.first().map(|&(_, span)| span);
        profile.pilot_steps += self.steps;
        profile.warnings.extend(self.escape.map(|span| {
            Diagnostic::new(
                RARE_STEP,
                "a rare step may change the answer for longer than a pilot could follow",
            )
            .at(span, "after this step, paths did not end or come back")
            .help("use `--method exact`, or ask about a stated time")
        }));
    }
}

/// The subject's program on the model with levers. Its level is their sum, and its last two outputs say whether a path
/// was stuck before its end, and whether it was cut off.
fn program<'a>(model: &'a Model, levers: &[Lever], subject: &Subject<'_>) -> Program<'a> {
    let Program {
        transitions,
        mut observer,
        ..
    } = match subject.course {
        Course::Biased(program) => program(model),
        Course::Plain(plain) => {
            let payloads: BTreeMap<_, _> = plain
                .transitions
                .iter()
                .map(|it| (it.event, &it.payloads))
                .collect();
            let mut program = Program::new(model, plain.observer.clone());
            for transition in &mut program.transitions {
                transition.payloads = payloads
                    .get(&transition.event)
                    .map_or_else(Vec::new, |it| it.to_vec());
            }
            program
        }
    };
    let is_stuck = Expr::from(Input::Stuck) & !&observer.done;
    let is_cut = observer
        .register(0.0, |steps| steps + 1.0)
        .greater(LONGEST.0.max(LONGEST.1 * subject.steps));
    observer.done = &observer.done | &is_cut;
    observer.outputs.extend([is_stuck, is_cut]);
    observer.level = Some(Expr::sum(
        levers.iter().map(|lever| model.read(lever.variable)),
    ));
    Program {
        model,
        transitions,
        observer,
    }
}

struct Trial<'a> {
    subject: &'a Subject<'a>,
    kernel: &'a Kernel,
    walker: Walker<'a>,
    frame: Frame,
    /// With every lever at rest.
    start: Vec<f64>,
    stop: &'a Stop,
}

/// The sums over some paths.
#[derive(Clone, Copy, Default)]
struct Sums {
    paths: usize,
    cut: usize,
    finite: f64,
    sample: [f64; 2],
}

impl Trial<'_> {
    /// Runs a path with one lever at a power, and says whether the step has fired. Only a whole path goes on after it.
    fn path(&mut self, lever: &Lever, power: i32, is_whole: bool) -> Result<bool, Halt> {
        let (mut state, place) = (self.start.clone(), lever.variable.index());
        state[place] = power.into();
        self.walker.restart(&mut self.frame);
        self.walker.place(&mut self.frame, &state);
        if lever.delays.is_empty() {
            self.walk(if is_whole {
                ANYWHERE
            } else {
                0.5..f64::INFINITY
            })?;
            return Ok(self.kernel.state(&self.frame)[place] == 0.0);
        }
        let has_fired = self.walk_to_an_odd_delay(&lever.delays, BASE.powi(power))?;
        if has_fired && is_whole {
            self.walk(ANYWHERE)?;
        }
        Ok(has_fired)
    }

    /// Goes on until the path ends, or the sum of the levers leaves the band.
    fn walk(&mut self, band: Range<f64>) -> Result<(), Halt> {
        while self
            .walker
            .advance(&mut self.frame, band.clone(), 1 << 14)?
            == Exit::Paused
        {
            self.stop.check()?;
        }
        self.stop.check()
    }

    /// Goes step by step, and makes each fresh draw an odd one with its raised chance. False if the path ends first.
    fn walk_to_an_odd_delay(&mut self, delays: &[OddDelay], factor: f64) -> Result<bool, Halt> {
        let mut lengths = vec![f64::NAN; delays.len()];
        loop {
            self.stop.check()?;
            for (odd, last) in delays.iter().zip(&mut lengths) {
                let Some(length) = self.kernel.length(&self.frame, odd.clock) else {
                    continue;
                };
                let stream = self.walker.stream();
                if std::mem::replace(last, length) != length
                    && stream.uniform() < factor * odd.chance
                {
                    self.kernel.set_delay(
                        &mut self.frame,
                        odd.clock,
                        -odd.mean * libm::log(stream.uniform()),
                    );
                    return Ok(true);
                }
            }
            if self.walker.advance(&mut self.frame, ANYWHERE, 1)? == Exit::Done {
                return Ok(false);
            }
        }
    }

    /// A power at which at most half of the paths take the step. `None` if it is common as it is.
    fn power(&mut self, lever: &Lever) -> Result<Option<i32>, Halt> {
        let mut power = lever.highest;
        while power > 1 {
            let mut fired = 0;
            for _ in 0..FEW_PATHS {
                fired += usize::from(self.path(lever, power, false)?);
            }
            if 2 * fired <= FEW_PATHS {
                return Ok(Some(power));
            }
            power -= 1;
        }
        Ok(None)
    }

    fn examine(&mut self, lever: &Lever, steps: f64, audit: &mut Audit) -> Result<(), Halt> {
        let Some(power) = self.power(lever)? else {
            return Ok(());
        };
        let (mut sums, began, span) = ([Sums::default(); 2], self.walker.steps(), lever.span);
        for path in 0..MOST_PATHS {
            let is_spent = (self.walker.steps() - began + 8 * path as u64) as f64 > steps
                && path >= 2 * FEW_PATHS;
            if is_spent || sums[0].cut + sums[1].cut >= MOST_CUT {
                break;
            }
            let sums = &mut sums[usize::from(self.path(lever, power, true)?)];
            let outputs = self.kernel.outputs(&self.frame);
            let (sample, [is_stuck, is_cut]) = (
                (self.subject.sample)(outputs),
                [2, 1].map(|back| outputs[outputs.len() - back] != 0.0),
            );
            (sums.paths, sums.cut) = (sums.paths + 1, sums.cut + usize::from(is_cut));
            if is_stuck && self.subject.must_end {
                (audit.is_stuck, audit.escape) = (true, Some(span));
            } else if sample.iter().all(|part| part.is_finite()) {
                (sums.finite, sums.sample) = (
                    sums.finite + 1.0,
                    [0, 1].map(|at| sums.sample[at] + sample[at]),
                );
            }
        }
        let [without, with] = sums;
        if self.subject.must_end && with.cut >= MOST_CUT {
            audit.escape = Some(span);
        }
        if with.finite > 0.0 {
            let [value, denominator] = [0, 1].map(|at| {
                with.sample[at] / with.finite - without.sample[at] / without.finite.max(1.0)
            });
            let expected =
                -libm::log1p(-(with.paths as f64) / (with.paths + without.paths + 1) as f64);
            let shock = Shock {
                chance: expected / BASE.powi(power),
                value,
                denominator,
            };
            audit
                .shocks
                .extend((value != 0.0 || denominator != 0.0).then_some((shock, span)));
        }
        Ok(())
    }
}
