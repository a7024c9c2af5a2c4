//! The declarations of constants and variables.

use std::rc::Rc;

use super::{Read, Reader, declared_twice, name_of};
use crate::import::json::{Json, Value};
use crate::import::term::{Head, Sort, Term};
use crate::import::text::{Text, text};
use crate::source::Span;

pub(super) struct Type {
    pub sort: Sort,
    /// The dimensions of an array, or 0.
    pub rank: usize,
    /// For a bounded whole number, its least and greatest value.
    pub range: Option<(Term, Term)>,
}

pub(super) struct Variable {
    pub name: Rc<str>,
    /// The term that reads it.
    pub term: Term,
    pub range: Option<(Term, Term)>,
    pub start: Option<Term>,
    /// For a transient variable, its value in a state.
    pub transient: Option<Term>,
    /// The automaton that declares it.
    pub automaton: Option<usize>,
    pub span: Span,
}

impl<'a> Reader<'a> {
    /// The type of a constant, a variable, a parameter or a function.
    pub(super) fn type_of(&mut self, declaration: &'a Json) -> Read<Type> {
        let (mut written, mut rank) = (declaration.required("type")?, 0);
        while written.get("kind").is_some_and(|kind| kind.is("array")) {
            written.holds_only(&["kind", "base"])?;
            (written, rank) = (written.required("base")?, rank + 1);
        }

        if let Value::String(_) = written.value {
            let (sort, range) = (sort_of(written)?, None);
            return Ok(Type { sort, rank, range });
        }

        let kind = written.required("kind")?;
        if !kind.is("bounded") {
            return Err(kind.unsupported(format!("a type of the kind `{}`", kind.string()?)));
        }
        written.holds_only(&["kind", "base", "lower-bound", "upper-bound"])?;

        let sort = sort_of(written.required("base")?)?;
        let mut end = |member, widest: i32| {
            let bound = written.get(member);
            bound.map_or(Ok(f64::from(widest).into()), |bound| self.number(bound))
        };
        let range = (
            end("lower-bound", -i32::MAX)?,
            end("upper-bound", i32::MAX)?,
        );
        let range = (sort == Sort::Int).then_some(range);
        Ok(Type { sort, rank, range })
    }

    pub(super) fn value_of_type(&mut self, json: &'a Json, ty: &Type) -> Read<Term> {
        // Only the number of the lengths counts, and a name agrees with any length.
        let any_length = Term::constant("", Sort::Int);
        self.like(
            &Term::constant("", ty.sort).shaped(vec![any_length; ty.rank]),
            json,
        )
    }

    pub(super) fn declare_constant(&mut self, json: &'a Json) -> Read<()> {
        json.holds_only(&["name", "type", "value"])?;
        let ty = self.type_of(json)?;
        let name = self.global_name(json)?;

        let value = self.first_value(json, "value", &ty)?;
        let shape = value.as_ref().map_or(Vec::new(), |it| it.shape.clone());
        let term = Term::constant(&name, ty.sort).shaped(shape);

        let (declared, value) = self.declarator(&term, value.as_ref());
        let value = value.map_or(Text::default(), |value| text![" = ", value]);
        let line = text!["const ", ty.sort.word(), " ", declared, value, ";"];
        self.constants.push((json.span, line));

        self.publish(json, term, false)
    }

    /// `local` holds the automaton that declares it, and its new name.
    pub(super) fn declare_variable(
        &mut self,
        json: &'a Json,
        local: Option<(usize, String)>,
    ) -> Read<()> {
        json.holds_only(&["name", "type", "transient", "initial-value"])?;
        let ty = self.type_of(json)?;
        let (automaton, name) = match local {
            Some((automaton, name)) => (Some(automaton), name),
            None => (None, self.global_name(json)?),
        };

        let start = self.first_value(json, "initial-value", &ty)?;
        let transient = match json.flag("transient")? {
            true => json.required("initial-value").map(|_| start.clone())?,
            false => None,
        };
        let shape = start.as_ref().map_or(Vec::new(), |it| it.shape.clone());
        let term = Term::variable(&name, ty.sort).shaped(shape);

        self.add_variable(Variable {
            name: name.into(),
            term: term.clone(),
            range: ty.range,
            start,
            transient,
            automaton,
            span: json.span,
        });
        self.publish(json, term, automaton.is_some())
    }

