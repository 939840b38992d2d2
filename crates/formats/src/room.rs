//! The memory for what a container forces to be held whole, such as a compressed array or a chunk.

use std::cell::Cell;
use std::rc::Rc;

use lpod_core::{Error, Result};
use lpod_storage::InputFile;

const MIB: usize = 1 << 20;

/// A file has up to this many lists of about one size, such as its counts and its ids.
const LISTS_A_FILE: usize = 3;

/// How much one open file may hold.
#[derive(Clone, Copy, Debug)]
pub struct Allowance {
    /// The most for one file.
    pub bytes: usize,
    /// What a memory budget needs beside the allowances, for messages.
    pub overhead: usize,
    /// How many files a large budget would open at once, for messages.
    pub sharers: usize,
}

impl Default for Allowance {
    fn default() -> Self {
        Self {
            bytes: 256 * MIB,
            overhead: 256 * MIB,
            sharers: 1,
        }
    }
}

/// What is left of an allowance while a file is open. Clones share it.
#[derive(Clone)]
pub struct Room {
    allowance: Allowance,
    usage: Rc<Usage>,
}

#[derive(Default)]
struct Usage {
    lists: Cell<usize>,
    arrays: Cell<usize>,
    /// What compressed arrays would take if all were read.
    possible_arrays: Cell<usize>,
    largest_chunk: Cell<usize>,
}

fn add(count: &Cell<usize>, bytes: usize) {
    count.set(count.get().saturating_add(bytes));
}

impl Room {
    pub(crate) fn new(allowance: Allowance) -> Self {
        Self {
            allowance,
            usage: Rc::default(),
        }
    }

    /// Notes a compressed array that may be read later.
    pub fn expect_array(&self, bytes: usize) {
        add(&self.usage.possible_arrays, bytes);
    }

    /// Notes a chunk that may be unpacked later.
    pub fn expect_chunk(&self, bytes: usize) {
        self.usage
            .largest_chunk
            .set(self.usage.largest_chunk.get().max(bytes));
    }

    fn taken(&self) -> usize {
        self.usage
            .lists
            .get()
            .saturating_add(self.usage.arrays.get())
    }

    pub(crate) fn spoken_for(&self) -> usize {
        self.taken()
            .saturating_add(self.usage.possible_arrays.get())
    }

    /// The bytes that may still be taken.
    pub fn left(&self) -> usize {
        self.allowance.bytes.saturating_sub(self.taken())
    }

    /// Fails unless a chunk of `bytes` can be unpacked.
    pub fn check_chunk(&self, file: &InputFile, bytes: usize, what: &str) -> Result<()> {
        self.expect_chunk(bytes);
        self.check(file, bytes, 0, what, "write it again in smaller chunks")
    }

    /// Takes the room for an expected array, until the file is closed.
    pub fn take_array(&self, file: &InputFile, bytes: usize, what: &str) -> Result<()> {
        self.check(file, bytes, 0, what, "save it without compression")?;
        add(&self.usage.arrays, bytes);
        Ok(())
    }

    /// Takes the room for a list with an item for each track or array, until the file is closed.
    pub fn take_list(&self, file: &InputFile, bytes: usize, what: &str) -> Result<()> {
        self.check(
            file,
            bytes,
            bytes.saturating_mul(LISTS_A_FILE),
            what,
            "save fewer tracks in each file",
        )?;
        add(&self.usage.lists, bytes);
        Ok(())
    }

    /// The budget in the error must do for the whole file, so it counts all that is expected and `more_lists`.
    fn check(
        &self,
        file: &InputFile,
        bytes: usize,
        more_lists: usize,
        what: &str,
        remedy: &str,
    ) -> Result<()> {
        if bytes <= self.left() {
            return Ok(());
        }
        let Usage {
            lists,
            possible_arrays,
            largest_chunk,
            ..
        } = &*self.usage;
        let needs = [
            lists.get(),
            more_lists,
            possible_arrays.get(),
            largest_chunk.get(),
            MIB,
        ];
        let needed = needs.into_iter().fold(0, usize::saturating_add);
        let budget = needed
            .saturating_mul(self.allowance.sharers)
            .saturating_add(self.allowance.overhead);
        Err(Error::Usage(format!(
            "{}: {what} must be held whole, and its {} MiB do not fit the memory budget. Give --memory {}MiB, or {remedy}",
            file.location,
            bytes.div_ceil(MIB),
            budget.div_ceil(MIB),
        )))
    }
}
