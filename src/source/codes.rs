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

// Names, types and the shape of a program.
pub const UNKNOWN_NAME: Code = Code::error(10);
pub const DECLARED_TWICE: Code = Code::error(11);
pub const CIRCULAR: Code = Code::error(12);
pub const MISPLACED: Code = Code::error(13);
pub const UNKNOWN_TYPE: Code = Code::error(14);
pub const UNSUPPORTED: Code = Code::error(15);
pub const MODEL_TYPE: Code = Code::error(16);
pub const MISSING_IMPORT: Code = Code::error(17);
pub const CIRCULAR_IMPORT: Code = Code::error(18);
pub const CONTAINS_ITSELF: Code = Code::error(19);
pub const WRONG_TYPE: Code = Code::error(20);
pub const FRACTION: Code = Code::error(21);
pub const NOT_CONSTANT: Code = Code::error(22);
pub const WRONG_ARGUMENTS: Code = Code::error(23);
pub const NOT_ASSIGNABLE: Code = Code::error(24);
pub const SET_TWICE: Code = Code::error(25);
pub const BAD_RENAMING: Code = Code::error(26);
pub const BAD_TIMING: Code = Code::error(27);
pub const BAD_PROPERTY: Code = Code::error(28);
pub const BAD_MONITOR: Code = Code::error(29);

// What shows once constants have values.
pub const NO_VALUE: Code = Code::error(30);
pub const BAD_SETTING: Code = Code::error(31);
pub const BAD_RANGE: Code = Code::error(32);
pub const BAD_INDEX: Code = Code::error(33);
pub const BAD_DISTRIBUTION: Code = Code::error(34);
pub const CLOCK_DISTRIBUTION: Code = Code::error(35);
pub const TWO_EMITTERS: Code = Code::error(36);
pub const MIXED_ACTION: Code = Code::error(37);
pub const BAD_ARITHMETIC: Code = Code::error(38);
pub const BAD_BOUND: Code = Code::error(39);
pub const BAD_REDUCTION: Code = Code::error(40);
pub const UNSETTLED_FORMULA: Code = Code::error(41);
pub const UNMET_REQUIREMENT: Code = Code::error(604);

// Files of observed values.
pub const UNREADABLE_DATA: Code = Code::error(602);
pub const BAD_DATA: Code = Code::error(603);
pub const DOUBTFUL_DATA: Code = Code::warning(600);

// Legal, but probably wrong.
pub const NEGATED_POWER: Code = Code::warning(1);
pub const NOBODY_EMITS: Code = Code::warning(2);
pub const UNUSED: Code = Code::warning(3);
pub const IDLE_RENAMING: Code = Code::warning(4);
pub const ALWAYS_OUT_OF_RANGE: Code = Code::warning(5);
pub const REDUCTION_UNUSED: Code = Code::warning(6);
pub const TIME_ASSUMED: Code = Code::warning(7);
pub const ONLY_THE_START: Code = Code::warning(8);
pub const INFINITE_VARIANCE: Code = Code::warning(601);
pub const HIDDEN_LINE: Code = Code::warning(9);
pub const JOINED_LINE: Code = Code::warning(10);
pub const CHAINED_POWER: Code = Code::warning(11);
pub const WHOLE_QUOTIENT: Code = Code::warning(12);
pub const DEPARTURE: Code = Code::warning(13);
pub const FAILS_IF_REACHED: Code = Code::warning(14);
