//! Damaged models and checkpoints, made from good ones at random. Each gets a result or a message, and nothing worse.
//!
//! `FUZZ_SECONDS=600 cargo test --test suite fuzz` searches for longer, and `FUZZ_FROM` sets the first round's number.

use std::fs;
use std::path::Path;
use std::time::{Duration, Instant};

use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use seldom::{Method, Model, Options};
use serde_json::{Value, json};

use crate::support::{Folder, model, run};

type Random = Xoshiro256PlusPlus;

/// The code of a panic that Seldom has caught.
const BREAKDOWN: &str = "E0408";

/// Gives `attempt` the random numbers of each round, and reports all that it objects to.
fn fuzz(least_rounds: u64, mut attempt: impl FnMut(&mut Random) -> Result<(), String>) {
    let setting = |name| std::env::var(name).map_or(0, |number| number.parse().unwrap());
    let (first, seconds, started) = (
        setting("FUZZ_FROM"),
        setting("FUZZ_SECONDS"),
        Instant::now(),
    );
    let (mut round, mut findings) = (first, Vec::new());
    while round < first + least_rounds || started.elapsed().as_secs() < seconds {
        let finding = attempt(&mut Random::seed_from_u64(round)).err();
        findings.extend(finding.map(|finding| format!("=== round {round}: {finding}")));
        round += 1;
    }
    println!("rounds {first} to {round}");
    assert!(findings.is_empty(), "{}", findings.join("\n"));
}

/// The project's models and the models in its manual, each cut into words, signs and blanks.
fn sample_texts() -> Vec<Vec<String>> {
    let mut texts = Vec::new();
    for folder in ["examples", "stdlib", "tests/models", "docs", "docs/errors"] {
        let entries = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)).unwrap();
        for text in entries.filter_map(|entry| fs::read_to_string(entry.unwrap().path()).ok()) {
            let blocks = text
                .split("```sel")
                .skip(1)
                .filter_map(|rest| rest.split_once('\n')?.1.split("```").next());
            texts.extend(if folder.starts_with("docs") {
                blocks.map(String::from).collect()
            } else {
                vec![text]
            });
        }
    }
    texts.sort();
    texts
        .iter()
        .map(|text| pieces(text))
        .filter(|pieces| pieces.len() > 1)
        .collect()
}

fn pieces(text: &str) -> Vec<String> {
    // The `//` of a web address starts no comment.
    let code = text.lines().flat_map(|line| {
        let comment = line.find("//").filter(|&at| !line[..at].ends_with("http:"));
        line[..comment.unwrap_or(line.len())].chars().chain(['\n'])
    });
    let alike = |a: &char, b: &char| {
        [a, b].iter().all(|c| c.is_alphanumeric()) || [a, b].iter().all(|c| **c == ' ')
    };
    Vec::from_iter(code)
        .chunk_by(alike)
        .map(String::from_iter)
        .collect()
}

/// Mostly swaps a piece for another of its kind, since that gets past the parser.
fn mutant(texts: &[Vec<String>], random: &mut Random) -> String {
    let numbers = [
        "0",
        "1",
        "2",
        "-1",
        "0.5",
        "1e-300",
        "1e308",
        "1e999",
        "2147483647",
        "100000",
        "(0/0)",
        "(1/0)",
        "true",
    ];
    let (mut text, other) = (
        texts.choose(random).unwrap().clone(),
        texts.choose(random).unwrap(),
    );
    let kind = |piece: &String| {
        piece
            .chars()
            .next()
            .map(|c| (c.is_alphabetic(), c.is_numeric(), "+-*/<>&|=".contains(c)))
    };
    for _ in 0..random.random_range(1..4) {
        let places =
            Vec::from_iter((0..text.len()).filter(|&place| !text[place].trim().is_empty()));
        let Some(&place) = places.choose(random) else {
            break;
        };
        let (end, from) = (
            (place + random.random_range(1..30)).min(text.len()),
            random.random_range(0..other.len()),
        );
        let donor = if random.random_ratio(1, 4) {
            other
        } else {
            &text
        };
        let alike = Vec::from_iter(
            donor
                .iter()
                .filter(|piece| kind(piece) == kind(&text[place]))
                .cloned(),
        );
        match random.random_range(0..16) {
            0 => drop(text.drain(place..end)),
            1 => drop(text.splice(
                place..place,
                other[from..].iter().take(end - place).cloned(),
            )),
            2 => {
                text[place] = text[place..end]
                    .concat()
                    .repeat(*[2, 3, 2000].choose(random).unwrap())
            }
            3 => {
                text[place] = char::from_u32(random.random_range(0..0x2100))
                    .unwrap()
                    .to_string()
            }
            4 => text.truncate(place),
            5..=9 => {
                let place = (place..text.len())
                    .find(|&place| text[place].starts_with(char::is_numeric))
                    .unwrap_or(place);
                text[place] = numbers.choose(random).unwrap().to_string();
            }
            _ => text[place] = alike.choose(random).cloned().unwrap_or_default(),
        }
    }
    text.concat()
}

