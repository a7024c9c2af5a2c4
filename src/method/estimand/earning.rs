//! What a step and its sojourn earn.

use crate::jit::Observer;
use crate::model::fault::BAD_REWARD;
use crate::model::{Expr, Fault, Input, Reward, Transition};
use crate::source::Span;

/// The value, checked to be a number.
pub fn finite(value: &Expr) -> Expr {
    value.require_within(f64::MIN, f64::MAX, || {
        Fault::new(
            BAD_REWARD,
            Span::default(),
            "a reward must be finite, but it is {}",
        )
    })
}

/// What the chosen transition earns.
fn step_reward(reward: &Reward, transitions: &mut [Transition]) -> Expr {
    if reward.steps.is_empty() {
        return 0.0.into();
    }
    let index = transitions
        .iter()
        .map(|transition| transition.payloads.len())
        .max()
        .unwrap_or(0);
    for transition in transitions {
        transition.payloads.resize(index, 0.0.into());
        transition
            .payloads
            .push(finite(&reward.of_step(transition.action)));
    }
    Input::Payload(index as u32).into()
}

/// What the current state earns in some time. No time earns nothing, and so does no reward for ever.
fn state_reward(reward: &Reward, time: Expr) -> Expr {
    if reward.state.bounds().is_truth() {
        return reward.state.choose(time, 0.0);
    }
    let rate = finite(&reward.state);
    if rate.can_fail() || !time.bounds().is_finite() {
        (time.greater(0.0) & rate.differs(0.0)).choose(rate * time, 0.0)
    } else {
        rate * time
    }
}

/// What a step earns, with its stay.
pub fn earning(reward: &Reward, transitions: &mut [Transition]) -> Expr {
    state_reward(reward, Input::Stay.into()) + step_reward(reward, transitions)
}

/// The reward earned between two times, up to the end of the current stay. The path must end once that is after `to`.
pub fn earned_between(
    observer: &mut Observer,
    reward: &Reward,
    from: Expr,
    to: Expr,
    transitions: &mut [Transition],
) -> Expr {
    let leaves_at = Expr::from(Input::Now) + Input::Stay;
    let in_state = state_reward(
        reward,
        (leaves_at.min(to) - Expr::from(Input::Now).max(&from)).max(0.0),
    );
    let step_counts = if from.is_false() {
        true.into()
    } else {
        leaves_at.greater(from)
    };
    let in_step = step_counts.choose(step_reward(reward, transitions), 0.0);
    observer.register(0.0, |earned| earned + &in_state + in_step) + in_state
}
