//! Bounds on what a path can earn in states that were never listed, by drift conditions (Foster and Lyapunov).
//!
//! The *level* of a state is a weighted sum of its variables' distances from a corner, and V is a power of the level.
//! The *drift* QV is the mean change of V for each unit of time. By Dynkin's formula:
//!
//! - If `QV <= -m w` outside a set of exceptions, a path from x earns at most `V(x) / m` of w before it meets one.
//! - If `QV <= c V` everywhere, the mean of V after a time t is at most `V(x) exp(c t)`.
//!
//! Sample states only suggest the weights and the constants. Each condition is then proved for all states.

mod polynomial;
mod region;

use self::region::Region;
use super::{Cut, Effort};
use crate::model::{
    Domain, Expansion, Expr, Kind, Model, Tape, Time, Transition, VariableId, postorder,
};

/// Synchronised branches are multiplied out up to so many transitions for each command.
const MOST_EXPANSION: usize = 16;

/// Each of these states has to be listed.
const MOST_EXCEPTIONS: usize = 20_000;
const HIGHEST_POWER: i32 = 4;

/// The work for one attempt at a proof.
const PROOF_WORK: u64 = 1_000_000_000;

/// How far from the corner the drift is sampled. It stands for infinity.
const FAR: f64 = 16384.0;

/// Rounds in which the weights are raised. They settle like a geometric series in the load, or not at all.
const MOST_ROUNDS: usize = 2000;

/// Weights that leave a drift this large have no limit, and would soon overflow.
const DIVERGED: f64 = 1e9;

/// A reward that can exceed this is treated as unbounded, and gets a power of the level.
const LARGEST_BOUNDED: f64 = 1e6;

/// Covers the rounding in a proof.
const SLACK: f64 = 1.001;

/// `factor * (shift + level)^power`
#[derive(Clone, Debug)]
pub struct Lyapunov {
    /// The level is the sum of these times the variables, plus `shift`.
    slopes: Vec<f64>,
    shift: f64,
    power: i32,
    factor: f64,
    /// For each event, the most that it adds to the level.
    rises: Vec<f64>,
}

/// Bounds what is earned until a path comes back.
pub struct Return {
    /// For the time, and also for the reward once it is multiplied by `reward_factor`.
    pub bound: Lyapunov,
    pub reward_factor: f64,
    /// The bound holds until a path meets one of these states, or one that is not open.
    pub exceptions: Vec<Vec<f64>>,
}

/// A power of the level.
struct Candidate {
    bound: Lyapunov,
    function: Expr,
    /// Times the pace.
    drift: Expr,
}

pub struct Drift<'a> {
    model: &'a Model,
    transitions: Vec<Transition>,
    region: Region,
    /// States along the axes, from the corner outward, and states that are far out.
    near: Vec<Vec<f64>>,
    far: Vec<Vec<f64>>,
}

impl Lyapunov {
    pub fn level(&self, state: &[f64]) -> f64 {
        self.shift
            + self
                .slopes
                .iter()
                .zip(state)
                .map(|(slope, value)| slope * value)
                .sum::<f64>()
    }

    /// A bound on its value after an event from a state of some level.
    #[inline]
    pub fn after(&self, level: f64, event: usize) -> f64 {
        self.factor * (level + self.rises[event]).max(0.0).powi(self.power)
    }

    pub fn power(&self) -> i32 {
        self.power
    }
}

/// The values of expressions in some states.
fn sampled(exprs: &[Expr], states: &[Vec<f64>], effort: &mut Effort) -> Result<Vec<Vec<f64>>, Cut> {
    let size = postorder(exprs).len();
    let mut tape = Tape::new(exprs);
    let values = |state: &Vec<f64>| {
        effort.spend(10 * size)?;
        tape.run(state);
        Ok((0..exprs.len()).map(|root| tape.value(root)).collect())
    };
    states.iter().map(values).collect()
}

