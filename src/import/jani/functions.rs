//! JANI's functions. One that reads only its arguments and constants becomes a formula. Any other is written out at
//! each call, since the variables that it reads may have been assigned earlier in the same step.

use std::mem;

use rustc_hash::FxHashMap;

use super::{Read, Reader, Scope, by_name, look_up, name_of};
use crate::import::json::Json;
use crate::import::term::{Sort, Term};
use crate::import::text::{Text, text};

/// The functions of our language that a translation calls. A formula of such a name would hide them.
const BUILT_IN: &str =
    "min max abs sgn floor ceil round mod pow log exp forall once earned filter func P S";

#[derive(Clone)]
pub(super) struct Function<'a> {
    definition: &'a Json,
    form: Form,
}

#[derive(Clone)]
enum Form {
    Unread,
    /// Its body is being read, so a call of it is recursive.
    Open,
    Formula(String, Sort),
    WrittenOut,
}

pub(super) fn declared_in(owner: &Json) -> Read<FxHashMap<&str, Function<'_>>> {
    by_name(owner.list("functions")?, |_, definition| Function {
        definition,
        form: Form::Unread,
    })
}

impl<'a> Reader<'a> {
    pub(super) fn call(&mut self, json: &'a Json) -> Read<Term> {
        json.holds_only(&["op", "function", "args"])?;
        let written = json.required("function")?;
        let name = written.string()?;
        let is_local = self.local.functions.contains_key(name);
        let Function { definition, form } =
            look_up(&self.scope(is_local).functions, written, "function")?.clone();

        let arguments = self.arguments(json, definition)?;
        let form = match form {
            Form::Unread => self.settle_form(definition, is_local)?,
            known => known,
        };

        match form {
            Form::Formula(name, sort) if arguments.is_empty() => Ok(Term::constant(&name, sort)),
            Form::Formula(name, sort) => Ok(Term::call(&name, arguments, sort)),
            Form::WrittenOut => self.body(definition, is_local, arguments),
            _ => Err(written.unsupported(format!("the recursive function `{name}`"))),
        }
    }

    fn scope(&mut self, is_local: bool) -> &mut Scope<'a> {
        if is_local {
            &mut self.local
        } else {
            &mut self.global
        }
    }

    fn set_form(&mut self, definition: &'a Json, is_local: bool, form: Form) -> Read<()> {
        let functions = &mut self.scope(is_local).functions;
        functions.insert(name_of(definition)?, Function { definition, form });
        Ok(())
    }

    fn arguments(&mut self, call: &'a Json, definition: &'a Json) -> Read<Vec<Term>> {
        definition.holds_only(&["name", "type", "parameters", "body"])?;
        let (given, parameters) = (call.list("args")?, definition.list("parameters")?);
        if given.len() != parameters.len() {
            let (name, wanted) = (name_of(definition)?, parameters.len());
            return Err(call.malformed(format!(
                "`{name}` has {wanted} parameters, but this call gives {}",
                given.len()
            )));
        }

        let argument = |(given, parameter): (&'a Json, &'a Json)| {
            let ty = self.type_of(parameter)?;
            self.value_of_type(given, &ty)
        };
        given.iter().zip(parameters).map(argument).collect()
    }

    /// Reads the body with names for its parameters, and keeps it as a formula if it can be one.
    fn settle_form(&mut self, definition: &'a Json, is_local: bool) -> Read<Form> {
        let (mut stand_ins, mut declared) = (Vec::new(), Vec::new());
        for parameter in definition.list("parameters")? {
            let ty = self.type_of(parameter)?;
            if ty.rank > 0 {
                return Ok(Form::WrittenOut);
            }

            let name = self.names.fresh(name_of(parameter)?);
            stand_ins.push(Term::constant(&name, ty.sort));
            declared.push(format!("{} {name}", ty.sort.word()));
        }

        let body = self.body(definition, is_local, stand_ins)?;
        if body.varies || !body.shape.is_empty() {
            return Ok(Form::WrittenOut);
        }

        let original = name_of(definition)?;
        let hides = BUILT_IN.split(' ').any(|word| word == original);
        let name = (self.names).fresh(&format!("{original}{}", if hides { "_" } else { "" }));
        let parameters = match declared.is_empty() {
            true => Text::default(),
            false => text!["(", declared.join(", "), ")"],
        };

        let sort = self.type_of(definition)?.sort;
        let line = text![
            "formula ",
            &name,
            parameters,
            " = ",
            body.as_sort(sort),
            ";"
        ];
        self.formulas.push((definition.span, line));

        let form = Form::Formula(name, sort.min(body.sort));
        self.set_form(definition, is_local, form.clone())?;
        Ok(form)
    }

    /// The body for these arguments.
    fn body(&mut self, definition: &'a Json, is_local: bool, arguments: Vec<Term>) -> Read<Term> {
        let names = definition.list("parameters")?.iter().map(name_of);
        let parameters = names.collect::<Read<Vec<_>>>()?.into_iter().zip(arguments);
        let (ty, written) = (self.type_of(definition)?, definition.required("body")?);
        self.set_form(definition, is_local, Form::Open)?;

        let outer = mem::replace(&mut self.bound, parameters.collect());
        let hidden = (!is_local).then(|| mem::take(&mut self.local));
        let body = self.value_of_type(written, &ty);
        self.bound = outer;
        if let Some(local) = hidden {
            self.local = local;
        }

        self.set_form(definition, is_local, Form::WrittenOut)?;
        body
    }
}
