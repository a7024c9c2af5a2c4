//! Every shape of kernel takes only steps that the interpreter allows, with the same rates and as often as they say.

use std::collections::BTreeMap;

use proptest::prelude::*;
use statrs::distribution::{Binomial, DiscreteCDF};

use super::interpreter::{Interpreter, Timed};
use super::models::Maker;
use crate::halt::{Halt, Stop};
use crate::jit::code::configure;
use crate::jit::draft::{Draft, Form};
use crate::jit::{Exit, Fate, Kernel, Listing, Observer, Paths, Program, Seed, Walker};
use crate::model::{Expr, Input, Model, Role, Variable, Variate};

const SHAPES: [Form; 4] = [
    shape(false, false),
    shape(false, true),
    shape(true, false),
    shape(true, true),
];
const ANYWHERE: std::ops::Range<f64> = f64::NEG_INFINITY..f64::INFINITY;

const fn shape(for_batches: bool, is_dense: bool) -> Form {
    Form {
        for_batches,
        is_dense: Some(is_dense),
    }
}

/// The outputs of some whole paths.
fn outputs(program: &Program<'_>, form: Form, paths: usize) -> Result<Vec<Vec<f64>>, Halt> {
    let (kernel, seed) = (Kernel::new(program, form, &Stop::default())?, Seed::new(3));
    if form.for_batches {
        let mut batch = Paths::new(&kernel);
        return Ok(batch
            .run(seed, paths, &Stop::default(), &mut |_, _| Fate::GoesOn)?
            .rows()
            .map(Vec::from)
            .collect());
    }
    let mut walker = Walker::new(&kernel, seed);
    let walk = |_| {
        let mut frame = walker.start();
        walker.advance(&mut frame, ANYWHERE, u64::MAX)?;
        Ok(kernel.outputs(&frame).to_vec())
    };
    (0..paths).map(walk).collect()
}

/// The last step of a path that ends after a random number of them.
struct LastStep {
    before: Vec<f64>,
    after: Vec<f64>,
    total_before: f64,
    steps: f64,
    stuck: bool,
}

fn last_steps(
    model: &Model,
    form: Form,
    paths: usize,
    ends: impl Fn(&Expr) -> Expr,
) -> Result<Vec<LastStep>, Halt> {
    let mut observer = Observer::default();
    let state: Vec<Expr> = model.variable_ids().map(|id| model.read(id)).collect();
    let before: Vec<Expr> = state
        .iter()
        .map(|variable| observer.register(0.0, |_| variable.clone()))
        .collect();
    let (total, steps) = (
        observer.register(0.0, |_| Input::Total.into()),
        observer.register(0.0, |steps| steps + 1.0),
    );
    observer.done = ends(&steps);
    observer.outputs = [
        &[total, steps, Input::Stuck.into()],
        &before[..],
        &state[..],
    ]
    .concat();
    let row = |row: &Vec<f64>| {
        let (before, after) = row[3..].split_at(state.len());
        LastStep {
            before: before.to_vec(),
            after: after.to_vec(),
            total_before: row[0],
            steps: row[1],
            stuck: row[2] != 0.0,
        }
    };
    Ok(outputs(&Program::new(model, observer), form, paths)?
        .iter()
        .map(row)
        .collect())
}

/// The state that a fault's note names.
fn state_of(model: &Model, halt: Halt) -> Option<Vec<f64>> {
    let Halt::Failed(fault) = halt else {
        panic!("{halt:?}")
    };
    let text = fault
        .notes
        .iter()
        .find_map(|note| note.strip_prefix("in the state "))
        .unwrap();
    assert!(fault.message.contains("outside its range"), "{fault:?}");
    let mut state = model.start();
    for (name, value) in text.split(", ").filter_map(|part| part.split_once('=')) {
        state[name[1..].parse::<usize>().unwrap()] =
            value.parse().unwrap_or(f64::from(value == "true"));
    }
    (!text.ends_with("...")).then_some(state)
}

