//! Every method against the solver, on generated models.

use crate::jit::{Seed, Stream};
use crate::method::testing::{assert_unbiased, estimate, solved, with_job};
use crate::method::{Estimator, Method, Plan, prepare};

/// Two or three types of part, which may share their repair and fail faster when another has.
fn repairable(stream: &mut Stream) -> (String, String) {
    let mut between = |low: f64, high: f64| low * (high / low).powf(stream.uniform());
    let types = between(2.0, 4.0) as usize;
    let down: Vec<String> = (0..types).map(|part| format!("x{part}")).collect();
    let (down, mut model) = (down.join(" + "), "ctmc module Plant".to_owned());
    let mut goal = Vec::new();
    for part in 0..types {
        let (size, fail, repair) = (
            between(2.0, 5.0) as u32,
            between(0.02, 0.1),
            between(1.0, 4.0),
        );
        let (stress, sharing) = (between(0.1, 1.0), between(0.1, 1.0));
        model += &format!(
                " x{part} : [0..{size}];
                 [] x{part} < {size} -> {fail} * (1 + {stress} * ({down})) : (x{part}' = x{part} + 1);
                 [] x{part} > 0 -> {repair} / (1 + {sharing} * ({down} - 1)) : (x{part}' = x{part} - 1);"
            );
        goal.push(format!("x{part} = {size}"));
    }
    (
        format!("{model} endmodule formula down = {down};"),
        goal.join(" | "),
    )
}

#[test]
fn every_method_for_chains_agrees_with_the_solver() {
    use Method::*;
    let mut stream = Stream::new(Seed::new(5));
    for question in [
        "P=? [ X (down > 0 U GOAL) ]",
        "P=? [ F<=2 GOAL ]",
        "S=? [ GOAL ]",
        "T=? [ F GOAL ]",
    ] {
        let (model, goal) = repairable(&mut stream);
        let formula = question.replace("GOAL", &format!("({goal})"));
        for method in [
            Restart,
            FixedEffort,
            Bfb,
            Paths,
            Zva,
            Zones,
            CrossEntropy,
            Reduced,
            Sampling,
        ] {
            with_job(&model, &formula, method, |job| {
                let Ok(Plan::Estimated(estimators)) = prepare(job) else {
                    panic!("{method} refuses {formula} of {model}")
                };
                let Estimator::Sampled(sampler) = &estimators[0] else {
                    panic!("{method} draws no samples")
                };
                let (mut count, truth) = (1000, solved(job));
                while estimate(sampler, count).1 > 0.018 * truth && count < 1 << 22 {
                    count *= 4;
                }
                println!("{method}: {formula} of {model}");
                assert_unbiased(sampler, count, truth);
            });
        }
    }
}
