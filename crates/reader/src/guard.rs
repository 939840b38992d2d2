//! Turns a decoding library's panic on a damaged file into an error.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use lpod_core::{Error, Result};

use crate::InputFile;

thread_local! {
    static GUARDED: Cell<bool> = const { Cell::new(false) };
}

pub fn guarded<T>(file: &InputFile, decode: impl FnOnce() -> Result<T>) -> Result<T> {
    static QUIET_HOOK: Once = Once::new();
    QUIET_HOOK.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !GUARDED.get() {
                usual(info);
            }
        }));
    });
    let outer = GUARDED.replace(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(decode));
    GUARDED.set(outer);
    outcome.unwrap_or_else(|panic| {
        let detail = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Err(damaged(file, detail.unwrap_or("the decoder gave up")))
    })
}

pub fn damaged(file: &InputFile, detail: impl std::fmt::Display) -> Error {
    file.error(format!("damaged or cut off ({detail}). Copy or write the file again"))
}
