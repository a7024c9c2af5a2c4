//! The rivals that run in this process: loops written for one model each, and rebop's macro.
//!
//! Each follows one path to its end time, and says whether the workload's condition holds there.

use rand::RngExt;
use rand::rngs::SmallRng;
use rand_distr::{Exp1, StandardNormal};

use crate::models::database_groups;

pub type Loop = fn(&mut SmallRng, f64) -> bool;

pub fn tandem(random: &mut SmallRng, end: f64) -> bool {
    const CAP: u32 = 40;
    let (mut q1, mut q2, mut now) = (0, 1, 0.0);
    loop {
        let arrive = if q1 < CAP { 3.0 } else { 0.0 };
        let pass = arrive + if q1 > 0 { 2.0 } else { 0.0 };
        let total = pass + if q2 > 0 { 6.0 } else { 0.0 };
        now += random.sample::<f64, _>(Exp1) / total;
        if now > end {
            return q2 > 0;
        }
        let point = total * random.random::<f64>();
        if point < arrive {
            q1 += 1;
        } else if point < pass {
            (q1, q2) = (q1 - 1, CAP.min(q2 + 1));
        } else {
            q2 -= 1;
        }
    }
}

pub fn erlang_tandem(random: &mut SmallRng, end: f64) -> bool {
    const CAP: u32 = 15;
    const PHASE: [f64; 4] = [0.0, 1.0 / 3.0, 1.0 / 4.0, 1.0 / 6.0];
    let service = |random: &mut SmallRng, station: usize| {
        (random.sample::<f64, _>(Exp1) + random.sample::<f64, _>(Exp1)) * PHASE[station]
    };
    // Place 0 is the source.
    let (mut lengths, mut due) = (
        [0u32; 4],
        [
            random.sample(Exp1),
            f64::INFINITY,
            f64::INFINITY,
            f64::INFINITY,
        ],
    );
    loop {
        let from = (1..4).fold(0, |first, place| {
            if due[place] < due[first] {
                place
            } else {
                first
            }
        });
        let now = due[from];
        if now > end {
            return lengths[3] > 0;
        }
        if from == 0 {
            due[0] = now + random.sample::<f64, _>(Exp1);
        } else {
            lengths[from] -= 1;
            due[from] = if lengths[from] > 0 {
                now + service(random, from)
            } else {
                f64::INFINITY
            };
        }
        if from < 3 && lengths[from + 1] < CAP {
            lengths[from + 1] += 1;
            if lengths[from + 1] == 1 {
                due[from + 1] = now + service(random, from + 1);
            }
        }
    }
}

/// Keeps each unit's next event in a tournament tree.
pub fn database(random: &mut SmallRng, end: f64) -> bool {
    const LEAVES: usize = 64;
    let lives: Vec<f64> = database_groups()
        .flat_map(|(units, rate)| vec![0.5 / rate; units])
        .collect();
    let (mut is_down, mut tree) = ([false; LEAVES], [(f64::INFINITY, 0); 2 * LEAVES]);
    let schedule = |tree: &mut [(f64, usize); 2 * LEAVES], unit: usize, time: f64| {
        let (mut node, mut first) = (LEAVES + unit, (time, unit));
        while node > 1 {
            tree[node] = first;
            first = if tree[node ^ 1].0 < first.0 {
                tree[node ^ 1]
            } else {
                first
            };
            node /= 2;
        }
        first
    };
    let mut next = (f64::INFINITY, 0);
    for (unit, life) in lives.iter().enumerate() {
        next = schedule(&mut tree, unit, life * random.sample::<f64, _>(Exp1));
    }
    while next.0 <= end {
        let (now, unit) = next;
        let delay = if is_down[unit] {
            lives[unit] * random.sample::<f64, _>(Exp1)
        } else if random.random() {
            (0.5 * random.sample::<f64, _>(StandardNormal) - 0.125).exp()
        } else {
            1.0 + 2.0 * random.random::<f64>()
        };
        is_down[unit] = !is_down[unit];
        next = schedule(&mut tree, unit, now + delay);
    }
    is_down[..6].contains(&true)
}

rebop::define_system! {
    level;
    Cascade {
        Raf, RasGTP, Raf_RasGTP, RafP, Phase1, RafP_Phase1, MEK, MEK_RafP, MEKP, MEKP_RafP, MEKPP, Phase2, MEKPP_Phase2,
        MEKP_Phase2, ERK, ERK_MEKPP, ERKP, ERKP_MEKPP, ERKPP, Phase3, ERKPP_Phase3, ERKP_Phase3
    }
    r1: Raf + RasGTP => Raf_RasGTP @ 1.0 * level
    r2: Raf_RasGTP => Raf + RasGTP @ 0.4
    r3: Raf_RasGTP => RafP + RasGTP @ 0.1
    r4: RafP + Phase1 => RafP_Phase1 @ 0.5 * level
    r5: RafP_Phase1 => RafP + Phase1 @ 0.5
    r6: RafP_Phase1 => Raf + Phase1 @ 0.1
    r7: MEK + RafP => MEK_RafP @ 3.3 * level
    r8: MEK_RafP => MEK + RafP @ 0.42
    r9: MEK_RafP => MEKP + RafP @ 0.1
    r10: MEKP + RafP => MEKP_RafP @ 3.3 * level
    r11: MEKP_RafP => MEKP + RafP @ 0.4
    r12: MEKP_RafP => MEKPP + RafP @ 0.1
    r13: MEKPP + Phase2 => MEKPP_Phase2 @ 10.0 * level
    r14: MEKPP_Phase2 => MEKPP + Phase2 @ 0.8
    r15: MEKPP_Phase2 => MEKP + Phase2 @ 0.1
    r16: MEKP + Phase2 => MEKP_Phase2 @ 10.0 * level
    r17: MEKP_Phase2 => MEKP + Phase2 @ 0.8
    r18: MEKP_Phase2 => MEK + Phase2 @ 0.1
    r19: ERK + MEKPP => ERK_MEKPP @ 20.0 * level
    r20: ERK_MEKPP => ERK + MEKPP @ 0.6
    r21: ERK_MEKPP => ERKP + MEKPP @ 0.1
    r22: ERKP + MEKPP => ERKP_MEKPP @ 20.0 * level
    r23: ERKP_MEKPP => ERKP + MEKPP @ 0.6
    r24: ERKP_MEKPP => ERKPP + MEKPP @ 0.1
    r25: ERKPP + Phase3 => ERKPP_Phase3 @ 5.0 * level
    r26: ERKPP_Phase3 => ERKPP + Phase3 @ 0.4
    r27: ERKPP_Phase3 => ERKP + Phase3 @ 0.1
    r28: ERKP + Phase3 => ERKP_Phase3 @ 5.0 * level
    r29: ERKP_Phase3 => ERKP + Phase3 @ 0.4
    r30: ERKP_Phase3 => ERK + Phase3 @ 0.1
}

pub fn mapk_by_rebop(random: &mut SmallRng, end: f64) -> bool {
    const N: isize = 5;
    let mut cascade = Cascade::with_parameters(0.1 / N as f64);
    cascade.seed(random.random());
    (cascade.Raf, cascade.RasGTP, cascade.MEK, cascade.ERK) = (4 * N, N, 2 * N, 3 * N);
    (cascade.Phase1, cascade.Phase2, cascade.Phase3) = (3 * N, 2 * N, 3 * N);
    cascade.advance_until(end);
    cascade.RafP > 1
}
