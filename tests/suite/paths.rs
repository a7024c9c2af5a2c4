//! Nested path formulas and monitors, against closed forms and against a plain reading of each path.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::support::{number, run};

/// A formula over a path of numbers, whose last one repeats for ever.
enum Formula {
    AtLeast(u32),
    Is(u32),
    Not(Box<Formula>),
    And(Box<Formula>, Box<Formula>),
    Next(Box<Formula>),
    Until(Box<Formula>, Option<(usize, usize)>, Box<Formula>),
}

impl Formula {
    fn random(random: &mut StdRng, depth: u32) -> Box<Self> {
        let (kind, from, length) = (
            random.random_range(0..7),
            random.random_range(0..3),
            random.random_range(0..3),
        );
        let value = random.random_range(0..4);
        let mut part = || Self::random(random, depth - 1);
        Box::new(match kind {
            _ if depth == 0 && kind < 4 => Self::AtLeast(value),
            _ if depth == 0 => Self::Is(value),
            0 | 1 => Self::Not(part()),
            2 => Self::And(part(), part()),
            3 => Self::Next(part()),
            4 => Self::Until(part(), Some((from, from + length)), part()),
            _ => Self::Until(part(), None, part()),
        })
    }

    fn text(&self) -> String {
        match self {
            Self::AtLeast(value) => format!("(x >= {value})"),
            Self::Is(value) => format!("(x = {value})"),
            Self::Not(a) => format!("(!{})", a.text()),
            Self::And(a, b) => format!("({} & {})", a.text(), b.text()),
            Self::Next(a) => format!("(X {})", a.text()),
            Self::Until(a, None, b) => format!("({} U {})", a.text(), b.text()),
            Self::Until(a, Some((from, to)), b) => {
                format!("({} U[{from},{to}] {})", a.text(), b.text())
            }
        }
    }

    fn holds(&self, path: &[u32], at: usize) -> bool {
        let value = path[at.min(path.len() - 1)];
        match self {
            Self::AtLeast(least) => value >= *least,
            Self::Is(wanted) => value == *wanted,
            Self::Not(a) => !a.holds(path, at),
            Self::And(a, b) => a.holds(path, at) && b.holds(path, at),
            Self::Next(a) => a.holds(path, at + 1),
            Self::Until(a, window, b) => {
                let (from, to) = window.unwrap_or((0, path.len()));
                (from..=to).any(|k| b.holds(path, at + k) && (0..k).all(|j| a.holds(path, at + j)))
            }
        }
    }
}

#[test]
fn random_formulas_have_the_chance_that_reading_every_path_gives() {
    // Four steps of a walk on a ring, and then a deadlock.
    let walk = "dtmc module M x : [0..3]; k : [0..4];
        [] k < 4 -> 0.7 : (x' = mod(x + 1, 4)) & (k' = k + 1) + 0.3 : (x' = mod(x - 1, 4)) & (k' = k + 1); endmodule";
    let paths: Vec<(Vec<u32>, f64)> = (0..16u32)
        .map(|ups| {
            let mut path = vec![0];
            (0..4).for_each(|step| {
                path.push((path[step] + if ups >> step & 1 == 1 { 1 } else { 3 }) % 4)
            });
            (
                path,
                0.7f64.powi(ups.count_ones() as i32) * 0.3f64.powi(4 - ups.count_ones() as i32),
            )
        })
        .collect();
    let mut random = StdRng::seed_from_u64(1);
    let formulas: Vec<_> = (0..300).map(|_| Formula::random(&mut random, 3)).collect();
    let properties: String = formulas
        .iter()
        .enumerate()
        .map(|(k, it)| format!("\"{k}\": P=? [ {} ];\n", it.text()))
        .collect();
    let ran = run(
        &format!("{walk} properties {properties} endproperties"),
        "",
        "--method exact",
    );
    assert!(
        ran.codes()
            .iter()
            .all(|code| code == "E0041" || code == "W0008"),
        "{}",
        ran.stderr
    );
    let results = ran.results();
    assert!(results.len() > 250, "only {} were answered", results.len());
    for result in results {
        let formula = &formulas[result["name"].as_str().unwrap().parse::<usize>().unwrap()];
        let truth: f64 = paths
            .iter()
            .filter(|(path, _)| formula.holds(path, 0))
            .map(|(_, chance)| chance)
            .sum();
        assert!(
            (number(&result["estimate"]) - truth).abs() < 1e-9,
            "{} is {truth}: {result}",
            formula.text()
        );
    }
}

/// Two parts that fail for good, at rates 1 and 2.
const PARTS: &str = "ctmc module M a : bool; b : bool; [] !a -> 1 : (a' = true); [] !b -> 2 : (b' = true); endmodule";

