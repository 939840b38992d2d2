//! The numeric stages on arrays. The caller checks shapes and values.

use lpod_core::{Basis, Normalization, Signals, Workers, available_threads, in_order};
use lpod_covariance::Accumulator;
use lpod_eigensolver::Eigenproblem;
use lpod_normalizer::Normalizer;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrays::{Bytes, read, write};
use crate::errors::raise;

/// Signals in one thread's share of a chunk.
const SHARE: usize = 4 * Accumulator::DEPTH;

fn normalization(name: &str) -> Normalization {
    if name == "demean" {
        Normalization::Demean
    } else {
        Normalization::Standardize
    }
}

fn normalized(velocity: &[f64], length: usize, how: Normalization) -> Signals {
    let mut signals = Signals::default();
    Normalizer::new(how, length).apply(velocity, &mut signals);
    signals
}

#[pyclass(module = "lpod._native")]
pub struct Covariance(lpod_covariance::Covariance);

#[pymethods]
impl Covariance {
    /// Empty, or restored from [`Self::to_bytes`].
    #[new]
    #[pyo3(signature = (length, state = None))]
    fn new(length: usize, state: Option<&[u8]>) -> PyResult<Self> {
        let lengths = lpod_core::WINDOW_LENGTHS;
        if !lengths.contains(&length) {
            return Err(PyValueError::new_err(format!(
                "tracks must have {} to {} samples, not {length}",
                lengths.start(),
                lengths.end()
            )));
        }
        let restore = |state| {
            lpod_store::sealed::from_bytes(state, "the pickled LPOD".as_ref()).map_err(raise)
        };
        state
            .map_or_else(|| Ok(lpod_covariance::Covariance::empty(length)), restore)
            .map(Self)
    }

    fn to_bytes(&self) -> Vec<u8> {
        lpod_store::sealed::to_bytes(&self.0)
    }

    fn signals(&self) -> u64 {
        self.0.signals()
    }

    fn merge(&mut self, other: &Self) {
        self.0.merge(&other.0);
    }

    fn add(&mut self, velocity: &Bound<'_, PyAny>, normalize: &str) -> PyResult<()> {
        let values = read(velocity)?;
        let length = self.0.length();
        let shares: Vec<&[f64]> = values.chunks(SHARE * length).collect();
        let new_worker = |_| {
            let mut accumulator = Accumulator::new(length);
            let shares = &shares;
            move |job: usize| {
                for signals in shares[job].chunks(24 * length) {
                    accumulator.add(&normalized(signals, length, normalization(normalize)));
                }
                Ok(accumulator.drain())
            }
        };
        let merge = |done: Option<(usize, _)>| {
            for (_, part) in done.iter() {
                self.0.merge(part);
            }
            Ok(())
        };
        velocity
            .py()
            .detach(|| {
                in_order(
                    shares.len(),
                    Workers {
                        threads: available_threads(),
                        jobs_ahead: 1,
                    },
                    &Default::default(),
                    new_worker,
                    merge,
                )
            })
            .map_err(raise)
    }

    /// The whole spectrum, and the first `count` modes.
    fn solve<'py>(&self, py: Python<'py>, count: usize) -> PyResult<(Bytes<'py>, Bytes<'py>)> {
        let problem = Eigenproblem::new(self.0.length(), self.0.lower_triangle())
            .leading(count)
            .with_threads(available_threads());
        let basis = crate::interruptible::detached(py, move || problem.solve())?;
        Ok((write(py, &basis.eigenvalues)?, write(py, &basis.modes)?))
    }
}

/// The coefficients, means and scales of some signals.
#[pyfunction]
pub fn project<'py>(
    modes: &Bound<'py, PyAny>,
    length: usize,
    velocity: &Bound<'py, PyAny>,
    normalize: &str,
) -> PyResult<[Bytes<'py>; 3]> {
    let py = modes.py();
    let basis = Basis {
        length,
        eigenvalues: Vec::new(),
        modes: read(modes)?,
    };
    let velocity = read(velocity)?;
    let mut coefficients = Vec::new();
    let signals = py.detach(|| {
        let signals = normalized(&velocity, length, normalization(normalize));
        lpod_projector::project(&basis, &signals.values, &mut coefficients);
        signals
    });
    Ok([
        write(py, &coefficients)?,
        write(py, &signals.mean)?,
        write(py, &signals.scale)?,
    ])
}

/// The signals with these coefficients, means and scales.
#[pyfunction]
pub fn velocities<'py>(
    modes: &Bound<'py, PyAny>,
    length: usize,
    parts: [Bound<'py, PyAny>; 3],
) -> PyResult<Bytes<'py>> {
    let basis = Basis {
        length,
        eigenvalues: Vec::new(),
        modes: read(modes)?,
    };
    let coefficients = read(&parts[0])?;
    let mean = read(&parts[1])?;
    let scale = read(&parts[2])?;
    let mut velocity = Vec::new();
    modes
        .py()
        .detach(|| lpod_projector::velocities(&basis, &coefficients, &mean, &scale, &mut velocity));
    write(modes.py(), &velocity)
}

/// What a dimension's name means by the rules for files: `time`, `track`, or neither.
#[pyfunction]
pub fn meaning_of_dimension(name: &str) -> Option<&'static str> {
    match (
        lpod_interpret::means_time(name),
        lpod_interpret::means_track(name),
    ) {
        (true, _) => Some("time"),
        (_, true) => Some("track"),
        _ => None,
    }
}

/// The axis of a small slab along which it is far smoother than along `usual`, by the rule for files.
#[pyfunction]
pub fn far_smoother_axis(
    slab: &Bound<'_, PyAny>,
    shape: Vec<usize>,
    usual: usize,
) -> PyResult<Option<usize>> {
    Ok(lpod_interpret::far_smoother_axis(read(slab)?, shape, usual))
}
