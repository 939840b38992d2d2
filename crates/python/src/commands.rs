//! The commands that Python turns into objects. Their results cross as JSON.

use std::path::PathBuf;

use lpod_compress::{Bound as ErrorBound, Bounds};
use lpod_core::{Control, Error, available_threads};
use lpod_formats::{CompressedFile, View};
use lpod_pipeline::{Destination, Override};
use lpod_store::FinishedRun;
use pyo3::prelude::*;
use serde_json::{Value, json};

use crate::errors::raise;
use crate::interruptible;
use crate::runs::Config;

fn as_json(
    observer: &Bound<'_, PyAny>,
    job: impl FnOnce(&Control<'_>) -> lpod_core::Result<Value> + Send,
) -> PyResult<String> {
    interruptible::run(observer, job).map(|value| value.to_string())
}

/// `style` is a JSON object with keys of `[figures]` and `[flow]`.
fn open_restyled(folder: &std::path::Path, style: &str) -> lpod_core::Result<FinishedRun> {
    lpod_pipeline::open_restyled(folder, &Override::from_json(style)?)
}

/// Every key of the configuration, as `table.key`.
#[pyfunction]
pub fn key_names() -> Vec<&'static str> {
    lpod_pipeline::key_names().collect()
}

/// The built-in sample, as Parquet.
#[pyfunction]
pub fn sample() -> &'static [u8] {
    lpod_cli::SAMPLE
}

#[pyfunction]
pub fn inspect(config: &Config, observer: &Bound<'_, PyAny>) -> PyResult<String> {
    as_json(observer, |control| {
        let found = lpod_pipeline::inspect(&config.0, control)?;
        let tally = &found.lengths.tally;
        let yields = found
            .lengths
            .candidates(config.0.window.length)
            .into_iter()
            .map(|length| (length, found.lengths.yield_of(length)));
        Ok(json!({
            "text": lpod_cli::findings(&found, control)?,
            "files": found.sources.iter().map(|source| source.files.len()).sum::<usize>(),
            "rows": tally.rows_read, "tracks": tally.tracks, "gaps": tally.gaps,
            "dims": found.sampling.shape.dims, "dt": found.sampling.dt, "units": found.sampling.units.names(),
            "window": Some(found.sampling.shape.length).filter(|&length| length > 0),
            "yields": yields.collect::<Vec<_>>(), "reading": found.reading, "warnings": found.warnings(), "applied": found.applied, "findings": found.findings,
            "problem": found.verdict().err().map(|problem| problem.to_string()),
        }))
    })
}

#[pyfunction]
pub fn convert(
    config: &Config,
    path: PathBuf,
    force: bool,
    observer: &Bound<'_, PyAny>,
) -> PyResult<u64> {
    interruptible::run(observer, |control| {
        lpod_pipeline::convert(&config.0, &Destination { path, force }, control)
    })
    .map(|done| done.tally.rows_used)
}

/// What an archive may lose. Bounds are spelled as on the command line.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Losses {
    motion: [Option<String>; 2],
    errors: Vec<String>,
    dropped: Vec<String>,
    accepts_cost: bool,
}

#[pyfunction]
pub fn compress(
    config: &Config,
    path: PathBuf,
    force: bool,
    losses: Losses,
    observer: &Bound<'_, PyAny>,
) -> PyResult<String> {
    let Losses {
        motion,
        errors,
        dropped,
        accepts_cost,
    } = losses;
    let refused =
        |text: &str, problem: String| Error::Usage(format!("`{text}` is no bound: {problem}"));
    as_json(observer, |control| {
        let [position, velocity] = motion.map(|text| {
            text.map(|text| {
                text.parse::<ErrorBound>()
                    .map_err(|problem| refused(&text, problem))
            })
            .transpose()
        });
        let columns = errors
            .iter()
            .map(|text| text.parse().map_err(|problem| refused(text, problem)))
            .collect::<Result<_, _>>()?;
        let done = lpod_compress::compress(
            &config.0,
            &Destination { path, force },
            &Bounds {
                accepts_cost,
                position: position?,
                velocity: velocity?,
                columns,
                dropped,
            },
            control,
        )?;
        let names = done
            .directory
            .contents
            .columns
            .iter()
            .map(|column| &column.name);
        Ok(
            json!({ "rows": done.rows, "bytes": done.bytes, "values": done.values, "errors": names.zip(&done.errors).collect::<Vec<_>>(), "cost": done.cost }),
        )
    })
}

