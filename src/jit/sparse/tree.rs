//! Trees of sums and of minima over many transitions, with eight children to a node.
//!
//! A node is always computed afresh from its children, so nothing drifts however much the rates differ.

use std::collections::BTreeSet;

use crate::jit::layout::{Layout, draw, prefixes, slot};
use crate::jit::ops::Writer;
use crate::model::{Binary, Bounds, Expr, Variate};

const CHILDREN: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rule {
    /// The first leaf that is not zero.
    First,
    /// A leaf at random, in proportion to its value.
    Weighted,
    /// The first of the smallest leaves.
    Earliest,
}

#[derive(Clone, Debug)]
pub struct Tree {
    pub rule: Rule,
    /// The first slot and the width of each layer, from the leaves up. All but the top are padded to whole nodes.
    layers: Vec<(u32, usize)>,
}

impl Tree {
    /// The top layer has no parent in memory, so it may be wider than a node.
    pub fn new(rule: Rule, leaves: usize, widest_top: usize, layout: &mut Layout) -> Self {
        let (mut layers, mut width) = (Vec::new(), leaves);
        while width > widest_top {
            layers.push((layout.add(width.next_multiple_of(CHILDREN)), width));
            width = width.div_ceil(CHILDREN);
        }
        layers.push((layout.add(width), width));
        Self { rule, layers }
    }

    pub fn depth(&self) -> usize {
        self.layers.len()
    }

    pub fn leaf(&self, position: usize) -> u32 {
        self.layers[0].0 + position as u32
    }

    fn op(&self) -> Binary {
        if self.rule == Rule::Earliest {
            Binary::Min
        } else {
            Binary::Add
        }
    }

    fn nodes(first: u32, count: usize) -> Vec<Expr> {
        (first..)
            .take(count)
            .map(|number| slot(number, Bounds::real(0.0, f64::INFINITY)))
            .collect()
    }

    fn top(&self) -> Vec<Expr> {
        let (first, width) = self.layers[self.layers.len() - 1];
        Self::nodes(first, width)
    }

    /// The sum or the minimum of all leaves.
    pub fn root(&self) -> Expr {
        Expr::balanced(self.op(), self.top()).unwrap_or(0.0.into())
    }

    /// The assignments that bring the layer above `layer` up to date, after some slots have changed.
    pub fn parents(&self, layer: usize, changed: impl Iterator<Item = u32>) -> Vec<(u32, Expr)> {
        let [(first, width), (above, _), ..] = self.layers[layer.min(self.layers.len())..] else {
            return Vec::new();
        };
        let mine = changed.filter(|number| (first..first + width as u32).contains(number));
        let parents: BTreeSet<u32> = mine
            .map(|number| (number - first) / CHILDREN as u32)
            .collect();
        let value = |parent: u32| {
            Expr::balanced(
                self.op(),
                Self::nodes(first + parent * CHILDREN as u32, CHILDREN),
            )
        };
        parents
            .into_iter()
            .filter_map(|parent| Some((above + parent, value(parent)?)))
            .collect()
    }

    /// Computes every node of a frame from its leaves.
    pub fn rebuild(&self, frame: &mut [f64]) {
        let neutral = if self.rule == Rule::Earliest {
            f64::INFINITY
        } else {
            0.0
        };
        for pair in self.layers.windows(2) {
            let [(first, width), (above, parents)] =
                [pair[0], pair[1]].map(|(first, width)| (first as usize, width));
            frame[first + width..first + parents * CHILDREN].fill(neutral);
            for parent in 0..parents {
                let children = &frame[first + parent * CHILDREN..][..CHILDREN];
                frame[above + parent] = match self.rule {
                    Rule::Earliest => children
                        .iter()
                        .fold(neutral, |all, &child| if child < all { child } else { all }),
                    _ => children.iter().fold(neutral, |all, &child| all + child),
                };
            }
        }
    }

    /// The position of the child to go on with. Each layer has its own random number, so that a tiny rate keeps its
    /// chance and rounding never leads to an empty child.
    fn choose(&self, children: &[Expr], layer: usize) -> Expr {
        let mut running = prefixes(self.op(), children);
        let all = running.pop().unwrap_or(0.0.into());
        let point = if self.rule == Rule::Weighted {
            draw(Variate::Uniform, layer as u32) * &all
        } else {
            0.0.into()
        };
        Expr::sum(running.iter().map(|part| {
            if self.rule == Rule::Earliest {
                part.greater(&all)
            } else {
                part.at_most(&point)
            }
        }))
    }

    /// Walks down to a leaf, and gives its position.
    pub fn descend(&self, writer: &mut Writer<'_>) -> Expr {
        let mut position = self.choose(&self.top(), 0);
        for (layer, &(first, width)) in self.layers.iter().rev().enumerate().skip(1) {
            let children = Self::nodes(first, CHILDREN);
            for (child, number) in children.iter().zip(first..) {
                writer.gather(
                    child,
                    number,
                    &position,
                    width.div_ceil(CHILDREN),
                    CHILDREN as u8,
                );
            }
            // Doubling by addition keeps the position a count, which needs no conversion from floating point.
            let scaled = (0..CHILDREN.ilog2()).fold(position, |position, _| &position + &position);
            position = scaled + self.choose(&children, layer);
        }
        position
    }
}
