//! A Markov chain with events at fixed times, solved backward from one of them to the one before.
//!
//! Seen only at the start of each period, it is a chain in discrete time: the *embedded* chain. That serves the long
//! run, questions without a deadline, and deadlines of very many periods.

use super::timeline::{SAME_TIME, Timeline, fixed_delays};
use super::{
    Accuracy, Bracket, Chain, ChainBuilder, Clocked, Cut, Effort, Solution, Watched, Worth,
    expected, expected_within, long_run, weighted_mean,
};
use crate::model::Time;

/// Answers that differ by less than this share are the same.
const AGREEMENT: f64 = 1e-8;

pub struct Timetable<'a> {
    clocked: &'a Clocked<'a>,
    timeline: Timeline,
}

/// A time: so many periods after a place in the timeline.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
struct Moment {
    periods: f64,
    epoch: usize,
    /// In units, from the start of the epoch.
    offset: f64,
}

/// The embedded chain. Its last state stands for all that end a path.
struct Embedded {
    chain: Chain,
    /// What a period earns from each state, endings included.
    earned: Vec<f64>,
    /// The relative error of each of these numbers.
    error: f64,
}

fn exactly(values: Vec<f64>) -> Solution {
    Solution { values, error: 0.0 }
}

impl<'a> Timetable<'a> {
    /// Nothing may be asked about a time after the horizon.
    pub fn new(clocked: &'a Clocked<'a>, horizon: f64, effort: &mut Effort) -> Result<Self, Cut> {
        let timeline = Timeline::new(clocked, horizon, effort)?;
        Ok(Self { clocked, timeline })
    }

    /// Spares the search for the states of a model that cannot have a timetable.
    pub fn require_fixed_delays(watched: &Watched) -> Result<(), Cut> {
        fixed_delays(&watched.watches).map(drop)
    }

    /// The time after which the fixed events repeat, if they do.
    pub fn period(&self) -> Option<f64> {
        let timeline = &self.timeline;
        timeline.cycle.map(|_| timeline.period() * timeline.unit)
    }

    /// The states in which a path goes on, as far as the scope says.
    pub fn explored(&self) -> Vec<bool> {
        self.clocked.steps.iter().map(Option::is_some).collect()
    }

    /// The expected worth of a path if only the time from `from` to `to` counts. One that never ends gets `endless`.
    pub fn worth(
        &self,
        worth: &Worth,
        [from, to]: [f64; 2],
        endless: f64,
        effort: &mut Effort,
    ) -> Result<Bracket, Cut> {
        let mut solve = |is_late: bool| -> Result<Bracket, Cut> {
            let from = self.moment(from, is_late);
            let (last, end) = match to {
                f64::INFINITY => self.for_ever(worth, from, endless, effort)?,
                _ => (exactly(worth.ending.clone()), self.moment(to, is_late)),
            };
            let window = self.back(worth, last, [from, end], effort)?;
            self.seen_from_start(window, from, effort)
        };

        // Rounding in the sum of the delays decides whether an event falls before a bound that it meets.
        let answer = solve(false)?;
        let is_met =
            |&time: &f64| time.is_finite() && self.moment(time, true) != self.moment(time, false);
        if self.timeline.is_exact || ![from, to].iter().any(is_met) {
            return Ok(answer);
        }
        let both = answer.union(solve(true)?);
        match both.relative_error() <= AGREEMENT.max(2.0 * answer.relative_error()) {
            true => Ok(both),
            false => Err(Cut::Unsuited(
                "rounding decides whether an event is in time",
            )),
        }
    }

