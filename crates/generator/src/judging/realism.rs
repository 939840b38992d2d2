//! Drawn tracks against real ones that the model has not seen, and against those that it has.

use faer::Mat;
use lpod_core::simd::Cpu;
use lpod_core::{Basis, Shape, Threshold};
use lpod_state::stored;
use lpod_stats::track_measures::{RATIOS, TrackMeasures, lags, measure};
use lpod_stats::{BLOCKS, MomentAccumulator, Moments, Pooled, jackknife, quarter_octaves};

use super::detection::detection;
use super::estimate::Estimate;
use crate::windows::Window;

pub const SETS: [&str; 3] = ["held_back", "fitted", "generated"];
/// Of each set.
const MOST_JUDGED: Threshold<usize> = Threshold::new(4096, 100);
const WINDOWS_AT_ONCE: usize = 64;
const TRACKS_SHOWN: usize = 3;

pub const CURVES: [(&str, &str); 4] = [
    ("flatness", "S₄ / S₂²"),
    ("local_slope", "d log S₄ / d log S₂"),
    ("velocity_autocorrelation", "1 − S₂ / 2σ²"),
    ("acceleration_autocorrelation", "⟨a(t) a(t + τ)⟩ / ⟨a²⟩"),
];

/// The places of the sets in [`SETS`].
pub const HELD_BACK: usize = 0;
pub const FITTED: usize = 1;
pub const GENERATED: usize = 2;

#[derive(Clone)]
pub struct Row {
    pub name: String,
    pub lag: Option<usize>,
    /// For each of [`SETS`].
    pub values: [Estimate; 3],
}

stored!(Row => flow::Row { name, lag, values });

#[derive(Clone, Default)]
pub struct Realism {
    pub(super) dt: f64,
    /// The windows of each of [`SETS`].
    pub(super) counts: [usize; 3],
    pub(super) rows: Vec<Row>,
    /// The statistics of `stats.extended` at each lag.
    pub(super) curves: Vec<Row>,
    pub(super) detection: Estimate,
    /// The median and the 99th percentile of the correlation with the nearest fitted track: held back, and generated.
    pub(super) nearest: [[f64; 2]; 2],
    /// The first component of a few held-back and a few generated velocities.
    pub(super) examples: [Vec<Vec<f64>>; 2],
}

stored!(Realism => flow::Realism { dt, counts, rows, curves, detection, nearest, examples });

/// What is measured of one set.
struct Judged {
    moments: [Moments; 2],
    tracks: Vec<(usize, TrackMeasures)>,
    examples: Vec<Vec<f64>>,
}

impl Judged {
    fn new(basis: &Basis, shape: Shape, dt: f64, windows: &[Window]) -> Self {
        let mut own_lags = lags(shape.length).to_vec();
        own_lags.dedup();
        let moments =
            [own_lags, quarter_octaves(shape.length)].map(|lags| Moments::new(shape, lags));
        let mut judged = Self {
            moments,
            tracks: Vec::new(),
            examples: Vec::new(),
        };
        let mut velocity = Vec::new();
        let windows: Vec<&Window> = windows
            .iter()
            .step_by(windows.len().div_ceil(MOST_JUDGED.get()).max(1))
            .collect();
        for some in windows.chunks(WINDOWS_AT_ONCE) {
            crate::vectors::velocities(
                basis,
                &some
                    .iter()
                    .flat_map(|window| window.to_vector(shape.length))
                    .collect::<Vec<_>>(),
                &mut velocity,
            );
            let blocks: Vec<usize> = some.iter().map(|window| window.block).collect();
            for moments in judged.moments.iter_mut() {
                MomentAccumulator::new(shape, dt).add(Cpu::new(), &velocity, &blocks, moments);
            }
            let windows = velocity.chunks_exact(shape.values());
            judged.tracks.extend(
                blocks
                    .into_iter()
                    .zip(windows.clone().map(|window| measure(window, shape.length))),
            );
            judged.examples.extend(
                windows
                    .take(TRACKS_SHOWN - judged.examples.len())
                    .map(|window| window[..shape.length].to_vec()),
            );
        }
        judged
    }

