//! Recognises "k of these n" where it was written out as all its cut sets, as PRISM's and FIG's users have to.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::model::{Binary, Expr};

/// The same condition, with each complete family of cut sets as a count. A goal of any other form stays as it is.
pub fn with_counts(goal: &Expr) -> Expr {
    if !goal.bounds().is_truth() || goal.can_fail() {
        return goal.clone();
    }
    let cuts = goal.terms(Binary::Or);
    let members: Vec<Vec<Expr>> = cuts.iter().map(|cut| cut.terms(Binary::And)).collect();
    let mut holders: FxHashMap<&Expr, Vec<usize>> = FxHashMap::default();
    for (cut, members) in members.iter().enumerate() {
        members
            .iter()
            .for_each(|member| holders.entry(member).or_default().push(cut));
    }
    let (mut terms, mut is_seen) = (Vec::new(), vec![false; cuts.len()]);
    for first in 0..cuts.len() {
        if std::mem::replace(&mut is_seen[first], true) {
            continue;
        }
        // The cut sets that are linked by common members, each as the positions of its members among the voters.
        let (mut family, mut sets, mut voters) = (vec![first], Vec::new(), FxHashMap::default());
        while let Some(&cut) = family.get(sets.len()) {
            let mut set = Vec::new();
            for member in &members[cut] {
                let others = holders.remove(member).unwrap_or_default();
                family.extend(
                    others
                        .into_iter()
                        .filter(|&other| !std::mem::replace(&mut is_seen[other], true)),
                );
                let next = voters.len();
                set.push(*voters.entry(member).or_insert(next));
            }
            set.sort_unstable();
            set.dedup();
            sets.push(set);
        }
        let size = sets[0].len();
        let is_even = sets.iter().all(|set| set.len() == size);
        if is_even
            && sets.len() > 1
            && sets.iter().collect::<FxHashSet<_>>().len() as f64 == subsets(voters.len(), size)
        {
            let mut voters: Vec<(&Expr, usize)> = voters.into_iter().collect();
            voters.sort_by_key(|voter| voter.1);
            terms.push(
                Expr::sum(voters.into_iter().map(|voter| voter.0.clone().truth()))
                    .at_least(size as f64),
            );
        } else {
            terms.extend(family.into_iter().map(|cut| cuts[cut].clone()));
        }
    }
    if terms.len() < cuts.len() {
        Expr::any(terms)
    } else {
        goal.clone()
    }
}

/// Exact as long as it is small enough to be a number of cut sets.
fn subsets(of: usize, size: usize) -> f64 {
    (0..size.min(of - size)).fold(1.0, |count, taken| {
        count * (of - taken) as f64 / (taken + 1) as f64
    })
}
