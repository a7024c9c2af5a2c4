//! Long-run rewards as the mean over independent paths, each averaged over a window after a warm-up.
//!
//! This needs no regeneration, and weighs several closed classes by their chances. A pilot lengthens the warm-up until
//! the windows of one path neither drift nor depend on each other more than those further apart do.

use super::long_run::Classes;
use super::{Plain, cycles};
use crate::analysis::{OneWay, longest_memory};
use crate::halt::Halt;
use crate::jit::{Exit, Kernel, Observer, Program, Walker};
use crate::method::observe::earned_between;
use crate::method::{Job, Values};
use crate::model::{Bounds, Expr, Input, Reward, Time, Variate};
use crate::source::{Code, Diagnostic};

const UNSETTLED: Code = Code::warning(90);

/// The first warm-up that is tried lasts for this many steps, and a few more for each command.
const FIRST_STEPS: u64 = 100;

/// The window is this many times as long as the warm-up.
const WINDOW: f64 = 12.0;

/// A pilot may never see the model's slowest part move. The warm-up lasts this many times as long as that part, if that
/// takes no more steps than this.
const MEMORIES: f64 = 4.0;
const MOST_WARM_UP: f64 = 3e6;

const PILOT_PATHS: usize = 48;
const PILOT_WINDOWS: usize = 8;

/// The most work for the pilot, in steps of a small model.
const MOST_WORK: f64 = 1e8;

/// What the pilot paths earned in each of their windows.
struct Trial {
    earned: Vec<[f64; PILOT_WINDOWS]>,
    /// Whether a path was still in a transient state after its first window.
    transient: bool,
}

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

impl Trial {
    /// Whether the mean over the paths of some contrast is more than chance explains, and not negligible. The
    /// contrast grows with this power of the rewards.
    fn stands_out(&self, power: i32, contrast: impl Fn(&[f64; PILOT_WINDOWS]) -> f64) -> bool {
        let center = mean(self.earned.iter().map(&contrast));
        let variance = mean(
            self.earned
                .iter()
                .map(|path| (contrast(path) - center).powi(2)),
        );
        let size = mean(self.earned.iter().flatten().map(|earned| earned.abs()));
        center > 2.5 * (variance / self.earned.len() as f64).sqrt() + (1e-3 * size).powi(power)
    }

    fn is_settled(&self) -> bool {
        let drift = |path: &[f64; PILOT_WINDOWS]| {
            mean(path[1..3].iter().copied()) - mean(path[5..].iter().copied())
        };
        // Differences within a path leave out what its closed class adds to all of its windows.
        let spread = |path: &[f64; PILOT_WINDOWS], lag: usize| {
            mean(
                path[1..]
                    .windows(lag + 1)
                    .map(|pair| (pair[0] - pair[lag]).powi(2)),
            )
        };
        !self.transient
            && !self.stands_out(1, drift)
            && !self.stands_out(1, |path| -drift(path))
            && !self.stands_out(2, |path| spread(path, 4) - spread(path, 1))
    }
}

/// What a pilot found.
struct WarmUp {
    time: f64,
    /// Whether it was seen to suffice.
    is_settled: bool,
    /// The steps in a unit of time.
    pace: f64,
    pilot_steps: u64,
}