    fn estimate(&self, which: usize, measures: impl Fn(&Pooled<'_>) -> Vec<f64>) -> Vec<Estimate> {
        let values = measures(&self.moments[which].pooled(None));
        let errors = self.moments[which].errors(None, &measures);
        values
            .into_iter()
            .enumerate()
            .map(|(at, value)| Estimate::new(value, errors.get(at).copied().flatten()))
            .collect()
    }

    /// In the order of [`Self::row_names`].
    fn rows(&self) -> Vec<Estimate> {
        let mut rows = self.estimate(0, |pooled| {
            let mut values = vec![pooled.power_skewness()];
            values.extend(
                [pooled.velocity(), pooled.acceleration()]
                    .into_iter()
                    .flat_map(|moments| [moments.second, moments.flatness()]),
            );
            let at_lags = (0..self.moments[0].lags.len()).map(|at| pooled.structure(at));
            values.extend(at_lags.flat_map(|functions| {
                [
                    functions.s2,
                    functions.flatness(),
                    functions.sixth_order_flatness(),
                ]
            }));
            values
        });
        for at in 0..RATIOS.len() {
            let without = |left_out: usize| {
                let kept = || {
                    self.tracks
                        .iter()
                        .filter(|(block, _)| *block != left_out)
                        .map(|(_, track)| track.ratios[at])
                };
                kept().map(|terms| terms.numerator).sum::<f64>()
                    / kept().map(|terms| terms.denominator).sum::<f64>()
            };
            let used = (0..BLOCKS).filter(|block| self.tracks.iter().any(|(own, _)| own == block));
            rows.push(Estimate::new(without(BLOCKS), jackknife(used, without)));
        }
        rows
    }

    fn row_names(&self) -> Vec<(&'static str, Option<usize>)> {
        let first = [
            "power skewness",
            "velocity variance",
            "velocity flatness",
            "acceleration variance",
            "acceleration flatness",
        ];
        let at_lags = self.moments[0].lags.iter().flat_map(|&lag| {
            ["S2", "flatness", "sixth-order flatness"].map(|name| (name, Some(lag)))
        });
        first
            .map(|name| (name, None))
            .into_iter()
            .chain(at_lags)
            .chain(RATIOS.map(|name| (name, None)))
            .collect()
    }

    /// For each lag, in the order of [`CURVES`].
    fn curves(&self) -> Vec<Estimate> {
        self.estimate(1, |pooled| {
            let at_lag = |at: usize| {
                [
                    pooled.structure(at).flatness(),
                    pooled.slopes(at).s4_against_s2,
                    pooled.velocity_correlation(at),
                    pooled.acceleration_correlation(at),
                ]
            };
            (0..self.moments[1].lags.len()).flat_map(at_lag).collect()
        })
    }
}

/// The median and the 99th percentile of each window's largest correlation with a fitted one, their means taken off.
fn nearest(windows: &[Window], fitted: &[Window]) -> [f64; 2] {
    let dims = fitted[0].start.len();
    let shapes = |windows: &[Window]| {
        let mut shapes = Mat::from_fn(
            fitted[0].coefficients.len() - dims,
            windows.len(),
            |at, window| windows[window].coefficients[dims + at],
        );
        for mut shape in shapes.col_iter_mut() {
            shape /= shape.norm_l2().max(f64::MIN_POSITIVE);
        }
        shapes
    };
    let own = shapes(&windows[..windows.len().min(MOST_JUDGED.get())]);
    let mut largest = vec![0.0f64; own.ncols()];
    for some in fitted.chunks(4 * WINDOWS_AT_ONCE) {
        let correlations = shapes(some).transpose() * &own;
        for (largest, own) in largest.iter_mut().zip(correlations.col_iter()) {
            *largest = largest.max(own.norm_max());
        }
    }
    largest.sort_unstable_by(f64::total_cmp);
    [50, 99].map(|percent| {
        largest
            .get(largest.len() * percent / 100)
            .copied()
            .unwrap_or(f64::NAN)
    })
}

impl Realism {
    /// `sets` are in the order of [`SETS`].
    pub fn of(
        basis: &Basis,
        dt: f64,
        sets @ [held_back, fitted, generated]: [&[Window]; 3],
    ) -> Self {
        let shape = Shape {
            length: basis.length,
            dims: fitted[0].start.len(),
        };
        let judged = sets.map(|set| Judged::new(basis, shape, dt, set));
        let table = |names: Vec<(&str, Option<usize>)>, values: [Vec<Estimate>; 3]| {
            let row = |(at, (name, lag)): (usize, (&str, _))| Row {
                name: name.into(),
                lag,
                values: values.each_ref().map(|set| set[at]),
            };
            names
                .into_iter()
                .enumerate()
                .map(row)
                .filter(|row| row.values[FITTED].value.is_finite())
                .collect()
        };
        let curve_names = judged[0].moments[1]
            .lags
            .iter()
            .flat_map(|&lag| CURVES.map(|(name, _)| (name, Some(lag))))
            .collect();
        let features = [HELD_BACK, GENERATED].map(|set| {
            judged[set]
                .tracks
                .iter()
                .map(|(block, track)| (*block, track.features.clone()))
                .collect::<Vec<_>>()
        });
        let [value, error] = detection([&features[0], &features[1]]);
        Self {
            dt,
            counts: sets.map(<[Window]>::len),
            rows: table(judged[0].row_names(), judged.each_ref().map(Judged::rows)),
            curves: table(curve_names, judged.each_ref().map(Judged::curves)),
            detection: Estimate { value, error },
            nearest: [held_back, generated].map(|set| nearest(set, fitted)),
            examples: [HELD_BACK, GENERATED].map(|set| judged[set].examples.clone()),
        }
    }
}
