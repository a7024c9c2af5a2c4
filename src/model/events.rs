//! What can happen in a model: its commands, grouped by who fires together, with the checks that the language implies.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::audience::Audience;
use super::fault::{AMBIGUOUS, BAD_PROBABILITIES, BAD_RATE, OUT_OF_RANGE};
use super::{
    ActionId, ClockId, Command, CommandId, Domain, Expr, Facts, Fault, Model, ModuleId, Role, Time,
    Update, VariableId,
};
use crate::source::Span;

/// How far a command's probabilities may be from adding up to 1. PRISM allows as much.
const ROUNDING: f64 = 1e-5;

/// Simulation counts a smaller sum of weights as zero, because a fraction of one may round up to the whole.
pub const LEAST_TOTAL: f64 = 4.0 * f64::MIN_POSITIVE;

/// Guards are compared in pairs up to this many commands.
const MOST_PAIRED: usize = 64;

#[derive(Clone, Debug)]
pub struct Events {
    pub list: Vec<Event>,
    /// True where an urgent or immediate event fires, so that no time passes.
    pub vanishing: Expr,
}

/// Commands that fire together. When the event fires, each factor picks one of its outcomes by weight, independently
/// of the others. The product of the factors is never written out here.
#[derive(Clone, Debug)]
pub struct Event {
    pub action: Option<ActionId>,
    pub trigger: Trigger,
    /// The rate, the weight of an immediate event, or else whether it is enabled. In discrete time, the chance of an
    /// event is its share of all weights.
    pub weight: Expr,
    /// True where no other event takes precedence.
    pub allowed: Expr,
    /// Those that cause the event, then those that listen.
    pub factors: Vec<Arc<Factor>>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Trigger {
    Rate,
    Clock(ClockId),
    Urgent,
    Immediate { priority: i32 },
    Timer(Expr),
}

/// One module's part in an event.
#[derive(Clone, Debug)]
pub struct Factor {
    pub outcomes: Vec<Outcome>,
    /// A listener's weights always add up to 1, so it never blocks the event.
    pub listens: bool,
    /// At most one command is enabled at a time.
    pub exclusive: bool,
    /// To be evaluated for their faults when the event fires.
    pub checks: Vec<Expr>,
}

/// One branch of one command. Its expressions mean something only where the guard holds.
#[derive(Clone, Debug)]
pub struct Outcome {
    /// `None` where a listener ignores the event.
    pub command: Option<CommandId>,
    pub branch: usize,
    pub guard: Expr,
    pub weight: Expr,
    pub updates: Vec<(VariableId, Expr)>,
    pub resets: Vec<ClockId>,
}

impl Event {
    /// Its weight in the chain of jumps: zero where another event takes precedence.
    pub fn jump_weight(&self) -> Expr {
        self.allowed.choose(&self.weight, 0.0)
    }

    /// The place of the command that stands for it in messages.
    pub fn span(&self, model: &Model) -> Span {
        let mut outcomes = self.factors.iter().flat_map(|factor| &factor.outcomes);
        let first = outcomes.find_map(|outcome| outcome.command);
        first.map_or_else(Span::default, |id| model.command(id).span)
    }
}

impl Outcome {
    /// The weight, or zero where the guard is false.
    pub fn guarded_weight(&self) -> Expr {
        self.guard.choose(&self.weight, 0.0)
    }
}

impl Factor {
    pub fn enabled(&self) -> Expr {
        Expr::any(
            self.outcomes
                .iter()
                .filter(|outcome| outcome.branch == 0)
                .map(|outcome| outcome.guard.clone()),
        )
    }

