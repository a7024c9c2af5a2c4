//! A solved region as tables that compiled code reads: factors for importance sampling, and a guide for splitting.

use super::Region;
use super::dominant::weighted;
use super::truncation::Truncation;
use crate::guide::tuning::region::{MOST_BOOST, MOST_SLOTS, SPARE_EXITS};
use crate::guide::{FLOOR, OUTSIDE, OUTSIDE_GOAL, Potential, Start, StateIndex, variables};
use crate::model::{Bounds, Expr, Input, Native, Table, Transition};

/// One look-up of the state serves all transitions.
pub struct Tables<'a> {
    region: &'a Region<'a>,
    /// The node of the state at hand.
    node: Expr,
    /// For each node and transition, the successor's node.
    successors: Table,
    /// For each slice and node. Negative for the states that are left out.
    values: Table,
}

impl Region<'_> {
    /// The position among the slices' times. `slice` numbers the slices of continuous time.
    pub(super) fn position(&self, slice: &Expr) -> Expr {
        match self.target.draws_time() {
            true => slice.clone(),
            false => self.slices.position_now(),
        }
    }

    /// With no deadline, the slices end where the window opens, and after that the factor is 1.
    fn while_sliced(&self, position: &Expr, factor: Expr) -> Expr {
        let (until, last) = (&self.target.until, self.slices.times.len() - 1);
        let is_past = position.at_least(last as f64) & (until.is_timed() && !until.to.is_finite());
        is_past.choose(1.0, factor)
    }

    pub(super) fn fitted_factors(&self, potential: &Potential, position: &Expr) -> Vec<Expr> {
        let times = self.slices.times.len();
        let periods = (0..times).map(|position| potential.period(position, times) as f64);
        let period = Expr::lookup(&Table::new(periods.collect()), position.clone());
        let factors = potential.factors(self.target, &self.features, &period);
        let factors = factors.into_iter();
        factors.map(|it| self.while_sliced(position, it)).collect()
    }

    /// Only without a time bound does a zero prove that success is impossible.
    fn least_value(&self) -> f64 {
        FLOOR * f64::from(self.target.until.is_timed())
    }

    /// The target's starts, each weighted by its share of the answer.
    pub fn starts(&self) -> Vec<Start> {
        let start = |(start, &node): (&Start, &usize)| {
            let value = self.values[0][node].max(self.least_value());
            weighted(start.state.clone(), start.chance, value)
        };
        let starts = self.target.starts.iter().zip(&self.truncation.starts);
        starts.map(start).collect()
    }

    pub fn tables(&self) -> Tables<'_> {
        let Truncation { chain, exits, .. } = &self.truncation;
        let count = self.target.transitions.len();
        let mut successors = vec![OUTSIDE as f64; chain.nodes() * count];
        for node in self.states.nodes() {
            for jump in chain.row(node).iter().filter(|it| it.transition() < count) {
                successors[node * count + jump.transition()] = jump.to() as f64;
            }
        }
        let least = self.least_value();
        let mut values = self.slices.averaged(self.values.clone());
        for (position, row) in values.iter_mut().enumerate() {
            row.iter_mut().for_each(|value| *value = value.max(least));
            row[OUTSIDE] = -1.0;
            if position < self.slices.opening {
                row[OUTSIDE_GOAL] = -1.0;
            }
        }
        let mut values = values.concat();
        // What a look ahead has valued gets a place after the nodes.
        for exit in exits {
            if let Some(ratio) = self.look_ahead_ratio(exit) {
                let transition = chain.jumps[exit.jump].transition();
                successors[exit.from * count + transition] = values.len() as f64;
                values.push((ratio * values[exit.from]).max(FLOOR));
            }
        }
        let index = StateIndex::of_states(&self.states, &variables(self.target.model), MOST_SLOTS);
        Tables {
            region: self,
            node: index.lookup(|node| node as f64),
            successors: Table::new(successors),
            values: Table::new(values),
        }
    }

    /// The guess beyond the region, relative to its value in one state.
    fn guess_relative_to(&self, anchor: &[f64], slice: &Expr) -> Expr {
        if let Some((guess, function)) = &self.given {
            return guess / function.value(anchor).max(FLOOR);
        }
        let (potential, times) = (self.potential.clone(), self.slices.times.len());
        let anchor = self.features.at(anchor);
        let ratio = move |arguments: &[f64]| {
            let period = potential.period((arguments[0] as usize).min(times - 1), times);
            potential.ratio(period, &anchor, &arguments[1..])
        };
        let arguments = [std::slice::from_ref(slice), &self.features.exprs].concat();
        Expr::call(&Native::new(Bounds::real(0.0, f64::MAX), ratio), arguments)
    }
}

