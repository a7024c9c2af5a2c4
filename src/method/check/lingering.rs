//! Notices paths that linger within reach of the goal, when nothing limits their time.
//!
//! Such a path tries again and again, so its many small chances add up. A change of measure hurries paths to the goal and
//! all but never follows one for that long, so its estimate holds the first attempts alone.

use super::tuning::{LEG, LEGS, LINGERING_PATHS};
use super::{Certainty, Findings};
use crate::guide::distance;
use crate::halt::Halt;
use crate::jit::Kernel;
use crate::method::Job;
use crate::method::estimand::BottomComponents;
use crate::method::sampler::{Follower, Rest, Sampler, Traps, Values};
use crate::model::{Tape, Until};
use crate::source::{Code, Diagnostic};

const LINGERING: Code = Code::warning(94);

pub fn check(job: &Job<'_>, sampler: &Sampler, findings: &mut Findings) -> Result<(), Halt> {
    let profile = &sampler.profile;
    let may_hurry = !profile.hits_as_often()
        && profile.values == Values::Unbounded
        && !profile.knows_every_state;
    let Some(until) = job.estimand.until().filter(|it| it.to.is_infinite()) else {
        return Ok(());
    };
    if !may_hurry || !lingers(job, until)? {
        return Ok(());
    }

    let may_miss = BottomComponents::may_miss(job.model(), &until.hold, &until.goal, job.stop)?;
    if until.skip == 0 && until.from == 0.0 && may_miss == Some(false) {
        findings.certainty = Some(Certainty {
            value: f64::from(!until.negated),
            reason: "every path reaches the goal in the end",
        });
        return Ok(());
    }

    let message = "paths can linger within reach of the goal, so the estimate may be far too low";
    let warning = Diagnostic::new(LINGERING, message)
        .at(job.span(), "")
        .note("with no time bound, their many small chances add up, and the samples hold only the first few")
        .help("give the property a time bound or a condition that ends a path, or try `--method exact`");
    findings.warnings.push(warning);
    Ok(())
}

/// Whether a plain path neither ends, nor is trapped, nor drifts away from the goal.
fn lingers(job: &Job<'_>, until: &Until) -> Result<bool, Halt> {
    let kernel = Kernel::for_walks(&job.estimand.measurement().program(job.model()), job.stop)?;
    let mut follower = Follower::new(&kernel, job.seed.named("lingering"));
    let mut measure = Tape::new([&distance(&until.goal)]);

    for _ in 0..LINGERING_PATHS {
        let (mut path, mut distances) = (follower.start(), Vec::new());
        while distances.len() < LEGS && follower.walk(&mut path, LEG, job.stop)? != Rest::Done {
            measure.run(kernel.state(&path.frame));
            distances.push(measure.value(0));
        }

        if distances.len() == LEGS {
            let farthest_early = distances[..LEGS / 4].iter().copied().fold(0.0, f64::max);
            let stays = distances[LEGS / 2..]
                .iter()
                .any(|&late| late <= farthest_early);
            let mut traps = Traps::new(job.model(), &until.goal);
            return Ok(stays && !traps.holds(kernel.state(&path.frame), LEGS as u64 * LEG));
        }
    }
    Ok(false)
}
