//! The steps of the network: which edges of which automata fire together, and under which action.
//!
//! A vector is one step as long as each automaton can do its part alone. It is divided where that fails: where a
//! reward must tell edges apart, where an automaton has a choice between immediate edges, and where the assignments of
//! one automaton depend on those of another.

use std::collections::BTreeMap;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::automata::{Destination, Edge};
use super::{Read, Reader};
use crate::import::json::{Json, Value};
use crate::import::names::Names;
use crate::import::term::{Sign, Term};
use crate::import::writer::Writer;
use crate::source::{Code, Diagnostic, Span};

const NEVER_FIRES: Code = Code::warning(552);

pub(super) struct Step<'a> {
    pub action: Option<String>,
    pub span: Span,
    pub is_immediate: bool,
    /// Whether it sets a variable that a reward on steps reads. Then its action is its own.
    pub is_rewarded: bool,
    pub parties: Vec<Party<'a>>,
}

/// An automaton, which takes part in a step with one of some edges.
#[derive(Clone)]
pub(super) struct Party<'a> {
    pub automaton: usize,
    pub edges: Rc<[Rc<Edge<'a>>]>,
}

struct Composer<'r, 'a> {
    reader: &'r Reader<'a>,
    /// The variables that rewards on steps read.
    rewarded: FxHashSet<usize>,
    actions: Names,
    steps: Vec<Step<'a>>,
}

impl<'a> Reader<'a> {
    pub(super) fn steps(&self, system: &'a Json, writer: &mut Writer) -> Read<Vec<Step<'a>>> {
        let mut composer = Composer {
            reader: self,
            rewarded: self.read_by_step_rewards(),
            actions: Names::words(),
            steps: Vec::new(),
        };

        let mut by_action: FxHashMap<(usize, &str), Vec<Rc<Edge>>> = FxHashMap::default();
        for (automaton, edges) in self.automata.iter().map(|it| &it.edges).enumerate() {
            for edge in edges {
                match edge.action {
                    Some(action) => by_action
                        .entry((automaton, action))
                        .or_default()
                        .push(edge.clone()),
                    None => composer.add_edge(automaton, edge.clone(), None),
                }
            }
        }

        let vectors = system.list("syncs")?;
        for vector in vectors {
            composer.add_vector(vector, &by_action)?;
        }

        let named = by_action.values().flatten();
        if let Some(edge) = named
            .min_by_key(|edge| edge.span)
            .filter(|_| vectors.is_empty())
        {
            let warning = Diagnostic::new(NEVER_FIRES, "no edge with an action can fire")
                .at(edge.span, "")
                .note("such an edge needs a vector in `syncs`, and the system has none");
            writer.report(warning);
        }
        Ok(composer.steps)
    }
}

impl<'a> Composer<'_, 'a> {
    fn is_rewarded(&self, edge: &Edge) -> bool {
        edge.assignments()
            .any(|it| self.rewarded.contains(&it.variable))
    }

    /// An edge that fires alone.
    fn add_edge(&mut self, automaton: usize, edge: Rc<Edge<'a>>, action: Option<&str>) {
        let is_rewarded = self.is_rewarded(&edge);
        let action = match is_rewarded {
            true => Some(self.actions.fresh(action.unwrap_or("step"))),
            false => action.map(str::to_owned),
        };

        self.steps.push(Step {
            action,
            span: edge.span,
            is_immediate: self.reader.is_immediate(&edge),
            is_rewarded,
            parties: vec![Party {
                automaton,
                edges: [edge].into(),
            }],
        });
    }

    fn add_vector(
        &mut self,
        vector: &'a Json,
        by_action: &FxHashMap<(usize, &str), Vec<Rc<Edge<'a>>>>,
    ) -> Read<()> {
        vector.holds_only(&["synchronise", "result"])?;
        let written = vector.required("synchronise")?;
        let count = self.reader.automata.len();
        if written.elements()?.len() != count {
            return Err(written.expected(&format!("one entry for each of the {count} elements")));
        }

        let (mut parties, mut name) = (Vec::new(), None);
        for (automaton, entry) in written.elements()?.iter().enumerate() {
            if !matches!(entry.value, Value::Null) {
                let action = entry.string()?;
                let edges = by_action
                    .get(&(automaton, action))
                    .cloned()
                    .unwrap_or_default();
                self.reader.budget.spend(edges.len(), vector.span)?;

                name.get_or_insert(action);
                parties.push(Party {
                    automaton,
                    edges: edges.into(),
                });
            }
        }

        let Some(name) = name else {
            return Err(written.expected("at least one action"));
        };
        match &parties[..] {
            [only] => self.add_lone_party(only, name),
            _ if parties.iter().any(|party| party.edges.is_empty()) => {}
            _ => self.add_joint_steps(&parties, name, written)?,
        }
        Ok(())
    }

    fn add_lone_party(&mut self, party: &Party<'a>, name: &str) {
        // One action of our language cannot be both urgent and timed.
        let mut names = [None, None];
        for edge in party.edges.iter() {
            let name = match self.is_rewarded(edge) {
                true => name,
                false => &*names[usize::from(self.reader.is_immediate(edge))]
                    .get_or_insert_with(|| self.actions.fresh(name)),
            };
            self.add_edge(party.automaton, edge.clone(), Some(name));
        }
    }

