//! Properties in their flat form: numbers to be measured on a model, and an expression that combines them.

use std::sync::Arc;

use super::{ActionId, Binary, Expr, Input, Kind, Model};
use crate::source::Span;

#[derive(Clone, Debug)]
pub struct Property {
    pub name: Option<String>,
    /// As the user wrote it.
    pub text: String,
    pub span: Span,
    /// The model, with one more module for each automaton or monitor that the property needs.
    pub model: Arc<Model>,
    /// A measure may read earlier ones through `Input::Result`, which is then their value in the state at hand.
    pub measures: Vec<Measure>,
    /// The answer, in terms of the initial state and of the measures' values there.
    pub value: Expr,
    /// Whether the answer is true or false, and not a number.
    pub is_verdict: bool,
    pub reduction: Option<Arc<Reduction>>,
}

#[derive(Clone, Debug)]
pub struct Measure {
    pub question: Question,
    pub span: Span,
}

/// A number that depends on the state in which paths start. Times count steps in discrete time.
#[derive(Clone, Debug)]
pub enum Question {
    /// The chance of a path formula.
    Until(Until),
    /// The reward for each unit of time in the long run. A share of time has a condition as its state reward.
    LongRun(Reward),
    /// The expected reward before the goal holds: infinite if the goal may be missed.
    RewardUntil { reward: Reward, goal: Expr },
    /// The expected reward between two times. `to` may be infinite. In discrete time, steps `from..to`.
    Cumulative { reward: Reward, from: f64, to: f64 },
    /// The expected value of an expression at one time.
    Instant { value: Expr, at: f64 },
    /// The expected value in the first state in which `end` holds, over the paths for which `accepted` holds there.
    AtEnd {
        end: Expr,
        accepted: Expr,
        value: Expr,
    },
    /// One number for all the reachable states in which `states` holds.
    Filter {
        op: FilterOp,
        value: Expr,
        states: Expr,
    },
}

/// After `skip` steps, `goal` holds at some time from `from` to `to`, and `hold` at all times before.
///
/// The window includes both ends and counts from the end of the skipped steps. It is empty if `to < from`. Only states
/// in which time can pass count, as steps too.
#[derive(Clone, Debug)]
pub struct Until {
    pub skip: u32,
    pub hold: Expr,
    pub goal: Expr,
    pub from: f64,
    pub to: f64,
    /// The chance that all this does *not* happen is asked, as for `G`, `W` and `R`.
    pub negated: bool,
}

#[derive(Clone, Debug)]
pub struct Reward {
    /// Earned for each unit of time.
    pub state: Expr,
    /// Earned by each step with that action, or with none. Read in the state that the step leaves.
    pub steps: Vec<(Option<ActionId>, Expr)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FilterOp {
    Min,
    Max,
    Sum,
    Average,
    Count,
    ForAll,
    Exists,
    First,
    /// The value in the only such state.
    State,
    Range,
}

/// A smaller model that the user gave as a guide.
#[derive(Clone, Debug)]
pub struct Reduction {
    /// The same property, of the smaller model.
    pub property: Property,
    /// Each variable of the smaller model in terms of the full one, with the place of that line.
    pub mapping: Vec<(Expr, Span)>,
    pub span: Span,
}

/// A comparison of one measure with a constant.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Threshold {
    pub measure: usize,
    pub bound: f64,
    /// The property holds if the measure lies above the bound; otherwise, below.
    pub above: bool,
    pub strict: bool,
}

impl Until {
    /// Whether it is `hold U goal` and no more: without a bound, a negation or a step to skip.
    pub fn is_reachability(&self) -> bool {
        self.skip == 0 && !self.negated && !self.is_timed()
    }

    /// `hold U goal`
    pub fn new(hold: Expr, goal: Expr) -> Self {
        Self {
            skip: 0,
            hold,
            goal,
            from: 0.0,
            to: f64::INFINITY,
            negated: false,
        }
    }

    pub fn is_timed(&self) -> bool {
        self.from > 0.0 || self.to < f64::INFINITY
    }
}

impl Reward {
    pub fn of_state(state: Expr) -> Self {
        Self {
            state,
            steps: Vec::new(),
        }
    }

    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        std::iter::once(&self.state).chain(self.steps.iter().map(|(_, value)| value))
    }
}

impl Question {
    pub fn expressions(&self) -> Vec<&Expr> {
        match self {
            Self::Until(until) => vec![&until.hold, &until.goal],
            Self::LongRun(reward) | Self::Cumulative { reward, .. } => {
                reward.expressions().collect()
            }
            Self::RewardUntil { reward, goal } => reward.expressions().chain([goal]).collect(),
            Self::Instant { value, .. } => vec![value],
            Self::AtEnd {
                end,
                accepted,
                value,
            } => vec![end, accepted, value],
            Self::Filter { value, states, .. } => vec![value, states],
        }
    }
}

impl Property {
    /// Whether answering needs values in other states than one initial state, which only the solver gives.
    pub fn needs_all_states(&self) -> bool {
        let nested = |measure: &Measure| {
            matches!(measure.question, Question::Filter { .. })
                || measure
                    .question
                    .expressions()
                    .into_iter()
                    .any(Expr::has_inputs)
        };
        self.model.start_set.is_some() || self.measures.iter().any(nested)
    }

    /// The comparison, if the whole property is one.
    pub fn threshold(&self) -> Option<Threshold> {
        let Kind::Binary(op @ (Binary::Less | Binary::AtMost), [a, b]) = self.value.kind() else {
            return None;
        };
        let (measure, bound, above) = match (a.kind(), b.kind()) {
            (Kind::Input(Input::Result(measure)), Kind::Constant(bound)) => (measure, bound, false),
            (Kind::Constant(bound), Kind::Input(Input::Result(measure))) => (measure, bound, true),
            _ => return None,
        };
        Some(Threshold {
            measure: *measure as usize,
            bound: *bound,
            above,
            strict: *op == Binary::Less,
        })
    }
}
