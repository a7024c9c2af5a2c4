//! The flat model: the one form that every dialect, template and loop ends in.

use super::delay::samples;
use super::{Bounds, Delay, Distribution, Expr, number};
use crate::source::Span;

macro_rules! indices {
    ($($name:ident),*) => {$(
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $name(pub u32);

        impl $name {
            pub fn new(index: usize) -> Self {
                Self(index as u32)
            }

            pub fn index(self) -> usize {
                self.0 as usize
            }
        }
    )*};
}

indices!(VariableId, ModuleId, ActionId, ClockId, CommandId);

/// A state is a `[f64]` with one value for each variable.
#[derive(Clone, Debug, Default)]
pub struct Model {
    pub time: Time,
    pub variables: Vec<Variable>,
    /// The initial states, if there are several. Each variable's `start` is then meaningless.
    pub start_set: Option<Expr>,
    pub modules: Vec<Module>,
    /// The actions' names.
    pub actions: Vec<String>,
    /// Ties between clocks go in the order of their commands.
    pub clocks: Vec<Clock>,
    /// In the order of the file.
    pub commands: Vec<Command>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Time {
    Discrete,
    #[default]
    Continuous,
}

#[derive(Clone, Debug)]
pub struct Variable {
    /// As the user would write it: `queue[2].length`.
    pub name: String,
    /// `None` for a global.
    pub module: Option<ModuleId>,
    pub domain: Domain,
    pub start: f64,
    /// For a real variable, its value at the end of a stay, in terms of the state and `Input::Stay`. Updates, and the
    /// guards of listeners, read the values at the end of the stay. No rate depends on such a variable.
    pub flow: Option<Expr>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Domain {
    Bool,
    Range {
        low: i32,
        high: i32,
    },
    /// Any whole number of 32 bits.
    Unbounded,
    Real,
}

#[derive(Clone, Debug)]
pub struct Module {
    pub name: String,
    /// Shared by the instances of one template, and by a module and its renamed copies.
    pub family: Option<String>,
}

#[derive(Clone, Debug)]
pub struct Clock {
    pub name: String,
    pub module: ModuleId,
    pub delay: Delay,
    pub policy: Policy,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Policy {
    /// Drawn at the start and by each branch that resets it. Once expired, it is dead until the next reset.
    Reset,
    /// Drawn when the guard becomes true, and after firing. When the guard becomes false it is dropped, or paused.
    While {
        guard: Expr,
        resume: bool,
        /// The delay is used up at this speed, which follows the state. Its command is enabled only where it is positive.
        speed: Expr,
    },
}

#[derive(Clone, Debug)]
pub struct Command {
    pub module: ModuleId,
    pub action: Option<ActionId>,
    pub role: Role,
    pub guard: Expr,
    pub branches: Vec<Branch>,
    pub span: Span,
}

/// When a command fires. Branch weights are rates for `Shared` and `Rate` in continuous time, and otherwise
/// probabilities. Every role but `Shared` and the two that listen emits its action to the listeners.
#[derive(Clone, Debug, PartialEq)]
pub enum Role {
    /// As in PRISM: every module with a shared command for the action takes part, and the weights multiply. Without an
    /// action the command fires alone. Listeners may hear it.
    Shared,
    /// An output with rates.
    Rate,
    Clock(ClockId),
    /// Fires before time passes, in the order of the file.
    Urgent,
    /// Fires after the urgent commands and before time passes.
    Immediate {
        weight: Expr,
        priority: i32,
    },
    /// Fires after this delay, which is worked out anew in each state. Ties go before clocks.
    Timer(Expr),
    /// Listens to its action; with none, to the commands of other modules that have none.
    Input,
    /// Listens to everything that other modules do.
    Witness,
}

#[derive(Clone, Debug)]
pub struct Branch {
    pub weight: Expr,
    /// All read the old state. A variable appears once at most.
    pub updates: Vec<Update>,
    pub resets: Vec<ClockId>,
    /// The place of the weight.
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Update {
    pub variable: VariableId,
    pub value: Expr,
    pub span: Span,
}

impl Clock {
    pub fn speed(&self) -> Expr {
        match &self.policy {
            Policy::While { speed, .. } => speed.clone(),
            Policy::Reset => 1.0.into(),
        }
    }

    /// The distribution of the time for which it runs, unless the state has a say in that.
    pub fn distribution(&self) -> Option<&Distribution> {
        let has_unit_speed = self.speed().as_constant() == Some(1.0);
        self.delay.constant().filter(|_| has_unit_speed)
    }

