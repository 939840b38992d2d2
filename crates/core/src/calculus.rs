//! The method's derivative and integral, for evenly spaced samples.

use crate::simd::vectorized;

/// The value one step before `first`, on the parabola through three samples.
///
/// A central difference against it equals the second-order one-sided difference, so kernels need
/// no special case at a window's ends.
#[inline(always)]
pub fn ghost(first: f64, second: f64, third: f64) -> f64 {
    3.0 * (first - second) + third
}

/// `values` (three or more) between their two [`ghost`] samples.
pub fn with_ghosts(values: &[f64]) -> Vec<f64> {
    let last = values.len() - 1;
    let before = ghost(values[0], values[1], values[2]);
    let after = ghost(values[last], values[last - 1], values[last - 2]);
    [&[before], values, &[after]].concat()
}

/// Central differences, second-order one-sided at the ends.
pub fn derivative(values: &[f64], dt: f64) -> Vec<f64> {
    with_ghosts(values)
        .windows(3)
        .map(|near| (near[2] - near[0]) / (2.0 * dt))
        .collect()
}

/// Σ `term(value)`, in sixteen independent sums: they vectorise, and round alike on every CPU.
#[inline(always)]
pub fn sum_of(values: &[f64], term: impl Fn(f64) -> f64) -> f64 {
    let (blocks, rest) = values.as_chunks::<16>();
    let mut sums = [0.0; 16];
    for block in blocks {
        for (sum, &value) in sums.iter_mut().zip(block) {
            *sum += term(value);
        }
    }
    sums.iter().sum::<f64>() + rest.iter().map(|&value| term(value)).sum::<f64>()
}

/// The trapezoid integral over all of `values`.
pub fn integral(values: &[f64], dt: f64) -> f64 {
    let sum = vectorized(
        #[inline(always)]
        || sum_of(values, |value| value),
    );
    (sum - 0.5 * (values[0] + values[values.len() - 1])) * dt
}

/// Fills `path` with the trapezoid integral of `velocity`, tilted to run from `start` to `end` exactly.
pub fn bridge(velocity: &[f64], dt: f64, start: f64, end: f64, path: &mut [f64]) {
    let last = velocity.len() - 1;
    let mut travelled = 0.0;
    for n in 1..=last {
        travelled += 0.5 * dt * (velocity[n - 1] + velocity[n]);
        path[n] = travelled;
    }
    let tilt = (end - start - travelled) / last as f64;
    for (n, x) in path.iter_mut().enumerate() {
        *x = start + (*x + tilt * n as f64);
    }
    path[0] = start;
    path[last] = end;
}

/// Adds `other` to `sum`, element by element.
pub fn add_to(sum: &mut [f64], other: &[f64]) {
    debug_assert_eq!(sum.len(), other.len());
    for (total, part) in sum.iter_mut().zip(other) {
        *total += part;
    }
}

/// The scalar product.
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The scalar product of long vectors, in sixteen independent sums as [`sum_of`] has them.
pub fn long_dot(a: &[f64], b: &[f64]) -> f64 {
    let (a_blocks, a_rest) = a.as_chunks::<16>();
    let (b_blocks, b_rest) = b[..a.len()].as_chunks::<16>();
    let mut sums = [0.0; 16];
    vectorized(
        #[inline(always)]
        || {
            for (a, b) in a_blocks.iter().zip(b_blocks) {
                for lane in 0..16 {
                    sums[lane] += a[lane] * b[lane];
                }
            }
        },
    );
    sums.iter().sum::<f64>() + dot(a_rest, b_rest)
}

/// The lowest and the highest of the values that are not NaN. Without any, the lowest is above the highest.
#[inline(always)]
pub fn range_of(values: &[f64]) -> [f64; 2] {
    const LANES: usize = 8;
    let lower = |known: f64, value: f64| if value < known { value } else { known };
    let higher = |known: f64, value: f64| if value > known { value } else { known };
    let (blocks, rest) = values.as_chunks::<LANES>();
    let mut lowest = [f64::INFINITY; LANES];
    let mut highest = [f64::NEG_INFINITY; LANES];
    for block in blocks {
        for lane in 0..LANES {
            lowest[lane] = lower(lowest[lane], block[lane]);
            highest[lane] = higher(highest[lane], block[lane]);
        }
    }
    [
        lowest
            .iter()
            .chain(rest)
            .copied()
            .fold(f64::INFINITY, lower),
        highest
            .iter()
            .chain(rest)
            .copied()
            .fold(f64::NEG_INFINITY, higher),
    ]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn derivative_is_exact_on_a_parabola() {
        let values: Vec<f64> = (0..5).map(|n| f64::from(n * n)).collect();
        assert_eq!(derivative(&values, 0.5), [0.0, 4.0, 8.0, 12.0, 16.0]);
    }

    #[test]
    fn bridge_spreads_the_miss_evenly() {
        let mut path = [0.0; 3];
        bridge(&[0.0, 2.0, 4.0], 1.0, 10.0, 16.0, &mut path);
        assert_eq!(path, [10.0, 12.0, 16.0]);
    }
}
