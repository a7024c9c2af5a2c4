//! Disciplines, routers and questions of the queueing library.

use super::{birth_death, fed, simulates, solves};

/// Two classes that each arrive at the rate 1.
fn two_classes(service: &str, preempts: bool) -> String {
    format!(
        "import queues;
         instance source[k in 0..1] = Source(exponential(1), arrive[k]);
         instance desk = PriorityStation({{arrive[0], arrive[1]}}, 30, {service}, {{leave[0], leave[1]}}, {preempts});"
    )
}

#[test]
fn priorities_meet_cobhams_formulas() {
    // Each class has the load 0.2, and the mean work left of a service is 0.04 for each class.
    let model = two_classes("exponential(5)", false);
    solves(&model, "R{desk.length[0]}=? [ S ]", 0.2 + 0.08 / 0.8);
    solves(
        &model,
        "R{desk.length[1]}=? [ S ]",
        0.2 + 0.08 / (0.8 * 0.6),
    );

    // With fixed services it is half of that.
    let model = two_classes("dirac(0.2)", true);
    simulates(&model, "R{desk.length[0]}=? [ S ]", 0.2 + 0.02 / 0.8);
    simulates(
        &model,
        "R{desk.length[1]}=? [ S ]",
        0.2 / 0.8 + 0.04 / (0.8 * 0.6),
    );
}

#[test]
fn processor_sharing_depends_on_the_mean_service_alone() {
    let shared = |service: &str| {
        fed(
            1.0,
            &format!("instance cpu = SharedStation(4, {service}, arrive, _, servers = 2);"),
        )
    };
    let full = birth_death([1.5, 0.75, 0.75, 0.75].into_iter())[4];
    solves(&shared("exponential(mean = 1.5)"), "S=? [ cpu.full ]", full);
    simulates(&shared("uniform(1, 2)"), "S=? [ cpu.full ]", full);
}

#[test]
fn the_shortest_queue_without_lines_is_erlangs_loss_system() {
    let parts = "instance choice = ShortestQueue(arrive, {i in 0..2 : to[i]}, {i in 0..2 : desk[i].length});
        instance desk[i in 0..2] = Station(1, exponential(1), to[i], _);";
    let (model, loss) = (
        fed(2.0, parts),
        birth_death([2.0, 1.0, 2.0 / 3.0].into_iter())[3],
    );
    solves(&model, "S=? [ forall(i in 0..2 : desk[i].full) ]", loss);
    solves(&model, "S=? [ desk[2].full ]", 2.0 * (1.0 - loss) / 3.0);
}

#[test]
fn a_blocked_server_keeps_its_customer() {
    // The first station is never short of customers, so the second and the held customer are one queue with room for 3.
    let model = "import queues;
        instance first = BlockingStation(1, exponential(1), back, pass, blocked = second.full, start = 1);
        instance refill = Router(pass, {back});
        instance second = Station(2, exponential(2), pass, _);";
    solves(
        model,
        "S=? [ first.held ]",
        birth_death([0.5; 3].into_iter())[3],
    );
}

#[test]
fn batches_of_arrivals_lengthen_a_queue_by_their_second_moment() {
    // The mean length is load / (1 - load) * (E[X] + E[X^2]) / (2 E[X]).
    let parts = "instance group = Batch(arrive, come, sizes = {1, 3}, weight = {3, 1});
        instance door = Router(come, {enter});
        instance desk = Station(80, exponential(6), enter, _);";
    solves(
        &fed(1.0, parts),
        "R{desk.length}=? [ S ]",
        (1.5 + 3.0) / 3.0 / 3.0,
    );
}

#[test]
fn a_batch_server_has_a_geometric_line() {
    // With pairs, the ratio r solves 1.25 = r + r^2 times the service rate: 1/2 at the rate 5/3.
    let parts = "instance oven = BatchStation(50, exponential(5 / 3), arrive, leave, most = 2);
        rewards [leave] true : 1; endrewards";
    let model = fed(1.25, parts);
    solves(
        &model,
        "S=? [ oven.waiting >= 3 ] / S=? [ oven.waiting >= 1 ]",
        0.25,
    );
    solves(&model, "R=? [ S ]", 1.25);
}

#[test]
fn reneging_meets_erlangs_a_model_and_barrers_formula() {
    let full = birth_death([3.0, 1.5, 3.0 / 2.5, 1.0].into_iter())[4];
    for desk in [
        "ImpatientMarkovStation(2, 4, 1, 0.5, arrive, _)",
        "ImpatientStation(2, 4, exponential(1), exponential(0.5), arrive, _)",
    ] {
        solves(
            &fed(3.0, &format!("instance desk = {desk};")),
            "S=? [ desk.full ]",
            full,
        );
    }

    // At the load 1, a fixed patience of t mean services loses the share 1 / (2 + t).
    let parts =
        "instance desk = ImpatientStation(1, 12, exponential(1), dirac(1), arrive, _, renege);
        rewards [renege] true : 1; endrewards";
    simulates(&fed(1.0, parts), "R=? [ S ]", 1.0 / 3.0);
}

#[test]
fn an_orbit_has_the_mean_of_the_retrial_queue() {
    let retrying = |persistence: f64| {
        let parts = format!(
            "instance door = Retry(60, 2, desk.full, arrive, enter, {persistence}, give_up);
             instance desk = Station(1, exponential(4), enter, _);
             rewards [give_up] true : 1; [enter] true : 1; endrewards"
        );
        fed(1.0, &parts)
    };
    // It is load / (1 - load) * (load + arrival rate / retry rate).
    solves(&retrying(1.0), "R{door.orbit}=? [ S ]", (0.25 + 0.5) / 3.0);
    solves(&retrying(0.5), "R=? [ S ]", 1.0);
}

#[test]
fn a_deadline_gives_the_tails_of_waiting_and_response_times() {
    let parts = "instance desk = Station(40, exponential(2), arrive, _);
        instance response = Deadline(1.5, arrive, desk.length, room = 20, miss = miss);
        instance wait = Deadline(1.5, arrive, desk.waiting, room = 20);
        rewards [miss] true : 1; endrewards";
    let (model, tail) = (fed(1.0, parts), (-1.5f64).exp());
    simulates(&model, "S=? [ response.late ]", tail);
    simulates(&model, "R=? [ S ]", tail);
    simulates(&model, "S=? [ wait.late ]", 0.5 * tail);

    // A third of the customers are lost, and the others are late if their service is.
    let parts = "instance desk = Station(1, uniform(0, 1), arrive, _);
        instance response = Deadline(0.75, arrive, desk.length, lost = desk.full, room = 20);";
    simulates(
        &fed(1.0, parts),
        "S=? [ response.late ]",
        1.0 / 3.0 + 2.0 / 3.0 * 0.25,
    );
}
