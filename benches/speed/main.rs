//! `cargo bench`: the speed of the kernel and of the methods. Words after `--` select parts, as in `-- steps/mapk`.

mod by_hand;
#[path = "../command.rs"]
mod command;
mod models;
mod outside;
mod rare;
mod rates;
mod sampling;
mod solving;

fn main() -> Result<(), String> {
    rates::steps()?;
    if command::is_wanted("scaling") {
        rates::scaling()?;
    }
    if command::is_wanted("rare") {
        rare::times()?;
    }
    if command::is_wanted("sampling") {
        sampling::times()?;
    }
    if command::is_wanted("solving") {
        solving::times()?;
    }
    Ok(())
}
