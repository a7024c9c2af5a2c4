//! Simplified, narrowed, interpreted and compiled expressions all have the value that their text has.

use proptest::prelude::*;
use rand::RngExt;

use crate::jit::{Function, Seed, Stream};
use crate::model::{Binary, Bounds, Expr, Facts, Fault, Native, Table, Unary, VariableId};
use crate::source::Span;

const RANGES: [(i32, i32); 3] = [(0, 1), (0, 4), (-3, 3)];

fn states() -> Vec<[f64; 3]> {
    let range = |k: usize| (RANGES[k].0..=RANGES[k].1).map(f64::from);
    range(0)
        .flat_map(|a| range(1).flat_map(move |b| range(2).map(move |c| [a, b, c])))
        .collect()
}

/// An expression, and its value in each state by plain arithmetic: `None` where a needed check fails.
struct Sample(Expr, Vec<Option<f64>>);

fn truth(value: bool) -> f64 {
    f64::from(value)
}

fn combine(expr: Expr, parts: &[&Sample], value: impl Fn(&[Option<f64>]) -> Option<f64>) -> Sample {
    // The sign of a zero is not kept, so neither is that of a quotient by it.
    let at = |state: usize| {
        value(&parts.iter().map(|part| part.1[state]).collect::<Vec<_>>()).map(|value| value + 0.0)
    };
    Sample(expr, (0..states().len()).map(at).collect())
}

fn number(random: &mut Stream, depth: usize) -> Sample {
    let choice = random.random_range(if depth == 0 { 0..2 } else { 0..17 });
    if choice == 0 {
        let constant = [0.0, 1.0, 2.0, -1.0, 0.5, 3.0][random.random_range(0..6)];
        return combine(constant.into(), &[], |_| Some(constant));
    } else if choice == 1 {
        let k = random.random_range(0..3);
        let variable = Expr::variable(
            VariableId::new(k),
            Bounds::whole(RANGES[k].0.into(), RANGES[k].1.into()),
        );
        return Sample(
            variable,
            states().iter().map(|state| Some(state[k])).collect(),
        );
    }
    let (a, b, c) = (
        number(random, depth - 1),
        number(random, depth - 1),
        condition(random, depth - 1),
    );
    let of_two = |expr: Expr, value: fn(f64, f64) -> f64| {
        combine(expr, &[&a, &b], |v| Some(value(v[0]?, v[1]?)))
    };
    let of_one = |expr: Expr, value: fn(f64) -> f64| combine(expr, &[&a], |v| v[0].map(value));
    match choice {
        2 => of_two(&a.0 + &b.0, |a, b| a + b),
        3 => of_two(&a.0 - &b.0, |a, b| a - b),
        4 => of_two(&a.0 * &b.0, |a, b| a * b),
        5 => of_two(&a.0 / b.0.abs(), |a, b| a / b.abs()),
        6 => of_two(a.0.min(&b.0), |a, b| if b < a { b } else { a }),
        7 => of_two(a.0.max(&b.0), |a, b| if b > a { b } else { a }),
        8 => of_one(a.0.floor().modulo(3.0), |a| a.floor().rem_euclid(3.0)),
        9 => of_one(-a.0.ceil(), |a| -a.ceil()),
        10 => of_one(a.0.abs().sqrt(), |a| a.abs().sqrt()),
        11 => of_one(Expr::unary(Unary::Ln, a.0.clone()), libm::log),
        12 => combine(c.0.choose(&a.0, &b.0), &[&c, &a, &b], |v| {
            if v[0]? != 0.0 { v[1] } else { v[2] }
        }),
        13 => combine(
            a.0.require(c.0.clone(), || Fault::overflow(Span::default())),
            &[&a, &c],
            |v| v[0].filter(|_| v[1] == Some(1.0)),
        ),
        14 => of_one(
            Expr::lookup(&Table::new(vec![5.0, -1.0, 2.5]), a.0.clone()),
            |a| {
                if a >= 2.0 {
                    2.5
                } else if a >= 1.0 {
                    -1.0
                } else {
                    5.0
                }
            },
        ),
        15 => of_two(
            Expr::call(
                &Native::new(Bounds::ANY, |v| v[0] - 2.0 * v[1]),
                vec![a.0.clone(), b.0.clone()],
            ),
            |a, b| a - 2.0 * b,
        ),
        _ => {
            let (d, e) = (condition(random, depth - 1), condition(random, depth - 1));
            combine(&c.0 + &d.0 + &e.0, &[&c, &d, &e], |v| {
                Some(v[0]? + v[1]? + v[2]?)
            })
        }
    }
}

