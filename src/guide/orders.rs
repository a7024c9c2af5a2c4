//! Which transitions are slow and which fast, found from plain numbers: the orders in epsilon of Reijsbergen's section
//! 7.2.1, and the failures of his section 1.3.4.

use super::goal::{alternatives, distance};
use super::tuning::orders::{GAP, WALK_STEPS, WALKS};
use super::{Stepper, Target, Walk};
use crate::jit::{Function, Seed};
use crate::model::{Expr, Trigger};
use crate::numeric::{Cut, Effort};

pub struct Orders {
    /// For each transition, the mean logarithm of its weight where it was enabled. `None` if it is immediate.
    log_rates: Vec<Option<f64>>,
    /// For each transition, by how much it brought the goal nearer in all.
    progress: Vec<f64>,
}

impl Orders {
    /// Measures the rates on walks that treat all transitions alike.
    pub fn of(target: &Target, seed: Seed, effort: &mut Effort) -> Result<Self, Cut> {
        let mut stepper = Stepper::new(target)?;
        let mut walk = Walk::new(&mut stepper, seed);
        let goals = alternatives(&target.until.goal);
        let remoteness = Function::compile(&[Expr::sum(goals.iter().map(distance))])?;
        let zeros = vec![0.0; target.transitions.len()];
        let (mut sums, mut counts, mut progress) = (zeros.clone(), zeros.clone(), zeros);
        for start in target.starts.iter().cycle().take(WALKS) {
            walk.state.clone_from(&start.state);
            for _ in 0..WALK_STEPS {
                let before = remoteness.value(&walk.state);
                if walk.has_ended() {
                    break;
                }
                let Some((taken, _)) = walk.step(|_| 1.0, effort)? else {
                    break;
                };
                effort.spend(walk.stepper.work())?;
                progress[taken] += before - remoteness.value(&walk.state);
                for (transition, weight) in walk.stepper.moves() {
                    sums[transition] += libm::log(weight);
                    counts[transition] += 1.0;
                }
            }
        }

        let mut log_rates = Vec::new();
        for (number, transition) in target.transitions.iter().enumerate() {
            // A transition that no walk met is judged by its greatest rate, if that is a real bound.
            let log_rate = match libm::log(transition.weight.bounds().high) {
                _ if counts[number] > 0.0 => sums[number] / counts[number],
                greatest if greatest.abs() < 100.0 => greatest,
                _ => 0.0,
            };
            log_rates.push((transition.trigger == Trigger::Rate).then_some(log_rate));
        }
        Ok(Self {
            log_rates,
            progress,
        })
    }

    fn sorted(&self) -> Vec<f64> {
        let mut sorted: Vec<f64> = self.log_rates.iter().flatten().copied().collect();
        sorted.sort_by(f64::total_cmp);
        sorted
    }

    /// For each transition, the logarithm of the rate that is typical of its order. If there is only one order, each
    /// rate stands for itself.
    pub fn levels(&self) -> Vec<Option<f64>> {
        let sorted = self.sorted();
        let orders: Vec<&[f64]> = sorted.chunk_by(|a, b| b - a < libm::log(GAP)).collect();
        let level = |log_rate: f64| match orders.iter().find(|order| order.contains(&log_rate)) {
            Some(order) if orders.len() > 1 => order.iter().sum::<f64>() / order.len() as f64,
            _ => (log_rate * 4.0).round() / 4.0,
        };
        self.log_rates.iter().map(|log| log.map(level)).collect()
    }

    /// For each transition, whether it is a failure: below the widest gap between rates and not away from the goal, or
    /// else toward the goal.
    pub fn failures(&self) -> Vec<bool> {
        let (sorted, gap) = (self.sorted(), |pair: &[f64]| pair[1] - pair[0]);
        let wide = sorted.windows(2).filter(|pair| gap(pair) >= libm::log(GAP));
        let widest = wide.max_by(|a, b| gap(a).total_cmp(&gap(b)));
        let slow = widest.map_or(f64::NEG_INFINITY, |pair| pair[0]);
        let fails = |(log_rate, &progress): (&Option<f64>, &f64)| {
            log_rate.is_some_and(|log_rate| progress > 0.0 || progress == 0.0 && log_rate <= slow)
        };
        let transitions = self.log_rates.iter().zip(&self.progress);
        transitions.map(fails).collect()
    }
}
