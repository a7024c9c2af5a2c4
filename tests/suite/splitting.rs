//! Importance splitting against closed forms and the numerical solver.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::support::{Folder, exact, model, number, run};

const ENGINES: [&str; 2] = ["restart", "fixed-effort"];
const OVERFLOW: &str = "P=? [ q2 > 0 U q2 = cap ]";

/// Up at rate 1 and down at rate 3.
fn walk(top: u32, start: u32) -> String {
    format!(
        "ctmc module Walk x : [0..{top}] init {start};
           [] x < {top} -> 1 : (x' = x + 1);
           [] x > 0 -> 3 : (x' = x - 1);
         endmodule"
    )
}

/// The gambler's ruin.
fn walk_reaches(top: i32, start: i32) -> f64 {
    (3f64.powi(start) - 1.0) / (3f64.powi(top) - 1.0)
}

/// Units that fail at rate 0.01 and have their own repair, with mean 1. Each is down for 1/101 of the time, whatever
/// the repair's distribution.
fn units(count: usize, repair: &str) -> String {
    let unit = |unit| {
        format!(
            "module Unit{unit} down{unit} : bool;
               [] !down{unit} -> 0.01 : (down{unit}' = true);
               [] down{unit} after {repair} -> (down{unit}' = false);
             endmodule\n"
        )
    };
    (0..count).map(unit).collect()
}

/// The chance that at least so many of these units are down.
fn units_down(least: i32, count: i32) -> f64 {
    let ways = |down: i32| {
        (0..down)
            .map(|k| f64::from(count - k) / f64::from(k + 1))
            .product::<f64>()
    };
    (least..=count)
        .map(|down| ways(down) * 100f64.powi(count - down) / 101f64.powi(count))
        .sum()
}

fn explain(model: &str, property: &str, options: &str) -> String {
    let arguments = ["explain", "model.sel", "--seed", "1", "-p", property].into_iter();
    let ran =
        Folder::with_model(model).seldom(&arguments.chain(options.split(' ')).collect::<Vec<_>>());
    assert_eq!(ran.code, Some(0), "{}", ran.stderr);
    ran.stdout
}

#[test]
fn both_engines_find_the_overflow_of_a_tandem_with_every_kind_of_importance() {
    let kinds = [
        "",
        "--importance compositional",
        "--importance monolithic",
        "--importance q2",
        "--guide learned",
    ];
    for engine in ENGINES {
        for kind in kinds {
            run(
                &model("tandem.sm"),
                OVERFLOW,
                &format!("-c cap=8 --method {engine} {kind}"),
            )
            .assert_holds(5.602363637e-6);
        }
    }
}

#[test]
fn every_composition_finds_the_same_unavailability() {
    let (model, property) = (
        units(4, "uniform(0, 2)"),
        "S=? [ down0 & down1 | down2 & down3 ]",
    );
    let truth = 1.0 - (1.0 - units_down(2, 2)).powi(2);
    for how in [
        "sum",
        "max",
        "product",
        "max-sum",
        "sum-product",
        "max(Unit0+Unit1,Unit2+Unit3)",
    ] {
        run(
            &model,
            property,
            &format!("--method restart --rel-error 0.1 --compose {how}"),
        )
        .assert_holds(truth);
    }
}

#[test]
fn a_step_over_several_thresholds_splits_at_each() {
    let ladder = "dtmc module Ladder g : [0..4] init 1;
        [] g = 1 -> 0.01 : (g' = 2) + 0.001 : (g' = 3) + 0.00001 : (g' = 4) + 0.98899 : (g' = 0);
        [] g = 2 | g = 3 -> 0.01 : (g' = g + 1) + 0.99 : (g' = 0);
      endmodule";
    for options in [
        "restart",
        "restart --importance g --split 7",
        "fixed-effort",
        "fixed-effort --importance g",
    ] {
        run(
            ladder,
            "P=? [ g > 0 U g = 4 ]",
            &format!("--rel-error 0.02 --method {options}"),
        )
        .assert_holds(0.01 * 0.01 * 0.01 + 0.001 * 0.01 + 0.00001);
    }
}

#[test]
fn a_goal_that_is_the_only_rise_in_importance_counts_once() {
    for engine in ENGINES {
        let options = format!("--method {engine} --importance floor(x/5) --rel-error 0.02");
        run(&walk(5, 1), "P=? [ x > 0 U x = 5 ]", &options).assert_holds(walk_reaches(5, 1));
    }
}

#[test]
fn a_start_above_the_lowest_level_keeps_its_weight_on_the_way_down() {
    for options in [
        "restart",
        "restart --variant plain",
        "restart --importance x --split 2",
        "fixed-effort",
    ] {
        run(
            &walk(16, 7),
            "P=? [ x > 0 U x = 16 ]",
            &format!("--rel-error 0.02 --method {options}"),
        )
        .assert_holds(walk_reaches(16, 7));
    }
}

#[test]
fn a_split_factor_need_not_be_whole() {
    run(
        &walk(12, 1),
        "P=? [ x > 0 U x = 12 ]",
        "--method restart --split 2.5 --rel-error 0.02",
    )
    .assert_holds(walk_reaches(12, 1));
}

#[test]
fn weights_survive_a_chance_of_one_in_a_googol() {
    run(
        &walk(210, 1),
        "P=? [ x > 0 U x = 210 ]",
        "--method restart --rel-error 0.3",
    )
    .assert_holds(walk_reaches(210, 1));
}

/// Some clock is always running, so there are no cycles, and samples are windows of time after a warm-up.
#[test]
fn the_warm_up_is_left_out_of_the_total_time() {
    let model = "module Unit down : bool;
                   [] !down after uniform(50, 150) -> (down' = true);
                   [] down after uniform(0, 2) -> (down' = false);
                 endmodule
                 module Other = Unit [down = other] endmodule";
    run(
        model,
        "S=? [ down & other ]",
        "--method restart --rel-error 0.02",
    )
    .assert_holds(units_down(2, 2));
}

/// A counter ticks at rate 1 until a delay is over. It reaches 8 with the chance that the delay outlasts an Erlang time,
/// and every split on the way draws the delay again, given its age.
#[test]
fn clocks_are_drawn_again_given_their_age() {
    use statrs::distribution::{ContinuousCDF, Gamma, LogNormal, Normal, Uniform, Weibull};
    let positive = Normal::new(0.5, 0.6).unwrap();
    let survivals: [(&str, &dyn Fn(f64) -> f64); 9] = [
        ("uniform(0.2, 1.5)", &|t| {
            Uniform::new(0.2, 1.5).unwrap().sf(t)
        }),
        ("erlang(3, 4)", &|t| Gamma::new(3.0, 4.0).unwrap().sf(t)),
        ("gamma(0.6, 0.5)", &|t| Gamma::new(0.6, 2.0).unwrap().sf(t)),
        ("weibull(1.5, 0.8)", &|t| {
            Weibull::new(1.5, 0.8).unwrap().sf(t)
        }),
        ("rayleigh(0.6)", &|t| (-t * t / 0.72).exp()),
        ("lognormal(-0.7, 0.5)", &|t| {
            LogNormal::new(-0.7, 0.5).unwrap().sf(t)
        }),
        ("normal(0.5, 0.6)", &|t| positive.sf(t) / positive.sf(0.0)),
        ("hyperexponential2(0.9, 8, 2)", &|t| {
            0.9 * (-8.0 * t).exp() + 0.1 * (-2.0 * t).exp()
        }),
        ("dirac(1)", &|t| f64::from(t < 1.0)),
    ];
    for (index, (delay, survival)) in survivals.into_iter().enumerate() {
        let model = format!(
            "module Race n : [0..8]; over : bool;
               [] n < 8 -> 1 : (n' = n + 1);
               [] !over after {delay} -> (over' = true);
             endmodule"
        );
        let times = (0..300_000).map(|slice| (f64::from(slice) + 0.5) * 1e-4);
        let truth: f64 = times
            .map(|t| 1e-4 * survival(t) * t.powi(7) * (-t).exp() / 5040.0)
            .sum();
        let options = format!("--method {} --rel-error 0.04", ENGINES[index % 2]);
        run(&model, "P=? [ !over U n = 8 ]", &options).assert_holds(truth);
    }
}

#[test]
fn a_queue_with_uniform_service_overflows_as_its_embedded_chain_says() {
    run(&model("mg1_uniform.sa"), "", "--method restart").assert_holds(3.127174952e-10);
}

#[test]
fn k_out_of_n_needs_no_normal_form() {
    let terms: Vec<String> = (0..30)
        .map(|unit| format!("(down{unit} ? 1 : 0)"))
        .collect();
    let property = format!("S=? [ {} >= 8 ]", terms.join(" + "));
    run(
        &units(30, "uniform(0, 2)"),
        &property,
        "--method restart --rel-error 0.1",
    )
    .assert_holds(units_down(8, 30));
}

/// All 20 triples are a count. With one missing they are not, and exactly that triple no longer brings the system down.
#[test]
fn cut_sets_mean_the_same_whether_or_not_they_are_a_whole_family() {
    let triples = (0..64u32).filter(|set| set.count_ones() == 3).map(|set| {
        let members = (0..6)
            .filter(|unit| set >> unit & 1 == 1)
            .map(|unit| format!("down{unit}"));
        members.collect::<Vec<_>>().join(" & ")
    });
    let triples: Vec<String> = triples.collect();
    for missing in [0, 1] {
        let property = format!("S=? [ {} ]", triples[missing..].join(" | "));
        let truth = units_down(3, 6) - missing as f64 * 1e6 / 101f64.powi(6);
        let options = "--method restart --importance compositional --rel-error 0.02";
        run(&units(6, "uniform(0, 2)"), &property, options).assert_holds(truth);
    }
}

#[test]
fn a_sum_of_unbounded_queues_in_different_modules_guides_paths() {
    let model = "ctmc
        module A a : int init 1; [] true -> 1 : (a' = a + 1); [move] a > 0 -> 4 : (a' = a - 1); endmodule
        module B b : int init 0; [move] true -> 1 : (b' = b + 1); [] b > 0 -> 5 : (b' = b - 1); endmodule";
    let property = "P=? [ a + b > 0 U a + b >= 15 ]";
    run(model, property, "--method restart --max-states 20").assert_holds(exact(model, property));
}

#[test]
fn the_guide_looks_through_the_gate_of_a_fault_tree() {
    let leaf = |leaf| {
        format!(
            "module Leaf{leaf} down{leaf} : bool;
               [fail{leaf}!] !down{leaf} after exponential(0.01) -> (down{leaf}' = true);
               [mend{leaf}!] down{leaf} after uniform(0, 2) -> (down{leaf}' = false);
             endmodule\n"
        )
    };
    let inputs = |leaf| {
        format!("[fail{leaf}?] -> (n' = min(n + 1, 4)); [mend{leaf}?] -> (n' = max(n - 1, 0));\n")
    };
    let (leaves, inputs): (String, String) = (0..4).map(|k| (leaf(k), inputs(k))).unzip();
    let model = format!("{leaves} module Gate n : [0..4]; {inputs} endmodule");
    let options = "--method restart --importance compositional";
    assert!(explain(&model, "S=? [ n = 4 ]", options).contains("down3"));
    run(&model, "S=? [ n = 4 ]", options).assert_holds(units_down(4, 4));
}

#[test]
fn time_bounds_rewards_and_negations_agree_with_the_solver() {
    let model = walk(12, 1) + " rewards x = 12 : 2; endrewards";
    let properties = [
        "P=? [ F<=4 x = 12 ]",
        "P=? [ F[3,4] x = 12 ]",
        "P=? [ G<=20 x > 0 ]",
        "P=? [ X (x > 0 U x = 12) ]",
        "R=? [ C<=10 ]",
        "R=? [ I=6 ]",
    ];
    for property in properties {
        let truth = exact(&model, property);
        for options in [
            "restart",
            "restart --importance compositional",
            "fixed-effort",
        ] {
            run(
                &model,
                property,
                &format!("--rel-error 0.1 --method {options}"),
            )
            .assert_holds(truth);
        }
    }
}

/// Each step up takes 1 + 3 times as long as the one before, on average.
#[test]
fn the_mean_time_to_a_rare_goal_follows_from_cycles() {
    for (start, engine) in [(0, "restart"), (13, "restart"), (13, "fixed-effort")] {
        let truth: f64 = (start..15).map(|x| (3f64.powi(x + 1) - 1.0) / 2.0).sum();
        run(
            &walk(15, start as u32),
            "T=? [ F x = 15 ]",
            &format!("--method {engine}"),
        )
        .assert_holds(truth);
    }
}

/// The load is heavy for a quarter of the time, but changes only once in 100,000 steps.
#[test]
fn a_slow_mode_that_no_pilot_sees_still_counts() {
    let model = "ctmc
        module Load heavy : bool; [] true -> (heavy ? 6e-5 : 2e-5) : (heavy' = !heavy); endmodule
        module Queue q : [0..3];
          [] q < 3 -> (heavy ? 0.3 : 0.1) : (q' = q + 1);
          [] q > 0 -> 1 : (q' = q - 1);
        endmodule";
    run(model, "S=? [ q = 3 ]", "--method restart --rel-error 0.2")
        .assert_holds(exact(model, "S=? [ q = 3 ]"));
}

/// A queue fills by many likely steps, and a supply burns out by a few that a pilot of the queue would never see.
fn two_routes(burning: f64) -> String {
    format!(
        "{} module Supply f : [0..3];
              [] f < 3 -> {burning} : (f' = f + 1);
              [] f > 0 -> 1 : (f' = f - 1);
            endmodule",
        walk(20, 0)
    )
}

#[test]
fn both_routes_to_a_goal_count() {
    for property in ["S=? [ x = 20 | f = 3 ]", "P=? [ F<=30 x = 20 | f = 3 ]"] {
        let result = run(
            &two_routes(0.001),
            property,
            "--method restart --max-states 50 --rel-error 0.1",
        )
        .assert_holds(exact(&two_routes(0.001), property));
        assert_eq!(result["summary"], "2 routes");
    }
}

#[test]
fn a_route_that_the_pilot_cannot_see_is_a_warning() {
    let ran = run(
        &two_routes(1e-10),
        "S=? [ x = 20 | f = 1 ]",
        "--method restart --samples 100",
    );
    assert!(
        ran.codes().contains(&"W0054".to_owned()) && ran.stderr.contains("f = 1"),
        "{}",
        ran.stderr
    );
}

/// Thirty Erlang delays of two phases are over by a time if a Poisson count has reached 60.
#[test]
fn a_path_may_have_to_be_quick_or_slow_from_its_start() {
    use statrs::distribution::{DiscreteCDF, Poisson};
    let model = "module M n : [0..30]; [] n < 30 after erlang(2, 2) -> (n' = n + 1); endmodule";
    let options = "--method restart --rel-error 0.1";
    run(model, "P=? [ F<=14 n = 30 ]", options).assert_holds(Poisson::new(28.0).unwrap().sf(59));
    run(model, "P=? [ G<=55 n < 30 ]", options).assert_holds(Poisson::new(110.0).unwrap().cdf(59));
}

/// The time in an M/M/1 queue is exponential, with the difference of the two rates.
#[test]
fn a_monitor_with_a_deadline_is_guided_by_its_time_left() {
    let model = "ctmc
        module Queue ahead : [0..60]; joined : bool;
          [] !joined & ahead < 60 -> 1 : (ahead' = ahead + 1);
          [join] !joined -> 1 : (joined' = true);
          [] joined & ahead > 0 -> 2 : (ahead' = ahead - 1);
          [leave] joined & ahead = 0 -> 2 : true;
        endmodule
        monitor late t : double;
          start outside; location inside with (t' = 1); location gone while false; accept overdue;
          outside -> inside on join; inside -> gone on leave; inside -> overdue when t >= 16;
        endmonitor";
    run(model, "P=? [ late ]", "--method restart --rel-error 0.1").assert_holds((-16f64).exp());
}

/// The step to the first threshold shows once in thousands of cycles.
#[test]
fn the_pilot_waits_for_a_first_rise_that_is_seldom() {
    let (model, property) = (two_routes(0.0003), "S=? [ f = 2 ]");
    let result = run(
        &model,
        property,
        "--method restart --importance f --rel-error 0.2",
    );
    assert_ne!(
        result.assert_holds(exact(&model, property))["summary"],
        "0 levels"
    );
}

/// Two counters with random moves, which mostly lead down.
fn generated(random: &mut Xoshiro256PlusPlus) -> String {
    let mut commands = String::from(
        "[] true -> 1 : (x' = min(6, x + 1)); [] x > 0 -> 2 : (x' = x - 1); [] y > 0 -> 2 : (y' = y - 1);\n",
    );
    for _ in 0..4 {
        let (dx, dy) = (random.random_range(-3..=3), random.random_range(-1..=2));
        let rate = random.random_range(0.2..2.0) * 0.3f64.powi(dx.max(0));
        let guard = ["true", "y > 0", "x > 1", "x > y"][random.random_range(0..4)];
        commands += &format!(
            "[] {guard} -> {rate} : (x' = max(0, min(6, x + ({dx})))) & (y' = max(0, min(3, y + ({dy}))));\n"
        );
    }
    format!(
        "ctmc module M x : [0..6] init {}; y : [0..3];\n{commands} endmodule",
        random.random_range(1..=2)
    )
}

#[test]
fn good_and_bad_guides_agree_with_the_solver_on_generated_models() {
    let random = &mut Xoshiro256PlusPlus::seed_from_u64(1);
    let guides = [
        "compositional",
        "monolithic",
        "0-x",
        "y",
        "mod(3*x+y,5)",
        "x*x-4*y",
        "0",
    ];
    let questions = [
        ("P=? [ x > 0 U x = 6 ]", "restart"),
        ("P=? [ x > 0 U x = 6 ]", "fixed-effort"),
        ("P=? [ F<=2 x = 6 ]", "restart"),
        ("P=? [ F<=2 x = 6 ]", "fixed-effort"),
        ("S=? [ x = 6 ]", "restart"),
    ];
    let (mut errors, mut misses) = (Vec::new(), 0);
    for (property, engine) in questions.repeat(2) {
        let model = generated(random);
        let truth = exact(&model, property);
        for guide in guides {
            let options = format!(
                "--method {engine} --importance {guide} --rel-error 0.1 --seed {}",
                errors.len()
            );
            let result = run(&model, property, &options).result();
            let [low, high] = [0, 1].map(|end| number(&result["interval"][end]));
            misses += usize::from(!(low..=high).contains(&truth));
            errors.push(number(&result["estimate"]) / truth - 1.0);
        }
    }
    // Of 70 intervals at 95%, more than 10 miss once in a thousand times.
    assert!(
        misses <= 10 && errors.iter().all(|error| error.abs() < 0.25),
        "{misses} of {errors:?}"
    );
    // Each error has a deviation of 0.05 at most, so together they show a bias too small for one run to see.
    let bias = errors.iter().sum::<f64>() / errors.len() as f64;
    assert!(
        bias.abs() < 4.0 * 0.05 / (errors.len() as f64).sqrt(),
        "{bias}"
    );
}

#[test]
fn thresholds_are_placed_to_suit_a_large_split_factor() {
    run(
        &walk(14, 1),
        "P=? [ x > 0 U x = 14 ]",
        "--method restart --importance x --split 1000 --rel-error 0.2",
    )
    .assert_holds(walk_reaches(14, 1));
}

#[test]
fn one_seed_gives_one_result_on_any_number_of_threads() {
    for engine in ENGINES {
        let estimate = |threads| {
            let options = format!("-c cap=10 --method {engine} --threads {threads}");
            run(&model("tandem.sm"), OVERFLOW, &options).result()["estimate"].clone()
        };
        assert_eq!(estimate(1), estimate(3));
    }
}

#[test]
fn explain_shows_the_thresholds_and_the_chance_of_passing_each() {
    let text = explain(
        &walk(9, 1),
        "P=? [ x > 0 U x = 9 ]",
        "--method restart --importance x --split 3",
    );
    assert!(text.contains("The importance is x"), "{text}");
    let rows = text.lines().filter(|line| line.contains("split into 3"));
    let chances: Vec<f64> = rows
        .map(|row| row.split_whitespace().nth(2).unwrap().parse().unwrap())
        .collect();
    assert!(
        chances.len() >= 3 && chances.iter().all(|chance| (0.02..0.7).contains(chance)),
        "{text}"
    );
}

#[test]
fn what_splitting_cannot_do_is_refused_with_a_way_out() {
    let refusals = [
        ("R=? [ C ]", "restart", "E0310", "--method auto"),
        (
            "P=? [ F<=1 x = 9 ]",
            "restart --importance monolithic --max-states 3",
            "E0311",
            "--max-states",
        ),
        (
            "P=? [ F<=1 x = 9 ]",
            "restart --importance x --compose sum",
            "E0311",
            "compositional",
        ),
        (
            "P=? [ F<=1 x = 9 ]",
            "restart --variant long",
            "E0311",
            "prolonged",
        ),
        (
            "P=? [ F<=1 x = 9 ]",
            "fixed-effort --split 3",
            "E0311",
            "--method restart",
        ),
        (
            "P=? [ F<=1 x = 9 ]",
            "restart --guide composed",
            "E0312",
            "compositional",
        ),
    ];
    for (property, options, code, cure) in refusals {
        let ran = run(
            &(walk(9, 1) + " rewards x = 9 : 1; endrewards"),
            property,
            &format!("--method {options}"),
        );
        assert!(
            ran.assert_fails_with(code).stderr.contains(cure),
            "{}",
            ran.stderr
        );
    }
}

/// The compositional guide overrates the states from which one of the two formulas is all but certain.
#[test]
fn fixed_effort_does_not_starve_the_states_that_its_guide_underrates() {
    let model = "ctmc module M x : [0..5]; y : [0..1];
        [] x < 4 -> 0.045 : (x' = x + 1) + 0.005 : (x' = x + 2);
        [] x = 4 -> 0.05 : (x' = 5);
        [] y = 0 -> 0.3 : (y' = 1); endmodule";
    let property = "P=? [ (F<=1 x + y >= 5) & (F<=1 y > 0) ]";
    let truth = exact(model, property);
    run(
        model,
        property,
        "--method fixed-effort --guide compositional --rel-error 0.1",
    )
    .assert_holds(truth);
}
