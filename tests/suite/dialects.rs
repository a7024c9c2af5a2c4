//! A file means what it means in the tool that its extension names. Expected values are worked out by hand.

use crate::support::{Folder, Ran, number};

fn run(file: &str, model: &str, property: &str, options: &str) -> Ran {
    let folder = Folder::new();
    folder.write(file, model);
    folder.run_files(&[file], property, options)
}

fn solve(file: &str, model: &str, property: &str) -> Ran {
    run(file, model, property, "--method exact")
}

fn check(file: &str, model: &str) -> Ran {
    let folder = Folder::new();
    folder.write(file, model);
    folder.seldom(&["check", file, "--format", "json"])
}

#[track_caller]
fn estimates(ran: &Ran) -> Vec<f64> {
    assert_eq!(ran.code, Some(0), "{ran:#?}");
    let rounded = |result: &serde_json::Value| (number(&result["estimate"]) * 1e9).round() / 1e9;
    ran.results().iter().map(rounded).collect()
}

/// A module whose variable `done` turns true at the rate given. It has no action.
fn part(name: &str, done: &str, rate: u32) -> String {
    format!(
        "module {name} {done} : bool init false; c : clock;
           [] !{done} @ c -> ({done}' = true) & (c' = exponential({rate}));
         endmodule\n"
    )
}

/// One step sets `y`, which is 7 until then, to this value.
fn setting(declarations: &str, value: &str) -> String {
    format!(
        "{declarations}
         module M y : [-999..999] init 7; done : bool init false;
           [] !done -> 1 : (done' = true) & (y' = {value});
         endmodule
         rewards done : y; endrewards"
    )
}

#[track_caller]
fn value_in(file: &str, declarations: &str, value: &str) -> f64 {
    let model = setting(&format!("ctmc {declarations}"), value);
    estimates(&solve(file, &model, "R=? [ S ]"))[0]
}

/// From 0, `x` climbs to 3 at the rate 2, and earns `x + 1`.
const LADDER: &str = "ctmc module M x : [0..3]; [] x < 3 -> 2 : (x' = x + 1); endmodule
    rewards true : x + 1; endrewards\n";

const EAR: &str =
    "module Ear heard : bool init false; [stop?] -> ; [_?] -> (heard' = true); endmodule
    module Timer over : bool init false; t : clock;
      [stop!] !over @ t -> (over' = true) & (t' = exponential(3));
    endmodule\n";

#[test]
fn figs_wildcard_hears_steps_without_a_name() {
    let model = part("A", "a", 1) + EAR;
    solve("m.sa", &model, "P( !over U heard )").assert_holds(0.25);
    solve("m.SA", &model, "P( !over U heard )").assert_holds(0.25);
    solve("m.sel", &model, "P( !over U heard )").assert_holds(0.0);
}

#[test]
fn figs_wildcard_hears_no_step_that_takes_no_time() {
    let start = |action: &str| {
        format!("module A a : bool init false; [{action}!!] !a -> (a' = true); endmodule {EAR}")
    };
    solve("m.sa", &start("go"), "P( !heard U over )").assert_holds(1.0);
    solve("m.sa", &start(""), "P( !heard U over )").assert_holds(1.0);
    solve("m.sel", &start("go"), "P( !heard U over )").assert_holds(0.0);
}

