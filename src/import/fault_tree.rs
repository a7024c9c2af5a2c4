//! What the readers of fault trees share: an order of the elements, their labels, and the messages about names.

use super::names::Names;
use super::writer::Writer;
use crate::source::{Diagnostic, Span, closest, codes, limits};

/// The label of the top event.
pub const TOP_LABEL: &str = "failed";

/// The nodes of a graph, each after its inputs. Those on a cycle, or above one, are left out.
pub fn bottom_up(inputs: &[Vec<usize>]) -> Vec<usize> {
    let users = reversed(inputs);
    let mut missing: Vec<usize> = inputs.iter().map(Vec::len).collect();
    let mut order: Vec<usize> = (0..inputs.len()).filter(|&n| missing[n] == 0).collect();

    let mut done = 0;
    while let Some(&node) = order.get(done) {
        done += 1;
        for &user in &users[node] {
            missing[user] -= 1;
            if missing[user] == 0 {
                order.push(user);
            }
        }
    }
    order
}

/// For each node, those that have it as an input.
pub fn reversed(inputs: &[Vec<usize>]) -> Vec<Vec<usize>> {
    let mut users = vec![Vec::new(); inputs.len()];
    for (user, inputs) in inputs.iter().enumerate() {
        inputs.iter().for_each(|&input| users[input].push(user));
    }
    users
}

/// For each of `count` nodes, whether it is among the given ones.
pub fn marks(count: usize, nodes: impl IntoIterator<Item = usize>) -> Vec<bool> {
    let mut is_marked = vec![false; count];
    nodes.into_iter().for_each(|node| is_marked[node] = true);
    is_marked
}

/// All nodes as `bottom_up` orders them, or an error about a cycle. `describe` gives a node's name and place.
pub fn acyclic<'a>(
    inputs: &[Vec<usize>],
    describe: impl Fn(usize) -> (&'a str, Span),
) -> Result<Vec<usize>, Diagnostic> {
    const SHOWN: usize = 12;

    let order = bottom_up(inputs);
    let is_ordered = marks(inputs.len(), order.iter().copied());
    let Some(mut node) = is_ordered.iter().position(|ordered| !ordered) else {
        return Ok(order);
    };

    // Each node that was left out has an input that was too, so following those must come round.
    let next = |node: usize| inputs[node].iter().copied().find(|&it| !is_ordered[it]);
    let mut is_seen = vec![false; inputs.len()];
    while !std::mem::replace(&mut is_seen[node], true) {
        node = next(node).unwrap_or(node);
    }

    let others = std::iter::successors(next(node), |&it| next(it)).take_while(|&it| it != node);
    let mut cycle: Vec<&str> = others.take(SHOWN).map(|it| describe(it).0).collect();
    if cycle.len() == SHOWN {
        cycle.push("...");
    }

    let (name, span) = describe(node);
    let message = format!("`{name}` depends on itself");
    Err(Diagnostic::new(codes::CIRCULAR, message)
        .at(span, "")
        .note([&[name], &cycle[..], &[name]].concat().join(" -> ")))
}

/// A translation repeats names, so their length bounds its size.
pub fn check_length(name: &str, span: Span) -> Result<(), Diagnostic> {
    if name.len() <= limits::NAME_BYTES {
        return Ok(());
    }

    let message = format!("a name may have {} bytes at most", limits::NAME_BYTES);
    Err(Diagnostic::new(codes::PAST_A_LIMIT, message).at(span.before(), ""))
}

pub fn undefined<'a>(
    noun: &str,
    name: &str,
    span: Span,
    defined: impl IntoIterator<Item = &'a str>,
) -> Diagnostic {
    Diagnostic::new(codes::UNKNOWN_NAME, format!("unknown {noun} `{name}`"))
        .at(span, "not defined")
        .suggest(span, closest(name, defined))
}

pub fn defined_twice(name: &str, span: Span, first: Span) -> Diagnostic {
    Diagnostic::new(codes::DECLARED_TWICE, format!("`{name}` is defined twice"))
        .at(span, "")
        .at(first, "first here")
}

/// An element that properties can name.
pub struct Labelled<'a> {
    pub name: &'a str,
    pub span: Span,
    /// Holds while it has failed.
    pub condition: &'a str,
    pub is_top: bool,
}

/// Writes a label for each element, and one for the top. Gives their names.
pub fn write_labels(elements: &[Labelled], writer: &mut Writer) -> Names {
    let top = elements.iter().find(|element| element.is_top);
    let others = || {
        let has_own = |it: &&Labelled| !(it.is_top && it.name == TOP_LABEL);
        elements.iter().filter(has_own)
    };
    let labels = Names::labels()
        .without(top.map(|_| TOP_LABEL))
        .with(others().map(|element| element.name));

    let named = others().filter_map(|element| Some((labels.get(element.name)?, element)));
    writer.gap();
    for (label, element) in top.map(|top| (TOP_LABEL, top)).into_iter().chain(named) {
        let line = format!("label \"{label}\" = {};", element.condition);
        writer.line(element.span, line);
    }
    labels
}
