//! What is wrong with some input, as [findings](lpod_core::finding). Nothing here reads a file.
//!
//! | Module | Looks at | For |
//! |---|---|---|
//! | `survey` | The sources' ids and times | Split tracks, gaps, frames |
//! | `flaws` | The reader's counts, of the first look or of a pass | Fills, jumps, stranded ends |
//! | `units` | The first look | Velocities that do not fit their positions, and periodic boxes |
//! | `plausibility` | The same | Impossible speeds, and degrees |
//! | `steps` | The same | Repeated frames, and positions that are only noise |
//! | `noise` | The same | Noise of any colour |
//! | `volume` | The same | Tracks that end at the faces of a box |

mod evidence;
mod findings;
mod flaws;
mod motion;
mod noise;
mod plausibility;
mod steps;
mod survey;
#[cfg(test)]
mod tests;
mod units;
mod volume;

pub use evidence::{Evidence, quoted};
pub use findings::Checked;
pub use flaws::{FlawContext, fill_findings};
pub use motion::Motion;
pub use noise::NoiseEvidence;
pub use survey::{gap_finding, split_tracks, survey_findings};
pub use units::{Probe, UnitsCheck};
