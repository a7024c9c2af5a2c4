//! Names in our language for those of another format.
//!
//! A name keeps its spelling if it can. Otherwise each bad character becomes `_`, a leading digit gets `_` before it,
//! and a word that is reserved or taken gets `_` at its end.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::syntax::{QUOTES, is_reserved};

/// One set of names, of which no two are spelled alike.
pub struct Names {
    rule: Rule,
    new_names: FxHashMap<String, String>,
    taken: FxHashSet<String>,
    /// For each spelling, the last number that told apart the names which have it.
    numbers: FxHashMap<String, usize>,
}

#[derive(Clone, Copy)]
enum Rule {
    Word,
    Label,
}

impl Names {
    /// For constants, variables, formulas, instances, modules and actions.
    pub fn words() -> Self {
        Self::new(Rule::Word)
    }

    /// For what stands in quotes. The new names come without them.
    pub fn labels() -> Self {
        Self::new(Rule::Label)
    }

    fn new(rule: Rule) -> Self {
        Self {
            rule,
            new_names: FxHashMap::default(),
            taken: FxHashSet::default(),
            numbers: FxHashMap::default(),
        }
    }

    /// Keeps words that the translation itself needs from the file's names.
    pub fn without<'a>(mut self, words: impl IntoIterator<Item = &'a str>) -> Self {
        self.taken.extend(words.into_iter().map(str::to_owned));
        self
    }

    /// Gives each of the file's names its new one. Those that can stay as they are choose first.
    pub fn with<'a>(mut self, originals: impl IntoIterator<Item = &'a str>) -> Self {
        let (good, bad): (Vec<&str>, Vec<&str>) = originals.into_iter().partition(|original| {
            self.rule.spell(original) == *original && !self.taken.contains(*original)
        });

        for original in good.into_iter().chain(bad) {
            if !self.new_names.contains_key(original) {
                let name = self.fresh(original);
                self.new_names.insert(original.to_owned(), name);
            }
        }
        self
    }

    /// The new name of one that was given to `with`.
    pub fn get(&self, original: &str) -> Option<&str> {
        self.new_names.get(original).map(String::as_str)
    }

    /// A name like `wish` that nothing else has.
    pub fn fresh(&mut self, wish: &str) -> String {
        let spelling = self.rule.spell(wish);
        let mut name = spelling.clone();

        while !self.taken.insert(name.clone()) {
            let number = self.numbers.entry(spelling.clone()).or_default();
            *number += 1;
            name = match number {
                1 => format!("{spelling}_"),
                _ => format!("{spelling}_{number}"),
            };
        }
        name
    }

    pub(super) fn into_renamed(self) -> impl Iterator<Item = (String, String)> {
        self.new_names
            .into_iter()
            .filter(|(original, name)| original != name)
    }
}

impl Rule {
    fn spell(self, original: &str) -> String {
        let is_good = |letter: char| match self {
            Self::Word => letter.is_ascii_alphanumeric(),
            Self::Label => !QUOTES.contains(&letter) && !letter.is_control(),
        };
        let mut name: String = original
            .chars()
            .map(|letter| if is_good(letter) { letter } else { '_' })
            .collect();

        if matches!(self, Self::Word) && name.starts_with(|first: char| first.is_ascii_digit()) {
            name.insert(0, '_');
        }

        let is_barred = |name: &str| match self {
            Self::Word => is_reserved(name),
            Self::Label => matches!(name, "init" | "deadlock"),
        };
        while name.is_empty() || is_barred(&name) {
            name.push('_');
        }
        name
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_changes_only_if_it_must_and_never_takes_the_place_of_another() {
        let originals = [
            "a-b", "a.b", "a_b", "X", "S", "2nd", "débit", "true", "time",
        ];
        let names = Names::words().without(["time"]).with(originals);

        assert_eq!(
            originals.map(|original| names.get(original).unwrap()),
            [
                "a_b_", "a_b_2", "a_b", "X_", "S", "_2nd", "d_bit", "true_", "time_"
            ]
        );
    }

    #[test]
    fn a_label_keeps_all_but_quotes() {
        let originals = ["pump 1", "X", "init", "a\"b"];
        let labels = Names::labels().with(originals);

        assert_eq!(
            originals.map(|original| labels.get(original).unwrap()),
            ["pump 1", "X", "init_", "a_b"]
        );
    }
}
