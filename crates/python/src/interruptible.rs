//! Runs a job so that Ctrl-C in Python can stop it.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use lpod_core::{Cancel, Control, Event};
use pyo3::prelude::*;

const POLL: Duration = Duration::from_millis(100);

/// For a job that cannot be stopped: on Ctrl-C its thread is left to end by itself.
pub fn detached<T: Send + 'static>(
    py: Python<'_>,
    job: impl FnOnce() -> lpod_core::Result<T> + Send + 'static,
) -> PyResult<T> {
    let worker = std::thread::spawn(job);
    while !worker.is_finished() {
        py.detach(|| std::thread::sleep(POLL / 20));
        py.check_signals()?;
    }
    worker
        .join()
        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        .map_err(crate::errors::raise)
}

/// Does `job` on another thread without the GIL, while this one takes Python's signals.
///
/// `observer` is called with `("progress", stage, done, total)` or `("warning", text, 0, 0)`. If it or a
/// signal handler raises, the job is stopped and saves its work before the exception goes on.
pub fn run<T: Send>(
    observer: &Bound<'_, PyAny>,
    job: impl FnOnce(&Control<'_>) -> lpod_core::Result<T> + Send,
) -> PyResult<T> {
    let py = observer.py();
    let cancel = Cancel::default();
    let events = Mutex::new(Vec::<(&str, String, u64, u64)>::new());
    let pending = || events.lock().unwrap_or_else(PoisonError::into_inner);
    let record = |event: Event<'_>| {
        let mut events = pending();
        match event {
            Event::Progress(progress) => {
                events.pop_if(|(kind, ..)| *kind == "progress");
                events.push((
                    "progress",
                    progress.stage.to_string(),
                    progress.done,
                    progress.total,
                ));
            }
            Event::Warning(text) => events.push(("warning", text.to_owned(), 0, 0)),
            _ => {}
        }
    };
    let control = Control {
        cancel: cancel.clone(),
        observer: &record,
    };
    std::thread::scope(|scope| {
        let (sender, receiver) = channel();
        let receiver = Mutex::new(receiver);
        let control = &control;
        let mut raised = None;
        scope.spawn(move || sender.send(job(control)).is_ok());
        loop {
            let outcome = py.detach(|| {
                receiver
                    .lock()
                    .unwrap_or_else(PoisonError::into_inner)
                    .recv_timeout(POLL)
            });
            if raised.is_none() {
                let events = std::mem::take(&mut *pending());
                raised = py
                    .check_signals()
                    .and_then(|()| {
                        events
                            .into_iter()
                            .try_for_each(|event| observer.call1(event).map(drop))
                    })
                    .err();
            }
            match (outcome, raised.is_some()) {
                (Err(RecvTimeoutError::Timeout), true) => cancel.raise(),
                (Err(RecvTimeoutError::Timeout), false) => {}
                (outcome, _) => {
                    let outcome = outcome
                        .unwrap_or_else(|_| Err(lpod_core::Error::Data("lpod crashed".into())));
                    return raised.map_or_else(|| outcome.map_err(crate::errors::raise), Err);
                }
            }
        }
    })
}