#[pyfunction]
pub fn decompress(
    location: &str,
    path: PathBuf,
    force: bool,
    original: bool,
    observer: &Bound<'_, PyAny>,
) -> PyResult<u64> {
    let view = if original {
        View::Original
    } else {
        View::Usual
    };
    interruptible::run(observer, |control| {
        lpod_compress::decompress(location, view, &Destination { path, force }, control)
    })
}

/// `keys` is a JSON object shaped like the configuration, with the paths of the input.
#[pyfunction]
pub fn verify(location: &str, keys: Option<&str>, observer: &Bound<'_, PyAny>) -> PyResult<u64> {
    interruptible::run(observer, |control| {
        let archive = CompressedFile::at(location, &control.cancel)?;
        let load = |keys: &str| {
            lpod_pipeline::Config::load(
                None,
                &[
                    Override::from_settings(&archive.directory.contents.settings)?,
                    Override::from_json(keys)?,
                ]
                .concat(),
            )
        };
        Ok(lpod_compress::verify(&archive, keys.map(load).transpose()?.as_ref(), control)?.rows)
    })
}

/// The folder of the sweep, and that of each run.
#[pyfunction]
pub fn sweep(
    config: &Config,
    lengths: Vec<usize>,
    restart: bool,
    observer: &Bound<'_, PyAny>,
) -> PyResult<(PathBuf, Vec<PathBuf>)> {
    let (folder, runs) = interruptible::run(observer, |control| {
        lpod_pipeline::sweep(&config.0, &lengths, restart.into(), control)
    })?;
    Ok((folder, runs.into_iter().map(|run| run.folder).collect()))
}

#[pyfunction]
pub fn compare(
    folders: Vec<PathBuf>,
    labels: Vec<String>,
    paper: bool,
    style: &str,
    output: PathBuf,
    observer: &Bound<'_, PyAny>,
) -> PyResult<String> {
    as_json(observer, |_| {
        let runs = folders
            .iter()
            .map(|folder| open_restyled(folder, style))
            .collect::<Result<_, _>>()?;
        let done = lpod_report::compare(
            &lpod_report::labelled(runs, labels)?,
            if paper {
                lpod_report::Selection::Paper
            } else {
                lpod_report::Selection::Each
            },
            &output,
            available_threads(),
        )?;
        Ok(
            json!({ "text": done.text, "figures": done.figures.iter().map(lpod_report::describe).collect::<Vec<_>>() }),
        )
    })
}

#[pyfunction]
pub fn report(py: Python<'_>, folder: PathBuf, style: &str) -> PyResult<()> {
    py.detach(|| lpod_report::report(&open_restyled(&folder, style)?, available_threads()))
        .map_err(raise)
}

/// The description of each figure of a run's report.
#[pyfunction]
pub fn figures(py: Python<'_>, folder: PathBuf, style: &str) -> PyResult<String> {
    let figures = py
        .detach(|| lpod_report::figures(&open_restyled(&folder, style)?))
        .map_err(raise)?;
    Ok(figures
        .iter()
        .map(lpod_report::describe)
        .collect::<Value>()
        .to_string())
}

#[pyfunction]
pub fn methods(folder: PathBuf) -> PyResult<String> {
    FinishedRun::open(&folder)
        .map(|run| lpod_report::methods(&run))
        .map_err(raise)
}

#[pyfunction]
pub fn export(
    folder: PathBuf,
    output: PathBuf,
    observer: &Bound<'_, PyAny>,
) -> PyResult<Vec<String>> {
    interruptible::run(observer, |control| {
        lpod_store::export(&FinishedRun::open(&folder)?, &output, &control.cancel)
    })
}

#[pyfunction]
pub fn status(folder: PathBuf) -> PyResult<String> {
    lpod_pipeline::status(&folder)
        .map(|status| json!(status).to_string())
        .map_err(raise)
}
