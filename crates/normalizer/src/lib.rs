//! Removes each velocity signal's own mean and scale.
//!
//! ```
//! use lpod_core::{Normalization, Signals};
//!
//! let mut signals = Signals::default();
//! lpod_normalizer::Normalizer::new(Normalization::Standardize, 4).apply(&[1.0, 5.0, 1.0, 5.0], &mut signals);
//! assert_eq!(signals.values, [-1.0, 1.0, -1.0, 1.0]);
//! assert_eq!((signals.mean[0], signals.scale[0]), (3.0, 2.0));
//! ```

use lpod_core::calculus::sum_of;
use lpod_core::simd::{Cpu, Simd, WithSimd};
use lpod_core::{Normalization, Signals};

/// A signal whose deviation is no more than this share of its mean is rounding noise.
const CONSTANT_BELOW: f64 = 1e-9;

/// For [`Normalization::Ensemble`]: replaces `signals` with `velocity` less `centre`, which is one window long.
pub fn subtract(velocity: &[f64], centre: &[f64], length: usize, signals: &mut Signals) {
    signals.values.clear();
    for window in velocity.chunks_exact(centre.len()) {
        signals
            .values
            .extend(window.iter().zip(centre).map(|(u, centre)| u - centre));
    }
    let count = velocity.len() / length;
    signals.mean = vec![0.0; count];
    signals.scale = vec![1.0; count];
    signals.fluctuation = signals
        .values
        .chunks_exact(length)
        .map(|z| sum_of(z, |z| z * z))
        .collect();
}

/// Computes `z = (u − μ) / scale` for each signal.
#[derive(Clone, Copy, Debug)]
pub struct Normalizer {
    how: Normalization,
    length: usize,
    cpu: Cpu,
}

impl Normalizer {
    /// One for signals of `length` samples.
    pub fn new(how: Normalization, length: usize) -> Self {
        Self {
            how,
            length,
            cpu: Cpu::new(),
        }
    }

    /// The same with a chosen instruction set.
    pub fn on(self, cpu: Cpu) -> Self {
        Self { cpu, ..self }
    }

    /// Replaces `signals` with those of `velocity`, which holds one signal after another.
    pub fn apply(&self, velocity: &[f64], signals: &mut Signals) {
        signals.values.resize(velocity.len(), 0.0);
        signals.mean.clear();
        signals.scale.clear();
        signals.fluctuation.clear();
        self.cpu.dispatch(Kernel {
            normalizer: self,
            velocity,
            signals,
        });
    }
}

struct Kernel<'a> {
    normalizer: &'a Normalizer,
    velocity: &'a [f64],
    signals: &'a mut Signals,
}

impl WithSimd for Kernel<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Normalizer { how, length, .. } = *self.normalizer;
        let signals = self.signals;
        for (u, z) in self
            .velocity
            .chunks_exact(length)
            .zip(signals.values.chunks_exact_mut(length))
        {
            // Two sweeps, since one would cancel badly when the mean dwarfs the deviation.
            let mean = sum_of(u, |u| u) / length as f64;
            let fluctuation = sum_of(u, |u| (u - mean) * (u - mean));
            let deviation = (fluctuation / length as f64).sqrt();
            let (scale, factor) = match how {
                _ if deviation <= CONSTANT_BELOW * mean.abs() => (0.0, 0.0),
                Normalization::Standardize => (deviation, 1.0 / deviation),
                _ => (1.0, 1.0),
            };
            for (z, u) in z.iter_mut().zip(u) {
                *z = (u - mean) * factor;
            }
            signals.mean.push(mean);
            signals.scale.push(scale);
            signals.fluctuation.push(fluctuation);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn normalize(how: Normalization, cpu: Cpu, velocity: &[f64]) -> Signals {
        let mut signals = Signals::default();
        Normalizer::new(how, velocity.len())
            .on(cpu)
            .apply(velocity, &mut signals);
        signals
    }

    #[test]
    fn every_cpu_gives_unit_variance_under_a_huge_mean() {
        let mut rng = fastrand::Rng::with_seed(1);
        for length in 3..80 {
            let velocity: Vec<f64> = (0..length).map(|_| 1e6 + rng.f64()).collect();
            let plain = normalize(Normalization::Standardize, Cpu::Scalar, &velocity);
            let power: f64 = plain.values.iter().map(|z| z * z).sum();
            assert!((power / length as f64 - 1.0).abs() < 1e-12);
            for (name, cpu) in lpod_core::simd::available() {
                assert_eq!(
                    normalize(Normalization::Standardize, cpu, &velocity).values,
                    plain.values,
                    "{name}"
                );
            }
        }
    }

    #[test]
    fn constant_signals_have_scale_zero() {
        for how in [Normalization::Standardize, Normalization::Demean] {
            for velocity in [[0.0; 3], [0.1; 3], [1.0, 1.0 + 1e-12, 1.0]] {
                let signals = normalize(how, Cpu::new(), &velocity);
                assert_eq!((signals.live(), signals.values), (0, vec![0.0; 3]));
            }
        }
    }
}
