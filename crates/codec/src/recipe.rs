//! How one column of a *piece*, which is some consecutive samples of a track, is stored and rebuilt.
//!
//! Unless it is exact, a value is `(path + level + modes) + correction`, of which any but the level may be absent.

use lpod_core::simd::vectorized;

use crate::integers::{Choice, Counts, Differences, Series};
use crate::lossless::Lossless;
use crate::range::{BitModel, Coder, Damaged};
use crate::scheme::Scheme;

/// A recipe's step is its column's bound times one of this many factors, eight to an octave from 1/4 on.
pub const STEPS: usize = 64;

pub fn step_factor(step: usize) -> f64 {
    ((8 + step % 8) << (step / 8)) as f64 / 32.0
}

#[derive(Clone, Default)]
pub struct Recipe {
    /// If these are not empty, nothing else counts.
    pub exact: Vec<f64>,
    /// A position starts from the integral of its rebuilt velocity.
    pub has_path: bool,
    pub step: usize,
    /// From the column's last value, in steps of the constant.
    pub level: i64,
    pub coefficients: Vec<i64>,
    /// None, or one for each sample, in units of twice the bound.
    pub corrections: Vec<i64>,
}

/// Where a recipe stands.
#[derive(Clone, Copy)]
pub struct Place<'a> {
    pub scheme: &'a Scheme,
    pub column: usize,
    pub samples: usize,
    /// The column's value in the row before, or 0 if that is not finite or the block starts here.
    pub last: f64,
    /// What the recipe keeps to.
    pub bound: f64,
}

impl Place<'_> {
    /// The unit of a level. Beside modes, the constant is one of unit length like them.
    pub fn level_unit(&self, step: usize, has_modes: bool) -> f64 {
        let unit = self.bound * step_factor(step);
        if has_modes {
            unit * (self.scheme.fineness(self.column, 0) / (self.samples as f64).sqrt())
        } else {
            unit
        }
    }
}

/// Buffers that are used again.
#[derive(Default)]
pub struct ScratchBuffers {
    weights: Vec<(usize, f32)>,
    sums: Vec<f32>,
}

impl Recipe {
    /// One coefficient always stays, since a level has another unit without any.
    pub fn drop_last_zeros(&mut self) {
        let last = self.coefficients.iter().rposition(|&a| a != 0);
        self.coefficients.truncate(last.map_or(1, |last| last + 1));
    }

    /// Replaces `values` with what the decoder gives. `path` is needed only if the recipe has one.
    pub fn rebuild(
        &self,
        place: Place<'_>,
        path: &[f64],
        scratch: &mut ScratchBuffers,
        values: &mut Vec<f64>,
    ) {
        if !self.exact.is_empty() {
            return values.clone_from(&self.exact);
        }
        let ScratchBuffers { weights, sums } = scratch;
        let step = place.bound * step_factor(self.step);
        let level = place.last
            + self.level as f64 * place.level_unit(self.step, !self.coefficients.is_empty());
        // A weight of 0 would change no bit of a sum. It is overwritten by the next, which spares a branch.
        weights.resize(self.coefficients.len(), (0, 0.0));
        let mut used = 0;
        for (at, &a) in self.coefficients.iter().enumerate() {
            weights[used] = (
                at,
                (a as f64 * place.scheme.fineness(place.column, at + 1)) as f32,
            );
            used += usize::from(a != 0);
        }
        if !weights.is_empty() {
            place.scheme.basis.combine(&weights[..used], sums);
        }
        values.clear();
        vectorized(
            #[inline(always)]
            || {
                if weights.is_empty() {
                    values.resize(place.samples, level)
                } else {
                    values.extend(
                        sums[..place.samples]
                            .iter()
                            .map(|&sum| level + step * f64::from(sum)),
                    )
                }
                if self.has_path {
                    for (value, path) in values.iter_mut().zip(path) {
                        *value += path;
                    }
                }
                let unit = 2.0 * place.bound;
                for (value, &correction) in values.iter_mut().zip(&self.corrections) {
                    *value += correction as f64 * unit;
                }
            },
        );
    }
}

/// The bit models of one column's recipes.
#[derive(Default)]
pub struct ColumnModel {
    is_exact: BitModel,
    exact: Lossless,
    has_path: BitModel,
    /// Without modes, and with them.
    level: [Series; 2],
    has_corrections: [BitModel; 2],
    corrections: [Differences; 2],
}

/// The bit models that the components of the position, or those of the velocity, share. With more bits they adapt sooner.
#[derive(Default)]
pub struct ModesModel {
    count: Series,
    step: [Choice<STEPS>; 2],
    first: Series,
    /// For modes 2 to 3, 4 to 7, 8 to 15 and so on, and last for the three that end a recipe.
    later: [Counts; 9],
}

impl Recipe {
    /// Modes are allowed only in a window.
    pub fn code<C: Coder>(
        &mut self,
        coder: &mut C,
        own: &mut ColumnModel,
        shared: &mut ModesModel,
        Place {
            scheme,
            column,
            samples,
            ..
        }: Place<'_>,
        is_window: bool,
    ) -> Result<(), Damaged> {
        let is_exact = coder.bit(&mut own.is_exact, !self.exact.is_empty());
        self.exact.resize(if is_exact { samples } else { 0 }, 0.0);
        if is_exact {
            own.exact.code(coder, &mut self.exact);
            return Ok(());
        }
        self.has_path = scheme.columns.velocity_of(column).is_some()
            && coder.bit(&mut own.has_path, self.has_path);
        let count = if is_window {
            shared.count.unsigned(coder, self.coefficients.len() as u64) as usize
        } else {
            0
        };
        if count > scheme.basis.count {
            return Err(Damaged("a window has more modes than the file"));
        }
        let kind = usize::from(count > 0);
        self.step = shared.step[kind].code(coder, self.step);
        self.level = own.level[kind].signed(coder, self.level);
        self.coefficients.resize(count, 0);
        let mut expected = shared.first.expected;
        for (mode, a) in (1usize..).zip(&mut self.coefficients) {
            *a = match mode {
                1 => shared.first.signed(coder, *a),
                _ => shared.later[if mode + 3 > count {
                    8
                } else {
                    mode.ilog2() as usize - 1
                }]
                .signed(coder, expected, *a),
            };
            expected = expected.toward(a.unsigned_abs(), if mode < 16 { 1 } else { 2 });
        }
        let has_corrections =
            coder.bit(&mut own.has_corrections[kind], !self.corrections.is_empty());
        self.corrections
            .resize(if has_corrections { samples } else { 0 }, 0);
        if has_corrections {
            own.corrections[kind].code(coder, &mut self.corrections);
        }
        Ok(())
    }
}