fn replay_clocks(seed: u64, is_dense: bool) -> Result<(), TestCaseError> {
    let mut model = Maker::model(seed, true);
    // With rates, times are no longer exact, and then neither are ties. So such a model keeps one clock only.
    let exact = seed.is_multiple_of(2) || model.modules.len() > 2;
    model.commands.retain(|command| match command.role {
        Role::Shared | Role::Rate => !exact,
        Role::Clock(clock) => exact || u64::from(clock.0) == seed / 2 % 2,
        _ => true,
    });
    let kernel = Kernel::new(
        &Program::new(&model, Observer::default()),
        shape(false, is_dense),
        &Stop::default(),
    )
    .unwrap();
    let mut walker = Walker::new(&kernel, Seed::new(seed));
    let (mut frame, mut candidates) = (walker.start(), vec![Timed::start(&model)]);
    for _ in 0..60 {
        let exit = walker.advance(&mut frame, ANYWHERE, 1);
        let now = if exact || !matches!(exit, Ok(Exit::Paused)) {
            f64::INFINITY
        } else {
            kernel.now(&frame)
        };
        let Ok(next) = candidates
            .iter()
            .map(|candidate| candidate.next(&model, now))
            .collect::<Result<Vec<_>, _>>()
        else {
            break;
        };
        if !exact && exit.is_err() || candidates.len() > 200 {
            break;
        }
        if exit.unwrap() == Exit::Done {
            prop_assert!(next.iter().any(Vec::is_empty));
            break;
        }
        candidates.clear();
        for candidate in next.concat() {
            if candidate.state == kernel.state(&frame)
                && (candidate.now - kernel.now(&frame)).abs() < 1e-9
                && !candidates.contains(&candidate)
            {
                candidates.push(candidate);
            }
        }
        prop_assert!(
            !candidates.is_empty(),
            "{:?} at {} is none of {next:?}",
            kernel.state(&frame),
            kernel.now(&frame)
        );
    }
    Ok(())
}

proptest! {
    #![proptest_config(super::config(60))]

    #[test]
    fn a_markov_kernel_sees_the_interpreters_states_and_rates(seed: u64) {
        let model = Maker::model(seed, false);
        for form in SHAPES {
            let at_random = |steps: &Expr| steps.greater(0.0) & Expr::from(Input::Draw(Variate::Uniform, 0)).less(0.05);
            let ends = match last_steps(&model, form, 40, at_random) {
                Ok(ends) => ends,
                Err(halt) => {
                    prop_assert!(state_of(&model, halt).is_none_or(|state| Interpreter { model: &model, state: &state }.jumps().is_err()), "{form:?}");
                    continue;
                }
            };
            for end in ends {
                if let Ok(jumps) = (Interpreter { model: &model, state: &end.after }).jumps() {
                    prop_assert_eq!(end.stuck, jumps.is_empty(), "{:?}", form);
                }
                if let (1.0.., Ok(jumps)) = (end.steps, Interpreter { model: &model, state: &end.before }.jumps()) {
                    let total: f64 = jumps.iter().map(|jump| jump.weight).sum();
                    prop_assert!((total - end.total_before).abs() <= 1e-12 * total, "{form:?}: {total} and {}", end.total_before);
                    prop_assert!(jumps.iter().any(|jump| jump.state == end.after), "{form:?}: {:?} to {:?}", end.before, end.after);
                }
                let in_range = |(variable, value): (&Variable, &f64)| (variable.domain.bounds().low..=variable.domain.bounds().high).contains(value);
                prop_assert!(model.variables.iter().zip(&end.after).all(in_range), "{form:?}");
            }
        }
    }

    #[test]
    fn first_steps_are_as_frequent_as_their_weights(seed: u64) {
        const PATHS: usize = 4000;
        let model = Maker::model(seed, false);
        let Ok(jumps) = (Interpreter { model: &model, state: &model.start() }).jumps() else { return Ok(()) };
        let key = |state: &[f64]| state.iter().map(|&value| value as i32).collect::<Vec<_>>();
        let mut chances = BTreeMap::new();
        jumps.iter().for_each(|jump| *chances.entry(key(&jump.state)).or_insert(0.0) += jump.weight / jumps.iter().map(|jump| jump.weight).sum::<f64>());
        for form in SHAPES {
            let mut counts = BTreeMap::new();
            last_steps(&model, form, PATHS, |steps| steps.greater(0.0)).unwrap().iter().for_each(|end| *counts.entry(key(&end.after)).or_insert(0) += 1);
            for (state, &chance) in &chances {
                let (count, binomial) = (counts.get(state).copied().unwrap_or(0), Binomial::new(f64::min(chance, 1.0), PATHS as u64).unwrap());
                prop_assert!(binomial.cdf(count) > 1e-9 && (count == 0 || binomial.sf(count - 1) > 1e-9), "{form:?}: {count} for {chance}");
            }
        }
    }

    #[test]
    fn clocks_fire_when_and_in_the_order_that_the_interpreter_says(seed: u64, is_dense: bool) {
        replay_clocks(seed, is_dense)?;
    }

    #[test]
    fn batches_with_clocks_end_as_the_walks_that_the_interpreter_checks(seed: u64) {
        const PATHS: usize = 300;
        let model = Maker::model(seed, true);
        let mut observer = Observer::default();
        observer.done = observer.register(0.0, |steps| steps + 1.0).at_least(12.0);
        observer.outputs = model.variable_ids().map(|id| model.read(id)).chain([Input::Now.into()]).collect();
        let program = Program::new(&model, observer);
        let Ok(walks) = outputs(&program, shape(false, false), PATHS) else { return Ok(()) };
        let moments = |rows: &[Vec<f64>], output: usize| {
            let mean = rows.iter().map(|row| row[output]).sum::<f64>() / PATHS as f64;
            (mean, rows.iter().map(|row| (row[output] - mean).powi(2)).sum::<f64>() / (PATHS * PATHS) as f64)
        };
        for (is_dense, output) in [false, true].into_iter().zip(std::iter::repeat(0..walks[0].len())) {
            let Ok(batch) = outputs(&program, shape(true, is_dense), PATHS) else { continue };
            for ((mean, variance), (other, its_variance)) in output.map(|k| (moments(&walks, k), moments(&batch, k))) {
                prop_assert!((mean - other).abs() <= 6.0 * (variance + its_variance).sqrt() + 1e-9, "{is_dense}: {mean} and {other}");
            }
        }
    }
}

