//! Parquet's mix of repeated and bit-packed runs, which holds levels and dictionary indices.

use bytes::Bytes;

use super::Damage;

/// Numbers are packed in groups of eight, which take as many bytes as one number has bits.
const GROUP: usize = 8;
/// A group of 32-bit numbers, and the word that its last number is read from.
const GROUP_REACH: usize = 32 + 8;
/// A longer packed run is unpacked in parts.
const MOST_UNPACKED: usize = 512;

#[derive(Clone, Copy)]
pub enum Run<'a> {
    Repeated(u32, usize),
    Listed(&'a [u32]),
}

#[derive(Default)]
pub struct Hybrid {
    bytes: Bytes,
    at: usize,
    width: usize,
    /// A number, and how often it is still to come.
    repeated: (u32, usize),
    packed_groups: usize,
    unpacked: Vec<u32>,
    taken: usize,
}

impl Hybrid {
    /// For numbers of `width` bits, at most 32.
    pub fn new(bytes: Bytes, width: usize) -> Self {
        Self { bytes, width, ..Self::default() }
    }

    /// One to `most` numbers.
    pub fn take(&mut self, most: usize) -> Result<Run<'_>, Damage> {
        self.fill()?;
        if let (value, left @ 1..) = self.repeated {
            self.repeated.1 -= left.min(most);
            return Ok(Run::Repeated(value, left.min(most)));
        }
        let start = self.taken;
        self.taken += most.min(self.unpacked.len() - start);
        Ok(Run::Listed(&self.unpacked[start..self.taken]))
    }

    pub fn peek(&mut self) -> Result<u32, Damage> {
        self.fill()?;
        Ok(if self.repeated.1 > 0 { self.repeated.0 } else { self.unpacked[self.taken] })
    }

    /// The next number, and how often it comes in a row: one to `most` times.
    pub fn take_equal(&mut self, most: usize) -> Result<(u32, usize), Damage> {
        let (value, mut count) = (self.peek()?, 0);
        while count < most && self.peek()? == value {
            let listed =
                self.unpacked[self.taken..].iter().take(most - count).take_while(|&&next| next == value).count();
            let repeated = self.repeated.1.min(most - count);
            (self.taken, self.repeated.1, count) =
                (self.taken + listed, self.repeated.1 - repeated, count + listed + repeated);
        }
        Ok((value, count))
    }

    fn fill(&mut self) -> Result<(), Damage> {
        while self.repeated.1 == 0 && self.taken == self.unpacked.len() {
            if self.packed_groups > 0 { self.unpack()? } else { self.start_run()? }
        }
        Ok(())
    }

    fn byte(&mut self) -> Result<u8, Damage> {
        let byte = *self.bytes.get(self.at).ok_or(Damage::SHORT_PAGE)?;
        self.at += 1;
        Ok(byte)
    }

    fn start_run(&mut self) -> Result<(), Damage> {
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

    fn unpack(&mut self) -> Result<(), Damage> {
        let (width, groups) = (self.width, self.packed_groups.min(MOST_UNPACKED / GROUP));
        let bytes = &self.bytes[self.at..];
        // Some writers leave out the padding of the last group.
        let count = (groups * GROUP).min((8 * bytes.len()).checked_div(width).unwrap_or(usize::MAX));
        if count == 0 {
            return Err(Damage::SHORT_PAGE.into());
        }
        self.unpacked.resize(count.next_multiple_of(GROUP), 0);
        UNPACKERS[width](bytes, self.unpacked.as_chunks_mut().0);
        self.unpacked.truncate(count);
        (self.at, self.taken) = (self.at + bytes.len().min(groups * width), 0);
        self.packed_groups -= groups;
        Ok(())
    }
}

type Unpacker = fn(&[u8], &mut [[u32; GROUP]]);

/// One for each width, since constant shifts are about twice as fast.
const UNPACKERS: [Unpacker; 33] = {
    macro_rules! widths {
        ($($width:literal)*) => { [$(unpack_groups::<$width>),*] };
    }
    widths!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31 32)
};

fn unpack_groups<const WIDTH: usize>(bytes: &[u8], groups: &mut [[u32; GROUP]]) {
    for (index, group) in groups.iter_mut().enumerate() {
        let rest = &bytes[index * WIDTH..];
        let reach: &[u8; GROUP_REACH] = match rest.first_chunk() {
            Some(reach) => reach,
            None => &std::array::from_fn(|at| rest.get(at).copied().unwrap_or(0)),
        };
        for (bit, number) in (0..GROUP).map(|place| place * WIDTH).zip(group) {
            let word = u64::from_le_bytes(reach[bit / 8..].as_chunks().0[0]);
            *number = (word >> (bit % 8) & ((1 << WIDTH) - 1)) as u32;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn all(bytes: &[u8], width: usize) -> Vec<u32> {
        let (mut hybrid, mut numbers) = (Hybrid::new(bytes.to_vec().into(), width), Vec::new());
        while let Ok(run) = hybrid.take(5) {
            match run {
                Run::Repeated(value, count) => numbers.resize(numbers.len() + count, value),
                Run::Listed(listed) => numbers.extend(listed),
            }
        }
        numbers
    }

    #[test]
    fn runs_of_every_width_are_read_even_without_their_padding() {
        for width in 1..=32usize {
            let numbers: Vec<u32> = (0..603u32).map(|n| n.wrapping_mul(2_654_435_761) >> (32 - width)).collect();
            let mut packed = vec![0u8; (numbers.len() * width).div_ceil(8)];
            for bit in 0..numbers.len() * width {
                packed[bit / 8] |= ((numbers[bit / width] >> (bit % width) & 1) as u8) << (bit % 8);
            }
            // Seven repeats, then 76 groups: the header 153 takes two bytes.
            let bytes = [&[14], &numbers[1].to_le_bytes()[..width.div_ceil(8)], &[153, 1], &packed].concat();
            assert_eq!(all(&bytes, width)[..610], [vec![numbers[1]; 7], numbers].concat());
        }
        assert_eq!(all(&[3, 4], 0), [0; 10]);
    }
}
