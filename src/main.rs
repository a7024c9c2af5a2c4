//! The `seldom` command.

#[global_allocator]
static ALLOCATOR: seldom::Allocator = seldom::Allocator;

fn main() -> std::process::ExitCode {
    seldom::command_line()
}
