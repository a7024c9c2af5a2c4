//! Random flat models that use every role of command.

use rand::RngExt;

use crate::jit::{Seed, Stream};
use crate::model::{
    ActionId, Branch, Clock, ClockId, Command, Delay, Domain, Expr, Law, Model, Module, ModuleId,
    Policy, Role, Time, Update, Variable, VariableId,
};
use crate::source::Span;

pub struct Maker {
    random: Stream,
    model: Model,
    /// Whether updates may leave their ranges.
    careless: bool,
}

const SHARED_ACTIONS: usize = 2;

impl Maker {
    /// With clocks, all of which have fixed delays, or else a Markov chain.
    pub fn model(seed: u64, clocks: bool) -> Model {
        let mut maker = Self {
            random: Stream::new(Seed::new(seed)),
            model: Model::default(),
            careless: seed.is_multiple_of(5),
        };
        let modules = [1, 2, 3, 4, 12, 40][maker.below(6)];
        maker.model.time = if !clocks && maker.below(4) == 0 {
            Time::Discrete
        } else {
            Time::Continuous
        };
        maker.model.actions = (0..SHARED_ACTIONS + modules)
            .map(|number| format!("a{number}"))
            .collect();
        for module in (0..modules).map(ModuleId::new) {
            maker.model.modules.push(Module {
                name: format!("M{}", module.0),
                family: None,
            });
            for _ in 0..2 {
                let domain = [
                    Domain::Bool,
                    Domain::Range { low: 0, high: 3 },
                    Domain::Range { low: -2, high: 2 },
                ][maker.below(3)];
                let (name, start) = (
                    format!("x{}", maker.model.variables.len()),
                    maker.below(2) as f64,
                );
                maker.model.variables.push(Variable {
                    name,
                    module: Some(module),
                    domain,
                    start,
                    flow: None,
                    span: Span::default(),
                });
            }
        }
        (0..modules).for_each(|module| maker.module(ModuleId::new(module), clocks));
        maker.model
    }

    fn below(&mut self, count: usize) -> usize {
        self.random.random_range(0..count)
    }

    fn variable(&mut self, module: ModuleId) -> Expr {
        let index = if self.below(3) == 0 {
            self.below(self.model.variables.len())
        } else {
            2 * module.index() + self.below(2)
        };
        self.model.read(VariableId::new(index))
    }

    fn condition(&mut self, module: ModuleId, depth: usize) -> Expr {
        let (a, constant) = (self.variable(module), self.below(3) as f64);
        match self.below(if depth == 0 { 5 } else { 8 }) {
            0 => a.less(constant + 1.0),
            1 => a.at_least(constant),
            2 => a.differs(constant),
            3 => a.equals(constant),
            4 => (a + self.variable(module)).at_most(constant + 1.0),
            5 => self.condition(module, depth - 1) & self.condition(module, depth - 1),
            _ => self.condition(module, depth - 1) | self.condition(module, depth - 1),
        }
    }

    fn updates(&mut self, module: ModuleId) -> Vec<Update> {
        let mut updates = Vec::new();
        for variable in [0, 1].map(|own| VariableId::new(2 * module.index() + own)) {
            let (old, range) = (
                self.model.read(variable),
                self.model.variable(variable).domain.bounds(),
            );
            let value = match self.below(7) {
                0 | 1 => continue,
                _ if range.is_truth() => self.condition(module, 0),
                2 if self.careless => old + 1.0,
                3 if self.careless => old - 1.0,
                2 => (old + 1.0).min(range.high),
                3 => old.greater(range.low).choose(&old - 1.0, range.high),
                4 => (self.below(2) as f64).into(),
                _ => (self.variable(module) + 1.0).modulo(3.0),
            };
            updates.push(Update {
                variable,
                value,
                span: Span::default(),
            });
        }
        updates
    }

