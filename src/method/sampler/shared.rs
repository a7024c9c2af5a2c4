//! Several properties of one model, read off the same plain paths.
//!
//! Once a property's method has turned out to be plain simulation, it may join a group: one kernel that observes all
//! members. Whoever draws a batch first leaves the others their summaries. A batch is the same whether it is drawn or
//! found, so results depend neither on what was kept nor on which rank drew what.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::plain::BatchFollower;
use super::tuning::*;
use super::{Batch, Profile, Sampler, Worker};
use crate::halt::{Halt, Stop};
use crate::jit::{Kernel, Observer, Program, Register, Seed};
use crate::method::estimand::{
    BottomComponents, Estimand, Home, Quantity, RareSide, cycles_observer,
};
use crate::method::{Job, Method, refusal};
use crate::model::{Expr, Input, Model, Property, Transition};
use crate::stats::{Affine, Draws, Gauss, Tally};

/// The properties of one point of a study.
pub struct SharedPaths {
    properties: Vec<Arc<Property>>,
    /// By their first member. `None` where a group does not pay.
    groups: Mutex<BTreeMap<usize, Option<Arc<Group>>>>,
}

/// Questions of one kind need paths of about the same length.
#[derive(PartialEq)]
enum Kind {
    /// They end by a time of this binary order of magnitude.
    Timed(i32),
    Cycles,
}

struct Group {
    model: Arc<Model>,
    /// Has an output for each member, and for cycles one more with their length.
    kernel: Kernel,
    members: usize,
    /// Where a cycle ends.
    home: Option<Expr>,
    no_return: Halt,
    /// The work for one path.
    cost: f64,
    /// How many samples at least two members need.
    samples: u64,
    /// By the batch's seed and size, and the member.
    kept: Mutex<HashMap<(Seed, usize, usize), Tally>>,
}

/// One member's place in a group.
#[derive(Clone)]
pub struct Share {
    group: Arc<Group>,
    column: usize,
}

/// One thread's means to draw a member's batches.
pub struct SharedWorker<'a> {
    share: &'a Share,
    worker: Rows<'a>,
    rows: Batch,
}

/// Gives all outputs of each path in turn as its values.
struct Rows<'a> {
    group: &'a Group,
    follower: BatchFollower<'a>,
}

