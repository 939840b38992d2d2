//! One unpacked data page, read from front to back.

use std::ops::Range;

use bytes::Bytes;
use lpod_core::simd::vectorized;
use parquet::basic::Encoding;
use parquet::column::page::Page;
use parquet::schema::types::ColumnDescriptor;

use super::error::DecodeError;
use super::rle::{RleDecoder, Run};
use super::values::{Kind, Values};

/// A chunk's type of value, and the entries that its indices refer to, if it has any.
pub struct Dictionary {
    pub kind: Kind,
    entries: Bytes,
    is_ordinary: bool,
}

impl Dictionary {
    pub fn empty(kind: Kind) -> Self {
        Self {
            kind,
            entries: Bytes::new(),
            is_ordinary: true,
        }
    }

    pub fn new(kind: Kind, bytes: &Bytes, count: u32) -> Result<Self, DecodeError> {
        let entries = split_front(&mut bytes.clone(), count as usize * kind.size())?;
        Ok(Self {
            kind,
            is_ordinary: kind.all_ordinary(&entries),
            entries,
        })
    }
}

enum Stored {
    Plain {
        bytes: Bytes,
        at: usize,
        is_ordinary: bool,
    },
    Indices(RleDecoder),
}

/// An entry is a value, a null, or a list without items.
pub struct DataPage {
    pub entries_left: usize,
    /// 0 where an entry starts a row. Only lists have them.
    pub repetitions: RleDecoder,
    definitions: RleDecoder,
    /// The definition level of a value, and the least one of a place for a value.
    present: u32,
    placed: u32,
    stored: Stored,
}

fn split_front(bytes: &mut Bytes, length: usize) -> Result<Bytes, DecodeError> {
    if length <= bytes.len() {
        Ok(bytes.split_to(length))
    } else {
        Err(DecodeError::SHORT_PAGE.into())
    }
}

impl DataPage {
    pub fn new(page: &Page, column: &ColumnDescriptor, kind: Kind) -> Result<Self, DecodeError> {
        let mut bytes = page.buffer().clone();
        let (lengths, encodings) = match *page {
            Page::DataPageV2 {
                rep_levels_byte_len,
                def_levels_byte_len,
                ..
            } => (
                [Some(rep_levels_byte_len), Some(def_levels_byte_len)],
                [Encoding::RLE; 2],
            ),
            Page::DataPage {
                rep_level_encoding,
                def_level_encoding,
                ..
            } => ([None; 2], [rep_level_encoding, def_level_encoding]),
            Page::DictionaryPage { .. } => unreachable!("the column takes those"),
        };
        let mut levels = |which: usize, highest: i16| {
            let length = match (lengths[which], encodings[which]) {
                (Some(length), _) => length,
                _ if highest == 0 => 0,
                (None, Encoding::RLE) => {
                    u32::from_le_bytes(split_front(&mut bytes, 4)?.as_chunks().0[0])
                }
                (None, other) => return Err(unannounced(other)),
            };
            Ok(RleDecoder::new(
                split_front(&mut bytes, length as usize)?,
                (i16::BITS - highest.leading_zeros()) as usize,
            ))
        };
        let repetitions = levels(0, column.max_rep_level())?;
        let definitions = levels(1, column.max_def_level())?;
        let stored = match page.encoding() {
            // Checked as a whole, while it is still in the cache.
            Encoding::PLAIN => Stored::Plain {
                is_ordinary: kind.all_ordinary(&bytes),
                bytes,
                at: 0,
            },
            Encoding::PLAIN_DICTIONARY | Encoding::RLE_DICTIONARY => match bytes.first() {
                // A page of nulls needs no indices.
                None => Stored::Indices(RleDecoder::default()),
                Some(&width @ ..=32) => {
                    Stored::Indices(RleDecoder::new(bytes.slice(1..), width.into()))
                }
                Some(width) => return Err(format!("a page has indices of {width} bits").into()),
            },
            other => return Err(unannounced(other)),
        };
        let present = column.max_def_level() as u32;
        let placed = if column.max_rep_level() == 0 {
            0
        } else {
            present - u32::from(column.self_type().is_optional())
        };
        Ok(Self {
            entries_left: page.num_values() as usize,
            repetitions,
            definitions,
            present,
            placed,
            stored,
        })
    }

    /// Hands on the values of the next `entries`, which must be left.
    pub fn read(
        &mut self,
        mut entries: usize,
        dictionary: &Dictionary,
        take: &mut impl FnMut(Values<'_>),
    ) -> Result<(), DecodeError> {
        self.entries_left -= entries;
        while entries > 0 {
            let (level, count) = if self.present == 0 {
                (0, entries)
            } else {
                self.definitions.take_equal(entries)?
            };
            entries -= count;
            match level {
                _ if level == self.present => self.stored.read(count, dictionary, take)?,
                _ if level > self.present => return Err("a page has an impossible level".into()),
                _ if level >= self.placed => take(Values::Missing(count)),
                _ => {}
            }
        }
        Ok(())
    }
}

fn unannounced(encoding: Encoding) -> DecodeError {
    format!("a page is encoded as {encoding}, which the footer does not say").into()
}

impl Stored {
    fn read(
        &mut self,
        mut count: usize,
        &Dictionary {
            kind,
            ref entries,
            is_ordinary,
        }: &Dictionary,
        take: &mut impl FnMut(Values<'_>),
    ) -> Result<(), DecodeError> {
        while count > 0 {
            let entry = |index: u32| {
                entries
                    .chunks_exact(kind.size())
                    .nth(index as usize)
                    .ok_or("an index lies outside its dictionary")
            };
            let values = match self {
                Self::Plain {
                    bytes,
                    at,
                    is_ordinary,
                } => {
                    let start = std::mem::replace(at, *at + count * kind.size());
                    Values::Plain {
                        bytes: bytes.get(start..*at).ok_or(DecodeError::SHORT_PAGE)?,
                        is_ordinary: *is_ordinary,
                    }
                }
                Self::Indices(indices) => match indices.take(count)? {
                    Run::Repeated(index, count) => Values::Repeated(entry(index)?, count),
                    Run::Counting(Range { start, end }) => {
                        entry(end - 1)?;
                        Values::Plain {
                            bytes: &entries
                                [start as usize * kind.size()..end as usize * kind.size()],
                            is_ordinary,
                        }
                    }
                    Run::Listed(indices) => {
                        entry(vectorized(
                            #[inline(always)]
                            || indices.iter().fold(0, |most, &index| index.max(most)),
                        ))?;
                        Values::Indexed {
                            dictionary: entries,
                            is_ordinary,
                            indices,
                        }
                    }
                },
            };
            count -= values.len(kind);
            take(values);
        }
        Ok(())
    }
}
