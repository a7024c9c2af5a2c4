//! Random walks that find paths to the goal while holding few states.
//!
//! An archive keeps the likeliest known path to each value of each variable, and to each distance from each alternative
//! of the goal. Walks go on from its entries, with flattened chances (after Ecoffet et al., First return, then explore).

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::super::goal::{alternatives, distance};
use super::super::{Stepper, Target};
use crate::jit::{Function, Seed, Stream};
use crate::model::Expr;
use crate::numeric::{Cut, Effort};

const MOST_ALTERNATIVES: usize = 16;
const MOST_ENTRIES: usize = 4096;

/// The steps for a look at other routes when one is known, and the most steps before giving up.
const LEAST_STEPS: usize = 1 << 13;
const MOST_STEPS: usize = 1 << 21;

/// A walk gives up after this many steps that add nothing to the archive.
const PATIENCE: usize = 48;

/// The transitions of a path. It shares its beginning with others.
struct Segment {
    before: Option<Rc<Segment>>,
    transitions: Vec<u32>,
}

impl Drop for Segment {
    /// Frees a long chain without recursion.
    fn drop(&mut self) {
        while let Some(mut before) = self.before.take().and_then(Rc::into_inner) {
            self.before = before.before.take();
        }
    }
}

#[derive(Clone)]
struct Entry {
    state: Vec<f64>,
    start: usize,
    trail: Option<Rc<Segment>>,
    surprise: f64,
}

struct Archive {
    /// By a variable or an alternative, and its value or distance.
    numbers: FxHashMap<(usize, i64), usize>,
    entries: Vec<Entry>,
    /// How often each entry was gone on from since it changed.
    tries: Vec<u32>,
    /// The entries for distances, with those distances.
    nearness: Vec<(usize, f64)>,
    most: usize,
    /// For each alternative, the likeliest path to it.
    arrivals: Vec<Option<Entry>>,
}

impl Archive {
    /// Whether this state is new or likelier in some respect. `entry` is only asked for then.
    fn offer(
        &mut self,
        features: impl Iterator<Item = (usize, f64)>,
        surprise: f64,
        mut entry: impl FnMut() -> Entry,
    ) -> bool {
        let mut is_news = false;
        for (feature, value) in features {
            match self.numbers.get(&(feature, value.ceil() as i64)) {
                Some(&number) if surprise < self.entries[number].surprise - 1e-9 => {
                    self.entries[number] = entry()
                }
                None if self.entries.len() < self.most
                    || feature < self.arrivals.len() && self.nearness.len() < self.most =>
                {
                    self.numbers
                        .insert((feature, value.ceil() as i64), self.entries.len());
                    self.nearness.extend(
                        (feature < self.arrivals.len()).then_some((self.entries.len(), value)),
                    );
                    self.entries.push(entry());
                    self.tries.push(0);
                }
                _ => continue,
            }
            is_news = true;
        }
        is_news
    }

    /// The better of a few entries: the one nearest the goal, or the one least tried.
    fn pick(&mut self, stream: &mut Stream) -> Entry {
        let mut any = |count: usize| (stream.word() % count as u64) as usize;
        let number = if any(2) == 0 && !self.nearness.is_empty() {
            let drawn = (0..1 << any(8)).map(|_| self.nearness[any(self.nearness.len())]);
            drawn
                .min_by(|a, b| a.1.total_cmp(&b.1))
                .map_or(0, |(number, _)| number)
        } else {
            (0..4)
                .map(|_| any(self.entries.len()))
                .min_by_key(|&number| self.tries[number])
                .unwrap_or(0)
        };
        self.tries[number] += 1;
        self.entries[number].clone()
    }
}

