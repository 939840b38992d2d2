//! Snappy pages, unpacked where they lie if nothing in them was compressed.
//!
//! Measured floats do not compress, yet Snappy is the default of most writers. Such a page is a row
//! of literals, and taking out their tags spares two passes over a fresh buffer.

use std::ops::Range;

use bytes::{Buf, Bytes, BytesMut};

use super::error::DecodeError;

/// The next literal of a stream, unless something else comes at `at`.
fn literal(stream: &[u8], at: usize) -> Option<Range<usize>> {
    let tag = usize::from(*stream.get(at).filter(|&tag| tag & 3 == 0)?) >> 2;
    // From 60 on, a tag says how many bytes hold the length.
    let start = at + 1 + tag.saturating_sub(59);
    let length = stream.get(at + 1..start)?.iter().rev().fold(0, |length, &byte| length << 8 | usize::from(byte));
    Some(start..start + 1 + if tag < 60 { tag } else { length }).filter(|literal| literal.end <= stream.len())
}

/// The literals that make up all of a stream that unpacks to `size` bytes.
fn only_literals(stream: &[u8], size: usize) -> Option<Vec<Range<usize>>> {
    let (mut at, mut literals) = (stream.iter().position(|&byte| byte < 0x80)? + 1, Vec::new());
    // Writers make them 64 KiB long. A flood of short ones is not worth listing.
    while at < stream.len() && literals.len() <= size >> 12 {
        literals.push(literal(stream, at)?);
        at = literals[literals.len() - 1].end;
    }
    (at == stream.len() && literals.iter().map(Range::len).sum::<usize>() == size).then_some(literals)
}

/// Unpacks a page whose first `plain` bytes were left as they are.
pub fn unpack(page: Bytes, plain: usize) -> Result<Bytes, DecodeError> {
    let stream = page.get(plain..).ok_or(DecodeError::SHORT_PAGE)?;
    if stream.is_empty() {
        return Ok(page);
    }
    let size = snap::raw::decompress_len(stream)?;
    // At best three bytes repeat 64, and a damaged size must not become an allocation.
    if size / 22 > stream.len() {
        return Err("a page is too short for its size".into());
    }
    let literals = only_literals(stream, size).unwrap_or_default();
    let [first, later @ ..] = &literals[..] else {
        let mut unpacked = vec![0; plain + size];
        unpacked[..plain].copy_from_slice(&page[..plain]);
        snap::raw::Decoder::new().decompress(stream, &mut unpacked[plain..])?;
        return Ok(unpacked.into());
    };
    let (mut bytes, mut end) = (BytesMut::from(page), plain + first.end);
    for literal in later {
        bytes.copy_within(plain + literal.start..plain + literal.end, end);
        end += literal.len();
    }
    bytes.copy_within(..plain, first.start);
    bytes.truncate(end);
    bytes.advance(first.start);
    Ok(bytes.freeze())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pages_unpack_alike_whether_they_compressed_or_not() {
        let mut rng = fastrand::Rng::with_seed(1);
        for size in [0, 1, 60, 61, 256, 257, 65_536, 65_537, 200_000] {
            for (plain, variety) in [(0, 255), (5, 255), (0, 1), (5, 1)] {
                let want: Vec<u8> = (0..plain + size).map(|_| rng.u8(..=variety)).collect();
                let stream = snap::raw::Encoder::new().compress_vec(&want[plain..]).unwrap();
                assert!(variety == 1 || only_literals(&stream, size).is_some());
                let page = Bytes::from([&want[..plain], &stream].concat());
                assert!(size == 0 || unpack(page.slice(..page.len() - 1), plain).is_err());
                assert_eq!(unpack(page, plain).unwrap(), want);
            }
        }
        assert!(unpack(Bytes::from_static(&[0xff, 0xff, 0xff, 0xff, 0x0f, 0, 0]), 0).is_err());
    }
}
