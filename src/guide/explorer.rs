//! The explorer of state graphs. Its caller expands the state that [`Explorer::next`] gives, and hands the successors
//! back. An [`Order`] says what comes next, and a [`Finish`] when to stop.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{FIRST_LIVE, States};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Order {
    /// Each state once, in the order of the nodes.
    BreadthFirst,
    /// Each state once, by its highest priority. With the logarithm of a path's chance, this is Dijkstra's search.
    BestFirst,
    /// Priorities are probability masses. They add up in a state until it is visited, which may happen many times.
    ByMass,
}

/// In every case, exploration ends when no state is waiting.
#[derive(Clone, Copy)]
pub enum Finish {
    Exhausted,
    AfterVisits(usize),
    /// Once a path to the goal is known.
    AtGoal,
    /// Once no waiting state has the priority of the best path to the goal.
    PastGoal,
}

/// A state to expand, with the priority and the note of its best offer.
#[derive(Clone)]
pub struct Visit<Note> {
    pub node: usize,
    pub priority: f64,
    pub note: Note,
}

pub struct Explorer<Note = ()> {
    /// All that were met, whether visited or not.
    pub states: States,
    order: Order,
    /// For each state, its best offer while it waits. Breadth first, there are no offers.
    waiting: Vec<Option<Visit<Note>>>,
    /// Has an entry for each offer that raised a priority. Ties go to the state that was met first.
    queue: BinaryHeap<(i64, Reverse<usize>)>,
    visits: usize,
    /// The priority of the best path to the goal.
    goal: Option<f64>,
}

impl<Note: Default> Explorer<Note> {
    pub fn new(states: States, order: Order) -> Self {
        Self {
            states,
            order,
            waiting: Vec::new(),
            queue: BinaryHeap::new(),
            visits: 0,
            goal: None,
        }
    }

    /// Hands back a state, and gives its node.
    #[inline]
    pub fn add(&mut self, state: &[f64]) -> usize {
        self.offer(state, 0.0, Note::default())
    }

    /// Hands back a state with a priority, and gives its node.
    #[inline]
    pub fn offer(&mut self, state: &[f64], mut priority: f64, note: Note) -> usize {
        let node = self.states.insert(state);
        match (self.order, self.waiting.get(node - FIRST_LIVE)) {
            (Order::BreadthFirst, _) => return node,
            (_, None) => self.waiting.push(None),
            (Order::BestFirst, Some(Some(old))) if priority > old.priority => {}
            (Order::BestFirst, _) => return node,
            (Order::ByMass, Some(Some(old))) => priority += old.priority,
            (Order::ByMass, Some(None)) => {}
        }
        self.queue.push((rank(priority), Reverse(node)));
        self.waiting[node - FIRST_LIVE] = Some(Visit {
            node,
            priority,
            note,
        });
        node
    }

    /// Records a path to the goal with this priority.
    pub fn offer_goal(&mut self, priority: f64) {
        self.goal = Some(self.goal.map_or(priority, |goal| goal.max(priority)));
    }

    pub fn has_goal(&self) -> bool {
        self.goal.is_some()
    }

    pub fn is_exhausted(&mut self) -> bool {
        self.peek().is_none()
    }

    pub fn next(&mut self, finish: Finish) -> Option<Visit<Note>> {
        // Paths of equal chance may differ by rounding.
        const ROUNDING: f64 = 1e-9;
        let (node, priority) = self.peek()?;
        match finish {
            Finish::AfterVisits(most) if self.visits >= most => return None,
            Finish::AtGoal if self.has_goal() => return None,
            Finish::PastGoal if self.goal > Some(priority + ROUNDING) => return None,
            _ => self.visits += 1,
        }
        let offer = self.waiting.get_mut(node - FIRST_LIVE);
        offer.and_then(Option::take).or(Some(Visit {
            node,
            priority,
            note: Note::default(),
        }))
    }

    /// The node that comes next, and its priority.
    fn peek(&mut self) -> Option<(usize, f64)> {
        if self.order == Order::BreadthFirst {
            return Some((self.states.nodes().nth(self.visits)?, 0.0));
        }
        loop {
            let &(key, Reverse(node)) = self.queue.peek()?;
            match &self.waiting[node - FIRST_LIVE] {
                Some(best) if rank(best.priority) == key => return Some((node, best.priority)),
                _ => self.queue.pop(),
            };
        }
    }
}

/// A whole number that rises with a real one. The bits of a negative number rise with its size, so they are flipped.
pub fn rank(value: f64) -> i64 {
    let bits = (value + 0.0).to_bits() as i64;
    if bits < 0 { bits ^ i64::MAX } else { bits }
}
