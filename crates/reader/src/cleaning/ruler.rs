//! Distances between positions.

use lpod_core::globe::{METRES_A_DEGREE, metres_a_degree_east};
use lpod_formats::{Description, Space};

/// Measures the steps between positions as a file has them: across the edges of a periodic box, or on the globe.
#[derive(Clone, Copy)]
pub struct Ruler {
    /// The components of the position, of which there may be none.
    pub dims: usize,
    pub on_globe: bool,
    period: [f64; 3],
}

impl Ruler {
    pub fn new(description: &Description, period: [f64; 3]) -> Self {
        let on_globe = description.space == Space::Globe;
        Self {
            dims: description.schema.position.len(),
            on_globe,
            period: if on_globe { [360.0, 0.0, 0.0] } else { period },
        }
    }

    /// Whether a step is just the difference of two positions.
    pub fn is_plain(&self) -> bool {
        self.period == [0.0; 3]
    }

    /// The change in value column `c`, the shorter way round if it is periodic.
    #[inline]
    pub fn change(&self, c: usize, from: f64, to: f64) -> f64 {
        match self.period.get(c).filter(|_| c < self.dims) {
            Some(&period) if period > 0.0 => to - from - period * ((to - from) / period).round(),
            _ => to - from,
        }
    }

    /// The step from one row of the value columns to another.
    #[inline]
    pub fn step(&self, columns: &[Vec<f64>], from: usize, to: usize) -> [f64; 3] {
        let mut step = [0.0; 3];
        for (c, x) in columns[..self.dims].iter().enumerate() {
            step[c] = self.change(c, x[from], x[to]);
        }
        if self.on_globe {
            step[0] *= metres_a_degree_east(columns[1][from], columns[1][to]);
            step[1] *= METRES_A_DEGREE;
        }
        step
    }
}

#[inline]
pub fn squared([x, y, z]: [f64; 3]) -> f64 {
    x * x + y * y + z * z
}

/// The value that this share of `values` lies below. They are reordered.
pub fn quantile(values: &mut [f64], share: f64) -> f64 {
    let rank = ((values.len() - 1) as f64 * share).round() as usize;
    *values.select_nth_unstable_by(rank, f64::total_cmp).1
}
