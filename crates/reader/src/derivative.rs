//! The weights of a Savitzky-Golay derivative (Savitzky and Golay, 1964): the slope of a least-squares polynomial.

use lpod_core::calculus::dot;
use lpod_formats::Smoothing;

/// Row i holds the weights that give the derivative at sample i of the fitted ones, for a unit step.
///
/// Three samples and order 2 are central differences with second-order one-sided ends.
pub fn savitzky_golay(Smoothing { window, order }: Smoothing) -> Vec<Vec<f64>> {
    let abscissa: Vec<f64> = (0..window)
        .map(|n| n as f64 - (window / 2) as f64)
        .collect();
    let mut weights = vec![vec![0.0; window]; window];
    // Orthogonal polynomials by their recurrence, as values and slopes: no ill-conditioned system to solve.
    let mut lower = (vec![0.0; window], vec![0.0; window]);
    let mut current = (vec![1.0; window], vec![0.0; window]);
    let mut lower_norm = 1.0;
    for _ in 0..order {
        let norm = dot(&current.0, &current.0);
        let ratio = norm / std::mem::replace(&mut lower_norm, norm);
        let values: Vec<f64> = (0..window)
            .map(|n| abscissa[n] * current.0[n] - ratio * lower.0[n])
            .collect();
        let slopes: Vec<f64> = (0..window)
            .map(|n| current.0[n] + abscissa[n] * current.1[n] - ratio * lower.1[n])
            .collect();
        let norm = dot(&values, &values);
        for (row, slope) in weights.iter_mut().zip(&slopes) {
            for (weight, value) in row.iter_mut().zip(&values) {
                *weight += slope * value / norm;
            }
        }
        lower = std::mem::replace(&mut current, (values, slopes));
    }
    weights
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn weights_differentiate_polynomials_of_their_order_exactly() {
        for (window, order) in [(3, 2), (5, 1), (11, 3), (51, 6)] {
            let values: Vec<f64> = (0..window)
                .map(|n| (n as f64 / 7.0 + 1.0).powi(order as i32))
                .collect();
            for (n, row) in savitzky_golay(Smoothing { window, order })
                .iter()
                .enumerate()
            {
                let slope = order as f64 / 7.0 * (n as f64 / 7.0 + 1.0).powi(order as i32 - 1);
                assert!(
                    (dot(row, &values) / slope - 1.0).abs() < 1e-9,
                    "{window} {order} {n}"
                );
            }
        }
    }
}