    fn command(
        &mut self,
        module: ModuleId,
        action: Option<usize>,
        role: Role,
        guard: Expr,
        own_clocks: &[ClockId],
    ) {
        let weights = match self.below(4) {
            _ if self.model.time == Time::Continuous
                && matches!(role, Role::Shared | Role::Rate) =>
            {
                let rate = |maker: &mut Self| {
                    if maker.below(2) == 0 {
                        maker.variable(module).abs() * 0.75
                    } else {
                        [0.5, 2.0, 7.0][maker.below(3)].into()
                    }
                };
                (0..1 + self.below(2)).map(|_| rate(self)).collect()
            }
            0 => vec![0.25.into(), 0.75.into()],
            1 => {
                let chance = self.variable(module).abs() / 4.0;
                vec![Expr::from(1.0) - &chance, chance]
            }
            _ => vec![1.0.into()],
        };
        let branch = |weight| {
            let resets = own_clocks
                .iter()
                .copied()
                .filter(|_| self.below(3) > 0)
                .collect();
            Branch {
                weight,
                updates: self.updates(module),
                resets,
                span: Span::default(),
            }
        };
        let branches = weights.into_iter().map(branch).collect();
        self.model.commands.push(Command {
            module,
            action: action.map(ActionId::new),
            role,
            guard,
            branches,
            span: Span::default(),
        });
    }

    fn clock(&mut self, module: ModuleId, policy: Policy) -> ClockId {
        let unit = Expr::from([0.25, 0.5, 1.0][self.below(3)]);
        let length = match self.below(3) {
            0 => unit * (self.variable(module).abs() + 1.0),
            _ => unit,
        };
        self.model.clocks.push(Clock {
            name: "c".to_owned(),
            module,
            delay: Delay::new(Law::Dirac, vec![length], Vec::new()).unwrap(),
            policy,
            span: Span::default(),
        });
        ClockId::new(self.model.clocks.len() - 1)
    }

    fn module(&mut self, module: ModuleId, clocks: bool) {
        let (modules, output) = (
            self.model.modules.len(),
            Some(SHARED_ACTIONS + module.index()),
        );
        let mut own_clocks = Vec::new();
        if clocks {
            own_clocks.push(self.clock(module, Policy::Reset));
            let (split, guard) = (self.condition(module, 0), self.condition(module, 1));
            self.command(
                module,
                output,
                Role::Clock(own_clocks[0]),
                &split & guard,
                &own_clocks,
            );
            self.command(
                module,
                None,
                Role::Clock(own_clocks[0]),
                !split,
                &own_clocks,
            );
            let (guard, resume) = (self.condition(module, 1), self.below(2) == 0);
            // Powers of two keep the times exact.
            let speed = match self.below(3) {
                0 => self.variable(module).abs().min(2.0) / 2.0,
                _ => 1.0.into(),
            };
            let moves = &guard & speed.greater(0.0);
            let clock = self.clock(
                module,
                Policy::While {
                    guard,
                    resume,
                    speed,
                },
            );
            self.command(module, None, Role::Clock(clock), moves, &own_clocks);
        }
        for _ in 0..if clocks {
            self.below(2)
        } else {
            1 + self.below(3)
        } {
            let guard = self.condition(module, 2);
            let (action, role) = match self.below(4) {
                0 if module.index() < 4 => (Some(self.below(SHARED_ACTIONS)), Role::Shared),
                1 if self.model.time == Time::Continuous => (output, Role::Rate),
                _ => (None, Role::Shared),
            };
            self.command(module, action, role, guard, &own_clocks);
        }
        if self.model.time == Time::Discrete {
            return;
        }
        if self.below(modules + 1) < 2 {
            let guard = self.condition(module, 0) & self.condition(module, 0);
            let immediate = Role::Immediate {
                weight: self.variable(module).abs(),
                priority: self.below(2) as i32,
            };
            let role = if self.below(2) == 0 {
                Role::Urgent
            } else {
                immediate
            };
            self.command(module, output, role, guard, &own_clocks);
        }
        if self.below(2) == 0 {
            let (split, guard, action) = (
                self.condition(module, 0),
                self.condition(module, 1),
                SHARED_ACTIONS + self.below(modules),
            );
            let (role, action) = if self.below(2 * modules) == 0 {
                (Role::Witness, None)
            } else {
                (Role::Input, Some(action))
            };
            self.command(module, action, role.clone(), &split & guard, &own_clocks);
            self.command(module, action, role, !split, &own_clocks);
        }
    }
}