    /// A finite guess at the time for which it runs.
    pub fn usual(&self) -> f64 {
        if let Some(distribution) = self.distribution() {
            return distribution.usual();
        }
        let speed = [self.speed()];
        let speed = samples(&speed)
            .flatten()
            .find(|it| it.is_normal() && *it > 0.0);
        (self.delay.typical().usual() / speed.unwrap_or(1.0)).min(f64::MAX)
    }
}

impl Domain {
    pub fn bounds(self) -> Bounds {
        match self {
            Self::Bool => Bounds::TRUTH,
            Self::Range { low, high } => Bounds::whole(low.into(), high.into()),
            Self::Unbounded => Bounds::whole(i32::MIN.into(), i32::MAX.into()),
            Self::Real => Bounds::real(f64::NEG_INFINITY, f64::INFINITY),
        }
    }
}

impl Variable {
    pub fn show(&self, value: f64) -> String {
        if self.domain == Domain::Bool {
            (value != 0.0).to_string()
        } else {
            number(value)
        }
    }
}

impl Model {
    pub fn variable(&self, id: VariableId) -> &Variable {
        &self.variables[id.index()]
    }

    pub fn command(&self, id: CommandId) -> &Command {
        &self.commands[id.index()]
    }

    pub fn variable_ids(&self) -> impl Iterator<Item = VariableId> + use<> {
        (0..self.variables.len()).map(VariableId::new)
    }

    /// The expression that reads a variable.
    pub fn read(&self, id: VariableId) -> Expr {
        Expr::variable(id, self.variable(id).domain.bounds())
    }

    pub fn start(&self) -> Vec<f64> {
        self.variables
            .iter()
            .map(|variable| variable.start)
            .collect()
    }

    /// The same model with another initial state.
    pub fn starting_in(&self, state: &[f64]) -> Self {
        let mut model = self.clone();
        for (variable, &value) in model.variables.iter_mut().zip(state) {
            variable.start = value;
        }
        model
    }

    /// Adds a variable of no module, with the values from 0 to `high`, which starts at 0.
    pub fn add_counter(&mut self, name: &str, high: i32, span: Span) -> VariableId {
        self.variables.push(Variable {
            name: name.to_owned(),
            module: None,
            domain: Domain::Range { low: 0, high },
            start: 0.0,
            flow: None,
            span,
        });
        VariableId::new(self.variables.len() - 1)
    }

    /// The number of states that the domains allow, leaving out the variables that change as time passes.
    pub fn combinations(&self) -> f64 {
        self.variables
            .iter()
            .filter(|variable| variable.flow.is_none())
            .map(|variable| variable.domain.bounds())
            .map(|bounds| bounds.high - bounds.low + 1.0)
            .product()
    }

    /// Whether some variable changes as time passes.
    pub fn has_flows(&self) -> bool {
        self.variables
            .iter()
            .any(|variable| variable.flow.is_some())
    }

    /// True in this state alone.
    pub fn is_state(&self, state: &[f64]) -> Expr {
        Expr::all(
            self.variable_ids()
                .zip(state)
                .map(|(id, &value)| self.read(id).equals(value)),
        )
    }

    /// Whether the variables alone decide the future, and keep their values between steps.
    pub fn is_markov(&self) -> bool {
        self.commands
            .iter()
            .all(|command| !matches!(command.role, Role::Clock(_) | Role::Timer(_)))
            && self
                .variables
                .iter()
                .all(|variable| variable.flow.is_none())
    }

    pub fn text(&self, expr: &Expr) -> String {
        expr.text(&|id| self.variable(id).name.clone())
    }

    /// `q1=3, up=true`. Of a long state, only what differs from the start.
    pub fn state_text(&self, state: &[f64]) -> String {
        const MOST: usize = 24;
        let short = self.variables.len() <= MOST;
        let shown = self
            .variables
            .iter()
            .zip(state)
            .filter(|(variable, value)| short || variable.start != **value);
        let mut parts: Vec<String> = shown
            .map(|(variable, &value)| format!("{}={}", variable.name, variable.show(value)))
            .collect();
        if parts.len() > MOST {
            parts.truncate(MOST);
            parts.push("...".to_owned());
        } else if !short {
            parts.push(
                if parts.is_empty() {
                    "all as at the start"
                } else {
                    "the rest as at the start"
                }
                .to_owned(),
            );
        }
        parts.join(", ")
    }
}
