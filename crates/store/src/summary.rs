//! `summary.json`.

use std::collections::BTreeMap;

use lpod_core::finding::{Finding, Spoiled};
use lpod_core::reading::Reading;
use lpod_core::schema::ResultUnits;
use lpod_core::{Normalization, Shape};
use serde::{Deserialize, Serialize};

use crate::correction::Applied;
use crate::figures::FigureOptions;
use crate::repair::RepairSummary;
use crate::scales::{FlowScales, Scales};

/// What a run found, in brief.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Summary {
    /// The version of the run directory's tables.
    pub format_version: u32,
    /// The release that wrote it.
    pub lpod_version: String,
    /// The number of windows.
    pub windows: u64,
    /// M, the number of signals that were not constant.
    pub signals: u64,
    /// N, the samples in a window.
    pub length: usize,
    /// The number of signals in a window: the components of the velocity, unless `signal` says otherwise.
    pub dims: usize,
    /// What was decomposed, if it is not the velocity.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub signal: Option<SignalSummary>,
    /// The time between samples.
    pub dt: f64,
    /// The step of the input's time column, in whose units `t0` is.
    pub time_column_step: f64,
    /// The input had longitudes and latitudes, and the results are in metres.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub geographic: bool,
    /// The units of the results, as far as they are known.
    #[serde(default)]
    pub units: ResultUnits,
    /// What the input was taken for. Runs that an earlier release finished do not say.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reading: Option<Reading>,
    /// How signals were scaled.
    pub normalize: Normalization,
    /// Coefficients kept for each signal.
    pub modes: usize,
    /// The run whose modes were used, if not this one's own.
    pub basis: Option<String>,
    /// How many modes are enough.
    pub modes_needed: ModesNeeded,
    /// How far those numbers would move with another sample of tracks, by the same keys: the 5th and the 95th percentile.
    /// `None` is more modes than can be told. It is empty for too few tracks.
    #[serde(default)]
    pub modes_needed_range: BTreeMap<String, [Option<usize>; 2]>,
    /// The moments of the acceleration: of all rows if the tracks have unequal lengths, and otherwise of the windows. Runs that an earlier release began do not have them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub acceleration: Option<Acceleration>,
    /// How the rows in windows compare with all rows. Those runs lack it too.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub selection: Option<Selection>,
    /// Which small part of the data decides the acceleration's moments, if one does.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub acceleration_caveat: Option<String>,
    /// With `stats.volume`, what was corrected for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub volume: Option<Volume>,
    /// The noise in the positions, if the input has positions.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub noise: Option<Noise>,
    /// What was done to the tracks, with `repair.enabled`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub repair: Option<RepairSummary>,
    /// What was read.
    pub input: InputSummary,
    /// How much smaller the coefficients are.
    pub compression: Compression,
    /// What the windows were grouped by. Several keys have ` | ` between them, as the names of the groups have.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub group_by: Option<String>,
    /// The groups that have signals.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub groups: Vec<GroupSummary>,
    /// The scales of the flow, as configured.
    pub flow: FlowScales,
    /// With `flow.nu`, those that were found.
    #[serde(default)]
    pub scales: Option<Scales>,
    /// How its figures look, as configured.
    #[serde(default, skip_serializing_if = "FigureOptions::is_empty")]
    pub figures: FigureOptions,
    /// What lpod corrected by itself.
    #[serde(default)]
    pub applied: Vec<Applied>,
    /// The results that are null because they would be wrong, each with its reason.
    #[serde(default)]
    pub withheld: BTreeMap<Spoiled, String>,
    /// All that was found and not corrected.
    #[serde(default)]
    pub findings: Vec<Finding>,
    /// The same as sentences.
    pub warnings: Vec<String>,
}

impl Summary {
    /// Whether a result is withheld at all lags.
    pub fn lacks(&self, result: Spoiled) -> bool {
        let spoiled = self.findings.iter().flat_map(|finding| &finding.spoils);
        spoiled
            .into_iter()
            .any(|own| own.result == result && own.lags.is_none())
    }

    /// Why the answer to one of the [criteria](ModesNeeded::criteria) is withheld, if it is.
    pub fn withholds_criterion(&self, key: &str) -> Option<&String> {
        ModesNeeded::rests_on(key)
            .iter()
            .find_map(|result| self.withheld.get(result))
    }