impl<'a> Drift<'a> {
    /// `None` if the model has steps that take no time, or too many transitions.
    pub fn of(model: &'a Model, effort: &mut Effort) -> Result<Option<Self>, Cut> {
        let events = model.events();
        let transitions = events.transitions(
            model,
            Expansion::Merged,
            MOST_EXPANSION * model.commands.len(),
        );
        let Some(transitions) = transitions.filter(|_| events.vanishing.is_false()) else {
            return Ok(None);
        };

        let variables = model.variables.len();
        effort.hold(0, 1000 * variables * variables)?;
        effort.spend(100 * variables * variables)?;
        let mut drift = Self {
            model,
            region: Region::of(model, &transitions, effort)?,
            transitions,
            near: Vec::new(),
            far: Vec::new(),
        };
        drift.choose_samples();
        Ok(Some(drift))
    }

    /// An expression with the ranges that the model keeps to.
    pub fn narrow(&self, expr: &Expr) -> Expr {
        self.region.narrow(expr)
    }

    fn sign(&self, id: VariableId) -> f64 {
        if self.region.is_from_top(id) {
            -1.0
        } else {
            1.0
        }
    }

    fn width(&self, id: VariableId) -> f64 {
        let range = self.region.ranges[id.index()];
        self.region.corner[id.index()].map_or(0.0, |_| (range.high - range.low).min(FAR))
    }

    fn choose_samples(&mut self) {
        let ends = self.region.corner.iter().zip(&self.model.variables);
        let corner: Vec<f64> = ends.map(|(end, it)| end.unwrap_or(it.start)).collect();
        let moved = |state: &[f64], id: VariableId, distance: f64| {
            let mut state = state.to_vec();
            state[id.index()] = corner[id.index()] + self.sign(id) * distance.min(self.width(id));
            state
        };

        // If some variables have a long way to go, the others are no way out but only modulate them.
        let ids = || self.model.variable_ids().filter(|&id| self.width(id) > 0.0);
        let longest = ids().map(|id| self.width(id)).fold(0.0, f64::max);
        let is_long = |id: &VariableId| self.width(*id) > 4.0 || longest <= 4.0;
        let (mut near, mut far) = (vec![corner.clone()], Vec::new());

        for id in ids().filter(is_long) {
            let distances = std::iter::successors(Some(1.0), |it: &f64| Some((1.5 * it).ceil()));
            let distances = distances.take_while(|&it| it <= self.width(id));
            near.extend(distances.map(|distance| moved(&corner, id, distance)));

            let axis = moved(&corner, id, FAR);
            for other in ids().filter(|&other| other != id && longest == FAR) {
                far.extend([1.0, FAR].map(|distance| moved(&axis, other, distance)));
            }
            far.push(axis);
        }
        far.push(ids().fold(corner.clone(), |state, id| moved(&state, id, FAR)));
        (self.near, self.far) = (near, far);
    }

    /// What a transition adds to a variable.
    fn step(&self, id: VariableId, value: &Expr) -> Expr {
        let difference = || value.unchecked() - self.model.read(id);
        value.offset_from(id).map_or_else(difference, Expr::from)
    }

    /// What the weights of the transitions are divided by.
    fn pace(&self) -> Expr {
        match self.model.time {
            Time::Continuous => 1.0.into(),
            Time::Discrete => Expr::sum(self.transitions.iter().map(|it| it.weight.unchecked())),
        }
    }

    /// The least weights under which the level falls at the rate 1 in every far sample.
    fn weights(&self, effort: &mut Effort) -> Result<Option<Vec<f64>>, Cut> {
        let mut terms = vec![Vec::new(); self.model.variables.len()];
        for transition in &self.transitions {
            for (id, value) in transition
                .updates
                .iter()
                .filter(|it| self.width(it.0) > 0.0)
            {
                let step = self.step(*id, value) * self.sign(*id);
                terms[id.index()].push(transition.weight.unchecked() * step);
            }
        }
        let pace = self.pace();
        let drifts: Vec<Expr> = terms.into_iter().map(|it| Expr::sum(it) / &pace).collect();
        let samples = sampled(&drifts, &self.far, effort)?;

        let mut weights = vec![0.0; drifts.len()];
        for _ in 0..MOST_ROUNDS {
            effort.spend(3 * samples.len() * weights.len())?;
            let mut worst = 0.0f64;

            for drifts in &samples {
                let excess = 1.0 + drifts.iter().zip(&weights).map(|(a, b)| a * b).sum::<f64>();
                let falls = || drifts.iter().map(|drift| (-drift).max(0.0));
                let scale = excess / falls().map(|fall| fall * fall).sum::<f64>();
                if excess > 0.0 && scale.is_finite() {
                    weights
                        .iter_mut()
                        .zip(falls())
                        .for_each(|(it, fall)| *it += scale * fall);
                    worst = worst.max(excess);
                }
            }
            if worst > DIVERGED {
                break;
            } else if worst < 1e-3 {
                return Ok(Some(weights));
            }
        }
        Ok(None)
    }

