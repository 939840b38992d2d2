//! Numbers of up to 32 bits, packed in groups of eight. A group takes as many bytes as a number has bits.

use std::ops::Range;

pub const GROUP: usize = 8;
/// A group of 32-bit numbers, and the word that its last number is read from.
const GROUP_REACH: usize = 32 + 8;

/// One for each width, since constant shifts are about twice as fast.
macro_rules! for_each_width {
    ($function:ident) => {
        for_each_width!($function, 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31 32)
    };
    ($function:ident, $($width:literal)*) => {
        [$($function::<$width>),*]
    };
}

/// Fills `groups`, with zeros where `bytes` end.
pub fn unpack(width: usize, bytes: &[u8], groups: &mut [[u32; GROUP]]) {
    type Unpack = fn(&[u8], &mut [[u32; GROUP]]);
    const BY_WIDTH: [Unpack; 33] = for_each_width!(unpack_groups);
    BY_WIDTH[width](bytes, groups);
}

/// The numbers of up to `most` leading groups, for as long as they count up by one. It may stop early.
///
/// A dictionary lists values as they first come, so the indices of measurements and of a track's times
/// mostly do that. Comparing them as they are packed is several times as fast as unpacking them.
pub fn counting(width: usize, bytes: &[u8], most: usize) -> Range<u32> {
    type Counting = fn(&[u8], usize) -> Range<u32>;
    const BY_WIDTH: [Counting; 33] = for_each_width!(counting_groups);
    BY_WIDTH[width](bytes, most)
}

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

fn counting_groups<const WIDTH: usize>(mut bytes: &[u8], most: usize) -> Range<u32> {
    // Half a group must fit a u128 at any bit of a byte.
    let (1..=30, Some(&start)) = (WIDTH, bytes.first_chunk()) else {
        return 0..0;
    };
    let first = (u64::from_le_bytes(start) & ((1 << WIDTH) - 1)) as u32;
    // Past the largest number, a place would carry into its neighbour.
    let most = most.min(((1 << WIDTH) - first as usize) / GROUP);
    let four = |numbers: [u32; 4]| {
        (0..4)
            .map(|at| u128::from(numbers[at]) << (at * WIDTH))
            .sum::<u128>()
    };
    let mut expected = four([0, 1, 2, 3].map(|at| first + at));
    let step = four([4; 4]);
    let mut groups = 0;
    while let Some(reach) = bytes.first_chunk::<GROUP_REACH>().filter(|_| groups < most) {
        let differs = |bit: usize, expected: u128| {
            (u128::from_le_bytes(reach[bit / 8..].as_chunks().0[0]) >> (bit % 8) ^ expected)
                << (128 - 4 * WIDTH)
        };
        if differs(0, expected) | differs(4 * WIDTH, expected + step) != 0 {
            break;
        }
        expected += 2 * step;
        bytes = &bytes[WIDTH..];
        groups += 1;
    }
    first..first + (groups * GROUP) as u32
}
