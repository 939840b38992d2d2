//! Slow storage for the benchmark: `LPOD_READ_RATE` is the bytes a second that each thread gets from Parquet files.

use std::cell::Cell;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

/// Shorter sleeps are not exact, so they are saved up.
const SHORTEST_SLEEP: f64 = 1e-3;

pub fn wait_for(bytes: usize) {
    static RATE: LazyLock<Option<u64>> =
        LazyLock::new(|| std::env::var("LPOD_READ_RATE").ok()?.parse().ok());
    thread_local!(static OWED_SECONDS: Cell<f64> = const { Cell::new(0.0) });
    let Some(rate) = RATE.filter(|&rate| rate > 0) else {
        return;
    };
    let owed = OWED_SECONDS.get() + bytes as f64 / rate as f64;
    let start = Instant::now();
    if owed >= SHORTEST_SLEEP {
        std::thread::sleep(Duration::from_secs_f64(owed));
    }
    OWED_SECONDS.set(if owed >= SHORTEST_SLEEP {
        owed - start.elapsed().as_secs_f64()
    } else {
        owed
    });
}
