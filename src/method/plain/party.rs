//! Several properties of one model, read off the same plain paths.
//!
//! Once a property's method has turned out to be plain simulation, it may take a seat in a party: one kernel that
//! observes all members. Whoever draws a batch first leaves the others their summaries. A batch is the same whether it
//! is drawn or found, so results depend neither on what was kept nor on which rank drew what.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::{cycles, long_run};
use crate::halt::{Halt, Stop};
use crate::jit::{Fate, Kernel, Observer, Paths, Program, Register, Seed};
use crate::method::auto::allowed_error;
use crate::method::{Batch, Job, Method, Profile, Sampler, Traps, Values, Worker, observe};
use crate::model::{Expr, Input, Model, Property, Question};
use crate::stats::{Draws, Gauss, Tally};

/// Each member makes every step a little slower.
const MOST_MEMBERS: usize = 16;

/// The summaries that may wait for their members, a few megabytes.
const MOST_KEPT: usize = 40_000;

/// The work, in steps of a small model, of the pilot that tells how many samples the members need.
const PILOT_WORK: f64 = 2e5;

/// A member that needs less work than this gains nothing.
const WORTHWHILE: f64 = 2e6;

/// The properties of one point of a study.
pub struct Company {
    properties: Vec<Arc<Property>>,
    /// By their first member. `None` where a party does not pay.
    parties: Mutex<BTreeMap<usize, Option<Arc<Party>>>>,
}

/// Questions of one kind need paths of about the same length.
#[derive(PartialEq)]
enum Kind {
    /// They end by a time of this binary order of magnitude.
    Timed(i32),
    Cycles,
}

struct Party {
    model: Arc<Model>,
    /// Has an output for each member, and for cycles one more with their length.
    kernel: Kernel,
    /// For each member, whether its sample is one minus its output.
    negated: Vec<bool>,
    /// Where a cycle ends.
    home: Option<Expr>,
    /// The work for one path.
    cost: f64,
    /// How many samples at least two members need.
    samples: u64,
    /// By the batch's seed and size, and the member.
    kept: Mutex<HashMap<(Seed, usize, usize), Tally>>,
}

/// One member's place in a party.
pub struct Seat {
    party: Arc<Party>,
    column: usize,
    own: Box<dyn Sampler>,
    profile: Profile,
}

/// One thread's means to draw a seat's batches.
pub struct Rider<'a> {
    seat: &'a Seat,
    worker: PartyWorker<'a>,
    rows: Batch,
}

/// Gives all outputs of each path in turn as its values.
struct PartyWorker<'a> {
    paths: Paths<'a>,
    traps: Option<Traps<'a>>,
}

