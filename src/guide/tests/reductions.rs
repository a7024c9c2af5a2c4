use super::*;
use crate::guide::reduced::{Caps, Classifier, Counting, Given, Meshes, Reduction, Roles, Scaling};
use crate::guide::reduced::{FALSE_ZERO, FIRST_LIVE, Storage, UniformStep, Vectors, WON};
use crate::halt::Halt;
use crate::jit::Seed;
use crate::source::Diagnostic;

fn classifier(property: &Property) -> Classifier<'_> {
    Classifier::new(&target(property)).unwrap()
}

#[test]
fn a_model_is_its_own_reduction_and_bounds_itself() {
    let queue = queue(30, 2.0);
    let full = classifier(&queue);
    let mut whole = unlimited(|effort| Reduction::whole(&full, effort));
    let solved = unlimited(|effort| whole.solve(&full, effort));
    assert!(whole.states() == 29 && solved.is_bound);
    let guide = whole.guide(&full, &solved);
    for length in 1..=30 {
        assert_near(value(&guide, &[length.into()]), ruin(length, 30, 2.0), 1e-7);
    }

    let cut = unlimited(|it| Ok(it.within(20, u64::MAX, |it| Reduction::whole(&full, it))));
    assert!(matches!(cut, Err(Cut::States)));
}

#[test]
fn the_discount_nearly_minimises_chernoffs_bound() {
    let model = "ctmc module Counter n : [0..40]; [] n < 40 -> 1 : (n' = n + 1); endmodule";
    let property = property(model, "P=? [ F<=2 n = 40 ]");
    let full = classifier(&property);
    let solved = unlimited(|effort| Reduction::whole(&full, effort)?.solve(&full, effort));
    assert_near(solved.at_start, (1.0 + solved.discount).powi(-40), 1e-6);
    // The least bound is at the discount 19.
    let log_bound = |discount: f64| 2.0 * discount - 40.0 * discount.ln_1p();
    assert!(log_bound(solved.discount) < log_bound(19.0) + 1.0);
}

#[test]
fn counting_equal_units_loses_nothing() {
    let units = units(10, 6);
    let full = classifier(&units);
    let counting = unlimited(|effort| Counting::all(&full, effort)).remove(0);
    let mut reduction = unlimited(|effort| counting.reduction(&full, effort));
    let solved = unlimited(|effort| reduction.solve(&full, effort));
    assert!(reduction.states() == 5 && solved.is_bound);
    assert_eq!(counting.occupancies(full.model), 11.0);
    assert_near(solved.at_start, solver(&units), 1e-6);
}

#[test]
fn merging_the_roles_of_equal_units_loses_nothing() {
    let units = units(10, 6);
    let full = classifier(&units);
    let roles = unlimited(|effort| Roles::all(&full, &full.target.transitions, effort)).remove(0);
    let mut reduction = unlimited(|effort| roles.reduction(&full, effort));
    assert_eq!(reduction.states(), 5);
    let solved = unlimited(|effort| reduction.solve(&full, effort));
    assert_near(solved.at_start, solver(&units), 1e-3);
}

#[test]
fn capping_the_fast_queue_of_a_tandem_changes_little() {
    let tandem = tandem(60);
    let full = classifier(&tandem);
    let mut caps = Caps::all(&full).remove(0);
    let mut reduction = with_states(1000, |effort| caps.next(&full, effort)).unwrap();
    let solved = unlimited(|effort| reduction.solve(&full, effort));
    assert!(reduction.states() <= 1000);
    assert_near(solved.at_start, solver(&tandem), 0.05);
}

#[test]
fn a_mesh_interpolates_a_geometric_chance() {
    let model = "ctmc module Climb
          n : [0..500] init 1;
          [] n > 0 & n < 500 -> 1 : (n' = n + 1) + 1 : (n' = 0);
        endmodule";
    let climb = property(model, "P=? [ n > 0 U n = 500 ]");
    let full = classifier(&climb);
    let mesh = with_states(60, |effort| Meshes::new(&full).unwrap().next(&full, effort)).unwrap();
    let mesh = unlimited(|effort| mesh.solve(effort)).unwrap();
    assert!(mesh.reduction.states() <= 60);
    for length in [1, 2, 100, 333, 499] {
        assert_near(
            value(&mesh.guide, &[length.into()]),
            0.5_f64.powi(500 - length),
            0.01,
        );
    }
}

