//! The kernel for small Markov chains: each step computes every weight and every update, and selects by masks.
//!
//! A mispredicted branch costs more than such a step, so there is none. For batches, a frame holds two paths, one in
//! each vector lane.

use std::collections::BTreeMap;

use super::code::Design;
use super::layout::{Layout, Moment, draw, prefixes, slot, without_idle_guards};
use super::ops::{Arg, Opcode, Resources, Status, Target, Writer};
use super::program::Program;
use crate::model::fault::{OUT_OF_RANGE, OVERFLOW};
use crate::model::{Binary, Bounds, Expr, Input, Kind, Rewriter, Table, Transition, Trigger, VariableId, Variate};

/// The slots that only a batch needs.
#[derive(Clone, Copy)]
pub struct Seat {
    /// Where the path's outputs go.
    pub row: u32,
    /// The steps that the path has taken.
    pub age: u32,
}

/// One step, in terms of the slots before it. None of the expressions has checks.
struct Step {
    done: Expr,
    /// Something that the step needs is wrong.
    fault: Expr,
    outputs: Vec<Expr>,
    next: Vec<(u32, Expr)>,
    chosen: Expr,
    vanishing: Expr,
}

/// The choice of one transition.
struct Selection {
    /// `passed[k]`: the chosen one comes after number `k`. So they are true up to some point, and false from there.
    passed: Vec<Expr>,
    /// From this many changes along the transitions, a table of constants is cheaper than selecting by masks.
    table_from: usize,
}

impl Selection {
    fn changes<T: PartialEq>(values: &[T]) -> usize {
        values.windows(2).filter(|pair| pair[0] != pair[1]).count()
    }

    fn tabulated(&self, constants: Option<Vec<f64>>) -> Option<Expr> {
        let constants = constants.filter(|constants| Self::changes(constants) >= self.table_from)?;
        Some(Expr::lookup(&Table::new(constants), self.position()))
    }

    fn position(&self) -> Expr {
        Expr::sum(self.passed.iter().cloned())
    }

    /// The chosen transition's value.
    fn pick(&self, values: &[Expr]) -> Expr {
        self.tabulated(values.iter().map(Expr::as_constant).collect()).unwrap_or_else(|| {
            let changes = values.windows(2).zip(&self.passed).filter(|(pair, _)| pair[0] != pair[1]);
            changes.fold(values.first().cloned().unwrap_or(0.0.into()), |before, (pair, passed)| {
                passed.choose(&pair[1], before)
            })
        })
    }
}

pub fn fits(program: &Program<'_>) -> bool {
    !program.transitions.iter().any(|transition| matches!(transition.trigger, Trigger::Clock(_)))
}

/// Takes the range checks off the updates, and gives the test that finds a value out of range one step later. That
/// costs one comparison for each variable instead of one for each update.
fn defer_range_checks(transitions: &mut [Transition]) -> Expr {
    let mut sides: BTreeMap<VariableId, [Option<f64>; 2]> = BTreeMap::new();
    for (id, update) in transitions.iter_mut().flat_map(|transition| &mut transition.updates) {
        let Kind::Require(fault, [condition, value]) = update.kind() else { continue };
        let side = |test: &Expr| match test.kind() {
            Kind::Binary(Binary::AtMost, [low, same]) if same == value => Some((0, low.as_constant()?)),
            Kind::Binary(Binary::AtMost, [same, high]) if same == value => Some((1, high.as_constant()?)),
            _ => None,
        };
        let tests: Option<Vec<_>> = condition.terms(Binary::And).iter().map(side).collect();
        // An overflow check inside the update has other limits than the variable's own range.
        let agrees = |tests: &Vec<(usize, f64)>| {
            tests
                .iter()
                .all(|&(side, limit)| sides.get(id).and_then(|known| known[side]).is_none_or(|known| known == limit))
        };
        if let Some(tests) = tests.filter(|tests| {
            [OUT_OF_RANGE, OVERFLOW].contains(&fault.code) && !value.bounds().may_be_nan && agrees(tests)
        }) {
            tests.into_iter().for_each(|(side, limit)| sides.entry(*id).or_default()[side] = Some(limit));
            *update = value.clone();
        }
    }
    let mut by_limit: BTreeMap<(usize, u64), Vec<Expr>> = BTreeMap::new();
    for (id, limits) in sides {
        for (side, limit) in limits.into_iter().enumerate().filter_map(|(side, limit)| Some((side, limit?))) {
            by_limit.entry((side, limit.to_bits())).or_default().push(slot(id.0, Bounds::real(f64::MIN, f64::MAX)));
        }
    }
    Expr::any(by_limit.into_iter().filter_map(|((side, limit), values)| {
        let (extreme, limit) = (Expr::balanced([Binary::Min, Binary::Max][side], values)?, f64::from_bits(limit));
        Some(if side == 0 { extreme.less(limit) } else { extreme.greater(limit) })
    }))
}

