use crate::support::*;

fn work(sandbox: &Sandbox, shards: impl Iterator<Item = usize>) {
    let workers: Vec<_> = shards
        .map(|shard| sandbox.start(&format!("shard work out --shard {shard} --threads 1")))
        .collect();
    for output in workers.into_iter().map(finish) {
        assert_eq!(output.code, Some(0), "{}", output.stderr);
    }
}

#[test]
fn steps_can_be_repeated_killed_and_doubled() {
    let sandbox = Sandbox::with_data(3, 300, 80);
    sandbox.ok("run data -o whole");
    sandbox.fails("shard work out --shard 0", 2, &["lpod shard plan"]);
    for pass in [1, 2] {
        assert!(
            sandbox
                .ok("shard plan data -o out --shards 5")
                .stdout
                .contains(&format!("Pass {pass} has 5 shards; still to do: 0-4"))
        );
        let mut doomed = sandbox.start("shard work out --shard 1");
        std::thread::sleep(std::time::Duration::from_millis(8));
        doomed.kill().unwrap();
        finish(doomed);
        work(&sandbox, [1, 1, 3].into_iter());
        sandbox.fails("shard merge out", 1, &["3 of 5 shards are missing: 0,2,4"]);
        assert_eq!(
            sandbox.status("out")["shards"]["missing"],
            serde_json::json!([0, 2, 4])
        );
        assert!(
            sandbox
                .ok("shard plan data -o out")
                .stdout
                .contains("still to do: 0,2,4")
        );
        work(&sandbox, (0..5).chain(0..5));
        let merges = [0, 1].map(|_| sandbox.start(&format!("shard merge out --pass {pass}")));
        for output in merges.map(finish).iter() {
            assert_eq!(output.code, Some(0), "{}", output.stderr);
        }
    }
    sandbox.assert_agree("out", "whole");
    work(&sandbox, 0..1);
    sandbox.ok("shard merge out");
    assert!(
        sandbox
            .ok("run data -o out")
            .stdout
            .contains("already finished")
    );
}

#[test]
fn a_file_that_one_shard_finds_damaged_is_left_out_of_all() {
    let sandbox = Sandbox::with_data(3, 2000, 80);
    sandbox.damage_values("data/1.parquet");
    sandbox.ok("run data/0.parquet data/2.parquet -o good");
    sandbox.ok("shard plan data -o out --shards 4 --set input.on_error=skip");
    assert_eq!(
        sandbox.status("out")["warnings"],
        serde_json::json!([]),
        "the plan does not see the damage"
    );
    for _ in [1, 2] {
        work(&sandbox, 0..4);
        sandbox.ok("shard merge out");
    }
    sandbox.assert_agree("out", "good");
    assert_eq!(
        sandbox.json("out/summary.json")["input"]["skipped_files"][0]["file"],
        "1.parquet"
    );
}
