//! Tests of the `seldom` command and the public library, as users meet them.

mod analysis;

mod api;

mod auto;

mod checkpoints;

mod command_line;

mod docs;

mod exact;

mod examples;

mod faults;

mod format;

mod fuzz;

mod language;

mod library;

mod limits;

mod lsp;

mod mistakes;

mod paths;

mod plain;

mod ranks;

mod rare_steps;
mod reduction;

mod report;

mod sharing;

mod splitting;

mod statistics;

mod support;

mod sweeps;

mod trace;

mod routes;
mod sampling;
