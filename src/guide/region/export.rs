//! A solved region in the forms that sampling and splitting use.

use super::super::graph::{FIRST, OUTSIDE, OUTSIDE_GOAL, WON};
use super::super::potential::Potential;
use super::super::{FLOOR, Slices, Start};
use super::{Beyond, Region};
use crate::model::{Bounds, Expr, Input, Native, Table};
use crate::numeric::{Cut, Effort, StateTable};

/// The states in which a path may leave a likely cycle.
type Exits = Vec<Start>;

/// The most exits of all removed cycles together.
const MOST_SHORTCUTS: usize = 1 << 16;

/// A path takes up to this many more exits than the guess asks for, and no more than that many for each.
const SPARE_EXITS: f64 = 0.2;
const MOST_BOOST: f64 = 3.0;

const MOST_CELLS: f64 = 131072.0;

/// A packed state of this many words needs no allocation.
const SHORT_STATE: usize = 4;

/// The region as tables that compiled code reads. One look-up of the state serves all transitions.
pub struct Tables<'a> {
    region: &'a Region<'a>,
    /// The node of the state at hand.
    node: Expr,
    /// For each node and transition, the target's node.
    links: Table,
    /// For each slice and node. Negative for the states that are left out.
    values: Table,
}

/// The paths that stay in the region, which the `+` and `++` estimators do not sample (Reijsbergen, section 6.1).
pub struct Dominant {
    pub chance: f64,
    /// The first states of all other paths that the chance leaves out.
    pub others: Vec<Start>,
    /// The share of the answer that is left out although it may stay in the region.
    pub rest: f64,
}

