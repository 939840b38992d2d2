//! Parquet's mix of repeated and bit-packed runs, which holds levels and dictionary indices.

use std::ops::Range;

use bytes::Bytes;

use super::error::DecodeError;
use super::packed::{self, GROUP};

/// A longer packed run is unpacked in parts.
const MOST_GROUPS: usize = 64;

pub enum Run<'a> {
    Repeated(u32, usize),
    Counting(Range<u32>),
    Listed(&'a [u32]),
}

#[derive(Default)]
pub struct RleDecoder {
    bytes: Bytes,
    at: usize,
    width: usize,
    /// A number, and how often it is still to come.
    repeated: (u32, usize),
    packed_groups: usize,
    counting: Range<u32>,
    /// Groups that were unpacked last. It doubles while the numbers do not count up.
    stride: usize,
    unpacked: Vec<u32>,
    taken: usize,
}

impl RleDecoder {
    /// For numbers of `width` bits, at most 32.
    pub fn new(bytes: Bytes, width: usize) -> Self {
        Self {
            bytes,
            width,
            ..Self::default()
        }
    }

    /// One to `most` indices. Levels are read by [`Self::peek`] and [`Self::take_equal`] instead.
    pub fn take(&mut self, most: usize) -> Result<Run<'_>, DecodeError> {
        while self.counting.is_empty() && self.is_spent() {
            if self.packed_groups > 0 {
                self.count_or_unpack()?
            } else {
                self.start_run()?
            }
        }
        if !self.counting.is_empty() {
            let first = self.counting.start;
            self.counting.start += most.min(self.counting.len()) as u32;
            return Ok(Run::Counting(first..self.counting.start));
        }
        if let (value, left @ 1..) = self.repeated {
            self.repeated.1 -= left.min(most);
            return Ok(Run::Repeated(value, left.min(most)));
        }
        let start = self.taken;
        self.taken += most.min(self.unpacked.len() - start);
        Ok(Run::Listed(&self.unpacked[start..self.taken]))
    }

    pub fn peek(&mut self) -> Result<u32, DecodeError> {
        self.fill()?;
        Ok(if self.repeated.1 > 0 {
            self.repeated.0
        } else {
            self.unpacked[self.taken]
        })
    }

    /// The next number, and how often it comes in a row: one to `most` times.
    pub fn take_equal(&mut self, most: usize) -> Result<(u32, usize), DecodeError> {
        let value = self.peek()?;
        let mut count = 0;
        while count < most && self.peek()? == value {
            let listed = self.unpacked[self.taken..]
                .iter()
                .take(most - count)
                .take_while(|&&next| next == value)
                .count();
            let repeated = self.repeated.1.min(most - count);
            self.taken += listed;
            self.repeated.1 -= repeated;
            count = count + listed + repeated;
        }
        Ok((value, count))
    }

    fn is_spent(&self) -> bool {
        self.repeated.1 == 0 && self.taken == self.unpacked.len()
    }

    fn fill(&mut self) -> Result<(), DecodeError> {
        while self.is_spent() {
            if self.packed_groups > 0 {
                self.unpack(MOST_GROUPS)?
            } else {
                self.start_run()?
            }
        }
        Ok(())
    }

    fn byte(&mut self) -> Result<u8, DecodeError> {
        let byte = *self.bytes.get(self.at).ok_or(DecodeError::SHORT_PAGE)?;
        self.at += 1;
        Ok(byte)
    }

    fn start_run(&mut self) -> Result<(), DecodeError> {
        let mut header = 0u64;
        for shift in (0..35).step_by(7) {
            let byte = self.byte()?;
            header |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 && header & 1 == 1 {
                self.packed_groups = (header >> 1) as usize;
                return Ok(());
            } else if byte < 0x80 {
                self.repeated = (0, (header >> 1) as usize);
                for shift in (0..self.width).step_by(8) {
                    self.repeated.0 |= u32::from(self.byte()?) << shift;
                }
                return Ok(());
            }
        }
        Err("a run in a page is too long".into())
    }

    fn count_or_unpack(&mut self) -> Result<(), DecodeError> {
        self.counting = packed::counting(self.width, &self.bytes[self.at..], self.packed_groups);
        let groups = self.counting.len() / GROUP;
        if groups == 0 {
            self.stride = (2 * self.stride).clamp(1, MOST_GROUPS);
            return self.unpack(self.stride);
        }
        self.at += groups * self.width;
        self.packed_groups -= groups;
        self.stride = 0;
        Ok(())
    }

    fn unpack(&mut self, most_groups: usize) -> Result<(), DecodeError> {
        let width = self.width;
        let groups = self.packed_groups.min(most_groups);
        let bytes = &self.bytes[self.at..];
        // Some writers leave out the padding of the last group.
        let count =
            (groups * GROUP).min((8 * bytes.len()).checked_div(width).unwrap_or(usize::MAX));
        if count == 0 {
            return Err(DecodeError::SHORT_PAGE.into());
        }
        self.unpacked.resize(count.next_multiple_of(GROUP), 0);
        packed::unpack(width, bytes, self.unpacked.as_chunks_mut().0);
        self.unpacked.truncate(count);
        self.at += bytes.len().min(groups * width);
        self.taken = 0;
        self.packed_groups -= groups;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn all(bytes: &[u8], width: usize) -> Vec<u32> {
        let mut hybrid = RleDecoder::new(bytes.to_vec().into(), width);
        let mut numbers = Vec::new();
        while let Ok(run) = hybrid.take(5) {
            match run {
                Run::Repeated(value, count) => numbers.resize(numbers.len() + count, value),
                Run::Counting(range) => numbers.extend(range),
                Run::Listed(listed) => numbers.extend(listed),
            }
        }
        numbers
    }

    fn pack(numbers: &[u32], width: usize) -> Vec<u8> {
        let mut packed = vec![0u8; (numbers.len() * width).div_ceil(8)];
        for bit in 0..numbers.len() * width {
            packed[bit / 8] |= ((numbers[bit / width] >> (bit % width) & 1) as u8) << (bit % 8);
        }
        packed
    }

    #[test]
    fn numbers_that_mostly_count_up_are_read_with_every_break() {
        let mut rng = fastrand::Rng::with_seed(1);
        for width in (1..=32).cycle().take(320) {
            let largest = u32::MAX >> (32 - width);
            let mut next = largest.saturating_sub(rng.u32(..300));
            let mut number = || {
                next = next.wrapping_add(1);
                (next
                    ^ if rng.u8(..100) == 0 {
                        1 << rng.usize(..width)
                    } else {
                        0
                    })
                    & largest
            };
            let numbers: Vec<u32> = (0..504).map(|_| number()).collect();
            assert_eq!(
                all(&[&[127], &pack(&numbers, width)[..]].concat(), width),
                numbers
            );
        }
        let with_room = |numbers: &[u32]| [pack(numbers, 10), vec![0; 40]].concat();
        assert_eq!(
            packed::counting(10, &with_room(&Vec::from_iter(5..25)), 9),
            5..21
        );
        // As packed, these are 1019 to 1026, with the last three carried over.
        assert!(
            packed::counting(10, &with_room(&[1019, 1020, 1021, 1022, 1023, 0, 2, 3]), 9)
                .is_empty()
        );
    }

    #[test]
    fn runs_of_every_width_are_read_even_without_their_padding() {
        for width in 1..=32usize {
            let numbers: Vec<u32> = (0..603u32)
                .map(|n| n.wrapping_mul(2_654_435_761) >> (32 - width))
                .collect();
            let packed = pack(&numbers, width);
            // Seven repeats, then 76 groups: the header 153 takes two bytes.
            let bytes = [
                &[14],
                &numbers[1].to_le_bytes()[..width.div_ceil(8)],
                &[153, 1],
                &packed,
            ]
            .concat();
            assert_eq!(
                all(&bytes, width)[..610],
                [vec![numbers[1]; 7], numbers].concat()
            );
        }
        assert_eq!(all(&[3, 4], 0), [0; 10]);
    }
}
