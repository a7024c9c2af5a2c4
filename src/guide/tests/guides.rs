use super::*;
use crate::guide::potential::{Changes, Count, Counts};
use crate::guide::region::{Region, Search};
use crate::guide::{Composed, Orders, Success, paths, solved, zones};
use crate::jit::Seed;

#[test]
fn the_monolithic_guide_is_the_chance_of_the_gamblers_ruin() {
    let queue = queue(30, 2.0);
    let guide = unlimited(|it| solved(&queue.model, &goal(&queue), Success::Reaching, 0, it));
    for length in 1..=30 {
        assert_near(
            value(&guide.chance, &[length.into()]),
            ruin(length, 30, 2.0),
            1e-3,
        );
    }
    assert_eq!(value(&guide.chance, &[0.0]), 0.0);
}

#[test]
fn the_monolithic_guide_knows_the_time_left() {
    let erlang = erlang();
    let guide = |success| unlimited(|it| solved(&erlang.model, &goal(&erlang), success, 0, it));
    let (reaching, avoiding) = (guide(Success::Reaching), guide(Success::Avoiding));
    assert_near(value(&reaching.chance, &[0.0]), poisson_tail(1.0, 3), 0.05);
    assert_near(
        value_at(&reaching.chance, &[1.0], 1.0),
        poisson_tail(0.5, 2),
        0.05,
    );
    assert_near(value(&avoiding.chance, &[2.0]), (-1.0_f64).exp(), 0.05);
}

#[test]
fn compositional_steps_add_under_and_and_the_most_count_under_or() {
    let counter = |name: &str| {
        format!(
            "module M{name} {name} : [0..5]; [] {name} < 5 -> 1 : ({name}' = {name} + 1); endmodule\n"
        )
    };
    let model = format!("ctmc\n{}", ["x", "y", "z"].map(counter).concat());
    let property = property(&model, "P=? [ F x = 5 & y = 5 | z = 5 ]");
    let composed = Composed::new(&property.model, &goal(&property), 1000);
    assert_eq!(value(&composed.max_sum(), &[2.0, 1.0, 2.0]), 3.0);
    assert_eq!(value(&composed.max_sum(), &[2.0, 1.0, 4.0]), 4.0);
    assert_eq!(value(&composed.sum_product(), &[2.0, 1.0, 4.0]), 8.0 + 16.0);
    assert_eq!(value(&composed.product(), &[2.0, 1.0, 4.0]), 128.0);
}

#[test]
fn k_out_of_n_sums_over_the_subsets() {
    let units = units(5, 3);
    let composed = Composed::new(&units.model, &goal(&units), 1000);
    // Of the subsets of three, 3 hold both failed units, 6 one of them, and 1 neither.
    let state = [1.0, 0.0, 1.0, 0.0, 0.0];
    assert_eq!(
        value(&composed.sum_product(), &state),
        3.0 * 4.0 + 6.0 * 2.0 + 1.0
    );
    assert_eq!(value(&composed.max_sum(), &state), 2.0);
}

#[test]
fn the_paths_guide_is_exact_for_one_type() {
    let queue = queue(12, 5.0);
    let guide = unlimited(|it| paths::guide(&target(&queue), Seed::new(1), it)).unwrap();
    for length in 1..=12 {
        assert_near(
            value(&guide.chance, &[length.into()]),
            ruin(length, 12, 5.0),
            2e-3,
        );
    }
}