#[test]
fn a_scaled_solution_to_the_power_of_the_factor_has_the_true_slope() {
    let model = "ctmc module Walk
          n : [0..400] init 200;
          [] n < 400 -> 1 : (n' = n + 1);
          [] n > 0 -> 1.2 : (n' = n - 1);
        endmodule";
    let property = property(model, "P=? [ n > 0 U n = 400 ]");
    let full = classifier(&property);
    let factors = Vec::from_iter(Scaling::all(&full).iter().map(|scaling| scaling.factor));
    assert_eq!(factors, [2.0, 4.0, 5.0, 8.0, 10.0, 20.0, 25.0, 40.0, 50.0]);

    let scaling = Scaling { factor: 4.0 };
    let mut reduction = unlimited(|effort| scaling.reduction(&full, effort));
    let solved = unlimited(|effort| reduction.solve(&full, effort));
    assert_near(solved.at_start, ruin(50, 100, 1.2), 1e-3);
    // In the walk itself and in its scaled copy, a step up multiplies the chance by 1.2.
    let guide = unlimited(|it| scaling.guide(&full, &reduction, &solved, Seed::new(1), it));
    for length in [210.0, 301.0, 383.0] {
        let ratio = value(&guide, &[length + 1.0]) / value(&guide, &[length]);
        assert_near(ratio, 1.2, 0.01);
    }
}

/// Checks a queue with this service rate against a given reduction: one with the rate 2, and a guard on its arrivals.
fn check_given(service: f64, guard: &str) -> Result<Option<Diagnostic>, Cut> {
    let model = format!(
        "ctmc module Small
           n : [0..9] init 1;
           [] {guard} -> 1 : (n' = n + 1);
           [] n > 0 -> 2 : (n' = n - 1);
         endmodule"
    );
    let (large, small) = (queue(9, service), property(&model, "P=? [ n > 0 U n = 9 ]"));
    let block = crate::model::Reduction {
        mapping: vec![(crate::guide::variables(&large.model).remove(0), large.span)],
        span: large.span,
        property: small.clone(),
    };
    let (full, small) = (classifier(&large), classifier(&small));
    let (given, reduction) = unlimited(|effort| Given::new(&full, &small, &block, effort));
    unlimited(|effort| Ok(given.check(&reduction, Seed::new(1), effort)))
}

#[test]
fn a_given_reduction_bounds_a_faster_queue_and_not_a_slower_one() {
    assert!(check_given(3.0, "n < 9").unwrap().is_none());
    assert!(check_given(1.5, "n < 9").unwrap().is_some());
}

#[test]
fn a_given_reduction_may_not_rule_out_a_state_that_can_win() {
    let found = check_given(3.0, "n < 9 & n != 4");
    assert!(matches!(found, Err(Cut::Halted(Halt::Failed(fault))) if fault.code == FALSE_ZERO));
}

#[test]
fn every_storage_hands_out_the_binomial_chances_in_descending_order() {
    const COUNT: usize = 11;
    let erlang = erlang();
    let whole = unlimited(|effort| Reduction::whole(&classifier(&erlang), effort));
    for storage in [Storage::All, Storage::SquareRoot, Storage::Logarithmic] {
        let (uniform, stride) = (UniformStep::new(&whole, 1.0), storage.stride(COUNT));
        let last = Vec::from_iter((0..whole.chain.states()).map(|node| f64::from(node == WON)));
        let all = std::iter::successors(Some(last), |later| Some(uniform.step(later)));
        let vectors = Vectors {
            kept: all.take(COUNT).step_by(stride).collect(),
            uniform,
            storage,
            stride,
        };
        let mut steps = (0..COUNT).rev();
        let mut read = |left: usize, vector: &[f64]| {
            assert_eq!(Some(left), steps.next());
            // Three heads or more in so many tosses.
            let n = left as f64;
            let chance = 1.0 - (1.0 + n + n * (n - 1.0) / 2.0) / n.exp2();
            assert!((vector[FIRST_LIVE] - chance).abs() < 1e-12);
            Ok(())
        };
        vectors.descend(COUNT, &Stop::default(), &mut read).unwrap();
        assert_eq!(steps.next(), None);
    }
}
