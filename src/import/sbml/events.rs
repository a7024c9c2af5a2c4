//! Events to commands that take no time.
//!
//! An event is triggered when its trigger turns from false to true. Urgent commands note that for all events, and only
//! then does one of them, the one of highest priority, make its assignments by an immediate command.

use super::math::{Context, When, as_condition, as_number, math_of};
use super::reactions::{all, update};
use super::{Read, Reader, check_list, flag, holds_only, items};
use crate::import::codes::UNSUPPORTED;
use crate::import::term::{Sign, Sort, Term};
use crate::import::text::{Text, text};
use crate::import::xml::Element;
use crate::source::{Diagnostic, Span};

struct Event<'a> {
    element: Element<'a>,
    /// The place of its trigger.
    span: Span,
    name: String,
    trigger: Term,
    /// Whether the trigger counts as true before the start.
    starts_true: bool,
    /// Whether it fires even if its trigger has turned false again.
    is_persistent: bool,
    delay: Option<Term>,
    priority: f64,
    /// Each variable with its new value.
    assignments: Vec<(Term, Term)>,
}

impl<'a> Reader<'a> {
    pub(super) fn changed_by_events(&self) -> Read<Vec<(usize, Element<'a>)>> {
        let mut changed = Vec::new();
        for event in items(self.model, "listOfEvents") {
            holds_only(
                event,
                &["trigger", "delay", "priority", "listOfEventAssignments"],
            )?;
            check_list(event, "listOfEventAssignments", &["eventAssignment"])?;

            for assignment in items(event, "listOfEventAssignments") {
                changed.push((self.target(assignment, "variable")?, assignment));
            }
        }
        Ok(changed)
    }

    pub(super) fn read_events(&mut self) -> Read<()> {
        let mut events = Vec::new();
        for element in items(self.model, "listOfEvents") {
            events.extend(self.event(element)?);
        }

        let mut priorities: Vec<f64> = events.iter().map(|event| event.priority).collect();
        priorities.sort_by(f64::total_cmp);
        priorities.dedup();

        for event in &events {
            if events.len() == 1 && event.delay.is_none() {
                let assignments = self.updates(&event.assignments, event.span)?;
                self.watch(event, assignments, Vec::new());
            } else {
                let rank = priorities.partition_point(|lower| *lower < event.priority);
                self.schedule(event, rank + 1)?;
            }
        }
        Ok(())
    }

