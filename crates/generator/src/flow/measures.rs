//! What tells real tracks from most synthetic ones, beyond the statistics of `stats.extended`.

use lpod_core::calculus::{derivative, dot};

type Vector = [f64; 3];

/// About 1, 3 and 10 Kolmogorov times in a window as long as the paper's.
pub fn lags(length: usize) -> [usize; 3] {
    [0.032, 0.096, 0.323].map(|share| ((share * length as f64).round() as usize).max(1))
}

fn cross(a: &Vector, b: &Vector) -> Vector {
    [0, 1, 2].map(|c| a[(c + 1) % 3] * b[(c + 2) % 3] - a[(c + 2) % 3] * b[(c + 1) % 3])
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len().max(1) as f64;
    values.sum::<f64>() / count
}

fn deviation(values: &[f64]) -> f64 {
    let centre = mean(values.iter().copied());
    mean(values.iter().map(|value| (value - centre).powi(2))).sqrt()
}

/// One track, by numbers that no rotation changes.
pub struct Measured {
    /// For each of [`RATIOS`], the track's part of the numerator and of the denominator.
    pub ratios: [[f64; 2]; 2],
    /// What a classifier sees of it.
    pub features: Vec<f64>,
}

pub const RATIOS: [&str; 2] = ["share of acceleration along the path", "persistence of spin"];

/// `velocity` is one window, as `[component][sample]`.
pub fn measure(velocity: &[f64], length: usize) -> Measured {
    let slopes: Vec<f64> = velocity.chunks_exact(length).flat_map(|signal| derivative(signal, 1.0)).collect();
    let vectors = |values: &[f64]| -> Vec<Vector> {
        (0..length).map(|n| [0, 1, 2].map(|c| values.get(c * length + n).copied().unwrap_or(0.0))).collect()
    };
    let (u, a, lags) = (vectors(velocity), vectors(&slopes), lags(length));
    let products = |a: &[Vector], b: &[Vector]| -> Vec<f64> { a.iter().zip(b).map(|(a, b)| dot(a, b)).collect() };
    let moment = |values: &[f64], order: i32| mean(values.iter().map(|value| value.powi(order)));
    let (u2, a2, power) = (products(&u, &u), products(&a, &a), products(&u, &a));
    let (along, mean_a2) =
        (mean(power.iter().zip(&u2).map(|(p, u2)| p * p / (u2 + f64::MIN_POSITIVE))), moment(&a2, 1));
    // How the acceleration turns. In a vortex it keeps turning about one axis.
    let spin: Vec<Vector> = a.iter().zip(&a[lags[0]..]).map(|(a, later)| cross(a, later)).collect();
    let (spin2, net_spin) = (products(&spin, &spin), [0, 1, 2].map(|c| mean(spin.iter().map(|spin| spin[c]))));

    let mut features = vec![
        moment(&u2, 1),
        deviation(&u2) / moment(&u2, 1),
        mean_a2,
        a2.iter().copied().fold(0.0, f64::max) / mean_a2,
        deviation(&a2.iter().map(|a2| a2.ln()).collect::<Vec<_>>()),
        along / mean_a2,
        moment(&power, 3) / moment(&power, 2).powf(1.5),
        dot(&net_spin, &net_spin).sqrt() / mean(spin2.iter().map(|square| square.sqrt())),
    ];
    for lag in lags {
        let steps: Vec<f64> =
            u.iter().zip(&u[lag..]).map(|(u, later)| (0..3).map(|c| (later[c] - u[c]).powi(2)).sum()).collect();
        features.extend([moment(&steps, 1) / mean_a2, moment(&steps, 2) / moment(&steps, 1).powi(2)]);
    }
    Measured {
        ratios: [[along, mean_a2], [moment(&products(&spin, &spin[lags[1]..]), 1), moment(&spin2, 1)]],
        features,
    }
}
