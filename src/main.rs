//! The `seldom` command.

fn main() -> std::process::ExitCode {
    seldom::command_line()
}
