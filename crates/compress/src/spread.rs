//! A spread that outliers do not move: the median absolute deviation, scaled to be a Gaussian's standard deviation.

/// The standard deviation of a Gaussian over its median absolute deviation.
const GAUSSIAN_FACTOR: f64 = 1.4826;

/// A size's bin is its exponent and the first four bits of its mantissa, so an octave has 16 bins.
const BIN_SHIFT: u32 = 48;
const BINS: usize = 1 << 15;

/// A step of this many times the usual one is a spike, the date line, or the edge of a periodic box.
const JUMP_RATIO: f64 = 20.0;

/// A histogram of the sizes of deviations. Those of 0 are left out, so a signal that mostly rests still has a spread.
#[derive(Clone)]
pub struct Deviations(Vec<u64>);

impl Deviations {
    pub fn new() -> Self {
        Self(vec![0; BINS])
    }

    pub fn add_about(&mut self, centre: f64, values: &[f64]) {
        for value in values {
            let size = (value - centre).abs();
            if size > 0.0 && size.is_finite() {
                self.0[(size.to_bits() >> BIN_SHIFT) as usize] += 1;
            }
        }
    }

    /// Adds the deviations of a coordinate from its mean along a track, with the track's jumps closed.
    pub fn add_path(&mut self, coordinate: &[f64]) {
        let steps = || coordinate.windows(2).map(|pair| pair[1] - pair[0]);
        let mut sizes: Vec<f64> = steps().map(f64::abs).filter(|&size| size > 0.0).collect();
        let Some(usual_step) = median(&mut sizes) else {
            return;
        };
        let mut path = vec![0.0];
        let mut travelled = 0.0;
        for step in steps().filter(|step| step.abs() <= JUMP_RATIO * usual_step) {
            travelled += step;
            path.push(travelled);
        }
        let mean = path.iter().sum::<f64>() / path.len() as f64;
        self.add_about(mean, &path);
    }

    pub fn merge(&mut self, other: &Self) {
        for (count, more) in self.0.iter_mut().zip(&other.0) {
            *count += more;
        }
    }

    /// It is 0 if no value deviates.
    pub fn spread(&self) -> f64 {
        let mut remaining = self.0.iter().sum::<u64>() as f64 / 2.0;
        for (bin, &count) in (0u64..).zip(&self.0).filter(|(_, count)| **count > 0) {
            if count as f64 >= remaining {
                let low = f64::from_bits(bin << BIN_SHIFT);
                let high = f64::from_bits((bin + 1) << BIN_SHIFT).min(f64::MAX);
                return (GAUSSIAN_FACTOR * (low + (high - low) * (remaining / count as f64)))
                    .min(f64::MAX);
            }
            remaining -= count as f64;
        }
        0.0
    }
}

/// The lower median. It reorders the values.
pub fn median(values: &mut [f64]) -> Option<f64> {
    let middle = values.len().checked_sub(1)? / 2;
    Some(*values.select_nth_unstable_by(middle, f64::total_cmp).1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_outlier_does_not_move_the_spread_of_a_ramp() {
        let mut values: Vec<f64> = (-1000..=1000).map(f64::from).collect();
        values.push(1e20);
        let mut deviations = Deviations::new();
        deviations.add_about(0.0, &values);
        assert!((deviations.spread() / (GAUSSIAN_FACTOR * 500.0) - 1.0).abs() < 0.01);
    }

    #[test]
    fn the_date_line_adds_nothing() {
        let spread_from = |start: f64| {
            let longitudes: Vec<f64> = (0..200)
                .map(|n| (start + 0.01 * f64::from(n) + 180.0) % 360.0 - 180.0)
                .collect();
            let mut deviations = Deviations::new();
            deviations.add_path(&longitudes);
            deviations.spread()
        };
        assert!((spread_from(179.0) / spread_from(10.0) - 1.0).abs() < 0.02);
    }
}
