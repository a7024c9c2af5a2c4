//! Each part of the standard library against a closed form.

mod queues;
mod reactions;
mod reliability;
mod safety;

use crate::support::run;

/// For Markov chains.
#[track_caller]
fn solves(model: &str, property: &str, truth: f64) {
    run(model, property, "--method exact").assert_holds(truth);
}

#[track_caller]
fn simulates(model: &str, property: &str, truth: f64) {
    run(model, property, "--method mc --rel-error 0.01").assert_holds(truth);
}

/// A model in which Poisson arrivals at `rate` are the action `arrive`.
fn fed(rate: f64, rest: &str) -> String {
    format!("import queues; instance source = Source(exponential({rate}), arrive);\n{rest}")
}

/// The long-run share of each state of a birth-death chain, from the ratios of births to deaths.
fn birth_death(ratios: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut weights = vec![1.0];
    ratios.for_each(|ratio| weights.push(weights[weights.len() - 1] * ratio));
    let total: f64 = weights.iter().sum();
    weights.iter().map(|weight| weight / total).collect()
}

/// The mean number in an M/G/1 queue with one arrival for each unit of time.
fn pollaczek_khinchine(mean: f64, variance: f64) -> f64 {
    mean + (mean * mean + variance) / (2.0 * (1.0 - mean))
}

#[test]
fn a_station_with_exponential_service_has_a_geometric_length() {
    let model = fed(
        1.0,
        "instance desk = Station(10, exponential(4), arrive, depart);",
    );
    solves(
        &model,
        "S=? [ desk.length = 10 ]",
        birth_death([0.25; 10].into_iter())[10],
    );
}

#[test]
fn a_station_meets_the_formula_of_pollaczek_and_khinchine() {
    let parts = "instance desk = Station(200, uniform(0.1, 0.9), arrive, depart); rewards true : desk.length; endrewards";
    simulates(
        &fed(1.0, parts),
        "R=? [ S ]",
        pollaczek_khinchine(0.5, 0.64 / 12.0),
    );
}

#[test]
fn several_servers_without_a_line_meet_erlangs_loss_formula_for_any_service() {
    let model = fed(
        2.0,
        "instance desk = MultiStation(3, 3, uniform(0.5, 1.5), arrive, depart);",
    );
    simulates(
        &model,
        "S=? [ desk.length = 3 ]",
        (8.0 / 6.0) / (1.0 + 2.0 + 2.0 + 8.0 / 6.0),
    );
}

#[test]
fn several_exponential_servers_form_a_birth_death_chain() {
    let truth = birth_death([2.0, 1.0, 2.0 / 3.0, 2.0 / 3.0, 2.0 / 3.0].into_iter())[5];
    for station in [
        "MultiStation(3, 5, exponential(1), arrive, depart, start = 4)",
        "MarkovStation(3, 5, 1, arrive, depart)",
    ] {
        solves(
            &fed(2.0, &format!("instance desk = {station};")),
            "S=? [ desk.length = 5 ]",
            truth,
        );
    }
}

#[test]
fn discouraged_arrivals_give_a_poisson_length() {
    let model = "import queues; instance source = PoissonSource(1 / (desk.length + 1), arrive);
        instance desk = Station(30, exponential(1), arrive, depart);";
    solves(model, "S=? [ desk.length = 0 ]", (-1f64).exp());
}

#[test]
fn an_on_off_source_emits_during_its_bursts_only() {
    let model = "import queues; instance source = OnOffSource(exponential(6), uniform(0, 2), dirac(3), arrive);
        rewards [arrive] true : 1; endrewards";
    simulates(model, "R=? [ S ]", 6.0 / 4.0);
}

#[test]
fn a_breaking_station_loses_no_work() {
    let parts = "instance desk = BreakingStation(200, dirac(0.3), exponential(2), uniform(0, 0.4), arrive, depart);";
    simulates(&fed(1.0, parts), "S=? [ desk.up & desk.length > 0 ]", 0.3);
}

