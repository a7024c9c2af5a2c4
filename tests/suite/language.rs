//! What PRISM's and FIG's constructs mean, and what templates and loops come to. The values are worked out by hand.

use crate::support::{Folder, check, exact, model, number, run};

#[track_caller]
fn assert_exact(model: &str, property: &str, truth: f64) {
    let value = exact(model, property);
    assert!(
        (value - truth).abs() <= 1e-9 * truth.abs(),
        "{property} is {value}, not {truth}"
    );
}

/// Each condition holds after the model's first step.
#[track_caller]
fn assert_all_hold_next(model: &str, conditions: &[&str]) {
    let properties: String = conditions
        .iter()
        .map(|condition| format!("P=? [ X {condition} ];\n"))
        .collect();
    let ran = run(model, &properties, "--method exact");
    assert_eq!(ran.results().len(), conditions.len(), "{}", ran.stderr);
    for (result, condition) in ran.results().iter().zip(conditions) {
        assert_eq!(number(&result["estimate"]), 1.0, "{condition}");
    }
}

#[test]
fn operators_and_functions_mean_what_they_do_in_prism() {
    assert_all_hold_next(
        "dtmc module M x : [0..3]; [] true -> (x' = 3); endmodule",
        &[
            "x / 2 = 1.5 & x - 1 - 1 = 1 & (-x)^2 = 9 & 2^x^2 = 64",
            "mod(-x, 5) = 2 & -x % 5 = 2",
            "round(-x / 2) = -1 & floor(-x / 2) = -2 & ceil(x / 2) = 2",
            "log(x + 1, 2) = 2 & pow(2, x) = 8 & func(max, 1, x, 2) = 3 & sgn(-x) = -1 & abs(-x) = 3",
            "(x = 0 => false => false) & !x = 2 & (x > 1 <=> x > 2)",
            "(x = 0 ? 1 : x = 3 ? 2 : 3) = 2",
            "(x = 3 | mod(1, 3 - x) = 0)",
            "x + x - 1 + x - 2 + x + x - x + 1 - x + x = 10",
        ],
    );
}

