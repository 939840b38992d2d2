//! The engine's errors as the package's exceptions.

use lpod_core::Error;
use pyo3::prelude::*;

pyo3::import_exception!(lpod._errors, LpodError);
pyo3::import_exception!(lpod._errors, ConfigError);
pyo3::import_exception!(lpod._errors, InputError);
pyo3::import_exception!(lpod._errors, StorageError);

pub fn raise(error: Error) -> PyErr {
    let message = error.to_string();
    let for_python = |py: Python<'_>| {
        py.import("lpod._spelling")?
            .call_method1("with_keywords", (&message,))?
            .extract()
    };
    let message: String = Python::attach(for_python).unwrap_or(message);
    match error {
        Error::Usage(_) => ConfigError::new_err(message),
        Error::Unreadable { .. } => InputError::new_err(message),
        Error::Io { .. } => StorageError::new_err(message),
        Error::Data(_) | Error::Interrupted => LpodError::new_err(message),
    }
}
