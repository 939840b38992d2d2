//! The keys that a simulation's files imply, such as that each is one step in time.

use lpod_core::Cancel;
use lpod_storage::InputFile;

use super::{lammps, vtk};
use crate::format::{FileProbe, Format};
use crate::interpret::plain;
use crate::options::InputOptions;
use crate::room::Allowance;
use crate::text::{Cells, Separator, to_text};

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

fn paraview_columns(probe: &FileProbe<'_>) -> Option<Vec<String>> {
    // Anything else is not read as lines, which spares most inputs that look.
    let first_line = probe.start().split(|&byte| byte == b'\n').next()?;
    memchr::memmem::find(first_line, b"Points")?;
    let mut cells = Cells::new(Separator::Byte(b','));
    cells.split(&probe.head().ok()?[0].1);
    let names: Vec<String> = cells.iter().map(|cell| to_text(cell).into()).collect();
    names
        .iter()
        .any(|name| ["points:0", "points0"].contains(&&*plain(name)))
        .then_some(names)
}

/// `None` for any other input, and for a file that cannot be read, which whoever opens it will report.
pub fn implied_keys(files: &[InputFile], options: &InputOptions) -> Option<ImpliedKeys> {
    let cancel = Cancel::default();
    let probe_of = |at: usize| {
        FileProbe::new(files.get(at..=at)?, options, &cancel, Allowance::default()).ok()
    };
    let probe = probe_of(0)?;
    if lammps::Lammps.recognises(&probe).ok()? {
        let first = lammps::first_step(probe.file).ok()?;
        // Dumps that begin at the same step are runs of their own.
        let second = probe_of(1).and_then(|second| lammps::first_step(second.file).ok());
        return Some(ImpliedKeys {
            share_ids: second.is_some_and(|second| second.number != first.number),
            period: first.period(),
            ..ImpliedKeys::default()
        });
    }
    let names = if vtk::Vtk.recognises(&probe).ok()? {
        vtk::column_names(probe.file).unwrap_or_default()
    } else {
        paraview_columns(&probe)?
    };
    let are_several = files.len() > 1;
    Some(ImpliedKeys {
        are_snapshots: are_several,
        share_ids: are_several && files[0].folder() == files[1].folder(),
        id_pair: openfoam_ids(&names),
        period: None,
    })
}
