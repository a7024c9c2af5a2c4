//! Gives each kind of route to the goal a splitting of its own.
//!
//! A pilot follows the route that shows first. Under `full | burnt`, where a queue fills by many likely steps and a supply
//! burns out by a few unlikely ones, it would see the queue alone, and the interval would be narrow and too low. So the
//! answer is cut into one term for each route, and each sample measures one term, drawn at random.

use super::choose::{self, Chosen, most_states};
use super::recurrent::Timing;
use super::task::{Shape, Task};
use crate::analysis::with_counts;
use crate::guide::{Goal, Prospect, prospects};
use crate::halt::Halt;
use crate::jit::Program;
use crate::method::Job;
use crate::method::shocks::{Audit, Course, Subject};
use crate::model::{Binary, Expr, Question, Reward, Until};
use crate::source::{Code, Diagnostic};

const UNSEEN_ROUTE: Code = Code::warning(54);

const MOST_ROUTES: usize = 3;

/// Alternatives that the guide thinks this much less likely than the best get no route of their own.
const NEGLIGIBLE: f64 = 1e-6;

/// Alternatives differ in kind if the logarithms of their chances for one step differ by this factor. In a model with few
/// commands another kernel costs so little that any difference will do.
const OTHER_KIND: f64 = 1.6;
const ANY_DIFFERENCE: f64 = 1.02;
const FEW_COMMANDS: usize = 30;

/// No route gets less of the work.
const LEAST_SHARE: f64 = 0.03;

/// With less effort than this, a route that was not seen is a reason to ask for more.
const FULL_EFFORT: f64 = 1e8;

const AUDIT_WORK: f64 = 1e6;

/// The likeliest comes first.
pub fn choose(job: &Job<'_>) -> Result<Vec<Chosen>, Halt> {
    let mut routes: Vec<Chosen> = Vec::new();
    let terms = terms(job);
    let share = &Job {
        effort: job.effort / terms.len().max(1) as f64,
        ..job.clone()
    };
    for (question, goal) in terms {
        let mut task = Task::asking(job, &question)?;
        task.aim.goal = goal;
        routes.push(choose::best(
            share,
            &task,
            Some(routes.iter().map(|route| route.survey.hits).sum()),
        )?);
    }
    if routes.iter().all(|route| route.survey.hits == 0.0) {
        routes = vec![choose::best(job, &Task::of(job)?, None)?];
    }
    Ok(routes)
}

/// The chance of drawing each route, given what a sample of it costs. The work goes by the error that it can remove.
pub fn chances(routes: &[Chosen], costs: &[f64]) -> Vec<f64> {
    if routes.len() == 1 {
        return vec![1.0];
    }
    let error = |route: &Chosen| {
        route.survey.estimate().abs() * route.course.task.scale() * route.work.sqrt()
    };
    let whole = routes.iter().map(error).sum::<f64>().max(f64::MIN_POSITIVE);
    let samples = || {
        routes
            .iter()
            .zip(costs)
            .map(|(route, cost)| (error(route) / whole).max(LEAST_SHARE) / cost)
    };
    samples()
        .map(|count| count / samples().sum::<f64>())
        .collect()
}

/// One for each route that the pilot neither followed to its end nor showed to be negligible.
pub fn warnings(job: &Job<'_>, routes: &[Chosen]) -> Result<Vec<Diagnostic>, Halt> {
    let seen: f64 = routes.iter().map(|route| route.survey.hits).sum();
    let is_open = |route: &&Chosen| {
        route.survey.hits == 0.0 && seen > 0.0 && route.survey.unseen > 0.05 * seen
    };
    let warning = |route: &Chosen| {
        Diagnostic::new(UNSEEN_ROUTE, "the pilot never reached one part of the goal, so the interval may be too low")
            .at(job.span(), "")
            .note(format!("the part is {}", job.model().text(&route.course.task.aim.goal)))
            .help("ask for that part alone; if it needs a single very unlikely step, use `--method sampling`")
    };
    match routes
        .iter()
        .filter(is_open)
        .map(warning)
        .collect::<Vec<_>>()
    {
        warnings if warnings.is_empty() || job.effort >= FULL_EFFORT => Ok(warnings),
        mut warnings => Err(Halt::unfit(Diagnostic {
            code: super::UNFIT_QUESTION,
            ..warnings.remove(0)
        })),
    }
}