fn kind(property: &Property) -> Option<Kind> {
    let [measure] = &property.measures[..] else {
        return None;
    };
    // A fault of one member would be a fault of all.
    if property.needs_all_states()
        || measure
            .question
            .expressions()
            .into_iter()
            .any(Expr::can_fail)
    {
        return None;
    }
    let end = match &measure.question {
        Question::Until(until) => until.to,
        Question::Cumulative { to: end, .. } | Question::Instant { at: end, .. } => *end,
        Question::LongRun(_) => return Some(Kind::Cycles),
        _ => return None,
    };
    end.is_finite().then(|| Kind::Timed(libm::ilogb(end)))
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Company {
    pub fn new(properties: Vec<Arc<Property>>) -> Self {
        Self {
            properties,
            parties: Mutex::default(),
        }
    }

    /// Gives the job's sampler a seat in a party, if that saves work. `samples` is their number, if the user fixed it.
    pub fn seat(
        &self,
        job: &Job<'_>,
        own: Box<dyn Sampler>,
        samples: Option<u64>,
    ) -> Result<Box<dyn Sampler>, Halt> {
        let profile = own.profile();
        let is_plain =
            profile.method == Method::Mc.name() && (profile.offset, profile.scale) == (0.0, 1.0);
        let its_kind =
            kind(job.property).filter(|kind| is_plain && profile.ratio == (*kind == Kind::Cycles));
        let is_alike = |other: &Property| {
            Arc::ptr_eq(&other.model, &job.property.model) && kind(other) == its_kind
        };
        let alike: Vec<usize> = (0..self.properties.len())
            .filter(|&index| is_alike(&self.properties[index]))
            .collect();
        let is_ours = |&index: &usize| std::ptr::eq(&*self.properties[index], job.property);
        let place = alike
            .chunks(MOST_MEMBERS)
            .find_map(|members| Some((members, members.iter().position(is_ours)?)));
        let Some((members, column)) =
            place.filter(|(members, _)| its_kind.is_some() && members.len() > 1)
        else {
            return Ok(own);
        };
        let known = lock(&self.parties).get(&members[0]).cloned();
        let party = match known {
            Some(party) => party,
            None => {
                let jobs = members.iter().map(|&index| Job {
                    property: &self.properties[index],
                    ..job.clone()
                });
                let party = match Party::gather(&jobs.collect::<Vec<_>>(), samples) {
                    Err(Halt::Stopped) => return Err(Halt::Stopped),
                    gathered => gathered.ok().flatten().map(Arc::new),
                };
                lock(&self.parties)
                    .entry(members[0])
                    .or_insert(party)
                    .clone()
            }
        };
        let bearable = profile.cost * (0.9 * members.len() as f64).min(4.0);
        let Some(party) = party.filter(|party| party.cost <= bearable) else {
            return Ok(own);
        };
        let mut profile = Profile {
            cost: party.cost,
            ..profile.clone()
        };
        let shared = format!("paths shared by {} properties", members.len());
        profile.explanation += &format!(
            " Its first {} samples or so come from {shared}.",
            party.samples
        );
        profile.summary = if profile.summary.is_empty() {
            shared
        } else {
            format!("{}, {shared}", profile.summary)
        };
        Ok(Box::new(Seat {
            party,
            column,
            own,
            profile,
        }))
    }
}

impl Party {
    fn gather(jobs: &[Job<'_>], samples: Option<u64>) -> Result<Option<Self>, Halt> {
        let job = &jobs[0];
        let rewards = jobs.iter().filter_map(|job| match job.question() {
            Question::LongRun(reward) => Some(reward),
            _ => None,
        });
        let rewards: Vec<_> = rewards.collect();
        let (program, home) = if rewards.is_empty() {
            (timed_program(jobs), None)
        } else {
            let Some(home) = long_run::home(job)? else {
                return Ok(None);
            };
            (
                cycles::program(job.model(), &rewards, &home),
                Some(job.model().is_state(&home.state)),
            )
        };
        let mut party = Self {
            model: job.property.model.clone(),
            kernel: Kernel::for_batches(&program, job.stop)?,
            negated: jobs
                .iter()
                .map(|job| matches!(job.question(), Question::Until(until) if until.negated))
                .collect(),
            home,
            cost: 0.0,
            samples: 0,
            kept: Mutex::default(),
        };
        let pilots = party.pilot(job)?;
        party.cost =
            (pilots[0].steps as f64 / pilots[0].samples() as f64 + 1.0) * party.kernel.cost();
        let needed = |(job, pilot): (&Job<'_>, &Tally)| {
            let by_variance = |gauss: Gauss| {
                let excess =
                    gauss.guarded(0.05).half_width() / allowed_error(job, gauss.estimate, 0.0);
                2.0 * pilot.samples() as f64 * excess * excess
            };
            // An event that the pilot has not met is likely to get a method of its own.
            let by_variance = Gauss::of(pilot)
                .filter(|_| pilot.hits > 0)
                .map_or(0.0, by_variance);
            samples.map_or(by_variance, |samples| samples as f64)
        };
        let mut needs: Vec<f64> = jobs.iter().zip(&pilots).map(needed).collect();
        needs.sort_by(|a, b| b.total_cmp(a));
        party.samples = needs[1] as u64;
        Ok((needs[1] * party.cost >= WORTHWHILE).then_some(party))
    }

    fn pilot(&self, job: &Job<'_>) -> Result<Vec<Tally>, Halt> {
        let (mut pilots, mut worker, mut rows) = (
            vec![Tally::default(); self.negated.len()],
            self.worker(),
            Batch::default(),
        );
        let mut count = 8;
        while (pilots[0].steps + pilots[0].samples()) as f64 * self.kernel.cost() < PILOT_WORK {
            rows.draw(
                &mut worker,
                job.seed.named("shared paths").child(count as u64),
                count,
                job.stop,
            )?;
            for (column, pilot) in pilots.iter_mut().enumerate() {
                let unfit = Tally {
                    infinite: count as u64,
                    steps: rows.steps,
                    ..Tally::default()
                };
                pilot.merge(&self.tally(&rows, column).unwrap_or(unfit));
            }
            count *= 2;
        }
        Ok(pilots)
    }

    fn worker(&self) -> PartyWorker<'_> {
        let traps = self.home.as_ref().map(|home| Traps::new(&self.model, home));
        PartyWorker {
            paths: Paths::new(&self.kernel),
            traps,
        }
    }

    /// `None` if one of the member's samples is not a number.
    fn tally(&self, rows: &Batch, column: usize) -> Option<Tally> {
        let (members, ratio) = (self.negated.len(), self.home.is_some());
        let rows_of = || rows.values.chunks_exact(members + usize::from(ratio));
        let (offset, sign) = if self.negated[column] {
            (1.0, -1.0)
        } else {
            (0.0, 1.0)
        };
        let values: Vec<f64> = rows_of().map(|row| offset + sign * row[column]).collect();
        let denominators: Vec<f64> = rows_of()
            .filter_map(|row| row.get(members).copied())
            .collect();
        let nature = Profile {
            ratio,
            ..Profile::new(Method::Mc.name(), Values::Unbounded, self.cost)
        }
        .nature();
        Tally::of(
            Draws {
                values: &values,
                denominators: &denominators,
                steps: rows.steps,
                ..Draws::default()
            },
            &nature,
        )
    }
}

/// Each member's observer keeps its output from the moment that it is done, and the path ends when all are.
fn timed_program<'a>(jobs: &[Job<'a>]) -> Program<'a> {
    let (model, mut transitions) = (jobs[0].model(), jobs[0].model().transitions());
    let mut all = Observer {
        done: true.into(),
        ..Observer::default()
    };
    for job in jobs {
        let (one, first) = (
            observe(job.question(), &mut transitions),
            all.registers.len() as u32,
        );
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
        let (mut done, mut output) = (moved(&one.done), moved(&one.outputs[0]));
        let was_done = all
            .register(0.0, |was_done| was_done.greater(0.0) | &done)
            .greater(0.0);
        all.register(0.0, |kept| {
            output = was_done.choose(kept, &output);
            output.clone()
        });
        done = was_done | done;
        all.done = all.done & done;
        all.outputs.push(output);
    }
    Program {
        model,
        transitions,
        observer: all,
    }
}

