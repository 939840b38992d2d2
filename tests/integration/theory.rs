//! Results that follow from the mathematics.

use std::f64::consts::PI;

use lpod_store::Table;

use crate::support::*;

#[test]
fn brownian_velocities_give_cosines_with_their_spectrum() {
    // Each track takes a single unit step, so the ensemble has the exact covariance of a random walk.
    let sandbox = Sandbox::new();
    let length = 60;
    let tracks: Vec<Track> = (1..length)
        .map(|step| vec![(0..length).map(|n| f64::from(n >= step)).collect()])
        .collect();
    sandbox.write("walk.parquet", &tracks);
    sandbox.ok("run walk.parquet -o out --set pod.normalize=demean");
    let angles = || (1..length).map(|k| f64::from(k) * PI / f64::from(length));
    let eigenvalues: Vec<f64> = angles()
        .map(|angle| 0.25 / (angle / 2.0).sin().powi(2) / 59.0)
        .chain([0.0])
        .collect();
    assert_close(
        &sandbox.column("out/spectrum.parquet", "eigenvalue"),
        &eigenvalues,
        1e-13,
    );
    let cosine = |angle: f64| {
        (0..length)
            .map(move |n| (2.0 / f64::from(length)).sqrt() * (angle * (f64::from(n) + 0.5)).cos())
    };
    assert_close(
        &sandbox.column("out/modes.parquet", "values")[..59 * 60],
        &angles().flat_map(cosine).collect::<Vec<_>>(),
        1e-8,
    );
}

#[test]
fn a_helix_has_one_curvature() {
    let sandbox = Sandbox::new();
    let radius = 2.0;
    let rate = 3.0;
    let rise = 1.5;
    let helix = |phase: f64| {
        let angles = || (0..200).map(move |n| phase + rate * DT * f64::from(n));
        vec![
            angles().map(|a| -radius * rate * a.sin()).collect(),
            angles().map(|a| radius * rate * a.cos()).collect(),
            vec![rise; 200],
        ]
    };
    sandbox.write("helix.parquet", &[0.0, 1.0, 2.0].map(helix));
    sandbox.ok("run helix.parquet -o out --modes 4");
    let table = Table::read(&sandbox.path("out/stats/pdf.parquet")).unwrap();
    let rows: Vec<usize> = (0..)
        .zip(table.get_texts("quantity").unwrap())
        .filter(|(_, name)| name == "curvature")
        .map(|(row, _)| row)
        .collect();
    assert_eq!(
        rows.len(),
        2,
        "one bin for the original, and one for four modes"
    );
    let curvature = radius * rate * rate / (radius * radius * rate * rate + rise * rise);
    for row in rows {
        let [lower, upper, count] =
            ["lower", "upper", "count"].map(|name| table.get(name).unwrap()[row]);
        assert!(lower < curvature && curvature < upper && count == 600.0);
    }
    assert_eq!(
        sandbox.json("out/summary.json")["signals"],
        6,
        "the rise is constant"
    );
}

#[test]
fn three_shapes_give_three_eigenvalues_that_add_up_to_the_length() {
    let sandbox = Sandbox::new();
    let mut rng = fastrand::Rng::with_seed(5);
    let mut signal = || {
        let [a, b, c, mean] = [1.0, 1.0, 1.0, 100.0].map(|size| size * normal(&mut rng));
        (0..40)
            .map(|n| f64::from(n) / 40.0)
            .map(|s| mean + a * s + b * s.powi(4) + c * (9.0 * s).sin())
            .collect()
    };
    sandbox.write(
        "shapes.parquet",
        &(0..50)
            .map(|_| vec![signal(), signal()])
            .collect::<Vec<_>>(),
    );
    sandbox.ok("run shapes.parquet -o out");
    let values = sandbox.column("out/spectrum.parquet", "eigenvalue");
    assert!(values[2] > 1e-2 && values[3] < 1e-13, "{values:?}");
    assert_close(&[values.iter().sum()], &[40.0], 1e-13);
}

