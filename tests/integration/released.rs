//! What earlier releases stored must open, resume and give the same results. Never edit these fixtures.

use std::path::Path;

use crate::support::*;

fn fixtures(set: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.copy_in(
        &Path::new(env!("CARGO_MANIFEST_DIR"))
            .join("tests/fixtures")
            .join(set),
        ".",
    );
    sandbox
}

fn version_1() -> Sandbox {
    fixtures("v1")
}

#[test]
fn a_finished_run_of_version_1_opens_and_grows() {
    let sandbox = version_1();
    let stored = sandbox.tables("finished");
    assert!(
        sandbox
            .ok("run lpod.toml -o finished")
            .stdout
            .contains("already finished")
    );
    assert_eq!(sandbox.status("finished")["state"], "finished");
    sandbox.ok("report finished");
    sandbox.ok("reconstruct finished -o back.parquet");
    assert!(
        !sandbox
            .ok("generate finished --count 5 -o new.parquet")
            .stderr
            .contains("fitting"),
        "the stored model serves"
    );
    assert!(sandbox.tables("finished") == stored);

    sandbox.ok("run finished/config.toml -o fresh --set input.paths=data");
    sandbox.assert_agree("fresh", "finished");
    sandbox.write("data/more.parquet", &random_tracks(1, 10, 12, 2, 0.1));
    sandbox.ok("run lpod.toml -o finished");
    assert_eq!(sandbox.rows_read("finished", "pass 1"), 120);
}

#[test]
fn interrupted_runs_of_version_1_resume() {
    let sandbox = version_1();
    let rows = sandbox.json("finished/summary.json")["input"]["rows_read"]
        .as_u64()
        .unwrap();
    for (run, left) in [("in-pass-1", 1..rows), ("in-pass-2", 0..1)] {
        sandbox.ok(&format!("run lpod.toml -o {run}"));
        assert!(left.contains(&sandbox.rows_read(run, "pass 1")), "{run}");
        sandbox.assert_agree(run, "finished");
    }
}

#[test]
fn a_newer_version_is_refused() {
    let sandbox = version_1();
    let summary = String::from_utf8(sandbox.read("finished/summary.json")).unwrap();
    sandbox.put(
        "finished/summary.json",
        summary.replace("\"format_version\": 1", "\"format_version\": 2"),
    );
    for line in [
        "run lpod.toml -o finished",
        "report finished",
        "status finished",
        "reconstruct finished -o x.parquet",
    ] {
        sandbox.fails(line, 1, &["format version 2, newer", "Upgrade lpod"]);
    }
}

#[test]
fn what_version_1_imported_is_imported_again_in_the_same_way() {
    let sandbox = fixtures("v1-imported");
    for (input, run) in [
        ("frames --set input.ids=global", "of-frames"),
        ("velocity.npy", "of-array"),
    ] {
        let line = format!("run {input} --modes 2 --set stats.truncations=[1]");
        sandbox.ok(&format!("{line} -o {run}"));
        assert_eq!(
            (
                sandbox.rows_read(run, "pass 1"),
                sandbox.rows_read(run, "pass 2")
            ),
            (0, 240)
        );
        sandbox.ok(&format!("{line} -o fresh --restart"));
        sandbox.assert_agree(run, "fresh");
    }
}

#[test]
fn runs_of_version_2_open_and_resume() {
    let sandbox = fixtures("v2");
    opens_and_resumes(&sandbox);
    // That version kept the tables of its input in `stats/`.
    assert!(sandbox.path("finished/figures/input_lengths.svg").exists());
}

#[test]
fn runs_of_version_3_open_and_resume() {
    let sandbox = fixtures("v3");
    opens_and_resumes(&sandbox);
    assert!(sandbox.json("in-pass-2/summary.json")["acceleration"]["flatness_stderr"].is_number());
    sandbox.ok("run repair.toml --modes 3");
    assert_eq!(sandbox.rows_read("repaired", "pass 1"), 0);
}

#[test]
fn runs_of_version_4_open_and_resume() {
    let sandbox = fixtures("v4");
    opens_and_resumes(&sandbox);
    assert!(sandbox.tables("in-pass-2").len() == sandbox.tables("finished").len());
    sandbox.ok("run repair.toml --modes 3");
    assert_eq!(sandbox.rows_read("repaired", "pass 1"), 0);
    assert_eq!(
        sandbox.json("repaired/summary.json")["applied"][0]["name"],
        "noise"
    );
}

fn opens_and_resumes(sandbox: &Sandbox) {
    assert!(
        sandbox
            .ok("run lpod.toml -o finished")
            .stdout
            .contains("already finished")
    );
    sandbox.ok("report finished");
    for (run, skipped) in [("in-pass-1", "survey"), ("in-pass-2", "pass 1")] {
        sandbox.ok(&format!("run lpod.toml -o {run}"));
        assert_eq!(sandbox.rows_read(run, skipped), 0, "{run}");
        sandbox.assert_agree(run, "finished");
    }
}