    /// What is earned for each unit of time in the long run. The scope must have been the whole model.
    pub fn long_run(&self, earned: &[f64], effort: &mut Effort) -> Result<Bracket, Cut> {
        let chain = &self.clocked.space.chain;
        let (Some(first), Some(period)) = (self.timeline.cycle, self.period()) else {
            let last = long_run(chain, earned, Accuracy::FULL, effort)?;
            let epoch = self.timeline.epochs.len() - 1;
            return self.seen_from_start(last, Self::start_of(epoch, 0.0), effort);
        };

        let open = vec![true; chain.states()];
        let zeros = vec![0.0; chain.states()];
        let shares: Vec<f64> = earned.iter().map(|earned| earned / period).collect();
        let worth = |earned| Worth {
            open: &open,
            ending: zeros.clone(),
            earned,
        };
        let entries = self.entries(&open);

        // No mean exceeds what the best start earns in some period, nor falls below the worst. If the events restore
        // much, the two soon meet.
        let mut means =
            self.period_before(&worth(Some(&shares)), exactly(zeros.clone()), effort)?;
        for _ in 0..entries.len() {
            let range = Bracket::of(entries.iter().map(|&state| means.values[state]));
            if range.relative_error() <= Accuracy::FULL.relative {
                return Ok(range.widened(means.error));
            }
            means = self.period_before(&worth(None), means, effort)?;
        }

        let embedded = self.embedded(&worth(Some(&shares)), &entries, effort)?;
        let mut solution = long_run(&embedded.chain, &embedded.earned, Accuracy::FULL, effort)?;
        solution.error += 2.0 * embedded.chain.states() as f64 * embedded.error;
        let solution = spread(solution, &entries, zeros.clone());
        self.seen_from_start(solution, Self::start_of(first, 0.0), effort)
    }

    fn start_of(epoch: usize, periods: f64) -> Moment {
        Moment {
            periods,
            epoch,
            offset: 0.0,
        }
    }

    /// Events at this very time come before it, unless they are late.
    fn moment(&self, time: f64, are_late: bool) -> Moment {
        let Timeline { epochs, cycle, .. } = &self.timeline;
        let mut units = (time / self.timeline.unit).min(f64::MAX);
        if (units - units.round()).abs() <= SAME_TIME * units {
            units = units.round();
        }
        if are_late && units.fract() == 0.0 && units > 0.0 {
            units = units.next_down();
        }

        let mut periods = 0.0;
        if let Some(start) = cycle.map(|it| epochs[it].start).filter(|&it| it <= units) {
            let (since, period) = (units - start, self.timeline.period());
            periods = ((since - since % period) / period).round();
            units = start + since % period;
        }

        let epoch = epochs.partition_point(|epoch| epoch.start <= units) - 1;
        Moment {
            periods,
            epoch,
            offset: units - epochs[epoch].start,
        }
    }

    /// The open states in which a period can begin.
    fn entries(&self, open: &[bool]) -> Vec<usize> {
        let first = &self.timeline.epochs[self.timeline.cycle.unwrap_or(0)];
        (0..open.len())
            .filter(|&it| first.entries[it] && open[it])
            .collect()
    }

    /// The answer, from its values at a moment before which nothing counts.
    fn seen_from_start(
        &self,
        later: Solution,
        moment: Moment,
        effort: &mut Effort,
    ) -> Result<Bracket, Cut> {
        let waiting = Worth {
            open: &self.explored(),
            ending: later.values.clone(),
            earned: None,
        };
        let first = self.back(&waiting, later, [Self::start_of(0, 0.0), moment], effort)?;
        Ok(self.clocked.space.at_start(&first))
    }

