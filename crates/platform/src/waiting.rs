//! How long a thread has waited, as for a disk or a network.

use std::time::{Duration, Instant};

/// Counts the time in which the thread that made it has neither run nor been ready to.
pub struct WaitClock {
    start: Instant,
    busy_at_start: Duration,
}

impl WaitClock {
    /// `None` where the system does not tell, as only Linux does.
    pub fn start() -> Option<Self> {
        Some(Self {
            start: Instant::now(),
            busy_at_start: busy_time()?,
        })
    }

    /// All time since its start.
    pub fn elapsed(&self) -> Duration {
        self.start.elapsed()
    }

    /// The part of that which went into waiting, to within a few milliseconds. It must be asked on its own thread.
    pub fn waited(&self) -> Duration {
        let busy = busy_time()
            .unwrap_or_default()
            .saturating_sub(self.busy_at_start);
        self.elapsed().saturating_sub(busy)
    }
}

/// The time that this thread has spent on a processor, or in the queue for one.
fn busy_time() -> Option<Duration> {
    if !cfg!(target_os = "linux") {
        return None;
    }
    let text = std::fs::read_to_string("/proc/thread-self/schedstat").ok()?;
    let mut numbers = text.split_whitespace().map(|word| word.parse::<u64>().ok());
    let running = numbers.next()??;
    let queued = numbers.next()??;
    Some(Duration::from_nanos(running + queued))
}

#[test]
fn sleeping_counts_as_waiting() {
    let clock = WaitClock::start();
    std::thread::sleep(Duration::from_millis(100));
    // The system adds up a thread's time at its ticks, which are at most 10 ms apart.
    assert!(clock.is_none_or(|clock| clock.waited() >= Duration::from_millis(50)));
}
