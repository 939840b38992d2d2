//! Histograms on fixed bins, 16 to an octave: a value's bin is the top 16 bits of its f64.

use std::collections::BTreeMap;

use lpod_core::simd::vectorized;
use serde::{Deserialize, Serialize, Serializer};

const KEY_SHIFT: u32 = 48;
const SIGN: u16 = 0x8000;
/// Keys from here on, the sign aside, are infinities and NaNs.
const NOT_FINITE: u16 = 0x7ff0;

#[inline(always)]
fn signed_key(value: f64) -> u16 {
    // Adding zero turns -0 into 0.
    ((value + 0.0).to_bits() >> KEY_SHIFT) as u16
}

/// Key and count of the bins that are not empty, by rising key. It is stored as a map.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(from = "BTreeMap<u16, u64>")]
pub struct Histogram(Vec<(u16, u64)>);

impl From<BTreeMap<u16, u64>> for Histogram {
    fn from(bins: BTreeMap<u16, u64>) -> Self {
        Self(bins.into_iter().collect())
    }
}

impl Serialize for Histogram {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().copied())
    }
}

impl Histogram {
    #[cfg(test)]
    pub fn count(&mut self, value: f64) {
        if value.is_finite() {
            self.merge(&Self(vec![(signed_key(value), 1)]));
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.0.extend_from_slice(&other.0);
        // This sort merges two sorted runs in one pass.
        self.0.sort_by_key(|&(key, _)| key);
        self.0.dedup_by(|(key, count), (kept, total)| {
            if key == kept {
                *total += *count;
            }
            key == kept
        });
    }

    pub fn total(&self) -> u64 {
        self.0.iter().map(|(_, count)| count).sum()
    }

    /// Lower edge, upper edge and count of each bin, in rising order.
    pub fn bins(&self) -> impl Iterator<Item = (f64, f64, u64)> {
        let edge = |key: u16| f64::from_bits(u64::from(key) << KEY_SHIFT);
        let (rest, negative) = self
            .0
            .split_at(self.0.partition_point(|&(key, _)| key < SIGN));
        let negative = negative
            .iter()
            .rev()
            .map(move |&(key, count)| (edge(key + 1), edge(key), count));
        let rest = rest
            .iter()
            .map(move |&(key, count)| (edge(key), edge(key + u16::from(key > 0)), count));
        negative.chain(rest)
    }
}

/// A counter for every bin of a quantity that is never negative: one increment a sample, no branch.
/// Pages of bins that are never hit cost no memory.
pub struct Counters(Box<[u64; 1 << 16]>);

/// The counters, borrowed by a kernel.
pub struct Counts<'a>(&'a mut [u64; 1 << 16]);

impl Counts<'_> {
    #[inline(always)]
    pub fn count(&mut self, value: f64) {
        self.0[(value.to_bits() >> KEY_SHIFT) as usize] += 1;
    }
}

impl Counters {
    pub fn new() -> Self {
        Self(vec![0; 1 << 16].try_into().expect("the lengths agree"))
    }

    pub fn counts(&mut self) -> Counts<'_> {
        Counts(&mut self.0)
    }

    /// Takes back zeros that were only padding.
    pub fn uncount_zeros(&mut self, count: usize) {
        self.0[0] -= count as u64;
    }

    /// Empties the counters. NaN, which is the curvature of a particle at rest, is passed over.
    pub fn drain(&mut self) -> Histogram {
        let octaves = (0..NOT_FINITE)
            .step_by(16)
            .zip(self.0.as_chunks_mut::<16>().0);
        let octaves =
            octaves.filter(|(_, counts)| counts.iter().fold(0, |any, count| any | count) > 0);
        let filled = octaves
            .flat_map(|(first, counts)| (first..).zip(counts))
            .filter(|(_, count)| **count > 0);
        Histogram(
            filled
                .map(|(key, count)| (key, std::mem::take(count)))
                .collect(),
        )
    }
}

