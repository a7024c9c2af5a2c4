//! Tests of the `seldom` command and the public library, as users meet them.

mod api;

mod checkpoints;

mod command_line;

mod docs;

mod examples;

mod format;

mod library;

mod exact;

mod limits;

mod lsp;

mod ranks;

mod report;

mod reduction;

mod statistics;

mod support;

mod sweeps;

mod trace;
