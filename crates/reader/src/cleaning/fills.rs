//! Values that are often written in place of a missing one.
//!
//! Any of them might be real. What speaks for a fill is that the track reaches it, or leaves it, abruptly.

use std::ops::Range;

use lpod_core::Id;
use lpod_core::simd::vectorized;

use crate::findings::{Example, Fill, Flaws};

/// The steps beside a run of fills that the step onto it is compared with.
const STEPS_BESIDE: usize = 6;

/// Such as 999, −9999.9, the limit of an integer type, or a huge round number.
fn is_usual_fill(value: f64) -> bool {
    let size = value.abs();
    if size < 99.0 || (size.ceil() - size) > 0.11 {
        return false;
    }
    let is_near = |other: f64| (size - other).abs() <= 1e-7 * other;
    let power = 10f64.powf(size.log10().round());
    if size >= 1e10 {
        let is_largest_float = (3.4e38..3.41e38).contains(&size) || size > 1e308;
        return is_largest_float
            || [1.0, 0.999, 0.9999, 0.99999]
                .iter()
                .any(|share| is_near(share * power));
    }
    let integer_limits = [
        32_767.0,
        32_768.0,
        65_535.0,
        2_147_483_647.0,
        2_147_483_648.0,
        4_294_967_295.0,
    ];
    let repeated_digits = [8888.0, 7777.0];
    let is_nines = [1.0, 0.1, 0.01, 0.001]
        .iter()
        .any(|short| is_near(power - short) && size < power);
    let is_negative_power_of_ten = value <= -1000.0 && size == power;
    is_nines
        || is_negative_power_of_ten
        || integer_limits.contains(&size)
        || repeated_digits.contains(&size)
}

/// The likely fill in one row of a position or a velocity: a usual one in any component, or 0 or a negative whole
/// number in all of them.
pub fn fill_in(vector: &[Vec<f64>], row: usize) -> Option<f64> {
    let first = vector[0][row];
    let mut values = vector.iter().map(|column| column[row]);
    let is_uniform =
        first <= 0.0 && first.fract() == 0.0 && values.clone().all(|value| value == first);
    if is_uniform && (vector.len() > 1 || first >= -1.0) {
        Some(first + 0.0)
    } else {
        values.find(|&value| is_usual_fill(value))
    }
}

/// Whether a value is whole or just below a power of ten, as all fills are and few measurements.
fn may_hold_fill(column: &[f64]) -> bool {
    vectorized(
        #[inline(always)]
        || {
            let is_round = |value: &f64| {
                let size = value.abs();
                let above = value.abs().ceil();
                (above == size) | (above == 1e2) | (above == 1e3) | (above == 1e4) | (above == 1e5)
            };
            column
                .iter()
                .fold(0, |count, value| count + u64::from(is_round(value)))
                > 0
        },
    )
}

/// A smaller fill is in all components, and so shows in the first. This is cheaper than looking at the others.
fn reaches_64(column: &[f64]) -> bool {
    vectorized(
        #[inline(always)]
        || {
            column
                .iter()
                .fold(0, |count, value| count + u64::from(value.abs() >= 64.0))
                > 0
        },
    )
}

/// A quick test that passes over nearly all rows of measurements.
pub fn may_hold_any(vector: &[Vec<f64>], rows: Range<usize>) -> bool {
    let is_suspect = |(c, column): (usize, &Vec<f64>)| {
        (c == 0 || reaches_64(&column[rows.clone()])) && may_hold_fill(&column[rows.clone()])
    };
    vector.iter().enumerate().any(is_suspect)
}

/// Counts the likely fills in some `rows` of a position or a velocity, whose other rows show what lies beside them.
pub fn look(vector: &[Vec<f64>], time: &[f64], rows: Range<usize>, id: &Id, flaws: &mut Flaws) {
    if !may_hold_any(vector, rows.clone()) {
        return;
    }
    let distance = |a: usize, b: usize| {
        vector
            .iter()
            .map(|x| (x[a] - x[b]).powi(2))
            .sum::<f64>()
            .sqrt()
    };
    let mut row = rows.start;
    while row < rows.end {
        let Some(value) = fill_in(vector, row) else {
            row += 1;
            continue;
        };
        let is_fill = |&other: &usize| fill_in(vector, other) == Some(value);
        let run = row..(row..rows.end)
            .find(|other| !is_fill(other))
            .unwrap_or(rows.end);
        let mut fill = Fill {
            value,
            rows: run.len() as u64,
            edges: 0,
            abrupt_edges: 0,
            example: Example::new(id, time[row]),
        };
        let before = (0..run.start)
            .rev()
            .take(STEPS_BESIDE + 1)
            .take_while(|other| !is_fill(other))
            .collect::<Vec<_>>();
        let after = (run.end..time.len())
            .take(STEPS_BESIDE + 1)
            .take_while(|other| !is_fill(other))
            .collect::<Vec<_>>();
        // Tracks pass near 0, so padding is never very far away.
        let is_at_an_end = before.is_empty() || after.is_empty();
        let may_be_padding = value == 0.0 && (vector.len() > 1 || is_at_an_end);
        let ratio = if may_be_padding { 3.0 } else { 10.0 };
        for (edge, beside) in [(run.start, before), (run.end - 1, after)]
            .into_iter()
            .filter(|(_, beside)| beside.len() > 2)
        {
            let usual = beside
                .windows(2)
                .map(|pair| distance(pair[0], pair[1]))
                .sum::<f64>()
                / (beside.len() - 1) as f64;
            fill.edges += 1;
            let is_far = distance(edge, beside[0]) > ratio * usual;
            // Beside a particle at rest any step is far, so only a large value counts there.
            let is_telling = usual > 0.0 || value.abs() > 99.0;
            fill.abrupt_edges += u64::from(is_far && is_telling);
        }
        // A segment that is nothing else has no edge.
        let is_whole_segment = run.len() == time.len() && run.len() > 2;
        let is_in_every_component = vector.iter().all(|x| x[row] == value);
        if is_whole_segment && is_in_every_component && value != 0.0 {
            fill.edges = 1;
            fill.abrupt_edges = 1;
        }
        flaws.add_fill(fill);
        row = run.end;
    }
}
