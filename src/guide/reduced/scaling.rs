//! Reductions that scale populations down (Barbot 2014, chapter 7).
//!
//! Tokens move `k` at a time, at a `k`th of the rate. The mean flows stay as they are, and the logarithm of a rare
//! chance shrinks `k` times. So the guide is the reduced solution to the power `k`. To fill it in between multiples of
//! `k`, a potential is fitted to it.

use super::classifier::Classifier;
use super::exploration::Exploration;
use super::reduction::{Reduction, Solved};
use crate::guide::tuning::scaling as tuning;
use crate::guide::{Changes, Count, Counts, Stepper, Walk, lies_within, live_rows, variables};
use crate::jit::{Function, Seed};
use crate::model::{Expr, Time};
use crate::numeric::{Bracket, Cut, Effort};

#[derive(Clone, Copy)]
pub struct Scaling {
    pub factor: f64,
}

impl Scaling {
    /// Every factor that divides all initial populations, the smallest first.
    pub fn all(full: &Classifier) -> Vec<Self> {
        let (model, starts) = (full.model, full.model.start());
        let is_whole = variables(model).iter().all(|it| it.bounds().whole);
        let is_plain =
            model.time == Time::Continuous && !full.survives && full.vanishing.is_false();
        let applies = is_whole && is_plain && starts.iter().any(|&start| start != 0.0);
        let divides = |factor: &f64| applies && starts.iter().all(|start| start % factor == 0.0);
        let factors = (2..=tuning::LARGEST_FACTOR).map(f64::from).filter(divides);
        factors.map(|factor| Self { factor }).collect()
    }

    /// The scaled transitions. One that would leave a variable's range is disabled.
    fn stepper(self, full: &Classifier) -> Result<Stepper, Cut> {
        let mut scaled = full.target.clone();
        for transition in &mut scaled.transitions {
            let mut fits = Expr::from(true);
            for (id, value) in &mut transition.updates {
                let old = full.model.read(*id);
                *value = &old + (value.unchecked() - &old) * self.factor;
                fits = fits & lies_within(value, old.bounds());
            }
            transition.weight = fits.choose(&transition.weight / self.factor, 0.0);
        }
        Ok(Stepper::new(&scaled)?)
    }

    pub fn reduction(self, full: &Classifier, effort: &mut Effort) -> Result<Reduction, Cut> {
        let (mut stepper, mut exploration) = (self.stepper(full)?, Exploration::new(full));
        let mut rows = live_rows(Time::Continuous);
        exploration.add_starts(|_| {});
        while let Some(node) = exploration.next(rows.bytes(), effort)? {
            let state = exploration.states().get(node);
            stepper.expand(&state)?;
            for (transition, rate) in stepper.moves() {
                let mut successor = stepper.target(transition, &state);
                rows.add(exploration.node(&mut successor, |_| {}), rate);
            }
            effort.spend(stepper.work() + stepper.moves().count() * (80 + 6 * state.len()))?;
            rows.end_row();
        }
        let index = exploration.index_by_mapping(&variables(full.model));
        let (chain, factor) = (rows.finish(), self.factor);
        let description = format!("the model with its populations scaled down {factor} times");
        Ok(Reduction::new(description, exploration, chain, index))
    }

    /// The guide for the model itself, which is 1 where the fit is highest. It is fitted on guided paths.
    pub fn guide(
        self,
        full: &Classifier,
        reduction: &Reduction,
        solved: &Solved,
        seed: Seed,
        effort: &mut Effort,
    ) -> Result<Expr, Cut> {
        let value = reduction.compiled(full, &solved.values)?;
        let (mut counts, mut visited) = (Counts::new(Changes::default(), 1), Vec::new());
        let mut observe = |from: &[f64], to: &[f64], weight: f64| {
            let root = (value.value(to) / value.value(from)).sqrt();
            if root > 0.0 {
                let (expected, taken) = (weight / root, weight * root);
                counts.add_step(0, from, to, Count { expected, taken });
            }
        };
        let note = |walk: &mut Walk, from: &[f64]| {
            observe(from, &walk.state, 1.0);
            visited.push(walk.state.clone());
            // One more transition, drawn evenly, lets the fit see the slopes of those that guided paths avoid.
            let other = (walk.stream.uniform() * walk.shares.len() as f64) as usize;
            if let Some((other, _)) = walk.stepper.moves().nth(other) {
                observe(from, &walk.stepper.target(other, from), tuning::SIDE_WEIGHT);
            }
        };
        let (mut stepper, guide) = (self.stepper(full)?, &mut |it: &[f64]| Ok(value.value(it)));
        let mut walk = Walk::new(&mut stepper, seed);
        walk.follow(full.starts(), tuning::WALK_STEPS, guide, effort, note)?;

        let variables = variables(full.model);
        let potential = counts.fit(&Vec::from_iter(0..variables.len()), 1, effort)?;
        let logarithm = potential.logarithm(&variables) * self.factor;
        let fitted = Function::compile(std::slice::from_ref(&logarithm))?;
        let highest = Bracket::of(visited.iter().map(|state| fitted.value(state))).or_zero();
        let guess = (logarithm - highest.high).max(-690.0).min(20.0).exp();
        Ok((&full.won | &full.live).choose(guess, 0.0))
    }
}
