//! The example on each crate's front page in the first release. They must go on compiling unchanged: never edit one.

#[test]
fn core() {
    use lpod_core::{Batch, Shape};

    let mut batch = Batch::new(Shape { length: 3, dims: 1 });
    batch.velocity.extend([1.0, 2.0, 4.0]);
    assert_eq!(batch.len(), 1);
}

#[test]
fn covariance() {
    use lpod_core::Signals;

    let signals = Signals {
        values: vec![1.0, 0.0, -1.0],
        scale: vec![1.0],
        ..Signals::default()
    };
    let mut accumulator = lpod_covariance::Accumulator::new(3);
    accumulator.add(&signals);
    let covariance = accumulator.drain();
    assert_eq!(
        covariance.lower_triangle().collect::<Vec<_>>(),
        [1.0, 0.0, -1.0, 0.0, 0.0, 1.0]
    );
}

#[test]
fn eigensolver() -> lpod_core::Result<()> {
    use lpod_eigensolver::Eigenproblem;

    let basis = Eigenproblem::new(2, [1.0, 0.0, 4.0]).solve()?;
    assert_eq!(basis.eigenvalues, [4.0, 1.0]);
    assert_eq!(basis.modes, [0.0, 1.0, 1.0, 0.0]);
    Ok::<(), lpod_core::Error>(())
}

#[expect(dead_code, reason = "it needs files, so it is only compiled")]
fn generator() -> lpod_core::Result<()> {
    use lpod_generator::{Generator, Kind};
    use lpod_pipeline::Control;

    let (run, control) = (
        lpod_store::FinishedRun::open("out".as_ref())?,
        Control::silent(),
    );
    let generator = Generator::open(&run, Kind::Cascade, 2, &control)?;
    let comparison = generator.write(1000, 7, "synthetic.parquet".as_ref(), &control)?;
    println!("{comparison}");
    Ok::<(), lpod_core::Error>(())
}

#[test]
fn normalizer() {
    use lpod_core::{Normalization, Signals};

    let mut signals = Signals::default();
    lpod_normalizer::Normalizer::new(Normalization::Standardize, 4)
        .apply(&[1.0, 5.0, 1.0, 5.0], &mut signals);
    assert_eq!(signals.values, [-1.0, 1.0, -1.0, 1.0]);
    assert_eq!((signals.mean[0], signals.scale[0]), (3.0, 2.0));
}

#[expect(dead_code, reason = "it needs files, so it is only compiled")]
fn pipeline() -> lpod_core::Result<()> {
    use lpod_pipeline::{Config, Control};

    let config = Config::load(Some("lpod.toml".as_ref()), &[])?;
    let outcome = lpod_pipeline::run(&config, false, &Control::silent())?;
    println!("{} windows", outcome.summary.windows);
    Ok::<(), lpod_core::Error>(())
}

#[test]
fn projector() {
    use lpod_core::Basis;

    let basis = Basis {
        length: 3,
        eigenvalues: vec![1.0],
        modes: vec![0.6, 0.0, -0.8],
    };
    let (mut coefficients, mut velocity) = (Vec::new(), Vec::new());
    lpod_projector::project(&basis, &[3.0, 0.0, -4.0], &mut coefficients);
    lpod_projector::velocities(&basis, &coefficients, &[10.0], &[2.0], &mut velocity);
    assert!((velocity[0] - 16.0).abs() < 1e-12);
}

#[test]
fn reader() -> lpod_core::Result<()> {
    use lpod_core::{Batch, Shape};
    use lpod_reader::{Cutting, InputOptions, Reader, Tally, WindowOptions};

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("tracks.csv");
    std::fs::write(&path, "id,t,x\n1,2,4\n1,0,0\n1,1,1\n").unwrap();
    let options = InputOptions {
        paths: vec![path.display().to_string()],
        ..InputOptions::default()
    };

    let mut reader = Reader::new(&options, folder.path(), Default::default());
    let source = reader.prepare(reader.list()?, 1 << 20, 1 << 20)?;
    let shape = Shape { length: 3, dims: 1 };
    let cutting = Cutting::new(&options, &WindowOptions::default(), shape, 1.0, 1.0);
    let (mut batch, mut tally) = (Batch::new(shape), Tally::default());
    reader.windows(
        &source,
        0,
        source.all(),
        &cutting,
        &mut batch,
        &mut tally,
        &mut |_| Ok(()),
    )?;
    assert!((batch.velocity[2] - 4.0).abs() < 1e-12);
    Ok::<(), lpod_core::Error>(())
}

#[expect(dead_code, reason = "it needs files, so it is only compiled")]
fn report() -> lpod_core::Result<()> {
    let run = lpod_store::FinishedRun::open("out".as_ref())?;
    lpod_report::report(&run, 2)?;
    Ok::<(), lpod_core::Error>(())
}

#[test]
fn stats() {
    use lpod_core::{Basis, Batch, Shape, Signals};
    use lpod_stats::{Accumulator, Layout, Results};

    let basis = Basis {
        length: 3,
        eigenvalues: vec![1.0],
        modes: vec![0.5f64.sqrt(), 0.0, -(0.5f64.sqrt())],
    };
    let layout = Layout::new(&basis, 1, 1.0, vec![1], vec![2]);
    let mut steady = Batch::new(Shape { length: 3, dims: 1 });
    (steady.position, steady.velocity) = (vec![0.0, 2.0, 4.0], vec![2.0; 3]);
    let signals = Signals {
        values: vec![0.0; 3],
        mean: vec![2.0],
        scale: vec![0.0],
        fluctuation: vec![0.0],
    };

    let mut accumulator = Accumulator::new(&layout);
    accumulator.add(&steady, &signals, &[0.0]);
    let sums = accumulator.drain();
    assert_eq!(Results::new(&layout, &sums).lags()[2].msd.mean, 16.0);
}

#[test]
fn store() -> lpod_core::Result<()> {
    use lpod_store::Table;

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("spectrum.parquet");
    Table::default()
        .counts("mode", [1, 2])
        .numbers("eigenvalue", [Some(0.5), None])
        .write(&path)?;
    assert_eq!(Table::read(&path)?.get("mode")?, [1.0, 2.0]);
    Ok::<(), lpod_core::Error>(())
}
