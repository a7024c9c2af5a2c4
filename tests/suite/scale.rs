//! Large models in which many expressions share one large part. Work that visited it for each would take hours.

use crate::support::{check, run};

fn ring(size: usize, commands: &str) -> String {
    format!(
        "ctmc const int N = {size};
         module Ring
           a[N] : [0..9];
           p : [0..N - 1];
           {commands}
         endmodule"
    )
}

const SHARING_COMMANDS: [&str; 4] = [
    "[] a[p] < 9 -> 1 : (a[p]' = a[p] + 1) & (p' = mod(p + 1, N));",
    // The index needs a check.
    "[] p < N - 1 -> 1 : (a[p + 1]' = a[p + 1] + 1) & (p' = p + 1);",
    "[] p < N - 1 -> 1 : (a[p]' = min(9, 1 + sumfrom(a, 0))) & (p' = p + 1);",
    "for i in 0..N - 1 [] a[i] = 0 & busy < 3 -> 1 / N : (a[i]' = 1) & (p' = min(p + 1, N - 1)); endfor",
];

const BUSY: &str = " formula busy = sumfrom(a, 0);";

#[test]
fn a_large_array_is_checked_however_its_elements_are_reached() {
    for commands in SHARING_COMMANDS {
        let ran = check(&(ring(20_000, commands) + BUSY));
        assert_eq!(ran.code, Some(0), "{ran:?}");
    }
}

#[test]
fn the_first_step_on_a_large_array_comes_at_its_rate() {
    for commands in SHARING_COMMANDS {
        let model = ring(1000, commands) + BUSY;
        run(&model, "P=? [ F<=1 p > 0 ]", "--method mc").assert_holds(1.0 - (-1.0f64).exp());
    }
}

#[test]
fn guards_on_running_sums_follow_every_change() {
    // Each unit can start only when all before it have, so the third does at the third event of a Poisson process.
    let mut model = "ctmc formula f0 = 0;".to_owned();
    for i in 0..500 {
        model += &format!(
            "formula f{} = f{i} + x{i};
             module U{i} x{i} : [0..1]; [] x{i} = 0 & f{i} = {i} -> 1 : (x{i}' = 1); endmodule ",
            i + 1
        );
    }
    run(&model, "P=? [ F<=3 x2 = 1 ]", "--method mc").assert_holds(1.0 - 8.5 * (-3.0f64).exp());
    run(&model, "T=? [ F x499 = 1 ]", "--method mc --samples 200").assert_holds(500.0);
}