impl Region<'_> {
    pub fn slices(&self) -> &Slices {
        &self.slices
    }

    pub fn explanation(&self) -> String {
        let mut text = format!("The chain is solved on {} states.", self.len());
        if self.cycles.len() > 0 {
            text += &format!(" Likely cycles removed: {}.", self.cycles.len());
        }
        text += " The leak is how often a successful path is thought to leave them.\n    states     chance     leak";
        for (states, chance, leak) in &self.rounds {
            text += &format!("\n  {states:>8} {chance:>10.3e} {:>8.1e}", leak.abs());
        }
        text
    }

    /// The position among the slices' times. `slice` numbers the slices of continuous time.
    pub(super) fn position(&self, slice: &Expr) -> Expr {
        if self.aim.draws_time() {
            slice.clone()
        } else {
            self.slices.position_now()
        }
    }

    /// With no deadline, the slices end where the window opens.
    fn is_past(&self, position: &Expr) -> Expr {
        position.at_least((self.slices.times.len() - 1) as f64)
            & (self.aim.until.is_timed() && !self.aim.until.to.is_finite())
    }

    pub(super) fn fitted_factors(&self, potential: &Potential, position: &Expr) -> Vec<Expr> {
        let times = self.slices.times.len();
        let periods = Table::new(
            (0..times)
                .map(|position| potential.period(position, times) as f64)
                .collect(),
        );
        let factors = potential.factors(
            self.aim,
            &self.traits,
            &Expr::lookup(&periods, position.clone()),
        );
        factors
            .into_iter()
            .map(|factor| self.is_past(position).choose(1.0, factor))
            .collect()
    }

    /// Compiled code packs the state, and then looks it up directly if there are few combinations.
    fn node_at_hand(&self) -> Expr {
        let model = self.aim.model;
        let (mut words, mut is_real) = (
            vec![Vec::new(); self.layout.words()],
            vec![false; self.layout.words()],
        );
        for id in model.variable_ids() {
            let (field, value) = (self.layout.field(id), model.read(id));
            let low = if field.is_real {
                0.0
            } else {
                value.bounds().low
            };
            words[field.word].push((value - low) * (1u64 << field.shift) as f64);
            is_real[field.word] |= field.is_real;
        }
        let words: Vec<Expr> = words.into_iter().map(Expr::sum).collect();
        if let [word] = &words[..]
            && word.bounds().lies_within(0.0, MOST_CELLS)
        {
            let mut nodes = vec![OUTSIDE as f64; word.bounds().high as usize + 1];
            (0..self.len()).for_each(|number| {
                nodes[self.states.get(number)[0] as usize] = (FIRST + number) as f64
            });
            return Expr::lookup(&Table::new(nodes), word.clone());
        }
        let states = self.states.clone();
        let find = move |words: &[f64]| {
            let bits = |word: usize| {
                if is_real[word] {
                    (words[word] + 0.0).to_bits()
                } else {
                    words[word] as i64 as u64
                }
            };
            let number = match words.len() {
                count @ ..=SHORT_STATE => states.find(
                    &std::array::from_fn::<_, SHORT_STATE, _>(|word| bits(word.min(count - 1)))
                        [..count],
                ),
                count => states.find(&(0..count).map(bits).collect::<Vec<_>>()),
            };
            number.map_or(OUTSIDE, |number| FIRST + number) as f64
        };
        Expr::call(
            &Native::new(Bounds::whole(0.0, self.graph.nodes() as f64), find),
            words,
        )
    }

    pub fn tables(&self) -> Tables<'_> {
        let (node, nodes) = (self.node_at_hand(), self.graph.nodes());
        let count = self.aim.transitions.len();
        let mut links = vec![OUTSIDE as f64; nodes * count];
        for node in FIRST..nodes {
            for edge in self
                .graph
                .row(node)
                .iter()
                .filter(|edge| (edge.transition as usize) < count)
            {
                links[node * count + edge.transition as usize] = edge.to.into();
            }
        }
        let mut values = self.slices.spread(self.values.clone());
        for (position, row) in values.iter_mut().enumerate() {
            // Only without a time bound does a zero prove that success is impossible.
            if self.aim.until.is_timed() {
                row.iter_mut().for_each(|value| *value = value.max(FLOOR));
            }
            row[OUTSIDE] = -1.0;
            if position < self.slices.opening {
                row[OUTSIDE_GOAL] = -1.0;
            }
        }
        let mut values = values.concat();
        // The target of a bridge gets a place after the nodes.
        for exit in &self.exits {
            if let Some(ratio) = self.bridged_ratio(exit) {
                links[exit.node * count + self.graph.edges[exit.edge].transition as usize] =
                    values.len() as f64;
                values.push((ratio * values[exit.node]).max(FLOOR));
            }
        }
        Tables {
            region: self,
            node,
            links: Table::new(links),
            values: Table::new(values),
        }
    }

    /// The aim's starts, each weighted by its share of the answer.
    pub fn starts(&self) -> Vec<Start> {
        let least = if self.aim.until.is_timed() {
            FLOOR
        } else {
            0.0
        };
        let start = |(start, &node): (&Start, &usize)| Start {
            weight: start.chance * self.values[0][node].max(least),
            ..start.clone()
        };
        self.aim
            .starts
            .iter()
            .zip(&self.start_nodes)
            .map(start)
            .collect()
    }

    /// The guess for the target of each edge, without a time bound.
    fn target_values(&self) -> Vec<f64> {
        let mut values: Vec<f64> = self
            .graph
            .edges
            .iter()
            .map(|edge| self.values[0][edge.to as usize])
            .collect();
        for (exit, gain) in self
            .exits
            .iter()
            .zip(self.exit_gains(0, &self.fitted_ratios()))
        {
            values[exit.edge] = gain / self.graph.edges[exit.edge].chance;
        }
        values
    }

    /// For each member of a likely cycle, the states in which a path from it leaves the cycle.
    fn cycle_exits(&mut self) -> Result<Vec<(usize, Vec<Start>)>, Cut> {
        let (values, mut all, mut count) = (self.target_values(), Vec::new(), 0);
        for node in self.cycles.members() {
            let mut exits = Vec::new();
            for (member, visits) in self.cycles.visits(node) {
                let state = self.state(member);
                self.stepper.expand(&state)?;
                for index in self.graph.span(member) {
                    let edge = self.graph.edges[index];
                    if !self.cycles.joins(member, edge.to as usize) {
                        let (state, chance) = (
                            self.stepper.target(edge.transition as usize, &state),
                            visits * edge.chance,
                        );
                        exits.push(Start {
                            state,
                            chance,
                            weight: chance * values[index],
                        });
                    }
                }
            }
            count += exits.len();
            if count > MOST_SHORTCUTS {
                break;
            }
            all.push((node, exits));
        }
        Ok(all)
    }

    /// The number of the state at hand among the members of likely cycles, or 0, and the exits of each.
    pub fn shortcuts(&mut self) -> Result<Option<(Table, Vec<Exits>)>, Cut> {
        let mut numbers = vec![0.0; self.graph.nodes()];
        let mut all = Vec::new();
        for (node, exits) in self.cycle_exits()? {
            all.push(exits);
            numbers[node] = all.len() as f64;
        }
        Ok((!all.is_empty()).then(|| (Table::new(numbers), all)))
    }

    /// Only without a time bound. The chance is exact however far the iteration came, since what it has not passed on
    /// is among the other paths.
    pub fn dominant(&self, accuracy: f64, effort: &mut Effort) -> Result<Dominant, Cut> {
        let (visits, rest) = self.visits(accuracy, effort)?;
        let (values, mut targets) = (self.target_values(), StateTable::new(self.layout.words()));
        let mut others: Vec<Start> = Vec::new();
        for (exit, packed) in self
            .exits
            .iter()
            .zip(self.targets.chunks(self.layout.words()))
        {
            let number = targets.insert(packed);
            others.resize_with(targets.len(), || Start {
                state: self.layout.unpack(packed),
                chance: 0.0,
                weight: 0.0,
            });
            let chance = visits[exit.node] * self.graph.edges[exit.edge].chance;
            others[number].chance += chance;
            others[number].weight += chance * values[exit.edge];
        }
        let mut left_out = 0.0;
        for node in (FIRST..self.graph.nodes()).filter(|&node| rest[node] > 0.0) {
            let weight = rest[node] * self.values[0][node];
            left_out += weight;
            others.push(Start {
                state: self.state(node),
                chance: rest[node],
                weight,
            });
        }
        // The guesses for the exits are rough, and one that is far too low would hide its paths.
        let total: f64 = others.iter().map(|start| start.weight).sum();
        let roots: f64 = others.iter().map(|start| start.weight.sqrt()).sum();
        for start in others.iter_mut().filter(|_| total > 0.0) {
            start.weight = start.weight / total + 0.25 * start.weight.sqrt() / roots;
        }
        Ok(Dominant {
            chance: rest[WON],
            others,
            rest: left_out / self.chance().max(FLOOR),
        })
    }
}

