//! Tracks are smooth in time, and unrelated from one to the next. That shows when an array would be read across them.

use std::ops::Range;

use lpod_core::Result;
use lpod_formats::arrays::catalogue::Variable;
use lpod_formats::arrays::packing::read_numbers;
use lpod_formats::sheets::slab_shape::check_chunk;
use lpod_formats::{Opening, is_present};

const EDGE: usize = 48;
const FEWEST_DIFFERENCES: usize = 12;
/// A shorter axis is no time.
const SHORTEST_AXIS: usize = 8;
const FAR: f64 = 3.0;

/// A small slab of an array.
pub struct Sample {
    values: Vec<f64>,
    shape: Vec<usize>,
}

impl Sample {
    pub fn new(opening: &Opening<'_>, variable: &Variable, slab: &[Range<usize>]) -> Result<Self> {
        check_chunk(opening.file, opening.room, variable)?;
        let values = if variable.is_empty() {
            Vec::new()
        } else {
            read_numbers(opening.file, variable, slab)?
        };
        Ok(Self {
            values,
            shape: slab.iter().map(Range::len).collect(),
        })
    }

    /// From the middle, where particles have left the lattice that they were seeded on, unless little is there.
    pub fn of(opening: &Opening<'_>, variable: &Variable) -> Result<Self> {
        let slab = |halves: usize| {
            variable
                .shape
                .iter()
                .map(|&size| (size.saturating_sub(EDGE) * halves / 2, size.min(EDGE)))
                .map(|(start, count)| start..start + count)
                .collect::<Vec<_>>()
        };
        let middle = Self::new(opening, variable, &slab(1))?;
        let present = middle
            .values
            .iter()
            .filter(|&&value| is_present(value))
            .count();
        if 4 * present > middle.values.len() {
            Ok(middle)
        } else {
            Self::new(opening, variable, &slab(0))
        }
    }

    /// The mean size of the second differences along an axis, between values that are `lag` apart.
    fn roughness(&self, axis: usize, lag: usize) -> Option<f64> {
        let stride: usize = self.shape[axis + 1..].iter().product();
        let starts = (0..self.values.len())
            .filter(|at| at / stride % self.shape[axis] + 2 * lag < self.shape[axis]);
        let triples = starts.map(|at| [0, 1, 2].map(|step| self.values[at + step * lag * stride]));
        let sizes: Vec<f64> = triples
            .filter(|triple| triple.iter().all(|&value| is_present(value)))
            .map(|[a, b, c]| (a - 2.0 * b + c).abs())
            .collect();
        (sizes.len() >= FEWEST_DIFFERENCES).then(|| sizes.iter().sum::<f64>() / sizes.len() as f64)
    }

    /// The one of `axes` along which the values are far smoother than along `usual`.
    pub fn far_smoother(&self, usual: usize, axes: &[usize]) -> Option<usize> {
        let own = self.roughness(usual, 1)?;
        let others = axes
            .iter()
            .filter(|&&axis| self.shape[axis] >= SHORTEST_AXIS)
            .filter_map(|&axis| Some((self.roughness(axis, 1)?, axis)));
        others
            .filter(|(other, _)| FAR * other < own)
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map(|(_, axis)| axis)
    }

    /// Whether neighbours along an axis are hardly more alike than values further apart.
    pub fn is_unrelated(&self, axis: usize) -> bool {
        let far = self.roughness(axis, (self.shape[axis] / 6).max(2));
        self.roughness(axis, 1)
            .zip(far)
            .is_some_and(|(near, far)| near > 0.6 * far && far > 0.0)
    }

    pub fn is_constant(&self) -> bool {
        self.values.len() > 1 && self.values.iter().all(|&value| value == self.values[0])
    }
}

/// The axis of a small slab in row-major order along which it is far smoother than along `usual`, if there is one.
pub fn far_smoother_axis(values: Vec<f64>, shape: Vec<usize>, usual: usize) -> Option<usize> {
    let axes: Vec<usize> = (0..shape.len()).collect();
    Sample { values, shape }.far_smoother(usual, &axes)
}
