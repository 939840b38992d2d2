//! Arrays cross as flat f64 buffers, a chunk at a time, so the module needs no NumPy to build.

use pyo3::buffer::PyBuffer;
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

/// A copy, which stays valid while other Python threads run.
pub fn read(array: &Bound<'_, PyAny>) -> PyResult<Vec<f64>> {
    PyBuffer::<f64>::get(array)?.to_vec(array.py())
}

pub type Bytes<'py> = Bound<'py, PyByteArray>;

pub fn write<'py>(py: Python<'py>, values: &[f64]) -> PyResult<Bytes<'py>> {
    PyByteArray::new_with(py, size_of_val(values), |bytes| {
        for (out, value) in bytes.as_chunks_mut().0.iter_mut().zip(values) {
            *out = value.to_ne_bytes();
        }
        Ok(())
    })
}
