//! Answers one case: prepares its method, and samples until the statistics are content.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use super::batches::{Schedule, Stream};
use super::cluster::Task;
use super::codes::UNFIT_STATISTICS;
use super::combine::Formula;
use super::pool::Pool;
use super::session::Place;
use super::track::Track;
use super::{Case, Message, Outcome, Progress, Session, Status, TestReport};
use crate::halt::{Halt, Stop};
use crate::method::{Estimator, Plan, Scheme, Solution};
use crate::model::Question;
use crate::source::Diagnostic;
use crate::stats::{
    Aim, Conclusion, Goal, Guarantee, Interval, Standing, TestKind, with_largest_margin,
};

const PROGRESS_PERIOD: Duration = Duration::from_millis(100);

/// How one measure is found.
enum Part {
    Known(Solution),
    Sampled(Box<Track>),
}

pub struct Answer<'s, 'a> {
    session: &'s mut Session<'a>,
    case: &'s Case,
    place: Place,
    stop: Stop,
    started: Instant,
    /// The time that earlier runs spent on this case, according to the checkpoint.
    earlier_seconds: f64,
    /// When sampling began in this process, and with how many samples.
    sampling_since: (Instant, u64),
    last_shown: Instant,
    formula: Formula,
    parts: Vec<Part>,
}

impl<'s, 'a> Answer<'s, 'a> {
    pub fn new(
        session: &'s mut Session<'a>,
        case: &'s Case,
        place: Place,
        stop: Stop,
        started: Instant,
    ) -> Self {
        let earlier_seconds = session
            .checkpoint
            .as_ref()
            .map_or(0.0, |checkpoint| checkpoint.seconds(place));
        let (formula, sampling_since) = (Formula::of(&case.property), (started, 0));
        Self {
            session,
            case,
            place,
            stop,
            started,
            earlier_seconds,
            sampling_since,
            last_shown: started,
            formula,
            parts: Vec::new(),
        }
    }

    pub fn run(self) -> Result<Outcome, Box<Diagnostic>> {
        let (case, started, listener) = (self.case, self.started, &mut *self.session.listener);
        let tick = || {
            listener.progress(&Progress {
                case,
                elapsed: started.elapsed(),
                so_far: None,
                time_left: None,
            })
        };
        let plan = case.prepare(self.session.setup, self.session.threads, &self.stop, tick);
        self.follow(plan)
    }

    /// Goes on from what preparation gave.
    pub fn follow(mut self, plan: Result<Plan, Halt>) -> Result<Outcome, Box<Diagnostic>> {
        let ended = match plan {
            Ok(Plan::Solved(solution)) => {
                let conclusion = Conclusion {
                    verdict: solution.verdict,
                    ..certain(&solution)
                };
                self.parts.push(Part::Known(solution));
                return Ok(self.finish(Status::Done, conclusion));
            }
            Ok(Plan::Estimated(estimators)) => {
                self.set_out(estimators).and_then(|()| self.sample())
            }
            Err(halt) => Err(halt),
        };
        match ended {
            Ok(()) => Ok(self.finish(Status::Done, self.conclusion(true)?)),
            Err(Halt::Stopped) if self.parts.is_empty() => {
                Ok(self.as_saved().unwrap_or_else(|| self.unprepared()))
            }
            Err(Halt::Stopped) => Ok(self.finish(Status::Stopped, self.conclusion(true)?)),
            Err(Halt::Failed(error) | Halt::Unfit(error)) => Err(error),
        }
    }

    fn set_out(&mut self, estimators: Vec<Estimator>) -> Result<(), Halt> {
        let goal = self.goal(
            estimators
                .iter()
                .filter(|estimator| matches!(estimator, Estimator::Sampled(_)))
                .count(),
        )?;
        let part = |(measure, estimator)| match estimator {
            Estimator::Known(solution) => Ok(Part::Known(solution)),
            Estimator::Sampled(sampler) => {
                let saved = self
                    .session
                    .checkpoint
                    .as_ref()
                    .and_then(|checkpoint| checkpoint.track(self.place, measure));
                Track::new(measure, sampler.into(), goal, saved, &self.stop)
                    .map(|track| Part::Sampled(Box::new(track)))
            }
        };
        self.parts = estimators
            .into_iter()
            .enumerate()
            .map(part)
            .collect::<Result<_, _>>()?;
        self.sampling_since = (Instant::now(), self.tracks().map(Track::samples).sum());
        self.record(None);
        Ok(())
    }

