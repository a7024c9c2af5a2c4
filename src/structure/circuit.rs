//! An expression as gates over independent parts.
//!
//! An *atom* is a largest piece of the expression that reads one part alone. A part's *outcome* is the list of the
//! values of its atoms.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use crate::analysis::Parts;
use crate::model::{Binary, Expr, Kind, Unary, postorder};
use crate::numeric::{Cut, Effort};

/// The work for each node of the expression.
const NODE_WORK: usize = 1000;

#[derive(Clone)]
pub enum Operator {
    /// Its value is the number of the outcome of this leaf's part.
    Leaf(usize),
    /// The atom at a position in a leaf, which is its input.
    Atom {
        leaf: usize,
        position: usize,
    },
    Not,
    All,
    Any,
    Compare(Comparison),
    /// The operation at the top of the node's expression.
    Apply,
}

/// Tests a weighted sum of the inputs.
#[derive(Clone)]
pub struct Comparison {
    pub weights: Vec<f64>,
    /// `Less`, `AtMost` or `Equal`, with the sum on the left.
    pub test: Binary,
    pub bound: f64,
}

#[derive(Clone)]
pub struct Node {
    pub gate: Operator,
    pub inputs: Vec<usize>,
    /// What it computes.
    pub expr: Expr,
}

pub struct Leaf {
    pub part: usize,
    pub atoms: Vec<Expr>,
}

pub struct Circuit {
    /// Each comes after its inputs, and the last is the root.
    pub nodes: Vec<Node>,
    pub leaves: Vec<Leaf>,
}

/// The parts that an expression reads.
#[derive(Clone, Copy, PartialEq)]
enum Reading {
    None,
    One(usize),
    Many,
}

struct Builder {
    readings: FxHashMap<Expr, Reading>,
    uses: FxHashMap<Expr, usize>,
}

impl Node {
    /// The value of an `Apply` gate.
    pub fn apply(&self, inputs: &[f64]) -> f64 {
        match self.expr.kind() {
            Kind::Constant(value) => *value,
            Kind::Unary(op, _) => op.apply(inputs[0]),
            Kind::Binary(op, _) => op.apply(inputs[0], inputs[1]),
            Kind::Choice(_) => inputs[if inputs[0] != 0.0 { 1 } else { 2 }],
            Kind::Lookup(table, _) => table.get(inputs[0]),
            Kind::Call(native, _) => native.apply(inputs),
            Kind::Variable(_) | Kind::Input(_) | Kind::Require(..) => f64::NAN,
        }
    }
}

/// Terms whose sum is the expression, each with its factor. Those that read the same single part are one.
pub fn summands(expr: &Expr, parts: &Parts) -> Vec<(Expr, f64)> {
    let (terms, offset) = expr.linear();
    let mut terms = Builder::new(expr, parts).joined_terms(terms);
    terms.extend((offset != 0.0).then(|| (true.into(), offset)));
    terms
}

impl Circuit {
    /// The expression must have no checks, and no variable that belongs to no part.
    pub fn new(root: &Expr, parts: &Parts, effort: &mut Effort) -> Result<Self, Cut> {
        let mut builder = Builder::new(root, parts);
        let mut circuit = Self {
            nodes: Vec::new(),
            leaves: Vec::new(),
        };
        let mut numbers: FxHashMap<Expr, usize> = FxHashMap::default();
        let mut leaf_nodes: FxHashMap<usize, (usize, usize)> = FxHashMap::default();

        let mut pending = vec![(root.clone(), None)];
        while let Some((expr, plan)) = pending.pop() {
            if numbers.contains_key(&expr) {
                continue;
            }
            effort.spend(NODE_WORK)?;

            let (gate, inputs) = match (builder.reading(&expr), plan) {
                (Reading::One(part), _) => {
                    let known = leaf_nodes.entry(part);
                    let (leaf, node) = *known.or_insert_with(|| circuit.add_leaf(part));
                    let atoms = &mut circuit.leaves[leaf].atoms;
                    atoms.push(expr.clone());
                    let position = atoms.len() - 1;
                    (Operator::Atom { leaf, position }, vec![node])
                }
                (_, None) => {
                    let (gate, inputs) = builder.plan(&expr);
                    effort.spend(NODE_WORK * inputs.len())?;
                    pending.push((expr, Some((gate, inputs.clone()))));
                    pending.extend(inputs.into_iter().rev().map(|input| (input, None)));
                    continue;
                }
                (_, Some((gate, inputs))) => (gate, inputs.iter().map(|it| numbers[it]).collect()),
            };
            numbers.insert(expr.clone(), circuit.nodes.len());
            circuit.nodes.push(Node { gate, inputs, expr });
        }
        Ok(circuit.with_modules())
    }

    /// Gives the number of the leaf, and that of its node.
    fn add_leaf(&mut self, part: usize) -> (usize, usize) {
        self.nodes.push(Node {
            gate: Operator::Leaf(self.leaves.len()),
            inputs: Vec::new(),
            expr: false.into(),
        });
        self.leaves.push(Leaf {
            part,
            atoms: Vec::new(),
        });
        (self.leaves.len() - 1, self.nodes.len() - 1)
    }

    pub fn root(&self) -> usize {
        self.nodes.len() - 1
    }

