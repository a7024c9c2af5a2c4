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
mod splitting;
mod structure;

type Part = (&'static str, fn() -> Result<(), String>);

fn main() -> Result<(), String> {
    rates::steps()?;
    let parts: [Part; 6] = [
        ("scaling", rates::scaling),
        ("splitting", splitting::times),
        ("sampling", sampling::times),
        ("solving", solving::times),
        ("structure", structure::times),
        ("rare", rare::times),
    ];
    parts
        .iter()
        .filter(|(name, _)| command::is_wanted(name))
        .try_for_each(|(_, run)| run())
}
