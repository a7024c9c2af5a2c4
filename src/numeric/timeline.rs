//! The times at which fixed delays end, if these are the same on every path.
//!
//! An *epoch* is the stretch from one expiry of a clock to the next. Times are counted in a unit that divides every
//! delay, so that a repetition is seen exactly.

use rustc_hash::FxHashMap;

use super::clocked::{Clocks, Watch};
use super::{Clocked, Cut, Effort};
use crate::model::{ClockId, Distribution, Role};

/// Epochs before the timeline repeats. Periods without a common multiple would go on for ever.
const MOST_EPOCHS: usize = 20_000;

/// The longest delay is at most so many units, which keeps all sums exact in a double.
const MOST_UNITS: f64 = 1e11;

/// Times that differ by this share are the same, but for rounding.
pub const SAME_TIME: f64 = 1e-14;

const RANDOM: Cut = Cut::Unsuited("the times at which fixed delays end depend on chance");

#[derive(Clone)]
pub struct Epoch {
    /// In units. The last one of a timeline that does not repeat has no end.
    pub start: f64,
    pub length: f64,
    /// The clock that ends it.
    pub clock: Option<ClockId>,
    /// The states in which it can begin, and all that it can see.
    pub entries: Vec<bool>,
    pub states: Vec<bool>,
}

pub struct Timeline {
    pub unit: f64,
    /// Whether the simulator's sums of the delays have no rounding.
    pub is_exact: bool,
    pub epochs: Vec<Epoch>,
    /// The epoch that follows the last, if any does. It has a length.
    pub cycle: Option<usize>,
}

/// The clocks at the start of an epoch.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Setting {
    left: Vec<u64>,
    running: Clocks,
}

struct Builder<'a> {
    clocked: &'a Clocked<'a>,
    delays: Vec<u64>,
    /// The clocks in the order in which ties go.
    order: Vec<usize>,
    horizon: f64,
    epochs: Vec<Epoch>,
    settings: Vec<Setting>,
    numbers: FxHashMap<Setting, usize>,
    successors: Vec<Option<usize>>,
    /// Whether unequal delays end together.
    has_unequal_tie: bool,
}

pub fn fixed_delays(watches: &[Watch]) -> Result<Vec<f64>, Cut> {
    let fixed = watches.iter().map(|watch| match watch.delay {
        Distribution::Dirac { at } => Ok(at),
        _ => Err(Cut::Unsuited("a delay is neither exponential nor fixed")),
    });
    fixed.collect()
}

/// The greatest length of which all the delays are whole multiples.
fn common_unit(delays: &[f64]) -> Option<f64> {
    let longest = delays.iter().copied().fold(0.0, f64::max);
    let mut units = 1.0;

    // The denominators of the continued fraction of each delay, in the unit so far.
    for delay in delays.iter().filter(|&&delay| delay > 0.0) {
        let ratio = delay / longest * units;
        let (mut rest, mut earlier, mut factor) = (ratio.fract(), 0.0, 1.0f64);
        while (ratio * factor - (ratio * factor).round()).abs() > SAME_TIME * ratio * factor {
            (earlier, factor) = (factor, rest.recip().floor() * factor + earlier);
            rest = rest.recip().fract();
            if factor * units > MOST_UNITS {
                return None;
            }
        }
        units *= factor;
    }
    Some(if longest > 0.0 { longest / units } else { 1.0 })
}

impl Timeline {
    /// Nothing is asked about any time after the horizon.
    pub fn new(clocked: &Clocked, horizon: f64, effort: &mut Effort) -> Result<Self, Cut> {
        let delays = fixed_delays(clocked.watches)?;
        let unit = common_unit(&delays).ok_or(Cut::Unsuited("the delays have no common unit"))?;
        let is_exact = delays.iter().all(|delay| (1024.0 * delay).fract() == 0.0);

        let first_waiter = |clock: &usize| {
            let mut commands = clocked.space.model.commands.iter();
            commands.position(|command| command.role == Role::Clock(ClockId::new(*clock)))
        };
        let mut order: Vec<usize> = (0..delays.len()).collect();
        order.sort_by_cached_key(first_waiter);

        let mut builder = Builder {
            clocked,
            delays: delays.iter().map(|it| (it / unit).round() as u64).collect(),
            order,
            horizon: horizon / unit * (1.0 + 2.0 * SAME_TIME),
            epochs: Vec::new(),
            settings: Vec::new(),
            numbers: FxHashMap::default(),
            successors: Vec::new(),
            has_unequal_tie: false,
        };
        builder.spread(effort)?;
        if builder.has_unequal_tie && !is_exact {
            return Err(Cut::Unsuited(
                "rounding decides which of two delays ends first",
            ));
        }

        let mut timeline = Self {
            unit,
            is_exact,
            cycle: builder.successors.last().copied().flatten(),
            epochs: builder.epochs,
        };
        if timeline.cycle.is_some() && timeline.period() == 0.0 {
            return Err(Cut::Unsuited(
                "delays of no length follow each other for ever",
            ));
        }
        while let Some(first) = timeline
            .cycle
            .filter(|&it| timeline.epochs[it].length == 0.0)
        {
            let mut again = timeline.epochs[first].clone();
            again.start += timeline.period();
            timeline.epochs.push(again);
            timeline.cycle = Some(first + 1);
        }
        Ok(timeline)
    }

