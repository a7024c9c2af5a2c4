//! Looks through a gate of a fault tree to the modules below it.
//!
//! A gate takes no time of its own: it only listens and tells. If it needs `k` inputs to fail and `n` different ones can
//! help, it is taken for "`k` of these `n`", and each input stands for the states in which its emitter has last said so.

use std::collections::BTreeSet;

use super::local::distances_to;
use super::structure::{Builder, Node};
use crate::analysis::{Edge, LocalGraph, is_instant};
use crate::model::{ActionId, CommandId, ModuleId, Role};

impl Builder<'_> {
    pub fn gate(&mut self, graph: &LocalGraph, goal: &[bool], depth: usize) -> Option<usize> {
        let model = self.model;
        let is_input = |edge: &Edge| model.command(edge.command).role == Role::Input;
        let is_passive = graph
            .edges
            .iter()
            .flatten()
            .all(|edge| is_input(edge) || is_instant(model.command(edge.command)));
        if !is_passive || Self::is_too_deep(depth) {
            return None;
        }
        let link = |edge: &Edge| (edge.to, f64::from(is_input(edge)));
        let links = (0..goal.len())
            .map(|state| self.calm_edges(graph, state).map(link).collect())
            .collect();
        let inputs_left = distances_to(&links, goal);
        let helps = |state: usize| {
            let left = &inputs_left;
            self.calm_edges(graph, state)
                .filter(move |edge| is_input(edge) && left[edge.to] < left[state])
        };
        let helpful = (0..goal.len())
            .filter(|&state| inputs_left[state] <= inputs_left[0])
            .flat_map(helps);
        let helpful = helpful.filter_map(|edge| {
            Some((
                model.command(edge.command).action?,
                model.command(edge.command).module,
            ))
        });
        let helpful: BTreeSet<(ActionId, ModuleId)> = helpful.collect();
        if !(1.0..=helpful.len() as f64).contains(&inputs_left[0]) {
            return None;
        }
        let signals = helpful
            .into_iter()
            .map(|(action, listener)| self.signal(action, listener, depth + 1));
        let signals = signals.collect::<Option<Vec<usize>>>()?;
        Some(self.add(Node::AtLeast(inputs_left[0] as usize, signals)))
    }

    /// The edges of a module that says what it has to say before it hears more.
    fn calm_edges<'g>(
        &self,
        graph: &'g LocalGraph,
        state: usize,
    ) -> impl Iterator<Item = &'g Edge> {
        graph.edges[state].iter().filter(move |edge| {
            graph.resting[state] || is_instant(self.model.command(edge.command))
        })
    }

    fn signal(&mut self, action: ActionId, listener: ModuleId, depth: usize) -> Option<usize> {
        if let Some(&known) = self.signals.get(&action) {
            return known;
        }
        // Modules may listen to each other in a circle.
        self.signals.insert(action, None);
        let emitter = self
            .model
            .command(*self.explorer.uses.emitters(action).first()?)
            .module;
        let graph = self.explorer.module(emitter)?;
        let raised = self.raised_states(&graph, action, listener);
        let node = self.reach(&graph, &raised, depth);
        self.signals.insert(action, node);
        node
    }

    /// The resting states in which the last thing that the listener has heard from this module is always the action.
    fn raised_states(&self, graph: &LocalGraph, action: ActionId, listener: ModuleId) -> Vec<bool> {
        let input = |&id: &CommandId| {
            self.model
                .command(id)
                .action
                .filter(|_| self.model.command(id).role == Role::Input)
        };
        let heard: BTreeSet<ActionId> = self
            .explorer
            .uses
            .commands(listener)
            .iter()
            .filter_map(input)
            .collect();
        let mut seen = vec![[false; 2]; graph.states.len()];
        let mut pending = vec![(0, false)];
        while let Some((state, raised)) = pending.pop() {
            if !std::mem::replace(&mut seen[state][usize::from(raised)], true) {
                pending.extend(self.calm_edges(graph, state).map(|edge| {
                    let command = self.model.command(edge.command);
                    let said = command
                        .action
                        .filter(|said| command.role != Role::Input && heard.contains(said));
                    (edge.to, said.map_or(raised, |said| said == action))
                }));
            }
        }
        seen.into_iter()
            .zip(&graph.resting)
            .map(|(seen, &resting)| resting && seen == [false, true])
            .collect()
    }
}