#[test]
fn the_paths_guide_joins_independent_types_within_a_deadline() {
    let model = "ctmc
        module A x : [0..2]; [] x < 2 -> 0.1 : (x' = x + 1); endmodule
        module B y : [0..1]; [] y < 1 -> 0.02 : (y' = 1); endmodule";
    let property = property(model, "P=? [ F<=1 x = 2 | y = 1 ]");
    let guide = unlimited(|it| paths::guide(&target(&property), Seed::new(1), it)).unwrap();
    let either = |a: f64| 1.0 - (1.0 - a) * (1.0 - poisson_tail(0.02, 1));
    // A value stands for a whole slice, which is up to a 24th of the time.
    assert_near(
        value(&guide.chance, &[0.0, 0.0]),
        either(poisson_tail(0.1, 2)),
        0.05,
    );
    assert_near(
        value(&guide.chance, &[1.0, 0.0]),
        either(poisson_tail(0.1, 1)),
        0.05,
    );
}

#[test]
fn slow_steps_toward_the_goal_are_failures() {
    let units = units(3, 3);
    let target = target(&units);
    let orders = unlimited(|effort| Orders::of(&target, Seed::new(1), effort));
    for (number, transition) in target.transitions.iter().enumerate() {
        let rate = transition.weight.bounds().high;
        assert_eq!(orders.failures()[number], rate == 0.01);
        assert_near(orders.levels()[number].unwrap().exp(), rate, 1e-9);
    }
}

#[test]
fn zones_give_the_chance_of_the_straight_path() {
    let queue = queue(40, 100.0);
    let target = target(&queue);
    let guide = unlimited(|effort| {
        let orders = Orders::of(&target, Seed::new(1), effort)?;
        Ok(zones::guide(&target, &orders, effort).ok().unwrap())
    });
    for length in [1, 17, 39, 40] {
        assert_near(
            value(&guide.chance, &[length.into()]),
            0.01_f64.powi(40 - length),
            1e-6,
        );
    }
}

#[test]
fn the_regression_recovers_a_piecewise_linear_potential() {
    // The logarithm rises by 1 with each of the first two steps of one feature, by 1/2 with the next two, and falls by 2
    // with the other feature.
    let logarithm = |[x, y]: [f64; 2]| x.min(2.0) + 0.5 * (x - 2.0).max(0.0) - 2.0 * y;
    let mut counts = Counts::new(Changes::default(), 1);
    for x in [0.0, 1.0, 2.0, 3.0] {
        for (from, to) in [([x, 0.0], [x + 1.0, 0.0]), ([x + 1.0, 0.0], [x, 1.0])] {
            let (expected, taken) = (1.0, (logarithm(to) - logarithm(from)).exp());
            counts.add_step(0, &from, &to, Count { expected, taken });
        }
    }
    for rounds in [1, 6] {
        let potential = unlimited(|effort| counts.fit(&[0, 1], rounds, effort));
        for to in [[1.0, 0.0], [4.0, 0.0], [3.0, 1.0], [6.0, 0.0]] {
            assert_near(
                potential.ratio(0, &[0.0, 0.0], &to),
                logarithm(to).exp(),
                0.02,
            );
        }
    }
}

#[test]
fn a_closed_region_has_the_exact_chances_and_factors() {
    let queue = queue(20, 3.0);
    let target = target(&queue);
    let region = unlimited(|effort| Region::new(&target, Search::Likeliest, effort));
    assert!(region.is_closed() && !region.is_hopeless());
    assert_near(region.chance(), ruin(1, 20, 3.0), 1e-3);
    let tables = region.tables();
    assert_near(value(&tables.chance(), &[7.0]), ruin(7, 20, 3.0), 1e-3);
    let up = &tables.factors(&0.0.into())[0];
    assert_near(value(up, &[7.0]), ruin(8, 20, 3.0) / ruin(7, 20, 3.0), 2e-3);
}

#[test]
fn a_region_meets_a_deadline() {
    let erlang = erlang();
    let target = target(&erlang);
    let region = unlimited(|effort| Region::new(&target, Search::Likeliest, effort));
    assert_near(region.chance(), poisson_tail(1.0, 3), 0.01);
}

#[test]
fn a_region_with_a_part_of_the_states_comes_close_to_the_solver() {
    // The model has 1,829 live states.
    let tandem = tandem(60);
    let (target, truth) = (target(&tandem), solver(&tandem));
    let region = with_states(600, |effort| {
        let mut region = Region::new(&target, Search::RandomWalks(Seed::new(1)), effort)?;
        (0..8).try_for_each(|_| region.improve(effort))?;
        Ok(region)
    });
    assert!(region.len() <= 600 && !region.is_closed());
    assert_near(region.chance(), truth, 0.05);

    // The dominant paths and the starts of all others together are exactly the whole.
    let dominant = unlimited(|effort| region.dominant(1e-4, effort));
    let exact = unlimited(|it| solved(&tandem.model, &goal(&tandem), Success::Reaching, 0, it));
    let others = dominant.others.iter();
    let others: f64 = others
        .map(|it| it.chance * value(&exact.chance, &it.state))
        .sum();
    assert_near(dominant.chance + others, truth, 1e-3);
}

#[test]
fn a_likely_cycle_is_left_by_each_exit_with_its_chance() {
    let model = "ctmc module Loop
          s : [0..3];
          [] s = 0 -> 1 : (s' = 1) + 1e-9 : (s' = 2);
          [] s = 1 -> 1 : (s' = 0) + 3e-9 : (s' = 3);
        endmodule";
    let property = property(model, "P=? [ s < 2 U s = 2 ]");
    let target = target(&property);
    let mut region = unlimited(|effort| Region::new(&target, Search::Likeliest, effort));
    let (_, exits) = region.shortcuts().unwrap().unwrap();
    assert_eq!(exits[0].len(), 2);
    for exit in &exits[0] {
        assert_near(
            exit.chance,
            if exit.state == [2.0] { 0.25 } else { 0.75 },
            1e-6,
        );
    }
}

#[test]
fn a_look_ahead_sees_that_a_detour_loses_half_the_chance() {
    // Each step up may be put off by a detour, from which half of the paths come back.
    let model = "ctmc module Detours
          n : [0..5];
          away : [0..2];
          [] away = 0 & n < 5 -> 1 : (n' = n + 1) + 1 : (away' = 1) + 8 : (away' = 2);
          [] away = 1 -> 1 : (away' = 0) + 1 : (away' = 2);
        endmodule";
    let property = property(model, "P=? [ away < 2 U n = 5 ]");
    let target = target(&property);
    let guess = (target.model.read(crate::model::VariableId(0)) * 9.0).exp();
    let region = with_states(5, |effort| {
        let mut region = Region::new(&target, Search::Guided(guess), effort)?;
        region.set_plain_beyond(true, effort)?;
        Ok(region)
    });
    assert!(!region.is_closed());
    assert_near(region.chance(), 9.5_f64.powi(-5), 0.01);
}
