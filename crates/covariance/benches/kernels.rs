//! `cargo bench -p lpod-covariance`: every instruction set against faer's triangular product.

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, Mat, MatRef, Par};
use lpod_core::{Signals, bench, simd};
use lpod_covariance::Accumulator;

fn main() {
    use BlockStructure::{Rectangular, TriangularLower};
    let count = 2 * Accumulator::DEPTH;
    let mut rng = fastrand::Rng::with_seed(1);
    for length in [200, 688, 2000] {
        let values = (0..count * length).map(|_| rng.f64()).collect();
        let signals = &Signals {
            values,
            scale: vec![1.0; count],
            ..Signals::default()
        };
        // The layout in which faer is fastest; transposing to it is not counted.
        let mut sum = Mat::zeros(length, length);
        let z = MatRef::from_row_major_slice(&signals.values, length, count);
        let faer = move || {
            matmul(
                &mut sum,
                TriangularLower,
                Accum::Add,
                z,
                Rectangular,
                z.transpose(),
                Rectangular,
                1.0,
                Par::Seq,
            )
        };
        let mut cases: Vec<bench::Case> = vec![("faer", Box::new(faer))];
        for (name, cpu) in simd::available() {
            let mut accumulator = Accumulator::new(length).on(cpu);
            cases.push((name, Box::new(move || accumulator.add(signals))));
        }
        bench::compare(&format!("N = {length}"), count * length / 3, cases);
    }
}
