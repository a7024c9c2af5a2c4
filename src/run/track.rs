//! One measure while it is sampled: its method, its statistics, and how far it has got.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::batches::Drawn;
use super::codes::{
    CHANGED_METHOD, CORRELATED, CUT_OFF, FEW_SAMPLES, FOREIGN_CHECKPOINT, INHERITED, NO_HITS,
    UNFIT_STATISTICS, UNHEALTHY,
};
use super::{Figures, detached};
use crate::halt::{Halt, Stop};
use crate::method::{Profile, RARE_STEP, Sampler, Scheme};
use crate::source::Diagnostic;
use crate::stats::{Doubt, Estimator, Evidence, Goal, Health, Standing, Tally};

pub struct Track {
    pub measure: usize,
    pub sampler: Arc<Sampler>,
    pub estimator: Estimator,
    pub next_batch: u64,
    /// The methods that gave way to this one.
    given_up: Vec<GivenUp>,
    broken_bound: Option<Diagnostic>,
    goal: Goal,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct GivenUp {
    method: String,
    steps: u64,
}

/// What a checkpoint keeps of a track.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SavedTrack {
    pub measure: usize,
    scheme: Scheme,
    /// The time limit may have cut preparation short, so the next may choose another method.
    was_hurried: bool,
    given_up: Vec<GivenUp>,
    next_batch: u64,
    evidence: Evidence,
}

impl Track {
    pub fn new(
        measure: usize,
        sampler: Arc<Sampler>,
        goal: Goal,
        saved: Option<SavedTrack>,
        stop: &Stop,
    ) -> Result<Self, Halt> {
        let (mut sampler, mut given_up, mut next_batch, mut evidence) =
            (sampler, Vec::new(), 0, Evidence::default());
        if let Some(saved) = saved {
            let in_use = after_fallbacks(sampler.clone(), saved.given_up.len() as u32, stop)?;
            // A new scheme's random streams follow on from the old one's, so that their samples are independent.
            next_batch = saved.next_batch;
            // Dropping these costs less than a preparation, and makes the run end as an unbroken one would.
            let Tally { hits, steps, .. } = saved.evidence.tally;
            let is_a_false_start =
                saved.was_hurried && (hits == 0 || steps <= in_use.profile.pilot_steps);
            if Scheme::of(&in_use.profile) == saved.scheme {
                (sampler, given_up, evidence) = (in_use, saved.given_up, saved.evidence);
            } else if is_a_false_start {
                (evidence, next_batch) = anew(&saved.evidence, next_batch);
            } else {
                let map = saved.scheme.map().ok_or_else(|| {
                    Diagnostic::new(FOREIGN_CHECKPOINT, "the checkpoint holds samples of an unknown sampling scheme")
                        .note(format!("it has: {}", saved.scheme))
                        .help("go on with the version of Seldom that wrote it, or name another file to start anew")
                })?;
                evidence = saved.evidence.bequeath(map);
            }
        }
        let estimator = estimator(&sampler.profile, goal, evidence)?;
        Ok(Self {
            measure,
            sampler,
            estimator,
            next_batch,
            given_up,
            broken_bound: None,
            goal,
        })
    }

    pub fn saved(&self, was_hurried: bool) -> SavedTrack {
        SavedTrack {
            was_hurried,
            measure: self.measure,
            scheme: Scheme::of(self.profile()),
            given_up: self.given_up.clone(),
            next_batch: self.next_batch,
            evidence: self.estimator.evidence().clone(),
        }
    }

    pub fn profile(&self) -> &Profile {
        &self.sampler.profile
    }

    pub fn fallbacks(&self) -> u32 {
        self.given_up.len() as u32
    }

    pub fn samples(&self) -> u64 {
        self.estimator.tally().samples()
    }

    /// Those that another scheme drew, if they enter the result.
    pub fn inherited_samples(&self) -> u64 {
        if self.estimator.uses_inherited() {
            self.estimator.evidence().inherited_samples()
        } else {
            0
        }
    }

    /// All steps, also those of pilots and of methods that were given up.
    pub fn steps(&self) -> u64 {
        self.estimator.tally().steps
            + self.profile().pilot_steps
            + self.estimator.evidence().inherited_steps()
            + self
                .given_up
                .iter()
                .map(|earlier| earlier.steps)
                .sum::<u64>()
    }

    pub fn is_finished(&self) -> bool {
        matches!(
            self.estimator.standing(),
            Standing::Done | Standing::Unhealthy
        )
    }

    pub fn absorb(&mut self, drawn: Drawn) -> Standing {
        self.next_batch += 1;
        self.broken_bound = self.broken_bound.take().or(drawn.broken_bound);
        self.estimator.absorb(&drawn.tally)
    }

    /// Drops the samples and starts again with the method's fallback. Says whether there was one that serves the goal.
    pub fn fall_back(&mut self, stop: &Stop) -> Result<bool, Halt> {
        let Some(sampler) = fallback(&self.sampler, stop)? else {
            return Ok(false);
        };
        let (inherited, next_batch) = anew(self.estimator.evidence(), self.next_batch);
        let Ok(estimator) = estimator(&sampler.profile, self.goal, inherited) else {
            return Ok(false);
        };
        self.given_up.push(GivenUp {
            method: self.profile().method.to_string(),
            steps: self.estimator.tally().steps,
        });
        (
            self.sampler,
            self.estimator,
            self.next_batch,
            self.broken_bound,
        ) = (sampler, estimator, next_batch, None);
        Ok(true)
    }

