//! How well a classifier tells two sets of tracks apart: a classifier two-sample test (Lopez-Paz and Oquab, 2017).

use faer::Mat;
use faer::linalg::solvers::Solve;

const FOLDS: usize = 4;
/// The penalty on the weights, as so many tracks that speak against each.
const RIDGE: f64 = 20.0;

/// The place of each value among all, from 0. Equal values share theirs.
fn ranks(values: &[f64]) -> Vec<f64> {
    let mut sorted = values.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    let rank = |value: &f64| {
        sorted.partition_point(|other| other.total_cmp(value).is_lt())
            + sorted.partition_point(|other| other.total_cmp(value).is_le())
            - 1
    };
    values
        .iter()
        .map(|value| rank(value) as f64 / 2.0)
        .collect()
}

/// The area under the ROC curve, which is 0.5 for sets that are alike, and its standard error in that case.
///
/// The classifier is a ridge regression on the ranks of the features and on their products. Each track is scored by one
/// that has seen no track of its block. A track is its block and its features.
pub fn detection(sets: [&[(usize, Vec<f64>)]; 2]) -> [f64; 2] {
    let count = sets[0].len().min(sets[1].len());
    let tracks: Vec<&(usize, Vec<f64>)> = sets.iter().flat_map(|set| &set[..count]).collect();
    let Some(size) = tracks.first().map(|(_, features)| features.len()) else {
        return [f64::NAN; 2];
    };
    let spread = |at: usize| -> Vec<f64> {
        let values: Vec<f64> = tracks
            .iter()
            .map(|(_, features)| {
                if features[at].is_nan() {
                    0.0
                } else {
                    features[at]
                }
            })
            .collect();
        ranks(&values)
            .iter()
            .map(|rank| ((rank + 0.5) / (tracks.len() as f64 - rank - 0.5)).ln() / 1.8)
            .collect()
    };
    let columns: Vec<Vec<f64>> = (0..size)
        .map(spread)
        .chain([vec![1.0; tracks.len()]])
        .collect();
    let pairs: Vec<(usize, usize)> = (0..=size)
        .flat_map(|i| (0..=i).map(move |j| (i, j)))
        .collect();
    let terms = Mat::from_fn(tracks.len(), pairs.len(), |row, at| {
        columns[pairs[at].0][row] * columns[pairs[at].1][row]
    });
    let mut scores = vec![0.0; tracks.len()];
    for fold in 0..FOLDS {
        let is_seen = |row: usize| tracks[row].0 % FOLDS != fold;
        let seen = Mat::from_fn(tracks.len(), pairs.len(), |row, at| {
            if is_seen(row) { terms[(row, at)] } else { 0.0 }
        });
        // The labels add up to 0, or a fold would be scored by which set it has fewer of.
        let first_share = (0..count).filter(|&row| is_seen(row)).count() as f64
            / (0..2 * count).filter(|&row| is_seen(row)).count().max(1) as f64;
        let labels = Mat::from_fn(tracks.len(), 1, |row, _| {
            f64::from(row < count) - first_share
        });
        let normal =
            seen.transpose() * &seen + Mat::<f64>::identity(pairs.len(), pairs.len()) * RIDGE;
        let fitted = &terms * normal.partial_piv_lu().solve(seen.transpose() * labels);
        for row in (0..tracks.len()).filter(|&row| !is_seen(row)) {
            scores[row] = fitted[(row, 0)];
        }
    }
    let mean_rank = ranks(&scores)[..count].iter().sum::<f64>() / count as f64;
    let count = count as f64;
    // Chance in the fit adds about as much again as that in the scoring.
    [
        (mean_rank - (count - 1.0) / 2.0) / count,
        (1.0 / (3.0 * count)).sqrt(),
    ]
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_pcg::Pcg64Mcg;

    use super::*;
    use lpod_network::normal;

    #[test]
    fn only_sets_that_differ_are_told_apart() {
        let mut rng = Pcg64Mcg::seed_from_u64(1);
        let mut set = |shift: f64, spread: f64| -> Vec<_> {
            (0..600)
                .map(|block| {
                    (
                        block,
                        vec![normal(&mut rng) + shift, normal(&mut rng) * spread],
                    )
                })
                .collect()
        };
        let [same, error] = detection([&set(0.0, 1.0), &set(0.0, 1.0)]);
        assert!((same - 0.5).abs() < 3.0 * error, "{same}");
        // Φ(1 / √2), and (2 / π) atan 3.
        assert!((detection([&set(0.0, 1.0), &set(1.0, 1.0)])[0] - 0.760).abs() < 0.04);
        assert!((detection([&set(0.0, 1.0), &set(0.0, 3.0)])[0] - 0.795).abs() < 0.04);
    }
}
