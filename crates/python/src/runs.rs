//! Runs, shards and what is made from a run directory.

use std::path::PathBuf;

use lpod_core::globe::roll_up;
use lpod_core::{Batch, available_threads};
use lpod_generator::{Generator, Kind, Request};
use lpod_pipeline::{Destination, Override, shard};
use lpod_store::FinishedRun;
use pyo3::prelude::*;

use crate::arrays::{Bytes, write};
use crate::{errors::raise, interruptible};

/// The open pass, its number of shards and the missing ones; `None` once the run is finished.
type Next = Option<(u8, usize, Vec<usize>)>;

fn next(next: shard::Next) -> Next {
    match next {
        shard::Next::Work(overview) => Some((overview.pass, overview.count, overview.missing)),
        shard::Next::Finished(_) => None,
    }
}

#[pyclass(frozen, module = "lpod._native")]
pub struct Config(pub lpod_pipeline::Config);

#[pymethods]
impl Config {
    /// A file, or a JSON object shaped like one.
    #[new]
    fn new(file: Option<PathBuf>, json: &str) -> PyResult<Self> {
        Override::from_json(json)
            .and_then(|overrides| lpod_pipeline::Config::load(file.as_deref(), &overrides))
            .map(Self)
            .map_err(raise)
    }

    fn output_dir(&self) -> PyResult<PathBuf> {
        self.0.output_dir().map(Into::into).map_err(raise)
    }

    fn run(&self, restart: bool, observer: &Bound<'_, PyAny>) -> PyResult<()> {
        interruptible::run(observer, |control| {
            lpod_pipeline::run(&self.0, restart, control)
        })
        .map(drop)
    }

    /// Returns the folder of the report.
    fn repair(&self, path: PathBuf, force: bool, observer: &Bound<'_, PyAny>) -> PyResult<PathBuf> {
        let output = Destination { path, force };
        interruptible::run(observer, |control| {
            lpod_pipeline::repair(&self.0, &output, control)
        })?;
        Ok(lpod_pipeline::report_folder(&output.path))
    }

    fn has_imports(&self, py: Python<'_>) -> bool {
        py.detach(|| shard::has_imports(&self.0, &lpod_core::Control::silent()))
    }

    fn shard_import(
        &self,
        index: usize,
        count: usize,
        restart: bool,
        observer: &Bound<'_, PyAny>,
    ) -> PyResult<usize> {
        interruptible::run(observer, |control| {
            shard::import(&self.0, index, count, restart.into(), control)
        })
    }

    /// All keys, as the constructor takes them, with paths that hold in any folder.
    fn to_json(&self) -> PyResult<String> {
        self.0.to_json().map_err(raise)
    }

    fn shard_plan(
        &self,
        shards: Option<usize>,
        restart: bool,
        observer: &Bound<'_, PyAny>,
    ) -> PyResult<Next> {
        interruptible::run(observer, |control| {
            shard::plan(&self.0, shards, restart.into(), control)
        })
        .map(next)
    }
}

#[pyfunction]
pub fn shard_work(
    folder: PathBuf,
    index: usize,
    threads: Option<usize>,
    observer: &Bound<'_, PyAny>,
) -> PyResult<()> {
    interruptible::run(observer, |control| {
        shard::work(&folder, index, threads, None, control)
    })
    .map(drop)
}

/// Merges `open_pass` if none of its shards is missing.
#[pyfunction]
pub fn shard_merge(folder: PathBuf, open_pass: u8, observer: &Bound<'_, PyAny>) -> PyResult<Next> {
    interruptible::run(observer, |control| {
        shard::merge(&folder, Some(open_pass), control)
    })
    .map(next)
}

#[pyfunction]
pub fn has_shard_plan(folder: PathBuf) -> bool {
    lpod_pipeline::status(&folder).is_ok_and(|status| status.shards.is_some())
}

/// Fails unless the folder holds a finished run that this version can read.
#[pyfunction]
pub fn check_run(folder: PathBuf) -> PyResult<()> {
    FinishedRun::open(&folder).map(drop).map_err(raise)
}

/// Windows on their way to Python.
#[derive(Default)]
struct Gathered {
    position: Vec<f64>,
    velocity: Vec<f64>,
    /// As `[window][longitude, latitude][sample]`. It is empty unless they are on the globe.
    degrees: Vec<f64>,
}

impl Gathered {
    fn append(&mut self, more: &Batch, longitudes: impl Iterator<Item = [f64; 2]>) {
        let length = more.shape.length;
        self.position.extend_from_slice(&more.position);
        self.velocity.extend_from_slice(&more.velocity);
        for (path, ends) in more
            .position
            .chunks_exact(more.shape.values())
            .zip(longitudes)
        {
            self.degrees
                .extend(roll_up(&path[..length], &path[length..2 * length], ends).concat());
        }
    }

    fn into_bytes(self, py: Python<'_>) -> PyResult<[Bytes<'_>; 3]> {
        Ok([
            write(py, &self.position)?,
            write(py, &self.velocity)?,
            write(py, &self.degrees)?,
        ])
    }
}

/// The positions, velocities and degrees of the windows in some ranges of coefficient rows.
/// A run of another signal has only that signal, in place of the velocities.

#[pyfunction]
pub fn reconstruct<'py>(
    folder: PathBuf,
    ranges: Vec<(usize, usize)>,
    modes: usize,
    observer: &Bound<'py, PyAny>,
) -> PyResult<[Bytes<'py>; 3]> {
    let all = interruptible::run(observer, |control| {
        let run = FinishedRun::open(&folder)?;
        let basis = run.basis(modes)?;
        let mut all = Gathered::default();
        let mut chunk = Batch::new(run.summary.shape());
        for (start, end) in ranges {
            run.coefficients(start..end, &mut |rows| {
                match run.summary.signal {
                    None => lpod_projector::rebuild(&basis, run.summary.dt, rows, &mut chunk),
                    Some(_) => lpod_projector::rebuild_signals(&basis, rows, &mut chunk.velocity),
                }
                all.append(&chunk, rows.longitudes.iter().copied());
                control.cancel.check()
            })?;
        }
        Ok(all)
    })?;
    all.into_bytes(observer.py())
}

/// The positions, velocities and degrees of new tracks; all are empty if they go to `output`, a path with its `force`.
#[pyfunction]
pub fn generate<'py>(
    folder: PathBuf,
    count: u64,
    seed: u64,
    model: (String, Option<f64>, Option<String>),
    output: Option<(PathBuf, bool)>,
    observer: &Bound<'py, PyAny>,
) -> PyResult<[Bytes<'py>; 3]> {
    let (kind, effort, group) = model;
    let all = interruptible::run(observer, |control| {
        let run = FinishedRun::open(&folder)?;
        let request = Request {
            kind: Kind::named(&kind)?,
            effort,
            group: group.as_deref(),
        };
        let generator = Generator::for_request(&run, request, available_threads(), control)?;
        let mut all = Gathered::default();
        match output {
            Some((path, force)) => {
                generator.write(count, seed, &Destination { path, force }, control)
            }
            None => generator.draw(count, seed, control, &mut |batch| {
                all.append(
                    batch,
                    batch.origins.iter().filter_map(|origin| origin.longitudes),
                );
                Ok(())
            }),
        }?;
        Ok(all)
    })?;
    all.into_bytes(observer.py())
}
