//! How a rare goal comes about: the share of each way to reach it, the commands on the way, and a typical path.

use super::Path;
use super::ensemble::{Ensemble, Harvest};
use super::target::{Sought, Target};
use super::ways::Ways;
use crate::halt::Halt;
use crate::jit::Stream;
use crate::method::Job;
use crate::model::{Expr, Transition};
use crate::source::{Code, Diagnostic};

const NO_PATH: Code = Code::error(451);

/// Trial ensembles grow through these sizes until one takes `ENOUGH_STEPS`.
const SIZES: [usize; 4] = [64, 256, 1024, 4096];
const ENOUGH_STEPS: usize = 60_000;

/// Independent ensembles run until every share is known to `AIM`, or until they have taken `MOST_WORK`.
const AIM: f64 = 0.015;
/// In steps of a small model. Each step of an ensemble adds `UPKEEP` to its own cost.
const MOST_WORK: f64 = 1.5e8;
const UPKEEP: f64 = 15.0;
const LEAST_RUNS: usize = 8;
const TRUSTED_RUNS: usize = 16;
/// A guide is poor if its runs are worth less than this many of equal weight.
const ENOUGH_RUNS: f64 = 6.0;
const MOST_RUNS: usize = 4000;

pub struct Failure {
    /// Drawn in proportion to its probability, given that the goal is reached.
    pub path: Path,
    /// The largest first. Empty if the goal is no disjunction.
    pub shares: Vec<Share>,
    /// How often each transition fires on the way, in the mean.
    pub firings: Vec<(Transition, f64)>,
    /// What the reader must know to read all this rightly.
    pub remarks: Vec<&'static str>,
}

#[derive(serde::Serialize)]
pub struct Share {
    pub condition: String,
    pub share: f64,
    /// The half-width of an asymptotic 95% interval.
    pub error: f64,
}

/// How many runs of equal weight would tell as much.
fn effective(runs: &[Vec<f64>]) -> f64 {
    let totals = || runs.iter().map(|run| run.iter().sum::<f64>());
    let total: f64 = totals().sum();
    if total > 0.0 {
        1.0 / totals().map(|part| (part / total).powi(2)).sum::<f64>()
    } else {
        0.0
    }
}

/// Each cause's share of the whole, with its error by the delta method. `runs` holds the causes' parts in each run.
fn shares(runs: &[Vec<f64>]) -> Vec<(f64, f64)> {
    let totals: Vec<f64> = runs.iter().map(|run| run.iter().sum()).collect();
    let total: f64 = totals.iter().sum();
    let effective = effective(runs);
    let share = |cause: usize| {
        let share = runs.iter().map(|run| run[cause]).sum::<f64>() / total;
        let squares = runs
            .iter()
            .zip(&totals)
            .map(|(run, all)| ((run[cause] - share * all) / total).powi(2));
        if effective < 2.0 {
            return (share, 1.0);
        }
        // Student's quantile, to first order.
        let quantile = 1.96 + 2.4 / (effective - 1.0);
        (
            share,
            (quantile * (squares.sum::<f64>() * effective / (effective - 1.0)).sqrt()).min(1.0),
        )
    };
    (0..runs.first().map_or(0, Vec::len)).map(share).collect()
}

/// A cause that few runs have met may be far larger than it seems, so each one that was met must be met often.
fn is_precise(runs: &[Vec<f64>]) -> bool {
    let is_known = |(cause, (share, error)): (usize, (f64, f64))| {
        let its_own: Vec<Vec<f64>> = runs.iter().map(|run| vec![run[cause]]).collect();
        error <= AIM && (share == 0.0 || effective(&its_own) >= ENOUGH_RUNS)
    };
    effective(runs) >= ENOUGH_RUNS && shares(runs).into_iter().enumerate().all(is_known)
}

/// What independent ensembles with one guide have found together.
#[derive(Default)]
struct Findings {
    /// The causes' parts of the answer in each run.
    runs: Vec<Vec<f64>>,
    path: Option<Path>,
    firings: Vec<(Transition, f64)>,
    cut_off: bool,
}