fn condition(random: &mut Stream, depth: usize) -> Sample {
    let choice = random.random_range(if depth == 0 { 0..4 } else { 0..8 });
    let mut part = || {
        if choice < 4 {
            number(random, depth.saturating_sub(1))
        } else {
            condition(random, depth - 1)
        }
    };
    let (a, b) = (part(), part());
    let compare = |expr: Expr, holds: fn(&f64, &f64) -> bool| {
        combine(expr, &[&a, &b], |v| Some(truth(holds(&v[0]?, &v[1]?))))
    };
    match choice {
        0 => compare(a.0.less(&b.0), f64::lt),
        1 => compare(a.0.at_least(&b.0), f64::ge),
        2 => compare(a.0.equals(&b.0), f64::eq),
        3 => compare(a.0.differs(&b.0), f64::ne),
        4 | 5 => combine(&a.0 & &b.0, &[&a, &b], |v| {
            if v[0]? == 0.0 { Some(0.0) } else { v[1] }
        }),
        6 => combine(
            Expr::binary(Binary::Or, a.0.clone(), b.0.clone()),
            &[&a, &b],
            |v| {
                if v[0]? == 1.0 { Some(1.0) } else { v[1] }
            },
        ),
        _ => combine(!&a.0, &[&a], |v| Some(1.0 - v[0]?)),
    }
}

fn same(a: f64, b: f64) -> bool {
    a == b || a.is_nan() && b.is_nan()
}

proptest! {
    #![proptest_config(super::config(400))]

    #[test]
    fn an_expression_keeps_its_value_in_every_form(seed: u64) {
        let mut random = Stream::new(Seed::new(seed));
        let (Sample(expr, values), Sample(guard, holds)) = (number(&mut random, 3), condition(&mut random, 2));
        let function = Function::compile(&[expr.unchecked(), expr.fails()]).unwrap();
        let facts = Facts::of(&guard);
        let (narrowed, range) = (facts.simplify(&expr), facts.range(&expr));
        for ((state, value), holds) in states().iter().zip(values).zip(holds) {
            let (interpreted, mut compiled) = (expr.evaluate(state), [0.0; 2]);
            function.call(state, &mut compiled);
            prop_assert_eq!(interpreted.is_err(), compiled[1] != 0.0, "{:?} in {:?}", expr, state);
            // A check may be simplified away where its value cannot matter, but none may appear.
            let Some(value) = value else { continue };
            let within = |bounds: Bounds| if value.is_nan() { bounds.may_be_nan } else { (bounds.low..=bounds.high).contains(&value) && (!bounds.whole || value == value.floor()) };
            prop_assert!(same(interpreted.unwrap(), value) && same(compiled[0], value) && within(expr.bounds()), "{expr:?} in {state:?}");
            if holds == Some(1.0) {
                prop_assert!(!facts.is_contradictory() && same(narrowed.evaluate(state).unwrap(), value) && within(range), "{expr:?} under {guard:?} in {state:?}");
            }
        }
    }
}

#[test]
fn a_very_deep_expression_needs_no_stack() {
    let x = Expr::variable(VariableId(0), Bounds::whole(0.0, 9.0));
    let deep = (0..200_000).fold(x.clone(), |sum, _| sum + &x);
    assert_eq!(
        deep.substitute(|_| Some(2.0.into())).as_constant(),
        Some(400_002.0)
    );
    assert_eq!(deep.evaluate(&[1.0]), Ok(200_001.0));
}
