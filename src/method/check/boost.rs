//! Finds a model's rare steps, and gives it variables that make them likelier.

use std::collections::BTreeMap;

use super::tuning::*;
use crate::jit::Program;
use crate::model::{
    Binary, Clock, ClockId, Command, Distribution, Expr, Kind, Model, Role, Table, Time,
    Transition, Trigger, Update, VariableId,
};
use crate::source::Span;
use crate::stats::RareSteps;

/// Rare steps of about the same weight, and the variable that holds the power by which they are raised.
pub struct Boost {
    pub variable: VariableId,
    /// The power that makes them about as likely as any step.
    pub highest: i32,
    pub span: Span,
    /// If there are any, its steps are draws of these clocks, which no command can raise.
    pub delays: Vec<OddDelay>,
}

/// A clock whose draws are, by a small chance, unlike the rest.
pub struct OddDelay {
    pub clock: ClockId,
    pub chance: f64,
    /// That of the odd draws.
    pub distribution: Distribution,
}

impl Boost {
    /// Adds its variable to the model.
    fn new(model: &mut Model, order: i32, span: Span, delays: Vec<OddDelay>) -> Self {
        Self {
            variable: model.add_counter("boost", MOST_POWER, span),
            highest: (-2 * order).min(MOST_POWER),
            span,
            delays,
        }
    }

    /// Whether its steps are the first of so many paths that a run is sure to hold them. That spares most repairable
    /// systems the pilot.
    pub fn is_a_usual_first_step(&self, program: &Program<'_>, start: &[f64]) -> bool {
        let rate = |transition: &Transition| match (
            &transition.trigger,
            transition.weight.evaluate(start),
        ) {
            (Trigger::Rate, Ok(weight)) => weight,
            (_, Ok(0.0)) => 0.0,
            _ => f64::INFINITY,
        };
        let is_own = |transition: &&Transition| {
            transition
                .updates
                .iter()
                .any(|(variable, value)| *variable == self.variable && value.is_false())
        };
        let all = || program.transitions.iter();
        all().filter(is_own).map(rate).sum::<f64>() > USUAL * all().map(rate).sum::<f64>()
    }
}

/// A weight's size without its guards, and with 1 for each count in it.
fn coefficient(weight: &Expr) -> f64 {
    match weight.kind() {
        Kind::Constant(value) => value.abs(),
        _ if weight.size() > 200 => 1.0,
        Kind::Require(_, [_, value]) => coefficient(value),
        Kind::Choice([_, a, b]) | Kind::Binary(Binary::Add | Binary::Max, [a, b]) => {
            coefficient(a).max(coefficient(b))
        }
        Kind::Binary(Binary::Mul, [a, b]) => coefficient(a) * coefficient(b),
        Kind::Binary(Binary::Div, [a, b]) => coefficient(a) / coefficient(b),
        _ => weight.bounds().high.min(1.0),
    }
}

fn has_rates(model: &Model, command: &Command) -> bool {
    model.time == Time::Continuous && matches!(command.role, Role::Shared | Role::Rate)
}

/// For each kind of rare step, the rarest first, its commands. Each has a branch, or none if it is rare as a whole.
fn rare_steps(model: &Model, with_rates: bool) -> BTreeMap<i32, Vec<(usize, Option<usize>)>> {
    let own_weight = |command: &Command| match &command.role {
        Role::Immediate { weight, .. } => coefficient(weight),
        _ => 0.0,
    };
    let branches = model
        .commands
        .iter()
        .filter(|command| has_rates(model, command))
        .flat_map(|it| &it.branches);
    let paces = model.clocks.iter().map(|clock| clock.usual().recip());
    let rates = branches
        .map(|branch| coefficient(&branch.weight))
        .chain(paces);
    let fastest = rates.filter(|rate| rate.is_finite()).fold(0.0, f64::max);
    let heaviest = model.commands.iter().map(own_weight).fold(0.0, f64::max);
    let mut kinds: BTreeMap<i32, Vec<_>> = BTreeMap::new();
    let is_wanted = |(_, command): &(usize, &Command)| with_rates || !has_rates(model, command);
    for (index, command) in model.commands.iter().enumerate().filter(is_wanted) {
        let whole = if has_rates(model, command) {
            fastest
        } else {
            1.0
        };
        let shares = command
            .branches
            .iter()
            .map(|branch| coefficient(&branch.weight) / whole);
        let shares = (0..)
            .map(Some)
            .zip(shares)
            .chain([(None, own_weight(command) / heaviest)]);
        for (branch, share) in shares.filter(|&(_, share)| is_rare(share)) {
            kinds
                .entry(order_of(share))
                .or_default()
                .push((index, branch));
        }
    }
    kinds
}

