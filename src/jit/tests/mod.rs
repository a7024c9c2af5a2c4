//! Native code against a plain interpreter, on generated expressions and models.

mod delays;
mod expressions;
mod interpreter;
mod models;
mod replay;

use proptest::test_runner::{Config, RngSeed};

/// Seeded and quick. `SELDOM_CASES` asks for more cases, and then for other ones on each run.
fn config(cases: u32) -> Config {
    let asked = std::env::var("SELDOM_CASES")
        .ok()
        .and_then(|text| text.parse().ok());
    let rng_seed = if asked.is_some() {
        RngSeed::Random
    } else {
        RngSeed::Fixed(1)
    };
    Config {
        cases: asked.unwrap_or(cases),
        rng_seed,
        failure_persistence: None,
        max_shrink_iters: 0,
        ..Config::default()
    }
}
