//! A defensive mixture around a guide that nothing has verified (Hesterberg, "Weighted average importance sampling and
//! defensive mixture distributions"; Owen and Zhou, "Safe and effective importance sampling").
//!
//! A guide errs in two ways: it hurries paths that would have lingered, and it starves a step whose worth it does not
//! see. So a path is drawn from a mixture. With the chance ε it runs plainly for a geometric number of steps before the
//! guide takes over, and at each step it takes, with a small chance δ, any enabled transition alike. Every part of the
//! mixture can reach the event, which the plain measure alone could not.
//!
//! No part is ever chosen. Each step is drawn from the mixture given the path so far, which is the same distribution,
//! and so the likelihood ratio L is that of the balance heuristic (Veach and Guibas, "Optimally combining sampling
//! techniques"). By Bayes' rule, the chance that the path is still plain after n steps is π = ε (1 − η)ⁿ L.

use super::Bias;
use super::tuning::*;
use crate::guide::{Target, distance};
use crate::jit::Observer;
use crate::model::{Bounds, Expr, Input};

#[derive(Clone, Copy)]
pub struct Defence {
    /// The mean number of plain steps, 1 / η. Without any, paths are too short to linger.
    plain_steps: Option<f64>,
    /// A guess at the steps of a guided path. δ fades after them, so that long paths are not lost to it.
    guided_steps: f64,
}

impl Bias {
    /// `plain_steps` are those of a plain path.
    pub fn defend(&mut self, target: &Target<'_>, plain_steps: f64) {
        let distance = distance(&target.until.goal).evaluate(&target.origin);
        self.defence = Some(Defence {
            plain_steps: (plain_steps >= LINGERING).then_some(plain_steps),
            guided_steps: 4.0 + 2.0 * distance.unwrap_or(0.0).min(1e4),
        });

        let possible = || self.starts.iter().filter(|start| start.weight > 0.0);
        let weights: f64 = possible().map(|start| start.weight).sum();
        let chances: f64 = possible().map(|start| start.chance).sum();
        let count = possible().count() as f64;
        for start in self.starts.iter_mut().filter(|start| start.weight > 0.0) {
            let defensive = (start.chance / chances + 1.0 / count) / 2.0;
            start.weight = (1.0 - PLAIN_SHARE) * (start.weight / weights) + PLAIN_SHARE * defensive;
        }
    }
}

impl Defence {
    /// ε (1 − η)ⁿ and the guided steps so far, which are kept in the registers from `first` on.
    fn registers(first: usize) -> [Expr; 2] {
        let read = |at: usize, most| {
            Expr::bounded_input(Input::Register(at as u32), Bounds::real(0.0, most))
        };
        [read(first, 1.0), read(first + 1, 1e18)]
    }

    /// π, given the likelihood ratio so far.
    fn plain_share(self, first: usize, ratio: &Expr) -> Expr {
        let [prior, _] = Self::registers(first);
        // The bound comes first, so that it replaces a NaN.
        self.plain_steps
            .map_or(0.0.into(), |_| Expr::from(1.0).min(prior * ratio).max(0.0))
    }

    /// The mixture's weights, from the model's and the guided ones. Unless those are `rates`, only their proportions
    /// matter.
    pub(super) fn mix(
        self,
        first: usize,
        ratio: &Expr,
        [plain, guided]: [&[Expr]; 2],
        are_rates: bool,
    ) -> Vec<Expr> {
        let ([_, steps], share) = (Self::registers(first), self.plain_share(first, ratio));
        let total = Expr::sum(guided.iter().map(Expr::unchecked));
        let of_plain = match are_rates {
            true => share.clone(),
            false => {
                &share
                    * (&total / Expr::sum(plain.iter().map(Expr::unchecked)).max(f64::MIN_POSITIVE))
            }
        };

        let of_guided = Expr::from(1.0) - share;
        let faded = steps + self.guided_steps;
        let alike = Expr::from(EXPLORING_SHARE * self.guided_steps) / (&faded * &faded);
        let enabled = Expr::sum(guided.iter().map(|weight| weight.unchecked().greater(0.0)));
        let floor = &of_guided * alike * total / enabled.max(1.0);

        let mixed = |(plain, guided): (&Expr, &Expr)| {
            let mixed = &of_plain * plain.unchecked() + &of_guided * guided.unchecked() + &floor;
            guided.greater(0.0).choose(mixed, 0.0)
        };
        plain.iter().zip(guided).map(mixed).collect()
    }

    /// Adds its two registers.
    pub(super) fn observe(self, observer: &mut Observer, ratio: &Expr) {
        let share = self.plain_share(observer.registers.len(), ratio);
        let kept = self.plain_steps.map_or(0.0, |steps| 1.0 - 1.0 / steps);
        observer.register(PLAIN_SHARE, |prior| prior * kept);
        observer.register(0.0, |steps| steps + 1.0 - share);
    }
}
