//! Faults for the tests to inject into a debug build. A release build has none.
//!
//! `LPOD_FAULT=full:N` makes write step N and all later ones fail, `once:N` only step N, and
//! `die:N` ends the process there without any clean-up.

use std::io;
use std::path::Path;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering};

pub fn step(name: &str, path: &Path) -> io::Result<()> {
    static STEPS: AtomicU64 = AtomicU64::new(0);
    static FAULT: LazyLock<Option<(String, u64)>> = LazyLock::new(|| {
        let setting = std::env::var("LPOD_FAULT").ok()?;
        setting
            .split_once(':')
            .and_then(|(kind, step)| Some((kind.into(), step.parse().ok()?)))
    });
    if !cfg!(debug_assertions) {
        return Ok(());
    }
    let Some((kind, at)) = &*FAULT else {
        return Ok(());
    };
    // All figures are written alike, so one stands for them.
    if path
        .parent()
        .is_some_and(|folder| folder.ends_with(crate::names::FIGURES))
        && !path.ends_with("modes.svg")
    {
        return Ok(());
    }
    let step = STEPS.fetch_add(1, Ordering::Relaxed);
    match &**kind {
        "full" if step >= *at => Err(io::ErrorKind::StorageFull.into()),
        "once" if step == *at => Err(io::Error::other(format!("injected failure to {name}"))),
        "die" if step == *at => std::process::exit(137),
        _ => Ok(()),
    }
}
