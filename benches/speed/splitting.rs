//! The time to 5% by splitting, on the four studies of Budde, D'Argenio and Monti, "Compositional Construction of
//! Importance Functions in Fully Automated Importance Splitting".

use crate::models::{database, kept};
use crate::rare::time;

pub fn times() -> Result<(), String> {
    println!("\nSeconds for the whole process to reach 5% with `--method restart`");
    // The true values come from numerical solutions.
    let studies = [
        (
            kept("tandem.sa"),
            "-c cap=14",
            "P=? [ q2 > 0 U q2 = cap ]",
            1.138931133e-9,
        ),
        (
            kept("tandem.sa"),
            "-c cap=18",
            "S=? [ q2 = cap ]",
            1.283026315e-9,
        ),
        (
            kept("erlang_tandem.sa"),
            "-c level=10",
            "S=? [ q3 >= level ]",
            1.326547564e-8,
        ),
        (
            kept("breakdowns.sa"),
            "-c cap=120",
            "P=? [ held > 0 U held = cap ]",
            3.016366141e-10,
        ),
        (database(), "", "S=? [ \"down\" ]", 7.070622204e-6),
    ];
    for (model, constants, property, truth) in studies {
        time(
            &model,
            &format!("--method restart {constants}"),
            property,
            truth,
        )?;
    }
    Ok(())
}
