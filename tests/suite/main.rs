//! Tests of the `seldom` command and the public library, as users meet them.

mod support;
