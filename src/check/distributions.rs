//! Calls of distributions: their arguments, by position or by name, and the files of observed values.

use super::checker::Checker;
use super::types::Typed;
use super::{Namespace, Reading, Type};
use crate::model::{Distribution, Law};
use crate::source::observations::{self, Column};
use crate::source::{Diagnostic, Span, closest, codes, listing};
use crate::syntax::tree::{Argument, Expr, ExprKind, Sign};

/// A call of a distribution, once its arguments have their places.
#[derive(Clone, Debug)]
pub enum DistributionCall {
    /// For each parameter, the position of its argument.
    Of(Law, Vec<usize>),
    /// What a file holds.
    Observed(Distribution),
}

/// The parser reads `name = value` as a comparison, since only the checker knows whether a distribution is being called.
struct Comparison<'a> {
    name: &'a str,
    span: Span,
    /// The operand after the `=`.
    value: &'a Expr,
}

/// The `name =` with which an argument starts.
fn leading_comparison(mut expr: &Expr) -> Option<Comparison<'_>> {
    loop {
        expr = match &expr.kind {
            ExprKind::If(arms, _) => &arms.first()?.0,
            ExprKind::Chain(first, links) => match (first.as_name(), links.first()?) {
                (Some(name), link) if link.sign == Sign::Equal => {
                    return Some(Comparison {
                        name,
                        span: first.span,
                        value: &link.operand,
                    });
                }
                _ => first,
            },
            _ => return None,
        };
    }
}

fn usage(law: Law) -> String {
    let (name, parameters) = law.signature();
    match (law, law.by_mean()) {
        (Law::Empirical, _) => "write empirical(\"file.csv\") or empirical({1.5, 2, 7})".to_owned(),
        (_, None) => format!("write {name}({})", parameters.join(", ")),
        (_, Some(other)) => {
            let named: Vec<String> = other
                .signature()
                .1
                .iter()
                .map(|it| format!("{it} = ..."))
                .collect();
            format!(
                "write {name}({}) or {name}({})",
                parameters.join(", "),
                named.join(", ")
            )
        }
    }
}

impl Checker<'_> {
    pub fn type_of_distribution(&mut self, law: Law, arguments: &[Argument], span: Span) -> Typed {
        self.saw_timing = true;
        let names: Vec<_> = arguments.iter().map(|it| self.name_of(&it.value)).collect();
        let (law, order) = match place_arguments(law, arguments, &names, span) {
            Ok(placed) => placed,
            Err(mistake) => {
                self.report(mistake.help(usage(law)));
                return Typed::UNKNOWN;
            }
        };

        // Without its name, where it is a single operand.
        let bare = |position: usize| match (&names[position], &arguments[position].value) {
            (Some(named), whole) if named.value.span.end == whole.span.end => named.value,
            (_, whole) => whole,
        };
        if law == Law::Empirical {
            let (values, column) = (bare(order[0]), order.get(1).map(|&it| bare(it)));
            if matches!(values.kind, ExprKind::Quoted(_)) {
                return self.type_of_file(values.span, column, span);
            } else if let Some(column) = column {
                let mistake = Diagnostic::new(codes::WRONG_ARGUMENTS, "only a file has columns");
                self.report(mistake.at(column.span, ""));
                return Typed::UNKNOWN;
            }
        }

        let (what, mut varies) = (format!("an argument of `{}`", law.signature().0), None);
        for (parameter, &position) in order.iter().enumerate() {
            let wanted = match law {
                Law::Empirical => Type::Real.in_arrays(1),
                _ if law.takes_a_part(parameter) => Type::Distribution,
                _ => Type::Real,
            };
            varies = varies.or(self.expect(bare(position), &wanted, &what).varies);
        }

        let call = DistributionCall::Of(law, order);
        self.program.distributions.insert(span, call);
        Typed {
            ty: Type::Distribution,
            varies,
        }
    }

    /// An argument's name. `x = 0 ? 2 : 3` has none if something is called `x`, since it is then a number as it stands.
    fn name_of<'e>(&mut self, argument: &'e Expr) -> Option<Comparison<'e>> {
        let named = leading_comparison(argument)?;
        let is_choice = matches!(argument.kind, ExprKind::If(..));
        if is_choice && self.find(Namespace::Value, named.name).is_some() {
            return None;
        }
        self.read_as(named.span, Reading::ArgumentName);
        Some(named)
    }

    pub fn names_an_argument(&self, word: &Expr) -> bool {
        self.symbols().reading(word.span) == Some(Reading::ArgumentName)
    }

    fn type_of_file(&mut self, path: Span, column: Option<&Expr>, call: Span) -> Typed {
        match self.observed(path, column) {
            Ok(observed) => {
                let observed = DistributionCall::Observed(observed);
                self.program.distributions.insert(call, observed);
            }
            Err(mistake) => self.report(mistake),
        }
        Typed::constant(Type::Distribution)
    }

    fn observed(&mut self, path: Span, column: Option<&Expr>) -> Result<Distribution, Diagnostic> {
        let column = match column.map(|it| (&it.kind, it.span)) {
            None => Column::Any,
            Some((ExprKind::Quoted(name), _)) => Column::Named(name.clone()),
            Some((ExprKind::Integer(number @ 1..), _)) => Column::Numbered(*number as usize),
            Some((_, span)) => {
                let message = "a column is a heading in quotes, or a number from 1 up";
                return Err(Diagnostic::new(codes::WRONG_ARGUMENTS, message).at(span, ""));
            }
        };

        let unread = |reason: &str| Diagnostic::new(codes::UNREADABLE_DATA, reason).at(path, "");
        let file = match self.program.data_files.get(&path) {
            Some(Ok(file)) => *file,
            Some(Err(reason)) => {
                return Err(
                    unread(reason).note("a path counts from the folder of the file that holds it")
                );
            }
            None => return Err(unread("only a model can name a file of observed values")),
        };
        if let Some(known) = self.columns.get(&(file, column.clone())) {
            return Ok(known.clone());
        }

        let read = observations::read(file, &self.program.sources.get(file).text, &column, path)?;
        read.warning
            .into_iter()
            .for_each(|warning| self.report(warning));
        let observed =
            Distribution::empirical(read.values).ok_or_else(|| unread("it holds no value"))?;
        self.columns.insert((file, column), observed.clone());
        Ok(observed)
    }
}

