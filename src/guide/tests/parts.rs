use super::*;
use crate::guide::states::variables;
use crate::guide::{Explorer, FIRST_LIVE, Finish, OUTSIDE, Order, States};
use crate::guide::{Lumping, OutOfRange, ShortestPaths, StateIndex, Stepper, Walk, tempered};
use crate::jit::Seed;

/// From 0, the likeliest paths have the chances 0.7 to 2, 0.63 to 1 by way of 2, and 0.315 to 3. State 4 is the goal,
/// with 0.315 too.
const GRAPH: [&[(usize, f64)]; 6] = [
    &[(1, 0.3), (2, 0.7)],
    &[(3, 0.5), (4, 0.5)],
    &[(1, 0.9), (5, 0.1)],
    &[],
    &[],
    &[],
];

/// The states that are visited, with their priorities.
fn visits(order: Order, finish: Finish) -> Vec<(usize, f64)> {
    let mut explorer = Explorer::new(States::new(&queue(9, 2.0).model), order);
    let mut visited = Vec::new();
    explorer.offer(&[0.0], 1.0, ());
    while let Some(visit) = explorer.next(finish) {
        let state = explorer.states.get(visit.node)[0] as usize;
        visited.push((state, (visit.priority * 1e6).round() / 1e6));
        for &(to, chance) in GRAPH[state] {
            match to {
                4 => explorer.offer_goal(visit.priority * chance),
                _ => _ = explorer.offer(&[to as f64], visit.priority * chance, ()),
            }
        }
    }
    visited
}

fn states(order: Order, finish: Finish) -> Vec<usize> {
    visits(order, finish).iter().map(|visit| visit.0).collect()
}

#[test]
fn breadth_first_visits_each_state_once_by_its_depth() {
    assert_eq!(
        states(Order::BreadthFirst, Finish::Exhausted),
        [0, 1, 2, 3, 5]
    );
}

#[test]
fn best_first_visits_each_state_once_by_its_likeliest_path() {
    let expected = [(0, 1.0), (2, 0.7), (1, 0.63), (3, 0.315), (5, 0.07)];
    assert_eq!(visits(Order::BestFirst, Finish::Exhausted), expected);
}

#[test]
fn going_by_mass_adds_the_masses_that_meet_in_a_state() {
    let expected = [(0, 1.0), (2, 0.7), (1, 0.93), (3, 0.465), (5, 0.07)];
    assert_eq!(visits(Order::ByMass, Finish::Exhausted), expected);
}

#[test]
fn going_by_mass_passes_it_round_a_loop() {
    let mut explorer = Explorer::new(States::new(&queue(9, 2.0).model), Order::ByMass);
    let mut sum = 0.0;
    explorer.offer(&[0.0], 1.0, ());
    while let Some(visit) = explorer.next(Finish::AfterVisits(10)) {
        sum += visit.priority;
        explorer.offer(&[0.0], visit.priority / 2.0, ());
    }
    assert_eq!(sum, 2.0 - 0.5_f64.powi(9));
}

#[test]
fn exploration_finishes_when_its_rule_says() {
    assert_eq!(states(Order::BestFirst, Finish::AfterVisits(2)), [0, 2]);
    assert_eq!(states(Order::BestFirst, Finish::AtGoal), [0, 2, 1]);
    // State 3 is as likely as the goal, and state 5 less so.
    assert_eq!(states(Order::BestFirst, Finish::PastGoal), [0, 2, 1, 3]);
}

#[test]
fn a_visit_carries_the_note_of_its_best_offer() {
    let mut explorer = Explorer::new(States::new(&queue(9, 2.0).model), Order::BestFirst);
    for (priority, note) in [(-3.0, 'a'), (-1.0, 'b'), (-2.0, 'c')] {
        explorer.offer(&[1.0], priority, note);
    }
    explorer.offer(&[2.0], f64::NEG_INFINITY, 'd');
    let notes = std::iter::from_fn(|| Some(explorer.next(Finish::Exhausted)?.note));
    assert_eq!(notes.collect::<String>(), "bd");
    assert!(explorer.is_exhausted());
}

#[test]
fn the_shortest_path_may_have_more_edges() {
    let edges = |from: usize| GRAPH[from].iter().map(|&(to, chance)| (to, -chance.ln()));
    let paths = ShortestPaths::to(&[false, false, false, false, true, false], edges);
    assert_eq!(Vec::from_iter(paths.path(0)), [0, 2, 1, 4]);
    assert_near(paths.distances[0], -0.315_f64.ln(), 1e-12);
    assert_eq!(paths.distances[3..], [f64::INFINITY, 0.0, f64::INFINITY]);
}

