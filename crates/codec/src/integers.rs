//! Whole numbers as bits. The lowest go raw, as many as their expected size makes random; the rest is counted out.
//!
//! This is a Golomb-Rice code (Golomb, 1966; Rice, 1979) whose unary part goes through the range coder.

use crate::range::{BitModel, Coder};

/// From this on, the counting gives way to the number's length and its raw bits.
const LONGEST_COUNT: usize = 16;

/// Sixteen times a running mean of some sizes.
#[derive(Clone, Copy, Default)]
pub struct Expected(u64);

impl Expected {
    /// Moves one part in two to the power of `shift` toward `size`.
    #[inline(always)]
    pub fn toward(self, size: u64, shift: u32) -> Self {
        Self(((self.0 << shift) - self.0 + 16 * size.min(1 << 52)) >> shift)
    }
}

/// The bit models of each count, for each half octave of the expected size.
#[derive(Clone, Default)]
pub struct Counts([[BitModel; LONGEST_COUNT]; 10]);

impl Counts {
    #[inline(always)]
    pub fn unsigned(
        &mut self,
        coder: &mut impl Coder,
        Expected(expected): Expected,
        value: u64,
    ) -> u64 {
        let raw_bits = (u64::BITS - expected.leading_zeros()).saturating_sub(5);
        let context = match expected >> raw_bits {
            small @ 0..4 => small,
            size => u64::from(2 * size.ilog2()) + (size >> (size.ilog2() - 1) & 1),
        };
        let high = value >> raw_bits;
        for (count, model) in (0..).zip(&mut self.0[context as usize]) {
            if !coder.bit(model, high > count) {
                return count << raw_bits | coder.raw(raw_bits, value);
            }
        }
        let length = coder.raw(6, u64::from(value.max(1).ilog2())) as u32;
        1 << length | coder.raw(length, value)
    }

    /// The size, and then the sign unless it is 0.
    #[inline(always)]
    pub fn signed(&mut self, coder: &mut impl Coder, expected: Expected, value: i64) -> i64 {
        let size = self.unsigned(coder, expected, value.unsigned_abs()) as i64;
        if size != 0 && coder.few_raw(1, u32::from(value < 0)) == 1 {
            size.wrapping_neg()
        } else {
            size
        }
    }
}

/// A series of numbers of one kind, each expected to be as large as the last few.
#[derive(Clone, Default)]
pub struct Series {
    pub expected: Expected,
    counts: Counts,
}

impl Series {
    /// One outlier, as where the times pass a power of two, must not make the next hundreds of numbers dear.
    #[inline(always)]
    fn learn(&mut self, size: u64) {
        self.expected = self.expected.toward(size.min(4 * self.expected.0 + 256), 3);
    }

    #[inline(always)]
    pub fn unsigned(&mut self, coder: &mut impl Coder, value: u64) -> u64 {
        let value = self.counts.unsigned(coder, self.expected, value);
        self.learn(value);
        value
    }

    #[inline(always)]
    pub fn signed(&mut self, coder: &mut impl Coder, value: i64) -> i64 {
        let value = self.counts.signed(coder, self.expected, value);
        self.learn(value.unsigned_abs());
        value
    }
}

/// One of `SIZE` choices, a power of two. Each bit has a model for each value of the bits before it.
#[derive(Clone)]
pub struct Choice<const SIZE: usize>([BitModel; SIZE]);

impl<const SIZE: usize> Default for Choice<SIZE> {
    fn default() -> Self {
        Self([BitModel::default(); SIZE])
    }
}

impl<const SIZE: usize> Choice<SIZE> {
    pub fn code(&mut self, coder: &mut impl Coder, value: usize) -> usize {
        let step = |node: usize, bit: u32| {
            2 * node + usize::from(coder.bit(&mut self.0[node], value >> bit & 1 == 1))
        };
        (0..SIZE.ilog2()).rev().fold(1, step) - SIZE
    }
}

/// The highest order of [`Differences`].
pub const HIGHEST_ORDER: usize = 3;

/// What the last `order` numbers make one expect of the next: a constant, a line or a parabola.
#[inline(always)]
fn extrapolated(before: &[i64], order: usize) -> i64 {
    match (order, before) {
        (3.., [.., c, b, a]) => a.wrapping_sub(*b).wrapping_mul(3).wrapping_add(*c),
        (2.., [.., b, a]) => a.wrapping_add(*a).wrapping_sub(*b),
        (1.., [.., a]) => *a,
        _ => 0,
    }
}

/// Numbers that change smoothly, as what extrapolation misses.
#[derive(Clone, Default)]
pub struct Differences {
    order: Choice<4>,
    /// For the first three numbers, which have less to go by, and for each order's later ones.
    misses: [Series; 2 * HIGHEST_ORDER + 1],
}

impl Differences {
    /// The order that misses least, and about how many bits it takes.
    pub fn best_order(values: &[i64]) -> (usize, u64) {
        let bits = |order: usize| {
            let miss = |n: usize| {
                values[n]
                    .wrapping_sub(extrapolated(&values[..n], order))
                    .unsigned_abs()
            };
            (0..values.len())
                .map(|n| {
                    u64::from(
                        miss(n)
                            .saturating_mul(2)
                            .saturating_add(1)
                            .saturating_pow(2)
                            .ilog2(),
                    )
                })
                .sum::<u64>()
                / 2
        };
        (0..=HIGHEST_ORDER)
            .map(|order| (order, bits(order)))
            .min_by_key(|&(_, bits)| bits)
            .unwrap_or_default()
    }

    pub fn code<C: Coder>(&mut self, coder: &mut C, values: &mut [i64]) {
        let order = self.order.code(
            coder,
            if C::READS {
                0
            } else {
                Self::best_order(values).0
            },
        );
        for n in 0..values.len() {
            let expected = extrapolated(&values[..n], order);
            let series = if n < order { n } else { HIGHEST_ORDER + order };
            values[n] = expected
                .wrapping_add(self.misses[series].signed(coder, values[n].wrapping_sub(expected)));
        }
    }
}