/// The same for the odd draws of clocks: those from a rare phase or a far tail, and those that change who wins a race
/// against a fixed delay.
fn odd_delays(model: &Model) -> BTreeMap<i32, Vec<OddDelay>> {
    let fixed = |clock: &Clock| Some((clock.module, clock.delay.fixed()?));
    let mut rivals: Vec<_> = model.clocks.iter().filter_map(fixed).collect();
    rivals.sort_by(|a, b| a.1.total_cmp(&b.1));
    rivals.dedup_by(|a, b| a.1 == b.1);
    rivals.truncate(MOST_RIVALS);

    let mut kinds: BTreeMap<i32, Vec<_>> = BTreeMap::new();
    for (clock, written) in (0..).map(ClockId).zip(&model.clocks) {
        let typical = written.delay.typical();
        let (chance, mean) = typical.odd_part();
        let mut odd = vec![(
            chance,
            mean.is_normal()
                .then(|| Distribution::Exponential { rate: 1.0 / mean }),
        )];
        for &(module, time) in &rivals {
            odd.push((
                typical.tail(time),
                typical.truncated(time.next_up(), f64::INFINITY),
            ));
            odd.extend(
                (module == written.module)
                    .then(|| (typical.cdf(time), typical.truncated(0.0, time))),
            );
        }

        for (chance, distribution) in odd
            .into_iter()
            .filter(|it| is_rare(it.0) && it.0 > RAREST_DELAY)
        {
            let delay = distribution.map(|distribution| OddDelay {
                clock,
                chance,
                distribution,
            });
            if let Some(delay) = delay {
                kinds.entry(order_of(chance)).or_default().push(delay);
            }
        }
    }
    kinds
}

fn is_rare(share: f64) -> bool {
    share > 0.0 && share <= RARE
}

fn order_of(share: f64) -> i32 {
    (libm::log(share) / libm::log(BASE * BASE)).ceil() as i32
}

/// The model with a boost for each kind of rare step. A step that fires puts its boost back.
pub fn with_boosts(model: &Model, with_rates: bool) -> Option<(Model, Vec<Boost>)> {
    let (kinds, delays) = (model.commands.len() <= MOST_COMMANDS)
        .then(|| (rare_steps(model, with_rates), odd_delays(model)))
        .filter(|(kinds, delays)| kinds.len() + delays.len() > 0)?;
    let (mut raised, mut boosts) = (model.clone(), Vec::new());
    let powers = Table::new((0..=MOST_POWER).map(|power| BASE.powi(power)).collect());
    // Of too many kinds, the likeliest have the largest part in the answer.
    for (order, delays) in delays.into_iter().rev().take(RareSteps::MOST / 4) {
        let span = model.clocks[delays[0].clock.index()].span;
        boosts.push(Boost::new(&mut raised, order, span, delays));
    }
    for (order, members) in kinds
        .into_iter()
        .rev()
        .take(RareSteps::MOST / 2 - boosts.len())
    {
        let first = &model.commands[members[0].0];
        let span = members[0]
            .1
            .map_or(first.span, |branch| first.branches[branch].span);
        let boost @ Boost { variable, .. } = Boost::new(&mut raised, order, span, Vec::new());
        let factor = Expr::lookup(&powers, raised.read(variable));
        for (index, branch) in members {
            let command = &mut raised.commands[index];
            match (branch, &mut command.role) {
                (Some(branch), _) => {
                    command.branches[branch].weight = &command.branches[branch].weight * &factor
                }
                (None, Role::Immediate { weight, .. }) => *weight = &*weight * &factor,
                (None, _) => {}
            }
            for (_, fired) in (0..)
                .zip(&mut command.branches)
                .filter(|(at, _)| branch.is_none_or(|it| it == *at))
            {
                if fired
                    .updates
                    .iter()
                    .all(|update| update.variable != variable)
                {
                    fired.updates.push(Update {
                        variable,
                        value: 0.0.into(),
                        span,
                    });
                }
            }
        }
        boosts.push(boost);
    }
    for (command, written) in raised.commands.iter_mut().zip(&model.commands) {
        let is_raised = command
            .branches
            .iter()
            .zip(&written.branches)
            .any(|(a, b)| a.weight != b.weight);
        if is_raised && !has_rates(model, command) {
            let total = Expr::sum(command.branches.iter().map(|branch| branch.weight.clone()));
            command
                .branches
                .iter_mut()
                .for_each(|branch| branch.weight = &branch.weight / &total);
        }
    }
    Some((raised, boosts))
}
