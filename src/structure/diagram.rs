//! The distribution of a module whose gates share inputs, by a binary decision diagram (Bryant; for fault trees, Rauzy).
//!
//! A module below with k values is k − 1 independent coins: coin j says whether it has value j, given that it has none
//! before. The chances of true and of false are each summed over the paths to them, so both keep their digits.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use biodivine_lib_bdd::{Bdd, BddVariable, BddVariableSet, op_function};

use super::circuit::{Circuit, Node, Operator};
use super::combine::{Totals, each_combination, value_of};
use super::ladder::Ladder;
use super::order::Rule;
use super::part::Outcomes;
use super::pmf::{Chance, Pmf};
use crate::model::Binary;
use crate::numeric::{Cut, Effort};

/// The library numbers its variables with 16 bits.
const MOST_COINS: usize = u16::MAX as usize - 2;

/// The work and the memory for each time that an operation looks at a pair of nodes.
const VISIT_WORK: usize = 60;
const VISIT_BYTES: usize = 24;

/// The first order has this much work to itself, which is enough for most circuits.
const HEAD_START: u64 = 20_000_000;

/// An order that has fewer gates done than another gets one part of the work in so many.
const BEHIND: u64 = 5;

type Operation = fn(Option<bool>, Option<bool>) -> Option<bool>;

/// Where a gate has each of its values.
#[derive(Clone)]
enum Value {
    /// Where it is 1 and not 0.
    Truth(Rc<Bdd>),
    /// In rising order of the values.
    Cases(Vec<(f64, Rc<Bdd>)>),
}

/// The gates of one module, numbered anew.
struct Module<'a> {
    nodes: Vec<&'a Node>,
    /// For a module below, its distribution. It has no inputs here.
    pmfs: Vec<Option<&'a Pmf>>,
    inputs: Vec<Vec<usize>>,
    last_uses: Vec<usize>,
    outcomes: &'a [Outcomes],
}

/// The diagrams of the first gates, under one order of the variables.
struct Attempt {
    variables: BddVariableSet,
    /// The chances of false and of true.
    coins: Vec<[Chance; 2]>,
    first_coins: Vec<usize>,
    values: Vec<Option<Value>>,
    bytes: usize,
    spent: u64,
}

/// The distribution of the node that follows those in `pmfs`, where each module has one.
pub fn pmf_of(
    circuit: &Circuit,
    pmfs: &[Option<Pmf>],
    outcomes: &[Outcomes],
    totals: &mut Totals,
    effort: &mut Effort,
) -> Result<Pmf, Cut> {
    let module = Module::new(circuit, pmfs, outcomes);
    let mut rules = Rule::ALL.into_iter();
    let mut attempts: Vec<Attempt> = Vec::new();

    // The orders take turns, a gate at a time. A gate that takes too long is tried again later, with more work.
    loop {
        let spent: u64 = attempts.iter().map(|attempt| attempt.spent).sum();
        if (attempts.is_empty() || spent > HEAD_START)
            && let Some(rule) = rules.next()
        {
            attempts.push(Attempt::new(&module, rule, effort)?);
        }

        let furthest = attempts.iter().map(|attempt| attempt.values.len()).max();
        let handicap = |it: &Attempt| {
            if Some(it.values.len()) < furthest {
                BEHIND
            } else {
                1
            }
        };
        let claim = |&index: &usize| attempts[index].spent * handicap(&attempts[index]);
        let turn = (0..attempts.len()).min_by_key(claim).ok_or(Cut::Memory)?;
        let allowance = HEAD_START + (8 * spent) / handicap(&attempts[turn]).pow(2);

        let (attempt, before) = (&mut attempts[turn], effort.spent());
        let step = effort.within(usize::MAX, allowance, |effort| {
            attempt.advance(&module, effort)
        });
        attempt.spent += effort.spent() - before;
        match step {
            Ok(Some(root)) => return attempt.pmf(&root, totals, effort),
            Ok(None) => {}
            Err(Cut::Work) => effort.spend(0)?,
            Err(Cut::Memory) => drop(attempts.remove(turn)),
            Err(cut) => return Err(cut),
        }
    }
}

