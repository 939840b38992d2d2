//! How the sampled tracks move, in the units of the results.

use lpod_core::calculus::dot;
use lpod_import::median;

use lpod_reader::Segment;

/// Variances are taken over this many samples, about as a window would take them.
const STRETCH: usize = 64;
/// A velocity that varies by less than this share of its size varies only by rounding.
const ROUNDING: f64 = 1e-9;

/// What a sample of the tracks shows.
#[derive(Debug, Default)]
pub struct Motion {
    steps: Vec<f64>,
    speeds: Vec<f64>,
    /// For each component, the variance of each stretch in which the velocity is not constant.
    variances: [Vec<f64>; 3],
    /// For each component, the sum of each step times the velocity at its start.
    along_velocity: [f64; 3],
    extent: [Option<[f64; 2]>; 3],
    first_time: Option<f64>,
    velocity_sums: [f64; 3],
}

fn known(value: f64) -> Option<f64> {
    Some(value).filter(|value| value.is_finite())
}

impl Motion {
    /// That of some segments.
    pub fn of<'a>(segments: impl IntoIterator<Item = &'a Segment>) -> Self {
        let mut motion = Self::default();
        segments.into_iter().for_each(|segment| motion.add(segment));
        motion
    }

    fn add(
        &mut self,
        Segment {
            position,
            velocity,
            time,
            ..
        }: &Segment,
    ) {
        self.first_time.get_or_insert(time[0]);
        for n in 0..time.len() {
            self.speeds
                .push(velocity.iter().map(|u| u[n] * u[n]).sum::<f64>().sqrt());
            if n > 0 {
                self.steps.push(
                    position
                        .iter()
                        .map(|x| (x[n] - x[n - 1]).powi(2))
                        .sum::<f64>()
                        .sqrt(),
                );
            }
        }
        for (c, (x, u)) in position.iter().zip(velocity).enumerate() {
            self.along_velocity[c] += x
                .windows(2)
                .zip(u)
                .map(|(pair, u)| (pair[1] - pair[0]) * u)
                .sum::<f64>();
            self.velocity_sums[c] += u.iter().sum::<f64>();
            let so_far = self.extent[c].unwrap_or([x[0]; 2]);
            self.extent[c] = Some(
                x.iter()
                    .fold(so_far, |[low, high], &x| [low.min(x), high.max(x)]),
            );
            for stretch in u.chunks(STRETCH).filter(|stretch| stretch.len() > 2) {
                let mean = stretch.iter().sum::<f64>() / stretch.len() as f64;
                let deviations: Vec<f64> = stretch.iter().map(|u| u - mean).collect();
                let variance = dot(&deviations, &deviations) / stretch.len() as f64;
                if variance > (ROUNDING * mean).powi(2) {
                    self.variances[c].push(variance);
                }
            }
        }
    }

    /// The samples that it has seen.
    pub fn samples(&self) -> usize {
        self.speeds.len()
    }

    /// The median distance between two samples.
    pub fn typical_step(&self) -> Option<f64> {
        known(median(self.steps.clone()))
    }

    /// The median speed.
    pub fn typical_speed(&self) -> Option<f64> {
        known(median(self.speeds.clone()))
    }

    /// The mean velocity, or 0 without samples.
    pub fn mean_velocity(&self) -> [f64; 3] {
        self.velocity_sums
            .map(|sum| known(sum / self.samples() as f64).unwrap_or(0.0))
    }

    /// The median variance of a component of the velocity. `None` if it is constant throughout.
    pub fn variance(&self, component: usize) -> Option<f64> {
        known(median(self.variances[component].clone()))
    }

    /// Whether a component of the position moves against its velocity.
    pub fn runs_against_velocity(&self, component: usize) -> bool {
        self.along_velocity[component] < 0.0
    }

    /// The lowest and the highest value of a component of the position.
    pub fn extent(&self, component: usize) -> Option<[f64; 2]> {
        self.extent[component]
    }

    /// The time column at the first sample.
    pub fn first_time(&self) -> Option<f64> {
        self.first_time
    }
}
