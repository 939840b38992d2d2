//! Values bit for bit. Their bits are counted in the order of the numbers, so that near values are near counts.

use crate::integers::{Differences, Series};
use crate::range::{BitModel, Coder};

#[derive(Clone, Default)]
pub struct Lossless {
    is_single: BitModel,
    is_constant: BitModel,
    /// The first count of the values before.
    last: i64,
    first: Series,
    rest: Differences,
}

/// It is its own inverse.
fn in_order(bits: i64, width: u32) -> i64 {
    if bits < 0 {
        bits ^ (i64::MAX >> (64 - width))
    } else {
        bits
    }
}

impl Lossless {
    pub fn code(&mut self, coder: &mut impl Coder, values: &mut [f64]) {
        // Not every CPU keeps the bits of a NaN when it changes its precision.
        let is_single = values.iter().all(|&value| f64::from(value as f32) == value);
        let is_single = coder.bit(&mut self.is_single, is_single);
        let count = |value: &f64| {
            if is_single {
                in_order(((*value as f32).to_bits() as i32).into(), 32)
            } else {
                in_order(value.to_bits() as i64, 64)
            }
        };
        let own_first = count(&values[0]);
        let mut counts: Vec<i64> = values
            .iter()
            .map(|value| count(value).wrapping_sub(own_first))
            .collect();
        self.last = self
            .last
            .wrapping_add(self.first.signed(coder, own_first.wrapping_sub(self.last)));
        if !coder.bit(
            &mut self.is_constant,
            counts.iter().all(|&count| count == 0),
        ) {
            self.rest.code(coder, &mut counts);
        } else {
            counts.fill(0);
        }
        for (value, count) in values.iter_mut().zip(counts) {
            let count = self.last.wrapping_add(count);
            *value = if is_single {
                f32::from_bits(in_order((count as i32).into(), 32) as u32).into()
            } else {
                f64::from_bits(in_order(count, 64) as u64)
            };
        }
    }
}
