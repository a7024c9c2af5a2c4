//! Disjoint sets of numbers, by union and find.

pub struct Partition {
    parents: Vec<usize>,
}

impl Partition {
    /// Each number below `size` is a set of its own.
    pub fn new(size: usize) -> Self {
        Self {
            parents: (0..size).collect(),
        }
    }

    /// The least member of an element's set.
    pub fn root(&mut self, mut element: usize) -> usize {
        while self.parents[element] != element {
            self.parents[element] = self.parents[self.parents[element]];
            element = self.parents[element];
        }
        element
    }

    /// Unites the sets of two elements, and gives the root.
    pub fn join(&mut self, a: usize, b: usize) -> usize {
        let (a, b) = (self.root(a), self.root(b));
        self.parents[a.max(b)] = a.min(b);
        a.min(b)
    }
}
