//! Importance sampling: every method against true values, its variance as failures get rarer, and its refusals.

use std::fmt::Write;

use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};
use serde_json::Value;

use crate::support::{Folder, assert_holds, exact, model, number, run};

const ONE_CYCLE: &str = r#"P=? [ X (!"perfect" U "down") ]"#;
const UNRELIABILITY: &str = r#"P=? [ F<=840 "down" ]"#;
const UNAVAILABILITY: &str = r#"S=? [ "down" ]"#;

fn database(property: &str, n: u32, mu: f64, options: &str) -> crate::support::Ran {
    run(
        &model("dds.sm"),
        property,
        &format!("-c n={n},lambda=1/6000,mu={mu} --rel-error 0.02 {options}"),
    )
}

fn half_width(result: &Value) -> f64 {
    (number(&result["interval"][1]) - number(&result["interval"][0]))
        / 2.0
        / number(&result["estimate"])
}

#[test]
fn every_method_finds_the_chance_of_failure_in_one_cycle() {
    let methods = [
        "bfb",
        "paths",
        "cross-entropy",
        "sampling",
        "sampling --guide compositional",
    ];
    let variants = [
        "zva --variant plain",
        "zva --variant plus",
        "zva --variant plus-plus",
        "zones --variant distance",
    ];
    for method in methods.into_iter().chain(variants).chain(["zones"]) {
        database(
            ONE_CYCLE,
            2,
            1.0,
            &format!("--max-states 200 --method {method}"),
        )
        .assert_holds(5.028490484e-4);
    }
}

