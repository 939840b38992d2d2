//! A rough model from robust differences, from which the likelihood is climbed.

use crate::component::Component;
use crate::sample::Sample;

/// The median of |x| for a standard normal x.
const MEDIAN_SIZE: f64 = 0.6745;

/// The noise that fourth differences suggest, over that of sixth ones, is 1 for white noise and 1.02 for a random walk. It is
/// 1.15 if the acceleration is a random walk, and more for anything smoother.
const STEEPEST_ROUGH: f64 = 1.12;

/// A measured time and one component of the position.
type Point = (f64, f64);

/// The divided difference of some points, and the noise in it for each unit of noise in them.
fn divided_difference(points: &[Point]) -> (f64, f64) {
    let mut sum = 0.0;
    let mut squared_weights = 0.0;
    for (at, (time, value)) in points.iter().enumerate() {
        let others = points.iter().enumerate().filter(|(other, _)| *other != at);
        let weight = 1.0
            / others
                .map(|(_, (other_time, _))| time - other_time)
                .product::<f64>();
        sum += weight * (value - points[0].1);
        squared_weights += weight * weight;
    }
    (sum, squared_weights.sqrt())
}

/// The standard deviation that the median size stands for. If most values are 0, as on a coarse grid of pixels, the others tell.
fn robust_std(values: Vec<f64>) -> Option<f64> {
    let median_size = |mut values: Vec<f64>| {
        let middle = values.len().checked_sub(1)? / 2;
        Some(
            values
                .select_nth_unstable_by(middle, |a, b| a.abs().total_cmp(&b.abs()))
                .1
                .abs(),
        )
    };
    let others: Vec<f64> = values
        .iter()
        .copied()
        .filter(|&value| value != 0.0)
        .collect();
    let share = others.len() as f64 / values.len() as f64;
    let median = median_size(values)?;
    Some(if median > 0.0 {
        median / MEDIAN_SIZE
    } else {
        median_size(others).unwrap_or(0.0) * share.sqrt()
    })
}

/// A first model of one component.
#[derive(Clone, Copy)]
pub struct Guess {
    pub component: Component,
    /// The highest frequencies hold something as flat as noise, and not the steep tail of a smooth motion.
    pub is_rough: bool,
}

/// `None` if no track has three measurements. The noise and the acceleration are 0 for exactly uniform motion.
pub fn first_guess(tracks: &[&[Sample]], c: usize) -> Option<Guess> {
    let measured = |track: &&[Sample]| -> Vec<Point> {
        let samples = track
            .iter()
            .enumerate()
            .filter(|(_, sample)| sample.is_measured());
        samples
            .map(|(n, sample)| (n as f64 + sample.offset[0], sample.position[c]))
            .collect()
    };
    let points: Vec<Vec<Point>> = tracks.iter().map(measured).collect();
    let noise_by = |order: usize| {
        let differences = points
            .iter()
            .flat_map(|track| track.windows(order + 1))
            .map(divided_difference);
        robust_std(
            differences
                .map(|(difference, gain)| difference / gain)
                .collect(),
        )
    };
    let noise = noise_by(4).or_else(|| noise_by(2))?;

    let is_rough = noise_by(6).is_none_or(|higher| noise < STEEPEST_ROUGH * higher);

    // Second differences over more and more samples, until the acceleration stands out of the noise.
    let mut found = None;
    for stride in [1, 2, 4, 8, 16, 32, 64] {
        let triples = points
            .iter()
            .flat_map(|track| track.windows(2 * stride + 1));
        let (differences, gains) = triples
            .map(|span| divided_difference(&[span[0], span[stride], span[2 * stride]]))
            .unzip();
        let Some((difference, gain)) = robust_std(differences).zip(robust_std(gains)) else {
            break;
        };
        found = Some((2.0 * difference, stride));
        if difference > 2.0 * noise * gain * MEDIAN_SIZE {
            break;
        }
    }
    // Turbulent accelerations have long tails, so their variance is well above what their median suggests.
    let (acceleration, stride) =
        found.map(|(acceleration, stride)| (1.5 * acceleration, stride))?;
    let frequency = 0.5 / stride as f64;
    let component = Component {
        noise,
        acceleration,
        frequency,
        damping: 1.0,
        usual_squares: [acceleration.powi(2), (acceleration * frequency).powi(2)],
    };
    Some(Guess {
        component,
        is_rough,
    })
}
