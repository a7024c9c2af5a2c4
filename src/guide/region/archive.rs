//! Random walks that find paths to the goal while holding few states.
//!
//! An archive keeps the likeliest known path to each value of each variable, and to each distance from each alternative
//! of the goal. Walks go on from its entries, with flattened chances (after Ecoffet et al., First return, then explore).

use rustc_hash::FxHashMap;

use crate::guide::goal::{alternatives, distance};
use crate::guide::tuning::archive::{MOST_ALTERNATIVES, MOST_ENTRIES, PATIENCE, STEPS};
use crate::guide::{FIRST_LIVE, States, Stepper, Target, Walk};
use crate::jit::{Function, Seed, Stream};
use crate::model::Expr;
use crate::numeric::{Cut, Effort};

/// A path from one of the target's starts.
#[derive(Clone)]
struct Entry {
    start: usize,
    /// The position of its last step in the tree of all steps.
    last: Option<u32>,
    end: Vec<f64>,
    log_chance: f64,
}

/// A transition, and the position of the step before it.
type TreeStep = (u32, Option<u32>);

#[derive(Default)]
struct Archive {
    /// The entry of each cell: an alternative with a distance from it, or after those a variable with a value.
    cells: FxHashMap<(usize, i64), usize>,
    entries: Vec<Entry>,
    /// How many walks went on from each entry.
    tries: Vec<u32>,
    /// The entries for distances, with those distances.
    nearness: Vec<(usize, f64)>,
    most: usize,
    /// For each alternative, the likeliest path to it.
    arrivals: Vec<Option<Entry>>,
}

impl Archive {
    fn push(&mut self, entry: Entry) {
        self.entries.push(entry);
        self.tries.push(0);
    }

    /// Whether a path is the first or the likeliest in a cell.
    fn offer(&mut self, cell: (usize, f64), path: &Entry) -> bool {
        let (key, number) = ((cell.0, cell.1.ceil() as i64), self.entries.len());
        let is_distance = cell.0 < self.arrivals.len();
        match self.cells.get(&key) {
            Some(&old) if path.log_chance > self.entries[old].log_chance + 1e-9 => {
                self.entries[old] = path.clone()
            }
            None if number < self.most || is_distance && self.nearness.len() < self.most => {
                self.cells.insert(key, number);
                self.nearness
                    .extend(is_distance.then_some((number, cell.1)));
                self.push(path.clone());
            }
            _ => return false,
        }
        true
    }

    /// The best of a few entries: the one nearest the goal, or the one least tried.
    fn select(&mut self, stream: &mut Stream) -> Entry {
        let mut any = |count: usize| (stream.word() % count as u64) as usize;
        let number = if any(2) == 0 && !self.nearness.is_empty() {
            let drawn = (0..1 << any(8)).map(|_| self.nearness[any(self.nearness.len())]);
            let nearest = drawn.min_by(|a, b| a.1.total_cmp(&b.1));
            nearest.map_or(0, |(number, _)| number)
        } else {
            let drawn = (0..4).map(|_| any(self.entries.len()));
            drawn.min_by_key(|&number| self.tries[number]).unwrap_or(0)
        };
        self.tries[number] += 1;
        self.entries[number].clone()
    }
}

/// Paths without loops, the likeliest first, at most one for each alternative of the goal. If a path `is_known`
/// already, little time is spent.
pub fn paths(
    target: &Target,
    stepper: &mut Stepper,
    seed: Seed,
    is_known: bool,
    most_states: usize,
    effort: &mut Effort,
) -> Result<Vec<Vec<Vec<f64>>>, Cut> {
    let goals = alternatives(&target.until.goal);
    let groups = goals.chunks(goals.len().div_ceil(MOST_ALTERNATIVES));
    let goals: Vec<Expr> = groups.map(|it| distance(&Expr::any(it.to_vec()))).collect();
    let (measure, mut distances) = (Function::compile(&goals)?, vec![0.0; goals.len()]);
    let mut archive = Archive {
        most: (most_states / 2).min(MOST_ENTRIES),
        arrivals: vec![None; goals.len()],
        ..Archive::default()
    };
    let mut walk = Walk::new(stepper, seed);
    for (number, start) in target.starts.iter().enumerate() {
        walk.state.clone_from(&start.state);
        if !walk.has_ended() {
            archive.push(Entry {
                start: number,
                last: None,
                end: start.state.clone(),
                log_chance: libm::log(start.chance),
            });
        }
    }

    let (mut tree, mut enough) = (Vec::new(), if is_known { STEPS.0 } else { STEPS.1 });

    let mut steps = 0;
    while steps < enough && !archive.entries.is_empty() {
        let (mut path, mut idle) = (archive.select(&mut walk.stream), 0);
        walk.state.clone_from(&path.end);
        let flatten = [|w| w, f64::sqrt, |w: f64| w.sqrt().sqrt(), |_| 1.0];
        let flatten = flatten[(walk.stream.word() % 4) as usize];
        while idle < PATIENCE && steps < enough {
            (steps, idle) = (steps + 1, idle + 1);
            effort.spend(100)?;
            let taken = walk.step(flatten, effort)?;
            let labels = walk.stepper.status(&walk.state);
            let Some((transition, weight)) = taken.filter(|_| !labels.is_lost()) else {
                break;
            };
            tree.push((transition as u32, path.last.replace(tree.len() as u32)));
            path.log_chance += libm::log(weight / walk.stepper.total());
            walk.stepper.apply(transition, &mut path.end);
            measure.call(&path.end, &mut distances);
            if labels.is_won() {
                let reached = distances.iter().position(|&distance| distance == 0.0);
                let best = &mut archive.arrivals[reached.unwrap_or(0)];
                best.take_if(|old| path.log_chance > old.log_chance);
                best.get_or_insert(path);
                // As long again is spent on finding likelier paths.
                enough = enough.min(2 * steps + STEPS.0);
                break;
            }
            let updates = walk.stepper.updates(transition);
            let values = updates.map(|(variable, value)| (goals.len() + variable, value));
            for cell in distances.iter().copied().enumerate().chain(values) {
                idle = if archive.offer(cell, &path) { 0 } else { idle };
            }
        }
    }
    let mut arrivals: Vec<Entry> = archive.arrivals.into_iter().flatten().collect();
    arrivals.sort_by(|a, b| b.log_chance.total_cmp(&a.log_chance));
    let states = |arrival: &Entry| arrival.loop_erased(&tree, target, stepper);
    arrivals.iter().map(states).collect()
}

impl Entry {
    /// The states of the path, with its loops erased.
    fn loop_erased(
        &self,
        tree: &[TreeStep],
        target: &Target,
        stepper: &mut Stepper,
    ) -> Result<Vec<Vec<f64>>, Cut> {
        let steps = Vec::from_iter(std::iter::successors(self.last, |&it| tree[it as usize].1));
        let mut state = target.starts[self.start].state.clone();
        // From each state, the erased path goes on as the walk did after its last visit.
        let (mut states, mut onward) = (States::new(target.model), FxHashMap::default());
        for &step in steps.iter().rev() {
            let from = states.insert(&state);
            stepper.expand(&state)?;
            stepper.apply(tree[step as usize].0 as usize, &mut state);
            onward.insert(from, states.insert(&state));
        }
        let nodes = std::iter::successors(Some(FIRST_LIVE), |node| onward.remove(node));
        Ok(nodes.map(|node| states.get(node)).collect())
    }
}
