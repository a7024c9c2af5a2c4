//! Looks through a gate of a fault tree to the modules below it.
//!
//! A gate takes no time of its own: it only listens and tells. If it needs `k` inputs to fail and `n` different ones can
//! help, it is taken for "`k` of these `n`", and each input stands for the states in which its emitter has last said so.

use std::collections::BTreeSet;

use super::structure::{Decomposer, Formula};
use crate::analysis::{Edge, LocalGraph};
use crate::guide::ShortestPaths;
use crate::guide::tuning::compositional::DEEPEST;
use crate::model::{ActionId, ModuleId, Role};

impl Decomposer<'_> {
    pub fn gate(&mut self, graph: &LocalGraph, goal: &[bool], depth: usize) -> Option<usize> {
        let is_input = |edge: &Edge| self.model.command(edge.command).role == Role::Input;
        let is_passive = |edge: &Edge| is_input(edge) || self.is_instant(edge);
        if !graph.edges.iter().flatten().all(is_passive) || depth > DEEPEST {
            return None;
        }
        let inputs = |edge: Edge| (edge.to, f64::from(is_input(&edge)));
        let left = ShortestPaths::to(goal, |it| self.eager_edges(graph, it).map(inputs)).distances;
        let mut helpful = BTreeSet::new();
        for state in (0..goal.len()).filter(|&state| left[state] <= left[0]) {
            for edge in self.eager_edges(graph, state).filter(is_input) {
                let command = self.model.command(edge.command);
                let action = command.action.filter(|_| left[edge.to] < left[state]);
                helpful.extend(action.zip(Some(command.module)));
            }
        }
        if !(1.0..=helpful.len() as f64).contains(&left[0]) {
            return None;
        }
        let signal = |(action, listener)| self.signal(action, listener, depth + 1);
        let signals = helpful.into_iter().map(signal).collect::<Option<_>>()?;
        Some(self.add(Formula::AtLeast(left[0] as usize, signals)))
    }

    /// The edges of a module that says what it has to say before it hears more.
    fn eager_edges(&self, graph: &LocalGraph, state: usize) -> impl Iterator<Item = Edge> {
        let edges = graph.edges[state].iter().copied();
        edges.filter(move |edge| graph.resting[state] || self.is_instant(edge))
    }

    fn signal(&mut self, action: ActionId, listener: ModuleId, depth: usize) -> Option<usize> {
        if let Some(&known) = self.signals.get(&action) {
            return known;
        }
        // Modules may listen to each other in a circle.
        self.signals.insert(action, None);
        let emitter = *self.graphs.uses.emitters(action).first()?;
        let graph = self.graphs.module(self.model.command(emitter).module)?;
        let raised = self.raised_states(&graph, action, listener);
        let formula = self.reach(&graph, &raised, depth);
        self.signals.insert(action, formula);
        formula
    }

    /// The resting states in which the last thing that the listener has heard from this module is always the action.
    fn raised_states(&self, graph: &LocalGraph, action: ActionId, listener: ModuleId) -> Vec<bool> {
        let mut heard = BTreeSet::new();
        for &id in self.graphs.uses.commands(listener) {
            let command = self.model.command(id);
            heard.extend(command.action.filter(|_| command.role == Role::Input));
        }
        let mut seen = vec![[false; 2]; graph.states.len()];
        let mut pending = vec![(0, false)];
        while let Some((state, raised)) = pending.pop() {
            if !std::mem::replace(&mut seen[state][usize::from(raised)], true) {
                for edge in self.eager_edges(graph, state) {
                    let command = self.model.command(edge.command);
                    let is_heard =
                        |it: &ActionId| command.role != Role::Input && heard.contains(it);
                    let said = command.action.filter(is_heard);
                    pending.push((edge.to, said.map_or(raised, |said| said == action)));
                }
            }
        }
        let is_raised = |state: usize| graph.resting[state] && seen[state] == [false, true];
        (0..seen.len()).map(is_raised).collect()
    }
}
