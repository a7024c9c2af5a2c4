//! Operators and the functions of numbers, with the checks that the language puts on whole numbers.

use std::sync::Arc;

use super::lowerer::{Env, Lower, Lowerer};
use super::path::Path;
use super::value::{Sort, Value};
use crate::check::functions::Function;
use crate::model::{Binary, Expr, Fault};
use crate::source::{Diagnostic, Dialect, Span, codes};
use crate::syntax::tree::{self, Argument, Link, Sign};

/// A sum that stays below this is exact, so only the variable that takes it needs a check.
const SAFE_SUM: f64 = (1u64 << 44) as f64;

/// Longer sums are added in a balanced tree. Shorter ones keep the order, and so the rounding, that was written.
const LONGEST_PLAIN_SUM: usize = 8;

impl Lowerer<'_> {
    pub fn chain(&mut self, first: &tree::Expr, links: &[Link], env: &Env) -> Lower<Value> {
        let operands = std::iter::once(first).chain(links.iter().map(|link| &link.operand));
        let whole = links
            .last()
            .map_or(first.span, |last| first.span.to(last.operand.span));
        match links.first().map(|link| link.sign) {
            Some(sign @ (Sign::And | Sign::Or | Sign::Implies)) => {
                self.logic(sign, operands.collect(), env)
            }
            Some(Sign::Plus | Sign::Minus) if links.len() > LONGEST_PLAIN_SUM => {
                let (first, mut sort) = self.scalar(first, env)?;
                let mut terms = vec![first];
                for link in links {
                    let (term, its_sort) = self.scalar(&link.operand, env)?;
                    terms.push(if link.sign == Sign::Minus {
                        -term
                    } else {
                        term
                    });
                    sort = sort.max(its_sort);
                }
                Ok(Value::Scalar(
                    self.sum_within_range(Expr::sum(terms), sort, env, whole),
                    sort,
                ))
            }
            Some(Sign::Power) if self.dialect(whole) == Dialect::Prism => {
                self.tower(operands.collect(), env, whole)
            }
            _ => {
                let mut so_far = self.value(first, env)?;
                for link in links {
                    let span = first.span.to(link.operand.span);
                    so_far = match (so_far, self.value(&link.operand, env)?) {
                        (Value::Scalar(a, left), Value::Scalar(b, right))
                            if link.sign == Sign::Divide =>
                        {
                            self.quotient(a, link, b, left.max(right), env, span)?
                        }
                        (Value::Scalar(a, left), Value::Scalar(b, right)) => {
                            self.binary(link.sign, a, b, left.max(right), env, span)
                        }
                        (a, b) => Value::Path(Path::equivalence(
                            self.path_of(a, env, span)?,
                            self.path_of(b, env, span)?,
                        )),
                    };
                }
                Ok(so_far)
            }
        }
    }

    /// `a ^ (b ^ c)`, for the chain that stands at `whole`.
    fn tower(&mut self, operands: Vec<&tree::Expr>, env: &Env, whole: Span) -> Lower<Value> {
        let mut power = Value::whole(1);
        for base in operands.into_iter().rev() {
            let span = base.span.to(whole.after());
            let (exponent, right) = self.scalar_of(power, env, span)?;
            let (base, left) = self.scalar(base, env)?;
            power = self.binary(Sign::Power, base, exponent, left.max(right), env, span);
        }
        Ok(power)
    }

    /// `a => b => c` is `!a | !b | c`.
    fn logic(&mut self, sign: Sign, operands: Vec<&tree::Expr>, env: &Env) -> Lower<Value> {
        let (mut conditions, mut paths) = (Vec::new(), Vec::new());
        for (position, operand) in operands.iter().enumerate() {
            let is_negated = sign == Sign::Implies && position + 1 < operands.len();
            match self.value(operand, env)? {
                Value::Path(path) => paths.push(if is_negated {
                    Arc::new(Path::Not(path))
                } else {
                    path
                }),
                other => {
                    let (condition, _) = self.scalar_of(other, env, operand.span)?;
                    let condition = if is_negated { !condition } else { condition };
                    let decides = if sign == Sign::And {
                        condition.is_false()
                    } else {
                        condition.is_true()
                    };
                    conditions.push(condition);
                    if decides {
                        break;
                    }
                }
            }
        }
        let has_condition = !conditions.is_empty();
        let condition = if sign == Sign::And {
            Expr::all(conditions)
        } else {
            Expr::any(conditions)
        };
        if paths.is_empty() {
            return Ok(Value::truth(condition));
        }
        paths.extend(has_condition.then(|| Arc::new(Path::State(condition))));
        Ok(Value::Path(Arc::new(if sign == Sign::And {
            Path::All(paths)
        } else {
            Path::Any(paths)
        })))
    }

    /// `sort` is the wider of the operands' sorts.
    pub fn binary(&self, sign: Sign, a: Expr, b: Expr, sort: Sort, env: &Env, span: Span) -> Value {
        let fault = |message: &str| self.fault(env, codes::BAD_ARITHMETIC, span, message);
        let number = match sign {
            Sign::Implies => return Value::truth(!a | b),
            Sign::Or => return Value::truth(a | b),
            Sign::And => return Value::truth(a & b),
            Sign::Iff | Sign::Equal => return Value::truth(a.equals(b)),
            Sign::NotEqual => return Value::truth(a.differs(b)),
            Sign::Less => return Value::truth(a.less(b)),
            Sign::LessEqual => return Value::truth(a.at_most(b)),
            Sign::Greater => return Value::truth(a.greater(b)),
            Sign::GreaterEqual => return Value::truth(a.at_least(b)),
            Sign::Divide => return Value::Scalar(a / b, Sort::Real),
            Sign::Plus => self.sum_within_range(a + b, sort, env, span),
            Sign::Minus => self.sum_within_range(a - b, sort, env, span),
            Sign::Times => self.within_range(a * b, sort, env, span),
            Sign::Remainder => self.remainder(a, b, env, span),
            Sign::Power if sort == Sort::Real => a.pow(b),
            Sign::Power => {
                let message =
                    "a power of whole numbers needs an exponent of 0 or more, but this one is {}";
                let exponent = b.require(b.at_least(0.0), || {
                    fault(message).help("make the base a real number, as in 2.0")
                });
                self.within_range(a.pow(exponent), sort, env, span)
            }
        };
        Value::Scalar(number, sort)
    }

    /// Checks that a whole number fits in 32 bits.
    pub fn within_range(&self, value: Expr, sort: Sort, env: &Env, span: Span) -> Expr {
        match sort {
            Sort::Int => value.require_within(i32::MIN.into(), i32::MAX.into(), || {
                Fault::overflow(self.place(env, span))
            }),
            _ => value,
        }
    }

    pub fn sum_within_range(&self, sum: Expr, sort: Sort, env: &Env, span: Span) -> Expr {
        let is_safe = sum.as_constant().is_none() && sum.bounds().lies_within(-SAFE_SUM, SAFE_SUM);
        if is_safe {
            sum
        } else {
            self.within_range(sum, sort, env, span)
        }
    }

    /// The function that a renamed module calls in place of its original's.
    fn renamed(
        &self,
        function: Function,
        arguments: usize,
        env: &Env,
        span: Span,
    ) -> Lower<Function> {
        let copy = env.copy.and_then(|copy| self.symbols.copy(copy));
        let mut pairs = copy.into_iter().flat_map(|copy| &copy.functions);
        let Some((_, new)) = pairs.find(|(old, _)| *old == function) else {
            return Ok(function);
        };

        match Function::named(&new.text) {
            Some(renamed) if renamed.is_prisms() && renamed.accepts(arguments) => Ok(renamed),
            _ => {
                let message = format!(
                    "`{}` cannot replace the function `{}`",
                    new.text,
                    function.name()
                );
                let mistake = Diagnostic::new(codes::BAD_RENAMING, message)
                    .at(new.span, "")
                    .at(span, "it must be a function that takes these arguments");
                self.fail(env, mistake)
            }
        }
    }

    pub fn function(
        &mut self,
        callee: &tree::Expr,
        arguments: &[Argument],
        env: &Env,
        span: Span,
    ) -> Lower<Value> {
        let Some(function) = callee
            .as_name()
            .and_then(Function::named)
            .filter(|it| it.accepts(arguments.len()))
        else {
            return self.misfit(env, span);
        };
        let function = self.renamed(function, arguments.len(), env, span)?;
        self.note_departing_call(function, arguments, env, span)?;

        if function.takes_an_array() {
            return self.array_function(function, arguments, env, span);
        }
        if let Function::Draw(_) = function {
            return self.distribution(arguments, env, span);
        }
        if let (Function::Same, [a, b]) = (function, arguments) {
            let (a, b) = (self.expr(&a.value, env)?, self.expr(&b.value, env)?);
            return Ok(Value::truth((a.unchecked() == b.unchecked()).into()));
        }
        let (mut values, mut sort) = (Vec::new(), Sort::Int);
        for argument in arguments {
            let (value, its_sort) = self.scalar(&argument.value, env)?;
            values.push(value);
            sort = sort.max(its_sort);
        }
        let x = values[0].clone();
        let rounded = |value: Expr| {
            Value::Scalar(
                if sort == Sort::Int {
                    x.clone()
                } else {
                    self.within_range(value, Sort::Int, env, span)
                },
                Sort::Int,
            )
        };
        let extreme = |op| {
            Value::Scalar(
                Expr::balanced(op, values.clone()).unwrap_or(x.clone()),
                sort,
            )
        };
        Ok(match (function, values.get(1).cloned()) {
            (Function::Min, _) => extreme(Binary::Min),
            (Function::Max, _) => extreme(Binary::Max),
            (Function::Floor, _) => rounded(x.floor()),
            (Function::Ceil, _) => rounded(x.ceil()),
            (Function::Round, _) => rounded((&x + 0.5).floor()),
            (Function::Pow, Some(y)) => self.binary(Sign::Power, x, y, sort, env, span),
            (Function::Mod, Some(y)) => Value::Scalar(self.modulus(x, y, env, span), sort),
            (Function::Log, Some(base)) => Value::Scalar(logarithm(&x, &base), Sort::Real),
            (Function::Log, None) => Value::Scalar(x.ln(), Sort::Real),
            (Function::Exp, _) => Value::Scalar(x.exp(), Sort::Real),
            (Function::Sqrt, _) => Value::Scalar(x.sqrt(), Sort::Real),
            (Function::Abs, _) => Value::Scalar(x.abs(), sort),
            (Function::Sgn, _) => Value::Scalar(x.greater(0.0) - x.less(0.0), Sort::Int),
            _ => return self.misfit(env, span),
        })
    }
}

/// Whole wherever `x` is a whole power of the base. The quotient of two logarithms can miss that by a rounding error,
/// which `floor` and `ceil` would turn into an error of 1.
fn logarithm(x: &Expr, base: &Expr) -> Expr {
    let quotient = x.ln() / base.ln();
    let nearest = (&quotient + 0.5).floor();

    base.pow(&nearest).equals(x).choose(nearest, quotient)
}
