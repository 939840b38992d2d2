//! A mixture of Gaussians in a few dimensions, fitted by the EM algorithm (Dempster, Laird and Rubin, 1977).

use lpod_network::normal;
use lpod_state::stored;
use rand::RngExt;
use rand_pcg::Pcg64Mcg;

const ROUNDS: usize = 60;
/// Added to each variance, for points of unit spread. It keeps a component from shrinking onto a few of them.
const LEAST_VARIANCE: f64 = 1e-4;

struct Component {
    share: f64,
    mean: Vec<f64>,
    /// The rows of the covariance's lower Cholesky factor.
    root: Vec<Vec<f64>>,
}

stored!(Component => flow::Component { share, mean, root });

impl Component {
    fn fitted(points: &[Vec<f64>], weights: &[f64]) -> Self {
        let size = points[0].len();
        let total = weights.iter().sum::<f64>() + f64::MIN_POSITIVE;
        let average = |of: &dyn Fn(&[f64]) -> f64| {
            points
                .iter()
                .zip(weights)
                .map(|(point, weight)| weight * of(point))
                .sum::<f64>()
                / total
        };
        let mean: Vec<f64> = (0..size).map(|i| average(&|point| point[i])).collect();
        let mut root = vec![vec![0.0; size]; size];
        for (i, j) in (0..size).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            let rest = average(&|point| (point[i] - mean[i]) * (point[j] - mean[j]))
                - (0..j).map(|k| root[i][k] * root[j][k]).sum::<f64>();
            root[i][j] = if i == j {
                (rest.max(0.0) + LEAST_VARIANCE).sqrt()
            } else {
                rest / root[j][j]
            };
        }
        Self {
            share: total / points.len() as f64,
            mean,
            root,
        }
    }

    /// Coordinate i of the point that these white numbers stand for.
    fn coloured(&self, i: usize, white: &[f64]) -> f64 {
        self.mean[i]
            + self.root[i]
                .iter()
                .zip(white)
                .map(|(root, white)| root * white)
                .sum::<f64>()
    }

    /// The white numbers that give a point's first coordinates, and the logarithm of its share of their density.
    fn whitened(&self, point: &[f64]) -> (Vec<f64>, f64) {
        let mut white = Vec::new();
        let mut log_density = self.share.ln();
        for (i, value) in point.iter().enumerate() {
            white.push((value - self.coloured(i, &white)) / self.root[i][i]);
            log_density -= 0.5 * white[i] * white[i] + self.root[i][i].ln();
        }
        (white, log_density)
    }
}

pub struct Mixture(Vec<Component>);

stored!(Mixture => flow::Mixture(_));

impl Mixture {
    pub fn fitted(points: &[Vec<f64>], count: usize) -> Self {
        let around = |at: usize| {
            let root = (0..points[0].len())
                .map(|i| {
                    (0..points[0].len())
                        .map(|j| 0.5 * f64::from(i == j))
                        .collect()
                })
                .collect();
            Component {
                share: 1.0,
                mean: points[at * points.len() / count].clone(),
                root,
            }
        };
        (0..ROUNDS).fold(Self((0..count).map(around).collect()), |mixture, _| {
            let shares: Vec<Vec<f64>> = points.iter().map(|point| mixture.shares(point)).collect();
            Self(
                (0..count)
                    .map(|at| {
                        Component::fitted(points, &Vec::from_iter(shares.iter().map(|own| own[at])))
                    })
                    .collect(),
            )
        })
    }

    /// How likely each component is, given a point's first coordinates.
    pub fn shares(&self, point: &[f64]) -> Vec<f64> {
        let logs: Vec<f64> = self
            .0
            .iter()
            .map(|component| component.whitened(point).1)
            .collect();
        let largest = logs.iter().copied().fold(f64::MIN, f64::max);
        let total: f64 = logs.iter().map(|log| (log - largest).exp()).sum();
        logs.iter()
            .map(|log| (log - largest).exp() / total)
            .collect()
    }

    /// The mean of the next coordinate, given those before it.
    pub fn expected_next(&self, point: &[f64]) -> f64 {
        let own =
            |component: &Component| component.coloured(point.len(), &component.whitened(point).0);
        self.0
            .iter()
            .zip(self.shares(point))
            .map(|(component, share)| share * own(component))
            .sum()
    }

    /// The first `size` coordinates of a new point.
    pub fn draw(&self, size: usize, rng: &mut Pcg64Mcg) -> Vec<f64> {
        let mut left: f64 = rng.random();
        let has_it = |component: &&Component| {
            left -= component.share;
            left < 0.0
        };
        let component = self.0.iter().find(has_it).unwrap_or(&self.0[0]);
        let white: Vec<f64> = (0..size).map(|_| normal(rng)).collect();
        (0..size).map(|i| component.coloured(i, &white)).collect()
    }
}