impl<'a> Module<'a> {
    fn new(circuit: &'a Circuit, pmfs: &'a [Option<Pmf>], outcomes: &'a [Outcomes]) -> Self {
        let pmf = |index: usize| pmfs.get(index).and_then(Option::as_ref);
        let inputs = |index: usize| match pmf(index) {
            Some(_) => &[][..],
            None => &circuit.nodes[index].inputs,
        };

        let mut numbers: BTreeMap<usize, usize> = BTreeMap::new();
        let mut pending = vec![pmfs.len()];
        while let Some(index) = pending.pop() {
            if numbers.insert(index, 0).is_none() {
                pending.extend(inputs(index));
            }
        }
        (numbers.values_mut().enumerate()).for_each(|(position, number)| *number = position);

        let members = || numbers.keys().copied();
        let renumbered = |index| inputs(index).iter().map(|input| numbers[input]).collect();
        let inputs: Vec<Vec<usize>> = members().map(renumbered).collect();
        let mut last_uses = vec![0; inputs.len()];
        for (gate, inputs) in inputs.iter().enumerate() {
            inputs.iter().for_each(|&input| last_uses[input] = gate);
        }

        Self {
            nodes: members().map(|index| &circuit.nodes[index]).collect(),
            pmfs: members().map(pmf).collect(),
            inputs,
            last_uses,
            outcomes,
        }
    }
}

impl Value {
    fn cases(&self) -> Vec<(f64, Rc<Bdd>)> {
        match self {
            Self::Truth(holds) => {
                let cases = [(0.0, Rc::new(holds.not())), (1.0, holds.clone())];
                cases
                    .into_iter()
                    .filter(|case| !case.1.is_false())
                    .collect()
            }
            Self::Cases(cases) => cases.clone(),
        }
    }

    /// For a value that is 0 or 1.
    fn truth(&self) -> Rc<Bdd> {
        match self {
            Self::Truth(holds) => holds.clone(),
            Self::Cases(cases) => match &cases[cases.len() - 1] {
                (0.0, always) => Rc::new(always.not()),
                (_, holds) => holds.clone(),
            },
        }
    }

    fn nodes(&self) -> usize {
        match self {
            Self::Truth(holds) => holds.size(),
            Self::Cases(cases) => cases.iter().map(|case| case.1.size()).sum(),
        }
    }

    fn bytes(&self) -> usize {
        16 * self.nodes()
    }
}

/// An operation of the library that keeps to the limits. Past one, it is told that all the rest is false.
fn apply(a: &Bdd, b: &Bdd, operation: Operation, effort: &mut Effort) -> Result<Rc<Bdd>, Cut> {
    effort.spend(300 + 2 * (a.size() + b.size()))?;
    let progress = RefCell::new((effort, 0, Ok(())));

    let result = Bdd::binary_op(a, b, |left, right| {
        let (effort, bytes, outcome) = &mut *progress.borrow_mut();
        if outcome.is_ok() {
            *bytes += VISIT_BYTES;
            *outcome = effort.spend(VISIT_WORK).and(effort.hold(0, 2 * *bytes));
        }
        if outcome.is_ok() {
            operation(left, right)
        } else {
            Some(false)
        }
    });
    progress.into_inner().2.map(|()| Rc::new(result))
}

/// Joins the two smallest again and again. There must be at least one.
fn join(terms: Vec<Rc<Bdd>>, operation: Operation, effort: &mut Effort) -> Result<Rc<Bdd>, Cut> {
    let mut serial = 0..;
    let mut key = |bdd: &Bdd| (bdd.size(), serial.next());
    let mut queue: BTreeMap<_, _> = terms.into_iter().map(|term| (key(&term), term)).collect();

    loop {
        let (_, first) = queue
            .pop_first()
            .ok_or(Cut::Unsuited("a gate has no input"))?;
        let Some((_, second)) = queue.pop_first() else {
            return Ok(first);
        };
        let joined = apply(&first, &second, operation, effort)?;
        queue.insert(key(&joined), joined);
    }
}