fn kind(property: &Property) -> Option<Kind> {
    let [measure] = &property.measures[..] else {
        return None;
    };
    // A fault of one member would be a fault of all.
    let expressions = measure.question.expressions();
    if property.needs_all_states() || expressions.into_iter().any(Expr::can_fail) {
        return None;
    }
    let estimand = Estimand::of(property, 0);
    match (&estimand.quantity, estimand.horizon()) {
        (Quantity::LongRun(_), _) => Some(Kind::Cycles),
        (_, end) => end.is_finite().then(|| Kind::Timed(libm::ilogb(end))),
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl SharedPaths {
    pub fn new(properties: Vec<Arc<Property>>) -> Self {
        Self {
            properties,
            groups: Mutex::default(),
        }
    }

    /// Lets the job's sampler join a group, if that saves work. `samples` is their number, if the user fixed it.
    pub fn join(
        &self,
        job: &Job<'_>,
        sampler: &mut Sampler,
        samples: Option<u64>,
    ) -> Result<(), Halt> {
        let profile = &mut sampler.profile;
        let is_plain = profile.method == Method::Mc && profile.map == Affine::IDENTITY;
        let its_kind = kind(job.property);
        if !is_plain || profile.ratio.is_some() != (its_kind == Some(Kind::Cycles)) {
            return Ok(());
        }
        let Some((members, column)) = its_kind.and_then(|kind| self.members(job.property, &kind))
        else {
            return Ok(());
        };

        let known = lock(&self.groups).get(&members[0]).cloned();
        let group = match known {
            Some(group) => group,
            None => {
                let jobs = members.iter().map(|&index| Job {
                    property: &self.properties[index],
                    ..job.on(Estimand::of(&self.properties[index], 0))
                });
                let group = match Group::gather(&jobs.collect::<Vec<_>>(), samples) {
                    Err(Halt::Stopped) => return Err(Halt::Stopped),
                    gathered => gathered.ok().flatten().map(Arc::new),
                };
                lock(&self.groups)
                    .entry(members[0])
                    .or_insert(group)
                    .clone()
            }
        };

        let bearable = profile.cost * (0.9 * members.len() as f64).min(4.0);
        if let Some(group) = group.filter(|group| group.cost <= bearable) {
            let shared = format!("paths shared by {} properties", members.len());
            let comma = if profile.summary.is_empty() { "" } else { ", " };
            profile.summary += &format!("{comma}{shared}");
            profile.explanation += &format!(
                " Its first {} samples or so come from {shared}.",
                group.samples
            );
            profile.cost = group.cost;
            sampler.share = Some(Share { group, column });
        }
        Ok(())
    }

    /// The positions of the properties that a property would share with, and its own among them.
    fn members(&self, property: &Property, its_kind: &Kind) -> Option<(Vec<usize>, usize)> {
        let is_alike = |&index: &usize| {
            let other = &self.properties[index];
            Arc::ptr_eq(&other.model, &property.model) && kind(other).as_ref() == Some(its_kind)
        };
        let alike: Vec<usize> = (0..self.properties.len()).filter(is_alike).collect();
        let is_ours = |&index: &usize| std::ptr::eq(&*self.properties[index], property);
        let mut groups = alike
            .chunks(MOST_MEMBERS)
            .filter(|members| members.len() > 1);
        groups.find_map(|members| Some((members.to_vec(), members.iter().position(is_ours)?)))
    }
}

impl Group {
    fn gather(jobs: &[Job<'_>], samples: Option<u64>) -> Result<Option<Self>, Halt> {
        let (job, model) = (&jobs[0], jobs[0].model());
        let rewards = jobs.iter().filter_map(|job| match &job.estimand.quantity {
            Quantity::LongRun(reward) => Some(reward),
            _ => None,
        });
        let (rewards, mut transitions): (Vec<_>, _) = (rewards.collect(), model.transitions());

        let (observer, home) = if rewards.is_empty() {
            (timed_observer(jobs, &mut transitions), None)
        } else {
            let components = BottomComponents::of(model, job.stop)?;
            let Some(home) = Home::for_plain_cycles(job, components.as_ref())? else {
                return Ok(None);
            };
            let cycles = home.cycles(job, rewards[0]);
            (
                cycles_observer(&cycles, &rewards, &mut transitions),
                Some(cycles.is_home),
            )
        };
        let program = Program {
            model,
            transitions,
            observer,
        };
        let mut group = Self {
            model: job.estimand.model.clone(),
            kernel: Kernel::for_batches(&program, job.stop)?,
            members: jobs.len(),
            home,
            no_return: refusal::no_return(job),
            cost: 0.0,
            samples: 0,
            kept: Mutex::default(),
        };

        let tallies = group.trial(job)?;
        let steps = tallies[0].steps as f64 / tallies[0].samples() as f64;
        group.cost = (steps + 1.0) * group.kernel.cost();

        // An event that the trial has not met is likely to get a method of its own.
        let needed = |(job, tally): (&Job<'_>, &Tally)| match (samples, Gauss::of(tally)) {
            (Some(samples), _) => samples as f64,
            (None, Some(gauss)) if tally.hits > 0 => {
                let allowed = job.allowed_error(gauss.estimate, 0.0);
                2.0 * tally.samples() as f64 * (gauss.guarded(0.05).half_width() / allowed).powi(2)
            }
            _ => 0.0,
        };
        let mut needs: Vec<f64> = jobs.iter().zip(&tallies).map(needed).collect();
        needs.sort_by(|a, b| b.total_cmp(a));
        group.samples = needs[1] as u64;
        Ok((needs[1] * group.cost >= WORTH_SHARING).then_some(group))
    }

    /// Some samples for each member.
    fn trial(&self, job: &Job<'_>) -> Result<Vec<Tally>, Halt> {
        let mut tallies = vec![Tally::default(); self.members];
        let (mut worker, mut rows, mut count) = (self.rows(), Batch::default(), 8);
        while (tallies[0].steps + tallies[0].samples()) as f64 * self.kernel.cost() < SHARED_TRIAL {
            let seed = job.seed.named("shared paths").child(count as u64);
            rows.draw(&mut worker, seed, count, job.stop)?;
            for (column, tally) in tallies.iter_mut().enumerate() {
                tally.merge(&self.tally(&rows, column).unwrap_or(Tally {
                    infinite: count as u64,
                    steps: rows.steps,
                    ..Tally::default()
                }));
            }
            count *= 2;
        }
        Ok(tallies)
    }

    fn rows(&self) -> Rows<'_> {
        Rows {
            group: self,
            follower: BatchFollower::new(
                &self.kernel,
                &self.model,
                self.home.as_ref(),
                LONGEST_PATH,
            ),
        }
    }

    /// `None` if one of the member's samples is not a number.
    fn tally(&self, rows: &Batch, column: usize) -> Option<Tally> {
        let width = self.members + usize::from(self.home.is_some());
        let of = |column: usize| -> Vec<f64> {
            let rows = rows.values.chunks_exact(width);
            rows.filter_map(|row| row.get(column).copied()).collect()
        };
        let draws = Draws {
            values: &of(column),
            denominators: &of(self.members),
            steps: rows.steps,
            ..Draws::default()
        };
        let profile = Profile {
            ratio: self.home.as_ref().map(|_| RareSide::Numerator),
            ..Profile::new(Method::Mc)
        };
        Tally::of(draws, &profile.nature())
    }
}

/// Each member's observer keeps its output from the moment that it is done, and the path ends when all are.
fn timed_observer(jobs: &[Job<'_>], transitions: &mut Vec<Transition>) -> Observer {
    let mut all = Observer {
        done: true.into(),
        ..Observer::default()
    };
    for job in jobs {
        let measurement = job.estimand.measure(std::mem::take(transitions));
        let (one, first) = (measurement.observer, all.registers.len() as u32);
        *transitions = measurement.transitions;

        let moved = |expr: &Expr| {
            expr.substitute_inputs(|input| match input {
                Input::Register(register) => Some(Input::Register(first + register).into()),
                _ => None,
            })
        };
        all.registers
            .extend(one.registers.iter().map(|register| Register {
                next: moved(&register.next),
                ..*register
            }));

        let (done, mut output) = (moved(&one.done), moved(&one.outputs[0]));
        let was_done = all.register(0.0, |was_done| was_done.greater(0.0) | &done);
        all.register(0.0, |kept| {
            output = was_done.greater(0.0).choose(kept, &output);
            output.clone()
        });
        all.done = all.done & (was_done.greater(0.0) | done);
        all.outputs.push(output);
    }
    all
}

impl Worker for Rows<'_> {
    fn fill(
        &mut self,
        seed: Seed,
        count: usize,
        rows: &mut Batch,
        stop: &Stop,
    ) -> Result<(), Halt> {
        let finished = self.follower.run(seed, count, stop)?;
        rows.values.extend(finished.rows().flatten());
        rows.steps = finished.steps;

        let has_strayed = !finished.ended_early.is_empty() || rows.values.contains(&f64::INFINITY);
        match self.group.home.is_some() && has_strayed {
            true => Err(self.group.no_return.clone()),
            false => Ok(()),
        }
    }
}

impl Share {
    /// About this many of the first samples should come from the group, and the rest from the member's own worker.
    pub fn samples(&self) -> u64 {
        self.group.samples
    }

    pub fn worker(&self) -> SharedWorker<'_> {
        SharedWorker {
            share: self,
            worker: self.group.rows(),
            rows: Batch::default(),
        }
    }
}

impl SharedWorker<'_> {
    /// The summary of a batch, or `None` if a sample is not a number.
    pub fn draw(&mut self, seed: Seed, count: usize, stop: &Stop) -> Result<Option<Tally>, Halt> {
        let Share { group, column } = self.share;
        if let Some(tally) = lock(&group.kept).remove(&(seed, count, *column)) {
            return Ok(Some(tally));
        }

        self.rows.draw(&mut self.worker, seed, count, stop)?;
        for later in column + 1..group.members {
            let (tally, mut kept) = (group.tally(&self.rows, later), lock(&group.kept));
            if let Some(tally) = tally.filter(|_| kept.len() < MOST_KEPT) {
                kept.insert((seed, count, later), tally);
            }
        }
        Ok(group.tally(&self.rows, *column))
    }
}