#[test]
fn outer_operators_may_have_windows_in_continuous_time() {
    let (a_by, b_by) = (|t: f64| 1.0 - (-t).exp(), |t: f64| 1.0 - (-2.0 * t).exp());
    run(PARTS, "P=? [ (F<=1 a) & (F<=1 b) ]", "--method exact").assert_holds(a_by(1.0) * b_by(1.0));
    run(PARTS, "P=? [ (G<=1 !a) | (G<=1 !b) ]", "--method exact")
        .assert_holds(1.0 - a_by(1.0) * b_by(1.0));
    for (formula, truth) in [
        ("(F<=1 a) & (F<=0.5 b)", a_by(1.0) * b_by(0.5)),
        ("(F<=1 a) & (G<=0.5 !b)", a_by(1.0) * (1.0 - b_by(0.5))),
        ("(!a U[0.5,1] a) & (F b)", a_by(1.0) - a_by(0.5)),
        (
            "(F=0.5 a) & !(!b U[0.2,0.4] b)",
            a_by(0.5) * (1.0 - b_by(0.4) + b_by(0.2)),
        ),
        ("F<=1 (a & !b & (F b))", (1.0 - (-3f64).exp()) / 3.0),
    ] {
        run(
            PARTS,
            &format!("P=? [ {formula} ]"),
            "--method mc --rel-error 0.01",
        )
        .assert_holds(truth);
    }
}

#[test]
fn a_reward_is_counted_until_a_nested_formula_is_met() {
    run(PARTS, "T=? [ (F a) & (F b) ]", "--method exact").assert_holds(1.0 + 0.5 - 1.0 / 3.0);
}