#[test]
fn no_text_breaks_the_front_end() {
    let texts = sample_texts();
    fuzz(300, |random| {
        let text = mutant(&texts, random);
        let messages = Model::from_text(&text)
            .err()
            .map(|error| error.messages)
            .unwrap_or_default();
        if messages.iter().any(|message| message.code == BREAKDOWN) {
            Err(text)
        } else {
            Ok(())
        }
    });
}

/// Damages files of tests/models in another tool's format. What is wrong with one must be said of that file.
fn fuzz_reader(samples: &[&str]) {
    let texts = Vec::from_iter(samples.iter().map(|name| pieces(&model(name))));
    let folder = Folder::new();
    let path = folder.path(samples[0]);

    fuzz(300, |random| {
        let text = mutant(&texts, random);
        fs::write(&path, &text).unwrap();

        let messages = Model::load(&path).err().map(|error| error.messages);
        let is_amiss = |message: &&seldom::Message| {
            let is_elsewhere = message
                .file
                .as_ref()
                .is_some_and(|file| Path::new(file) != path);
            message.code == BREAKDOWN || message.is_error() && is_elsewhere
        };
        match messages.iter().flatten().find(is_amiss) {
            Some(message) => Err(format!("{message}\n{text}")),
            None => Ok(()),
        }
    });
}

#[test]
fn no_text_breaks_the_galileo_reader() {
    fuzz_reader(&["plant.dft", "serviced.dft"]);
}

#[test]
fn no_text_breaks_the_open_psa_reader() {
    fuzz_reader(&["reactor.xml"]);
}

#[test]
fn no_text_breaks_the_jani_reader() {
    fuzz_reader(&["workshop.jani"]);
}

#[test]
fn no_text_breaks_the_sbml_reader() {
    fuzz_reader(&["gene.sbml"]);
}

#[test]
fn no_model_that_passes_the_check_breaks_a_method() {
    let methods = "auto simulate exact mc restart fixed-effort bfb paths zva zones slow-paths cross-entropy reduced";
    let (texts, methods) = (sample_texts(), Vec::from_iter(methods.split(' ')));
    fuzz(10, |random| {
        let mut mutants = std::iter::repeat_with(|| mutant(&texts, random));
        let text = mutants
            .find(|text| text.contains("endproperties") && Model::from_text(text).is_ok())
            .unwrap();
        let options = format!(
            "--only 1 --time 0.3 --rel-error 0.3 --method {}",
            methods.choose(random).unwrap()
        );
        let ran = run(&text, "", &options);
        let is_orderly = matches!(ran.code, Some(0 | 1 | 3)) && !ran.stderr.contains("panicked");
        if is_orderly {
            Ok(())
        } else {
            Err(format!("{options}\n{text}\n{}", ran.stderr))
        }
    });
}

