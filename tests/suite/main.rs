//! Tests of the `seldom` command and the public library, as users meet them.

mod api;

mod checkpoints;

mod command_line;

mod limits;

mod ranks;

mod statistics;

mod support;

mod sweeps;