    /// What each of the `sampled` measures aims at.
    fn goal(&self, sampled: usize) -> Result<Goal, Diagnostic> {
        let (options, for_a_verdict) = (self.session.options, self.case.property.is_verdict);
        let goal = |aim, alpha| {
            Ok(Goal {
                aim,
                alpha,
                interval: options.interval,
            })
        };
        let (precision, alpha) = (options.precision(), 1.0 - options.confidence);
        if self.formula.is_direct() {
            return goal(
                self.formula
                    .claim()
                    .map_or(Aim::Estimate(precision), |claim| {
                        Aim::Decide(claim, options.test_settings())
                    }),
                alpha,
            );
        }
        if let Some(test) = options
            .test
            .filter(|&test| for_a_verdict && sampled > 0 && test != TestKind::Anytime)
        {
            return Err(Diagnostic::new(
                UNFIT_STATISTICS,
                format!("the test `{test}` compares one measure with a constant, but this property does more"),
            )
            .at(self.case.property.span, "")
            .help("leave out `--test`"));
        }
        let aim = if for_a_verdict || precision.asks_for_a_width() {
            Aim::Open { for_a_verdict }
        } else {
            Aim::Estimate(precision)
        };
        goal(
            aim,
            if for_a_verdict { options.alpha } else { alpha } / sampled.max(1) as f64,
        )
    }

    fn tracks(&self) -> impl Iterator<Item = &Track> {
        self.parts.iter().filter_map(|part| match part {
            Part::Sampled(track) => Some(&**track),
            Part::Known(_) => None,
        })
    }

    fn track(&mut self, measure: usize) -> &mut Track {
        match &mut self.parts[measure] {
            Part::Sampled(track) => track,
            Part::Known(_) => unreachable!("only the measures of tracks are sampled"),
        }
    }

    fn sample(&mut self) -> Result<(), Halt> {
        let stop = self.stop.clone();
        loop {
            // This comes first, since a checkpoint may have been written just before a change of method.
            let wavering: Vec<usize> = (self.tracks())
                .filter(|track| {
                    matches!(
                        track.estimator.standing(),
                        Standing::Ailing | Standing::Unhealthy
                    )
                })
                .map(|track| track.measure)
                .collect();
            for measure in wavering {
                self.track(measure).fall_back(&stop)?;
            }
            let Some(measure) = self.next_measure()? else {
                return Ok(());
            };
            match self.draw(measure) {
                Err(Halt::Unfit(_)) if self.track(measure).fall_back(&stop)? => {}
                other => other?,
            }
        }
    }

    /// The measure to sample next. Those of a formula take turns, each from one mark to its next, and get equal work.
    fn next_measure(&self) -> Result<Option<usize>, Diagnostic> {
        let options = self.session.options;
        let has_room = |track: &&Track| {
            !track.is_finished() && options.samples.is_none_or(|most| track.samples() < most)
        };
        let open = || self.tracks().filter(has_room);
        if let Some(track) =
            open().find(|track| self.formula.is_direct() || !track.estimator.is_at_mark())
        {
            return Ok(Some(track.measure));
        }
        let whole = self.conclusion_keeping(0.0, false)?;
        let share = self
            .tracks()
            .map(|track| track.estimator.share_of_the_width())
            .fold(1.0, f64::min);
        let is_precise = whole.is_within(options.precision(), share);
        if if self.case.property.is_verdict {
            whole.verdict.is_some()
        } else {
            whole.is_believable && is_precise
        } {
            return Ok(None);
        }
        let work = |track: &Track| track.samples() as f64 * track.profile().cost;
        Ok(open()
            .min_by(|a, b| work(a).total_cmp(&work(b)))
            .map(|track| track.measure))
    }

