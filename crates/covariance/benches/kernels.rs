//! `cargo bench -p lpod-covariance`: the accumulator against a full product of the signals as they lie.

use faer::{Accum, Mat, MatRef, Par};
use lpod_core::{Signals, bench};
use lpod_covariance::Accumulator;

fn main() {
    let (count, mut rng) = (Accumulator::DEPTH, fastrand::Rng::with_seed(1));
    for length in [200, 688, 2000] {
        let values = (0..count * length).map(|_| rng.f64()).collect();
        let signals = Signals { values, scale: vec![1.0; count], ..Signals::default() };
        let (mut square, mut accumulator) = (Mat::zeros(length, length), Accumulator::new(length));
        let z = MatRef::from_column_major_slice(&signals.values, length, count);
        let cases: Vec<bench::Case> = vec![
            (
                "full product",
                Box::new(|| faer::linalg::matmul::matmul(&mut square, Accum::Add, z, z.transpose(), 1.0, Par::Seq)),
            ),
            ("accumulator", Box::new(|| accumulator.add(&signals))),
        ];
        bench::compare(&format!("N = {length}"), count / 3 * length, cases);
    }
}
