//! What the first rows of a segment tell of how it was made.

use lpod_core::Id;
use lpod_core::calculus::dot;
use lpod_formats::Rows;

use super::ruler::{Ruler, quantile, squared};
use crate::findings::{Example, Flaw, Flaws, Noise};

const FEWEST_ROWS: usize = 8;
const MOST_ROWS: usize = 24;
/// Rounding matters if the steps scatter by no more than this many of its units.
const UNITS_OF_ROUNDING: f64 = 4.0;

/// Returns the segment as noise if it is only that, without its number of rows.
pub fn look(ruler: Ruler, rows: &Rows, id: &Id, flaws: &mut Flaws) -> Option<Noise> {
    let count = rows.len().min(MOST_ROWS);
    if count < FEWEST_ROWS || ruler.dims == 0 {
        return None;
    }
    let mut steps = [[0.0; 3]; MOST_ROWS];
    let steps = &mut steps[..count - 1];
    for (n, step) in (0..).zip(&mut *steps) {
        *step = ruler.step(&rows.values, n, n + 1);
    }
    let mut sizes = [0.0; MOST_ROWS];
    for (size, &step) in sizes.iter_mut().zip(&*steps) {
        *size = squared(step);
    }
    let typical = quantile(&mut sizes[..count - 1], 0.5);
    let flaw = if rows.values.len() > ruler.dims {
        one_sided_difference(steps, &rows.values[ruler.dims..], &rows.time)
    } else {
        rows.values
            .iter()
            .any(|x| is_swamped(&x[..count]))
            .then_some(Flaw::Rounding)
    };
    if let Some(flaw) = flaw {
        flaws.note(flaw, 1, id, rows.time[0]);
    }
    flaws.judged += 1;
    if typical > 0.0 {
        flaws.moving += 1;
        flaws.log_steps += 0.5 * typical.ln();
    }
    // Over three steps the squared distance grows 9 times on a smooth track, 3 on a random walk, and not in noise.
    let turns_back = steps
        .windows(2)
        .filter(|pair| dot(&pair[0], &pair[1]) < 0.0)
        .count()
        * 2
        >= count - 2;
    let further = || {
        (3..count)
            .map(|n| squared(ruler.step(&rows.values, n - 3, n)))
            .collect::<Vec<_>>()
    };
    (turns_back && quantile(&mut further(), 0.5) < 2.0 * typical).then(|| Noise {
        rows: 0,
        step: typical.sqrt(),
        example: Example::new(id, rows.time[0]),
    })
}

/// A true velocity fits the step before it as well as the step after it. A one-sided difference fits one exactly.
fn one_sided_difference(steps: &[[f64; 3]], velocity: &[Vec<f64>], time: &[f64]) -> Option<Flaw> {
    // What is left of the steps after the best multiple of the velocity, so that units do not matter. The ends are
    // passed over, since they may hold placeholders.
    let [forward, backward] = [0, 1].map(|shift| {
        let mut xx = 0.0;
        let mut xu = 0.0;
        let mut uu = 0.0;
        for n in 1..steps.len() - 1 {
            let per_time = 1.0 / (time[n + 1] - time[n]);
            for (x, u) in steps[n]
                .iter()
                .zip(velocity)
                .map(|(x, u)| (x * per_time, u[n + shift]))
            {
                xx += x * x;
                xu += x * u;
                uu += u * u;
            }
        }
        (1.0 - xu * xu / (xx * uu)).abs() + 1e-13
    });
    [
        (forward / backward, Flaw::ForwardDifference),
        (backward / forward, Flaw::BackwardDifference),
    ]
    .into_iter()
    .find_map(|(ratio, flaw)| (ratio < 0.05).then_some(flaw))
}

/// Whether all steps of a coordinate are multiples of one unit, and scatter by only a few of them.
fn is_swamped(x: &[f64]) -> bool {
    let steps = || x.windows(2).map(|pair| pair[1] - pair[0]);
    let noise = 16.0 * f64::EPSILON * x[0].abs().max(x[x.len() - 1].abs());
    let changes = x
        .windows(3)
        .map(|near| (near[2] - 2.0 * near[1] + near[0]).abs())
        .filter(|&change| change > noise);
    let Some(unit) = changes.min_by(f64::total_cmp) else {
        return false;
    };
    let mean = (x[x.len() - 1] - x[0]) / (x.len() - 1) as f64;
    steps().all(|step| (step / unit - (step / unit).round()).abs() < 0.1)
        && steps().map(|step| (step - mean).powi(2)).sum::<f64>()
            < (UNITS_OF_ROUNDING * unit).powi(2) * (x.len() - 1) as f64
}
