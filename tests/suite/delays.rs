//! The delays of the language against closed forms: each spelling, parameters that follow the state, and speeds.

use crate::support::{Folder, check, run};

#[track_caller]
fn simulates(model: &str, property: &str, truth: f64) {
    run(model, property, "--method mc --rel-error 0.01").assert_holds(truth);
}

/// A job that ends after a delay. `n` is 2 throughout, but is a variable.
fn job(delay: &str) -> String {
    format!(
        "module Job
           n : [0..3] init 2;
           done : bool;
           [] !done after {delay} -> (done' = true) & (n' = 0);
         endmodule"
    )
}

#[test]
fn each_spelling_has_its_distribution_with_constant_and_with_varying_parameters() {
    let e = f64::exp;
    let chances_within_3 = [
        ("pareto(1.5, N)", 1.0 - (2.0f64 / 3.0).powf(1.5)),
        ("pareto(N, 1)", 8.0 / 9.0),
        ("triangular(1, N, 5)", 2.0 / 3.0),
        ("uniform(b = 3 * N, a = N)", 0.25),
        ("shifted(N, exponential(0.5))", 1.0 - e(-0.5)),
        ("truncated(exponential(1), N, 4)", 1.0 / (1.0 + e(-1.0))),
        ("truncated(exponential(1), a = N, b = 1 / 0)", 1.0 - e(-1.0)),
        ("mixture(N, uniform(0, 6), 6, uniform(2, 6))", 0.3125),
        ("empirical({1.5, N, 7, 7, 2 * N})", 0.4),
        ("weibull(scale = 3 * N, shape = 2)", 1.0 - e(-0.25)),
        ("weibull(N, scale = 6)", 1.0 - e(-0.25)),
        ("erlang(N, 1)", 1.0 - 4.0 * e(-3.0)),
        ("erlang(2, N / 2)", 1.0 - 4.0 * e(-3.0)),
        ("exponential(mean = 3 * N)", 1.0 - e(-0.5)),
        ("exponential(rate = N > 1 ? 0.1 : 9)", 1.0 - e(-0.3)),
        ("lognormal(mean = 3.75, sd = 1.40625 * N)", 0.5),
        ("lognormal(sigma = 2, mu = log(1 + N))", 0.5),
        ("shifted(1, N = 2 ? uniform(0, 8) : dirac(0))", 0.25),
        ("uniform(0, 24) speed N", 0.25),
        ("exponential(0.1) speed N", 1.0 - e(-0.6)),
        ("erlang(1, 0.1) resume speed N", 1.0 - e(-0.6)),
    ];
    for (delay, chance) in chances_within_3 {
        for two in ["2", "n"] {
            let model = job(&delay.replace('N', two));
            run(&model, "P=? [ F<=3 done ]", "--method mc --rel-error 0.005").assert_holds(chance);
        }
    }
}