    /// In units, or 0 without a cycle.
    pub fn period(&self) -> f64 {
        let repeated = &self.epochs[self.cycle.unwrap_or(self.epochs.len())..];
        repeated.iter().map(|epoch| epoch.length).sum()
    }
}

impl Builder<'_> {
    /// Finds the states of every epoch, and sees that they agree on the next.
    fn spread(&mut self, effort: &mut Effort) -> Result<(), Cut> {
        let clocked = self.clocked;
        let mut pending = Vec::new();
        let fresh = Setting {
            left: self.delays.clone(),
            running: Clocks::MAX,
        };
        for &(state, _) in &clocked.space.starts[0].states {
            let setting = self.after(fresh.clone(), 0, state as usize);
            if self.number(setting, 0.0, effort)? != 0 {
                return Err(RANDOM);
            }
            self.epochs[0].entries[state as usize] = true;
            pending.push((0, state as usize));
        }

        while let Some((epoch, state)) = pending.pop() {
            if std::mem::replace(&mut self.epochs[epoch].states[state], true) {
                continue;
            }
            let Epoch { length, clock, .. } = self.epochs[epoch];
            match clocked.steps[state] {
                None if length == 0.0 => {
                    return Err(Cut::Unsuited("the goal holds between events at one time"));
                }
                None => continue,
                Some(ref steps) => effort.spend(200 + 20 * steps.len())?,
            }

            let steps = clocked.steps(state).iter();
            for step in steps
                .clone()
                .filter(|it| it.clock.is_none() && length > 0.0)
            {
                if step.touched != 0 {
                    return Err(RANDOM);
                }
                pending.push((epoch, step.target));
            }

            let Some(clock) = clock else { continue };
            let fired = steps.filter(|step| step.clock == Some(clock));
            let mut ends: Vec<_> = fired.map(|step| (step.target, step.touched)).collect();
            if ends.is_empty() {
                ends.push((state, 0));
            }
            for (target, touched) in ends {
                let next = self.successor(epoch, clock, touched, target, effort)?;
                self.epochs[next].entries[target] = true;
                pending.push((next, target));
            }
        }
        Ok(())
    }

    fn successor(
        &mut self,
        epoch: usize,
        fired: ClockId,
        touched: Clocks,
        target: usize,
        effort: &mut Effort,
    ) -> Result<usize, Cut> {
        let Epoch { start, length, .. } = self.epochs[epoch];
        let mut setting = self.settings[epoch].clone();
        for (clock, left) in setting.left.iter_mut().enumerate() {
            *left -= length as u64 * (setting.running >> clock & 1);
        }
        setting.left[fired.index()] = self.delays[fired.index()];
        setting.running &= !(1 << fired.0);

        let setting = self.after(setting, touched, target);
        let next = self.number(setting, start + length, effort)?;
        if *self.successors[epoch].get_or_insert(next) != next {
            return Err(RANDOM);
        }

        let tied = self.epochs[next]
            .clock
            .filter(|_| self.epochs[next].length == 0.0);
        let delay = |clock: ClockId| self.delays[clock.index()];
        self.has_unequal_tie |= tied.is_some_and(|it| ![0, delay(fired)].contains(&delay(it)));
        Ok(next)
    }

    /// The setting after a step that leads to a state.
    fn after(&self, mut setting: Setting, touched: Clocks, state: usize) -> Setting {
        let space = &self.clocked.space;
        let packed = space.table.get(state);

        for (clock, watch) in self.clocked.watches.iter().enumerate() {
            let is_touched = touched >> clock & 1;
            if is_touched == 1 && !watch.resumes {
                setting.left[clock] = self.delays[clock];
            }

            let runs = match watch.running.map(|id| space.layout.field(id)) {
                Some(field) => packed[field.word] >> field.shift & 1,
                None => setting.running >> clock & 1 | is_touched,
            };
            setting.running = setting.running & !(1 << clock) | runs << clock;
        }
        setting
    }

    /// The epoch with a setting, which begins at `start` if it is new.
    fn number(&mut self, setting: Setting, start: f64, effort: &mut Effort) -> Result<usize, Cut> {
        if let Some(&known) = self.numbers.get(&setting) {
            return Ok(known);
        } else if self.epochs.len() == MOST_EPOCHS {
            return Err(Cut::Unsuited("the fixed times do not repeat soon enough"));
        }
        let states = self.clocked.space.len();
        effort.hold(0, 4 * states * self.epochs.len())?;
        effort.spend(states)?;

        let running = self
            .order
            .iter()
            .filter(|&clock| setting.running >> clock & 1 == 1);
        let first = running.min_by_key(|&&clock| setting.left[clock]);
        let first = first.filter(|&&clock| start + setting.left[clock] as f64 <= self.horizon);
        self.epochs.push(Epoch {
            start,
            length: first.map_or(f64::INFINITY, |&clock| setting.left[clock] as f64),
            clock: first.map(|&clock| ClockId::new(clock)),
            entries: vec![false; states],
            states: vec![false; states],
        });

        self.successors.push(None);
        self.numbers.insert(setting.clone(), self.settings.len());
        self.settings.push(setting);
        Ok(self.settings.len() - 1)
    }
}
