//! `cargo bench -p lpod-normalizer`: one batch through every instruction set.

use lpod_core::{Normalization, Signals, bench, simd};
use lpod_normalizer::Normalizer;

fn main() {
    let length = 688;
    let windows = 16;
    let mut rng = fastrand::Rng::with_seed(1);
    let velocity = &(0..3 * windows * length)
        .map(|_| rng.f64())
        .collect::<Vec<f64>>();
    let case = |(name, cpu)| {
        let normalizer = Normalizer::new(Normalization::Standardize, length).on(cpu);
        let mut signals = Signals::default();
        (name, move || normalizer.apply(velocity, &mut signals))
    };
    bench::compare(
        "N = 688",
        windows * length,
        simd::available().into_iter().map(case).collect(),
    );
}