impl Step {
    fn new(program: &Program<'_>, layout: &Layout, table_from: usize) -> Self {
        let (model, observer) = (program.model, &program.observer);
        let is_timer = |transition: &Transition| matches!(transition.trigger, Trigger::Timer(_));
        let mut order: Vec<(usize, &Transition)> = program.transitions.iter().enumerate().collect();
        order.sort_by_key(|(_, transition)| is_timer(transition));
        let (weighted, timers) = order.split_at(order.partition_point(|(_, transition)| !is_timer(transition)));

        let weights: Vec<Expr> =
            weighted.iter().map(|(_, t)| t.allowed.choose(without_idle_guards(&t.weight), 0.0)).collect();
        let delay = |(_, timer): &(usize, &Transition)| match &timer.trigger {
            Trigger::Timer(delay) => timer.jump_weight().choose(Expr::from(0.0).max(delay), f64::INFINITY),
            _ => f64::INFINITY.into(),
        };
        let delays: Vec<Expr> = timers.iter().map(delay).collect();
        let mut faults: Vec<Expr> = weights.iter().chain(&delays).map(Expr::fails).collect();
        let vanishing =
            Expr::any(weighted.iter().filter(|(_, t)| t.is_instant()).map(|(_, t)| t.weight.unchecked().greater(0.0)));
        let mut sums: Vec<Expr> = Vec::new();
        for chunk in weights.chunks(4) {
            let before = sums.last().cloned().unwrap_or(0.0.into());
            sums.extend(chunk.iter().scan(0.0.into(), |sum: &mut Expr, weight| {
                *sum = &*sum + weight.unchecked();
                Some(&before + &*sum)
            }));
        }
        let soonest = prefixes(Binary::Min, &delays.iter().map(Expr::unchecked).collect::<Vec<_>>());
        let moment =
            Moment::new(program, sums.last().cloned().unwrap_or(0.0.into()), &vanishing, soonest.last().cloned());
        faults.push(moment.overflows());

        let point = draw(Variate::Uniform, 0) * &moment.total;
        let mut passed: Vec<Expr> = sums.iter().map(|sum| sum.at_most(&point) | &moment.by_deadline).collect();
        if let Some(last) = passed.last_mut() {
            *last = moment.by_deadline.clone();
        }
        passed.extend(soonest.iter().map(|delay| &moment.by_deadline & delay.greater(&soonest[soonest.len() - 1])));
        passed.pop();
        let selection = Selection { passed, table_from };
        let pick = |value: &dyn Fn(&Transition) -> Expr| {
            selection.pick(&order.iter().map(|(_, t)| value(t)).collect::<Vec<_>>())
        };
        let chosen = match timers {
            [] => selection.position(),
            _ => selection.pick(&order.iter().map(|(index, _)| Expr::from(*index as f64)).collect::<Vec<_>>()),
        };

        let mut observed = Rewriter::new(|part: &Expr| match part.kind() {
            Kind::Input(Input::Chosen) => Some(chosen.clone()),
            Kind::Input(Input::Payload(index)) => Some(pick(&|transition| transition.payload(*index))),
            Kind::Input(input) => moment.input(*input),
            _ => (!part.has_inputs()).then(|| part.clone()),
        });
        let flows: BTreeMap<VariableId, Expr> = model
            .variable_ids()
            .filter_map(|id| Some((id, observed.apply(model.variable(id).flow.as_ref()?))))
            .collect();
        let mut flowed = Rewriter::new(|part: &Expr| match part.as_variable() {
            _ if flows.is_empty() => Some(part.clone()),
            id => flows.get(&id?).map(Expr::unchecked),
        });
        let mut values: BTreeMap<VariableId, Vec<Expr>> =
            flows.keys().map(|&id| (id, vec![model.read(id); order.len().max(1)])).collect();
        for (position, (_, transition)) in order.iter().enumerate() {
            for (id, value) in &transition.updates {
                values.entry(*id).or_insert_with(|| vec![model.read(*id); order.len()])[position] = value.unchecked();
            }
        }
        let mut next: Vec<(u32, Expr)> = Vec::new();
        for (id, values) in values {
            let values: Vec<Expr> = values.iter().map(|value| flowed.apply(value)).collect();
            let offsets = values.iter().map(|value| value.offset_from(id).filter(|_| value.bounds().whole)).collect();
            next.push((
                id.0,
                selection.tabulated(offsets).map_or_else(|| selection.pick(&values), |offset| model.read(id) + offset),
            ));
        }

        let done = observed.apply(&observer.done);
        let outputs: Vec<Expr> = observer.outputs.iter().map(|output| observed.apply(output)).collect();
        let registers: Vec<Expr> = observer.registers.iter().map(|register| observed.apply(&register.next)).collect();
        next.extend((layout.registers..).zip(registers.iter().map(Expr::unchecked)));
        if program.reads(|input| input == Input::Slot(layout.now)) {
            next.push((layout.now, layout.now() + &moment.stay));
        }
        if let Some((count, endless)) = layout.stillness(&moment) {
            next.push(count);
            faults.push(endless);
        }
        let firing =
            selection.pick(&order.iter().map(|(_, transition)| flowed.apply(&transition.fails())).collect::<Vec<_>>());
        let going_on = firing | Expr::any(registers.iter().chain(flows.values()).map(Expr::fails));
        faults.push(done.fails());
        let done = done.unchecked() | &moment.stuck;
        faults.push(done.choose(Expr::any(outputs.iter().map(Expr::fails)), going_on));
        Self {
            done,
            fault: Expr::any(faults),
            outputs: outputs.iter().map(Expr::unchecked).collect(),
            next,
            chosen,
            vanishing,
        }
    }
}

