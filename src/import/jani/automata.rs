//! The elements of the system, each with its own variables and edges. Its location is a variable like the others.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::variables::Variable;
use super::{ModelType, Read, Reader, Scope, by_name, functions, look_up, name_of};
use crate::import::json::{Json, Value};
use crate::import::term::{Sign, Sort, Term};
use crate::source::Span;

/// How far probabilities may be from adding up to 1, as in our language.
const ROUNDING: f64 = 1e-5;

pub(super) struct Automaton<'a> {
    /// The name of its module.
    pub name: String,
    pub span: Span,
    pub locations: Vec<&'a str>,
    /// The variable that holds the location, if there are several.
    pub location: Option<usize>,
    pub edges: Vec<Rc<Edge<'a>>>,
}

pub(super) struct Edge<'a> {
    /// Its place among the automaton's edges.
    pub position: usize,
    pub span: Span,
    pub source: usize,
    /// Where it leads, if it has no guard and only changes the location.
    pub target: Option<usize>,
    pub action: Option<&'a str>,
    /// It includes the location.
    pub guard: Term,
    pub rate: Option<Term>,
    pub destinations: Vec<Destination>,
}

#[derive(Clone)]
pub(super) struct Destination {
    pub probability: Term,
    pub assignments: Vec<Assignment>,
}

#[derive(Clone)]
pub(super) struct Assignment {
    pub variable: usize,
    pub indices: Vec<Term>,
    pub value: Term,
    /// JANI's `index`. An assignment reads what those of lower levels have set.
    pub level: i64,
    pub span: Span,
}

impl Edge<'_> {
    pub fn assignments(&self) -> impl Iterator<Item = &Assignment> {
        self.destinations.iter().flat_map(|it| &it.assignments)
    }
}

/// What the edges of one automaton refer to.
struct Context<'a, 'm> {
    actions: &'m FxHashMap<&'a str, ()>,
    locations: FxHashMap<&'a str, usize>,
    location: Option<usize>,
}

impl<'a> Reader<'a> {
    pub(super) fn read_automata(&mut self, model: &'a Json) -> Read<()> {
        let system = model.required("system")?;
        system.holds_only(&["elements", "syncs"])?;
        let actions = by_name(model.list("actions")?, |_, _| ())?;
        let definitions = by_name(model.required("automata")?.elements()?, |_, it| it)?;

        // How often each automaton occurs, and each name of a local variable.
        let (mut elements, mut uses, mut locals) = (Vec::new(), Counts::new(), Counts::new());
        for element in system.required("elements")?.elements()? {
            element.holds_only(&["automaton", "input-enable"])?;
            let definition = *look_up(&definitions, element.required("automaton")?, "automaton")?;

            let variables = definition.list("variables")?;
            self.budget.spend(variables.len(), element.span)?;
            for variable in variables {
                locals.add(name_of(variable)?);
            }
            elements.push((element, definition, uses.add(name_of(definition)?)));
        }

        for (element, definition, number) in elements {
            let original = name_of(definition)?;
            let name = match uses.of(original) {
                1 => self.names.fresh(original),
                _ => self.names.fresh(&format!("{original}_{number}")),
            };

            self.declare_locals(definition, &name, &locals)?;
            let automaton = self.automaton(element, definition, name, &actions)?;
            self.automata.push(automaton);
        }

        self.local = Scope::default();
        self.note_what_is_set_at_once();
        Ok(())
    }

    fn declare_locals(&mut self, definition: &'a Json, module: &str, locals: &Counts) -> Read<()> {
        self.local = Scope {
            values: FxHashMap::default(),
            functions: functions::declared_in(definition)?,
        };
        self.budget
            .spend(self.local.functions.len(), definition.span)?;

        for variable in definition.list("variables")? {
            let original = name_of(variable)?;
            let name = match locals.of(original) {
                1 => self.names.fresh(original),
                _ => self.names.fresh(&format!("{module}_{original}")),
            };
            self.declare_variable(variable, Some((self.automata.len(), name)))?;
        }
        self.restrict_initial(definition)
    }

    fn automaton(
        &mut self,
        element: &'a Json,
        definition: &'a Json,
        name: String,
        actions: &FxHashMap<&'a str, ()>,
    ) -> Read<Automaton<'a>> {
        definition.holds_only(&[
            "name",
            "variables",
            "functions",
            "restrict-initial",
            "locations",
            "initial-locations",
            "edges",
        ])?;
        let written = definition.required("locations")?.elements()?;
        let locations = by_name(written, |position, _| position)?;
        self.budget.spend(written.len(), element.span)?;

        let context = Context {
            actions,
            location: self.declare_location(definition, &name, &locations)?,
            locations,
        };
        for (position, location) in written.iter().enumerate().rev() {
            self.read_transient_values(location, &self.is_at(&context, position))?;
        }

