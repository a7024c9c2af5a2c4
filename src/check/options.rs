//! Texts that come from outside the files: added properties, values for constants, and loose expressions.

use std::ops::Range;
use std::sync::Arc;

use super::checker::Checker;
use super::{Declaration, DefinitionId, Namespace, Owner, Program, Type, Unit, World, tidy};
use crate::source::{Diagnostic, Origin, SourceFile, closest, codes, limits, listing};
use crate::syntax::Mode;
use crate::syntax::tree::{Expr, ItemKind, Property};

/// A checked expression that is no part of any file.
#[derive(Clone, Debug)]
pub struct Loose(Arc<Property>);

impl Loose {
    pub fn syntax(&self) -> &Expr {
        &self.0.value
    }
}

/// A value for a constant, in place of any that the files give.
#[derive(Clone, Debug)]
pub struct Setting {
    pub name: String,
    pub constant: DefinitionId,
    pub value: Loose,
}

impl Program {
    /// Adds the properties of a `-p` text, and gives their positions in `properties()`. Warnings join `diagnostics`.
    pub fn add_properties(&mut self, text: &str) -> Result<Range<usize>, Vec<Diagnostic>> {
        let first = self.properties.len();
        let checked = self.check_option("-p", text, Mode::Properties, |checker, unit| {
            checker.check_units(std::slice::from_ref(unit));
            (checker.program.properties.len() > first)
                .then_some(first..checker.program.properties.len())
        });
        checked.inspect_err(|_| self.properties.truncate(first))
    }

    /// One `-c NAME=TEXT`. The text may use other constants.
    pub fn setting(&mut self, name: &str, text: &str) -> Result<Setting, Vec<Diagnostic>> {
        let name = name.trim();
        let constant = self
            .settable(name)
            .map_err(|mistake| Vec::from_iter(mistake.map(|mistake| *mistake)))?;
        // `1e3` is a fine value for a whole number, so lowering judges that by the value.
        let wanted = match self.symbols[constant].ty.clone() {
            Type::Int => Type::Real,
            other => other,
        };
        let value = self.loose(&format!("-c {name}"), text, |checker, value| {
            checker.expect_constant(value, &wanted, &format!("the value of `{name}`"));
        })?;
        Ok(Setting {
            name: name.to_owned(),
            constant,
            value,
        })
    }

    /// A number or a condition over the model's state, as `--importance` takes it.
    pub fn expression(&mut self, option: &str, text: &str) -> Result<Loose, Vec<Diagnostic>> {
        self.loose(option, text, |checker, value| {
            checker.expect_printable(value);
        })
    }

    /// A number in terms of the names of modules and instances, as `--compose` takes it.
    pub fn composition(&mut self, text: &str) -> Result<Loose, Vec<Diagnostic>> {
        // FIG adds the least and the greatest value after semicolons. They are worked out here.
        self.loose(
            "--compose",
            text.split(';').next().unwrap_or(text),
            |checker, value| {
                checker.context.composes_modules = true;
                checker.expect(value, &Type::Real, "a composition");
            },
        )
    }

    /// The error is empty where the files' own errors may be the cause.
    fn settable(&self, name: &str) -> Result<DefinitionId, Option<Box<Diagnostic>>> {
        let symbols = &self.symbols;
        let owners = [World::Model, World::Reduction].map(Owner::World);
        let is_constant =
            |id: &DefinitionId| matches!(symbols[*id].declaration, Declaration::Constant(_));
        let message = match owners
            .iter()
            .find_map(|owner| symbols.find(*owner, Namespace::Value, name))
        {
            Some(id) if is_constant(&id) => return Ok(id),
            Some(id) => format!(
                "`-c` sets constants, but `{name}` is {}",
                symbols[id].a_noun()
            ),
            None if self.has_errors() => return Err(None),
            None => format!("`-c` sets `{name}`, but there is no constant of that name"),
        };
        let mut constants: Vec<_> = symbols
            .declared_in(owners[0], Namespace::Value)
            .filter(is_constant)
            .collect();
        constants.sort();
        let names = || constants.iter().map(|id| symbols[*id].name.as_str());
        let mistake = Diagnostic::new(codes::BAD_SETTING, message);
        Err(Some(Box::new(
            match self
                .sources
                .new_name(name)
                .or_else(|| closest(name, names()))
            {
                Some(meant) => mistake.help(format!("did you mean `{meant}`?")),
                None if constants.is_empty() => mistake.note("the model has no constants"),
                None => mistake.note(format!("the constants are {}", listing(names(), "and"))),
            },
        )))
    }

    fn loose(
        &mut self,
        option: &str,
        text: &str,
        check: impl FnOnce(&mut Checker, &Expr) + Send,
    ) -> Result<Loose, Vec<Diagnostic>> {
        self.check_option(option, text, Mode::Expression, |checker, unit| {
            let ItemKind::Property(property) = &unit.tree.items.first()?.kind else {
                return None;
            };
            checker.context.in_property = true;
            check(checker, &property.value);
            Some(Loose(property.clone()))
        })
    }

    /// `check` gives `None` if the text holds nothing of use.
    fn check_option<T: Send>(
        &mut self,
        option: &str,
        text: &str,
        mode: Mode,
        check: impl FnOnce(&mut Checker, &Unit) -> Option<T> + Send,
    ) -> Result<T, Vec<Diagnostic>> {
        let (result, mut found) = limits::with_deep_stack(|| {
            let mut file =
                SourceFile::new(option.to_owned(), None, text.to_owned(), Origin::Option);
            if mode == Mode::Properties {
                file.dialect = self.dialect();
            }
            let (unit, mut found) = self.parse(file, World::Model, mode);
            self.units.push(unit.clone());
            let mut checker = Checker::new(self);
            checker.may_lack_declarations |= checker.program.lacks_a_file;
            let result = check(&mut checker, &unit);
            found.extend(checker.finish());
            (result, tidy(found))
        });
        self.mention_new_names(&mut found);
        match result {
            _ if found.iter().any(Diagnostic::is_error) => Err(found),
            None => {
                let wanted = if mode == Mode::Properties {
                    "property"
                } else {
                    "value"
                };
                Err(vec![Diagnostic::new(
                    codes::UNEXPECTED_TOKEN,
                    format!("the text of `{option}` holds no {wanted}"),
                )])
            }
            Some(result) => {
                self.diagnostics.append(&mut found);
                Ok(result)
            }
        }
    }
}
