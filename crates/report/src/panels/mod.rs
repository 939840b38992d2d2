//! The figures of Shnapp and Brizzolara, for any run.

mod all_tracks;
mod carried;
mod coefficients;
mod context;
mod densities;
mod dispersion;
mod extended;
mod extremes;
mod flow;
mod groups;
mod input;
mod modes;
mod track;

use lpod_core::Result;
use lpod_store::FinishedRun;

use self::context::Context;
pub use self::context::resolved_modes;

pub use self::coefficients::section as cosine_section;
pub use self::extended::scales;
pub use self::extremes::section as extreme_windows;
pub use self::flow::{scale_lines, section as flow_section};
pub use self::groups::{statistics as group_statistics, verdict};
pub use self::modes::{ModeScaling, energy_series};
use crate::figure::Figure;
use crate::withheld::without_withheld;

/// The name of every figure that a run may have.
pub fn names() -> impl Iterator<Item = &'static str> {
    NAMES
        .into_iter()
        .chain(carried::NAMES)
        .chain(coefficients::NAMES)
        .chain(flow::NAMES)
}

const NAMES: [&str; 35] = [
    "extreme_peaks",
    "extreme_residuals",
    "input_tracks",
    "input_lengths",
    "modes",
    "track",
    "energy",
    "energy_decay",
    "msd",
    "msd_compensated",
    "ballistic_deviation",
    "ballistic_error",
    "structure_function",
    "structure_function_compensated",
    "increments",
    "acceleration",
    "acceleration_ratios",
    "curvature",
    "flatness",
    "flatness_orders",
    "local_slope",
    "velocity_autocorrelation",
    "acceleration_autocorrelation",
    "all_tracks_msd",
    "all_tracks_s2",
    "all_tracks_s2_compensated",
    "all_tracks_correlation",
    "diffusivity",
    "frequency_spectrum",
    "acceleration_components",
    "increments_all_origins",
    "group_angles",
    "group_energy",
    "group_mode_1",
    "group_mode_2",
];

/// Those of the statistics that `compare` overlays. In each, the first series is the original.
pub fn statistics(run: &FinishedRun) -> Result<Vec<Figure>> {
    let context = Context::new(run)?;
    let mut figures = extended::all(&context)?;
    if run.summary.signal.is_none() {
        figures.extend(dispersion::all(&context)?);
        figures.extend(densities::all(&context)?);
    }
    Ok(without_withheld(figures, &run.summary))
}

/// All figures of a run's report.
pub fn all(run: &FinishedRun) -> Result<Vec<Figure>> {
    let context = Context::new(run)?;
    let basis = run.basis(16.min(run.summary.length - 1))?;
    let mut figures = input::all(run)?;
    let is_of_velocity = run.summary.signal.is_none();
    figures.push(modes::shapes(&context, &basis));
    if is_of_velocity {
        figures.push(track::example(&context, &basis)?);
    }
    figures.extend(modes::energy(&context)?);
    figures.extend(coefficients::all(&context)?);
    figures.extend(extremes::all(&context)?);
    figures.extend(carried::all(run)?);
    if is_of_velocity {
        figures.extend(dispersion::all(&context)?);
        figures.extend(densities::all(&context)?);
    }
    figures.extend(extended::all(&context)?);
    if is_of_velocity {
        figures.extend(all_tracks::all(&context)?);
    }
    figures.extend(flow::all(&context)?);
    figures.extend(groups::all(run)?);
    debug_assert!(
        figures
            .iter()
            .all(|figure| names().any(|name| name == figure.name))
    );
    Ok(without_withheld(figures, &run.summary))
}