/// One path at a time.
pub fn for_walks(program: &Program<'_>, layout: &Layout) -> Design {
    let step = Step::new(program, layout, 8);
    let mut resources = Resources::default();

    let mut main = Writer::new(&mut resources);
    main.leave_if(&(&step.done | &step.fault), Target::Redo(1));
    main.assign(&[&step.next[..], &[(layout.chosen, step.chosen)]].concat());
    if let Some(level) = &program.observer.level {
        main.assign(&[(layout.level, level.unchecked())]);
        main.leave_if(
            &(layout.is_outside(&slot(layout.level, Bounds::ANY)) & !step.vanishing),
            Target::Exit(Status::Crossed),
        );
    }
    let main = main.finish(Target::NextStep);

    let mut end = Writer::new(&mut resources);
    end.redo(&main);
    end.leave_if(&step.fault, Target::Exit(Status::Fault));
    end.assign(&(layout.outputs..).zip(step.outputs).collect::<Vec<_>>());
    let routines = vec![main, end.finish(Target::Exit(Status::Done))];
    Design { lanes: 1, routines, resources, ..Design::default() }
}

/// Many paths, each starting in the lane that the last one left. A row of results has the outputs and then the steps.
pub fn for_batches(program: &Program<'_>, layout: &mut Layout) -> (Design, Seat) {
    let seat = Seat { row: layout.add(1), age: layout.add(1) };
    let mut program = program.clone();
    let out_of_range = defer_range_checks(&mut program.transitions);
    let mut step = Step::new(&program, layout, 3);
    let (age, fault) = (slot(seat.age, Bounds::whole(0.0, f64::MAX)), out_of_range | &step.fault);
    step.next.push((seat.age, &age + 1.0));
    let mut resources = Resources::default();
    let mut routines = Vec::new();

    // Paths with a deadline tend to be long, so a branch at their end is cheaper than being ready for it in each step.
    if step.next.iter().any(|(slot, _)| *slot == layout.now) {
        let mut plain = Writer::new(&mut resources);
        plain.leave_if(&(&step.done | &fault), Target::Redo(1));
        plain.assign(&step.next);
        routines.push(plain.finish(Target::NextStep));
    }

    let start = layout.start(&program);
    let mut full = Writer::new(&mut resources);
    routines.iter().for_each(|plain| full.redo(plain));
    full.leave_if(&fault, Target::Exit(Status::Fault));
    let mut record = vec![full.mask(&step.done), Arg::Slot(seat.row)];
    record.extend(step.outputs.iter().chain([&age]).map(|output| full.number(output)));
    full.push(Opcode::Record, record);
    full.assign(
        &step
            .next
            .iter()
            .map(|(slot, next)| (*slot, step.done.choose(start[*slot as usize], next)))
            .collect::<Vec<_>>(),
    );
    routines.push(full.finish(Target::NextStep));
    (Design { lanes: 2, interleaved_slots: Some(layout.size as usize), routines, resources, ..Design::default() }, seat)
}
