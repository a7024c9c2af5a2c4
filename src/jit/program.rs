//! What a kernel is compiled from: transitions, and an observer that says what to measure along a path.
//!
//! One step of a kernel, in a state entered at `Now`:
//!
//! 1. The weights give `Total`, `Tangible`, `Stuck` and `Stay`.
//! 2. If `done` or `Stuck` holds, the path ends and gives its outputs.
//! 3. Otherwise a transition is `Chosen`. The registers take their next values, `Now` grows by `Stay`, and the
//!    transition fires.

use crate::model::{Expr, Input, Kind, Model, Transition, postorder};

#[derive(Clone, Debug)]
pub struct Program<'a> {
    pub model: &'a Model,
    /// A change of measure replaces their weights, which may then read `Now` and the registers too. The kernel settles
    /// precedence by itself.
    pub transitions: Vec<Transition>,
    pub observer: Observer,
}

/// The kernel computes only the inputs that these expressions read.
#[derive(Clone, Debug)]
pub struct Observer {
    pub stay: Stay,
    pub registers: Vec<Register>,
    /// Like the outputs, it cannot read `Chosen` or a `Payload`.
    pub done: Expr,
    pub outputs: Vec<Expr>,
    /// A function of the state, `Now` and the registers. A walker pauses when it leaves a band.
    pub level: Option<Expr>,
    /// Every step changes nearly every weight, as under a guide, so no value is worth keeping between steps.
    pub is_restless: bool,
}

/// How long a Markov chain stays in a state where time can pass. With clocks, the stay is always drawn.
#[derive(Clone, Debug, PartialEq)]
pub enum Stay {
    /// At random in continuous time, and 1 in discrete time.
    Drawn,
    /// The mean of that, which is all that long-run shares and expected rewards need.
    Expected,
    /// In terms of the state, `Now`, `Total`, the registers and draws.
    Custom(Expr),
}

#[derive(Clone, Debug)]
pub struct Register {
    pub start: f64,
    /// Reads the state that the step leaves, and the registers as they were.
    pub next: Expr,
}

impl<'a> Program<'a> {
    /// The model as it is.
    pub fn new(model: &'a Model, observer: Observer) -> Self {
        Self {
            model,
            transitions: model.transitions(),
            observer,
        }
    }
}

impl Default for Observer {
    /// Follows a path until it is stuck.
    fn default() -> Self {
        Self {
            stay: Stay::Drawn,
            registers: Vec::new(),
            done: false.into(),
            outputs: Vec::new(),
            level: None,
            is_restless: false,
        }
    }
}

impl Observer {
    /// Adds a register and gives the expression that reads it. `next` gets that expression too.
    pub fn register(&mut self, start: f64, next: impl FnOnce(&Expr) -> Expr) -> Expr {
        let read = Expr::input(Input::Register(self.registers.len() as u32));
        self.registers.push(Register {
            start,
            next: next(&read),
        });
        read
    }
}

impl Observer {
    pub(super) fn expressions_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        let stay = if let Stay::Custom(stay) = &mut self.stay {
            Some(stay)
        } else {
            None
        };
        let registers = self.registers.iter_mut().map(|register| &mut register.next);
        std::iter::once(&mut self.done)
            .chain(stay)
            .chain(registers)
            .chain(&mut self.outputs)
            .chain(&mut self.level)
    }
}

impl Program<'_> {
    /// Whether any expression reads an input.
    pub(super) fn reads(&self, wanted: impl Fn(Input) -> bool) -> bool {
        let mut copy = self.clone();
        let fired = copy
            .transitions
            .iter_mut()
            .flat_map(Transition::expressions_mut);
        let roots = copy
            .observer
            .expressions_mut()
            .chain(fired)
            .map(|expr| &*expr)
            .filter(|expr| expr.has_inputs());
        postorder(roots)
            .into_iter()
            .any(|part| matches!(part.kind(), Kind::Input(input) if wanted(*input)))
    }
}
