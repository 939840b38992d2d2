//! A file for each time step is imported in units, and gives the tables of the same tracks in order.

use crate::support::*;

const RUN: &str = "run frames --set input.ids=global --modes 2 --window 8";

/// The velocities of some particles, as `frames/` in a new order each time and as `sorted.csv`. `size` is of each frame.
fn with_frames(frames: usize, size: impl Fn(usize) -> usize) -> Sandbox {
    let sandbox = Sandbox::new();
    let mut rng = fastrand::Rng::with_seed(3);
    let mut all = Vec::new();
    let table = |rows: &[(usize, usize, f64)]| {
        "id,t,u\n".to_owned()
            + &rows
                .iter()
                .map(|(id, t, u)| format!("{id},{t},{u}\n"))
                .collect::<String>()
    };
    for frame in 0..frames {
        let mut rows: Vec<_> = (0..size(frame))
            .map(|id| (id, frame, normal(&mut rng)))
            .collect();
        rng.shuffle(&mut rows);
        sandbox.put(&format!("frames/{frame}.csv"), table(&rows));
        all.extend(rows);
    }
    all.sort_by_key(|&(id, t, _)| (id, t));
    sandbox.put("sorted.csv", table(&all));
    sandbox
}

fn units(sandbox: &Sandbox, run: &str) -> Vec<std::path::PathBuf> {
    let found = sandbox
        .path(run)
        .join(".lpod/units")
        .read_dir()
        .into_iter()
        .flatten();
    found.map(|entry| entry.unwrap().path()).collect()
}

#[test]
fn frames_give_the_tables_of_sorted_tracks_in_any_memory() {
    let sandbox = with_frames(40, |frame| if frame % 16 < 9 { 20_000 } else { 3 });
    sandbox.ok("run sorted.csv --modes 2 --window 8 -o sorted");
    sandbox.ok(&format!("{RUN} -o large"));
    sandbox.ok(&format!("{RUN} -o small --threads 1 --memory 80MiB"));
    sandbox.assert_identical("large", "small");
    assert_close(
        &sandbox.column("large/spectrum.parquet", "eigenvalue"),
        &sandbox.column("sorted/spectrum.parquet", "eigenvalue"),
        1e-12,
    );
    assert_eq!(
        sandbox.json("large/summary.json")["windows"],
        sandbox.json("sorted/summary.json")["windows"]
    );
    assert!(units(&sandbox, "large").is_empty());

    // Pass 2 alone is done again, for which the units are made again.
    sandbox.ok(&format!("{RUN} -o large --set stats.truncations=[1]"));
    assert_eq!(sandbox.rows_read("large", "pass 1"), 0);
}

#[test]
fn shards_import_what_the_plan_then_takes_over_and_damage_is_made_good() {
    let sandbox = with_frames(16, |_| 3000);
    sandbox.ok(&format!("{RUN} -o whole"));
    let job = format!("{} -o out", RUN.trim_start_matches("run "));
    for shard in 0..3 {
        drop(sandbox.ok(&format!("shard import {job} --shard {shard} --shards 3")));
    }
    let made = units(&sandbox, "out");
    let stamps = || {
        made.iter()
            .map(|unit| unit.metadata().unwrap().modified().unwrap())
            .collect::<Vec<_>>()
    };
    let before = stamps();
    sandbox.ok(&format!("shard plan {job} --shards 5"));
    assert!(made.len() > 3 && units(&sandbox, "out").len() == made.len() && stamps() == before);

    let mut bytes = std::fs::read(&made[0]).unwrap();
    bytes[100] ^= 1;
    std::fs::write(&made[0], bytes).unwrap();
    sandbox.fails("shard work out --shard 0 --every 1", 1, &["is damaged"]);
    sandbox.ok(&format!("shard plan {job}"));
    for pass in [1, 2] {
        for task in 0..2 {
            drop(sandbox.ok(&format!("shard work out --shard {task} --every 2")));
        }
        sandbox.ok(&format!("shard merge out --pass {pass}"));
    }
    sandbox.assert_agree("whole", "out");
}

