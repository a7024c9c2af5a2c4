//! Events written out as transitions, each with one weight and one effect.

use std::collections::BTreeMap;

use super::events::joint_weight;
use super::{
    ActionId, Binary, ClockId, CommandId, Event, Events, Expr, Factor, Facts, Input, Kind, Model,
    Outcome, Reward, Trigger, VariableId, Variate,
};

#[derive(Clone, Debug)]
pub struct Transition {
    /// The position of its event.
    pub event: usize,
    /// The command that stands for it in messages.
    pub command: CommandId,
    pub action: Option<ActionId>,
    pub trigger: Trigger,
    /// The event's weight times the chance of this effect. Zero where it is disabled.
    pub weight: Expr,
    /// True where no other event takes precedence.
    pub allowed: Expr,
    /// They mean something only where the weight is positive.
    pub updates: Vec<(VariableId, Expr)>,
    /// The clocks that it draws again, each under a condition.
    pub resets: Vec<(ClockId, Expr)>,
    /// To be evaluated for their faults when it fires.
    pub checks: Vec<Expr>,
    /// Values for an observer to read, as `Input::Payload`, when it fires. A missing one is 0.
    pub payloads: Vec<Expr>,
}

/// How far the product of an event's factors is written out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Expansion {
    /// One transition for each combination of branches, so that guards and updates are as simple as they were written.
    Full,
    /// Commands that exclude each other share a transition, whose updates choose between them. An event at a deadline
    /// stays one transition, since a kernel takes the first that is due and does not choose by weight.
    Merged,
    /// Large products stay one transition, whose updates choose by `Input::Draw`. So does any event without a rate.
    Drawn,
}

/// An event with a rate is written out if that gives no more transitions than this, or than it has branches.
const SMALL_PRODUCT: usize = 8;

impl Transition {
    /// Its weight in the chain of jumps: zero where another event takes precedence.
    pub fn jump_weight(&self) -> Expr {
        self.allowed.choose(&self.weight, 0.0)
    }

    /// The value that an expression has after this transition, in terms of the state before. Has no checks.
    pub fn after(&self, expr: &Expr) -> Expr {
        expr.substitute(|id| {
            self.updates
                .iter()
                .find(|update| update.0 == id)
                .map(|update| update.1.unchecked())
        })
        .unchecked()
    }

    /// Whether it has a rate, changes nothing and cannot fail.
    pub fn is_idle(&self, model: &Model) -> bool {
        let keeps = |(id, value): &(VariableId, Expr)| {
            value.as_constant().is_some_and(|value| {
                Facts::of(&self.guard()).bounds(&model.read(*id)).single() == Some(value)
            })
        };
        self.only_updates() && self.updates.iter().all(keeps)
    }

    /// Disables it where its updates choose to change nothing, as an arrival's do at a full queue.
    pub fn skip_idle_firings(&mut self, model: &Model) {
        let parts = |(id, value): &(VariableId, Expr)| match value.kind() {
            Kind::Choice([condition, new, old]) if *old == model.read(*id) => {
                Some((condition.clone(), new.clone()))
            }
            _ => None,
        };
        let Some(parts) = self.updates.iter().map(parts).collect::<Option<Vec<_>>>() else {
            return;
        };
        let Some((condition, _)) = parts.first().filter(|_| self.only_updates()) else {
            return;
        };
        if !condition.can_fail()
            && !condition.has_inputs()
            && parts.iter().all(|(other, _)| other == condition)
        {
            self.weight = condition.choose(&self.weight, 0.0);
            self.updates
                .iter_mut()
                .zip(parts)
                .for_each(|(update, (_, new))| update.1 = new);
        }
    }

    fn only_updates(&self) -> bool {
        self.trigger == Trigger::Rate
            && !self.weight.can_fail()
            && self.resets.is_empty()
            && self.checks.is_empty()
    }

    /// A condition that holds wherever the weight is positive.
    pub fn guard(&self) -> Expr {
        self.weight.support()
    }
}

impl Expr {
    /// The guards at the top of a weight: a condition that holds wherever it is not zero.
    pub fn support(&self) -> Expr {
        let (mut guards, mut pending) = (Vec::new(), vec![self]);
        while let Some(part) = pending.pop().filter(|_| guards.len() + pending.len() < 256) {
            match part.kind() {
                _ if part.bounds().is_truth() => guards.push(part.clone()),
                Kind::Choice([guard, yes, no]) if no.is_false() => {
                    guards.push(guard.clone());
                    pending.push(yes);
                }
                Kind::Binary(Binary::Mul, [a, b]) if part.size() < 1 << 16 => {
                    pending.extend([b, a])
                }
                _ => {}
            }
        }
        Expr::all(guards)
    }
}

