//! Tracks to bytes under a bound on every value's error, and back. `docs/lpod-format.md` specifies the bytes.
//!
//! | Modules | Job |
//! |---|---|
//! | `range`, `integers`, `lossless` | Bits, whole numbers and exact values as bytes. One function both writes and reads each |
//! | `keys` | The ids and times of a block |
//! | `recipe`, `basis` | How a few samples of one column are stored, and what the decoder makes of that |
//! | `choice`, `training` | What only the encoder does: finding recipes, and the modes that they use |
//! | `block`, `container` | Some tracks under one checksum, and the file around them |
//!
//! It knows no files: the pipeline writes them, and the formats read them.

mod basis;
mod block;
mod choice;
mod container;
mod integers;
mod keys;
mod lossless;
mod range;
mod recipe;
mod scheme;
#[cfg(test)]
mod tests;
mod training;

pub use block::{Block, BlockReader, BlockWriter};
pub use choice::Encoder;
pub use container::{BLOCK_ROWS, BlockEntry, Contents, Directory, MAGIC, Unreadable};
pub use keys::TrackKey;
pub use range::Damaged;
pub use scheme::{Columns, Scheme};
pub use training::{Sample, train};
