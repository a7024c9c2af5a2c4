//! The kernel for small models: each step computes every weight and every update, and selects by masks.
//!
//! A mispredicted branch costs more than such a step, so there is none. For batches, a frame holds two paths, one in
//! each vector lane.

use std::collections::BTreeMap;

use super::cache::Cache;
use super::clocks::{Clocks, time};
use super::code::Design;
use super::layout::{Layout, Moment, Seat, draw, prefixes, slot, without_idle_guards};
use super::ops::{Arg, Opcode, Resources, Status, Target, Writer};
use super::program::Program;
use super::shifts::Shifts;
use super::upkeep::Upkeep;
use crate::model::fault::{OUT_OF_RANGE, OVERFLOW};
use crate::model::{
    Binary, Bounds, Expr, Input, Kind, Rewriter, Table, Transition, Trigger, VariableId, Variate,
};

/// One step, in terms of the slots before it. None of the expressions has checks.
struct Step {
    done: Expr,
    /// Something that the step needs is wrong.
    fault: Expr,
    outputs: Vec<Expr>,
    /// The cells of the clocks are yet to follow.
    next: Vec<(u32, Expr)>,
    /// The variables to which each transition adds a constant, with those constants.
    offsets: Vec<(u32, Vec<f64>)>,
    /// The chosen transition's place in those lists, and among the program's.
    position: Expr,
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
        let constants =
            constants.filter(|constants| Self::changes(constants) >= self.table_from)?;
        Some(Expr::lookup(&Table::new(constants), self.position()))
    }

    fn position(&self) -> Expr {
        Expr::sum(self.passed.iter().cloned())
    }

    /// The chosen transition's value.
    fn pick(&self, values: &[Expr]) -> Expr {
        self.tabulated(values.iter().map(Expr::as_constant).collect())
            .unwrap_or_else(|| {
                let changes = values
                    .windows(2)
                    .zip(&self.passed)
                    .filter(|(pair, _)| pair[0] != pair[1]);
                changes.fold(
                    values.first().cloned().unwrap_or(0.0.into()),
                    |before, (pair, passed)| passed.choose(&pair[1], before),
                )
            })
    }
}

/// Takes the range checks off the updates, and gives the test that finds a value out of range one step later. That
/// costs one comparison for each variable instead of one for each update.
fn defer_range_checks(transitions: &mut [Transition]) -> Expr {
    let mut sides: BTreeMap<VariableId, [Option<f64>; 2]> = BTreeMap::new();
    for (id, update) in transitions
        .iter_mut()
        .flat_map(|transition| &mut transition.updates)
    {
        let Kind::Require(fault, [condition, value]) = update.kind() else {
            continue;
        };
        let side = |test: &Expr| match test.kind() {
            Kind::Binary(Binary::AtMost, [low, same]) if same == value => {
                Some((0, low.as_constant()?))
            }
            Kind::Binary(Binary::AtMost, [same, high]) if same == value => {
                Some((1, high.as_constant()?))
            }
            _ => None,
        };
        let tests: Option<Vec<_>> = condition.terms(Binary::And).iter().map(side).collect();
        // An overflow check inside the update has other limits than the variable's own range.
        let agrees = |tests: &Vec<(usize, f64)>| {
            tests.iter().all(|&(side, limit)| {
                sides
                    .get(id)
                    .and_then(|known| known[side])
                    .is_none_or(|known| known == limit)
            })
        };
        if let Some(tests) = tests.filter(|tests| {
            [OUT_OF_RANGE, OVERFLOW].contains(&fault.code)
                && !value.bounds().may_be_nan
                && agrees(tests)
        }) {
            tests
                .into_iter()
                .for_each(|(side, limit)| sides.entry(*id).or_default()[side] = Some(limit));
            *update = value.clone();
        }
    }
    let mut by_limit: BTreeMap<(usize, u64), Vec<Expr>> = BTreeMap::new();
    for (id, limits) in sides {
        for (side, limit) in limits
            .into_iter()
            .enumerate()
            .filter_map(|(side, limit)| Some((side, limit?)))
        {
            by_limit
                .entry((side, limit.to_bits()))
                .or_default()
                .push(slot(id.0, Bounds::real(f64::MIN, f64::MAX)));
        }
    }
    Expr::any(by_limit.into_iter().filter_map(|((side, limit), values)| {
        let (extreme, limit) = (
            Expr::balanced([Binary::Min, Binary::Max][side], values)?,
            f64::from_bits(limit),
        );
        Some(if side == 0 {
            extreme.less(limit)
        } else {
            extreme.greater(limit)
        })
    }))
}

