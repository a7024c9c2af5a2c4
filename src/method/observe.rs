//! The observers that turn one plain path into one sample of a question.

use crate::jit::{Observer, Stay};
use crate::model::fault::BAD_REWARD;
use crate::model::{Expr, Fault, Input, Question, Reward, Transition, Until};
use crate::source::Span;

/// The first output is the sample. For an until it says whether the goal was reached, even if the question is negated.
/// For `AtEnd` the second output is its denominator. A long-run question has no end, so it gets no output.
///
/// Step rewards are added to the transitions' payloads.
pub fn observe(question: &Question, transitions: &mut [Transition]) -> Observer {
    let mut observer = Observer::default();
    let (tangible, leaves_at) = (
        Expr::from(Input::Tangible),
        Expr::from(Input::Now) + Input::Stay,
    );
    match question {
        Question::Until(until) => observe_until(&mut observer, until),
        Question::RewardUntil { reward, goal } => {
            observer.stay = Stay::Expected;
            let earning = earning(reward, Input::Stay.into(), transitions);
            let earned = observer.register(0.0, |earned| earned + earning);
            observer.done = tangible & goal;
            observer.outputs = vec![observer.done.choose(earned, f64::INFINITY)];
        }
        Question::Cumulative { reward, from, to } => {
            let earned = earned_between(
                &mut observer,
                reward,
                (*from).into(),
                (*to).into(),
                transitions,
            );
            observer.done = leaves_at.greater(*to);
            observer.outputs = vec![earned];
        }
        Question::Instant { value, at } => {
            observer.done = leaves_at.greater(*at);
            observer.outputs = vec![finite(value)];
        }
        Question::AtEnd {
            end,
            accepted,
            value,
        } => {
            observer.done = tangible & end;
            let counts = &observer.done & accepted;
            observer.outputs = vec![counts.choose(finite(value), 0.0), counts];
        }
        Question::LongRun(_) | Question::Filter { .. } => {}
    }
    observer
}

fn observe_until(observer: &mut Observer, until: &Until) {
    let (mut counts, mut entered) = (Expr::from(Input::Tangible), Expr::from(Input::Now));
    let mut begun = Expr::from(true);
    if until.skip > 0 {
        // A path that is stuck takes its remaining steps on the spot.
        let seen = observer.register(0.0, |seen| seen + Input::Tangible);
        begun = seen.at_least(f64::from(until.skip)) | Input::Stuck;
        counts = counts & &begun;
        if until.is_timed() {
            entered = &entered
                - observer.register(0.0, |origin| begun.choose(origin, &entered + Input::Stay));
        }
    }
    let left = &entered + Input::Stay;
    let in_window = if until.from > 0.0 {
        entered.at_least(until.from) | &until.hold & left.greater(until.from)
    } else {
        true.into()
    };
    let success = &counts & &until.goal & in_window & (until.from <= until.to);
    let late = if until.to < f64::INFINITY {
        begun & left.greater(until.to)
    } else {
        false.into()
    };
    observer.done = &success | counts & !&until.hold | late;
    observer.outputs = vec![success];
}

/// The value, checked to be a number.
fn finite(value: &Expr) -> Expr {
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
pub fn earning(reward: &Reward, stay: Expr, transitions: &mut [Transition]) -> Expr {
    state_reward(reward, stay) + step_reward(reward, transitions)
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
