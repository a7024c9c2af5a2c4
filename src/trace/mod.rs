//! Paths to look at: one at random, or a typical one to a rare goal together with what causes that goal.

mod causes;
mod ensemble;
mod history;
mod story;
mod target;
mod ways;

pub use causes::{Failure, explain};
pub use story::{Change, Scene, Story};

use crate::halt::{Halt, Stop};
use crate::jit::{Exit, Kernel, Observer, Program, Seed, Walker};
use crate::model::{ActionId, CommandId, Input, Model, Transition, VariableId};
use crate::source::{Code, Diagnostic};

pub const SEVERAL: Code = Code::error(453);

#[derive(Clone, Debug)]
pub struct Path {
    /// When the path is in `start`. It is not zero if an earlier stretch is left out.
    pub begins: f64,
    pub start: Vec<f64>,
    pub steps: Vec<Step>,
}

#[derive(Clone, Debug)]
pub struct Step {
    pub time: f64,
    pub command: CommandId,
    pub action: Option<ActionId>,
    /// The variables that change, with their new values.
    pub changes: Vec<(VariableId, f64)>,
}

/// Why a random path goes no further.
#[derive(Clone, Debug)]
pub enum Ending {
    Steps,
    Time,
    Deadlock,
    Halted(Halt),
}

impl Step {
    fn new(time: f64, transition: &Transition, changes: Vec<(VariableId, f64)>) -> Self {
        Self {
            time,
            command: transition.command,
            action: transition.action,
            changes,
        }
    }
}

/// Brings `before` up to date, and gives what changed.
fn catch_up<'a>(
    before: &'a mut [f64],
    after: &'a [f64],
) -> impl Iterator<Item = (VariableId, f64)> + 'a {
    let pairs = before.iter_mut().zip(after).enumerate();
    pairs
        .filter(|(_, (old, new))| **old != **new)
        .map(|(index, (old, &new))| {
            *old = new;
            (VariableId::new(index), new)
        })
}

/// Follows the model for at most `most_steps` steps, and no later than `until`.
pub fn random(
    model: &Model,
    seed: Seed,
    most_steps: usize,
    until: f64,
    stop: &Stop,
) -> Result<(Path, Ending), Halt> {
    if model.start_set.is_some() {
        let refusal = Diagnostic::new(
            SEVERAL,
            "a trace follows one path, but the model has several initial states",
        );
        return Err(Halt::unfit(
            refusal.help("give each variable its own `init`"),
        ));
    }
    let program = Program::new(
        model,
        Observer {
            outputs: vec![Input::Now.into()],
            ..Observer::default()
        },
    );
    let kernel = Kernel::for_walks(&program, stop)?;
    let mut walker = Walker::new(&kernel, seed);
    let mut frame = walker.start();
    let mut state = model.start();
    let mut path = Path {
        begins: 0.0,
        start: state.clone(),
        steps: Vec::new(),
    };
    while path.steps.len() < most_steps {
        match stop
            .check()
            .and_then(|()| walker.advance(&mut frame, f64::NEG_INFINITY..f64::INFINITY, 1))
        {
            Err(halt) => return Ok((path, Ending::Halted(halt))),
            Ok(Exit::Done) => return Ok((path, Ending::Deadlock)),
            Ok(_) if kernel.now(&frame) > until => return Ok((path, Ending::Time)),
            Ok(_) => {
                let changes = catch_up(&mut state, kernel.state(&frame)).collect();
                path.steps.push(Step::new(
                    kernel.now(&frame),
                    &program.transitions[kernel.chosen(&frame)],
                    changes,
                ));
            }
        }
    }
    Ok((path, Ending::Steps))
}
