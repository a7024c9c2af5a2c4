//! `--method bounds`.

use super::*;

const QUEUE: &str = "ctmc
const double load = 0.5;
module Queue
  n : int;
  [come] true -> load : (n' = n + 1);
  [] n > 0 -> 1 : (n' = n - 1);
endmodule
rewards \"waiting\" [come] true : n; endrewards";

const MOMENTS: &str = "
rewards \"n\" true : n; endrewards
rewards \"square\" true : n * n; endrewards";

const CELL: &str = "ctmc
module Cell
  n : int;
  [] true -> 2 : (n' = n + 1);
  [] true -> 0.2 * n : (n' = n - 1);
endmodule";

#[track_caller]
fn assert_bounded(model: &str, property: &str, options: &str, truth: f64) {
    let moments = if property.starts_with('R') {
        MOMENTS
    } else {
        ""
    };
    let model = &format!("{model}{moments}");

    for width in [0.3, 1e-4] {
        let result = run(
            model,
            property,
            &format!("--method bounds --rel-error {width} {options}"),
        )
        .result();
        let [low, high] = interval(&result);

        assert_eq!(result["method"], "bounds");
        assert_bounds(&result, truth, property);
        assert!(
            high - low <= width * (high + low),
            "{property}: {low:e}..{high:e}"
        );
    }
}

#[test]
fn an_endless_queue_has_its_closed_forms() {
    assert_bounded(QUEUE, "S=? [ n >= 100 ]", "", 0.5f64.powi(100));
    assert_bounded(QUEUE, "R{\"n\"}=? [ S ]", "-c load=0.9", 9.0);
    assert_bounded(QUEUE, "R{\"square\"}=? [ S ]", "", 3.0);
    assert_bounded(QUEUE, "R{\"waiting\"}=? [ S ]", "", 0.5);
    assert_bounded(
        &QUEUE.replace("int;", "int init 7;"),
        "T=? [ F n = 0 ]",
        "-c load=0.8",
        35.0,
    );
}

#[test]
fn counts_that_start_empty_are_poisson() {
    let mean = 10.0 * failing(0.2 * 4.0);
    let chance =
        |count: i32| (1..=count).map(|it| mean / f64::from(it)).product::<f64>() * (-mean).exp();

    assert_bounded(CELL, "R{\"n\"}=? [ I=4 ]", "", mean);
    assert_bounded(CELL, "R{\"square\"}=? [ I=4 ]", "", mean + mean * mean);
    assert_bounded(CELL, "R{\"n\"}=? [ C<=4 ]", "", 40.0 - mean / 0.2);
    assert_bounded(CELL, "P=? [ F=4 n >= 50 ]", "", (50..150).map(chance).sum());
    assert_bounded(CELL, "R{\"n\"}=? [ S ]", "", 10.0);
}

#[test]
fn a_mean_that_grows_without_end_is_bounded_up_to_a_time() {
    let model = "ctmc module Yule n : int init 1; [] true -> n : (n' = n + 1); endmodule";

    assert_bounded(model, "R{\"n\"}=? [ I=2 ]", "", 2f64.exp());
}

#[test]
fn an_open_tandem_has_the_product_form() {
    let model = "ctmc module Line
          a : int;
          b : int;
          [] true -> 1 : (a' = a + 1);
          [] a > 0 -> 4 : (a' = a - 1) & (b' = b + 1);
          [] b > 0 -> 5 : (b' = b - 1);
        endmodule";

    assert_bounded(
        model,
        "S=? [ a >= 5 & b >= 10 ]",
        "",
        0.25f64.powi(5) * 0.2f64.powi(10),
    );
}

#[test]
fn a_walk_in_discrete_time_has_its_closed_forms() {
    let model = "dtmc module Walk
          n : int;
          [] n = 0 -> 0.25 : (n' = 1) + 0.75 : true;
          [] n > 0 -> 0.25 : (n' = n + 1) + 0.75 : (n' = n - 1);
        endmodule";

    assert_bounded(model, "S=? [ n >= 20 ]", "", 3f64.powi(-20));
    assert_bounded(model, "P=? [ F<=30 n = 30 ]", "", 0.25f64.powi(30));
}

#[test]
fn a_finite_plant_agrees_with_the_plain_solver() {
    let model = "ctmc module Plant
          down[1..5] : [0..4];
          for k in 1..5
            [] down[k] < 4 -> (4 - down[k]) * 1e-3 * k : (down[k]' = down[k] + 1);
            [] down[k] > 0 & forall(j in 1..k - 1 : down[j] = 0) -> 1 + k / 5 : (down[k]' = down[k] - 1);
          endfor
        endmodule
        label \"down\" = exists(k in 1..5 : down[k] >= 3);";

    for property in [
        "S=? [ \"down\" ]",
        "P=? [ F<=50 \"down\" ]",
        "P=? [ G<=1e5 !\"down\" ]",
        "T=? [ F \"down\" ]",
    ] {
        assert_bounded(model, property, "", plainly(model, property));
    }
}

#[test]
fn a_plant_whose_level_has_no_falling_weights_is_listed_whole() {
    let model = "ctmc module Plant
          x[4] : [0..4];
          for i in 0..3
            [] x[i] < 4 -> 0.4 : (x[i]' = x[i] + 1);
            [] x[i] > 0 & (i > 0 | x[1] < 2) -> 1 : (x[i]' = x[i] - 1);
          endfor
        endmodule";
    let property = "S=? [ x[0] = 4 ]";

    assert_bounded(model, property, "", plainly(model, property));
}

#[test]
fn a_verdict_is_refined_until_it_is_decided() {
    let verdict = |property| run(QUEUE, property, "--method bounds").result()["verdict"].clone();

    assert_eq!(verdict("S<0.0009766 [ n >= 10 ]"), true);
    assert_eq!(verdict("S<0.0009765 [ n >= 10 ]"), false);
}

#[test]
fn nothing_is_claimed_for_a_chain_that_may_not_come_back() {
    // It looks stable until far beyond any state that would be listed.
    let runaway = QUEUE.replace("-> load", "-> (n < 5000 ? load : 2)");
    let options = "--method bounds --max-states 2000";

    run(&runaway, "S=? [ n >= 3 ]", options).assert_fails_with("E0327");
    run(QUEUE, "S=? [ n >= 3 ]", &format!("{options} -c load=1")).assert_fails_with("E0327");
}

#[test]
fn a_distant_trap_is_found_and_weighed() {
    // Beyond 40 the queue is drawn up to 200, and stays there far longer than it takes to get there.
    let queue = QUEUE.replace("-> load", "-> (n < 40 | n >= 200 ? load : 2)");
    let capped = queue
        .replace("n : int", "n : [0..400]")
        .replace("[come] true", "[come] n < 400");
    let property = "S=? [ n <= 3 ]";

    assert_bounded(&queue, property, "", plainly(&capped, property));
}
