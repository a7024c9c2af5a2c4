//! The names that a module declares. All modules share one set of variables, but as in FIG, a module's clocks and
//! constants are its own: another module may have some of the same name.

use rustc_hash::FxHashMap;

use super::checker::Checker;
use super::{Declaration, DefinitionId, Namespace, Owner, Type};
use crate::source::Span;
use crate::syntax::tree::Name;

impl Checker<'_> {
    /// Defines a variable, a clock or a constant.
    pub fn define_value(
        &mut self,
        name: &Name,
        item: Span,
        declaration: Declaration,
        ty: Type,
    ) -> DefinitionId {
        let Some(module) = self.context.module.map(Owner::Inside) else {
            return self.define(Namespace::Value, name, item, declaration, ty);
        };
        if let Some(first) = self.symbols().find(module, Namespace::Value, &name.text) {
            self.report_twice(name, first);
            return self.add(name, item, declaration, ty, self.owner());
        }

        let is_own =
            matches!(declaration, Declaration::Constant(_)) || ty.innermost() == &Type::Clock;
        let id = if is_own {
            let id = self.add(name, item, declaration, ty, self.owner());
            self.modules_own.push(id);
            id
        } else {
            self.define(Namespace::Value, name, item, declaration, ty)
        };
        self.program
            .symbols
            .publish_in(module, id, Namespace::Value);
        id
    }

    /// Lets properties, options and other modules name each clock and constant whose name nothing else has.
    pub fn share_unique_names(&mut self) {
        let symbols = &mut self.program.symbols;
        let mut only: FxHashMap<(Owner, String), Option<DefinitionId>> = FxHashMap::default();
        for id in std::mem::take(&mut self.modules_own) {
            only.entry((symbols[id].owner, symbols[id].name.clone()))
                .and_modify(|only| *only = None)
                .or_insert(Some(id));
        }

        for ((owner, name), id) in only {
            if let (Some(id), None) = (id, symbols.find(owner, Namespace::Value, &name)) {
                symbols.publish(id, Namespace::Value);
            }
        }
    }
}