/// Changes or removes one part.
fn tamper(value: &mut Value, random: &mut Random) {
    let odd = json!([
        0,
        1,
        2,
        -1,
        0.5,
        1e-320,
        1e308,
        -1e308,
        u32::MAX,
        u64::MAX,
        null,
        true,
        "",
        "Done",
        [],
        {}
    ]);
    match value {
        Value::Array(items) if !items.is_empty() => {
            match (
                random.random_range(0..items.len()),
                random.random_range(0..16),
            ) {
                (index, 0) => drop(items.remove(index)),
                (index, 1) => items.push(items[index].clone()),
                (index, _) => tamper(&mut items[index], random),
            }
        }
        Value::Object(fields) if !fields.is_empty() => {
            let index = random.random_range(0..fields.len());
            tamper(fields.values_mut().nth(index).unwrap(), random);
        }
        _ => *value = odd.as_array().unwrap().choose(random).unwrap().clone(),
    }
}

/// A checkpoint with a right checksum, so that the damage gets past that.
fn sealed(contents: &Value) -> Vec<u8> {
    let body = contents.to_string();
    let sum = body.bytes().fold(0xcbf2_9ce4_8422_2325, |sum: u64, byte| {
        (sum ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
    });
    format!("seldom-checkpoint 1 {sum:016x}\n{body}\n").into_bytes()
}

#[test]
fn no_checkpoint_breaks_a_run() {
    let (folder, tandem) = (
        Folder::new(),
        Model::from_text(model("tandem.sm"))
            .unwrap()
            .with_constant("cap", 6),
    );
    let path = folder.path("saved");
    let run = |(method, property), rel_error, time| {
        let mut options = Options::default();
        (options.method, options.rel_error, options.time) = (method, Some(rel_error), time);
        (options.seed, options.threads, options.checkpoint) =
            (Some(1), Some(1), Some(path.clone()));
        tandem.run(property, &options)
    };
    let subjects = [
        (Method::Mc, "P=? [ F<=2 q2 = 3 ]"),
        (Method::Mc, "S=? [ q2 > 1 ]"),
        (Method::Mc, "P>0.1 [ F<=2 q2 = 3 ]"),
        (Method::Mc, "R=? [ I=1 ] / P=? [ F<=1 q2 = 2 ]"),
        (Method::Restart, "P=? [ q2 > 0 U q2 = 4 ]"),
    ];
    let saved = subjects.map(|subject| {
        let _ = fs::remove_file(&path);
        run(subject, 0.2, Duration::MAX).unwrap();
        let contents: Value =
            serde_json::from_str(fs::read_to_string(&path).unwrap().lines().nth(1).unwrap())
                .unwrap();
        fs::write(&path, sealed(&contents)).unwrap();
        run(subject, 0.2, Duration::MAX).expect("the file is sealed as Seldom would");
        (subject, contents)
    });
    fuzz(100, |random| {
        let (subject, mut contents) = saved.choose(random).unwrap().clone();
        // Most parts of the file are merely compared or printed, while the tracks are computed with.
        let part = ["", "/entries/0/tracks", "/entries/0/tracks/0/evidence"]
            .choose(random)
            .unwrap();
        for _ in 0..random.random_range(1..4) {
            tamper(
                contents.pointer_mut(part).unwrap_or(&mut Value::Null),
                random,
            );
        }
        let mut bytes = sealed(&contents);
        if random.random_ratio(1, 8) {
            let place = random.random_range(0..bytes.len());
            bytes.splice(
                place..(place + random.random_range(0..50)).min(bytes.len()),
                [random.random::<u8>()],
            );
        }
        fs::write(&path, &bytes).unwrap();
        let rel_error = if random.random_ratio(1, 4) { 0.2 } else { 0.1 };
        let resume =
            std::panic::AssertUnwindSafe(|| run(subject, rel_error, Duration::from_millis(200)));
        match std::panic::catch_unwind(resume).map_err(|_| "a panic")? {
            Ok(_) => Ok(()),
            Err(error) if !["E0404", "E0405"].contains(&error.messages[0].code.as_str()) => {
                Err(error.to_string())
            }
            Err(_) => (fs::read(&path).unwrap() == bytes)
                .then_some(())
                .ok_or("a refused file was changed".to_owned()),
        }
    });
}
