//! Poisson weights for uniformisation, by Fox and Glynn's recurrence from the mode outward.
//!
//! A tiny answer can come from far out in either tail, so every weight that an `f64` can hold is kept.

/// The distribution of the number of steps that fall in a time.
#[derive(Clone, Debug)]
pub struct Poisson {
    first: u64,
    chances: Vec<f64>,
    /// The chance of more steps than this.
    tails: Vec<f64>,
    /// The expected number of steps beyond this many.
    excesses: Vec<f64>,
}

impl Poisson {
    /// Every count below this has a chance under 1e-340.
    pub fn least(mean: f64) -> f64 {
        (mean.sqrt() * (mean.sqrt() - 40.0)).max(0.0).floor()
    }

    /// Takes time and memory in proportion to the square root of the mean.
    pub fn new(mean: f64) -> Self {
        const AT_MODE: f64 = 1e200;
        const SMALLEST: f64 = AT_MODE * 1e-200 * 1e-125;
        let mode = mean.floor() as u64;
        let mut chances = vec![AT_MODE];
        let (mut first, mut weight) = (mode, AT_MODE);
        while first > 0 && weight > SMALLEST {
            weight *= first as f64 / mean;
            first -= 1;
            chances.push(weight);
        }
        chances.reverse();
        weight = AT_MODE;
        while weight > SMALLEST {
            weight *= mean / (first + chances.len() as u64) as f64;
            chances.push(weight);
        }
        let total: f64 = chances.iter().sum();
        chances.iter_mut().for_each(|chance| *chance /= total);

        let (mut tails, mut excesses) = (vec![0.0; chances.len()], vec![0.0; chances.len()]);
        for index in (0..chances.len() - 1).rev() {
            tails[index] = tails[index + 1] + chances[index + 1];
            excesses[index] = excesses[index + 1] + tails[index];
        }
        Self {
            first,
            chances,
            tails,
            excesses,
        }
    }

    fn entry(&self, table: &[f64], steps: u64) -> Option<f64> {
        steps
            .checked_sub(self.first)
            .map(|index| table.get(index as usize).copied().unwrap_or(0.0))
    }

    pub fn exactly(&self, steps: u64) -> f64 {
        self.entry(&self.chances, steps).unwrap_or(0.0)
    }

    pub fn more_than(&self, steps: u64) -> f64 {
        self.entry(&self.tails, steps).unwrap_or(1.0)
    }

    /// The sum of [`more_than`](Self::more_than) from `steps` on.
    pub fn excess(&self, steps: u64) -> f64 {
        self.entry(&self.excesses, steps)
            .unwrap_or_else(|| self.excesses[0] + (self.first - steps) as f64)
    }
}