    pub fn total(&self) -> Expr {
        Expr::sum(self.outcomes.iter().map(Outcome::guarded_weight))
    }
}

/// The product of the factors' weights. One factor's fault does not count while another blocks the event.
pub(super) fn joint_weight(factors: &[(Expr, Expr)]) -> Expr {
    let product = Expr::product(factors.iter().map(|(_, weight)| weight.clone()));
    if factors.len() > 1 && (product.can_fail() || !product.bounds().is_finite()) {
        Expr::all(factors.iter().map(|(enabled, _)| enabled.clone())).choose(product, 0.0)
    } else {
        product
    }
}

pub(super) type ByModule = BTreeMap<ModuleId, Vec<CommandId>>;

impl Model {
    pub fn events(&self) -> Events {
        let mut shared: BTreeMap<ActionId, ByModule> = BTreeMap::new();
        let mut clocked: BTreeMap<ClockId, Vec<CommandId>> = BTreeMap::new();
        for (id, command) in self.numbered_commands() {
            match (&command.role, command.action) {
                (Role::Shared, Some(action)) => shared
                    .entry(action)
                    .or_default()
                    .entry(command.module)
                    .or_default()
                    .push(id),
                (Role::Clock(clock), _) => clocked.entry(*clock).or_default().push(id),
                _ => {}
            }
        }
        let mut audience = Audience::new(self);
        let mut list = Vec::new();
        for (id, command) in self.numbered_commands() {
            let mut add = |action,
                           trigger,
                           weight: Expr,
                           mut factors: Vec<Arc<Factor>>,
                           parties: &[ModuleId]| {
                if !weight.is_false() {
                    factors.extend(audience.of(action, parties));
                    list.push(Event {
                        action,
                        trigger,
                        weight,
                        allowed: true.into(),
                        factors,
                    });
                }
            };
            let (trigger, weight) = match (&command.role, command.action) {
                (Role::Input | Role::Witness, _) => continue,
                (Role::Shared, Some(action)) => {
                    let Some(modules) = shared.remove(&action) else {
                        continue;
                    };
                    let factors: Vec<_> = modules
                        .values()
                        .map(|commands| Arc::new(self.competing(commands)))
                        .collect();
                    let parts: Vec<_> = factors
                        .iter()
                        .map(|factor| (factor.enabled(), factor.total()))
                        .collect();
                    add(
                        Some(action),
                        Trigger::Rate,
                        joint_weight(&parts),
                        factors,
                        &modules.into_keys().collect::<Vec<_>>(),
                    );
                    continue;
                }
                (Role::Clock(clock), _) => {
                    let Some(commands) = clocked.remove(clock) else {
                        continue;
                    };
                    let all = self.deterministic(&commands, "for one clock");
                    let mut by_action: BTreeMap<Option<ActionId>, Vec<Outcome>> = BTreeMap::new();
                    for outcome in all.outcomes {
                        by_action
                            .entry(outcome.command.and_then(|id| self.command(id).action))
                            .or_default()
                            .push(outcome);
                    }
                    for (action, outcomes) in by_action {
                        let factor = Factor {
                            outcomes,
                            listens: false,
                            exclusive: true,
                            checks: all.checks.clone(),
                        };
                        add(
                            action,
                            Trigger::Clock(*clock),
                            factor.enabled(),
                            vec![Arc::new(factor)],
                            &[command.module],
                        );
                    }
                    continue;
                }
                (Role::Shared | Role::Rate, _) => (Trigger::Rate, None),
                (Role::Urgent, _) => (Trigger::Urgent, Some(command.guard.clone())),
                (Role::Timer(delay), _) => {
                    (Trigger::Timer(delay.clone()), Some(command.guard.clone()))
                }
                (Role::Immediate { weight, priority }, _) => {
                    let fault = || {
                        Fault::new(
                            BAD_RATE,
                            command.span,
                            "a weight must be finite and not negative, but this one is {}",
                        )
                    };
                    let weight = Facts::of(&command.guard).simplify(&weight.require_within(
                        0.0,
                        f64::MAX,
                        fault,
                    ));
                    (
                        Trigger::Immediate {
                            priority: *priority,
                        },
                        Some(command.guard.choose(weight, 0.0)),
                    )
                }
            };
            let factor = self.competing(&[id]);
            add(
                command.action,
                trigger,
                weight.unwrap_or_else(|| factor.total()),
                vec![Arc::new(factor)],
                &[command.module],
            );
        }
        let vanishing = settle_precedence(&mut list);
        Events { list, vanishing }
    }

    /// True where no command can fire, now or later. A clock counts as running.
    pub fn deadlock(&self) -> Expr {
        !Expr::any(
            self.events()
                .list
                .iter()
                .map(|event| event.weight.greater(0.0)),
        )
    }

    pub(super) fn numbered_commands(&self) -> impl Iterator<Item = (CommandId, &Command)> {
        self.commands
            .iter()
            .enumerate()
            .map(|(index, command)| (CommandId::new(index), command))
    }

