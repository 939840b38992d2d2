use std::fmt;

/// Why some bytes cannot be decoded, before it is known which file to blame.
#[derive(Debug)]
pub struct Damage(Box<dyn std::error::Error>);

impl Damage {
    pub const SHORT_PAGE: &str = "a page has fewer values than its header says";
    pub const SHORT_COLUMN: &str = "a column has fewer rows than the footer says";
}

impl<E: Into<Box<dyn std::error::Error>>> From<E> for Damage {
    fn from(cause: E) -> Self {
        Self(cause.into())
    }
}

impl fmt::Display for Damage {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}
