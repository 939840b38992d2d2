//! `cargo bench -p lpod-projector`: the projection against one scalar product for each coefficient.

use lpod_core::calculus::dot;
use lpod_core::{Basis, bench};

fn main() {
    let (length, windows, mut rng) = (688, 16, fastrand::Rng::with_seed(1));
    let mut random = |count: usize| (0..count * length).map(|_| rng.f64()).collect::<Vec<f64>>();
    let (basis, signals) = (Basis { length, eigenvalues: vec![], modes: random(64) }, random(3 * windows));
    let one_by_one =
        || signals.chunks(length).flat_map(|z| basis.iter().map(|mode| dot(mode, z))).collect::<Vec<f64>>();
    let mut coefficients = Vec::new();
    let cases: Vec<bench::Case> = vec![
        ("scalar products", Box::new(|| drop(std::hint::black_box(one_by_one())))),
        ("projection", Box::new(|| lpod_projector::project(&basis, &signals, &mut coefficients))),
    ];
    bench::compare("N = 688, 64 modes", windows * length, cases);
}