    fn candidate(
        &self,
        weights: &[f64],
        shift: f64,
        power: i32,
        effort: &mut Effort,
    ) -> Result<Option<Candidate>, Cut> {
        let ids = || self.model.variable_ids();
        let is_unbounded = |id: VariableId| self.model.variable(id).domain == Domain::Unbounded;
        // A chain could explode along a variable that the level ignores.
        if ids().any(|id| is_unbounded(id) && (weights[id.index()] == 0.0 || self.width(id) == 0.0))
        {
            return Ok(None);
        }

        let slopes: Vec<f64> = ids()
            .map(|id| weights[id.index()] * self.sign(id))
            .collect();
        let corner = |id: VariableId| self.region.corner[id.index()].unwrap_or(0.0);
        let counted = || ids().filter(|id| slopes[id.index()] != 0.0);
        let distance = |id: VariableId| (self.model.read(id) - corner(id)) * slopes[id.index()];
        let level = Expr::sum(counted().map(distance)) + shift;
        let raised = |base: &Expr, power: i32| Expr::product((0..power).map(|_| base.clone()));

        let (mut terms, mut rises) = (Vec::new(), Vec::new());
        for transition in &self.transitions {
            let updates = transition
                .updates
                .iter()
                .filter(|it| slopes[it.0.index()] != 0.0);
            let step = Expr::sum(updates.map(|(id, it)| self.step(*id, it) * slopes[id.index()]));
            effort.spend(500 * postorder([&transition.weight, &step]).len())?;
            rises.resize(rises.len().max(transition.event + 1), 0.0f64);
            let rise = self.region.range_when(transition, &step).high;
            rises[transition.event] = rises[transition.event].max(rise);

            // (l + s)^p - l^p = s * sum of (l + s)^k * l^(p - 1 - k), in which no large terms cancel.
            let after = &level + &step;
            let sum =
                Expr::sum((0..power).map(|k| raised(&after, k) * raised(&level, power - 1 - k)));
            terms.push(weighted(&transition.weight.unchecked(), step * sum));
        }
        rises.resize(rises.len().max(self.model.commands.len()), 0.0);

        if !slopes.iter().chain(&rises).all(|it| it.is_finite()) {
            return Ok(None);
        }

        let bound = Lyapunov {
            shift: shift
                - counted()
                    .map(|id| slopes[id.index()] * corner(id))
                    .sum::<f64>(),
            slopes,
            power,
            factor: 1.0,
            rises,
        };
        Ok(Some(Candidate {
            bound,
            function: raised(&level, power),
            drift: Expr::sum(terms),
        }))
    }

    fn exceptions(
        &self,
        excess: &Expr,
        open: &Expr,
        most: usize,
        effort: &mut Effort,
    ) -> Result<Option<Vec<Vec<f64>>>, Cut> {
        let prove = |effort: &mut Effort| self.region.exceptions(excess, open, most, effort);
        match effort.within(usize::MAX, PROOF_WORK, prove) {
            Err(Cut::Work) => effort.spend(0).map(|()| None),
            proof => proof,
        }
    }

