//! What a region's solution and its successful paths teach about the states that it does not hold.

use super::super::evidence::{Evidence, Kinds};
use super::super::graph::{FIRST, WON};
use super::super::potential::Potential;
use super::super::{FLOOR, SamplePath, Start, tempered};
use super::{Beyond, Region};
use crate::model::Expr;
use crate::numeric::{Cut, Effort};

/// What the region's own edges count for, beside the steps of paths.
const OWN_SHARE: f64 = 0.02;

const ITERATIONS: usize = 6;

/// What earlier paths count for, each time that new ones come.
const MEMORY: f64 = 0.4;

/// The weights of the paths are flattened until they are as good as this many.
const LEAST_EFFECTIVE: f64 = 32.0;

/// No more paths than about this many are gone through.
const MOST_TRAILS: f64 = 384.0;

pub struct Lessons {
    /// From the steps that the region's solution does not decide.
    outside: Evidence,
    everywhere: Evidence,
}

impl Lessons {
    pub fn are_any(&self) -> bool {
        self.outside.steps() > 0.0
    }

    pub fn new(times: usize) -> Self {
        let nothing = Evidence::new(Kinds::default(), times);
        Self {
            outside: nothing.clone(),
            everywhere: nothing,
        }
    }
}

impl Region<'_> {
    fn fit_with(
        &self,
        of_paths: &Evidence,
        likes: &[usize],
        effort: &mut Effort,
    ) -> Result<Potential, Cut> {
        let mut evidence = Evidence::new(self.changes.clone(), self.slices.times.len());
        let chance = self.chance().max(FLOOR);
        for (position, (jumps, values)) in self.jumps.iter().zip(&self.values).enumerate() {
            for node in (FIRST..self.graph.nodes()).filter(|&node| values[node] > FLOOR) {
                // The root gives a say to the rim of the region, where the guess will be used.
                let weight = (jumps[node] * (values[node] / chance)).sqrt();
                // Near a deadline a state's ratios are huge, which may not give it more say.
                let onward: f64 = self
                    .graph
                    .row(node)
                    .iter()
                    .map(|edge| edge.chance * values[edge.to as usize])
                    .sum();
                let weight = weight / (onward / values[node]).max(1.0);
                for index in self.graph.span(node) {
                    let edge = self.graph.edges[index];
                    if edge.to as usize >= FIRST
                        || edge.to as usize == WON && self.aim.is_reaching()
                    {
                        let (expected, ratio) = (
                            weight * edge.chance,
                            values[edge.to as usize] / values[node],
                        );
                        evidence.add(position, self.kinds[index], expected, expected * ratio);
                    }
                }
            }
        }
        if of_paths.steps() > 0.0 {
            evidence.absorb(
                of_paths,
                evidence.steps().max(FLOOR) / OWN_SHARE / of_paths.steps(),
            );
        }
        evidence.fit(
            likes,
            if of_paths.steps() > 0.0 {
                ITERATIONS
            } else {
                1
            },
            effort,
        )
    }

    pub(super) fn fit(&self, effort: &mut Effort) -> Result<Potential, Cut> {
        if self.is_plain_beyond {
            return Ok(Potential::default());
        }
        self.fit_with(&self.lessons.outside, &self.likes(false), effort)
    }

    fn likes(&self, tied: bool) -> Vec<usize> {
        if tied {
            self.traits.likes(self.aim)
        } else {
            (0..self.traits.exprs().len()).collect()
        }
    }

    /// Whether some of the goal's variables look alike.
    pub fn can_tie(&self) -> bool {
        self.likes(true) != self.likes(false)
    }

    /// Whether paths can teach it anything.
    pub fn can_learn(&self) -> bool {
        matches!(self.beyond, Beyond::Fitted(_)) && !self.is_closed()
    }

    /// Factors and starts from a potential alone, fitted to all steps of the paths. Where most paths leave the region,
    /// its solution is only as good as the guesses at its rim, and this may be the better guide.
    ///
    /// A fit to few paths favours the variables that those happened to move, and later paths then move no others. That
    /// cannot happen if the traits that look alike are `tied` to one function.
    pub fn potential_alone(
        &self,
        slice: &Expr,
        tied: bool,
        effort: &mut Effort,
    ) -> Result<(Vec<Expr>, Vec<Start>), Cut> {
        let potential = self.fit_with(&self.lessons.everywhere, &self.likes(tied), effort)?;
        let (origin, mut starts) = (self.traits.at(&self.aim.origin), self.starts());
        let weight = |start: &Start| {
            start.chance * potential.ratio(0, &origin, &self.traits.at(&start.state))
        };
        let (solved, fitted): (f64, f64) = (
            starts.iter().map(|start| start.weight).sum(),
            starts.iter().map(weight).sum(),
        );
        for start in starts.iter_mut().filter(|start| start.weight > 0.0) {
            start.weight = start.weight / solved + weight(start) / fitted;
        }
        Ok((
            self.fitted_factors(&potential, &self.position(slice)),
            starts,
        ))
    }

    pub fn learn(&mut self, trails: &[SamplePath], effort: &mut Effort) -> Result<(), Cut> {
        let logarithms: Vec<f64> = trails
            .iter()
            .map(|trail| libm::log(trail.weight.max(f64::MIN_POSITIVE)))
            .collect();
        let weights = tempered(&logarithms, LEAST_EFFECTIVE);
        let mut lessons = Lessons::new(self.slices.times.len());
        lessons.outside.absorb(&self.lessons.outside, MEMORY);
        lessons.everywhere.absorb(&self.lessons.everywhere, MEMORY);
        // A light path stands for those that were skipped before it.
        let (least, mut carried) = (weights.iter().sum::<f64>() / MOST_TRAILS, 0.0);
        for (trail, weight) in trails.iter().zip(weights) {
            carried += if weight < least { weight } else { 0.0 };
            if weight >= least || carried >= least {
                carried -= if weight < least { least } else { 0.0 };
                self.retrace(trail, weight.max(least), &mut lessons, effort)?;
            }
        }

        self.lessons = lessons;
        Ok(())
    }

    fn retrace(
        &mut self,
        trail: &SamplePath,
        weight: f64,
        lessons: &mut Lessons,
        effort: &mut Effort,
    ) -> Result<(), Cut> {
        let (mut target, mut from, mut to, mut moves) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for (start, steps) in &trail.legs {
            let (mut state, mut now) = (start.clone(), 0.0);
            for &(taken, then) in steps {
                self.stepper.expand(&state)?;
                self.traits.measure(&state, &mut from);
                let node = self
                    .states
                    .find(&self.layout.pack(&state))
                    .map(|number| FIRST + number);
                let mut total = self.stepper.total();
                moves.clear();
                for (transition, rate) in self.stepper.moves() {
                    target.clone_from(&state);
                    self.stepper.apply(transition, &mut target);
                    if target == state {
                        total -= if self.aim.until.is_timed() { 0.0 } else { rate };
                    } else if !self.stepper.status(&target).is_lost() {
                        self.traits.measure(&target, &mut to);
                        let mut edges = node.iter().flat_map(|&node| self.graph.row(node));
                        let is_solved = edges
                            .any(|edge| edge.transition as usize == transition && !edge.leaves());
                        let outside =
                            (!is_solved).then(|| lessons.outside.kinds.between(&from, &to));
                        moves.push((
                            transition,
                            rate,
                            lessons.everywhere.kinds.between(&from, &to),
                            outside,
                        ));
                    }
                }
                let is_timed = self.aim.draws_time() && !self.stepper.is_vanishing();
                let exposure = weight
                    * if is_timed {
                        then - now
                    } else {
                        total.max(FLOOR).recip()
                    };
                let position = self
                    .slices
                    .times
                    .partition_point(|&time| time <= now + 1e-9 * now)
                    .max(1)
                    - 1;
                for &(transition, rate, kind, outside) in &moves {
                    let (expected, taken) = (
                        rate * exposure,
                        if transition == taken { weight } else { 0.0 },
                    );
                    lessons.everywhere.add(position, kind, expected, taken);
                    outside
                        .into_iter()
                        .for_each(|kind| lessons.outside.add(position, kind, expected, taken));
                }
                if taken < self.aim.transitions.len() {
                    self.stepper.apply(taken, &mut state);
                }
                now = then;
                effort.spend(self.stepper.work() + (100 + 2 * from.len()) * moves.len())?;
            }
        }
        Ok(())
    }
}
