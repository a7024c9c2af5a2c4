//! Terms that are arrays. Our language indexes only names, so an index is carried inwards until it meets one.

use std::rc::Rc;

use super::{Head, Sign, Sort, Term};

/// For each sort, the formula that takes an element out of a list. A translation that uses one must declare it.
pub const ELEMENT_FORMULAS: [(Sort, &str); 3] = [
    (Sort::Bool, "element_of_bools"),
    (Sort::Int, "element_of_ints"),
    (Sort::Real, "element_of_doubles"),
];

impl Term {
    /// The elements must have one shape.
    pub fn list(elements: Vec<Term>) -> Self {
        let sort = elements.iter().map(|element| element.sort).max();
        let mut shape = vec![elements.len().into()];
        shape.extend(elements.iter().take(1).flat_map(|it| it.shape.clone()));

        Self::new(Head::List, elements, sort.unwrap_or(Sort::Int)).shaped(shape)
    }

    /// `forall` or `product` over the indices from 0 to below `length`. Without a word, the list of the bodies.
    pub fn each(word: Option<&'static str>, index: &str, length: Term, body: Term) -> Self {
        let shape = match word {
            Some(_) => Vec::new(),
            None => [std::slice::from_ref(&length), &body.shape].concat(),
        };
        let (index, sort): (Rc<str>, _) = (index.into(), body.sort);

        Self::new(Head::Each { word, index }, vec![length, body], sort).shaped(shape)
    }

    /// This array with `value` at one place. There must be no more indices than it has dimensions.
    pub fn store(self, indices: Vec<Term>, value: Term) -> Self {
        if indices.is_empty() {
            return value;
        }

        let (sort, shape) = (self.sort, self.shape.clone());
        Self::new(Head::Store, [vec![self, value], indices].concat(), sort).shaped(shape)
    }

    pub fn index(self, index: Term) -> Self {
        if self.shape.len() <= 1 {
            return self.element(&[index]);
        }

        let (sort, shape) = (self.sort, self.shape[1..].to_vec());
        Self::new(Head::Index, vec![self, index], sort).shaped(shape)
    }

    /// The single value that the indices lead to, which are one for each dimension.
    pub fn element(&self, indices: &[Term]) -> Self {
        let Some((first, rest)) = indices.split_first() else {
            return self.clone();
        };

        match (&self.head, &self.parts[..]) {
            (Head::Index, [array, outer]) => {
                array.element(&[std::slice::from_ref(outer), indices].concat())
            }
            (Head::Choice, [condition, yes, no]) => {
                (condition.clone()).choose(yes.element(indices), no.element(indices))
            }
            (Head::Each { index, .. }, [_, body]) => body
                .substitute(&|name| (name == &**index).then(|| first.clone()))
                .element(rest),
            (Head::Store, [array, value, place @ ..]) if place.len() <= indices.len() => {
                let agree = place.iter().zip(indices).map(|(a, b)| a.clone().equals(b));
                let inside = value.element(&indices[place.len()..]);
                Self::chain(Sign::And, agree).choose(inside, array.element(indices))
            }
            (Head::List, elements) => {
                let position = first.literal().filter(|at| *at >= 0.0 && at.fract() == 0.0);
                if let Some(element) = position.and_then(|at| elements.get(at as usize)) {
                    return element.element(rest);
                }

                let options = Self::list(elements.iter().map(|it| it.element(rest)).collect());
                let (sort, formula) = ELEMENT_FORMULAS[self.sort as usize];
                Self::call(formula, vec![options, first.clone()], sort)
            }
            _ => (indices.iter().enumerate()).fold(self.clone(), |array, (taken, index)| {
                let shape = self.shape.get(taken + 1..).unwrap_or_default().to_vec();
                Self::new(Head::Index, vec![array, index.clone()], self.sort).shaped(shape)
            }),
        }
    }
}