    /// The worth of a path without a deadline, at some moment from `from` on.
    fn for_ever(
        &self,
        worth: &Worth,
        from: Moment,
        endless: f64,
        effort: &mut Effort,
    ) -> Result<(Solution, Moment), Cut> {
        let (solution, moment) = match self.timeline.cycle {
            None => {
                let last = self.timeline.epochs.len() - 1;
                let open = self.open_in(last, worth.open);
                let own = Worth {
                    open: &open,
                    ending: worth.ending.clone(),
                    earned: worth.earned,
                };
                let chain = &self.clocked.space.chain;
                let moment = match from.epoch == last {
                    true => from,
                    false => Self::start_of(last, 0.0),
                };
                (
                    expected(chain, own, endless, Accuracy::FULL, effort)?,
                    moment,
                )
            }
            Some(first) => {
                let entries = self.entries(worth.open);
                let embedded = self.embedded(worth, &entries, effort)?;
                let mut solution = embedded.solve(vec![0.0; entries.len()], |own| {
                    expected(&embedded.chain, own, endless, Accuracy::FULL, effort)
                })?;
                solution.error += 2.0 * embedded.chain.states() as f64 * embedded.error;

                let periods = from.periods + f64::from(from > Self::start_of(first, 0.0));
                let solution = spread(solution, &entries, worth.ending.clone());
                (solution, Self::start_of(first, periods))
            }
        };

        match solution.values.contains(&f64::INFINITY) {
            true => Err(Cut::Unsuited("the goal may be missed")),
            false => Ok((solution, moment)),
        }
    }

    fn open_in(&self, epoch: usize, open: &[bool]) -> Vec<bool> {
        let seen = &self.timeline.epochs[epoch].states;
        open.iter()
            .zip(seen)
            .map(|(&open, &seen)| open && seen)
            .collect()
    }

    /// The values at one moment from those at a later one.
    fn back(
        &self,
        worth: &Worth,
        mut later: Solution,
        [from, mut now]: [Moment; 2],
        effort: &mut Effort,
    ) -> Result<Solution, Cut> {
        let Timeline { epochs, cycle, .. } = &self.timeline;
        let entries = self.entries(worth.open);

        loop {
            let is_last = (now.periods, now.epoch) == (from.periods, from.epoch);
            if epochs[now.epoch].length > 0.0 {
                let length = now.offset - if is_last { from.offset } else { 0.0 };
                later = self.wait(worth, later, now.epoch, length, effort)?;
            }
            if is_last {
                return Ok(later);
            }

            let begins_period = *cycle == Some(now.epoch) && now.periods > 0.0;
            let whole_periods = now.periods - from.periods - 1.0;
            if begins_period && whole_periods > 2.0 * entries.len() as f64 + 16.0 {
                later = self.leap(worth, later, &entries, whole_periods, effort)?;
                now.periods = from.periods + 1.0;
            }
            if begins_period && now.periods == now.periods - 1.0 {
                return Err(Cut::Unsuited("the periods are too many to count"));
            } else if begins_period {
                (now.periods, now.epoch) = (now.periods - 1.0, epochs.len());
            }

            now.epoch -= 1;
            now.offset = epochs[now.epoch].length;
            later = self.before_event(later, now.epoch, effort)?;
        }
    }

    /// The values so many units earlier in an epoch.
    fn wait(
        &self,
        worth: &Worth,
        mut later: Solution,
        epoch: usize,
        length: f64,
        effort: &mut Effort,
    ) -> Result<Solution, Cut> {
        for (state, value) in later.values.iter_mut().enumerate() {
            if !worth.open[state] {
                *value = worth.ending[state];
            }
        }

        let own = Worth {
            open: &self.open_in(epoch, worth.open),
            ending: later.values,
            earned: worth.earned,
        };
        let (chain, time) = (&self.clocked.space.chain, length * self.timeline.unit);
        effort.spend(2000 + 10 * chain.states())?;
        let mut earlier = expected_within(chain, own, time, None, Accuracy::FINE, effort)?;
        earlier.error += later.error;
        Ok(earlier)
    }

    /// The values just before the event that ends an epoch.
    fn before_event(
        &self,
        after: Solution,
        epoch: usize,
        effort: &mut Effort,
    ) -> Result<Solution, Cut> {
        let epoch = &self.timeline.epochs[epoch];
        let value = |state: usize| {
            let steps = self.clocked.steps(state).iter();
            let fired = steps.filter(|step| epoch.states[state] && step.clock == epoch.clock);
            match fired.clone().next() {
                Some(_) => weighted_mean(fired.map(|it| (it.weight, after.values[it.target]))),
                None => after.values[state],
            }
        };

        effort.spend(30 * after.values.len() + self.clocked.space.chain.transitions())?;
        Ok(Solution {
            values: (0..after.values.len()).map(value).collect(),
            error: after.error + 4.0 * f64::EPSILON,
        })
    }