#[test]
fn unreliability_unavailability_and_mean_time_to_failure_are_right() {
    for method in ["--method bfb", "--method paths", "--method zva"] {
        database(UNRELIABILITY, 2, 1.0, method).assert_holds(2.928369382e-3);
        database(UNAVAILABILITY, 2, 1.0, method).assert_holds(3.497828562e-6);
    }
    database(UNRELIABILITY, 6, 1.0, "--method paths").assert_holds(9.92951482e-14);
    database(UNAVAILABILITY, 6, 1.0, "--method paths").assert_holds(1.191187294e-16);
    database(r#"T=? [ F "down" ]"#, 6, 1.0, "--method paths").assert_holds(8.409240105e15);
}

#[test]
fn faster_repair_takes_no_more_steps() {
    let steps = |mu: f64, truth: f64| {
        number(&database(UNRELIABILITY, 2, mu, "--method paths").assert_holds(truth)["steps"])
    };
    assert!(steps(1000.0, 2.939988328e-6) <= 1.1 * steps(1.0, 2.928369382e-3));
}

#[test]
fn paths_serves_deferred_repair_and_no_repair() {
    let options = "-c n=3,lambda=1/6000,mu=1000 --method paths --rel-error 0.02";
    run(&model("dds_deferred.sm"), UNRELIABILITY, options).assert_holds(9.388463919e-7);
    database(UNRELIABILITY, 2, 0.0, "--method paths").assert_holds(0.597982429);
}

#[test]
fn paths_tells_first_come_first_served_from_dedicated_repair() {
    let text = include_str!("../../examples/dds_first_come.sel");
    let result = run(text, "", "--method paths --rel-error 0.001").assert_holds(2.946459e-3);
    assert!(number(&result["interval"][0]) > 2.928369e-3, "{result:#}");
}

#[test]
fn competing_routes_under_shared_repair_get_their_real_chances() {
    let priority = model("priority_repair.sm");
    run(
        &priority,
        ONE_CYCLE,
        "-c n=3,eps=0.001 --method zva --rel-error 0.01",
    )
    .assert_holds(7.488061381e-7);
    run(
        &priority,
        ONE_CYCLE,
        "-c n=5,eps=0.0001 --method zones --rel-error 0.01",
    )
    .assert_holds(2.025879374e-15);
}

#[test]
fn the_health_check_catches_failure_biasing_under_shared_repair() {
    let ran = run(
        &model("priority_repair.sm"),
        ONE_CYCLE,
        "-c n=5,eps=0.0001 --method bfb --samples 200000",
    );
    assert_eq!(
        ran.results()[0]["health"]["passed"],
        false,
        "{}",
        ran.stdout
    );
}

#[test]
fn infinite_models_are_explored_only_where_it_matters() {
    for method in ["zva", "zones", "zones --variant distance", "sampling"] {
        let options = format!("-c eps=0.01 --method {method}");
        run(
            &model("two_phase_repair.sm"),
            "P=? [ x1 + x2 > 0 U x2 >= 10 ]",
            &options,
        )
        .assert_holds(1.01e-36);
    }
}

#[test]
fn the_number_of_zones_does_not_depend_on_the_bounds() {
    let folder = Folder::with_model(&model("two_phase_repair.sm"));
    let zones = |bound: u32| {
        let property = format!("P=? [ x1 + x2 > 0 U x2 >= {bound} ]");
        let options = [
            "-c",
            "eps=0.1",
            "--method",
            "zones",
            "--variant",
            "distance",
            "-p",
            &property,
        ];
        let text = folder
            .seldom(&[&["explain", "model.sel"], &options[..]].concat())
            .stdout;
        text.lines()
            .find(|line| line.contains("linear on each"))
            .unwrap_or_else(|| panic!("{text}"))
            .to_owned()
    };
    assert_eq!(zones(10), zones(100));
}

#[test]
fn a_likely_cycle_costs_no_steps() {
    for variant in ["plain", "plus", "plus-plus"] {
        let options = format!("-c eps=0.00001 --method zva --variant {variant}");
        let result = run(&model("sticky_loop.pm"), "P=? [ s != 6 U s = 5 ]", &options)
            .assert_holds(2.00005e-10);
        assert!(
            number(&result["steps"]) < 20.0 * number(&result["samples"]) + 1e4,
            "{result:#}"
        );
    }
}

#[test]
fn a_slow_path_is_right_however_it_is_asked_for() {
    for property in [
        "P=? [ G<=100 done < 50 ]",
        "P=? [ done < 50 U>=100 done = 50 ]",
    ] {
        run(
            &model("slow_path.sm"),
            property,
            "--method slow-paths --rel-error 0.02",
        )
        .assert_holds(2.172712319e-39);
    }
}

#[test]
fn cross_entropy_learns_a_reaction_network() {
    run(
        &model("enzyme.sm"),
        "P=? [ F<=100 b = 25 ]",
        "--method cross-entropy",
    )
    .assert_holds(1.738153122e-7);
}

#[test]
fn fixed_factors_find_a_rare_short_cut() {
    // In each, a short cut carries half of the chance that an attempt succeeds. Attempts come at the rate 1e-3.
    let by_a_weight = "ctmc module M s : [0..4];
        [] s = 0 -> 1e-3 : (s' = 1);
        [] s = 1 after immediate(weight = 1) -> (s' = 2);
        [] s = 1 after immediate(weight = 1e-6) -> (s' = 4);
        [] s = 2 -> 1000 : (s' = 0) + 1e-3 : (s' = 4); endmodule";
    let by_a_rate = "ctmc module M s : [0..4];
        [] s = 0 -> 1e-3 : (s' = 1);
        [] s = 1 -> 1000 : (s' = 0) + 1 : (s' = 2) + 1e-6 : (s' = 4);
        [] s = 2 | s = 3 -> 1000 : (s' = 0) + 1 : (s' = s + 1); endmodule";
    for (model, chance) in [
        (by_a_weight, 2e-6),
        (by_a_rate, (1e-6 + 1001f64.powi(-2)) / 1001.0),
    ] {
        for options in [
            "--method bfb",
            "--method cross-entropy",
            "--method cross-entropy --seed 2",
        ] {
            run(model, "T=? [ F s = 4 ]", options).assert_holds(1000.0 / chance);
            run(model, "P=? [ F<=1000 s = 4 ]", options).assert_holds(chance);
        }
    }
}

#[test]
fn the_adaptive_guide_needs_few_of_the_states() {
    let options = "--method sampling --max-states";
    run(
        &model("open_tandem.sm"),
        "P=? [ q2 > 0 U q2 = 40 ]",
        &format!("{options} 2000"),
    )
    .assert_holds(1.646332058e-22);
    run(
        &model("enzyme.sm"),
        "P=? [ F<=100 b = 25 ]",
        &format!("{options} 100"),
    )
    .assert_holds(1.738153122e-7);
}

#[test]
fn the_guides_serve_splitting_too() {
    for guide in ["paths", "zva", "zones", "adaptive"] {
        let options = format!("-c cap=8 --method restart --guide {guide} --rel-error 0.1");
        run(&model("tandem.sm"), crate::support::OVERFLOW, &options).assert_holds(5.602e-6);
    }
}

/// Three like units, each with a repair of its own. The long-run share of time with all down is `(r / (1 + r))^3` for
/// any distribution of repair, where `r` is the failure rate times the mean repair.
#[test]
fn failures_are_biased_while_repairs_keep_their_distribution() {
    for (repair, mean) in [
        ("uniform(1, 3)", 2.0),
        ("lognormal(0, 1)", 0.5_f64.exp()),
        ("uniform(0.99, 1.01)", 1.0),
    ] {
        let mut text = String::new();
        for unit in ["a", "b", "c"] {
            let _ = writeln!(
                text,
                "module Unit_{unit} {unit} : [0..1]; fail_{unit} : clock; mend_{unit} : clock;
                   [] {unit} = 0 @ fail_{unit} -> ({unit}' = 1) & (mend_{unit}' = {repair});
                   [] {unit} = 1 @ mend_{unit} -> ({unit}' = 0) & (fail_{unit}' = exponential(0.00001));
                 endmodule"
            );
        }
        let load: f64 = 1e-5 * mean;
        for method in ["--method paths", "--method sampling --guide adaptive"] {
            run(&text, "S=? [ a + b + c = 3 ]", method).assert_holds((load / (1.0 + load)).powi(3));
        }
    }
}

/// The half-widths after a fixed number of samples, as epsilon falls from 1e-2 to 1e-8.
fn widths(method: &str) -> [f64; 4] {
    ["1e-2", "1e-4", "1e-6", "1e-8"].map(|eps| {
        let options =
            format!("-c n=3,lambda={eps},mu=1 --samples 20000 --max-states 60 --method {method}");
        half_width(&run(&model("dds.sm"), ONE_CYCLE, &options).result())
    })
}

#[test]
fn the_relative_error_stays_bounded_as_failures_get_rarer() {
    for method in [
        "bfb",
        "zones --variant distance",
        "paths",
        "zva --variant plain",
    ] {
        let widths = widths(method);
        assert!(
            widths
                .iter()
                .all(|&width| width < 0.5 && width < 1.5 * widths[1].max(widths[0])),
            "{method}: {widths:?}"
        );
    }
}

/// An interval never gets narrower than the rule of three allows, which is 3.7 / 20000 here. `paths` does not
/// verify its guide, so its defensive share keeps a bounded error that does not vanish.
#[test]
fn the_relative_error_vanishes_where_the_guide_sums_the_dominant_paths() {
    for method in [
        "zva --variant plain",
        "zva --variant plus",
        "zva --variant plus-plus",
    ] {
        let widths = widths(method);
        assert!(
            widths[3] < 2.5e-4 && widths[3] < widths[0] / 2.0,
            "{method}: {widths:?}"
        );
    }
}

/// Three counters with guards on each other, rates of three orders, and some steps that change two of them.
fn generated(random: &mut Random) -> String {
    let is_discrete = random.random_range(0..4) == 0;
    let mut text = format!(
        "{} module M x : [0..3]; y : [0..3]; z : [0..2];\n",
        if is_discrete { "dtmc" } else { "ctmc" }
    );
    for (own, top, other) in [("x", 3, "y"), ("y", 3, "z"), ("z", 2, "x")] {
        let mut size = |scales: [f64; 2]| {
            scales[random.random_range(0..2)] * f64::from(random.random_range(1..5))
        };
        let (up, down, both) = (size([0.01, 0.05]), size([0.25, 1.0]), size([0.001, 0.02]));
        let guard = [
            "true".to_owned(),
            format!("{other} < 2"),
            format!("{other} != 1 | {own} > 1"),
        ];
        let guard = &guard[random.random_range(0..3)];
        let commands = [
            (
                format!("{own} < {top}"),
                up,
                format!("({own}' = {own} + 1)"),
            ),
            (
                format!("{own} > 0 & ({guard} | {own} = 1)"),
                down,
                format!("({own}' = {own} - 1)"),
            ),
            (
                format!("{own} < {top} & {other} > 0"),
                both,
                format!("({own}' = {own} + 1) & ({other}' = {other} - 1)"),
            ),
        ];
        for (guard, rate, update) in commands {
            let _ = match is_discrete {
                true => writeln!(
                    text,
                    "[] {guard} -> {} : {update} + {} : true;",
                    rate / 4.0,
                    1.0 - rate / 4.0
                ),
                false => writeln!(text, "[] {guard} -> {rate} : {update};"),
            };
        }
    }
    text + "endmodule label \"down\" = x = 3 | y = 3 & z > 0;"
}

/// A path that a method gave no chance would show as an estimate below the solver's. These events are not very rare, so
/// that side routes carry a good part of them.
#[test]
fn every_method_agrees_with_the_solver_on_generated_models() {
    let properties = [
        r#"P=? [ X (x + y + z > 0 U "down") ]"#,
        r#"P=? [ z < 2 U<=6 "down" ]"#,
        r#"S=? [ "down" ]"#,
        r#"T=? [ F "down" ]"#,
        r#"P=? [ F[4,8] "down" ]"#,
        r#"P=? [ X G<=12 x + y + z > 0 ]"#,
    ];
    let methods = [
        "bfb",
        "paths",
        "zva",
        "zones",
        "cross-entropy",
        "slow-paths",
        "sampling",
    ];
    let mut served = [0; 7];
    for (seed, property) in (0..12).zip(properties.iter().cycle()) {
        let text = generated(&mut Random::seed_from_u64(seed));
        let folder = Folder::with_model(&text);
        let truth = number(&folder.run(property, "--method exact").result()["estimate"]);
        for (method, served) in methods.iter().zip(&mut served) {
            let ran = folder.run(
                property,
                &format!("--method {method} --max-states 40 --rel-error 0.04"),
            );
            if ran.code == Some(1) && ran.codes().iter().all(|code| code.starts_with("E034")) {
                continue;
            }
            println!("{method} on {property} of\n{text}");
            assert_holds(&ran.result(), truth);
            *served += 1;
        }
    }
    assert!(served.iter().all(|&count| count >= 3), "{served:?}");
}

/// Two independent parts, whose shares of time at the top are known. The buffer gets there by many likely steps, beside
/// which the log keeps moving, and the power by a few unlikely ones.
#[test]
fn a_long_route_is_not_starved_by_a_short_one() {
    let text = "ctmc module M q : [0..40]; r : [0..30]; f : [0..4];
        [] q < 40 -> 0.4 : (q' = q + 1); [] q > 0 -> 1 : (q' = q - 1);
        [] r < 30 -> 0.4 : (r' = r + 1); [] r > 0 -> 1 : (r' = r - 1);
        [] f < 4 -> 0.0001 : (f' = f + 1); [] f > 0 -> 1 : (f' = f - 1); endmodule";
    let at_top = |load: f64, top: i32| load.powi(top) * (1.0 - load) / (1.0 - load.powi(top + 1));
    for method in ["sampling", "zva"] {
        let options = format!("--method {method} --max-states 800");
        run(text, "S=? [ q = 40 | f = 4 ]", &options)
            .assert_holds(at_top(0.4, 40) + at_top(1e-4, 4));
    }
}

#[test]
fn a_route_without_a_guide_is_warned_of() {
    let text = "ctmc module M q : [0..400]; f : [0..2];
        [] q < 400 -> 0.4 : (q' = q + 1); [] q > 0 -> 1 : (q' = q - 1);
        [] f < 2 -> 0.0001 : (f' = f + 1); [] f > 0 -> 1 : (f' = f - 1); endmodule";
    let ran = run(
        text,
        "P=? [ X (q + f > 0 U q = 400 | f = 2) ]",
        "--method sampling --max-states 100",
    );
    assert!(ran.stderr.contains("warning[W0340]"), "{}", ran.stderr);
}

#[test]
fn a_goal_out_of_reach_needs_no_samples() {
    let text = "ctmc module M x : [0..5]; [] x < 3 -> 0.01 : (x' = x + 1); [] x > 0 -> 1 : (x' = x - 1); endmodule";
    let result = run(text, "P=? [ F<=10 x = 5 ]", "--method zva").result();
    assert_eq!(
        [&result["interval"][0], &result["interval"][1]].map(number),
        [0.0, 0.0]
    );
}

#[test]
fn a_question_outside_a_method_gets_the_reason_and_another_method() {
    let product = "ctmc module M x : [1..40] init 2; y : [1..40] init 2; [] x * y < 40 -> 0.01 : (x' = x + 1);
        [] x * y < 40 -> 0.01 : (y' = y + 1); [] x > 1 -> 1 : (x' = x - 1); endmodule";
    let timed = "module M x : [0..3]; c : clock; [] x < 3 @ c -> (x' = x + 1) & (c' = uniform(1, 2)); endmodule";
    let cases = [
        (
            timed.to_owned(),
            "P=? [ F<=5 x = 3 ]",
            "--method zva",
            "E0340",
            "--method restart",
        ),
        (
            model("slow_path.sm"),
            "S=? [ done = 50 ]",
            "--method zva",
            "E0341",
            "--method restart",
        ),
        (
            product.to_owned(),
            "P=? [ x > 1 U x = 9 ]",
            "--method zones",
            "E0342",
            "--method zva",
        ),
        (
            model("slow_path.sm"),
            "P=? [ F<=1 done = 50 ]",
            "--method slow-paths",
            "E0342",
            "--method sampling",
        ),
        (
            model("slow_path.sm"),
            "P=? [ F<=1 done = 50 ]",
            "--method zva --max-states 10",
            "E0343",
            "--method simulate",
        ),
        (
            model("slow_path.sm"),
            "P=? [ F<=1 done = 50 ]",
            "--method zva --variant minus",
            "E0344",
            "plus-plus",
        ),
    ];
    for (text, property, options, code, help) in cases {
        let ran = run(&text, property, options);
        assert!(
            ran.assert_fails_with(code).stderr.contains(help),
            "{}",
            ran.stderr
        );
    }
}

#[test]
fn each_branch_of_a_clock_keeps_its_chance() {
    let with_a_clock = "module M f : [0..3];
        [] f < 3 -> 0.01 : (f' = f + 1);
        [] f > 0 & f < 3 after erlang(2, 2) -> 0.5 : (f' = f - 1) + 0.5 : true; endmodule";
    let in_phases = "ctmc module M f : [0..3]; late : bool;
        [] f < 3 -> 0.01 : (f' = f + 1);
        [] f > 0 & f < 3 & !late -> 2 : (late' = true);
        [] f < 3 & late -> 1 : (f' = f - 1) & (late' = false) + 1 : (late' = false); endmodule";
    let property = "P=? [ F<=100 f = 3 ]";
    let truth = exact(in_phases, property);
    run(with_a_clock, property, "--method sampling").assert_holds(truth);
}

/// A path goes back to its start a few times, and then ends in either of two states alike.
#[test]
fn a_regeneration_state_is_not_taken_from_one_of_several_closed_classes() {
    let model = "ctmc module M s : [0..3];
        [] s = 0 -> 1 : (s' = 1) + 1 : (s' = 2) + 20 : (s' = 3);
        [] s = 3 -> 1 : (s' = 0);
        [] s = 1 | s = 2 -> 1 : true; endmodule";
    run(model, "S=? [ s = 1 ]", "--method sampling").assert_fails_with("E0341");
    run(model, "S=? [ s = 1 ]", "--method simulate --rel-error 0.01").assert_holds(0.5);
}

/// Two of three parts, each of which ends by the time 10 with a chance that its distribution function gives.
#[test]
fn cross_entropy_makes_long_lives_end_within_the_mission() {
    let chances = [
        ("weibull(2, 1e4)", 9.999995e-7),
        ("rayleigh(1e3)", 4.999875e-5),
        ("erlang(2, 1e-4)", 4.996668e-7),
        ("gamma(2, 1e4)", 4.996668e-7),
        ("uniform(9, 100009)", 1e-5),
        // Four deviations below the mean; for the normal, less the part below 0, which is five.
        ("lognormal(6.302585093, 1)", 3.167124e-5),
        ("normal(50, 10)", 3.138460e-5),
        ("hyperexponential2(0.5, 1e-7, 3e-7)", 1.9999975e-6),
    ];
    for (life, chance) in chances {
        let model = format!(
            "import faults; instance part[i in 1..3] = PermanentEvent(life = {life});
            label \"down\" = part[1].failed & part[2].failed | part[3].failed & (part[1].failed | part[2].failed);"
        );
        for method in ["cross-entropy", "auto"] {
            run(
                &model,
                "P=? [ F<=10 \"down\" ]",
                &format!("--method {method}"),
            )
            .assert_holds(chance * chance * (3.0 - 2.0 * chance));
        }
    }
}

/// The second life has the density 2e-6 t, and the first has ended before it with the chance 1e-3 t.
#[test]
fn a_shortened_life_keeps_its_distribution_within_a_mission_that_a_timer_ends() {
    let model = "module A a : bool; [] !a after uniform(0, 1000) -> (a' = true); endmodule
        module B b : [0..2]; [] b = 0 after weibull(2, 1000) -> (b' = a ? 1 : 2); endmodule
        module Timer over : bool; [] !over after dirac(1) -> (over' = true); endmodule";
    run(
        model,
        "P=? [ !over U b = 1 ]",
        "--method cross-entropy --rel-error 0.02",
    )
    .assert_holds(2e-9 / 3.0);
}