    /// `None` if it has no trigger, and so never fires.
    fn event(&mut self, element: Element<'a>) -> Read<Option<Event<'a>>> {
        let (Some(written), Some(trigger)) =
            (element.child("trigger"), self.part(element, "trigger")?)
        else {
            return Ok(None);
        };

        let mut assignments = Vec::new();
        for assignment in items(element, "listOfEventAssignments") {
            assignments.extend(self.assignment(assignment)?);
        }

        let [delay, priority] = ["delay", "priority"].map(|name| self.constant_part(element, name));
        let priority = match priority?.map(|priority| priority.value) {
            Some(None) => return Err(element.malformed("has a priority without a value")),
            Some(Some(value)) if !value.is_nan() => value,
            _ => f64::NEG_INFINITY,
        };

        Ok(Some(Event {
            element,
            span: written.span(),
            name: self
                .names
                .fresh(element.attribute("id").map_or("event", |id| id.text)),
            trigger: as_condition(trigger),
            starts_true: flag(written, "initialValue", true)?,
            is_persistent: flag(written, "persistent", true)?,
            delay: delay?.filter(|delay| !delay.is(0.0)),
            priority,
            assignments,
        }))
    }

    fn part(&mut self, event: Element<'a>, name: &str) -> Read<Option<Term>> {
        let math = event.child(name).map(math_of).transpose()?.flatten();
        let read = |math| self.whole_expression(math, &Context::global(When::Now));
        math.map(read).transpose()
    }

    fn constant_part(&mut self, event: Element<'a>, name: &str) -> Read<Option<Term>> {
        match self.part(event, name)? {
            Some(term) if term.varies => {
                let message = format!("a `<{name}>` that depends on the state is not supported");
                Err(Diagnostic::new(UNSUPPORTED, message)
                    .at(event.child(name).unwrap_or(event).span(), ""))
            }
            term => Ok(term.map(as_number)),
        }
    }

    fn assignment(&mut self, element: Element<'a>) -> Read<Option<(Term, Term)>> {
        let (position, Some(math)) = (self.target(element, "variable")?, math_of(element)?) else {
            return Ok(None);
        };

        let mut value = self.assigned(position, math, When::Now)?;
        if self.symbols[position].is_species() {
            let what = format!("the new amount of `{}`", self.symbols[position].id);
            value = self.whole(value, &what, element.span())?;
        }
        Ok(Some((
            self.value(position, When::Now)?,
            value.at(element.span()),
        )))
    }

    fn updates(&self, assignments: &[(Term, Term)], span: Span) -> Read<Vec<Text>> {
        let write = |(variable, value): &(Term, Term)| {
            Ok(update(variable, self.text_of(value, variable.sort, span)?))
        };
        assignments.iter().map(write).collect()
    }

    fn add_variable(&mut self, event: &Event, ending: &str, sort: Sort, domain: &str) -> Term {
        let name = self.names.fresh(&format!("{}_{ending}", event.name));
        self.variables
            .push((event.span, text![&name, " : ", domain, ";"]));
        Term::variable(&name, sort)
    }

    /// Follows the trigger, and makes some updates when it turns true and others when it turns false.
    fn watch(&mut self, event: &Event, mut on_rise: Vec<Text>, mut on_fall: Vec<Text>) {
        let domain = format!("bool init {}", event.starts_true);
        let held = self.add_variable(event, "held", Sort::Bool, &domain);
        on_rise.insert(0, update(&held, "true"));
        on_fall.insert(0, update(&held, "false"));

        let rises = held.clone().not().and(&event.trigger);
        let falls = held.and(event.trigger.clone().not());
        let can_fall = event.starts_true || !self.is_a_moment(&event.trigger);
        let fall = can_fall.then_some((falls, on_fall));
        for (guard, updates) in [(rises, on_rise)].into_iter().chain(fall) {
            let command = text!["[!!] ", guard.guard(), " -> ", all(updates), ";"];
            self.commands.push((event.span, command));
        }
    }

    /// An event that waits for its turn. It can wait only once at a time, so a second trigger ends the run with an error.
    fn schedule(&mut self, event: &Event, priority: usize) -> Read<()> {
        let waiting = self.add_variable(event, "waiting", Sort::Int, "[0..1]");
        let mut on_rise = vec![(waiting.clone(), waiting.clone().join(Sign::Plus, 1.0))];
        let mut resets = vec![(waiting.clone(), Term::from(0.0))];

        let mut assignments = event.assignments.clone();
        if flag(event.element, "useValuesFromTriggerTime", true)? {
            for (variable, value) in assignments.iter_mut().filter(|(_, value)| value.varies) {
                let (name, sort) = (variable.plain(), variable.sort);
                let saved = self.add_variable(event, name.as_str(), sort, sort.word());

                on_rise.push((saved.clone(), std::mem::replace(value, saved.clone())));
                resets.push((saved, 0.0.into()));
            }
        }

        let mut is_due = waiting.equals(1.0);
        if let Some(delay) = &event.delay {
            let due = self.add_variable(event, "due", Sort::Bool, "bool");
            let guard = is_due.and(due.clone().not()).guard();
            let command = text![
                "[] ",
                guard,
                " after dirac(",
                delay.plain(),
                ") -> ",
                update(&due, "true"),
                ";"
            ];
            self.commands.push((event.span, command));

            resets.push((due.clone(), false.into()));
            is_due = due;
        }

        let resets = self.updates(&resets, event.span)?;
        let on_fall = if event.is_persistent {
            Vec::new()
        } else {
            resets.clone()
        };
        self.watch(event, self.updates(&on_rise, event.span)?, on_fall);

        let updates = all([self.updates(&assignments, event.span)?, resets].concat());
        let timing = format!(" after immediate(priority = {priority}) -> ");
        self.commands.push((
            event.element.span(),
            text!["[] ", is_due.guard(), timing, updates, ";"],
        ));
        Ok(())
    }
}
