//! Ageing, maintenance and storage against renewal arguments.

use super::{simulates, solves};

fn part(call: &str) -> String {
    format!("import reliability; instance it = {call};")
}

#[test]
fn a_warm_spare_has_aged_when_it_takes_over() {
    // The spare has used a quarter of the first life, and then fails to start one time in five.
    let model =
        part("WarmSpares(1, uniform(8, 12), exponential(0), ageing = 0.25, switching = 0.8)");
    simulates(&model, "T=? [ F it.down ]", 10.0 + 0.8 * 7.5);
}

#[test]
fn a_spare_with_repair_has_the_mean_time_of_its_three_state_chain() {
    // Both are up for 1 / 1.5 and then go on with the chance 1.4 / 1.5. One is up for 1 / 6, and is joined with 5 / 6.
    let (going_on, joined) = (1.4 / 1.5, 5.0 / 6.0);
    let mean = (1.0 / 1.5 + going_on / 6.0) / (1.0 - going_on * joined);
    let model =
        part("WarmSpares(1, exponential(1), exponential(5), ageing = 0.5, switching = 0.9)");
    solves(&model, "T=? [ F it.down ]", mean);
}

#[test]
fn imperfect_repairs_shorten_the_lives_of_a_cycle() {
    let model = part(
        "WearingComponent(uniform(0, 16), dirac(1), 0.8, worsening = 2, repairs = 2, replacement = dirac(3))",
    );
    let (up, down) = (8.0 + 4.0 + 2.0, 2.0 / 0.8 + 3.0);
    simulates(&model, "S=? [ it.down ]", down / (up + down));
}

#[test]
fn maintenance_by_age_or_by_the_calendar_renews_a_component() {
    // It fails before the age 4 with the chance 0.4, and works for 3.2 on average.
    let by_age = part(
        "MaintainedComponent(uniform(0, 10), dirac(2), interval = 4, maintenance = dirac(0.5))",
    );
    let down = 0.4 * 2.0 + 0.6 * 0.5;
    simulates(&by_age, "S=? [ it.down ]", down / (3.2 + down));

    // From the time 10 on, each period has 1 of maintenance, 6 of work, 2 of repair, and 1 more of work.
    let by_calendar =
        part("MaintainedComponent(dirac(6), dirac(2), 10, dirac(1), by_calendar = true)");
    simulates(&by_calendar, "S[10:50]( it.down )", 0.3);
}

#[test]
fn a_disk_group_loses_data_to_a_failure_too_many_or_to_a_latent_error() {
    let raid = part("DiskGroup(5, 1, exponential(0.01), exponential(2))");
    solves(
        &raid,
        "T=? [ F it.lost ]",
        (9.0 * 0.01 + 2.0) / (20.0 * 0.01 * 0.01),
    );

    // A mirror that is never rebuilt is lost at once if the survivor has had an error since the last scrub.
    let mirror =
        part("DiskGroup(2, 1, exponential(0.5), exponential(0), errors = 1, scrub = dirac(1))");
    let clean = (1.0 - (-2f64).exp()) / 2.0 / (1.0 - (-1f64).exp());
    simulates(
        &mirror,
        "P=? [ !it.lost U it.failed = 1 & !it.lost ]",
        clean,
    );
}
