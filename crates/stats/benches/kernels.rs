//! `cargo bench -p lpod-stats`: one batch through every instruction set.

use lpod_core::{Basis, Batch, Shape, Signals, bench, simd};
use lpod_stats::{Accumulator, BATCH_WINDOWS, StatsPlan};

fn main() {
    let mut rng = fastrand::Rng::with_seed(1);
    for (length, modes, truncations) in [
        (688, 64, vec![4, 8, 16, 32, 64]),
        (688, 64, vec![]),
        (688, 1, vec![]),
        (200, 64, vec![4, 8, 16, 32, 64]),
    ] {
        let cosine = |at: usize| {
            (((at / length + 1) * (at % length)) as f64 * std::f64::consts::PI / length as f64)
                .cos()
        };
        let basis = Basis {
            length,
            eigenvalues: vec![],
            modes: (0..modes * length).map(cosine).collect(),
        };
        let title = format!("N = {length}, {modes} modes, truncations {truncations:?}");
        let plan = StatsPlan::new(&basis, 3, 0.01, truncations, vec![2, 8, 32, 128]);
        let mut random = |count: usize| (0..count).map(|_| rng.f64() - 0.5).collect::<Vec<f64>>();
        let count = 3 * BATCH_WINDOWS;
        let mut batch = Batch::new(Shape { length, dims: 3 });
        batch.position = random(count * length);
        batch.velocity = random(count * length);
        let signals = Signals {
            values: vec![],
            mean: random(count),
            scale: vec![1.0; count],
            fluctuation: vec![1.0; count],
        };
        let inputs = (&batch, &signals, &random(count * modes));
        let case = |(name, cpu)| {
            let mut accumulator = Accumulator::new(&plan).on(cpu);
            (name, move || accumulator.add(inputs.0, inputs.1, inputs.2))
        };
        bench::compare(
            &title,
            BATCH_WINDOWS * length,
            simd::available().into_iter().map(case).collect(),
        );
    }
}
