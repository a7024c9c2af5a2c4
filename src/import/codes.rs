//! The codes of the diagnostics that several formats share. docs/errors/formats.md explains each one.

use crate::source::Code;

pub const BAD_XML: Code = Code::error(500);
pub const UNKNOWN_FORMAT: Code = Code::error(501);
/// The file breaks a rule of its format.
pub const MALFORMED: Code = Code::error(502);
/// The format allows it, but it has no translation.
pub const UNSUPPORTED: Code = Code::error(503);
