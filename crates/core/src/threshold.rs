//! Sizes at which lpod takes another path, and a switch by which tests reach those paths with small input.

use std::sync::LazyLock;

/// A size that has a second, small value in a debug build with `LPOD_SMALL_THRESHOLDS` set.
#[derive(Clone, Copy)]
pub struct Threshold<T> {
    usual: T,
    small: T,
}

impl<T: Copy> Threshold<T> {
    /// The size for users, and the one for tests.
    pub const fn new(usual: T, small: T) -> Self {
        Self { usual, small }
    }

    /// The size that holds in this process.
    pub fn get(self) -> T {
        if are_small() { self.small } else { self.usual }
    }
}

fn are_small() -> bool {
    static ARE_SMALL: LazyLock<bool> =
        LazyLock::new(|| std::env::var_os("LPOD_SMALL_THRESHOLDS").is_some());
    cfg!(debug_assertions) && *ARE_SMALL
}
