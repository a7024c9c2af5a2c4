//! The types of expressions and of parameters.

use super::DefinitionId;
use crate::source::Span;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Type {
    /// That of a mistake which was already reported. It fits everywhere.
    Unknown,
    Bool,
    Int,
    Real,
    Clock,
    Distribution,
    Action,
    /// True or false of a whole path.
    Path,
    /// An instance of this template.
    Instance(DefinitionId),
    Array(Box<Type>),
    /// That of a name which has no value, such as a module's.
    Nothing,
}

impl Type {
    /// What `int`, `double`, `float` or `bool` stands for.
    pub fn of_word(word: &str) -> Option<Type> {
        match word {
            "int" => Some(Type::Int),
            "double" | "float" => Some(Type::Real),
            "bool" => Some(Type::Bool),
            _ => None,
        }
    }

    pub fn in_arrays(self, rank: usize) -> Type {
        (0..rank).fold(self, |element, _| Type::Array(Box::new(element)))
    }

    /// The type of the innermost elements, or this type if it is no array.
    pub fn innermost(&self) -> &Type {
        match self {
            Type::Array(element) => element.innermost(),
            other => other,
        }
    }

    /// The number of dimensions, which is 0 if it is no array.
    pub fn rank(&self) -> usize {
        match self {
            Type::Array(element) => 1 + element.rank(),
            _ => 0,
        }
    }

    pub fn fits(&self, wanted: &Type) -> bool {
        match (self, wanted) {
            (Type::Unknown, _)
            | (_, Type::Unknown)
            | (Type::Int, Type::Real)
            | (Type::Bool, Type::Path) => true,
            (Type::Array(element), Type::Array(wanted)) => element.fits(wanted),
            _ => self == wanted,
        }
    }

    /// The narrowest type that both fit.
    pub fn join(&self, other: &Type) -> Option<Type> {
        match (self.fits(other), other.fits(self)) {
            (true, true) if self.innermost() == &Type::Unknown => Some(self.clone()),
            (true, _) => Some(other.clone()),
            (false, true) => Some(self.clone()),
            (false, false) => None,
        }
    }

    /// For a message, with its article.
    pub fn in_words(&self) -> String {
        let words = match self {
            Type::Unknown => "a value",
            Type::Bool => "a condition",
            Type::Int => "a whole number",
            Type::Real => "a number",
            Type::Clock => "a clock",
            Type::Distribution => "a distribution",
            Type::Action => "an action",
            Type::Path => "a path formula",
            Type::Instance(_) => "an instance",
            Type::Nothing => "a name without a value",
            Type::Array(element) => {
                let element = element.in_words();
                let noun = element.split_once(' ').map_or("", |(_, noun)| noun);
                return if noun.starts_with("array") {
                    "an array of arrays".into()
                } else {
                    format!("an array of {noun}s")
                };
            }
        };
        words.into()
    }
}

/// What the checker knows about an expression.
#[derive(Clone, Debug)]
pub struct Typed {
    pub ty: Type,
    /// A part whose value depends on the state, if there is one.
    pub varies: Option<Span>,
}

impl Typed {
    pub const UNKNOWN: Typed = Typed::constant(Type::Unknown);

    pub const fn constant(ty: Type) -> Typed {
        Typed { ty, varies: None }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ParameterKind {
    /// A number, a condition or a distribution.
    Value(Type),
    /// `var`: a whole-number variable that the template may set.
    Variable,
    Input,
    Output,
    Shared,
}

impl ParameterKind {
    pub const WORDS: [&str; 8] = [
        "int", "double", "bool", "dist", "var", "in", "out", "action",
    ];

    pub fn of_word(word: &str) -> Option<Self> {
        match word {
            "dist" => Some(Self::Value(Type::Distribution)),
            "var" => Some(Self::Variable),
            "in" => Some(Self::Input),
            "out" => Some(Self::Output),
            "action" => Some(Self::Shared),
            _ => Type::of_word(word).map(Self::Value),
        }
    }

    pub fn ty(&self) -> Type {
        match self {
            Self::Value(ty) => ty.clone(),
            Self::Variable => Type::Int,
            Self::Input | Self::Output | Self::Shared => Type::Action,
        }
    }
}
