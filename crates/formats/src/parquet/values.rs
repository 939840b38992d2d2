//! Values as they lie in a page, and what they can be turned into.

use lpod_core::Id;
use lpod_core::simd::vectorized;

use crate::missing::FILL_EXPONENT;

/// The types that are stored as they are meant.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    F32,
    F64,
    I32,
    I64,
}

impl Kind {
    pub fn size(self) -> usize {
        if matches!(self, Self::F32 | Self::I32) {
            4
        } else {
            8
        }
    }

    pub fn all_ordinary(self, bytes: &[u8]) -> bool {
        // An exponent as large as that of NetCDF's fill carries into the sign bit.
        let (exponents, carries, signs) = match self {
            Self::F32 => (
                0x7f80_0000_7f80_0000,
                ((129 - FILL_EXPONENT) << 23) * 0x1_0000_0001,
                0x8000_0000_8000_0000,
            ),
            Self::F64 => (0x7ff << 52, (1025 - FILL_EXPONENT) << 52, 1 << 63),
            Self::I32 | Self::I64 => return true,
        };
        let carried = |word: [u8; 8]| (u64::from_le_bytes(word) & exponents) + carries;
        let (words, rest) = bytes.as_chunks();
        let last = carried(std::array::from_fn(|at| rest.get(at).copied().unwrap_or(0)));
        vectorized(
            #[inline(always)]
            || words.iter().fold(last, |any, &word| any | carried(word)) & signs == 0,
        )
    }
}

/// Consecutive values of a column.
#[derive(Clone, Copy)]
pub enum Values<'a> {
    Missing(usize),
    /// `is_ordinary` if they are known to be.
    Plain {
        bytes: &'a [u8],
        is_ordinary: bool,
    },
    Repeated(&'a [u8], usize),
    /// Every index is within the dictionary.
    Indexed {
        dictionary: &'a [u8],
        is_ordinary: bool,
        indices: &'a [u32],
    },
}

impl Values<'_> {
    pub fn len(self, kind: Kind) -> usize {
        match self {
            Self::Missing(count) | Self::Repeated(_, count) => count,
            Self::Plain { bytes, .. } => bytes.len() / kind.size(),
            Self::Indexed { indices, .. } => indices.len(),
        }
    }

    /// False if a value may be missing, NaN or infinite.
    pub fn is_complete(self, kind: Kind) -> bool {
        match self {
            Self::Missing(_) => false,
            Self::Plain { bytes, is_ordinary } => is_ordinary || kind.all_ordinary(bytes),
            Self::Repeated(bytes, _) => kind.all_ordinary(bytes),
            Self::Indexed { is_ordinary, .. } => is_ordinary,
        }
    }

    /// With NaN for a missing value.
    pub fn append_numbers(self, kind: Kind, out: &mut Vec<f64>) {
        vectorized(
            #[inline(always)]
            || match kind {
                Kind::F32 => self.append(out, |bytes| f32::from_le_bytes(bytes).into()),
                Kind::F64 => self.append(out, f64::from_le_bytes),
                Kind::I32 => self.append(out, |bytes| i32::from_le_bytes(bytes).into()),
                Kind::I64 => self.append(out, |bytes| i64::from_le_bytes(bytes) as f64),
            },
        );
    }

    #[inline(always)]
    fn append<const SIZE: usize>(self, out: &mut Vec<f64>, number: impl Fn([u8; SIZE]) -> f64) {
        match self {
            Self::Missing(count) => out.resize(out.len() + count, lpod_core::NULL),
            Self::Plain { bytes, .. } => {
                out.extend(bytes.as_chunks().0.iter().map(|&value| number(value)))
            }
            Self::Repeated(bytes, count) => {
                out.resize(out.len() + count, number(bytes.as_chunks().0[0]))
            }
            Self::Indexed {
                dictionary,
                indices,
                ..
            } => {
                let entries = dictionary.as_chunks().0;
                out.extend(indices.iter().map(|&index| number(entries[index as usize])));
            }
        }
    }

    /// Calls `run` with each run of equal ids and its length.
    pub fn id_runs(self, kind: Kind, run: &mut impl FnMut(Option<Id>, usize)) {
        let number = |id: i64| Some(Id::Number(id));
        match kind {
            Kind::F32 => self.runs(run, |bytes| {
                Id::from_float(f32::from_le_bytes(bytes).into())
            }),
            Kind::F64 => self.runs(run, |bytes| Id::from_float(f64::from_le_bytes(bytes))),
            Kind::I32 => self.runs(run, |bytes| number(i32::from_le_bytes(bytes).into())),
            Kind::I64 => self.runs(run, |bytes| number(i64::from_le_bytes(bytes))),
        }
    }

    fn runs<const SIZE: usize>(
        self,
        run: &mut impl FnMut(Option<Id>, usize),
        id: impl Fn([u8; SIZE]) -> Option<Id>,
    ) {
        match self {
            Self::Missing(count) => run(None, count),
            Self::Plain { bytes, .. } => bytes
                .as_chunks()
                .0
                .chunk_by(|a, b| a == b)
                .for_each(|same| run(id(same[0]), same.len())),
            Self::Repeated(bytes, count) => run(id(bytes.as_chunks().0[0]), count),
            Self::Indexed {
                dictionary,
                indices,
                ..
            } => {
                let entries = dictionary.as_chunks().0;
                for same in indices.chunk_by(|a, b| a == b) {
                    run(id(entries[same[0] as usize]), same.len());
                }
            }
        }
    }
}