#[test]
fn every_truncation_keeps_both_ends_and_all_modes_give_the_input_back() {
    for dims in 1..=3 {
        let sandbox = Sandbox::new();
        let length = 24;
        sandbox.write("in.parquet", &random_tracks(6, 37, length, dims, 0.05));
        sandbox.ok("run in.parquet -o out");
        let ends = |values: Vec<f64>| {
            values
                .chunks(length)
                .flat_map(|track| [track[0], track[length - 1]])
                .collect::<Vec<_>>()
        };
        for modes in 0..length {
            sandbox.ok(&format!("reconstruct out --modes {modes} -o back.parquet"));
            for name in &["x", "y", "z"][..dims] {
                assert_eq!(
                    ends(sandbox.column("back.parquet", name)),
                    ends(sandbox.column("in.parquet", name))
                );
            }
        }
        // Coefficients are stored as f32.
        for name in ["id", "t"]
            .iter()
            .chain(&["x", "y", "z"][..dims])
            .chain(&["u", "v", "w"][..dims])
        {
            assert_close(
                &sandbox.column("back.parquet", name),
                &sandbox.column("in.parquet", name),
                2e-7,
            );
        }
        sandbox.ok("run back.parquet -o again");
        assert_close(
            &sandbox.column("again/spectrum.parquet", "eigenvalue"),
            &sandbox.column("out/spectrum.parquet", "eigenvalue"),
            1e-6,
        );
    }
}

#[test]
fn tables_are_identical_for_any_threads_and_memory() {
    let sandbox = Sandbox::with_data(3, 150, 230);
    sandbox.ok("run data -o one --window 100 --threads 1");
    sandbox.ok("shard plan data -o dealt --window 100 --shards 8");
    sandbox.ok("shard work dealt --shard 0");
    let rounds = sandbox
        .path("dealt/.lpod/shards")
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let result = rounds
        .into_iter()
        .find_map(|round| round.join("result-0").metadata().ok())
        .unwrap();
    assert!(
        result.len() > 40_000,
        "the input has so many units that the first of 8 shards gets one"
    );
    for (run, resources) in [
        ("two", "--threads 2 --memory 100MiB"),
        ("five", "--threads 5"),
    ] {
        sandbox.ok(&format!("run data -o {run} --window 100 {resources}"));
        sandbox.assert_identical("one", run);
    }
}

#[test]
fn standard_errors_match_the_scatter_between_ensembles() {
    const ENSEMBLES: u64 = 40;
    let sandbox = Sandbox::new();
    let lags = "stats/lags.parquet";
    // Row 10 is the original's, and row 26 that of four modes.
    let probes = [
        ("spectrum.parquet", "eigenvalue", 0),
        ("spectrum.parquet", "eigenvalue", 3),
        (lags, "msd", 10),
        (lags, "ballistic_deviation", 26),
        (lags, "s2_longitudinal", 10),
    ];
    let mut seen = vec![Vec::new(); probes.len()];
    for seed in 0..ENSEMBLES {
        // Equal components: signals are far from independent, but windows are.
        let tracks: Vec<Track> = random_tracks(100 + seed, 300, 16, 1, 0.1)
            .into_iter()
            .map(|track| vec![track[0].clone(); 3])
            .collect();
        sandbox.write("in.parquet", &tracks);
        sandbox.ok("run in.parquet -o out --restart --modes 4");
        for ((table, name, row), seen) in probes.iter().zip(&mut seen) {
            seen.push(
                [name.to_string(), format!("{name}_stderr")]
                    .map(|column| sandbox.column(&format!("out/{table}"), &column)[*row]),
            );
        }
    }
    for (probe, seen) in probes.iter().zip(seen) {
        let mean =
            |which: usize| seen.iter().map(|pair| pair[which]).sum::<f64>() / ENSEMBLES as f64;
        let scatter = (seen
            .iter()
            .map(|pair| (pair[0] - mean(0)).powi(2))
            .sum::<f64>()
            / (ENSEMBLES - 1) as f64)
            .sqrt();
        // The scatter of 40 values is itself uncertain by 11 %; this allows three times that.
        assert!(
            (scatter / mean(1) - 1.0).abs() < 0.34,
            "{probe:?}: scatter {scatter}, standard error {}",
            mean(1)
        );
    }
}

#[test]
fn borrowed_modes_skip_pass_1_and_give_the_same_coefficients() {
    let sandbox = Sandbox::with_data(2, 40, 30);
    sandbox.ok("run data -o own");
    sandbox.ok("run data -o borrowed --set pod.basis=own");
    assert_eq!(sandbox.rows_read("borrowed", "pass 1"), 0);
    sandbox.assert_agree("borrowed", "own");
    let [captured, cumulative] =
        ["captured", "cumulative"].map(|name| sandbox.column("borrowed/spectrum.parquet", name));
    assert_close(&captured[..29], &cumulative[..29], 1e-12);
    sandbox.fails(
        "run data -o short --window 20 --set pod.basis=own",
        2,
        &["30 samples", "window.length is 20"],
    );
    sandbox.ok("run data/0.parquet -o own --restart");
    sandbox.fails(
        "run data -o borrowed --set pod.basis=own",
        2,
        &["other modes now", "--restart"],
    );
}