#[test]
fn a_router_and_a_merge_make_a_jackson_network() {
    // A quarter of the customers come back, so the desk sees 3 / 0.75 of them for each unit of time.
    let parts = "instance door = Merge({arrive, again}, enter);
        instance desk = Station(40, exponential(10), enter, served);
        instance exit = Router(served, {again, depart}, {1, 3});";
    solves(&fed(3.0, parts), "S=? [ desk.length = 2 ]", 0.6 * 0.4 * 0.4);
}

#[test]
fn a_component_is_down_for_its_mean_repair_in_each_cycle() {
    let model = "import reliability; instance pump = Component(uniform(2, 4), erlang(2, 2));";
    simulates(model, "S=? [ pump.down ]", 1.0 / 4.0);
}

/// Two units fail at rates 1 and 2 and are repaired at rates 3 and 4. The balance equations give each share.
#[test]
fn one_crew_follows_its_policy() {
    let pools = |policy: &str| {
        format!("import reliability; instance shop = {policy}({{1, 1}}, {{1, 2}}, {{3, 4}});")
    };
    let both = "S=? [ shop.failed[0] + shop.failed[1] = 2 ]";
    solves(&pools("FirstComeRepair"), both, 23.0 / 149.0);
    solves(&pools("PriorityRepair"), both, 5.0 / 32.0);

    let parts = |served: &str| {
        format!(
            "import reliability; instance crew = FirstComeCrew({{fail[0], fail[1]}}, {{mend[0], mend[1]}});
            instance part[i in 0..1] = Component(exponential(1 + i), exponential(3 + i), {served}, fail[i], mend[i]);"
        )
    };
    let both = "S=? [ part[0].down & part[1].down ]";
    solves(&parts("crew.serving = i"), both, 23.0 / 149.0);
    solves(
        &parts("forall(j in 0..i - 1 : !part[j].down)"),
        both,
        5.0 / 32.0,
    );
}

#[test]
fn a_spare_lasts_until_a_failure_falls_within_a_repair() {
    let pair = |kind: &str| {
        format!("import reliability; instance pair = {kind}(1, exponential(1), dirac(0.5));")
    };
    let within_repair = 1.0 - (-0.5f64).exp();
    simulates(
        &pair("ColdSpares"),
        "T=? [ F pair.down ]",
        1.0 + 1.0 / within_repair,
    );
    simulates(
        &pair("HotSpares"),
        "T=? [ F pair.down ]",
        1.0 + 0.5 / within_repair,
    );
}

#[test]
fn a_pool_is_the_machine_repair_model() {
    let pool = |crews: u32| {
        format!("import reliability; instance pool = Pool(3, 0.1, 1, crews = {crews});")
    };
    solves(
        &pool(1),
        "S=? [ pool.working = 0 ]",
        birth_death([0.3, 0.2, 0.1].into_iter())[3],
    );
    solves(&pool(3), "S=? [ pool.working = 0 ]", 11f64.powi(-3));
}

#[test]
fn a_deferred_pool_waits_for_its_threshold() {
    solves(
        "import reliability; instance pool = DeferredPool(2, 1, 2, 2);",
        "S=? [ pool.failed = 2 ]",
        3.0 / 11.0,
    );
}

#[test]
fn static_gates_combine_independent_events() {
    let q: f64 = 0.2;
    let gates = [
        ("And({e[1].failed, e[2].failed, e[3].failed})", q.powi(3)),
        ("Or({i in 1..3 : e[i].failed})", 1.0 - (1.0 - q).powi(3)),
        (
            "AtLeast(2, {i in 1..3 : e[i].failed})",
            3.0 * q * q * (1.0 - q) + q.powi(3),
        ),
        (
            "Dependency(trigger = e[1].failed, event = e[2].failed)",
            1.0 - (1.0 - q).powi(2),
        ),
    ];
    for (gate, truth) in gates {
        let events = "import faults; instance e[i in 1..3] = BasicEvent(exponential(i), exponential(4 * i));";
        solves(
            &format!("{events} instance top = {gate};"),
            "S=? [ top.failed ]",
            truth,
        );
    }
}