#[test]
fn the_functions_of_arrays_mean_what_they_do_in_fig() {
    assert_all_hold_next(
        "ctmc module M
           a[5] : [0..9] init {4, 7, 1, 7, 2};
           b[5] : bool init {false, true, true, false, true};
           j : [0..4];
           [] j = 0 -> 1 : (j' = 2);
         endmodule",
        &[
            "fsteq(a, 7) = 1 & lsteq(a, 7) = 3 & fsteq(a, 5) = -1",
            "minfrom(a, 0) = 2 & minfrom(a, j + 1) = 4 & maxfrom(a, 0) = 1 & maxfrom(a, j) = 3",
            "sumfrom(a, j) = 10 & sumkmax(a, j) = 14 & sumkmax(a, 3) = 18",
            "consec(b, 2) & !consec(b, 3) & consec(b, j) & !consec(b, j + 1)",
            "fstexclude(b, 1) = 2 & fstexclude(b, j) = 1 & a[j] = 1 & a[a[j]] = 7",
        ],
    );
}

#[test]
fn broken_ages_the_other_entries_and_rndeq_picks_evenly() {
    let model = "ctmc module M
        a[4] : [0..5] init {0, 2, 0, 0};
        pick : [-1..3] init -1;
        done : [0..1] init 1;
        [] done = 1 -> 1 : (done' = broken(a, 2)) & (pick' = rndeq(a, 0));
      endmodule";
    assert_all_hold_next(
        model,
        &[
            "a[0] = 0 & a[1] = 3 & a[2] = 1 & done = 0",
            "pick != 1 & pick != -1",
        ],
    );
    assert_exact(model, "P=? [ F pick = 3 ]", 1.0 / 3.0);
}

#[test]
fn renaming_is_simultaneous_and_reaches_into_formulas() {
    let model = "ctmc const double fast = 3 * slow; const double slow = 1;
        formula behind = x <= y;
        module First x : [0..2]; [] behind & x < 2 -> fast : (x' = x + 1); endmodule
        module Second = First [x = y, y = x, fast = slow] endmodule";
    assert_exact(model, "P=? [ y < 2 U x = 2 ]", 0.75);
}

#[test]
fn a_command_that_constants_disable_still_blocks_its_action() {
    let model = "ctmc const bool open = false;
        module Gate [go] open -> true; endmodule
        module Car x : [0..2]; [go] x = 0 -> 1 : (x' = 1); [] x = 0 -> 1 : (x' = 2); endmodule";
    assert_exact(model, "P=? [ F x = 2 ]", 1.0);
}

#[test]
fn an_init_block_with_one_state_can_be_simulated_and_one_with_several_is_filtered() {
    let model = |init: &str| {
        format!(
            "dtmc module M x : [0..4]; b : bool; [] x > 0 & x < 4 -> 0.5 : (x' = x + 1) + 0.5 : (x' = x - 1); endmodule init {init} endinit"
        )
    };
    run(&model("x = 1 & !b"), "P=? [ F x = 4 ]", "--method mc").assert_holds(0.25);
    assert_exact(
        &model("x > 0 & x < 4"),
        "filter(max, P=? [ F x = 4 ], \"init\")",
        0.75,
    );
}

#[test]
fn a_wildcard_hears_the_actions_that_its_module_does_not_name() {
    let model = "module Source
          sent : bool;
          [a!] !sent -> 1 : (sent' = true);
          [b!] !sent -> 2 : (sent' = true);
          [c!] !sent -> 5 : (sent' = true);
        endmodule
        module Sink got : [0..2]; [a?] -> (got' = 1); [_?] -> (got' = 2); endmodule";
    assert_exact(model, "P=? [ F got = 2 ]", 7.0 / 8.0);
}

#[test]
fn a_delay_starts_again_unless_it_resumes() {
    let model = |word: &str| {
        format!(
            "module Power on : bool init true; [] on after exponential(1) -> (on' = false); [] !on after dirac(0.5) -> (on' = true); endmodule
             module Job done : bool; [] on & !done after dirac(1) {word} -> (done' = true); endmodule"
        )
    };
    run(&model(""), "T=? [ F done ]", "--method mc --rel-error 0.01")
        .assert_holds(1.5 * (1f64.exp() - 1.0));
    run(
        &model("resume"),
        "T=? [ F done ]",
        "--method mc --rel-error 0.01",
    )
    .assert_holds(1.5);
}

#[test]
fn the_state_may_pick_a_distribution() {
    let model = "module Job n : [0..2]; [] n < 2 after pause -> (n' = n + 1); endmodule
        formula pause = n = 0 ? uniform(1, 3) : exponential(0.2);";
    run(model, "T=? [ F n = 2 ]", "--method mc --rel-error 0.01").assert_holds(7.0);
}

#[test]
fn instances_may_read_each_other_and_the_state_may_pick_one() {
    let model = "ctmc
        template Cell(bool ready, double rate) full : bool; [] ready & !full -> rate : (full' = true); endtemplate
        template Row(int n) instance cell[i in 1..n] = Cell((i = n) | cell[i + 1].full, i); endtemplate
        instance row = Row(3);
        module Eye at : [1..3] init 3; [] at > 1 & row.cell[at].full after immediate -> (at' = at - 1); endmodule";
    assert_exact(model, "T=? [ F row.cell[1].full ]", 1.0 / 3.0 + 0.5 + 1.0);
    assert_exact(model, "T=? [ F at = 1 ]", 1.0 / 3.0 + 0.5);
}

#[test]
fn loops_repeat_modules_variables_and_rewards() {
    let model = "ctmc const int n = 3; const double wear[i in 1..n] = i * i; const int cost[] = {5, 6, 7};
        for i in 1..n
          module Part[i] down[i] : bool; [fail[i]] !down[i] -> wear[i] : (down[i]' = true); endmodule
        endfor
        rewards for i in 1..n [fail[i]] true : cost[i - 1]; endfor endrewards";
    assert_exact(
        model,
        "R=? [ F exists(i in 1..n : down[i]) ]",
        (5.0 + 4.0 * 6.0 + 9.0 * 7.0) / 14.0,
    );
}

#[test]
fn an_import_counts_from_the_importing_file_and_is_read_once() {
    let folder = Folder::with_model(
        "ctmc import \"my parts/pump.sel\"; import \"my parts/rates.sel\"; instance p = Pump();",
    );
    folder.write(
        "my parts/pump.sel",
        "import \"rates.sel\"; template Pump() dead : bool; [] !dead -> wear : (dead' = true); endtemplate",
    );
    folder.write("my parts/rates.sel", "const double wear = 0.25;");
    folder
        .run("T=? [ F p.dead ]", "--method exact")
        .assert_holds(4.0);
}

#[test]
fn a_setting_may_be_an_expression_and_replaces_the_files_value() {
    let model = "ctmc const int n; const double r = 1; module M x : [0..n]; [] x < n -> r : (x' = x + 1); endmodule";
    run(model, "T=? [ F x = n ]", "--method exact -c n=1e1,r=n/4").assert_holds(4.0);
    run(model, "T=? [ F x = n ]", "-c n=2.5").assert_fails_with("E0031");
}

#[test]
fn all_missing_constants_are_named_at_once_and_only_by_a_run() {
    let model = "ctmc const int a; const int b; module M x : [0..a + b]; [] x = 0 -> 1 : (x' = 1); endmodule";
    assert_eq!(
        run(model, "P=? [ F x = 1 ]", "").codes(),
        ["E0030", "E0030"]
    );
    assert_eq!(check(model).codes(), [""; 0]);
}

#[test]
fn indices_that_meet_during_the_run_are_a_fault() {
    let model = "dtmc module M a[3] : [0..2]; i : [0..2]; [] i < 2 -> (a[i]' = 1) & (a[1]' = 2) & (i' = i + 1); endmodule";
    run(model, "P=? [ F i = 2 ]", "--method mc").assert_fails_with("E0025");
}

#[test]
fn a_file_gives_the_same_answer_however_it_was_saved() {
    let text = format!("// débit\n{}", model("tandem.sm"));
    let wide = |mark: &str, order: fn(u16) -> [u8; 2]| {
        format!("{mark}{text}")
            .encode_utf16()
            .flat_map(order)
            .collect()
    };
    let files: [Vec<u8>; 8] = [
        format!("\u{feff}{text}").into(),
        wide("\u{feff}", u16::to_le_bytes),
        wide("\u{feff}", u16::to_be_bytes),
        text.chars().map(|letter| letter as u8).collect(),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        text.replace(' ', "\u{a0}").into(),
        text.trim_end().into(),
    ];
    for bytes in files {
        let folder = Folder::new();
        folder.write("model.sel", bytes);
        folder
            .run("P=? [ q2 > 0 U q2 = cap ]", "-c cap=8 --method exact")
            .assert_holds(5.602363637e-6);
    }
}