#[test]
fn a_name_of_the_user_keeps_its_meaning() {
    let compared = format!(
        "const int rate = 0; {}",
        job("exponential(rate = 0 ? 2 : 3)")
    );
    run(&compared, "T=? [ F done ]", "--method exact").assert_holds(0.5);

    let hidden = "formula pareto(bool b) = b ? 2 : 3;
        module M
          speed : [0..1] init 1;
          [] speed = 1 after exponential(pareto(speed = 1)) speed speed -> (speed' = 0);
        endmodule";
    run(hidden, "T=? [ F speed = 0 ]", "--method exact").assert_holds(0.5);
}

/// The load rises at the time 1.
const LOAD: &str = "module Load
      load : [1..2];
      [rise!] load = 1 after dirac(1) -> (load' = 2);
    endmodule";

#[test]
fn a_parameter_is_read_at_the_draw_and_a_speed_follows_the_state() {
    let mean =
        |delay: &str, truth| simulates(&format!("{LOAD} {}", job(delay)), "T=? [ F done ]", truth);
    mean("uniform(2, 4 * load)", 3.0);
    // The parameter would be invalid by the time at which the delay ends.
    mean("uniform(2, 4 * (2 - load))", 3.0);
    mean("uniform(2, 4) speed load", 2.0);
    mean("uniform(2, 4) speed load - 1", 4.0);

    // The start reads the initial state, and an update the state before it.
    let clock = "module Job
          done : [0..2];
          x : clock;
          [] done < 2 @ x -> (done' = done + 1) & (x' = uniform(2, 4 * load + 2 * done));
        endmodule";
    simulates(&format!("{LOAD} {clock}"), "T=? [ F done = 2 ]", 3.0 + 5.0);
}

fn processor_sharing(room: i32, service: &str) -> String {
    format!(
        "formula jobs = count(i in 1..{room} : busy[i]);
         module Server
           busy[1..{room}] : bool;
           [] jobs < {room} after exponential(0.3)
             -> forall(i in 1..{room} : (busy[i]' = busy[i] | forall(j in 1..i - 1 : busy[j])));
           for i in 1..{room}
             [] busy[i] after {service} speed (1 / jobs) -> (busy[i]' = false);
           endfor
         endmodule"
    )
}

#[test]
fn processor_sharing_has_a_geometric_queue_for_any_service() {
    let full = |room: i32| 0.3f64.powi(room) * 0.7 / (1.0 - 0.3f64.powi(room + 1));
    simulates(
        &processor_sharing(2, "dirac(1)"),
        "S=? [ jobs = 2 ]",
        full(2),
    );

    // So many clocks follow the speed that the kernel computes them in every step.
    let crowded = processor_sharing(150, "uniform(0, 2)");
    run(&crowded, "S=? [ jobs = 1 ]", "--method mc --rel-error 0.03").assert_holds(0.21);

    let model = processor_sharing(7, "triangular(0, 0.5, 2.5)");
    run(&model, "S=? [ jobs = 7 ]", "--method restart").assert_holds(full(7));
}

#[test]
fn splitting_draws_a_clock_again_from_the_parameters_and_the_age_that_it_has() {
    // Poisson arrivals count up while a delay runs, which their count would shorten if it were read again.
    let counted = |delay: &str| {
        format!(
            "module Race
               k : [0..9];
               over : bool;
               [] !over & k < 9 after exponential(1) -> (k' = k + 1);
               [] !over after {delay} -> (over' = true);
             endmodule"
        )
    };
    let poisson = |mean: f64, n: i32| (1..=n).fold((-mean).exp(), |p, k| p * mean / f64::from(k));
    let nine_within = |time: f64| (9..60).map(|n| poisson(time, n)).sum::<f64>();

    let cases = [
        ("erlang(2, 3 + k)", 0.25f64.powi(9) * (1.0 + 9.0 * 0.75)),
        (
            "erlang(2, 1.5) speed 2",
            0.25f64.powi(9) * (1.0 + 9.0 * 0.75),
        ),
        (
            "empirical({0.5, 1, 2})",
            (nine_within(0.5) + nine_within(1.0) + nine_within(2.0)) / 3.0,
        ),
    ];
    for (delay, truth) in cases {
        run(&counted(delay), "P=? [ !over U k = 9 ]", "--method restart").assert_holds(truth);
    }
}

#[test]
fn observed_values_tie_with_a_fixed_delay_in_the_order_of_the_file() {
    let (reply, timeout) = (
        "[] state = 0 after empirical({1, 5, 5, 9}) -> (state' = 1);",
        "[] state = 0 after dirac(5) -> (state' = 2);",
    );
    for (commands, late) in [([reply, timeout], 0.25), ([timeout, reply], 0.75)] {
        let model = format!(
            "module Client state : [0..2]; {} endmodule",
            commands.concat()
        );
        run(
            &model,
            "P=? [ F state = 2 ]",
            "--method mc --rel-error 0.002",
        )
        .assert_holds(late);
    }
}

#[test]
fn a_parameter_or_a_speed_that_goes_wrong_in_a_run_is_named() {
    let fails = |delay: &str, code: &str, words: &str| {
        let ran = run(&job(delay), "P=? [ F<=3 done ]", "--method mc");
        assert!(
            ran.assert_fails_with(code).stderr.contains(words),
            "{}",
            ran.stderr
        );
    };
    fails(
        "weibull(2, n - 2)",
        "E0600",
        "`scale` of `weibull` must be positive",
    );
    fails("uniform(n, 1)", "E0600", "2 is more than 1");
    fails(
        "truncated(uniform(0, 1), n, 5)",
        "E0600",
        "no chance to lie between 2 and 5",
    );
    fails("dirac(1) speed 1 - n", "E0601", "this one is -1");
    fails(
        "dirac(1) speed 1 / (n - 2)",
        "E0601",
        "this one is Infinity",
    );
}

#[test]
fn a_mistake_in_a_distribution_gives_one_error_that_names_it() {
    let mistakes = [
        (
            "weibull(shape = 2, scael = 1)",
            "E0023",
            "did you mean `scale`?",
        ),
        ("weibull(shape = 2)", "E0023", "lacks `scale`"),
        ("weibull(2, shape = 2)", "E0023", "`shape` is given twice"),
        ("weibull(scale = 2, 2)", "E0023", "needs its name"),
        ("lognormal(1, sd = 2)", "E0023", "needs its name"),
        ("lognormal(mu = 1, sd = 2)", "E0023", "`mu` cannot go with"),
        ("mixture(1, dirac(1), 2)", "E0023", "pairs"),
        ("shifted(1, 2)", "E0020", "dirac(2)"),
        ("mixture(0, dirac(1))", "E0034", "a weight that is positive"),
        ("shifted(1, exponential(0))", "E0034", "must be positive"),
        ("triangular(1, 5, 2)", "E0034", "in that order"),
        ("empirical({1, -2})", "E0034", "0 or more"),
        ("empirical(\"nowhere.csv\")", "E0602", "no such file"),
        ("dirac(1) speed -1", "E0601", "this is -1"),
        ("immediate speed 2", "E0027", "no delay to use up"),
    ];
    for (delay, code, words) in mistakes {
        let ran = check(&job(delay));
        assert_eq!(ran.codes(), [code], "{delay}");
        assert!(ran.stderr.contains(words), "{}", ran.stderr);
    }
}

#[test]
fn a_mean_over_delays_without_a_variance_gets_a_warning() {
    let warns = |delay: &str, property: &str| {
        let model = format!("{} properties {property}; endproperties", job(delay));
        check(&model).codes().contains(&"W0601".to_owned())
    };
    assert!(warns(
        "mixture(9, dirac(1), 1, shifted(1, pareto(2, n)))",
        "S=? [ done ]"
    ));
    assert!(!warns("pareto(2.5, 1)", "T=? [ F done ]"));
    assert!(!warns("truncated(pareto(1, 1), 0, 99)", "T=? [ F done ]"));
    assert!(!warns("pareto(1, 1)", "P=? [ F<=9 done ]"));
}

#[test]
fn mixtures_that_double_at_each_level_are_refused() {
    let level = |k: i32| {
        format!(
            "formula d{} = mixture(1, d{k}, 1, shifted(1, d{k}));",
            k + 1
        )
    };
    let levels: String = (0..60).map(level).collect();
    let model = format!("formula d0 = weibull(2, 1); {levels} {}", job("d60"));
    check(&model).assert_fails_with("E0009");
}

#[test]
fn a_file_of_observed_values_is_read_and_a_checkpoint_notices_its_change() {
    let folder = Folder::with_model(&job("empirical(\"repairs.csv\", column = \"Hours\")"));
    let mean = || {
        folder.run(
            "T=? [ F done ]",
            "--method mc --rel-error 0.01 --checkpoint saved",
        )
    };

    let table = "\u{feff}id;hours\r\n1;1,5\r\n2;2\r\n3;7\r\n";
    let saved: Vec<u8> = table.encode_utf16().flat_map(u16::to_le_bytes).collect();
    folder.write("repairs.csv", saved);
    mean().assert_holds(3.5);

    folder.write("repairs.csv", table.replace('7', "8"));
    let ran = mean();
    assert!(ran.stderr.contains("its data changed"), "{}", ran.stderr);
}

#[test]
fn the_formatter_spaces_the_new_forms() {
    let command = |delay: &str| {
        format!("module M\n  n : [0..1];\n  [] true after {delay} -> true;\nendmodule\n")
    };
    let folder = Folder::with_model(&command("weibull(shape=2,scale=3)speed(1+n)resume"));
    folder.seldom(&["fmt", "model.sel"]);

    let formatted = std::fs::read_to_string(folder.path("model.sel")).unwrap();
    assert_eq!(
        formatted,
        command("weibull(shape = 2, scale = 3) speed (1 + n) resume")
    );
}
