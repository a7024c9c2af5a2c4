//! FIG's functions of arrays, written out over the elements.

use super::lowerer::{Env, Lower, Lowerer};
use super::value::{Sort, Value};
use crate::check::functions::Function;
use crate::model::Expr;
use crate::source::Span;
use crate::syntax::tree::Argument;

const NOT_FOUND: f64 = -1.0;

/// The index of the first element whose condition holds.
fn first(conditions: impl DoubleEndedIterator<Item = (f64, Expr)>) -> Expr {
    conditions.rfold(NOT_FOUND.into(), |rest, (index, condition)| {
        condition.choose(index, rest)
    })
}

impl Lowerer<'_> {
    /// The caller has checked the number of arguments.
    pub fn array_function(
        &mut self,
        function: Function,
        arguments: &[Argument],
        env: &Env,
        span: Span,
    ) -> Lower<Value> {
        let Value::Array(array) = self.value(&arguments[0].value, env)? else {
            return self.misfit(env, span);
        };
        if function == Function::Size {
            return Ok(Value::whole(array.len() as i64));
        }
        self.spend(4 * array.len(), env, span)?;
        let (mut elements, mut sort) = (Vec::new(), Sort::Int);
        for (&index, element) in array.iter() {
            let (element, its_sort) = self.scalar_of(element.clone(), env, span)?;
            elements.push((index as f64, element));
            sort = sort.max(its_sort);
        }
        let given = self.expr(&arguments[1].value, env)?;
        let matching = || {
            elements
                .iter()
                .map(|(index, element)| (*index, element.equals(&given)))
        };
        let index = match function {
            Function::FirstEqual => first(matching()),
            Function::LastEqual => first(matching().rev()),
            Function::FirstExcept => first(
                elements
                    .iter()
                    .map(|(index, element)| (*index, element & given.differs(*index))),
            ),
            Function::RandomEqual => {
                let count = Expr::sum(matching().map(|(_, matches)| matches));
                let chances = matching().map(|(index, matches)| (index, matches / count.max(1.0)));
                self.effects
                    .draw(chances.chain([(NOT_FOUND, count.equals(0.0))]).collect())
            }
            Function::MinFrom | Function::MaxFrom => {
                let (mut best_index, mut best) = (Expr::from(NOT_FOUND), Expr::from(f64::INFINITY));
                for (index, element) in &elements {
                    let element = if function == Function::MinFrom {
                        element.clone()
                    } else {
                        -element
                    };
                    let is_better = given.at_most(*index) & element.less(&best);
                    (best_index, best) = (
                        is_better.choose(*index, best_index),
                        is_better.choose(element, best),
                    );
                }
                best_index
            }
            Function::SumFrom => {
                let terms = elements
                    .iter()
                    .map(|(index, element)| given.at_most(*index).choose(element, 0.0));
                return Ok(Value::Scalar(
                    self.sum_within_range(Expr::sum(terms), sort, env, span),
                    sort,
                ));
            }
            Function::SumOfLargest => {
                self.spend(2 * elements.len() * elements.len(), env, span)?;
                let terms = elements.iter().map(|(index, element)| {
                    let ahead = |(other, its): &(f64, Expr)| {
                        if other < index {
                            its.at_least(element)
                        } else {
                            its.greater(element)
                        }
                    };
                    Expr::sum(elements.iter().map(ahead))
                        .less(&given)
                        .choose(element, 0.0)
                });
                return Ok(Value::Scalar(
                    self.sum_within_range(Expr::sum(terms), sort, env, span),
                    sort,
                ));
            }
            Function::Consecutive => {
                let elements: Vec<Expr> =
                    elements.into_iter().map(|(_, element)| element).collect();
                return self
                    .consecutive(&elements, &given, env, span)
                    .map(Value::truth);
            }
            Function::Broken => {
                let (low, high) = elements
                    .first()
                    .zip(elements.last())
                    .map_or((0.0, -1.0), |(low, high)| (low.0, high.0));
                let fault = || {
                    self.fault(
                        env,
                        crate::source::codes::BAD_INDEX,
                        span,
                        "the array has no element {}",
                    )
                };
                let given = given.require_within(low, high, fault);
                for (index, element) in &elements {
                    let Some(variable) = element.as_variable() else {
                        return self.misfit(env, span);
                    };
                    self.effects.set(
                        variable,
                        given
                            .equals(*index)
                            .choose(1.0, element + element.differs(0.0)),
                    );
                }
                0.0.into()
            }
            _ => return self.misfit(env, span),
        };
        Ok(Value::Scalar(index, Sort::Int))
    }

    /// Whether `count` neighbours hold.
    fn consecutive(
        &mut self,
        elements: &[Expr],
        count: &Expr,
        env: &Env,
        span: Span,
    ) -> Lower<Expr> {
        // Windows keep the form of "any of these all", from which splitting builds its guide.
        if let Some(count) = count.as_constant().filter(|count| *count >= 1.0) {
            self.spend(
                elements.len() * elements.len().min(count as usize),
                env,
                span,
            )?;
            return Ok(Expr::any(
                elements
                    .windows(count as usize)
                    .map(|window| Expr::all(window.iter().cloned())),
            ));
        }
        let runs = elements.iter().scan(Expr::from(0.0), |run, element| {
            *run = element.choose(&*run + 1.0, 0.0);
            Some(run.at_least(count))
        });
        Ok(count.at_most(0.0) | Expr::any(runs))
    }
}