    pub fn warnings(&self) -> Vec<Diagnostic> {
        let profile = self.profile();
        let changes = self.given_up.iter().map(|earlier| {
            let message = format!(
                "the samples of `{}` could not be trusted, so they were dropped",
                earlier.method
            );
            Diagnostic::new(CHANGED_METHOD, message)
                .note(format!("the result comes from `{}` alone", profile.method))
        });
        let doubts = self
            .estimator
            .conclusion()
            .doubts
            .into_iter()
            .map(|doubt| self.explain(doubt));
        let of_the_run = changes
            .chain(self.unused_inheritance())
            .chain(self.broken_bound.clone());
        profile
            .all_warnings()
            .cloned()
            .chain(of_the_run)
            .chain(doubts)
            .collect()
    }

    fn unused_inheritance(&self) -> Option<Diagnostic> {
        let samples = self.estimator.evidence().inherited_samples();
        (samples > 0 && !self.estimator.uses_inherited()).then(|| {
            Diagnostic::new(INHERITED, format!("{samples} samples of another scheme do not enter the result"))
                .note("they are too few or too uneven, contradict the new ones, or do not fit the named `--interval`")
                .note("the checkpoint still holds them")
        })
    }

    fn explain(&self, doubt: Doubt) -> Diagnostic {
        let samples = self.samples();
        match doubt {
            Doubt::NoHits => {
                let advice = self.profile().advice.clone();
                Diagnostic::new(
                    NO_HITS,
                    format!("none of the {samples} samples met the event, so only a bound is known"),
                )
                .help(
                    advice
                        .unwrap_or_else(|| "allow more `--time` or `--samples`, or try another `--method`".to_owned()),
                )
            }
            Doubt::CutOff(paths) => {
                Diagnostic::new(CUT_OFF, format!("{paths} of the {samples} samples were cut off undecided"))
                    .note("the interval allows for either ending, so more samples do not close that gap")
                    .help("give the property a time bound, or try `--method exact`")
            }
            Doubt::FewSamples(effective) => Diagnostic::new(
                FEW_SAMPLES,
                format!("the interval rests on only {effective:.0} effective samples, and may be too narrow"),
            )
            .help("allow more `--time` or `--samples`"),
            Doubt::Unhealthy(Health { effective_samples, largest_share, tail_shape, .. }) => {
                let tail = tail_shape.map_or_else(
                    || "too few to show a tail".to_owned(),
                    |shape| format!("the tail shape is {shape:.2}"),
                );
                Diagnostic::new(
                    UNHEALTHY,
                    "the weights fail their health check, so the interval may be too narrow and too low",
                )
                .note(format!(
                    "{effective_samples:.0} effective samples; the largest is {:.1}% of the sum; {tail}",
                    100.0 * largest_share
                ))
                .help("compare with another `--method`, or ask for a smaller `--rel-error`")
            }
            Doubt::RareSteps => {
                let warning =
                    Diagnostic::new(RARE_STEP, "the samples hold too few of a rare step that changes the answer")
                        .note("the estimate may lack its part, so the interval was widened")
                        .help("allow more `--time`, or try `--method sampling` or `--method exact`");
                self.profile().ranked_rare_steps().first().into_iter().fold(warning, |warning, step| warning.at(step.span, "the rare step"))
            }
            Doubt::Correlated(correlation) => {
                Diagnostic::new(CORRELATED, format!("successive samples have a correlation of {correlation:.2}"))
                    .note("the interval was widened for that, but a model that forgets this slowly may hide more")
                    .help("compare with `--method exact`, or ask for a smaller `--rel-error`")
            }
        }
    }

    pub fn figures(&self) -> Figures {
        let Evidence { tally, history, .. } = self.estimator.evidence();
        let weight = |exponent: i32| libm::scalbn(self.profile().map.scale.abs(), exponent);
        let weights = tally
            .histogram
            .iter()
            .map(|(&exponent, &count)| (weight(exponent), count))
            .collect();
        Figures {
            history: history.clone(),
            weights,
            levels: self.profile().levels.clone(),
        }
    }
}

/// What is left when a scheme's own samples are dropped, and the next batch, whose stream no inherited sample has used.
fn anew(evidence: &Evidence, next_batch: u64) -> (Evidence, u64) {
    (
        evidence.only_inherited(),
        if evidence.inherited_samples() > 0 {
            next_batch
        } else {
            0
        },
    )
}

fn estimator(profile: &Profile, goal: Goal, evidence: Evidence) -> Result<Estimator, Halt> {
    Estimator::new(profile.nature(), goal, evidence).map_err(|refusal| {
        let note = format!("the samples come from `{}`", profile.method);
        Diagnostic::new(UNFIT_STATISTICS, refusal.reason)
            .note(note)
            .help(refusal.help)
            .into()
    })
}

fn fallback(sampler: &Arc<Sampler>, stop: &Stop) -> Result<Option<Arc<Sampler>>, Halt> {
    let (sampler, its_stop) = (sampler.clone(), stop.clone());
    match detached(stop, || {}, move || sampler.fallback.as_ref()?(&its_stop))? {
        Some(next) => Ok(Some(next.into())),
        // It may be only for lack of time that there is none.
        None => stop.check().map(|()| None),
    }
}

/// The method that is left when `count` have given way.
pub fn after_fallbacks(
    mut sampler: Arc<Sampler>,
    count: u32,
    stop: &Stop,
) -> Result<Arc<Sampler>, Halt> {
    for _ in 0..count {
        let Some(next) = fallback(&sampler, stop)? else {
            break;
        };
        sampler = next;
    }
    Ok(sampler)
}
