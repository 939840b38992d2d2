//! Signals set side by side, for the batches and instruction sets that have no transpose in registers.

use std::ops::Range;

use lpod_core::simd::{Cpu, Simd, WithSimd};

/// Sets signals side by side: `out[n * stride + s]` becomes sample n of signal s, less its first sample.
pub struct Transpose<'a> {
    /// Signal s starts at `s * spacing`.
    pub signals: &'a [f64],
    pub count: usize,
    pub spacing: usize,

    pub out: &'a mut [f64],
    pub stride: usize,
}

impl Transpose<'_> {
    /// Transposes these samples, the first of which goes to the start of `out`.
    pub fn run_on(self, cpu: Cpu, samples: Range<usize>) {
        cpu.dispatch(Kernel(self, samples));
    }

    #[inline(always)]
    fn group<const WIDTH: usize>(&mut self, first: usize, samples: &Range<usize>) {
        let mut signals = [&[][..]; WIDTH];
        let mut origins = [0.0; WIDTH];
        for s in 0..WIDTH {
            let signal = &self.signals[(first + s) * self.spacing..];
            signals[s] = &signal[samples.start..][..samples.len()];
            origins[s] = signal[0];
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

struct Kernel<'a>(Transpose<'a>, Range<usize>);

impl WithSimd for Kernel<'_> {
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
