//! Stands in for the real variables that run towards a deadline with counters, so that a guide can be solved on a graph.

use crate::model::{Branch, Command, Domain, Expr, Input, Model, Role, Update, VariableId};

/// The ticks from the start to the deadline.
const TICKS: i32 = 128;

/// A model without real variables, on the same indices.
pub struct Grid {
    pub model: Model,
    /// Each counter, with what one tick adds to the variable that it stands for.
    units: Vec<(VariableId, f64)>,
}

impl Grid {
    /// `None` if a real variable has no deadline.
    pub fn of(original: &Model) -> Option<Self> {
        let reals = original
            .variable_ids()
            .filter(|&id| original.variable(id).domain == Domain::Real);
        let units = reals
            .map(|id| Some((id, unit(original, id)?)))
            .collect::<Option<Vec<_>>>()?;
        let mut grid = Self {
            model: original.clone(),
            units,
        };
        if grid.units.is_empty() {
            return Some(grid);
        }
        for &(id, _) in &grid.units {
            let variable = &mut grid.model.variables[id.index()];
            (variable.domain, variable.flow) = (
                Domain::Range {
                    low: 0,
                    high: TICKS,
                },
                None,
            );
        }
        let mut commands: Vec<Command> = original
            .commands
            .iter()
            .map(|command| grid.command(command))
            .collect();
        for &(id, unit) in &grid.units {
            let (variable, counter) = (original.variable(id), grid.model.read(id));
            let after = |stay: f64| {
                let flow = variable
                    .flow
                    .as_ref()?
                    .substitute_inputs(|input| (input == Input::Stay).then(|| stay.into()));
                Some(grid.coarse(&flow))
            };
            let (weight, span) = (((after(1.0)? - after(0.0)?) / unit).max(0.0), variable.span);
            let updates = vec![Update {
                variable: id,
                value: (&counter + 1.0).min(f64::from(TICKS)),
                span,
            }];
            let (guard, branches) = (
                counter.less(f64::from(TICKS)),
                vec![Branch {
                    weight,
                    updates,
                    resets: Vec::new(),
                    span,
                }],
            );
            commands.push(Command {
                module: variable.module?,
                action: None,
                role: Role::Rate,
                guard,
                branches,
                span,
            });
        }
        grid.model.commands = commands;
        Some(grid)
    }

    /// An expression of the original model, in terms of the counters.
    pub fn coarse(&self, expr: &Expr) -> Expr {
        expr.unchecked()
            .substitute(|id| Some(self.model.read(id) * self.unit(id)?))
    }

    /// An expression of the counters, in terms of the original model.
    pub fn fine(&self, original: &Model, expr: &Expr) -> Expr {
        expr.substitute(|id| Some(ticks(original.read(id), self.unit(id)?)))
    }

    fn unit(&self, variable: VariableId) -> Option<f64> {
        self.units
            .iter()
            .find(|entry| entry.0 == variable)
            .map(|entry| entry.1)
    }

    fn command(&self, original: &Command) -> Command {
        let mut command = Command {
            guard: self.coarse(&original.guard),
            ..original.clone()
        };
        if let Role::Timer(delay) = &original.role {
            (command.guard, command.role) = (
                &command.guard & self.coarse(delay).at_most(0.0),
                Role::Timer(0.0.into()),
            );
        }
        for update in command
            .branches
            .iter_mut()
            .flat_map(|branch| &mut branch.updates)
        {
            let value = self.coarse(&update.value);
            update.value = self
                .unit(update.variable)
                .map_or(value.clone(), |unit| ticks(value, unit));
        }
        command
    }
}

fn ticks(value: Expr, unit: f64) -> Expr {
    (value / unit).floor().max(0.0).min(f64::from(TICKS))
}

/// For a variable that starts at zero, its way to the furthest deadline over the ticks.
fn unit(model: &Model, variable: VariableId) -> Option<f64> {
    let (start, mut later) = (model.start(), model.start());
    later[variable.index()] = 1.0;
    let deadlines = model.commands.iter().filter_map(|command| {
        let Role::Timer(delay) = &command.role else {
            return None;
        };
        let (whole, rest) = (delay.evaluate(&start).ok()?, delay.evaluate(&later).ok()?);
        Some(whole / (whole - rest)).filter(|deadline| *deadline > 0.0 && deadline.is_finite())
    });
    // The last tick must not fall short of the deadline by rounding.
    let unit = deadlines.reduce(f64::max)? * (1.0 + 1e-6) / f64::from(TICKS);
    (start[variable.index()] == 0.0).then_some(unit)
}
