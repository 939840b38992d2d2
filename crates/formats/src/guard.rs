//! Some decoding libraries panic on a damaged file. This turns that into an error.
//!
//! Guard a library's call and nothing around it. A panic in lpod's own code is a bug, and must not pass for a damaged
//! file, which `on_error = "skip"` would leave out.

use std::fmt;
use std::panic::{self, AssertUnwindSafe};

/// What a library said as it gave up.
#[derive(Debug)]
pub struct Panic(String);

impl fmt::Display for Panic {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "the decoding library gave up: {}", self.0)
    }
}

impl std::error::Error for Panic {}

pub fn guarded<T>(library_call: impl FnOnce() -> T) -> Result<T, Panic> {
    panic::catch_unwind(AssertUnwindSafe(library_call)).map_err(|panic| {
        let detail = panic
            .downcast_ref::<String>()
            .map(String::as_str)
            .or(panic.downcast_ref::<&str>().copied());
        Panic(detail.unwrap_or("no reason").into())
    })
}