/// The law that the names ask for, and for each of its parameters the position of its argument.
fn place_arguments(
    law: Law,
    arguments: &[Argument],
    names: &[Option<Comparison<'_>>],
    call: Span,
) -> Result<(Law, Vec<usize>), Diagnostic> {
    let mistake =
        |message: String, span| Diagnostic::new(codes::WRONG_ARGUMENTS, message).at(span, "");
    let (name, count) = (law.signature().0, arguments.len());
    let mut named = names.iter().flatten();
    if law == Law::Mixture {
        return match named.next() {
            Some(it) => Err(mistake(
                "the arguments of `mixture` have no names".into(),
                it.span,
            )),
            None if count == 0 || count % 2 == 1 => Err(mistake(
                "`mixture` takes pairs of a weight and a distribution".into(),
                call,
            )),
            None => Ok((law, (0..count).collect())),
        };
    }

    let by_mean = law
        .by_mean()
        .filter(|other| named.any(|it| other.signature().1.contains(&it.name)));
    let parameters = by_mean.unwrap_or(law).signature().1;
    let needed = if law == Law::Empirical {
        1
    } else {
        parameters.len()
    };
    if count > parameters.len() || count < needed && names.iter().all(Option::is_none) {
        let wanted = super::calls::count_of_arguments(needed);
        return Err(super::calls::wrong_count(name, &wanted, count, call));
    }

    let mut order = vec![None; parameters.len()];
    for (position, (argument, named)) in arguments.iter().zip(names).enumerate() {
        let span = named.as_ref().map_or(argument.value.span, |it| it.span);
        let parameter = match named {
            None if by_mean.is_some() || position > 0 && names[position - 1].is_some() => {
                return Err(mistake(
                    "this argument needs its name, since another has one".into(),
                    span,
                ));
            }
            None => position,
            Some(it) => match parameters.iter().position(|known| *known == it.name) {
                Some(parameter) => parameter,
                None if law.signature().1.contains(&it.name) => {
                    let message =
                        format!("`{}` cannot go with {}", it.name, listing(parameters, "or"));
                    return Err(mistake(message, span));
                }
                None => {
                    let others = law.by_mean().map_or(&[][..], |other| other.signature().1);
                    let meant = closest(it.name, parameters.iter().chain(others).copied());
                    let message = format!("`{name}` has no parameter `{}`", it.name);
                    return Err(mistake(message, span).suggest(span, meant));
                }
            },
        };
        if order[parameter].replace(position).is_some() {
            return Err(mistake(
                format!("`{}` is given twice", parameters[parameter]),
                span,
            ));
        }
    }

    let missing = parameters[..needed]
        .iter()
        .zip(&order)
        .filter(|(_, given)| given.is_none());
    match listing(missing.map(|(name, _)| name), "and") {
        missing if missing.is_empty() => Ok((
            by_mean.unwrap_or(law),
            order.into_iter().flatten().collect(),
        )),
        missing => Err(mistake(format!("this `{name}` lacks {missing}"), call)),
    }
}