    /// A factor in which every enabled command competes.
    fn competing(&self, commands: &[CommandId]) -> Factor {
        let exclusive = self
            .overlaps(commands)
            .is_some_and(|pairs| pairs.is_empty());
        let outcomes = commands
            .iter()
            .map(|&id| (id, &self.command(id).guard))
            .flat_map(|(id, guard)| self.outcomes(id, guard, guard))
            .collect();
        Factor {
            outcomes,
            listens: false,
            exclusive,
            checks: Vec::new(),
        }
    }

    /// A factor in which two enabled commands are a fault, unless they do the same.
    pub fn deterministic(&self, commands: &[CommandId], occasion: &str) -> Factor {
        let overlaps = self.overlaps(commands);
        let guard = |k: usize| &self.command(commands[k]).guard;
        let mut factor = Factor {
            outcomes: Vec::new(),
            listens: false,
            exclusive: true,
            checks: Vec::new(),
        };
        let mut any_earlier = Expr::from(false);
        for (k, &id) in commands.iter().enumerate() {
            let command = self.command(id);
            let (earlier, clash) = match &overlaps {
                Some(pairs) => {
                    let rivals = || pairs.iter().filter(|pair| pair.1 == k).map(|pair| pair.0);
                    let clashes = rivals()
                        .map(|j| guard(j) & self.differ(self.command(commands[j]), command));
                    (
                        Expr::any(rivals().map(|j| guard(j).clone())),
                        Expr::any(clashes),
                    )
                }
                None => (any_earlier.clone(), any_earlier.clone()),
            };
            any_earlier = any_earlier | guard(k);
            let fault = || {
                let module = &self.modules[command.module.index()].name;
                Fault::new(
                    AMBIGUOUS,
                    command.span,
                    format!("`{module}` has two enabled commands {occasion}, and they differ"),
                )
                .help("change the guards so that they exclude each other")
            };
            let check = Expr::from(0.0).require(!(guard(k) & clash), fault);
            factor.checks.extend(check.can_fail().then_some(check));

            // Without `overlaps`, `earlier` holds every earlier guard, which is too much to reason from each time.
            let is_first = guard(k) & !earlier;
            let premise = if overlaps.is_some() {
                &is_first
            } else {
                guard(k)
            };
            factor
                .outcomes
                .extend(self.outcomes(id, &is_first, premise));
        }
        factor
    }

    /// The pairs of positions whose guards may hold together, or `None` if there are too many to compare.
    fn overlaps(&self, commands: &[CommandId]) -> Option<Vec<(usize, usize)>> {
        if commands.len() < 2 {
            return Some(Vec::new());
        }
        (commands.len() <= MOST_PAIRED).then(|| {
            let guards: Vec<&Expr> = commands.iter().map(|&id| &self.command(id).guard).collect();
            let facts: Vec<Facts> = guards.iter().map(|guard| Facts::of(guard)).collect();
            let excludes = |j: usize, k: usize| {
                facts[j].is_contradictory() || facts[j].range(guards[k]).high == 0.0
            };
            (0..guards.len())
                .flat_map(|k| (0..k).map(move |j| (j, k)))
                .filter(|&(j, k)| !excludes(j, k) && !excludes(k, j))
                .collect()
        })
    }

    /// True where two commands have different effects.
    fn differ(&self, a: &Command, b: &Command) -> Expr {
        if a.action != b.action && a.role != Role::Witness && b.role != Role::Witness
            || a.branches.len() != b.branches.len()
        {
            return true.into();
        }
        Expr::any(a.branches.iter().zip(&b.branches).map(|(a, b)| {
            let values_of = |updates: &[Update]| -> BTreeMap<VariableId, Expr> {
                updates
                    .iter()
                    .map(|update| (update.variable, update.value.unchecked()))
                    .collect()
            };
            let (of_a, of_b) = (values_of(&a.updates), values_of(&b.updates));
            let value = |values: &BTreeMap<VariableId, Expr>, id| {
                values.get(&id).cloned().unwrap_or_else(|| self.read(id))
            };
            let written = a
                .updates
                .iter()
                .chain(&b.updates)
                .map(|update| update.variable);
            let same_resets = a.resets.len() == b.resets.len()
                && a.resets.iter().all(|clock| b.resets.contains(clock));
            let values = Expr::any(written.map(|id| value(&of_a, id).differs(value(&of_b, id))));
            values | a.weight.unchecked().differs(b.weight.unchecked()) | !same_resets
        }))
    }