    /// The scales that the figures go by: those that are given, and otherwise those that were found.
    pub fn known_flow(&self) -> FlowScales {
        self.flow
            .completed(self.scales.map(|scales| scales.epsilon))
    }

    /// Gives other scales. What was found goes if it rests on one that changes.
    pub fn set_flow(&mut self, flow: FlowScales) {
        let without_integral_time = |own: FlowScales| FlowScales {
            integral_time: None,
            ..own
        };
        self.scales
            .take_if(|_| without_integral_time(flow) != without_integral_time(self.flow));
        self.flow = flow;
    }

    /// The size of a window.
    pub fn shape(&self) -> Shape {
        Shape {
            length: self.length,
            dims: self.dims,
        }
    }

    /// What the windows hold, to follow their length in a sentence: `in 3-D`, or `of temp`.
    pub fn subject(&self) -> String {
        self.signal
            .as_ref()
            .map_or(format!("in {}-D", self.dims), |signal| {
                format!("of {}", signal.columns.join(", "))
            })
    }

    /// The number of components that the tracks have.
    pub fn track_dims(&self) -> usize {
        self.signal
            .as_ref()
            .map_or(self.dims, |signal| signal.track_dims)
    }

    /// T.
    pub fn duration(&self) -> f64 {
        (self.length - 1) as f64 * self.dt
    }
}

/// Signals other than the velocity.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SignalSummary {
    /// The name of each: the columns of `pod.signal`, or `ax`, `ay` and `az`.
    pub columns: Vec<String>,
    /// The unit that they all have, if it is known.
    pub unit: Option<String>,
    /// The number of components that the tracks have.
    pub track_dims: usize,
}

/// The noise in the measured positions. `None` means that this data cannot tell.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Noise {
    /// Its standard deviation in each component. It is 0 where none shows.
    pub position_std: Option<Vec<f64>>,
    /// The leading modes that hold more of the motion's energy than of the noise's.
    pub modes_above_noise: Option<usize>,
}

/// The raw moments of the acceleration over components and samples. An error is `None` for too few tracks.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Acceleration {
    /// ⟨a²⟩.
    pub variance: Option<f64>,
    /// Its standard error.
    pub variance_stderr: Option<f64>,
    /// ⟨a⁴⟩ / ⟨a²⟩².
    pub flatness: Option<f64>,
    /// Its standard error.
    pub flatness_stderr: Option<f64>,
}

/// The variances of the rows in windows, over those of all rows.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Selection {
    /// Of the velocity.
    pub velocity_variance: Option<f64>,
    /// Its standard error.
    pub velocity_variance_stderr: Option<f64>,
    /// Of the acceleration.
    pub acceleration_variance: Option<f64>,
    /// Its standard error.
    pub acceleration_variance_stderr: Option<f64>,
    /// Either differs from 1 by over a tenth and by more than chance, although no windows were selected on purpose.
    pub is_biased: bool,
}

/// The box that tracks are seen in.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Volume {
    /// For each component its range, or `None` if it has no ends.
    pub sides: Vec<Option<[f64; 2]>>,
    /// The longest lag at which the correction holds.
    pub longest_corrected_lag: Option<usize>,
}

/// One of the groups.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct GroupSummary {
    /// As in the tables.
    pub name: String,
    /// Its signals that were not constant.
    pub signals: u64,
    /// Its windows. A run whose pass 2 an earlier release began lacks this key and the next two.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub windows: Option<u64>,
    /// For the energy on the group's own modes, and for the other criteria on the pooled ones.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub modes_needed: Option<ModesNeeded>,
    /// The moments of its acceleration, if the signals are velocities.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub acceleration: Option<Acceleration>,
}

