use crate::support::*;

/// The fitted and the generated value of the acceleration and of each increment.
fn compared(sandbox: &Sandbox, measure: &str) -> Vec<(f64, f64)> {
    let [fitted, generated] = ["fitted", "generated"].map(|side| {
        sandbox.column(
            "out/generator/comparison.parquet",
            &format!("{measure}_{side}"),
        )
    });
    // The pooled velocity comes first, and its three components last.
    let pooled_rows = fitted.len() - 3;
    fitted
        .into_iter()
        .zip(generated)
        .take(pooled_rows)
        .skip(1)
        .collect()
}

#[test]
fn gaussian_data_gives_gaussian_tracks_that_depend_on_the_seed_alone() {
    // Smoothed, since one-sided differences of a rough signal stand out and raise its pooled flatness.
    let smooth = |u: &Vec<f64>| {
        (0..3).fold(u.clone(), |u, _| {
            u.windows(7).map(|near| near.iter().sum()).collect()
        })
    };
    let tracks: Vec<Track> = random_tracks(0, 2000, 66, 3, 0.05)
        .iter()
        .map(|track| track.iter().map(smooth).collect())
        .collect();
    let sandbox = Sandbox::new();
    sandbox.write("data/smooth.parquet", &tracks);
    sandbox.ok("run data -o out");
    assert!(
        sandbox
            .ok("generate out --count 3000 --seed 1 -o a.parquet --threads 1")
            .stdout
            .contains("Every variance is within 5 %")
    );
    let flatness = compared(&sandbox, "flatness");
    assert!(
        flatness
            .iter()
            .all(|(_, generated)| (generated / 3.0 - 1.0).abs() < 0.1),
        "{flatness:?}"
    );

    std::fs::remove_file(sandbox.path("out/generator/cascade.model")).unwrap();
    sandbox.ok("generate out --count 3000 --seed 1 -o b.parquet --threads 5");
    assert!(sandbox.read("a.parquet") == sandbox.read("b.parquet"));
    let all = sandbox.column("a.parquet", "u");
    sandbox.ok("generate out --count 7 --seed 1 -o few.parquet");
    assert_eq!(sandbox.column("few.parquet", "u"), all[..7 * 48]);
    sandbox.ok("generate out --count 7 --seed 2 -o few.parquet");
    let [u, x] = ["u", "x"].map(|name| sandbox.column("few.parquet", name));
    assert!(!all.contains(&u[0]));
    assert_close(&x[..48], &integrated(&u[..48]), 1e-12);
    sandbox.ok("run a.parquet -o again");
}

#[test]
fn the_cascade_keeps_the_intermittency_that_the_baseline_loses() {
    let sandbox = Sandbox::new();
    sandbox.ok("demo out");
    assert!(
        sandbox
            .ok("generate out --count 2000 --model gaussian -o a.parquet")
            .stdout
            .contains("The flatness differs by more than 20 %: acceleration")
    );
    assert!((compared(&sandbox, "flatness")[0].1 / 3.0 - 1.0).abs() < 0.1);
    sandbox.ok("generate out --count 8000 -o a.parquet");
    for (measure, allowed) in [("variance", 0.05), ("flatness", 0.2)] {
        let pairs = compared(&sandbox, measure);
        assert!(
            pairs
                .iter()
                .all(|(fitted, generated)| (generated / fitted - 1.0).abs() < allowed),
            "{measure}: {pairs:?}"
        );
    }
}
