//! Reductions that scale populations down (Barbot 2014, chapter 7).
//!
//! Tokens move in lots of `k`, at a `k`th of the rate. The mean flows stay as they are, and the logarithm of a rare
//! chance shrinks `k` times. So the guide is the reduced solution to the power `k`. Between whole lots it is filled in.

mod fit;

use super::census::{Census, FIRST_LIVE};
use super::classifier::Classifier;
use super::place::Place;
use super::reduction::Reduction;
use crate::model::Time;
use crate::numeric::{ChainBuilder, Cut, Effort, Generator};

#[derive(Clone, Copy)]
pub struct Scaling {
    pub lot: f64,
}

impl Scaling {
    /// Every lot that divides all initial populations, the smallest first.
    pub fn all(target: &Classifier) -> Vec<Self> {
        let model = target.model;
        let starts = model.start();
        let is_whole = model
            .variables
            .iter()
            .all(|variable| variable.domain.bounds().whole);
        if model.time == Time::Discrete
            || target.survives
            || !target.vanishing.is_false()
            || !is_whole
        {
            return Vec::new();
        }
        let least = starts
            .iter()
            .filter(|&&start| start != 0.0)
            .fold(f64::INFINITY, |least, start| least.min(start.abs()));
        let lots = (2..=if least.is_finite() {
            least.min(64.0) as u32
        } else {
            0
        })
            .map(f64::from);
        lots.filter(|lot| starts.iter().all(|start| start % lot == 0.0))
            .map(|lot| Self { lot })
            .collect()
    }

    fn successors(
        self,
        target: &Classifier,
        generator: &mut Generator,
        from: &[f64],
        effort: &mut Effort,
    ) -> Result<Vec<(Vec<f64>, f64)>, Cut> {
        let mut found = Vec::new();
        for next in generator
            .successors(&target.layout.pack(from), effort)?
            .iter()
        {
            let mut to = target.layout.unpack(next.state);
            to.iter_mut()
                .zip(from)
                .for_each(|(to, from)| *to = from + self.lot * (*to - from));
            let ranges = target
                .model
                .variables
                .iter()
                .map(|variable| variable.domain.bounds());
            if ranges
                .zip(&to)
                .all(|(range, &value)| range.low <= value && value <= range.high)
            {
                found.push((to, next.weight / self.lot));
            }
        }
        effort.spend(found.len() * (80 + 6 * from.len()))?;
        Ok(found)
    }

    pub fn reduction(self, target: &Classifier, effort: &mut Effort) -> Result<Reduction, Cut> {
        let (model, mut generator, mut census) =
            (target.model, target.generator()?, Census::new(target));
        for (seed, _) in &target.seeds {
            census.number(&mut seed.clone(), |_| {});
        }
        let mut rows = ChainBuilder::new(model.time);
        (0..FIRST_LIVE).for_each(|_| rows.end_row());
        let mut next = 0;
        while next < census.table.len() {
            census.check_size(rows.bytes(), effort)?;
            let from = target.layout.unpack(census.table.get(next));
            for (mut to, rate) in self.successors(target, &mut generator, &from, effort)? {
                rows.add(census.number(&mut to, |_| {}), rate);
            }
            rows.end_row();
            next += 1;
        }
        let place = Place::by_variables(
            &census,
            &model
                .variable_ids()
                .map(|id| model.read(id))
                .collect::<Vec<_>>(),
        )?;
        let description = format!(
            "the model with its populations scaled down {} times",
            self.lot
        );
        Ok(Reduction::new(description, census, rows.finish(), place))
    }
}
