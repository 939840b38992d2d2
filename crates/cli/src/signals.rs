//! Stopping on a signal.

use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering};
use std::time::Duration;

use lpod_core::Cancel;
use tokio::signal::unix::{SignalKind, signal};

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
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()?;
        let (mut interrupt, mut terminate) = {
            let _inside = runtime.enter();
            (
                signal(SignalKind::interrupt())?,
                signal(SignalKind::terminate())?,
            )
        };
        let listener = async move {
            let mut first = None;
            loop {
                let kind = tokio::select! {
                    _ = interrupt.recv() => SignalKind::interrupt(),
                    _ = terminate.recv() => SignalKind::terminate(),
                };
                if first
                    .get_or_insert_with(tokio::time::Instant::now)
                    .elapsed()
                    > SAME_SIGNAL_WITHIN
                {
                    std::process::exit(128 + kind.as_raw_value());
                }
                self.number
                    .store(kind.as_raw_value() as u8, Ordering::SeqCst);
                self.cancel.raise();
            }
        };
        std::thread::Builder::new()
            .spawn(move || runtime.block_on(listener))
            .map(drop)
    }
}