        let mut edges = Vec::new();
        for (position, edge) in definition.required("edges")?.elements()?.iter().enumerate() {
            edges.push(Rc::new(self.edge(edge, position, &context)?));
        }
        for action in element.list("input-enable")? {
            self.enable_input(action, &mut edges, &context)?;
        }

        Ok(Automaton {
            name,
            span: definition.required("name")?.span,
            locations: written.iter().map(name_of).collect::<Read<_>>()?,
            location: context.location,
            edges,
        })
    }

    fn declare_location(
        &mut self,
        definition: &Json,
        module: &str,
        locations: &FxHashMap<&str, usize>,
    ) -> Read<Option<usize>> {
        let written = definition.required("initial-locations")?;
        let start = |name| look_up(locations, name, "location").map(|at| Term::from(*at));
        let starts: Vec<Term> = written.elements()?.iter().map(start).collect::<Read<_>>()?;
        self.budget.spend(starts.len(), written.span)?;
        if starts.is_empty() {
            return Err(written.expected("at least one location"));
        } else if locations.len() == 1 {
            return Ok(None);
        }

        let name = self.names.fresh(&format!("{module}_location"));
        let term = Term::variable(&name, Sort::Int);
        if starts.len() > 1 {
            let options = starts.iter().map(|start| term.clone().equals(start));
            self.restrictions
                .push(Term::chain(Sign::Or, options).at(written.span));
        }

        Ok(Some(self.add_variable(Variable {
            name: name.into(),
            term,
            range: Some((0.0.into(), (locations.len() - 1).into())),
            start: (starts.len() == 1).then(|| starts[0].clone()),
            transient: None,
            automaton: Some(self.automata.len()),
            span: written.span,
        })))
    }

    fn is_at(&self, context: &Context, location: usize) -> Term {
        let variable = context.location.map(|it| self.variables[it].term.clone());
        variable.map_or(true.into(), |variable| variable.equals(location))
    }

    fn read_transient_values(&mut self, location: &'a Json, is_here: &Term) -> Read<()> {
        location.holds_only(&["name", "transient-values"])?;

        for written in location.list("transient-values")? {
            written.holds_only(&["ref", "value"])?;
            let assignment = self.assignment(written)?;
            let variable = &mut self.variables[assignment.variable];
            let Some(elsewhere) = variable.transient.take() else {
                return Err(written.required("ref")?.expected("a transient variable"));
            };

            if is_here.is(1.0) && assignment.indices.is_empty() && elsewhere.varies {
                let message = format!("two locations give `{}` a value at once", variable.name);
                return Err(written.malformed(message));
            }

            let here = (elsewhere.clone()).store(assignment.indices, assignment.value);
            let value = is_here.clone().choose(here, elsewhere);
            variable.transient = Some(self.budget.admit(value, written.span)?);
        }
        Ok(())
    }

    fn edge(&mut self, json: &'a Json, position: usize, context: &Context) -> Read<Edge<'a>> {
        json.holds_only(&[
            "location",
            "action",
            "rate",
            "guard",
            "destinations",
            "assignments",
        ])?;
        let source = *look_up(&context.locations, json.required("location")?, "location")?;
        let action = json.get("action").map(|name| {
            look_up(context.actions, name, "action")?;
            name.string()
        });
        let action = action.transpose()?;

        let guard =
            Self::wrapped(json, "guard")?.map_or(Ok(true.into()), |it| self.condition(it))?;
        let rate = match (Self::wrapped(json, "rate")?, self.model_type) {
            (Some(rate), ModelType::Dtmc) => {
                return Err(rate.unsupported("a rate as the weight of an edge in a `dtmc`"));
            }
            (Some(rate), _) => Some(self.number(rate)?),
            (None, ModelType::Ctmc) if action.is_some() => Some(1.0.into()),
            (None, ModelType::Ctmc) => return Err(json.expected("an edge with a `rate`")),
            (None, _) => None,
        };

        let (mut destinations, mut target) = (Vec::new(), source);
        for written in json.required("destinations")?.elements()? {
            destinations.push(self.destination(written, json)?);
            target = *look_up(
                &context.locations,
                written.required("location")?,
                "location",
            )?;

            let last = destinations.last_mut().expect("one was just added");
            let moved = context.location.filter(|_| target != source);
            last.assignments.extend(moved.map(|variable| Assignment {
                variable,
                indices: Vec::new(),
                value: target.into(),
                level: 0,
                span: written.span,
            }));
        }
        check_probabilities(&destinations, json.required("destinations")?)?;

        let only_moves = matches!(&destinations[..], [only] if only.probability.is(1.0)
            && only.assignments.len() == usize::from(target != source));
        Ok(Edge {
            position,
            span: json.span,
            source,
            target: (only_moves && guard.is(1.0)).then_some(target),
            action,
            guard: self.is_at(context, source).and(guard),
            rate,
            destinations,
        })
    }

    fn destination(&mut self, json: &'a Json, edge: &'a Json) -> Read<Destination> {
        json.holds_only(&["location", "probability", "assignments"])?;
        self.budget.spend(1, json.span)?;
        let probability = Self::wrapped(json, "probability")?;

        // Storm also writes assignments on the edge itself, for all its destinations.
        let mut assignments = Vec::new();
        for written in edge
            .list("assignments")?
            .iter()
            .chain(json.list("assignments")?)
        {
            written.holds_only(&["ref", "value", "index"])?;
            assignments.push(self.assignment(written)?);
        }

        Ok(Destination {
            probability: probability.map_or(Ok(1.0.into()), |it| self.number(it))?,
            assignments,
        })
    }

    fn assignment(&mut self, json: &'a Json) -> Read<Assignment> {
        let (mut written, mut indices) = (json.required("ref")?, Vec::new());
        let place = self.term(written)?;
        while written.get("op").is_some_and(|op| op.is("aa")) {
            indices.insert(0, self.number(written.required("index")?)?);
            written = written.required("exp")?;
        }

        let name = self.term(written)?.name().cloned();
        let variable = name.and_then(|name| self.positions.get(&name).copied());
        let level = match json.get("index").map(|index| (index, &index.value)) {
            None => 0,
            Some((_, Value::Number(level))) if level.fract() == 0.0 => *level as i64,
            Some((index, _)) => return Err(index.expected("a whole number")),
        };

        Ok(Assignment {
            variable: variable.ok_or_else(|| written.expected("a variable"))?,
            indices,
            value: self.like(&place, json.required("value")?)?,
            level,
            span: json.span,
        })
    }

    /// Adds an edge that changes nothing, for the states in which no other has the action.
    fn enable_input(
        &mut self,
        action: &'a Json,
        edges: &mut Vec<Rc<Edge<'a>>>,
        context: &Context,
    ) -> Read<()> {
        look_up(context.actions, action, "action")?;
        self.budget
            .spend(edges.len() + context.locations.len(), action.span)?;
        let name = Some(action.string()?);

        let mut guards: FxHashMap<usize, Vec<Term>> = FxHashMap::default();
        let mut covered = FxHashSet::default();
        for edge in edges.iter().filter(|edge| edge.action == name) {
            guards
                .entry(edge.source)
                .or_default()
                .push(edge.guard.clone());
            covered.extend(
                edge.guard
                    .is_like(&self.is_at(context, edge.source))
                    .then_some(edge.source),
            );
        }

        for source in (0..context.locations.len()).filter(|it| !covered.contains(it)) {
            let is_taken = Term::chain(Sign::Or, guards.remove(&source).unwrap_or_default());
            edges.push(Rc::new(Edge {
                position: edges.len(),
                span: action.span,
                source,
                target: is_taken.is(0.0).then_some(source),
                action: name,
                guard: self.is_at(context, source).and(is_taken.not()),
                rate: (self.model_type == ModelType::Ctmc).then(|| 1.0.into()),
                destinations: vec![Destination {
                    probability: 1.0.into(),
                    assignments: Vec::new(),
                }],
            }));
        }
        Ok(())
    }

    pub(super) fn is_immediate(&self, edge: &Edge) -> bool {
        self.model_type == ModelType::MarkovAutomaton && edge.rate.is_none()
    }

    fn note_what_is_set_at_once(&mut self) {
        let edges = self.automata.iter().flat_map(|automaton| &automaton.edges);
        let assignments = edges
            .filter(|edge| self.is_immediate(edge))
            .flat_map(|it| it.assignments());
        let variables = assignments.map(|assignment| &self.variables[assignment.variable]);
        let mut set: FxHashSet<Rc<str>> = variables
            .filter(|variable| variable.transient.is_none())
            .map(|variable| variable.name.clone())
            .collect();

        for variable in &self.variables {
            if (variable.transient.iter()).any(|value| value.reads(|name| set.contains(name))) {
                set.insert(variable.name.clone());
            }
        }
        self.set_at_once = set;
    }
}

/// Our language judges the probabilities of a step that has no rate. This judges the plain numbers of any edge.
fn check_probabilities(destinations: &[Destination], place: &Json) -> Read<()> {
    let values = destinations.iter().map(|it| it.probability.value);
    match values.sum::<Option<f64>>() {
        Some(sum) if (sum - 1.0).abs() > ROUNDING => Err(place.malformed(format!(
            "the probabilities add up to {}, not to 1",
            sum + 0.0
        ))),
        _ => Ok(()),
    }
}

struct Counts<'a>(FxHashMap<&'a str, usize>);

impl<'a> Counts<'a> {
    fn new() -> Self {
        Self(FxHashMap::default())
    }

    /// Gives the new count.
    fn add(&mut self, name: &'a str) -> usize {
        *self
            .0
            .entry(name)
            .and_modify(|count| *count += 1)
            .or_insert(1)
    }

    fn of(&self, name: &str) -> usize {
        self.0.get(name).copied().unwrap_or(0)
    }
}
