//! The codes of the front end's diagnostics. docs/errors/ explains each one.

use super::Code;

// Files and syntax.
pub const UNREADABLE_FILE: Code = Code::error(1);
pub const STRAY_CHARACTER: Code = Code::error(2);
pub const LOOKALIKE: Code = Code::error(3);
pub const UNCLOSED: Code = Code::error(4);
pub const UNEXPECTED_TOKEN: Code = Code::error(5);
pub const MISSING_SEMICOLON: Code = Code::error(6);
pub const MISSING_PRIME: Code = Code::error(7);
pub const NUMBER_TOO_LARGE: Code = Code::error(8);
pub const PAST_A_LIMIT: Code = Code::error(9);
