//! Finds a reduction. Ever larger ones are tried, until solving the next would take longer than the run.

use super::contest::{BRIEF, Contest, available, possible};
use crate::guide::reduced::{Caps, Counting, Meshes, Reduction, Roles, Scaling};
use crate::halt::Halt;
use crate::numeric::Cut;

const FIRST_SIZE: usize = 1 << 12;
const GROWTH: usize = 8;
/// From this size on, a larger reduction waits until the learned one has had its turn.
const LARGE: usize = 1 << 15;
/// A model with no more states than this is solved for the sake of a bound, even if a reduction guides well.
const WORTH_SOLVING: usize = 1 << 15;
/// No more ways to spread the processes than this are counted before smaller reductions have had their turn.
const EAGER_SPREADS: usize = 1 << 21;

/// The reductions that are still to be tried.
struct Ways {
    countings: Vec<Counting>,
    roles: Vec<Roles>,
    caps: Vec<Caps>,
    grid: Option<Meshes>,
    scalings: Vec<Scaling>,
}

type Way = fn(&mut Ways, &mut Contest, usize) -> Result<(), Cut>;

/// The ways that give no bound, by the names that `--variant` knows.
const UNBOUNDED: [(&str, Way); 4] = [
    ("roles", Ways::merge),
    ("capped", Ways::cap),
    ("merged", Ways::interpolate),
    ("scaled", Ways::scale),
];

pub fn run(contest: &mut Contest) -> Result<(), Cut> {
    let (target, most) = (contest.target, contest.effort.states);
    let mut size = FIRST_SIZE.min(most);
    let mut fits = whole(contest, size)?;
    if contest.has_bound() {
        return Ok(());
    }
    let mut ways = Ways {
        countings: available(Counting::all(target, &mut contest.effort))?.unwrap_or_default(),
        roles: available(Roles::all(
            target,
            &contest.aim.transitions,
            &mut contest.effort,
        ))?
        .unwrap_or_default(),
        caps: Caps::all(target),
        grid: Meshes::new(target),
        scalings: Scaling::all(target),
    };
    let (mut has_learned, mut before) = (false, contest.steps_spent());
    loop {
        if contest.style.allows("counted") && ways.count(contest, size)? {
            return Ok(());
        }
        for (name, way) in UNBOUNDED {
            if contest.style.allows(name) && contest.best_score() > BRIEF {
                way(&mut ways, contest, size)?;
            }
        }
        let next_round = GROWTH as f64 * (contest.steps_spent() - before) / 2.0;
        let is_enough = |contest: &Contest| contest.best_score() <= BRIEF.max(next_round);
        let is_last = fits || size == most || contest.effort.left() < contest.effort.spent();
        let can_grow = !ways.caps.is_empty() && (size == LARGE || contest.has_credible());
        if !is_enough(contest) && !has_learned && (is_last || size >= LARGE && !can_grow) {
            has_learned = true;
            match contest.learn() {
                Err(Cut::Halted(Halt::Unfit(_))) if !is_last => {}
                other => other?,
            }
        }
        if is_last || is_enough(contest) {
            break;
        }
        (size, before) = (size.saturating_mul(GROWTH).min(most), contest.steps_spent());
        fits = whole(contest, size)?;
        if fits && contest.has_bound() {
            return Ok(());
        }
    }
    if size < WORTH_SOLVING.min(most) && !contest.has_bound() && contest.job.effort.is_infinite() {
        whole(contest, WORTH_SOLVING)?;
    }
    Ok(())
}

/// Tries the model as its own reduction, and says whether it fits.
fn whole(contest: &mut Contest, size: usize) -> Result<bool, Cut> {
    if contest.style.only.is_some() {
        return Ok(false);
    }
    let Some(whole) = possible(contest.build(size, Reduction::whole))? else {
        return Ok(false);
    };
    contest.try_reduction(whole).map(|_| true)
}

impl Ways {
    /// Counting has one size, and gives a bound, so it goes first even if it is large. Says whether it is good enough.
    fn count(&mut self, contest: &mut Contest, size: usize) -> Result<bool, Cut> {
        for counting in std::mem::take(&mut self.countings) {
            let spreads = counting.occupancies(contest.target.model);
            let is_eager = spreads <= contest.effort.states.min(EAGER_SPREADS) as f64;
            let room = if is_eager {
                size.max(4 * spreads as usize)
            } else {
                size
            };
            let Some(reduction) = available(
                contest.build(room, |target, effort| counting.reduction(target, effort)),
            )?
            else {
                self.countings.push(counting);
                continue;
            };
            if contest.try_reduction(reduction)? <= BRIEF.max(contest.steps_spent()) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn merge(&mut self, contest: &mut Contest, size: usize) -> Result<(), Cut> {
        for roles in std::mem::take(&mut self.roles) {
            match possible(contest.build(size, |target, effort| roles.reduction(target, effort)))? {
                Some(reduction) => _ = contest.try_reduction(reduction)?,
                None => self.roles.push(roles),
            }
            if contest.best_score() <= BRIEF {
                break;
            }
        }
        Ok(())
    }

    fn interpolate(&mut self, contest: &mut Contest, size: usize) -> Result<(), Cut> {
        let Some(grid) = &mut self.grid else {
            return Ok(());
        };
        // A mesh is solved many times over.
        let mesh =
            available(contest.build(size.min(LARGE), |target, effort| grid.next(target, effort)))?;
        mesh.flatten().map_or(Ok(()), |mesh| contest.try_mesh(mesh))
    }

    /// Tries the smallest lot that fits, if it is smaller than the last.
    fn scale(&mut self, contest: &mut Contest, size: usize) -> Result<(), Cut> {
        let mut finest = None;
        while let Some(&scaling) = self.scalings.last() {
            let reduction =
                available(contest.build(size, |target, effort| scaling.reduction(target, effort)))?;
            let Some(reduction) = reduction else { break };
            finest = self.scalings.pop().zip(Some(reduction));
        }
        finest.map_or(Ok(()), |(scaling, reduction)| {
            contest.try_scaled(scaling, reduction)
        })
    }

    /// Tries the next size of each way to cap, and keeps the way that does best.
    fn cap(&mut self, contest: &mut Contest, size: usize) -> Result<(), Cut> {
        let mut scores = Vec::new();
        for way in &mut self.caps {
            let reduction =
                available(contest.build(size, |target, effort| way.next(target, effort)))?;
            let Some(reduction) = reduction.flatten() else {
                break;
            };
            scores.push(contest.try_reduction(reduction)?);
            if contest.has_credible() {
                break;
            }
        }
        if let Some(best) = (0..scores.len()).min_by(|&a, &b| scores[a].total_cmp(&scores[b])) {
            self.caps = vec![self.caps.swap_remove(best)];
        }
        Ok(())
    }
}
