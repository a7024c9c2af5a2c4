//! Lumping.

use super::*;

/// Seven units that share a crew and a common cause. Each constant that is not 0 makes one or two of them different.
const PLANT: &str = "ctmc
const double faster = 0;
const int reads = 0;
const int spared = 0;
const int first = 0;
template Unit(double wear, bool stressed, bool is_hit, int start, int waiting, in shock, out mend)
  state : [0..2] init start;
  [] state < 2 -> wear * (stressed ? 2 : 1) : (state' = state + 1);
  [mend!] state = 2 -> 1 / max(1, waiting) : (state' = 0);
  [shock?] state = 0 & is_hit -> 0.3 : (state' = 1) + 0.7 : true;
endtemplate
module Weather
  [shock!] true -> 0.05 : true;
endmodule
formula waiting = count(i in 1..7 : unit[i].state = 2);
instance unit[i in 1..7] = Unit(0.1 + (i = 4 ? faster : 0), (i = reads & unit[1 + mod(i, 7)].state = 2), i != spared,
  (i = first ? 2 : 0), waiting, shock, mend[i]);
rewards \"third\" [mend[3]] true : 1; endrewards
rewards \"wear\" true : sum(i in 1..7 : (i = 6 ? 2 : 1) * unit[i].state); endrewards";

fn states(result: &Value) -> usize {
    summary(result).split(' ').next().unwrap().parse().unwrap()
}

#[test]
fn a_model_that_is_almost_symmetric_agrees_with_the_plain_solver() {
    let changes = [
        ("faster = 0", "faster = 0", 36),
        ("faster = 0", "faster = 1e-4", 3 * 28),
        ("reads = 0", "reads = 2", 9 * 21),
        ("spared = 0", "spared = 7", 3 * 28),
        ("first = 0", "first = 5", 36),
    ];

    for (old, new, lumped) in changes {
        let model = PLANT.replace(old, new);
        for property in ["S=? [ waiting >= 5 ]", "P=? [ F=3 waiting >= 4 ]"] {
            let result = solve(&model, property, "");
            assert_exact(&result, plainly(&model, property), new);
            assert_eq!(states(&result), lumped, "{new}");
        }
    }
}

#[test]
fn a_part_that_the_property_names_is_not_lumped() {
    let model = PLANT.replace("first = 0", "first = 3");
    let properties = [
        "P=? [ F<=3 unit[3].state = 1 & waiting >= 3 ]",
        "R{\"third\"}=? [ C<=2 ]",
        "R{\"wear\"}=? [ I=1 ]",
        "T=? [ F exists(i in 1..6 : unit[i].state = 2 & unit[i + 1].state = 2) ]",
    ];

    for property in properties {
        assert_exact(
            &solve(&model, property, ""),
            plainly(&model, property),
            property,
        );
    }
}

#[test]
fn like_parts_inside_like_parts_are_counted_too() {
    let model = "ctmc
        module Racks
          down[12] : bool;
          for i in 0..11
            [] !down[i] -> 0.01 : (down[i]' = true);
            [] down[i] -> 1 / max(1, count(j in 0..11 : down[j])) : (down[i]' = false);
          endfor
        endmodule
        label \"lost\" = exists(r in 0..3 : count(j in 0..2 : down[3 * r + j]) >= 2);";
    let property = "S=? [ \"lost\" ]";
    let result = solve(model, property, "");

    assert_exact(&result, plainly(model, property), "");
    // Four racks, each with 0 to 3 failures.
    assert_eq!(states(&result), 35);

    let filter = format!("filter(max, \"init\" ? {property} : 0)");
    assert_eq!(states(&solve(model, &filter, "")), 4096);
}

#[test]
fn a_ring_is_not_taken_for_a_set() {
    let model = "dtmc
        module Ring
          on[10] : bool;
          for i in 0..9
            [] !on[i] -> (on[mod(i + 1, 10)] ? 0.9 : 0.1) : (on[i]' = true) + (on[mod(i + 1, 10)] ? 0.1 : 0.9) : true;
            [] on[i] -> 0.4 : (on[i]' = false) + 0.6 : true;
          endfor
        endmodule";
    let property = "S=? [ count(i in 0..9 : on[i]) >= 8 ]";

    assert_exact(&solve(model, property, ""), plainly(model, property), "");
}
