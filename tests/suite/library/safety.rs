//! Voting groups against exact averages, and against the simplified formulas of IEC 61508-6.

use super::{simulates, solves};
use crate::support::{number, run};

/// With a proof test after each unit of time.
fn group(arguments: &str) -> String {
    format!(
        "import safety; instance tester = ProofTest(1, test); instance group = Voting({arguments});"
    )
}

/// The mean of exp(-rate * t) from 0 to `time`.
fn mean_survival(rate: f64, time: f64) -> f64 {
    -(-rate * time).exp_m1() / (rate * time)
}

#[test]
fn undetected_failures_give_the_mean_of_a_binomial_tail() {
    // Two of three work with the chance 3 r^2 - 2 r^3, unless the common cause has struck.
    let (own, common) = (0.4, 0.1);
    let works =
        3.0 * mean_survival(2.0 * own + common, 1.0) - 2.0 * mean_survival(3.0 * own + common, 1.0);
    let model = group("2, 3, 0.5, test, mrt = 0, beta = 0.2");
    simulates(&model, "S[0:10]( group.failed )", 1.0 - works);

    let outside = group("2, 3, 0.4, test, mrt = 0, shock = shock")
        + "instance flood = CommonCause(0.1, shock);";
    simulates(&outside, "S[0:10]( group.failed )", 1.0 - works);
}

#[test]
fn what_a_test_misses_stays_until_the_overhaul() {
    let model = group("1, 1, 0.5, test, mrt = 0, test_coverage = 0.6, overhaul = overhaul")
        + "instance shop = ProofTest(interval = 4, test = overhaul, first = 2);";
    // In each period, a channel fails with the chance 1 - e^-0.5, and the test misses two in five of those.
    let comes_through = 1.0 + 0.4 * (-0.5f64).exp_m1();
    let in_period = |periods: i32| comes_through.powi(periods) * mean_survival(0.5, 1.0);
    let works: f64 = [0, 1, 0, 1, 2, 3].map(in_period).iter().sum();
    simulates(&model, "S[0:6]( group.failed )", 1.0 - works / 6.0);
}

#[test]
fn a_channel_that_a_test_has_found_stays_down_for_its_repair() {
    // Half of the channels have failed by the test. Their repair goes on after it, and the others hardly fail so soon.
    let model = group("1, 1, log(2), test, mrt = 1e-4");
    simulates(&model, "P=? [ F=1.0001 group.failed ]", 0.5 * (-1f64).exp());
}

#[test]
fn detected_failures_last_for_the_time_to_restoration() {
    let model = "import safety; instance group = Voting(1, 2, 0, _, detected = 0.01, mttr = 8);";
    solves(model, "S=? [ group.failed ]", (0.08f64 / 1.08).powi(2));
}

#[test]
fn pfd_and_pfh_agree_with_the_standards_formulas_where_failures_are_seldom_and_repairs_short() {
    let (du, dd, mttr, beta, beta_d) = (0.02, 0.03, 0.002, 0.02, 0.01);
    let down_time = |share: f64| (du * (share + mttr) + dd * mttr) / (du + dd);
    let (channel, pair) = (down_time(1.0 / 2.0), down_time(1.0 / 3.0));
    let own = (1.0 - beta_d) * dd + (1.0 - beta) * du;
    let pfd = |pairs: f64| {
        pairs * own * own * channel * pair + beta_d * dd * mttr + beta * du * (0.5 + mttr)
    };
    let pfh = |pairs: f64| pairs * own * (1.0 - beta) * du * channel + beta * du;

    for (voting, pfd, pfh) in [
        ("1, 1", (du + dd) * channel, du),
        ("1, 2", pfd(2.0), pfh(2.0)),
        ("2, 3", pfd(6.0), pfh(6.0)),
    ] {
        let model = group(&format!(
            "{voting}, {du}, test, {dd}, {mttr}, beta = {beta}, beta_detected = {beta_d}"
        ));
        for (property, formula) in [
            ("S[0:50]( group.failed )", pfd),
            ("R{group.pfh / 50}=? [ C<=50 ]", pfh),
        ] {
            // The formulas leave out terms of the order of the failures in one interval, here 0.05.
            let result = run(&model, property, "--method mc --rel-error 0.02").result();
            let ratio = number(&result["estimate"]) / formula;
            assert!((ratio - 1.0).abs() < 0.08, "{voting}, {property}: {ratio}");
        }
    }
}
