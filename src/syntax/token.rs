//! Tokens. The lexer knows only words and signs; the filter decides which words are keywords where they stand.

use logos::Logos;

use crate::source::{FileId, Span};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Token {
    pub kind: Kind,
    pub start: u32,
    /// Equal to `start` for a mark that the filter put in.
    pub end: u32,
    pub first_on_line: bool,
}

impl Token {
    pub fn span(self, file: FileId) -> Span {
        Span {
            file,
            start: self.start,
            end: self.end,
        }
    }

    pub fn text(self, source: &str) -> &str {
        &source[self.start as usize..self.end as usize]
    }
}

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    /// A word whose role is still open. None is left after the filter.
    #[regex("[A-Za-z_][A-Za-z0-9_]*")]
    Word,
    #[regex("[0-9]+")]
    Integer,
    #[regex(r"[0-9]*\.[0-9]+([eE][+-]?[0-9]+)?|[0-9]+\.?[eE][+-]?[0-9]+")]
    Real,
    #[token("true")]
    True,
    #[token("false")]
    False,
    #[token("(")]
    OpenParen,
    #[token(")")]
    CloseParen,
    #[token("[")]
    OpenBracket,
    #[token("]")]
    CloseBracket,
    #[token("{")]
    OpenBrace,
    #[token("}")]
    CloseBrace,
    #[token(";")]
    Semicolon,
    #[token(":")]
    Colon,
    #[token(",")]
    Comma,
    #[token(".")]
    Dot,
    #[token("..")]
    Dots,
    #[token("'")]
    Prime,
    #[token("@")]
    At,
    #[token("->")]
    Arrow,
    #[token("?")]
    Question,
    #[token("=>")]
    Implies,
    #[token("<=>")]
    Iff,
    #[token("|")]
    Or,
    #[token("&")]
    And,
    #[token("!")]
    Not,
    #[token("=")]
    #[token("==")]
    Equal,
    #[token("!=")]
    NotEqual,
    #[token("<")]
    Less,
    #[token("<=")]
    LessEqual,
    #[token(">")]
    Greater,
    #[token(">=")]
    GreaterEqual,
    #[token("+")]
    Plus,
    #[token("-")]
    Minus,
    #[token("*")]
    Times,
    #[token("/")]
    Divide,
    #[token("%")]
    Remainder,
    #[token("^")]
    Power,
    /// Text in double quotes.
    Quoted,

    // Words, once the filter has placed them.
    Name,
    /// The name in `name = value` among the arguments of an instance or of `immediate`.
    ArgumentName,
    /// `dtmc`, `ctmc` and the like.
    ModelType,
    Import,
    Const,
    /// `rate` or `prob`, PRISM's old words for `const double`.
    OldConst,
    /// The type before a variable's name, as in FIG's `bool up = true`.
    VariableType,
    Formula,
    Label,
    Global,
    Instance,
    Require,
    Module,
    Template,
    Rewards,
    Properties,
    Reduction,
    Monitor,
    For,
    /// The `init` of `init ... endinit`.
    InitBlock,
    /// `endmodule`, `endfor` or any other word that closes a block. It is empty where the text lacks it.
    End,
    /// All of `system ... endsystem`.
    System,
    Init,
    In,
    After,
    Resume,
    Speed,
    /// The `forall` of an update.
    UpdateAll,
    /// `start`, `location` or `accept` in a monitor.
    Location,
    While,
    On,
    When,
    With,
    /// A function before an argument without parentheses, as in FIG's `floor x`.
    BareFunction,
    /// `P`, `S`, `R`, `T` or `E`.
    Operator,
    /// `F`, `G` or `X`.
    TemporalPrefix,
    /// `U`, `W` or `R`.
    TemporalInfix,
    /// `C`, `I` or `S` just inside the bracket of a reward operator.
    RewardPath,
    /// The quoted name before a property.
    PropertyName,

    // Brackets with a role of their own.
    /// The `(` of `(x' = 1)`.
    OpenAssignment,
    /// The `]` of a command's action.
    CloseAction,
    /// The `]` of the time window in `F[1,2]`.
    CloseWindow,

    // Marks without text.
    StartProperty,
    StartReward,
    StartMapping,
    /// A time bound or a threshold lies between these two.
    StartBound,
    EndBound,
    /// Between the heading of a block and what it holds.
    EndHeading,
    /// The end of a property that has no `;`.
    Break,
    /// Where a `;` is needed and missing.
    MissingSemicolon,
}

impl Kind {
    pub fn opens(self) -> bool {
        matches!(
            self,
            Kind::OpenParen | Kind::OpenBracket | Kind::OpenBrace | Kind::OpenAssignment
        )
    }

    pub fn closes(self) -> bool {
        use Kind::*;
        matches!(
            self,
            CloseParen | CloseBracket | CloseBrace | CloseAction | CloseWindow
        )
    }

    pub fn ends_operand(self) -> bool {
        use Kind::*;
        matches!(
            self,
            Word | Name
                | Integer
                | Real
                | True
                | False
                | Quoted
                | CloseParen
                | CloseBracket
                | CloseBrace
        )
    }

    /// A `-` is left out, since after an operand it subtracts.
    pub fn starts_operand(self) -> bool {
        use Kind::*;
        matches!(
            self,
            Word | Name | Integer | Real | True | False | Quoted | OpenParen | Not
        )
    }

    /// The signs that can start a time bound.
    pub fn compares(self) -> bool {
        matches!(
            self,
            Kind::Less | Kind::LessEqual | Kind::Greater | Kind::GreaterEqual | Kind::Equal
        )
    }
}
