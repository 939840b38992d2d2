//! Errors in decoding Parquet.

use std::fmt;

use crate::guard::guarded;

/// Why some bytes cannot be decoded, before it is known which file to blame.
#[derive(Debug)]
pub struct DecodeError(Box<dyn std::error::Error>);

impl DecodeError {
    pub const SHORT_PAGE: &str = "a page has fewer values than its header says";
    pub const SHORT_COLUMN: &str = "a column has fewer rows than the footer says";
}

impl<E: Into<Box<dyn std::error::Error>>> From<E> for DecodeError {
    fn from(cause: E) -> Self {
        Self(cause.into())
    }
}

impl fmt::Display for DecodeError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

/// Makes a call to the parquet or the Arrow crates, whose errors and panics are the file's fault.
pub fn library<T, E: std::error::Error + 'static>(
    call: impl FnOnce() -> Result<T, E>,
) -> Result<T, DecodeError> {
    Ok(guarded(call)??)
}