#[test]
fn figs_wildcard_does_not_hear_its_own_module() {
    let model = "module A a : bool init false; heard : bool init false; c : clock;
          [] !a @ c -> (a' = true) & (c' = exponential(1));
          [_?] -> (heard' = true);
        endmodule"
        .to_owned()
        + "\n"
        + &part("B", "b", 3);
    solve("m.sa", &model, "P( !heard U a )").assert_holds(0.25);
}

#[test]
fn a_generated_priority_gate_tells_the_order_of_failures() {
    let event = |name: &str, rate: u32| {
        format!(
            "module Part_{name} {name} : [0..2] init 0; life : clock;
               [] {name} == 0 @ life -> ({name}' = 1) & (life' = exponential({rate}));
               [lost_{name}!!] {name} == 1 -> ({name}' = 2);
             endmodule\n"
        )
    };
    let gate =
        "module Gate has_a : bool init false; has_b : bool init false; late : bool init false;
          [_?] has_b & !has_a -> (late' = true);
          [lost_a??] -> (has_a' = true);
          [lost_b??] -> (has_b' = true);
        endmodule";
    let model = event("a", 1) + &event("b", 3) + gate;

    for method in ["exact", "mc", "restart", "simulate"] {
        let options = format!("--method {method}");
        let ran = run(
            "m.sa",
            &model,
            "P( !late U has_a & has_b & !late )",
            &options,
        );
        ran.assert_holds(0.25);
        assert_eq!(ran.codes(), [""; 0]);
    }
}

#[test]
fn figs_normal_delay_is_raised_and_ours_is_drawn_again() {
    let model = "module M done : bool init false; n : clock;
        [] !done @ n -> (done' = true) & (n' = normal(1.0, 1.0)); endmodule";
    // The standard normal distribution function at -0.5 and at -1.
    let (within, negative) = (0.308_537_538_7, 0.158_655_253_9);

    let early = |file| {
        run(
            file,
            model,
            "P=? [ F<=0.5 done ]",
            "--method mc --rel-error 0.02",
        )
    };
    early("m.sa").assert_holds(within);
    early("m.sel").assert_holds((within - negative) / (1.0 - negative));
    run("m.sa", model, "P=? [ F=0.000001 done ]", "--method mc").assert_holds(negative);
}

#[test]
fn figs_erlang_delay_rounds_its_phases() {
    let model = "module M done : bool init false; c : clock;
        [] !done @ c -> (done' = true) & (c' = erlang(2.6, 2)); endmodule";
    run(
        "m.sa",
        model,
        "T=? [ F done ]",
        "--method mc --rel-error 0.02",
    )
    .assert_holds(1.5);
    check("m.sel", model).assert_fails_with("E0034");
}

#[test]
fn figs_remainder_has_the_sign_of_its_left_side() {
    for (value, expected) in [
        ("-7 % 4", -3.0),
        ("(y - 10) % 2", -1.0),
        ("y % -4", 3.0),
        ("-y % -4", -3.0),
        ("mod(-y, 4)", 1.0),
    ] {
        assert_eq!(value_in("m.sa", "", value), expected, "{value}");
    }
    assert_eq!(value_in("m.sel", "", "-y % 4"), 1.0);
    solve("m.sa", &setting("ctmc", "5 % (y - 7)"), "R=? [ S ]").assert_fails_with("E0038");
}

#[test]
fn figs_division_truncates_where_a_whole_number_is_needed() {
    let constants = "const int half = 7 / 2; const int a[9 / 2] = {0, 10, 41 / 2, 30};";
    for (value, expected) in [
        ("half", 3.0),
        ("-7 / 2", -3.0),
        ("7 / 2 * 2", 6.0),
        ("max(1, half / 2 + half / 2)", 2.0),
        ("a[5 / 2]", 20.0),
        ("a[y / 2]", 30.0),
        ("-y / 2", -3.0),
        ("y / 2 * 2", 7.0),
        ("y + 3 / 2 * 4", 11.0),
        ("(11 / 2 % 3 == 2 ? 1 : 0)", 1.0),
        ("y / 2 % 2", 1.0),
    ] {
        assert_eq!(value_in("m.sa", constants, value), expected, "{value}");
    }

    check("m.sel", &setting("ctmc", "7 / 2")).assert_fails_with("E0021");
    check("m.sa", &setting("ctmc", "7.0 / 2")).assert_fails_with("E0021");
    check("m.sa", "const int n = 1 / 0;").assert_fails_with("E0038");
}

#[test]
fn a_third_stays_a_third_and_figs_files_get_a_warning() {
    let model = |rate: &str| part("A", "a", 1) + &part("B", "b", 9).replace('9', rate);
    for (file, rate, codes) in [
        ("m.sa", "1 / 3", &["W0012"][..]),
        ("m.sa", "1.0 / 3", &[]),
        ("m.sel", "1 / 3", &[]),
    ] {
        let ran = solve(file, &model(rate), "P( !a U b )");
        ran.assert_holds(0.25);
        assert_eq!(ran.codes(), codes);
    }
}

#[test]
fn clocks_and_constants_are_local_to_their_module() {
    let module = |name: &str, rate: u32| {
        format!(
            "module M{name} const int speed = {rate}; const float twice = 2 * speed;
               {name} : bool init false; c : clock;
               [] !{name} @ c -> ({name}' = true) & (c' = exponential(twice));
             endmodule\n"
        )
    };
    let model = module("a", 1) + &module("b", 3) + "const int c = 1;";
    solve("m.sa", &model, "P( !b U a & c == 1 )").assert_holds(0.25);

    // Neither module's constant is the one that this name means.
    solve("m.sa", &model, "P( speed == 1 U a )").assert_fails_with("E0010");
    run("m.sa", &module("a", 1), "T=? [ F a ]", "-c speed=4").assert_holds(0.125);

    check(
        "m.sa",
        &(module("a", 1) + &module("a", 1).replace("Ma", "N")),
    )
    .assert_fails_with("E0011");
    check("m.sa", "module M c : clock; c : bool; endmodule").assert_fails_with("E0011");
}

#[test]
fn a_copy_renames_a_clock_whose_name_is_not_unique() {
    let model = part("A", "a", 1) + &part("B", "b", 2) + "module D = B [b = d, c = e] endmodule";
    solve("m.sa", &model, "P( !a & !b U d )").assert_holds(0.4);
}

#[test]
fn figs_spellings_are_read_and_formatted() {
    let model = "const size[3] : [0..9] init {1, 2, 3};
        const low : [4..9];
        const on : bool init true;
        const flags[2] : bool init false;
        const share : float init 0.25;
        module M
          bool done = false;
          int y = abs low - floor 2.5;
          c : clock;
          [] !done & on & !flags[1] @ c ->
              share : & (done' = true) & & (y' = y + size[2]) & (c' = exponential(1)) &
            + 1 - share : (done' = true) & ;
        endmodule
        properties P( !done U y == 5 ) S( y == 2 ) S[0:1]( y < 9 ) endproperties";
    let folder = Folder::new();
    folder.write("m.sa", model);
    let answers = || estimates(&folder.run_files(&["m.sa"], "", "--method exact"));

    assert_eq!(answers(), [0.25, 0.75, 1.0]);
    assert_eq!(folder.seldom(&["fmt", "m.sa"]).code, Some(0));
    assert_eq!(answers(), [0.25, 0.75, 1.0]);
    check("m.sa", "const n : [0..3] init 4;").assert_fails_with("E0032");
}

#[test]
fn a_variable_may_be_named_like_a_function_of_fig() {
    let model = "module Lift floor : [0..2] init 2;
          [] 0 < floor after exponential(1) -> (floor' = floor -1);
        endmodule";
    solve("m.sa", model, "P( 0 < floor U floor == 0 )").assert_holds(1.0);
}

#[test]
fn temporal_letters_are_names_inside_figs_parentheses() {
    let model = part("A", "F", 1)
        + &part("B", "G", 3)
        + "const int X = 1; const int T = 0; const int a[1] = {1};";
    for (property, expected) in [
        ("P( !G U F )", 0.25),
        ("P( G == false U F & X - 1 == 0 )", 0.25),
        ("P( X <= a[0] & T < a[0] & !F U G )", 0.75),
        ("P( X == sumfrom(a, 0) & !F U G != false )", 0.75),
        ("S( F & G )", 1.0),
        ("P( F G )", 1.0),
        ("P( F<=1 F )", 1.0 - (-1f64).exp()),
        ("P=? [ F<=1 X = 1 ]", 1.0),
    ] {
        solve("m.sa", &model, property).assert_holds(expected);
    }
}

#[test]
fn a_departure_from_fig_gets_a_warning() {
    let timer = |name: &str, delay: &str| {
        part(&name.to_uppercase(), name, 9).replace("exponential(9)", delay)
    };
    let with_array = |value: &str| {
        format!(
            "module M a[2] : [0..1] init 0; y : [-1..1] init 0; c : clock;
               [] a[0] == 0 @ c -> (y' = {value}) & (c' = exponential(1)); endmodule"
        )
    };
    let burst = |count: u32| {
        format!(
            "module M n : [0..2] init 2; [go!!] n > 0 -> (n' = {}); endmodule
             module N k : [0..2] init 0; [go??] k < 2 -> (k' = k + 1); endmodule",
            if count == 1 { "0" } else { "n - 1" }
        )
    };

    let together = timer("a", "dirac(1)") + &timer("b", "dirac(1)");
    for (model, words) in [
        (together.clone(), "between two clocks"),
        (timer("a", "dirac(0)"), "between two clocks"),
        (timer("a", "dirac(2.5)"), "rounds this fixed delay to 3"),
        (with_array("lsteq(a, 0)"), "`lsteq`"),
        (with_array("broken(a, 0)"), "`broken`"),
        (burst(2), "twice in a row"),
    ] {
        let ran = check("m.sa", &model);
        assert_eq!(ran.codes(), ["W0013"], "{model}");
        assert!(ran.stderr.contains(words), "{}", ran.stderr);
        assert_eq!(check("m.sel", &model).codes(), [""; 0]);
    }

    for model in [timer("a", "dirac(1)") + &part("B", "b", 1), burst(1)] {
        assert_eq!(check("m.sa", &model).codes(), [""; 0], "{model}");
    }
    run("m.sa", &together, "P( true U a & !b )", "--samples 100").assert_holds(0.0);
}

#[test]
fn a_window_that_starts_late_counts_to_its_end_and_gets_a_warning() {
    for (file, property, codes) in [
        ("m.sa", "S[2:10]( a | !a )", &["W0013"][..]),
        ("m.sa", "S[0:10]( a | !a )", &[]),
        ("m.sel", "S[2:10]( a | !a )", &[]),
    ] {
        let ran = solve(file, &part("A", "a", 1), property);
        ran.assert_holds(1.0);
        assert_eq!(ran.codes(), codes);
    }
}

#[test]
fn powers_group_to_the_right_only_in_prisms_files() {
    for file in ["m.sm", "m.pm", "m.prism"] {
        assert_eq!(value_in(file, "", "2 ^ 3 ^ 2"), 512.0);
    }
    assert_eq!(value_in("m.sm", "", "2 ^ (y - 5) ^ 3 ^ 1"), 256.0);
    assert_eq!(value_in("m.sel", "", "2 ^ 3 ^ 2"), 64.0);

    let codes = |file, value| check(file, &setting("ctmc", value)).codes();
    assert_eq!(codes("m.sel", "2 ^ 3 ^ 2"), ["W0011"]);
    assert_eq!(codes("m.sel", "(2 ^ 3) ^ 2"), [""; 0]);
    assert_eq!(codes("m.sm", "2 ^ 3 ^ 2"), [""; 0]);
}

#[test]
fn an_import_follows_its_own_extension_and_properties_follow_the_model() {
    let folder = Folder::new();
    folder.write("left.sel", "const int left = 2 ^ 3 ^ 2;");
    folder.write("right.sm", "const int right = 2 ^ 3 ^ 2;");
    folder.write("m.props", "left; right; 2 ^ 3 ^ 2;");
    let model = format!("{LADDER} import \"left.sel\"; import \"right.sm\";");

    for (file, own) in [("m.sm", 512.0), ("m.sel", 64.0)] {
        folder.write(file, &model);
        assert_eq!(
            estimates(&folder.run_files(&[file, "m.props"], "", "")),
            [64.0, 512.0, own]
        );
        assert_eq!(
            estimates(&folder.run_files(&[file], "2 ^ 3 ^ 2", "")),
            [own]
        );
    }
}

#[test]
fn the_logarithm_of_a_whole_power_is_whole() {
    for (value, expected) in [
        ("ceil(log(9, 3))", 2.0),
        ("ceil(log(y + 2, 3))", 2.0),
        ("ceil(log(125, 5))", 3.0),
        ("floor(log(1000, 10))", 3.0),
        ("floor(log(999, 10))", 2.0),
        ("ceil(log(y + 3, 3))", 3.0),
    ] {
        assert_eq!(value_in("m.sm", "", value), expected, "{value}");
    }

    let codes = |value| check("m.sm", &setting("ctmc", value)).codes();
    assert_eq!(codes("floor(log(1000, 10))"), ["W0013"]);
    assert_eq!(codes("ceil(log(9, 3))"), [""; 0]);
}

#[test]
fn min_and_max_take_a_single_argument() {
    assert_eq!(value_in("m.sm", "", "min(y) + func(max, 2)"), 9.0);

    // In a question to a monitor, they still sum up the path.
    let model = format!("{LADDER} monitor m start s; accept e; s -> e when min(x) = 2; endmonitor");
    solve("m.sel", &model, "E{m}=? [ max(-x) + last(x) ]").assert_holds(2.0);
}

#[test]
fn a_choice_between_a_whole_and_a_real_number_is_real() {
    assert_eq!(
        value_in("m.sm", "", "floor(8 * pow(true ? 2 : 0.5, -1))"),
        4.0
    );
}

#[test]
fn a_renaming_replaces_functions_only_in_prisms_files() {
    let model = |pairs: &str| {
        format!(
            "ctmc formula speed = min(1, 3) * floor(1.5);
             module A x : bool; [] !x -> speed : (x' = true); endmodule
             module B = A [x = y, {pairs}] endmodule"
        )
    };
    let race = |file, pairs| solve(file, &model(pairs), "P=? [ !y U x ]");

    race("m.sm", "min = max").assert_holds(0.25);
    race("m.sm", "min = max, max = min, floor = ceil").assert_holds(1.0 / 7.0);
    race("m.sm", "min = floor").assert_fails_with("E0026");

    let unchanged = race("m.sel", "min = max");
    unchanged.assert_holds(0.5);
    assert_eq!(unchanged.codes(), ["W0004"]);
}

#[test]
fn in_prisms_files_a_bad_weight_matters_only_if_it_is_reached() {
    for (time, bad, code) in [
        ("ctmc", "1 / n : true", "E0202"),
        ("ctmc", "n - 1 : (x' = 0)", "E0202"),
        ("ctmc", "n / n : true", "E0202"),
        ("dtmc", "0.5 : true + 0.4 : (x' = 0)", "E0203"),
        ("dtmc", "n : true", "E0203"),
    ] {
        let model = |state: u32| {
            format!(
                "{time} const int n = 0; module M x : [0..4];
                   [] x = 0 -> 0.25 : (x' = 1) + 0.75 : (x' = 2);
                   [] x = 1 -> 1 : (x' = 4);
                   [] x = {state} -> {bad};
                 endmodule"
            )
        };
        for method in ["--method exact", "--method mc"] {
            let unreached = run("m.sm", &model(3), "P=? [ F x = 4 ]", method);
            unreached.assert_holds(0.25);
            assert!(unreached.codes().contains(&"W0014".to_owned()));
            run("m.sm", &model(1), "P=? [ F x = 4 ]", method).assert_fails_with(code);
        }
        check("m.sm", &model(0)).assert_fails_with(code);
        check("m.sel", &model(3)).assert_fails_with(code);
    }
}

#[test]
fn a_reward_is_earned_until_the_path_shows_its_formula_true() {
    for (formula, expected) in [
        ("x < 3 U x = 2", 1.5),
        ("X x = 1", 0.5),
        ("X X true", 1.5),
        ("X (F x = 0 | x = 3)", 3.0),
        ("!(G x < 2)", 1.5),
        ("!(x < 2 W x = 3)", 1.5),
        // Two more steps in the deadlock, each for one unit of time at the reward 4.
        ("X X X X X x = 3", 11.0),
    ] {
        let property = format!("R=? [ {formula} ]");
        solve("m.sm", LADDER, &property).assert_holds(expected);
        run("m.sm", LADDER, &property, "--method mc").assert_holds(expected);
    }

    let steps = LADDER.replace("ctmc", "dtmc").replace("2 :", "");
    solve("m.pm", &steps, "R=? [ G<=4 x < 9 ]").assert_holds(10.0);
    solve("m.pm", &steps, "R=? [ F<=2 x = 2 ]").assert_holds(3.0);
    run("m.sm", LADDER, "T=? [ G<=2 x < 9 ]", "--samples 100").assert_holds(2.0);
    solve("m.sm", LADDER, "R=? [ G x < 3 ]").assert_fails_with("E0028");
}

#[test]
fn a_reward_along_a_formula_that_can_fail_is_infinite() {
    for formula in ["x = 0 U x = 2", "X x = 2", "(x = 0 U x = 2) & (F x = 3)"] {
        let ran = solve("m.sm", LADDER, &format!("R=? [ {formula} ]"));
        assert_eq!(estimates(&ran), [f64::INFINITY], "{formula}");
    }
}

#[test]
fn a_reward_along_an_until_is_known_in_every_state() {
    for (property, expected) in [
        ("filter(sum, R=? [ x < 3 U x = 3 ])", 3.0 + 2.5 + 1.5),
        ("R=? [ x > 0 U x = 3 {x = 1} ]", 2.5),
        ("filter(max, R=? [ x > 0 U x = 3 ])", f64::INFINITY),
        ("filter(count, R<9 [ x != 1 U x = 3 ])", 2.0),
        ("R=? [ x < 3 U P>0.5 [ X x = 3 ] ]", 1.5),
        ("T=? [ F R<2 [ x < 3 U x = 3 ] ]", 1.0),
    ] {
        let ran = solve("m.sm", LADDER, property);
        assert_eq!(estimates(&ran), [expected], "{property}");
    }
}

#[test]
fn a_nested_formula_can_be_filtered_over_the_initial_states() {
    // The ring comes back to its initial states, by which time the automaton has moved on.
    let ring = "dtmc module M x : [0..3]; [] true -> (x' = mod(x + 1, 4)); endmodule
        init x < 2 endinit rewards true : 1; endrewards";
    let properties = r#"
        filter(min, R=? [ (F x = 3) & (F x = 0) ], "init");
        filter(avg, R=? [ (F x = 2) & (F x = 0) ], "init");
        filter(count, P>0.5 [ (X x = 1) & (F x = 3) ], "init");"#;

    assert_eq!(estimates(&solve("m.pm", ring, properties)), [3.0, 2.5, 1.0]);
    solve("m.pm", ring, "filter(min, R=? [ X X true ], x = 2)").assert_fails_with("E0041");
}

#[test]
fn a_reward_until_a_plain_condition_follows_the_dialect() {
    solve("m.sel", LADDER, "R=? [ x = 2 ]").assert_holds(1.5);

    let ran = solve("m.sm", LADDER, "R=? [ x = 0 ]; R=? [ x = 2 ]");
    assert_eq!(estimates(&ran), [0.0, f64::INFINITY]);
    assert_eq!(ran.codes(), ["W0008", "W0008"]);
}

#[test]
fn filters_of_prism_need_no_separator() {
    let properties =
        "filter(store, P=? [ F x = 3 ]) filter(count, filter(argmin, P=? [ F x = 3 ]))";
    assert_eq!(estimates(&solve("m.sm", LADDER, properties)), [1.0, 4.0]);
}

#[test]
fn a_line_that_starts_with_a_minus_subtracts_and_gets_a_warning() {
    for (properties, expected, codes) in [
        (
            "T=? [ F x = 3 ]\n-1 * T=? [ F x = 1 ]",
            &[1.0][..],
            &["W0010"][..],
        ),
        ("T=? [ F x = 3 ] -\n1 * T=? [ F x = 1 ]", &[1.0], &[]),
        ("(T=? [ F x = 3 ]\n-1 * T=? [ F x = 1 ])", &[1.0], &[]),
        ("T=? [ F x = 3 ];\n-1 * T=? [ F x = 1 ]", &[1.5, -0.5], &[]),
    ] {
        let ran = solve("m.sm", LADDER, properties);
        assert_eq!(estimates(&ran), expected);
        assert_eq!(ran.codes(), codes);
    }
}

#[test]
fn a_unicode_line_break_ends_no_comment_and_gets_a_warning() {
    let model = |comment: &str| {
        format!("ctmc module M x : [0..2]; [] x = 0 -> 1 : (x' = 1); // {comment}\n endmodule")
    };
    for sign in ['\u{b}', '\u{c}', '\u{85}', '\u{2028}', '\u{2029}'] {
        let hiding = model(&format!("more{sign}[] x = 0 -> 1 : (x' = 2);"));
        let ran = solve("m.sm", &hiding, "P=? [ F x = 1 ]");
        ran.assert_holds(1.0);
        assert_eq!(ran.codes(), ["W0009"]);

        let harmless = model(&format!("one{sign}// two{sign} "));
        assert_eq!(check("m.sm", &harmless).codes(), [""; 0]);
    }
}

#[test]
fn many_warnings_hide_no_syntax_error() {
    let model = "// a\u{2028}b\n".repeat(300) + LADDER + "const int n = ;";
    check("m.sm", &model).assert_fails_with("E0005");
}