#[test]
fn every_shape_compiles_for_aarch64() {
    let isa =
        configure(cranelift_codegen::isa::lookup_by_name("aarch64-unknown-linux-gnu").unwrap())
            .unwrap();
    for seed in 0..6 {
        let (markov, timed) = (Maker::model(seed, false), Maker::model(seed, true));
        for (model, form) in SHAPES
            .into_iter()
            .flat_map(|form| [(&markov, form), (&timed, form)])
        {
            let time = Expr::from(Input::Now) + Input::Stay;
            let observer = Observer {
                done: time.greater(5.0),
                outputs: vec![time.ln()],
                ..Observer::default()
            };
            let draft = Draft::new(&Program::new(model, observer), form, &Stop::default()).unwrap();
            assert!(
                draft
                    .design
                    .listing_for(&isa, Listing::Asm)
                    .unwrap()
                    .contains(".2d")
            );
        }
    }
}

#[test]
fn the_examples_compile_for_aarch64() {
    let isa =
        configure(cranelift_codegen::isa::lookup_by_name("aarch64-apple-darwin").unwrap()).unwrap();
    for entry in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples")).unwrap() {
        let path = entry.unwrap().path();
        if path.extension().is_none_or(|extension| extension != "sel") {
            continue;
        }
        let source = crate::check::Program::load(
            crate::source::Input::File(path.clone()),
            None,
            &crate::source::Disk,
        );
        let property = crate::lower::lower(&source, &[])
            .unwrap()
            .property(0)
            .unwrap();
        let transitions = property.model.transitions();
        let measurement = crate::method::Estimand::of(&property, 0).measure(transitions);
        let (transitions, observer) = (measurement.transitions, measurement.observer);
        let program = Program {
            model: &property.model,
            transitions,
            observer,
        };
        for form in [true, false].map(|for_batches| Form {
            for_batches,
            is_dense: None,
        }) {
            let draft = Draft::new(&program, form, &Stop::default()).unwrap();
            assert!(
                draft
                    .design
                    .listing_for(&isa, Listing::Asm)
                    .unwrap()
                    .contains("ret"),
                "{path:?}"
            );
        }
    }
}

#[test]
fn a_clock_that_resumes_with_nothing_left_revives_none_that_lapsed() {
    for is_dense in [false, true] {
        replay_clocks(4_117_671_385_362_215_821, is_dense).unwrap();
    }
}
