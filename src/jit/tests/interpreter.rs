//! The meaning of a flat model, written as directly as the language reference states it. It shares no code with the
//! grouping into events, the simplifications under guards, or the kernels.

use crate::model::{ActionId, Command, Expr, Model, ModuleId, Policy, Role, Time};

/// A step that the model may take.
#[derive(Clone, Debug, PartialEq)]
pub struct Jump {
    pub weight: f64,
    pub state: Vec<f64>,
    pub resets: Vec<usize>,
}

/// A range was left, or a check failed.
#[derive(Debug)]
pub struct Faulty;

type Jumps = Result<Vec<Jump>, Faulty>;

pub struct Interpreter<'a> {
    pub model: &'a Model,
    pub state: &'a [f64],
}

impl Interpreter<'_> {
    fn value(&self, expr: &Expr) -> Result<f64, Faulty> {
        expr.evaluate(self.state).map_err(|_| Faulty)
    }

    fn enabled(&self, wanted: impl Fn(&Command) -> bool) -> Result<Vec<&Command>, Faulty> {
        let mut found = Vec::new();
        for command in self.model.commands.iter().filter(|command| wanted(command)) {
            if self.value(&command.guard)? != 0.0 {
                found.push(command);
            }
        }
        Ok(found)
    }

    fn stay(&self, weight: f64) -> Vec<Jump> {
        vec![Jump {
            weight,
            state: self.state.to_vec(),
            resets: Vec::new(),
        }]
    }

    /// Each jump so far, combined with each branch of each command.
    fn join(&self, jumps: &[Jump], commands: &[&Command]) -> Jumps {
        let mut joined = Vec::new();
        for (jump, branch) in jumps.iter().flat_map(|jump| {
            commands
                .iter()
                .flat_map(|command| &command.branches)
                .map(move |branch| (jump, branch))
        }) {
            let weight = self.value(&branch.weight)?;
            if !(0.0..f64::INFINITY).contains(&weight) {
                return Err(Faulty);
            }
            if weight > 0.0 {
                let mut next = Jump {
                    weight: jump.weight * weight,
                    ..jump.clone()
                };
                for update in &branch.updates {
                    let (value, range) = (
                        self.value(&update.value)?,
                        self.model.variable(update.variable).domain.bounds(),
                    );
                    next.state[update.variable.index()] = (range.low..=range.high)
                        .contains(&value)
                        .then_some(value)
                        .ok_or(Faulty)?;
                }
                next.resets
                    .extend(branch.resets.iter().map(|clock| clock.index()));
                joined.push(next);
            }
        }
        Ok(joined)
    }

    fn modules(&self) -> impl Iterator<Item = ModuleId> {
        (0..self.model.modules.len()).map(ModuleId::new)
    }

    fn heard(&self, mut jumps: Vec<Jump>, action: Option<ActionId>, parties: &[ModuleId]) -> Jumps {
        for module in self.modules().filter(|module| !parties.contains(module)) {
            let hears = |command: &Command| {
                command.role == Role::Witness
                    || command.role == Role::Input && command.action == action
            };
            match &self.enabled(|command| command.module == module && hears(command))?[..] {
                [] => {}
                [command] => jumps = self.join(&jumps, &[command])?,
                _ => return Err(Faulty),
            }
        }
        Ok(jumps)
    }

    fn fire(&self, command: &Command, weight: f64) -> Jumps {
        self.heard(
            self.join(&self.stay(weight), &[command])?,
            command.action,
            &[command.module],
        )
    }

    /// The steps that take no time.
    pub fn instant(&self) -> Jumps {
        if let Some(command) = self
            .enabled(|command| command.role == Role::Urgent)?
            .first()
        {
            return self.fire(command, 1.0);
        }
        let mut by_priority = std::collections::BTreeMap::<i32, Vec<(&Command, f64)>>::new();
        for command in self.enabled(|command| matches!(command.role, Role::Immediate { .. }))? {
            if let Role::Immediate { weight, priority } = &command.role
                && self.value(weight)? > 0.0
            {
                by_priority
                    .entry(*priority)
                    .or_default()
                    .push((command, self.value(weight)?));
            }
        }
        let first = by_priority
            .pop_last()
            .map(|(_, commands)| commands)
            .unwrap_or_default();
        Ok(first
            .into_iter()
            .map(|(command, weight)| self.fire(command, weight))
            .collect::<Result<Vec<_>, _>>()?
            .concat())
    }

    pub fn by_rate(&self) -> Jumps {
        let mut jumps = Vec::new();
        for command in self.enabled(|command| {
            command.role == Role::Rate || command.role == Role::Shared && command.action.is_none()
        })? {
            jumps.extend(self.fire(command, 1.0)?);
        }
        for action in (0..self.model.actions.len()).map(|index| Some(ActionId::new(index))) {
            let shares =
                |command: &Command| command.role == Role::Shared && command.action == action;
            let parties: Vec<ModuleId> = self
                .modules()
                .filter(|&module| {
                    self.model
                        .commands
                        .iter()
                        .any(|command| command.module == module && shares(command))
                })
                .collect();
            let enabled = parties
                .iter()
                .map(|&module| self.enabled(|command| command.module == module && shares(command)))
                .collect::<Result<Vec<_>, _>>()?;
            if !parties.is_empty() && enabled.iter().all(|commands| !commands.is_empty()) {
                let joint = enabled.iter().try_fold(self.stay(1.0), |joint, commands| {
                    self.join(&joint, commands)
                })?;
                jumps.extend(self.heard(joint, action, &parties)?);
            }
        }
        Ok(jumps)
    }

    /// The steps among which a Markov chain chooses.
    pub fn jumps(&self) -> Jumps {
        let instant = self.instant()?;
        if instant.is_empty() {
            self.by_rate()
        } else {
            Ok(instant)
        }
    }

    fn by_clock(&self, clock: usize) -> Jumps {
        match &self
            .enabled(|command| matches!(command.role, Role::Clock(id) if id.index() == clock))?[..]
        {
            [] => Ok(Vec::new()),
            [command] => self.fire(command, 1.0),
            _ => Err(Faulty),
        }
    }
}

