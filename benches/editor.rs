//! The time from an edit to its diagnostics, over the protocol.

#[path = "../tests/suite/lsp/client.rs"]
mod client;

use std::process::Command;
use std::time::Instant;

const EDITS: usize = 21;

/// A ring of modules, ten lines each.
fn model(lines: usize) -> String {
    let count = lines / 10;
    let module = |i: usize| {
        let next = (i + 1) % count;
        format!(
            "// Machine {i}
const double wear{i} = 1 / {};
module Machine{i}
  jobs{i} : [0..9];
  up{i} : bool init true;
  [] jobs{i} < 9 -> 1 : (jobs{i}' = jobs{i} + 1);
  [] up{i} & jobs{i} > jobs{next} -> 2 * jobs{i} : (jobs{i}' = jobs{i} - 1);
  [] up{i} -> wear{i} : (up{i}' = false);
  [] !up{i} -> 0.5 : (up{i}' = true);
endmodule\n",
            1000 + i
        )
    };
    "ctmc ".to_owned() + &(0..count).map(module).collect::<String>()
}

fn main() {
    let mut client = client::Client::start(Command::new(env!("CARGO_BIN_EXE_seldom")).arg("lsp"));
    for lines in [1_000, 10_000] {
        let sound = model(lines);
        for (kind, text, mistakes) in [
            ("a typo", sound.replace("!up7 ", "!upp7 "), 1),
            ("no mistake", sound.clone(), 0),
        ] {
            let mut times = [(); EDITS].map(|()| {
                let start = Instant::now();
                assert_eq!(client.write("untitled:bench", &text).len(), mistakes);
                start.elapsed()
            });
            times.sort();
            println!(
                "{lines} lines, {kind}: median {:.1?}, least {:.1?}",
                times[EDITS / 2],
                times[0]
            );
        }
    }
}
