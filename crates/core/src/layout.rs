//! Memory as the kernels like it: aligned, and with signals side by side.

use std::ops::{Deref, DerefMut, Range};

use crate::simd::{Cpu, Simd, WithSimd};

const CACHE_LINE: usize = 64;

/// Numbers that start on a cache line, so that no vector load straddles two.
pub struct Aligned {
    values: Vec<f64>,
    start: usize,
}

impl Aligned {
    pub fn zeros(count: usize) -> Self {
        let mut values = vec![0.0; count + CACHE_LINE / size_of::<f64>()];
        let start = values.as_ptr().align_offset(CACHE_LINE).min(values.len() - count);
        values.truncate(start + count);
        Self { values, start }
    }
}

impl Deref for Aligned {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        &self.values[self.start..]
    }
}

impl DerefMut for Aligned {
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.values[self.start..]
    }
}

/// Sets signals side by side: `out[n * stride + s]` becomes sample n of signal s, less its first
/// sample if `from_start`.
pub struct Transpose<'a> {
    /// Signal s starts at `s * spacing`.
    pub signals: &'a [f64],
    pub count: usize,
    pub spacing: usize,
    pub length: usize,
    pub from_start: bool,
    pub out: &'a mut [f64],
    pub stride: usize,
}

impl Transpose<'_> {
    pub fn run(self, cpu: Cpu) {
        cpu.dispatch(self);
    }

    /// Only these samples, the first of which goes to the start of `out`.
    pub fn run_on(self, cpu: Cpu, samples: Range<usize>) {
        cpu.dispatch(Part(self, samples));
    }

    #[inline(always)]
    fn group<const WIDTH: usize>(&mut self, first: usize, samples: &Range<usize>) {
        let (mut signals, mut origins) = ([&[][..]; WIDTH], [0.0; WIDTH]);
        for s in 0..WIDTH {
            let signal = &self.signals[(first + s) * self.spacing..];
            signals[s] = &signal[samples.start..][..samples.len()];
            origins[s] = if self.from_start { signal[0] } else { 0.0 };
        }
        #[expect(clippy::needless_range_loop, reason = "n indexes within each signal")]
        for n in 0..samples.len() {
            let mut row = [0.0; WIDTH];
            for s in 0..WIDTH {
                row[s] = signals[s][n] - origins[s];
            }
            self.out[n * self.stride + first..][..WIDTH].copy_from_slice(&row);
        }
    }
}

struct Part<'a>(Transpose<'a>, Range<usize>);

impl WithSimd for Part<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self(mut transpose, samples) = self;
        // Eight signals fill a cache line, which is then written once.
        let grouped = transpose.count / 8 * 8;
        for first in (0..grouped).step_by(8) {
            transpose.group::<8>(first, &samples);
        }
        for first in grouped..transpose.count {
            transpose.group::<1>(first, &samples);
        }
    }
}

impl WithSimd for Transpose<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let all = 0..self.length;
        Part(self, all).with_simd(simd);
    }
}