    /// Samples one measure until its standing changes, or until its turn is over.
    fn draw(&mut self, measure: usize) -> Result<(), Halt> {
        let (options, setup, place, is_direct) = (
            self.session.options,
            self.session.setup,
            self.place,
            self.formula.is_direct(),
        );
        let track = self.track(measure);
        let (sampler, so_far) = (track.sampler.clone(), track.samples());
        let endless = Schedule::endless(track.next_batch, track.profile().cost)
            .no_smaller_than(track.profile().least_batch);
        let turn = if is_direct {
            endless
        } else {
            endless.at_least(track.estimator.next_mark().saturating_sub(so_far).max(1))
        };
        let capped = track
            .estimator
            .most_samples()
            .or(options.samples)
            .map(|most| endless.exactly(most.saturating_sub(so_far)));
        let schedule = capped
            .filter(|capped| capped.end <= turn.end)
            .unwrap_or(turn);
        let stream = Stream {
            seed: setup.seed,
            measure,
            fallbacks: track.fallbacks(),
            schedule,
            count_weights: options.count_weights,
        };

        let mut cluster = self.session.cluster.take();
        let crew = cluster.as_mut().map(|cluster| {
            cluster.enlist(Task {
                setup,
                study: self.session.study.fingerprint(options),
                place,
                scheme: Scheme::of(&sampler.profile),
                stream,
            })
        });
        let pool = Pool {
            sampler: &sampler,
            stream,
            batches: schedule.first..schedule.end,
            threads: self.session.threads,
            crew,
        };
        let ended = pool.drain(&self.stop.clone(), |drawn| {
            let standing =
                drawn.map_or(Standing::Running, |drawn| self.track(measure).absorb(drawn));
            self.look_up();
            if standing == Standing::Running {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        });
        for warning in cluster
            .iter_mut()
            .flat_map(|cluster| cluster.take_warnings())
        {
            self.session.listener.message(Message::placeless(&warning));
        }
        self.session.cluster = cluster;
        ended
    }

    /// Shows progress and saves it, each if it is due.
    fn look_up(&mut self) {
        if self.last_shown.elapsed() < PROGRESS_PERIOD {
            return;
        }
        self.last_shown = Instant::now();
        if self
            .session
            .checkpoint
            .as_ref()
            .is_some_and(|checkpoint| checkpoint.is_due())
        {
            self.record(None);
        }
        let method = self
            .tracks()
            .next()
            .map(|track| track.profile().method.name());
        let so_far = method.zip(self.conclusion(false).ok());
        let time_left = self.time_left(so_far.as_ref().map(|(_, conclusion)| conclusion));
        self.session.listener.progress(&Progress {
            case: self.case,
            elapsed: self.started.elapsed(),
            so_far,
            time_left,
        });
    }

    fn time_left(&self, so_far: Option<&Conclusion>) -> Option<Duration> {
        let (options, (since, at_first)) = (self.session.options, self.sampling_since);
        let samples = self.tracks().map(Track::samples).sum::<u64>();
        let expected = if self.formula.is_direct() {
            self.tracks().next()?.estimator.expected_samples()
        } else {
            let excess = |whole: &Conclusion| {
                Some(whole.interval.half_width() / options.precision().allowed(whole.estimate?))
            };
            so_far
                .and_then(excess)
                .map(|excess| samples as f64 * excess * excess)
        };
        let seconds_each = since.elapsed().as_secs_f64() / samples.saturating_sub(at_first) as f64;
        let needed =
            Duration::try_from_secs_f64((expected? - samples as f64).max(0.0) * seconds_each)
                .ok()?;
        Some(needed.min(options.time.saturating_sub(self.started.elapsed())))
    }

    fn seconds(&self) -> f64 {
        self.earlier_seconds + self.started.elapsed().as_secs_f64()
    }

    fn record(&mut self, outcome: Option<&Outcome>) {
        if self.session.checkpoint.is_some() {
            let was_hurried = self.sampling_since.0 - self.started > self.session.options.time / 2;
            let (tracks, seconds) = (
                self.tracks()
                    .map(|track| track.saved(was_hurried))
                    .collect(),
                self.seconds(),
            );
            if let Some(checkpoint) = &mut self.session.checkpoint {
                checkpoint.record(self.place, tracks, seconds, outcome);
            }
            self.session.save(false);
        }
    }

    /// One that `is_last` claims no more than the samples bear out.
    fn conclusion(&self, is_last: bool) -> Result<Conclusion, Diagnostic> {
        if self.formula.is_direct() || self.case.property.is_verdict {
            return self.conclusion_keeping(0.0, is_last);
        }
        with_largest_margin(self.session.options.precision(), |margin| {
            self.conclusion_keeping(margin, is_last)
        })
    }

    fn conclusion_keeping(&self, margin: f64, is_last: bool) -> Result<Conclusion, Diagnostic> {
        let conclude = |part: &Part| match part {
            Part::Known(solution) => certain(solution),
            Part::Sampled(track) => {
                let conclusion = track.estimator.conclusion_keeping(margin);
                match is_last {
                    true => track
                        .estimator
                        .last_word(conclusion, track.profile().doubt.is_some()),
                    false => conclusion,
                }
            }
        };
        self.formula
            .conclude(&self.parts.iter().map(conclude).collect::<Vec<_>>())
    }

    /// What an earlier run knew, for one whose preparation was cut short.
    fn as_saved(&self) -> Option<Outcome> {
        let saved = self.session.checkpoint.as_ref()?.last_outcome(self.place)?;
        Some(Outcome {
            status: Status::Stopped,
            seconds: self.seconds(),
            ..saved
        })
    }

    /// What is known without any sample.
    fn unprepared(&self) -> Outcome {
        let property = &self.case.property;
        let is_chance =
            self.formula.is_direct() && matches!(property.measures[0].question, Question::Until(_));
        Outcome {
            interval: if is_chance {
                Interval::UNIT
            } else {
                Interval::EVERYTHING
            },
            asks_for_verdict: property.is_verdict,
            has_value: !property.is_verdict || self.formula.claim().is_some(),
            seconds: self.seconds(),
            ..self.session.blank(
                property.name.clone(),
                property.text.clone(),
                self.case.constants.clone(),
            )
        }
    }

    fn finish(&mut self, status: Status, conclusion: Conclusion) -> Outcome {
        let mut outcome = Outcome {
            status,
            estimate: conclusion.estimate,
            interval: conclusion.interval,
            guarantee: conclusion.guarantee,
            interval_kind: conclusion.kind,
            verdict: conclusion.verdict,
            test: conclusion
                .test
                .map(|(kind, guarantee)| TestReport { kind, guarantee }),
            health: conclusion.health,
            samples: self
                .tracks()
                .map(|track| track.samples() + track.inherited_samples())
                .sum(),
            steps: self.tracks().map(Track::steps).sum(),
            ..self.unprepared()
        };
        if outcome.asks_for_verdict && !self.formula.is_direct() && outcome.samples > 0 {
            let guarantee = format!(
                "wrong with a chance of at most {:?}, {}",
                self.session.options.alpha, outcome.guarantee
            );
            outcome.test = Some(TestReport {
                kind: TestKind::Anytime,
                guarantee,
            });
        }
        self.describe(&mut outcome);
        outcome.evidence = self.evidence(&outcome);
        self.record(Some(&outcome));
        outcome
    }

    /// What confirms an outcome. That of a formula is confirmed only as far as all of its measures are.
    fn evidence(&self, outcome: &Outcome) -> Option<String> {
        let of_track = |track: &Track| {
            let (profile, own) = (track.profile(), track.estimator.conclusion().interval);
            let is_solved = profile.knows_every_state && outcome.health.is_none_or(|it| it.passed);
            let agrees = |theirs: Interval| theirs.low <= own.high && own.low <= theirs.high;
            let witness = profile.witness.filter(|witness| agrees(witness.interval));
            (witness.map(|it| it.method.name())).or(is_solved.then_some("solver"))
        };
        let evidence = match outcome.guarantee {
            Guarantee::Numerical => "solver",
            Guarantee::FiniteSample => Some("bound").filter(|_| outcome.samples > 0)?,
            Guarantee::Asymptotic => *self
                .tracks()
                .map(of_track)
                .collect::<Option<Vec<_>>>()?
                .first()?,
        };
        Some(evidence.to_owned())
    }

    /// Adds what the methods have to say. The one that did the most work gives its name.
    fn describe(&self, outcome: &mut Outcome) {
        let mut warnings = Vec::new();
        for part in &self.parts {
            match part {
                Part::Known(solution) => {
                    (outcome.method, outcome.summary) =
                        (solution.method.to_string(), solution.summary.clone());
                    warnings.extend(solution.warnings.iter().cloned());
                }
                Part::Sampled(track) => warnings.extend(track.warnings()),
            }
        }
        outcome.warnings = warnings
            .iter()
            .map(|warning| self.case.message(warning))
            .collect();
        outcome.warnings.dedup();
        if let Some(track) = self.tracks().max_by_key(|track| track.steps()) {
            let profile = track.profile();
            (outcome.method, outcome.summary) =
                (profile.method.to_string(), profile.summary.clone());
            outcome.guide = profile.guide_name().map(|guide| guide.name().to_owned());
            if self.formula.is_direct() {
                outcome.figures = track.figures();
            }
        }
        if self.parts.len() > 1 {
            outcome.summary = format!("{} measures", self.parts.len());
        }
        let inherited: u64 = self.tracks().map(Track::inherited_samples).sum();
        if inherited > 0 {
            let comma = if outcome.summary.is_empty() { "" } else { ", " };
            outcome.summary += &format!("{comma}after {inherited} saved samples of another scheme");
        }
    }
}

fn certain(solution: &Solution) -> Conclusion {
    let conclusion = Conclusion::certain(
        solution.value,
        Interval::new(solution.interval.0, solution.interval.1),
        Guarantee::Numerical,
    );
    Conclusion {
        estimate: conclusion.estimate.filter(|value| !value.is_nan()),
        ..conclusion
    }
}
