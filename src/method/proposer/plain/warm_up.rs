//! Long-run rewards as the mean over independent paths, each averaged over a window after a warm-up.
//!
//! This needs no regeneration, and weighs several bottom components by their chances. The warm-up is lengthened until
//! the windows of one path neither drift nor depend on each other more than those further apart do.

use super::of_paths;
use crate::analysis::{OneWay, longest_memory};
use crate::halt::Halt;
use crate::jit::Kernel;
use crate::method::Job;
use crate::method::estimand::{BottomComponents, Timing};
use crate::method::proposer::tuning::*;
use crate::method::sampler::{Follower, Sampler};
use crate::model::{Reward, Time};
use crate::source::{Code, Diagnostic};

const UNSETTLED: Code = Code::warning(90);

/// What the pilot paths earned in each of their windows.
#[derive(Default)]
struct Windows {
    earned: Vec<[f64; WARM_UP_WINDOWS]>,
    /// Whether a path was still in a transient state after its first window.
    transient: bool,
}

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

impl Windows {
    /// Whether the mean over the paths of some contrast is more than chance explains, and not negligible. The
    /// contrast grows with this power of the rewards.
    fn stands_out(&self, power: i32, contrast: impl Fn(&[f64; WARM_UP_WINDOWS]) -> f64) -> bool {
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
        let drift = |path: &[f64; WARM_UP_WINDOWS]| {
            mean(path[1..3].iter().copied()) - mean(path[5..].iter().copied())
        };
        // Differences within a path leave out what its closed class adds to all of its windows.
        let spread = |path: &[f64; WARM_UP_WINDOWS], lag: usize| {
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

struct WarmUp {
    time: f64,
    /// Whether it was seen to suffice.
    is_settled: bool,
    /// The steps in a unit of time.
    pace: f64,
    /// Those that it took to find.
    steps: u64,
}

fn warm_up(
    job: &Job<'_>,
    reward: &Reward,
    components: Option<&BottomComponents<'_>>,
) -> Result<WarmUp, Halt> {
    let model = job.model();
    let endless = job
        .estimand
        .in_a_window(reward, Timing::unbroken(0.0, f64::INFINITY));
    let kernel = Kernel::for_walks(&endless.measurement().program(model), job.stop)?;
    let mut follower = Follower::new(&kernel, job.seed.named("warm-up"));

    let one_ways = OneWay::all(model, reward.expressions());
    let is_transient = |state: &[f64]| match components {
        Some(components) => components.is_transient(state),
        None => (one_ways.iter()).any(|one| one.dead_end(state[one.variable.index()]).is_some()),
    };

    let mut window = 0.0;
    for _ in 0..8 {
        let mut path = follower.start();
        follower.walk(
            &mut path,
            FIRST_WARM_UP + 2 * model.commands.len() as u64,
            job.stop,
        )?;
        window += kernel.now(&path.frame) / 8.0;
    }
    if model.time == Time::Discrete || window == 0.0 {
        window = window.ceil().max(1.0);
    }

    loop {
        let (mut windows, before) = (Windows::default(), follower.steps());
        for _ in 0..WARM_UP_PATHS {
            let (mut path, mut total) = (follower.start(), 0.0);
            let mut earned = [0.0; WARM_UP_WINDOWS];
            for (number, earned) in (1..).zip(&mut earned) {
                // Going on draws the last sojourn again, which slightly favours short ones. That does not matter here.
                kernel.set_register(
                    &mut path.frame,
                    Timing::REGISTERS[2],
                    f64::from(number) * window,
                );
                follower.finish(&mut path, job.stop)?;
                *earned = (kernel.output(&path.frame, 0) - total) / window;
                total = kernel.output(&path.frame, 0);
                windows.transient |= number == 1 && is_transient(kernel.state(&path.frame));
            }
            windows.earned.push(earned);
        }

        let (steps, latest) = (follower.steps(), follower.steps() - before);
        let next_work = (steps + 3 * latest + 1_000_000) as f64 * kernel.cost();
        if windows.is_settled() || next_work > WARM_UP_WORK || window > 1e280 {
            return Ok(WarmUp {
                time: 2.0 * window,
                is_settled: windows.is_settled(),
                pace: latest as f64 / (window * (WARM_UP_PATHS * WARM_UP_WINDOWS) as f64),
                steps,
            });
        }
        window *= 3.0;
    }
}

pub fn replications(
    job: &Job<'_>,
    reward: &Reward,
    components: Option<&BottomComponents<'_>>,
) -> Result<Sampler, Halt> {
    let (found, memory) = (
        warm_up(job, reward, components)?,
        longest_memory(job.model()),
    );
    let to_forget = MEMORIES * memory;
    let is_too_slow = to_forget > found.time && to_forget * found.pace > MOST_WARM_UP;
    let warm_up = if is_too_slow {
        found.time
    } else {
        found.time.max(to_forget)
    };
    let length = (WINDOW * found.time).max(2.0 * warm_up);

    let timing = Timing {
        spread: warm_up,
        ..Timing::unbroken(warm_up, length)
    };
    let (mut sampler, _) = of_paths(&job.on(job.estimand.in_a_window(reward, timing)), FIRST_CUT)?;
    let profile = &mut sampler.profile;
    profile.map.scale /= length;
    profile.summary = "replications".to_owned();
    profile.pilot_steps += found.steps;
    profile.explanation += &format!(
        " It is averaged over {length:.3e} units of time, after a warm-up of at least {warm_up:.3e}."
    );

    if !found.is_settled || is_too_slow {
        let message =
            format!("the model had not settled after a warm-up of {warm_up:.3e} units of time");
        let note = match is_too_slow {
            true => format!("its slowest part takes about {memory:.1e}, so the estimate leaves that part as it starts"),
            false => "the estimate may still depend on the initial state, or the model may have no long-run behaviour".to_owned(),
        };
        let warning = Diagnostic::new(UNSETTLED, message).at(job.span(), "");
        profile.warnings.push(warning.note(note));
    }
    Ok(sampler)
}
