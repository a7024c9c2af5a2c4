//! Finds a reduction. Ever larger ones are tried, until solving the next would take longer than the run.

use super::candidate::{Candidates, available, possible};
use super::tuning::*;
use crate::guide::reduced::{Caps, Counting, Meshes, Reduction, Roles, Scaling};
use crate::halt::Halt;
use crate::numeric::Cut;

/// Only the first gives a bound.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Counted,
    Roles,
    Capped,
    Merged,
    Scaled,
}

/// The reductions that are still to be tried.
struct Untried {
    countings: Vec<Counting>,
    roles: Vec<Roles>,
    caps: Vec<Caps>,
    meshes: Option<Meshes>,
    scalings: Vec<Scaling>,
}

pub fn run(candidates: &mut Candidates) -> Result<(), Cut> {
    let (classifier, most) = (candidates.classifier, candidates.effort.states);
    let mut size = FIRST_SIZE.min(most);
    let mut fits = whole(candidates, size)?;
    if candidates.has_bound() {
        return Ok(());
    }

    let (transitions, effort) = (&candidates.target.transitions, &mut candidates.effort);
    let mut untried = Untried {
        countings: available(Counting::all(classifier, effort))?.unwrap_or_default(),
        roles: available(Roles::all(classifier, transitions, effort))?.unwrap_or_default(),
        caps: Caps::all(classifier),
        meshes: Meshes::new(classifier),
        scalings: Scaling::all(classifier),
    };

    let (mut has_adapted, mut before) = (false, candidates.offers.spent());
    loop {
        untried.try_each_kind(candidates, size)?;

        let next_round = GROWTH as f64 * (candidates.offers.spent() - before) / 2.0;
        let is_last = fits || size == most;
        let can_grow =
            !untried.caps.is_empty() && (size == LARGE || candidates.offers.is_credible());
        if !has_adapted
            && (is_last || size >= LARGE && !can_grow)
            && candidates.proceeds(next_round)?
        {
            has_adapted = true;
            match candidates.try_adaptive() {
                Err(Cut::Halted(Halt::Unfit(_))) if !is_last => {}
                other => other?,
            }
        }
        if is_last || !candidates.proceeds(next_round)? {
            break;
        }

        (size, before) = (
            size.saturating_mul(GROWTH).min(most),
            candidates.offers.spent(),
        );
        fits = whole(candidates, size)?;
        if fits && candidates.has_bound() {
            return Ok(());
        }
    }

    if size < WORTH_SOLVING.min(most) && !candidates.has_bound() && candidates.offers.is_alone() {
        whole(candidates, WORTH_SOLVING)?;
    }
    Ok(())
}

/// Tries the model as its own reduction, and says whether it fits.
fn whole(candidates: &mut Candidates, size: usize) -> Result<bool, Cut> {
    if candidates.style.only.is_some() {
        return Ok(false);
    }
    match possible(candidates.build(size, Reduction::whole))? {
        Some(whole) => candidates.try_reduction(whole).map(|_| true),
        None => Ok(false),
    }
}

impl Untried {
    fn try_each_kind(&mut self, candidates: &mut Candidates, size: usize) -> Result<(), Cut> {
        for kind in [
            Kind::Counted,
            Kind::Roles,
            Kind::Capped,
            Kind::Merged,
            Kind::Scaled,
        ] {
            let is_allowed = candidates.style.only.is_none_or(|only| only == kind);
            if is_allowed && (kind == Kind::Counted || candidates.proceeds(0.0)?) {
                match kind {
                    Kind::Counted => self.count(candidates, size),
                    Kind::Roles => self.merge(candidates, size),
                    Kind::Capped => self.cap(candidates, size),
                    Kind::Merged => self.interpolate(candidates, size),
                    Kind::Scaled => self.scale(candidates, size),
                }?;
            }
        }
        Ok(())
    }

    /// Counting has one size, and gives a bound, so it goes first even if it is large.
    fn count(&mut self, candidates: &mut Candidates, size: usize) -> Result<(), Cut> {
        for counting in std::mem::take(&mut self.countings) {
            let occupancies = counting.occupancies(candidates.classifier.model);
            let is_eager = occupancies <= candidates.effort.states.min(EAGER_OCCUPANCIES) as f64;
            let room = if is_eager {
                size.max(4 * occupancies as usize)
            } else {
                size
            };

            match available(candidates.build(room, |it, effort| counting.reduction(it, effort)))? {
                Some(reduction) => _ = candidates.try_reduction(reduction)?,
                None => self.countings.push(counting),
            }
            if candidates.has_bound() && !candidates.proceeds(0.0)? {
                break;
            }
        }
        Ok(())
    }

    fn merge(&mut self, candidates: &mut Candidates, size: usize) -> Result<(), Cut> {
        for roles in std::mem::take(&mut self.roles) {
            match possible(candidates.build(size, |it, effort| roles.reduction(it, effort)))? {
                Some(reduction) => _ = candidates.try_reduction(reduction)?,
                None => self.roles.push(roles),
            }
            if !candidates.proceeds(0.0)? {
                break;
            }
        }
        Ok(())
    }

    /// Tries the next size of each way to cap, and keeps the way that does best.
    fn cap(&mut self, candidates: &mut Candidates, size: usize) -> Result<(), Cut> {
        let mut prices = Vec::new();
        for way in &mut self.caps {
            let reduction = available(candidates.build(size, |it, effort| way.next(it, effort)))?;
            let Some(reduction) = reduction.flatten() else {
                break;
            };
            prices.push(candidates.try_reduction(reduction)?);
            if candidates.offers.is_credible() {
                break;
            }
        }
        if let Some(best) = (0..prices.len()).min_by(|&a, &b| prices[a].total_cmp(&prices[b])) {
            self.caps = vec![self.caps.swap_remove(best)];
        }
        Ok(())
    }

    fn interpolate(&mut self, candidates: &mut Candidates, size: usize) -> Result<(), Cut> {
        let Some(meshes) = &mut self.meshes else {
            return Ok(());
        };
        // A mesh is solved many times over.
        let mesh =
            available(candidates.build(size.min(LARGE), |it, effort| meshes.next(it, effort)))?;
        mesh.flatten()
            .map_or(Ok(()), |mesh| candidates.try_mesh(mesh))
    }

    /// Tries the smallest factor that fits, if it is smaller than the last.
    fn scale(&mut self, candidates: &mut Candidates, size: usize) -> Result<(), Cut> {
        let mut finest = None;
        while let Some(&scaling) = self.scalings.last()
            && let Some(reduction) =
                available(candidates.build(size, |it, effort| scaling.reduction(it, effort)))?
        {
            finest = self.scalings.pop().zip(Some(reduction));
        }
        finest.map_or(Ok(()), |(scaling, reduction)| {
            candidates.try_scaled(scaling, reduction)
        })
    }
}
