//! The exact solver, and importance sampling from a reduced model.

use crate::models::kept;
use crate::rare::time;

const OVERFLOW: &str = "P=? [ \"busy\" U \"overflow\" ]";
const MOST_LOST: &str = "P=? [ !\"most_home\" U \"most_lost\" ]";

/// A model, options, a property, and the true value from a numerical solution.
const QUESTIONS: [(&str, &str, &str, f64); 6] = [
    ("walkers5.sm", "--method exact", MOST_LOST, 1.884284582e-9),
    (
        "walkers5.sm",
        "--method reduced --max-states 50000",
        MOST_LOST,
        1.884284582e-9,
    ),
    (
        "line2_guided.sel",
        "--method reduced -c N=50 --rel-error 0.01",
        OVERFLOW,
        3.801224848e-31,
    ),
    (
        "line4.sm",
        "--method reduced -c N=30 --max-states 10000 --rel-error 0.01",
        OVERFLOW,
        1.099360794e-19,
    ),
    (
        "open_tandem.sm",
        "--method reduced --rel-error 0.01",
        "P=? [ q2 > 0 U q2 = 40 ]",
        1.646332058e-22,
    ),
    (
        "philosophers10.sm",
        "--method reduced --max-states 5000",
        "P=? [ meals < enough U \"stuck\" ]",
        3.644776801e-9,
    ),
];

pub fn times() -> Result<(), String> {
    println!(
        "\nSeconds for the whole process to solve a model, or to sample it with a solved reduction"
    );
    for (model, options, property, truth) in QUESTIONS {
        time(&kept(model), options, property, truth)?;
    }
    Ok(())
}
