//! The few windows that are most violent or that the modes fit worst, and a typical one to set them against.

use lpod_core::{Id, Origin, WindowMeasures};
use lpod_stats::squared_accelerations;
use lpod_store::{IdType, ProjectedWindows, Table};
use serde::{Deserialize, Serialize};
use twox_hash::XxHash3_64;

/// The windows that are kept of each extreme kind.
const EXTREMES: usize = 3;

/// The typical window is the one with the median peak among so many, which are drawn at random.
const SAMPLED: usize = 15;

#[derive(Clone, Serialize, Deserialize)]
struct KeptWindow {
    /// Higher is more wanted.
    score: f64,
    source: String,
    id: Id,
    t0: f64,
    measures: WindowMeasures,
    /// |a| at each sample.
    acceleration: Vec<f32>,
    /// As `[component][sample]`.
    normalized: Vec<f32>,
}

/// The windows with the highest scores, falling. Of two with the same score, the earlier one leads.
#[derive(Default, Serialize, Deserialize)]
struct Leaders<const COUNT: usize>(Vec<KeptWindow>);

impl<const COUNT: usize> Leaders<COUNT> {
    fn consider(&mut self, score: f64, window: impl FnOnce() -> KeptWindow) {
        let rank = self.0.partition_point(|leader| leader.score >= score);
        if rank < COUNT && !score.is_nan() {
            self.0.insert(rank, KeptWindow { score, ..window() });
            self.0.truncate(COUNT);
        }
    }

    fn merge(&mut self, later: Self) {
        for window in later.0 {
            self.consider(window.score, || window);
        }
    }
}

#[derive(Default, Serialize, Deserialize)]
pub struct Extremes {
    by_peak: Leaders<EXTREMES>,
    by_residual: Leaders<EXTREMES>,
    at_random: Leaders<SAMPLED>,
}

/// A random number that follows from a window's id and time alone, so that every thread and shard draws the same.
fn lot(origin: &Origin) -> f64 {
    let of_id = match &origin.id {
        Id::Number(number) => *number as u64,
        Id::Text(text) => XxHash3_64::oneshot(text.as_bytes()),
    };
    XxHash3_64::oneshot(
        [of_id, origin.t0.to_bits()]
            .map(u64::to_le_bytes)
            .as_flattened(),
    ) as f64
}

impl Extremes {
    pub fn add(&mut self, windows: ProjectedWindows<'_>, dt: f64, source_names: &[String]) {
        let ProjectedWindows {
            tracks,
            signals,
            measures,
            ..
        } = windows;
        let signal_values = signals.values.len() / tracks.len();
        for (at, (origin, &measures)) in tracks.origins.iter().zip(measures).enumerate() {
            let window = || {
                let mut squares = vec![0.0; tracks.shape.length];
                squared_accelerations(
                    &tracks.velocity[at * tracks.shape.values()..][..tracks.shape.values()],
                    dt,
                    &mut squares,
                );
                KeptWindow {
                    score: 0.0,
                    source: source_names[origin.source].clone(),
                    id: origin.id.clone(),
                    t0: origin.t0,
                    measures,
                    acceleration: squares.iter().map(|square| square.sqrt() as f32).collect(),
                    normalized: signals.values[at * signal_values..][..signal_values]
                        .iter()
                        .map(|&z| z as f32)
                        .collect(),
                }
            };
            self.by_peak.consider(measures.acceleration_peak, window);
            self.by_residual.consider(measures.residual, window);
            self.at_random.consider(lot(origin), window);
        }
    }

    pub fn merge(&mut self, later: Self) {
        self.by_peak.merge(later.by_peak);
        self.by_residual.merge(later.by_residual);
        self.at_random.merge(later.at_random);
    }

    /// The table, from at least one window.
    pub fn table(&self, id_type: IdType) -> Table {
        let mut sample: Vec<&KeptWindow> = self.at_random.0.iter().collect();
        sample.sort_by(|a, b| {
            a.measures
                .acceleration_peak
                .total_cmp(&b.measures.acceleration_peak)
        });
        let typical = sample[sample.len() / 2];
        let mut rows: Vec<(&str, &KeptWindow)> = self
            .by_peak
            .0
            .iter()
            .map(|window| ("peak", window))
            .collect();
        rows.extend(self.by_residual.0.iter().map(|window| ("residual", window)));
        rows.push(("typical", typical));
        let windows = || rows.iter().map(|(_, window)| *window);
        let series = |of: fn(&KeptWindow) -> &[f32]| {
            windows()
                .flat_map(of)
                .map(|&value| f64::from(value))
                .collect()
        };
        Table::default()
            .texts("kind", rows.iter().map(|(kind, _)| kind))
            .texts("source", windows().map(|window| &window.source))
            .ids("id", windows().map(|window| &window.id), id_type)
            .numbers("t0", windows().map(|window| window.t0))
            .numbers(
                "residual",
                windows()
                    .map(|window| Some(window.measures.residual).filter(|share| !share.is_nan())),
            )
            .numbers(
                "acceleration_peak",
                windows().map(|window| window.measures.acceleration_peak),
            )
            .lists(
                "acceleration",
                typical.acceleration.len(),
                series(|window| &window.acceleration),
            )
            .lists(
                "normalized",
                typical.normalized.len(),
                series(|window| &window.normalized),
            )
    }
}
