//! `cargo bench -p lpod-projector`: every instruction set against faer's product.

use faer::{Accum, Mat, MatRef, Par};
use lpod_core::{Basis, bench, simd};
use lpod_projector::Projector;

fn main() {
    let length = 688;
    let modes = 64;
    let windows = 16;
    let mut rng = fastrand::Rng::with_seed(1);
    let mut random = |count: usize| (0..count * length).map(|_| rng.f64()).collect::<Vec<f64>>();
    let basis = Basis {
        length,
        eigenvalues: vec![],
        modes: random(modes),
    };
    let signals = &random(3 * windows);
    let left = MatRef::from_row_major_slice(&basis.modes, modes, length);
    let right = MatRef::from_column_major_slice(signals, length, 3 * windows);
    let mut out = Mat::zeros(modes, 3 * windows);
    let faer =
        move || faer::linalg::matmul::matmul(&mut out, Accum::Replace, left, right, 1.0, Par::Seq);
    let mut cases: Vec<bench::Case> = vec![("faer", Box::new(faer))];
    for (name, cpu) in simd::available() {
        let projector = Projector::new(&basis).on(cpu);
        let mut coefficients = Vec::new();
        cases.push((
            name,
            Box::new(move || projector.project(signals, &mut coefficients)),
        ));
    }
    bench::compare("N = 688, 64 modes", windows * length, cases);
}