    /// `guard` implies `premise`, under which the outcomes are simplified.
    fn outcomes(&self, id: CommandId, guard: &Expr, premise: &Expr) -> Vec<Outcome> {
        let command = self.command(id);
        let facts = Facts::of(premise);
        if guard.is_false() || facts.is_contradictory() && !guard.can_fail() {
            return Vec::new();
        }
        let has_rates =
            self.time == Time::Continuous && matches!(command.role, Role::Shared | Role::Rate);
        let scale = if has_rates {
            1.0.into()
        } else {
            facts.simplify(&normaliser(command))
        };
        let mut narrow = facts.narrower();
        let outcome = |(branch, written): (usize, &super::Branch)| {
            let (code, noun) = if has_rates {
                (BAD_RATE, "rate")
            } else {
                (BAD_PROBABILITIES, "probability")
            };
            let fault = || {
                Fault::new(
                    code,
                    written.span,
                    format!("a {noun} must be finite and not negative, but this one is {{}}"),
                )
            };
            let weight = narrow(&written.weight.require_within(0.0, f64::MAX, fault)).0;
            let updates = written
                .updates
                .iter()
                .map(|update| (update.variable, narrow(&self.in_range(update)).0));
            Outcome {
                command: Some(id),
                branch,
                guard: guard.clone(),
                weight: weight * &scale,
                updates: updates
                    .filter(|(variable, value)| value.as_variable() != Some(*variable))
                    .collect(),
                resets: written.resets.clone(),
            }
        };
        command.branches.iter().enumerate().map(outcome).collect()
    }

    fn in_range(&self, update: &Update) -> Expr {
        let variable = self.variable(update.variable);
        match variable.domain {
            Domain::Bool => update.value.clone().truth(),
            Domain::Real => update.value.clone(),
            Domain::Unbounded => {
                update
                    .value
                    .require_within(i32::MIN.into(), i32::MAX.into(), || {
                        Fault::overflow(update.span)
                    })
            }
            Domain::Range { low, high } => {
                update.value.require_within(low.into(), high.into(), || {
                    Fault::new(
                        OUT_OF_RANGE,
                        update.span,
                        format!(
                            "`{}` would become {{}}, outside its range {low}..{high}",
                            variable.name
                        ),
                    )
                    .help("strengthen the guard, or widen the range")
                })
            }
        }
    }
}

/// The factor that makes a command's probabilities add up to 1 exactly. It fails where they are not close to that.
fn normaliser(command: &Command) -> Expr {
    let sum = Expr::sum(
        command
            .branches
            .iter()
            .map(|branch| branch.weight.unchecked()),
    );
    if matches!(sum.linear(), (terms, constant) if terms.is_empty() && (constant - 1.0).abs() < 1e-14)
    {
        return 1.0.into();
    }
    let fault = || {
        Fault::new(
            BAD_PROBABILITIES,
            command.span,
            "the probabilities add up to {}, not to 1",
        )
    };
    // A sum that is not a number is left to the check of the probability that caused it.
    let wrong = sum.less(1.0 - ROUNDING) | sum.greater(1.0 + ROUNDING);
    Expr::from(1.0) / sum.require(!wrong, fault)
}

/// Fills in `allowed`, and gives the condition under which no time passes.
fn settle_precedence(events: &mut [Event]) -> Expr {
    let mut ranks: BTreeMap<(u8, i64), Vec<usize>> = BTreeMap::new();
    for (index, event) in events.iter().enumerate() {
        let rank = match event.trigger {
            Trigger::Urgent => (0, index as i64),
            Trigger::Immediate { priority } => (1, -i64::from(priority)),
            _ => (2, 0),
        };
        ranks.entry(rank).or_default().push(index);
    }
    let mut preceded = Expr::from(false);
    for ((class, _), members) in ranks {
        members
            .iter()
            .for_each(|&index| events[index].allowed = !&preceded);
        if class < 2 {
            preceded = preceded
                | Expr::any(
                    members
                        .iter()
                        .map(|&index| events[index].weight.greater(0.0)),
                );
        }
    }
    preceded
}
