//! The states that matter most, and the chain on them. A step to any other state leaves the chain.
//!
//! A step is followed if its *flow*, the mean number of times that a path takes it, reaches a threshold. Flows are only
//! estimates. They decide how narrow the bounds are, and never whether they hold.

use crate::halt::Halt;
use crate::model::{Model, Time};
use crate::numeric::drift::Lyapunov;
use crate::numeric::space::Lumping;
use crate::numeric::{
    Chain, ChainBuilder, Cut, Effort, Generator, Poisson, Probe, Scope, Space, Start, StateTable,
    Uniform,
};

/// Flows within a time are worked out step by step if it holds no more steps than this.
const MOST_TIMED_STEPS: f64 = 3000.0;

/// Otherwise they get about this much work, and between so many passes over the chain.
const FLOW_WORK: usize = 2_000_000;
const PASSES: [usize; 2] = [2, 200];

pub struct Frontier<'a> {
    /// Its last state stands for all that are left out, and has no entry in the table.
    pub space: Space<'a>,
    scope: &'a Scope<'a>,
    generator: Generator,
    probe: Probe,
    /// For each state, the mean number of times that a path leaves it.
    pub visits: Vec<f64>,
    pub open: Vec<bool>,
    /// The rate of the steps that are left out, and the same with each step weighted by a bound on what follows it.
    pub leaks: Vec<f64>,
    pub risks: Vec<f64>,
    /// States that must be kept, although no path may lead there.
    pub seeds: Vec<usize>,
}

impl<'a> Frontier<'a> {
    pub fn new(model: &'a Model, scope: &'a Scope<'a>, effort: &mut Effort) -> Result<Self, Cut> {
        let mut generator = Generator::new(model, &scope.rewards)?;
        let layout = generator.layout().clone();
        let mut table = StateTable::new(layout.words());
        let mut lumping = Lumping::new(&scope.symmetry, &layout);

        let settled = generator.settle(&layout.pack(&model.start()), effort)?;
        let states = settled
            .iter()
            .map(|it| (table.insert(lumping.of(it.state)) as u32, it.weight));
        let start = Start {
            states: states.collect(),
            earned: settled.earned.clone(),
        };
        let mut visits = vec![0.0; table.len()];
        start
            .states
            .iter()
            .for_each(|&(state, chance)| visits[state as usize] += chance);

        Ok(Self {
            space: Space {
                model,
                layout,
                table,
                chain: ChainBuilder::new(model.time).finish(),
                starts: vec![start],
                earned: Vec::new(),
            },
            scope,
            generator,
            probe: Probe::new(&scope.open)?,
            visits,
            open: Vec::new(),
            leaks: Vec::new(),
            risks: Vec::new(),
            seeds: Vec::new(),
        })
    }

    pub fn keep(&mut self, state: &[f64]) {
        let mut state = state.to_vec();
        self.scope.symmetry.sort(&mut state);
        self.seeds
            .push(self.space.table.insert(&self.space.layout.pack(&state)));
        self.visits.resize(self.space.len(), 0.0);
    }

    pub fn is_complete(&self) -> bool {
        self.leaks.iter().all(|&leak| leak == 0.0)
    }

    /// Lists the steps of every state anew, and follows those whose flow reaches the threshold, up to `most` states.
    pub fn widen(
        &mut self,
        threshold: f64,
        most: usize,
        bound: Option<&Lyapunov>,
        effort: &mut Effort,
    ) -> Result<(), Cut> {
        let Space {
            model,
            layout,
            table,
            chain,
            ..
        } = &mut self.space;
        *chain = ChainBuilder::new(model.time).finish();
        let (known, mut rows) = (table.len(), ChainBuilder::new(model.time));
        let mut lumping = Lumping::new(&self.scope.symmetry, layout);
        let mut earned = vec![Vec::new(); self.scope.rewards.len()];
        let mut state = vec![0.0; layout.variables()];
        (self.open, self.leaks, self.risks) = (Vec::new(), Vec::new(), Vec::new());

        // A path that comes back from outside may land on a seed, so its surroundings must grow too.
        for &seed in &self.seeds {
            self.visits[seed] = self.visits[seed].max(threshold.sqrt());
        }

        while self.open.len() < table.len() {
            let number = self.open.len();
            effort.hold(0, 3 * (table.bytes() + rows.bytes()) + 100 * number)?;
            layout.unpack_into(table.get(number), &mut state);
            let (is_open, mut leak, mut risk) = (self.probe.value(&state)? != 0.0, 0.0, 0.0);
            earned.iter_mut().for_each(|earned| earned.push(0.0));

            if is_open {
                let successors = self
                    .generator
                    .successors(table.get(number), effort)
                    .map_err(|cut| match cut {
                        Cut::Halted(Halt::Failed(fault)) => fault
                            .note(format!("in the state {}", model.state_text(&state)))
                            .into(),
                        cut => cut,
                    })?;
                let stay = self.visits[number] / successors.iter().map(|it| it.weight).sum::<f64>();
                let level = bound.map_or(0.0, |bound| bound.level(&state));

                for next in successors.iter() {
                    let (packed, flow) = (lumping.of(next.state), stay * next.weight);
                    let target = match flow >= threshold && table.len() < most {
                        true => Some(table.insert(packed)),
                        false => table.find(packed),
                    };
                    let Some(target) = target else {
                        leak += next.weight;
                        risk += next.weight * bound.map_or(1.0, |it| it.after(level, next.event));
                        continue;
                    };

                    rows.add(target, next.weight);
                    if target == self.visits.len() {
                        self.visits.push(flow);
                    } else if target >= known && target > number {
                        self.visits[target] += flow;
                    }
                }

                for (earned, &value) in earned.iter_mut().zip(&successors.earned) {
                    earned[number] = value;
                }
                effort.spend((25 + lumping.work()) * successors.iter().len() + 3 * state.len())?;
            }

            rows.end_row();
            self.open.push(is_open);
            self.leaks.push(leak);
            self.risks.push(risk);
        }

        self.space.chain = rows.finish().with_exit(&self.leaks);
        self.space.earned = earned;
        self.open.push(false);
        Ok(())
    }

