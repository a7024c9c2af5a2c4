//! How a rare goal comes about: the share of each way to reach it, the commands on the way, and a typical path.

use super::Path;
use super::ensemble::{Ensemble, Harvest};
use super::target::{Sought, Target};
use crate::guide::{Aim, Composed};
use crate::halt::Halt;
use crate::jit::{Function, Stream};
use crate::method::{Job, guide_by_name};
use crate::model::{Binary, Expr, Model, Transition, Until};
use crate::source::{Code, Diagnostic};

const NO_PATH: Code = Code::error(451);

/// The most states that a part of the guide may hold.
const GUIDE_STATES: usize = 100_000;
const GUIDE_EFFORT: f64 = 4e7;

/// Trial ensembles grow through these sizes until one takes `ENOUGH_STEPS`.
const SIZES: [usize; 4] = [64, 256, 1024, 4096];
const ENOUGH_STEPS: usize = 60_000;

/// Independent ensembles run until every share is known to `AIM`, or until they have taken `MOST_STEPS`.
const AIM: f64 = 0.015;
const MOST_STEPS: usize = 6_000_000;
const LEAST_RUNS: usize = 4;
const TRUSTED_RUNS: usize = 16;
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

/// The ways to reach a goal, with their names. Disjuncts that make up one of the `labels` go by its name.
fn disjuncts(model: &Model, goal: &Expr, labels: &[(String, Expr)]) -> Vec<(String, Expr)> {
    let mut rest = goal.unchecked().terms(Binary::Or);
    let whole = rest.len();
    let mut labels: Vec<_> = labels.iter().map(|(name, label)| (name, label.unchecked().terms(Binary::Or))).collect();
    labels.sort_by_key(|(_, terms)| std::cmp::Reverse(terms.len()));
    let mut ways = Vec::new();
    for (name, terms) in labels {
        if terms.len() < whole && !terms.is_empty() && terms.iter().all(|term| rest.contains(term)) {
            rest.retain(|term| !terms.contains(term));
            ways.push((format!("\"{name}\""), Expr::any(terms)));
        }
    }
    ways.extend(rest.into_iter().map(|term| (model.text(&term), term)));
    ways
}

/// Each cause's share of the whole, with its error by the delta method. `runs` holds the causes' parts in each run.
fn shares(runs: &[Vec<f64>]) -> Vec<(f64, f64)> {
    let totals: Vec<f64> = runs.iter().map(|run| run.iter().sum()).collect();
    let total: f64 = totals.iter().sum();
    // A few heavy runs tell as little as a few runs do.
    let effective = 1.0 / totals.iter().map(|part| (part / total).powi(2)).sum::<f64>();
    let share = |cause: usize| {
        let share = runs.iter().map(|run| run[cause]).sum::<f64>() / total;
        let squares = runs.iter().zip(&totals).map(|(run, all)| ((run[cause] - share * all) / total).powi(2));
        if effective.is_nan() || effective < 2.0 {
            return (share, 1.0);
        }
        // Student's quantile, to first order.
        let quantile = 1.96 + 2.4 / (effective - 1.0);
        (share, (quantile * (squares.sum::<f64>() * effective / (effective - 1.0)).sqrt()).min(1.0))
    };
    (0..runs.first().map_or(0, Vec::len)).map(share).collect()
}

/// The guide that splitting learns, if that is quickly done, and else the one that it starts from.
fn guide(job: &Job<'_>, until: &Until) -> Result<Expr, Halt> {
    match guide_by_name(&Job { effort: GUIDE_EFFORT, ..job.clone() }, "learned") {
        Err(Halt::Unfit(_)) => {
            let aim = Aim { hold: until.hold.clone(), goal: until.goal.clone(), horizon: until.to };
            Ok(Composed::new(job.model(), &aim, GUIDE_STATES).guide().chance)
        }
        learned => Ok(learned?.chance),
    }
}

/// Finds out how the goal of the job's property is reached. `labels` lend their names to its causes.
pub fn explain(job: &Job<'_>, labels: &[(String, Expr)]) -> Result<Failure, Halt> {
    let (model, target) = (job.model(), Target::of(job)?);
    let until = &target.until;
    // A path satisfies `G` by staying away from a goal, so it has nothing to approach and no cause.
    let (guide, ways) = if until.negated {
        (1.0.into(), vec![(String::new(), true.into())])
    } else {
        (guide(job, until)?, disjuncts(model, &until.goal, labels))
    };
    let search = target.search(model, &guide, job.stop)?;
    let holding = Function::compile(&ways.iter().map(|(_, way)| way.clone()).collect::<Vec<_>>())?;
    let run = |size, seed| Ensemble::new(job, &target, &search, (&holding, ways.len()), seed).run(size);

    let mut size = SIZES[0];
    for (trial, larger) in (0..).zip(&SIZES[1..]) {
        let Harvest { history, cut_off, paths, .. } = run(size, job.seed.named("size").child(trial))?;
        if history.steps() >= ENOUGH_STEPS && (cut_off || !paths.is_empty()) {
            break;
        }
        size = *larger;
    }

    let mut lottery = Stream::new(job.seed.named("typical"));
    let (mut runs, mut firings) = (Vec::new(), vec![0.0; search.transitions.len()]);
    let (mut path, mut total, mut steps, mut cut_off) = (None, 0.0, 0, false);
    while runs.len() < MOST_RUNS && (runs.len() < LEAST_RUNS || steps < MOST_STEPS) {
        let harvest = match run(size, job.seed.named("ensemble").child(runs.len() as u64)) {
            Err(Halt::Stopped) if path.is_some() => break,
            other => other?,
        };
        let mut winner = None;
        for &(tip, weight) in &harvest.paths {
            total += weight;
            if lottery.uniform() < weight / total {
                winner = Some(tip);
            }
        }
        path = winner.map(|tip| harvest.history.path(tip, model.start(), &search.transitions)).or(path);
        harvest.history.count(&harvest.paths, &mut firings);
        (steps, cut_off) = (steps + harvest.history.steps(), cut_off || harvest.cut_off);
        runs.push(harvest.by_cause);
        if runs.len().is_multiple_of(TRUSTED_RUNS)
            && total > 0.0
            && shares(&runs).iter().all(|&(_, error)| error <= AIM)
        {
            break;
        }
    }
    let path = path.ok_or_else(|| {
        let reason = Diagnostic::new(NO_PATH, "the search found no path to the goal").at(job.span(), "");
        Halt::unfit(reason.help("`seldom run` tells whether it can be reached at all"))
    })?;

    let named = ways.into_iter().zip(shares(&runs)).filter(|_| runs[0].len() > 1);
    let mut shares: Vec<_> = named.map(|((condition, _), (share, error))| Share { condition, share, error }).collect();
    shares.sort_by(|a, b| b.share.total_cmp(&a.share));
    let firings = search.transitions.iter().zip(firings).map(|(transition, sum)| (transition.clone(), sum / total));
    let firings = firings.filter(|(_, mean)| *mean > 0.0).collect();
    Ok(Failure { path, shares, firings, remarks: remarks(target.sought, cut_off) })
}

fn remarks(sought: Sought, cut_off: bool) -> Vec<&'static str> {
    let remarks = [
        (sought != Sought::Whole, "Paths count from their last visit to the initial state."),
        (sought == Sought::Presence, "Paths are weighted by the time that they spend in the goal."),
        (cut_off, "Long paths were cut off, so those that reach the goal early count for too much."),
    ];
    remarks.into_iter().filter_map(|(applies, remark)| applies.then_some(remark)).collect()
}
