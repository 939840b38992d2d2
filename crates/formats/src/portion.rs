//! A share of one file, so that several threads can read it.

use std::ops::Range;

/// One of `count` pieces of a file, which together hold each of its rows once. They may differ in size, or be empty.
#[derive(Clone, Copy, Debug)]
pub struct Portion {
    /// Which of them it is, from 0.
    pub index: u64,
    /// How many there are.
    pub count: u64,
}

impl Portion {
    /// Its even share of `0..total`.
    pub fn of(self, total: u64) -> Range<u64> {
        let bound =
            |index: u64| (u128::from(total) * u128::from(index) / u128::from(self.count)) as u64;
        bound(self.index)..bound(self.index + 1)
    }
}
