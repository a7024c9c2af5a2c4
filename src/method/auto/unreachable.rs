//! Answers a question whose event cannot happen.

use crate::analysis::Ranges;
use crate::method::{Job, Solution};
use crate::model::{Expr, Question};

pub fn prove(job: &Job<'_>) -> Option<Solution> {
    let always = Expr::from(true);
    let (open, event, value) = match job.question() {
        Question::Until(until) => {
            // `hold` says nothing about the steps that are skipped, or about states in which no time passes.
            let is_binding = until.skip == 0
                && job
                    .model()
                    .transitions()
                    .iter()
                    .all(|step| !step.is_instant());
            let is_binding = is_binding && job.model().is_markov();
            (
                if is_binding { &until.hold } else { &always },
                until.goal.clone(),
                f64::from(until.negated),
            )
        }
        Question::LongRun(reward) | Question::Cumulative { reward, .. }
            if reward.steps.is_empty() =>
        {
            (&always, reward.state.differs(0.0), 0.0)
        }
        Question::Instant { value, .. } => (&always, value.differs(0.0), 0.0),
        _ => return None,
    };
    let model = job.model();
    let ranges = Ranges::avoiding(model, &model.transitions(), &model.start(), open, &event)?;
    let reasons = ranges.text(model, &event);
    let reason = if reasons.is_empty() {
        "no state meets it".to_owned()
    } else {
        reasons.join(", ")
    };
    Some(Solution::certain(
        "mc",
        value,
        format!("the goal cannot be reached: {reason}"),
    ))
}
