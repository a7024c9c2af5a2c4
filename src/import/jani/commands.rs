//! Steps to commands.
//!
//! Edges with a rate, and those of a `dtmc`, share their action as in PRISM. An immediate step is an urgent output. If
//! several automata take part in it, one more module emits it once all are ready, and they listen.

use rustc_hash::FxHashMap;

use super::automata::{Destination, Edge};
use super::steps::{Party, Step};
use super::{Line, Read, Reader};
use crate::import::term::{Sign, Sort, Term};
use crate::import::text::{Text, text};
use crate::source::Span;

/// From this many edges on, a party that only changes its location looks the change up in a table. Generated automata
/// have thousands of such edges, and a command for each would take seconds to compile.
const FEWEST_IN_A_TABLE: usize = 4;

#[derive(Default)]
pub(super) struct Commands {
    /// For each automaton, its commands by the positions of their edges.
    pub of_automata: Vec<Vec<(usize, Line)>>,
    /// The outputs of the immediate steps that several automata take.
    pub joint: Vec<Line>,
    /// For each variable that is set, the automaton whose commands do so, or `None` if there are several.
    pub setters: FxHashMap<usize, Option<usize>>,
    /// The name of each table, by its contents.
    tables: FxHashMap<String, String>,
}

impl Commands {
    fn note_setter(&mut self, variable: usize, automaton: usize) {
        let setter = self.setters.entry(variable).or_insert(Some(automaton));
        *setter = setter.filter(|setter| *setter == automaton);
    }
}

impl Reader<'_> {
    pub(super) fn commands(&mut self, steps: &[Step]) -> Read<Commands> {
        let mut commands = Commands {
            of_automata: vec![Vec::new(); self.automata.len()],
            ..Commands::default()
        };

        for step in steps {
            let action = step.action.as_deref().unwrap_or_default();
            match (step.is_immediate, &step.parties[..]) {
                (true, [only]) => self.add_edges(only, &format!("[{action}!!]"), &mut commands)?,
                (true, _) => self.add_joint_step(step, action, &mut commands)?,
                (false, parties) => {
                    for party in parties {
                        self.add_edges(party, &format!("[{action}]"), &mut commands)?;
                    }
                }
            }
        }

        for own in &mut commands.of_automata {
            own.sort_by_key(|(position, _)| *position);
        }
        Ok(commands)
    }

    fn add_joint_step(&mut self, step: &Step, action: &str, commands: &mut Commands) -> Read<()> {
        let (input, mut ready) = (format!("[{action}??]"), Vec::new());
        for party in &step.parties {
            let only_moves = party.edges.iter().all(|edge| edge.target.is_some());
            if only_moves && party.edges.len() >= FEWEST_IN_A_TABLE {
                ready.push(self.add_lookup(party, &input, commands)?);
                continue;
            }

            ready.push(Term::chain(
                Sign::Or,
                party.edges.iter().map(|it| it.guard.clone()),
            ));
            for edge in party
                .edges
                .iter()
                .filter(|edge| edge.target != Some(edge.source))
            {
                self.add_command(party.automaton, edge, &input, commands)?;
            }
        }

        let guard = Term::chain(Sign::And, ready);
        self.budget.visit(&guard, step.span)?;
        let line = text!["[", action, "!!] ", guard.guard(), " -> true;"];
        commands.joint.push((step.span, line));
        Ok(())
    }

    /// One command for all of a party's edges. Gives the condition under which one of them is enabled.
    fn add_lookup(&mut self, party: &Party, label: &str, commands: &mut Commands) -> Read<Term> {
        let automaton = &self.automata[party.automaton];
        let variable = automaton
            .location
            .expect("the edges leave different locations");
        let (count, first) = (automaton.locations.len(), &party.edges[0]);
        self.budget.spend(count, first.span)?;

        let mut is_enabled = vec![Term::from(false); count];
        let mut targets: Vec<Term> = (0..count).map(Term::from).collect();
        for edge in party.edges.iter() {
            is_enabled[edge.source] = true.into();
            targets[edge.source] = edge.target.unwrap_or(edge.source).into();
        }

        let here = self.variables[variable].term.clone();
        if party
            .edges
            .iter()
            .any(|edge| edge.target != Some(edge.source))
        {
            let next = self
                .table("next", targets, first.span, commands)
                .index(here.clone());
            let line = text![
                label,
                " true -> (",
                here.plain(),
                "' = ",
                next.plain(),
                ");"
            ];
            commands.of_automata[party.automaton].push((first.position, (first.span, line)));
            commands.note_setter(variable, party.automaton);
        }

        Ok(match party.edges.len() == count {
            true => true.into(),
            false => self
                .table("ready", is_enabled, first.span, commands)
                .index(here),
        })
    }

    fn table(
        &mut self,
        stem: &str,
        values: Vec<Term>,
        span: Span,
        commands: &mut Commands,
    ) -> Term {
        let list = Term::list(values);
        let (contents, number) = (list.as_sort(Sort::Int), commands.tables.len() + 1);

        let declare = || {
            let name = self.names.fresh(&format!("{stem}_{number}"));
            let line = text![
                "const ",
                list.sort.word(),
                " ",
                &name,
                "[] = ",
                &contents,
                ";"
            ];
            self.constants.push((span, line));
            name
        };
        let name = commands
            .tables
            .entry(contents.as_str().to_owned())
            .or_insert_with(declare);
        Term::constant(name, list.sort).shaped(list.shape.clone())
    }

    fn add_edges(&mut self, party: &Party, label: &str, commands: &mut Commands) -> Read<()> {
        (party.edges.iter())
            .try_for_each(|it| self.add_command(party.automaton, it, label, commands))
    }

    fn add_command(
        &mut self,
        automaton: usize,
        edge: &Edge,
        label: &str,
        commands: &mut Commands,
    ) -> Read<()> {
        let mut branches = Vec::new();
        for destination in &edge.destinations {
            let mut updates = Vec::new();
            for (variable, effect) in self.effects(&destination.assignments)? {
                if self.variables[variable].transient.is_none() {
                    updates.extend(self.updates(variable, &effect)?);
                    commands.note_setter(variable, automaton);
                }
            }

            let updates = match updates.is_empty() {
                true => "true".into(),
                false => Text::join(updates, " & "),
            };
            let weight = weight(edge, destination);
            self.budget.visit(&weight, edge.span)?;

            let is_certain = edge.rate.is_none() && edge.destinations.len() == 1 && weight.is(1.0);
            branches.push(match is_certain {
                true => updates,
                false => text![weight.factor(), " : ", updates],
            });
        }

        self.budget.visit(&edge.guard, edge.span)?;
        let line = text![
            label,
            " ",
            edge.guard.guard(),
            " -> ",
            Text::join(branches, " + "),
            ";"
        ];
        commands.of_automata[automaton].push((edge.position, (edge.span, line)));
        Ok(())
    }
}

/// The rate or the probability of a destination.
fn weight(edge: &Edge, destination: &Destination) -> Term {
    let chance = &destination.probability;
    match (&edge.rate, chance.operands(Sign::Divide)) {
        // Converters write a branch's own rate over the edge's. That is no number where the edge's rate is 0.
        (Some(rate), Some((own, total))) if total.is_like(rate) => own.clone(),
        (Some(rate), _) => rate.clone().times(chance),
        (None, _) => chance.clone(),
    }
}
