//! What a simulation's file says of its first step in time, before any column is chosen.

use super::{lammps, vtk};
use crate::format::{FileProbe, Format};
use crate::header::plain;
use crate::text::{Cells, Separator, to_text};

/// The start of a simulation's file.
pub enum FirstStep {
    /// That of a LAMMPS dump, in which further steps may follow.
    Dump {
        /// The step's number.
        number: f64,
        /// The periodic box that positions are wrapped into, in their own unit.
        period: Option<[f64; 3]>,
    },
    /// The points of VTK or of ParaView's CSV, with the names of their columns.
    Points(Vec<String>),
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

/// `None` for any other file, and for one that cannot be read, which whoever opens it will report.
pub fn first_step(probe: &FileProbe<'_>) -> Option<FirstStep> {
    if lammps::Lammps.recognises(probe).ok()? {
        let step = lammps::first_step(probe.file).ok()?;
        Some(FirstStep::Dump {
            number: step.number,
            period: step.period(),
        })
    } else if vtk::Vtk.recognises(probe).ok()? {
        Some(FirstStep::Points(
            vtk::column_names(probe.file).unwrap_or_default(),
        ))
    } else {
        paraview_columns(probe).map(FirstStep::Points)
    }
}
