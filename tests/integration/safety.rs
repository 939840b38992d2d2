//! No failed, repeated or interrupted command may let bad data in, or lose good work or an input.

use std::process::Command;

use crate::support::*;

const OFTEN: &str = "--set run.checkpoint_every=0s";

/// A table whose positions are 1000 times too large for its velocities.
fn in_wrong_units() -> String {
    let mut table = String::from("id,t,x,y,z,u,v,w\n");
    for (id, velocity) in random_tracks(5, 30, 40, 3, 0.05).iter().enumerate() {
        let position: Track = velocity.iter().map(|u| integrated(u)).collect();
        for n in 0..40 {
            let values = position
                .iter()
                .map(|x| 1000.0 * x[n])
                .chain(velocity.iter().map(|u| u[n]));
            table += &format!(
                "{id},{}{}\n",
                n as f64 * DT,
                values.map(|value| format!(",{value}")).collect::<String>()
            );
        }
    }
    table
}

#[test]
fn an_added_file_in_other_units_fails_every_time_and_can_be_removed() {
    let sandbox = Sandbox::with_data(1, 50, 40);
    sandbox.ok("run data -o out");
    let finished = sandbox.tables("out");
    sandbox.put("data/1.csv", in_wrong_units());
    for _ in 0..3 {
        sandbox.fails(&format!("run data -o out {OFTEN}"), 2, &["1.csv", "units"]);
    }
    std::fs::remove_file(sandbox.path("data/1.csv")).unwrap();
    assert!(
        sandbox
            .ok("run data -o out")
            .stdout
            .contains("already finished")
    );
    assert!(sandbox.tables("out") == finished);
    assert_eq!(sandbox.status("out")["state"], "finished");
}

#[test]
fn an_interrupted_survey_is_kept_but_still_checked() {
    let sandbox = Sandbox::with_data(1, 50, 40);
    sandbox.ok("run data -o out");
    sandbox.put("data/1.csv", in_wrong_units());
    let slow: String = (0..1_500_000)
        .map(|row| format!("{},{},1,2,3\n", row % 999, f64::from(row / 999) * DT))
        .collect();
    // In UTF-16 it is imported whole, into a scratch file that can be watched for.
    let slow = format!("\u{feff}id,t,u,v,w\n{slow}");
    sandbox.put(
        "data/2.csv",
        slow.encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<u8>>(),
    );
    let mut child = sandbox.start("run data -o out --threads 1");
    let scratch_files = || {
        sandbox
            .path("out/.lpod/scratch")
            .read_dir()
            .map_or(0, Iterator::count)
    };
    while scratch_files() < 2 {
        assert!(
            child.try_wait().unwrap().is_none(),
            "the run ended before it could be interrupted"
        );
    }
    std::thread::sleep(std::time::Duration::from_millis(20));
    assert!(
        Command::new("kill")
            .args(["-INT", &child.id().to_string()])
            .status()
            .unwrap()
            .success()
    );
    assert_eq!(finish(child).code, Some(130));

    sandbox.fails("run data -o out", 2, &["1.csv", "units"]);
    assert_eq!(
        sandbox.rows_read("out", "survey"),
        sandbox.read("data/2.csv").len() as u64,
        "1.csv is remembered"
    );
}

#[test]
fn a_restart_that_fails_its_checks_keeps_the_earlier_sums() {
    let sandbox = Sandbox::with_data(2, 50, 40);
    sandbox.ok("run data -o out");
    sandbox.fails(
        &format!("run data -o out --restart --set input.position_scale=1000 {OFTEN}"),
        2,
        &["units"],
    );
    assert!(
        sandbox
            .ok("run data -o out")
            .stdout
            .contains("already finished")
    );
}

#[test]
fn no_command_replaces_an_input() {
    let sandbox = Sandbox::with_data(1, 50, 40);
    sandbox.ok("convert data -o clean/tracks.parquet");
    sandbox.ok("run clean -o out");
    std::os::unix::fs::symlink("clean", sandbox.path("alias")).unwrap();
    let refused = |name: &str| {
        let before = sandbox.read(name);
        for command in ["reconstruct out", "generate out --count 3 --model gaussian"] {
            sandbox.fails(&format!("{command} -o {name}"), 2, &["one of the inputs"]);
        }
        assert!(sandbox.read(name) == before);
    };
    refused("clean/tracks.parquet");
    refused("alias/tracks.parquet");
    sandbox.fails(
        "convert clean -o alias/tracks.parquet",
        2,
        &["one of the inputs"],
    );
    for _ in 0..2 {
        sandbox.ok("reconstruct out -o clean/rebuilt.parquet");
    }

    std::fs::rename(sandbox.path("clean"), sandbox.path("moved")).unwrap();
    refused("moved/tracks.parquet");
    std::fs::rename(sandbox.path("moved"), sandbox.path("clean")).unwrap();
    std::fs::remove_dir_all(sandbox.path("out/.lpod")).unwrap();
    refused("clean/tracks.parquet");
}

#[test]
fn a_bad_read_of_a_scratch_file_leaves_it_to_the_other_shards() {
    let sandbox = Sandbox::new();
    let rows: String = (0..40_000)
        .map(|row| {
            format!(
                "{},{},{}\n",
                row % 400,
                row / 400,
                f64::from(row).sqrt().sin()
            )
        })
        .collect();
    sandbox.put("in.csv", format!("id,t,u\n{rows}"));
    sandbox.ok("run in.csv -o whole");
    sandbox.ok("shard plan in.csv -o out --shards 2");
    let scratch = sandbox
        .path("out/.lpod/scratch")
        .read_dir()
        .unwrap()
        .next()
        .unwrap()
        .unwrap()
        .path();
    let mut bytes = std::fs::read(&scratch).unwrap();
    bytes[100] ^= 1;
    std::fs::write(&scratch, bytes).unwrap();
    sandbox.fails(
        "shard work out --shard 0",
        1,
        &["scratch file", "damaged", "lpod shard plan"],
    );
    sandbox.ok("shard work out --shard 1");

    sandbox.ok("shard plan in.csv -o out");
    for _ in 0..2 {
        for step in ["work out --shard 0", "work out --shard 1", "merge out"] {
            sandbox.ok(&format!("shard {step}"));
        }
    }
    sandbox.assert_agree("out", "whole");
}

#[test]
fn an_intact_checkpoint_of_another_schema_stops_the_run() {
    let sandbox = Sandbox::with_data(1, 50, 40);
    sandbox.ok("shard plan data -o out");
    let foreign = lpod_store::sealed::to_bytes(&["not", "a checkpoint"]);
    sandbox.put("out/.lpod/checkpoint", &foreign);
    sandbox.fails(
        "run data -o out",
        2,
        &[
            "checkpoint",
            "does not hold what this lpod expects",
            "--restart",
        ],
    );
    assert_eq!(sandbox.read("out/.lpod/checkpoint"), foreign);
    sandbox.ok("run data -o out --restart");
}
