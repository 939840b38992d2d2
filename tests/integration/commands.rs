//! The commands around a run.

use crate::support::*;

#[test]
fn the_demo_runs_and_its_report_can_be_drawn_again() {
    let sandbox = Sandbox::new();
    assert!(
        sandbox
            .ok("demo first")
            .stdout
            .contains("256 of 688 samples in 3-D")
    );
    assert!(sandbox.ok("demo first").stdout.contains("already finished"));
    let needs_a_key = |name: &String| {
        ["group_", "carried", "pairs", "mean_flow"]
            .iter()
            .any(|part| name.contains(part))
    };
    let files = lpod_report::files().filter(|name| !needs_a_key(name));
    let files: Vec<String> = files.map(|name| format!("first/{name}")).collect();
    let drawn: Vec<Vec<u8>> = files.iter().map(|name| sandbox.read(name)).collect();
    for unneeded in ["figures", ".lpod", "coefficients"] {
        std::fs::remove_dir_all(sandbox.path("first").join(unneeded)).unwrap();
    }
    sandbox.ok("report first");
    for (name, bytes) in files.iter().zip(drawn) {
        assert!(sandbox.read(name) == bytes, "{name}");
    }
    assert!(
        sandbox.read("first/figures/modes.pdf").starts_with(b"%PDF")
            && sandbox
                .read("first/figures/modes.png")
                .starts_with(b"\x89PNG")
    );
}

#[test]
fn the_smallest_and_strangest_data_still_draws() {
    let sandbox = Sandbox::new();
    for (dims, length, count, size) in [
        (1, 3, 1, 1.0),
        (2, 3, 5, 1e-20),
        (3, 4, 1, 1e20),
        (3, 5, 40, 1.0),
    ] {
        sandbox.write("in.parquet", &random_tracks(3, count, length, dims, 0.1));
        sandbox.ok(&format!(
            "run in.parquet -o out --restart --raw --set figures.formats=[\"svg\"] --set input.position_scale={size:e} --set input.velocity_scale={size:e}"
        ));
        let page = String::from_utf8(sandbox.read("out/report.html")).unwrap();
        assert_eq!(
            page.matches("<svg").count(),
            if dims == 1 { 19 } else { 20 }
        );
        assert!(
            !page.contains("NaN")
                && sandbox.path("out/figures/curvature.svg").exists() == (dims > 1)
        );
    }
    sandbox.write("in.parquet", &[vec![vec![2.0; 9]]]);
    sandbox.fails(
        "run in.parquet -o steady",
        1,
        &["constant in all 1 windows"],
    );
}

#[test]
fn other_peoples_files_are_never_overwritten() {
    let sandbox = Sandbox::with_data(1, 30, 20);
    sandbox.ok("run data -o out");
    for (name, line) in [
        ("a/summary.json", "run data -o a"),
        ("b/figures/mine.png", "run data -o b"),
        ("c/sample.toml", "demo c"),
        ("d/report.html", "compare out out -o d"),
        ("e/sweep/report.html", "sweep data -o e --windows 5"),
        ("f.parquet", "reconstruct out -o f.parquet"),
        ("g.parquet", "convert data -o g.parquet"),
        (
            "h.parquet",
            "generate out --count 1 --model gaussian -o h.parquet",
        ),
    ] {
        sandbox.put(name, "mine");
        sandbox.fails(line, 2, &["Choose another"]);
        assert_eq!(sandbox.read(name), b"mine");
    }
    sandbox.fails(
        "reconstruct out -o out/modes.parquet",
        2,
        &["Choose another"],
    );
    sandbox.fails("compare out out -o out", 2, &["in the way"]);
    sandbox.fails("convert data -o data/0.parquet", 2, &["one of the inputs"]);
    sandbox.fails(
        "run data -o f.parquet/out",
        1,
        &["cannot create", "f.parquet/out"],
    );
    sandbox.fails(
        "reconstruct out --modes 20 -o i.parquet",
        2,
        &["keeps 19 modes"],
    );
    sandbox.fails("status data", 2, &["not a run directory"]);
}

#[test]
fn a_sweep_equals_separate_runs_which_can_be_compared() {
    let sandbox = Sandbox::with_data(1, 400, 120);
    sandbox.ok("sweep data -o out --windows 120,30 --modes 40");
    sandbox.ok("run data -o short --window 30");
    sandbox.assert_identical("out/sweep/window-30", "short");
    let needed = sandbox.json("short/summary.json")["modes_needed"]["energy_90"]
        .as_f64()
        .unwrap();
    assert_eq!(
        sandbox.column("out/sweep/sweep.parquet", "energy_90")[0],
        needed
    );
    assert!(
        !sandbox
            .ok("sweep data -o out --windows 30,120 --modes 40")
            .stderr
            .contains("pass 1")
    );

    sandbox.ok("compare short out/sweep/window-30 out/sweep/window-120 -o side");
    let angles = sandbox.column("side/angles.parquet", "angle_degrees");
    assert!(
        angles[..20].iter().all(|angle| *angle < 1e-4),
        "a run against itself"
    );
    assert!(
        (1.0..20.0).contains(&angles[20]),
        "another length: {}",
        angles[20]
    );
}

#[test]
fn init_prints_a_configuration_that_runs() {
    let sandbox = Sandbox::with_data(2, 30, 20);
    let inspected = sandbox.ok("inspect data").stdout;
    assert!(
        inspected.contains("60, of 20 to 20 samples") && inspected.contains("units check  passes"),
        "{inspected}"
    );
    sandbox.put(
        "lpod.toml",
        sandbox.ok("init data --set pod.modes=3").stdout,
    );
    sandbox.ok("run lpod.toml");
    let summary = sandbox.json("out/summary.json");
    assert_eq!(
        (&summary["length"], &summary["modes"]),
        (&20.into(), &3.into())
    );
}

#[test]
fn help_version_completions_and_quiet() {
    let sandbox = Sandbox::with_data(1, 80, 200);
    assert!(sandbox.ok("run --help").stdout.contains("--restart"));
    assert!(
        sandbox
            .ok("--version")
            .stdout
            .contains(env!("CARGO_PKG_VERSION"))
    );
    assert!(
        sandbox
            .ok("completions bash")
            .stdout
            .contains("reconstruct")
    );
    assert_eq!(sandbox.ok("run data -o out --quiet").stderr, "");
    sandbox.fails("walk", 2, &["Usage"]);
}

#[test]
fn a_small_run_has_one_coefficient_file_and_its_figures_before_its_configuration() {
    let sandbox = Sandbox::with_data(3, 200, 80);
    sandbox.ok("run data -o out");
    assert_eq!(
        sandbox.path("out/coefficients").read_dir().unwrap().count(),
        1
    );
    let ids: Vec<f64> = (0..600).map(|row| f64::from(row % 200)).collect();
    assert_eq!(
        sandbox.column("out/coefficients/part-0000000.parquet", "id"),
        ids
    );
    let page = String::from_utf8(sandbox.read("out/report.html")).unwrap();
    assert!(page.rfind("<figure").unwrap() < page.find("<h2>Configuration").unwrap());
}