impl Attempt {
    fn new(module: &Module, rule: Rule, effort: &mut Effort) -> Result<Self, Cut> {
        let mut coins = Vec::new();
        let mut first_coins = vec![0; module.nodes.len()];

        for variable in rule.order(&module.inputs, effort)? {
            first_coins[variable] = coins.len();
            let mut later: Option<Chance> = None;
            for &(_, chance) in module.pmfs[variable]
                .map_or(&[][..], Pmf::cases)
                .iter()
                .rev()
            {
                coins.extend(later.map(|later| [later.against(chance), chance.against(later)]));
                later = Some(later.map_or(chance, |later| later + chance));
            }
            coins[first_coins[variable]..].reverse();
        }
        if coins.len() > MOST_COINS {
            return Err(Cut::Unsuited("too many parts share their gates"));
        }

        effort.spend(500 * coins.len())?;
        Ok(Self {
            variables: BddVariableSet::new_anonymous(coins.len() as u16),
            coins,
            first_coins,
            values: Vec::new(),
            bytes: 0,
            spent: 0,
        })
    }

    /// Builds the next gate, and gives its value if it is the root.
    fn advance(&mut self, module: &Module, effort: &mut Effort) -> Result<Option<Value>, Cut> {
        let gate = self.values.len();
        let value = match module.pmfs[gate] {
            Some(pmf) => self.variable(pmf, self.first_coins[gate], effort)?,
            None => self.gate(module, gate, effort)?,
        };
        if gate + 1 == module.nodes.len() {
            return Ok(Some(value));
        }

        self.bytes += value.bytes();
        self.values.push(Some(value));
        for &input in module.inputs[gate]
            .iter()
            .filter(|&&it| module.last_uses[it] == gate)
        {
            self.bytes -= self.values[input].take().map_or(0, |value| value.bytes());
        }
        effort
            .hold(0, 2 * Rule::ALL.len() * self.bytes)
            .map(|()| None)
    }

    fn variable(&self, pmf: &Pmf, first_coin: usize, effort: &mut Effort) -> Result<Value, Cut> {
        let mut cases = Vec::new();
        let mut none_before = Rc::new(self.variables.mk_true());

        for (position, value) in pmf.values().enumerate() {
            if position + 1 == pmf.cases().len() {
                cases.push((value, none_before.clone()));
            } else {
                let coin = self
                    .variables
                    .mk_var(BddVariable::from_index(first_coin + position));
                cases.push((value, apply(&none_before, &coin, op_function::and, effort)?));
                none_before = apply(&none_before, &coin, op_function::and_not, effort)?;
            }
        }
        Ok(Value::Cases(cases))
    }

