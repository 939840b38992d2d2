//! Compressing resumes. What its files hold is tested in `tests/python` and in the codec.

use crate::support::*;

const COMPRESS: &str = "compress data --position-error 0.01 --velocity-error 1%";

#[test]
fn a_fault_at_any_write_leaves_no_part_of_a_file_and_the_same_command_finishes_it() {
    let sandbox = Sandbox::with_data(3, 30, 20);
    sandbox.ok(&format!("{COMPRESS} -o whole.lpod --threads 3"));
    let line = format!("{COMPRESS} -o out.lpod --threads 1");
    let mut resumed = 0;
    for step in 0.. {
        let output = finish(
            sandbox
                .command(&line)
                .env("LPOD_FAULT", format!("die:{step}"))
                .spawn()
                .unwrap(),
        );
        if !sandbox.path("out.lpod").exists() {
            resumed += usize::from(
                sandbox
                    .ok(&line)
                    .stderr
                    .contains("going on from the work that was saved"),
            );
        }
        assert!(
            sandbox.read("out.lpod") == sandbox.read("whole.lpod"),
            "step {step}"
        );
        std::fs::remove_file(sandbox.path("out.lpod")).unwrap();
        if output.code == Some(0) {
            break;
        }
    }
    assert!(resumed > 3 && !sandbox.path(".out.lpod.lpod-work").exists());
}

#[test]
fn a_killed_decompress_or_export_leaves_no_draft_after_the_next() {
    let sandbox = Sandbox::with_data(1, 30, 20);
    sandbox.ok("compress data -o in.lpod");
    sandbox.ok("run data -o run");
    std::fs::create_dir(sandbox.path("plain")).unwrap();
    let names_in = |folder: &str| {
        let entries = sandbox.path(folder).read_dir().unwrap();
        entries
            .map(|entry| entry.unwrap().file_name())
            .collect::<std::collections::BTreeSet<_>>()
    };
    for (line, folder) in [
        ("decompress in.lpod -o plain/out.parquet", "plain"),
        ("export run -o csv", "csv"),
    ] {
        sandbox.ok(line);
        let usual = names_in(folder);
        for step in 0..3 {
            finish(
                sandbox
                    .command(line)
                    .env("LPOD_FAULT", format!("die:{step}"))
                    .spawn()
                    .unwrap(),
            );
            sandbox.ok(line);
            assert_eq!(names_in(folder), usual, "{line}, step {step}");
        }
    }
}
