//! Each way of solving by structure beside the plain solver, as the model grows; and the solver on several threads.

use std::thread::available_parallelism;

use crate::command::{Run, save};

/// A model whose size is the constant `n`.
struct Family {
    name: &'static str,
    /// The method, and any constants but `n`.
    options: &'static str,
    text: &'static str,
    property: &'static str,
    sizes: &'static [&'static str],
}

/// Units that share a crew. With `spread` at 0 they are alike.
const CREW: &str = "ctmc
const int n;
const double spread;
formula waiting = count(i in 1..n : down[i]);
module Plant
  down[1..n] : bool;
  for i in 1..n
    [] !down[i] -> 1e-3 * (1 + spread * i) : (down[i]' = true);
    [] down[i] -> 1 / max(1, waiting) : (down[i]' = false);
  endfor
endmodule";

const FAMILIES: [Family; 5] = [
    Family {
        name: "like parts",
        options: "--method exact -c spread=0",
        text: CREW,
        property: "P=? [ F<=10 waiting = n ]",
        sizes: &["10", "14", "18", "100"],
    },
    Family {
        name: "independent parts",
        options: "--method exact",
        text: "import faults;
            const int n;
            instance unit[i in 1..n] = BasicEvent(life = exponential(1e-4 * i), repair = exponential(1));",
        property: "S=? [ exists(i in 3..n : forall(j in i - 2..i : unit[j].failed)) ]",
        sizes: &["10", "14", "18", "1000"],
    },
    Family {
        name: "bounds",
        options: "--method bounds -c spread=0.1",
        text: CREW,
        property: "S=? [ down[1] & down[2] ]",
        sizes: &["10", "14", "18", "24"],
    },
    Family {
        name: "fixed times",
        options: "--method exact",
        text: "const int n;
            module Tester
              [test!] true after dirac(100) -> true;
            endmodule
            template Channel(double wear, in test)
              dead : bool;
              [] !dead -> wear : (dead' = true);
              [test?] true -> (dead' = false);
            endtemplate
            instance channel[i in 1..n] = Channel(1e-5 * i, test);",
        property: "S=? [ count(i in 1..n : channel[i].dead) >= 4 ]",
        sizes: &["6", "10", "14"],
    },
    Family {
        name: "long deadlines",
        options: "--method exact",
        text: "ctmc
            const double n;
            module Queue
              length : [0..900];
              [] length < 900 -> 1 : (length' = length + 1);
              [] length > 0 -> 2 : (length' = length - 1);
            endmodule",
        property: "P=? [ F<=n length = 900 ]",
        sizes: &["1e4", "1e6", "1e9", "1e15"],
    },
];

fn cell(run: &Result<Run, String>) -> String {
    match run {
        Ok(run) if run.result["status"] == "done" => {
            let summary = run.result["summary"].as_str().unwrap_or_default();
            format!("{:>8.3}  {summary:<36}", run.seconds)
        }
        _ => format!("{:>8}  {:<36}", "-", ""),
    }
}

pub fn times() -> Result<(), String> {
    println!(
        "\nSeconds for the whole process on one thread: by structure, and by the plain solver"
    );

    for family in FAMILIES {
        let path = save("structure.sel", family.text);
        // A filter over all states reads each under its own name, so the solver uses no structure for it.
        let plainly = format!("filter(max, \"init\" ? {} : 0)", family.property);

        for size in family.sizes {
            let run = |options: &str, property: &str| {
                let options =
                    format!("{options} -c n={size} --threads 1 --time 20 --max-states 1000000");
                Run::of(
                    &path,
                    &options
                        .split(' ')
                        .chain(["-p", property])
                        .collect::<Vec<_>>(),
                )
            };
            let own = run(family.options, family.property);
            let plain = run(&family.options.replace("bounds", "exact"), &plainly);
            println!(
                "{:<18}{size:>6}{}{}",
                family.name,
                cell(&own),
                cell(&plain).trim_end()
            );

            let (low, high) = own?.interval();
            let truth = plain.map_or(f64::NAN, |plain| plain.number("estimate"));
            if truth < low * (1.0 - 1e-6) || truth > high * (1.0 + 1e-6) {
                return Err(format!(
                    "{}: {truth:e} is outside {low:e}..{high:e}",
                    family.name
                ));
            }
        }
    }
    threads()
}

fn threads() -> Result<(), String> {
    let cores = available_parallelism().map_or(1, usize::from);
    let path = save("structure.sel", CREW);
    println!("\nSeconds for a chain of a million states, on one thread and on {cores}");

    for property in ["S=? [ waiting = n ]", "P=? [ F<=10 waiting = n ]"] {
        let run = |threads: usize| {
            let options = format!("--method exact -c n=20,spread=10 --threads {threads}");
            Run::of(
                &path,
                &options
                    .split(' ')
                    .chain(["-p", property])
                    .collect::<Vec<_>>(),
            )
        };
        let (one, all) = (run(1)?, run(cores)?);
        if one.interval() != all.interval() {
            return Err(format!("{property}: the result depends on the threads"));
        }

        let gain = one.seconds / all.seconds;
        println!(
            "{property:<32}{:>8.2}{:>8.2}{gain:>8.2} times as fast",
            one.seconds, all.seconds
        );
    }
    Ok(())
}
