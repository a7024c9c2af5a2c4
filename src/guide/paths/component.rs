//! The chain of one type of component. Its states are the values of some coordinates, and the likeliest full state with
//! those values lends each its transitions.

use super::coordinates::{self, writes};
use crate::guide::goal::ComponentType;
use crate::guide::tuning::paths::{MOST_SLOTS, UNKNOWN_SHARE};
use crate::guide::{
    Explorer, FIRST_LIVE, Finish, Jump, JumpChain, LOST, Lumping, Order, OutOfRange, Slices,
    StateIndex, States, Stepper, Target, WON,
};
use crate::jit::Function;
use crate::model::{Expr, Time};
use crate::numeric::{Cut, Effort};

pub struct ComponentChain {
    pub coordinates: Vec<Expr>,
    classes: States,
    /// By node.
    rows: Vec<Row>,
}

#[derive(Clone, Default)]
struct Row {
    /// `WON` or `LOST`, if paths end here.
    ending: Option<usize>,
    /// The successors with their weights.
    weights: Vec<(usize, f64)>,
    is_vanishing: bool,
}

impl ComponentChain {
    /// The chain on the finest coordinates that fit in the allowed states, and in which the goal can be reached.
    pub fn finest(
        target: &Target,
        component: &ComponentType,
        stepper: &mut Stepper,
        effort: &mut Effort,
    ) -> Result<Option<Self>, Cut> {
        let goal = Function::compile(std::slice::from_ref(&component.goal))?;
        let explore = |choice| Self::new(target, stepper, &goal, choice, effort).transpose();
        let mut choices = coordinates::of(target, component).into_iter();
        choices.find_map(explore).transpose()
    }

    /// Dijkstra's search from the origin.
    fn new(
        target: &Target,
        stepper: &mut Stepper,
        goal: &Function,
        coordinates: Vec<Expr>,
        effort: &mut Effort,
    ) -> Result<Option<Self>, Cut> {
        let read = coordinates.iter().flat_map(Expr::variables).collect();
        let transitions = target.transitions.iter();
        let is_own: Vec<bool> = transitions.map(|it| writes(it, &read)).collect();
        let mut lumping = Lumping::new(target.model, &coordinates)?;
        let mut offer = |explorer: &mut Explorer<Vec<f64>>, state: Vec<f64>, log_chance: f64| {
            let mut class = state.clone();
            lumping.represent(&mut class);
            explorer.offer(&class, log_chance, state)
        };
        let mut explorer = Explorer::new(States::new(target.model), Order::BestFirst);
        offer(&mut explorer, target.origin.clone(), 0.0);
        for start in &target.starts {
            offer(&mut explorer, start.state.clone(), libm::log(start.chance));
        }

        let mut rows = Vec::new();
        while let Some(visit) = explorer.next(Finish::Exhausted) {
            if explorer.states.len() > effort.states {
                return Ok(None);
            }
            effort.spend(stepper.work())?;
            rows.resize(explorer.states.nodes().end, Row::default());
            let (state, row) = (visit.note, &mut rows[visit.node]);
            let labels = stepper.status(&state);
            let is_won = goal.value(&state) != 0.0 && !labels.vanishing;
            if is_won || labels.is_lost() {
                row.ending = Some(if is_won { WON } else { LOST });
                continue;
            }
            stepper.expand(&state)?;
            let (total, mut staying) = (stepper.total(), 0.0);
            for (transition, weight) in stepper.moves() {
                let log_chance = visit.priority + libm::log(weight / total);
                let successor = is_own[transition].then(|| stepper.target(transition, &state));
                match successor.map(|successor| offer(&mut explorer, successor, log_chance)) {
                    Some(node) if node != visit.node => row.weights.push((node, weight)),
                    _ => staying += weight,
                }
            }
            // In discrete time, the steps of the other types take time too.
            if target.model.time == Time::Discrete && !labels.vanishing && staying > 0.0 {
                row.weights.push((visit.node, staying));
            }
            row.is_vanishing = labels.vanishing;
        }
        let can_win = rows.iter().any(|row| row.ending == Some(WON));
        Ok(can_win.then_some(Self {
            coordinates,
            classes: explorer.states,
            rows,
        }))
    }

    pub fn states(&self) -> usize {
        self.classes.len()
    }

    /// The type's chance to fail, in terms of the state and the time. A pass over the time takes about `work`.
    pub fn failure_chance(
        &self,
        target: &Target,
        work: usize,
        effort: &mut Effort,
    ) -> Result<Expr, Cut> {
        let ended = |node: usize| self.rows[node].ending.unwrap_or(node);
        let slices = Slices::new(&target.until, target.model.time);
        let mut chain = JumpChain::new(&target.until, &slices, work);
        for row in &self.rows[FIRST_LIVE..] {
            let total: f64 = row.weights.iter().map(|(_, weight)| weight).sum();
            for &(node, weight) in &row.weights {
                let jump = Jump::new(ended(node), Jump::NO_TRANSITION, weight / total);
                chain.jumps.push(jump);
            }
            chain.end_node((!row.is_vanishing).then_some(total), false);
        }

        let mut values = slices.averaged(chain.solve(&|_| vec![0.0; chain.nodes()], effort)?);
        for values in &mut values {
            // Once the others move, the type may come to states that its chain lacks, or from which it cannot fail.
            let positive = values[FIRST_LIVE..].iter().filter(|value| **value > 0.0);
            let unknown = UNKNOWN_SHARE * positive.copied().fold(1.0, f64::min);
            for value in values.iter_mut().filter(|value| **value <= 0.0) {
                *value = unknown;
            }
            values[LOST] = 0.0;
        }
        let (classes, coordinates) = (&self.classes, &self.coordinates);
        let index = StateIndex::of_classes(classes, coordinates, MOST_SLOTS, OutOfRange::Nearest)?;
        let entry = |values: &Vec<f64>, node: usize| values[ended(node)];
        Ok(index.lookup_in(&values, slices.position_now(), entry))
    }
}