/// The histograms of one level while they are counted.
pub struct LevelCounters {
    pub acceleration: Counters,
    pub curvature: Counters,
    pub increments: Vec<SparseCounters>,
}

impl LevelCounters {
    pub fn new(increment_lags: usize) -> Self {
        Self {
            acceleration: Counters::new(),
            curvature: Counters::new(),
            increments: vec![SparseCounters::EMPTY; increment_lags],
        }
    }
}

/// Counters for a quantity of either sign, made 16 octaves at a time as values come.
/// There are many of these, and they see few values each.
#[derive(Clone)]
pub struct SparseCounters {
    pages: [Option<Box<[u64; 256]>>; 256],
    /// Keys are counted many at a time, since between batches the pages leave the cache.
    waiting: Vec<u16>,
}

impl SparseCounters {
    pub const EMPTY: Self = Self {
        pages: [const { None }; 256],
        waiting: Vec::new(),
    };
    const MOST_WAITING: usize = 1024;

    pub fn count(&mut self, values: &[f64]) {
        if self.waiting.len() + values.len() > Self::MOST_WAITING {
            self.count_waiting();
        }
        vectorized(
            #[inline(always)]
            || {
                self.waiting
                    .extend(values.iter().map(|&value| signed_key(value)))
            },
        );
    }

    fn count_waiting(&mut self) {
        const PARTS: usize = 8;
        let mut count = |key: u16| {
            let [page, bin] = key.to_be_bytes().map(usize::from);
            self.pages[page].get_or_insert_with(empty_page)[bin] += 1;
        };
        // Neighbours on a smooth track share a bin, and each would wait for the one before. So parts take turns.
        let each = self.waiting.len() / PARTS;
        let parts: [&[u16]; PARTS] =
            std::array::from_fn(|part| &self.waiting[part * each..][..each]);
        for at in 0..each {
            for part in parts {
                count(part[at]);
            }
        }
        self.waiting[PARTS * each..].iter().copied().for_each(count);
        self.waiting.clear();
    }

    pub fn drain(&mut self) -> Histogram {
        self.count_waiting();
        let pages = (0..=u8::MAX)
            .zip(&mut self.pages)
            .filter_map(|(page, counts)| Some((page, counts.take()?)));
        let bins = pages.flat_map(|(page, counts)| {
            (0..=u8::MAX)
                .map(move |bin| u16::from_be_bytes([page, bin]))
                .zip(*counts)
        });
        Histogram(
            bins.filter(|&(key, count)| count > 0 && key & !SIGN < NOT_FINITE)
                .collect(),
        )
    }
}

#[cold]
fn empty_page() -> Box<[u64; 256]> {
    Box::new([0; 256])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bins_are_sixteenths_of_an_octave() {
        let mut counters = SparseCounters::EMPTY;
        counters.count(&[1.0, 1.06, 2.2, 0.0, -0.0, -1.0, -3.0, f64::NAN]);
        let histogram = counters.drain();
        let want = [
            (-3.125, -3.0, 1),
            (-1.0625, -1.0, 1),
            (0.0, 0.0, 2),
            (1.0, 1.0625, 2),
            (2.125, 2.25, 1),
        ];
        assert_eq!(histogram.bins().collect::<Vec<_>>(), want);
    }

    #[test]
    fn parts_of_any_size_merge_to_the_counts_of_the_whole() {
        let mut rng = fastrand::Rng::with_seed(1);
        let values: Vec<f64> = (0..5 * SparseCounters::MOST_WAITING)
            .map(|_| (rng.f64() - 0.5).powi(5))
            .collect();
        let mut want = BTreeMap::new();
        for &value in values.iter() {
            *want.entry(signed_key(value)).or_default() += 1;
        }
        for size in [7, 300, values.len()] {
            let mut counters = SparseCounters::EMPTY;
            let mut total = Histogram::default();
            for part in values.chunks(size) {
                for batch in part.chunks(15) {
                    counters.count(batch);
                }
                total.merge(&counters.drain());
            }
            assert_eq!(total, Histogram::from(want.clone()));
        }
    }
}