/// The smallest K from which on each criterion holds; `None` if it needs more modes than were kept.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ModesNeeded {
    /// For 90 % of the energy.
    pub energy_90: Option<usize>,
    /// For 99 % of the energy.
    pub energy_99: Option<usize>,
    /// For 99.9 % of the energy.
    pub energy_999: Option<usize>,
    /// For the deviation from ballistic motion within 5 %. It is there only if the signals are velocities.
    #[serde(
        default,
        skip_serializing_if = "Option::is_none",
        deserialize_with = "present"
    )]
    pub ballistic_deviation: Option<Option<usize>>,
    /// The same for the acceleration's flatness.
    #[serde(
        default,
        skip_serializing_if = "Option::is_none",
        deserialize_with = "present"
    )]
    pub acceleration_flatness: Option<Option<usize>>,
    /// Among the truncations, for the local slope of the structure functions. It is there only with `stats.extended`.
    #[serde(
        default,
        skip_serializing_if = "Option::is_none",
        deserialize_with = "present"
    )]
    pub structure_slope: Option<Option<usize>>,
}

/// Tells a null from a key that is not there.
fn present<'de, D: serde::Deserializer<'de>>(value: D) -> Result<Option<Option<usize>>, D::Error> {
    Option::deserialize(value).map(Some)
}

impl ModesNeeded {
    /// The results without which a criterion has no answer.
    pub fn rests_on(key: &str) -> &'static [Spoiled] {
        match key {
            "energy_90" => &[Spoiled::Energy90],
            "energy_99" => &[Spoiled::Energy99],
            "energy_999" => &[Spoiled::Energy999],
            "acceleration_flatness" => &[Spoiled::Acceleration, Spoiled::AccelerationFlatness],
            _ => &[Spoiled::Increments],
        }
    }

    /// Takes away the answers to the criteria with these keys.
    pub fn withhold(&mut self, is_withheld: impl Fn(&str) -> bool) {
        let answers = [
            ("energy_90", Some(&mut self.energy_90)),
            ("energy_99", Some(&mut self.energy_99)),
            ("energy_999", Some(&mut self.energy_999)),
            ("ballistic_deviation", self.ballistic_deviation.as_mut()),
            ("acceleration_flatness", self.acceleration_flatness.as_mut()),
            ("structure_slope", self.structure_slope.as_mut()),
        ];
        for (_, answer) in answers.into_iter().filter(|(key, _)| is_withheld(key)) {
            answer.into_iter().for_each(|answer| *answer = None);
        }
    }

    /// Each criterion's key, description and answer.
    pub fn criteria(&self) -> Vec<(&'static str, &'static str, Option<usize>)> {
        let all = [
            ("energy_90", "90 % of the energy", Some(self.energy_90)),
            ("energy_99", "99 % of the energy", Some(self.energy_99)),
            ("energy_999", "99.9 % of the energy", Some(self.energy_999)),
            (
                "ballistic_deviation",
                "ballistic deviation within 5 %",
                self.ballistic_deviation,
            ),
            (
                "acceleration_flatness",
                "acceleration flatness within 5 %",
                self.acceleration_flatness,
            ),
            (
                "structure_slope",
                "slope of S4 against S2 within 5 %",
                self.structure_slope,
            ),
        ];
        all.into_iter()
            .filter_map(|(key, what, answer)| Some((key, what, answer?)))
            .collect()
    }
}

/// What was read, and where its rows went.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct InputSummary {
    /// The files that were read.
    pub files: usize,
    /// Their formats.
    pub formats: Vec<String>,
    /// The number of tracks.
    pub tracks: u64,
    /// The places where a track lacks samples.
    pub gaps: u64,
    /// All rows.
    pub rows_read: u64,
    /// Rows in at least one window.
    pub rows_used: u64,
    /// By reason. With `rows_used` these add up to `rows_read`.
    pub rows_left_out: BTreeMap<String, u64>,
    /// Windows whose velocities do not add up to their displacement.
    pub inconsistent_windows: u64,
    /// The windows that `window.select` left out, if it is set.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unselected_windows: Option<u64>,
    /// What `input.on_error` left out.
    pub skipped_files: Vec<SkippedFile>,
    /// If the input was compressed with a loss, the largest bound on the error of each column that is not exact.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub error_bounds: BTreeMap<String, f64>,
}

/// An unreadable file.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SkippedFile {
    /// Its name.
    pub file: String,
    /// What is wrong with it.
    pub reason: String,
}

/// The size of the input against that of the coefficients.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Compression {
    /// The size of the files that were read.
    pub input_bytes: u64,
    /// The coefficient files, and the kept modes as f64.
    pub stored_bytes: u64,
    /// The input's bytes for the rows used, over `stored_bytes`.
    pub ratio: f64,
}
