//! Repairs measured tracks: as `lpod repair`, into one table, and before a run, into a table for each source.
//!
//! It is a [pass over whole tracks](crate::tracks), after a model has been learnt from a sample. With `repair.join`, an
//! earlier pass stores the cleaned tracks with their ends, so that a track's continuation can be fetched from anywhere.
//!
//! | Module | Job |
//! |---|---|
//! | `chart`, `grid` | Measurements to samples: in flat coordinates, and on an even grid of times |
//! | `plan` | The checks of the input, and the model |
//! | `pieces`, `links` | The pass for joining, and the search among the ends |
//! | `smoothing`, `layout` | The main pass, and the columns that it writes |
//! | `assembly` | The parts as tables, with their ids |
//! | `job`, `for_run` | The steps in order, for the command and for a run |

mod assembly;
mod chart;
mod for_run;
mod grid;
mod job;
mod layout;
mod links;
mod pieces;
mod plan;
mod smoothing;

pub use for_run::RepairedInput;
pub use job::{repair, repair_share, report_folder};
pub use plan::Obstacle;
