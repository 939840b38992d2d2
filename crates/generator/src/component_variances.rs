//! The variance of each component of the velocity. Pooled statistics would hide a weak one.

use lpod_core::Batch;

use crate::gaussian::Gaussian;

/// A variance below this share of the mean square of all components is rounding.
const ROUNDING: f64 = 1e-20;

struct Component {
    fitted_mean: f64,
    fitted_variance: f64,
    /// Of the generated samples' deviations from the fitted mean.
    sum: f64,
    sum_of_squares: f64,
}

pub struct ComponentVariances {
    components: Vec<Component>,
    /// The generated samples of each component.
    samples: f64,
}

impl ComponentVariances {
    /// `gaussian` is that of windows of `length` samples, with each component's modes, mean and start in turn.
    pub fn new(gaussian: &Gaussian, dims: usize, length: usize) -> Self {
        let each = gaussian.size() / dims;
        let component = |component: usize| {
            let first = component * each;
            let of_mean = first + each - 2;
            let energy: f64 = (first..of_mean)
                .map(|mode| gaussian.variance(mode) + gaussian.mean(mode).powi(2))
                .sum();
            let fitted_variance = gaussian.variance(of_mean) + energy / length as f64;
            Component {
                fitted_mean: gaussian.mean(of_mean),
                fitted_variance,
                sum: 0.0,
                sum_of_squares: 0.0,
            }
        };
        Self {
            components: (0..dims).map(component).collect(),
            samples: 0.0,
        }
    }

    pub fn add(&mut self, generated: &Batch) {
        for (at, signal) in generated
            .velocity
            .chunks_exact(generated.shape.length)
            .enumerate()
        {
            let component = &mut self.components[at % generated.shape.dims];
            let mean = component.fitted_mean;
            component.sum += lpod_core::calculus::sum_of(signal, |u| u - mean);
            component.sum_of_squares +=
                lpod_core::calculus::sum_of(signal, |u| (u - mean) * (u - mean));
        }
        self.samples += (generated.len() * generated.shape.length) as f64;
    }

    /// The fitted and the generated variance of each component.
    pub fn pairs(&self) -> Vec<[f64; 2]> {
        let mean_square: f64 = self
            .components
            .iter()
            .map(|own| own.fitted_variance + own.fitted_mean.powi(2))
            .sum();
        let pair = |own: &Component| {
            let generated = own.sum_of_squares / self.samples - (own.sum / self.samples).powi(2);
            [own.fitted_variance, generated].map(|variance| {
                if variance < ROUNDING * mean_square {
                    0.0
                } else {
                    variance
                }
            })
        };
        self.components.iter().map(pair).collect()
    }
}
