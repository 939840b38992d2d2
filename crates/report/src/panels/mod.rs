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
use lpod_stats::Sums;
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
    let of_statistics = Sums::all_tables().flat_map(|table| table.figures);
    OTHER_NAMES
        .into_iter()
        .chain(of_statistics.map(|figure| figure.name))
}

/// The figures that no statistic declares, since they are drawn from a run's other tables.
const OTHER_NAMES: [&str; 10] = [
    "extreme_peaks",
    "extreme_residuals",
    "input_tracks",
    "input_lengths",
    "modes",
    "track",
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
