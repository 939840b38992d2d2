use std::cell::Cell;
use std::rc::Rc;

use lpod_core::{Error, Result};

use crate::storage::InputFile;

const MIB: usize = 1 << 20;

/// The memory for what a container forces to be held whole, such as a compressed array or a chunk.
#[derive(Clone, Copy, Debug)]
pub struct Allowance {
    /// The most for one file.
    pub bytes: usize,
    /// The memory budget that this follows from, for messages.
    pub budget: usize,
    /// How many files may be open at once, for messages.
    pub sharers: usize,
}

impl Default for Allowance {
    fn default() -> Self {
        Self { bytes: 256 * MIB, budget: 512 * MIB, sharers: 1 }
    }
}

/// What is left of an allowance while a file is open. Clones share it.
#[derive(Clone)]
pub struct Room {
    allowance: Allowance,
    taken: Rc<Cell<usize>>,
    /// What would be taken if every array were read.
    possible: Rc<Cell<usize>>,
}

impl Room {
    pub fn new(allowance: Allowance) -> Self {
        Self { allowance, taken: Rc::default(), possible: Rc::default() }
    }

    pub fn may_take(&self, bytes: usize) {
        self.possible.set(self.possible.get().saturating_add(bytes));
    }

    pub fn spoken_for(&self) -> usize {
        self.taken.get().saturating_add(self.possible.get())
    }

    pub fn left(&self) -> usize {
        self.allowance.bytes.saturating_sub(self.taken.get())
    }

    /// Fails unless `bytes` more fit. `remedy` says how the file could do without.
    pub fn check(&self, file: &InputFile, bytes: usize, what: &str, remedy: &str) -> Result<()> {
        let (Allowance { bytes: allowed, budget, sharers }, needed) =
            (self.allowance, self.taken.get().saturating_add(bytes));
        if needed <= allowed {
            return Ok(());
        }
        // A larger budget also goes to sorting, and a file may have more arrays of this size to come.
        let more = (needed - allowed).saturating_add(bytes.saturating_mul(5)).saturating_add(128 * MIB);
        Err(Error::Usage(format!(
            "{}: {what} must be held whole, and its {} MiB do not fit the memory budget. Give --memory {}MiB, or {remedy}",
            file.location,
            bytes.div_ceil(MIB),
            more.saturating_mul(sharers).saturating_add(budget).div_ceil(MIB),
        )))
    }

    /// The same for bytes that stay until the file is closed.
    pub fn take(&self, file: &InputFile, bytes: usize, what: &str, remedy: &str) -> Result<()> {
        self.check(file, bytes, what, remedy).map(|()| self.taken.set(self.taken.get() + bytes))
    }
}
