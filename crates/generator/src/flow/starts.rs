//! Where tracks start, and what the flow is like there.

use lpod_core::Threshold;
use lpod_network::Surroundings;
use lpod_state::stored;
use rand_pcg::Pcg64Mcg;

use super::mixture::Mixture;
use crate::windows::Window;

const MOST_COMPONENTS: usize = 24;
const WINDOWS_A_COMPONENT: usize = 64;
const MOST_FITTED: Threshold<usize> = Threshold::new(8192, 100);
/// A start outside the box of the fitted ones is drawn again, this often at most.
const TRIES: usize = 20;
/// The network sees a start only faintly, or it could learn each track by heart from where it starts.
const PLACE_WEIGHT: f32 = 0.25;

/// A mixture of Gaussians over the start and the logarithm of the window's size.
pub struct Starts {
    /// For each of those numbers.
    scales: Vec<Scale>,
    mixture: Mixture,
    /// For each component, the mean direction of its windows.
    directions: Vec<Vec<f64>>,
}

stored!(Starts => flow::Starts { scales, mixture, directions });

struct Scale {
    mean: f64,
    deviation: f64,
    range: [f64; 2],
}

stored!(Scale => flow::Scale { mean, deviation, range });

impl Scale {
    fn of(values: impl Iterator<Item = f64> + Clone) -> Self {
        let count = values.clone().count() as f64;
        let mean = values.clone().sum::<f64>() / count;
        let range = values
            .clone()
            .fold([f64::MAX, f64::MIN], |[low, high], value| {
                [low.min(value), high.max(value)]
            });
        Self {
            mean,
            deviation: (values.map(|value| (value - mean).powi(2)).sum::<f64>() / count).sqrt(),
            range,
        }
    }

    fn standard(&self, value: f64) -> f64 {
        if self.deviation > 0.0 {
            (value - self.mean) / self.deviation
        } else {
            0.0
        }
    }

    fn restored(&self, standard: f64) -> f64 {
        self.mean + self.deviation * standard
    }

    fn held(&self, value: f64) -> f64 {
        value.clamp(self.range[0], self.range[1])
    }
}

impl Starts {
    pub fn fitted(windows: &[Window]) -> Self {
        let windows: Vec<&Window> = windows
            .iter()
            .step_by(windows.len().div_ceil(MOST_FITTED.get()))
            .collect();
        // A window at rest has no logarithm.
        let least =
            1e-3 * windows.iter().map(|window| window.size()).sum::<f64>() / windows.len() as f64;
        let raw: Vec<Vec<f64>> = windows
            .iter()
            .map(|window| [&window.start[..], &[(window.size() + least).ln()]].concat())
            .collect();
        let mut scales: Vec<Scale> = (0..raw[0].len())
            .map(|at| Scale::of(raw.iter().map(move |point| point[at])))
            .collect();
        let points: Vec<Vec<f64>> = raw
            .iter()
            .map(|point| {
                scales
                    .iter()
                    .zip(point)
                    .map(|(scale, &value)| scale.standard(value))
                    .collect()
            })
            .collect();
        let count = (windows.len() / WINDOWS_A_COMPONENT).clamp(1, MOST_COMPONENTS);
        let dims = scales.len() - 1;
        let mixture = Mixture::fitted(&points, count);
        let mut directions = vec![vec![0.0; dims]; count];
        let mut totals = vec![1.0; count];
        for (window, point) in windows.iter().zip(&points) {
            for ((direction, total), share) in directions
                .iter_mut()
                .zip(&mut totals)
                .zip(mixture.shares(&point[..dims]))
            {
                *total += share;
                for (mean, own) in direction.iter_mut().zip(&window.coefficients) {
                    *mean += share / *total * (own / (window.size() + least) - *mean);
                }
            }
        }
        // Past the fastest starts, the mixture would go on to sizes that no window has.
        let mut sizes: Vec<f64> = points
            .iter()
            .map(|point| scales[dims].restored(mixture.expected_next(&point[..dims])))
            .collect();
        sizes.sort_unstable_by(f64::total_cmp);
        scales[dims].range = [sizes[0], sizes[sizes.len() * 99 / 100]];
        Self {
            scales,
            mixture,
            directions,
        }
    }

    pub fn dims(&self) -> usize {
        self.scales.len() - 1
    }

    pub fn draw(&self, rng: &mut Pcg64Mcg) -> Vec<f64> {
        let mut start = Vec::new();
        for _ in 0..TRIES {
            let drawn = self.scales.iter().zip(self.mixture.draw(self.dims(), rng));
            start = drawn
                .map(|(scale, standard)| scale.restored(standard))
                .collect();
            if self
                .scales
                .iter()
                .zip(&start)
                .all(|(scale, &x)| scale.held(x) == x)
            {
                break;
            }
        }
        self.scales
            .iter()
            .zip(start)
            .map(|(scale, x)| scale.held(x))
            .collect()
    }

    pub fn around(&self, start: &[f64]) -> Surroundings {
        let point: Vec<f64> = self
            .scales
            .iter()
            .zip(start)
            .map(|(scale, &x)| scale.standard(x))
            .collect();
        let scale = &self.scales[start.len()];
        let shares = self.mixture.shares(&point);
        let log_size = scale.held(scale.restored(self.mixture.expected_next(&point)));
        let direction = |c: usize| {
            self.directions
                .iter()
                .zip(&shares)
                .map(|(direction, share)| share * direction[c])
                .sum::<f64>() as f32
        };
        let vectors = [
            point.iter().map(|&x| PLACE_WEIGHT * x as f32).collect(),
            (0..start.len()).map(direction).collect(),
        ];
        Surroundings {
            size: log_size.exp(),
            speed: (log_size - scale.mean) as f32,
            vectors,
        }
    }
}
