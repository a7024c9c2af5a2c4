//! Words for messages: the name that was probably meant, and lists in prose.

use super::{Diagnostic, Span};

/// The candidate that `word` most likely misspells, if any is near enough.
pub fn closest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    const LONGEST_WORD: usize = 100;
    if word.len() > LONGEST_WORD {
        return None;
    }
    let allowed = (word.len() + 1) / 3;
    let lowercase = word.to_lowercase();
    candidates
        .into_iter()
        .filter(|candidate| *candidate != word && candidate.len().abs_diff(word.len()) <= allowed)
        .map(|candidate| {
            (
                strsim::osa_distance(&lowercase, &candidate.to_lowercase()),
                candidate,
            )
        })
        .filter(|(distance, _)| *distance <= allowed)
        .min()
        .map(|(_, candidate)| candidate)
}

/// "`a`, `b` or `c`", cut short when there are many.
pub fn listing<T: AsRef<str>>(words: impl IntoIterator<Item = T>, conjunction: &str) -> String {
    const SHOWN: usize = 12;
    let mut words: Vec<String> = words
        .into_iter()
        .map(|word| format!("`{}`", word.as_ref()))
        .collect();
    if words.len() > SHOWN + 1 {
        let more = words.len() - SHOWN;
        words.truncate(SHOWN);
        words.push(format!("{more} more"));
    }
    match words.split_last() {
        Some((last, others)) if !others.is_empty() => {
            format!("{} {conjunction} {last}", others.join(", "))
        }
        _ => words.concat(),
    }
}

impl Diagnostic {
    /// Adds "did you mean", with the edit, when there is a likely word.
    pub fn suggest(self, span: Span, word: Option<&str>) -> Self {
        match word {
            Some(word) => self.help(format!("did you mean `{word}`?")).fix(
                format!("Write `{word}`"),
                span,
                word,
            ),
            None => self,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_near_word_is_suggested_and_a_far_one_is_not() {
        assert_eq!(closest("lamda", ["mu", "lambda", "lam"]), Some("lambda"));
        assert_eq!(closest("n", ["N", "m"]), Some("N"));
        assert_eq!(closest("x", ["y"]), None);
    }
}
