//! Which transitions are slow and which fast, found from plain numbers: the orders in epsilon of Reijsbergen's section
//! 7.2.1, and the failures of his section 1.3.4.

use super::goal::{alternatives, distance};
use super::{Stepper, Target};
use crate::jit::{Function, Seed, Stream};
use crate::model::{Expr, Trigger};
use crate::numeric::{Cut, Effort};

/// Walks that treat all transitions alike measure the rates.
const WALKS: usize = 32;
const STEPS: usize = 48;

/// Rates are of different orders if there is a gap of this factor between them.
const GAP: f64 = 4.0;

pub struct Orders {
    /// For each transition, the mean logarithm of its weight where it was enabled. `None` if it is immediate.
    log_rates: Vec<Option<f64>>,
    /// For each transition, by how much it brought the goal nearer in all.
    progress: Vec<f64>,
}

impl Orders {
    pub fn of(aim: &Target, seed: Seed, effort: &mut Effort) -> Result<Self, Cut> {
        let (mut stepper, mut stream) = (Stepper::new(aim)?, Stream::new(seed));
        let remoteness = Function::compile(&[Expr::sum(
            alternatives(&aim.until.goal).iter().map(distance),
        )])?;
        let (mut sums, mut progress) = (
            vec![(0.0, 0.0); aim.transitions.len()],
            vec![0.0; aim.transitions.len()],
        );
        for start in aim.starts.iter().cycle().take(WALKS) {
            let mut state = start.state.clone();
            for _ in 0..STEPS {
                let status = stepper.status(&state);
                if status.is_lost() || status.is_won() {
                    break;
                }
                effort.spend(2 * stepper.work())?;
                stepper.expand(&state)?;
                for (transition, weight) in stepper.moves() {
                    sums[transition] = (
                        sums[transition].0 + libm::log(weight),
                        sums[transition].1 + 1.0,
                    );
                }
                let picked = (stream.uniform() * stepper.moves().count() as f64) as usize;
                let Some((transition, _)) = stepper.moves().nth(picked) else {
                    break;
                };
                progress[transition] += remoteness.value(&state);
                stepper.apply(transition, &mut state);
                progress[transition] -= remoteness.value(&state);
            }
        }
        // A transition that no walk met is judged by its greatest rate.
        let log_rates = aim
            .transitions
            .iter()
            .zip(sums)
            .map(|(transition, (sum, count))| {
                let greatest = Some(libm::log(transition.weight.bounds().high))
                    .filter(|log| log.abs() < 100.0);
                let log_rate = if count > 0.0 {
                    sum / count
                } else {
                    greatest.unwrap_or(0.0)
                };
                (transition.trigger == Trigger::Rate).then_some(log_rate)
            });
        Ok(Self {
            log_rates: log_rates.collect(),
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
        self.log_rates
            .iter()
            .map(|log_rate| log_rate.map(level))
            .collect()
    }

    /// For each transition, whether it is a failure: below the widest gap between rates and not away from the goal, or
    /// else toward the goal.
    pub fn failures(&self) -> Vec<bool> {
        let sorted = self.sorted();
        let widest = sorted
            .windows(2)
            .max_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0])));
        let slow = widest
            .filter(|pair| pair[1] - pair[0] >= libm::log(GAP))
            .map(|pair| pair[0]);
        let fails = |(log_rate, &progress): (&Option<f64>, &f64)| {
            log_rate.is_some_and(|log_rate| {
                progress > 0.0 || progress == 0.0 && slow.is_some_and(|slow| log_rate <= slow)
            })
        };
        self.log_rates
            .iter()
            .zip(&self.progress)
            .map(fails)
            .collect()
    }
}