impl Tables<'_> {
    /// True in the states that the region does not hold.
    pub fn is_outside(&self) -> Expr {
        self.node.equals(OUTSIDE as f64)
    }

    /// The entry of a table for the node at hand.
    pub fn of_node(&self, table: &Table) -> Expr {
        Expr::lookup(table, self.node.clone())
    }

    fn value(&self, slice: &Expr, node: Expr) -> Expr {
        Expr::lookup(
            &self.values,
            slice * self.region.graph.nodes() as f64 + node,
        )
    }

    /// For each transition, by how much it changes the chance. `slice` numbers the slices of continuous time.
    pub fn factors(&self, slice: &Expr) -> Vec<Expr> {
        let Region { aim, beyond, .. } = self.region;
        let now = self.region.position(slice);
        let next = if aim.draws_time() {
            now.clone()
        } else {
            now.substitute_inputs(|input| Some(Expr::input(input) + 1.0))
        };
        let guessed: Vec<Expr> = match beyond {
            Beyond::Fitted(potential) if !self.region.is_closed() => {
                self.region.fitted_factors(potential, &now)
            }
            Beyond::Given(guess, _) if !self.region.is_closed() => {
                let guess = guess.max(FLOOR);
                aim.transitions
                    .iter()
                    .map(|transition| transition.after(&guess) / &guess)
                    .collect()
            }
            _ => vec![1.0.into(); aim.transitions.len()],
        };
        let inverse = Expr::from(1.0) / self.value(&now, self.node.clone()).max(FLOOR);
        let row = &self.node * aim.transitions.len() as f64;
        let is_past = self.region.is_past(&now);
        // An exit that is taken too often costs little, and one that is taken too seldom hides its paths.
        let boost = self.is_outside().choose(
            1.0,
            1.0 + (SPARE_EXITS / self.region.leak().abs()).min(MOST_BOOST),
        );
        let factor = |(guessed, index): (Expr, u32)| {
            let there = self.value(&next, Expr::lookup(&self.links, &row + f64::from(index)));
            is_past.choose(
                1.0,
                there.less(0.0).choose(guessed * &boost, &there * &inverse),
            )
        };
        guessed.into_iter().zip(0..).map(factor).collect()
    }

    /// The guess at the chance in any state.
    pub fn chance(&self) -> Expr {
        let region = self.region;
        let Region { aim, slices, .. } = region;
        let slice = slices.position_now();
        // Beyond the region, the guess is tied to the state that most paths leave from.
        let busiest = region
            .exits
            .iter()
            .max_by(|a, b| a.flow.total_cmp(&b.flow))
            .map(|exit| exit.node);
        let beyond = busiest.map_or(FLOOR.into(), |node| {
            let anchor = region.state(node);
            let ratio = match &region.beyond {
                Beyond::Given(guess, function) => guess / function.value(&anchor).max(FLOOR),
                Beyond::Fitted(potential) => {
                    let (potential, times, anchor) = (
                        potential.clone(),
                        slices.times.len(),
                        region.traits.at(&anchor),
                    );
                    let ratio = move |arguments: &[f64]| {
                        let period =
                            potential.period((arguments[0] as usize).min(times - 1), times);
                        potential.ratio(period, &anchor, &arguments[1..])
                    };
                    let arguments = [&slice]
                        .into_iter()
                        .chain(region.traits.exprs())
                        .cloned()
                        .collect();
                    Expr::call(&Native::new(Bounds::real(0.0, f64::MAX), ratio), arguments)
                }
            };
            self.value(&slice, (node as f64).into()) * ratio
        });
        let open = self.is_outside().choose(
            beyond.max(FLOOR).min(1.0),
            self.value(&slice, self.node.clone()).max(0.0),
        );
        let is_open = if aim.until.from > 0.0 {
            Expr::input(Input::Now).at_least(aim.until.from)
        } else {
            true.into()
        };
        (aim.until.goal.unchecked() & is_open).choose(f64::from(!aim.until.negated), open)
    }
}