impl Reward {
    /// What a step with this action earns.
    pub fn of_step(&self, action: Option<ActionId>) -> Expr {
        Expr::sum(
            self.steps
                .iter()
                .filter(|step| step.0 == action)
                .map(|step| step.1.clone()),
        )
    }
}

/// One way for a factor to act.
#[derive(Clone)]
struct Way {
    command: Option<CommandId>,
    enabled: Expr,
    /// Zero where it is not enabled.
    weight: Expr,
    updates: Vec<(VariableId, Expr)>,
    resets: Vec<(ClockId, Expr)>,
}

impl Way {
    fn of(outcome: &Outcome) -> Self {
        Self {
            command: outcome.command,
            enabled: outcome.guard.clone(),
            weight: outcome.guarded_weight(),
            updates: outcome.updates.clone(),
            resets: outcome
                .resets
                .iter()
                .map(|&clock| (clock, true.into()))
                .collect(),
        }
    }

    /// Acts as the first way whose condition holds. The conditions exclude each other, and if `complete`, one holds.
    fn either(model: &Model, ways: &[(Expr, &Way)], complete: bool, weight: Expr) -> Self {
        let mut updates: BTreeMap<VariableId, Vec<(&Expr, &Expr)>> = BTreeMap::new();
        let mut resets: BTreeMap<ClockId, Vec<Expr>> = BTreeMap::new();
        for (condition, way) in ways {
            way.updates
                .iter()
                .for_each(|(id, value)| updates.entry(*id).or_default().push((condition, value)));
            way.resets
                .iter()
                .for_each(|(id, reset)| resets.entry(*id).or_default().push(condition & reset));
        }
        let update = |(id, mut values): (VariableId, Vec<(&Expr, &Expr)>)| {
            let last = (complete && values.len() == ways.len())
                .then(|| values.pop())
                .flatten();
            let otherwise = last.map_or(model.read(id), |(_, value)| value.clone());
            (
                id,
                values
                    .into_iter()
                    .rfold(otherwise, |rest, (condition, value)| {
                        condition.choose(value, rest)
                    }),
            )
        };
        Self {
            command: ways.iter().find_map(|(_, way)| way.command),
            enabled: Expr::any(ways.iter().map(|(_, way)| way.enabled.clone())),
            weight,
            updates: updates.into_iter().map(update).collect(),
            resets: resets
                .into_iter()
                .map(|(id, conditions)| (id, Expr::any(conditions)))
                .collect(),
        }
    }
}

impl Factor {
    fn ways(&self, model: &Model, merge: bool) -> Vec<Way> {
        let ways: Vec<Way> = self.outcomes.iter().map(Way::of).collect();
        if !merge || !self.exclusive {
            return ways
                .into_iter()
                .filter(|way| !way.weight.is_false())
                .collect();
        }
        let branches = self
            .outcomes
            .iter()
            .map(|outcome| outcome.branch + 1)
            .max()
            .unwrap_or(0);
        let merged = |branch: usize| {
            let alike = self
                .outcomes
                .iter()
                .zip(&ways)
                .filter(|(outcome, _)| outcome.branch == branch);
            let certain = self.listens
                && branches == 1
                && self
                    .outcomes
                    .iter()
                    .all(|outcome| outcome.weight.as_constant() == Some(1.0));
            let weight = if certain {
                1.0.into()
            } else {
                alike.clone().rfold(0.0.into(), |rest: Expr, (outcome, _)| {
                    outcome.guard.choose(&outcome.weight, rest)
                })
            };
            let mut way = Way::either(
                model,
                &alike
                    .map(|(outcome, way)| (outcome.guard.clone(), way))
                    .collect::<Vec<_>>(),
                true,
                weight,
            );
            if certain {
                way.enabled = true.into();
            }
            way
        };
        (0..branches).map(merged).collect()
    }
}

