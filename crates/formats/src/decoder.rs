//! The two ways in which a format hands out rows.

use std::ops::Range;

use lpod_core::Result;
use lpod_core::schema::{Field, Role};

use crate::description::Description;
use crate::portion::Portion;
use crate::rows::{Dropped, Rows};

/// A stream of rows, in the file's order.
pub trait Decoder {
    /// Fills `rows`, which arrives empty. Returns false, with nothing added, at the end.
    fn read(&mut self, rows: &mut Rows) -> Result<bool>;

    /// Offers threads to a format that can use several.
    fn use_threads(&mut self, _: usize) {}

    /// Before anything is read: keeps to a portion. Returns false, and changes nothing, if the file cannot be divided.
    ///
    /// An error in a portion need not be the file's, nor name the right line. Reading the file whole settles that.
    fn keep_to(&mut self, _: Portion) -> Result<bool> {
        Ok(false)
    }

    /// About how many rows there are in all, judging by those that were read.
    fn expected_rows(&self) -> Option<u64> {
        None
    }

    /// Replaces `rows` with the next ones, which have `width` value columns. Returns false at the end.
    fn refill(&mut self, width: usize, rows: &mut Rows) -> Result<bool> {
        rows.reset(width);
        self.read(rows)
    }
}

/// A file that can be decoded from any track on, so that it needs no scratch space if its tracks are in order.
///
/// It is a sequence of *entries*, such as the rows of a table. Each [`Run`](crate::Run) tells the entry it starts in.
pub trait Seekable: Sync {
    /// The number of entries.
    fn entries(&self) -> u64;

    /// About how many rows they hold.
    fn rows(&self) -> u64 {
        self.entries()
    }

    /// The fewest samples that are worth reading on their own.
    fn least_part(&self) -> u64;

    /// All entries, in ranges that are cheap to start on. Threads survey them side by side.
    fn slices(&self) -> Vec<Range<u64>>;

    /// The rows without an id or a time that a survey is not shown, since they keep no track from being read in place.
    fn rows_set_aside(&self) -> Dropped {
        Dropped::default()
    }

    /// Decodes some of the entries.
    fn decoder(&self, entries: Range<u64>, wanted: Wanted) -> Result<Box<dyn Decoder>>;
}

/// The least that a [`Seekable`] must decode. Ids are always wanted.
#[derive(Clone, Copy, PartialEq)]
pub enum Wanted {
    /// Times, and of the values only the extra columns.
    Times,
    /// Velocities. Times may all be 0, and a position column may be left empty where none of its values is missing.
    Velocities,
    /// The same with the true times.
    TimesAndVelocities,
    /// Times, positions, velocities and all extra columns.
    Everything,
}

impl Wanted {
    /// Whether an extra column must be decoded. Otherwise it may be left empty.
    pub(crate) fn includes(self, extra: &Field) -> bool {
        match self {
            Self::Everything => true,
            Self::Times => extra.is_surveyed(),
            Self::Velocities | Self::TimesAndVelocities => {
                matches!(extra.role, Role::Label | Role::Binned)
            }
        }
    }
}

/// The rows of an open file.
pub enum Content<'a> {
    /// They can be read only from front to back.
    Stream(Box<dyn Decoder + 'a>),
    /// They can be read from any track on.
    Seekable(Box<dyn Seekable>),
}

impl<'a> Content<'a> {
    pub(crate) fn stream(decoder: impl Decoder + 'a) -> Self {
        Self::Stream(Box::new(decoder))
    }

    /// A decoder of a portion. Of a file that cannot be divided, the first has all rows and the others are `None`.
    pub fn into_portion(self, portion: Portion) -> Result<Option<Box<dyn Decoder + 'a>>> {
        match self {
            Self::Stream(mut decoder) => {
                Ok((decoder.keep_to(portion)? || portion.index == 0).then_some(decoder))
            }
            Self::Seekable(file) => {
                let slices = file.slices();
                let own = portion.of(slices.len() as u64);
                let own = &slices[own.start as usize..own.end as usize];
                let entries = own
                    .first()
                    .zip(own.last())
                    .map(|(first, last)| first.start..last.end);
                entries
                    .map(|entries| Ok(file.decoder(entries, Wanted::Everything)? as _))
                    .transpose()
            }
        }
    }

    /// A decoder of all rows.
    pub fn into_decoder(self) -> Result<Box<dyn Decoder + 'a>> {
        match self {
            Self::Stream(decoder) => Ok(decoder),
            Self::Seekable(file) => Ok(file.decoder(0..file.entries(), Wanted::Everything)?),
        }
    }
}

/// What was recognised in a file, and its rows.
pub type Opened<'a> = (Description, Content<'a>);
