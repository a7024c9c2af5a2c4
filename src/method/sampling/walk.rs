//! Follows one path to its end, or until it proves endless.

use crate::halt::{Halt, Stop};
use crate::jit::{Exit, Fate, Frame, Kernel, Walker};
use crate::method::Traps;

/// A path is cut off after this many steps, and one of a pilot after that many.
pub const MOST_STEPS: u64 = 1 << 27;
pub const MOST_PILOT_STEPS: u64 = 1 << 20;
pub const STEPS_BETWEEN_POLLS: u64 = 1 << 9;

/// Walks until the path is done, which gives `None`, or until it is given up. `note` sees each step.
pub fn run(
    (walker, frame, kernel): (&mut Walker, &mut Frame, &Kernel),
    traps: &mut Traps,
    stop: &Stop,
    mut note: Option<&mut dyn FnMut(&Frame)>,
) -> Result<Option<Fate>, Halt> {
    let leg = if note.is_some() {
        1
    } else {
        STEPS_BETWEEN_POLLS
    };
    let mut steps = 0;
    loop {
        if walker.advance(frame, f64::NEG_INFINITY..f64::INFINITY, leg)? == Exit::Done {
            return Ok(None);
        }
        note.iter_mut().for_each(|note| note(frame));
        steps += leg;
        if steps % STEPS_BETWEEN_POLLS == 0 {
            stop.check()?;
            match if steps.is_power_of_two() {
                traps.judge(kernel.state(frame), steps)
            } else {
                Fate::GoesOn
            } {
                Fate::GoesOn => {}
                fate => return Ok(Some(fate)),
            }
        }
    }
}
