//! The models in examples/ give their known values, which other tools found by numerical solution.

use crate::support::run;

pub fn example(name: &str) -> String {
    std::fs::read_to_string(format!(
        "{}/examples/{name}.sel",
        env!("CARGO_MANIFEST_DIR")
    ))
    .unwrap()
}

macro_rules! known {
    ($($test:ident: $name:literal, $options:literal => $truth:expr;)*) => {$(
        #[test]
        fn $test() {
            run(&example($name), "", $options).assert_holds($truth);
        }
    )*};
}

known! {
    the_tandem_queue_overflows: "tandem", "--only overflow" => 1.138931133e-9;
    the_tandem_queue_is_full: "tandem", "--only full -c cap=13" => 2.864958221e-7;
    the_erlang_tandem: "erlang_tandem", "--rel-error 0.1" => 1.326547564e-8;
    the_queue_with_breakdowns: "breakdowns", "" => 3.016366141e-10;
    the_database_with_redundancy: "database", "--method restart --rel-error 0.1" => 1.70488911e-7;
    dedicated_repair_over_time: "dds", "--only unreliability" => 2.928369382e-3;
    dedicated_repair_in_the_long_run: "dds", "--only unavailability --method simulate" => 3.497828562e-6;
    deferred_repair: "dds_deferred", "--method simulate" => 9.365640447e-4;
    priority_repair: "dds_priority", "" => 7.488061381e-7;
    first_come_repair: "dds_first_come", "--method simulate" => 2.946459e-3;
    first_come_repair_of_one_cluster: "dds_first_come", "--method exact -c clusters=1" => 1.538944146e-3;
    the_two_phase_repair_net: "two_phase_repair", "" => 1.01e-36;
    queues_in_series: "line", "" => 2.042854576e-12;
    the_chance_of_an_overflow: "overflow_time", "--only chance" => 0.02720926745;
    the_mean_time_to_an_overflow: "overflow_time", "--only mean_time --rel-error 0.01" => 6.600043068;
    the_tail_of_the_response_time: "response_time", "" => (-8f64).exp();
    the_walkers: "walkers", "--max-states 50000 --rel-error 0.1" => 1.884284582e-9;
    the_philosophers: "philosophers", "" => 3.644776801e-9;
    the_cascade_peaks: "mapk", "--only peak --method exact" => 5.827209352e-12;
    the_cascade_peaks_once_it_has_begun: "mapk", "--only conditional_peak --method exact" => 5.413066744e-4;
    the_signal_starts_in_the_first_layer: "mapk", "--only propagation --method exact" => 0.4903953674;
}

#[test]
fn the_database_takes_twenty_lines() {
    assert!(example("database").lines().count() <= 20);
}