/// One way that picks among several by a random number.
fn drawn(model: &Model, ways: &[Way], index: u32) -> Way {
    let mut sums: Vec<Expr> = Vec::new();
    for way in ways {
        sums.push(
            sums.last()
                .map_or(way.weight.clone(), |sum| sum + &way.weight),
        );
    }
    let total = sums.last().cloned().unwrap_or(0.0.into());
    let point = Expr::input(Input::Draw(Variate::Uniform, index)) * total.unchecked();
    let below = |k: usize| {
        if k + 1 == ways.len() {
            true.into()
        } else {
            point.less(sums[k].unchecked())
        }
    };
    let picked = |k: usize| {
        if k == 0 {
            below(0)
        } else {
            !below(k - 1) & below(k)
        }
    };
    Way::either(
        model,
        &ways
            .iter()
            .enumerate()
            .map(|(k, way)| (picked(k), way))
            .collect::<Vec<_>>(),
        true,
        total,
    )
}

fn combinations(factors: &[Vec<Way>]) -> usize {
    factors
        .iter()
        .fold(1, |count, ways| count.saturating_mul(ways.len()))
}

impl Event {
    fn ways(&self, model: &Model, expansion: Expansion) -> Vec<Vec<Way>> {
        let all = |merge: &dyn Fn(&Factor) -> bool| {
            self.factors
                .iter()
                .map(|factor| factor.ways(model, merge(factor)))
                .collect::<Vec<_>>()
        };
        let is_small = |factors: &[Vec<Way>]| {
            combinations(factors)
                <= factors
                    .iter()
                    .map(Vec::len)
                    .sum::<usize>()
                    .max(SMALL_PRODUCT)
        };
        if expansion == Expansion::Full {
            return all(&|_| false);
        }
        let has_rate = self.trigger == Trigger::Rate;
        if has_rate {
            let plain = all(&|factor| factor.listens);
            if is_small(&plain) {
                return plain;
            }
        }
        let merged = all(&|_| true);
        let has_deadline = matches!(self.trigger, Trigger::Clock(_) | Trigger::Timer(_));
        if expansion == Expansion::Merged && !has_deadline || has_rate && is_small(&merged) {
            return merged;
        }
        merged
            .into_iter()
            .zip(0..)
            .map(|(ways, index)| {
                if ways.len() > 1 {
                    vec![drawn(model, &ways, index)]
                } else {
                    ways
                }
            })
            .collect()
    }

    fn transition(
        &self,
        model: &Model,
        event: usize,
        ways: &[&Way],
        whole: bool,
    ) -> Option<Transition> {
        let mut checks: Vec<Expr> = self
            .factors
            .iter()
            .flat_map(|factor| factor.checks.clone())
            .collect();
        let weight = if whole {
            checks.extend(
                ways.iter()
                    .map(|way| way.weight.clone())
                    .filter(|weight| weight.can_fail() && *weight != self.weight),
            );
            self.weight.clone()
        } else {
            let chance = joint_weight(
                &ways
                    .iter()
                    .map(|way| (way.enabled.clone(), way.weight.clone()))
                    .collect::<Vec<_>>(),
            );
            if let Trigger::Immediate { .. } = self.trigger {
                &self.weight * chance
            } else {
                chance
            }
        };
        if weight.is_false()
            || ways.len() > 1
                && !weight.can_fail()
                && Facts::of(&weight.support()).is_contradictory()
        {
            return None;
        }
        let updates = ways.iter().flat_map(|way| way.updates.clone());
        Some(Transition {
            event,
            command: ways.iter().find_map(|way| way.command)?,
            action: self.action,
            trigger: self.trigger.clone(),
            weight,
            allowed: self.allowed.clone(),
            updates: updates
                .filter(|(id, value)| *value != model.read(*id))
                .collect(),
            resets: ways.iter().flat_map(|way| way.resets.clone()).collect(),
            checks,
            payloads: Vec::new(),
        })
    }
}

impl Events {
    /// `None` if there would be more than `most`.
    pub fn transitions(
        &self,
        model: &Model,
        expansion: Expansion,
        most: usize,
    ) -> Option<Vec<Transition>> {
        let mut transitions = Vec::new();
        for (index, event) in self.list.iter().enumerate() {
            let factors = event.ways(model, expansion);
            let count = combinations(&factors);
            if count > most - transitions.len() {
                return None;
            }
            for mut number in 0..count {
                let mut ways: Vec<&Way> = Vec::new();
                for options in factors.iter().rev() {
                    ways.push(&options[number % options.len()]);
                    number /= options.len();
                }
                ways.reverse();
                transitions.extend(event.transition(model, index, &ways, count == 1));
            }
        }
        Some(transitions)
    }
}

impl Model {
    /// The transitions in the form that simulates fastest.
    pub fn transitions(&self) -> Vec<Transition> {
        self.events()
            .transitions(self, Expansion::Drawn, usize::MAX)
            .unwrap_or_default()
    }
}