impl Step {
    fn new(program: &Program<'_>, layout: &Layout, clocks: &Clocks, table_from: usize) -> Self {
        let (model, observer, now) = (program.model, &program.observer, layout.now());
        let rank = |transition: &Transition| match transition.trigger {
            Trigger::Timer(_) => 1,
            Trigger::Clock(_) => 2,
            _ => 0,
        };
        let mut order: Vec<(usize, &Transition)> = program.transitions.iter().enumerate().collect();
        order.sort_by_key(|(_, transition)| rank(transition));
        let (weighted, timers) =
            order.split_at(order.partition_point(|(_, transition)| rank(transition) == 0));

        let weights: Vec<Expr> = weighted
            .iter()
            .map(|(_, t)| t.allowed.choose(without_idle_guards(&t.weight), 0.0))
            .collect();
        // Beside clocks, times count from the start, which keeps ties exact.
        let origin = if clocks.exist() {
            now.clone()
        } else {
            0.0.into()
        };
        let mut faults: Vec<Expr> = weights.iter().map(Expr::fails).collect();
        let delay = |(position, (_, timer)): (u32, &(usize, &Transition))| match &timer.trigger {
            Trigger::Timer(delay) => timer
                .jump_weight()
                .choose(&origin + Expr::from(0.0).max(delay), f64::INFINITY),
            Trigger::Clock(clock) => {
                let is_misdrawn = timer.weight.unchecked() & clocks.fails(*clock);
                faults.push(timer.allowed.unchecked() & (timer.weight.fails() | is_misdrawn));
                clocks.due(*clock, timer.weight.unchecked(), position, layout)
            }
            _ => f64::INFINITY.into(),
        };
        let delays: Vec<Expr> = (weighted.len() as u32..).zip(timers).map(delay).collect();
        faults.extend(delays.iter().map(Expr::fails));
        let vanishing = Expr::any(
            weighted
                .iter()
                .filter(|(_, t)| t.is_instant())
                .map(|(_, t)| t.weight.unchecked().greater(0.0)),
        );
        let mut sums: Vec<Expr> = Vec::new();
        for chunk in weights.chunks(4) {
            let before = sums.last().cloned().unwrap_or(0.0.into());
            sums.extend(chunk.iter().scan(0.0.into(), |sum: &mut Expr, weight| {
                *sum = &*sum + weight.unchecked();
                Some(&before + &*sum)
            }));
        }
        let soonest = prefixes(
            Binary::Min,
            &delays.iter().map(Expr::unchecked).collect::<Vec<_>>(),
        );
        let total = sums.last().cloned().unwrap_or(0.0.into());
        let moment = Moment::new(
            program,
            total,
            &vanishing,
            soonest.last().map(|time| time - &origin),
        );
        faults.push(moment.overflows());

        let point = draw(Variate::Uniform, 0) * &moment.total;
        let mut passed: Vec<Expr> = sums
            .iter()
            .map(|sum| sum.at_most(&point) | &moment.by_deadline)
            .collect();
        if let Some(last) = passed.last_mut() {
            *last = moment.by_deadline.clone();
        }
        passed.extend(
            soonest
                .iter()
                .map(|delay| &moment.by_deadline & delay.greater(&soonest[soonest.len() - 1])),
        );
        passed.pop();
        let selection = Selection { passed, table_from };
        let pick = |value: &dyn Fn(&Transition) -> Expr| {
            selection.pick(&order.iter().map(|(_, t)| value(t)).collect::<Vec<_>>())
        };
        let chosen = match timers {
            [] => selection.position(),
            _ => selection.pick(
                &order
                    .iter()
                    .map(|(index, _)| Expr::from(*index as f64))
                    .collect::<Vec<_>>(),
            ),
        };

        let mut observed = Rewriter::new(|part: &Expr| match part.kind() {
            Kind::Input(Input::Chosen) => Some(chosen.clone()),
            Kind::Input(Input::Payload(index)) => {
                Some(pick(&|transition| transition.payload(*index)))
            }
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
        let mut values: BTreeMap<VariableId, Vec<Expr>> = flows
            .keys()
            .map(|&id| (id, vec![model.read(id); order.len().max(1)]))
            .collect();
        for (position, (_, transition)) in order.iter().enumerate() {
            for (id, value) in &transition.updates {
                values
                    .entry(*id)
                    .or_insert_with(|| vec![model.read(*id); order.len()])[position] =
                    value.unchecked();
            }
        }
        let (mut next, mut all_offsets): (Vec<(u32, Expr)>, _) = (Vec::new(), Vec::new());
        for (id, values) in values {
            let values: Vec<Expr> = values.iter().map(|value| flowed.apply(value)).collect();
            let offsets: Option<Vec<f64>> = values
                .iter()
                .map(|value| value.offset_from(id).filter(|_| value.bounds().whole))
                .collect();
            all_offsets.extend(offsets.clone().map(|offsets| (id.0, offsets)));
            next.push((
                id.0,
                selection
                    .tabulated(offsets)
                    .map_or_else(|| selection.pick(&values), |offset| model.read(id) + offset),
            ));
        }

        let done = observed.apply(&observer.done);
        let outputs: Vec<Expr> = observer
            .outputs
            .iter()
            .map(|output| observed.apply(output))
            .collect();
        let registers: Vec<Expr> = observer
            .registers
            .iter()
            .map(|register| observed.apply(&register.next))
            .collect();
        next.extend((layout.registers..).zip(registers.iter().map(Expr::unchecked)));
        if let Some(soonest) = soonest.last().filter(|_| clocks.exist()) {
            let later = moment.time_after(&now, soonest);
            let mut effects: BTreeMap<u32, Vec<Expr>> = BTreeMap::new();
            for (position, (_, transition)) in order.iter().enumerate() {
                for (number, value) in clocks.effects(transition, position as u32, layout) {
                    effects
                        .entry(number)
                        .or_insert_with(|| vec![time(number); order.len()])[position] = value;
                }
            }
            let flowing = flows.iter().map(|(id, flow)| (id.0, flow.unchecked()));
            let at_that_time: BTreeMap<u32, Expr> =
                flowing.chain([(layout.now, later.clone())]).collect();
            for (number, values) in effects {
                let values: Vec<Expr> = values
                    .iter()
                    .map(|value| Cache::after(value, &at_that_time))
                    .collect();
                next.push((number, selection.pick(&values)));
            }
            next.push((layout.now, later));
        } else if program.reads(|input| input == Input::Slot(layout.now)) {
            next.push((layout.now, now + &moment.stay));
        }
        if let Some((count, endless)) = layout.stillness(&moment) {
            next.push(count);
            faults.push(endless);
        }
        let firing = selection.pick(
            &order
                .iter()
                .map(|(_, transition)| flowed.apply(&transition.fails()))
                .collect::<Vec<_>>(),
        );
        let going_on = firing | Expr::any(registers.iter().chain(flows.values()).map(Expr::fails));
        faults.push(done.fails());
        let done = done.unchecked() | &moment.stuck;
        faults.push(done.choose(Expr::any(outputs.iter().map(Expr::fails)), going_on));
        Self {
            done,
            fault: Expr::any(faults),
            outputs: outputs.iter().map(Expr::unchecked).collect(),
            next,
            offsets: all_offsets,
            position: selection.position(),
            chosen,
            vanishing,
        }
    }
}

/// With a seat, the kernel is for batches.
pub fn design(program: &Program<'_>, layout: &mut Layout, seat: Option<Seat>) -> (Design, Upkeep) {
    let mut cache = Cache::default();
    let clocks = Clocks::new(program.model, &program.transitions, layout, &mut cache);
    let design = match seat {
        Some(seat) => for_batches(program, layout, &clocks, &cache, seat),
        None => for_walks(program, layout, &clocks, &cache),
    };
    (
        design,
        Upkeep {
            cells: cache.cells,
            trees: Vec::new(),
            clocks,
        },
    )
}

/// One path at a time.
fn for_walks(program: &Program<'_>, layout: &Layout, clocks: &Clocks, cache: &Cache) -> Design {
    let step = Step::new(program, layout, clocks, 8);
    let mut resources = Resources::default();

    let mut main = Writer::new(&mut resources);
    main.leave_if(&(&step.done | &step.fault), Target::Redo(1));
    main.assign(&cache.with_all([&step.next[..], &[(layout.chosen, step.chosen)]].concat()));
    if let Some(level) = &program.observer.level {
        main.assign(&[(layout.level, level.unchecked())]);
        main.leave_if(
            &(layout.is_outside(&slot(layout.level, Bounds::ANY)) & !step.vanishing),
            Target::Exit(Status::Crossed),
        );
    }
    let main = main.finish(Target::StageEnd(0));

    let mut end = Writer::new(&mut resources);
    end.redo(&main);
    end.leave_if(&step.fault, Target::Exit(Status::Fault));
    end.assign(&(layout.outputs..).zip(step.outputs).collect::<Vec<_>>());
    let routines = vec![main, end.finish(Target::Exit(Status::Done))];
    Design {
        lanes: 1,
        routines,
        resources,
        ..Design::default()
    }
}

/// Many paths, each starting in the lane that the last one left. A row of results has the outputs and then the steps.
fn for_batches(
    program: &Program<'_>,
    layout: &Layout,
    clocks: &Clocks,
    cache: &Cache,
    seat: Seat,
) -> Design {
    let mut program = program.clone();
    let out_of_range = defer_range_checks(&mut program.transitions);
    let mut step = Step::new(&program, layout, clocks, 3);
    let (age, fault) = (seat.age(), out_of_range | &step.fault);
    step.next.push((seat.age, &age + 1.0));
    // The cells need the new values at once.
    let shifts = Shifts::new(&step.offsets, 16).filter(|_| cache.cells.is_empty());
    for (number, next) in &mut step.next {
        if shifts
            .as_ref()
            .is_some_and(|shifts| shifts.slots.contains(number))
        {
            *next = slot(*number, Bounds::ANY);
        }
    }
    let assign = |writer: &mut Writer<'_>, next: Vec<(u32, Expr)>, ended: &Expr| {
        let row = shifts
            .as_ref()
            .map(|shifts| shifts.row(writer, &step.position, ended));
        let mut next = cache.with_all(next);
        next.retain(|(number, _)| !clocks.serves_redraws(*number));
        writer.assign(&next);
        shifts
            .iter()
            .zip(row)
            .for_each(|(shifts, row)| shifts.apply(writer, row));
    };
    let mut resources = Resources::default();
    let mut routines = Vec::new();

    // Paths that keep the time tend to be long, so a branch at their end is cheaper than being ready for it in each step.
    if step.next.iter().any(|(slot, _)| *slot == layout.now) {
        let mut plain = Writer::new(&mut resources);
        plain.leave_if(&(&step.done | &fault), Target::Redo(1));
        assign(&mut plain, step.next.clone(), &false.into());
        routines.push(plain.finish(Target::StageEnd(0)));
    }

    let mut start: Vec<Expr> = layout.start(&program).into_iter().map(Expr::from).collect();
    let mut next: BTreeMap<u32, Expr> = step.next.into_iter().collect();
    for (number, value) in clocks.at_start(&program.model.start()) {
        start[number as usize] = value;
        next.entry(number).or_insert_with(|| time(number));
    }
    let mut full = Writer::new(&mut resources);
    routines.iter().for_each(|plain| full.redo(plain));
    full.leave_if(&fault, Target::Exit(Status::Fault));
    let mut record = vec![full.mask(&step.done), Arg::Slot(seat.row)];
    record.extend(
        step.outputs
            .iter()
            .chain([&age])
            .map(|output| full.number(output)),
    );
    full.push(Opcode::Record, record);
    let next = next
        .iter()
        .map(|(slot, next)| (*slot, step.done.choose(&start[*slot as usize], next)));
    assign(&mut full, next.collect(), &step.done);
    routines.push(full.finish(Target::StageEnd(0)));
    Design {
        lanes: 2,
        interleaved_slots: Some(layout.size as usize),
        routines,
        resources,
        ..Design::default()
    }
}
