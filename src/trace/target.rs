//! Turns a question into paths to look for, and a kernel that finds them more often than chance would.

use crate::analysis::renewing;
use crate::guide::{Composed, Goal, GuideName};
use crate::halt::{Halt, Stop};
use crate::jit::{Kernel, Observer, Program, Stay};
use crate::method::{Estimand, Job, Quantity, guide_by_name, observe_until};
use crate::model::{
    Expansion, Expr, Input, Model, Question, Time, Transition, Trigger, Until, Variate,
};
use crate::source::{Code, Diagnostic};

const NO_GOAL: Code = Code::error(450);

/// The steps that raise the guide get at least this much weight between them, against 1 for all steps as they are.
const LEAST_CLIMB: f64 = 0.25;

/// Beyond this many operations, looking at the guide after every transition costs more than it gains.
const MOST_LOOKAHEAD: usize = 400_000;

/// What making a guide may take: states, and work in steps of a small model.
pub const GUIDE_STATES: usize = 100_000;
const GUIDE_EFFORT: f64 = 1e8;

/// Keeps the reciprocal of a delay finite.
const SHORTEST: f64 = 1e-100;

/// Which paths count, and for how much.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sought {
    /// Those that satisfy the formula, from start to end.
    Whole,
    /// Those that reach the goal at all. That may take an age, so only the last stretch from the initial state is kept.
    Arrival,
    /// Those that are in the goal, for as long as they stay. Again only the last stretch is kept.
    Presence,
}

pub struct Target {
    pub sought: Sought,
    pub until: Until,
    /// Whether a path that is back at its start has the same future as a new one, and so need not be followed.
    pub forgets: bool,
}

/// A kernel whose level is the logarithm of a guide, to base 2.
pub struct Search {
    pub kernel: Kernel,
    pub transitions: Vec<Transition>,
    /// The register that collects the likelihood ratio.
    pub ratio: usize,
}

impl Target {
    pub fn of(job: &Job<'_>) -> Result<Self, Halt> {
        let eventually = |goal: &Expr| Until::new(true.into(), goal.clone());
        let (sought, until) = match job
            .property
            .measures
            .first()
            .map(|measure| &measure.question)
        {
            _ if job.property.measures.len() > 1 || job.property.needs_all_states() => {
                return Err(no_goal(job));
            }
            Some(Question::Until(until)) => {
                let endless =
                    until.hold.is_true() && !until.is_timed() && !until.negated && until.skip == 0;
                (
                    if endless {
                        Sought::Arrival
                    } else {
                        Sought::Whole
                    },
                    until.clone(),
                )
            }
            Some(Question::RewardUntil { goal, .. }) => (Sought::Arrival, eventually(goal)),
            Some(Question::AtEnd { end, accepted, .. }) => {
                (Sought::Whole, Until::new(!end, end & accepted))
            }
            Some(Question::LongRun(reward))
                if reward.steps.is_empty() && reward.state.bounds().is_truth() =>
            {
                (Sought::Presence, eventually(&reward.state))
            }
            _ => return Err(no_goal(job)),
        };
        Ok(Self {
            sought,
            until,
            forgets: renewing(job.model()).evaluate(&job.model().start())? != 0.0,
        })
    }

    /// The guide that splitting learns, which serves most models.
    pub fn first_guide(&self, job: &Job<'_>) -> Result<Expr, Halt> {
        self.guide(job, GuideName::Learned)
    }

    /// The guide that importance sampling grows, which finds ways that need several rare steps aside.
    pub fn second_guide(&self, job: &Job<'_>) -> Result<Expr, Halt> {
        self.guide(job, GuideName::Adaptive)
    }

    /// If the named guide is not quickly made, the compositional one stands in.
    fn guide(&self, job: &Job<'_>, name: GuideName) -> Result<Expr, Halt> {
        let (model, until) = (job.model(), &self.until);
        if until.negated {
            // There is no goal to approach.
            return Ok(1.0.into());
        }
        let question = match self.sought {
            Sought::Whole => until.clone(),
            Sought::Arrival | Sought::Presence => Until {
                skip: 1,
                hold: !model.is_state(&model.start()),
                ..until.clone()
            },
        };
        let limited = Job {
            stop: &job.stop.clone().or_after(GUIDE_EFFORT),
            ..job.on(Estimand::new(
                job.estimand.model.clone(),
                Quantity::Chance(question),
                job.span(),
            ))
        };
        match guide_by_name(&limited, name) {
            Err(Halt::Unfit(_) | Halt::Stopped) => {
                job.stop.check()?;
                let aim = Goal {
                    hold: until.hold.clone(),
                    goal: until.goal.clone(),
                    horizon: until.to,
                };
                Ok(Composed::new(model, &aim, GUIDE_STATES).guide().chance)
            }
            guide => Ok(guide?.chance),
        }
    }

