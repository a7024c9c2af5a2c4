//! The diagnostics of this stage. docs/errors/options.md explains each.

use crate::source::Code;

pub const BAD_CONSTANTS: Code = Code::error(400);
pub const NO_PROPERTY: Code = Code::error(401);
pub const UNFIT_STATISTICS: Code = Code::error(402);
pub const NOT_A_NUMBER: Code = Code::error(403);
pub const DAMAGED_CHECKPOINT: Code = Code::error(404);
pub const FOREIGN_CHECKPOINT: Code = Code::error(405);
pub const NO_MPI: Code = Code::error(406);
pub const BAD_OPTION: Code = Code::error(407);
pub const BREAKDOWN: Code = Code::error(408);
pub const UNKNOWN_CODE: Code = Code::error(409);
pub const NO_MEMORY: Code = Code::error(410);
pub const BUSY_CHECKPOINT: Code = Code::error(411);

pub const NO_HITS: Code = Code::warning(80);
pub const CUT_OFF: Code = Code::warning(81);
pub const FEW_SAMPLES: Code = Code::warning(82);
pub const UNHEALTHY: Code = Code::warning(83);
pub const CORRELATED: Code = Code::warning(84);
pub const CHANGED_METHOD: Code = Code::warning(85);
pub const UNSAVED: Code = Code::warning(86);
pub const IDLE_RANK: Code = Code::warning(87);
pub const INHERITED: Code = Code::warning(88);
pub const IDLE_OPTION: Code = Code::warning(400);
pub const HUGE_ERROR: Code = Code::warning(401);
pub const WORKS_ALONE: Code = Code::warning(402);
pub const FEW_CORES: Code = Code::warning(403);
