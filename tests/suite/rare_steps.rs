//! Single steps that are too rare for a short run to meet, and too weighty to leave out.

use serde_json::Value;

use crate::support::{exact, number, run};

/// One outage in 100,000 lasts 100,000 times as long, so half of the 2e-6 is theirs.
const LONG_OUTAGE: &str = "module M s : [0..2];
    [] s = 0 after exponential(1e-3) -> 1 - 1e-5 : (s' = 1) + 1e-5 : (s' = 2);
    [] s = 1 after uniform(0, 0.002) -> (s' = 0);
    [] s = 2 after uniform(90, 110) -> (s' = 0);
endmodule";

fn warnings(result: &Value) -> String {
    result["warnings"].to_string()
}

#[test]
fn a_run_goes_on_until_it_has_met_the_long_outages() {
    for method in ["simulate", "mc", "sampling", "restart"] {
        run(
            LONG_OUTAGE,
            "S=? [ s > 0 ]",
            &format!("--method {method} --rel-error 0.2"),
        )
        .assert_holds(2e-6);
    }
    assert_eq!(
        run(LONG_OUTAGE, "S<1.3e-6 [ s > 0 ]", "--method simulate").result()["verdict"],
        false
    );
}

#[test]
fn the_same_holds_for_rates_and_for_a_branch_of_a_clock_or_of_a_shared_action() {
    let ends = "[] s = 1 -> 1000 : (s' = 0); [] s = 2 -> 0.01 : (s' = 0); endmodule";
    let rates =
        format!("ctmc module M s : [0..2]; [] s = 0 -> 1e-3 : (s' = 1) + 1e-8 : (s' = 2); {ends}");
    let clock = format!(
        "module M s : [0..2]; [] s = 0 after dirac(1000) -> 1 - 1e-5 : (s' = 1) + 1e-5 : (s' = 2); {ends}"
    );
    let shared = format!(
        "ctmc module M s : [0..2]; [] s = 0 -> 1e-3 : (s' = 1); [go] s = 0 -> 1e-4 : (s' = 2); {ends}
         module N [go] true -> 1e-4 : true; endmodule"
    );
    for model in [rates, clock, shared] {
        for method in ["mc", "simulate"] {
            run(
                &model,
                "S=? [ s > 0 ]",
                &format!("--method {method} --rel-error 0.2"),
            )
            .assert_holds(2e-6);
        }
    }
}

#[test]
fn the_same_holds_for_a_rare_phase_of_a_delay() {
    let after = "module M down : bool;
        [] !down after exponential(1e-3) -> (down' = true);
        [] down after hyperexponential2(1e-5, 0.01, 1000) -> (down' = false);
    endmodule";
    let clock = "module M down : bool; mend : clock;
        [] !down after exponential(1e-3) -> (down' = true) & (mend' = hyperexponential2(1 - 1e-5, 1000, 0.01));
        [] down @ mend -> (down' = false);
    endmodule";
    for model in [after, clock] {
        for method in ["simulate", "mc", "sampling", "restart"] {
            run(
                model,
                "S=? [ down ]",
                &format!("--method {method} --rel-error 0.2"),
            )
            .assert_holds(2e-6);
        }
        let cut_short =
            run(model, "S=? [ down ]", "--method mc --samples 20000").assert_holds(2e-6);
        assert!(
            warnings(&cut_short).contains("too few of a rare step"),
            "{cut_short}"
        );
    }
}

/// The mean outage is exp(-15 + 4² / 2), and a sixth of that lies in three outages of ten million.
#[test]
fn a_short_run_allows_for_the_far_tail_of_a_delay() {
    let model = "module M down : bool;
        [] !down after exponential(1e-3) -> (down' = true);
        [] down after lognormal(-15, 4) -> (down' = false);
    endmodule";
    let result =
        run(model, "S=? [ down ]", "--method mc --samples 2000").assert_holds(1e-3 * (-7f64).exp());
    assert!(
        warnings(&result).contains("too few of a rare step"),
        "{result}"
    );
}

#[test]
fn a_run_that_ends_before_that_has_a_wide_interval_and_names_the_step() {
    let result = run(LONG_OUTAGE, "S=? [ s > 0 ]", "--method mc --samples 20000").result();
    assert!(
        number(&result["interval"][0]) < 2e-6 && 2e-6 < number(&result["interval"][1]),
        "{result}"
    );
    assert!(
        warnings(&result).contains("too few of a rare step"),
        "{result}"
    );
}

#[test]
fn a_rare_step_with_no_part_in_the_answer_costs_no_samples() {
    let model = LONG_OUTAGE.replace("1e-5", "1e-12");
    let result = run(&model, "S=? [ s > 0 ]", "--method mc").assert_holds(1e-6);
    assert!(
        number(&result["samples"]) < 1e5 && warnings(&result) == "[]",
        "{result}"
    );
}

/// The exact solver gives 2.13e-6 for the same queue in phases. Without the breakdown it is 1.5e-6.
#[test]
fn splitting_allows_for_a_route_through_one_rare_step() {
    let model = "import queues;
        instance source = Source(gap = exponential(1), emit = a);
        instance q = BreakingStation(capacity = 20, service = erlang(2, 4), uptime = exponential(1e-8),
            repair = erlang(2, 0.05), enter = a, leave = d);";
    let result = run(
        model,
        "P=? [ F<=100 q.length = 20 ]",
        "--method restart --samples 3000",
    )
    .result();
    assert!(
        number(&result["interval"][0]) < 2.13e-6 && 2.13e-6 < number(&result["interval"][1]),
        "{result}"
    );
}

/// The second part is down for 1,000 of each 1,000 + 1e5 * Γ(1.25) units of time, and the first for 0.01 of 10.01.
#[test]
fn the_warm_up_outlasts_a_part_that_wears_out() {
    let model = "import reliability;
        instance a = Component(life = exponential(0.1), repair = uniform(0, 0.02));
        instance b = Component(life = weibull(4, 1e5), repair = dirac(1000));";
    run(model, "S=? [ a.down | b.down ]", "--method simulate").assert_holds(0.0119004);
}

#[test]
fn a_failure_for_good_that_no_path_lives_to_see_is_a_warning() {
    let model = "import faults;
        instance a = BasicEvent(life = exponential(0.1), repair = uniform(0, 0.2));
        instance b = PermanentEvent(life = exponential(1e-12));";
    for method in ["mc", "sampling"] {
        let result = run(
            model,
            "S=? [ a.failed | b.failed ]",
            &format!("--method {method} --samples 1000"),
        )
        .result();
        assert!(
            warnings(&result).contains("for longer than a pilot could follow"),
            "{result}"
        );
    }
}

#[test]
fn a_goal_that_is_seldom_missed_takes_infinitely_long() {
    let with_a_clock = "module M s : [0..2];
        [] s = 0 after uniform(1, 2) -> 1 - 1e-9 : (s' = 1) + 1e-9 : (s' = 2); endmodule";
    let by_retries = "dtmc module M s : [0..1]; k : [0..6];
        [] s = 0 & k < 6 -> 0.01 : (k' = k + 1) + 0.99 : (s' = 1); endmodule";
    for model in [with_a_clock, by_retries] {
        assert_eq!(
            number(&run(model, "T=? [ F s = 1 ]", "--method simulate").result()["estimate"]),
            f64::INFINITY
        );
    }
}

/// It jams for good when it is full, after a time that no sample lives to see.
const JAMMING: &str = "module Q n : [0..12]; done : bool;
    [] n < 12 after exponential(0.3) -> (n' = n + 1);
    [] n > 0 & n < 12 after uniform(0, 1) -> (n' = n - 1);
    [] !done & n < 12 after uniform(5, 10) -> (done' = true); endmodule";

#[test]
fn a_dead_end_behind_many_likely_steps_is_a_warning() {
    for method in ["auto", "restart"] {
        let result = run(
            JAMMING,
            "S=? [ n = 0 ]",
            &format!("--method {method} --samples 100"),
        )
        .result();
        assert!(
            warnings(&result).contains("`n` may become 12 and never come back"),
            "{result}"
        );
    }
    assert!(
        warnings(&run(JAMMING, "T=? [ F done ]", "").result())
            .contains("may miss the goal for ever")
    );
}

/// By Pollaczek and Khinchine, the server is idle for 1 - 0.3 * 0.5 of the time.
#[test]
fn a_change_for_good_is_no_warning_if_it_comes_early_or_bears_on_nothing() {
    let model = "module Q n : [0..30];
        [] n < 30 & open after exponential(0.3) -> (n' = n + 1);
        [] n > 0 after uniform(0, 1) -> (n' = n - 1); endmodule
        module Door open : bool; [] !open after dirac(1) -> (open' = true); endmodule
        module Log was_full : bool; [] n = 30 after dirac(0.1) -> (was_full' = true); endmodule";
    assert_eq!(
        warnings(&run(model, "S=? [ n = 0 ]", "").assert_holds(0.85)),
        "[]"
    );
}

#[test]
fn sampling_allows_for_the_few_long_repairs_that_it_has_not_drawn() {
    let with_a_clock = "module M d : [0..2];
        [] d < 2 after exponential(1e-3) -> (d' = d + 1);
        [] d = 1 after hyperexponential2(0.9999, 10, 0.001) -> (d' = 0); endmodule";
    let in_phases = "ctmc module M d : [0..2]; slow : bool;
        [] d = 0 -> 0.9999e-3 : (d' = 1) & (slow' = false) + 1e-7 : (d' = 1) & (slow' = true);
        [] d = 1 -> 1e-3 : (d' = 2) + (slow ? 0.001 : 10) : (d' = 0); endmodule";
    let property = "P=? [ F<=10000 d = 2 ]";
    let truth = exact(in_phases, property);
    run(with_a_clock, property, "--method sampling --samples 5000").assert_holds(truth);
}

/// Each way has a chance of 1e-6.
#[test]
fn sampling_allows_for_a_rare_branch_beside_a_rare_rate() {
    let model = "module M s : [0..2];
        [] s = 0 after dirac(1) -> 1e-6 : (s' = 2) + 1 - 1e-6 : (s' = 1);
        [] s = 0 after exponential(1e-6) -> (s' = 2); endmodule";
    let result =
        run(model, "P=? [ F s = 2 ]", "--method sampling --samples 5000").assert_holds(2e-6);
    assert!(
        warnings(&result).contains("too few of a rare step"),
        "{result}"
    );
}

#[test]
fn paths_that_linger_are_a_warning_and_those_that_drift_away_are_not() {
    let walk = |floor: &str| {
        format!(
            "ctmc module M n : int init 7; [] true -> 0.01 : (n' = n + 1); [] {floor} -> 1 : (n' = n - 1); endmodule
            module Count c : int; [] true -> 0.01 : (c' = c + 1); endmodule"
        )
    };
    assert!(
        warnings(&run(&walk("n > 0"), "P=? [ F n = 8 ]", "--method zva").result())
            .contains("linger")
    );
    let drifting = run(
        &walk("true"),
        "P=? [ n > -100000 U n = 8 ]",
        "--method zva --samples 100",
    );
    assert!(!drifting.stderr.contains("linger"), "{}", drifting.stderr);
}

#[test]
fn a_small_chain_that_cannot_miss_its_goal_reaches_it_for_certain() {
    let model = "ctmc module M n : [0..8] init 7; [] n < 8 -> 0.01 : (n' = n + 1); [] n > 0 -> 1 : (n' = n - 1); endmodule";
    run(model, "P=? [ F n = 8 ]", "--method simulate").assert_holds(1.0);
}

/// The queue is full for half a unit of time after about 10,000, and `seen` holds from then on.
#[test]
fn the_warm_up_outlasts_a_change_for_good_that_comes_late() {
    let model = "module Q n : [0..4];
        [] n < 4 after exponential(0.3) -> (n' = n + 1);
        [] n > 0 after erlang(2, 4) -> (n' = n - 1); endmodule
        module Watch seen : bool; [] !seen & n = 4 after dirac(0.5) -> (seen' = true); endmodule";
    let result = run(model, "S=? [ seen ]", "--method mc").result();
    assert!(number(&result["estimate"]) > 0.999, "{result}");
}
