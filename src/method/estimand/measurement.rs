//! What a plain path has to measure to give one sample of an estimand.

use super::earning::{earned_between, earning, finite};
use super::tuning::MOST_OPERATIONS;
use super::{Cycles, Estimand, Quantity, Timing};
use crate::jit::{Observer, Program, Stay};
use crate::model::{
    Bounds, Expr, Facts, Input, Model, Reward, Time, Transition, Trigger, Until, Variate, postorder,
};

#[derive(Clone)]
pub struct Measurement {
    /// Step rewards are among their payloads.
    pub transitions: Vec<Transition>,
    /// Its first output is the sample, or the rare side of a ratio. The second is the other side, which is infinite if
    /// a cycle is stuck. For a chance that is summed step by step, the second is whether it came true.
    pub observer: Observer,
    /// So many of the first registers only add up to the outputs in the same positions.
    pub sums: usize,
    /// True wherever a path could end. `None` if time ends every path.
    pub ends: Option<Expr>,
    pub endless: Endless,
}

/// What a path that can never end stands for.
#[derive(Clone, Copy, PartialEq)]
pub enum Endless {
    Worth(f64),
    /// It has earned all that it ever will, which is in the first register.
    Settled,
    /// It shows that the model does not regenerate.
    NoReturn,
}

impl Timing {
    /// They hold the times at which the warm-up, the lead and the window end.
    pub const REGISTERS: [usize; 3] = [1, 2, 3];

    /// With no spread and no lead.
    pub fn unbroken(warm_up: f64, length: f64) -> Self {
        Self {
            warm_up,
            spread: 0.0,
            lead: 0.0,
            length,
        }
    }

    /// Those times, given the first.
    pub fn ends(self, warm_up: f64) -> [f64; 3] {
        [
            warm_up,
            warm_up + self.lead,
            warm_up + self.lead + self.length,
        ]
    }
}

impl Measurement {
    pub fn program<'a>(&self, model: &'a Model) -> Program<'a> {
        Program {
            model,
            transitions: self.transitions.clone(),
            observer: self.observer.clone(),
        }
    }
}

impl Estimand {
    pub fn measurement(&self) -> Measurement {
        let mut transitions = self.model.transitions();
        // A step that changes nothing only makes paths longer, and hides that they are stuck.
        if !self.counts_steps() {
            transitions.retain(|transition| !transition.is_idle(&self.model));
            for transition in &mut transitions {
                transition.skip_idle_firings(&self.model);
            }
        }
        self.measure(transitions)
    }

    fn counts_steps(&self) -> bool {
        let is_discrete = self.model.time == Time::Discrete;
        match &self.quantity {
            Quantity::Chance(until) => until.skip > 0 || until.is_timed() && is_discrete,
            Quantity::RewardUntil { reward, .. } | Quantity::Reward { reward, .. } => {
                !reward.steps.is_empty() || is_discrete
            }
            Quantity::ValueAt { .. } | Quantity::ValueAtEnd { .. } => is_discrete,
            Quantity::LongRun(_) | Quantity::Cycles(_) | Quantity::Window { .. } => true,
        }
    }

    /// The measurement on these transitions of the model. A long run has no end, so it gets no output.
    pub fn measure(&self, transitions: Vec<Transition>) -> Measurement {
        let mut path = Measurement {
            transitions,
            observer: Observer::default(),
            sums: 0,
            ends: None,
            endless: Endless::Worth(0.0),
        };
        let counts = (self.stratum.as_ref()).map_or(true.into(), |stratum| stratum.counts.clone());
        let own = |reward: &Reward| Reward {
            state: counts.choose(&reward.state, 0.0),
            ..reward.clone()
        };

        match &self.quantity {
            Quantity::Chance(until) => {
                let until = self.restricted(until);
                path.chance(&until);
                if let Some(chance) = self.chance_of_last_step(&until, &path.transitions) {
                    let sum = path.observer.register(0.0, |sum| sum + chance);
                    path.observer.outputs.insert(0, sum);
                    path.sums = 1;
                }
            }
            Quantity::Reward { reward, from, to } => {
                path.reward_between(reward, (*from).into(), (*to).into());
                path.ends = to.is_infinite().then(|| self.event());
                path.endless = Endless::Settled;
            }
            Quantity::RewardUntil { reward, goal } => path.reward_until(reward, goal),
            Quantity::ValueAt { value, time } => {
                path.observer.done = leaves_at().greater(*time);
                path.observer.outputs = vec![finite(value)];
            }
            Quantity::ValueAtEnd {
                end,
                accepted,
                value,
            } => {
                path.observer.done = Expr::from(Input::Tangible) & end;
                let counts = &path.observer.done & accepted;
                path.observer.outputs = vec![counts.choose(finite(value), 0.0), counts];
                path.ends = Some(end.clone());
            }
            Quantity::Cycles(cycles) => match &cycles.exit {
                Some(exit) => path.attempt(cycles, exit, &counts),
                None => path.cycles(cycles, &own(&cycles.reward)),
            },
            Quantity::Window { reward, timing } => path.window(&own(reward), *timing),
            Quantity::LongRun(_) => {}
        }
        path
    }

