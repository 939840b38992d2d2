//! Tracks to bytes under a bound on every value's error, and back. `docs/lpod-format.md` specifies the bytes.
//!
//! | Modules | Job |
//! |---|---|
//! | `range`, `integers`, `lossless` | Bits, whole numbers and exact values as bytes. One function both writes and reads each |
//! | `keys` | The ids and times of a block |
//! | `recipe`, `basis` | How a few samples of one column are stored, and what the decoder makes of that |
//! | `bounded`, `periodic` | Whole tracks of such columns, also where they wrap around a box |
//! | `cells`, `exact` | Any other column, exactly |
//! | `choice`, `training` | What only the encoder does: finding recipes, and the modes that they use |
//! | `block`, `container`, `contents` | Some tracks under one checksum, the file around them, and what it says of its rows |
//!
//! It knows no files: the pipeline writes them, and the formats read them.

mod basis;
mod block;
mod bounded;
mod cells;
mod choice;
mod container;
mod contents;
mod exact;
mod integers;
mod keys;
mod lossless;
mod periodic;
mod range;
mod recipe;
mod scheme;
#[cfg(test)]
mod tests;
mod training;
mod traits;

pub use block::{Block, BlockReader, BlockWriter, Encoders, TrackRows};
pub use bounded::ColumnCost;
pub use cells::Cells;
pub use container::{
    BLOCK_ROWS, BlockEntry, Directory, End, MAGIC, MOST_STREAMS, Unreadable, split_unit,
};
pub use contents::{Attributes, Column, ColumnRole, Contents};
pub use keys::{Lacking, TrackKey};
pub use range::Damaged;
pub use scheme::{Columns, Limits, Scheme, Stream};
pub use training::{Sample, train};
pub use traits::{Invalid, TotalBound, Traits};