/// Paths without loops, the likeliest first, at most one for each alternative of the goal. If a path `is_known`
/// already, little time is spent.
pub fn paths(
    aim: &Target,
    stepper: &mut Stepper,
    seed: Seed,
    is_known: bool,
    most_states: usize,
    effort: &mut Effort,
) -> Result<Vec<Vec<Vec<f64>>>, Cut> {
    let mut goals = alternatives(&aim.until.goal);
    if goals.len() > MOST_ALTERNATIVES {
        goals = goals
            .chunks(goals.len().div_ceil(MOST_ALTERNATIVES))
            .map(|some| Expr::any(some.to_vec()))
            .collect();
    }
    let measure = Function::compile(&goals.iter().map(distance).collect::<Vec<_>>())?;
    let mut distances = vec![0.0; goals.len()];
    let mut archive = Archive {
        numbers: FxHashMap::default(),
        entries: Vec::new(),
        tries: Vec::new(),
        nearness: Vec::new(),
        most: (most_states / 2).min(MOST_ENTRIES),
        arrivals: vec![None; goals.len()],
    };
    for (index, start) in aim.starts.iter().enumerate() {
        let status = stepper.status(&start.state);
        if status.hold && !status.is_won() || status.vanishing {
            archive.entries.push(Entry {
                state: start.state.clone(),
                start: index,
                trail: None,
                surprise: -libm::log(start.chance),
            });
            archive.tries.push(0);
        }
    }
    let mut stream = Stream::new(seed);
    let (mut steps, mut enough) = (0, if is_known { LEAST_STEPS } else { MOST_STEPS });
    let mut weights = Vec::new();
    while steps < enough && !archive.entries.is_empty() {
        let mut walk = archive.pick(&mut stream);
        let roots = stream.word() % 4;
        let (mut taken, mut idle) = (Vec::new(), 0);
        while idle < PATIENCE && steps < enough {
            (steps, idle) = (steps + 1, idle + 1);
            effort.spend(stepper.work() + 100)?;
            stepper.expand(&walk.state)?;
            let flatten = |weight: f64| {
                if roots == 3 {
                    1.0
                } else {
                    (0..roots).fold(weight, |weight, _| weight.sqrt())
                }
            };
            weights.clear();
            weights.extend(
                stepper
                    .moves()
                    .map(|(transition, weight)| (transition, weight, flatten(weight))),
            );
            let mut point = stream.uniform() * weights.iter().map(|weight| weight.2).sum::<f64>();
            let picked = weights.iter().find(|weight| {
                point -= weight.2;
                point < 0.0
            });
            let Some(&(transition, weight, _)) = picked else {
                break;
            };
            walk.surprise += libm::log(stepper.total() / weight);
            stepper.apply(transition, &mut walk.state);
            taken.push(transition as u32);
            let status = stepper.status(&walk.state);
            if status.is_lost() {
                break;
            }
            measure.call(&walk.state, &mut distances);
            let surprise = walk.surprise;
            let mut entry = || {
                if !taken.is_empty() {
                    walk.trail = Some(Rc::new(Segment {
                        before: walk.trail.take(),
                        transitions: std::mem::take(&mut taken),
                    }));
                }
                walk.clone()
            };
            if status.is_won() {
                let arrival = entry();
                let best = &mut archive.arrivals[distances
                    .iter()
                    .position(|&distance| distance == 0.0)
                    .unwrap_or(0)];
                if best
                    .as_ref()
                    .is_none_or(|best| arrival.surprise < best.surprise)
                {
                    *best = Some(arrival);
                }
                // As long again is spent on finding likelier paths.
                enough = enough.min(2 * steps + LEAST_STEPS);
                break;
            }
            let changed = stepper
                .updates(transition)
                .map(|(variable, value)| (goals.len() + variable, value));
            if archive.offer(
                distances.iter().copied().enumerate().chain(changed),
                surprise,
                &mut entry,
            ) {
                idle = 0;
            }
        }
    }
    let mut arrivals: Vec<Entry> = archive.arrivals.into_iter().flatten().collect();
    arrivals.sort_by(|a, b| a.surprise.total_cmp(&b.surprise));
    arrivals
        .iter()
        .map(|arrival| replay(aim, stepper, arrival))
        .collect()
}

/// The states of a path, with its loops erased.
fn replay(aim: &Target, stepper: &mut Stepper, arrival: &Entry) -> Result<Vec<Vec<f64>>, Cut> {
    let trails: Vec<&Rc<Segment>> =
        std::iter::successors(arrival.trail.as_ref(), |trail| trail.before.as_ref()).collect();
    let key = |state: &[f64]| {
        state
            .iter()
            .map(|value| value.to_bits())
            .collect::<Vec<u64>>()
    };
    let mut path = vec![aim.starts[arrival.start].state.clone()];
    let mut positions: FxHashMap<Vec<u64>, usize> = [(key(&path[0]), 0)].into_iter().collect();
    for &transition in trails
        .into_iter()
        .rev()
        .flat_map(|trail| &trail.transitions)
    {
        let last = &path[path.len() - 1];
        stepper.expand(last)?;
        let next = stepper.target(transition as usize, last);
        let position = *positions.entry(key(&next)).or_insert(path.len());
        for erased in path.drain((position + 1).min(path.len())..) {
            positions.remove(&key(&erased));
        }
        path.extend((position == path.len()).then_some(next));
    }
    Ok(path)
}
