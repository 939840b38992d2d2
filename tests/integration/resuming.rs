//! Whatever stops a run, it ends with the tables of an unbroken one.

use std::collections::BTreeSet;
use std::process::Command;
use std::time::Duration;

use crate::support::*;

const OFTEN: &str = "--set run.checkpoint_every=0s";

#[test]
fn killed_at_any_moment() {
    let sandbox = Sandbox::with_data(1, 900, 400);
    let rows: String = (0..20_000)
        .map(|row| {
            format!(
                "{},{},{},{},1\n",
                row % 50,
                f64::from(row / 50) * DT,
                (f64::from(row).sqrt()).sin(),
                row % 7
            )
        })
        .collect();
    sandbox.put("data/by-frame.csv", format!("id,t,u,v,w\n{rows}"));
    sandbox.ok("run data -o whole");
    let mut rng = fastrand::Rng::with_seed(8);
    let mut killed_in = BTreeSet::new();
    let hit_all = |killed_in: &BTreeSet<String>| {
        ["pass 1", "eigenproblem", "pass 2", "results"]
            .iter()
            .all(|stage| killed_in.contains(*stage))
    };
    // On a busy machine a kill can come too late for a short stage, and more rounds are needed.
    for round in 0..40 {
        if round >= 5 && hit_all(&killed_in) {
            break;
        }
        let run = format!("round-{round}");
        for stage in [
            "survey",
            "pass 1",
            "pass 1",
            "eigenproblem",
            "pass 2",
            "pass 2",
            "results",
            "results",
        ] {
            drop(std::fs::remove_file(
                sandbox.path(&run).join(".lpod/progress.json"),
            ));
            let mut child = sandbox.start(&format!(
                "run data -o {run} {OFTEN} --threads {}",
                rng.usize(1..=5)
            ));
            if sandbox.wait_for(&mut child, &run, stage) {
                std::thread::sleep(Duration::from_millis(
                    rng.u64(0..if stage == "results" { 400 } else { 25 }),
                ));
            }
            child.kill().unwrap();
            if finish(child).code.is_none() {
                killed_in.extend(sandbox.status(&run)["stage"].as_str().map(String::from));
            }
        }
        sandbox.ok(&format!("run data -o {run}"));
        sandbox.assert_identical("whole", &run);
        assert_eq!(sandbox.status(&run)["state"], "finished");
        assert!(!sandbox.path(&run).join(".lpod/scratch").exists());
    }
    assert!(hit_all(&killed_in), "{killed_in:?}");
}

/// Fails each write step in turn, on top of a finished run with other settings.
#[cfg(debug_assertions)]
fn fault_at_every_step(kind: impl Fn(usize) -> &'static str) {
    let sandbox = Sandbox::new();
    sandbox.write("in.parquet", &random_tracks(1, 700, 8, 1, 0.05));
    sandbox.ok("run in.parquet -o whole --modes 2");
    sandbox.ok("run in.parquet -o earlier --modes 2 --set pod.normalize=demean");
    let earlier = sandbox.tables("earlier");
    let mut successes = 0;
    // A run also succeeds when only its progress record fails, which takes two steps.
    for step in 0.. {
        sandbox.copy_in(&sandbox.path("earlier"), "out");
        let mut command = sandbox.command(&format!(
            "run in.parquet -o out --modes 2 --restart --threads 1 {OFTEN}"
        ));
        let output = finish(
            command
                .env("LPOD_FAULT", format!("{}:{step}", kind(step)))
                .spawn()
                .unwrap(),
        );
        successes = if output.code == Some(0) {
            successes + 1
        } else {
            0
        };
        assert!(
            matches!(output.code, Some(0 | 137))
                || output.code == Some(1) && output.stderr.contains("error: cannot"),
            "{}",
            output.stderr
        );
        if sandbox.path("out/summary.json").exists() {
            assert!(
                sandbox.tables("out") == earlier
                    || sandbox.tables("out") == sandbox.tables("whole"),
                "mixed results at step {step}"
            );
        }
        // Before its first checkpoint, a restart has left no trace.
        if finish(sandbox.start("run in.parquet -o out --modes 2")).code == Some(2) {
            assert!(step < 20);
            sandbox.ok("run in.parquet -o out --modes 2 --restart");
        }
        sandbox.assert_identical("whole", "out");
        std::fs::remove_dir_all(sandbox.path("out")).unwrap();
        if successes == 5 {
            return assert!(step > 80);
        }
    }
}

