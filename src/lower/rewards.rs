//! Reward structures, and the questions that `R` and `T` ask about them.

use super::lowerer::{Env, Lower, Lowerer};
use super::path::Path;
use crate::check::Reading;
use crate::model::fault::BAD_REWARD;
use crate::model::{Expr, Question, Reward, Until};
use crate::source::{Diagnostic, Dialect, Span, codes};
use crate::syntax::tree::{self, Bound, ExprKind, Item, ItemKind};

impl Lowerer<'_> {
    /// The expected reward that `body` asks for. `span` is the place of the whole operator.
    pub fn expected_reward(
        &mut self,
        reward: Reward,
        body: &tree::Expr,
        env: &Env,
        span: Span,
    ) -> Lower<Expr> {
        if let ExprKind::Temporal(path) = &body.kind
            && path.right.is_none()
        {
            let question = match (path.letter.text.as_str(), &path.bound) {
                ("S", _) => Question::LongRun(reward),
                ("I", Some(Bound::Compare(_, at))) => Question::Instant {
                    value: reward.state,
                    at: self.finite_time(at, env)?,
                },
                (_, bound) => Question::Cumulative {
                    reward,
                    from: 0.0,
                    to: self.window(bound, env)?.to,
                },
            };
            return Ok(self.measure(question, span));
        }

        let path = self.path_formula(body, env)?;
        if self.asked.is_from_any_state
            && let Some(until) = path.as_until()
            && !until.hold.is_true()
            && until.is_reachability()
        {
            return Ok(self.reward_while(reward, until, span));
        }

        let goal = match &*path {
            // To PRISM this is a path formula like any other, which the first state settles.
            Path::State(condition) if self.dialect(span) == Dialect::Prism => {
                let warning = Diagnostic::new(
                    codes::ONLY_THE_START,
                    "this asks only about the start of a path",
                )
                .at(
                    body.span,
                    "as in PRISM, the reward is 0 if this holds there, and infinite if not",
                )
                .help("put `F` before it to count until it holds")
                .fix("Add `F`", body.span.before(), "F ");
                self.report(warning);
                return Ok(condition.choose(0.0, f64::INFINITY));
            }
            Path::State(condition) => condition.clone(),
            _ => self.fulfilment(&path, body.span)?,
        };
        Ok(self.measure(Question::RewardUntil { reward, goal }, span))
    }

    /// The reward along `a U b` without an automaton: infinite if `a` can fail before `b`, and else that until `b`.
    fn reward_while(&mut self, reward: Reward, until: Until, span: Span) -> Expr {
        let Until { hold, goal, .. } = until;
        let failure = Until::new(!&goal, !hold & !&goal);

        let fails = self.measure(Question::Until(failure), span);
        let earned = self.measure(Question::RewardUntil { reward, goal }, span);
        fails.greater(0.0).choose(f64::INFINITY, earned)
    }

    fn reward_value(&mut self, written: &tree::Expr, env: &Env) -> Lower<Expr> {
        let value = self.state_expression(written, env)?;
        let message = "a reward must be finite, but this one is {}";
        let fault = || self.fault(env, BAD_REWARD, written.span, message);
        Ok(value.require_within(f64::MIN, f64::MAX, fault))
    }

    /// The reward that the braces after `R` stand for. `span` is the place to blame if there is none.
    pub fn named_reward(
        &mut self,
        subject: Option<&tree::Expr>,
        env: &Env,
        span: Span,
    ) -> Lower<Reward> {
        if let Some(value) = subject
            && self.symbols.reading(value.span) == Some(Reading::StateReward)
        {
            return Ok(Reward {
                state: self.reward_value(value, env)?,
                steps: Vec::new(),
            });
        }

        let all: Vec<_> = self
            .top_items()
            .filter_map(|item| {
                if let ItemKind::Rewards(name, items) = &item.kind {
                    Some((name, items))
                } else {
                    None
                }
            })
            .collect();
        let (found, wanted) = match subject {
            Some(tree::Expr {
                kind: ExprKind::Quoted(wanted),
                ..
            }) => (
                all.iter()
                    .find(|(name, _)| name.as_ref().is_some_and(|name| name.text == *wanted)),
                format!(" \"{wanted}\""),
            ),
            Some(written) => {
                let position = self.whole(written, env, "the number of a reward structure")?;
                (
                    usize::try_from(position - 1)
                        .ok()
                        .and_then(|index| all.get(index)),
                    format!(" number {position}"),
                )
            }
            None => (all.first(), String::new()),
        };
        let Some((_, items)) = found else {
            let mistake = Diagnostic::new(
                codes::BAD_PROPERTY,
                format!("the model has no reward structure{wanted}"),
            );
            let help = "add `rewards ... endrewards`, name a quantity as in `R{length}`, or ask for an expected time with `T=? [ F goal ]`";
            return self.fail(env, mistake.at(span, "").help(help));
        };
        self.reward(items)
    }

    pub fn reward(&mut self, items: &[Item]) -> Lower<Reward> {
        let (mut of_states, mut steps) = (Vec::new(), Vec::new());
        self.for_each_repeated(items, &Env::default(), &mut |lowerer, item, env| {
            let ItemKind::Reward(reward) = &item.kind else {
                return Ok(());
            };
            let guard = lowerer.state_expression(&reward.guard, env)?;
            if guard.is_false() {
                return Ok(());
            }
            let value = guard.choose(lowerer.reward_value(&reward.value, env)?, 0.0);
            match reward.action.as_ref().map(|action| &action.name) {
                None => of_states.push(value),
                Some(None) => steps.push((None, value)),
                Some(Some(name)) => steps.extend(
                    lowerer
                        .known_action(name, env)?
                        .map(|action| (Some(action), value)),
                ),
            }
            Ok(())
        })?;
        Ok(Reward {
            state: Expr::sum(of_states),
            steps,
        })
    }
}
