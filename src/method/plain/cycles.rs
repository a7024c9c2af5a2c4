//! Long-run rewards as a ratio over regeneration cycles (Reijsbergen, "Efficient simulation techniques for stochastic
//! model checking", section 2.5). Holding times are replaced by their means, which keeps the ratio and lowers its variance.

use super::long_run::Home;
use super::{Endless, Plain};
use crate::halt::Halt;
use crate::jit::{Observer, Program, Stay};
use crate::method::observe::earning;
use crate::method::{Job, UNFIT, Values};
use crate::model::{Expr, Input, Model, Reward};
use crate::source::Diagnostic;

fn cycles_in_a_sample(home: &Home) -> f64 {
    if home.lead_in == 0.0 {
        1.0
    } else {
        (4.0 * home.lead_in / home.cycle).ceil().clamp(4.0, 1000.0)
    }
}

/// A sample is a path from the start to the home state, which does not count, and then some cycles. So a path that
/// never gets there is noticed, and the state need not be trusted. The outputs are each reward, and then the time.
pub(super) fn program<'a>(model: &'a Model, rewards: &[&Reward], home: &Home) -> Program<'a> {
    let (is_home, mut transitions) = (model.is_state(&home.state), model.transitions());
    let mut observer = Observer {
        stay: Stay::Expected,
        ..Observer::default()
    };
    let visits = observer.register(0.0, |visits| visits + &is_home);
    let counts = if home.lead_in == 0.0 {
        true.into()
    } else {
        &is_home | visits.greater(0.0)
    };
    for reward in rewards {
        let earning = earning(reward, Input::Stay.into(), &mut transitions);
        let earned = observer.register(0.0, |earned| earned + counts.choose(earning, 0.0));
        observer
            .outputs
            .push(Expr::from(Input::Stuck).choose(f64::INFINITY, earned));
    }
    let time = observer.register(0.0, |time| time + counts.choose(Input::Stay, 0.0));
    observer.outputs.push(time);
    observer.done = &is_home & visits.at_least(cycles_in_a_sample(home));
    Program {
        model,
        transitions,
        observer,
    }
}

pub(super) fn sampler(job: &Job<'_>, reward: &Reward, home: &Home) -> Result<Plain, Halt> {
    let (model, cycles) = (job.model(), cycles_in_a_sample(home));
    let program = program(model, &[reward], home);
    let mut plain = Plain::new(job, &program, Values::Unbounded)?;
    plain.ends = Some((model.is_state(&home.state), Endless::Unfit));
    if plain.pilot(job, &program)?.is_stuck {
        return Err(no_return());
    }
    plain.profile.range = range(reward);
    plain.profile.summary = "regeneration cycles".to_owned();
    plain.profile.explanation += &format!(
        " It covers {cycles} of the cycles that start and end in {}.",
        model.state_text(&home.state)
    );
    Ok(plain)
}

/// The range of a long-run reward.
pub(super) fn range(reward: &Reward) -> (f64, f64) {
    let rates = reward.state.bounds();
    let low = if reward.steps.iter().all(|step| step.1.bounds().low >= 0.0) {
        rates.low
    } else {
        f64::NEG_INFINITY
    };
    (
        low,
        if reward.steps.is_empty() {
            rates.high
        } else {
            f64::INFINITY
        },
    )
}

pub(super) fn no_return() -> Halt {
    Halt::unfit(
        Diagnostic::new(UNFIT, "a path never returned to the regeneration state")
            .help("try `--method exact`"),
    )
}
