//! How large a program may be. Each limit lies above what generators write; docs/language.md states them.

/// The bytes of one file.
pub const FILE_BYTES: usize = 32 << 20;

/// The files of one program.
pub const FILES: usize = 1_000;

/// Operators and brackets inside one another. A chain such as `a | b | c` counts once.
pub const EXPRESSION_DEPTH: usize = 1_000;

/// The same, counted on through the constants and formulas that an expression uses.
pub const DEFINITION_DEPTH: usize = 20_000;

/// Elements or brackets inside one another, in a file of another tool's format.
pub const NESTING: usize = 1_000;

/// The bytes of a name in a fault tree, with its path.
pub const NAME_BYTES: usize = 1_000;

/// The sets of members that can fail together in one common-cause group: all those of twelve members.
pub const COMMON_CAUSES: usize = 4_095;

/// Loops inside loops, and instances inside instances.
pub const BLOCK_DEPTH: usize = 64;

/// Loop rounds, array elements and instances, taken together.
pub const REPETITIONS: usize = 500_000;

/// Operators and operands, once loops, templates and formulas with parameters are written out.
pub const TERMS: usize = 5_000_000;

/// The distributions inside one mixture, shift or truncation.
pub const DISTRIBUTION_PARTS: usize = 1_000;

/// The states of the automaton for one nested path formula.
pub const AUTOMATON_STATES: usize = 1_000;

/// The errors that are reported for one program, and likewise the warnings.
pub const DIAGNOSTICS: usize = 100;

/// Runs a recursive stage on a stack that holds the deepest program within the limits, whichever thread asks.
pub fn with_deep_stack<T: Send>(stage: impl FnOnce() -> T + Send) -> T {
    const STACK_BYTES: usize = 256 << 20;
    let mut stage = Some(stage);
    let finished = std::thread::scope(|scope| {
        let run = || stage.take().map(|stage| stage());
        let thread = std::thread::Builder::new()
            .stack_size(STACK_BYTES)
            .spawn_scoped(scope, run)
            .ok()?;
        thread
            .join()
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    });
    // Where the system grants no thread, the caller's own stack still serves any ordinary program.
    finished.unwrap_or_else(|| {
        stage
            .take()
            .expect("a thread that never started leaves its work")()
    })
}
