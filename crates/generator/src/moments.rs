//! What generated tracks are judged by, as a model stores it. The statistics of `stats.extended` measure it.

use lpod_core::Shape;
use lpod_core::calculus::{add_to, derivative};
use lpod_core::simd::Cpu;
use lpod_state::stored;
use lpod_stats::{MomentAccumulator, RawMoments};

/// The acceleration's histogram, in its standard deviations.
const BIN_WIDTH: f64 = 0.25;
const BINS: usize = 240;

#[derive(Clone)]
pub struct Moments {
    length: usize,
    dt: f64,
    /// The window's length halved again and again, rising.
    pub lags: Vec<usize>,
    /// Count, Σ x² and Σ x⁴: of the velocity, the acceleration, and the increments at each lag.
    sums: Vec<[f64; 3]>,
    acceleration_unit: f64,
    histogram: Vec<f64>,
}

stored!(Moments => generator::Moments { length, dt, lags, sums, acceleration_unit, histogram });

impl Moments {
    /// Lags go down to a quarter of the shortest period of `modes` modes; below it increments are accelerations.
    pub fn new(length: usize, modes: usize, dt: f64, acceleration_unit: f64) -> Self {
        let halved = (1..)
            .map(|times| length >> times)
            .take_while(|&lag| lag >= (length / (2 * modes)).max(1));
        let mut lags: Vec<usize> = halved.collect();
        lags.reverse();
        Self {
            length,
            dt,
            sums: vec![[0.0; 3]; lags.len() + 2],
            lags,
            acceleration_unit,
            histogram: vec![0.0; BINS],
        }
    }

    pub fn emptied(&self) -> Self {
        Self {
            sums: vec![[0.0; 3]; self.sums.len()],
            histogram: vec![0.0; BINS],
            ..self.clone()
        }
    }

    /// Takes velocity signals, one after another.
    pub fn add(&mut self, velocity: &[f64]) {
        let shape = Shape {
            length: self.length,
            dims: 1,
        };
        let per_bin = 1.0 / (BIN_WIDTH * self.acceleration_unit);
        let mut measured = lpod_stats::Moments::new(shape, self.lags.clone());
        MomentAccumulator::new(shape, self.dt).add(
            Cpu::new(),
            velocity,
            &vec![0; velocity.len() / self.length],
            &mut measured,
        );
        let pooled = measured.pooled(None);
        let increments = self
            .lags
            .iter()
            .enumerate()
            .map(|(at, &lag)| (lag, pooled.structure(at).raw_moments()));
        let means = [(0, pooled.velocity()), (0, pooled.acceleration())]
            .into_iter()
            .chain(increments);
        for (sums, (lag, RawMoments { second, fourth })) in self.sums.iter_mut().zip(means) {
            add_to(
                sums,
                &[1.0, second, fourth].map(|mean| mean * pooled.origins(lag)),
            );
        }
        for value in velocity
            .chunks_exact(self.length)
            .flat_map(|signal| derivative(signal, self.dt))
        {
            self.histogram[((value.abs() * per_bin) as usize).min(BINS - 1)] += 1.0;
        }
    }

    pub fn merge(&mut self, other: &Self) {
        add_to(self.sums.as_flattened_mut(), other.sums.as_flattened());
        add_to(&mut self.histogram, &other.histogram);
    }

    /// Raw second moments, in the order of the sums.
    pub fn variances(&self) -> Vec<f64> {
        self.sums
            .iter()
            .map(|[count, second, _]| second / count)
            .collect()
    }

    pub fn flatnesses(&self) -> Vec<f64> {
        self.sums
            .iter()
            .map(|[count, second, fourth]| fourth / second * (count / second))
            .collect()
    }

    /// The density of |a| in standard deviations, without the last bin, which takes all that is larger.
    pub fn acceleration_density(&self) -> Vec<(f64, f64)> {
        let total: f64 = self.histogram.iter().sum();
        (0..BINS - 1)
            .map(|bin| {
                (
                    (bin as f64 + 0.5) * BIN_WIDTH,
                    self.histogram[bin] / total / BIN_WIDTH,
                )
            })
            .collect()
    }
}
