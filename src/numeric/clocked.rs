//! The states of a model with clocks, and its steps, each with the clocks that it starts anew.
//!
//! How much time a clock has left is no part of a state, so any clock that a command waits for may fire. Whoever
//! solves the graph adds the timing, and declines if it needs more than it can keep track of.

use super::space::Lumping;
use super::{ChainBuilder, Cut, Effort, Generator, Probe, Scope, Space, Start, StateTable};
use crate::model::{
    ActionId, Branch, Clock, ClockId, Command, Distribution, Domain, Event, Expr, Model, Policy,
    Role, Time, Trigger, Update, Variable, VariableId,
};

/// A set of clocks, with a bit for each.
pub type Clocks = u64;

/// A model with more variables, which show what each step does to the clocks.
pub struct Watched {
    pub model: Model,
    pub(super) watches: Vec<Watch>,
}

pub(super) struct Watch {
    pub delay: Distribution,
    /// Whether it keeps the time that it has left while it does not run.
    pub resumes: bool,
    /// Set by a step that resets the clock, or changes whether it runs.
    touched: VariableId,
    /// For a clock that runs while a guard holds, whether it does.
    pub running: Option<VariableId>,
}

#[derive(Clone, Copy)]
pub(super) struct Step {
    pub target: usize,
    /// A rate; or a chance, if a clock fires it.
    pub weight: f64,
    pub clock: Option<ClockId>,
    pub touched: Clocks,
}

pub struct Clocked<'a> {
    /// Its chain has the steps with a rate.
    pub space: Space<'a>,
    pub(super) watches: &'a [Watch],
    /// Those out of each state, or `None` where the scope ends.
    pub(super) steps: Vec<Option<Vec<Step>>>,
}

impl Watched {
    pub fn new(original: &Model) -> Result<Self, Cut> {
        let is_opaque = |command: &Command| matches!(command.role, Role::Timer(_) | Role::Witness);
        if original.commands.iter().any(is_opaque)
            || original.has_flows()
            || original.time == Time::Discrete
            || original.start_set.is_some()
        {
            return Err(Cut::Unsuited("something follows the time or every step"));
        } else if original.clocks.len() > Clocks::BITS as usize {
            return Err(Cut::Unsuited("too many clocks run together"));
        }

        let mut model = original.clone();
        let unheard = ActionId::new(model.actions.len());
        model.actions.push("watch".to_owned());
        let (mut watches, mut watchers) = (Vec::new(), Vec::new());

        for clock in &original.clocks {
            let Clock {
                name,
                module,
                delay: _,
                policy,
                span,
            } = clock;
            let varies = Cut::Unsuited("a delay depends on the state");
            let distribution = clock.distribution().ok_or(varies)?;
            let mut add = |suffix: &str, start: f64| {
                model.variables.push(Variable {
                    name: format!("{name}.{suffix}"),
                    module: Some(*module),
                    domain: Domain::Bool,
                    start,
                    flow: None,
                    span: *span,
                });
                VariableId::new(model.variables.len() - 1)
            };
            let mut watch = Watch {
                delay: distribution.clone(),
                resumes: false,
                touched: add("touched", 0.0),
                running: None,
            };

            if let Policy::While { guard, resume, .. } = policy {
                let running = add("running", guard.evaluate(&original.start())?);
                let update = |variable, value| Update {
                    variable,
                    value,
                    span: *span,
                };
                watchers.push(Command {
                    module: *module,
                    action: Some(unheard),
                    role: Role::Urgent,
                    guard: model.read(running).differs(guard),
                    branches: vec![Branch {
                        weight: 1.0.into(),
                        updates: vec![
                            update(running, guard.clone()),
                            update(watch.touched, true.into()),
                        ],
                        resets: Vec::new(),
                        span: *span,
                    }],
                    span: *span,
                });
                (watch.running, watch.resumes) = (Some(running), *resume);
            }
            watches.push(watch);
        }

        for branch in model.commands.iter_mut().flat_map(|it| &mut it.branches) {
            branch.resets.sort_unstable();
            branch.resets.dedup();
            branch
                .updates
                .extend(branch.resets.iter().map(|clock| Update {
                    variable: watches[clock.index()].touched,
                    value: true.into(),
                    span: branch.span,
                }));
        }

        // They go first, so that they see every state, however short.
        model.commands.splice(0..0, watchers);
        Ok(Self { model, watches })
    }

    /// No swap of like parts may move these.
    pub fn marks(&self) -> Vec<Expr> {
        let marks = self.watches.iter().map(|watch| watch.touched);
        marks.map(|id| self.model.read(id)).collect()
    }
}

impl<'a> Clocked<'a> {
    /// Reads only `open` and `symmetry` of the scope.
    pub fn explore(watched: &'a Watched, scope: &Scope, effort: &mut Effort) -> Result<Self, Cut> {
        let Watched { model, watches } = watched;
        let clock_of = |event: &Event| match event.trigger {
            Trigger::Clock(clock) => Some(clock),
            _ => None,
        };
        let clocks: Vec<Option<ClockId>> = model.events().list.iter().map(clock_of).collect();

        let mut generator = Generator::new(model, &[])?;
        let layout = generator.layout().clone();
        let open = Probe::for_states(&scope.open, model.combinations())?;
        let mut lumping = Lumping::new(&scope.symmetry, &layout);
        let work = 50 + lumping.work() + 2 * watches.len();
        let mut table = StateTable::new(layout.words());

        let mut enter = |table: &mut StateTable, packed: &[u64]| {
            let (mut packed, mut touched) = (packed.to_vec(), 0);
            for (clock, watch) in watches.iter().enumerate() {
                let field = layout.field(watch.touched);
                touched |= (packed[field.word] >> field.shift & 1) << clock;
                packed[field.word] &= !(1 << field.shift);
            }
            (table.insert(lumping.of(&packed)), touched)
        };

        let settled = generator.settle(&layout.pack(&model.start()), effort)?;
        let states = settled.iter();
        let states = states.map(|first| (enter(&mut table, first.state).0 as u32, first.weight));
        let start = Start {
            states: states.collect(),
            earned: Vec::new(),
        };

        let mut rows = ChainBuilder::new(Time::Continuous);
        let (mut steps, mut bytes) = (Vec::new(), 0);
        while steps.len() < table.len() {
            effort.hold(table.len(), 3 * (table.bytes() + rows.bytes()) + bytes)?;
            let packed = table.get(steps.len());
            if open.value(&layout.unpack(packed))? == 0.0 {
                steps.push(None);
                rows.end_row();
                continue;
            }

            let mut own = Vec::new();
            for next in generator.successors(packed, effort)?.iter() {
                let (target, touched) = enter(&mut table, next.state);
                let clock = clocks[next.event];
                if clock.is_none() {
                    rows.add(target, next.weight);
                }
                own.push(Step {
                    target,
                    weight: next.weight,
                    clock,
                    touched,
                });
            }

            effort.spend(work * own.len())?;
            bytes += 48 + size_of_val(&own[..]);
            steps.push(Some(own));
            rows.end_row();
        }

        Ok(Self {
            space: Space {
                model,
                layout,
                table,
                chain: rows.finish(),
                starts: vec![start],
                earned: Vec::new(),
            },
            watches,
            steps,
        })
    }

    pub(super) fn steps(&self, state: usize) -> &[Step] {
        self.steps[state].as_deref().unwrap_or_default()
    }

    /// The states that one step of any kind can lead to.
    pub fn targets(&self, state: usize) -> impl Iterator<Item = usize> {
        self.steps(state).iter().map(|step| step.target)
    }
}