#[cfg(debug_assertions)]
#[test]
fn a_fault_at_any_step_of_importing_loses_no_finished_unit() {
    let sandbox = with_frames(8, |_| 2500);
    sandbox.ok(&format!("{RUN} -o whole"));
    let faulty = |run: &str, fault: String| {
        finish(
            sandbox
                .command(&format!("{RUN} -o {run} --threads 1"))
                .env("LPOD_FAULT", fault)
                .spawn()
                .unwrap(),
        )
    };
    for step in 0..24 {
        let run = format!("fault-{step}");
        let output = faulty(
            &run,
            format!("{}:{step}", ["full", "once", "die"][step % 3]),
        );
        assert!(
            matches!(output.code, Some(0 | 137)) || output.stderr.contains("error: cannot"),
            "{}",
            output.stderr
        );
        sandbox.ok(&format!("{RUN} -o {run}"));
        sandbox.assert_identical("whole", &run);
    }
    let counts: Vec<usize> = (0..2)
        .map(|_| {
            (
                faulty("again", "die:5".into()),
                units(&sandbox, "again").len(),
            )
                .1
        })
        .collect();
    assert!(0 < counts[0] && counts[0] < counts[1], "{counts:?}");
}

#[test]
fn a_run_goes_without_its_lock_only_if_told() {
    let sandbox = Sandbox::with_data(1, 20, 10);
    sandbox.put("out/.lpod/lock", "");
    let lock = std::fs::File::open(sandbox.path("out/.lpod/lock")).unwrap();
    lock.lock().unwrap();
    sandbox.fails("run data -o out", 1, &["is locked"]);
    sandbox.ok("run data -o out --set run.lock=false");
}

/// Over 8 MiB of text, so that it is divided: 12 samples of each id, frame by frame or track by track.
fn large_table(ids: &[usize], by_frame: bool, note: impl Fn(usize) -> String) -> String {
    let mut keys: Vec<(usize, usize)> = ids
        .iter()
        .flat_map(|&id| (0..12).map(move |t| (id, t)))
        .collect();
    keys.sort_by_key(|&(_, t)| if by_frame { t } else { 0 });
    let row = |&(id, t): &(usize, usize)| {
        format!(
            "{id},{t},{},{:100}\n",
            ((id * 12 + t).pow(2) as f64).sin(),
            note(id)
        )
    };
    "id,t,u,note\n".to_owned() + &keys.iter().map(row).collect::<String>()
}

#[test]
fn a_large_file_is_imported_in_portions_by_threads_and_shards() {
    let sandbox = Sandbox::new();
    let ids = Vec::from_iter(0..6000);
    sandbox.put("frames.csv", large_table(&ids, true, |_| String::new()));
    let told = sandbox.ok("run frames.csv --modes 2 -o whole").stderr;
    assert!(
        told.contains("importing needs about 1.") && told.contains(" MB of scratch space"),
        "{told}"
    );
    for shard in 0..2 {
        drop(sandbox.ok(&format!(
            "shard import frames.csv -o out --shard {shard} --shards 2"
        )));
    }
    assert_eq!(units(&sandbox, "out").len(), 16);
    sandbox.ok("run frames.csv --modes 2 -o out --threads 1");
    sandbox.assert_identical("whole", "out");
    assert_eq!(sandbox.json("out/summary.json")["windows"], 6000);

    // Portions that would start within a quoted cell.
    let note = |id| format!("\"\n{}{id},0,0,\"", "1,99,1,a\n".repeat(12));
    sandbox.put("quoted.csv", large_table(&ids, true, note));
    sandbox.ok("run quoted.csv --modes 2 -o quoted");
    let spectrum = |run: &str| sandbox.column(&format!("{run}/spectrum.parquet"), "eigenvalue");
    assert_close(&spectrum("quoted"), &spectrum("whole"), 1e-12);

    sandbox.put(
        "bad.csv",
        large_table(&ids, true, |_| String::new()) + "1,13,fast,\n",
    );
    sandbox.fails("run bad.csv -o bad", 1, &["line 72002"]);
}

#[test]
fn a_large_file_of_whole_tracks_keeps_their_order() {
    for falls_at in [10, 5990] {
        let sandbox = Sandbox::new();
        let mut ids = Vec::from_iter(0..6000);
        ids.swap(falls_at, falls_at + 1);
        sandbox.put("tracks.csv", large_table(&ids, false, |_| String::new()));
        sandbox.ok("run tracks.csv --modes 2 -o out");
        let found = sandbox.column("out/coefficients/part-0000000.parquet", "id");
        assert_eq!(found, ids.iter().map(|&id| id as f64).collect::<Vec<_>>());
    }
}
