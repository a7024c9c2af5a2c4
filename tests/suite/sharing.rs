//! Several properties on the same paths.

use crate::support::{Folder, assert_holds, without_seconds};

/// Fails at the rate 1 and is repaired at the rate 3, so it is down at time t with the chance (1 - e^(-4t)) / 4.
const UNIT: &str = "ctmc
    module Unit
      up : bool init true;
      [fail] up -> 1 : (up' = false);
      [] !up -> 3 : (up' = true);
    endmodule
    rewards \"down\" !up : 1; endrewards
    rewards \"failures\" [fail] true : 1; endrewards";

fn assert_shared(cases: &[(&str, f64)], options: &str) {
    let properties = Vec::from_iter(cases.iter().map(|(property, _)| *property)).join("; ");
    let folder = Folder::with_model(UNIT);
    let with = |more: &str| {
        without_seconds(
            folder
                .run(&properties, &format!("--method mc {options} {more}"))
                .results(),
        )
    };
    let results = with("--checkpoint saved");
    assert_eq!(results.len(), cases.len());
    for (result, (_, truth)) in results.iter().zip(cases) {
        assert!(
            result["summary"]
                .as_str()
                .unwrap()
                .contains(&format!("shared by {}", cases.len())),
            "{result}"
        );
        assert_holds(result, *truth);
    }
    assert_eq!(with("--threads 3"), results);
}

#[test]
fn questions_with_like_time_bounds_share_their_paths() {
    let down = |time: f64| (1.0 - (-4.0 * time).exp()) / 4.0;
    let time_down = |time: f64| (time - down(time)) / 4.0;
    let cases = [
        (
            "P=? [ F[2.5,3] !up ]",
            1.0 - (1.0 - down(2.5)) * (-0.5f64).exp(),
        ),
        ("P=? [ G[2,2.5] up ]", (1.0 - down(2.0)) * (-0.5f64).exp()),
        ("R{\"down\"}=? [ I=2 ]", down(2.0)),
        ("R{\"down\"}=? [ C<=3 ]", time_down(3.0)),
        ("R{\"failures\"}=? [ C<=2.5 ]", 2.5 - time_down(2.5)),
    ];
    assert_shared(&cases, "--rel-error 0.004");
}

#[test]
fn long_run_questions_share_their_cycles() {
    assert_shared(
        &[
            ("S=? [ up ]", 0.75),
            ("R{\"down\"}=? [ S ]", 0.25),
            ("R{\"failures\"}=? [ S ]", 0.75),
        ],
        "--samples 2e6",
    );
}
