//! Stopping on a signal.

use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering};
use std::time::{Duration, Instant};

use lpod_core::Cancel;

/// Schedulers and shells may deliver one signal twice; only a later one means impatience.
const SAME_SIGNAL_WITHIN: Duration = Duration::from_millis(500);

/// Turns SIGINT and SIGTERM into a request to stop. A second one ends the process at once.
#[derive(Clone, Default)]
pub struct Signals {
    pub cancel: Cancel,
    number: Arc<AtomicU8>,
}

impl Signals {
    /// If the handlers cannot be set, signals end the process as usual, which a run survives too.
    pub fn watch() -> Self {
        let signals = Self::default();
        drop(signals.clone().listen());
        signals
    }

    pub fn received(&self) -> u8 {
        self.number.load(Ordering::SeqCst)
    }

    fn listen(self) -> std::io::Result<()> {
        let mut first = None;
        lpod_platform::on_stop_request(move |number| {
            if first.get_or_insert_with(Instant::now).elapsed() > SAME_SIGNAL_WITHIN {
                std::process::exit(128 + i32::from(number));
            }
            self.number.store(number, Ordering::SeqCst);
            self.cancel.raise();
        })
    }
}