impl Tables<'_> {
    /// True in the states that the region does not hold.
    pub fn is_outside(&self) -> Expr {
        self.node.equals(OUTSIDE as f64)
    }

    /// The entry of a table for the node at hand.
    pub fn of_node(&self, table: &Table) -> Expr {
        Expr::lookup(table, self.node.clone())
    }

    fn value(&self, slice: &Expr, node: impl Into<Expr>) -> Expr {
        let nodes = self.region.truncation.chain.nodes() as f64;
        Expr::lookup(&self.values, slice * nodes + node)
    }

    /// For each transition, by how much it changes the chance. `slice` numbers the slices of continuous time.
    pub fn factors(&self, slice: &Expr) -> Vec<Expr> {
        let (region, transitions) = (self.region, &self.region.target.transitions);
        let now = region.position(slice);
        let next = match region.target.draws_time() {
            true => now.clone(),
            false => now.substitute_inputs(|input| Some(Expr::input(input) + 1.0)),
        };
        let guessed: Vec<Expr> = match &region.given {
            _ if region.is_closed() => vec![1.0.into(); transitions.len()],
            None => region.fitted_factors(&region.potential, &now),
            Some((guess, _)) => {
                let guess = guess.max(FLOOR);
                let ratio = |transition: &Transition| transition.after(&guess) / &guess;
                transitions.iter().map(ratio).collect()
            }
        };
        let inverse = Expr::from(1.0) / self.value(&now, &self.node).max(FLOOR);
        let row = &self.node * transitions.len() as f64;
        let boost = 1.0 + (SPARE_EXITS / region.leak().abs()).min(MOST_BOOST);
        let boost = self.is_outside().choose(1.0, boost);
        let factor = |(guessed, transition): (Expr, u32)| {
            let successor = Expr::lookup(&self.successors, &row + f64::from(transition));
            let there = self.value(&next, successor);
            let factor = there.less(0.0).choose(guessed * &boost, &there * &inverse);
            region.while_sliced(&now, factor)
        };
        guessed.into_iter().zip(0..).map(factor).collect()
    }

    /// The guess at the chance in any state.
    pub fn chance(&self) -> Expr {
        let (region, until) = (self.region, &self.region.target.until);
        let (slice, exits) = (region.slices.position_now(), &region.truncation.exits);
        // Beyond the region, the guess is tied to the state that most paths leave from.
        let busiest = exits.iter().max_by(|a, b| a.flow.total_cmp(&b.flow));
        let beyond = busiest.map_or(FLOOR.into(), |exit| {
            let ratio = region.guess_relative_to(&region.states.get(exit.from), &slice);
            (self.value(&slice, exit.from as f64) * ratio).max(FLOOR)
        });
        let within = self.value(&slice, &self.node).max(0.0);
        let live = self.is_outside().choose(beyond.min(1.0), within);
        let is_open = Expr::input(Input::Now).at_least(until.from) | (until.from <= 0.0);
        (until.goal.unchecked() & is_open).choose(f64::from(!until.negated), live)
    }
}
