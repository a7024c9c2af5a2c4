//! Properties to measures: the operators `P`, `S`, `R` and `T`, and the built-in labels.

use super::history::History;
use super::lowerer::{Env, Key, Lower, Lowerer};
use super::monitor::Watch;
use super::path::{Path, Window};
use super::value::{Sort, Value};
use crate::check::PropertyEntry;
use crate::model::{Expr, Input, Measure, Property, Question, Reward, number};
use crate::source::{Diagnostic, Span, codes};
use crate::syntax::tree::{self, Bound, Item, ItemKind, Operator};

/// What belongs to the property at hand alone.
#[derive(Default)]
pub struct Asked {
    measures: Vec<Measure>,
    /// How often a measure was asked for.
    pub uses: usize,
    /// The names whose values speak of these measures.
    pub names: Vec<Key>,
    pub watches: Vec<Watch>,
    /// What the added modules remember of the path. `None` where no path is at hand.
    pub history: Option<History>,
    /// How often a monitor was named as a path formula.
    pub monitors_named: usize,
    /// Whether some formula can tell a state from the same state twice.
    pub counts_steps: bool,
    /// Whether a result is read in other states than the initial ones, where no automaton can start.
    pub is_from_any_state: bool,
    /// The built-in labels `"init"` and `"deadlock"`, once they are needed.
    pub built_in: [Option<Expr>; 2],
}

