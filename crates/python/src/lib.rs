//! `lpod._native`: the least that Python needs to drive the Rust crates. The API is in `python/lpod`.

mod arrays;
mod commands;
mod compressed;
mod errors;
mod estimator;
mod interruptible;
mod runs;

use std::ffi::OsString;

use pyo3::prelude::*;

/// The `lpod` command. `launcher` is the start of a command line that runs it again.
#[pyfunction]
fn main(py: Python<'_>, launcher: Vec<OsString>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| lpod_cli::main_launched_by(&launcher, arguments))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::commands::{
        compare, compress, convert, decompress, export, figures, inspect, key_names, methods,
        report, sample, status, sweep, verify,
    };
    #[pymodule_export]
    use super::compressed::{Compressed, Selection};
    #[pymodule_export]
    use super::estimator::{
        Covariance, far_smoother_axis, meaning_of_dimension, project, velocities,
    };
    #[pymodule_export]
    use super::main;
    #[pymodule_export]
    use super::runs::{
        Config, check_run, generate, has_shard_plan, reconstruct, shard_merge, shard_work,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
