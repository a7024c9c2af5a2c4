//! Decides whose turn it is, and when a better method would no longer repay the search.
//!
//! An entrant's claim is the work that it has had over its promise, and the least claims are served. So each gets work
//! in proportion to its promise.

use super::entrant::Entrant;
use super::judge::Judge;
use super::tuning::*;
use crate::method::Method;

/// The entrants whose turn it is. None when the race is over.
pub fn next_turns(entrants: &[Entrant]) -> Vec<usize> {
    let judge = Judge(entrants);
    let leader = judge.ranking().first().copied();
    let spent = spent(entrants);

    let claim = |index: usize| {
        let entrant = &entrants[index];
        let budget = leader.map_or(MOST_WORK, |leader| budget(&judge, leader, index));
        let claim = (entrant.spent + FIRST_OFFER) / promise(&judge, leader, index);
        let is_worthwhile =
            claim <= LONGEST_ODDS * budget || budget >= MOST_WORK && claim.is_finite();
        let is_open = entrant.progress.end.is_none() && spent < budget.min(MOST_WORK);
        (is_open && is_worthwhile).then_some((claim, index))
    };
    let mut claims: Vec<(f64, usize)> = (0..entrants.len()).filter_map(claim).collect();
    claims.sort_by(|a, b| a.0.total_cmp(&b.0));

    // More of a plain pilot is no better than the run, once it has no rival left.
    let is_rival = |entrant: &Entrant| entrant.method() != Method::Mc;
    let has_no_rival = (entrants.iter().filter(|entrant| is_rival(entrant)))
        .all(|rival| rival.progress.end.is_some());
    claims.retain(|&(_, index)| !has_no_rival || !entrants[index].progress.is_idle);

    let mut turns: Vec<usize> = claims.iter().map(|claim| claim.1).collect();
    if let Some(solver) = solver_is_due(entrants, leader) {
        turns.retain(|&index| index != solver);
        turns.insert(0, solver);
    }
    turns.truncate(LANES);
    turns
}

/// The solver keeps a lane until it has had a third of the work of the race and the run together. If it needs
/// more, those take less than twice its time on two cores.
fn solver_is_due(entrants: &[Entrant], leader: Option<usize>) -> Option<usize> {
    let solver = entrants
        .iter()
        .position(|entrant| entrant.method() == Method::Exact)?;
    let reading = leader.and_then(|leader| entrants[leader].reading);
    let ahead = reading.map_or(f64::INFINITY, |reading| reading.needed) + spent(entrants);
    let is_owed = 3.0 * entrants[solver].spent < ahead - UNNOTICED && spent(entrants) < MOST_WORK;
    (is_owed && entrants[solver].progress.end.is_none()).then_some(solver)
}

pub fn spent(entrants: &[Entrant]) -> f64 {
    entrants.iter().map(|entrant| entrant.spent).sum()
}

/// The work that the whole race may have taken before a turn of one entrant, while another leads.
fn budget(judge: &Judge<'_>, leader: usize, index: usize) -> f64 {
    let lead = &judge.0[leader];
    let Some(reading) = lead.reading.filter(|reading| reading.is_believed) else {
        return MOST_WORK;
    };

    let for_doubt = if judge.doubter(leader).is_some() {
        FOR_A_DISPUTE
    } else if reading.is_suspect && judge.witness(leader).is_none() {
        FOR_A_SUSPECT
    } else if reading.is_suspect && index == leader && !lead.progress.is_idle {
        // It may be about to lift its own doubt.
        FOR_A_DISPUTE
    } else if !reading.is_healthy {
        // What its rivals have used up does not keep it from mending its own weights.
        let of_rivals = f64::from(index == leader) * (spent(judge.0) - lead.spent);
        2.0 * (FOR_A_WITNESS + reading.needed) + of_rivals
    } else if may_witness(judge, leader, index) {
        FOR_A_WITNESS + 2.0 * lead.spent
    } else {
        0.0
    };
    SEARCH_SHARE * reading.needed + for_doubt
}

/// Whether the leader needs a second opinion, and this entrant is unlike enough to give it.
fn may_witness(judge: &Judge<'_>, leader: usize, index: usize) -> bool {
    let lead = &judge.0[leader];
    judge.witness(leader).is_none()
        && lead.reading.is_some_and(|reading| !reading.is_guaranteed)
        && lead.proposer.family() != judge.0[index].proposer.family()
}

/// An entrant's share of the work, in the light of the pilots so far.
fn promise(judge: &Judge<'_>, leader: Option<usize>, index: usize) -> f64 {
    let entrant = &judge.0[index];
    let faded = FADING.powf((entrant.spent / FIRST_OFFER).max(1.0).log(3.0));
    let (Some(reading), Some(leader)) = (entrant.reading, leader) else {
        // A favourite may only need more work.
        return entrant.prior * faded.max(FADING * f64::from(entrant.prior >= 1.0));
    };

    let proven = entrant.prior.max(0.5);
    let doubter = judge.doubter(leader).map(|doubter| doubter.of);
    if index == leader {
        return match () {
            // It leads only for want of a rival, and should not keep one from getting ready.
            _ if !reading.is_healthy && reading.needed > 6.0 * entrant.spent => proven * faded,
            _ if reading.is_suspect || doubter.is_some() => 0.7,
            _ if reading.is_healthy && entrant.progress.is_idle => 0.0,
            _ => 1.2,
        };
    }

    match judge.price(index) / judge.price(leader) {
        _ if doubter == Some(index) => 2.0,
        _ if judge.refuter(index).is_some() => entrant.prior / 4.0 * faded,
        // The vaguer its pilot, the less likely is one more turn to give a witness.
        _ if may_witness(judge, leader, index) => proven / (2.0 * reading.error).max(1.0),
        _ if reading.is_healthy && entrant.progress.is_idle => 0.0,
        behind => proven / behind.sqrt().clamp(1.0, 8.0),
    }
}
