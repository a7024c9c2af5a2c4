//! Dynamic fault trees in Galileo's format, against closed forms.

use crate::support::{Folder, Ran};

const MEAN_TIME: &str = "T=? [ F \"failed\" ]";
const EVER: &str = "P=? [ F \"failed\" ]";
const SHARE: &str = "S=? [ \"failed\" ]";

/// The top is `T`.
fn run(tree: &str, property: &str, options: &str) -> Ran {
    let folder = Folder::new();
    folder.write("tree.dft", format!("toplevel T;\n{tree}"));
    folder.run_files(&["tree.dft"], property, options)
}

#[track_caller]
fn solves(tree: &str, property: &str, truth: f64) -> Vec<String> {
    let ran = run(tree, property, "--method exact");
    ran.assert_holds(truth);
    ran.codes()
}

#[track_caller]
fn simulates(tree: &str, property: &str, truth: f64) {
    run(tree, property, "--rel-error 0.01").assert_holds(truth);
}

#[test]
fn static_gates_give_order_statistics() {
    for (gate, mean) in [("or", 2.0), ("vot2", 5.0), ("2of3", 5.0), ("and", 11.0)] {
        let tree = format!("T {gate} A B C; A lambda=1; B lambda=1; C lambda=1;");
        assert!(solves(&tree, MEAN_TIME, mean / 6.0).is_empty());
    }
}

#[test]
fn the_default_question_depends_on_repair() {
    solves("T lambda=4;", "", 0.25);
    solves("T lambda=1 repair=9;", "", 0.1);
}

#[test]
fn each_kind_of_event_has_its_distribution() {
    let by_one = "P=? [ F<=1 \"failed\" ]";
    let survives = |hazard: f64| (-hazard).exp();

    solves("T prob=0.3;", "P=? [ F<=0 \"failed\" ]", 0.3);
    solves("T lambda=2 phases=2;", by_one, 1.0 - 3.0 * survives(2.0));
    solves("T lambda=2 prob=0.3;", by_one, 0.3 * (1.0 - survives(2.0)));
    solves("T lambda=2 res=0.75;", MEAN_TIME, 2.0);
    simulates("T shape=3 rate=1.25;", by_one, 1.0 - survives(0.512));
    simulates("T mean=-1 stddev=0.5;", MEAN_TIME, (-0.875f64).exp());
}

#[test]
fn parameters_are_constants() {
    let tree = "param x; param X; T lambda=-x^2+2*(X-1e-1)+2^-1;";
    run(tree, "", "-c x=2,X_=4.1").assert_holds(1.0 / 4.5);
}

#[test]
fn priority_gates_need_their_order() {
    let events = "A lambda=1; B lambda=2; C lambda=3;";
    solves(
        &format!("T pand A B C; {events}"),
        EVER,
        1.0 / 6.0 * 2.0 / 5.0,
    );
    solves(&format!("T por B A C; {events}"), EVER, 2.0 / 6.0);
}

#[test]
fn a_tie_counts_unless_the_gate_is_exclusive_and_only_silence_about_it_warns() {
    // Whichever event comes first decides: A puts the inputs in order, and C fails both.
    let inputs = "L R; L or A C; R or B C; A lambda=1; B lambda=2; C lambda=4;";

    for gate in ["pand", "por"] {
        let tree = |ending: &str| format!("T {gate}{ending} {inputs}");
        assert_eq!(solves(&tree(""), EVER, 5.0 / 7.0), ["W0500"]);
        assert!(solves(&tree("<="), EVER, 5.0 / 7.0).is_empty());
        assert!(solves(&tree("-excl"), EVER, 1.0 / 7.0).is_empty());
    }
}

#[test]
fn a_spare_ages_by_its_dormancy() {
    for dormancy in [0.0, 0.5, 1.0] {
        let tree = format!("T wsp A B; A lambda=1; B lambda=2 dorm={dormancy};");
        solves(&tree, MEAN_TIME, 1.0 + 0.5 / (1.0 + 2.0 * dormancy));
    }

    let unstated = |gate: &str| format!("T {gate} A B; A lambda=1; B lambda=1;");
    assert_eq!(solves(&unstated("csp"), MEAN_TIME, 2.0), ["W0501"]);
    assert_eq!(solves(&unstated("hsp"), MEAN_TIME, 1.5), ["W0501"]);

    // A Weibull life with the shape 1 is exponential.
    simulates(
        "T csp A B; A lambda=1; B shape=1 rate=3 dorm=0.75;",
        MEAN_TIME,
        1.0 + 3.0 / 1.25,
    );
}

