//! The keys that a simulation's files imply, such as that each is one step in time.

use lpod_core::Cancel;
use lpod_formats::{Allowance, FileProbe, FirstStep, InputFile, InputOptions, first_step, plain};

use crate::opening::Rules;

/// What the first files of an input say of how to read all.
#[derive(Default)]
pub struct ImpliedKeys {
    /// Each file is one step in time.
    pub are_snapshots: bool,
    /// The files of a folder share their ids.
    pub share_ids: bool,
    /// Two columns whose values together are the id.
    pub id_pair: Option<[String; 2]>,
    /// The periodic box that positions are wrapped into, in their own unit.
    pub period: Option<[f64; 3]>,
}

/// OpenFOAM knows a particle by its number within the process that it was born in.
fn openfoam_ids(names: &[String]) -> Option<[String; 2]> {
    let named = |wanted: &[&str]| {
        names
            .iter()
            .find(|name| wanted.contains(&&*plain(name)))
            .cloned()
    };
    Some([named(&["origid"])?, named(&["origproc", "origprocid"])?])
}

/// `None` for any other input, and for a file that cannot be read, which whoever opens it will report.
pub fn implied_keys(files: &[InputFile], options: &InputOptions) -> Option<ImpliedKeys> {
    let cancel = Cancel::default();
    let first_step_of = |at: usize| {
        let file = files.get(at..=at)?;
        first_step(&FileProbe::new(file, options, &Rules, &cancel, Allowance::default()).ok()?)
    };
    let are_several = files.len() > 1;
    Some(match first_step_of(0)? {
        FirstStep::Dump { number, period } => ImpliedKeys {
            // Dumps that begin at the same step are runs of their own.
            share_ids: matches!(first_step_of(1), Some(FirstStep::Dump { number: next, .. }) if next != number),
            period,
            ..ImpliedKeys::default()
        },
        FirstStep::Points(names) => ImpliedKeys {
            are_snapshots: are_several,
            share_ids: are_several && files[0].folder() == files[1].folder(),
            id_pair: openfoam_ids(&names),
            period: None,
        },
    })
}