#[cfg(debug_assertions)]
#[test]
fn a_full_disk_or_a_failed_rename_at_every_step() {
    fault_at_every_step(|step| if step % 2 == 0 { "full" } else { "once" });
}

#[cfg(debug_assertions)]
#[test]
fn death_at_every_step() {
    fault_at_every_step(|_| "die");
}

/// Stops a run with a signal once it is well into a stage.
fn interrupt(sandbox: &Sandbox, run: &str, stage: &str, signal: &str) -> Output {
    let mut child = sandbox.start(&format!(
        "run data -o {run} --threads 1 {OVERLAPPING} {OFTEN}"
    ));
    assert!(sandbox.wait_for(&mut child, run, stage));
    for _ in 0..3 {
        let saved = || std::fs::read(sandbox.path(run).join(".lpod/checkpoint")).ok();
        let before = saved();
        while saved() == before {
            assert!(
                child.try_wait().unwrap().is_none(),
                "the run ended before it could be interrupted"
            );
            std::thread::sleep(Duration::from_millis(1));
        }
    }
    assert!(
        Command::new("kill")
            .args([signal, &child.id().to_string()])
            .status()
            .unwrap()
            .success()
    );
    finish(child)
}

const OVERLAPPING: &str = "--window 200 --set window.stride=5";

#[test]
fn signals_save_and_say_how_to_go_on_in_the_middle_of_a_file() {
    let sandbox = Sandbox::with_data(1, 200, 2000);
    sandbox.ok(&format!("run data -o whole {OVERLAPPING}"));
    for (stage, signal, code) in [("pass 1", "-INT", 130), ("pass 2", "-TERM", 143)] {
        let output = interrupt(&sandbox, stage.trim_start_matches("pass "), stage, signal);
        let run = stage.trim_start_matches("pass ");
        assert_eq!(output.code, Some(code));
        assert!(output.stderr.contains("run the same command again"));
        assert_eq!(
            (&sandbox.status(run)["state"], &sandbox.status(run)["stage"]),
            (&"stopped".into(), &stage.into())
        );
        sandbox.fails(
            &format!("reconstruct {run} -o x.parquet"),
            1,
            &["unfinished"],
        );
        sandbox.ok(&format!("run data -o {run} {OVERLAPPING}"));
        assert!((1..400_000).contains(&sandbox.rows_read(run, stage)));
        sandbox.assert_identical("whole", run);
    }

    interrupt(&sandbox, "cut", "pass 2", "-INT");
    let checkpoint = sandbox.read("cut/.lpod/checkpoint");
    sandbox.put("cut/.lpod/checkpoint", &checkpoint[..checkpoint.len() / 2]);
    assert!(
        sandbox
            .ok(&format!("run data -o cut {OVERLAPPING}"))
            .stderr
            .contains("is damaged; going on from the checkpoint before")
    );
    assert_eq!(sandbox.rows_read("cut", "pass 1"), 0);
    sandbox.assert_identical("whole", "cut");

    interrupt(&sandbox, "rewritten", "pass 2", "-INT");
    sandbox.write("data/0.parquet", &random_tracks(9, 200, 2000, 3, 0.05));
    sandbox.fails(
        &format!("run data -o rewritten {OVERLAPPING}"),
        2,
        &["0.parquet has changed", "--restart"],
    );
}

#[test]
fn a_live_run_holds_its_folder_shows_its_status_and_notices_a_rewritten_input() {
    let sandbox = Sandbox::with_data(1, 200, 2000);
    let line = format!("run data -o out --threads 1 {OVERLAPPING}");
    let mut child = sandbox.start(&line);
    assert!(sandbox.wait_for(&mut child, "out", "pass 2"));
    let signal = |name: &str| {
        assert!(
            Command::new("kill")
                .args([name, &child.id().to_string()])
                .status()
                .unwrap()
                .success()
        )
    };
    signal("-STOP");
    let second = finish(sandbox.start(&line));
    let status = sandbox.status("out");
    sandbox.write("data/0.parquet", &random_tracks(9, 200, 2000, 3, 0.05));
    signal("-CONT");
    let first = finish(child);
    assert!(second.code == Some(1) && second.stderr.contains("another lpod is running"));
    assert_eq!(
        (&status["state"], &status["pass"]),
        (&"running".into(), &2.into())
    );
    assert!(
        first.code == Some(2) && first.stderr.contains("changed while lpod was reading it"),
        "{}",
        first.stderr
    );
}
