//! What the modules' state graphs show about a model, and clocks that become rates.

use crate::support::{check, exact, model, run};

#[test]
fn two_commands_for_one_clock_are_an_error() {
    let ran = check(
        "module Door
  at : [0..2];
  push : clock;
  [] at < 2 @ push -> (at' = at + 1) & (push' = uniform(1, 2));
  [] at > 0 @ push -> (at' = at - 1) & (push' = uniform(1, 2));
endmodule",
    );
    insta::assert_snapshot!(ran.assert_fails_with("E0230").stderr);
}

#[test]
fn a_clock_that_may_have_expired_is_a_warning() {
    let ran = check(
        "module Server
  jobs : [0..5];
  gap : clock;
  work : clock;
  [] jobs < 5 @ gap -> (jobs' = jobs + 1) & (gap' = exponential(1));
  [] jobs > 0 @ work -> (jobs' = jobs - 1) & (work' = uniform(0, 1)) & (gap' = exponential(1));
endmodule",
    );
    assert_eq!((ran.code, ran.codes()), (Some(0), vec!["W0050".to_owned()]));
    insta::assert_snapshot!(ran.stderr);
}

#[test]
fn a_guard_that_no_reachable_state_meets_is_a_warning() {
    let ran = check(
        "ctmc
module Counter
  n : [0..10];
  [] n < 9 -> 1 : (n' = n + 2);
  [] n = 10 -> 1 : (n' = 0);
  [] n = 5 -> 1 : (n' = 0);
endmodule",
    );
    assert_eq!(ran.codes(), ["W0051"]);
    insta::assert_snapshot!(ran.stderr);
}

fn race(judge: &str) -> String {
    format!(
        "module Left
  ready1 : bool init true;
  [left!!] ready1 -> (ready1' = false);
endmodule
module Right
  ready2 : bool init true;
  [right!!] ready2 -> (ready2' = false);
endmodule
module Judge
  n : [0..2];
  {judge}
endmodule"
    )
}

#[test]
fn a_tie_is_a_warning_only_if_its_order_matters() {
    let ran = check(&race(
        "[left??] n = 0 -> (n' = 1);\n  [right??] n = 0 -> (n' = 2);",
    ));
    assert_eq!(ran.codes(), ["W0052"]);
    insta::assert_snapshot!(ran.stderr);
    let counting = check(&race(
        "[left??] n < 2 -> (n' = n + 1);\n  [right??] n < 2 -> (n' = n + 1);",
    ));
    assert_eq!(
        counting.stderr.matches("W0052").count(),
        0,
        "{}",
        counting.stderr
    );
}

#[test]
fn a_clash_that_needs_inputs_is_a_warning() {
    let ran = check(
        "module Source
  gap : clock;
  [job!] @ gap -> (gap' = exponential(1));
endmodule
module Queue
  jobs : [0..3];
  [job?] jobs <= 1 -> (jobs' = jobs + 1);
  [job?] jobs >= 1 -> (jobs' = 3);
endmodule",
    );
    assert_eq!(ran.codes(), ["W0053"]);
    insta::assert_snapshot!(ran.stderr);
}

#[test]
fn sound_models_get_no_warning() {
    for name in ["tandem.sa", "mg1_uniform.sa"] {
        assert_eq!(check(&model(name)).codes(), [""; 0], "{name}");
    }
}

#[test]
fn a_model_with_exponential_clocks_is_a_markov_chain() {
    run(&model("tandem.sa"), "", "--only 1 --method exact").assert_holds(5.602363637e-6);
}

/// The bell rings only if its clock outlasts the wait, which is a race of rate 1 against rate 3.
#[test]
fn an_exponential_clock_that_expires_unheard_stays_dead_as_a_rate() {
    let model = "module Bell
                   phase : [0..2];
                   wait : clock;
                   ring : clock;
                   [] phase = 0 @ wait -> (phase' = 1) & (wait' = exponential(3));
                   [] phase = 1 @ ring -> (phase' = 2) & (ring' = exponential(1));
                 endmodule";
    let chance = exact(model, "P=? [ F phase = 2 ]");
    assert!((chance - 0.75).abs() < 1e-9, "{chance}");
}
