//! Divides an estimand into strata: disjoint sets of paths, whose answers add up.
//!
//! A guide follows the route to the goal that shows first. Under `full | burnt`, where a queue fills by many likely
//! steps and a supply burns out by a few unlikely ones, it would starve the second, and the interval would be narrow and
//! too low. So paths are told apart by the alternative of the goal that they reach, and by the first
//! [switch](Target::switches) that they take.

use std::sync::Arc;

use super::tuning::*;
use super::{Cycles, Estimand, Quantity};
use crate::guide::{Goal, Prospect, Target, alternatives, component_types, prospects};
use crate::halt::Halt;
use crate::method::Job;
use crate::model::{Expr, Reward, Until, VariableId};
use crate::numeric::{Cut, Effort};
use crate::source::Span;

#[derive(Clone)]
pub struct Stratum {
    /// The alternative to steer towards.
    pub goal: Expr,
    /// A path counts if this holds where it meets the event.
    pub counts: Expr,
    /// A path no longer can count where this is false.
    hold: Expr,
    /// The switches, and the variable in which a path notes the first that it takes.
    switches: Option<(Arc<Switches>, VariableId)>,
}

pub struct Switches {
    /// By their numbers in a target.
    transitions: Vec<usize>,
    /// The place of the first.
    pub span: Span,
}

impl Switches {
    /// Those that write no `heeded` variable. `None` if there is none.
    pub fn find(job: &Job<'_>, heeded: &[VariableId]) -> Result<Option<Self>, Halt> {
        let (estimand, model) = (&job.estimand, job.model());
        let goal = match &estimand.quantity {
            Quantity::Chance(_) | Quantity::RewardUntil { .. } | Quantity::Cycles(_) => {
                estimand.event().unchecked()
            }
            Quantity::LongRun(reward) => Expr::any(reward.expressions().filter_map(|part| {
                Some(
                    part.unchecked()
                        .differs(part.evaluate(&model.start()).ok()?),
                )
            })),
            _ => return Ok(None),
        };
        let mut reaching = estimand.with(Quantity::Chance(Until::new(true.into(), goal)));
        reaching.stratum = None;
        if !model.is_markov() {
            reaching = reaching.twin();
        }

        let mut effort = Effort::new(job.stop);
        effort.work = SWITCH_WORK;
        let mut search = || {
            let target = reaching.target(job)?;
            let mut routes = reaching.route_targets(&target);
            routes.extend(routes.is_empty().then(|| target.clone()));
            let transitions = target.switches(&routes, heeded, &mut effort)?;
            Ok(transitions.first().copied().map(|first| Self {
                span: model.command(target.transitions[first].command).span,
                transitions,
            }))
        };
        match search() {
            Err(Cut::Halted(Halt::Stopped)) => Err(Halt::Stopped),
            // The search looks beyond the paths of the question, so a fault that it meets may be none.
            found => Ok(found.unwrap_or(None)),
        }
    }

    fn groups(&self) -> impl ExactSizeIterator<Item = &[usize]> {
        self.transitions
            .chunks(self.transitions.len().div_ceil(MOST_SWITCHES))
    }
}

impl Stratum {
    fn restrict(&self, until: &Until) -> Until {
        Until {
            hold: &until.hold & !&until.goal & &self.hold,
            goal: self.counts.clone(),
            ..until.clone()
        }
    }

    /// Makes the switches among a target's transitions leave their mark.
    pub(super) fn mark_switches(&self, target: &mut Target<'_>) {
        let Some((switches, id)) = &self.switches else {
            return;
        };
        let mark = target.model.read(*id);
        for (group, value) in switches.groups().zip(1..) {
            let update = (*id, mark.equals(0.0).choose(f64::from(value), &mark));
            for &number in group {
                target.transitions[number].updates.push(update.clone());
            }
        }
    }
}

impl Estimand {
    /// The formula for the paths of its stratum.
    pub(super) fn restricted(&self, until: &Until) -> Until {
        (self.stratum.as_ref()).map_or_else(|| until.clone(), |stratum| stratum.restrict(until))
    }

    /// The alternatives of the event, if paths can be told apart by them.
    fn alternatives(&self) -> Vec<Expr> {
        let is_reached = match &self.quantity {
            Quantity::Chance(until) => !until.negated && until.from <= 0.0 && until.to >= 0.0,
            Quantity::Cycles(Cycles { exit: Some(_), .. }) => true,
            Quantity::Cycles(Cycles {
                reward: Reward { steps, .. },
                ..
            })
            | Quantity::Window {
                reward: Reward { steps, .. },
                ..
            } => steps.is_empty(),
            _ => false,
        };
        let event = self.event();
        match is_reached && self.stratum.is_none() && !event.can_fail() {
            true => alternatives(&event),
            false => Vec::new(),
        }
    }

