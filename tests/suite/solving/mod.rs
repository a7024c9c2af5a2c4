//! Solving by structure, against closed forms and against the plain solver.

mod bounds;
mod fixed_times;
mod large_chains;
mod like_parts;
mod parts;

use serde_json::Value;

use crate::support::{number, run};

fn solve(model: &str, property: &str, options: &str) -> Value {
    run(model, property, &format!("--method exact {options}")).result()
}

/// A filter over all states reads each under its own name, so the solver uses no structure for it.
fn plainly(model: &str, property: &str) -> f64 {
    let filter = format!("filter(max, \"init\" ? {property} : 0)");
    number(&solve(model, &filter, "")["estimate"])
}

fn interval(result: &Value) -> [f64; 2] {
    [0, 1].map(|end| number(&result["interval"][end]))
}

/// The interval is certain and holds the truth, which may have an error of its own.
#[track_caller]
fn assert_bounds(result: &Value, truth: f64, context: &str) {
    let ([low, high], slack) = (interval(result), 1e-9 * truth.abs());
    assert_eq!(result["guarantee"], "numerical", "{context}");
    assert!(
        low - slack <= truth && truth <= high + slack,
        "{truth:e} is outside {low:e}..{high:e}\n{context}"
    );
}

#[track_caller]
fn assert_exact(result: &Value, truth: f64, context: &str) {
    assert_bounds(result, truth, context);
    let [low, high] = interval(result);
    assert!(
        high - low <= 1e-6 * truth.abs(),
        "{low:e}..{high:e}\n{context}"
    );
}

fn summary(result: &Value) -> &str {
    result["summary"].as_str().unwrap()
}

/// The chance of at least `k` successes in `n` tries.
fn binomial_tail(n: i32, k: i32, chance: f64) -> f64 {
    let ways = |j: i32| {
        (0..j)
            .map(|i| f64::from(n - i) / f64::from(i + 1))
            .product::<f64>()
    };
    (k..=n)
        .map(|j| ways(j) * chance.powi(j) * (1.0 - chance).powi(n - j))
        .sum()
}

fn failing(hazard: f64) -> f64 {
    -(-hazard).exp_m1()
}
