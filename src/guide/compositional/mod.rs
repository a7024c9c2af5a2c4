//! Importance built module by module and composed along the goal's own structure (Budde et al. 2016, section 4).

mod distance;
mod gate;
mod local;
mod structure;
mod voting;

use self::structure::{Formula, Leaf};
use self::voting::{counted_chance, subsets};
use super::tuning::compositional::{LEAST_CHANCE, MOST_DOUBLINGS, MOST_POWERS};
use super::{Guide, GuideName};
use crate::model::{Binary, Expr, Model, Table, VariableId};

/// What paths should reach, on what condition, and by when.
#[derive(Clone)]
pub struct Goal {
    pub hold: Expr,
    pub goal: Expr,
    pub horizon: f64,
}

/// The goal as a formula of parts whose own importance is known.
pub struct Composed<'a> {
    model: &'a Model,
    /// Each comes after its operands, and the last is the goal.
    formulas: Vec<Formula>,
}

/// A rough picture of the likeliest way from the start to a condition.
#[derive(Clone, Copy)]
pub struct Prospect {
    pub log_chance: f64,
    pub steps: f64,
}

/// One for each alternative of a goal.
pub fn prospects(
    model: &Model,
    aim: &Goal,
    alternatives: &[Expr],
    most_states: usize,
) -> Vec<Prospect> {
    let (start, mut all, mut parts) = (model.start(), Vec::<Prospect>::new(), Vec::new());
    for formula in structure::of(model, aim, alternatives, most_states) {
        all.push(match formula {
            Formula::Leaf(leaf) => Prospect {
                log_chance: libm::log(leaf.at_start.max(LEAST_CHANCE)),
                steps: leaf.steps.bounds().high - leaf.steps.evaluate(&start).unwrap_or(0.0),
            },
            Formula::AtLeast(least, operands) => {
                parts = operands.iter().map(|&operand| all[operand]).collect();
                let mut best = parts.clone();
                best.sort_by(|a, b| b.log_chance.total_cmp(&a.log_chance));
                Prospect {
                    log_chance: best.iter().take(least).map(|part| part.log_chance).sum(),
                    steps: best.iter().take(least).map(|part| part.steps).sum(),
                }
            }
        });
    }
    parts
}

impl<'a> Composed<'a> {
    /// No state graph that it explores has more than `most_states` states.
    pub fn new(model: &'a Model, aim: &Goal, most_states: usize) -> Self {
        let formulas = structure::of(model, aim, std::slice::from_ref(&aim.goal), most_states);
        Self { model, formulas }
    }

    /// Takes the parts to be independent: chances multiply under `&` and add under `|`.
    pub fn guide(&self) -> Guide {
        let voting = |least: usize, operands: &[usize]| {
            let leaves = operands.iter().map(|&it| self.formulas[it].leaf());
            counted_chance(least, &leaves.collect::<Option<Vec<_>>>()?)
        };
        let chance = self.fold(Binary::Add, Binary::Mul, |it| it.chance.clone(), voting);
        Guide {
            name: GuideName::Compositional,
            chance: chance.max(f64::MIN_POSITIVE),
            explanation: self.parts_text() + "\nChances multiply under `&` and add under `|`.",
        }
    }

    /// The (max,+) semiring on steps gained.
    pub fn max_sum(&self) -> Expr {
        self.fold(Binary::Max, Binary::Add, |it| it.steps.clone(), |_, _| None)
    }

    /// The (+,*) semiring on 2 to the power of the steps gained.
    pub fn sum_product(&self) -> Expr {
        let power = |leaf: &Leaf| doubled(&leaf.steps);
        self.fold(Binary::Add, Binary::Mul, power, |_, _| None)
    }

    /// For each module, the steps that it has gained towards its parts of the goal.
    pub fn modules(&self) -> Vec<Expr> {
        let mut steps = vec![Vec::new(); self.model.modules.len()];
        let module = |&id: &VariableId| Some(self.model.variable(id).module?.index());
        for leaf in self.leaves() {
            if let Some(steps) = steps.get_mut(leaf.variables.iter().find_map(module).unwrap_or(0))
            {
                steps.push(leaf.steps.clone());
            }
        }
        steps.into_iter().map(Expr::sum).collect()
    }

    /// The product over the modules of 2 to the power of their steps.
    pub fn product(&self) -> Expr {
        Expr::product(self.modules().iter().map(doubled))
    }

    /// Lists the parts, and where each one's importance comes from.
    pub fn parts_text(&self) -> String {
        const SHOWN: usize = 6;
        let count = self.leaves().count();
        let noun = if count == 1 { "part" } else { "parts" };
        let mut text = format!("The goal has {count} {noun}:");
        for leaf in self.leaves().take(SHOWN) {
            let name = |&id: &VariableId| self.model.variable(id).name.as_str();
            let mut names: Vec<&str> = leaf.variables.iter().take(SHOWN).map(name).collect();
            names.extend((leaf.variables.len() > SHOWN).then_some("..."));
            let (names, source, chance) = (names.join(", "), &leaf.source, leaf.at_start);
            text += &format!("\n  {names}: {source}; chance {chance:.1e} at the start");
        }
        text.extend((count > SHOWN).then(|| format!("\n  and {} more", count - SHOWN)));
        text
    }

    fn leaves(&self) -> impl Iterator<Item = &Leaf> {
        self.formulas.iter().filter_map(Formula::leaf)
    }

    /// The goal's value in a semiring. `voting` may know a shorter form for so many of some operands.
    fn fold(
        &self,
        plus: Binary,
        times: Binary,
        of_leaf: impl Fn(&Leaf) -> Expr,
        voting: impl Fn(usize, &[usize]) -> Option<Expr>,
    ) -> Expr {
        let mut values: Vec<Expr> = Vec::new();
        for formula in &self.formulas {
            let value = match formula {
                Formula::Leaf(leaf) => Some(of_leaf(leaf)),
                &Formula::AtLeast(least, ref operands) => {
                    let parts = operands.iter().map(|&operand| values[operand].clone());
                    match least {
                        _ if least >= operands.len() => Expr::balanced(times, parts),
                        1 => Expr::balanced(plus, parts),
                        _ => voting(least, operands).or_else(|| subsets(least, parts, plus, times)),
                    }
                }
            };
            values.extend(value.or(Some(0.0.into())));
        }
        values.pop().unwrap_or(1.0.into())
    }
}

/// 2 to the power of a number of steps, by a table. The base is smaller where the power would be huge.
fn doubled(steps: &Expr) -> Expr {
    let most = steps.bounds().high.clamp(0.0, MOST_POWERS);
    let slope = (MOST_DOUBLINGS / most).min(1.0);
    let powers = (0..=most as u32).map(|step| libm::exp2(slope * f64::from(step)));
    Expr::lookup(&Table::new(powers.collect()), steps.clone())
}