    /// Bounds the time and the reward until a path comes back to a finite set, or ends where `open` is false.
    pub fn until_return(
        &self,
        reward: &Expr,
        open: &Expr,
        effort: &mut Effort,
    ) -> Result<Option<Return>, Cut> {
        let Some(weights) = self.weights(effort)? else {
            return Ok(None);
        };
        let (cost, reward_factor, powers) = match self.narrow(reward).bounds() {
            range if range.lies_within(0.0, LARGEST_BOUNDED) => (1.0.into(), range.high, 1..=1),
            _ => (reward.unchecked() + 1.0, 1.0, 1..=HIGHEST_POWER),
        };
        let is_unbounded = *powers.end() > 1;
        let pace = self.pace();
        let is_stuck = pace.at_most(0.0);
        let cost: Expr = cost * pace;

        for power in powers {
            let Some(Candidate {
                mut bound, drift, ..
            }) = self.candidate(&weights, 0.0, power, effort)?
            else {
                break;
            };
            let margin = [open.unchecked().choose(-&drift / &cost, f64::INFINITY)];
            let far = sampled(&margin, &self.far, effort)?.concat();
            let near = sampled(&margin, &self.near, effort)?.concat();
            let falling = far.iter().chain(&near).copied().filter(|&it| it > 0.0);
            let least = falling.fold(1.0, f64::min);

            // A margin that dwindles with the distance needs a higher power.
            let is_dwindling = is_unbounded && power < HIGHEST_POWER && least < 10.0 / FAR;
            for share in [0.97, 0.25].into_iter().filter(|_| !is_dwindling) {
                let excess = &drift + &cost * (SLACK * share * least) + &is_stuck;
                if let Some(exceptions) = self.exceptions(&excess, open, MOST_EXCEPTIONS, effort)? {
                    bound.factor = 1.0 / (share * least);
                    return Ok(Some(Return {
                        bound,
                        reward_factor,
                        exceptions,
                    }));
                }
            }
        }
        Ok(None)
    }

    /// Bounds the mean of a value at any moment up to `time` after a state.
    pub fn within_time(
        &self,
        value: &Expr,
        time: f64,
        effort: &mut Effort,
    ) -> Result<Option<Lyapunov>, Cut> {
        let ids = self.model.variable_ids();
        let weights: Vec<f64> = ids.map(|id| f64::from(self.width(id) == FAR)).collect();
        let samples = [&self.near[..], &self.far].concat();
        let (value, pace, everywhere) = (value.unchecked(), self.pace(), Expr::from(true));

        for power in 1..=HIGHEST_POWER {
            // A shift slows the growth, and raises the start.
            let mut best: Option<(f64, [f64; 2], Candidate)> = None;
            for shift in (0..10).map(|step| 8f64.powi(step)) {
                let Some(candidate) = self.candidate(&weights, shift, power, effort)? else {
                    return Ok(None);
                };
                let Candidate {
                    function, drift, ..
                } = &candidate;
                let rows = sampled(
                    &[&value / function, drift / (function * &pace)],
                    &samples,
                    effort,
                )?;
                let largest =
                    |column: usize| rows.iter().map(|row| row[column]).fold(0.0, f64::max);

                let constants = [2.0 * largest(0), 1.5 * largest(1) + 0.1 / time.max(1e-9)];
                let size = f64::from(power) * shift.ln() + constants[1] * time;
                if best.as_ref().is_none_or(|best| size < best.0) {
                    best = Some((size, constants, candidate));
                }
            }

            let Some((
                _,
                [scale, growth],
                Candidate {
                    mut bound,
                    function,
                    drift,
                },
            )) = best
            else {
                break;
            };
            let mut holds = |excess: Expr| {
                Ok::<_, Cut>(self.exceptions(&excess, &everywhere, 0, effort)?.is_some())
            };
            if holds(&value - &function * scale)? && holds(drift - function * &pace * growth)? {
                bound.factor = SLACK * scale * libm::exp(SLACK * growth * time);
                return Ok(bound.factor.is_finite().then_some(bound));
            }
        }
        Ok(None)
    }
}

/// A weight times a change, with the change under the weight's guard, where the proof looks for its sign.
fn weighted(weight: &Expr, change: Expr) -> Expr {
    match weight.kind() {
        Kind::Choice([guard, yes, no]) => guard.choose(yes * &change, no * &change),
        _ if weight.bounds().is_truth() => weight.choose(change, 0.0),
        _ => weight * change,
    }
}
