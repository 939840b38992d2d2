//! Requests to stop: SIGINT and SIGTERM, or on Windows Ctrl-C and Ctrl-Break.

use std::io;

/// The numbers that every Unix gives them.
const INTERRUPT: u8 = 2;
const TERMINATE: u8 = 15;

/// From now on, such a request only calls `handle` with its signal's number, on a thread of its own.
pub fn on_stop_request(mut handle: impl FnMut(u8) + Send + 'static) -> io::Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    let inside = runtime.enter();
    #[cfg(unix)]
    let (mut interrupt, mut terminate) = {
        use tokio::signal::unix::{SignalKind, signal};
        (
            signal(SignalKind::interrupt())?,
            signal(SignalKind::terminate())?,
        )
    };
    #[cfg(windows)]
    let (mut interrupt, mut terminate) = (
        tokio::signal::windows::ctrl_c()?,
        tokio::signal::windows::ctrl_break()?,
    );
    drop(inside);
    let listener = async move {
        loop {
            handle(
                tokio::select! { _ = interrupt.recv() => INTERRUPT, _ = terminate.recv() => TERMINATE },
            );
        }
    };
    std::thread::Builder::new()
        .spawn(move || runtime.block_on(listener))
        .map(drop)
}
