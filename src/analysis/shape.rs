//! Fingerprints of expressions that ignore the order and grouping of sums, products and the like.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::model::{Binary, Expr, Kind, VariableId, postorder_along};

pub fn fingerprint(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

/// Joins fingerprints so that their order does not matter.
pub fn unordered(fingerprints: impl IntoIterator<Item = u64>) -> u64 {
    fingerprints.into_iter().fold(0, u64::wrapping_add)
}

/// Joins two fingerprints in their order, by SplitMix64's finaliser.
#[inline]
pub fn ordered(first: u64, second: u64) -> u64 {
    let scramble = |mut word: u64| {
        word = (word ^ word >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        word = (word ^ word >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        word ^ word >> 31
    };
    scramble(scramble(first.wrapping_add(0x9e37_79b9_7f4a_7c15)).wrapping_add(second))
}

#[derive(Clone, Copy, PartialEq)]
enum Form {
    Variable(VariableId),
    List,
    Set,
    /// A set that takes in the members of an input with the same label, as a sum does with a sum.
    Chain,
}

struct Node {
    form: Form,
    label: u64,
    inputs: Range<usize>,
}

/// Expressions, and lists and sets of them, as one graph whose fingerprints are quick to take under other names.
#[derive(Default)]
pub struct Outline {
    /// Each comes after its inputs.
    nodes: Vec<Node>,
    inputs: Vec<usize>,
    numbers: FxHashMap<Expr, usize>,
}

impl Outline {
    fn add(&mut self, form: Form, label: u64, inputs: &[usize]) -> usize {
        let first = self.inputs.len();
        self.inputs.extend(inputs);
        self.nodes.push(Node {
            form,
            label,
            inputs: first..self.inputs.len(),
        });
        self.nodes.len() - 1
    }

    pub fn list(&mut self, label: impl Hash, inputs: &[usize]) -> usize {
        self.add(Form::List, fingerprint(label), inputs)
    }

    pub fn set(&mut self, label: impl Hash, inputs: &[usize]) -> usize {
        self.add(Form::Set, fingerprint(label), inputs)
    }

    pub fn expr(&mut self, root: &Expr) -> usize {
        use Binary::{Add, And, Equal, Max, Min, Mul, Or};

        let parts = postorder_along([root], |part| match self.numbers.contains_key(part) {
            true => &[],
            false => part.operands(),
        });
        for part in parts {
            if self.numbers.contains_key(part) {
                continue;
            }

            let form = match part.kind() {
                Kind::Variable(id) => Form::Variable(*id),
                Kind::Binary(Add | Mul | Min | Max | And | Or, _) => Form::Chain,
                Kind::Binary(Equal, _) => Form::Set,
                _ => Form::List,
            };
            let mut label = DefaultHasher::new();
            part.kind().hash_operator(&mut label);
            let inputs: Vec<usize> = part.operands().iter().map(|it| self.numbers[it]).collect();

            let node = self.add(form, label.finish(), &inputs);
            self.numbers.insert(part.clone(), node);
        }
        self.numbers[root]
    }

    /// The work of one pass over the graph, in nanoseconds.
    pub fn work(&self) -> usize {
        4 * (self.nodes.len() + self.inputs.len())
    }

    fn continues(&self, node: &Node, input: usize) -> bool {
        node.form == Form::Chain && self.nodes[input].label == node.label
    }

    /// The fingerprint of every node.
    pub fn fingerprints(&self, name: impl Fn(VariableId) -> u64) -> Vec<u64> {
        let mut prints = vec![0; self.nodes.len()];
        let mut members = vec![0; self.nodes.len()];

        for (index, node) in self.nodes.iter().enumerate() {
            let inputs = self.inputs[node.inputs.clone()].iter().copied();
            prints[index] = match node.form {
                Form::Variable(id) => ordered(0, name(id)),
                Form::List => inputs.fold(node.label, |print, it| ordered(print, prints[it])),
                Form::Set | Form::Chain => {
                    members[index] = unordered(inputs.map(|it| match self.continues(node, it) {
                        true => members[it],
                        false => prints[it],
                    }));
                    ordered(node.label, members[index])
                }
            };
        }
        prints
    }

    /// For each of so many variables, a fingerprint of all the places in which it stands under the last node.
    pub fn contexts(&self, prints: &[u64], variables: usize) -> Vec<u64> {
        let mut contexts = vec![0u64; variables];
        let mut as_whole = vec![0u64; self.nodes.len()];
        let mut as_link = vec![0u64; self.nodes.len()];
        if let Some(root) = as_whole.last_mut() {
            *root = 1;
        }

        for (index, node) in self.nodes.iter().enumerate().rev() {
            let own = match as_whole[index] {
                0 => 0,
                outer => ordered(outer, prints[index]),
            };
            let context = own.wrapping_add(as_link[index]);
            let add = |sum: &mut u64, term: u64| *sum = sum.wrapping_add(term);

            if let Form::Variable(id) = node.form {
                add(&mut contexts[id.index()], context);
            }
            for (&input, position) in self.inputs[node.inputs.clone()].iter().zip(0..) {
                match node.form {
                    Form::List => add(&mut as_whole[input], ordered(context, position)),
                    _ if self.continues(node, input) => add(&mut as_link[input], context),
                    _ => add(&mut as_whole[input], context),
                }
            }
        }
        contexts
    }
}

/// The fingerprint of every part of some expressions, with each variable under another name.
pub struct Shapes {
    outline: Outline,
    prints: Vec<u64>,
}

impl Shapes {
    pub fn new<'a>(
        roots: impl IntoIterator<Item = &'a Expr>,
        name: impl Fn(VariableId) -> usize,
    ) -> Self {
        let mut outline = Outline::default();
        for root in roots {
            outline.expr(root);
        }

        let prints = outline.fingerprints(|id| name(id) as u64);
        Self { outline, prints }
    }

    /// The fingerprint of one expression, without its checks.
    pub fn of_one(expr: &Expr, name: impl Fn(VariableId) -> usize) -> u64 {
        let expr = expr.unchecked();
        Self::new([&expr], name).of(&expr)
    }

    pub fn of(&self, part: &Expr) -> u64 {
        self.prints[self.outline.numbers[part]]
    }

    /// The work that making them took.
    pub fn work(&self) -> usize {
        100 * self.prints.len()
    }
}
