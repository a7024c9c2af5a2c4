//! Long deadlines, and chains that are large enough for several threads.

use super::*;
use crate::support::without_seconds;

#[test]
fn a_deadline_of_very_many_relaxation_times_keeps_its_digits() {
    let model = "ctmc module Queue
          n : [0..700];
          [] n < 700 -> 1 : (n' = n + 1);
          [] n > 0 -> 2 : (n' = n - 1);
        endmodule";
    // The overflow comes after an exponential time, but for a share of 1e-14 of the deadline.
    let mean = 2f64.powi(701);
    let result = solve(model, "P=? [ F<=1e17 n = 700 ]", "");

    assert_exact(&result, 1e17 / mean, "");
}

#[test]
fn any_number_of_threads_gives_the_same_bits() {
    // The crew's pace ties the units together, and leaves the long run a product form.
    let model = "ctmc
        formula pace = 1 + count(j in 1..17 : down[j]) / 100;
        module Plant
          down[1..17] : bool;
          for i in 1..17
            [] !down[i] -> pace * i / 10 : (down[i]' = true);
            [] down[i] -> pace * 2 : (down[i]' = false);
          endfor
        endmodule";

    // The chances of each number of failures without the pace, then weighted by the time that the pace leaves them.
    let mut counts = vec![1.0];
    for share in (1..=17).map(|i| f64::from(i) / f64::from(i + 20)) {
        let at = |count: usize| counts.get(count).copied().unwrap_or(0.0);
        let next = |count: usize| at(count) * (1.0 - share) + at(count.wrapping_sub(1)) * share;
        counts = (0..=counts.len()).map(next).collect();
    }
    let weight = |count: usize| counts[count] / (1.0 + count as f64 / 100.0);
    let truth = weight(17) / (0..=17).map(weight).sum::<f64>();

    let solved = |property: &str| {
        let results = [1, 3].map(|threads| solve(model, property, &format!("--threads {threads}")));
        let results = without_seconds(results);
        assert_eq!(results[0], results[1]);
        results[0].clone()
    };
    assert_exact(&solved("S=? [ forall(i in 1..17 : down[i]) ]"), truth, "");
    solved("P=? [ F<=0.2 forall(i in 1..17 : down[i]) ]");
}
