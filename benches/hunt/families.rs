//! Random rare-event models of varied shape, each small enough to solve exactly.

use std::fmt::Write;

use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus as Random;

pub struct Question {
    pub model: String,
    pub property: String,
}

pub type Family = (&'static str, fn(&mut Random) -> Question);

pub const FAMILIES: [Family; 7] = [
    ("queues", queues),
    ("repair", repair),
    ("reactions", reactions),
    ("protocol", protocol),
    ("two-routes", two_routes),
    ("bursts", bursts),
    ("epidemic", epidemic),
];

/// Evenly spread on a logarithmic scale, with three digits.
pub fn size(random: &mut Random, low: f64, high: f64) -> f64 {
    format!("{:.2e}", low * (high / low).powf(random.random()))
        .parse()
        .unwrap_or(low)
}

pub fn one_of<T>(random: &mut Random, mut choices: Vec<T>) -> T {
    choices.swap_remove(random.random_range(0..choices.len()))
}

fn joined(count: usize, between: &str, term: impl Fn(usize) -> String) -> String {
    (0..count).map(term).collect::<Vec<_>>().join(between)
}

/// Two to four queues in series, of which the last may send customers back.
fn queues(random: &mut Random) -> Question {
    let count = random.random_range(2..=4);
    let cap = [
        random.random_range(25..60),
        random.random_range(14..26),
        random.random_range(9..14),
    ][count - 2];
    let back = one_of(random, vec![0.0, 0.0, 0.1, 0.3]);
    let mut model = format!("ctmc\nmodule Network\n  [] q0 < {cap} -> 1 : (q0' = q0 + 1);\n");
    let mut variables = String::new();
    for i in 0..count {
        let (rate, next) = (size(random, 1.7, 7.0) / (1.0 - back), (i + 1) % count);
        let passed = format!("(q{i}' = q{i} - 1) & (q{next}' = min({cap}, q{next} + 1))");
        let _ = writeln!(
            variables,
            "  q{i} : [0..{cap}] init {};",
            usize::from(i == 0)
        );
        let _ = match next {
            0 => writeln!(
                model,
                "  [] q{i} > 0 -> {} : {passed} + {} : (q{i}' = q{i} - 1);",
                rate * back,
                rate * (1.0 - back)
            ),
            _ => writeln!(model, "  [] q{i} > 0 -> {rate} : {passed};"),
        };
    }
    let (all, one) = (
        joined(count, " + ", |i| format!("q{i}")),
        random.random_range(0..count),
    );
    let goal = one_of(
        random,
        vec![format!("{all} >= {cap}"), format!("q{one} = {cap}")],
    );
    let end = random.random_range(10..60);
    let forms = vec![
        format!("P=? [ {all} > 0 U {goal} ]"),
        format!("S=? [ {goal} ]"),
        format!("P=? [ F<={end} {goal} ]"),
    ];
    Question {
        model: model.replace("Network\n", &format!("Network\n{variables}")) + "endmodule\n",
        property: one_of(random, forms),
    }
}

/// Groups of like parts, with a repairer each, one for all, or one who waits for a second failure.
fn repair(random: &mut Random) -> Question {
    let (kinds, rarity, policy) = (
        random.random_range(4..=6),
        size(random, 1e-4, 2e-2),
        random.random_range(0..3),
    );
    let (mut model, mut failures) = ("ctmc\n".to_owned(), Vec::new());
    for i in 0..kinds {
        let parts = random.random_range(3..=10 - kinds);
        let (rate, mend) = (rarity * size(random, 0.3, 3.0), size(random, 0.5, 4.0));
        let _ = writeln!(model, "module Kind{i}\n  f{i} : [0..{parts}];");
        let _ = writeln!(
            model,
            "  [] f{i} < {parts} -> ({parts} - f{i}) * {rate} : (f{i}' = f{i} + 1);"
        );
        let _ = match policy {
            1 if i > 0 => writeln!(
                model,
                "  [] f{i} > 0 & {} -> {mend} : (f{i}' = f{i} - 1);",
                joined(i, " & ", |j| format!("f{j} = 0"))
            ),
            2 if i % 2 == 1 => writeln!(model, "  [] f{i} > 1 -> {mend} : (f{i}' = 0);"),
            _ => writeln!(model, "  [] f{i} > 0 -> {mend} : (f{i}' = f{i} - 1);"),
        };
        model += "endmodule\n";
        failures.push(format!("f{i} >= {}", random.random_range(3..=parts)));
    }
    if random.random() {
        failures.push("f0 >= 2 & f1 >= 2".to_owned());
    }
    let _ = writeln!(model, "label \"down\" = {};", failures.join(" | "));
    let (all, end) = (
        joined(kinds, " + ", |i| format!("f{i}")),
        size(random, 5.0, 500.0),
    );
    let forms = vec![
        format!("P=? [ F<={end} \"down\" ]"),
        "S=? [ \"down\" ]".to_owned(),
        format!("P=? [ X ({all} > 0 U \"down\") ]"),
        "T=? [ F \"down\" ]".to_owned(),
    ];
    Question {
        model,
        property: one_of(random, forms),
    }
}

/// A gene that switches on and off, its messenger, and the protein, which may repress the gene.
fn reactions(random: &mut Random) -> Question {
    let (on, off, copy, translate) = (
        size(random, 0.2, 2.0),
        size(random, 0.5, 3.0),
        size(random, 0.5, 3.0),
        size(random, 0.3, 2.0),
    );
    let (decay, repression, most) = (
        size(random, 0.3, 1.5),
        one_of(random, vec![0.0, 0.05, 0.3]),
        random.random_range(25..70),
    );
    let model = format!(
        "ctmc\nmodule Cell\n  gene : [0..1];\n  rna : [0..30];\n  protein : [0..{most}];\n  \
         [] gene = 0 -> {on} : (gene' = 1);\n  [] gene = 1 -> {off} + {repression} * protein : (gene' = 0);\n  \
         [] gene = 1 & rna < 30 -> {copy} : (rna' = rna + 1);\n  [] rna > 0 -> rna : (rna' = rna - 1);\n  \
         [] protein < {most} -> {translate} * rna : (protein' = protein + 1);\n  \
         [] protein > 0 -> {decay} * protein : (protein' = protein - 1);\nendmodule\n"
    );
    let end = random.random_range(3..40);
    let forms = vec![
        format!("P=? [ F<={end} protein = {most} ]"),
        format!("P=? [ F<={end} rna > 13 & protein > 8 ]"),
    ];
    Question {
        model,
        property: one_of(random, forms),
    }
}

/// Frames cross a channel with good and bad spells. The transfer fails if one frame runs out of tries.
fn protocol(random: &mut Random) -> Question {
    let (frames, tries, budget) = (
        random.random_range(20..120),
        random.random_range(5..12),
        random.random_range(12..30),
    );
    let (calm, rough, worsen, recover) = (
        size(random, 1e-3, 3e-2),
        size(random, 0.05, 0.4),
        size(random, 1e-3, 5e-2),
        size(random, 0.2, 0.7),
    );
    let model = format!(
        "dtmc\nformula loss = bad ? {rough} : {calm};\nformula going = sent < {frames} & tries < {tries} & lost < {budget};\n\
         module Sender\n  sent : [0..{frames}];\n  tries : [0..{tries}];\n  lost : [0..{budget}];\n  \
         [slot] going -> 1 - loss : (sent' = sent + 1) & (tries' = 0) + loss : (tries' = tries + 1) & (lost' = lost + 1);\nendmodule\n\
         module Channel\n  bad : bool;\n  [slot] !bad -> {worsen} : (bad' = true) + 1 - {worsen} : true;\n  \
         [slot] bad -> {recover} : (bad' = false) + 1 - {recover} : true;\nendmodule\n"
    );
    let forms = vec![
        format!("P=? [ F tries = {tries} ]"),
        format!("P=? [ F tries = {tries} | lost = {budget} ]"),
        format!("P=? [ F<={frames} lost = {budget} ]"),
    ];
    Question {
        model,
        property: one_of(random, forms),
    }
}

/// A long climb of likely steps competes with a short one of unlikely steps, and the two are about as probable.
fn two_routes(random: &mut Random) -> Question {
    let (cap, load, parts) = (
        random.random_range(20..45),
        size(random, 0.3, 0.6),
        random.random_range(3..6),
    );
    let rate = (load.powi(cap) * size(random, 0.1, 10.0)).powf(1.0 / f64::from(parts));
    let (other, end) = (size(random, 0.2, 0.5), random.random_range(30..200));
    let model = format!(
        "ctmc\nmodule Buffer\n  q : [0..{cap}];\n  [] q < {cap} -> {load} : (q' = q + 1);\n  [] q > 0 -> 1 : (q' = q - 1);\nendmodule\n\
         module Log\n  r : [0..30];\n  [] r < 30 -> {other} * (q > 0 ? 1.5 : 1) : (r' = r + 1);\n  [] r > 0 -> 1 : (r' = r - 1);\nendmodule\n\
         module Power\n  f : [0..{parts}];\n  [] f < {parts} -> {rate} * (r > 2 ? 2 : 1) : (f' = f + 1);\n  [] f > 0 -> 1 : (f' = f - 1);\nendmodule\n\
         label \"down\" = q = {cap} | f = {parts};\n"
    );
    let forms = vec![
        format!("P=? [ F<={end} \"down\" ]"),
        "S=? [ \"down\" ]".to_owned(),
        "P=? [ X (q + r + f > 0 U \"down\") ]".to_owned(),
    ];
    Question {
        model,
        property: one_of(random, forms),
    }
}

/// Sources that switch on and off feed one server, which breaks down now and then.
fn bursts(random: &mut Random) -> Question {
    let (sources, cap) = (random.random_range(4..12), random.random_range(60..200));
    let (on, off, breaks, mends) = (
        size(random, 0.3, 1.0),
        size(random, 1.0, 4.0),
        size(random, 0.01, 0.5),
        size(random, 1.0, 5.0),
    );
    let service = f64::from(sources) * on / (on + off) * size(random, 1.5, 3.0);
    let model = format!(
        "ctmc\nmodule Sources\n  on : [0..{sources}];\n  [] on < {sources} -> {on} * ({sources} - on) : (on' = on + 1);\n  \
         [] on > 0 -> {off} * on : (on' = on - 1);\n  [arrive] on > 0 -> on : true;\nendmodule\n\
         module Server\n  up : bool init true;\n  [] up -> {breaks} : (up' = false);\n  [] !up -> {mends} : (up' = true);\n  \
         [serve] up -> {service} : true;\nendmodule\n\
         module Buffer\n  q : [0..{cap}] init 1;\n  [arrive] q < {cap} -> (q' = q + 1);\n  [serve] q > 0 -> (q' = q - 1);\nendmodule\n"
    );
    Question {
        model,
        property: one_of(
            random,
            vec![
                format!("P=? [ q > 0 U q = {cap} ]"),
                format!("S=? [ q = {cap} ]"),
            ],
        ),
    }
}

/// An infection that usually dies out soon.
fn epidemic(random: &mut Random) -> Question {
    let (people, spread) = (random.random_range(80..250), size(random, 0.3, 0.9));
    let model = format!(
        "ctmc\nmodule Town\n  healthy : [0..{people}] init {people} - 1;\n  ill : [0..{people}] init 1;\n  \
         [] healthy > 0 & ill < {people} -> {spread} / {people} * healthy * ill : (healthy' = healthy - 1) & (ill' = ill + 1);\n  \
         [] ill > 0 -> ill : (ill' = ill - 1);\nendmodule\n"
    );
    let (few, many, end) = (
        random.random_range(20..40),
        people / random.random_range(2..4),
        random.random_range(25..60),
    );
    let forms = vec![
        format!("P=? [ F ill >= {few} ]"),
        format!("P=? [ F healthy <= {many} ]"),
        format!("P=? [ G<={end} ill > 0 ]"),
    ];
    Question {
        model,
        property: one_of(random, forms),
    }
}
