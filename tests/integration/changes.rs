//! A run knows its configuration and its inputs.

use crate::support::*;

#[test]
fn each_change_costs_only_what_depends_on_it() {
    let sandbox = Sandbox::with_data(2, 100, 80);
    sandbox.ok("run data -o out");
    let finished = sandbox.tables("out");
    for same in [
        "run data -o out --threads 1 --memory 1GiB",
        "run out/config.toml",
        "run data/*.parquet -o out --window 80",
    ] {
        assert!(
            sandbox.ok(same).stdout.contains("already finished"),
            "{same}"
        );
    }
    sandbox.fails(
        "run data -o out --window 40",
        2,
        &["window.length was 80, and is now 40", "--restart"],
    );
    sandbox.fails(
        "run data/1.parquet -o out",
        2,
        &["0.parquet is no longer in the input", "--restart"],
    );
    sandbox.fails(
        "run data -o out --restart --window 81",
        1,
        &["no window of 81 samples"],
    );
    assert!(
        sandbox.tables("out") == finished
            && sandbox
                .ok("run data -o out")
                .stdout
                .contains("already finished")
    );

    sandbox.ok("run out/config.toml -o repeated");
    sandbox.assert_identical("out", "repeated");

    sandbox.ok("run data -o out --modes 10");
    assert_eq!(
        ["pass 1", "eigenproblem", "pass 2"].map(|stage| sandbox.rows_read("out", stage)),
        [0, 0, 16_000]
    );
    sandbox.ok("run data -o fresh --modes 10");
    sandbox.assert_identical("out", "fresh");

    sandbox.ok("run data -o out --modes 10 --set flow.tau_eta=0.1");
    assert_eq!(
        (
            sandbox.rows_read("out", "pass 2"),
            &sandbox.json("out/summary.json")["flow"]["tau_eta"]
        ),
        (0, &0.1.into())
    );

    sandbox.put("out/coefficients/notes.txt", "mine");
    sandbox.ok("run data/1.parquet -o out --restart");
    assert_eq!(sandbox.read("out/coefficients/notes.txt"), b"mine");
    std::fs::remove_file(sandbox.path("out/coefficients/notes.txt")).unwrap();
    sandbox.ok("run data/1.parquet -o half");
    sandbox.assert_identical("out", "half");
}

#[test]
fn added_files_cost_pass_1_for_themselves_alone() {
    let sandbox = Sandbox::with_data(2, 100, 80);
    sandbox.ok("run data -o out");
    sandbox.write("data/0-more.parquet", &random_tracks(7, 30, 80, 3, 0.2));
    sandbox.write("elsewhere/0.parquet", &random_tracks(8, 20, 80, 3, 0.2));
    sandbox.ok("run data elsewhere -o out");
    assert_eq!(
        ["pass 1", "pass 2"].map(|stage| sandbox.rows_read("out", stage)),
        [50 * 80, 250 * 80]
    );
    sandbox.ok("run data elsewhere -o fresh");
    sandbox.assert_agree("out", "fresh");
}

#[test]
fn lost_results_are_made_again() {
    let sandbox = Sandbox::with_data(1, 200, 80);
    sandbox.ok("run data -o out");
    let finished = sandbox.tables("out");
    for name in [
        "summary.json",
        "modes.parquet",
        "stats/pdf.parquet",
        "coefficients/part-0000000.parquet",
    ] {
        std::fs::remove_file(sandbox.path("out").join(name)).unwrap();
        sandbox.ok("run data -o out");
        assert!(
            sandbox.tables("out") == finished && sandbox.rows_read("out", "pass 1") == 0,
            "{name}"
        );
    }
}

#[test]
fn a_bad_file_stops_the_run_or_is_left_out_entirely() {
    let sandbox = Sandbox::with_data(3, 2000, 80);
    sandbox.damage_values("data/1.parquet");
    sandbox.ok("run data/0.parquet data/2.parquet -o good");
    sandbox.fails(
        "run data -o out --threads 1",
        1,
        &["1.parquet: damaged", "input.on_error"],
    );
    assert_eq!(sandbox.status("out")["state"], "failed");

    sandbox.put("data/3.parquet", "");
    sandbox.put("data/4.parquet", &sandbox.read("data/0.parquet")[..5000]);
    assert!(
        sandbox
            .ok("run data -o out --set input.on_error=skip")
            .stdout
            .contains("Skipped      1.parquet")
    );
    assert_eq!(
        sandbox.rows_read("out", "pass 1"),
        160_000,
        "the first file is not read again"
    );
    sandbox.assert_agree("out", "good");
    let input = &sandbox.json("out/summary.json")["input"];
    assert_eq!(
        (
            input["skipped_files"].as_array().unwrap().len(),
            &input["rows_read"]
        ),
        (3, &320_000.into())
    );
    assert!(
        sandbox
            .ok("run data -o out --set input.on_error=skip")
            .stdout
            .contains("already finished")
    );
}

#[test]
fn the_file_that_stopped_a_run_can_be_repaired() {
    let sandbox = Sandbox::with_data(2, 2000, 80);
    let intact = sandbox.read("data/1.parquet");
    sandbox.ok("run data -o whole");
    sandbox.damage_values("data/1.parquet");
    sandbox.fails("run data -o out", 1, &["1.parquet"]);
    sandbox.put("data/1.parquet", intact);
    sandbox.ok("run data -o out");
    sandbox.assert_identical("out", "whole");
}

#[test]
fn a_run_in_its_own_input_folder_does_not_read_its_results() {
    let sandbox = Sandbox::with_data(1, 30, 20);
    for line in ["run data -o data/out", "run data -o data"] {
        sandbox.ok(line);
        assert!(sandbox.ok(line).stdout.contains("already finished"));
    }
}
