//! The modes that windows are made of, as the file has them.

use lpod_core::simd::vectorized;

use crate::integers::{Differences, Series};
use crate::range::{Coder, Damaged, Reader, Writer};

pub const LONGEST_WINDOW: usize = 1024;
pub const MOST_MODES: usize = 256;
/// The samples whose sums stay in registers while the modes go by.
const TILE: usize = 64;
/// A mode's values are multiples of two to the minus of at most this, so they are exact in f32.
pub const FINEST: u64 = 23;

#[derive(Clone, Default)]
pub struct Basis {
    pub length: usize,
    pub count: usize,
    /// As `[tile][mode][sample]`, padded with zeros.
    tiles: Vec<[f32; TILE]>,
    /// As it is stored.
    pub bytes: Vec<u8>,
}

/// Whole numbers, which times two to the minus `precision` are a mode.
#[derive(Clone, Default)]
pub struct Mode {
    pub precision: u64,
    pub values: Vec<i64>,
}

fn code(coder: &mut impl Coder, modes: &mut Vec<Mode>, length: usize) -> Result<usize, Damaged> {
    let mut sizes = Series::default();
    let mut values = Differences::default();
    let [length, count] =
        [length, modes.len()].map(|size| sizes.unsigned(coder, size as u64) as usize);
    if length > LONGEST_WINDOW || count > MOST_MODES.min(length) {
        return Err(Damaged("its modes are too many or too long"));
    }
    modes.resize(
        count,
        Mode {
            precision: 0,
            values: vec![0; length],
        },
    );
    for mode in modes {
        mode.precision = coder.raw(5, mode.precision);
        values.code(coder, &mut mode.values);
    }
    Ok(length)
}

impl Basis {
    pub fn new(mut modes: Vec<Mode>, length: usize) -> Self {
        let mut writer = Writer::new();
        code(&mut writer, &mut modes, length)
            .and_then(|_| Self::read(&writer.finish()))
            .expect("it is within the limits")
    }

    pub fn read(bytes: &[u8]) -> Result<Self, Damaged> {
        let mut reader = Reader::new(bytes);
        let mut modes = Vec::new();
        let length = code(&mut reader, &mut modes, 0)?;
        let tile = |(first, mode): (usize, &Mode)| {
            std::array::from_fn(|n| {
                mode.values
                    .get(first + n)
                    .map_or(0.0, |&value| value as f32 / (1u64 << mode.precision) as f32)
            })
        };
        let tiles = (0..length)
            .step_by(TILE)
            .flat_map(|first| modes.iter().map(move |mode| (first, mode)))
            .map(tile)
            .collect();
        reader.check().map(|()| Self {
            length,
            count: modes.len(),
            tiles,
            bytes: bytes.into(),
        })
    }

    pub fn value(&self, mode: usize, sample: usize) -> f64 {
        self.tiles[sample / TILE * self.count + mode][sample % TILE].into()
    }

    /// Replaces `sums` with the sum of some modes, each given by its place and its weight, and some padding.
    ///
    /// Each product and each sum is rounded on its own, in the order of the modes, so every CPU finds the same bits.
    pub fn combine(&self, weights: &[(usize, f32)], sums: &mut Vec<f32>) {
        sums.clear();
        vectorized(
            #[inline(always)]
            || {
                for modes in self.tiles.chunks_exact(self.count) {
                    let mut tile = [0.0; TILE];
                    for &(place, weight) in weights {
                        let mode = &modes[place];
                        for n in 0..TILE {
                            tile[n] += weight * mode[n];
                        }
                    }
                    sums.extend(tile);
                }
            },
        );
    }
}
