//! One run over many values of the constants.

use serde_json::json;

use crate::support::{Folder, HEADS, OVERFLOW, assert_holds, model, run, without_seconds};

#[test]
fn the_tandem_queue_overflows_as_the_solver_says_at_every_capacity() {
    let results = run(
        &model("tandem.sm"),
        OVERFLOW,
        "-c cap=8:2:14 --method simulate",
    )
    .results();
    assert_eq!(results.len(), 4);
    for (result, (cap, truth)) in results.iter().zip([
        (8, 5.602e-6),
        (10, 3.147e-7),
        (12, 1.860e-8),
        (14, 1.139e-9),
    ]) {
        assert_eq!(result["constants"], json!({"cap": cap}));
        assert_holds(result, truth);
    }
}

#[test]
fn several_constants_are_swept_at_once_also_in_a_time_bound() {
    let folder = Folder::with_model(
        "ctmc const double rate; module M up : bool init true; [] up -> rate : (up' = false); endmodule",
    );
    folder.write("decay.props", "const double T; P=? [ F<=T !up ]");
    let results = folder
        .run("", "decay.props -c rate=0.5,2 -c T=0.1:*10:1 --method mc")
        .results();
    assert_eq!(results.len(), 4);
    for (result, (rate, time)) in
        results
            .iter()
            .zip([(0.5, 0.1), (0.5, 1.0), (2.0, 0.1), (2.0, 1.0f64)])
    {
        assert_holds(result, 1.0 - (-rate * time).exp());
    }
}

#[test]
fn a_point_of_a_sweep_can_be_repeated_alone() {
    let with = |values| {
        without_seconds(
            run(
                &model("coin.pm"),
                HEADS,
                &format!("-c p={values} --method mc"),
            )
            .results(),
        )
    };
    assert_eq!(with("0.1,0.2")[1], with("0.2")[0]);
}

#[test]
fn a_point_that_fails_does_not_lose_the_others() {
    let ran = run(&model("coin.pm"), HEADS, "-c p=0.25,1.5,0.75 --method mc");
    let results = ran.results();
    assert!(
        ran.code == Some(1) && results.len() == 2 && ran.stderr.contains("with p=1.5"),
        "{ran:?}"
    );
    assert_holds(&results[1], 0.75);
    run(&model("coin.pm"), HEADS, "-c p=0.5:0.1:0.2").assert_fails_with("E0400");
}

#[test]
fn text_is_a_table_with_a_row_for_each_point() {
    let ran = run(
        &model("coin.pm"),
        HEADS,
        "-c p=0.25,0.5 --method exact --format text",
    );
    let rows: Vec<Vec<&str>> = ran
        .stdout
        .lines()
        .skip(3)
        .map(|row| row.split_whitespace().take(2).collect())
        .collect();
    let value = |row: &[&str]| (row[0].to_owned(), row[1].parse::<f64>().unwrap());
    assert_eq!(rows[0], ["p", "result"]);
    assert_eq!(
        [value(&rows[1]), value(&rows[2])],
        [("0.25".to_owned(), 0.25), ("0.5".to_owned(), 0.5)]
    );
}

#[test]
fn in_csv_a_name_never_becomes_a_formula() {
    let ran = run(
        &model("coin.pm"),
        "\"=1+1, or so\": -P=? [ X x = 1 ]",
        "-c p=0.25,0.5 --method exact --format csv",
    );
    let mut reader = csv::Reader::from_reader(ran.stdout.as_bytes());
    assert_eq!(
        reader.headers().unwrap().iter().take(4).collect::<Vec<_>>(),
        ["name", "property", "p", "estimate"]
    );
    let rows: Vec<csv::StringRecord> = reader.records().map(Result::unwrap).collect();
    assert_eq!(rows.len(), 2);
    assert_eq!(
        rows[0].iter().take(4).collect::<Vec<_>>(),
        ["'=1+1, or so", "'-P=? [ X x = 1 ]", "0.25", "-0.25"]
    );
}
