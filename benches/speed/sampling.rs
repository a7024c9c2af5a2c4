//! The time to 1% for each method of importance sampling.

use crate::models::kept;
use crate::rare::time;

const ONE_CYCLE: &str = "P=? [ X (!\"perfect\" U \"down\") ]";
const UNRELIABILITY: &str = "P=? [ F<=840 \"down\" ]";

/// A model, its constants, a property, the true value from a numerical solution, and the methods.
const QUESTIONS: [(&str, &str, &str, f64, &str); 8] = [
    (
        "dds.sm",
        "n=2,lambda=1/6000,mu=1",
        ONE_CYCLE,
        5.028490484e-4,
        "bfb paths zva zones cross-entropy sampling",
    ),
    (
        "dds.sm",
        "n=2,lambda=1/6000,mu=1",
        UNRELIABILITY,
        2.928369382e-3,
        "bfb paths zva",
    ),
    (
        "dds.sm",
        "n=2,lambda=1/6000,mu=1000",
        UNRELIABILITY,
        2.939988328e-6,
        "paths",
    ),
    (
        "dds.sm",
        "n=6,lambda=1/6000,mu=1",
        "S=? [ \"down\" ]",
        1.191187294e-16,
        "paths",
    ),
    (
        "priority_repair.sm",
        "n=5,eps=0.0001",
        ONE_CYCLE,
        2.025879374e-15,
        "zones sampling",
    ),
    (
        "two_phase_repair.sm",
        "eps=0.01",
        "P=? [ x1 + x2 > 0 U x2 >= 10 ]",
        1.01e-36,
        "zva zones",
    ),
    (
        "slow_path.sm",
        "",
        "P=? [ G<=100 done < 50 ]",
        2.172712319e-39,
        "slow-paths",
    ),
    (
        "enzyme.sm",
        "",
        "P=? [ F<=100 b = 25 ]",
        1.738153122e-7,
        "cross-entropy sampling",
    ),
];

pub fn times() -> Result<(), String> {
    println!("\nSeconds for the whole process to reach 1% by importance sampling");
    for (model, constants, property, truth, methods) in QUESTIONS {
        for method in methods.split(' ') {
            let constants = if constants.is_empty() {
                String::new()
            } else {
                format!("-c {constants}")
            };
            time(
                &kept(model),
                &format!("--method {method} --rel-error 0.01 {constants}"),
                property,
                truth,
            )?;
        }
    }
    Ok(())
}
