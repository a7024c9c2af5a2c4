//! Seldom as a Rust library.

use seldom::{Guarantee, Method, Model, Options, Status};

use crate::support::{Folder, HEADS, model, number, run};

fn plainly() -> Options {
    let mut options = Options::default();
    (options.method, options.seed, options.threads) = (Method::Mc, Some(1), Some(1));
    options
}

#[test]
fn the_library_gives_the_result_of_the_command() {
    let outcome = Model::from_text(model("coin.pm"))
        .unwrap()
        .with_constant("p", "3/10")
        .run(HEADS, &plainly())
        .unwrap();
    let printed = run(&model("coin.pm"), HEADS, "-c p=0.3 --method mc").assert_holds(0.3);
    assert_eq!(
        (outcome.status, outcome.guarantee),
        (Status::Done, Guarantee::FiniteSample)
    );
    assert_eq!(outcome.estimate, Some(number(&printed["estimate"])));
}

#[test]
fn files_and_sweeps_give_an_outcome_for_each_property_and_point() {
    let folder = Folder::with_model(&model("coin.pm"));
    folder.write("coin.props", "P>0.5 [ X x = 1 ]; P>0.5 [ X x = 2 ]");
    let coin = Model::load(folder.path("model.sel"))
        .unwrap()
        .with_property_file(folder.path("coin.props"))
        .unwrap();
    let outcomes = coin
        .with_constant("p", 0.5)
        .with_constant("p", "0.1,0.9")
        .run_all(&[], &plainly())
        .unwrap();
    assert_eq!(
        Vec::from_iter(outcomes.iter().map(|outcome| outcome.verdict)),
        [false, true, true, false].map(Some)
    );
}

#[test]
fn mistakes_are_data_that_display_with_their_line() {
    let error =
        Model::from_text("ctmc\nmodule M x : [0..1]; [] y > 0 -> true; endmodule").unwrap_err();
    assert_eq!(
        (error.messages[0].line, error.messages[0].column),
        (Some(2), Some(25))
    );
    assert!(error.to_string().contains("[] y > 0"));

    let coin = Model::from_text(model("coin.pm")).unwrap();
    let mut in_percent = plainly();
    in_percent.confidence = 95.0;
    for (value, options) in [("0.3", in_percent), ("0.1,0.2", plainly())] {
        assert_eq!(
            coin.clone()
                .with_constant("p", value)
                .run(HEADS, &options)
                .unwrap_err()
                .messages[0]
                .code,
            "E0407"
        );
    }
    assert!(
        coin.run(HEADS, &plainly())
            .unwrap_err()
            .to_string()
            .contains("`p`")
    );
}
