//! Steps that are far beyond their neighbours.

use std::ops::Range;

use lpod_core::simd::vectorized;
use lpod_formats::Rows;

use super::ruler::{Ruler, quantile, squared};

/// A step is compared with this many around it.
pub const NEIGHBOURS: usize = 16;
const FEWEST_NEIGHBOURS: usize = 4;
/// A jump is longer than `SIZES` times the upper quartile of its neighbours, plus `CHANGES` times the median change
/// from one of them to the next. The second term is small on a smooth track, and keeps a random walk from being split.
const SIZES: f64 = 2.5;
const CHANGES: f64 = 5.0;

#[inline(always)]
fn changes(x: &[f64]) -> impl Iterator<Item = f64> {
    x.iter().zip(&x[1..]).map(|(from, to)| to - from)
}

/// Finds jumps in blocks of rows. Step n leads from row n to the next.
pub struct Jumps {
    ruler: Ruler,
    /// With uneven times a step may be long because it took long, so speeds are compared.
    by_speed: bool,
    /// The squares of the steps, and the factor that each was multiplied by for its duration.
    sizes: Vec<f64>,
    weights: Vec<f64>,
}

impl Jumps {
    pub fn of_steps(ruler: Ruler) -> Self {
        Self {
            ruler,
            by_speed: false,
            sizes: Vec::new(),
            weights: Vec::new(),
        }
    }

    pub fn of_speeds(ruler: Ruler) -> Self {
        Self {
            by_speed: true,
            ..Self::of_steps(ruler)
        }
    }

    fn measure(&mut self, rows: &Rows) {
        let ruler = self.ruler;
        let sizes = &mut self.sizes;
        let steps = rows.len() - 1;
        sizes.clear();
        if let (true, [x, y, z]) = (ruler.is_plain(), &rows.values[..ruler.dims]) {
            vectorized(
                #[inline(always)]
                || {
                    sizes.extend(
                        changes(x)
                            .zip(changes(y))
                            .zip(changes(z))
                            .map(|((x, y), z)| squared([x, y, z])),
                    )
                },
            );
        } else {
            sizes.extend((0..steps).map(|n| squared(ruler.step(&rows.values, n, n + 1))));
        }
        if self.by_speed {
            let durations = || rows.time.windows(2).map(|pair| pair[1] - pair[0]);
            // The noise of two fixes that are very close in time is no speed.
            let usual = quantile(&mut durations().collect::<Vec<_>>(), 0.5);
            self.weights.clear();
            self.weights
                .extend(durations().map(|duration| usual / duration.max(usual)));
            for (size, weight) in sizes.iter_mut().zip(&self.weights) {
                *size *= weight * weight;
            }
        }
    }

    /// Replaces `found` with the jumps among `steps`, in order. Returns true if the track moves at a pace that never
    /// changes suddenly, as nearly all do.
    pub fn find(&mut self, rows: &Rows, steps: Range<usize>, found: &mut Vec<usize>) -> bool {
        found.clear();
        if self.ruler.dims == 0 || rows.len() < FEWEST_NEIGHBOURS + 2 {
            return false;
        }
        self.measure(rows);
        let sizes = &self.sizes;
        let ratio = SIZES * SIZES;
        let sudden_changes = vectorized(
            #[inline(always)]
            || {
                sizes.iter().zip(&sizes[1..]).fold(0, |count, (&a, &b)| {
                    count + u64::from((a > ratio * b) | (b > ratio * a))
                })
            },
        );
        if sudden_changes > 0 {
            found.extend(steps.filter(|&n| self.is_jump(rows, n)));
        }
        sudden_changes == 0 && sizes[0] > 0.0
    }

    fn is_jump(&self, rows: &Rows, n: usize) -> bool {
        let sizes = &self.sizes;
        let is_small = |size: &f64| SIZES * SIZES * size < sizes[n];
        if ![n.wrapping_sub(1), n + 1]
            .iter()
            .any(|&beside| sizes.get(beside).is_some_and(is_small))
        {
            return false;
        }
        let start = n
            .saturating_sub(NEIGHBOURS / 2)
            .min(sizes.len().saturating_sub(NEIGHBOURS + 1));
        let near = (start..sizes.len().min(start + NEIGHBOURS + 1)).filter(|&other| other != n);
        if 3 * near
            .clone()
            .filter(|&other| is_small(&sizes[other]))
            .count()
            < 2 * near.clone().count()
        {
            return false;
        }
        let step = |n: usize| {
            self.ruler
                .step(&rows.values, n, n + 1)
                .map(|x| x * self.weights.get(n).unwrap_or(&1.0))
        };
        let steps: Vec<[f64; 3]> = near.map(step).collect();
        let change = |pair: &[[f64; 3]]| squared([0, 1, 2].map(|c| pair[1][c] - pair[0][c]));
        let size = quantile(
            &mut steps.iter().copied().map(squared).collect::<Vec<_>>(),
            0.7,
        )
        .sqrt();
        let change = quantile(&mut steps.windows(2).map(change).collect::<Vec<_>>(), 0.5).sqrt();
        // A few neighbours, or neighbours along one line, are small by chance more often.
        let caution =
            (NEIGHBOURS as f64 / steps.len() as f64) * if self.ruler.dims == 1 { 3.0 } else { 1.0 };
        size > 0.0 && sizes[n].sqrt() > SIZES * size + caution * CHANGES * change
    }
}