    fn add_joint_steps(&mut self, parties: &[Party<'a>], name: &str, vector: &Json) -> Read<()> {
        let is_immediate = self.reader.is_immediate(&parties[0].edges[0]);
        let mut edges = parties.iter().flat_map(|party| party.edges.iter());
        if let Some(odd) = edges.find(|edge| self.reader.is_immediate(edge) != is_immediate) {
            let mistake = vector.unsupported("a vector that joins edges with and without a rate");
            return Err(mistake.at(odd.span, "this is one of them"));
        }

        let is_entangled = self.is_entangled(parties, vector.span)?;
        let classes = parties.iter().map(|party| self.divide(party, is_entangled));
        for mut parties in self
            .reader
            .combinations(&classes.collect::<Vec<_>>(), vector.span)?
        {
            let edges = || parties.iter().flat_map(|party| party.edges.iter());
            self.reader.budget.spend(edges().count(), vector.span)?;

            let is_rewarded = edges().any(|edge| self.is_rewarded(edge));
            if is_entangled {
                parties = vec![self.merge(&parties, vector.span)?];
            }

            self.steps.push(Step {
                action: Some(self.actions.fresh(name)),
                span: vector.span,
                is_immediate,
                is_rewarded,
                parties,
            });
        }
        Ok(())
    }

    /// Whether a party sets a variable that another sets too, or reads at a higher level.
    fn is_entangled(&self, parties: &[Party], span: Span) -> Read<bool> {
        let assignments = || {
            parties.iter().flat_map(|party| {
                let all = party.edges.iter().flat_map(|edge| edge.assignments());
                all.map(|assignment| (party.automaton, assignment))
            })
        };

        // For each variable, who sets it, and the lowest level at which that happens.
        let mut setters: FxHashMap<&str, (usize, i64)> = FxHashMap::default();
        for (automaton, assignment) in assignments() {
            let name = &self.reader.variables[assignment.variable].name;
            let (setter, level) = setters.entry(name).or_insert((automaton, assignment.level));
            if *setter != automaton {
                return Ok(true);
            }
            *level = assignment.level.min(*level);
        }

        for (automaton, assignment) in assignments() {
            let is_set_before = |name: &Rc<str>| {
                let setter = setters.get(&**name);
                setter.is_some_and(|&(other, level)| other != automaton && level < assignment.level)
            };
            for term in assignment.indices.iter().chain([&assignment.value]) {
                self.reader.budget.visit(term, span)?;
                if term.reads(is_set_before) {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Parts the edges into those that can stay in one step. An immediate edge's rank is the number of those before it
    /// that leave the same location, so edges of one rank exclude each other.
    fn divide(&self, party: &Party<'a>, is_entangled: bool) -> Vec<Party<'a>> {
        let mut ranks: FxHashMap<usize, usize> = FxHashMap::default();
        let mut classes: BTreeMap<(usize, Option<usize>), Vec<Rc<Edge>>> = BTreeMap::new();

        for edge in party.edges.iter() {
            let earlier = ranks.entry(edge.source).or_default();
            let rank = *earlier;
            *earlier += usize::from(self.reader.is_immediate(edge));

            let alone = (is_entangled || self.is_rewarded(edge)).then_some(edge.position);
            classes.entry((rank, alone)).or_default().push(edge.clone());
        }

        let automaton = party.automaton;
        (classes.into_values().map(|edges| Party {
            automaton,
            edges: edges.into(),
        }))
        .collect()
    }

    /// One edge that does what the parties' single edges do together.
    fn merge(&self, parties: &[Party<'a>], span: Span) -> Read<Party<'a>> {
        let edges: Vec<&Edge> = parties.iter().map(|party| &*party.edges[0]).collect();
        let rates: Option<Vec<Term>> = edges.iter().map(|edge| edge.rate.clone()).collect();

        let edge = Edge {
            span,
            target: None,
            guard: Term::chain(Sign::And, edges.iter().map(|edge| edge.guard.clone())),
            rate: rates.map(|rates| Term::chain(Sign::Times, rates)),
            destinations: self.reader.joint_destinations(&edges, span)?,
            ..*edges[0]
        };
        Ok(Party {
            automaton: parties[0].automaton,
            edges: [Rc::new(edge)].into(),
        })
    }
}

impl Reader<'_> {
    /// The ways in which edges can end if they fire together.
    pub(super) fn joint_destinations(&self, edges: &[&Edge], span: Span) -> Read<Vec<Destination>> {
        let options: Vec<Vec<&Destination>> = edges
            .iter()
            .map(|edge| edge.destinations.iter().collect())
            .collect();

        let join = |parts: Vec<&Destination>| {
            let assignments: Vec<_> = parts.iter().flat_map(|it| it.assignments.clone()).collect();
            self.budget.spend(assignments.len(), span)?;

            let chances = parts.iter().map(|part| part.probability.clone());
            Ok(Destination {
                probability: Term::chain(Sign::Times, chances),
                assignments,
            })
        };
        self.combinations(&options, span)?
            .into_iter()
            .map(join)
            .collect()
    }

    /// Each way to take one from each list, with the first list changing most slowly.
    fn combinations<T: Clone>(&self, lists: &[Vec<T>], span: Span) -> Read<Vec<Vec<T>>> {
        let count = (lists.iter()).fold(1usize, |count, list| count.saturating_mul(list.len()));
        self.budget.spend(count.saturating_mul(lists.len()), span)?;

        let combination = |mut number: usize| {
            let mut taken = Vec::new();
            for list in lists.iter().rev() {
                taken.push(list[number % list.len()].clone());
                number /= list.len();
            }
            taken.reverse();
            taken
        };
        Ok((0..count).map(combination).collect())
    }
}