    /// Conditions on different parts, of which the whole says that one holds.
    pub fn alternatives(&self) -> Vec<Expr> {
        let is_module = self.modules();
        let (mut found, mut pending) = (Vec::new(), vec![self.root()]);

        while let Some(node) = pending.pop().map(|index| &self.nodes[index]) {
            match node.gate {
                Operator::Any if node.inputs.iter().all(|&input| is_module[input]) => {
                    pending.extend(node.inputs.iter().rev())
                }
                _ => found.push(node.expr.clone()),
            }
        }
        found
    }
}

impl Builder {
    fn new(root: &Expr, parts: &Parts) -> Self {
        let mut builder = Self {
            readings: FxHashMap::default(),
            uses: FxHashMap::default(),
        };

        for expr in postorder([root]) {
            let own = expr.as_variable().and_then(|id| parts.home(id));
            let mut reading = own.map_or(Reading::None, Reading::One);
            for operand in expr.operands() {
                *builder.uses.entry(operand.clone()).or_default() += 1;
                reading = match (reading, builder.reading(operand)) {
                    (Reading::None, other) | (other, Reading::None) => other,
                    (first, second) if first == second => first,
                    _ => Reading::Many,
                };
            }
            builder.readings.insert(expr.clone(), reading);
        }
        builder
    }

    /// What was not seen in the root was put together here, from several parts.
    fn reading(&self, expr: &Expr) -> Reading {
        match expr.as_constant() {
            Some(_) => Reading::None,
            None => self.readings.get(expr).copied().unwrap_or(Reading::Many),
        }
    }

    fn plan(&mut self, expr: &Expr) -> (Operator, Vec<Expr>) {
        match expr.kind() {
            Kind::Unary(Unary::Not, [inner]) => (Operator::Not, vec![inner.clone()]),
            Kind::Binary(Binary::And, _) => (Operator::All, self.links(expr, Binary::And)),
            Kind::Binary(Binary::Or, _) => (Operator::Any, self.links(expr, Binary::Or)),
            Kind::Binary(test @ (Binary::Less | Binary::AtMost | Binary::Equal), [a, b])
                if a.bounds().is_finite() && b.bounds().is_finite() =>
            {
                self.comparison(*test, a, b)
            }
            _ => (Operator::Apply, expr.operands().to_vec()),
        }
    }

    /// The operands of a chain of one operator, as far as no other gate shares it.
    fn links(&mut self, chain: &Expr, op: Binary) -> Vec<Expr> {
        let mut links = Vec::new();
        let mut pending: Vec<&Expr> = chain.operands().iter().rev().collect();
        while let Some(expr) = pending.pop() {
            let is_own = self.reading(expr) == Reading::Many && self.uses.get(expr) == Some(&1);
            match expr.kind() {
                Kind::Binary(found, [a, b]) if *found == op && is_own => pending.extend([b, a]),
                _ => links.push((expr.clone(), 1.0)),
            }
        }

        let joined = self.joined(links, |same| {
            Expr::balanced(op, same.into_iter().map(|link| link.0)).unwrap_or(false.into())
        });
        joined.into_iter().map(|link| link.0).collect()
    }

    fn comparison(&mut self, mut test: Binary, a: &Expr, b: &Expr) -> (Operator, Vec<Expr>) {
        // An equation that can hold only at one end of the range is an inequality, which has a trend.
        let (mut left, mut right) = (a, b);
        if test == Binary::Equal && a.bounds().high <= b.bounds().low {
            (left, right, test) = (b, a, Binary::AtMost);
        } else if test == Binary::Equal && a.bounds().low >= b.bounds().high {
            test = Binary::AtMost;
        }

        let ((mut terms, left_offset), (negative, right_offset)) = (left.linear(), right.linear());
        terms.extend(negative.into_iter().map(|(term, weight)| (term, -weight)));
        let (inputs, weights) = self.joined_terms(terms).into_iter().unzip();

        let comparison = Comparison {
            weights,
            test,
            bound: right_offset - left_offset,
        };
        (Operator::Compare(comparison), inputs)
    }

    fn joined_terms(&mut self, terms: Vec<(Expr, f64)>) -> Vec<(Expr, f64)> {
        self.joined(terms, |same| {
            Expr::sum(same.into_iter().map(|(term, weight)| term * weight))
        })
    }

    /// Makes one atom of the terms that read the same single part, so that the part has fewer outcomes.
    fn joined(
        &mut self,
        terms: Vec<(Expr, f64)>,
        join: impl Fn(Vec<(Expr, f64)>) -> Expr,
    ) -> Vec<(Expr, f64)> {
        let mut firsts: FxHashMap<usize, usize> = FxHashMap::default();
        let mut groups: BTreeMap<usize, Vec<(Expr, f64)>> = BTreeMap::new();
        for (position, term) in terms.into_iter().enumerate() {
            let first = match self.reading(&term.0) {
                Reading::One(part) => *firsts.entry(part).or_insert(position),
                _ => position,
            };
            groups.entry(first).or_default().push(term);
        }

        let one = |mut same: Vec<(Expr, f64)>| {
            if same.len() == 1 {
                return same.remove(0);
            }
            let reading = self.reading(&same[0].0);
            let atom = join(same);
            self.readings.insert(atom.clone(), reading);
            (atom, 1.0)
        };
        groups.into_values().map(one).collect()
    }
}
