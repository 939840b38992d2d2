//! Property tests and fuzzing of the parsers, from a file's bytes to its rows. `LPOD_FUZZ_CASES` sets a longer run.

mod fuzz;
mod parquet;

use lpod_core::Cancel;
use lpod_formats::{InputFile, list};
use proptest::prelude::ProptestConfig;
use proptest::test_runner::RngSeed;

fn seeded(cases: u32) -> ProptestConfig {
    let cases = std::env::var("LPOD_FUZZ_CASES")
        .ok()
        .and_then(|cases| cases.parse().ok())
        .unwrap_or(cases);
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

fn with_file<T>(name: &str, bytes: &[u8], test: impl FnOnce(Vec<InputFile>) -> T) -> T {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    std::fs::write(&path, bytes).unwrap();
    test(list(&[path.display().to_string()], &Cancel::default()).unwrap())
}
