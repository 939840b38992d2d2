//! The figures of Shnapp and Brizzolara, for any run.

mod all_tracks;
mod context;
mod densities;
mod dispersion;
mod extended;
mod groups;
mod input;
mod modes;
mod track;

use lpod_core::Result;
use lpod_store::FinishedRun;

use self::context::Context;

pub use self::extended::scales;
pub use self::groups::verdict;
pub use self::modes::energy_series;
use crate::figure::Figure;

pub const NAMES: [&str; 32] = [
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

pub fn all(run: &FinishedRun) -> Result<Vec<Figure>> {
    let context = Context::new(run)?;
    let basis = run.basis(16.min(run.summary.length - 1))?;
    let mut figures = input::all(run)?;
    figures.extend([
        modes::shapes(&context, &basis),
        track::example(&context, &basis)?,
    ]);
    figures.extend(modes::energy(&context)?);
    figures.extend(dispersion::all(&context)?);
    figures.extend(densities::all(&context)?);
    figures.extend(extended::all(&context)?);
    figures.extend(all_tracks::all(&context)?);
    figures.extend(groups::all(run)?);
    debug_assert!(figures.iter().all(|figure| NAMES.contains(&&*figure.name)));
    Ok(figures)
}
