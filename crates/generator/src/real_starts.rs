//! Where the fitted windows started. Drawn tracks start at those places, and so never outside the flow or on land.
//!
//! A Gaussian start is moved to a real one by the transformation of Rosenblatt (Ann. Math. Stat. 23, 1952). Each
//! component, given those before it, becomes a uniform number. The binary digits of these numbers then lead down a k-d
//! tree of the real starts. So all of them are equally likely, and a start keeps its relation to the velocity.

use lpod_core::calculus::dot;
use lpod_core::sampling::is_one_in;
use lpod_core::{Control, Result, Threshold};
use lpod_state::{serde_by_form, stored};
use lpod_store::sealed;

use crate::gaussian::Gaussian;
use crate::model::load;
use crate::population::Population;

pub const FILE: &str = "starts";

/// Of more windows, about so many are taken.
const MOST_STARTS: Threshold<u64> = Threshold::new(1 << 15, 500);

/// A component whose variance, given those before it, is below this share of its own follows from them.
const DEPENDENT_BELOW: f64 = 1e-12;

#[derive(Clone)]
pub struct RealStart {
    pub position: Vec<f64>,
    /// Only on the globe.
    pub longitude: Option<f64>,
}

stored!(RealStart => generator::RealStart { position, longitude });

pub struct RealStarts {
    /// Tells whether the run has changed since.
    fitted_to: String,
    /// The Gaussian's mean start.
    mean: Vec<f64>,
    /// Each takes a start's departure from the mean to one of some independent standard normal numbers.
    axes: Vec<Vec<f64>>,
    /// A k-d tree: the halves of each range are split along the next of the axes.
    starts: Vec<RealStart>,
}

stored!(RealStarts => generator::RealStarts { fitted_to, mean, axes, starts });
serde_by_form!(RealStarts);

/// Gram-Schmidt in the metric of the covariance, which leaves out the components that follow from the others.
fn whitening_axes(covariance: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let product = |a: &[f64], b: &[f64]| {
        a.iter()
            .zip(covariance)
            .map(|(a, row)| a * dot(row, b))
            .sum::<f64>()
    };
    let mut axes: Vec<Vec<f64>> = Vec::new();
    for c in 0..covariance.len() {
        let mut axis: Vec<f64> = (0..covariance.len())
            .map(|other| f64::from(other == c))
            .collect();
        for earlier in &axes {
            let overlap = product(&axis, earlier);
            for (own, earlier) in axis.iter_mut().zip(earlier) {
                *own -= overlap * earlier;
            }
        }
        let variance = product(&axis, &axis);
        if variance > DEPENDENT_BELOW * covariance[c][c] {
            axes.push(axis.iter().map(|weight| weight / variance.sqrt()).collect());
        }
    }
    axes
}

fn arrange(starts: &mut [RealStart], axes: &[Vec<f64>], depth: usize) {
    if starts.len() < 2 || axes.is_empty() {
        return;
    }
    let along = |start: &RealStart| dot(&start.position, &axes[depth % axes.len()]);
    starts.sort_by(|a, b| along(a).total_cmp(&along(b)));
    let (lower, upper) = starts.split_at_mut(starts.len() / 2);
    arrange(lower, axes, depth + 1);
    arrange(upper, axes, depth + 1);
}

impl RealStarts {
    /// Loads them, or reads and saves them. In the `gaussian`, each component's numbers end with its start.
    pub fn open(
        population: Population<'_>,
        gaussian: &Gaussian,
        fitted_to: &str,
        control: &Control<'_>,
    ) -> Result<Self> {
        let path = population.model_folder().join(FILE);
        if let Some(stored) =
            load::<Self>(&path, control)?.filter(|stored| stored.fitted_to == fitted_to)
        {
            return Ok(stored);
        }
        let dims = population.run.summary.dims;
        let each = population.windows.div_ceil(MOST_STARTS.get());
        let mut starts = Vec::new();
        let mut row = 0;
        population.coefficients(&mut |rows| {
            for (at, position) in rows.x0.chunks_exact(dims).enumerate() {
                if is_one_in(each, row) {
                    starts.push(RealStart {
                        position: position.into(),
                        longitude: rows.longitudes.get(at).map(|&[first, _]| first),
                    });
                }
                row += 1;
            }
            control.cancel.check()
        })?;
        let places: Vec<usize> = (1..=dims).map(|c| c * gaussian.size() / dims - 1).collect();
        let covariance: Vec<Vec<f64>> = places
            .iter()
            .map(|&a| places.iter().map(|&b| gaussian.covariance(a, b)).collect())
            .collect();
        let axes = whitening_axes(&covariance);
        arrange(&mut starts, &axes, 0);
        let own = Self {
            fitted_to: fitted_to.into(),
            mean: places.iter().map(|&at| gaussian.mean(at)).collect(),
            axes,
            starts,
        };
        sealed::save(&path, &own).map(|()| own)
    }

    /// The real start that a Gaussian one stands for.
    pub fn in_place_of(&self, drawn: &[f64]) -> &RealStart {
        let departure: Vec<f64> = drawn
            .iter()
            .zip(&self.mean)
            .map(|(x, mean)| x - mean)
            .collect();
        let normal_distribution = |z: f64| 0.5 * libm::erfc(-z / std::f64::consts::SQRT_2);
        let mut uniforms: Vec<f64> = self
            .axes
            .iter()
            .map(|axis| normal_distribution(dot(axis, &departure)))
            .collect();
        let mut starts = &self.starts[..];
        for axis in (0..uniforms.len()).cycle() {
            if starts.len() < 2 {
                break;
            }
            let (lower, upper) = starts.split_at(starts.len() / 2);
            let lower_share = lower.len() as f64 / starts.len() as f64;
            let uniform = &mut uniforms[axis];
            if *uniform < lower_share {
                *uniform /= lower_share;
                starts = lower;
            } else {
                *uniform = (*uniform - lower_share) / (1.0 - lower_share);
                starts = upper;
            }
        }
        &starts[0]
    }

    /// The real start that is nearest to a place.
    pub fn nearest(&self, place: &[f64]) -> &RealStart {
        let distance = |start: &RealStart| {
            start
                .position
                .iter()
                .zip(place)
                .map(|(a, b)| (a - b).powi(2))
                .sum::<f64>()
        };
        let all = self.starts.iter().map(|start| (distance(start), start));
        all.min_by(|a, b| a.0.total_cmp(&b.0))
            .expect("a model has windows")
            .1
    }

    pub fn are_on_globe(&self) -> bool {
        self.starts[0].longitude.is_some()
    }
}
