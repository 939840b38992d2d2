//! Sets the windows of a batch side by side, a strip at a time.

use lpod_core::Shape;
use lpod_core::simd::{Cpu, Simd, WithSimd, with_four_lanes};

use super::strip::{STEPS, Span, Strip, Vector, ZEROS};
use super::transpose::Transpose;
use crate::plan::BATCH_WINDOWS;

/// The side of the squares that are transposed in registers.
const SIDE: usize = 4;

/// Fills the new samples of `strip` with `values`, less those at the windows' start.
pub struct Fill<'a> {
    pub shape: Shape,
    /// As `[window][component][sample]`.
    pub values: &'a [f64],
    pub start: &'a Vector,
    pub span: Span,
    pub strip: &'a mut Strip,
}

impl Fill<'_> {
    pub fn run(self, cpu: Cpu) {
        let Self {
            shape,
            values,
            span,
            ..
        } = self;
        let count = values.len() / shape.values();
        if let Some(cpu) =
            with_four_lanes(cpu).filter(|_| count == BATCH_WINDOWS && span.steps == STEPS)
        {
            return cpu.dispatch(self);
        } else if count < BATCH_WINDOWS {
            self.strip.new_samples().fill(ZEROS);
        }
        for c in 0..shape.dims {
            let out = &mut self
                .strip
                .new_samples()
                .as_flattened_mut()
                .as_flattened_mut()[c * BATCH_WINDOWS..];
            let signals = &values[c * shape.length..];
            let spacing = shape.values();
            let stride = 3 * BATCH_WINDOWS;
            Transpose {
                signals,
                count,
                spacing,
                out,
                stride,
            }
            .run_on(cpu, span.first + 1..span.first + 1 + span.steps);
        }
    }
}

/// For a full batch and a whole strip.
impl WithSimd for Fill<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self {
            shape,
            values,
            start,
            span,
            strip,
        } = self;
        let out = strip.new_samples();
        for c in 0..shape.dims.min(3) {
            for register in 0..BATCH_WINDOWS / SIDE {
                let mut signals = [&[][..]; SIDE];
                for (w, signal) in (SIDE * register..).zip(&mut signals) {
                    let first = (w * shape.dims + c) * shape.length + span.first + 1;
                    *signal = S::as_simd_f64s(&values[first..][..STEPS]).0;
                }
                let start = S::as_simd_f64s(&start[c]).0[register];
                for square in 0..STEPS / SIDE {
                    let [first, second, third, fourth] = signals;
                    let rows = simd.deinterleave_shfl_f64s([
                        first[square],
                        second[square],
                        third[square],
                        fourth[square],
                    ]);
                    for n in 0..SIDE {
                        S::as_mut_simd_f64s(&mut out[SIDE * square + n][c]).0[register] =
                            simd.sub_f64s(rows[n], start);
                    }
                }
            }
        }
    }
}