impl Lowerer<'_> {
    pub fn property(&mut self, entry: &PropertyEntry) -> Lower<Property> {
        match self.property_from(entry, false) {
            Err(mistake) if mistake.code == codes::UNSETTLED_FORMULA => {
                self.property_from(entry, true)
            }
            lowered => lowered,
        }
    }

    fn property_from(&mut self, entry: &PropertyEntry, any_state: bool) -> Lower<Property> {
        self.start_afresh();
        self.asked.is_from_any_state = any_state;

        let answer = self.scalar(&entry.syntax.value, &Env::default());
        let (counts_steps, initial) = (self.asked.counts_steps, self.asked.built_in[0].take());
        let mut measures = self.forget_measures();
        let model = self.take_product(&measures);
        let (value, sort) = answer?;

        self.check_product(
            &model,
            &measures,
            initial.as_ref(),
            counts_steps,
            entry.span,
        )?;
        self.filter_from_start(&model, &mut measures);

        let PropertyEntry {
            name, text, span, ..
        } = entry.clone();
        Ok(Property {
            name,
            text,
            span,
            model,
            measures,
            value,
            is_verdict: sort == Sort::Bool,
            reduction: None,
        })
    }

    /// Drops what was asked outside a property, and starts on a new one.
    pub fn start_afresh(&mut self) {
        self.forget_measures();
        self.take_product(&[]);
        self.asked.history = Some(History::default());
    }

    fn forget_measures(&mut self) -> Vec<Measure> {
        let asked = std::mem::take(&mut self.asked);
        for key in &asked.names {
            self.values.remove(key);
        }
        asked.measures
    }

    /// A number or a condition that the state alone decides.
    pub fn state_expression(&mut self, written: &tree::Expr, env: &Env) -> Lower<Expr> {
        let value = self.expr(written, env)?;
        if value.has_inputs() {
            let mistake = Diagnostic::new(
                codes::MISPLACED,
                "this can speak only of the state, not of the results of properties",
            );
            return self.fail(env, mistake.at(written.span, ""));
        }
        Ok(value)
    }

    pub fn measure(&mut self, question: Question, span: Span) -> Expr {
        self.warn_of_heavy_tails(&question, span);
        self.asked.uses += 1;
        self.asked.measures.push(Measure { question, span });
        Input::Result(self.asked.measures.len() as u32 - 1).into()
    }

    pub fn quoted(&mut self, name: &str, span: Span, env: &Env) -> Lower<Value> {
        let Some(which) = ["init", "deadlock"].iter().position(|label| *label == name) else {
            return self.name(span, env);
        };
        let model = &self.base;
        let work_out = || match which {
            0 => model
                .start_set
                .clone()
                .unwrap_or_else(|| model.is_state(&model.start())),
            _ => model.deadlock(),
        };
        Ok(Value::truth(
            self.asked.built_in[which]
                .get_or_insert_with(work_out)
                .clone(),
        ))
    }

    pub fn operator(&mut self, operator: &Operator, env: &Env, span: Span) -> Lower<Value> {
        let letter = operator.letter.text.chars().next().unwrap_or('P');
        let result = match (letter, &operator.subject) {
            ('P' | 'E', Some(monitor)) => {
                let question = self.question_to_monitor(operator, monitor, env)?;
                self.measure(question, span)
            }
            ('P', None) => {
                let path = self.path_formula(&operator.body, env)?;
                if matches!(&*path, Path::State(condition) if condition.as_constant().is_none()) {
                    let warning = Diagnostic::new(codes::ONLY_THE_START, "this asks only about the start of a path")
                        .at(operator.body.span, "no temporal operator")
                        .help("put `F<=t` before it for \"within the time t\", or use `S=?` for its share of the long run");
                    self.report(warning);
                }
                let until = self.until(&path, operator.body.span)?;
                self.measure(Question::Until(until), span)
            }
            ('S', _) => self.share(operator, env, span)?,
            ('R' | 'T', _) => {
                let reward = if letter == 'T' {
                    Reward::of_state(1.0.into())
                } else {
                    self.named_reward(operator.subject.as_ref(), env, operator.letter.span)?
                };
                self.expected_reward(reward, &operator.body, env, span)?
            }
            _ => return self.misfit(env, span),
        };
        let value = match &operator.bound {
            Some(Bound::Compare(sign, written)) => {
                let threshold = self.constant(written, env, "a threshold")?;
                if threshold.is_nan()
                    || matches!(letter, 'P' | 'S') && !(0.0..=1.0).contains(&threshold)
                {
                    let demand = if threshold.is_nan() {
                        "a number"
                    } else {
                        "between 0 and 1"
                    };
                    let mistake = Diagnostic::new(
                        codes::BAD_BOUND,
                        format!("this threshold must be {demand}"),
                    );
                    return self.fail(
                        env,
                        mistake.at(written.span, format!("this is {}", number(threshold))),
                    );
                }
                self.binary(*sign, result, threshold.into(), Sort::Real, env, span)
            }
            _ => Value::Scalar(result, Sort::Real),
        };
        self.old_filter(value, &operator.filter, env, span)
    }

    fn share(&mut self, operator: &Operator, env: &Env, span: Span) -> Lower<Expr> {
        let reward = Reward::of_state(self.expr(&operator.body, env)?);
        let Some(Bound::Window(_, last)) = &operator.bound else {
            return Ok(self.measure(Question::LongRun(reward), span));
        };
        self.finite_time(last, env)?;
        let Window { from, to } = self.window(&operator.bound, env)?;
        if from == to {
            return Ok(self.measure(
                Question::Instant {
                    value: reward.state,
                    at: to,
                },
                span,
            ));
        }
        self.note_window(from, to, span);

        let reward = Reward::of_state(reward.state / (to - from));
        Ok(self.measure(Question::Cumulative { reward, from, to }, span))
    }

    /// Visits each item that is no loop, once for each round of the loops around it.
    pub fn for_each_repeated(
        &mut self,
        items: &[Item],
        env: &Env,
        visit: &mut dyn FnMut(&mut Self, &Item, &Env) -> Lower<()>,
    ) -> Lower<()> {
        for item in items {
            self.spend(1, env, item.span.before())?;
            match &item.kind {
                ItemKind::For(binder, items) => {
                    for env in self.loop_rounds(binder, env)? {
                        self.for_each_repeated(items, &env, visit)?;
                    }
                }
                _ => visit(self, item, env)?,
            }
        }
        Ok(())
    }
}
