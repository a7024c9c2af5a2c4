//! A checked program and values for its constants, to a flat model and flat properties.
//!
//! Every name is evaluated when it is first needed, and remembered. So declarations can come in any order, instances can
//! take each other's members as arguments, and a constant needs a value only if something uses it.

mod actions;
mod arithmetic;
mod arrays;
mod assemble;
mod automaton;
mod blame;
mod commands;
mod declare;
mod departures;
mod distributions;
mod division;
mod edges;
mod evaluate;
mod filters;
mod flow;
mod history;
mod initial;
mod lowerer;
mod monitor;
mod names;
mod path;
mod peek;
mod product;
mod progression;
mod properties;
mod reduction;
mod rewards;
mod stopwatch;
mod subscripts;
mod summaries;
mod updates;
mod value;

use std::sync::Arc;

use crate::check::{Loose, Program, Setting, World, tidy};
use crate::model::{Expr, Fault, Model, Property, fault};
use crate::source::{Code, Diagnostic, codes, limits};
use lowerer::{Env, Lower, Lowerer};
pub use peek::{distribution_of, value_of};
use reduction::Smaller;
use value::{Sort, Value};

/// A flat model, with all that it takes to lower questions about it.
pub struct Lowered<'a> {
    pub model: Arc<Model>,
    /// The values that the settings came to.
    pub settings: Vec<(String, Constant)>,
    /// Lowering a property may add some.
    pub warnings: Vec<Diagnostic>,
    lowerer: Lowerer<'a>,
    smaller: Option<Smaller<'a>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Constant {
    Int(i64),
    Real(f64),
    Bool(bool),
}

/// The program must be free of errors.
pub fn lower<'a>(
    program: &'a Program,
    settings: &[Setting],
) -> Result<Lowered<'a>, Vec<Diagnostic>> {
    let mut lowered = limits::with_deep_stack(|| Lowered::new(program, settings));
    if !lowered.lowerer.is_sound {
        lowered.lowerer.report_all_missing_values();
        return Err(tidy(
            lowered
                .lowerer
                .found
                .into_iter()
                .filter(Diagnostic::is_error)
                .collect(),
        ));
    }
    lowered.warnings = tidy(std::mem::take(&mut lowered.lowerer.found));
    Ok(lowered)
}

/// All that lowering finds in the model and its properties, leaving out what depends on a constant without a value.
pub fn vet(program: &Program, settings: &[Setting]) -> Vec<Diagnostic> {
    const ENDLESS: [Code; 3] = [codes::CIRCULAR, codes::CONTAINS_ITSELF, codes::PAST_A_LIMIT];
    /// Mistakes that no mistake in names or types can bring about.
    const INDEPENDENT: [Code; 6] = [
        codes::SET_TWICE,
        codes::BAD_RANGE,
        codes::BAD_INDEX,
        codes::BAD_DISTRIBUTION,
        codes::TWO_EMITTERS,
        fault::BAD_PROBABILITIES,
    ];
    if program
        .diagnostics
        .iter()
        .any(|it| ENDLESS.contains(&it.code) || it.code == codes::UNSUPPORTED)
    {
        return Vec::new();
    }
    let mut found = limits::with_deep_stack(|| {
        let mut lowered = Lowered::new(program, settings);
        lowered.lowerer.vet_the_rest();
        let mut found = std::mem::take(&mut lowered.lowerer.found);
        for index in 0..program.properties().len() {
            found.extend(
                lowered
                    .lower_property(index)
                    .err()
                    .map(Arc::unwrap_or_clone),
            );
        }
        found.append(&mut lowered.lowerer.found);
        found
    });
    let has_errors = program.has_errors();
    let is_known = |found: &Diagnostic| {
        program
            .diagnostics
            .iter()
            .any(|it| it.labels.first() == found.labels.first())
    };
    found.retain(|it| {
        it.code != codes::NO_VALUE
            && (!has_errors || INDEPENDENT.contains(&it.code) && !is_known(it))
    });
    tidy(found)
}

impl<'a> Lowered<'a> {
    fn new(program: &'a Program, settings: &[Setting]) -> Self {
        let mut lowerer = Lowerer::new(program, settings, World::Model);
        let settings_in_numbers = settings.iter().filter_map(|setting| {
            let value = lowerer.definition(
                setting.constant,
                &Env::default(),
                setting.value.syntax().span,
            );
            let Value::Scalar(value, sort) = lowerer.attempt(value)? else {
                return None;
            };
            let value = value.as_constant()?;
            let constant = match sort {
                Sort::Bool => Constant::Bool(value != 0.0),
                Sort::Int => Constant::Int(value as i64),
                Sort::Real => Constant::Real(value),
            };
            Some((setting.name.clone(), constant))
        });
        let values = settings_in_numbers.collect();
        let model = lowerer.assemble();
        let smaller = Smaller::new(&mut lowerer, settings);
        Self {
            model,
            settings: values,
            warnings: Vec::new(),
            lowerer,
            smaller,
        }
    }

    /// The property at this position of `Program::properties`.
    pub fn property(&mut self, index: usize) -> Result<Property, Vec<Diagnostic>> {
        self.on_deep_stack(|lowered| lowered.lower_property(index))
    }

    fn lower_property(&mut self, index: usize) -> Lower<Property> {
        let entry = &self.lowerer.program.properties()[index];
        let mut property = self.lowerer.property(entry)?;
        if let Some(smaller) = &mut self.smaller {
            property.reduction = smaller.guide(entry, &property, &mut self.lowerer);
        }
        Ok(property)
    }

    /// A number over the model's state.
    pub fn expression(&mut self, loose: &Loose) -> Result<Expr, Vec<Diagnostic>> {
        self.on_deep_stack(|lowered| {
            lowered
                .lowerer
                .state_expression(loose.syntax(), &Env::default())
        })
    }

    /// The same, which fails in a state where it is not finite.
    pub fn finite_expression(&mut self, loose: &Loose) -> Result<Expr, Vec<Diagnostic>> {
        let message = "an observed value must be finite, but this one is {}";
        let fault = || Fault::new(fault::BAD_REWARD, loose.syntax().span, message);
        Ok(self
            .expression(loose)?
            .require_within(f64::MIN, f64::MAX, fault))
    }

    /// A number in which variable `i` stands for module `i`.
    pub fn composition(&mut self, loose: &Loose) -> Result<Expr, Vec<Diagnostic>> {
        let env = Env {
            composes_modules: true,
            ..Env::default()
        };
        self.on_deep_stack(|lowered| lowered.lowerer.state_expression(loose.syntax(), &env))
    }

    fn on_deep_stack<T: Send>(
        &mut self,
        work: impl FnOnce(&mut Self) -> Lower<T> + Send,
    ) -> Result<T, Vec<Diagnostic>> {
        let result = limits::with_deep_stack(|| work(self));
        for warning in std::mem::take(&mut self.lowerer.found) {
            if !self.warnings.contains(&warning) {
                self.warnings.push(warning);
            }
        }
        result.map_err(|mistake| vec![Arc::unwrap_or_clone(mistake)])
    }
}