    /// A stratum for each of these goals, without the paths of those before. None for a single goal.
    fn divided(&self, goals: &[Expr]) -> Vec<Self> {
        let stratum = |(number, goal): (usize, &Expr)| Self {
            stratum: Some(Stratum {
                goal: goal.clone(),
                counts: goal & !Expr::any(goals[..number].iter().cloned()),
                hold: true.into(),
                switches: None,
            }),
            ..self.clone()
        };
        let goals = goals.iter().filter(|_| goals.len() > 1);
        goals.enumerate().map(stratum).collect()
    }

    /// A stratum for each alternative of the event or, if those are many, for groups of them that share no variable.
    pub fn routes(&self) -> Vec<Self> {
        let mut goals = self.alternatives();
        if goals.len() > MOST_ROUTES {
            let types = component_types(&self.event());
            let together = types.chunks(types.len().div_ceil(MOST_ROUTES).max(1));
            goals = together
                .map(|some| Expr::any(some.iter().map(|one| one.goal.clone())))
                .collect();
        }
        self.divided(&goals)
    }

    /// The targets of those routes, given its own.
    pub fn route_targets<'a>(&self, whole: &Target<'a>) -> Vec<Target<'a>> {
        let target = |route: Self| Target {
            until: route.restricted(&whole.until),
            ..whole.clone()
        };
        self.routes().into_iter().map(target).collect()
    }

    /// A stratum for each kind of alternative, by how unlikely its steps are. The likeliest comes first.
    pub fn kinds_of_route(&self, goal: &Goal, most_states: usize) -> Vec<Self> {
        let alternatives = self.alternatives();
        if alternatives.len() < 2 {
            return Vec::new();
        }
        let gap = match self.model.commands.len() <= FEW_COMMANDS {
            true => ANY_DIFFERENCE,
            false => OTHER_KIND,
        };
        let kinds = kinds(
            &prospects(&self.model, goal, &alternatives, most_states),
            gap,
        );
        let any = |kind: &Vec<usize>| Expr::any(kind.iter().map(|&at| alternatives[at].clone()));
        self.divided(&kinds.iter().map(any).collect::<Vec<_>>())
    }

    /// Divides each route again, by the first switch that a path takes.
    pub fn routes_by_switch(&self, switches: Switches) -> Vec<Self> {
        let (mut model, groups) = (self.model.as_ref().clone(), switches.groups().len());
        let id = model.add_counter("first_rare_step", groups as i32, switches.span);
        let (mark, switches) = (model.read(id), Arc::new(switches));
        let marked = self.of_model(model);

        let mut routes: Vec<Expr> = (self.routes().into_iter())
            .filter_map(|route| Some(route.stratum?.counts))
            .collect();
        routes.extend(routes.is_empty().then(|| self.event()));

        let stratum = |route: &Expr, group: usize| {
            let is_own = mark.equals(group as f64);
            Self {
                stratum: Some(Stratum {
                    goal: route & &is_own,
                    counts: route & &is_own,
                    hold: mark.equals(0.0) | is_own,
                    switches: Some((switches.clone(), id)),
                }),
                ..marked.clone()
            }
        };
        (routes.iter())
            .flat_map(|route| {
                (0..=groups)
                    .map(|group| stratum(route, group))
                    .collect::<Vec<_>>()
            })
            .collect()
    }

    /// The states that its paths are steered towards.
    pub fn aim(&self) -> Expr {
        (self.stratum.as_ref()).map_or_else(|| self.event(), |stratum| stratum.goal.clone())
    }
}

/// Groups the alternatives' positions by how unlikely their steps are. The likeliest group comes first.
fn kinds(prospects: &[Prospect], least_gap: f64) -> Vec<Vec<usize>> {
    let chance = |&position: &usize| prospects[position].log_chance;
    let rarity =
        |position: usize| (-chance(&position) / prospects[position].steps.max(1.0)).max(0.01);
    let best = prospects
        .iter()
        .map(|prospect| prospect.log_chance)
        .fold(f64::NEG_INFINITY, f64::max);
    let (mut order, negligible): (Vec<usize>, Vec<usize>) =
        (0..prospects.len()).partition(|position| chance(position) >= best + libm::log(NEGLIGIBLE));
    order.sort_by(|&a, &b| rarity(a).total_cmp(&rarity(b)));
    let gap = |cut: usize| rarity(order[cut]) / rarity(order[cut - 1]);
    let mut cuts: Vec<usize> = (1..order.len())
        .filter(|&cut| gap(cut) >= least_gap)
        .collect();
    cuts.sort_by(|&a, &b| gap(b).total_cmp(&gap(a)));
    cuts.truncate(MOST_KINDS - 1);
    cuts.extend([0, order.len()]);
    cuts.sort_unstable();
    let mut kinds: Vec<Vec<usize>> = cuts
        .windows(2)
        .map(|ends| order[ends[0]..ends[1]].to_vec())
        .collect();
    let likeliest = |kind: &[usize]| kind.iter().map(chance).fold(f64::NEG_INFINITY, f64::max);
    kinds.sort_by(|a, b| likeliest(b).total_cmp(&likeliest(a)));
    kinds[0].extend(negligible);
    kinds.iter_mut().for_each(|kind| kind.sort_unstable());
    kinds
}