    fn gate(&self, module: &Module, gate: usize, effort: &mut Effort) -> Result<Value, Cut> {
        let node = module.nodes[gate];
        let inputs = || {
            module.inputs[gate]
                .iter()
                .flat_map(|&input| &self.values[input])
        };
        let truths = || inputs().map(Value::truth).collect();
        effort.spend(inputs().map(|input| 100 + 4 * input.nodes()).sum())?;

        Ok(Value::Truth(match &node.gate {
            Operator::Not => Rc::new(join(truths(), op_function::or, effort)?.not()),
            Operator::All => join(truths(), op_function::and, effort)?,
            Operator::Any => join(truths(), op_function::or, effort)?,

            Operator::Compare(comparison) => {
                let inputs: Vec<_> = inputs().map(Value::cases).collect();
                let terms = inputs
                    .iter()
                    .map(|cases| cases.iter().map(|it| it.0).collect());
                let ladder = Ladder::new(comparison, terms.collect(), effort)?;
                let decided = [self.variables.mk_false(), self.variables.mk_true()].map(Rc::new);

                let mut rung = (usize::MAX, 0);
                ladder.descend(decided, |term, onward| {
                    // Under an inequality, what follows the greatest term implies what follows any other.
                    let greatest = match comparison.weights[term] > 0.0 {
                        _ if comparison.test == Binary::Equal => None,
                        true => Some(onward.len() - 1),
                        false => Some(0),
                    };

                    let mut ways = Vec::new();
                    for (position, (case, &next)) in inputs[term].iter().zip(onward).enumerate() {
                        ways.push(match Some(position) == greatest {
                            true => next.clone(),
                            false => apply(&case.1, next, op_function::and, effort)?,
                        });
                    }
                    let joined = join(ways, op_function::or, effort)?;

                    rung = (
                        term,
                        joined.size() + if rung.0 == term { rung.1 } else { 0 },
                    );
                    effort.hold(0, 64 * rung.1).map(|()| joined)
                })?
            }

            Operator::Leaf(_) | Operator::Atom { .. } | Operator::Apply => {
                let inputs: Vec<_> = inputs().map(Value::cases).collect();
                return self.by_cases(node, &inputs, module.outcomes, effort);
            }
        }))
    }

    fn by_cases(
        &self,
        node: &Node,
        inputs: &[Vec<(f64, Rc<Bdd>)>],
        outcomes: &[Outcomes],
        effort: &mut Effort,
    ) -> Result<Value, Cut> {
        let (mut ways, mut nodes) = (Vec::new(), 0);
        each_combination(&inputs.iter().map(Vec::len).collect::<Vec<_>>(), |picks| {
            let picked = inputs
                .iter()
                .zip(picks)
                .map(|(cases, &pick)| cases[pick].clone());
            let (values, conditions): (Vec<f64>, Vec<_>) = picked.unzip();
            let all = join(conditions, op_function::and, effort)?;

            nodes += all.size() + 4;
            if !all.is_false() {
                ways.push((value_of(node, &values, outcomes)? + 0.0, all));
            }
            effort.hold(0, 64 * nodes)
        })?;

        ways.sort_by(|a, b| a.0.total_cmp(&b.0));
        let cases = ways.chunk_by(|a, b| a.0 == b.0).map(|same| {
            let conditions = same.iter().map(|way| way.1.clone()).collect();
            Ok((same[0].0, join(conditions, op_function::or, effort)?))
        });
        cases.collect::<Result<_, _>>().map(Value::Cases)
    }

    fn pmf(&self, root: &Value, totals: &mut Totals, effort: &mut Effort) -> Result<Pmf, Cut> {
        totals.diagrams += 1;
        totals.diagram_nodes += root.nodes();
        totals.depth += 6 * self.coins.len();

        Ok(match root {
            Value::Truth(holds) => Pmf::of_truth(self.chances(holds, effort)?),
            Value::Cases(cases) => {
                let case = |(value, holds): &(f64, Rc<Bdd>)| {
                    self.chances(holds, effort).map(|[_, yes]| (*value, yes))
                };
                Pmf::new(cases.iter().map(case).collect::<Result<Vec<_>, Cut>>()?)
            }
        })
    }

    /// Those of false and of true. The library lists each node after its children.
    fn chances(&self, bdd: &Bdd, effort: &mut Effort) -> Result<[Chance; 2], Cut> {
        effort.hold(0, bdd.size() * size_of::<[Chance; 2]>())?;
        let (never, certain) = (Chance::NEVER, Chance::certain());
        let mut chances = vec![[certain, never], [never, certain]];

        for node in bdd.pointers().skip(2) {
            let [no, yes] = self.coins[bdd.var_of(node).to_index()];
            let low = chances[bdd.low_link_of(node).to_index()];
            let high = chances[bdd.high_link_of(node).to_index()];
            chances.push([0, 1].map(|result| no * low[result] + yes * high[result]));
            effort.spend(40)?;
        }
        Ok(chances[bdd.root_pointer().to_index()])
    }
}
