//! What a file defines, and which definition a name refers to.
//!
//! Fault trees and components are scopes. A public name is known everywhere, and a private one inside its scope. Either
//! can be reached by a path such as `plant.cooling.pump`.

use rustc_hash::FxHashMap;

use super::MISSION_TIME;
use crate::import::fault_tree::{check_length, defined_twice, undefined};
use crate::import::names::Names;
use crate::import::text::Text;
use crate::import::writer::Writer;
use crate::import::xml::{Element, Value};
use crate::source::{Diagnostic, Span};

/// The formulas of stdlib/faults.sel that a translation calls. A name of the file would hide them.
const LIBRARY_FORMULAS: [&str; 6] = [
    "at_least",
    "between",
    "failed_by",
    "down_at",
    "time_since_test",
    "histogram_mean",
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Gate,
    BasicEvent,
    HouseEvent,
    /// A basic event that a common-cause group defines.
    Member,
    Parameter,
}

/// A parameter may have the name of an event.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Space {
    Events,
    Parameters,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ScopeId(usize);

const MODEL: ScopeId = ScopeId(0);

struct Scope {
    outer: Option<ScopeId>,
    /// Empty, or ended by a dot.
    path: String,
}

pub struct Definition<'a> {
    pub role: Role,
    pub element: Element<'a>,
    pub scope: ScopeId,
    /// The name, with its path if it is private.
    pub original: String,
    /// The name in the translation.
    pub name: String,
}

pub struct Group<'a> {
    pub element: Element<'a>,
    pub scope: ScopeId,
    pub members: Vec<usize>,
}

/// Definitions are known by their positions.
pub struct Definitions<'a> {
    pub all: Vec<Definition<'a>>,
    pub groups: Vec<Group<'a>>,
    scopes: Vec<Scope>,
    inner_scopes: FxHashMap<(ScopeId, &'a str), ScopeId>,
    /// A public definition is entered for its own scope and for the model.
    positions: FxHashMap<(ScopeId, Space, &'a str), usize>,
}

impl Role {
    pub fn space(self) -> Space {
        if self == Self::Parameter {
            Space::Parameters
        } else {
            Space::Events
        }
    }
}

/// The children that have a meaning. Labels and attributes only describe.
pub fn contents(element: Element) -> impl Iterator<Item = Element> {
    element
        .children()
        .filter(|child| !matches!(child.name(), "label" | "attributes"))
}

impl<'a> Definition<'a> {
    /// Its formula, its expression or its value.
    pub fn body(&self) -> Result<Option<Element<'a>>, Diagnostic> {
        let mut contents = contents(self.element);
        let body = contents.next();

        match contents.next() {
            Some(second) => Err(second.malformed("is one too many: a definition has one value")),
            None => Ok(body),
        }
    }

    pub fn required_body(&self) -> Result<Element<'a>, Diagnostic> {
        self.body()?
            .ok_or_else(|| self.element.malformed("is empty"))
    }

    /// Writes its line of the translation, after its label as a comment.
    pub fn write(&self, line: impl Into<Text>, writer: &mut Writer) {
        if let Some(label) = self.element.child("label") {
            writer.comment(&label.text());
        }
        writer.line(self.element.span(), line);
    }

    /// What holds while this event has occurred. A basic event without a probability has nothing.
    pub fn condition(&self) -> Option<String> {
        match self.role {
            Role::BasicEvent => contents(self.element)
                .next()
                .map(|_| format!("{}.failed", self.name)),
            _ => Some(self.name.clone()),
        }
    }
}

impl<'a> Definitions<'a> {
    pub fn collect(root: Element<'a>) -> Result<(Self, Names), Diagnostic> {
        let mut definitions = Self {
            all: Vec::new(),
            groups: Vec::new(),
            scopes: vec![Scope {
                outer: None,
                path: String::new(),
            }],
            inner_scopes: FxHashMap::default(),
            positions: FxHashMap::default(),
        };
        definitions.collect_in(root, MODEL, false)?;

        let mut names = Names::words()
            .without(LIBRARY_FORMULAS.into_iter().chain([MISSION_TIME]))
            .with(definitions.all.iter().map(|it| &*it.original));

        // Of a parameter and an event with one name, the parameter keeps it, since `-c` needs that.
        let mut owners = FxHashMap::default();
        for space in [Space::Parameters, Space::Events] {
            for definition in definitions
                .all
                .iter_mut()
                .filter(|it| it.role.space() == space)
            {
                let (original, span) = (&definition.original, definition.element.span());
                definition.name = match owners.insert(original.clone(), (space, span)) {
                    Some((taken_in, first)) if taken_in == space => {
                        return Err(defined_twice(original, span, first));
                    }
                    Some(_) => names.fresh(original),
                    None => names.get(original).unwrap_or(original).to_owned(),
                };
            }
        }
        Ok((definitions, names))
    }

