//! What properties can say about the path so far, and variables without a range.

use crate::support::{check, exact, run};

/// A Poisson distribution with the mean 10 in the long run.
const CELL: &str = "ctmc
module Cell
  n : int;
  [birth] true -> 2 : (n' = n + 1);
  [death] n > 0 -> 0.2 * n : (n' = n - 1);
endmodule
rewards \"births\" [birth] true : 1; endrewards
rewards \"halves\" [birth] true : 0.5; endrewards
rewards \"loss\" [birth] true : -1; endrewards";

#[test]
fn the_mean_of_an_unbounded_variable_needs_no_more_samples_than_its_spread_asks_for() {
    let ran = run(CELL, "R{n}=? [ I=5 ]", "--method mc --rel-error 0.01");
    let result = ran.assert_holds(10.0 * (1.0 - (-1.0f64).exp()));

    // The central limit theorem asks for about 6,000.
    assert!(result["samples"].as_u64().unwrap() < 30_000, "{result}");
}

#[test]
fn once_remembers_a_state_that_has_been_left_even_at_once() {
    let model = "module M
      s : [0..2];
      [] s = 0 after exponential(2) -> (s' = 1);
      [!!] s = 1 -> (s' = 2);
    endmodule";

    assert_eq!(exact(model, "P=? [ F<=1 s = 1 ]"), 0.0);
    for method in ["exact", "mc"] {
        let ran = run(
            model,
            "P=? [ F=1 once(s = 1) ]",
            &format!("--method {method}"),
        );
        ran.assert_holds(1.0 - (-2.0f64).exp());
    }
}

#[test]
fn earned_bounds_a_path_by_whole_or_real_rewards() {
    let fewer_than_two = 3.0 * (-2.0f64).exp();
    run(
        CELL,
        "P=? [ G<=1 earned(\"births\", 2) < 2 ]",
        "--method exact",
    )
    .assert_holds(fewer_than_two);
    run(CELL, "P=? [ G<=1 earned(\"halves\") < 1 ]", "--method mc").assert_holds(fewer_than_two);
    run(CELL, "P=? [ G<=1 earned(\"loss\") < 1 ]", "").assert_fails_with("E0206");
}

#[test]
fn only_a_property_can_speak_of_the_path() {
    check(&CELL.replace("[death] n > 0", "[death] once(n > 0)")).assert_fails_with("E0013");
    run(
        CELL,
        "P=? [ F<=1 n > 9 ]",
        "--method restart --importance once(n=1)?1:n",
    )
    .assert_fails_with("E0013");
}

#[test]
fn a_rate_can_follow_a_real_variable() {
    let model = "ctmc module M
      n : [0..3];
      pace : double init 1;
      [] n < 3 -> pace : (n' = n + 1) & (pace' = pace * 1.5);
      [] n < 3 -> 100 : (n' = 3) & (pace' = 0);
    endmodule";
    let truth = [1.0, 1.5, 2.25]
        .map(|pace| pace / (pace + 100.0))
        .iter()
        .product();

    for method in ["exact", "simulate", "restart", "zva", "bfb"] {
        run(
            model,
            "P=? [ F pace > 3 ]",
            &format!("--method {method} --rel-error 0.1"),
        )
        .assert_holds(truth);
    }
}