#[test]
fn a_formula_does_not_see_states_in_which_no_time_passes() {
    let model = "ctmc module M x : [0..3];
        [] x = 0 -> 1 : (x' = 1); [] x = 1 after immediate -> (x' = 2); [] x = 2 -> 1 : (x' = 3); endmodule";
    run(
        model,
        "P=? [ (X x = 2) & (X X x = 3) & (X X X x = 3) ]",
        "--method exact",
    )
    .assert_holds(1.0);
    run(model, "P=? [ (F x = 1) & (F x = 3) ]", "--method exact").assert_holds(0.0);
}

#[test]
fn a_formula_does_not_see_between_delays_that_end_together() {
    let model = "module A a : bool; [] !a after dirac(1) -> (a' = true); endmodule
        module B b : bool; c : bool; [] !b after dirac(1) -> (b' = true); [] b & !c after dirac(1) -> (c' = true); endmodule
        monitor whole start s; accept e; s -> e when c; endmonitor";
    for (property, truth) in [
        ("P=? [ F (a & !b & (F c)) ]", 0.0),
        ("P=? [ (X b) & (X X c) ]", 1.0),
        ("P=? [ (F<=1 b) & (F[2,2] c) ]", 1.0),
        ("P=? [ (F<1 b) & (F c) ]", 0.0),
        ("P=? [ (G<1 !a) & (F c) ]", 1.0),
        ("E{whole}=? [ max(a & !b ? 5 : 1) ]", 1.0),
    ] {
        assert_eq!(
            number(&run(model, property, "--method mc --samples 50").result()["estimate"]),
            truth,
            "{property}"
        );
    }
}

#[test]
fn what_an_automaton_cannot_serve_is_refused() {
    for property in [
        "P=? [ G F a ]",
        "P=? [ (F a) & (G b) ]",
        "P=? [ F (a & (F<=1 b)) ]",
        "filter(max, P=? [ (F a) & (F b) ])",
        "P=? [ (F<=1 a) & (X b) ]",
    ] {
        run(PARTS, property, "").assert_fails_with("E0041");
    }
}

/// A queue with arrivals at rate 1, and two monitors.
fn queue(service: &str) -> String {
    format!(
        "import queues;
         instance source = Source(exponential(1), arrive);
         instance desk = Station(60, {service}, arrive, depart);
         monitor cycle
           served : int;
           start idle; location busy; accept done;
           idle -> busy on arrive;
           busy -> busy on depart with (served' = min(served + 1, 1000000));
           busy -> done when desk.length = 0;
         endmonitor
         monitor calm
           start idle; location busy while desk.length < 5; accept done;
           idle -> busy on _;
           busy -> done when desk.length = 0;
         endmonitor"
    )
}

#[test]
fn the_mean_wait_is_that_of_pollaczek_and_khinchine() {
    let wait = "E{cycle}=? [ integral(max(desk.length - 1, 0)) ] / E{cycle}=? [ last(served) ]";
    run(&queue("exponential(2)"), wait, "--rel-error 0.02").assert_holds(0.5);
    run(&queue("dirac(0.5)"), wait, "--rel-error 0.02").assert_holds(0.25);
}

#[test]
fn a_monitor_without_flows_is_solved_exactly_and_split() {
    // The gambler's ruin: from 1, the queue reaches n before 0 with the chance 1 / (2^n - 1).
    let (model, reaches) = (queue("exponential(2)"), |n: i32| 1.0 / (2f64.powi(n) - 1.0));
    run(&model, "P=? [ calm ]", "--method exact").assert_holds(1.0 - reaches(5));
    run(&model, "P=? [ !calm ]", "--method mc").assert_holds(reaches(5));
    run(&model, "E{calm}=? [ max(desk.length) ]", "--method exact")
        .assert_holds((1..5).map(|n| reaches(n) - reaches(5)).sum::<f64>() / (1.0 - reaches(5)));
    let nested =
        "P=? [ desk.length = 0 U (desk.length = 1 & (desk.length > 0 U desk.length = 30)) ]";
    run(&model, nested, "--method restart --rel-error 0.1").assert_holds(reaches(30));
}

#[test]
fn summaries_follow_a_flow_between_steps() {
    // x climbs to 4 in two units of time, and falls to -1 in five more. The model's own steps change nothing.
    let model = "ctmc module Noise on : bool; [] true -> 3 : (on' = !on); endmodule
        monitor tent
          x : double; t : double;
          start up with (x' = 2) & (t' = 1); location down with (x' = -1) & (t' = 1); accept done;
          up -> down when x >= 4;
          down -> done when x + 1 <= 0 & t > 3 | t >= 100;
        endmonitor";
    for (summary, truth) in [
        ("last(t)", 7.0),
        ("max(x)", 4.0),
        ("min(x + t)", 0.0),
        ("min(x)", -1.0),
        ("integral(x)", 11.5),
        ("mean(x)", 11.5 / 7.0),
        ("integral(t * t)", 343.0 / 3.0),
    ] {
        let ran = run(
            model,
            &format!("E{{tent}}=? [ {summary} ]"),
            "--method mc --samples 200",
        );
        assert!(
            (number(&ran.result()["estimate"]) - truth).abs() < 1e-9,
            "{summary}: {}",
            ran.stdout
        );
    }
}

#[test]
fn a_stopwatch_restarts_on_each_visit_or_adds_its_visits_up() {
    let lamp = |reset: &str| {
        format!(
            "ctmc module Lamp on : bool init true; spells : [0..2];
               [] on -> 4 : (on' = false) & (spells' = min(spells + 1, 2)); [] !on & spells < 2 -> 1 : (on' = true);
             endmodule
             monitor long
               t : double;
               start lit with (t' = 1); location dark; accept done;
               lit -> dark when !on; dark -> lit when on {reset}; lit -> done when t >= 0.75;
             endmonitor"
        )
    };
    let one = (-3f64).exp();
    run(
        &lamp("with (t' = 0)"),
        "P=? [ long ]",
        "--method mc --rel-error 0.02",
    )
    .assert_holds(1.0 - (1.0 - one).powi(2));
    run(&lamp(""), "P=? [ long ]", "--method mc --rel-error 0.02").assert_holds(4.0 * one);
    run(
        &lamp(""),
        "P{long}=? [ last(t) > 0.7 ]",
        "--method mc --rel-error 0.02",
    )
    .assert_holds(4.0 * one);
}

#[test]
fn the_tail_of_the_response_time_is_found_by_splitting() {
    // A customer of M/M/1 finds a geometric number ahead, and stays longer than t with the chance exp(-(mu - lambda) t).
    let model = "ctmc
        module Queue
          n : [0..61]; tagged : bool;
          [] !tagged & n < 60 -> 1 : (n' = n + 1);
          [] !tagged -> 1 : (tagged' = true) & (n' = n + 1);
          [] tagged & n > 0 -> 2 : (n' = n - 1);
        endmodule
        monitor slow
          t : double;
          start before; location inside while n > 0 with (t' = 1); accept late;
          before -> inside when tagged;
          inside -> late when t >= 20.7;
        endmonitor";
    run(model, "P=? [ slow ]", "--method restart --rel-error 0.15").assert_holds((-20.7f64).exp());
}

#[test]
fn two_enabled_edges_and_a_loop_without_time_are_faults() {
    let with = |edges: &str| {
        let model = format!(
            "{PARTS} monitor m t : double; start s with (t' = 1); location l; accept e; {edges} endmonitor"
        );
        run(&model, "P=? [ m ]", "--method mc")
    };
    with("s -> l on _; s -> e on _ when !a;").assert_fails_with("E0204");
    with("s -> l on _ when t > 0.01; s -> e on _ when t > 0.02;").assert_fails_with("E0204");
    with("s -> l when a; s -> e when a | b;").assert_fails_with("E0204");
    with("s -> l when t >= 1; s -> e when 2 * t >= 2;").assert_fails_with("E0204");
    with("s -> l when a; l -> s when a;").assert_fails_with("E0205");
    with("s -> s when t >= 1;").assert_fails_with("E0205");
}

#[test]
fn a_monitor_in_a_guard_is_a_type_error() {
    let model =
        include_str!("../../examples/response_time.sel").replacen("ahead < room", "late < room", 1);
    assert_eq!(crate::support::check(&model).codes(), ["E0020"]);
}
