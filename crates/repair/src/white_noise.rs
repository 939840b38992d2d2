//! Whether positions carry white noise, judged quickly and without a model.
//!
//! Two filters take the power near the highest frequency, and in a band somewhat below it. White noise has as much in both.
//! A random walk has more in the lower band, and a smooth track far more, however coarsely it is sampled.

/// The order of each pair of filters, and the ratio of the lower band's power to the upper's up to which that is noise.
/// A random walk gives 1.57 and 1.27. The longer pair sees noise under steeper spectra.
const FILTERS: [(usize, f64); 2] = [(6, 1.25), (10, 1.12)];
/// The first pair's ratio for anything that is about as rough as a random walk.
const ROUGH_UP_TO: f64 = 1.9;
/// One instrument's noise differs no more than this between directions.
const MOST_UNEQUAL: f64 = 20.0;
/// With fewer values the ratio is too uncertain.
const FEWEST_VALUES: [usize; 2] = [300, 3000];
/// The share of the squares that is kept, so that outliers and violent events do not count; and their mean for a standard
/// normal variable.
const KEPT: f64 = 0.9;
const KEPT_MEAN: f64 = 0.6230;

/// The weights of (1 − B)^differences · (1 + B)^sums for the shift B, with a sum of squares of 1.
fn weights(differences: usize, sums: usize) -> Vec<f64> {
    let mut weights = vec![1.0];
    for sign in std::iter::repeat_n(-1.0, differences).chain(std::iter::repeat_n(1.0, sums)) {
        weights.push(0.0);
        for k in (1..weights.len()).rev() {
            weights[k] += sign * weights[k - 1];
        }
    }
    let norm = weights
        .iter()
        .map(|weight| weight * weight)
        .sum::<f64>()
        .sqrt();
    weights.iter().map(|weight| weight / norm).collect()
}

/// The variance of the filtered signals, and the number of values that it rests on.
fn power(signals: &[&[f64]], weights: &[f64]) -> (f64, usize) {
    let filtered = |span: &[f64]| {
        span.iter()
            .zip(weights)
            .map(|(x, weight)| weight * (x - span[0]))
            .sum::<f64>()
            .powi(2)
    };
    let mut squares: Vec<f64> = signals
        .iter()
        .flat_map(|signal| signal.windows(weights.len()))
        .map(filtered)
        .collect();
    let count = squares.len();
    let kept = (KEPT * count as f64) as usize;
    if kept == 0 {
        return (0.0, 0);
    }
    let smaller = squares.select_nth_unstable_by(kept, f64::total_cmp).0;
    (smaller.iter().sum::<f64>() / kept as f64 / KEPT_MEAN, count)
}

/// What one component's highest frequencies hold.
enum Tail {
    /// White noise of this standard deviation.
    White(f64),
    /// Something as rough as a random walk, of which this is the size as noise.
    Rough(f64),
    Smooth,
}

fn tail(signals: &[&[f64]]) -> Option<Tail> {
    let mut verdict = None;
    for ((order, highest_ratio), fewest) in FILTERS.into_iter().zip(FEWEST_VALUES) {
        let (upper, count) = power(signals, &weights(order, 0));
        if count < fewest {
            break;
        }
        let (lower, _) = power(signals, &weights(order - 2, 2));
        if lower <= highest_ratio * upper {
            return Some(Tail::White(upper.sqrt()));
        }
        verdict.get_or_insert(if lower <= ROUGH_UP_TO * upper {
            Tail::Rough(upper.sqrt())
        } else {
            Tail::Smooth
        });
    }
    verdict
}

/// The standard deviation of the white noise in each component of evenly sampled positions.
///
/// It is 0 where they show none, and `None` if they are too few or too short to tell.
pub fn white_noise(components: &[Vec<&[f64]>]) -> Option<Vec<f64>> {
    let tails: Vec<Tail> = components
        .iter()
        .map(|signals| tail(signals))
        .collect::<Option<_>>()?;
    // An instrument's noise is often coloured in its worst direction. Beside white noise, that is likelier than a walk.
    let strongest_white = tails
        .iter()
        .map(|tail| {
            if let Tail::White(std) = tail {
                *std
            } else {
                0.0
            }
        })
        .fold(0.0, f64::max);
    let size = |tail: &Tail| match *tail {
        Tail::White(std) => std,
        Tail::Rough(std) if std <= MOST_UNEQUAL * strongest_white => std,
        Tail::Rough(_) | Tail::Smooth => 0.0,
    };
    Some(tails.iter().map(size).collect())
}
