//! Independent parts.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::*;

/// A part that no property reads, and that makes the whole chain too large to be solved at a glance.
const BALLAST: &str = "module Ballast
  load : [0..2000];
  [] load < 2000 -> 1 : (load' = load + 1);
endmodule";

const UNITS: usize = 6;

/// Units with three states. Some may be repaired, and one may read its neighbour.
fn units(random: &mut StdRng) -> String {
    let (repairs, reader) = (random.random_bool(0.5), random.random_range(0..2 * UNITS));
    let unit = |i: usize| {
        let [wear, repair] = [0.01..0.5, 0.5..2.0].map(|range| random.random_range(range));
        let stress = match i == reader {
            true => format!("(1 + 3 * x{})", (i + 1) % UNITS),
            false => "1".to_owned(),
        };
        let is_repaired = repairs && random.random_bool(0.4);
        format!(
            "module Unit{i}
               x{i} : [0..2];
               [] x{i} < 2 -> {wear} * {stress} : (x{i}' = x{i} + 1);
               [] x{i} = 2 & {is_repaired} -> {repair} : (x{i}' = 0);
             endmodule\n"
        )
    };
    format!("ctmc\n{}", (0..UNITS).map(unit).collect::<String>())
}

fn condition(random: &mut StdRng, depth: usize) -> String {
    let (choice, [a, b, c]) = (
        random.random_range(0..10),
        [0; 3].map(|_| random.random_range(0..UNITS)),
    );
    let mut inner = || condition(random, depth - 1);
    match (depth, choice) {
        (0, 0) => format!("x{a} = 1"),
        (0, 1) => format!("2 * x{a} + x{b} - x{c} >= 3"),
        (0, 2) => format!("x{a} + x{b} + 0.5 * x{c} = 2"),
        (0, 3) => format!("max(x{a} * x{b}, x{c}) > 1"),
        (0, _) => format!("x{a} > {}", b % 2),
        (_, 0) => format!("!({})", inner()),
        (_, 1 | 2) => format!(
            "({} ? 1 : 0) + ({} ? 1 : 0) + ({} ? 1 : 0) >= 2",
            inner(),
            inner(),
            inner()
        ),
        (_, 3..=5) => format!("(({}) & ({}))", inner(), inner()),
        _ => format!("(({}) | ({}))", inner(), inner()),
    }
}

#[test]
fn generated_models_that_are_almost_independent_agree_with_the_plain_solver() {
    let mut random = StdRng::seed_from_u64(1);
    let mut divided = 0;

    for round in 0..120 {
        let (model, goal) = (units(&mut random), condition(&mut random, 1 + round % 3));
        let model = format!("{model}rewards {goal} : 3; true : x0 * x1 + 0.3 * x2; endrewards\n");
        let property = match round % 8 {
            0 => format!("S=? [ {goal} ]"),
            1 => format!("P=? [ F=1.5 {goal} ]"),
            2 => format!("P=? [ G<=2 !({goal}) ]"),
            3 => format!("P=? [ F[1,2] {goal} ]"),
            4 => format!("P=? [ F {goal} ]"),
            5 => "R=? [ I=2 ]".to_owned(),
            _ => format!("P=? [ F<=2 {goal} ]"),
        };

        let loaded = format!("{model}{BALLAST}");
        let ran = run(&loaded, &property, "--method exact --max-states 1000");
        if !ran.codes().contains(&"E0321".to_owned()) {
            let result = ran.result();
            assert_exact(
                &result,
                plainly(&model, &property),
                &format!("{model}{property}"),
            );
            divided += usize::from(summary(&result).contains("independent parts"));
        }
    }
    assert!(divided > 60, "only {divided} models were divided");
}

#[test]
fn k_out_of_n_keeps_its_digits_far_below_1e_30() {
    let model = "import faults;
        instance unit[i in 1..200] = PermanentEvent(life = exponential(1e-6));
        formula failed = count(i in 1..200 : unit[i].failed);";
    let truth = binomial_tail(200, 25, failing(1e-4));
    assert!(truth < 1e-60);

    assert_exact(&solve(model, "P=? [ F<=100 failed >= 25 ]", ""), truth, "");
    assert_exact(
        &solve(model, "P=? [ G<=1e6 failed < 10 ]", ""),
        binomial_tail(200, 191, (-1f64).exp()),
        "",
    );
    assert_eq!(
        solve(model, "P<1 [ G<=100 failed < 25 ]", "")["verdict"],
        true
    );
    assert_eq!(
        solve(model, "P>0 [ F<=100 failed = 200 ]", "")["verdict"],
        true
    );
}

#[test]
fn events_that_are_decided_at_the_start_share_their_gates() {
    let model = "template Event(double chance)
          state : [0..2];
          [] state = 0 after immediate -> chance : (state' = 2) + 1 - chance : (state' = 1);
        endtemplate
        instance link[i in 1..100] = Event(0.001);
        label \"cut\" = exists(i in 1..99 : link[i].state = 2 & link[i + 1].state = 2);";

    // The chances of a row that is not cut and ends in a working link or a failed one, and of one that is cut.
    let [mut working, mut failed, mut cut] = [1.0, 0.0, 0.0];
    for _ in 0..100 {
        [working, failed, cut] = [
            0.999 * (working + failed),
            0.001 * working,
            cut + 0.001 * failed,
        ];
    }
    assert_exact(&solve(model, "P=? [ F=1 \"cut\" ]", ""), cut, "");
}

#[test]
fn repairable_subsystems_in_series_are_solved_one_by_one() {
    let model = |pairs: usize| {
        format!(
            "import reliability;
             instance a[i in 1..{pairs}] = Component(life = exponential(0.01), repair = exponential(1));
             instance b[i in 1..{pairs}] = Component(life = exponential(0.02), repair = exponential(2));
             label \"down\" = exists(i in 1..{pairs} : a[i].down & b[i].down);"
        )
    };
    let property = "P=? [ F<=10 \"down\" ]";
    let truth = 1.0 - (1.0 - plainly(&model(1), property)).powi(40);

    assert_exact(&solve(&model(40), property, ""), truth, "");
}

#[test]
fn the_long_run_of_alternating_parts_needs_only_their_means() {
    let model = "import reliability;
        instance unit[i in 1..12] = Component(life = uniform(0, 1998), repair = dirac(1));
        formula down = count(i in 1..12 : unit[i].down);";

    assert_exact(
        &solve(model, "S=? [ down >= 5 ]", ""),
        binomial_tail(12, 5, 0.001),
        "",
    );
}

#[test]
fn a_part_in_which_two_delays_run_together_is_refused() {
    let model = "import reliability;
        instance pair = ColdSpares(1, life = weibull(2, 100), repair = uniform(1, 2));";

    run(model, "S=? [ pair.down ]", "--method exact").assert_fails_with("E0320");
}

#[test]
fn units_that_fail_for_good_may_have_any_life() {
    let model = "import faults;
        instance unit[i in 1..30] = PermanentEvent(life = weibull(2, 1000));";
    let result = solve(
        model,
        "P=? [ F<=10 count(i in 1..30 : unit[i].failed) > 3 ]",
        "",
    );

    assert_exact(&result, binomial_tail(30, 4, failing(1e-4)), "");
}

#[test]
fn a_sum_that_meets_its_bound_only_by_rounding_is_left_to_the_chain() {
    let model = "import faults;
        instance unit[i in 1..11] = PermanentEvent(life = exponential(0.1 * i));";
    let property = "P=? [ F=1 sum(i in 1..11 : (unit[i].failed ? 0.1 * i : 0)) > 0.6 ]";

    assert_exact(&solve(model, property, ""), plainly(model, property), "");
}