#[test]
fn an_index_finds_the_states_that_it_knows_and_no_others() {
    let model = tandem(20).model;
    let (known, unknown) = (
        [[2.0, 3.0], [4.0, 3.0], [3.0, 5.0]],
        [[3.0, 3.0], [5.0, 4.0]],
    );
    let mut states = States::new(&model);
    known.iter().for_each(|state| _ = states.insert(state));
    for (most_slots, is_direct) in [(9, true), (8, false)] {
        let index = StateIndex::of_states(&states, &variables(&model), most_slots);
        let node = |state: &[f64; 2]| value(&index.lookup(|node| node as f64), state) as usize;
        assert_eq!(index.is_direct, is_direct);
        assert_eq!(
            known.each_ref().map(node),
            [0, 1, 2].map(|k| FIRST_LIVE + k)
        );
        // The second would have the same number as a known state if its range went unchecked.
        assert_eq!(unknown.each_ref().map(node), [OUTSIDE; 2]);
    }

    let index = StateIndex::of_classes(&states, &variables(&model), 9, OutOfRange::Nearest);
    let node = index.unwrap().lookup(|node| node as f64);
    assert_eq!(value(&node, &[17.0, 0.0]) as usize, FIRST_LIVE + 1);
}

#[test]
fn an_index_tells_real_coordinates_apart() {
    let model = tandem(20).model;
    let mut states = States::new(&model);
    (1..=3).for_each(|a| _ = states.insert(&[a.into(), 0.0]));
    let third = [&variables(&model)[0] / 3.0];
    let index = StateIndex::of_classes(&states, &third, 1000, OutOfRange::Outside).unwrap();
    let node = |a: f64| value(&index.lookup(|node| node as f64), &[a, 7.0]) as usize;
    assert_eq!(
        [1.0, 3.0, 4.0].map(node),
        [FIRST_LIVE, FIRST_LIVE + 2, OUTSIDE]
    );
}

#[test]
fn the_first_state_of_a_class_represents_it() {
    let model = tandem(20).model;
    let mut lumping = Lumping::new(&model, &[Expr::sum(variables(&model))]).unwrap();
    let mut states = [[1.0, 2.0], [0.0, 2.0], [3.0, 0.0]];
    states.iter_mut().for_each(|state| lumping.represent(state));
    assert_eq!(states, [[1.0, 2.0], [0.0, 2.0], [1.0, 2.0]]);
}

#[test]
fn a_walk_takes_each_transition_with_its_share() {
    const STEPS: usize = 20_000;
    let property = queue(9, 9.0);
    let mut stepper = Stepper::new(&target(&property)).unwrap();
    let mut walk = Walk::new(&mut stepper, Seed::new(1));
    let mut share_up = |step: &dyn Fn(&mut Walk, &mut Effort) -> Result<_, Cut>| {
        let goes_up = |_: &usize| {
            walk.state = vec![4.0];
            unlimited(|effort| step(&mut walk, effort));
            walk.state == [5.0]
        };
        (0..STEPS).filter(goes_up).count() as f64 / STEPS as f64
    };
    // Each tolerance is four standard errors.
    assert_near(share_up(&|walk, it| walk.step(|w| w, it)), 0.1, 0.085);
    assert_near(share_up(&|walk, it| walk.step(f64::sqrt, it)), 0.25, 0.049);
    let guide = |state: &[f64]| Ok(9.0_f64.powf(state[0]));
    assert_near(
        share_up(&|walk, it| walk.guided_step(&mut { guide }, it)),
        0.9,
        0.0095,
    );
}

#[test]
fn tempering_stops_at_the_wanted_effective_sample_size() {
    // Weights 3, 1, 1, 1 have the effective size 36 / 12.
    let weights = tempered(&[3.0_f64.ln(), 0.0, 0.0, 0.0], 2.0);
    assert_near(weights.iter().sum(), 3.0, 1e-12);
    assert_near(weights[0], 3.0 * weights[1], 1e-12);
    let flattened = tempered(&[50.0, 0.0, 0.0, 0.0], 2.0);
    assert!(flattened.iter().sum::<f64>() >= 2.0 && flattened[0] > flattened[1]);
}
