//! Measures of single tracks that no rotation changes. They tell real tracks from most synthetic ones.

use lpod_core::calculus::{derivative, dot};

type Vector = [f64; 3];

/// About 1, 3 and 10 Kolmogorov times in a window of 31, as Shnapp and Brizzolara have it.
const LAGS_OVER_LENGTH: [f64; 3] = [0.032, 0.096, 0.323];

/// The names of [`TrackMeasures::ratios`].
pub const RATIOS: [&str; 2] = [
    "share of acceleration along the path",
    "persistence of spin",
];

/// One track's part of a ratio of two sums over tracks.
#[derive(Clone, Copy)]
pub struct RatioTerms {
    /// What it adds above the line.
    pub numerator: f64,
    /// What it adds below.
    pub denominator: f64,
}

/// What is measured of one track.
pub struct TrackMeasures {
    /// In the order of [`RATIOS`].
    pub ratios: [RatioTerms; 2],
    /// What a classifier sees of it.
    pub features: Vec<f64>,
}

/// A short, a middle and a long lag for windows of this length, in samples.
pub fn lags(length: usize) -> [usize; 3] {
    LAGS_OVER_LENGTH.map(|share| ((share * length as f64).round() as usize).max(1))
}

fn cross(a: &Vector, b: &Vector) -> Vector {
    [
        a[1] * b[2] - a[2] * b[1],
        a[2] * b[0] - a[0] * b[2],
        a[0] * b[1] - a[1] * b[0],
    ]
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len().max(1) as f64;
    values.sum::<f64>() / count
}

fn moment(values: &[f64], order: i32) -> f64 {
    mean(values.iter().map(|value| value.powi(order)))
}

fn deviation(values: &[f64]) -> f64 {
    let centre = mean(values.iter().copied());
    mean(values.iter().map(|value| (value - centre).powi(2))).sqrt()
}

fn scalar_products(a: &[Vector], b: &[Vector]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| dot(a, b)).collect()
}

/// From `[component][sample]` to a vector for each sample. Components that are not there are 0.
fn vectors(signals: &[f64], length: usize) -> Vec<Vector> {
    let at = |sample: usize| {
        [0, 1, 2].map(|component| {
            signals
                .get(component * length + sample)
                .copied()
                .unwrap_or(0.0)
        })
    };
    (0..length).map(at).collect()
}

/// `window` is the velocity as `[component][sample]`.
pub fn measure(window: &[f64], length: usize) -> TrackMeasures {
    let slopes: Vec<f64> = window
        .chunks_exact(length)
        .flat_map(|signal| derivative(signal, 1.0))
        .collect();
    let velocity = vectors(window, length);
    let acceleration = vectors(&slopes, length);
    let lags @ [short_lag, middle_lag, _] = lags(length);

    let speed_squared = scalar_products(&velocity, &velocity);
    let acceleration_squared = scalar_products(&acceleration, &acceleration);
    let mean_acceleration_squared = moment(&acceleration_squared, 1);
    let power = scalar_products(&velocity, &acceleration);
    let tangential_squared = power
        .iter()
        .zip(&speed_squared)
        .map(|(p, u2)| p * p / (u2 + f64::MIN_POSITIVE));
    let along_path = RatioTerms {
        numerator: mean(tangential_squared),
        denominator: mean_acceleration_squared,
    };

    // The spin is how the acceleration turns. In a vortex it keeps turning about one axis.
    let spin: Vec<Vector> = acceleration
        .iter()
        .zip(&acceleration[short_lag..])
        .map(|(a, later)| cross(a, later))
        .collect();
    let spin_squared = scalar_products(&spin, &spin);
    let net_spin = [0, 1, 2].map(|component| mean(spin.iter().map(|spin| spin[component])));
    let persistence = RatioTerms {
        numerator: moment(&scalar_products(&spin, &spin[middle_lag..]), 1),
        denominator: moment(&spin_squared, 1),
    };

    let mut features = vec![
        moment(&speed_squared, 1),
        deviation(&speed_squared) / moment(&speed_squared, 1),
        mean_acceleration_squared,
        acceleration_squared.iter().copied().fold(0.0, f64::max) / mean_acceleration_squared,
        deviation(
            &acceleration_squared
                .iter()
                .map(|square| square.ln())
                .collect::<Vec<_>>(),
        ),
        along_path.numerator / along_path.denominator,
        moment(&power, 3) / moment(&power, 2).powf(1.5),
        dot(&net_spin, &net_spin).sqrt() / mean(spin_squared.iter().map(|square| square.sqrt())),
    ];
    for lag in lags {
        let squared_change =
            |(u, later): (&Vector, &Vector)| (0..3).map(|c| (later[c] - u[c]).powi(2)).sum();
        let increments: Vec<f64> = velocity
            .iter()
            .zip(&velocity[lag..])
            .map(squared_change)
            .collect();
        features.push(moment(&increments, 1) / mean_acceleration_squared);
        features.push(moment(&increments, 2) / moment(&increments, 1).powi(2));
    }
    TrackMeasures {
        ratios: [along_path, persistence],
        features,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn on_a_circle_the_spin_persists_and_no_acceleration_is_along_the_path() {
        let angles = || (0..200).map(|sample| 0.05 * f64::from(sample));
        let window: Vec<f64> = angles()
            .map(f64::cos)
            .chain(angles().map(f64::sin))
            .collect();
        let [along_path, persistence] = measure(&window, 200)
            .ratios
            .map(|terms| terms.numerator / terms.denominator);
        assert!(along_path < 1e-6 && (persistence - 1.0).abs() < 1e-3);
    }
}