    /// The chance that the next step reaches the goal, where that is wanted and cheap to work out.
    fn chance_of_last_step(&self, until: &Until, transitions: &[Transition]) -> Option<Expr> {
        let is_plain = |step: &Transition| {
            step.trigger == Trigger::Rate && step.updates.iter().all(|(_, to)| !to.has_inputs())
        };
        let is_simple = !until.negated && until.skip == 0 && until.from == 0.0 && until.to >= 0.0;
        let has_rates = self.model.is_markov() && transitions.iter().all(is_plain);
        if !(self.sums_last_steps && is_simple && has_rates)
            || until.goal.size() as usize > MOST_OPERATIONS
            || until.goal.evaluate(&self.model.start()) != Ok(0.0)
        {
            return None;
        }

        let goal = until.goal.unchecked();
        let arriving = transitions.iter().filter(|step| step.after(&goal) != goal);
        let rate = Expr::sum(arriving.map(|step| {
            let facts = Facts::of(&(step.guard().unchecked() & !&goal));
            let arrives = facts.simplify(&step.after(&goal));
            arrives.choose(step.weight.unchecked(), 0.0)
        }));
        (postorder([&rate]).len() <= MOST_OPERATIONS).then(|| (rate / Input::Total).unchecked())
    }
}

impl Measurement {
    fn chance(&mut self, until: &Until) {
        self.observer = observe_until(until);
        if until.negated {
            self.observer.outputs[0] = !&self.observer.outputs[0];
        }
        self.ends = (until.to == f64::INFINITY).then(|| &until.goal | !&until.hold);
        self.endless = Endless::Worth(until.negated.into());
    }

    fn reward_between(&mut self, reward: &Reward, from: Expr, to: Expr) {
        self.observer.done = leaves_at().greater(&to);
        let earned = earned_between(&mut self.observer, reward, from, to, &mut self.transitions);
        self.observer.outputs = vec![earned];
        self.sums = 1;
    }

    fn reward_until(&mut self, reward: &Reward, goal: &Expr) {
        let earning = earning(reward, &mut self.transitions);
        let earned = self.observer.register(0.0, |earned| earned + earning);
        self.observer.stay = Stay::Expected;
        self.observer.done = Expr::from(Input::Tangible) & goal;
        self.observer.outputs = vec![self.observer.done.choose(earned, f64::INFINITY)];
        self.ends = Some(goal.clone());
        self.endless = Endless::Worth(f64::INFINITY);
    }

    fn cycles(&mut self, cycles: &Cycles, reward: &Reward) {
        self.observer = cycles_observer(cycles, &[reward], &mut self.transitions);
        self.sums = 2;
        self.ends = Some(cycles.is_home.clone());
        self.endless = Endless::NoReturn;
    }

    /// A cycle that also ends at the exit. It gives whether it ends there, and what it earns.
    fn attempt(&mut self, cycles: &Cycles, exit: &Expr, counts: &Expr) {
        let earning = earning(&cycles.reward, &mut self.transitions);
        let observer = &mut self.observer;
        observer.register(0.0, |_| 0.0.into());
        let earned = observer.register(0.0, |earned| earned + earning);
        let has_left = observer.register(0.0, |_| true.into()).truth();

        let arrived = Expr::from(Input::Tangible) & exit;
        observer.stay = Stay::Expected;
        observer.done = has_left & &cycles.is_home | &arrived;
        observer.outputs = vec![
            arrived & counts,
            observer.done.choose(earned, f64::INFINITY),
        ];
        self.sums = 2;
        self.ends = Some(&cycles.is_home | exit);
        self.endless = Endless::Worth(f64::INFINITY);
    }

    fn window(&mut self, reward: &Reward, timing: Timing) {
        let [_, from, to] = Timing::REGISTERS.map(|number| Input::Register(number as u32));
        let kept = Expr::bounded_input(Input::Register(4), Bounds::real(0.0, timing.spread));
        let delay = match timing.spread > 0.0 {
            true => {
                let drawn = Expr::from(Input::Draw(Variate::Uniform, 0)) * timing.spread;
                kept.equals(0.0).choose(drawn, kept)
            }
            false => 0.0.into(),
        };

        self.reward_between(reward, &delay + from, &delay + to);
        for time in timing.ends(timing.warm_up) {
            self.observer.register(time, Expr::clone);
        }
        self.observer.register(0.0, |_| delay);
    }
}

/// Gives what some cycles earn of each reward, and then their length. Sojourn times count with their means, which keeps
/// the ratio and lowers its variance.
pub fn cycles_observer(
    cycles: &Cycles,
    rewards: &[&Reward],
    transitions: &mut [Transition],
) -> Observer {
    let mut observer = Observer {
        stay: Stay::Expected,
        ..Observer::default()
    };
    let visits = Expr::from(Input::Register(rewards.len() as u32 + 1));
    let (counts, visit) = match cycles.after_lead_in {
        Some(_) => (
            &cycles.is_home | visits.greater(0.0),
            cycles.is_home.clone(),
        ),
        None => (true.into(), true.into()),
    };

    for reward in rewards {
        let earning = counts.choose(earning(reward, transitions), 0.0);
        let earned = observer.register(0.0, |earned| earned + earning);
        observer.outputs.push(earned);
    }
    let length = observer.register(0.0, |length| length + counts.choose(Input::Stay, 0.0));
    observer.register(0.0, |visits| visits + visit);

    observer.done = &cycles.is_home & visits.at_least(cycles.after_lead_in.unwrap_or(1.0));
    let length = Expr::from(Input::Stuck).choose(f64::INFINITY, length);
    observer.outputs.push(length);
    observer
}

fn leaves_at() -> Expr {
    Expr::from(Input::Now) + Input::Stay
}

/// Its output says whether the goal was reached, even if the formula is negated.
pub fn observe_until(until: &Until) -> Observer {
    let mut observer = Observer::default();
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
    observer
}