/// A path's situation in a model whose clocks all have fixed delays.
#[derive(Clone, Debug, PartialEq)]
pub struct Timed {
    pub now: f64,
    pub state: Vec<f64>,
    /// What each clock has left, and its speed, which is 0 while it is paused.
    left: Vec<Option<(f64, f64)>>,
}

/// The delay of a clock that is drawn in this state.
fn delay(model: &Model, clock: usize, state: &[f64]) -> f64 {
    let delay = &model.clocks[clock].delay;
    let at = delay
        .fixed()
        .or_else(|| delay.parameters()[0].evaluate(state).ok());
    at.expect("only fixed delays can be replayed")
}

impl Timed {
    pub fn start(model: &Model) -> Self {
        assert_eq!(model.time, Time::Continuous);
        let left = (0..model.clocks.len()).map(|clock| {
            matches!(model.clocks[clock].policy, Policy::Reset)
                .then(|| (delay(model, clock, &model.start()), 1.0))
        });
        Self {
            now: 0.0,
            state: model.start(),
            left: left.collect(),
        }
        .following_guards(model)
    }

    fn following_guards(mut self, model: &Model) -> Self {
        for (clock, left) in self.left.iter_mut().enumerate() {
            if let Policy::While {
                guard,
                resume,
                speed,
            } = &model.clocks[clock].policy
            {
                *left = match (guard.evaluate(&self.state).unwrap() != 0.0, *left) {
                    (true, left) => {
                        let rest = left.map_or(delay(model, clock, &self.state), |left| left.0);
                        Some((rest, speed.evaluate(&self.state).unwrap()))
                    }
                    (false, left) => left.filter(|_| *resume).map(|left| (left.0, 0.0)),
                };
            }
        }
        self
    }

    fn wait(&mut self, time: f64) {
        self.now += time;
        self.left
            .iter_mut()
            .flatten()
            .for_each(|left| left.0 -= time * left.1);
    }

    fn after(&self, model: &Model, jumps: Vec<Jump>) -> Vec<Self> {
        let next = |jump: Jump| {
            let mut next = Self {
                state: jump.state,
                ..self.clone()
            };
            jump.resets
                .into_iter()
                .for_each(|clock| next.left[clock] = Some((delay(model, clock, &self.state), 1.0)));
            next.following_guards(model)
        };
        jumps.into_iter().map(next).collect()
    }

    /// The situations after the next step, given that any rate fires at the time `by_rate` at the earliest.
    pub fn next(&self, model: &Model, by_rate: f64) -> Result<Vec<Self>, Faulty> {
        let (interpreter, mut this) = (
            Interpreter {
                model,
                state: &self.state,
            },
            self.clone(),
        );
        let instant = interpreter.instant()?;
        if !instant.is_empty() {
            return Ok(self.after(model, instant));
        }
        loop {
            let running = this.left.iter().enumerate().filter_map(|(clock, left)| {
                left.filter(|left| left.1 > 0.0)
                    .map(|(left, speed)| (left / speed, clock))
            });
            match running
                .min_by(|a, b| a.partial_cmp(b).unwrap())
                .filter(|(left, _)| this.now + left <= by_rate + 1e-12)
            {
                Some((left, clock)) => {
                    this.wait(left);
                    this.left[clock] = None;
                    let jumps = interpreter.by_clock(clock)?;
                    if !jumps.is_empty() {
                        return Ok(this.after(model, jumps));
                    }
                }
                None => {
                    this.wait(by_rate - this.now);
                    return Ok(this.after(model, interpreter.by_rate()?));
                }
            }
        }
    }
}
