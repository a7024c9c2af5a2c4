//! Species and places that stand more than once in a reaction or a transition.

use super::solves;

/// The mean time of the first step, from five molecules of `a` and two of `e`, and what that step leaves of `a`.
#[track_caller]
fn first_step(reaction: &str, mean: f64, left: i32) {
    let model = format!(
        "import reactions; global a : [0..99] init 5; global e : [0..9] init 2; global b : [0..99];
         instance r = {reaction};"
    );
    solves(
        &model,
        &format!("T=? [ a = 5 & e = 2 U a = {left} & e = 2 ]"),
        mean,
    );
}

#[test]
fn a_species_may_stand_on_both_sides_or_twice() {
    first_step(
        "MassAction(1, {a}, {a}, take = 2, give = 3, guard = a < 9)",
        1.0 / 10.0,
        6,
    );
    first_step("MassAction(1, {a, a}, {b})", 1.0 / 10.0, 3);
    first_step(
        "MassAction(1, {a, e, a}, {e, b, b}, take = {2, 1, 1})",
        1.0 / 20.0,
        2,
    );
    first_step("MassAction(1, to = {a, a}, guard = a < 9)", 1.0, 7);
}

#[test]
fn the_arcs_of_a_place_add_up_in_every_kind_of_transition() {
    first_step("Timed(4, {a, a}, {a})", 0.25, 4);
    first_step("Concurrent(1, {a, a}, {a})", 0.5, 4);
    first_step("Delayed(exponential(2), {a, e}, {e})", 0.5, 4);
    // It stops at 1, where the two arcs no longer find their tokens.
    first_step("Immediate({a, a}, {a})", 0.0, 1);
}

#[test]
fn a_guard_stops_a_reaction() {
    for reaction in [
        "MassAction(1, {a}, {b}, guard = b < 2)",
        "MichaelisMenten(a, b, 1, 1, guard = b < 2)",
        "Hill(a, b, 1, 1, 2, guard = b < 2)",
    ] {
        let model = format!(
            "import reactions; global a : [0..5] init 5; global b : [0..5]; instance r = {reaction};"
        );
        solves(&model, "S=? [ b = 2 ]", 1.0);
    }
}
