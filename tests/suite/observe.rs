//! `seldom observe`, against closed forms.

use seldom::{Model, Options};
use serde_json::{Value, json};

use crate::support::{Folder, Ran, model, number};

/// At the time t, `n` has a Poisson distribution with the mean 10 (1 - exp(-t / 5)).
const CELL: &str = "ctmc
const double birth = 2;
module Cell
  n : int;
  [] true -> birth : (n' = n + 1);
  [] n > 0 -> 0.2 * n : (n' = n - 1);
endmodule";

fn mean_at(time: f64) -> f64 {
    10.0 * (1.0 - (-0.2 * time).exp())
}

fn poisson(mean: f64, count: f64) -> f64 {
    (1..=count as u32).fold((-mean).exp(), |chance, k| chance * mean / f64::from(k))
}

fn observe_in(folder: &Folder, file: &str, options: &str) -> Ran {
    let mut words = vec!["observe", file, "--seed", "1"];
    words.extend(options.split_whitespace());
    for default in [["--threads", "1"], ["--format", "json"]] {
        words.extend(default.iter().filter(|_| !options.contains(default[0])));
    }
    folder.seldom(&words)
}

fn observe(model: &str, options: &str) -> Ran {
    observe_in(&Folder::with_model(model), "model.sel", options)
}

#[track_caller]
fn courses(ran: &Ran) -> Vec<Value> {
    assert_eq!(ran.code, Some(0), "{ran:#?}");
    ran.json()["courses"].as_array().unwrap().clone()
}

#[track_caller]
fn assert_mean(point: &Value, truth: f64) {
    let result =
        json!({"estimate": point["mean"], "interval": point["interval"], "confidence": 0.95});
    crate::support::assert_holds(&result, truth);
}

#[test]
fn means_spreads_quantiles_and_histograms_are_those_of_the_poisson_distribution() {
    let points = courses(&observe(
        CELL,
        "-e n -e n=0 --at 2,1,10 --samples 40000 --histogram",
    ));
    assert_eq!(points.len(), 6);

    for (point, (time, quantiles)) in
        points
            .iter()
            .zip([(1.0, [0, 2, 4]), (2.0, [1, 3, 7]), (10.0, [4, 8, 14])])
    {
        let mean = mean_at(time);
        assert_eq!(
            (&point["expression"], &point["time"]),
            (&json!("n"), &json!(time))
        );
        assert_mean(point, mean);
        assert!(
            (number(&point["sd"]) / mean.sqrt() - 1.0).abs() < 0.02,
            "{point}"
        );

        for (level, truth) in ["5", "50", "95"].into_iter().zip(quantiles) {
            assert!(
                (number(&point["quantiles"][level]) - f64::from(truth)).abs() <= 1.0,
                "{point}"
            );
        }
        for bin in point["histogram"].as_array().unwrap() {
            let values = number(&bin["low"]) as u32..=number(&bin["high"]) as u32;
            let truth: f64 = values.map(|count| poisson(mean, count.into())).sum();
            assert!((number(&bin["share"]) - truth).abs() < 0.01, "{point}");
        }
    }
    assert_mean(&points[3], poisson(mean_at(1.0), 0.0));
}

#[test]
fn the_intervals_hold_as_often_as_they_claim() {
    let (model, mut options) = (Model::from_text(CELL).unwrap(), Options::default());
    (options.threads, options.rel_error) = (Some(1), Some(0.03));

    let mut misses = 0;
    for seed in 0..200 {
        options.seed = Some(seed);
        let observation = &model.observe(&["n"], &[0.5, 1.0], &options).unwrap()[0];
        let point = &observation.courses[0].points[0];

        assert!(point.interval.half_width() <= 0.03 * point.mean);
        misses += usize::from(!point.interval.contains(mean_at(0.5)));
    }

    // Of 200 intervals at 95%, fewer than 2 or more than 22 miss once in a thousand times.
    assert!((2..=22).contains(&misses), "{misses} missed");
}

#[test]
fn a_reading_sees_the_state_after_all_that_happens_at_its_time() {
    let model = "module M
      n : [0..9];
      [] n < 6 after dirac(1) -> (n' = n + 1);
      [!!] mod(n, 2) = 1 -> (n' = n + 1);
    endmodule";
    let points = courses(&observe(
        model,
        "-e n --at 0,0.5,1,1.5,2,3,100 --samples 10",
    ));

    let means = Vec::from_iter(points.iter().map(|point| number(&point["mean"])));
    assert_eq!(means, [0.0, 0.0, 2.0, 2.0, 4.0, 6.0, 6.0]);
}

#[test]
fn a_dtmc_is_read_after_whole_steps() {
    let walk = "dtmc module M n : int; [] true -> 0.25 : (n' = n + 1) + 0.75 : true; endmodule";
    for point in courses(&observe(walk, "-e n --at 0:2:6 --rel-error 0.02")) {
        assert_mean(&point, 0.25 * number(&point["time"]));
    }
    observe(walk, "-e n --at 0.5").assert_fails_with("E0570");
}

#[test]
fn an_sbml_file_is_observed_across_its_event() {
    let folder = Folder::new();
    folder.write("gene.sbml", model("gene.sbml"));

    for point in courses(&observe_in(&folder, "gene.sbml", "-e mRNA --at 0:5:60")) {
        let time = number(&point["time"]);
        assert_mean(
            &point,
            10.0 * mean_at(time.min(10.0)) * (-0.2 * (time - 10.0).max(0.0)).exp(),
        );
    }
}

#[test]
fn one_seed_gives_one_result_on_any_number_of_threads() {
    let run = |threads| {
        courses(&observe(
            CELL,
            &format!("-e n --at 1:5 --rel-error 0.01 --threads {threads}"),
        ))
    };
    assert_eq!(run(1), run(3));
}

#[test]
fn the_time_limit_keeps_what_is_known_and_ends_an_endless_path() {
    let ran = observe(CELL, "-e n --at 1 --rel-error 1e-9 --time 2");
    assert_eq!(
        (ran.code, &ran.json()["runs"][0]["status"]),
        (Some(3), &json!("stopped"))
    );
    assert!((number(&ran.json()["courses"][0]["mean"]) / mean_at(1.0) - 1.0).abs() < 0.1);

    let ran = observe(CELL, "-e n --at 1e300 --time 0.3");
    assert_eq!((ran.code, &ran.json()["courses"]), (Some(3), &json!([])));
}

#[test]
fn an_expression_that_is_always_zero_ends_with_a_warning_and_a_bound() {
    let ran = observe(CELL, "-e n>50 --at 1");
    assert!(number(&courses(&ran)[0]["interval"][1]) > 0.0);
    assert_eq!(ran.codes(), ["W0080"]);
}

#[test]
fn a_course_of_tiny_values_that_starts_at_zero_ends_like_any_other() {
    let points = courses(&observe(CELL, "-e n*1e-12 --at 0,5 --time 30"));
    assert_mean(&points[1], 1e-12 * mean_at(5.0));
}

#[test]
fn mistakes_in_the_request_and_faults_on_a_path_are_reported() {
    observe(CELL, "-e m --at 1").assert_fails_with("E0010");
    observe(CELL, "-e 1/n --at 0,1").assert_fails_with("E0206");
    observe(&CELL.replace("n : int", "n : [0..3]"), "-e n --at 50").assert_fails_with("E0200");
    observe(CELL, "-e n --at=-1").assert_fails_with("E0407");
    assert_eq!(observe(CELL, "-e n --at 0:1e9").code, Some(2));
}

#[test]
fn a_sweep_is_written_as_csv_as_text_and_as_a_report() {
    let folder = Folder::with_model(CELL);
    let options = "-e n --at 1:3 -c birth=2,4 --rel-error 0.01";

    let table = observe_in(&folder, "model.sel", &format!("{options} --format csv")).stdout;
    let rows = Vec::from_iter(table.lines().map(|line| Vec::from_iter(line.split(','))));
    assert_eq!(rows[0][..4], ["expression", "birth", "time", "mean"]);
    assert_eq!((rows.len(), &rows[6][..3]), (7, &["n", "4", "3.0"][..]));
    assert!((rows[6][3].parse::<f64>().unwrap() / mean_at(3.0) - 2.0).abs() < 0.04);

    let ran = observe_in(
        &folder,
        "model.sel",
        &format!("{options} --format text --histogram --report r.html"),
    );
    assert!(
        ["n   birth=4", "•", "░", "█", "at 3"]
            .iter()
            .all(|part| ran.stdout.contains(part)),
        "{ran:#?}"
    );
    let page = std::fs::read_to_string(folder.path("r.html")).unwrap();
    assert_eq!(page.matches("<svg").count(), 2 * (1 + 3));
}