    pub(super) fn add_variable(&mut self, variable: Variable) -> usize {
        let position = self.variables.len();
        self.positions.insert(variable.name.clone(), position);
        self.variables.push(variable);
        position
    }

    fn global_name(&self, declaration: &Json) -> Read<String> {
        let name = self.names.get(name_of(declaration)?);
        Ok(name.expect("all global names were given").to_owned())
    }

    fn first_value(&mut self, json: &'a Json, member: &str, ty: &Type) -> Read<Option<Term>> {
        let Some(written) = json.get(member) else {
            return match ty.rank {
                0 => Ok(None),
                _ => Err(json.unsupported(format!("an array without the member `{member}`"))),
            };
        };

        let value = self.value_of_type(written, ty)?;
        self.budget.visit(&value, written.span)?;
        match value.varies {
            true => Err(written.expected("an expression that reads no variable")),
            false => Ok(Some(value)),
        }
    }

    fn publish(&mut self, declaration: &'a Json, term: Term, is_local: bool) -> Read<()> {
        let name = name_of(declaration)?;
        let scope = if is_local {
            &mut self.local
        } else {
            &mut self.global
        };

        match scope.values.insert(name, term) {
            Some(_) => Err(declared_twice(declaration.required("name")?, name)),
            None => Ok(()),
        }
    }

    pub(super) fn restrict_initial(&mut self, owner: &'a Json) -> Read<()> {
        if let Some(written) = Self::wrapped(owner, "restrict-initial")? {
            let restriction = self.condition(written)?;
            self.restrictions
                .extend((!restriction.is(1.0)).then_some(restriction));
        }
        Ok(())
    }

    /// Whether the initial values alone do not give the initial state.
    pub(super) fn has_start_condition(&self) -> bool {
        !self.restrictions.is_empty() || self.variables.iter().any(|it| it.start.is_none())
    }

    /// A fresh index for each dimension of an array.
    pub(super) fn indices_for(&mut self, array: &Term) -> Vec<Term> {
        let index = |_| Term::constant(&self.names.fresh("i"), Sort::Int);
        array.shape.iter().map(index).collect()
    }

    /// A name with the subscripts that declare it, and its value as it follows them.
    pub(super) fn declarator(&mut self, name: &Term, value: Option<&Term>) -> (Text, Option<Text>) {
        let is_plain_list =
            |value: &Term| value.shape.len() == 1 && matches!(value.head, Head::List);
        let indices = match value {
            Some(value) if !is_plain_list(value) => self.indices_for(name),
            _ => Vec::new(),
        };

        let mut declared = name.plain();
        for (dimension, length) in name.shape.iter().enumerate() {
            let index = indices.get(dimension).map(|it| text![it.plain(), " in "]);
            declared.push(text!["[", index.unwrap_or_default(), length.indices(), "]"]);
        }

        let value = value.map(|value| value.element(&indices).as_sort(name.sort));
        (declared, value)
    }
}

fn sort_of(word: &Json) -> Read<Sort> {
    match word.string()? {
        "bool" => Ok(Sort::Bool),
        "int" => Ok(Sort::Int),
        "real" => Ok(Sort::Real),
        other => Err(word.unsupported(format!("the type `{other}`"))),
    }
}

/// `word(i in 0..n - 1 : word(j in 0..m - 1 : body))` over all elements of an array, or without a word their list.
pub(super) fn over_all(
    word: Option<&'static str>,
    array: &Term,
    indices: &[Term],
    body: Term,
) -> Term {
    let dimensions = indices.iter().zip(&array.shape);
    dimensions.rfold(body, |body, (index, length)| {
        Term::each(word, index.plain().as_str(), length.clone(), body)
    })
}