#[test]
fn a_priority_gate_needs_its_inputs_in_order() {
    let tree = |event: &str| {
        format!(
            "import faults; instance e[i in 1..2] = {event}; instance top = PriorityAnd(e[1].failed, e[2].failed);"
        )
    };
    solves(
        &tree("PermanentEvent(exponential(i))"),
        "P=? [ F top.failed ]",
        1.0 / 3.0,
    );
    // While both are down, the time since each failed is exponential with its rate of repair.
    solves(
        &tree("BasicEvent(exponential(i), exponential(4 * i))"),
        "S=? [ top.failed ]",
        0.2 * 0.2 * 8.0 / 12.0,
    );
}

#[test]
fn a_warm_spare_adds_its_life_if_it_survives_in_reserve() {
    let model = "import faults; instance main = PermanentEvent(exponential(1));
        instance top = Spare(main.failed, life = uniform(0, 1), repair = dirac(1e6), idle_wear = 0.5);";
    simulates(model, "T=? [ F top.failed ]", 1.0 + 0.5 / 1.5);
}

/// A net in which tokens arrive in `p` at rate 1 while it holds fewer than 40.
fn net(rest: &str) -> String {
    format!(
        "import nets; global p : [0..40]; instance arrive = Timed(1, to = {{p}}, guard = p < 40);\n{rest}"
    )
}

#[test]
fn transitions_serve_one_at_a_time_or_all_at_once() {
    solves(
        &net("instance serve = Timed(2, {p});"),
        "S=? [ p = 3 ]",
        1.0 / 16.0,
    );
    solves(
        &net("instance serve = Concurrent(0.5, {p});"),
        "S=? [ p = 3 ]",
        (-2f64).exp() * 8.0 / 6.0,
    );
    let model = net("instance serve = Delayed(dirac(0.5), {p}); rewards true : p; endrewards");
    simulates(&model, "R=? [ S ]", pollaczek_khinchine(0.5, 0.0));
}

#[test]
fn arcs_have_weights() {
    let model = "import nets; global p : [0..7] init 7; global q : [0..9];
        instance pack = Concurrent(1, {p}, {q}, take = 2, give = 3);";
    solves(
        model,
        "T=? [ F q = 9 & p = 1 ]",
        1.0 / 3.0 + 1.0 / 2.0 + 1.0,
    );
}

#[test]
fn immediate_transitions_go_by_priority_and_then_by_weight() {
    let model = "import nets; global p : [0..1] init 1; global q[3] : [0..1];
        instance pick[i in 0..2] = Immediate({p}, {q[i]}, weight = 1 + 2 * i, priority = i < 2 ? 2 : 1);";
    solves(model, "P=? [ F q[1] = 1 ]", 3.0 / 4.0);
}

#[test]
fn reactions_take_the_sum_of_their_mean_waits() {
    let reactions = [
        (
            "MassAction(1, {a}, {b}, take = 2, give = 2)",
            1.0 / 6.0 + 1.0,
        ),
        (
            "MichaelisMenten(a, b, top = 2, half = 3)",
            (1..=4)
                .map(|a| (3.0 + f64::from(a)) / f64::from(2 * a))
                .sum(),
        ),
        (
            "Hill(a, b, top = 5, half = 2, steepness = 2)",
            4.0 / (5.0 * 0.8),
        ),
        (
            "Hill(a, b, top = 5, half = 2, steepness = 2, represses = true)",
            4.0 / (5.0 * 0.2),
        ),
        // Each molecule binds (unbind + convert) / convert times in the mean.
        (
            "Enzymatic(a, e, b, bind = 2, unbind = 3, convert = 1, most = 1)",
            (1..=4).map(|a| 2.0 / f64::from(a) + 1.0).sum(),
        ),
    ];
    for (reaction, truth) in reactions {
        let species =
            "import reactions; global a : [0..4] init 4; global e : [0..1] init 1; global b : int;";
        solves(
            &format!("{species} instance r = {reaction};"),
            "T=? [ F b = 4 ]",
            truth,
        );
    }
}
