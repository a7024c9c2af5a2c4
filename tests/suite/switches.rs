//! A rare breakdown that the goal does not read, and after which a queue fills far more easily.

use serde_json::json;

use crate::support::{exact, run};

const WARNING: &str = "a rare step may open a likelier way";

fn tandem(breakdowns: f64) -> String {
    format!(
        "ctmc
         module Line
           a : [0..28]; b : [0..28]; up : bool init true;
           [] a < 28 -> 0.264 : (a' = a + 1);
           [] b < 28 -> 0.0212 : (b' = b + 1);
           [] a > 0 & up & b < 28 -> 3.09 : (a' = a - 1) & (b' = b + 1);
           [] b > 0 -> 1.72 : (b' = b - 1);
           [] up -> {breakdowns} : (up' = false);
           [] !up -> 0.301 : (up' = true);
         endmodule"
    )
}

#[test]
fn the_paths_through_a_breakdown_get_a_guide_of_their_own() {
    let model = tandem(1.34e-6);
    let properties = [
        "P=? [ F<=40 a + b >= 28 ]",
        "P=? [ X (a + b > 0 U a + b >= 28) ]",
        "S=? [ a + b >= 28 ]",
        "T=? [ F a + b >= 28 ]",
    ];
    for property in properties {
        let options = "--method sampling --max-states 400 --rel-error 0.1";
        let result = run(&model, property, options).assert_holds(exact(&model, property));
        assert_eq!(result["summary"], "2 routes", "{property}");
    }
}

#[test]
fn each_of_two_breakdowns_gets_its_own_guide() {
    let model = tandem(1e-6).replace("[] b > 0 ->", "[] b > 0 & on ->")
        + " module Second on : bool init true; [] on -> 1e-6 : (on' = false); [] !on -> 0.3 : (on' = true); endmodule";
    let property = "T=? [ F a + b >= 28 ]";
    let result = run(&model, property, "--method sampling --max-states 900")
        .assert_holds(exact(&model, property));
    assert_eq!(result["summary"], "3 routes");
}

#[test]
fn a_method_that_does_not_steer_through_it_warns() {
    let warns = |model: &str, method: &str| {
        let options = format!("--method {method} --max-states 100 --samples 500");
        run(model, "P=? [ F<=100 a + b >= 12 ]", &options).result()["warnings"]
            .to_string()
            .contains(WARNING)
    };
    for method in ["restart", "fixed-effort", "cross-entropy", "bfb"] {
        assert!(warns(&tandem(1.34e-6), method), "{method}");
        assert!(!warns(&tandem(0.05), method), "{method}");
    }
    // Nothing depends on this breakdown.
    assert!(!warns(
        &tandem(1.34e-6).replace("a > 0 & up", "a > 0"),
        "restart"
    ));
}

#[test]
fn so_does_splitting_on_a_model_with_clocks() {
    let model = "ctmc
         module Server
           q : [0..12]; up : bool init true;
           [] q < 12 -> 0.5 : (q' = q + 1);
           [] q > 0 & up after uniform(0.2, 0.6) -> (q' = q - 1);
           [] up -> 1e-7 : (up' = false);
           [] !up -> 0.2 : (up' = true);
         endmodule";
    let result = run(
        model,
        "P=? [ F<=50 q = 12 ]",
        "--method restart --samples 500",
    )
    .result();
    assert!(result["warnings"].to_string().contains(WARNING));
}

#[test]
fn the_race_takes_a_method_that_heeds_it() {
    let (model, property) = (tandem(1.34e-6), "T=? [ F a + b >= 28 ]");
    let result = run(&model, property, "--method simulate --max-states 400")
        .assert_holds(exact(&model, property));
    assert_eq!(result["warnings"], json!([]));
}
