//! Notices paths that linger within reach of the goal, when nothing limits their time.
//!
//! Such a path tries again and again, so its many small chances add up. A change of measure hurries paths to the goal and
//! all but never follows one for that long, so its estimate holds the first attempts alone.

use super::{Job, Traps};
use crate::guide::distance;
use crate::halt::Halt;
use crate::jit::{Exit, Fate, Kernel, Program, Walker};
use crate::method::observe;
use crate::model::{Question, Tape, Until};

const PATHS: usize = 16;

/// A path is looked at after each of so many legs of so many steps.
const LEGS: u64 = 32;
const LEG: u64 = 1 << 10;

/// Whether a plain path neither ends, nor is trapped, nor drifts away from the goal.
pub fn has_a_well(job: &Job<'_>, until: &Until) -> Result<bool, Halt> {
    let (model, mut transitions) = (job.model(), job.model().transitions());
    let observer = observe(&Question::Until(until.clone()), &mut transitions);
    let kernel = Kernel::for_walks(
        &Program {
            model,
            transitions,
            observer,
        },
        job.stop,
    )?;
    let (mut walker, mut traps) = (
        Walker::new(&kernel, job.seed.named("wells")),
        Traps::new(model, &until.goal),
    );
    let (mut frame, mut measure) = (walker.start(), Tape::new([&distance(&until.goal)]));
    for _ in 0..PATHS {
        walker.restart(&mut frame);
        let mut distances = Vec::new();
        while distances.len() < LEGS as usize {
            job.stop.check()?;
            if walker.advance(&mut frame, f64::NEG_INFINITY..f64::INFINITY, LEG)? == Exit::Done {
                break;
            }
            measure.run(kernel.state(&frame));
            distances.push(measure.value(0));
        }
        if distances.len() == LEGS as usize {
            let (early, late) = (
                &distances[..LEGS as usize / 4],
                &distances[LEGS as usize / 2..],
            );
            let stays = late
                .iter()
                .any(|late| early.iter().any(|early| late <= early));
            return Ok(stays && traps.judge(kernel.state(&frame), LEGS * LEG) != Fate::Trapped);
        }
    }
    Ok(false)
}