    /// The values at the start of a period from those at the start of the next.
    fn period_before(
        &self,
        worth: &Worth,
        later: Solution,
        effort: &mut Effort,
    ) -> Result<Solution, Cut> {
        let first = self.timeline.cycle.unwrap_or(0);
        let moments = [0.0, 1.0].map(|periods| Self::start_of(first, periods));
        self.back(worth, later, moments, effort)
    }

    /// The same for very many periods.
    fn leap(
        &self,
        worth: &Worth,
        later: Solution,
        entries: &[usize],
        periods: f64,
        effort: &mut Effort,
    ) -> Result<Solution, Cut> {
        let embedded = self.embedded(worth, entries, effort)?;
        let ending = entries.iter().map(|&state| later.values[state]).collect();
        let mut solution = embedded.solve(ending, |own| {
            expected_within(&embedded.chain, own, periods, None, Accuracy::FULL, effort)
        })?;

        solution.error += later.error + 2.0 * periods * embedded.error;
        Ok(spread(solution, entries, later.values))
    }

    /// Takes a pass over a period for each entry.
    fn embedded(
        &self,
        worth: &Worth,
        entries: &[usize],
        effort: &mut Effort,
    ) -> Result<Embedded, Cut> {
        effort.hold(0, 32 * entries.len() * entries.len())?;
        let states = worth.open.len();
        let mut error = 0.0f64;
        let mut column = |ending: Vec<f64>, earned: Option<&[f64]>| -> Result<Vec<f64>, Cut> {
            let last = exactly(ending.clone());
            let open = worth.open;
            let solution = self.period_before(
                &Worth {
                    open,
                    ending,
                    earned,
                },
                last,
                effort,
            )?;
            error = error.max(solution.error);
            Ok(entries
                .iter()
                .map(|&state| solution.values[state])
                .collect())
        };

        let mut columns = Vec::new();
        for &entry in entries {
            let indicator = (0..states).map(|state| f64::from(state == entry));
            columns.push(column(indicator.collect(), None)?);
        }
        let ended = || worth.open.iter().map(|&open| f64::from(!open));
        columns.push(column(ended().collect(), None)?);
        let endings = ended()
            .zip(&worth.ending)
            .map(|(ended, value)| ended * value);
        let mut earned = column(endings.collect(), worth.earned)?;
        earned.push(0.0);

        let mut chain = ChainBuilder::new(Time::Discrete);
        for row in 0..entries.len() {
            let total: f64 = columns.iter().map(|column| column[row]).sum();
            for (target, column) in columns.iter().enumerate() {
                chain.add(target, column[row] / total);
            }
            chain.end_row();
        }
        chain.end_row();

        Ok(Embedded {
            chain: chain.finish(),
            earned,
            error: 2.0 * error,
        })
    }
}

impl Embedded {
    fn solve(
        &self,
        mut ending: Vec<f64>,
        solver: impl FnOnce(Worth) -> Result<Solution, Cut>,
    ) -> Result<Solution, Cut> {
        let open: Vec<bool> = (0..=ending.len())
            .map(|state| state < ending.len())
            .collect();
        ending.push(0.0);
        solver(Worth {
            open: &open,
            ending,
            earned: Some(&self.earned),
        })
    }
}

/// Puts the values of the embedded chain in their places among those of all states.
fn spread(embedded: Solution, entries: &[usize], mut values: Vec<f64>) -> Solution {
    for (&state, &value) in entries.iter().zip(&embedded.values) {
        values[state] = value;
    }
    Solution { values, ..embedded }
}
