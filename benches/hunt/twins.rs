//! Random models that the solver cannot take as they are written. Each has a twin that it can, or a closed form.

use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus as Random;

use super::families::{Question, one_of, size};

pub enum Truth {
    Value(f64),
    /// A model that has the same answer to the same property.
    Twin(String),
}

pub type Family = (&'static str, fn(&mut Random) -> (Question, Truth));

pub const FAMILIES: [Family; 6] = [
    ("storage", storage),
    ("phases", phases),
    ("network", network),
    ("timeouts", timeouts),
    ("extinction", extinction),
    ("standby", standby),
];

/// Disks with latent errors and scrubbing, one by one and by their counts.
fn storage(random: &mut Random) -> (Question, Truth) {
    let (disks, parity) = (random.random_range(8..=14), random.random_range(2..=4));
    let (fail, repair) = (size(random, 5e-7, 1e-5), size(random, 0.02, 0.2));
    let (corrupt, scrub) = (size(random, 1e-5, 3e-4), size(random, 2e-3, 2e-2));
    let loss = format!("formula loss = failed > {parity} | failed = {parity} & corrupted > 0;");

    let model = format!(
        "template Disk(in scrub) down : bool; latent : bool;
           [] !down after exponential({fail}) -> (down' = true) & (latent' = false);
           [] down after exponential({repair}) -> (down' = false);
           [] !down & !latent after exponential({corrupt}) -> (latent' = true);
           [scrub?] true -> (latent' = false); endtemplate
         module Scrubber [scrub!] true after exponential({scrub}) -> true; endmodule
         instance disk[i in 1..{disks}] = Disk(scrub);
         formula failed = count(i in 1..{disks} : disk[i].down);
         formula corrupted = count(i in 1..{disks} : disk[i].latent); {loss}"
    );
    let twin = format!(
        "ctmc formula sound = {disks} - failed - corrupted; {loss}
         module Array failed : [0..{disks}]; corrupted : [0..{disks}];
           [] sound > 0 -> sound * {fail} : (failed' = failed + 1) + sound * {corrupt} : (corrupted' = corrupted + 1);
           [] corrupted > 0 & failed < {disks} -> corrupted * {fail} : (failed' = failed + 1) & (corrupted' = corrupted - 1);
           [] failed > 0 -> failed * {repair} : (failed' = failed - 1);
           [] corrupted > 0 -> {scrub} : (corrupted' = 0); endmodule"
    );
    let property = one_of(
        random,
        vec!["P=? [ F<=50000 loss ]", "T=? [ F loss ]", "S=? [ loss ]"],
    )
    .to_owned();
    (Question { model, property }, Truth::Twin(twin))
}

/// A queue with a gamma service time, and with its phases.
fn phases(random: &mut Random) -> (Question, Truth) {
    let (shape, cap, load) = (
        random.random_range(2..=4),
        random.random_range(12..30),
        size(random, 0.2, 0.6),
    );
    let arrivals =
        format!("n : [0..{cap}]; [] n < {cap} after exponential({load}) -> (n' = n + 1);");
    let scale = 1.0 / f64::from(shape);

    let model = format!(
        "module Desk {arrivals} [] n > 0 after gamma({shape}, {scale}) -> (n' = n - 1); endmodule"
    );
    let twin = format!(
        "module Desk phase : [1..{shape}] init 1; {arrivals}
           [] n > 0 & phase < {shape} after exponential({shape}) -> (phase' = phase + 1);
           [] n > 0 & phase = {shape} after exponential({shape}) -> (phase' = 1) & (n' = n - 1); endmodule"
    );
    let question = one_of(
        random,
        vec!["S=? [ FULL ]", "P=? [ F<=200 FULL ]", "T=? [ F FULL ]"],
    );
    let property = question.replace("FULL", &format!("n = {cap}"));
    (Question { model, property }, Truth::Twin(twin))
}

/// Unbounded queues in series. Their lengths are independent and geometric in the long run.
fn network(random: &mut Random) -> (Question, Truth) {
    let (count, level) = (random.random_range(3..=5), random.random_range(12..24));
    let mut model = "ctmc module Line q[6] : int; [] true -> 1 : (q[0]' = q[0] + 1);".to_owned();
    // The chance of each total below 400.
    let mut chances = vec![0.0; 400];
    chances[0] = 1.0;

    for queue in 0..count {
        let (rate, next) = (size(random, 2.5, 8.0), queue + 1);
        let passed = if next < count {
            format!(" & (q[{next}]' = q[{next}] + 1)")
        } else {
            String::new()
        };
        model +=
            &format!("\n[] q[{queue}] > 0 -> {rate} : (q[{queue}]' = q[{queue}] - 1){passed};");

        let mut earlier = 0.0;
        for chance in &mut chances {
            earlier = *chance * (1.0 - 1.0 / rate) + earlier / rate;
            *chance = earlier;
        }
    }
    let question = Question {
        model: model + " endmodule",
        property: format!("S=? [ sum(i in 0..5 : q[i]) >= {level} ]"),
    };
    (question, Truth::Value(chances[level..].iter().sum()))
}

/// Several timeouts in a row take a service down. By the renewal-reward theorem.
fn timeouts(random: &mut Random) -> (Question, Truth) {
    let (tries, shape, outage) = (
        random.random_range(1..=3),
        size(random, 0.7, 3.0),
        size(random, 1.0, 100.0),
    );
    let timeout = (size(random, 15.0, 25.0) / f64::from(tries)).powf(1.0 / shape);
    let model = format!(
        "module Client missed : [0..{tries}]; waiting : bool;
           [] waiting after weibull({shape}, 1) -> (waiting' = false) & (missed' = 0);
           [] waiting after dirac({timeout}) -> (waiting' = false) & (missed' = missed + 1);
           [] !waiting & missed < {tries} after exponential(2) -> (waiting' = true);
           [] missed = {tries} after dirac({outage}) -> (missed' = 0); endmodule"
    );

    let tail = |time: f64| (-time.powf(shape)).exp();
    let slices = (0..100_000).map(|slice| tail((f64::from(slice) + 0.5) * timeout / 1e5));
    let each = 0.5 + slices.sum::<f64>() * timeout / 1e5;
    let until_down: f64 = (1..=tries).map(|run| each * tail(timeout).powi(-run)).sum();

    let (question, truth) = one_of(
        random,
        vec![
            ("T=? [ F", until_down),
            ("S=? [", outage / (outage + until_down)),
        ],
    );
    let property = format!("{question} missed = {tries} ]");
    (Question { model, property }, Truth::Value(truth))
}

/// An epidemic dies out within a deadline of many relaxation times.
fn extinction(random: &mut Random) -> (Question, Truth) {
    let (people, contact) = (random.random_range(100..300), size(random, 1.6, 2.5));
    let usual = (f64::from(people) * (1.0 - 1.0 / contact)).round();
    let model = format!(
        "ctmc module Town sick : [0..{people}] init {usual};
           [] sick > 0 & sick < {people} -> {contact} * sick * ({people} - sick) / {people} : (sick' = sick + 1);
           [] sick > 0 -> sick : (sick' = sick - 1); endmodule"
    );
    let property = format!("P=? [ F<={} sick = 0 ]", size(random, 50.0, 2000.0));
    let twin = Truth::Twin(model.clone());
    (Question { model, property }, twin)
}

/// Cold spares with gamma lives are all used up early, or last long. The phases that have ended are a Poisson count.
fn standby(random: &mut Random) -> (Question, Truth) {
    let (spares, shape) = (random.random_range(2..=5), random.random_range(2..=3));
    let model = format!(
        "module Plant used : [0..{spares}];
           [] used < {spares} after gamma({shape}, 1) -> (used' = used + 1); endmodule"
    );
    let (phases, is_early) = (spares * shape, random.random());
    let time = phases as f64
        * if is_early {
            size(random, 0.003, 0.1)
        } else {
            size(random, 4.0, 7.0)
        };

    let mut chances = vec![(-time).exp()];
    (1..400).for_each(|count| chances.push(chances[count - 1] * time / count as f64));
    let (property, chances) = match is_early {
        true => (
            format!("P=? [ F<={time} used = {spares} ]"),
            &chances[phases..],
        ),
        false => (
            format!("P=? [ G<={time} used < {spares} ]"),
            &chances[..phases],
        ),
    };
    (
        Question { model, property },
        Truth::Value(chances.iter().sum()),
    )
}
