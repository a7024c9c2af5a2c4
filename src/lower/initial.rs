//! The initial states, where an `init` block gives them by a condition.

use rustc_hash::FxHashSet;

use super::lowerer::{Env, Lower, Lowerer};
use crate::check::{Declaration, Owner};
use crate::model::{Expr, Facts};
use crate::source::{Diagnostic, codes};
use crate::syntax::tree::{self, ItemKind};

impl<'a> Lowerer<'a> {
    fn init_blocks(&self) -> impl Iterator<Item = &'a tree::Expr> + use<'a> {
        self.top_items().filter_map(|item| match &item.kind {
            ItemKind::Init(condition) => Some(condition),
            _ => None,
        })
    }

    /// Whether a condition is known to hold in the initial state, once all variables are declared.
    pub fn holds_at_start(&self, condition: &Expr) -> bool {
        self.init_blocks().next().is_none() && condition.evaluate(&self.model.start()) == Ok(1.0)
    }

    pub fn read_init_block(&mut self) -> Lower<()> {
        let mut blocks = self.init_blocks();
        let (Some(block), top) = (blocks.next(), Env::default()) else {
            return Ok(());
        };
        if let Some(second) = blocks.next() {
            let mistake = Diagnostic::new(
                codes::DECLARED_TWICE,
                "a model has one `init` block at most",
            )
            .at(second.span, "");
            return self.fail(
                &top,
                mistake
                    .at(block.span, "the first is here")
                    .help("join them with `&`"),
            );
        }
        let own_start = self
            .symbols
            .definitions()
            .find_map(|(_, it)| match &it.declaration {
                Declaration::Variable { syntax, .. } if it.owner == Owner::World(self.world) => {
                    syntax.init.as_ref()
                }
                _ => None,
            });
        if let Some(start) = own_start {
            let mistake = Diagnostic::new(
                codes::MISPLACED,
                "with an `init` block, no variable has an `init` of its own",
            );
            return self.fail(
                &top,
                mistake
                    .at(start.span, "")
                    .at(block.span, "the block")
                    .help("move the value into the block"),
            );
        }
        // What a template says of its variables holds too, unless the block names them.
        let condition = self.state_expression(block, &top)?;
        let named = condition.variables();
        let instances: FxHashSet<_> = self
            .scopes
            .iter()
            .filter_map(|scope| scope.module)
            .collect();
        let model = &self.model;
        let is_kept = |id: &_| {
            named.binary_search(id).is_err()
                && model
                    .variable(*id)
                    .module
                    .is_some_and(|it| instances.contains(&it))
        };
        let kept = model
            .variable_ids()
            .filter(is_kept)
            .map(|id| model.read(id).equals(model.variable(id).start));
        let condition = condition & Expr::all(kept);
        let facts = Facts::of(&condition);
        let only: Option<Vec<f64>> = model
            .variable_ids()
            .map(|id| facts.bounds(&model.read(id)).single())
            .collect();
        if facts.is_contradictory()
            || condition.is_false()
            || only
                .as_ref()
                .is_some_and(|it| condition.evaluate(it) == Ok(0.0))
        {
            let mistake = Diagnostic::new(
                codes::BAD_RANGE,
                "no state meets the condition of the `init` block",
            )
            .at(block.span, "");
            return self.fail(
                &top,
                mistake.help("check the condition against the variables' ranges"),
            );
        }
        match only {
            Some(state) => self
                .model
                .variables
                .iter_mut()
                .zip(state)
                .for_each(|(variable, value)| variable.start = value),
            None => self.model.start_set = Some(condition),
        }
        Ok(())
    }
}
