//! Tables to figures and a page. It reads run directories and nothing else.
//!
//! A [`Figure`] is plain data. A [`Page`] holds figures and tables, and writes them as one HTML file
//! with each figure beside it as SVG, PDF and PNG.
//!
//! ```no_run
//! let run = lpod_store::FinishedRun::open("out".as_ref())?;
//! lpod_report::report(&run, 2)?;
//! # Ok::<(), lpod_core::Error>(())
//! ```

mod angle_verdict;
mod compare;
mod composite;
mod draw;
mod export;
mod figure;
mod layout;
mod methods;
mod overlaps;
mod overlays;
mod page;
mod pair_verdict;
pub mod palette;
mod panels;
mod paper;
mod reading;
mod repair;
mod run;
mod scale;
mod sweep;
mod trust;
mod units;
mod withheld;

pub use compare::{Compared, Selection, compare, labelled};
pub use figure::{Axis, Figure, Series};
pub use layout::describe;
pub use methods::methods;
pub use page::{Page, Section, counted, grouped, rounded};
pub use panels::all as figures;
pub use panels::scale_lines;
pub use panels::verdict as group_verdict;
pub use reading::{brief_reading_lines, reading_lines};
pub use repair::{
    RepairExample, claim_repair_report, remove_repair_report, repair_lines, repair_report,
};
pub use run::{files, report};
pub use sweep::{claim_sweep, sweep};
pub use trust::{acceleration_line, group_lines, modes_with_range};
pub use units::{Unit, Units};
pub use withheld::{
    corrected_line, modes_text, needs_more_modes, reason_for_no_figure, withheld_line,
};