impl Worker for PartyWorker<'_> {
    fn fill(
        &mut self,
        seed: Seed,
        count: usize,
        rows: &mut Batch,
        stop: &Stop,
    ) -> Result<(), Halt> {
        let Self { paths, traps } = self;
        traps.iter_mut().for_each(Traps::forget);
        let finished = paths.run(seed, count, stop, &mut |state, steps| {
            traps
                .as_mut()
                .map_or(Fate::GoesOn, |traps| traps.judge(state, steps))
        })?;
        rows.values.extend(finished.rows().flatten());
        rows.steps = finished.steps;
        let has_strayed = traps.is_some()
            && (!finished.ended_early.is_empty() || rows.values.contains(&f64::INFINITY));
        if has_strayed {
            Err(cycles::no_return())
        } else {
            Ok(())
        }
    }
}

impl Seat {
    /// About this many of the first samples should come from the party, and the rest from the member's own worker.
    pub fn samples(&self) -> u64 {
        self.party.samples
    }

    pub fn rider(&self) -> Rider<'_> {
        Rider {
            seat: self,
            worker: self.party.worker(),
            rows: Batch::default(),
        }
    }
}

impl Sampler for Seat {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    fn worker(&self) -> Box<dyn Worker + '_> {
        self.own.worker()
    }

    fn fallback(&self, stop: &Stop) -> Option<Box<dyn Sampler>> {
        self.own.fallback(stop)
    }

    fn seat(&self) -> Option<&Seat> {
        Some(self)
    }
}

impl Rider<'_> {
    /// The summary of a batch, or `None` if a sample is not a number.
    pub fn draw(&mut self, seed: Seed, count: usize, stop: &Stop) -> Result<Option<Tally>, Halt> {
        let Seat { party, column, .. } = self.seat;
        if let Some(tally) = lock(&party.kept).remove(&(seed, count, *column)) {
            return Ok(Some(tally));
        }
        self.rows.draw(&mut self.worker, seed, count, stop)?;
        for later in column + 1..party.negated.len() {
            let tally = party.tally(&self.rows, later);
            let mut kept = lock(&party.kept);
            let has_room = kept.len() < MOST_KEPT;
            kept.extend(
                tally
                    .filter(|_| has_room)
                    .map(|tally| ((seed, count, later), tally)),
            );
        }
        Ok(party.tally(&self.rows, *column))
    }
}