    fn collect_in(
        &mut self,
        container: Element<'a>,
        scope: ScopeId,
        is_private: bool,
    ) -> Result<(), Diagnostic> {
        for element in contents(container) {
            let is_private = match element.attribute("role") {
                Some(role) if role.text == "private" => true,
                Some(role) if role.text == "public" => false,
                Some(role) => return Err(role.expected("`public` or `private`")),
                None => is_private,
            };
            let mut define = |role| self.define(role, element, scope, is_private).map(drop);

            match element.name() {
                "define-gate" => define(Role::Gate)?,
                "define-basic-event" => define(Role::BasicEvent)?,
                "define-house-event" => define(Role::HouseEvent)?,
                "define-parameter" => define(Role::Parameter)?,
                "define-CCF-group" => self.define_group(element, scope, is_private)?,
                "model-data" => self.collect_in(element, scope, is_private)?,
                "define-fault-tree" | "define-component" => {
                    let inner = self.inner_scope(scope, element.required("name")?)?;
                    self.collect_in(element, inner, is_private)?;
                }
                _ => {
                    let read = "Seldom reads the fault trees, parameters and common-cause groups of one file";
                    return Err(element.unsupported().note(read));
                }
            }
        }
        Ok(())
    }

    fn inner_scope(&mut self, outer: ScopeId, name: Value<'a>) -> Result<ScopeId, Diagnostic> {
        let path = format!("{}{}.", self.scopes[outer.0].path, name.text);
        check_length(&path, name.span)?;

        Ok(*self
            .inner_scopes
            .entry((outer, name.text))
            .or_insert_with(|| {
                self.scopes.push(Scope {
                    outer: Some(outer),
                    path,
                });
                ScopeId(self.scopes.len() - 1)
            }))
    }

    fn define(
        &mut self,
        role: Role,
        element: Element<'a>,
        scope: ScopeId,
        is_private: bool,
    ) -> Result<usize, Diagnostic> {
        let name = element.required("name")?;
        let path = if is_private {
            &self.scopes[scope.0].path
        } else {
            ""
        };
        let original = format!("{path}{}", name.text);
        check_length(&original, name.span)?;

        let id = self.all.len();
        for home in [scope, if is_private { scope } else { MODEL }] {
            let first = *self
                .positions
                .entry((home, role.space(), name.text))
                .or_insert(id);
            if first != id {
                return Err(defined_twice(
                    name.text,
                    element.span(),
                    self.describe(first).1,
                ));
            }
        }

        self.all.push(Definition {
            role,
            element,
            scope,
            original,
            name: String::new(),
        });
        Ok(id)
    }

    fn define_group(
        &mut self,
        element: Element<'a>,
        scope: ScopeId,
        is_private: bool,
    ) -> Result<(), Diagnostic> {
        let listed = element
            .child("members")
            .ok_or_else(|| element.malformed("needs `<members>`"))?;
        let define = |member: Element<'a>| match member.name() {
            "basic-event" => self.define(Role::Member, member, scope, is_private),
            _ => Err(member.unsupported()),
        };
        let members = listed.children().map(define).collect::<Result<_, _>>()?;

        self.groups.push(Group {
            element,
            scope,
            members,
        });
        Ok(())
    }

    pub fn with_role(&self, role: Role) -> impl Iterator<Item = (usize, &Definition<'a>)> {
        self.all
            .iter()
            .enumerate()
            .filter(move |(_, it)| it.role == role)
    }

    pub fn describe(&self, id: usize) -> (&str, Span) {
        (&self.all[id].original, self.all[id].element.span())
    }

    /// The definition that the `name` of a `reference` in the given scope means.
    pub fn find(
        &self,
        reference: Element<'a>,
        space: Space,
        scope: ScopeId,
    ) -> Result<usize, Diagnostic> {
        let name = reference.required("name")?;
        let mut scopes = std::iter::successors(Some(scope), |inner| self.scopes[inner.0].outer);

        let along_path = |start: ScopeId| {
            let (path, last) = name.text.rsplit_once('.')?;
            let step = |scope, part| self.inner_scopes.get(&(scope, part)).copied();
            self.positions
                .get(&(path.split('.').try_fold(start, step)?, space, last))
        };
        let from = |start| {
            self.positions
                .get(&(start, space, name.text))
                .or_else(|| along_path(start))
        };

        check_length(name.text, name.span)?;
        scopes.find_map(from).copied().ok_or_else(|| {
            let noun = if space == Space::Events {
                "event"
            } else {
                "parameter"
            };
            let alike = self.all.iter().filter(|it| it.role.space() == space);
            undefined(noun, name.text, name.span, alike.map(|it| &*it.original))
        })
    }
}