#[test]
fn a_spare_sub_tree_wakes_one_level_at_a_time() {
    let tree = "T wsp A S E; S or B N; N wsp C D;
        A lambda=1; B lambda=1 dorm=0; C lambda=1 dorm=0; D lambda=1 dorm=0; E lambda=4 dorm=0;";
    solves(tree, MEAN_TIME, 1.0 + (0.5 + 0.25) + 0.25);
}

#[test]
fn a_shared_spare_serves_one_gate() {
    let lines = "L wsp A S; R wsp B S; A lambda=1; B lambda=1; S lambda=1 dorm=0;";
    solves(&format!("T or L R; {lines}"), MEAN_TIME, 0.5 + 0.5);
    solves(&format!("T and L R; {lines}"), MEAN_TIME, 0.5 + 0.5 + 1.0);
}

#[test]
fn a_gate_that_shares_a_spare_can_be_a_spare_itself() {
    // The dormant N keeps its primary, so T runs through A, then B and S by way of N, and finds S spent.
    let tree = "T wsp A N S; N wsp B S; A lambda=1; B lambda=2 dorm=0; S lambda=4 dorm=0;";
    solves(tree, MEAN_TIME, 1.75);
}

#[test]
fn gates_that_race_for_a_spare_have_the_same_chance() {
    let tree = "T or L; L wsp A S; R wsp B S; A or C; B or C; C lambda=1; S lambda=0;";
    assert_eq!(solves(tree, EVER, 0.5), ["W0500"]);
}

#[test]
fn a_spare_that_shares_an_event_with_the_top_is_active() {
    let tree = "T or G P; G wsp A S; S or B P; A lambda=1; B lambda=1 dorm=0; P lambda=0;";
    assert_eq!(solves(tree, MEAN_TIME, 1.5), ["W0501"]);
}

#[test]
fn a_failed_spare_stays_active_for_the_triggers_in_it() {
    // Once S is in use, C fails sooner or later, even if B has ended the turn of S.
    let tree = "T lambda=0; G wsp A S; S or B C; D fdep C T; A lambda=1; B lambda=9 dorm=0; C lambda=2 dorm=0;";
    solves(tree, MEAN_TIME, 1.5);
}

#[test]
fn dependencies_pass_failures_on() {
    let events = "A lambda=1; B lambda=1; C lambda=2;";
    solves(
        &format!("T or A D; D fdep C A; {events}"),
        MEAN_TIME,
        1.0 / 3.0,
    );
    solves(
        &format!("T and A B; D fdep C T; {events}"),
        MEAN_TIME,
        0.25 + 0.5 / 3.0,
    );
    solves(
        &format!("T and A B; D fdep A B; E fdep B A; {events}"),
        MEAN_TIME,
        0.5,
    );

    // One draw decides for both dependents.
    solves(
        "T and A B; D pdep=0.3 C A B; A prob=0; B prob=0; C lambda=1;",
        EVER,
        0.3,
    );
}

#[test]
fn a_trigger_fails_before_its_dependents() {
    let events = "A lambda=1; B lambda=3;";
    let after = format!("T pand A B; D fdep B A; {events}");
    assert_eq!(solves(&after, EVER, 0.25), ["W0500"]);

    solves(
        &format!("T pand A G; G or B; D fdep A G; {events}"),
        EVER,
        0.25,
    );
}

#[test]
fn restrictions_hold_events_back() {
    let events = "A lambda=1; B lambda=2; C lambda=4;";
    solves(
        &format!("T and A B C; Q seq A B C; {events}"),
        MEAN_TIME,
        1.75,
    );
    solves(&format!("T seq A B C; {events}"), MEAN_TIME, 1.75);
    solves(&format!("T or A; M mutex A B C; {events}"), EVER, 1.0 / 7.0);
    solves(
        "T and A B; Q seq A B; A prob=0.5; B prob=0.25;",
        EVER,
        0.125,
    );
}

#[test]
fn a_restriction_on_a_gate_holds_back_only_the_failure_that_would_fail_it() {
    // One of B and C may fail before A. Both are still up when A fails with the chance 1/3.
    let tree = "T and B C; Q seq A T; A lambda=1; B lambda=1; C lambda=1;";
    solves(tree, MEAN_TIME, 1.0 + 1.5 / 3.0 + 2.0 / 3.0);

    // A listed event cannot pass by failing the input before it.
    solves(
        "T or A B; Q seq T B; A lambda=1; B lambda=9;",
        MEAN_TIME,
        1.0,
    );

    // The gate fails only if B, then C, come before A.
    solves(
        "T pand B C; M mutex A T; A lambda=1; B lambda=1; C lambda=1;",
        EVER,
        1.0 / 6.0,
    );
}