    pub fn search(&self, model: &Model, guide: &Expr, stop: &Stop) -> Result<Search, Halt> {
        let lookahead = MOST_LOOKAHEAD / crate::model::postorder([guide]).len();
        let written_out = model
            .events()
            .transitions(model, Expansion::Merged, lookahead);
        let tilted = written_out.is_some();
        let mut transitions = written_out.unwrap_or_else(|| model.transitions());
        let mut observer = match self.sought {
            Sought::Presence => Observer::default(),
            _ => observe_until(&self.until),
        };
        let factor = if tilted {
            self.tilt(model, guide, &mut transitions, &mut observer)
        } else {
            1.0.into()
        };
        let ratio = observer.registers.len();
        let read = observer.register(1.0, |ratio| ratio * factor);
        observer.outputs.extend([Input::Now.into(), read]);
        observer.level = Some(guide.max(f64::MIN_POSITIVE).ln() / std::f64::consts::LN_2);
        let program = Program {
            model,
            transitions,
            observer,
        };
        Ok(Search {
            kernel: Kernel::for_walks(&program, stop)?,
            transitions: program.transitions,
            ratio,
        })
    }

    /// Makes rare steps toward the goal likelier, and keeps a path from missing its deadline, since cloning alone cannot
    /// pass a step whose chance is one in a million. Gives the likelihood ratio of one step.
    fn tilt(
        &self,
        model: &Model,
        guide: &Expr,
        transitions: &mut [Transition],
        observer: &mut Observer,
    ) -> Expr {
        let Until {
            skip,
            from,
            to,
            negated,
            ..
        } = self.until;
        let has_rate = |transition: &Transition| transition.trigger == Trigger::Rate;
        let sum_of_rates = |all: &[Transition]| {
            Expr::sum(
                all.iter()
                    .filter(|t| has_rate(t))
                    .map(|t| t.weight.unchecked()),
            )
        };
        let total = sum_of_rates(transitions);
        // A rare step must also win against the clocks, and come before the deadline.
        let clocks = Expr::sum(transitions.iter().filter_map(
            |transition| match transition.trigger {
                Trigger::Clock(clock) => Some(
                    transition.weight.unchecked()
                        / model.clocks[clock.index()].usual().max(SHORTEST),
                ),
                _ => None,
            },
        ));
        let pace = if model.is_markov() {
            total.clone()
        } else {
            &total + clocks + 1.0 / to.max(SHORTEST)
        };
        // A stay in the goal may count by its length, so it is left as it is.
        let is_outside = !self.until.goal.unchecked();
        let climbs = |t: &Transition| match has_rate(t) {
            true => {
                t.weight.unchecked().greater(0.0)
                    & t.after(guide).greater(guide * 1.001)
                    & &is_outside
            }
            false => false.into(),
        };
        let climbing: Vec<Expr> = transitions.iter().map(climbs).collect();
        let least = pace * LEAST_CLIMB / Expr::sum(climbing.iter().cloned()).max(1.0);
        // The observer's own payloads keep their places.
        let payload = transitions
            .iter()
            .map(|transition| transition.payloads.len())
            .max()
            .unwrap_or(0);
        for (transition, climbs) in transitions.iter_mut().zip(climbing) {
            transition.payloads.resize(payload, 0.0.into());
            transition.payloads.push(1.0.into());
            if !climbs.is_false() {
                let tilted = transition.weight.max(climbs.choose(&least, 0.0));
                transition.payloads[payload] = transition.weight.unchecked() / tilted.unchecked();
                transition.weight = tilted;
            }
        }
        let mut factor = Expr::input(Input::Payload(payload as u32));
        if !model.is_markov() {
            // The raised rates shorten the stay too.
            return Expr::input(Input::Tangible).choose(
                factor * ((sum_of_rates(transitions) - total) * Input::Stay).exp(),
                1.0,
            );
        }
        factor = factor * Expr::input(Input::Total) / &total;
        if model.time == Time::Continuous {
            let mut stay = Expr::input(Input::Draw(Variate::Exponential, 0));
            if to.is_finite() && skip == 0 && from == 0.0 && !negated {
                let in_time = -(&total * (Expr::input(Input::Now) - to)).exp_m1();
                stay = -(Expr::input(Input::Draw(Variate::Uniform, 0)) * -&in_time).ln_1p();
                factor = factor * in_time;
            }
            observer.stay = Stay::Custom(stay / &total);
        }
        Expr::input(Input::Tangible).choose(factor, 1.0)
    }
}

fn no_goal(job: &Job<'_>) -> Halt {
    let reason = Diagnostic::new(
        NO_GOAL,
        "this property has no single goal that a path could reach",
    );
    Halt::unfit(
        reason
            .at(job.property.span, "")
            .help("ask for one of `P=? [ a U b ]`, `S=? [ b ]` or `T=? [ F b ]`"),
    )
}