/// Splitting makes no single step likelier, so this looks for the routes that a rare step opens.
pub fn audit(job: &Job<'_>, routes: &[Chosen], chances: &[f64]) -> Result<Audit, Halt> {
    let mut audit = Audit::default();
    for (route, &chance) in routes.iter().zip(chances) {
        let task = &route.course.task;
        let (mut observer, mut steps) = (task.observer.clone(), 0.0);
        if let Shape::Steady(timing) = task.shape {
            // A long warm-up would use up the one rare step of most paths.
            let ends = timing.ends(timing.warm_up.min(timing.length / 4.0));
            for (register, time) in Timing::REGISTERS.into_iter().zip(ends) {
                observer.registers[register].start = time;
            }
            steps = timing.steps * ends[2] / timing.warm_up;
        }
        let sample = |outputs: &[f64]| {
            let rare = outputs[0] * task.scale() / chance;
            match task.shape {
                Shape::Cycle { .. } => [rare, outputs[1]],
                Shape::Attempt { .. } => [outputs[1], rare],
                _ => [rare, 0.0],
            }
        };
        let (program, start) = (
            Program {
                model: &task.model,
                transitions: task.transitions.clone(),
                observer,
            },
            task.model.start(),
        );
        let (start, must_end) = (
            task.shape.home().unwrap_or(&start),
            task.shape.home().is_some(),
        );
        let subject = Subject {
            model: &task.model,
            course: Course::Plain(&program),
            start,
            sample: &sample,
            steps,
            must_end,
        };
        audit.include(
            Audit::of(
                job,
                &subject,
                (job.effort / 6.0).min(AUDIT_WORK) / routes.len() as f64,
            )?,
            chance,
        );
    }
    Ok(audit)
}

/// Questions whose answers add up to the job's, each with the states to steer towards. None if one route will do.
fn terms(job: &Job<'_>) -> Vec<(Question, Expr)> {
    let aim = match job.question() {
        Question::Until(until) if !until.negated && until.from == 0.0 => Goal {
            hold: until.hold.unchecked(),
            goal: with_counts(&until.goal),
            horizon: until.to.max(0.0),
        },
        Question::LongRun(Reward { state, steps })
            if steps.is_empty() && state.bounds().is_truth() =>
        {
            Goal {
                hold: true.into(),
                goal: with_counts(state),
                horizon: f64::INFINITY,
            }
        }
        _ => return Vec::new(),
    };
    let alternatives = aim.goal.terms(Binary::Or);
    if alternatives.len() < 2 || aim.goal.can_fail() || choose::is_steered(job) {
        return Vec::new();
    }
    let gap = if job.model().commands.len() <= FEW_COMMANDS {
        ANY_DIFFERENCE
    } else {
        OTHER_KIND
    };
    let kinds = kinds(
        &prospects(job.model(), &aim, &alternatives, most_states(job)),
        gap,
    );
    let mut earlier = Expr::from(false);
    let term = |kind: &Vec<usize>| {
        let own = Expr::any(kind.iter().map(|&position| alternatives[position].clone()));
        let goal = &own & !&earlier;
        earlier = &earlier | &own;
        let question = match job.question() {
            Question::Until(until) => Question::Until(Until {
                hold: !&aim.goal & &until.hold,
                goal,
                ..until.clone()
            }),
            _ => Question::LongRun(Reward::of_state(goal)),
        };
        (question, own)
    };
    kinds.iter().filter(|_| kinds.len() > 1).map(term).collect()
}

/// Groups the alternatives' positions by how unlikely their steps are. The likeliest group comes first.
fn kinds(prospects: &[Prospect], least_gap: f64) -> Vec<Vec<usize>> {
    let chance = |&position: &usize| prospects[position].log_chance;
    let rarity =
        |position: usize| (-chance(&position) / prospects[position].steps.max(1.0)).max(0.01);
    let best = prospects
        .iter()
        .map(|prospect| prospect.log_chance)
        .fold(f64::NEG_INFINITY, f64::max);
    let (mut order, negligible): (Vec<usize>, Vec<usize>) =
        (0..prospects.len()).partition(|position| chance(position) >= best + libm::log(NEGLIGIBLE));
    order.sort_by(|&a, &b| rarity(a).total_cmp(&rarity(b)));
    let gap = |cut: usize| rarity(order[cut]) / rarity(order[cut - 1]);
    let mut cuts: Vec<usize> = (1..order.len())
        .filter(|&cut| gap(cut) >= least_gap)
        .collect();
    cuts.sort_by(|&a, &b| gap(b).total_cmp(&gap(a)));
    cuts.truncate(MOST_ROUTES - 1);
    cuts.extend([0, order.len()]);
    cuts.sort_unstable();
    let mut kinds: Vec<Vec<usize>> = cuts
        .windows(2)
        .map(|ends| order[ends[0]..ends[1]].to_vec())
        .collect();
    let likeliest = |kind: &[usize]| kind.iter().map(chance).fold(f64::NEG_INFINITY, f64::max);
    kinds.sort_by(|a, b| likeliest(b).total_cmp(&likeliest(a)));
    kinds[0].extend(negligible);
    kinds.iter_mut().for_each(|kind| kind.sort_unstable());
    kinds
}