#[test]
fn gates_recover_with_their_inputs() {
    let events = "A lambda=1 repair=4; B lambda=2 repair=8;";
    solves(&format!("T pand A B; {events}"), SHARE, 0.04 * 8.0 / 12.0);

    let dependent = format!("T or A; D fdep B A; {events}");
    assert_eq!(solves(&dependent, SHARE, 1.0 - 0.64), ["W0501"]);

    // With a cold spare, the number of units that are down is a birth-death chain with the weights 1, 1/2 and 1/8.
    solves(
        "T csp A B; A lambda=1 repair=2; B lambda=1 repair=2 dorm=0;",
        SHARE,
        1.0 / 13.0,
    );
}

#[test]
fn a_shared_spare_is_given_back_after_a_repair() {
    // S never fails, so one line is down exactly while both primaries are.
    let tree =
        "T or L R; L wsp A S; R wsp B S; A lambda=1 repair=3; B lambda=1 repair=1; S lambda=0;";
    solves(tree, SHARE, 0.25 * 0.5);
}

#[test]
fn inspections_renew_what_they_notice() {
    // Each cycle is a mean life and then the wait for a visit, and perhaps for the repair.
    solves("T lambda=1; I 1insp4 T;", SHARE, 0.25 / 1.25);
    solves("T lambda=1 repair=2; I 1insp4 T;", SHARE, 0.75 / 1.75);
    solves("T lambda=1; I 1insp1 T; J 1insp3 T;", SHARE, 0.25 / 1.25);
    solves("T lambda=1 phases=2; I 1insp4 T;", SHARE, 0.25 / 2.25);

    // If every visit renews, the event is down when both phases are shorter than the time since the last one.
    solves(
        "T lambda=1 phases=2 interval=1; I 1insp4 T;",
        SHARE,
        0.2 * 0.2,
    );
    // A gap of two phases at rate 2 has the mean 1, and the event is up for (1 - (2/3)^2) of it.
    solves("T lambda=1; I 2insp2 T;", SHARE, 4.0 / 9.0);
    simulates(
        "T lambda=1; I insp2 T;",
        SHARE,
        1.0 - (1.0 - (-2f64).exp()) / 2.0,
    );
}

#[test]
fn every_element_has_a_label_of_its_own_name() {
    let tree = "T and \"pump 1\" failed X; \"pump 1\" lambda=2; failed lambda=4; X lambda=8;";
    for (label, mean) in [("pump 1", 0.5), ("failed_", 0.25), ("X", 0.125)] {
        solves(tree, &format!("T=? [ F \"{label}\" ]"), mean);
    }
}

#[test]
fn a_title_is_told_to_be_a_comment() {
    let folder = Folder::new();
    folder.write("tree.dft", "Cooling plant\ntoplevel T;\nT lambda=1;");

    let ran = folder.seldom(&["check", "tree.dft"]);
    assert!(ran.assert_fails_with("E0006").stderr.contains("`//`"));
}

#[test]
fn a_mistake_is_named_with_its_line() {
    let mistakes = [
        ("T or A B;\nA lambda=1;", "E0010", 2, "unknown element `B`"),
        ("T or A;\nA or T;", "E0012", 2, "T -> A -> T"),
        ("T lambda=1;\nT lambda=2;", "E0011", 3, "`T`"),
        ("T or A\nA lambda=1;", "E0006", 2, "`;`"),
        ("T lambda=1\nA lambda=1;", "E0006", 2, "`;`"),
        ("T lambda=1;\n\"A lambda=1;", "E0004", 3, "quote"),
        ("T lambda=-1;", "E0502", 2, "not negative"),
        ("T lambda=0,5;", "E0502", 2, "`0,5`"),
        ("T lambda=x;", "E0010", 2, "parameter `x`"),
        ("T lambda=1 shape=2;", "E0502", 2, "`shape`"),
        ("T vot3 A A;\nA lambda=1;", "E0502", 2, "from 1 to 2"),
        ("T lambda=1 repair=1;\nU ru T;", "E0503", 3, "`ru`"),
        ("T lambda=1\ncov=0.9;", "E0503", 3, "`cov`"),
        (
            "T or L R;\nL wsp A;\nR wsp A;\nA lambda=1;",
            "E0502",
            4,
            "two spare gates",
        ),
        // This one shows only once the parameter has a value.
        ("param x;\nT or A;\nA lambda=1-x;", "E0", 4, "negative"),
    ];

    for (tree, code, line, words) in mistakes {
        let ran = run(
            tree,
            "",
            if tree.starts_with("param") {
                "-c x=2"
            } else {
                ""
            },
        );
        let first = &ran.json()["diagnostics"][0];
        let is_right = ran.code == Some(1)
            && ran.codes()[0].starts_with(code)
            && (first["file"] == "tree.dft" && first["line"] == line)
            && ran.stderr.contains(words);
        assert!(is_right, "{tree}\n{}", ran.stderr);
    }
}
