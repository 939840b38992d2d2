//! The tracks and the columns of a compressed file.

use arrow_ipc::writer::StreamWriter;
use lpod_codec::{ColumnRole, Lacking};
use lpod_core::{Cancel, Id};
use lpod_formats::{CompressedFile, TableRequest, View};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::arrays::{Bytes, write};
use crate::errors::raise;

#[derive(FromPyObject, IntoPyObject)]
pub enum PlainId {
    Number(i64),
    Text(String),
}

impl From<PlainId> for Id {
    fn from(id: PlainId) -> Self {
        match id {
            PlainId::Number(number) => Self::Number(number),
            PlainId::Text(text) => Self::Text(text.into()),
        }
    }
}

#[pyclass(frozen, module = "lpod._native")]
pub struct Compressed(CompressedFile);

/// What is wanted of a file.
#[pyclass(frozen, module = "lpod._native")]
pub struct Selection(TableRequest);

#[pymethods]
impl Selection {
    #[new]
    fn new(columns: Option<Vec<String>>, ids: Option<Vec<PlainId>>, original: bool) -> Self {
        // A table has all its ids as text if one of them is, so a number may be asked for by its digits.
        let spellings = |id: PlainId| {
            let id = Id::from(id);
            [Id::parse(&id.to_string()), id]
        };
        Self(TableRequest {
            view: if original {
                View::Original
            } else {
                View::Usual
            },
            columns,
            ids: ids.map(|ids| ids.into_iter().flat_map(spellings).collect()),
        })
    }
}

#[pymethods]
impl Compressed {
    #[new]
    fn new(py: Python<'_>, location: &str) -> PyResult<Self> {
        py.detach(|| CompressedFile::at(location, &Cancel::default()))
            .map(Self)
            .map_err(raise)
    }

    /// Of the time column, the positions and the velocities.
    fn names(&self) -> Vec<String> {
        self.0.columns().map(|(name, _)| name.into()).collect()
    }

    /// The input's name and the bound of each column, and whether it is a position or a velocity.
    fn bounds(&self) -> Vec<(String, f64, &'static str)> {
        let directory = &self.0.directory;
        let of_column = |column: &lpod_codec::Column| {
            let kind = match column.role {
                ColumnRole::Motion if column.place < directory.scheme.columns.positions => {
                    "position"
                }
                ColumnRole::Motion => "velocity",
                _ => "other",
            };
            (
                column.name.clone(),
                directory
                    .total_bound(column)
                    .map_or(0.0, |total| total.bound),
                kind,
            )
        };
        directory.contents.columns.iter().map(of_column).collect()
    }

    /// The source and the id of each track, and again for each further block that it reaches into.
    fn keys(&self, py: Python<'_>) -> PyResult<Vec<(String, PlainId)>> {
        let mut keys = Vec::new();
        self.0.expect(0..self.0.directory.blocks.len());
        for at in 0..self.0.directory.blocks.len() {
            let block = py
                .detach(|| self.0.decode(at, false, |_| false))
                .map_err(raise)?;
            for (key, _) in block
                .tracks
                .into_iter()
                .filter(|(key, _)| key.lacking == Lacking::Nothing)
            {
                keys.push((
                    self.0.directory.contents.sources[key.source].clone(),
                    if let Id::Number(number) = key.id {
                        PlainId::Number(number)
                    } else {
                        PlainId::Text(key.id.to_string())
                    },
                ));
            }
        }
        Ok(keys)
    }

    /// The source, and the time and the motion, of each stretch of rows with this id.
    fn stretches<'py>(&self, py: Python<'py>, id: PlainId) -> PyResult<Vec<(String, Bytes<'py>)>> {
        let wanted = Id::from(id);
        let mut found = Vec::new();
        for at in self.0.blocks_for(&TableRequest {
            ids: Some([wanted.clone()].into()),
            ..TableRequest::default()
        }) {
            self.0.expect(at..at + 1);
            let block = py
                .detach(|| self.0.decode(at, true, |_| false))
                .map_err(raise)?;
            let motion: Vec<Vec<f64>> = (0..block.motion.len())
                .map(|place| self.0.measured(&block, place))
                .collect();
            for (key, rows) in block
                .tracks
                .iter()
                .filter(|(key, _)| key.id == wanted && key.lacking == Lacking::Nothing)
            {
                let columns: Vec<f64> = std::iter::once(&block.times)
                    .chain(&motion)
                    .flat_map(|column| &column[rows.clone()])
                    .copied()
                    .collect();
                found.push((
                    self.0.directory.contents.sources[key.source].clone(),
                    write(py, &columns)?,
                ));
            }
        }
        Ok(found)
    }

    /// The blocks that may hold rows of a selection.
    fn blocks(&self, selection: &Selection) -> Vec<usize> {
        self.0.blocks_for(&selection.0)
    }

    /// The selected rows of one block, or without one the columns alone, in Arrow's stream format.
    fn table(
        &self,
        py: Python<'_>,
        selection: &Selection,
        block: Option<usize>,
    ) -> PyResult<Vec<u8>> {
        py.detach(|| {
            block.iter().for_each(|&at| self.0.expect(at..at + 1));
            let table = block
                .map_or_else(
                    || self.0.empty_table(&selection.0),
                    |at| self.0.table(at, &selection.0),
                )
                .map_err(raise)?;
            let written = StreamWriter::try_new(Vec::new(), table.schema_ref())
                .and_then(|mut writer| writer.write(&table).and_then(|()| writer.into_inner()));
            written.map_err(|error| PyRuntimeError::new_err(error.to_string()))
        })
    }
}
