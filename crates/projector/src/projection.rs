//! The coefficients of signals on the modes.

use lpod_core::Basis;
use lpod_core::product::{MOST_OCTETS, OCTET, Octet, TileOf};
use lpod_core::simd::{Cpu, Simd, WithSimd};

/// Signals that stay in the cache while all modes go by.
const SHARE: usize = 48;
/// Signals that share the loads of the modes, where the registers hold that many.
const COLUMNS: usize = 12;
type Tile<S> = TileOf<S, COLUMNS>;

/// A basis, laid out for projecting on it.
pub struct Projector {
    cpu: Cpu,
    length: usize,
    count: usize,
    /// `[group of eight modes][sample]`.
    panels: Vec<Octet>,
}

impl Projector {
    /// Packs all modes of `basis`.
    pub fn new(basis: &Basis) -> Self {
        let length = basis.length;
        let groups = basis.modes.chunks(OCTET * length);
        let panels = groups.flat_map(|modes| {
            (0..length).map(|n| Octet::padded(modes.chunks(length).map(|mode| mode[n])))
        });
        Self {
            cpu: Cpu::new(),
            length,
            count: basis.count(),
            panels: panels.collect(),
        }
    }

    /// The same with a chosen instruction set.
    pub fn on(self, cpu: Cpu) -> Self {
        Self { cpu, ..self }
    }

    /// Replaces `coefficients` with `a_k = φ_k · z`: all of one normalised signal's, then the next one's.
    pub fn project(&self, signals: &[f64], coefficients: &mut Vec<f64>) {
        coefficients.resize(signals.len() / self.length * self.count, 0.0);
        let shares = signals
            .chunks(SHARE * self.length)
            .zip(coefficients.chunks_mut(SHARE * self.count.max(1)));
        for (signals, coefficients) in shares {
            self.cpu.dispatch(Kernel {
                projector: self,
                signals,
                coefficients,
            });
        }
    }
}

struct Kernel<'a> {
    projector: &'a Projector,
    signals: &'a [f64],
    coefficients: &'a mut [f64],
}

impl WithSimd for Kernel<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Projector {
            length,
            count,
            ref panels,
            ..
        } = *self.projector;
        let width = Tile::<S>::WIDTH;
        let height = Tile::<S>::HEIGHT;
        for (first, panels) in (0..count)
            .step_by(height)
            .zip(panels.chunks(Tile::<S>::OCTETS * length))
        {
            // A last panel on its own is taken twice.
            let upper = panels[..length].as_chunks::<4>();
            let lower = panels[panels.len() - length..][..length].as_chunks::<4>();
            for (signals, out) in self
                .signals
                .chunks(width * length)
                .zip(self.coefficients.chunks_mut(width * count))
            {
                // A short last group repeats its last signal.
                let mut rows = [signals[..length].as_chunks::<4>(); COLUMNS];
                for (j, row) in rows.iter_mut().enumerate().take(width) {
                    *row =
                        signals[(j * length).min(signals.len() - length)..][..length].as_chunks();
                }
                let mut tile = Tile::zeros(simd);
                for (at, (upper, lower)) in upper.0.iter().zip(lower.0).enumerate() {
                    for n in 0..4 {
                        tile.add([&upper[n], &lower[n]], |j| rows[j].0[at][n]);
                    }
                }
                for (n, (upper, lower)) in upper.1.iter().zip(lower.1).enumerate() {
                    tile.add([upper, lower], |j| rows[j].1[n]);
                }
                let mut columns = [[0.0; MOST_OCTETS * OCTET]; COLUMNS];
                for (j, column) in columns.iter_mut().enumerate().take(width) {
                    tile.store(j, column);
                }
                for (out, column) in out.chunks_exact_mut(count).zip(&columns) {
                    for (out, value) in out[first..].iter_mut().zip(&column[..height]) {
                        *out = *value;
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use lpod_core::calculus::dot;

    use super::*;

    #[test]
    fn every_cpu_gives_the_scalar_products() {
        let mut rng = fastrand::Rng::with_seed(5);
        for _ in 0..50 {
            let length = rng.usize(3..40);
            let modes = rng.usize(0..20);
            let count = rng.usize(0..2 * SHARE);
            let mut random = |count: usize| {
                (0..count * length)
                    .map(|_| rng.f64() - 0.5)
                    .collect::<Vec<f64>>()
            };
            let basis = Basis {
                length,
                eigenvalues: vec![],
                modes: random(modes),
            };
            let signals = random(count);
            let want: Vec<f64> = signals
                .chunks(length)
                .flat_map(|z| basis.iter().map(|mode| dot(mode, z)))
                .collect();
            for (name, cpu) in lpod_core::simd::available() {
                let mut got = vec![f64::NAN; 7];
                Projector::new(&basis).on(cpu).project(&signals, &mut got);
                assert_eq!(got.len(), want.len());
                assert!(
                    got.iter()
                        .zip(&want)
                        .all(|(got, want)| (got - want).abs() < 1e-15),
                    "{name}"
                );
            }
        }
    }
}