fn warm_up(job: &Job<'_>, reward: &Reward, classes: Option<&Classes<'_>>) -> Result<WarmUp, Halt> {
    let (model, mut transitions) = (job.model(), job.model().transitions());
    let mut observer = Observer::default();
    let until = observer.register(f64::INFINITY, Expr::clone);
    let earned = earned_between(
        &mut observer,
        reward,
        0.0.into(),
        until.clone(),
        &mut transitions,
    );
    observer.done = (Expr::from(Input::Now) + Input::Stay).greater(until);
    observer.outputs = vec![earned];
    let kernel = Kernel::for_walks(
        &Program {
            model,
            transitions,
            observer,
        },
        job.stop,
    )?;
    let mut walker = Walker::new(&kernel, job.seed.named("warm-up"));
    let (mut frame, anywhere) = (walker.start(), f64::NEG_INFINITY..f64::INFINITY);

    let one_ways = if classes.is_none() {
        OneWay::all(model, reward.expressions())
    } else {
        Vec::new()
    };
    let is_transient = |state: &[f64]| {
        classes.is_some_and(|classes| classes.is_transient(state))
            || one_ways
                .iter()
                .any(|one| one.dead_end(state[one.variable.index()]).is_some())
    };

    let mut window = 0.0;
    for _ in 0..8 {
        walker.restart(&mut frame);
        walker.advance(
            &mut frame,
            anywhere.clone(),
            FIRST_STEPS + 2 * model.commands.len() as u64,
        )?;
        window += kernel.now(&frame) / 8.0;
    }
    window = if model.time == Time::Discrete || window == 0.0 {
        window.ceil().max(1.0)
    } else {
        window
    };
    loop {
        let (mut trial, steps_before) = (
            Trial {
                earned: Vec::new(),
                transient: false,
            },
            walker.steps(),
        );
        for _ in 0..PILOT_PATHS {
            walker.restart(&mut frame);
            let (mut path, mut total) = ([0.0; PILOT_WINDOWS], 0.0);
            for (number, earned) in path.iter_mut().enumerate() {
                // Going on draws the last stay again, which slightly favours short ones. That does not matter to a pilot.
                kernel.set_register(&mut frame, 0, (number + 1) as f64 * window);
                while walker.advance(&mut frame, anywhere.clone(), 1 << 14)? != Exit::Done {
                    job.stop.check()?;
                }
                *earned = (kernel.output(&frame, 0) - total) / window;
                total = kernel.output(&frame, 0);
                trial.transient |= number == 0 && is_transient(kernel.state(&frame));
            }
            trial.earned.push(path);
            job.stop.check()?;
        }
        let next_work = (walker.steps() + 3 * (walker.steps() - steps_before) + 1_000_000) as f64
            * kernel.cost();
        if trial.is_settled() || next_work > MOST_WORK || window > 1e280 {
            let pace = (walker.steps() - steps_before) as f64
                / (window * (PILOT_PATHS * PILOT_WINDOWS) as f64);
            return Ok(WarmUp {
                time: 2.0 * window,
                is_settled: trial.is_settled(),
                pace,
                pilot_steps: walker.steps(),
            });
        }
        window *= 3.0;
    }
}

pub(super) fn sampler(
    job: &Job<'_>,
    reward: &Reward,
    classes: Option<&Classes<'_>>,
) -> Result<Plain, Halt> {
    let WarmUp {
        time,
        is_settled,
        pace,
        pilot_steps,
    } = warm_up(job, reward, classes)?;
    let (model, mut transitions, memory) = (
        job.model(),
        job.model().transitions(),
        longest_memory(job.model()),
    );
    let is_too_slow = MEMORIES * memory > time && MEMORIES * memory * pace > MOST_WARM_UP;
    let warm_up = if is_too_slow {
        time
    } else {
        time.max(MEMORIES * memory)
    };
    let length = (WINDOW * time).max(2.0 * warm_up);
    // The window starts at a random time, so that a periodic model shows every phase alike.
    let mut observer = Observer::default();
    let drawn = (Expr::from(Input::Draw(Variate::Uniform, 0)) + 1.0) * warm_up;
    let kept = Expr::bounded_input(Input::Register(0), Bounds::real(0.0, 2.0 * warm_up));
    let from = kept.equals(0.0).choose(drawn, kept);
    observer.register(0.0, |_| from.clone());
    let to = &from + length;
    let earned = earned_between(&mut observer, reward, from, to.clone(), &mut transitions);
    observer.done = (Expr::from(Input::Now) + Input::Stay).greater(to);
    let (low, high) = cycles::range(reward);
    observer.outputs = vec![(earned / length).max(low).min(high)];

    // The values are bounded, but the warm-up's bias is not, so no finite-sample guarantee is claimed.
    let program = Program {
        model,
        transitions,
        observer,
    };
    let mut plain = Plain::new(job, &program, Values::Unbounded)?;
    plain.pilot(job, &program)?;
    let profile = &mut plain.profile;
    (profile.range, profile.summary) = ((low, high), "replications".to_owned());
    profile.pilot_steps += pilot_steps;
    profile.explanation += &format!(
        " It is averaged over {length:.3e} units of time, after a warm-up of at least {warm_up:.3e}."
    );
    if !is_settled || is_too_slow {
        let message =
            format!("the model had not settled after a warm-up of {warm_up:.3e} units of time");
        let note = match is_too_slow {
            true => format!("its slowest part takes about {memory:.1e}, so the estimate leaves that part as it starts"),
            false => "the estimate may still depend on the initial state, or the model may have no long-run behaviour"
                .to_owned(),
        };
        profile.warnings.push(
            Diagnostic::new(UNSETTLED, message)
                .at(job.span(), "")
                .note(note),
        );
    }
    Ok(plain)
}