    /// Estimates the visits within a time.
    pub fn update_visits(
        &mut self,
        time: f64,
        threshold: f64,
        effort: &mut Effort,
    ) -> Result<(), Cut> {
        let chain = &self.space.chain;
        let mut first = vec![0.0; chain.states()];
        for &(state, chance) in &self.space.starts[0].states {
            first[state as usize] += chance;
        }

        let uniform = time
            .is_finite()
            .then(|| Uniform::new(chain, &self.open, time));
        match uniform.filter(|uniform| uniform.rate * time <= MOST_TIMED_STEPS) {
            Some(uniform) => {
                let stays = stays_within(chain, &uniform, &first, time, threshold, effort)?;
                for (&state, stay) in uniform.states.iter().zip(stays) {
                    self.visits[state as usize] = stay * total(chain, state as usize);
                }
                Ok(())
            }
            None => relax_visits(chain, &first, &mut self.visits, effort),
        }
    }
}

fn total(chain: &Chain, state: usize) -> f64 {
    chain.row(state).map(|(_, rate)| rate).sum()
}

/// The mean time in each open state before a deadline, as far as it comes near the threshold.
fn stays_within(
    chain: &Chain,
    uniform: &Uniform,
    first: &[f64],
    time: f64,
    threshold: f64,
    effort: &mut Effort,
) -> Result<Vec<f64>, Cut> {
    let poisson = Poisson::new(uniform.rate * time);
    let chance_of_step = |step: u64| match chain.time {
        Time::Discrete => f64::from((step as f64) < time),
        Time::Continuous => poisson.more_than(step),
    };

    let mut now: Vec<f64> = uniform
        .states
        .iter()
        .map(|&it| first[it as usize])
        .collect();
    let mut stays = vec![0.0; now.len()];
    for chance in (0..)
        .map(chance_of_step)
        .take_while(|&it| it > 1e-6 * threshold)
    {
        effort.spend(uniform.work())?;
        let mut next = vec![0.0; now.len()];
        for (state, &mass) in now.iter().enumerate().filter(|(_, mass)| **mass > 1e-290) {
            stays[state] += chance * mass / uniform.rate;
            uniform
                .row(state)
                .for_each(|(target, share)| next[target] += mass * share);
        }
        now = next;
    }
    Ok(stays)
}

/// Brings the visits nearer to the balance of the flows, by Gauss-Seidel passes.
fn relax_visits(
    chain: &Chain,
    first: &[f64],
    visits: &mut [f64],
    effort: &mut Effort,
) -> Result<(), Cut> {
    let work = 4 * (chain.transitions() + chain.states());
    let mut inflows = first.to_vec();

    // The first pass only gathers what flows back to earlier states.
    for pass in 0..=(FLOW_WORK / work).clamp(PASSES[0], PASSES[1]) {
        effort.spend(work)?;
        for (state, visits) in visits.iter_mut().enumerate() {
            let inflow = std::mem::replace(&mut inflows[state], first[state]);
            if pass > 0 {
                *visits = inflow;
            }

            let stay = *visits / total(chain, state);
            chain
                .row(state)
                .for_each(|(target, rate)| inflows[target] += stay * rate);
        }
    }
    Ok(())
}
