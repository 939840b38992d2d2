//! The stopwatch of the kernel benchmarks.

use std::time::{Duration, Instant};

/// For cases that are different closures.
pub type Case<'a> = (&'a str, Box<dyn FnMut() + 'a>);

/// Runs the cases in turns for a second, and prints each one's best time a sample and its speed
/// against the first. Taking turns and keeping the best makes ratios hold on a busy machine.
pub fn compare(title: &str, samples: usize, mut cases: Vec<(&str, impl FnMut())>) {
    let start = Instant::now();
    let mut best = vec![Duration::MAX; cases.len()];
    while start.elapsed() < Duration::from_secs(1) {
        for ((_, case), best) in cases.iter_mut().zip(&mut best) {
            let turn = Instant::now();
            case();
            *best = turn.elapsed().min(*best);
        }
    }
    println!("{title}");
    for ((name, _), time) in cases.iter().zip(&best) {
        let nanoseconds = time.as_secs_f64() * 1e9 / samples as f64;
        println!(
            "  {name:<24} {nanoseconds:8.2} ns a sample {:6.2}×",
            best[0].div_duration_f64(*time)
        );
    }
}
