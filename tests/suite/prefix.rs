//! Expressions in prefix notation, such as `(* k (- n 1))`, from which tests write JANI and MathML.

pub enum Prefix {
    Word(String),
    Call(String, Vec<Prefix>),
}

impl Prefix {
    pub fn parse(text: &str) -> Self {
        let spaced = text.replace('(', " ( ").replace(')', " ) ");
        Self::next(&mut spaced.split_whitespace()).expect("an expression")
    }

    /// `None` at a closing bracket.
    fn next<'a>(words: &mut impl Iterator<Item = &'a str>) -> Option<Self> {
        match words.next()? {
            ")" => None,
            "(" => {
                let head = words.next()?.to_owned();
                let operands = std::iter::from_fn(|| Self::next(words)).collect();
                Some(Self::Call(head, operands))
            }
            word => Some(Self::Word(word.to_owned())),
        }
    }
}