/// Gives up after its trials if they find nothing, unless it must `persist`.
fn gather(
    job: &Job<'_>,
    target: &Target,
    guide: &Expr,
    ways: &Ways,
    persist: bool,
) -> Result<Findings, Halt> {
    let search = target.search(job.model(), guide, job.stop)?;
    let run = |size, seed| Ensemble::new(job, target, &search, ways, seed).run(size);
    let (mut found, mut size, mut has_hope) = (Findings::default(), SIZES[0], persist);
    for (trial, larger) in (0..).zip(&SIZES[1..]) {
        let Harvest {
            history,
            cut_off,
            paths,
            ..
        } = run(size, job.seed.named("size").child(trial))?;
        has_hope |= !paths.is_empty();
        if history.steps() >= ENOUGH_STEPS && (cut_off || !paths.is_empty()) {
            break;
        }
        size = *larger;
    }

    let most_steps = (MOST_WORK / (search.kernel.cost() + UPKEEP)) as usize;
    let mut lottery = Stream::new(job.seed.named("typical"));
    let (mut firings, mut total, mut steps) = (vec![0.0; search.transitions.len()], 0.0, 0);
    while has_hope
        && found.runs.len() < MOST_RUNS
        && (found.runs.len() < LEAST_RUNS || steps < most_steps)
    {
        let harvest = match run(
            size,
            job.seed.named("ensemble").child(found.runs.len() as u64),
        ) {
            Err(Halt::Stopped) if found.path.is_some() => break,
            other => other?,
        };
        let mut winner = None;
        for &(tip, weight) in &harvest.paths {
            total += weight;
            if lottery.uniform() < weight / total {
                winner = Some(tip);
            }
        }
        found.path = winner
            .map(|tip| {
                harvest
                    .history
                    .path(tip, job.model().start(), &search.transitions)
            })
            .or(found.path);
        harvest.history.count(&harvest.paths, &mut firings);
        steps += harvest.history.steps();
        found.cut_off |= harvest.cut_off;
        found.runs.push(harvest.by_cause);
        if found.runs.len().is_multiple_of(TRUSTED_RUNS) && is_precise(&found.runs) {
            break;
        }
    }
    let fired = search
        .transitions
        .into_iter()
        .zip(firings)
        .filter(|(_, sum)| *sum > 0.0);
    Ok(Findings {
        firings: fired
            .map(|(transition, sum)| (transition, sum / total))
            .collect(),
        ..found
    })
}

/// Finds out how the goal of the job's property is reached. The `named` conditions lend their names to its causes.
pub fn explain(job: &Job<'_>, named: &[(String, Expr)]) -> Result<Failure, Halt> {
    let target = Target::of(job)?;
    let ways = Ways::of(job.model(), &target.until, named)?;
    let mut found = gather(job, &target, &target.first_guide(job)?, &ways, false)?;
    if effective(&found.runs) < ENOUGH_RUNS {
        let second = target
            .second_guide(job)
            .and_then(|guide| gather(job, &target, &guide, &ways, true));
        match second {
            Ok(second) if effective(&second.runs) > effective(&found.runs) => found = second,
            Err(halt) if found.path.is_none() => return Err(halt),
            _ => {}
        }
    }
    let Findings {
        runs,
        path,
        firings,
        cut_off,
    } = found;
    let path = path.ok_or_else(|| {
        let reason =
            Diagnostic::new(NO_PATH, "the search found no path to the goal").at(job.span(), "");
        Halt::unfit(reason.help("`seldom run` tells whether it can be reached at all"))
    })?;
    let causes = ways
        .names
        .iter()
        .cloned()
        .zip(shares(&runs))
        .filter(|_| ways.names.len() > 1);
    let mut shares: Vec<_> = causes
        .map(|(condition, (share, error))| Share {
            condition,
            share,
            error,
        })
        .collect();
    shares.sort_by(|a, b| b.share.total_cmp(&a.share));
    Ok(Failure {
        path,
        shares,
        firings,
        remarks: remarks(target.sought, cut_off, effective(&runs)),
    })
}

fn remarks(sought: Sought, cut_off: bool, effective: f64) -> Vec<&'static str> {
    let remarks = [
        (
            sought != Sought::Whole,
            "Paths count from their last visit to the initial state.",
        ),
        (
            sought == Sought::Presence,
            "Paths are weighted by the time that they spend in the goal.",
        ),
        (
            cut_off,
            "Long paths were cut off, so those that reach the goal early count for too much.",
        ),
        (
            effective < ENOUGH_RUNS,
            "A few paths carry most of the weight, so other ways to the goal may be missing.",
        ),
    ];
    remarks
        .into_iter()
        .filter_map(|(applies, remark)| applies.then_some(remark))
        .collect()
}
